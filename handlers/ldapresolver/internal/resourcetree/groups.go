package resourcetree

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

const (
	// GroupFolder is the "cn" of the entry that holds a domain's resource groups.
	GroupFolder = "resource-groups"
	// GroupClass is the object class of a group's entry, and of that folder.
	GroupClass = "applicationProcess"
)

// Group is a resource group that has been read.
type Group struct {
	// DN is the one under which the entry exists.
	DN string
	// Policy has at least one set, and no Group.
	Policy Policy
}

type groupResult struct {
	Group
	err error
}

// GroupEntries returns the DN of the group NAME or NAME@DOMAIN, then that of its folder, then
// those of the domain and its ancestors up to the suffix.
func (t *Tree) GroupEntries(group string) ([]string, error) {
	name, domain := group, t.Domain
	if at := strings.LastIndexByte(group, '@'); at >= 0 {
		var err error
		if domain, err = resource.Host(strings.TrimSpace(group[at+1:])); err != nil || !t.covers(domain) {
			return nil, fmt.Errorf(`the resource group %.80q must have a domain within %s after its "@"`, group, t.Domain)
		}
		name = group[:at]
	}
	if name = resource.Squeeze(name); name == "" || !utf8.ValidString(name) || strings.ContainsFunc(group, unicode.IsControl) {
		return nil, fmt.Errorf("%.80q cannot be the name of a resource group: it is empty, or is not plain text", group)
	}
	above := t.entries(domain, nil) // the handler's aliases are for URLs
	folder := "cn=" + GroupFolder + "," + above[0]
	return append([]string{"cn=" + dn.Escape(name) + "," + folder, folder}, above...), nil
}

// GroupName returns the name by which entries join the group with a DN, or "" for any other entry.
func (t *Tree) GroupName(entry string) string {
	rdns, _ := dn.ParseEntry(entry)
	if len(rdns) < 3 || !isNamedBy("cn", rdns[0]) || !isNamedBy("cn", rdns[1]) || fold(rdns[1][0].Value) != GroupFolder {
		return ""
	}
	name := rdns[0][0].Value
	switch domain, ok := Resource(rdns[2:].String()); {
	case !ok || len(domain.Path) > 0 || !t.covers(domain.Host):
		return ""
	case domain.Host != t.Domain || strings.Contains(name, "@"):
		return name + "@" + domain.Host
	}
	return name
}

func isNamedBy(attribute string, rdn dn.RDN) bool { return len(rdn) == 1 && rdn[0].Type == attribute }

// Group reads a resource group. One that is missing, hidden or empty is an error.
func (t *Tree) Group(ctx context.Context, search Search, name string) (Group, error) {
	l := lookup{Tree: t, search: search}
	return l.readGroup(ctx, name)
}

func (l *lookup) readGroup(ctx context.Context, name string) (Group, error) {
	names, err := l.GroupEntries(name)
	if err != nil {
		return Group{}, err
	}
	entry, err := l.find(ctx, names[0])
	if err != nil {
		return Group{}, fmt.Errorf("the resource group %.80q cannot be read: %w", name, err)
	} else if entry.DN == "" {
		return Group{}, fmt.Errorf("the resource group %.80q is missing: %.200s does not exist, or our account may not read it", name, names[0])
	}
	policy, err := l.GroupPolicy(entry)
	if err == nil {
		err = l.CheckScope(ctx, l.search, policy)
	}
	if err != nil {
		return Group{DN: entry.DN}, fmt.Errorf("the resource group %.80q is broken: %w", name, err)
	}
	return Group{entry.DN, policy}, nil
}

// GroupPolicy is [Tree.PolicyOf] for a group's entry, which must name policy sets itself.
func (t *Tree) GroupPolicy(entry sdk.Entry) (Policy, error) {
	policy, err := t.PolicyOf(entry)
	switch target, aliasErr := aliasOf(entry); {
	case err != nil:
		return Policy{}, err
	case target != "" || aliasErr != nil:
		err = errors.New("a group cannot be an alias")
	case policy.Group != "":
		err = fmt.Errorf("it joins %.80q, and groups do not nest", policy.Group)
	case policy.IsZero():
		err = fmt.Errorf(`it has no "policy:" in its %s, or our account may not read that`, t.Attribute)
	default:
		return policy, nil
	}
	return Policy{}, fmt.Errorf("entry %s: %w", entry.DN, err)
}

// policy is [Tree.PolicyOf] with the sets and scope of the entry's group, whose DN it also returns.
// After an error in the group, the policy has the group's name alone.
func (l *lookup) policy(ctx context.Context, entry sdk.Entry) (_ Policy, group string, err error) {
	policy, err := l.PolicyOf(entry)
	if err := l.CheckScope(ctx, l.search, policy); err != nil {
		// It counts as a member, since removing the group would put its own policy in force.
		return Policy{Group: groupIn(policy.Scope)}, "", fmt.Errorf("entry %s: %w", entry.DN, err)
	}
	if policy.Group == "" {
		return policy, "", err
	}
	read, known := l.groups[policy.Group]
	if !known {
		if l.groups == nil {
			l.groups = map[string]groupResult{}
		}
		read.Group, read.err = l.readGroup(ctx, policy.Group)
		l.groups[policy.Group] = read
	}
	if read.err != nil {
		return policy, read.DN, fmt.Errorf("entry %s: %w", entry.DN, read.err)
	}
	policy.Sets, policy.Scope = slices.Clone(read.Policy.Sets), read.Policy.Scope
	return policy, read.DN, nil
}

// CheckScope checks a scope "group:NAME" that stands beside policy sets. It is an ordinary
// scope, unless there is such a group: then the entry may have been meant to join it.
func (t *Tree) CheckScope(ctx context.Context, search Search, p Policy) error {
	name := groupIn(p.Scope)
	exists, err := t.hasGroup(ctx, search, name)
	if err != nil {
		return fmt.Errorf("its scope may name the resource group %.80q, which cannot be read: %w", name, err)
	} else if exists {
		return fmt.Errorf(`the resource group %.80q gives the whole policy, so no "policy:" may stand beside it`, name)
	}
	return nil
}

// Mistaken returns a policy set "group:NAME" and its NAME, if there is known to be such a group.
// The set keeps its meaning, but the entry was probably meant to join the group.
func (t *Tree) Mistaken(ctx context.Context, search Search, p Policy) (set, group string) {
	for _, set := range p.Sets {
		if exists, _ := t.hasGroup(ctx, search, groupIn(set)); exists {
			return set, groupIn(set)
		}
	}
	return "", ""
}

// hasGroup asks nothing about a name that no group can have.
func (t *Tree) hasGroup(ctx context.Context, search Search, name string) (exists bool, err error) {
	if name == "" {
		return false, nil
	}
	var entry sdk.Entry
	if names, invalid := t.GroupEntries(name); invalid == nil {
		entry, err = Find(ctx, search, names[0], t.Attributes())
	}
	return entry.DN != "", err
}
