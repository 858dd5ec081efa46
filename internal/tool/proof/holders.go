package proof

import (
	"slices"

	"github.com/azbridge/azbridge/sdk/sid"
)

// Holders finds, among known subjects, those whom a case may be about. The answers of all
// others are the same in both policies.
type Holders struct {
	bySID map[string][]int
	all   []int
	found map[*Case][]int
}

// NewHolders indexes subjects by their SIDs, in any spelling.
func NewHolders(sids [][]string) *Holders {
	h := &Holders{bySID: map[string][]int{}, found: map[*Case][]int{}}
	for i, held := range sids {
		for _, text := range held {
			canonical, _ := sid.Parse(text)
			h.bySID[canonical] = append(h.bySID[canonical], i)
		}
		if len(held) > 0 {
			h.all = append(h.all, i)
		}
	}
	return h
}

// Of returns the subjects' indexes, in order. Do not change them.
func (h *Holders) Of(c *Case) []int {
	matching, done := h.found[c]
	if done {
		return matching
	}
	matching = h.all
	for _, members := range c.All {
		if slices.ContainsFunc(members, implied) {
			continue
		}
		var holders []int
		for _, member := range members {
			holders = append(holders, h.bySID[member]...)
		}
		slices.Sort(holders)
		earlier := matching
		matching = slices.DeleteFunc(slices.Compact(holders), func(i int) bool {
			_, found := slices.BinarySearch(earlier, i)
			return !found
		})
	}
	h.found[c] = matching
	return matching
}
