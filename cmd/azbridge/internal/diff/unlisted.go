package diff

import (
	"context"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// A chain lists what can be permitted. This file finds the further names at which
// an answer can change.

// otherHost is the made-up label that stands for the hosts under a "*.".
const otherHost = "any-other-host"

// routeHosts returns a resource on each host that a route holds the caller to, and with
// beneath also one on a host under each.
func routeHosts(s *survey.Survey, beneath bool) (names []string) {
	for _, route := range s.Routes() {
		for _, name := range route.Hosts {
			hosts := []string{strings.Replace(name, "*", otherHost, 1)}
			if beneath && hosts[0] == name {
				hosts = append(hosts, otherHost+"."+name)
			}
			for _, name := range hosts {
				if host, err := resource.Host(name); err == nil {
					names = append(names, resource.URL(host, nil))
				}
			}
		}
	}
	return names
}

// otherPath is the made-up segment that stands for the unlisted paths beneath a resource.
const otherPath = "any-other-path"

// beneathSingled returns a path beneath each URL that a decider singles out.
func (c *comparison) beneathSingled(ctx context.Context, chains [2][]string) (names []string) {
	for side, s := range c.sides {
		var deciders []string
		for _, chain := range chains[side] {
			deciders = append(deciders, s.Gen.Deciders(chain)...)
		}
		for _, decider := range distinct(deciders) {
			for _, item := range s.Gen.ListHandler(ctx, decider, sdk.ListQuery{Topic: sdk.Resources}).Items {
				if item.Facts[sdk.FactSingledOut] == nil {
					continue
				}
				if r, err := s.Reader.Parse(item.Name); err == nil && r.Host != "" {
					names = append(names, resource.URL(r.Host, append(r.Path, otherPath)))
				}
			}
		}
	}
	return names
}

// changedAliases returns the aliases that only one side has, each with its host.
func (c *comparison) changedAliases(ctx context.Context) [][2]string {
	var aliases [2][][2]string
	for side, s := range c.sides {
		for _, h := range s.Gen.Handlers() {
			if !h.Manifest.Inputs.Has(sdk.InputResource) {
				continue
			}
			listing := s.Gen.ListHandler(ctx, h.Name, sdk.ListQuery{Topic: sdk.Aliases})
			for _, item := range listing.Items {
				aliases[side] = append(aliases[side], [2]string{item.Name, item.Facts.First(sdk.FactAs)})
			}
			s.NoteGap(listing.Partial)
		}
	}
	return slices.DeleteFunc(slices.Concat(aliases[:]...), func(alias [2]string) bool {
		return slices.Contains(aliases[before], alias) && slices.Contains(aliases[after], alias)
	})
}

// underAliases returns the known resources as they are called under some aliases.
func (c *comparison) underAliases(aliases [][2]string, known []string) (names []string) {
	for _, alias := range aliases {
		name, err := resource.Host(alias[0])
		if err != nil {
			continue
		}
		as, _ := resource.Host(alias[1])
		names = append(names, resource.URL(name, nil))
		for _, url := range known {
			for _, s := range c.sides {
				if r, err := s.Reader.Parse(url); err == nil && r.Host == as {
					names = append(names, resource.URL(name, r.Path))
				}
			}
		}
	}
	return names
}

// guarded returns what the guards know on a topic, but for the deciders among them, which the
// chain lists. One that cannot say leaves a gap, unless the same chain has it unchanged on the other side.
func (c *comparison) guarded(ctx context.Context, chains [2][]string, topic sdk.Topic) (names []string) {
	for side, s := range c.sides {
		for _, chain := range chains[side] {
			for _, guard := range s.Gen.Config().Chains[chain].Guard {
				if slices.Contains(s.Gen.Guarding(chain), guard) {
					continue
				}
				listing := s.Gen.ListHandler(ctx, guard, sdk.ListQuery{Topic: topic})
				for _, item := range listing.Items {
					names = append(names, item.Name)
				}
				same := func(other string) bool {
					return c.policy.setups[1-side][other] == c.policy.setups[side][guard] && maps.Equal(c.policy.handlers[1-side][other].Files, c.policy.handlers[side][guard].Files)
				}
				if !slices.ContainsFunc(c.sides[1-side].Gen.Config().Chains[chain].Guard, same) {
					s.NoteGap(listing.Partial)
				}
			}
		}
	}
	return names
}

// noteDesk leaves a gap if the desk has changed, or a handler that only its chain has. No caller
// reaches that chain, so it is not among those that were compared.
func (c *comparison) noteDesk(compared []string) {
	old, next := c.sides[before].Gen.Config(), c.sides[after].Gen.Config()
	if next.Desk == nil || slices.Contains(compared, next.Desk.Chain) {
		return
	}
	handlers := func(name string) []string {
		return slices.Concat(next.Chains[name].Enrich, next.Chains[name].Guard, next.Chains[name].Decide)
	}
	desk := newPolicyChanges(c.sides, [2][]string{{next.Desk.Chain}, {next.Desk.Chain}})
	changed := func(handler string) bool {
		return !desk.twins(handler, handler) && !slices.ContainsFunc(compared, func(name string) bool { return slices.Contains(handlers(name), handler) })
	}
	if chain := next.Desk.Chain; !reflect.DeepEqual(old.Desk, next.Desk) || !reflect.DeepEqual(old.Chains[chain], next.Chains[chain]) || slices.ContainsFunc(handlers(chain), changed) {
		c.sides[after].NoteGap("the desk or its chain has changed, and who may edit what is not compared")
	}
}

// noteMembers keeps the members that came or went and may be subjects' names. A handler
// that mixes those with groups' names cannot tell which to list as subjects.
func (p *policyChanges) noteMembers(change *policygraph.Change) {
	facts := change.Facts
	if change.Old == nil || change.New == nil { // all its members came, or went
		facts = policygraph.Deltas(nil, change.Item().Facts)
	}
	for _, fact := range facts {
		if fact.Name == sdk.FactMembers || fact.Name == sdk.FactNonMembers {
			isSID := func(value string) bool { _, err := sid.Parse(value); return err == nil }
			p.members = append(p.members, slices.DeleteFunc(slices.Concat(fact.Added, fact.Removed), isSID)...)
		}
	}
}
