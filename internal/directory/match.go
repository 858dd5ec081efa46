package directory

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/ldapfilter"
	"github.com/azbridge/azbridge/internal/resource"
	"github.com/azbridge/azbridge/internal/sid"
)

// Active Directory's matching rules for flags.
const (
	ruleAllBits = "1.2.840.113556.1.4.803"
	ruleAnyBit  = "1.2.840.113556.1.4.804"
)

// computedAttributes are those that a server works out, and a file has only if
// they are written in it.
func computedAttributes() []string {
	return []string{"memberof", "objectcategory", "tokengroups", "primarygroupid", "distinguishedname", "anr"}
}

// checkSupported refuses a filter that a file cannot answer. Matching nothing would
// read as "not a member".
func (e *Embedded) checkSupported(f ldapfilter.Filter) error {
	if slices.ContainsFunc(e.lacks, func(attribute string) bool { return strings.EqualFold(attribute, f.Attribute) }) {
		return fmt.Errorf("a directory read from LDIF cannot evaluate %.200s: a server works out %s, and no entry in the file has it", f, f.Attribute)
	}
	if f.Op == ldapfilter.Extensible {
		if _, err := strconv.ParseInt(f.Parts[0], 10, 64); err != nil || f.Attribute == "" || f.Rule != ruleAllBits && f.Rule != ruleAnyBit {
			return fmt.Errorf("a directory read from LDIF cannot evaluate %.200s", f)
		}
	}
	for _, child := range f.Children {
		if err := e.checkSupported(child); err != nil {
			return err
		}
	}
	return nil
}

// matches evaluates a filter with no schema: values are compared as text that
// ignores case, unless both are numbers, DNs or SIDs.
func (s stored) matches(f ldapfilter.Filter) bool {
	switch f.Op {
	case ldapfilter.And:
		return !slices.ContainsFunc(f.Children, func(child ldapfilter.Filter) bool { return !s.matches(child) })
	case ldapfilter.Or:
		return slices.ContainsFunc(f.Children, s.matches)
	case ldapfilter.Not:
		return !s.matches(f.Children[0])
	}
	if strings.EqualFold(f.Attribute, "objectClass") && slices.Equal(f.Parts, []string{"", ""}) {
		return true // even if the file gives no class
	}
	return slices.ContainsFunc(s.values(f.Attribute), func(value string) bool { return valueMatches(f, value) })
}

func valueMatches(f ldapfilter.Filter, value string) bool {
	switch {
	case f.Op == ldapfilter.AtLeast:
		return compareValues(value, f.Parts[0]) >= 0
	case f.Op == ldapfilter.AtMost:
		return compareValues(value, f.Parts[0]) <= 0
	case f.Op == ldapfilter.Extensible:
		held, err := strconv.ParseInt(value, 10, 64)
		mask, _ := strconv.ParseInt(f.Parts[0], 10, 64)
		return err == nil && (held&mask == mask || f.Rule == ruleAnyBit && held&mask != 0)
	case len(f.Parts) > 1:
		return hasSubstrings(foldValue(value), f.Parts)
	default:
		return equalValues(f.Attribute, value, f.Parts[0])
	}
}

func equalValues(attribute, held, asked string) bool {
	if text, err := sid.FromBytes(held); err == nil {
		return held == asked || strings.EqualFold(text, asked)
	}
	if strings.HasSuffix(strings.ToLower(attribute), "guid") {
		return held == asked
	}
	held, asked = foldValue(held), foldValue(asked)
	return held == asked ||
		strings.Contains(held, "=") && strings.Contains(asked, "=") && sameDN(held, asked) ||
		strings.EqualFold(attribute, "objectCategory") && strings.HasPrefix(held, "cn="+categoryOf(asked)+",")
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

func hasSubstrings(value string, parts []string) bool {
	rest, ok := strings.CutPrefix(value, resource.Fold(parts[0]))
	for _, part := range parts[1 : len(parts)-1] {
		if !ok {
			break
		}
		_, rest, ok = strings.Cut(rest, resource.Fold(part))
	}
	return ok && strings.HasSuffix(rest, resource.Fold(parts[len(parts)-1]))
}
