package resourcetree

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
)

// Search asks the tree's directory.
type Search func(context.Context, sdk.Search) ([]sdk.Entry, error)

// Visit is one entry on the way from a resource to its policy.
type Visit struct {
	DN string
	// Found is the DN under which the entry exists, which a referral or the server's
	// spelling may have changed. It is empty if there is no such entry.
	Found  string
	Policy Policy
	// Group is the DN of the resource group that gave Policy, if one did.
	Group string
	// Near is set, in place of Found, for a near miss on an exact host. It is the DN of an entry
	// from which the path so far differs only by folding. One DN may have several such visits.
	Near string
	// Also is a URL that must be permitted too: the one that the resource has beneath the target
	// of an LDAP alias, or beneath a near miss that has a policy or is an alias.
	Also string
}

// Visits are a resource's entries, from its own upwards.
type Visits []Visit

// Governing returns the visit that found the policy, or the zero Visit.
func (visits Visits) Governing() Visit {
	if i := slices.IndexFunc(visits, func(v Visit) bool { return len(v.Policy.Sets) > 0 }); i >= 0 {
		return visits[i]
	}
	return Visit{}
}

// Also returns the other URLs that aliases and near misses give the resource.
func (visits Visits) Also() (urls []string) {
	for _, visit := range visits {
		if visit.Also != "" && !slices.Contains(urls, visit.Also) {
			urls = append(urls, visit.Also)
		}
	}
	return urls
}

// Attributes are those to ask of an entry.
func (t *Tree) Attributes() []string { return []string{t.Attribute, aliasAttribute, "objectClass"} }

// lookup is one job's reading of the directory, in which no group or spelling is asked for twice.
type lookup struct {
	*Tree
	search Search
	groups map[string]groupResult // by the name as written
	// given and spelt are by the folded URL. given are entries that the job has read already.
	given map[string]sdk.Entry
	spelt map[string]stored
}

// Walk visits a resource's entries from its own upwards, to the first that names a
// policy. Only an entry that is known to be absent, or to name none, is passed over.
// From there on it looks for aliases and near misses alone: in a file up to the root, and on
// servers up to the host's entry, since a parent domain may be down. After an error the visits
// are those that came before it.
func (t *Tree) Walk(ctx context.Context, search Search, r sdk.Resource) (visits Visits, err error) {
	l, names := lookup{Tree: t, search: search}, t.Entries(r)
	var matches []match // by depth, on an exact host
	if len(names) > 0 && t.IsExact(r.Host) {
		if matches, err = l.match(ctx, r); err != nil {
			return nil, err
		}
	}
	governed, inFile, nameable := false, false, Nameable(r.Path)
	for up, name := range names {
		depth := len(r.Path) - up
		if governed && depth < 0 && !inFile {
			break
		}
		var here match
		if matches != nil && depth > 0 {
			here = matches[depth]
		} else if depth <= nameable {
			if here.own, err = l.find(ctx, name); err != nil {
				return visits, err
			}
		}
		all := here.near
		if here.own.DN != "" {
			own, err := l.visit(ctx, here.own, r, depth, !governed)
			if err != nil {
				return visits, err
			}
			all, inFile = append(Visits{own}, all...), here.own.Place != ""
		} else if len(all) == 0 {
			all = Visits{{}}
		}
		for _, visit := range all {
			if visit.DN = name; !governed || visit.Also != "" {
				visits = append(visits, visit)
			}
			governed = governed || !visit.Policy.IsZero()
		}
	}
	return visits, nil
}

// visit reads one of r's entries. depth is the length of its path, and below zero above r's host.
func (l *lookup) visit(ctx context.Context, entry sdk.Entry, r sdk.Resource, depth int, wantPolicy bool) (visit Visit, err error) {
	visit.Found = entry.DN
	if depth > 0 && !l.IsExact(r.Host) && entry.Place == "" {
		if host := hostOf(entry.DN); l.IsExact(host) {
			return visit, l.CheckLink("a referral to "+entry.DN, r.Host, host)
		}
	}
	if visit.Also, err = l.throughAlias(ctx, entry, r, depth); err == nil && wantPolicy {
		visit.Policy, visit.Group, err = l.policy(ctx, entry)
	}
	return visit, err
}

// Nameable returns how many of a path's first segments an entry can be named for. A
// directory would take "admin " for "admin", which is only one of its meanings.
func Nameable(path []string) int {
	if i := slices.IndexFunc(path, func(segment string) bool { return resource.Squeeze(segment) != segment }); i >= 0 {
		return i
	}
	return len(path)
}

// find is [Find] for [Tree.Attributes] and some more.
func (l *lookup) find(ctx context.Context, name string, more ...string) (sdk.Entry, error) {
	return Find(ctx, l.search, name, append(l.Attributes(), more...))
}

// Find reads some attributes of an entry, or returns the zero Entry if it is known to be absent.
func Find(ctx context.Context, search Search, name string, attributes []string) (sdk.Entry, error) {
	found, err := search(ctx, sdk.Search{Base: name, Attributes: attributes})
	switch {
	case errors.Is(err, sdk.ErrNoSuchEntry):
		return sdk.Entry{}, nil
	case err != nil:
		return sdk.Entry{}, err
	case len(found) != 1:
		return sdk.Entry{}, fmt.Errorf("the directory gave %d entries for %s", len(found), name)
	case found[0].DN == "":
		return sdk.Entry{}, fmt.Errorf("the directory gave an entry with no name for %s", name)
	}
	return found[0], nil
}

// Outcome says what was found at the entry.
func (v Visit) Outcome() string {
	switch {
	case v.Near != "" && v.Also != "":
		return "differs only by folding from " + v.Near + ", so " + v.Also + " must be permitted too"
	case v.Near != "":
		return "differs only by folding from " + v.Near + ", which has no policy"
	case v.Found == "":
		return "no such entry"
	case v.Also == "":
		return v.Policy.String()
	case len(v.Policy.Sets) == 0:
		return "an alias, so " + v.Also + " must be permitted too"
	}
	return v.Policy.String() + "; an alias, so " + v.Also + " must be permitted too"
}
