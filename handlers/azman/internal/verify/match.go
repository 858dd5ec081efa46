package verify

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
)

// Match is how a store compares with AzMan's listing, part by part.
type Match struct {
	Counts
	Kinds       []KindCounts     `json:"kinds"`
	Differences []PartDifference `json:"differences"`
}

// Counts say what became of the parts that either side has.
type Counts struct {
	Parts  int `json:"parts"`
	Agreed int `json:"agreed"`
	Differ int `json:"differ"`
	// Unproved parts show no difference, but could not be compared in full.
	Unproved int `json:"unproved"`
}

// KindCounts are the counts of one kind of part.
type KindCounts struct {
	Kind azstore.Kind `json:"kind"`
	Counts
}

// PartDifference is one property in which the two sides differ.
type PartDifference struct {
	Part string `json:"part"`
	// Place is in our copy.
	Place        string   `json:"place"`
	Property     string   `json:"property"`
	OnlyAzMan    []string `json:"only_azman"`
	OnlyAzbridge []string `json:"only_azbridge"`
}

type matcher struct {
	Match
	store        *azstore.Store
	ours, theirs map[address]*part
	gaps         []string
}

// match compares a store with a listing, and also returns what it could not compare.
func (l listing) match(store *azstore.Store) (*Match, []string) {
	m := &matcher{store: store, theirs: l, ours: describe(store, func(a address) string { return a.Name })}
	m.Differences = []PartDifference{}
	for _, kind := range []azstore.Kind{azstore.KindStore, azstore.KindApplication, azstore.KindScope,
		azstore.KindOperation, azstore.KindTask, azstore.KindRole, azstore.KindGroup} {
		m.Kinds = append(m.Kinds, KindCounts{Kind: kind})
	}
	m.walk(root(), nil, false)
	return &m.Match, m.gaps
}

// walk compares a part and all in it. hidden is true below a collection that AzMan did not list.
func (m *matcher) walk(at address, around []address, hidden bool) {
	ours, theirs := m.ours[at], m.theirs[at]
	differences, gaps := len(m.Differences), len(m.gaps)
	if ours != nil && theirs != nil {
		m.compare(ours, theirs, around)
	}
	// A part that one side lacks is a difference of its container, and is only counted here.
	differs := len(m.Differences) > differences || !hidden && (ours == nil || theirs == nil)
	kind := &m.Kinds[slices.IndexFunc(m.Kinds, func(k KindCounts) bool { return k.Kind == at.Kind })]
	for _, c := range []*Counts{&m.Counts, &kind.Counts} {
		switch c.Parts++; {
		case differs:
			c.Differ++
		case hidden || len(m.gaps) > gaps:
			c.Unproved++
		default:
			c.Agreed++
		}
	}
	for _, property := range propertiesOf(at.Kind) {
		if property.holds == "" {
			continue
		}
		mine, _ := ours.values(property.api)
		listed, known := theirs.values(property.api)
		for _, name := range slices.Concat(mine, without(listed, mine)) {
			m.walk(at.child(property.holds, name), append(around, at), hidden || theirs != nil && !known)
		}
	}
}

func (p *part) values(api string) (values list, known bool) {
	if p != nil {
		values, known = p.Properties[api]
	}
	return values, known
}

func (m *matcher) compare(ours, theirs *part, around []address) {
	for _, property := range propertiesOf(ours.Kind) {
		mine := ours.Properties[property.api]
		listed, known := theirs.values(property.api)
		switch {
		case !known && property.of != "" && !slices.Contains(ours.Properties["Type"], string(property.of)):
			// AzMan may well refuse to give what a group of this type does not have.
		case !known && property.api == "BizRuleLanguage" && theirs.Properties["BizRule"] == nil:
			// The rule has its gap already.
		case !known:
			m.gaps = append(m.gaps, fmt.Sprintf("%s: AzMan did not list its %s: %s",
				ours.address, property.label, cmp.Or(theirs.Unread[property.api], "the listing has no value")))
		case !slices.Equal(mine, listed):
			m.Differences = append(m.Differences, PartDifference{
				ours.String(), m.store.Place(ours.line), property.label, without(listed, mine), without(mine, listed)})
		default:
			m.findNamesakes(ours, property.api, around)
		}
	}
}

// findNamesakes notes each link that may point elsewhere in AzMan's store, for all that the
// listing shows: the API gives a link as a bare name, which several levels may have.
func (m *matcher) findNamesakes(p *part, api string, around []address) {
	kind := p.linksTo(api)
	if kind == "" {
		return
	}
	for _, name := range slices.Compact(slices.Clone(p.Properties[api])) {
		found := 0
		for _, container := range around {
			if at := container.child(kind, name); m.ours[at] != nil && at != p.address {
				found++
			}
		}
		if found > 1 {
			m.gaps = append(m.gaps, fmt.Sprintf("%s: it links to %s %q, and AzMan's listing does not say which of the %d of that name; rename one",
				p.address, kind, name, found))
		}
	}
}

// without returns what a has more often than b. Both are sorted.
func without(a, b []string) []string {
	only := []string{}
	for _, item := range a {
		if i, found := slices.BinarySearch(b, item); found {
			b = b[i+1:]
		} else {
			only = append(only, item)
		}
	}
	return only
}
