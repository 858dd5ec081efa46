package diff

import (
	"context"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/internal/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// policyChanges are the parts that differ between the two sides' policies.
type policyChanges struct {
	all []*policygraph.Change
	// bySide finds a change from a step that a handler took on one side.
	bySide [2]map[partKey]*policygraph.Change
	// names has the name of each part on either side, by ID.
	names map[string]string
}

type partKey struct{ handler, id string }

func comparePolicies(ctx context.Context, all []*comparison) *policyChanges {
	p := &policyChanges{bySide: [2]map[partKey]*policygraph.Change{{}, {}}, names: map[string]string{}}
	for _, pair := range pairUp(handlersInUse(all, before), handlersInUse(all, after)) {
		var graphs [2]*policygraph.Graph
		for side, s := range all[0].sides {
			var listing sdk.Listing
			if pair[side] != "" {
				listing = s.Gen.ListHandler(ctx, pair[side], sdk.ListQuery{Topic: sdk.Policy})
				s.NoteGap(listing.Partial)
			}
			graphs[side] = policygraph.New(listing.Items)
			for _, item := range graphs[side].Items {
				p.names[item.ID] = policygraph.Name(item)
			}
		}
		for _, change := range policygraph.Compare(graphs[before], graphs[after]) {
			p.all = append(p.all, change)
			for side, handler := range pair {
				p.bySide[side][partKey{handler, change.Item().ID}] = change
			}
		}
	}
	return p
}

// handlersInUse leaves out those that only shadows use.
func handlersInUse(all []*comparison, side int) []string {
	names := map[string]bool{}
	for _, c := range all {
		s := c.sides[side]
		for _, name := range s.Chains() {
			chain := s.Gen.Config().Chains[name]
			for _, handler := range slices.Concat(chain.Enrich, chain.Guard, chain.Decide) {
				names[handler] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(names))
}

// pairUp matches handlers by name. If that leaves one on each side, it was renamed.
// Any others are paired with "".
func pairUp(old, next []string) (pairs [][2]string) {
	var gone, added []string
	for _, name := range old {
		if slices.Contains(next, name) {
			pairs = append(pairs, [2]string{name, name})
		} else {
			gone = append(gone, name)
		}
	}
	for _, name := range next {
		if !slices.Contains(old, name) {
			added = append(added, name)
		}
	}
	if len(gone) == 1 && len(added) == 1 {
		return append(pairs, [2]string{gone[0], added[0]})
	}
	for _, name := range gone {
		pairs = append(pairs, [2]string{name, ""})
	}
	for _, name := range added {
		pairs = append(pairs, [2]string{"", name})
	}
	return pairs
}
