package resourcetree

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
)

const (
	aliasAttribute = "aliasedObjectName"
	maxAliases     = 8 // in a row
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
	// Also is set if the entry is an LDAP alias. It is the URL that the resource has
	// beneath the alias's target.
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

// Also returns the other URLs that aliases give the resource.
func (visits Visits) Also() (urls []string) {
	for _, visit := range visits {
		if visit.Also != "" {
			urls = append(urls, visit.Also)
		}
	}
	return urls
}

// Attributes are those to ask of an entry.
func (t *Tree) Attributes() []string { return []string{t.Attribute, aliasAttribute, "objectClass"} }

// Walk visits a resource's entries from its own upwards, to the first that names a
// policy. Only an entry that is known to be absent, or to name none, is passed over.
// From there on it looks for aliases alone: in a file up to the root, and on servers up
// to the host's entry, since a parent domain may be down. After an error the visits are
// those that came before it.
func (t *Tree) Walk(ctx context.Context, search Search, r sdk.Resource) (Visits, error) {
	var visits Visits
	governed, inFile, nameable := false, false, Nameable(r.Path)
	for up, name := range t.Entries(r) {
		depth := len(r.Path) - up
		if governed && depth < 0 && !inFile {
			break
		}
		visit := Visit{DN: name}
		entry, err := sdk.Entry{}, sdk.ErrNoSuchEntry
		if depth <= nameable {
			entry, err = t.read(ctx, search, name)
		}
		if err == nil {
			visit.Found, inFile = entry.DN, entry.Place != ""
			if visit.Also, err = t.throughAlias(ctx, search, entry, r, depth); err == nil && !governed {
				visit.Policy, err = t.PolicyOf(entry)
			}
		} else if errors.Is(err, sdk.ErrNoSuchEntry) {
			err = nil
		}
		if err != nil {
			return visits, err
		}
		if !governed || visit.Also != "" {
			visits = append(visits, visit)
		}
		governed = governed || len(visit.Policy.Sets) > 0
	}
	return visits, nil
}

// Nameable returns how many of a path's first segments an entry can be named for. A
// directory would take "admin " for "admin", which is only one of its meanings.
func Nameable(path []string) int {
	if i := slices.IndexFunc(path, func(segment string) bool { return resource.Squeeze(segment) != segment }); i >= 0 {
		return i
	}
	return len(path)
}

func (t *Tree) read(ctx context.Context, search Search, name string) (sdk.Entry, error) {
	found, err := search(ctx, sdk.Search{Base: name, Attributes: t.Attributes()})
	if err != nil {
		return sdk.Entry{}, err
	}
	if len(found) != 1 {
		return sdk.Entry{}, fmt.Errorf("the directory gave %d entries for %s", len(found), name)
	}
	return found[0], nil
}

// aliasOf returns the DN for which an entry stands, or "" if it is no alias.
func aliasOf(entry sdk.Entry) (string, error) {
	targets := entry.Values(aliasAttribute)
	switch isAlias := slices.ContainsFunc(entry.Values("objectClass"), func(class string) bool { return strings.EqualFold(class, "alias") }); {
	case len(targets) == 1 && targets[0] != "":
		return targets[0], nil
	case isAlias || len(targets) > 0:
		return "", fmt.Errorf("the alias %s does not show one %s", entry.DN, aliasAttribute)
	}
	return "", nil
}

// Target returns the resource for which an alias stands, or the zero Resource for any
// other entry. The target must exist: a renamed one would take its policy with it.
func (t *Tree) Target(ctx context.Context, search Search, entry sdk.Entry) (sdk.Resource, error) {
	name, err := aliasOf(entry)
	if name == "" {
		return sdk.Resource{}, err
	}
	target, ok := t.Reaches(name)
	if !ok {
		return sdk.Resource{}, fmt.Errorf("the alias %s stands for %.200s, which no URL reaches", entry.DN, name)
	}
	for range maxAliases {
		next, err := t.read(ctx, search, name)
		if errors.Is(err, sdk.ErrNoSuchEntry) {
			return sdk.Resource{}, fmt.Errorf("the alias %s leads to %.200s, which does not exist", entry.DN, name)
		} else if err != nil {
			return sdk.Resource{}, err
		}
		if name, err = aliasOf(next); name == "" {
			return target, err
		}
	}
	return sdk.Resource{}, fmt.Errorf("the alias %s leads round in a loop, or through more than %d others", entry.DN, maxAliases)
}

// throughAlias returns r's URL beneath the target of an entry, or "" if that is no
// alias. depth is the length of the entry's path, and below zero above r's host.
func (t *Tree) throughAlias(ctx context.Context, search Search, entry sdk.Entry, r sdk.Resource, depth int) (string, error) {
	target, err := t.Target(ctx, search, entry)
	if err != nil || target.Host == "" {
		return "", err
	}
	host := target.Host
	if depth < 0 {
		if len(target.Path) > 0 {
			return "", fmt.Errorf("the alias %s stands for a path, so no host can lie beneath it", entry.DN)
		}
		host = strings.Join(append(strings.Split(t.Unalias(r.Host), ".")[:-depth], host), ".")
	}
	if host == t.Unalias(r.Host) {
		host = r.Host // routes know the host by the name that was sent
	}
	return resource.URL(host, slices.Concat(target.Path, r.Path[max(depth, 0):])), nil
}

// Outcome says what was found at the entry.
func (v Visit) Outcome() string {
	switch {
	case v.Found == "":
		return "no such entry"
	case v.Also == "":
		return v.Policy.String()
	case len(v.Policy.Sets) == 0:
		return "an alias, so " + v.Also + " must be permitted too"
	}
	return v.Policy.String() + "; an alias, so " + v.Also + " must be permitted too"
}
