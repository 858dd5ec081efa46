package accounts

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/granted"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
	"github.com/azbridge/azbridge/sdk/sid"
)

const (
	attrDisplayName = "displayName"
	attrGroupType   = "groupType"
	// A text is searched for as a prefix from minPrefix characters on, and not at all beyond maxText bytes.
	minPrefix, maxText = 2, 1024
)

var personAttributes = []string{"objectClass", attrSID, attrUPN, attrLogonName, attrDisplayName, "cn", attrGroupType}

// search answers [sdk.SubjectSearch]. Disabled accounts are found too, so that they can be removed.
func (e *enricher) search(ctx context.Context, query sdk.Attributes) (listing sdk.Listing, _ error) {
	found, sidGap, err := e.holders(ctx, query[sdk.AttrSIDs])
	if err != nil {
		return listing, err
	}
	named, textGap, err := e.candidates(ctx, userClass, strings.TrimSpace(query.First(sdk.FactText)))
	if err != nil {
		return listing, err
	}
	listing.Partial = cmp.Or(sidGap, textGap)
	seen := map[string]bool{}
	for _, entry := range append(found, named...) {
		if seen[entry.DN] {
			continue
		}
		seen[entry.DN] = true
		own, err := sid.FromValue(first(entry, attrSID))
		if err != nil || oneName(entry) == "" {
			listing.Partial = cmp.Or(listing.Partial, entry.DN+" shows our account no SID, or no UPN or logon name")
			continue
		}
		facts := sdk.Attributes{sdk.AttrSIDs: {own}}
		if display := cmp.Or(first(entry, attrDisplayName), first(entry, "cn")); display != "" {
			facts[sdk.FactDisplayName] = []string{strings.ToValidUTF8(display, "\uFFFD")}
		}
		listing.Items = append(listing.Items, sdk.Item{Kind: "subject", Name: oneName(entry), Facts: facts, Place: entry.DN})
	}
	return listing, nil
}

// searchGroups answers [sdk.GroupSearch].
func (e *enricher) searchGroups(ctx context.Context, text string) (listing sdk.Listing, _ error) {
	found, gap, err := e.candidates(ctx, groupClass, text)
	listing.Partial = gap
	for _, entry := range found {
		own, err := sid.FromValue(first(entry, attrSID))
		// A distribution group lacks the sign bit. It is in nobody's tokenGroups, so a role would gain no holder by it.
		switch kind := first(entry, attrGroupType); {
		case kind != "" && !strings.HasPrefix(kind, "-"):
		case err != nil:
			listing.Partial = cmp.Or(listing.Partial, entry.DN+" shows our account no SID")
		default:
			name := cmp.Or(e.windowsName(entry), first(entry, "cn"), entry.DN)
			listing.Items = append(listing.Items, sdk.Item{Kind: sdk.KindGroup, Name: name, Facts: sdk.Attributes{sdk.AttrSIDs: {own}}, Place: entry.DN})
		}
	}
	return listing, err
}

