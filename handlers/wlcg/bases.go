package wlcg

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
)

type settings struct {
	// Bases has, for each issuer's "iss", the URLs to which its scopes' paths are relative.
	Bases map[string][]string `json:"bases"`
}

// base is a URL that the site has given to an issuer.
type base struct {
	sdk.Resource
	id string
}

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	var s settings
	if err := config.Decode(&s); err != nil {
		return nil, err
	}
	if len(s.Bases) == 0 {
		return nil, sdk.BadConfig("bases", `give each issuer's base paths, such as {"https://id.example.org": ["https://se.example.org/cms"]}`)
	}
	site, err := canonical.SiteOf(host)
	if err != nil {
		return nil, err
	}
	h := &handler{site: site, bases: map[string][]base{}}
	for _, iss := range slices.Sorted(maps.Keys(s.Bases)) {
		if iss == "" || len(s.Bases[iss]) == 0 {
			return nil, &sdk.ConfigError{Path: []string{"bases", iss}, Message: `give an issuer as its tokens have it in "iss", and at least one URL`}
		}
		for i, name := range s.Bases[iss] {
			if err := h.addBase(iss, name); err != nil {
				return nil, &sdk.ConfigError{Path: []string{"bases", iss, strconv.Itoa(i)}, Message: err.Error()}
			}
		}
	}
	return h, nil
}

func (h *handler) addBase(iss, name string) error {
	url, err := h.site.Parse(name)
	switch {
	case err != nil:
		return err
	case url.Host == "":
		return fmt.Errorf(`%q has no host; write a URL such as "https://se.example.org/cms"`, name)
	case strings.ContainsAny(name, "?#"):
		return fmt.Errorf(`%q has a query or a fragment; in a path, write "?" as %%3F and "#" as %%23`, name)
	case slices.ContainsFunc(strings.Split(name, "/"), func(segment string) bool { return segment == "." || segment == ".." }):
		return fmt.Errorf("%q has a dot segment; write the path that it stands for", name)
	case slices.Contains(urls(h.bases[iss]), url.Canonical):
		return nil // the same place by another scheme or port
	case !h.site.IsExact(url.Host):
		h.warnings = append(h.warnings, fmt.Sprintf(`bases: nothing is decided under %s until %s is in "exact_paths"`, name, url.Host))
	case strings.Contains(name, "*"):
		h.warnings = append(h.warnings, fmt.Sprintf(`bases: the "*" in %s is no wildcard; a base covers all beneath it already`, name))
	}
	h.bases[iss] = append(h.bases[iss], base{url, issuerID(iss) + " " + url.Canonical})
	return nil
}

func urls(bases []base) (all []string) {
	for i := range bases {
		all = append(all, bases[i].Canonical)
	}
	return all
}

// place is a resource as seen from one base.
type place struct {
	base *base
	path
}

func (p place) String() string { return fmt.Sprintf("%.200s under %s", p.path, p.base.Canonical) }

// locate returns a resource's place in each base that holds it. A folded path is in none.
func (h *handler) locate(bases []base, resource *sdk.Resource) (places []place) {
	for i := range bases {
		if b := &bases[i]; b.Host == resource.Host && hasPrefix(resource.Path, b.Path) && h.site.IsExact(b.Host) {
			places = append(places, place{b, path{resource.Path[len(b.Path):], namesDirectory(resource.Name)}})
		}
	}
	return places
}

// namesDirectory reports whether a URL's path ends in a slash. A directory is allowed more than
// a file, so it is false where some server would read on past a "?" or a "#".
func namesDirectory(url string) bool {
	if scheme, _, _ := strings.Cut(url, ":"); strings.EqualFold(scheme, "https") || strings.EqualFold(scheme, "http") {
		url, _, _ = strings.Cut(url, "?")
	}
	return strings.HasSuffix(url, "/") && !strings.ContainsAny(url, "?#")
}

func traceBases(iss string, bases []base, places []place) []sdk.Step {
	steps := []sdk.Step{{Kind: kindIssuer, Name: iss, ID: issuerID(iss), Outcome: outcome(len(places) > 0)}}
	for i := range bases {
		step := sdk.Step{Kind: kindBase, Name: bases[i].Canonical, ID: bases[i].id, Outcome: sdk.Broken, Detail: "does not hold the resource", Depth: 1}
		if at := slices.IndexFunc(places, func(p place) bool { return p.base == &bases[i] }); at >= 0 {
			step.Outcome, step.Detail = sdk.Held, "holds the resource as "+places[at].path.String()
		}
		steps = append(steps, step)
	}
	return steps
}
