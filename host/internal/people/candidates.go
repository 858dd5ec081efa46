package people

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// maxLookups bounds the SIDs that are put to the directories for one list.
const maxLookups = 2000

// Candidates are those who may hold a role, a group or an operation, by the links of the policy.
type Candidates struct {
	// Names begins with those whom something on the way may exclude, and then those whom the links lead to.
	Names []string
	// Unlisted are the entries and groups whose people are not all among Names, unless Everyone is.
	Unlisted []Unlisted
	// Orphans are the SIDs on the way that nobody has.
	Orphans []string
	// Everyone is true if Names is the whole index.
	Everyone bool
	Gaps     []string

	handler string
	part    *sdk.Item
	// sets are the roles and groups that lead to the part.
	sets []*sdk.Item
	// linked has those whom the links lead to.
	linked map[string]bool
	labels map[string]string
	// tells is true if the handler answers the topic [sdk.Holdings].
	tells bool
}

// Unlisted is a way in whose people cannot be listed.
type Unlisted struct {
	Ref
	Why string
}

// beneath returns some roles or groups, and the groups that they include however indirectly.
func beneath(g *policygraph.Graph, sets []*sdk.Item) []*sdk.Item {
	sets, seen := distinct(sets), map[*sdk.Item]bool{}
	for _, set := range sets {
		seen[set] = true
	}
	for i := 0; i < len(sets); i++ {
		for _, linked := range g.Links(sets[i]) {
			if linked.Kind == sdk.KindGroup && !seen[linked] {
				sets, seen[linked] = append(sets, linked), true
			}
		}
	}
	return sets
}

func facts(sets []*sdk.Item, name string) (values []string) {
	for _, set := range sets {
		values = append(values, set.Facts[name]...)
	}
	return distinct(values)
}

// Candidates finds whom to ask about. That is all of the index if the links may miss someone.
func (f *Finder) Candidates(ctx context.Context, v *View, handler string, part *sdk.Item) *Candidates {
	x, g, roots := f.Index(), v.graph(handler), []*sdk.Item{part}
	if part.Kind == sdk.KindOperation {
		roots = slices.DeleteFunc(g.RolesReaching(part), func(role *sdk.Item) bool { return !v.sees(handler, role) })
	}
	c := &Candidates{Gaps: slices.Clip(x.Gaps), handler: handler, part: part, sets: beneath(g, roots)}
	c.tells = f.tells(ctx, handler)
	var found []*sdk.Item
	var unknown []string
	for _, key := range facts(c.sets, sdk.FactMembers) {
		if found = append(found, x.behind(key)...); !x.settles(key) {
			unknown = append(unknown, key)
		}
	}
	if len(unknown) > maxLookups {
		c.Gaps = addGap(c.Gaps, fmt.Sprintf("of %d members that a directory may know, only the first %d were looked up", len(unknown), maxLookups))
	}
	members, gaps := f.Members(ctx, unknown[:min(len(unknown), maxLookups)])
	c.Gaps, c.labels = addGap(c.Gaps, gaps...), labelsOf(members)
	var others []*sdk.Item
	for _, m := range members {
		others = append(others, c.admit(&m)...)
	}
	for _, set := range c.sets {
		others = append(others, c.otherwise(f, v, set)...)
	}
	for _, person := range others {
		found = append(found, cmp.Or(x.Named(person.Name), person))
	}
	c.Everyone = len(c.Unlisted) > 0
	c.linked = make(map[string]bool, len(found))
	for _, person := range found {
		c.linked[person.Name] = true
	}
	barred := map[string]bool{}
	for _, person := range x.barred(g, c.sets) {
		if c.Everyone || c.linked[person.Name] {
			barred[person.Name] = true
		}
	}
	c.Names = slices.Sorted(maps.Keys(barred))
	c.Names = append(c.Names, slices.DeleteFunc(slices.Sorted(maps.Keys(c.linked)), func(name string) bool { return barred[name] })...)
	for i := 0; c.Everyone && i < len(x.People); i++ {
		if name := x.People[i].Name; !c.linked[name] && !barred[name] {
			c.Names = append(c.Names, name)
		}
	}
	return c
}

// behind returns those who are listed as having a member's entry, or under that name.
func (x *Index) behind(key string) []*sdk.Item { return append(x.Having(key), x.keyed(byName+key)...) }

// barred returns those whom some of the sets may exclude.
func (x *Index) barred(g *policygraph.Graph, sets []*sdk.Item) (barred []*sdk.Item) {
	excluded := beneath(g, g.Links(&sdk.Item{Links: facts(sets, sdk.FactExcludedGroups)}))
	for _, key := range append(facts(sets, sdk.FactNonMembers), facts(excluded, sdk.FactMembers)...) {
		barred = append(barred, x.behind(key)...)
	}
	return barred
}

// admit returns the people of an entry that the index lacks, or notes why there are none.
func (c *Candidates) admit(m *Member) []*sdk.Item {
	unlisted := func(why string) { c.Unlisted = append(c.Unlisted, Unlisted{Ref{Name: cmp.Or(m.Label, m.Key)}, why}) }
	switch {
	case implied(m.Key):
		unlisted("whoever has an account may be in it")
	case len(m.People) > 0:
	case m.Nobody:
		c.Orphans = append(c.Orphans, m.Key)
	case m.Label != "":
		unlisted("a directory or the caller says who is in it")
	case isSID(m.Key):
		unlisted("a handler may give this SID without listing to whom")
	default:
		unlisted("nobody is listed under this name, which may be a group's")
		return []*sdk.Item{{Name: m.Key}}
	}
	return m.People
}

// otherwise returns those who are in a set other than as its members.
func (c *Candidates) otherwise(f *Finder, v *View, set *sdk.Item) (found []*sdk.Item) {
	links := v.graph(c.handler).Links(set)
	has := func(kind string) bool {
		return slices.ContainsFunc(links, func(linked *sdk.Item) bool { return linked.Kind == kind })
	}
	unlisted := func(why string) { c.Unlisted = append(c.Unlisted, Unlisted{v.ref(c.handler, set), why}) }
	switch {
	case set.Facts[sdk.FactFault] != nil:
		unlisted("it cannot be told who is in it")
	case set.Facts[sdk.FactQuery] != nil:
		unlisted("a query of the directory says who is in it")
	case set.Kind == sdk.KindGroup && has(sdk.KindRule):
		unlisted("a rule says who is in it, request by request")
	case set.Facts[sdk.FactMembers] != nil || has(sdk.KindGroup) || c.tells:
	case set.Kind == sdk.KindGroup:
		// The policy only names the group, and the enrichers say who is in it.
		unlisted("other handlers say who is in it")
		found = f.Index().Having(set.Name)
		for _, handler := range handlersOf(f.gen, f.chains, false) {
			for _, group := range v.graph(handler).Children("") {
				if group.Kind == sdk.KindGroup && group.Name == set.Name {
					for _, name := range group.Facts[sdk.FactMembers] {
						found = append(found, &sdk.Item{Name: name})
					}
				}
			}
		}
	default:
		unlisted("it names nobody, so it may apply to anyone")
	}
	return found
}
