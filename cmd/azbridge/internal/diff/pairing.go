package diff

import (
	"bytes"
	"context"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
)

// pairing is what follows from two chains' make-up, whatever the resource.
type pairing struct {
	chains [2]string
	// provers compare the deciders that keep to [sdk.Model], under "decide" and under "guard".
	// guarding marks those that stand only under the latter.
	provers  []*prover
	guarding map[*prover]bool
	// otherNames has the roles, tasks and ids of every decider, if a chain has several. One may lack
	// a name that another has, so the chain's answer to it does not follow from those to the operations.
	otherNames []string
	// roles has the action for each role of a decider that has come, gone or moved.
	roles []string
	// aligned is true if, given the same attributes, the chains can differ only as the
	// provers find. others is true if they have further guards or deciders.
	aligned, others bool
	// reads has the attributes that bear on those others, and conditions those that the
	// provers' rules and queries read.
	reads, conditions []sdk.Pattern
	// sameSubjects is true if both chains learn the same of any subject.
	sameSubjects bool
	// rebanned is true if one has a ban that the other lacks. That does not count against aligned.
	rebanned bool
	// profiles are by caller.
	profiles map[string]*profiles
}

func (c *comparison) pairing(ctx context.Context, class *class) *pairing {
	names := [2]string{class.sites[before].Chain, class.sites[after].Chain}
	if c.pairings[names] != nil {
		return c.pairings[names]
	}
	p := &pairing{chains: names, profiles: map[string]*profiles{}, guarding: map[*prover]bool{}, reads: []sdk.Pattern{sdk.AttrUnknown, sdk.AttrAlso}}
	c.pairings[names] = p
	old, next := c.sides[before].Gen.Config().Chains[names[before]], c.sides[after].Gen.Config().Chains[names[after]]
	old.Guard, next.Guard, p.rebanned = c.otherGuards(before, names[before]), c.otherGuards(after, names[after]), len(c.bansBetween(names)) > 0
	enrichers := [2]survey.Enrichers{c.sides[before].Enrichers(names[before]), c.sides[after].Enrichers(names[after])}
	p.sameSubjects = slices.EqualFunc(enrichers[before].Varying, enrichers[after].Varying, c.policy.twins)
	deciders, inOrder := pairDeciders(old.Decide, next.Decide)
	p.aligned = enrichers[before].Apart && enrichers[after].Apart && len(old.Guard) == len(next.Guard) &&
		inOrder && (old.Combine == next.Combine || len(old.Decide) == 1)

	// A decider under "guard" is compared as any other, with the one that has its place.
	guarding := [2][]string{c.sides[before].Gen.Guarding(names[before]), c.sides[after].Gen.Guarding(names[after])}
	guards := slices.DeleteFunc(pairUp(guarding[before], guarding[after]), func(pair [2]string) bool { return slices.Contains(pair[:], "") })
	var others []string
	for i, name := range old.Guard {
		if i >= len(next.Guard) || !slices.Contains(guards, [2]string{name, next.Guard[i]}) {
			others, p.aligned = append(others, name), p.aligned && c.policy.twins(name, next.Guard[i])
		}
	}
	for _, pair := range slices.Concat(deciders, guards) {
		switch pr := c.prover(ctx, pair); {
		case slices.Contains(p.provers, pr):
		case pr != nil:
			p.guarding[pr] = !slices.Contains(deciders, pair)
			p.provers, p.conditions, p.aligned = append(p.provers, pr), append(p.conditions, pr.reads...), p.aligned && pr.alike
		case c.policy.twins(pair[before], pair[after]):
			others = append(others, pair[before])
		default:
			p.aligned, p.others = false, true
		}
	}
	for _, name := range others {
		manifest := c.policy.handlers[before][name].Manifest
		p.reads = append(p.reads, survey.Reads(&manifest)...)
	}
	for side, chain := range names {
		for _, name := range c.banLists(side, chain) {
			manifest := c.policy.handlers[side][name].Manifest
			p.reads, p.others = append(p.reads, survey.Reads(&manifest)...), true
		}
	}
	p.others = p.others || len(others)+len(old.Guard)+len(next.Guard) > 0 || max(len(old.Decide), len(next.Decide)) > 1
	all := [2][]string{c.sides[before].Gen.Deciders(names[before]), c.sides[after].Gen.Deciders(names[after])}
	if max(len(all[before]), len(all[after])) > 1 {
		p.otherNames = c.policy.otherNames(all)
		for side := range all {
			all[side] = slices.DeleteFunc(all[side], func(name string) bool {
				return slices.ContainsFunc(slices.Concat(deciders, guards), func(pair [2]string) bool { return pair[side] == name })
			})
		}
		p.roles = slices.DeleteFunc(c.policy.otherNames(all), func(name string) bool { return !proof.IsRole(name) })
	}
	return p
}

