package diff

import (
	"context"
	"encoding/json"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
)

// audience is callers that nothing tells apart.
type audience struct {
	callers []string
	// askers ask as the first of them.
	askers [2]*survey.Survey
	// rerouted is true if their routes differ between the sides.
	rerouted bool
}

// audiences divides the callers, of which "" stands for those that nothing names.
func (c *comparison) audiences() (all []*audience) {
	base, read := &c.sides[before].Base, false
	c.callers = []string{base.Caller.Name}
	for _, s := range c.sides {
		reads := slices.ContainsFunc(s.Gen.Handlers(), func(h host.HandlerStatus) bool { return h.Manifest.Inputs.Has(sdk.InputCaller) })
		if read = read || reads; reads && base.Caller.Name == "" {
			c.callers = slices.AppendSeq(c.callers, maps.Keys(s.Gen.Config().Callers))
		}
		for _, route := range s.Gen.Config().Routes {
			if base.Caller.Name == "" && base.Chain == "" {
				c.callers = append(c.callers, route.Callers...)
			}
		}
	}
	c.callers = distinct(c.callers)
	byRoutes := map[[2]string]*audience{}
	for _, caller := range c.callers {
		a := &audience{askers: [2]*survey.Survey{c.sides[before].As(caller), c.sides[after].As(caller)}}
		key := [2]string{describeRoutes(a.askers[before]), describeRoutes(a.askers[after])}
		if a.rerouted = key[before] != key[after]; read || byRoutes[key] == nil {
			byRoutes[key], all = a, append(all, a)
		}
		byRoutes[key].callers = append(byRoutes[key].callers, caller)
	}
	return all
}

func describeRoutes(s *survey.Survey) string {
	routes := s.Routes()
	for i := range routes {
		routes[i].Callers = nil
	}
	text, _ := json.Marshal(routes) // they were decoded from JSON
	return string(text)
}

func chainsInUse(audiences []*audience) (chains [2][]string) {
	for side := range chains {
		for _, a := range audiences {
			chains[side] = append(chains[side], a.askers[side].Chains()...)
		}
		chains[side] = distinct(chains[side])
	}
	return chains
}

// share is the subjects whose positions are in [from, to).
type share struct{ from, to config.Share }

var everyone = share{0, config.Whole}

// class is resources that neither side can tell apart for a share of the subjects, so that
// asking about the first answers for all.
type class struct {
	index int
	sites [2]survey.Site
	share share
	// askers and resource make the questions.
	askers   [2]*survey.Survey
	resource string
	// places has the resources that are in the class for each audience.
	places []place

	// covered is true if the comparison holds for the subjects that no handler lists.
	covered bool
	// byPolicy is true if only the listed policy can change an answer, for the same attributes.
	byPolicy bool
	// listed are the actions that the handlers list, once they are needed.
	listed []string
}

type place struct {
	*audience
	resources []string
}

type classKey struct {
	sites [2][2]string
	share share
	// caller is set where more than the routes may depend on it.
	caller string
}

// leg is how the two sides see one resource for one share.
type leg struct {
	share share
	sites [2]survey.Site
}

// locatedAtOnce bounds the sites that are held before they are sorted into classes.
const locatedAtOnce = 1024

func (c *comparison) classify(ctx context.Context, audiences []*audience, guarded []string) error {
	byKey, aliases := map[classKey]*class{}, c.changedAliases(ctx)
	for _, a := range audiences {
		names := slices.Clone(guarded)
		for _, s := range a.askers {
			names = slices.Concat(names, s.Resources(ctx), routeHosts(s, a.rerouted))
		}
		names = append(names, c.underAliases(aliases, names)...)
		names = c.sides[before].AllResources(append(names, c.respellings(names)...), c.sides[after])
		cover(c.found.resources, names)
		for some := range slices.Chunk(names, locatedAtOnce) {
			legs := make([][]leg, len(some))
			if err := survey.Each(ctx, len(some), nil, func(i int) { legs[i] = c.locate(ctx, a, some[i]) }); err != nil {
				return err
			}
			for i, name := range some {
				for _, l := range legs[i] {
					c.place(byKey, a, name, l)
				}
			}
		}
	}
	return nil
}

func (c *comparison) place(byKey map[classKey]*class, a *audience, resource string, l leg) {
	key := classKey{share: l.share}
	for side, site := range l.sites {
		key.sites[side] = [2]string{site.Chain, site.Key}
		if site.Chain != "" && (!site.Alone || c.policy.readCaller) {
			key.caller = a.callers[0]
		}
	}
	cl := byKey[key]
	if cl == nil {
		cl = &class{index: len(c.classes), sites: l.sites, share: l.share, askers: a.askers, resource: resource}
		byKey[key], c.classes = cl, append(c.classes, cl)
	}
	if len(cl.places) == 0 || cl.places[len(cl.places)-1].audience != a {
		cl.places = append(cl.places, place{audience: a})
	}
	last := &cl.places[len(cl.places)-1]
	last.resources = append(last.resources, resource)
}

// locate divides the subjects where either side's routes do.
func (c *comparison) locate(ctx context.Context, a *audience, resource string) (legs []leg) {
	branches := [2][]host.Branch{a.askers[before].Branches(resource), a.askers[after].Branches(resource)}
	for from := config.Share(0); from < config.Whole; {
		l := leg{share: share{from, min(branches[before][0].To, branches[after][0].To)}}
		for side, s := range a.askers {
			if chain := branches[side][0].Chain; side == after && chain == l.sites[before].Chain && c.sameSites[chain] {
				l.sites[after] = l.sites[before]
			} else {
				l.sites[side] = s.Locate(ctx, chain, resource)
			}
			if branches[side][0].To == l.share.to {
				branches[side] = branches[side][1:]
			}
		}
		legs, from = append(legs, l), l.share.to
	}
	return legs
}
