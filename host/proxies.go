package host

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
)

// neverAsked says which of the things that a policy names no reverse proxy can ask about. Any
// other caller may ask about any action and resource, though hardly with a proxy's parameters.
// If the policy bans, a URL with no path also names the hosts beneath it.
func (g *Generation) neverAsked(policy *link, named sdk.Attributes, bans bool) (found []string) {
	if desk := g.cfg.Desk; desk != nil && slices.Contains(slices.Concat(g.chains[desk.Chain].guard, g.chains[desk.Chain].decide), policy) {
		return nil // the desk asks it too
	}
	var proxies []*config.ForwardAuth
	for _, caller := range g.cfg.Callers {
		if caller.ForwardAuth != nil {
			proxies = append(proxies, caller.ForwardAuth)
		}
	}
	check := func(fact, format string, asks func(p *config.ForwardAuth, name string) bool) {
		for _, name := range named[fact] {
			if len(proxies) > 0 && !slices.ContainsFunc(proxies, func(p *config.ForwardAuth) bool { return asks(p, name) }) {
				found = append(found, fmt.Sprintf(format, name))
			}
		}
	}
	check(sdk.FactParameter, "no caller's forward_auth passes the parameter %q", func(p *config.ForwardAuth, name string) bool { return !p.Withholds(name) })
	if len(proxies) < len(g.cfg.Callers) {
		return found
	}
	check(sdk.FactAction, "no caller's forward_auth has the action %q", func(p *config.ForwardAuth, name string) bool {
		if dav := p.WebDAV; dav != nil {
			return slices.Contains([]string{dav.Read, dav.Stat, dav.Create, dav.Modify}, name)
		}
		return p.Actions == nil || slices.Contains(slices.Collect(maps.Values(p.Actions)), name)
	})
	check(sdk.FactResource, `%q is no URL on a proxy's hosts, such as "https://HOST/path"`, func(p *config.ForwardAuth, name string) bool {
		hosts, _ := resource.ParseHosts(p.Hosts) // the server has refused a bad one
		parsed, _ := g.resources.Parse(name)
		beneath := func(host string) bool {
			return bans && len(parsed.Path) == 0 && strings.HasSuffix(host, "."+parsed.Host)
		}
		return parsed.Host != "" && (hosts.Contains(parsed.Host) || slices.ContainsFunc(hosts, beneath))
	})
	return found
}
