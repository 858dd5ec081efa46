package diff

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// A guard that answers the topic [sdk.Bans] refuses just what its bans cover. So two chains differ
// through such guards only where a ban applies that one of them lacks, however long the lists are.

// maxBanned bounds the subjects, and the resources, that changed bans add to those that are asked about.
const maxBanned = 1000

// banChanges are the bans that are in force on one side only.
type banChanges struct {
	// lists has the handlers that list bans.
	lists [2]map[string]*policygraph.Graph
	// between has, for an old and a new chain, those that one of them lacks.
	between map[[2]string]map[banChange]*sdk.Item
}

type banChange struct {
	// side is the one that has the ban.
	side int
	// code is the handler's name in its manifest, since another's ban may cover more or less.
	code, id string
}

// compareBans takes each chain with its namesake. If the routes differ, it takes it with every other too.
func (c *comparison) compareBans(ctx context.Context, audiences []*audience, chains [2][]string) {
	c.bans = banChanges{lists: [2]map[string]*policygraph.Graph{{}, {}}, between: map[[2]string]map[banChange]*sdk.Item{}}
	for side, s := range c.sides {
		for name, graph := range c.policy.whole[side] {
			if s.Gen.ListsBans(ctx, name) {
				c.bans.lists[side][name] = graph
			}
		}
	}
	rerouted := slices.ContainsFunc(audiences, func(a *audience) bool { return a.rerouted })
	for _, old := range chains[before] {
		for _, next := range chains[after] {
			if old == next || rerouted || !slices.Contains(chains[after], old) {
				c.bansBetween([2]string{old, next})
			}
		}
	}
}

// banLists returns the guards of a chain that list bans.
func (c *comparison) banLists(side int, chain string) []string {
	return slices.DeleteFunc(slices.Clone(c.sides[side].Gen.Config().Chains[chain].Guard), func(name string) bool { return c.bans.lists[side][name] == nil })
}

// otherGuards returns the rest.
func (c *comparison) otherGuards(side int, chain string) []string {
	return slices.DeleteFunc(slices.Clone(c.sides[side].Gen.Config().Chains[chain].Guard), func(name string) bool { return c.bans.lists[side][name] != nil })
}

func (c *comparison) bansBetween(chains [2]string) map[banChange]*sdk.Item {
	if changed, done := c.bans.between[chains]; done || slices.Contains(chains[:], "") {
		return changed
	}
	changed, lists := map[banChange]*sdk.Item{}, [2][]string{c.banLists(before, chains[before]), c.banLists(after, chains[after])}
	for side := range lists {
		for _, name := range lists[side] {
			code := c.policy.handlers[side][name].Handler
			for _, item := range c.bans.lists[side][name].Items {
				kept := func(other string) bool {
					return c.policy.handlers[1-side][other].Handler == code && c.bans.lists[1-side][other].Item(item.ID) != nil
				}
				if !slices.ContainsFunc(lists[1-side], kept) {
					changed[banChange{side, code, item.ID}] = item
				}
			}
		}
	}
	c.bans.between[chains] = changed
	return changed
}

// banned returns the subjects or the resources that the changed bans name.
func (c *comparison) banned(fact string) (names []string) {
	for _, changed := range c.bans.between {
		for _, item := range changed {
			names = append(names, item.Facts[fact]...)
		}
	}
	if names = distinct(names); len(names) > maxBanned {
		c.sides[after].NoteGap(fmt.Sprintf("%d bans on a %s changed; beyond the first %d, only those that another handler lists were asked about", len(names), fact, maxBanned))
	}
	return names[:min(len(names), maxBanned)]
}

// meetsBan reports whether a ban that one of two chains lacks may apply to a subject or a resource,
// given its attributes on either side.
func (c *comparison) meetsBan(ctx context.Context, chains [2]string, fact, name string, attributes [2]sdk.Attributes) bool {
	changed := c.bans.between[chains]
	for side := 0; side < len(chains) && len(changed) > 0; side++ {
		query := sdk.Attributes{fact: {name}}
		maps.Copy(query, attributes[side])
		for _, guard := range c.banLists(side, chains[side]) {
			listing, ok := c.sides[side].Gen.Bans(ctx, guard, query)
			isChanged := func(item sdk.Item) bool {
				return changed[banChange{side, c.policy.handlers[side][guard].Handler, item.ID}] != nil
			}
			if !ok || listing.Partial != "" || slices.ContainsFunc(listing.Items, isChanged) {
				return true
			}
		}
	}
	return false
}

// banParts returns the bans that differ between two chains which some request takes.
func (c *comparison) banParts() (parts []part) {
	all := map[banChange]*sdk.Item{}
	for chains := range c.pairings {
		maps.Copy(all, c.bansBetween(chains))
	}
	for change, item := range all {
		parts = append(parts, part{Kind: item.Kind, Name: item.Name, Label: policygraph.Name(item), Change: [2]string{lifted, "added"}[change.side], Place: item.Place})
	}
	slices.SortFunc(parts, func(a, b part) int {
		return cmp.Or(cmp.Compare(a.Change, b.Change), cmp.Compare(len(a.Place), len(b.Place)), cmp.Compare(a.Place, b.Place), cmp.Compare(a.Name, b.Name))
	})
	// One line may be several bans, such as a name in two spellings.
	return slices.CompactFunc(parts, func(a, b part) bool { return a.Change == b.Change && a.Place == b.Place && a.Name == b.Name })
}

const lifted = "lifted"

func isBan(change *policygraph.Change) bool { return change.Item().Kind == sdk.KindBan }