// otherNames returns the actions other than operations' names that some handlers' policies have.
func (p *policyChanges) otherNames(handlers [2][]string) (names []string) {
	for side := range handlers {
		for _, handler := range handlers[side] {
			graph := p.whole[side][handler]
			for i := 0; graph != nil && i < len(graph.Items); i++ {
				switch item := graph.Items[i]; {
				case item.Kind == sdk.KindOperation:
					names = append(names, item.Facts[sdk.FactID]...)
				case item.Kind == sdk.KindTask:
					names = append(names, item.Name)
				case item.Kind == sdk.KindRole && item.Parent != "":
					names = append(names, proof.RolePrefix+item.Name)
				}
			}
		}
	}
	return distinct(names)
}

// pairDeciders matches deciders by their names, and reports whether the matches stand in the
// same order. Where the routes refuse on one side, each has "" as its match.
func pairDeciders(old, next []string) (pairs [][2]string, inOrder bool) {
	pairs, inOrder = pairUp(old, next), len(old) == len(next)
	for _, pair := range pairs {
		inOrder = inOrder && slices.Index(old, pair[before]) == slices.Index(next, pair[after])
	}
	if len(old) > 0 && len(next) > 0 {
		// A decider that came or went says nothing of those whom the others decide.
		pairs = slices.DeleteFunc(pairs, func(pair [2]string) bool { return slices.Contains(pair[:], "") })
	}
	return pairs, inOrder
}

// twins reports whether an old and a new handler give the same results: they have the same
// code, settings and files, and reach the same systems.
func (p *policyChanges) twins(old, next string) bool {
	a, b := p.handlers[before][old], p.handlers[after][next]
	return p.sameCode(old, next) && a.Reach == b.Reach && maps.Equal(a.Files, b.Files) && bytes.Equal(p.settings[before][old].Config, p.settings[after][next].Config)
}

// sameCode also compares the limits under which it runs, and how paths are spelt for it. It is false for a handler that is
// missing, or whose signed file has expired.
func (p *policyChanges) sameCode(old, next string) bool {
	a, b := p.handlers[before][old], p.handlers[after][next]
	return a.Healthy && b.Healthy && [...]string{a.Handler, a.Version, a.Mode, a.SHA256} == [...]string{b.Handler, b.Version, b.Mode, b.SHA256} &&
		p.settings[before][old].Limits == p.settings[after][next].Limits && (p.respelt == nil || !b.Manifest.Inputs.Has(sdk.InputResource))
}

// bears reports whether two sets of attributes differ in one that some patterns cover.
func bears(patterns []sdk.Pattern, old, next sdk.Attributes) bool {
	for _, attributes := range []sdk.Attributes{old, next} {
		for name := range attributes {
			if !slices.Equal(old[name], next[name]) && slices.ContainsFunc(patterns, func(p sdk.Pattern) bool { return p.Match(name) }) {
				return true
			}
		}
	}
	return false
}
