package host

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
)

// router picks a chain by caller, resource and the subject's position. The first matching route wins.
type router []route

type route struct {
	callers  []string
	prefixes []prefix
	hosts    resource.Hosts
	// share is the first position that the route leaves to later ones.
	share config.Share
	// gradual is true if the config gives a share, be it the whole.
	gradual bool
	chain   string
}

// asker is what routes go by, besides the resource.
type asker struct {
	caller   string
	position config.Share
}

type prefix struct {
	sdk.Resource
	// scheme is the one of a handler's [sdk.Description.Schemes] that the name is within, if any.
	scheme string
	// movers are the earlier routes that take all of it, for the subjects in their shares.
	movers []*route
}

func newRouter(cfg *config.Config, resources resource.Reader) (router, error) {
	if len(cfg.Routes) == 0 {
		return router{{share: config.Whole, chain: cfg.PrimaryChains()[0]}}, nil
	}
	routes := make(router, len(cfg.Routes))
	for i, spec := range cfg.Routes {
		at := func(key string) []string { return []string{"routes", strconv.Itoa(i), key} }
		hosts, err := resource.ParseHosts(spec.Hosts)
		if err != nil {
			return nil, cfg.Blame(at("hosts"), err)
		}
		routes[i] = route{callers: spec.Callers, hosts: hosts, share: config.Whole, chain: spec.Chain}
		if spec.Share != nil {
			routes[i].share, routes[i].gradual = *spec.Share, true
		}
		for _, name := range spec.Resources {
			parsed, err := parsePrefix(resources, name)
			if err != nil {
				return nil, cfg.Blame(at("resources"), err)
			}
			routes[i].prefixes = append(routes[i].prefixes, prefix{Resource: parsed})
		}
	}
	return routes, nil
}

// divide makes the prefixes within a scheme match by whole parts.
func (routes router) divide(scheme string) {
	for _, r := range routes {
		for i, p := range r.prefixes {
			if p.Host == "" && strings.HasPrefix(p.Name, scheme) && p.Name != scheme {
				r.prefixes[i].scheme = scheme
			}
		}
	}
}

// beneath yields the chains of a caller's routes to things beneath a name in a scheme, or
// to anything in a scheme.
func (routes router) beneath(who asker, name string) iter.Seq[string] {
	under := func(p prefix) bool {
		return p.scheme != "" && (p.scheme == name || strings.HasPrefix(p.Name, name+"/")) &&
			!slices.ContainsFunc(p.movers, func(r *route) bool { return r.takesAsker(who) })
	}
	return func(yield func(string) bool) {
		for _, r := range routes {
			if r.takesAsker(who) && r.hosts == nil && slices.ContainsFunc(r.prefixes, under) && !yield(r.chain) {
				return
			}
		}
	}
}

// firstBeneath is empty if there is none. A caller that has one may learn how the name is spelt.
func (routes router) firstBeneath(who asker, name string) string {
	for chain := range routes.beneath(who, name) {
		return chain
	}
	return ""
}

// parsePrefix refuses a prefix that would match more, or less, than it seems to.
func parsePrefix(resources resource.Reader, name string) (sdk.Resource, error) {
	prefix, err := resources.Parse(name)
	switch {
	case err != nil:
	case name == "":
		err = errors.New("a prefix is empty")
	case strings.Contains(name, "*"):
		err = fmt.Errorf(`%q is a prefix already; "*" has no meaning in it`, name)
	case prefix.Host != "" && strings.ContainsAny(name, "?#"):
		err = fmt.Errorf("a URL's query and fragment play no part, so %q would match all of %s", name, prefix.Canonical)
	case strings.HasSuffix(name, "://") && name != "file://":
		err = fmt.Errorf("a URL's scheme plays no part, so %q would match none; give a host", name)
	}
	return prefix, err
}

func (r *route) takesCaller(name string) bool {
	return r.callers == nil || slices.Contains(r.callers, name)
}

func (r *route) takesAsker(who asker) bool {
	return who.position < r.share && r.takesCaller(who.caller)
}

func (r *route) takes(res *sdk.Resource) bool {
	return r.prefixes == nil || slices.ContainsFunc(r.prefixes, func(p prefix) bool { return p.matches(res) })
}

func (r *route) allows(host string) bool { return r.hosts == nil || r.hosts.Contains(host) }

// route returns the name of a chain, or else why the request is denied.
func (routes router) route(who asker, res *sdk.Resource) (chain, refusal string) {
	outside := ""
	for i := range routes {
		r := &routes[i]
		switch {
		case !r.takesCaller(who.caller):
		case !r.takes(res):
		case who.position >= r.share:
			outside = ", for a subject outside the share"
		case !r.allows(res.Host):
			return "", fmt.Sprintf("%s is not on a host that %s may ask about", res.Canonical, describeCaller(who.caller))
		default:
			return r.chain, ""
		}
	}
	return "", fmt.Sprintf("no route takes questions about %s from %s%s", res.Canonical, describeCaller(who.caller), outside)
}

func (p *prefix) matches(res *sdk.Resource) bool {
	if res.Host != p.Host {
		return false
	}
	if res.Host == "" {
		rest, ok := strings.CutPrefix(res.Canonical, p.Canonical)
		return ok && (p.scheme == "" || rest == "" || rest[0] == '/' || strings.HasSuffix(p.Name, "/"))
	}
	return len(res.Path) >= len(p.Path) && slices.Equal(res.Path[:len(p.Path)], p.Path)
}

func describeCaller(name string) string {
	if name == "" {
		return "an unnamed caller"
	}
	return fmt.Sprintf("caller %q", name)
}
