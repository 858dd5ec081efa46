package host

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/resource"
	"github.com/azbridge/azbridge/sdk"
)

// router picks a chain by caller and resource. The first matching route wins.
type router []route

type route struct {
	callers  []string
	prefixes []sdk.Resource
	hosts    resource.Hosts
	chain    string
}

func newRouter(cfg *config.Config) (router, error) {
	if len(cfg.Routes) == 0 {
		return router{{chain: cfg.PrimaryChains()[0]}}, nil
	}
	routes := make(router, len(cfg.Routes))
	for i, spec := range cfg.Routes {
		at := func(key string) []string { return []string{"routes", strconv.Itoa(i), key} }
		hosts, err := resource.ParseHosts(spec.Hosts)
		if err != nil {
			return nil, cfg.Blame(at("hosts"), err)
		}
		routes[i] = route{callers: spec.Callers, hosts: hosts, chain: spec.Chain}
		for _, name := range spec.Resources {
			prefix, err := resource.Parse(name)
			if err != nil {
				return nil, cfg.Blame(at("resources"), err)
			}
			if strings.Contains(name, "*") {
				return nil, cfg.Errorf(at("resources"), `%q is a prefix already; "*" has no meaning in it`, name)
			}
			routes[i].prefixes = append(routes[i].prefixes, prefix)
		}
	}
	return routes, nil
}

// route returns the name of a chain, or else why the request is denied.
func (routes router) route(caller string, res *sdk.Resource) (chain, refusal string) {
	for i := range routes {
		r := &routes[i]
		switch {
		case r.callers != nil && !slices.Contains(r.callers, caller):
		case r.prefixes != nil && !slices.ContainsFunc(r.prefixes, func(p sdk.Resource) bool { return hasPrefix(res, &p) }):
		case r.hosts != nil && !r.hosts.Contains(res.Host):
			return "", fmt.Sprintf("%s is not on a host that %s may ask about", res.Canonical, describeCaller(caller))
		default:
			return r.chain, ""
		}
	}
	return "", fmt.Sprintf("no route takes questions about %s from %s", res.Canonical, describeCaller(caller))
}

func hasPrefix(res, prefix *sdk.Resource) bool {
	if res.Host != prefix.Host {
		return false
	}
	if res.Host == "" {
		return strings.HasPrefix(res.Canonical, prefix.Canonical)
	}
	return len(res.Path) >= len(prefix.Path) && slices.Equal(res.Path[:len(prefix.Path)], prefix.Path)
}

func describeCaller(name string) string {
	if name == "" {
		return "an unnamed caller"
	}
	return fmt.Sprintf("caller %q", name)
}
