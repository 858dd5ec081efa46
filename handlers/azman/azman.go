// Package azman decides from a Microsoft Authorization Manager store, with no
// Windows. A policy set is one of the store's applications, and an action is an
// operation, a task or a role in it.
package azman

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// Definition returns the handler, to be built in or served as a plugin.
func Definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name:    "azman",
			Version: "1.0.0",
			Summary: "decides from a Microsoft Authorization Manager store",
			Kinds:   []sdk.Kind{sdk.Decide},
			Inputs:  sdk.InputCaller | sdk.InputSubject | sdk.InputResource | sdk.InputActions | sdk.InputTime | sdk.InputParams,
			// A script may read any attribute.
			Reads:    []sdk.Read{{Name: sdk.AttrSIDs, Optional: true}, {Name: "*", Optional: true}, {Name: sdk.AttrUnknown, Optional: true}},
			Subtrees: []sdk.Subtree{azstore.Subtree()},
		},
		Open:       open,
		FileLimits: map[string]int64{"store": azstore.MaxSize},
	}
}

type handler struct {
	settings     settings
	fixed        []string // the setting "application", as a list
	policy       *azeval.Policy
	conditions   *live.Conditions
	replacements map[string]*azstore.Rule
	description  sdk.Description
	rulesOff     bool
	served       func() map[string]bool // see servedLevels
}

func open(_ context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
	sdk.ExactPaths(host) // it compares no URLs, and so folds none
	settings, opts, err := readSettings(config, host)
	if err != nil {
		return nil, err
	}
	file, err := host.File("store")
	if err != nil {
		return nil, err
	}
	store, err := azstore.Read(file.Name, file.Data)
	if err != nil {
		return nil, err
	}
	if err := store.Damage(); err != nil && !settings.TolerateDamage {
		return nil, err
	}
	if store.RulesOff {
		opts.RulesOff = "rules are turned off by the store's script timeout of 0"
	}
	h := &handler{settings: settings, policy: azeval.Compile(store), replacements: opts.Replacements, rulesOff: opts.RulesOff != ""}
	if settings.Application != "" {
		h.fixed = []string{settings.Application}
	}
	h.served = sync.OnceValue(h.servedLevels)
	h.conditions = live.Prepare(h.policy, opts)
	h.description = h.describe(store, opts)
	return h, nil
}

// where returns the applications and the scope that govern a request.
func (h *handler) where(attributes sdk.Attributes) (applications []string, scope string) {
	applications, scope = h.fixed, h.settings.Scope
	if applications == nil {
		applications = attributes[sdk.AttrPolicySets]
	}
	if scope == "" && !h.settings.IgnoreScope {
		scope = attributes.First(sdk.AttrScope)
	}
	return applications, scope
}

// governing is [handler.where], unless the resource names its own policy.
func (h *handler) governing(attributes sdk.Attributes, resource string) (applications []string, scope string, refusal *sdk.Verdict) {
	if !h.settings.PolicyFromResource {
		applications, scope = h.where(attributes)
		return applications, scope, nil
	}
	application, scope, refusal := h.policy.Locate(resource)
	return []string{application}, scope, refusal
}

// Handle implements [sdk.Handler].
func (h *handler) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	result, err := h.answer(ctx, req)
	for i := range result.Verdicts {
		verdict := &result.Verdicts[i]
		if !h.settings.sendsMessages() {
			verdict.Message = ""
		}
		if !h.settings.PolicyFromResource {
			verdict.Missing = ""
		}
	}
	return result, err
}

func checkKnown(attributes sdk.Attributes) error {
	if len(attributes[sdk.AttrUnknown]) > 0 {
		for _, name := range [...]string{sdk.AttrSIDs, sdk.AttrEntry, sdk.AttrPolicySets, sdk.AttrScope} {
			if attributes.Unknown(name) {
				return fmt.Errorf("%s is not known in full for this subject", name)
			}
		}
	}
	return nil
}

