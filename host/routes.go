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
}

func newRouter(cfg *config.Config) (router, error) {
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
			parsed, err := parsePrefix(name)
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
		return p.scheme != "" && (p.scheme == name || strings.HasPrefix(p.Name, name+"/"))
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

// strangers reports the prefixes that seem meant for a scheme, and match none of the
// resources that it has.
func (routes router) strangers(cfg *config.Config, scheme string, known []string) (warnings []string) {
	for i, r := range routes {
		for n, p := range r.prefixes {
			meant := strings.HasPrefix(strings.ToLower(strings.TrimSpace(p.Name)), strings.ToLower(scheme))
			if meant && !slices.ContainsFunc(known, func(name string) bool { return p.matches(&sdk.Resource{Canonical: name}) }) {
				at := []string{"routes", strconv.Itoa(i), "resources", strconv.Itoa(n)}
				warnings = append(warnings, cfg.Errorf(at, "%q matches no resource that a handler has%s", p.Name, sdk.Suggest(p.Name, known)).Error())
			}
		}
	}
	return warnings
}

// parsePrefix refuses a prefix that would match more, or less, than it seems to.
func parsePrefix(name string) (sdk.Resource, error) {
	prefix, err := resource.Parse(name)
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

// misspelt says why a prefix that seems meant for some URLs does not match them.
func misspelt(prefix sdk.Resource) string {
	const quotes = "\"'`“”‘’«»<>[]"
	name := strings.TrimSpace(resource.Visible(prefix.Name))
	if prefix.Host != "" {
		path := strings.Join(prefix.Path, "/")
		if strings.Count(name, "://") > 1 || strings.Contains(name, ", ") || strings.Contains(name, " /") || strings.HasSuffix(name, ",") {
			return "is read as one URL; give each its own item in the list"
		} else if strings.TrimRight(path, `"”’»>`) != path {
			return "ends in a quotation mark, which is read as part of its path"
		}
		return resource.Misspelt(prefix, func(string) bool { return strings.Contains(strings.ToUpper(name), "%2F") })
	}
	bare := strings.Trim(name, quotes)
	authority, _, _ := strings.Cut(bare, "/")
	host, port, _ := strings.Cut(authority, ":")
	_, badHost := resource.Host(host)
	_, badPort := strconv.ParseUint(port, 10, 16)
	dotted := strings.Contains(strings.Trim(host, "."), ".") && !strings.HasSuffix(bare, ".")
	// A single letter is a drive on Windows.
	oneSlash := strings.HasPrefix(bare, host+":/") && len(host) > 1 && host != "file"
	ipv6 := strings.HasPrefix(name, "[") && strings.Count(authority, ":") > 1
	if badHost == nil && (badPort == nil || host == authority && (dotted || host == "localhost")) || oneSlash || ipv6 ||
		strings.HasPrefix(bare, "/") || strings.Contains(bare, "//") && !strings.HasPrefix(name, "file://") {
		return `matches no URL, only other names that start with that text; a URL's prefix is written as in "https://host.example.org/path"`
	}
	return ""
}

// unreachable reports the routes, or their prefixes, that an earlier route hides or
// that are misspelt. A strict route below a lax one is the usual slip.
func (routes router) unreachable(cfg *config.Config) (warnings []error) {
	for i, r := range routes {
		at := []string{"routes", strconv.Itoa(i)}
		hiding := slices.IndexFunc(routes[:i], func(e route) bool { return e.share >= r.share && e.takesCallersOf(r) && e.prefixes == nil })
		if hiding >= 0 {
			warnings = append(warnings, cfg.Errorf(at, "it is never used, because routes.%d matches first", hiding))
			continue
		}
		for n, prefix := range r.prefixes {
			if slip := misspelt(prefix.Resource); slip != "" && prefix.scheme == "" {
				warnings = append(warnings, cfg.Errorf(append(at, "resources", strconv.Itoa(n)), "%q %s", prefix.Name, slip))
			}
			if hiding = slices.IndexFunc(routes[:i], func(e route) bool { return e.share >= r.share && e.takesCallersOf(r) && e.takes(&prefix.Resource) }); hiding >= 0 {
				warnings = append(warnings, cfg.Errorf(at, "it is never used for %q, because routes.%d matches first", prefix.Name, hiding))
			}
		}
	}
	return warnings
}

func (r *route) takesCaller(name string) bool {
	return r.callers == nil || slices.Contains(r.callers, name)
}

func (r *route) takesAsker(who asker) bool {
	return who.position < r.share && r.takesCaller(who.caller)
}

func (r *route) takesCallersOf(other route) bool {
	outside := func(caller string) bool { return !slices.Contains(r.callers, caller) }
	return r.callers == nil || other.callers != nil && !slices.ContainsFunc(other.callers, outside)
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
