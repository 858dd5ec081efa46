package ldapresolver

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/sdk"
)

// node is a URL of a listing. Its Also may come from an alias above it.
type node struct {
	resourcetree.Node
	// through are the aliases that give a URL which has no entry.
	through []string
}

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
	all, err := r.tree.Nodes(ctx, r.search, entries)
	if err != nil {
		return sdk.Listing{}, err
	}
	nodes := make(map[string]node, len(entries))
	domains := map[string]bool{r.tree.Domain: true}
	aliases := map[string][]node{} // by their target
	for _, found := range all {
		if found.Resource.Host != "" {
			n := node{Node: found}
			if nodes[n.Resource.Canonical] = n; n.Also != "" {
				aliases[n.Also] = append(aliases[n.Also], n)
			}
			_, parent, _ := strings.Cut(n.Resource.Host, ".")
			domains[parent] = true
		}
	}
	listing := sdk.Listing{Items: make([]sdk.Item, 0, len(nodes))}
	if !r.mirror(nodes, aliases) {
		listing.Partial = "its aliases give more URLs than can be listed"
	}
	listed, facts := map[string]bool{}, map[string]sdk.Attributes{}
	for _, url := range slices.Sorted(maps.Keys(nodes)) {
		n := nodes[url]
		// Directly under a domain, an "ou" with no policy is the likes of ou=people.
		if n.Governs() || n.Also != "" || len(n.Resource.Path) == 0 || !domains[n.Resource.Host] {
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
func (r *resolver) mirror(nodes map[string]node, aliases map[string][]node) (whole bool) {
	if len(aliases) == 0 {
		return true
	}
	urls, whole := slices.Sorted(maps.Keys(nodes)), true
	for i, limit := 0, len(urls)+maxMirrored; i < len(urls); i++ {
		for target := above(urls[i]); target != ""; target = above(target) {
			for _, alias := range aliases[target] {
				below, top := nodes[urls[i]].Resource, nodes[target].Resource
				labels := strings.TrimSuffix(below.Host, top.Host)
				through := nodes[urls[i]].through
				if top.Host == "" || slices.Contains(through, alias.DN) || below.Canonical == alias.Resource.Canonical || labels != "" && len(alias.Resource.Path) > 0 {
					continue
				}
				found, err := r.tree.At(labels+alias.Resource.Host, slices.Concat(alias.Resource.Path, below.Path[len(top.Path):]))
				if err != nil || len(urls) == limit {
					whole = false
				} else if _, known := nodes[found.Canonical]; !known {
					mirrored := resourcetree.Node{Resource: found, DN: alias.DN, Also: urls[i], Fault: r.tree.CheckLink("the alias "+alias.DN, found.Host, below.Host)}
					nodes[found.Canonical] = node{mirrored, append(slices.Clip(through), alias.DN)}
					urls = append(urls, found.Canonical)
				}
			}
		}
	}
	return whole
}

func newItem(n node, nodes map[string]node) (sdk.Item, bool) {
	url := n.Resource.Canonical
	source, ok := nodes[nearest(url, func(url string) bool { return nodes[url].Governs() })]
	item := sdk.Item{Kind: "resource", Name: url, ID: url, Place: n.DN, Facts: source.Policy.Attributes()}
	if source.Fault != nil {
		item.Facts = sdk.Attributes{sdk.FactError: {source.Fault.Error()}}
	}
	if source.Policy.Group != "" {
		item.Facts["resource group"] = []string{source.Policy.Group}
	}
	if ok && n.Also != "" {
		item.Facts[sdk.AttrAlso] = []string{n.Also}
	}
	if ok && source.Resource.Canonical != url {
		item.Facts["inherited from"] = []string{source.Resource.Canonical}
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
