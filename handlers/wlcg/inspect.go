package wlcg

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// The kinds of the policy's parts.
const kindIssuer, kindBase = "issuer", "base"

func issuerID(iss string) string { return kindIssuer + ":" + iss }

func distinct(lists ...[]string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(lists...))))
}

func (h *handler) urls() (all []string) {
	for _, bases := range h.bases {
		all = append(all, urls(bases)...)
	}
	return distinct(all)
}

func (h *handler) Describe(context.Context) (sdk.Description, error) {
	return sdk.Description{
		Summary: fmt.Sprintf("issuers: %d, base paths: %d", len(h.bases), len(h.urls())), Warnings: h.warnings,
		Issuers: slices.Sorted(maps.Keys(h.bases)), Wildcards: distinct(wlcg1.wildcards, sciTokens1.wildcards, sciTokens2.wildcards), GroupsClaim: groupsClaim,
	}, nil
}

func (h *handler) List(_ context.Context, query sdk.ListQuery) (listing sdk.Listing, _ error) {
	add := func(kind string, names []string) {
		for _, name := range names {
			listing.Items = append(listing.Items, sdk.Item{Kind: kind, Name: name})
		}
	}
	switch query.Topic {
	case sdk.Subjects:
		listing.Partial = "only the issuers know whom they give which scopes"
	case sdk.Resources:
		add("resource", h.urls())
	case sdk.Actions:
		add(sdk.KindOperation, distinct(wlcg1.actions(), sciTokens2.actions()))
	case sdk.Warnings:
		for _, url := range h.urls() {
			listing.Items = append(listing.Items, sdk.Item{Kind: sdk.KindUse, Name: "bases", Facts: sdk.Attributes{sdk.FactResource: {url}}})
		}
	case sdk.Policy:
		for _, iss := range slices.Sorted(maps.Keys(h.bases)) {
			listing.Items = append(listing.Items, sdk.Item{Kind: kindIssuer, Name: iss, ID: issuerID(iss)})
			for _, b := range h.bases[iss] {
				listing.Items = append(listing.Items, sdk.Item{Kind: kindBase, Name: b.Canonical, ID: b.id, Parent: issuerID(iss)})
			}
		}
	}
	return listing, nil
}
