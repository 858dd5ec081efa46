package azman

import (
	"context"
	"fmt"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/sdk"
)

// holdings answers the topic [sdk.Holdings].
func (h *handler) holdings(ctx context.Context, attributes sdk.Attributes) (sdk.Listing, error) {
	if err := checkKnown(attributes); err != nil {
		return sdk.Listing{}, err
	}
	listing := sdk.Listing{Items: []sdk.Item{{Kind: string(sdk.Holdings)}}}
	if h.settings.believes() {
		listing.Partial = "callers may pass further SIDs, roles and groups for their users"
	}
	subject := live.Subject(&sdk.Request{Attributes: attributes}, h.settings.CustomSIDsHoldEveryone)
	if len(subject.SIDs) == 0 {
		return listing, nil
	}
	check, err := h.policy.Begin(subject, h.conditions.WithoutRules(ctx, attributes))
	if err != nil {
		return sdk.Listing{}, fmt.Errorf("%s: %w", sdk.AttrSIDs, err)
	}
	defer check.End()
	listing.Items = append(listing.Items, check.Holdings(attributes[sdk.FactRolesOnly] != nil)...)
	listing.Items = append(listing.Items, check.InGroups(attributes[sdk.FactGroups])...)
	return listing, nil
}
