package ldapresolver

import (
	"cmp"
	"context"
	"fmt"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// warnings lists the entries whose policy can never apply, and the use that each of
// the others makes of a policy set.
func (r *resolver) warnings(ctx context.Context) ([]sdk.Item, error) {
	entries, err := r.suspects(ctx)
	if err != nil {
		return nil, err
	}
	var items []sdk.Item
	governed, seen := map[string]bool{}, map[string]string{}
	nodes := make([]node, len(entries)) // with no resource where no URL reaches
	for i, entry := range entries {
		nodes[i].policy, nodes[i].fault = r.tree.PolicyOf(entry)
		found, ok := r.tree.Reaches(entry.DN)
		if !ok {
			continue
		}
		nodes[i].resource = found
		if twin := seen[found.Canonical]; twin != "" && entry.Place == "" { // a file reports its own
			items = append(items, sdk.Item{Kind: sdk.KindWarning, Name: fmt.Sprintf("%s is Indeterminate: both %s and %s stand for it", found.Canonical, twin, entry.DN)})
		}
		governed[found.Canonical], seen[found.Canonical] = len(nodes[i].policy.Sets) > 0, entry.DN
	}
	for i, entry := range entries {
		warn := func(format string, args ...any) {
			items = append(items, sdk.Item{Kind: sdk.KindWarning, Name: fmt.Sprintf(format, args...), Place: entry.Place})
		}
		for _, miss := range r.tree.NearMisses(entry) {
			warn(`%s: %+.100q names no policy or scope; write "%s: policy:NAME", or reword it if it is a note`, entry.DN, miss, r.tree.Attribute)
		}
		found, policy, fault := nodes[i].resource, nodes[i].policy, nodes[i].fault
		reached := found.Host != ""
		var target sdk.Resource
		if reached && fault == nil {
			target, fault = r.tree.Target(ctx, r.search, entry)
		}
		switch {
		case fault == nil && len(policy.Sets) == 0 && target.Host == "":
		case !reached && !r.holds(entry.DN): // a referral leads to it, under a name that is not known here
		case !reached:
			warn("no URL reaches %s, so its policy never applies: %s", entry.DN, r.tree.WhyUnreached(entry.DN))
		case fault != nil:
			warn("%s is Indeterminate: %v", found.Canonical, fault)
		default:
			if slip := resource.Misspelt(found, func(url string) bool { return governed[url] }); slip != "" {
				warn("%s: %s", entry.DN, slip)
			}
			if len(policy.Sets) > 0 {
				items = append(items, sdk.Item{Kind: sdk.KindUse, Name: found.Canonical, Place: cmp.Or(entry.Place, entry.DN), Facts: policy.Attributes()})
			}
		}
	}
	return items, nil
}

// holds reports whether a DN lies under the root suffix.
func (r *resolver) holds(entry string) bool {
	name, _ := dn.CanonicalEntry(entry)
	root, _ := dn.CanonicalEntry(r.tree.Suffix)
	return dn.Within(name, root)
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
