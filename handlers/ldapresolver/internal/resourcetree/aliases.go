package resourcetree

import (
	"context"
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

// target returns the resource for which an alias stands, or the zero Resource for any
// other entry. The target must exist: a renamed one would take its policy with it.
func (l *lookup) target(ctx context.Context, entry sdk.Entry) (sdk.Resource, error) {
	name, err := aliasOf(entry)
	if name == "" {
		return sdk.Resource{}, err
	}
	target, ok := l.Reaches(name)
	if !ok {
		return sdk.Resource{}, fmt.Errorf("the alias %s stands for %.200s, which no URL reaches", entry.DN, name)
	}
	for range maxAliases {
		next, err := l.find(ctx, name)
		if err != nil {
			return sdk.Resource{}, err
		} else if next.DN == "" {
			return sdk.Resource{}, fmt.Errorf("the alias %s leads to %.200s, which does not exist", entry.DN, name)
		}
		if name, err = aliasOf(next); err != nil {
			return sdk.Resource{}, err
		} else if name == "" {
			return l.respell(ctx, target)
		}
	}
	return sdk.Resource{}, fmt.Errorf("the alias %s leads round in a loop, or through more than %d others", entry.DN, maxAliases)
}

// throughAlias returns r's URL beneath the target of an entry, or "" if that is no
// alias. depth is the length of the entry's path, and below zero above r's host.
func (l *lookup) throughAlias(ctx context.Context, entry sdk.Entry, r sdk.Resource, depth int) (string, error) {
	target, err := l.target(ctx, entry)
	if err != nil || target.Host == "" {
		return "", err
	}
	host := target.Host
	if depth < 0 {
		if len(target.Path) > 0 {
			return "", fmt.Errorf("the alias %s stands for a path, so no host can lie beneath it", entry.DN)
		}
		host = strings.Join(append(strings.Split(l.Unalias(r.Host), ".")[:-depth], host), ".")
	}
	if host == l.Unalias(r.Host) {
		host = r.Host // routes know the host by the name that was sent
	}
	if err := l.CheckLink("the alias "+entry.DN, r.Host, host); err != nil {
		return "", err
	}
	return resource.URL(host, slices.Concat(target.Path, r.Path[max(depth, 0):])), nil
}

// CheckLink refuses a link that leads from a host whose paths are folded to an exact one.
// The spelling that the second goes by has been lost.
func (t *Tree) CheckLink(link, from, to string) error {
	if t.IsExact(to) && !t.IsExact(from) {
		return fmt.Errorf("%s leads from %s, whose paths are folded, to %s, whose paths are not; list both in exact_paths", link, from, to)
	}
	return nil
}
