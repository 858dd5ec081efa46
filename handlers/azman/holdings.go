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
	for _, item := range check.Holdings(attributes[sdk.FactRolesOnly] != nil) {
		if served := h.served(); served != nil && !served[item.Parent] && item.Facts[sdk.FactError] == nil {
			item.Facts[sdk.FactRefused] = []string{"the handler's settings hold every request to another application or scope"}
		}
		listing.Items = append(listing.Items, item)
	}
	listing.Items = append(listing.Items, check.InGroups(attributes[sdk.FactGroups])...)
	return listing, nil
}

// servedLevels returns the IDs of the applications and scopes that the settings let a request
// reach, or nil for all.
func (h *handler) servedLevels() map[string]bool {
	applications, scope := h.where(nil)
	if h.settings.PolicyFromResource || applications == nil && scope == "" && !h.settings.IgnoreScope {
		return nil
	} else if applications == nil {
		applications = h.policy.Applications()
	}
	served := map[string]bool{}
	for _, application := range applications {
		levels := h.policy.Levels(application, scope)
		if h.settings.IgnoreScope { // the application's own is the last
			levels = levels[max(len(levels)-1, 0):]
		}
		for _, id := range levels {
			served[id] = true
		}
	}
	return served
}
