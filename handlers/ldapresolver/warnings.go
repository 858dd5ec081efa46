package ldapresolver

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/sdk"
)

// warnings lists the entries whose policy can never apply, and the use that each of
// the others makes of a policy set.
func (r *resolver) warnings(ctx context.Context) ([]sdk.Item, error) {
	entries, err := r.suspects(ctx)
	if err != nil {
		return nil, err
	}
	nodes, err := r.tree.Nodes(ctx, r.search, entries)
	if err != nil {
		return nil, err
	}
	var items []sdk.Item
	// governed is by the URL, seen by the folded URL, and joined by the group's DN.
	governed, seen, joined := map[string]bool{}, map[string]string{}, map[string]bool{}
	for _, n := range nodes {
		if n.Group != "" && (n.Resource.Host != "" || !r.tree.Holds(n.DN)) {
			joined[n.Group] = true
		}
		if n.Resource.Host == "" {
			continue
		}
		folded := n.Resource
		if r.tree.IsExact(folded.Host) {
			folded, _ = r.tree.Reaches(n.DN)
		}
		if twin := seen[folded.Canonical]; twin != "" && n.Place == "" { // a file reports its own
			items = append(items, sdk.Item{Kind: sdk.KindWarning, Name: fmt.Sprintf("%s is Indeterminate: both %s and %s stand for it", n.Resource.Canonical, twin, n.DN)})
		}
		governed[n.Resource.Canonical], seen[folded.Canonical] = !n.Policy.IsZero(), n.DN
	}
	hasGroups := slices.ContainsFunc(nodes, func(n resourcetree.Node) bool { return r.tree.GroupName(n.DN) != "" })
	for i, n := range nodes {
		warn := func(format string, args ...any) {
			items = append(items, sdk.Item{Kind: sdk.KindWarning, Name: fmt.Sprintf(format, args...), Place: n.Place})
		}
		use := func(name string, policy resourcetree.Policy) {
			items = append(items, sdk.Item{Kind: sdk.KindUse, Name: name, Place: cmp.Or(n.Place, n.DN), Facts: policy.Attributes()})
		}
		for _, miss := range r.tree.NearMisses(entries[i], hasGroups) {
			meant := "policy:NAME"
			if hasGroups && strings.Contains(strings.ToLower(miss), "group:") {
				meant = resourcetree.Policy{Group: "NAME"}.Values()[0]
			}
			warn(`%s: %+.100q names no policy or scope; write "%s: %s", or reword it if it is a note`, n.DN, miss, r.tree.Attribute, meant)
		}
		if n.Policy.Group == "" && r.tree.GroupName(n.DN) == "" {
			if set, group := r.tree.Mistaken(ctx, r.search, n.Policy); set != "" {
				warn(`%s: %q is taken for a policy set; to join the resource group, write "%s: %s"`, n.DN, set, r.tree.Attribute, resourcetree.Policy{Group: group}.Values()[0])
			}
		}
		reached := n.Resource.Host != ""
		switch group := r.tree.GroupName(n.DN); {
		case group != "" || joined[n.DN]:
			name := fmt.Sprintf("the resource group %q", cmp.Or(group, n.DN))
			if policy, err := r.tree.GroupPolicy(entries[i]); err != nil {
				warn("%s is broken: %v", name, err)
			} else if use(name, policy); !joined[n.DN] {
				warn(`no entry has joined %s, so its policy never applies; write "%s: %s" in one`, name, r.tree.Attribute, resourcetree.Policy{Group: group}.Values()[0])
			}
		case !n.Governs() && n.Also == "":
		case !reached && !r.tree.Holds(n.DN): // a referral leads to it, under a name that is not known here
		case !reached:
			warn("no URL reaches %s, so its policy never applies: %s", n.DN, r.tree.WhyUnreached(n.DN))
		case n.Fault != nil:
			warn("%s is Indeterminate: %v", n.Resource.Canonical, n.Fault)
		default:
			if slip := cmp.Or(r.tree.Respelt(n), r.tree.Misspelt(n.Resource, func(url string) bool { return governed[url] })); slip != "" {
				warn("%s: %s", n.DN, slip)
			}
			if len(n.Policy.Sets) > 0 && n.Policy.Group == "" {
				use(n.Resource.Canonical, n.Policy)
			}
		}
	}
	return items, nil
}

// suspects returns the entries that may have been meant to name a policy. A file's come
// whole, since it has no schema to catch a misspelt attribute.
func (r *resolver) suspects(ctx context.Context) ([]sdk.Entry, error) {
	search := sdk.Search{Base: r.tree.Suffix}
	root, err := r.search(ctx, search)
	if err != nil {
		return nil, err
	}
	search.Scope, search.Attributes = sdk.ScopeSubtree, r.tree.Attributes()
	if len(root) == 1 && root[0].Place != "" {
		search.Attributes = append(search.Attributes, "*")
		return r.search(ctx, search)
	}
	search.Filter = fmt.Sprintf("(|(%s=*)(objectClass=alias))", r.tree.Attribute)
	if all, err := r.search(ctx, search); err == nil || ctx.Err() != nil {
		return all, err
	}
	// Notes on people and groups may be more than the server's size limit.
	search.Filter = fmt.Sprintf("(|(%[1]s=*polic*)(%[1]s=*scope*)(&(%[1]s=*)(|(objectClass=organizationalUnit)(dc=*)))(objectClass=alias))", r.tree.Attribute)
	return r.search(ctx, search)
}
