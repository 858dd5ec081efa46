// Package dn reads distinguished names: those of certificate subjects, in the
// spellings that OpenSSL, Globus, Java and Windows print, and those of LDAP
// entries. Two names are the same if and only if their canonical forms are equal.
package dn

import (
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

// DN is a distinguished name, leaf first as in RFC 4514.
type DN []RDN

// RDN is one level of a name. The order of its members has no meaning.
type RDN []Attribute

// Attribute is a type and its value.
type Attribute struct {
	// Type has its aliases resolved. In an entry's name it is in lower case; in a
	// subject's it is spelled as OpenSSL does. An unknown OID is in dotted form.
	Type string
	// Value has no escapes, and keeps its letter case.
	Value string
	// Binary marks a value that is not an ASN.1 string. Value then holds its DER.
	Binary bool
}

// usualDepth is how many attributes are parsed with no allocation.
const usualDepth = 12

// Parse reads a subject's name. The slash form and OpenSSL's "C = US, O = Grid"
// start at the root, and every other comma form at the leaf. Each type must be a
// known one or an OID, so that a name such as "dXNlcg==" is not taken for a DN.
func Parse(name string) (DN, error) {
	members, err := scanSubject(name, nil)
	return group(members), err
}

// ParseEntry reads the name of an LDAP entry: always leaf first, with any
// attribute type. The empty string is the root.
func ParseEntry(name string) (DN, error) {
	members, err := scanEntry(name, nil)
	return group(members), err
}

// Canonical is [Parse] followed by [DN.Canonical], with at most one allocation
// for a name that has no escapes.
func Canonical(name string) (string, error) {
	var room [usualDepth]member
	members, err := scanSubject(name, room[:0])
	if err != nil {
		return "", err
	}
	return canonical(members, name), nil
}

// CanonicalEntry is [Canonical] for the name of an LDAP entry.
func CanonicalEntry(name string) (string, error) {
	var room [usualDepth]member
	members, err := scanEntry(name, room[:0])
	if err != nil {
		return "", err
	}
	return canonical(members, name), nil
}

// Subject returns a subject that is not anonymous, with its canonical form. The
// format plays no part: clients label the same DN in different ways, and a name
// left as it was sent could pose as the canonical form of another.
func Subject(name, format string) sdk.Subject {
	subject := sdk.Subject{Name: name, Format: format, Canonical: name}
	if strings.Contains(name, "=") {
		if form, err := Canonical(name); err == nil {
			subject.Canonical, subject.IsDN = form, true
		}
	}
	return subject
}

// Canonical returns the form to compare: RFC 4514 in lower case, with single
// spaces inside values, none around them, and the members of each RDN sorted. It
// parses to the same name. A comma inside a value is written "\2c", so every comma
// in it separates two RDNs.
func (d DN) Canonical() string {
	var members []member
	for _, rdn := range d {
		for i, attribute := range rdn {
			members = append(members, member{attribute, i > 0})
		}
	}
	return canonical(members, "")
}

// String returns the name in RFC 4514 form, with its values' case and spaces.
func (d DN) String() string {
	var out []byte
	for i, rdn := range d {
		for j, attribute := range rdn {
			if j > 0 {
				out = append(out, '+')
			} else if i > 0 {
				out = append(out, ',')
			}
			out = append(append(out, attribute.Type...), '=')
			if attribute.Binary {
				out = appendBinary(out, attribute.Value)
			} else {
				out = appendEscaped(out, attribute.Value)
			}
		}
	}
	return string(out)
}

// Equal reports whether two names are the same.
func (d DN) Equal(other DN) bool {
	return len(d) == len(other) && d.Canonical() == other.Canonical()
}

// Parent returns the name without its leaf. The root's parent is the root.
func (d DN) Parent() DN { return d[min(1, len(d)):] }

// Child returns the name of an entry directly below d. The value needs no escaping.
func (d DN) Child(attributeType, value string) DN {
	return slices.Concat(DN{{{Type: attributeType, Value: value}}}, d)
}

// Within reports whether d is suffix or lies below it.
func (d DN) Within(suffix DN) bool {
	return len(d) >= len(suffix) && d[len(d)-len(suffix):].Equal(suffix)
}

// Within is [DN.Within] for two canonical forms.
func Within(name, suffix string) bool {
	rest, ok := strings.CutSuffix(name, suffix)
	return ok && (rest == "" || suffix == "" || strings.HasSuffix(rest, ","))
}

// Parent is [DN.Parent] for a canonical form.
func Parent(name string) string {
	_, parent, _ := strings.Cut(name, ",")
	return parent
}

// Escape makes text safe as one value in an RFC 4514 name.
func Escape(value string) string { return string(appendEscaped(nil, value)) }

func group(members []member) DN {
	var d DN
	for _, m := range members {
		if !m.joined {
			d = append(d, nil)
		}
		d[len(d)-1] = append(d[len(d)-1], m.Attribute)
	}
	return d
}
