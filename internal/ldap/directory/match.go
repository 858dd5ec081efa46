package directory

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Active Directory's matching rules for flags.
const (
	ruleAllBits = "1.2.840.113556.1.4.803"
	ruleAnyBit  = "1.2.840.113556.1.4.804"
)

// isComputed recognises the attributes that a server works out, and a file has only
// if they are written in it.
func isComputed(attribute string) bool {
	switch attribute {
	case "memberof", "ismemberof", "objectcategory", "tokengroups", "primarygroupid", "distinguishedname", "anr",
		"entrydn", "entryuuid", "structuralobjectclass", "hassubordinates", "createtimestamp", "modifytimestamp",
		"whencreated", "whenchanged", "msds-user-account-control-computed":
		return true
	}
	return false
}

func cannotEvaluate(f ldapfilter.Filter, why string, args ...any) error {
	return fmt.Errorf("a directory read from LDIF cannot evaluate %.200s: %s", f, fmt.Sprintf(why, args...))
}

// checkSupported refuses a filter that a file cannot answer. Matching nothing would
// read as "not a member".
func (e *Embedded) checkSupported(f ldapfilter.Filter) error {
	if name := describe(f.Attribute).name; isComputed(name) && !e.present[name] {
		return cannotEvaluate(f, "a server works out %s, and no entry in the file has it", f.Attribute)
	}
	if f.Op == ldapfilter.Extensible {
		if _, err := strconv.ParseInt(f.Parts[0], 10, 64); err != nil || f.Attribute == "" || f.Rule != ruleAllBits && f.Rule != ruleAnyBit {
			return cannotEvaluate(f, "the only matching rules are those for bit flags")
		}
	}
	for _, child := range f.Children {
		if err := e.checkSupported(child); err != nil {
			return err
		}
	}
	return nil
}

// match is the test of one entry.
type match struct {
	*Embedded
	entry *stored
	// alone is true if no other entry is asked about, so that "no" is the whole answer.
	alone bool
}

// holds evaluates a filter, which may stand under a "!". It fails if the answer
// turns on a part of the schema that is not known.
func (m match) holds(f ldapfilter.Filter, negated bool) (bool, error) {
	switch f.Op {
	case ldapfilter.And, ldapfilter.Or:
		settles := f.Op == ldapfilter.Or
		var unknown error
		for _, child := range f.Children {
			if is, err := m.holds(child, negated); err == nil && is == settles {
				return is, nil
			} else if unknown == nil {
				unknown = err
			}
		}
		return !settles, unknown
	case ldapfilter.Not:
		is, err := m.holds(f.Children[0], !negated)
		return !is, err
	}
	asked := describe(f.Attribute)
	if asked.name == "objectclass" && f.Op == ldapfilter.Equal {
		if len(f.Parts) == 1 {
			return m.isOfClass(f, negated)
		} else if slices.Equal(f.Parts, []string{"", ""}) {
			return true, nil // even if the file gives no class
		}
	}
	held := false
	for _, p := range m.entry.attributes {
		if asked.covers(p.description) {
			if held = true; valueMatches(f, asked.name, p.value) {
				return true, nil
			}
		}
	}
	_, standard := attributeSchema()[asked.name]
	switch {
	case held && f.Op == ldapfilter.Approx && asked.name != "uniquemember":
		return false, cannotEvaluate(f, "each server has its own idea of what sounds alike")
	case !standard && !m.present[asked.name] && (negated || strings.Contains(asked.name, ".")):
		return false, cannotEvaluate(f, "no entry in the file has %s, which may be another name of one that is there", f.Attribute)
	}
	return false, nil
}

