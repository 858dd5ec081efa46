package azman

import (
	"errors"
	"fmt"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/sdk"
)

// model answers the topic [sdk.Model].
func (h *handler) model(attributes sdk.Attributes) (listing sdk.Listing, _ error) {
	if len(attributes) > 0 {
		targets, err := h.targets(attributes)
		for _, at := range targets {
			listing.Items = append(listing.Items, sdk.Item{ID: at.ID()})
		}
		return listing, err
	}
	// The listing of the policy shows the replacements, and the targets show the rest.
	s := h.settings
	s.Application, s.Scope, s.IgnoreScope, s.TolerateDamage, s.Rules.Replace, s.Rules.Messages = "", "", false, false, nil, nil
	facts := sdk.Attributes{sdk.FactSetup: {fmt.Sprintf("%#v %v", s, h.rulesOff)}, sdk.FactReads: h.attributesRead()}
	if s.believes() {
		facts[sdk.FactClaims] = []string{contextPrefix + "roles", contextPrefix + "groups"}
	}
	return sdk.Listing{Items: []sdk.Item{{Kind: string(sdk.Model), Facts: facts}}}, nil
}

// attributesRead cannot go by a rule's text, since a script may compute any name.
func (h *handler) attributesRead() (names []string) {
	for _, condition := range h.policy.Conditions() {
		if condition.Rule != nil {
			return []string{"*"}
		} else if condition.Filter != "" {
			names = []string{sdk.AttrEntry}
		}
	}
	return names
}

// targets returns none if every action is denied, and an error if every action fails.
func (h *handler) targets(attributes sdk.Attributes) (targets []azeval.Target, err error) {
	applications, scope, refusal := h.governing(attributes, attributes.First(sdk.FactResource))
	if refusal != nil {
		return nil, nil
	}
	for _, application := range applications {
		switch at, refusal := h.policy.Target(application, scope); {
		case refusal == nil:
			targets = append(targets, at)
		case refusal.Effect == sdk.Deny:
			return nil, nil
		default:
			err = errors.New(refusal.Reason)
		}
	}
	return targets, err
}

// suppose answers the topic [sdk.Suppose].
func (h *handler) suppose(attributes sdk.Attributes) (listing sdk.Listing, _ error) {
	targets, err := h.targets(attributes)
	if err != nil {
		return listing, err
	}
	subject := live.Subject(&sdk.Request{Attributes: attributes}, h.settings.CustomSIDsHoldEveryone)
	check, err := h.policy.Suppose(subject, attributes[sdk.FactSupposed], attributes[sdk.FactClaims])
	switch {
	case errors.Is(err, azeval.ErrNoSuchSet):
		targets = nil
	case err != nil:
		return listing, err
	default:
		defer check.End()
	}
	for _, action := range attributes[sdk.FactAction] {
		verdict := sdk.Verdict{Effect: sdk.Deny}
		for n, at := range targets {
			if len(subject.SIDs) > 0 && (n == 0 || verdict.Effect != sdk.Deny) {
				verdict = both(verdict, check.Decide(at, action, azeval.EffectOnly), "", n == 0)
			}
		}
		listing.Items = append(listing.Items, sdk.Item{Kind: verdict.Effect.String(), Name: action})
	}
	return listing, nil
}
