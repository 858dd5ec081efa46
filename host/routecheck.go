package host

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
)

// This file warns of routes that do not do what they seem to.

// routeCheck gathers the warnings about one config's routes.
type routeCheck struct {
	*claimIndex
	cfg       *config.Config
	resources resource.Reader
	warnings  []error
	// told holds the routes with a share that have been warned of, since one slip shows in many prefixes.
	told        map[slip]bool
	sortedHosts map[*route][]string
}

type slip struct {
	route int
	key   string
}

func (x *claimIndex) check(cfg *config.Config, resources resource.Reader, gradual bool) []error {
	k := routeCheck{claimIndex: x, cfg: cfg, resources: resources, told: map[slip]bool{}, sortedHosts: map[*route][]string{}}
	for _, c := range x.all {
		if k.checkUsed(c) && gradual {
			k.checkRest(c)
			k.checkHosts(c)
		}
	}
	return k.warnings
}

func (k *routeCheck) warn(c claim, below []string, format string, args ...any) {
	k.warnings = append(k.warnings, k.cfg.Errorf(append([]string{"routes", strconv.Itoa(c.number)}, below...), format, args...))
}

func (k *routeCheck) warnOnce(c claim, key, format string, args ...any) {
	if s := (slip{c.number, key}); !k.told[s] {
		k.told[s] = true
		k.warn(c, []string{key}, format, args...)
	}
}

// checkUsed reports a route, or a prefix, that an earlier route hides or that is misspelt.
// A strict route below a lax one is the usual slip.
func (k *routeCheck) checkUsed(c claim) (used bool) {
	hides := func(e claim) bool {
		return e.number < c.number && e.share >= max(c.share, 1) && e.takesCallersOf(c.route)
	}
	because := func(e claim) string {
		if c.gradual && e.share < config.Whole {
			return fmt.Sprintf("routes.%d matches first; shares count from the same end, so give this one more than %s", e.number, e.share)
		}
		return fmt.Sprintf("routes.%d matches first", e.number)
	}
	hiding, hidden := k.first(c, hides)
	if hidden {
		if wholly, found := k.first(claim{route: c.route}, hides); found {
			if c.item == 0 {
				k.warn(c, nil, "it is never used, because %s", because(wholly))
			}
			return false
		}
	}
	if c.prefix != nil && c.prefix.scheme == "" {
		if how := misspelt(k.resources, c.prefix.Resource); how != "" {
			k.warn(c, []string{"resources", strconv.Itoa(c.item)}, "%q %s", c.prefix.Name, how)
		}
	}
	if hidden {
		k.warn(c, nil, "it is never used for %q, because %s", c.prefix.Name, because(hiding))
	} else if c.share == 0 {
		k.warnOnce(c, "share", "it holds nobody, so the route is never used")
	}
	return !hidden
}

// checkRest reports a share that leaves the other subjects with no route. Of several such
// shares, the largest says it for all.
func (k *routeCheck) checkRest(c claim) {
	if c.share == config.Whole {
		return
	}
	served := map[string]bool{}
	for other := range k.covering(c) {
		if other.share <= c.share {
			continue
		} else if other.callers == nil {
			return
		}
		for _, caller := range other.callers {
			served[caller] = true
		}
	}
	callers := c.callers
	if callers == nil {
		callers = slices.Sorted(maps.Keys(k.cfg.Callers)) // if there are any, nobody else may ask
	}
	left := slices.IndexFunc(callers, func(caller string) bool { return !served[caller] })
	if left < 0 && len(callers) > 0 {
		return
	}
	where := ""
	if c.prefix != nil {
		where = fmt.Sprintf(" about %q", c.prefix.Name)
	}
	if left >= 0 {
		where += " from " + describeCaller(callers[left])
	}
	k.warnOnce(c, "share", "questions%s have no route for the other %s of the subjects, who are denied; add one below", where, config.Whole-c.share)
}

// checkHosts reports a share whose subjects are held to other hosts than the rest. It looks
// at the resources of c, in each pair that c is the narrower of.
func (k *routeCheck) checkHosts(c claim) {
	for other := range k.covering(c) {
		moved, rest := c, other
		if other.number < c.number {
			moved, rest = other, c
		}
		if !moved.gradual || k.told[slip{moved.number, "hosts"}] || k.sameHosts(c, other.route) {
			continue
		}
		// The later route is beside the point if it is never reached, with or without the share.
		_, shielded := k.first(c, func(e claim) bool {
			return e.number < rest.number && e.number != moved.number && e.share >= rest.share && (e.takesCallersOf(moved.route) || e.takesCallersOf(rest.route))
		})
		if !shielded {
			k.warnOnce(moved, "hosts", `they differ from those of routes.%d, which takes the subjects outside the share, so a caller `+
				`is held to its hosts for some subjects only; give both the same "hosts", and pick what moves with "resources"`, rest.number)
		}
	}
}

// sameHosts reports whether another route lets through just those of the claim's resources that its own does.
func (k *routeCheck) sameHosts(c claim, other *route) bool {
	if c.prefix != nil {
		return k.allows(c.route, c.prefix.Host) == k.allows(other, c.prefix.Host)
	}
	within := func(r, wider *route) bool {
		return wider.hosts == nil || r.hosts != nil && !slices.ContainsFunc(r.hosts, func(host string) bool { return !k.allows(wider, host) })
	}
	return within(c.route, other) && within(other, c.route)
}

// allows is [route.allows] for asking about each of thousands of hosts.
func (k *routeCheck) allows(r *route, host string) bool {
	if r.hosts == nil {
		return true
	}
	sorted := k.sortedHosts[r]
	if sorted == nil {
		sorted = slices.Sorted(slices.Values(r.hosts))
		k.sortedHosts[r] = sorted
	}
	for i := range len(host) {
		if i == 0 || host[i] == '.' {
			if _, found := slices.BinarySearch(sorted, host[i:]); found {
				return true
			}
		}
	}
	return false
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

// misspelt says why a prefix that seems meant for some URLs does not match them.
func misspelt(resources resource.Reader, prefix sdk.Resource) string {
	const quotes = "\"'`“”‘’«»<>[]"
	name := strings.TrimSpace(resource.Visible(prefix.Name))
	if prefix.Host != "" {
		path := strings.Join(prefix.Path, "/")
		if strings.Count(name, "://") > 1 || strings.Contains(name, ", ") || strings.Contains(name, " /") || strings.HasSuffix(name, ",") {
			return "is read as one URL; give each its own item in the list"
		} else if strings.TrimRight(path, `"”’»>`) != path {
			return "ends in a quotation mark, which is read as part of its path"
		}
		return resources.Misspelt(prefix, func(string) bool { return strings.Contains(strings.ToUpper(name), "%2F") })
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
