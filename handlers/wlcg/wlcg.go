// Package wlcg decides by the scopes of WLCG tokens and SciTokens, within the base paths
// that the site has given to each issuer.
package wlcg

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
)

// Definition returns the handler, for a host or a plugin's main.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "wlcg",
			Version: "1.0.0",
			Summary: "Decides by the scopes of WLCG tokens and SciTokens",
			Kinds:   []sdk.Kind{sdk.Decide},
			Inputs:  sdk.InputResource | sdk.InputActions,
			Reads: []sdk.Read{
				{Name: sdk.AttrToken + "*", Optional: true}, {Name: sdk.AttrClaims, Optional: true},
				{Name: sdk.AttrKeyID, Optional: true}, {Name: sdk.AttrUnknown, Optional: true},
			},
		},
		Open: open,
	}
}

type handler struct {
	site canonical.Site
	// bases are by the issuers' "iss".
	bases    map[string][]base
	warnings []string
}

func (h *handler) Handle(_ context.Context, req *sdk.Request) (sdk.Result, error) {
	iss := req.Attributes.First(sdk.AttrToken + "iss")
	bases := h.bases[iss]
	switch {
	case bases == nil && req.Attributes.Unknown(sdk.AttrToken+"iss"):
		return sdk.Result{}, errors.New("the token's issuer is not known")
	case iss == "":
		return sdk.All(req, sdk.Abstain, "the request has no token"), nil
	case bases == nil:
		return sdk.All(req, sdk.Abstain, fmt.Sprintf("the issuer %.200q has no base paths here", iss)), nil
	}
	t, err := readToken(req.Attributes)
	if err != nil {
		return refuse(req, err), nil
	}
	places := h.locate(bases, &req.Resource)
	if req.Attributes[sdk.AttrClaims] != nil {
		// On a host that folds paths, a base may hold the resource for all that we can tell.
		unsure := !h.site.IsExact(req.Resource.Host) && slices.ContainsFunc(bases, func(b base) bool { return b.Host == req.Resource.Host })
		return t.vouch(req, len(places) > 0, unsure), nil
	}
	var result sdk.Result
	switch host := req.Resource.Host; {
	case host != "" && !h.site.IsExact(host):
		result = sdk.All(req, sdk.Failed, fmt.Sprintf(`a scope's path keeps its case, and those on %s do not; add that host to "exact_paths"`, host))
	case len(places) == 0:
		result = sdk.All(req, sdk.Deny, fmt.Sprintf("%.200s is outside the base paths of %s: %.300s", req.Resource.Canonical, iss, strings.Join(urls(bases), ", ")))
	case t.byGroups():
		result = sdk.All(req, sdk.Abstain, "the token has no capability, so other deciders must go by its groups or its subject")
	default:
		result.Verdicts = make([]sdk.Verdict, len(req.Actions))
		for i, action := range req.Actions {
			result.Verdicts[i] = t.decide(action, places, req.Explain)
		}
	}
	if req.Explain {
		result.Trace = traceBases(iss, bases, places)
	}
	return result, nil
}

// refuse gives a verdict and no error, since a user's bad token says nothing of the handler's health.
func refuse(req *sdk.Request, fault error) sdk.Result {
	if errors.Is(fault, errUnread) {
		return sdk.All(req, sdk.Failed, fault.Error())
	}
	return sdk.All(req, sdk.Deny, "the token is not valid: "+fault.Error())
}

// vouch answers [sdk.QueryToken] for a valid token. It names no wildcard outside the bases, where
// another decider would let in a token that was never meant for its service.
func (t *token) vouch(req *sdk.Request, inBase, unsure bool) sdk.Result {
	reason, idle := "it is a valid "+t.profile.name, ""
	switch {
	case !t.profile.hasGroups:
		idle = "a SciToken has only scopes"
	case !t.byGroups():
		idle = "it has a capability"
	case !inBase:
		idle = "the resource is outside its issuer's base paths"
	}
	var items []sdk.Item
	for _, name := range t.profile.wildcards {
		if inBase || unsure {
			items = append(items, sdk.Item{Kind: sdk.KindAudience, Name: name})
		}
	}
	if idle != "" {
		items, reason = append(items, sdk.Item{Kind: sdk.KindIdleGroups, Name: idle}), reason+", whose groups grant nothing: "+idle
	}
	result := sdk.All(req, sdk.Permit, reason)
	result.Items = items
	return result
}

// decide permits an action if one scope allows it at one of the resource's places.
func (t *token) decide(action sdk.Action, places []place, explain bool) sdk.Verdict {
	granting := t.profile.grants[action.Name]
	if granting == nil || action.IsQuery() {
		return sdk.Verdict{Effect: sdk.Deny, Reason: fmt.Sprintf("no scope of a %s allows %.100q%s", t.profile.name, action.Name, sdk.Suggest(action.Name, t.profile.actions()))}
	}
	verdict, nearest := sdk.Verdict{Effect: sdk.Deny}, elsewhere
	writes := action.Name == create || action.Name == modify || action.Name == "write"
	var tried []string
	for _, s := range t.capabilities {
		if !slices.Contains(granting, s.name) {
			continue
		}
		tried = append(tried, s.text)
		for _, at := range places {
			m := s.match(at, writes, action.Name == create && t.profile.makesParents)
			if m > nearest || explain && len(verdict.Trace) < maxSteps {
				detail := m.explain(at)
				if m > nearest {
					nearest, verdict.Reason = m, fmt.Sprintf("the token's scope %.200q %s", s.text, detail)
				}
				if explain {
					verdict.Trace = append(verdict.Trace, sdk.Step{Kind: "scope", Name: s.text, Outcome: outcome(m.allows()), Detail: detail})
				}
			}
			if m.allows() {
				verdict.Effect = sdk.Permit
				return verdict
			}
		}
	}
	if len(tried) == 0 {
		verdict.Reason = fmt.Sprintf("%s needs the scope %s, which the token lacks", action.Name, strings.Join(granting, " or "))
	} else if nearest == elsewhere {
		verdict.Reason = fmt.Sprintf("%s is beyond the token's scopes for %s: %.300q", places[0], action.Name, strings.Join(tried, " "))
	}
	return verdict
}

// maxSteps bounds a trace, since a token may have thousands of scopes.
const maxSteps = 100

func outcome(held bool) sdk.Outcome {
	if held {
		return sdk.Held
	}
	return sdk.Broken
}
