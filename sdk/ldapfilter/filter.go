// Package ldapfilter builds LDAP search filters in which a caller's text stays text. It
// also reads filters, including the loose forms that Windows accepts.
package ldapfilter

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Op is what a [Filter] tests. Its value is how a filter writes it.
type Op string

// The kinds of filter.
const (
	And        Op = "&"
	Or         Op = "|"
	Not        Op = "!"
	Equal      Op = "=" // also presence and substrings: see Filter.Parts
	Approx     Op = "~="
	AtLeast    Op = ">="
	AtMost     Op = "<="
	Extensible Op = ":="
)

// Filter is a parsed filter.
type Filter struct {
	Op Op
	// Children are the operands of And, Or and Not.
	Children []Filter
	// Attribute is the attribute that any other Op tests.
	Attribute string
	// Rule is what stands between an Extensible filter's attribute and ":=", such
	// as "1.2.840.113556.1.4.803" or "dn".
	Rule string
	// Parts holds the value, unescaped. For Equal it is split at each wildcard, so
	// a test for presence has two empty parts.
	Parts []string
}

// Format puts each value, escaped, in place of a "%s", as in Format("(uid=%s)", name). It
// panics unless their numbers agree, since a wrong filter would quietly miss entries. Beside
// a wildcard, as in "(cn=%s*)", an empty value matches every entry that has the attribute.
func Format(pattern string, values ...string) string {
	parts := strings.Split(pattern, "%s")
	if len(parts) != len(values)+1 {
		panic(fmt.Sprintf("ldapfilter: %q needs %d values, and has %d", pattern, len(parts)-1, len(values)))
	}
	for i, value := range values {
		parts[i] += Escape(value)
	}
	return strings.Join(parts, "")
}

// AnyOf returns a filter for the entries whose attribute has one of the values. With no
// values it matches nothing, where an empty filter would match everything. It panics if
// the attribute fails [IsAttribute].
func AnyOf(attribute string, values ...string) string {
	if !IsAttribute(attribute) {
		panic(fmt.Sprintf("ldapfilter: %q is not the name of an attribute", attribute))
	}
	if len(values) == 0 {
		return "(!(objectClass=*))"
	}
	or := Filter{Op: Or}
	for _, value := range values {
		or.Children = append(or.Children, Filter{Op: Equal, Attribute: attribute, Parts: []string{value}})
	}
	return or.String()
}

// Normalize returns the RFC 4515 form of a filter that [Parse] accepts.
func Normalize(filter string) (string, error) {
	parsed, err := Parse(filter)
	if err != nil {
		return "", err
	}
	return parsed.String(), nil
}

// String returns the RFC 4515 form.
func (f Filter) String() string {
	var out strings.Builder
	f.write(&out)
	return out.String()
}

func (f Filter) write(out *strings.Builder) {
	out.WriteString("(" + f.Attribute)
	if f.Rule != "" {
		out.WriteString(":" + f.Rule)
	}
	out.WriteString(string(f.Op))
	for _, child := range f.Children {
		child.write(out)
	}
	for i, part := range f.Parts {
		if i > 0 {
			out.WriteByte('*')
		}
		out.WriteString(Escape(part))
	}
	out.WriteByte(')')
}

// Escape makes any bytes safe as one value in a filter.
func Escape(value string) string {
	const hex = "0123456789abcdef"
	// go-ldap refuses a filter that holds U+FFFD, even when it is well formed.
	binary := strings.ContainsRune(value, utf8.RuneError)
	var out strings.Builder
	for i := range len(value) {
		switch c := value[i]; {
		case c < ' ', c == 0x7F, c == '(', c == ')', c == '*', c == '\\', c >= utf8.RuneSelf && binary,
			c == ' ' && (i == 0 || i == len(value)-1):
			out.Write([]byte{'\\', hex[c>>4], hex[c&15]})
		default:
			out.WriteByte(c)
		}
	}
	return out.String()
}

// IsAttribute reports whether name can be an attribute's name or OID, with options.
func IsAttribute(name string) bool {
	for i := range len(name) {
		c := name[i]
		if alnum := 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9'; !alnum && (i == 0 || strings.IndexByte("-._;", c) < 0) {
			return false
		}
	}
	return name != ""
}
