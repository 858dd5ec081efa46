package contract

import (
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// accumulating declares the attributes that every enricher may add to. Each has the
// function that gives a value its one spelling: a misspelt SID would slip past a list
// of non-members.
var accumulating = map[string]func(string) (string, error){
	sdk.AttrSIDs:   sid.Parse,
	sdk.AttrGroups: asWritten,
	sdk.AttrAlso:   asWritten,

	sdk.AttrUnknown: asWritten,
}

func asWritten(value string) (string, error) { return value, nil }

func checkValues(name string, values []string) error {
	if spell := accumulating[name]; spell != nil {
		for _, value := range values {
			if _, err := spell(value); err != nil {
				return fmt.Errorf("wrote %s: %w", name, err)
			}
		}
	}
	return nil
}

// Merge adds the attributes of a result that passed [CheckResult] to all, which may be
// nil, and returns it. It changes no slice. Enrichers must agree on an attribute that
// does not accumulate.
func Merge(all, added sdk.Attributes) (sdk.Attributes, error) {
	for name, values := range added {
		if len(values) == 0 {
			continue
		}
		if all == nil {
			all = make(sdk.Attributes, 8)
		}
		switch old, spell := all[name], accumulating[name]; {
		case spell != nil:
			if name == sdk.AttrSIDs && old != nil {
				old, values = ownFirst(old, values)
			}
			all[name] = union(old, values, func(value string) string { value, _ = spell(value); return value })
		case old == nil:
			all[name] = values
		case !sameValues(old, values):
			return all, fmt.Errorf("gives %s as %.200q, but an earlier handler gave %.200q", name, values, old)
		}
	}
	return all, nil
}

// ownFirst orders two lists of SIDs so that [sid.Pending] stays only if neither has the subject's own.
func ownFirst(old, added []string) (first, second []string) {
	switch {
	case added[0] == sid.Pending:
		return old, added[1:]
	case old[0] == sid.Pending:
		return added, old[1:]
	default:
		return old, added
	}
}

// CheckKnown fails if a handler would take an attribute that may lack values for a whole one.
func CheckKnown(m *sdk.Manifest, all sdk.Attributes) error {
	if slices.ContainsFunc(m.Reads, func(r sdk.Read) bool { return r.Name == sdk.AttrUnknown }) {
		return nil
	}
	for _, name := range all[sdk.AttrUnknown] {
		if slices.ContainsFunc(m.Reads, func(r sdk.Read) bool { return r.Name.Match(name) || strings.HasPrefix(string(r.Name), name+".") }) {
			return fmt.Errorf("it reads %s, which is not known in full for this subject", name)
		}
	}
	return nil
}

func union(old, added []string, spell func(string) string) []string {
	if old == nil && !slices.ContainsFunc(added, func(value string) bool { return spell(value) != value }) {
		return added
	}
	all := make([]string, 0, len(old)+len(added))
	seen := make(map[string]bool, cap(all))
	for _, value := range slices.Concat(old, added) {
		if value = spell(value); !seen[value] {
			all, seen[value] = append(all, value), true
		}
	}
	return all
}

// sameValues ignores order, which directories do not keep.
func sameValues(a, b []string) bool {
	return slices.Equal(a, b) || slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// Overlap reports whether some attribute matches both patterns.
func Overlap(a, b sdk.Pattern) bool {
	return a.Match(strings.TrimSuffix(string(b), "*")) || b.Match(strings.TrimSuffix(string(a), "*"))
}

// AnyOverlap reports whether some attribute matches a pattern of each list.
func AnyOverlap(some, others []sdk.Pattern) bool {
	return slices.ContainsFunc(some, func(a sdk.Pattern) bool {
		return slices.ContainsFunc(others, func(b sdk.Pattern) bool { return Overlap(a, b) })
	})
}
