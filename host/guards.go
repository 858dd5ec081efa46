package host

import (
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// This file lets a decider stand under "guard". It is asked as it would be under "decide", and is
// not told of its place. Its Permit lets a request go on, and nothing else does.

// onlyDecides reports whether the handler is a decider that does not declare itself a guard.
func (in *instance) onlyDecides() bool {
	return slices.Contains(in.manifest.Kinds, sdk.Decide) && !slices.Contains(in.manifest.Kinds, sdk.Guard)
}

// guardsOnlyItems reports whether the handler, under "guard", is asked about a list's items and not
// about the list. A decider that knows no queries would take the list's name for an action's.
func (in *instance) guardsOnlyItems() bool { return in.onlyDecides() && !in.description.Queries }

// contractAt returns the kind whose contract the handler keeps at a place in a chain.
func (in *instance) contractAt(place sdk.Kind) sdk.Kind {
	if place == sdk.Guard && in.onlyDecides() {
		return sdk.Decide
	}
	return place
}

// asGuard returns what a decider's verdict counts as under "guard". A refusal names the handler,
// since the same words from a decider would send the help desk to another policy.
func asGuard(handler string, v *sdk.Verdict, terse bool) sdk.Verdict {
	counted, how := *v, ""
	switch v.Effect {
	case sdk.Permit:
		return sdk.Verdict{Effect: sdk.Abstain, RestsOn: v.RestsOn}
	case sdk.Abstain:
		counted, how = sdk.Verdict{Effect: sdk.Deny, RestsOn: v.RestsOn}, " must permit it, and abstains"
	case sdk.Deny:
		how = " refuses"
	default:
		return counted
	}
	if !terse {
		if counted.Reason = "the guard " + handler + how; v.Reason != "" {
			counted.Reason += ": " + v.Reason
		}
	}
	return counted
}

// guarding returns the deciders that stand under "guard".
func (c *chain) guarding() []*link {
	return slices.DeleteFunc(slices.Clone(c.guard), func(l *link) bool { return !l.onlyDecides() })
}

// onlyGuarding leaves out those that stand under "decide" too.
func (c *chain) onlyGuarding() []*link {
	return slices.DeleteFunc(c.guarding(), func(l *link) bool { return slices.Contains(c.decide, l) })
}

// Guarding names the deciders that stand under a chain's "guard". Each must permit a request, and
// grants nothing by that.
func (g *Generation) Guarding(chainName string) []string {
	if c := g.chains[chainName]; c != nil {
		return namesOf(c.guarding())
	}
	return nil
}

// Deciders names each decider of a chain once: those under "decide", and then those that stand
// only under "guard".
func (g *Generation) Deciders(chainName string) []string {
	if c := g.chains[chainName]; c != nil {
		return namesOf(slices.Concat(c.decide, c.onlyGuarding()))
	}
	return nil
}

// OnlyGuards reports whether a handler is a decider that stands under some chain's "guard", and
// under no chain's "decide" that answers callers. Nothing in its policy then grants by itself.
func (g *Generation) OnlyGuards(handler string) bool {
	l, chains := g.links[handler], g.cfg.PrimaryChains()
	guards := func(name string) bool { return slices.Contains(g.chains[name].guarding(), l) }
	if !slices.ContainsFunc(chains, guards) {
		chains = g.Chains()
	}
	return slices.ContainsFunc(chains, guards) && !slices.ContainsFunc(chains, func(name string) bool { return slices.Contains(g.chains[name].decide, l) })
}

func namesOf(links []*link) (names []string) {
	for _, l := range links {
		names = append(names, l.name)
	}
	return names
}
