package directory

import (
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// name is a DN with the key by which a directory compares it.
type name struct {
	dn string
	// key holds the canonical RDNs from the root down, each ended by a zero byte. So
	// an ancestor's key is a prefix, and sorted keys put parents first.
	key string
}

func parseName(text string) (name, error) {
	canonical, err := dn.CanonicalEntry(text)
	if err == nil && isOdd(canonical) {
		canonical, err = foldName(text)
	}
	if err != nil || canonical == "" {
		return name{}, err
	}
	rdns := strings.Split(canonical, ",")
	slices.Reverse(rdns)
	return name{dn: text, key: strings.Join(rdns, "\x00") + "\x00"}, nil
}

// foldName is the canonical form with the values folded as a directory folds them.
func foldName(text string) (string, error) {
	parsed, err := dn.ParseEntry(text)
	for _, rdn := range parsed {
		for i := range rdn {
			if !rdn[i].Binary {
				rdn[i].Value = foldValue(rdn[i].Value)
			}
		}
	}
	return parsed.Canonical(), err
}

// SameDN reports whether two DNs name one entry.
func SameDN(a, b string) bool {
	first, err1 := parseName(a)
	second, err2 := parseName(b)
	return err1 == nil && err2 == nil && first.key == second.key
}

// Within reports whether a DN is at or beneath another, which must not be empty.
func Within(dn, ancestor string) bool {
	n, _ := parseName(dn) // empty after an error
	top, _ := parseName(ancestor)
	return top.key != "" && n.within(top)
}

// foldValue gives the form in which caseIgnoreMatch compares a value.
func foldValue(value string) string {
	return resource.Squeeze(resource.Fold(value))
}

// within reports whether n is ancestor or lies beneath it.
func (n name) within(ancestor name) bool { return strings.HasPrefix(n.key, ancestor.key) }

// isFolder reports whether n's own RDN starts with "ou".
func (n name) isFolder() bool {
	above := strings.LastIndexByte(strings.TrimSuffix(n.key, "\x00"), 0)
	return strings.HasPrefix(n.key[above+1:], "ou=")
}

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

func twins(a, b string) error {
	return fmt.Errorf("the entries %.200s and %.200s are one name to a URL and to some servers; rename or remove one", a, b)
}

func noSuchEntry(base string) error { return fmt.Errorf("%.200s: %w", base, sdk.ErrNoSuchEntry) }
