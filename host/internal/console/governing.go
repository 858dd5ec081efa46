package console

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
)

// governing is what one chain makes of one meaning of a resource's name, whoever asks.
type governing struct {
	// Sent is the name as it was given. Other is true if Resource is a further meaning of it.
	Sent, Resource string
	Other          bool
	// Chain is empty if the request reaches none. For says whose requests, unless they are everyone's.
	Chain, For string
	// End is set if every request ends before a decider.
	End *host.Ruling
	// Entry is the nearest listed resource that has the same policy.
	Entry  *sdk.Item
	Places []place
	// Naming are the parts that name the resource or one above it, of deciders that have no Places.
	Naming []partView
	Notes  []string
	Bans   []banView
}

// place is an application and a scope that govern a resource. One with no Link is missing,
// unless Doubt is set.
type place struct {
	Handler            string
	Application, Scope placeName
	Doubt              string
}

type placeName struct{ Name, Link string }

var (
	hasScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*:[^ ]`)
	bareHost  = regexp.MustCompile(`^[\pL\pN-]+(\.[\pL\pN-]+)+(:[0-9]+)?(/|$)`)
)

// resolveText resolves text that looks like a resource's name, and returns nil for any other.
func (c *console) resolveText(ctx context.Context, text string) []governing {
	list := c.resourceList.Get()
	scheme, _, _ := strings.Cut(text, ":")
	switch {
	case list.byName[text] != nil, hasScheme.MatchString(text) && (list.schemes[scheme] || strings.Contains(text, ":/")):
		return c.resolve(ctx, text)
	case bareHost.MatchString(text):
		// It may as well be a person's name, such as alice.archer.
		if found := c.resolve(ctx, "https://"+text); strings.Contains(text, "/") || slices.ContainsFunc(found, governing.listed) {
			return found
		}
	case hasScheme.MatchString(text):
		// It may as well be an action, such as role:Reader.
		if found := c.resolve(ctx, text); slices.ContainsFunc(found, governing.governed) {
			return found
		}
	}
	return nil
}

func (g governing) listed() bool   { return g.Entry != nil }
func (g governing) governed() bool { return g.listed() || len(g.Places)+len(g.Naming)+len(g.Bans) > 0 }

// resolve takes a name through the routes, and through the enrichers that need no subject.
func (c *console) resolve(ctx context.Context, name string) (all []governing) {
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	var meanings []sdk.Resource
	add := func(name string) {
		first, others, err := c.reader.Meanings(name)
		if err != nil {
			all = append(all, governing{Sent: name, Resource: name, Other: len(meanings) > 0, End: &host.Ruling{Decision: host.Deny, Reason: err.Error()}})
			return
		}
		for _, meaning := range append([]sdk.Resource{first}, others...) {
			if !slices.ContainsFunc(meanings, func(r sdk.Resource) bool { return r.Canonical == meaning.Canonical }) {
				meanings = append(meanings, meaning)
			}
		}
	}
	add(name)
	for i := 0; i < len(meanings); i++ {
		if i == resource.MaxMeanings {
			return append(all, governing{Resource: "more", Other: true, End: &host.Ruling{Reason: fmt.Sprintf("it stands for more than %d resources", i)}})
		}
		for _, g := range routesOf(c.Gen, meanings[i].Name) {
			g.Sent, g.Resource, g.Other = name, meanings[i].Canonical, i > 0
			also := c.govern(ctx, &g, meanings[i])
			all = append(all, g)
			for _, other := range also {
				add(other)
			}
		}
	}
	return all
}

// routesOf returns the chains that a resource takes, with whose requests take each.
func routesOf(g *host.Generation, name string) (routes []governing) {
	callers := slices.Sorted(maps.Keys(g.Config().Callers))
	if len(callers) == 0 {
		callers = []string{""}
	}
	takers := map[host.Branch][]string{}
	var branches []host.Branch
	for _, caller := range callers {
		for _, branch := range g.Branches(caller, name) {
			if takers[branch] = append(takers[branch], caller); len(takers[branch]) == 1 {
				branches = append(branches, branch)
			}
		}
	}
	for _, branch := range branches {
		var whose []string
		if share := branch.To - branch.From; share != config.Whole {
			whose = append(whose, fmt.Sprintf("for %v of the subjects", share))
		}
		if len(takers[branch]) < len(callers) {
			whose = append(whose, "when asked by "+strings.Join(takers[branch], " or "))
		}
		routes = append(routes, governing{Chain: branch.Chain, For: strings.Join(whose, ", ")})
	}
	return routes
}

// govern fills in what g's chain makes of a resource, and returns what else the resource is.
func (c *console) govern(ctx context.Context, g *governing, res sdk.Resource) (also []string) {
	if g.Chain == "" {
		g.End = &host.Ruling{Decision: host.Deny, Reason: "no route takes this resource to a chain"}
		return nil
	}
	chain, manifests := c.Gen.Config().Chains[g.Chain], map[string]sdk.Manifest{}
	for _, status := range c.Gen.Handlers() {
		manifests[status.Name] = status.Manifest
	}
	var fixed []string
	varies := false
	var varying []sdk.Pattern
	for _, name := range chain.Enrich {
		m := manifests[name]
		if !m.Inputs.Has(sdk.InputSubject|sdk.InputActions) && !slices.ContainsFunc(m.Reads, func(read sdk.Read) bool { return overlaps(varying, read.Name) }) {
			fixed = append(fixed, name)
		} else if varying = append(varying, m.Writes...); overlaps(m.Writes, sdk.AttrPolicySets) || overlaps(m.Writes, sdk.AttrScope) {
			varies, g.Notes = true, append(g.Notes, name+" may choose another policy, depending on the subject or the action.")
		}
	}
	attributes, end := c.Gen.Enrich(ctx, &host.Question{Caller: sdk.Caller{Local: true}, Resource: res.Name, Chain: g.Chain}, fixed)
	g.Bans = c.bans(ctx, []string{g.Chain}, sdk.FactResource, res.Canonical, attributes)
	if g.End = end; end != nil {
		end.Reason = secret.Redact(end.Reason)
		return nil
	}
	listed := res
	for _, alias := range c.Gen.List(ctx, g.Chain, sdk.ListQuery{Topic: sdk.Aliases}).Items {
		if alias.Name == res.Host {
			listed, _ = c.reader.Parse(resource.URL(alias.Facts.First(sdk.FactAs), res.Path)) // one that is refused has no entry
			g.Notes = append(g.Notes, res.Host+" is looked up as "+alias.Facts.First(sdk.FactAs)+".")
		}
	}
	g.Entry, g.Places = c.resourceList.Get().nearest(listed, attributes), c.places(ctx, chain.Decide, res.Canonical, attributes)
	mayPermit := len(g.Places) > 0 || varies
	for _, handler := range chain.Decide {
		if !c.policies.Get().modelled[handler] && !slices.ContainsFunc(g.Places, func(p place) bool { return p.Handler == handler }) {
			mayPermit = true
			g.Naming = append(g.Naming, c.policies.Get().of(handler).naming(res)...)
			g.Notes = append(g.Notes, handler+" does not say which part of its policy applies.")
		}
	}
	if !mayPermit {
		g.End = &host.Ruling{Decision: host.Deny, Reason: "no application of " + strings.Join(chain.Decide, " or ") + " governs it"}
	}
	for _, guard := range chain.Guard {
		if slices.Contains(c.Gen.Guarding(g.Chain), guard) {
			c.governAsGuard(ctx, g, guard, res, attributes, varies)
		} else if manifests[guard].Inputs.Has(sdk.InputResource) && !c.Gen.ListsBans(ctx, guard) {
			g.Notes = append(g.Notes, "The guard "+guard+" may refuse it first.")
		}
	}
	if len(g.Bans) > 0 {
		g.End = &host.Ruling{Decision: host.Deny, Reason: "it is banned"}
	}
	return attributes[sdk.AttrAlso]
}

// governAsGuard adds what a decider under "guard" makes of a resource. varies is true if the
// attributes may be others for some subjects.
func (c *console) governAsGuard(ctx context.Context, g *governing, guard string, res sdk.Resource, attributes sdk.Attributes, varies bool) {
	note, all := "The guard "+guard+" must permit it too", c.policies.Get()
	if !all.modelled[guard] {
		g.Naming = append(g.Naming, all.of(guard).naming(res)...)
	} else if !varies {
		query := sdk.Attributes{sdk.FactResource: {res.Canonical}}
		maps.Copy(query, attributes)
		listing := c.Gen.ListHandler(ctx, guard, sdk.ListQuery{Topic: sdk.Model, Attributes: query})
		var by []string
		for _, item := range listing.Items {
			if target := all.of(guard).Item(item.ID); target != nil {
				by = append(by, all.of(guard).Label(target))
			}
		}
		if len(by) > 0 {
			note += ", by " + strings.Join(by, " and ")
		} else if len(listing.Items) == 0 && listing.Partial == "" && g.End == nil {
			g.End = &host.Ruling{Decision: host.Deny, Reason: "no application or scope of the guard " + guard + " governs it"}
		}
	}
	g.Notes = append(g.Notes, note+".")
}

func overlaps(patterns []sdk.Pattern, other sdk.Pattern) bool {
	return slices.ContainsFunc(patterns, func(p sdk.Pattern) bool { return p.Match(string(other)) || other.Match(string(p)) })
}

// places asks deciders where a resource with some attributes is decided. A policy set is missing
// only if none of them has it.
func (c *console) places(ctx context.Context, deciders []string, name string, attributes sdk.Attributes) (places []place) {
	all, scope, sets := c.policies.Get(), attributes.First(sdk.AttrScope), attributes[sdk.AttrPolicySets]
	if len(sets) == 0 {
		sets = []string{""}
	}
	for _, set := range sets {
		var found, partly []place
		missing := place{Application: placeName{Name: set}, Scope: placeName{Name: scope}}
		for _, handler := range deciders {
			some, doubt := c.locate(ctx, all, handler, name, set, scope)
			if found = append(found, some...); doubt != "" {
				partly = append(partly, place{handler, missing.Application, missing.Scope, doubt})
			} else if len(some) == 0 && scope != "" {
				some, _ = c.locate(ctx, all, handler, name, set, "")
				for _, p := range some {
					partly = append(partly, place{handler, p.Application, missing.Scope, ""})
				}
			}
		}
		if found = append(found, partly...); len(found) == 0 && set != "" {
			if !slices.ContainsFunc(deciders, func(handler string) bool { return all.modelled[handler] || all.applications[handler] }) {
				missing.Doubt = "no decider lists applications"
			}
			found = []place{missing}
		}
		places = appendNew(places, found...)
	}
	return places
}

// locate returns the places of one decider. One that has no [sdk.Model] is taken to go by exact names.
func (c *console) locate(ctx context.Context, all *policies, handler, name, set, scope string) (places []place, doubt string) {
	p := all.of(handler)
	if p.Graph == nil {
		return nil, ""
	}
	var targets []*sdk.Item
	if all.modelled[handler] {
		query := sdk.Attributes{sdk.FactResource: {name}, sdk.AttrPolicySets: {set}, sdk.AttrScope: {scope}}
		maps.DeleteFunc(query, func(_ string, values []string) bool { return values[0] == "" })
		listing := c.Gen.ListHandler(ctx, handler, sdk.ListQuery{Topic: sdk.Model, Attributes: query})
		for _, item := range listing.Items {
			targets = append(targets, p.Item(item.ID))
		}
		doubt = secret.Redact(listing.Partial)
	} else if application := p.child("", sdk.KindApplication, set); application != nil && scope != "" {
		targets = append(targets, p.child(application.ID, sdk.KindScope, scope))
	} else {
		targets = append(targets, application)
	}
	for _, target := range slices.DeleteFunc(targets, func(item *sdk.Item) bool { return item == nil }) {
		at := place{Handler: handler}
		for _, around := range append(p.Containers(target), target) {
			if named := (placeName{around.Name, p.view(around).Link}); around.Kind == sdk.KindScope {
				at.Scope = named
			} else {
				at.Application = named
			}
		}
		places = append(places, at)
	}
	return places, doubt
}

func (p handlerPolicy) child(parent, kind, name string) *sdk.Item {
	for _, item := range p.Children(parent) {
		if item.Kind == kind && item.Name == name {
			return item
		}
	}
	return nil
}

// naming returns the roles and rules with a fact that is, or quotes, a resource or one above it.
func (p handlerPolicy) naming(res sdk.Resource) (found []partView) {
	if p.Graph == nil {
		return nil
	}
	above := canonical.Ancestors(res)
	names := func(value string) bool {
		return slices.ContainsFunc(above, func(name string) bool { return value == name || strings.Contains(value, strconv.Quote(name)) })
	}
	for _, item := range p.Children("") {
		if (item.Kind == sdk.KindRole || item.Kind == sdk.KindRule) && len(found) < shownInSection && slices.ContainsFunc(valuesOf(item.Facts), names) {
			found = append(found, p.view(item))
		}
	}
	return found
}

// nearest returns the listed resource at or above one, if it has the same policy.
func (c *catalog) nearest(res sdk.Resource, attributes sdk.Attributes) *sdk.Item {
	above := canonical.Ancestors(res)
	for _, domain, more := strings.Cut(res.Host, "."); more && attributes[sdk.AttrPolicySets] != nil; _, domain, more = strings.Cut(domain, ".") {
		above = append(above, resource.URL(domain, nil))
	}
	for _, name := range above {
		if item := c.byName[name]; item != nil {
			same := func(fact string) bool { return slices.Equal(item.Facts[fact], attributes[fact]) }
			if len(attributes) > 0 && (!same(sdk.AttrPolicySets) || !same(sdk.AttrScope)) {
				return nil
			}
			return item
		}
	}
	return nil
}
