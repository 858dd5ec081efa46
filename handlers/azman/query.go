package azman

import (
	"fmt"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// definedKinds are the queries for the things of one kind. Each may have ":NAME" after it.
var definedKinds = map[string]azstore.Kind{
	"all-applications": azstore.KindApplication, "all-scopes": azstore.KindScope,
	"all-operations": azstore.KindOperation, "all-tasks": azstore.KindTask, "all-roles": azstore.KindRole,
}

// queryPolicy answers a query in which the subject plays no part.
func (h *handler) queryPolicy(req *sdk.Request) (result sdk.Result, answered bool) {
	if !h.settings.PolicyFromResource {
		return sdk.All(req, sdk.Failed, `queries need "policy_from_resource: true"`), true
	}
	word, name, named := strings.Cut(req.Actions[0].Name, ":")
	if word == "unsupported" { // how an application that runs both at once reports a call that only AzMan takes
		return sdk.All(req, sdk.Failed, "after the cut-over this call will throw"), true
	}
	kind, defined := definedKinds[word]
	if !defined && (word != "members" || !named) {
		return sdk.Result{}, false
	}
	var at azeval.Target
	if kind != azstore.KindApplication || req.Resource.Canonical != azeval.Scheme {
		application, scope, refusal := h.policy.Locate(req.Resource.Canonical)
		if refusal == nil {
			at, refusal = h.policy.Target(application, scope)
		}
		if refusal != nil {
			return refuse(req, "resource", req.Resource.Canonical, *refusal), true
		}
	}
	if defined {
		result = resultOf(h.policy.Defined(kind, at, name, named))
		result.Spans = !named && (kind == azstore.KindApplication || kind == azstore.KindScope)
		return result, true
	}
	return resultOf(h.policy.Members(at, name)), true
}

func querySubject(check *azeval.Check, at azeval.Target, query string) sdk.Result {
	switch query {
	case "roles":
		return resultOf(check.HeldRoles(at))
	case "tasks":
		return resultOf(check.HeldTasks(at))
	case "operations":
		return resultOf(check.HeldOperations(at))
	case "groups", "store-groups":
		return resultOf(check.HeldGroups(at, query == "store-groups"))
	case "scopes":
		result := resultOf(check.HeldScopes(at))
		result.Spans = true
		return result
	default:
		return resultOf(azeval.List{Verdict: sdk.Verdict{Reason: fmt.Sprintf("there is no query %.200q; ask for roles, tasks, operations, groups, "+
			"store-groups, scopes, all-applications, all-scopes, all-operations, all-tasks, all-roles or members:ROLE", query)}})
	}
}

func resultOf(list azeval.List) sdk.Result {
	return sdk.Result{Verdicts: []sdk.Verdict{list.Verdict}, Items: list.Items}
}
