package ldapresolver

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
)

// node is an entry to which a URL leads.
type node struct {
	resource sdk.Resource
	dn       string
	policy   resourcetree.Policy
	fault    error
	// also is the URL that an alias at or above the entry gives it.
	also string
	// through are the aliases that give a URL which has no entry.
	through []string
}

func (n node) governs() bool { return len(n.policy.Sets) > 0 || n.fault != nil }

// maxMirrored bounds the URLs that aliases add to a listing.
const maxMirrored = 100_000

func (r *resolver) List(ctx context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	switch {
	case query.Topic == sdk.Resources:
		return r.resources(ctx, query)
	case query.Topic == sdk.Aliases:
		return sdk.Listing{Items: r.tree.Aliases()}, nil
	case query.Topic == sdk.Warnings && len(query.Attributes) == 0:
		items, err := r.warnings(ctx)
		return sdk.Listing{Items: items}, err
	}
	return sdk.Listing{}, nil
}

// resources gives the URL of each entry that has a policy, of its own or from above.
func (r *resolver) resources(ctx context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	entries, err := r.search(ctx, sdk.Search{
		Base: r.tree.Suffix, Scope: sdk.ScopeSubtree, Filter: "(|(dc=*)(ou=*))", Attributes: r.tree.Attributes(),
	})
	if err != nil {
		return sdk.Listing{}, err
	}
	nodes := make(map[string]node, len(entries))
	domains := map[string]bool{r.tree.Domain: true}
	aliases := map[string][]node{} // by their target
	for _, entry := range entries {
		if found, ok := r.tree.Reaches(entry.DN); ok {
			n := node{resource: found, dn: entry.DN}
			n.policy, n.fault = r.tree.PolicyOf(entry)
			if target, err := r.tree.Target(ctx, r.search, entry); err != nil {
				n.fault = err
			} else if n.also = target.Canonical; n.also != "" {
				aliases[n.also] = append(aliases[n.also], n)
			}
			nodes[found.Canonical] = n
			_, parent, _ := strings.Cut(found.Host, ".")
			domains[parent] = true
		}
	}
	listing := sdk.Listing{Items: make([]sdk.Item, 0, len(nodes))}
	if !mirror(nodes, aliases) {
		listing.Partial = "its aliases give more URLs than can be listed"
	}
	listed, facts := map[string]bool{}, map[string]sdk.Attributes{}
	for _, url := range slices.Sorted(maps.Keys(nodes)) {
		n := nodes[url]
		// Directly under a domain, an "ou" with no policy is the likes of ou=people.
		if n.governs() || n.also != "" || len(n.resource.Path) == 0 || !domains[n.resource.Host] {
			if item, ok := newItem(n, nodes); ok && applies(item.Facts, query.Attributes) {
				// Most resources have the facts of many others, and a map is the larger part of an item.
				key := fmt.Sprintf("%q", item.Facts)
				if facts[key] == nil {
					facts[key] = item.Facts
				}
				item.Facts = facts[key]
				listing.Items, listed[url] = append(listing.Items, item), true
			}
		}
	}
	for i, item := range listing.Items {
		listing.Items[i].Parent = nearest(above(item.ID), func(url string) bool { return listed[url] })
	}
	return listing, nil
}

// mirror adds the URLs that the entries beneath an alias's target have beneath the
// alias. A URL passes through each alias once, since one may stand for its own ancestor.
// It reports false if it had to leave some out.
func mirror(nodes map[string]node, aliases map[string][]node) (whole bool) {
	if len(aliases) == 0 {
		return true
	}
	urls, whole := slices.Sorted(maps.Keys(nodes)), true
	for i, limit := 0, len(urls)+maxMirrored; i < len(urls); i++ {
		for target := above(urls[i]); target != ""; target = above(target) {
			for _, alias := range aliases[target] {
				below, top := nodes[urls[i]].resource, nodes[target].resource
				labels := strings.TrimSuffix(below.Host, top.Host)
				through := nodes[urls[i]].through
				if top.Host == "" || slices.Contains(through, alias.dn) || below.Canonical == alias.resource.Canonical || labels != "" && len(alias.resource.Path) > 0 {
					continue
				}
				found, err := resource.Parse(resource.URL(labels+alias.resource.Host, slices.Concat(alias.resource.Path, below.Path[len(top.Path):])))
				if err != nil || len(urls) == limit {
					whole = false
				} else if _, known := nodes[found.Canonical]; !known {
					nodes[found.Canonical] = node{resource: found, dn: alias.dn, also: urls[i], through: append(slices.Clip(through), alias.dn)}
					urls = append(urls, found.Canonical)
				}
			}
		}
	}
	return whole
}

func newItem(n node, nodes map[string]node) (sdk.Item, bool) {
	url := n.resource.Canonical
	source, ok := nodes[nearest(url, func(url string) bool { return nodes[url].governs() })]
	item := sdk.Item{Kind: "resource", Name: url, ID: url, Place: n.dn, Facts: source.policy.Attributes()}
	if source.fault != nil {
		item.Facts = sdk.Attributes{sdk.FactError: {source.fault.Error()}}
	}
	if ok && n.also != "" {
		item.Facts[sdk.AttrAlso] = []string{n.also}
	}
	if ok && source.resource.Canonical != url {
		item.Facts["inherited from"] = []string{source.resource.Canonical}
	}
	return item, ok
}

// nearest returns the first of url and those above it that passes test, or "".
func nearest(url string, test func(string) bool) string {
	for url != "" && !test(url) {
		url = above(url)
	}
	return url
}

// above drops a canonical URL's last segment, or else its host's first label.
func above(url string) string {
	const scheme = "https://"
	if slash := strings.LastIndexByte(url, '/'); slash >= len(scheme) {
		return url[:slash]
	}
	if _, parent, ok := strings.Cut(url, "."); ok {
		return scheme + parent
	}
	return ""
}

// applies reports whether a resource is governed by one of the wanted policy sets.
func applies(facts, wanted sdk.Attributes) bool {
	sets := wanted[sdk.AttrPolicySets]
	return len(sets) == 0 || slices.ContainsFunc(facts[sdk.AttrPolicySets], func(held string) bool {
		return slices.ContainsFunc(sets, func(set string) bool { return strings.EqualFold(set, held) })
	})
}
