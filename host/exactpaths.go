package host

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/sdk"
)

// This file warns of the ways in which exact_paths may miss a host, or lift a restriction.

func (b *builder) warnOfPaths() {
	if old := b.host.current.Load(); old != nil {
		if changed := old.resources.Exact.Differences(b.resources.Exact); changed != nil {
			b.host.log.Warn("exact_paths has changed, and with it which spellings of a path each route and policy covers; "+
				`compare the two configs with "azbridge diff"`, "hosts", strings.Join(changed, ", "))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(b.links)) {
		l := b.links[name]
		if p, ok := l.handler.(plugin.Handler); ok && b.resources.Exact != nil && l.manifest.Inputs.Has(sdk.InputResource) && !p.KnowsExactPaths() {
			warning := b.cfg.Errorf([]string{"handlers", name}, "%s reads the resource and takes no notice of exact_paths; if it puts its own URLs "+
				"in lower case, its restrictions miss paths with capitals, so upgrade it", l.manifest.Name).Error()
			l.warnings = append(l.warnings, warning)
			b.host.log.Warn(warning)
		}
	}
}

// auditPaths reports each of exact_paths that covers no host which the site names, and is
// much like one that is left to fold.
func (g *Generation) auditPaths(ctx context.Context) (found []string) {
	if g.resources.Exact == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, auditLimit)
	defer cancel()
	configured := g.configuredHosts()
	var listed resource.Hosts
	for i, name := range g.cfg.ExactPaths {
		pattern, _ := resource.ParseHosts([]string{name}) // the config has refused a bad one
		meets := func(hosts resource.Hosts) bool { return slices.ContainsFunc(hosts, pattern.Contains) }
		if meets(configured) {
			continue
		}
		if listed == nil {
			listed = g.listedHosts(ctx)
		}
		if meets(listed) {
			continue
		}
		domain, wild := strings.CutPrefix(pattern[0], ".")
		var alike []string
		for _, host := range slices.Concat(configured, listed) {
			if g.resources.Exact.Contains(host) {
				continue
			} else if _, above, _ := strings.Cut(host, "."); wild {
				host = "*." + above
			}
			if host[0] != '.' && strings.Count(host, ".") == strings.Count(pattern[0], ".") {
				alike = append(alike, host)
			}
		}
		advice := sdk.Suggest(pattern.Patterns()[0], alike)
		if wild && slices.Contains(configured, domain) && !g.resources.Exact.Contains(domain) {
			advice = fmt.Sprintf(" (did you mean %q too?)", domain)
		}
		if strings.Contains(advice, "did you mean") {
			found = append(found, g.cfg.Errorf([]string{"exact_paths", strconv.Itoa(i)}, "%q covers no host that a route, proxy or policy names%s", name, advice).Error())
		}
	}
	return found
}

// configuredHosts returns those that routes and proxies name.
func (g *Generation) configuredHosts() (hosts resource.Hosts) {
	for _, r := range g.router {
		hosts = append(hosts, r.hosts...)
		for _, p := range r.prefixes {
			if p.Host != "" {
				hosts = append(hosts, p.Host)
			}
		}
	}
	for _, caller := range g.cfg.Callers {
		if caller.ForwardAuth != nil {
			served, _ := resource.ParseHosts(caller.ForwardAuth.Hosts) // the server refuses a bad one
			hosts = append(hosts, served...)
		}
	}
	return hosts
}

// listedHosts returns those of the handlers' resources. It is not nil.
func (g *Generation) listedHosts(ctx context.Context) resource.Hosts {
	hosts := map[string]bool{}
	for _, l := range g.links {
		for _, item := range l.list(ctx, sdk.ListQuery{Topic: sdk.Resources}).Items {
			hosts[resource.HostOf(item.Name)] = true
		}
	}
	delete(hosts, "")
	return slices.AppendSeq(resource.Hosts{}, maps.Keys(hosts))
}
