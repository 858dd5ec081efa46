package desk

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// This file works out who gains and loses what by a change.

// A preview asks about maxForeseen people, or until it has maxLines of gains and losses.
const maxForeseen, maxLines = 200, 1000

// outcome is what a change does to some people, the same to each.
type outcome struct {
	// People is empty for whoever has the member and is not named.
	People []string `json:"people"`
	effect
}

type effect struct {
	Gains []right `json:"gains,omitempty"`
	Loses []right `json:"loses,omitempty"`
	// Keeps are roles that the change would take away but for another way in, and Barred those
	// that it would give but for an exclusion.
	Keeps  []holding `json:"keeps,omitempty"`
	Barred []holding `json:"barred,omitempty"`
	// Unknown is true if they may gain or lose more, or less, than is listed.
	Unknown bool `json:"unknown,omitempty"`
}

// right is a role, or an operation at the place where it counts.
type right struct {
	Kind        string `json:"kind"`
	Name        string `json:"name"`
	Application string `json:"application"`
	Scope       string `json:"scope"`
	// Before and After are standings. They are empty for one who does not hold it.
	Before sdk.Standing `json:"before"`
	After  sdk.Standing `json:"after"`
}

// Where names the application and the scope.
func (r right) Where() string { return ref{Application: r.Application, Scope: r.Scope}.Where() }

// Note qualifies a gain or a loss that is not from nothing to all, or back.
func (r right) Note() string {
	switch {
	case r.After == sdk.Undecided || r.Before == sdk.Undecided:
		return "perhaps: a group cannot be evaluated"
	case r.Before == sdk.Granted && r.After == sdk.Conditional:
		return "except when a rule allows it"
	case r.Before == sdk.Conditional && r.After == sdk.Granted:
		return "no longer only when a rule allows it"
	case r.Before == sdk.Conditional || r.After == sdk.Conditional:
		return "under a rule"
	default:
		return ""
	}
}

func (p *previewView) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, fmt.Sprintf(format, args...))
}

func (v *visit) foresee(page *previewView, c *change, trial *host.Generation) {
	named, gaps := v.members(c.Member)
	page.member, page.Warnings = named[0], []string{}
	warn := page.warn
	switch {
	case len(gaps) > 0:
		warn("It could not be told who has %s: %s", c.Member, strings.Join(gaps, "; "))
	case page.Unknown():
		warn("Nobody who can be looked up has %s.", c.Member)
	case len(page.Names) == 0:
		warn("%s is a group, so the change applies to everyone who is in it, now or later. Each may have other ways into a role, or be excluded.", page.Title())
	}

	if !slices.ContainsFunc(c.file.Readers, func(handler string) bool { return !v.Gen.OnlyGuards(handler) }) {
		warn("%s stands as a guard. What someone gains here is permitted only if a decider grants it too, and what someone loses is refused whoever grants it.", c.Handler)
	}

	index, names := v.people.Index(), slices.Clone(page.Names)
	having := index.Having(c.Member)
	for _, item := range having[:min(len(having), maxForeseen)] {
		if !slices.Contains(names, item.Name) {
			names = append(names, item.Name)
		}
	}
	asked, lines := 0, 0
	for ; asked < len(names) && lines < maxLines; asked++ {
		e := v.effectOn(c, trial, names[asked], page)
		at := slices.IndexFunc(page.Outcomes, func(o outcome) bool { return reflect.DeepEqual(o.effect, e) })
		if at < 0 {
			at, page.Outcomes = len(page.Outcomes), append(page.Outcomes, outcome{effect: e})
			lines += len(e.Gains) + len(e.Loses) + len(e.Keeps) + len(e.Barred)
		}
		page.Outcomes[at].People = append(page.Outcomes[at].People, names[asked])
	}
	all := max(len(having), len(names))
	if asked < all {
		warn("%d people have %s, and only the first %d are shown.", all, c.Member, asked)
	}
	if asked == 0 || asked < all {
		e := v.effectOnSIDs(c, trial, []string{c.Member})
		e.Unknown = e.Unknown || len(gaps) > 0 // it may be a person's, who has groups
		page.Outcomes = append(page.Outcomes, outcome{[]string{}, e})
	}
	if v.rights.blind {
		warn("Some roles are left out, since %s", someHidden)
	}
}