// candidates returns the entries of a class that have a name, and then those with one that begins so.
func (e *enricher) candidates(ctx context.Context, class, text string) (found []sdk.Entry, partial string, err error) {
	if text == "" || strings.ContainsRune(text, 0) { // Samba would take a NUL for the end
		return nil, "", nil
	} else if len(text) > maxText {
		return nil, fmt.Sprintf("a name of more than %d bytes is not searched for", maxText), nil
	}
	subject := dn.Subject(text, "")
	attributes, domain := []string{attrLogonName, attrUPN, attrDisplayName, "cn", "sn", "mail"}, ""
	if prefix, name, ok := strings.Cut(text, `\`); ok && !subject.IsDN {
		attributes, domain, text = attributes[:1], cmp.Or(e.domains[strings.ToLower(prefix)], prefix), name
	}
	var exact, broad string
	for _, attribute := range attributes {
		exact += "(" + attribute + "=" + ldapfilter.Escape(text) + ")"
		broad += "(" + attribute + "=" + ldapfilter.Escape(text) + "*)"
	}
	if broad = "(&" + class + "(|" + broad + "))"; utf8.RuneCountInString(text) < minPrefix {
		broad, partial = "", fmt.Sprintf("give at least %d letters of the name", minPrefix)
	}
	if text == "" {
		return nil, partial, nil
	}
	search := sdk.Search{Directory: e.directory, Base: e.base, Scope: sdk.ScopeSubtree, Filter: "(&" + class + "(|" + exact + "))", Attributes: personAttributes}
	found, gap, err := granted.Candidates(ctx, e.host, search, broad)
	found = slices.DeleteFunc(found, func(entry sdk.Entry) bool { return domain != "" && !sameName(dnsName(entry.DN), domain) })
	if err == nil && len(found) == 0 && domain == "" {
		// A certificate's name, a SID, or a logon name at its domain.
		var account string
		if account, _, err = e.findAmong(ctx, class, subject); account != "" {
			found, err = e.host.Search(ctx, sdk.Search{Directory: e.directory, Base: account, Attributes: personAttributes})
		}
	}
	return found, cmp.Or(partial, gap), err
}

// holders returns the accounts whose own SID is among some. gap is set if an account may
// hold one of them though no account or group here has it as its own.
func (e *enricher) holders(ctx context.Context, sids []string) (accounts []sdk.Entry, gap string, _ error) {
	found, err := e.withSIDs(ctx, attrSID, sids, personAttributes...)
	if err != nil {
		return nil, "", err
	}
	known := map[string]bool{}
	for _, entry := range found {
		if own, err := sid.FromValue(first(entry, attrSID)); err == nil {
			known[own] = true
		}
		if slices.ContainsFunc(entry.Values("objectClass"), func(class string) bool { return strings.EqualFold(class, "user") }) {
			accounts = append(accounts, entry)
		}
	}
	missing := slices.DeleteFunc(slices.Clone(sids), func(s string) bool { return known[s] || !sid.IsAccount(s) })
	if len(missing) == 0 {
		return accounts, "", nil
	}
	if earlier, err := e.withSIDs(ctx, attrHistory, missing); err != nil {
		return nil, "", err
	} else if len(earlier) > 0 {
		return accounts, earlier[0].DN + " has a SID that was asked for in its sIDHistory", nil
	}
	if !strings.HasPrefix(strings.ToLower(e.base), "dc=") {
		return accounts, "a SID may be that of a group outside " + e.base, nil
	}
	root, err := e.host.Search(ctx, sdk.Search{Directory: e.directory, Base: e.base, Attributes: []string{attrSID}})
	for _, entry := range root {
		home, err := sid.FromValue(first(entry, attrSID))
		if i := slices.IndexFunc(missing, func(s string) bool { return !strings.HasPrefix(s, home+"-") }); err == nil && i >= 0 {
			gap = missing[i] + " is of another domain than " + e.base
		}
	}
	return accounts, gap, err
}

// exactly lists the account or group that answers to each name, whatever its state, so that
// an edit can use its SID. Each item has the name as it was given, under [sdk.AttrAccountName].
func (e *enricher) exactly(ctx context.Context, names []string) (listing sdk.Listing, _ error) {
	for _, name := range names {
		entry, _, err := e.findAmong(ctx, "(|"+userClass+groupClass+")", dn.Subject(name, ""))
		if err != nil {
			return sdk.Listing{}, err
		} else if entry == "" {
			continue
		}
		found, err := e.host.Search(ctx, sdk.Search{Directory: e.directory, Base: entry, Attributes: personAttributes})
		if err != nil || len(found) != 1 {
			return sdk.Listing{}, cmp.Or(err, fmt.Errorf("%s cannot be read", entry))
		}
		own, err := sid.FromValue(first(found[0], attrSID))
		if err != nil {
			return sdk.Listing{}, fmt.Errorf("%s: our account must be able to read objectSid: %w", entry, err)
		}
		facts := sdk.Attributes{sdk.AttrSIDs: {own}, sdk.AttrAccountName: {name}}
		listing.Items = append(listing.Items, sdk.Item{Kind: "subject", Name: cmp.Or(oneName(found[0]), name), Facts: facts, Place: entry})
	}
	return listing, nil
}
