package resourcetree

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Node is an entry of a listing, and what it says.
type Node struct {
	// DN and Place are those of the entry.
	DN, Place string
	// Resource is the one whose own entry this is. It is zero if no URL reaches the entry, or only
	// one that is not known here, through a referral that renames it.
	Resource sdk.Resource
	// Policy is the entry's own, and Group the DN of the resource group that it has joined, if that exists.
	Policy Policy
	Group  string
	// Also is set if the entry is an LDAP alias. It is the URL of the target.
	Also string
	// Fault is why the URLs that the entry governs are errors.
	Fault error
}

// Governs reports whether the policy above the entry stops there.
func (n Node) Governs() bool { return !n.Policy.IsZero() || n.Fault != nil }

// Nodes returns a node for each of some entries, which were asked for [Tree.Attributes].
func (t *Tree) Nodes(ctx context.Context, search Search, entries []sdk.Entry) ([]Node, error) {
	l := lookup{Tree: t, search: search, given: map[string]sdk.Entry{}}
	nodes := make([]Node, len(entries))
	for i, entry := range entries {
		nodes[i] = Node{DN: entry.DN, Place: entry.Place}
		if r, ok := t.Reaches(entry.DN); ok {
			if nodes[i].Resource = r; t.IsExact(r.Host) {
				l.given[r.Canonical] = entry
			}
		}
	}
	for i, entry := range entries {
		n := &nodes[i]
		n.Policy, n.Group, n.Fault = l.policy(ctx, entry)
		if n.Resource.Host != "" {
			n.Fault = cmp.Or(l.place(ctx, n, entry), n.Fault)
		}
	}
	return nodes, ctx.Err() // which is no fault of an entry
}

// place gives a node the spelling of its resource, and its alias's target.
func (l *lookup) place(ctx context.Context, n *Node, entry sdk.Entry) (err error) {
	if r := n.Resource; l.IsExact(r.Host) {
		path, err := l.spell(ctx, r.Host, r.Path, entry.DN)
		if err == nil {
			r, err = l.At(r.Host, path)
		}
		if err != nil {
			return err
		}
		n.Resource = r
	}
	n.Also, err = l.throughAlias(ctx, entry, n.Resource, len(n.Resource.Path))
	return err
}

// Holds reports whether a DN lies under the root suffix. A search gives one that does not only
// by a referral that renames it.
func (t *Tree) Holds(entry string) bool {
	name, _ := dn.CanonicalEntry(entry)
	root, _ := dn.CanonicalEntry(t.Suffix)
	return dn.Within(name, root)
}

// Beneath lists the entries beneath a resource's own that have a policy or a group, are LDAP aliases
// or are errors, in the order of their URLs. Beneath a URL with no path lie the hosts under that name
// too. A node has no Resource only if a referral renames it. It is an error if a server that may hold
// some cannot be asked.
func (t *Tree) Beneath(ctx context.Context, search Search, r sdk.Resource) ([]Node, error) {
	l, names := lookup{Tree: t, search: search}, t.Entries(r)
	if len(names) == 0 || !t.IsExact(r.Host) && Nameable(r.Path) < len(r.Path) {
		return nil, nil
	}
	host, folded := t.Unalias(r.Host), foldAll(r.Path)
	for up, name := range t.entries(host, folded) {
		top, err := l.find(ctx, name)
		if err != nil {
			return nil, err
		} else if top.DN == "" {
			continue
		} else if up > 0 && top.Place == "" { // only a file leaves out parents
			break
		}
		if top.Place == "" && len(folded) > 0 && isAt(top.DN, host, folded) {
			name = top.DN // the server may know it by no other spelling
		}
		nodes, err := t.mattering(ctx, search, name)
		return slices.DeleteFunc(nodes, func(n Node) bool {
			return n.DN == top.DN || up > 0 && !isBeneath(n.Resource, host, folded)
		}), err
	}
	return nil, nil
}

func isBeneath(r sdk.Resource, host string, folded []string) bool {
	return r.Host == host && len(r.Path) > len(folded) && slices.Equal(foldAll(r.Path[:len(folded)]), folded) ||
		len(folded) == 0 && strings.HasSuffix(r.Host, "."+host)
}

// Members lists the entries that have joined a group, which need not exist, as [Tree.Beneath]
// does, and those that name it beside policy sets. It needs every server of the tree.
func (t *Tree) Members(ctx context.Context, search Search, group string) ([]Node, error) {
	wanted, err := t.GroupEntries(group)
	if err != nil {
		return nil, err
	}
	read, _ := t.Group(ctx, search, group) // a referral may give it a second name
	nodes, err := t.mattering(ctx, search, t.Suffix)
	return slices.DeleteFunc(nodes, func(n Node) bool {
		joined, err := t.GroupEntries(cmp.Or(n.Policy.Group, groupIn(n.Policy.Scope)))
		return err != nil || fold(joined[0]) != fold(wanted[0]) && (n.Group == "" || n.Group != read.DN)
	}), err
}

// mattering lists the entries of a subtree that bear on some decision.
func (t *Tree) mattering(ctx context.Context, search Search, base string) ([]Node, error) {
	entries, err := search(ctx, sdk.Search{
		Base: base, Scope: sdk.ScopeSubtree, Attributes: t.Attributes(),
		Filter: fmt.Sprintf("(&(|(dc=*)(ou=*))(|(%s=*)(%s=*)(objectClass=alias)))", t.Attribute, aliasAttribute),
	})
	if err != nil {
		return nil, err
	}
	nodes, err := t.Nodes(ctx, search, slices.DeleteFunc(entries, func(entry sdk.Entry) bool { return !t.matters(entry) }))
	if err != nil {
		return nil, err
	}
	nodes = slices.DeleteFunc(nodes, func(n Node) bool { return n.Resource.Host == "" && t.Holds(n.DN) })
	slices.SortStableFunc(nodes, func(a, b Node) int { return strings.Compare(a.Resource.Canonical, b.Resource.Canonical) })
	return nodes, nil
}
