package azeval

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// Target is an application, or a scope in one.
type Target struct {
	application, scope *container
	// only holds the roles that may grant, unless it is nil.
	only *[2]*set
}

// level is the scope, or with none the application.
func (t Target) level() *container { return cmp.Or(t.scope, t.application) }

// covers reports whether a role counts here: those of the application always do.
func (t Target) covers(role *set) bool {
	return (role.home == t.application || role.home == t.scope) && (t.only == nil || role == t.only[0] || role == t.only[1])
}

// Target finds an application, ignoring case, and its scope unless that is empty.
// If it cannot, it returns the verdict for every action there.
func (p *Policy) Target(application, scope string) (Target, *sdk.Verdict) {
	apps := p.applications.find(application)
	switch {
	case len(apps) == 0:
		return Target{}, lacking(sdk.KindApplication, "application %.200q is not in the store", application)
	case len(apps) > 1:
		return Target{}, failure("more than one application is called %.200q", application)
	case scope == "":
		return Target{application: apps[0]}, nil
	}
	app := apps[0]
	within, known := app.scopes[scope]
	switch {
	case !known:
		return Target{}, lacking(sdk.KindScope, "scope %.200q is not in %s", scope, app.label)
	case within == nil:
		return Target{}, failure("more than one scope of %s is called %.200q", app.label, scope)
	}
	return Target{application: app, scope: within}, nil
}

func lacking(kind, format string, args ...any) *sdk.Verdict {
	return &sdk.Verdict{Effect: sdk.Deny, Missing: kind, Reason: fmt.Sprintf(format, args...)}
}

func failure(format string, args ...any) *sdk.Verdict {
	return &sdk.Verdict{Effect: sdk.Failed, Reason: fmt.Sprintf(format, args...)}
}

// Detail is how much a verdict says.
type Detail uint8

// The levels of detail. None of them changes the effect, or what is asked of the oracle.
const (
	EffectOnly Detail = iota
	WithReason
	WithTrace
)

// question asks for one operation, or for all those of a task.
type question struct {
	Target
	meaning
}

// Decide answers whether the subject may do an action, which names an operation, a
// task or an operation id, or after a prefix one of those or a role. One that names several
// fails unless they have one answer.
func (c *Check) Decide(at Target, action string, detail Detail) sdk.Verdict {
	spelled := &at.application.spelled
	if _, record := spelled.probe(action); record != 0 {
		return c.decideOne(at, meaning{op: spelled.first(record)}, detail)
	}
	var room [usualMeanings]meaning
	return c.decideAll(at, action, c.policy.meanings(room[:0], at, action), detail)
}

// DecideOperation is [Check.Decide] for a caller that means an operation, whatever
// else has its name.
func (c *Check) DecideOperation(at Target, name string, detail Detail) sdk.Verdict {
	var room [usualMeanings]meaning
	return c.decideAll(at, name, c.policy.named(room[:0], at, operationPrefix, name), detail)
}

func (c *Check) decideOne(at Target, m meaning, detail Detail) sdk.Verdict {
	q := question{at, m}
	if q.role {
		return c.evaluation().decideMembership(at, q.op, detail)
	}
	if q.task != nil && len(q.task.reach) == 0 {
		verdict := sdk.Verdict{Effect: sdk.Deny}
		if detail >= WithReason {
			verdict = explainRefusal(verdict, q.task.name, fmt.Sprintf("task %.200q has no operations in %s", q.task.name, at.application.label), detail)
		}
		return verdict
	}
	if detail == EffectOnly && q.task == nil && !c.claimed {
		switch c.prospect(at.application, q.op) {
		case certainly:
			return sdk.Verdict{Effect: sdk.Permit}
		case never:
			return sdk.Verdict{Effect: sdk.Deny}
		}
	}
	return c.evaluation().decide(&q, detail)
}

func (c *evaluation) decide(q *question, detail Detail) sdk.Verdict {
	result := c.settle(func() truth { return c.allGranted(q) })

	verdict := sdk.Verdict{Effect: result.effect()}
	if result == yes && q.task != nil && q.task.incomplete {
		verdict.Effect = sdk.Failed
	}
	if detail >= WithReason {
		verdict.Reason = c.reason(q, result)
	}
	if detail >= WithTrace {
		verdict.Trace = c.trace(q)
	}
	verdict.Message = c.message()
	verdict.RestsOn = c.forget(verdict.Effect)
	return verdict
}

// decideMembership answers whether the subject is in a role or a group. No task's rule runs.
func (c *evaluation) decideMembership(at Target, index int32, detail Detail) sdk.Verdict {
	result := c.settle(func() truth { return c.in(index) })
	verdict := sdk.Verdict{Effect: result.effect(), Message: c.message()}
	if detail >= WithReason {
		verdict.Reason = c.membershipReason(at, index, result)
	}
	if detail >= WithTrace {
		verdict.Trace = c.traceMembership(at, index)
	}
	verdict.RestsOn = c.forget(verdict.Effect)
	return verdict
}

// explainRefusal completes the verdict on an action that asks for no operation.
func explainRefusal(verdict sdk.Verdict, action, reason string, detail Detail) sdk.Verdict {
	if verdict.Reason = reason; detail >= WithTrace {
		verdict.Trace = []sdk.Step{{Kind: "operation", Name: action, Outcome: sdk.Broken, Detail: reason}}
	}
	return verdict
}

// Role is a role that a subject holds, or may hold.
type Role struct {
	Name, ID, Place string
	// Scope is empty for a role of the application.
	Scope string
	// Effect is Permit if the subject holds the role, and Failed if that is unknown.
	Effect  sdk.Effect
	RestsOn sdk.Basis
}

// Roles returns the roles that count at a target, except those that the subject
// does not hold.
func (c *Check) Roles(at Target) []Role {
	var roles []Role
	work := c.evaluation()
	for _, i := range c.possibleRoles() {
		s := &c.policy.sets[i]
		if !at.covers(s) {
			continue
		}
		held := work.decideMembership(at, i, EffectOnly)
		if held.Effect == sdk.Deny {
			continue
		}
		role := Role{Name: s.name, ID: s.id(), Place: c.policy.place(s.line), Effect: held.Effect, RestsOn: held.RestsOn}
		if s.owner == at.scope {
			role.Scope = at.scope.name
		}
		roles = append(roles, role)
	}
	return roles
}

// possibleRoles returns the roles that may hold the subject, in the store's order.
func (c *Check) possibleRoles() []int32 {
	roles := slices.Concat(c.evaluation().roles, c.policy.openRoles)
	slices.Sort(roles)
	return slices.Compact(roles)
}
