package policygraph

import (
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// Derive lists what a subject holds by following links, as a handler would under [sdk.Holdings],
// for one that does not know that topic. names are all by which the subject may be a member.
func (g *Graph) Derive(names []string) (items []sdk.Item) {
	d := deriver{Graph: g, names: names, ways: map[*sdk.Item]*way{}}
	operations := map[[2]string]int{} // the position of each, by level and ID
	for _, role := range g.Items {
		if role.Kind != sdk.KindRole {
			continue
		}
		held := d.in(role)
		if held == nil {
			continue
		}
		items = append(items, held.item(role, role.Parent))
		reached := g.Operations(role)
		for _, op := range g.Items {
			if reached[op] == Unreached {
				continue
			}
			on := held.through(role)
			if reached[op] == UnderRule && on.standing == sdk.Granted {
				on.standing = sdk.Conditional
			}
			if at, known := operations[[2]string{role.Parent, op.ID}]; !known {
				operations[[2]string{role.Parent, op.ID}], items = len(items), append(items, on.item(op, role.Parent))
			} else if rank(on.standing) > rank(sdk.Standing(items[at].Facts.First(sdk.FactStanding))) {
				items[at] = on.item(op, role.Parent)
			}
		}
	}
	return items
}

func rank(s sdk.Standing) int {
	return slices.Index([]sdk.Standing{sdk.Excluded, sdk.Undecided, sdk.Conditional, sdk.Granted}, s)
}

type deriver struct {
	*Graph
	names []string
	ways  map[*sdk.Item]*way
}

// way is a subject's best way into a role or group. It is nil if there is none.
type way struct {
	standing                         sdk.Standing
	member, via, excludedBy, because []string
}

func (w way) through(item *sdk.Item) *way {
	w.via = append(slices.Clip(w.via), item.ID)
	return &w
}

func (w *way) item(part *sdk.Item, level string) sdk.Item {
	return sdk.Item{Kind: part.Kind, Name: part.Name, ID: part.ID, Parent: level, Facts: sdk.Attributes{
		sdk.FactStanding: {string(w.standing)}, sdk.FactMember: w.member, sdk.FactVia: w.via, sdk.FactExcludedBy: w.excludedBy, sdk.FactError: w.because,
	}}
}

func (d *deriver) listedIn(list []string) []string {
	if at := slices.IndexFunc(list, func(member string) bool { return slices.Contains(d.names, member) }); at >= 0 {
		return list[at : at+1]
	}
	return nil
}

func (d *deriver) in(set *sdk.Item) *way {
	if known, done := d.ways[set]; done {
		return known
	}
	d.ways[set] = &way{standing: sdk.Undecided, because: []string{Name(set) + " includes itself"}}
	d.ways[set] = d.exclude(set, d.include(set))
	return d.ways[set]
}

func (d *deriver) include(set *sdk.Item) (best *way) {
	ruled := slices.ContainsFunc(d.Links(set), func(link *sdk.Item) bool { return link.Kind == sdk.KindRule })
	switch {
	case set.Facts[sdk.FactFault] != nil:
		return &way{standing: sdk.Undecided, because: set.Facts[sdk.FactFault]}
	case set.Kind == sdk.KindGroup && (ruled || set.Facts[sdk.FactQuery] != nil):
		return &way{standing: sdk.Conditional}
	}
	if member := d.listedIn(set.Facts[sdk.FactMembers]); member != nil {
		return &way{standing: sdk.Granted, member: member}
	}
	for _, group := range d.Links(set) {
		if group.Kind != sdk.KindGroup {
			continue
		}
		if w := d.in(group); w != nil && (best == nil || rank(w.standing) > rank(best.standing)) {
			best = w.through(group)
		}
	}
	return best
}

func (d *deriver) exclude(set *sdk.Item, w *way) *way {
	if w == nil || w.standing == sdk.Excluded {
		return w
	}
	if d.listedIn(set.Facts[sdk.FactNonMembers]) != nil {
		w.standing, w.excludedBy = sdk.Excluded, []string{set.ID}
		return w
	}
	for _, group := range d.Links(&sdk.Item{Links: set.Facts[sdk.FactExcludedGroups]}) {
		switch other := d.in(group); {
		case other == nil || other.standing == sdk.Excluded:
		case other.standing == sdk.Granted:
			w.standing, w.excludedBy = sdk.Excluded, []string{set.ID, group.ID}
			return w
		case rank(other.standing) < rank(w.standing):
			w.standing, w.because = other.standing, other.because
		}
	}
	return w
}