func (v *visit) effectOn(c *change, trial *host.Generation, name string, page *previewView) effect {
	q, before := v.lookUp(c.Handler, name)
	refused := before.End != nil && before.End.Decision == host.Deny
	if page.Notes = withNotes(page.Notes, &before); refused {
		page.warn("For now all requests of %s are refused: %s", name, before.End.Reason)
	}
	if q == nil || refused {
		if listed := v.people.Index().Named(name); listed != nil && people.OwnSID(listed) != "" {
			return v.effectOnSIDs(c, trial, listed.Facts[sdk.AttrSIDs])
		}
		e := v.effectOnSIDs(c, trial, []string{c.Member})
		e.Unknown = true // their groups are not told
		return e
	}
	was, knewBefore := before.Items[c.Handler]
	will, knowsAfter := trial.Holdings(v.ctx, q, true).Items[c.Handler]
	if !knewBefore || !knowsAfter {
		return effect{Unknown: true}
	}
	return v.compare(c, was, will, ownSID(&before))
}

func (v *visit) effectOnSIDs(c *change, trial *host.Generation, sids []string) effect {
	var sides [2][]sdk.Item
	for side, g := range []*host.Generation{v.Gen, trial} {
		sides[side] = g.ListHandler(v.ctx, c.Handler, sdk.ListQuery{Topic: sdk.Holdings, Attributes: sdk.Attributes{sdk.AttrSIDs: sids, sdk.FactRolesOnly: {"true"}}}).Items
		if !policygraph.TellsHoldings(sides[side]) {
			return effect{Unknown: true}
		}
	}
	return v.compare(c, sides[0], sides[1], sids[0])
}

// compare goes by the roles that the editor may view. If it counted the others, an operation that
// is missing from a loss would tell of a hidden role that has it.
func (v *visit) compare(c *change, was, will []sdk.Item, own string) (e effect) {
	p := c.policy
	before, after := v.viewable(p, was), v.viewable(p, will)
	had, has := rightsOf(p, before), rightsOf(p, after)
	all := maps.Clone(had)
	maps.Copy(all, has)
	for key := range all {
		r := right{key.Kind, key.Name, key.Application, key.Scope, had.of(key), has.of(key)}
		whole := key
		whole.Scope = ""
		// What goes for a whole application is not said again for its scopes.
		if key.Kind == sdk.KindOperation && key != whole && had.of(whole) == r.Before && has.of(whole) == r.After {
			continue
		}
		if rank(r.After) > rank(r.Before) {
			e.Gains = append(e.Gains, r)
		} else if rank(r.After) < rank(r.Before) {
			e.Loses = append(e.Loses, r)
		}
	}
	for _, list := range [][]right{e.Gains, e.Loses} {
		slices.SortFunc(list, func(a, b right) int {
			return cmp.Or(cmp.Compare(b.Kind, a.Kind), cmp.Compare(a.Application, b.Application), cmp.Compare(a.Scope, b.Scope), cmp.Compare(a.Name, b.Name)) // roles first
		})
	}
	reach := map[use]bool{}
	for _, role := range p.reach(c.part) {
		reach[role] = true
	}
	for i := range after {
		h := &after[i]
		reached := reach[use{h.Part, false}] || reach[use{h.Part, true}]
		// Such a standing may rest on other rules and groups than it did.
		open := (h.Standing == sdk.Undecided || h.Standing == sdk.Conditional) && had[keyOf(h.Part, h)] == h.Standing
		switch e.Unknown = e.Unknown || reached && open; {
		case rank(h.Standing) > 0 && reach[use{h.Part, !c.narrows()}]:
			e.Keeps = append(e.Keeps, v.holding(p, h, own))
		case (h.Standing == sdk.Excluded || h.Refused != "") && reach[use{h.Part, c.narrows()}]:
			e.Barred = append(e.Barred, v.holding(p, h, own))
		}
	}
	return e
}

// standings has someone's roles and operations. The keys have no Before or After.
type standings map[right]sdk.Standing

func keyOf(item *sdk.Item, in *policygraph.Holding) right {
	return right{Kind: item.Kind, Name: item.Name, Application: in.Application, Scope: in.Scope}
}

func rightsOf(p *policy, roles []policygraph.Holding) standings {
	all := standings{}
	raise := func(item *sdk.Item, in *policygraph.Holding, to sdk.Standing) {
		if key := keyOf(item, in); rank(to) > rank(all[key]) {
			all[key] = to
		}
	}
	for i := range roles {
		role := &roles[i]
		raise(role.Part, role, role.Standing)
		for operation, reach := range p.Operations(role.Part) {
			if reach == policygraph.UnderRule && role.Standing == sdk.Granted {
				raise(operation, role, sdk.Conditional)
			} else {
				raise(operation, role, role.Standing)
			}
		}
	}
	return all
}

// of counts an application's operations in each of its scopes.
func (s standings) of(key right) sdk.Standing {
	own := s[key]
	if key.Scope = ""; key.Kind == sdk.KindOperation && rank(s[key]) > rank(own) {
		return s[key]
	}
	return own
}
