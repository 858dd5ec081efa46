package azeval

import (
	"fmt"
	"strconv"

	"github.com/azbridge/azbridge/sdk"
)

// Target is an application, or a scope in one.
type Target struct{ application, scope *container }

// covers reports whether a role counts here: those of the application always do.
func (t Target) covers(role *set) bool {
	return role.home == t.application || role.home == t.scope
}

// Target finds an application, ignoring case, and its scope unless that is empty.
// If it cannot, it returns the verdict for every action there.
func (p *Policy) Target(application, scope string) (Target, *sdk.Verdict) {
	refuse := func(effect sdk.Effect, format string, args ...any) (Target, *sdk.Verdict) {
		return Target{}, &sdk.Verdict{Effect: effect, Reason: fmt.Sprintf(format, args...)}
	}
	app, count := p.applications.find(application)
	switch {
	case count == 0:
		return refuse(sdk.Deny, "application %.200q is not in the store", application)
	case count > 1:
		return refuse(sdk.Failed, "more than one application is called %.200q", application)
	case scope == "":
		return Target{application: app}, nil
	}
	within, known := app.scopes[scope]
	switch {
	case !known:
		return refuse(sdk.Deny, "scope %.200q is not in %s", scope, app.label)
	case within == nil:
		return refuse(sdk.Failed, "more than one scope of %s is called %.200q", app.label, scope)
	}
	return Target{app, within}, nil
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
	op   int32
	task *task
}

// Decide answers whether the subject may do an action, which names an operation,
// else a task, else an operation id.
func (c *Check) Decide(at Target, action string, detail Detail) sdk.Verdict {
	q := question{Target: at}
	if fault := c.policy.resolve(&q, action); fault != nil {
		return fault.verdict(at, action, detail)
	}
	if detail == EffectOnly && q.task == nil {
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

	var verdict sdk.Verdict
	switch {
	case result == no:
		verdict.Effect = sdk.Deny
	case result == yes && (q.task == nil || !q.task.incomplete):
		verdict.Effect = sdk.Permit
	}
	if detail >= WithReason {
		verdict.Reason = c.reason(q, result)
	}
	if detail >= WithTrace {
		verdict.Trace = c.trace(q)
	}
	verdict.RestsOn = c.forget()
	return verdict
}

// actionFault is why an action cannot be checked. Its format takes the action and
// the application.
type actionFault struct {
	effect sdk.Effect
	format string
}

func (p *Policy) resolve(q *question, action string) *actionFault {
	const ambiguous = "%.200q names more than one operation or task in %s"
	app := q.application
	if _, record := app.spelled.probe(action); record != 0 {
		q.op = app.spelled.first(record)
		return nil
	}
	var count int32
	if q.op, count = app.byName.find(action); count == 1 {
		return nil
	}
	var index int32
	if count == 0 && q.scope != nil {
		index, count = q.scope.tasks.find(action)
	}
	if count == 0 {
		index, count = app.tasks.find(action)
	}
	if count > 1 {
		return &actionFault{sdk.Failed, ambiguous}
	}
	if count == 1 {
		if q.task = &p.tasks[index]; len(q.task.reach) == 0 {
			return &actionFault{sdk.Deny, "task %.200q has no operations in %s"}
		}
		return nil
	}
	number, err := strconv.ParseUint(action, 10, 31)
	op, known := app.byNumber[int(number)]
	switch {
	case err != nil || !known:
		return &actionFault{sdk.Deny, "no operation or task %.200q is found in %s"}
	case op == none:
		return &actionFault{sdk.Failed, ambiguous}
	}
	q.op = op
	return nil
}

func (f *actionFault) verdict(at Target, action string, detail Detail) sdk.Verdict {
	verdict := sdk.Verdict{Effect: f.effect}
	if detail >= WithReason {
		verdict.Reason = fmt.Sprintf(f.format, action, at.application.label)
	}
	if detail >= WithTrace {
		verdict.Trace = []sdk.Step{{Kind: "operation", Name: action, Outcome: outcomeOf(f.effect), Detail: verdict.Reason}}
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
	for i := range c.policy.sets {
		s := &c.policy.sets[i]
		if !s.isRole || !at.covers(s) {
			continue
		}
		held := work.settle(func() truth { return work.in(int32(i)) })
		basis := work.forget()
		if held == no {
			continue
		}
		role := Role{Name: s.name, ID: s.id(), Place: c.policy.place(s.line), RestsOn: basis}
		if held == yes {
			role.Effect = sdk.Permit
		}
		if s.owner == at.scope {
			role.Scope = at.scope.name
		}
		roles = append(roles, role)
	}
	return roles
}

// HasOperation reports whether a name is that of an operation at the target.
func (t Target) HasOperation(name string) bool {
	_, count := t.application.byName.find(name)
	return count > 0
}
