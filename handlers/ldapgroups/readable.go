package ldapgroups

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

// This file proves that the groups under the setting "readable" hide no member.

func (e *enricher) rollAttributes() []string {
	return e.wanted(attrClass, attrMember, attrUniqueMember, attrMemberUID, attrGID)
}

// requiredGroups reads the groups that must be readable, and all those within them.
func (e *enricher) requiredGroups(ctx context.Context) (all []roll, _ error) {
	if len(e.Readable) == 0 {
		return nil, nil
	}
	queue, err := e.search(ctx, e.Groups, sdk.ScopeSubtree, "(&"+isGroup+ldapfilter.AnyOf(e.GroupAttribute, e.Readable...)+")", e.rollAttributes()...)
	if err != nil {
		return nil, err
	}
	for _, name := range e.Readable {
		if !slices.ContainsFunc(queue, func(entry sdk.Entry) bool { return strings.EqualFold(nameOf(entry, e.GroupAttribute), name) }) {
			return nil, fmt.Errorf("the group %q must be readable, and is missing from %s or hidden from our account", name, e.Groups)
		}
	}
	for seen := map[string]bool{}; len(queue) > 0; queue = queue[1:] {
		r := membersOf(queue[0])
		if err := e.checkShown(ctx, r.Entry); err != nil {
			return nil, fmt.Errorf("the group %s must be readable: %w", r.DN, err)
		}
		if seen[key(r.DN)], all = true, append(all, r); len(seen) > maxGroups {
			return nil, fmt.Errorf("the groups that must be readable have more than %d groups within them", maxGroups)
		}
		for _, member := range slices.Sorted(maps.Keys(r.ids)) {
			if seen[member] || !e.mayBeGroup(member) {
				continue
			}
			seen[member] = true
			found, err := e.search(ctx, member, sdk.ScopeBase, "", e.rollAttributes()...)
			if errors.Is(err, sdk.ErrNoSuchEntry) {
				err = errors.New("it is missing, or hidden from our account")
			}
			if err != nil {
				return nil, fmt.Errorf("the group %s must be readable, and so must its member %s: %w", r.DN, member, err)
			}
			queue = append(queue, found...)
		}
	}
	return all, nil
}

// mayBeGroup is false for a name where only accounts are, and for a placeholder outside both.
func (e *enricher) mayBeGroup(name string) bool {
	switch {
	case !dn.Within(name, e.Groups):
		return false
	case !dn.Within(name, e.Users):
		return true
	case key(e.Users) == key(e.Groups):
		return rdnValue(name, e.UserAttribute) == "" || strings.EqualFold(e.UserAttribute, e.GroupAttribute)
	default:
		return dn.Within(e.Groups, e.Users)
	}
}

// checkShown fails if an entry may have members that it does not show.
func (e *enricher) checkShown(ctx context.Context, entry sdk.Entry) error {
	lacks := func(attribute string) bool { return len(entry.Values(attribute)) == 0 }
	posix := isA(entry, "posixGroup")
	switch {
	case lacks(attrClass):
		return errors.New("our account cannot read its objectClass")
	case posix && lacks(attrGID):
		return errors.New("our account cannot read its gidNumber")
	// Not every server says that it hides an attribute, and these classes seldom lack it.
	case isA(entry, "groupOfNames", "group") && lacks(attrMember), isA(entry, "groupOfUniqueNames") && lacks(attrUniqueMember):
		return errors.New("it shows our account no members; one that is meant to be empty needs a placeholder, such as its own DN")
	case isA(entry, "groupOfURLs") && lacks(attrMember) && lacks(attrUniqueMember):
		return errors.New("its members are those of a query, which the server does not list")
	}
	var doubtful []string
	if posix && lacks(attrMemberUID) {
		doubtful = append(doubtful, attrMemberUID)
	}
	if isA(entry, "groupOfMembers") && lacks(attrMember) {
		doubtful = append(doubtful, attrMember)
	}
	for _, attribute := range doubtful {
		if found, err := e.search(ctx, entry.DN, sdk.ScopeBase, "("+attribute+"=*)"); err != nil {
			return err
		} else if len(found) > 0 {
			return fmt.Errorf("our account cannot read its %s", attribute)
		}
	}
	return nil
}

// checkNotListed is for a name with no account. A server can hide an account too.
func (e *enricher) checkNotListed(ctx context.Context, name string) error {
	required, err := e.requiredGroups(ctx)
	same := func(other string) bool { return strings.EqualFold(strings.TrimSpace(name), other) }
	for _, r := range required {
		inDN := slices.ContainsFunc(slices.Collect(maps.Keys(r.ids)), func(member string) bool { return same(rdnValue(member, e.UserAttribute)) })
		if inDN || slices.ContainsFunc(r.Values(attrMemberUID), same) {
			return fmt.Errorf("the group %s lists %.200q, whose account is missing or hidden from ours", r.DN, name)
		}
	}
	return err
}
