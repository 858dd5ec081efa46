package diff

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// policyChanges are the parts that differ between the two sides' policies.
type policyChanges struct {
	all []*policygraph.Change
	// bySide finds a change from a step that a handler took on one side.
	bySide [2]map[partKey]*policygraph.Change
	// names has the name of each part on either side, by ID.
	names map[string]string
	// texts has the text of each rule, by ID.
	texts map[string]string
	// setups has, for each handler, all that shapes its answers and is not among
	// the parts that it lists.
	setups [2]map[string]string
	// retuned is true if some handler's setup differs.
	retuned bool
	// ids are the operation ids that moved, and tasks the names of the tasks that
	// went or now include something else.
	ids, tasks []string
	// members are the names that a part gained or lost.
	members []string
}

type partKey struct{ handler, id string }

func comparePolicies(ctx context.Context, all []*comparison) *policyChanges {
	p := &policyChanges{
		bySide: [2]map[partKey]*policygraph.Change{{}, {}}, setups: [2]map[string]string{{}, {}},
		names: map[string]string{}, texts: map[string]string{},
	}
	for _, pair := range pairUp(handlersInUse(all, before), handlersInUse(all, after)) {
		var graphs [2]*policygraph.Graph
		for side, s := range all[0].sides {
			var listing sdk.Listing
			if pair[side] != "" {
				listing = s.Gen.ListHandler(ctx, pair[side], sdk.ListQuery{Topic: sdk.Policy})
				s.NoteGap(listing.Partial)
				p.setups[side][pair[side]] = setup(s.Gen, pair[side], len(listing.Items) > 0)
			}
			graphs[side] = policygraph.New(listing.Items)
			for _, item := range graphs[side].Items {
				p.names[item.ID] = policygraph.Name(item)
				p.texts[item.ID] += item.Facts.First(sdk.FactText)
			}
		}
		p.retuned = p.retuned || p.setups[before][pair[before]] != p.setups[after][pair[after]]
		for _, change := range policygraph.Compare(graphs[before], graphs[after]) {
			p.all = append(p.all, change)
			p.noteMembers(change)
			p.noteOtherNames(graphs[before], change)
			for side, handler := range pair {
				p.bySide[side][partKey{handler, change.Item().ID}] = change
			}
		}
	}
	return p
}

// setup leaves out the files and the code of a handler that lists its policy, since
// the listing shows what they mean.
func setup(g *host.Generation, name string, listsPolicy bool) string {
	handlers := g.Handlers()
	h := handlers[slices.IndexFunc(handlers, func(h host.HandlerStatus) bool { return h.Name == name })]
	if listsPolicy {
		h.Version, h.SHA256, h.Files = "", "", nil
	}
	return fmt.Sprintf("%q %q %q %q %q", h.Handler, h.Version, h.SHA256, h.Files, []byte(g.Config().Handlers[name].Config))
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
	var gone []string
	for _, name := range old {
		if slices.Contains(next, name) {
			pairs = append(pairs, [2]string{name, name})
		} else {
			gone = append(gone, name)
		}
	}
	added := slices.DeleteFunc(slices.Clone(next), func(name string) bool { return slices.Contains(old, name) })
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
