// Package groups is what every source of groups shares: a prefix that keeps its names
// apart from other sources', and SIDs for the groups that an AzMan store uses.
package groups

import (
	"fmt"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Source is a handler's "prefix" and "sids" settings. Embed it in the handler's own, and
// have the manifest write [sdk.AttrGroups] and [sdk.AttrSIDs].
type Source struct {
	Prefix string `json:"prefix"`
	// SIDs holds a SID for some groups, by their names without the prefix.
	SIDs map[string]string `json:"sids"`
}

// Check refuses a malformed SID.
func (s Source) Check() error {
	for _, name := range slices.Sorted(maps.Keys(s.SIDs)) {
		if _, err := sid.Parse(s.SIDs[name]); err != nil {
			return &sdk.ConfigError{Path: []string{"sids", name}, Message: err.Error()}
		}
	}
	return nil
}

// Attributes returns, in a map that is never nil, the attributes of a member of some groups.
func (s Source) Attributes(names []string) sdk.Attributes {
	attributes := sdk.Attributes{}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		attributes[sdk.AttrGroups] = append(attributes[sdk.AttrGroups], s.Prefix+name)
		if mapped := s.SIDs[name]; mapped != "" {
			if attributes[sdk.AttrSIDs] == nil {
				attributes[sdk.AttrSIDs] = []string{sid.Pending}
			}
			attributes[sdk.AttrSIDs] = append(attributes[sdk.AttrSIDs], mapped)
		}
	}
	return attributes
}

// Listing answers the topic [sdk.Groups], given all the source's groups.
func (s Source) Listing(names []string) sdk.Listing {
	items := []sdk.Item{{Kind: sdk.KindPrefix, Name: s.Prefix}}
	for _, name := range s.Attributes(names)[sdk.AttrGroups] {
		items = append(items, sdk.Item{Kind: sdk.KindGroup, Name: name})
	}
	return sdk.Listing{Items: items}
}

// OpenListing is [Source.Listing] for a source that cannot list its groups.
func (s Source) OpenListing() sdk.Listing {
	return sdk.Listing{Items: []sdk.Item{{Kind: sdk.KindOpenPrefix, Name: s.Prefix}}}
}

// Warnings names the entries of SIDs that are for none of the source's groups, as items
// for the topic [sdk.Warnings].
func (s Source) Warnings(names []string) (items []sdk.Item) {
	for _, name := range slices.Sorted(maps.Keys(s.SIDs)) {
		if !slices.Contains(names, name) {
			message := fmt.Sprintf("sids: there is no group %q%s, so nobody gets %s", name, sdk.Suggest(name, names), s.SIDs[name])
			items = append(items, sdk.Item{Kind: sdk.KindWarning, Name: message})
		}
	}
	return items
}
