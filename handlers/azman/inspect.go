package azman

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// Describe implements [sdk.Describer].
func (h *handler) Describe(context.Context) (sdk.Description, error) { return h.description, nil }

func (h *handler) describe(store *azstore.Store, opts live.Options) sdk.Description {
	d := sdk.Description{Summary: summary(store)}
	if !store.FromDirectory {
		d.Edits = "store"
	}
	for _, finding := range store.Findings {
		d.Warnings = append(d.Warnings, finding.String())
	}
	d.Warnings = append(d.Warnings, h.conditions.Warnings...)
	for _, a := range h.policy.Ambiguities() {
		d.Warnings = append(d.Warnings, store.Place(a.Line)+": "+a.Message+"; rename one of them")
	}

	unused := maps.Clone(opts.Replacements)
	for _, condition := range h.policy.Conditions() {
		if condition.Rule != nil {
			delete(unused, condition.Rule.Hash())
		}
	}
	for _, hash := range slices.Sorted(maps.Keys(unused)) {
		d.Warnings = append(d.Warnings, fmt.Sprintf("rules.replace: no rule in %s has the hash %s; was the rule edited?", store.File, hash))
	}

	if !h.settings.believes() {
		d.Requires, d.Ignores = []string{sdk.AttrSIDs}, sdk.InputCaller
	}
	if h.settings.InsecureLoopback {
		d.Warnings = append(d.Warnings, "insecure_loopback: any process on this machine can claim any SID, role or group")
	}
	if h.settings.PolicyFromResource {
		d.Queries, d.Schemes = true, []string{azeval.Scheme}
		return d
	}
	if d.Ignores |= sdk.InputResource; h.fixed == nil {
		d.Requires = append(d.Requires, sdk.AttrPolicySets)
	} else if fault := h.targetFault(h.settings.Application, h.settings.Scope); fault != "" {
		d.Warnings = append(d.Warnings, fmt.Sprintf("%s: every request will be refused: %s", store.File, fault))
	}
	return d
}

// targetFault says why no decision can be made in an application and scope, if none can.
func (h *handler) targetFault(application, scope string) string {
	_, refusal := h.policy.Target(application, scope)
	if refusal == nil {
		return ""
	}
	if refusal.Effect != sdk.Deny {
		return refusal.Reason
	}
	if at, unknown := h.policy.Target(application, ""); unknown == nil {
		return refusal.Reason + sdk.Suggest(scope, at.Scopes())
	}
	return refusal.Reason + sdk.Suggest(application, h.policy.Applications())
}

// lacks warns of each application or scope that a request with these attributes
// would not find. The warnings have no place: the fault lies where the attributes
// came from.
func (h *handler) lacks(attributes sdk.Attributes) []sdk.Item {
	if h.fixed != nil && h.targetFault(h.settings.Application, h.settings.Scope) != "" {
		return nil // the settings are at fault, and Describe says so
	}
	if h.settings.PolicyFromResource {
		return nil
	}
	var items []sdk.Item
	applications, scope := h.where(attributes)
	for _, application := range applications {
		fault := h.targetFault(application, scope)
		if fault != "" && h.fixed != nil && !h.hasScopes(application) {
			fault += `; to decide in the application whatever the resource's scope, set "ignore_scope"`
		}
		if fault != "" && !slices.ContainsFunc(items, func(item sdk.Item) bool { return item.Name == fault }) {
			items = append(items, sdk.Item{Kind: sdk.KindWarning, Name: fault})
		}
	}
	return items
}

func (h *handler) hasScopes(application string) bool {
	return len(h.policy.Levels(application, "")) > 1
}

func summary(store *azstore.Store) string {
	counts := map[azstore.Kind]int{}
	for c := range store.Containers() {
		for _, o := range c.Objects() {
			counts[o.Kind]++
		}
	}
	var parts []string
	for _, kind := range []azstore.Kind{azstore.KindApplication, azstore.KindScope, azstore.KindRole, azstore.KindGroup, azstore.KindTask, azstore.KindOperation} {
		if n := counts[kind]; n == 1 {
			parts = append(parts, "1 "+string(kind))
		} else if n > 1 || kind == azstore.KindApplication {
			parts = append(parts, fmt.Sprintf("%d %ss", n, kind))
		}
	}
	return strings.Join(parts, ", ")
}

// List implements [sdk.Lister]. The actions are the operations: a task or an id
// is only another way to ask for some of them. Where applications ask AzMan's own
// questions, the roles are actions too.
func (h *handler) List(ctx context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	switch query.Topic {
	case sdk.Actions:
		return sdk.Listing{Items: h.actions(query.Attributes)}, nil
	case sdk.Resources:
		if !h.settings.PolicyFromResource {
			return sdk.Listing{}, nil
		}
		return sdk.Listing{Items: h.policy.Resources()}, nil
	case sdk.Subjects:
		if !h.settings.believes() {
			return sdk.Listing{}, nil
		}
		return sdk.Listing{Partial: "callers pass their own users' SIDs and roles, so those users cannot be listed"}, nil
	case sdk.Policy:
		items := h.policy.Items()
		for i, item := range items {
			// A rule is listed as it runs, so that a changed replacement shows in a diff.
			if rule := h.replacements[item.Facts.First(sdk.FactHash)]; rule != nil {
				items[i].Facts = azeval.RuleFacts(rule)
				items[i].Facts["replaces"] = item.Facts[sdk.FactHash]
			}
		}
		return sdk.Listing{Items: items}, nil
	case sdk.Holdings:
		return h.holdings(ctx, query.Attributes)
	case sdk.Model:
		return h.model(query.Attributes)
	case sdk.Suppose:
		return h.suppose(query.Attributes)
	case sdk.Warnings:
		if len(query.Attributes) > 0 {
			return sdk.Listing{Items: h.lacks(query.Attributes)}, nil
		}
		faults, err := h.conditions.MissingGroups(ctx, h.policy)
		var items []sdk.Item
		for _, fault := range faults {
			items = append(items, sdk.Item{Kind: sdk.KindWarning, Name: fault.Message, Place: fault.Condition.Place})
		}
		return sdk.Listing{Items: items}, err
	default:
		return sdk.Listing{}, nil
	}
}

func (h *handler) actions(attributes sdk.Attributes) []sdk.Item {
	applications, _ := h.where(attributes)
	if len(applications) == 0 || h.settings.PolicyFromResource {
		applications = h.policy.Applications()
	}
	var items []sdk.Item
	seen := map[string]bool{}
	for _, application := range applications {
		at, refusal := h.policy.Target(application, "")
		if refusal != nil {
			continue
		}
		for _, item := range h.policy.Operations(at) {
			if !seen[item.Name] {
				items, seen[item.Name] = append(items, item), true
			}
		}
	}
	if h.settings.PolicyFromResource {
		items = append(items, h.policy.RoleActions()...)
	}
	return items
}
