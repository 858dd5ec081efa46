package ldapgroups

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/granted"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

// maxProbes bounds the empty POSIX groups that are asked about, since each user may have one.
const maxProbes = 500

const isGroup = "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup)(objectClass=groupOfMembers)" +
	"(objectClass=groupOfURLs)(objectClass=group)(member=*)(uniqueMember=*))"

func (e *enricher) List(ctx context.Context, query sdk.ListQuery) (listing sdk.Listing, _ error) {
	switch query.Topic {
	case sdk.Subjects:
		found, err := e.allAccounts(ctx)
		for _, entry := range found {
			listing.Items = append(listing.Items, sdk.Item{Kind: "subject", Name: nameOf(entry, e.UserAttribute), Place: cmp.Or(entry.Place, entry.DN)})
		}
		slices.SortFunc(listing.Items, func(a, b sdk.Item) int { return strings.Compare(a.Name, b.Name) })
		return listing, err
	case sdk.SubjectSearch:
		return e.candidates(ctx, strings.TrimSpace(query.Attributes.First(sdk.FactText)))
	case sdk.Groups:
		found, err := e.search(ctx, e.Groups, sdk.ScopeSubtree, isGroup, e.GroupAttribute)
		return e.Listing(e.namesOf(found)), err
	case sdk.Warnings:
		return e.warnings(ctx)
	default:
		return listing, nil
	}
}

// candidates lists the accounts that have a name, and then those with one that begins so. A
// server's size limit often keeps it from listing them all.
func (e *enricher) candidates(ctx context.Context, text string) (listing sdk.Listing, _ error) {
	const maxText = 1024
	if text == "" {
		return listing, nil
	} else if len(text) > maxText {
		return sdk.Listing{Partial: fmt.Sprintf("a name of more than %d bytes is not searched for", maxText)}, nil
	}
	filter := func(rest string) string {
		return fmt.Sprintf("(&(%s=*)(|(%[1]s=%[2]s)(cn=%[2]s)(sn=%[2]s)(displayName=%[2]s)(mail=%[2]s)))", e.UserAttribute, ldapfilter.Escape(text)+rest)
	}
	exact := sdk.Search{Directory: e.Directory, Base: e.Users, Scope: sdk.ScopeSubtree, Filter: filter(""), Attributes: []string{e.UserAttribute, "displayName", "cn"}}
	found, partial, err := granted.Candidates(ctx, e.host, exact, filter("*"))
	for _, entry := range found {
		item := sdk.Item{Kind: "subject", Name: nameOf(entry, e.UserAttribute), Place: cmp.Or(entry.Place, entry.DN)}
		if shown := slices.Concat(entry.Values("displayName"), entry.Values("cn")); len(shown) > 0 {
			item.Facts = sdk.Attributes{sdk.FactDisplayName: shown[:1]}
		}
		listing.Items = append(listing.Items, item)
	}
	listing.Partial = partial
	return listing, err
}

func (e *enricher) allAccounts(ctx context.Context) ([]sdk.Entry, error) {
	return e.search(ctx, e.Users, sdk.ScopeSubtree, "("+e.UserAttribute+"=*)", e.UserAttribute)
}

func (e *enricher) namesOf(entries []sdk.Entry) (names []string) {
	for _, entry := range entries {
		names = append(names, nameOf(entry, e.GroupAttribute))
	}
	return names
}

func (e *enricher) warnings(ctx context.Context) (listing sdk.Listing, _ error) {
	warnf := func(format string, args ...any) {
		listing.Items = append(listing.Items, sdk.Item{Kind: sdk.KindWarning, Name: fmt.Sprintf(format, args...)})
	}
	if accounts, err := e.allAccounts(ctx); err != nil {
		return listing, fmt.Errorf("users: %w", err)
	} else if len(accounts) == 0 {
		warnf("users: no entry under %s shows our account a %s", e.Users, e.UserAttribute)
	} else if _, _, err := e.find(ctx, nameOf(accounts[0], e.UserAttribute)); err != nil {
		warnf("users: the one account that was tried is Indeterminate: %v", err)
	}
	found, err := e.search(ctx, e.Groups, sdk.ScopeSubtree, isGroup, e.rollAttributes()...)
	if err != nil {
		return listing, fmt.Errorf("groups: %w", err)
	}
	if _, err := e.requiredGroups(ctx); err != nil {
		warnf("readable: every request will be Indeterminate: %v", err)
	}
	slices.SortFunc(found, func(a, b sdk.Entry) int { return strings.Compare(a.DN, b.DN) })
	names, first := e.namesOf(found), map[string]string{}
	probes := 0
	for i, entry := range found {
		if other := first[names[i]]; other != "" {
			warnf("%s and %s are both the group %q", other, entry.DN, names[i])
		}
		first[names[i]] = entry.DN
		if isA(entry, "posixGroup") && len(entry.Values(attrMemberUID)) == 0 {
			if probes++; probes > maxProbes {
				continue
			}
		}
		if isA(entry, "groupOfNames", "groupOfUniqueNames", "posixGroup") && e.checkShown(ctx, entry) != nil {
			warnf(`the group %s shows our account no members; if a policy refuses by it, list it under "readable"`, entry.DN)
		}
	}
	listing.Items = append(listing.Items, e.Warnings(names)...)
	return listing, nil
}
