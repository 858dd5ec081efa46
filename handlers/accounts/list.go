package accounts

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/groups"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
	"github.com/azbridge/azbridge/sdk/sid"
)

// oneName is an account's UPN, or else domain\logon-name, which no other account's UPN can
// shadow. It is empty if the account has neither.
func oneName(account sdk.Entry) string {
	switch upn, logon, domain := first(account, attrUPN), first(account, attrLogonName), dnsName(account.DN); {
	case strings.Contains(upn, "@"):
		return upn
	case logon != "" && strings.Contains(domain, "."):
		return domain + `\` + logon
	default:
		return ""
	}
}

func (e *enricher) List(ctx context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	if query.Topic == sdk.Groups && e.attributes[sdk.AttrGroups] != "" {
		return groups.Source{}.OpenListing(), nil
	}
	if query.Topic == sdk.SubjectSearch {
		return e.search(ctx, query.Attributes)
	}
	if query.Topic == sdk.GroupSearch {
		return e.searchGroups(ctx, strings.TrimSpace(query.Attributes.First(sdk.FactText)))
	}
	if query.Topic != sdk.Subjects {
		return sdk.Listing{}, nil
	}
	if sids := query.Attributes[sdk.AttrSIDs]; len(sids) > 0 {
		return e.name(ctx, sids)
	}
	if names := query.Attributes[sdk.AttrAccountName]; len(names) > 0 {
		return e.exactly(ctx, names)
	}
	found, err := e.entries(ctx, isUser(""), attrUPN, attrLogonName, attrDisplayName)
	if err != nil {
		return sdk.Listing{}, err
	}
	var listing sdk.Listing
	for _, entry := range found {
		name := oneName(entry)
		if name == "" {
			listing.Partial = "some accounts, such as " + entry.DN + ", have no UPN or logon name"
			continue
		}
		item := sdk.Item{Kind: "subject", Name: name, Place: entry.DN}
		if display := first(entry, attrDisplayName); display != "" {
			item.Facts = sdk.Attributes{sdk.FactDisplayName: {strings.ToValidUTF8(display, "\uFFFD")}}
		}
		listing.Items = append(listing.Items, item)
	}
	slices.SortFunc(listing.Items, func(a, b sdk.Item) int { return strings.Compare(a.Name, b.Name) })
	return listing, nil
}

// name lists the accounts and groups that have some SIDs, as Windows would name them.
func (e *enricher) name(ctx context.Context, sids []string) (listing sdk.Listing, _ error) {
	found, err := e.withSIDs(ctx, attrSID, sids, attrSID, attrLogonName, attrUPN)
	for _, entry := range found {
		name := cmp.Or(e.windowsName(entry), first(entry, attrUPN))
		if own, err := sid.FromValue(first(entry, attrSID)); err == nil && name != "" {
			listing.Items = append(listing.Items, sdk.Item{Kind: "subject", Name: name, Facts: sdk.Attributes{sdk.AttrSIDs: {own}}, Place: entry.DN})
		}
	}
	return listing, err
}

// windowsName is DOMAIN\logon-name, or empty if the entry lacks either.
func (e *enricher) windowsName(entry sdk.Entry) string {
	if logon, domain := first(entry, attrLogonName), dnsName(entry.DN); logon != "" && domain != "" {
		return e.shortName(domain) + `\` + logon
	}
	return ""
}

// withSIDs returns the entries that have one of a domain's SIDs in an attribute.
func (e *enricher) withSIDs(ctx context.Context, attribute string, sids []string, wanted ...string) (all []sdk.Entry, _ error) {
	const perSearch = 100
	sids = slices.DeleteFunc(slices.Clone(sids), func(text string) bool { return !sid.IsAccount(text) })
	for some := range slices.Chunk(sids, perSearch) {
		found, err := e.entries(ctx, ldapfilter.AnyOf(attribute, some...), wanted...)
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

// shortName returns a domain's NetBIOS name, or its DNS name if that is not known.
func (e *enricher) shortName(domain string) string {
	for _, short := range slices.Sorted(maps.Keys(e.domains)) {
		if e.domains[short] == domain {
			return strings.ToUpper(short)
		}
	}
	return domain
}

func first(entry sdk.Entry, attribute string) string {
	if values := entry.Values(attribute); len(values) > 0 {
		return values[0]
	}
	return ""
}
