package ldapresolver

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/resourcetree"
	"github.com/azbridge/azbridge/sdk"
)

// node is an entry to which a URL leads.
type node struct {
	resource sdk.Resource
	dn       string
	policy   resourcetree.Policy
	fault    error
}

func (n node) governs() bool { return len(n.policy.Sets) > 0 || n.fault != nil }

// List gives the URL of each entry that has a policy, of its own or from above.
func (r *resolver) List(ctx context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	if query.Topic != sdk.Resources {
		return sdk.Listing{}, nil
	}
	entries, err := r.search(ctx, sdk.Search{
		Base: r.tree.Suffix, Scope: sdk.ScopeSubtree, Filter: "(|(dc=*)(ou=*))", Attributes: []string{r.tree.Attribute},
	})
	if err != nil {
		return sdk.Listing{}, err
	}
	nodes := make(map[string]node, len(entries))
	domains := map[string]bool{r.tree.Domain: true}
	for _, entry := range entries {
		found, ok := resourcetree.Resource(entry.DN)
		if ok && r.tree.Unalias(found.Host) == found.Host && len(r.tree.Entries(found)) > 0 {
			n := node{resource: found, dn: entry.DN}
			n.policy, n.fault = resourcetree.PolicyOf(entry)
			nodes[found.Canonical] = n
			_, parent, _ := strings.Cut(found.Host, ".")
			domains[parent] = true
		}
	}
	var listing sdk.Listing
	listed := map[string]bool{}
	for _, url := range slices.Sorted(maps.Keys(nodes)) {
		n := nodes[url]
		// Directly under a domain, an "ou" with no policy is the likes of ou=people.
		if n.governs() || len(n.resource.Path) == 0 || !domains[n.resource.Host] {
			if item, ok := newItem(n, nodes); ok && applies(item.Facts, query.Attributes) {
				listing.Items, listed[url] = append(listing.Items, item), true
			}
		}
	}
	for i, item := range listing.Items {
		listing.Items[i].Parent = nearest(above(item.ID), func(url string) bool { return listed[url] })
	}
	return listing, nil
}

func newItem(n node, nodes map[string]node) (sdk.Item, bool) {
	url := n.resource.Canonical
	source, ok := nodes[nearest(url, func(url string) bool { return nodes[url].governs() })]
	item := sdk.Item{Kind: "resource", Name: url, ID: url, Place: n.dn, Facts: source.policy.Attributes()}
	if source.fault != nil {
		item.Facts = sdk.Attributes{"error": {source.fault.Error()}}
	}
	if ok && source.dn != n.dn {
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
