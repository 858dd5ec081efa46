package directory

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/internal/resource"
	"github.com/azbridge/azbridge/sdk"
)

// name is a DN with the key by which a directory compares it.
type name struct {
	dn string
	// key holds the folded RDNs from the root down, each ended by a zero byte. So an
	// ancestor's key is a prefix, and sorted keys put parents first.
	key string
}

func parseName(dn string) (name, error) {
	parsed, err := ldap.ParseDN(dn)
	if err != nil {
		return name{}, fmt.Errorf("%.200q is not a DN: %w", dn, err)
	}
	var key strings.Builder
	for _, rdn := range slices.Backward(parsed.RDNs) {
		parts := make([]string, len(rdn.Attributes))
		for i, part := range rdn.Attributes {
			if part.Value == "" {
				return name{}, fmt.Errorf("%.200q is not a DN: %.40s has no value", dn, part.Type)
			}
			parts[i] = strings.ToLower(part.Type) + "=" + strconv.Quote(foldValue(part.Value))
		}
		slices.Sort(parts)
		key.WriteString(strings.Join(parts, "+") + "\x00")
	}
	return name{dn: dn, key: key.String()}, nil
}

// SameDN reports whether two DNs name one entry.
func SameDN(a, b string) bool {
	first, err1 := parseName(a)
	second, err2 := parseName(b)
	return err1 == nil && err2 == nil && first.key == second.key
}

// foldValue gives the form in which caseIgnoreMatch compares a value.
func foldValue(value string) string {
	return strings.Join(strings.Fields(resource.Fold(value)), " ")
}

// within reports whether n is ancestor or lies beneath it.
func (n name) within(ancestor name) bool { return strings.HasPrefix(n.key, ancestor.key) }

func (n name) depth() int { return strings.Count(n.key, "\x00") }

// inScope reports whether a search from base reaches n.
func (n name) inScope(base name, scope sdk.Scope) bool {
	switch scope {
	case sdk.ScopeBase:
		return n.key == base.key
	case sdk.ScopeOne:
		return n.within(base) && n.depth() == base.depth()+1
	default:
		return n.within(base)
	}
}

func noSuchEntry(dn string) error { return fmt.Errorf("%.200s: %w", dn, sdk.ErrNoSuchEntry) }