// isOfClass counts the classes from which an entry's own derive, which a file need
// not list.
func (m match) isOfClass(f ldapfilter.Filter, negated bool) (bool, error) {
	classes, s := classSchema(), m.entry
	asked, unfamiliar, placed := classes.usual(strings.TrimSpace(f.Parts[0])), "", false
	for _, p := range s.attributes {
		if p.name != "objectclass" {
			continue
		}
		if classes.isA(classes.usual(p.value), asked) {
			return true, nil
		}
		if class, known := classes[strings.ToLower(p.value)]; !known {
			unfamiliar = p.value
		} else if class.kind != "auxiliary" {
			placed = true
		}
	}
	switch {
	case asked == "top":
		return true, nil
	case unfamiliar != "" && (negated || m.alone && !placed):
		return false, cannotEvaluate(f, "it is not known from what the class %.80s of %.200s derives", unfamiliar, s.name.dn)
	case negated && !placed:
		return false, cannotEvaluate(f, "%.200s has no objectClass that says what it is", s.name.dn)
	}
	return false, nil
}

// valueMatches compares values as text that ignores case, unless the standard schema
// says otherwise or both are numbers, DNs or SIDs.
func valueMatches(f ldapfilter.Filter, attribute, value string) bool {
	switch {
	case f.Op == ldapfilter.AtLeast:
		return compareValues(value, f.Parts[0]) >= 0
	case f.Op == ldapfilter.AtMost:
		return compareValues(value, f.Parts[0]) <= 0
	case f.Op == ldapfilter.Extensible:
		held, err := strconv.ParseInt(value, 10, 64)
		mask, _ := strconv.ParseInt(f.Parts[0], 10, 64)
		return err == nil && (held&mask == mask || f.Rule == ruleAnyBit && held&mask != 0)
	case f.Op == ldapfilter.Approx && attribute == "uniquemember": // as OpenLDAP, it leaves out a unique identifier
		name, _, _ := strings.Cut(value, "#'")
		return equalValues(attribute, name, f.Parts[0])
	case len(f.Parts) > 1:
		return hasSubstrings(value, f.Parts, foldFor(attribute))
	default:
		return equalValues(attribute, value, f.Parts[0])
	}
}

var dropPhoneSigns = strings.NewReplacer(" ", "", "-", "")

// foldFor returns what an attribute's matching rule does to text, but for spaces.
func foldFor(attribute string) func(string) string {
	switch attributeSchema()[attribute].kind {
	case "exact":
		return func(s string) string { return s }
	case "phone":
		return func(s string) string { return dropPhoneSigns.Replace(resource.Fold(s)) }
	}
	return resource.Fold
}

func equalValues(attribute, held, asked string) bool {
	if text, err := sid.FromBytes(held); err == nil {
		return held == asked || strings.EqualFold(text, asked)
	}
	if strings.HasSuffix(attribute, "guid") {
		return held == asked
	}
	fold := foldFor(attribute)
	held, asked = resource.Squeeze(fold(held)), resource.Squeeze(fold(asked))
	return held == asked ||
		strings.Contains(held, "=") && strings.Contains(asked, "=") && SameDN(held, asked) ||
		attribute == "objectcategory" && strings.HasPrefix(held, "cn="+categoryOf(asked)+",")
}

// categoryOf returns the category that Active Directory takes a class's name for.
func categoryOf(class string) string {
	switch class {
	case "user", "contact", "organizationalperson", "inetorgperson":
		return "person"
	}
	return class
}

func compareValues(a, b string) int {
	x, errX := strconv.ParseInt(a, 10, 64)
	y, errY := strconv.ParseInt(b, 10, 64)
	if errX == nil && errY == nil {
		return cmp.Compare(x, y)
	}
	return strings.Compare(foldValue(a), foldValue(b))
}

func hasSubstrings(value string, parts []string, fold func(string) string) bool {
	// Spaces in a row count as one, and those at a value's ends as none.
	part := func(i int) string {
		text := resource.Squeeze("." + fold(parts[i]) + ".")
		return text[1 : len(text)-1]
	}
	last := len(parts) - 1
	rest, ok := strings.CutPrefix(resource.Squeeze(fold(value)), strings.TrimLeft(part(0), " "))
	for i := 1; ok && i < last; i++ {
		_, rest, ok = strings.Cut(rest, part(i))
	}
	return ok && strings.HasSuffix(rest, strings.TrimRight(part(last), " "))
}
