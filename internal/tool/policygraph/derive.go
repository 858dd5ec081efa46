package policygraph

import (
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// Derive lists what a subject holds by following links, as a handler would under [sdk.Holdings],
// for one that does not know that topic. names are all by which the subject may be a member.
func (g *Graph) Derive(names []string, rolesOnly bool) (items []sdk.Item) {
	d := deriver{Graph: g, listed: map[list][]string{}, ways: map[*sdk.Item]*way{}}
	index := g.lists()
	// Only a role that leads to one of these can be held.
	starts, near := slices.Clone(index.open), map[*sdk.Item]bool{}
	for _, name := range slices.Backward(names) {
		for _, in := range index.naming[name] {
			d.listed[in], starts = []string{name}, append(starts, in.of)
		}
	}
	for ; len(starts) > 0; starts = starts[1:] {
		if !near[starts[0]] {
			near[starts[0]], starts = true, append(starts, g.users()[starts[0].ID]...)
		}
	}
	operations := map[[2]string]int{} // the position of each, by level and ID
	for _, role := range g.Items {
		if role.Kind != sdk.KindRole || !near[role] {
			continue
		}
		held := d.in(role)
		if held == nil {
			continue
		}
		if items = append(items, held.item(role, role.Parent)); rolesOnly {
			continue
		}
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

// list is the members or the non-members of a role or group.
type list struct {
	of   *sdk.Item
	fact string
}

// listIndex finds the roles and groups that may have a subject.
type listIndex struct {
	naming map[string][]list // by member or non-member
	open   []*sdk.Item       // may have anyone
}

func (g *Graph) indexLists() listIndex {
	index := listIndex{naming: map[string][]list{}}
	for _, item := range g.Items {
		for _, fact := range []string{sdk.FactMembers, sdk.FactNonMembers} {
			for _, member := range item.Facts[fact] {
				index.naming[member] = append(index.naming[member], list{item, fact})
			}
		}
		if (item.Kind == sdk.KindRole || item.Kind == sdk.KindGroup) && g.openWay(item) != nil {
			index.open = append(index.open, item)
		}
	}
	return index
}

// Lists reports whether some role or group has a member or non-member.
func (g *Graph) Lists(member string) bool { return g.lists().naming[member] != nil }

// openWay returns the way into a set that its lists do not decide, or else nil.
func (g *Graph) openWay(set *sdk.Item) *way {
	links := g.Links(set)
	switch rule := slices.IndexFunc(links, func(link *sdk.Item) bool { return link.Kind == sdk.KindRule }); {
	case set.Facts[sdk.FactFault] != nil:
		return &way{standing: sdk.Undecided, because: set.Facts[sdk.FactFault]}
	case set.Kind == sdk.KindGroup && rule >= 0:
		return &way{standing: sdk.Conditional, conditions: []string{links[rule].ID}}
	case set.Kind == sdk.KindGroup && set.Facts[sdk.FactQuery] != nil:
		return &way{standing: sdk.Conditional, conditions: []string{set.ID}}
	}
	return nil
}

type deriver struct {
	*Graph
	// listed has the first of the subject's names in each list that has any.
	listed map[list][]string
	ways   map[*sdk.Item]*way
}

// way is a subject's best way into a role or group. It is nil if there is none.
type way struct {
	standing                                     sdk.Standing
	member, via, conditions, excludedBy, because []string
}

func (w way) through(item *sdk.Item) *way {
	w.via = append(slices.Clip(w.via), item.ID)
	return &w
}

func (w *way) item(part *sdk.Item, level string) sdk.Item {
	return sdk.Item{Kind: part.Kind, Name: part.Name, ID: part.ID, Parent: level, Facts: sdk.Attributes{
		sdk.FactStanding: {string(w.standing)}, sdk.FactMember: w.member, sdk.FactVia: w.via,
		sdk.FactConditions: w.conditions, sdk.FactExcludedBy: w.excludedBy, sdk.FactError: w.because,
	}}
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
	if open := d.openWay(set); open != nil {
		return open
	}
	if member := d.listed[list{set, sdk.FactMembers}]; member != nil {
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
	if d.listed[list{set, sdk.FactNonMembers}] != nil {
		w.standing, w.excludedBy = sdk.Excluded, []string{set.ID}
		return w
	}
	for _, group := range d.Links(&sdk.Item{Links: set.Facts[sdk.FactExcludedGroups]}) {
		switch other := d.in(group); {
		case other == nil || other.standing == sdk.Excluded:
		case other.standing == sdk.Granted:
			w.standing, w.excludedBy = sdk.Excluded, []string{set.ID, group.ID}
			return w
		default:
			if w.conditions = slices.Concat(w.conditions, other.conditions); rank(other.standing) < rank(w.standing) {
				w.standing, w.because = other.standing, other.because
			}
		}
	}
	return w
}