func (h *handler) answer(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	if err := checkKnown(req.Attributes); err != nil {
		return sdk.Result{}, err
	}
	client, refusal := h.readContext(req)
	if refusal != nil {
		return refuse(req, "parameter", contextPrefix+"*", *refusal), nil
	}
	query := len(req.Actions) == 1 && req.Actions[0].IsQuery()
	if query {
		if result, answered := h.queryPolicy(req); answered {
			return result, nil
		}
	}
	applications, scope, refusal := h.governing(req.Attributes, req.Resource.Canonical)
	if refusal != nil {
		return refuse(req, "resource", req.Resource.Canonical, *refusal), nil
	}
	if req, refusal = client.identify(req); refusal != nil {
		return refuse(req, "subject", req.Subject.Name, *refusal), nil
	}
	if len(applications) == 0 {
		return refuse(req, "application", "", sdk.Verdict{Effect: sdk.Deny, Reason: "no policy set governs the resource"}), nil
	}
	check, err := h.policy.Begin(live.Subject(req, h.settings.CustomSIDsHoldEveryone), h.conditions.For(ctx, req))
	if err != nil {
		return sdk.Result{}, fmt.Errorf("%s: %w", sdk.AttrSIDs, err)
	}
	defer check.End()

	verdicts := make([]sdk.Verdict, len(req.Actions))
	detail := detailOf(req)
	for n, application := range applications {
		at, refusal := h.policy.Target(application, scope)
		if refusal == nil && client != nil {
			at, refusal = check.Assume(at, &client.Claims)
		}
		if refusal == nil && query {
			return querySubject(check, at, req.Actions[0].Name), nil
		}
		for i := range verdicts {
			if n > 0 && verdicts[i].Effect == sdk.Deny {
				continue
			}
			var verdict sdk.Verdict
			if refusal == nil {
				verdict = check.Decide(at, req.Actions[i].Name, detail)
			} else {
				verdict = *refusal
			}
			if client != nil {
				verdict.RestsOn |= sdk.OnParams
			}
			if req.Explain {
				verdict.Trace = append(h.policy.TargetSteps(application, scope), verdict.Trace...)
			}
			if len(applications) > 1 {
				verdict = both(verdicts[i], verdict, application, n == 0)
			}
			verdicts[i] = verdict
		}
	}
	return sdk.Result{Verdicts: verdicts}, nil
}

func detailOf(req *sdk.Request) azeval.Detail {
	switch {
	case req.Explain:
		return azeval.WithTrace
	case req.Terse:
		return azeval.EffectOnly
	default:
		return azeval.WithReason
	}
}

// both adds one application's verdict to that of those before it, which is not
// Deny. All must permit.
func both(sofar, next sdk.Verdict, application string, first bool) sdk.Verdict {
	if next.Reason != "" {
		next.Reason = fmt.Sprintf("%s (policy set %.200q)", next.Reason, application)
	}
	if first {
		return next
	}
	next.Trace = append(sofar.Trace, next.Trace...)
	if next.Effect == sdk.Deny {
		return next
	}
	next.RestsOn, next.Message = next.RestsOn|sofar.RestsOn, cmp.Or(next.Message, sofar.Message)
	if sofar.Effect == sdk.Failed {
		next.Effect, next.Reason = sdk.Failed, sofar.Reason
	} else if next.Effect == sdk.Permit && next.Reason != "" {
		next.Reason = sofar.Reason + "; " + next.Reason
	}
	return next
}

// refuse gives every action one verdict, for want of one thing.
func refuse(req *sdk.Request, kind, name string, verdict sdk.Verdict) sdk.Result {
	result := sdk.Result{Verdicts: slices.Repeat([]sdk.Verdict{verdict}, len(req.Actions))}
	if req.Explain {
		result.Trace = []sdk.Step{{Kind: kind, Name: name, Outcome: sdk.Broken, Detail: verdict.Reason}}
		if verdict.Effect == sdk.Failed {
			result.Trace[0].Outcome = sdk.Unknown
		}
	}
	return result
}
