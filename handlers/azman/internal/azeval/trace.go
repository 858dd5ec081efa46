package azeval

import (
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// The bounds of one trace: operations of a task, and roles for each operation.
const maxTracedOperations, maxTracedRoles = 50, 10

// tracer writes ways as steps, each nested under the one before it. Rules and
// excluding groups are side branches.
type tracer struct {
	*evaluation
	steps []sdk.Step
}

// trace shows the way that grants each operation or, where none does, the ways
// that could have, nearest miss first.
func (c *evaluation) trace(q *question) []sdk.Step {
	t := tracer{evaluation: c, steps: []sdk.Step{{Kind: "subject", Name: c.name, Outcome: sdk.Held}}}
	operations := []int32{q.op}
	if q.task != nil {
		operations = slices.DeleteFunc(slices.Collect(q.task.reach.all()), func(op int32) bool { return op == c.focus })
		operations = slices.Insert(operations, 0, c.focus)
	}
	for i, op := range operations {
		if i == maxTracedOperations {
			t.note("and %d more operations", len(operations)-i)
			break
		}
		t.operation(q.Target, op)
	}
	return t.steps
}

// traceMembership shows the way into a role, or the nearest miss.
func (c *evaluation) traceMembership(at Target, role int32) []sdk.Step {
	t := tracer{evaluation: c, steps: []sdk.Step{{Kind: "subject", Name: c.name, Outcome: sdk.Held}}}
	t.way(at, role, none)
	return t.steps
}

func (t *tracer) operation(at Target, op int32) {
	if t.granted(at, op) == yes {
		t.way(at, t.grantor, op)
		return
	}
	var near, far []int32
	for i := range t.policy.sets {
		switch s := &t.policy.sets[i]; {
		case !s.reach.has(op) || !at.covers(s):
		case t.marks[i].included == t.subject || t.in(int32(i)) != no:
			near = append(near, int32(i))
		default:
			far = append(far, int32(i))
		}
	}
	roles := append(near, far...)
	if len(roles) == 0 {
		t.add(&at.application.operations[op].part, 1, sdk.Broken, "no role includes it")
	}
	for i, role := range roles {
		if i == maxTracedRoles {
			t.note("and %d more roles that include %s", len(roles)-i, at.application.operations[op].quoted())
			break
		}
		t.way(at, role, op)
	}
}

// way marks the first link that does not hold. Those after it are only noted,
// because the subject never came to them. With no operation it ends at the role.
func (t *tracer) way(at Target, role, op int32) {
	depth, sofar := 1, yes
	link := func(p *part, value truth, detail string) {
		outcome := t.outcome(value)
		if sofar != yes && (value != no || sofar == no) {
			outcome = sdk.Noted
		}
		t.add(p, depth, outcome, detail)
		depth, sofar = depth+1, and(sofar, value)
	}
	for i, index := range t.wayIn(nil, role) {
		s := &t.policy.sets[index]
		link(&s.part, t.in(index), t.standing(index, i == 0))
		t.branches(s, depth)
	}
	if op == none {
		return
	}
	for task := range t.wayOn(&t.policy.sets[role].grants, op) {
		if task.rule == none {
			link(&task.part, yes, "")
			continue
		}
		link(&task.part, t.value(task.rule), "")
		t.rule(&task.part, task.rule, depth)
	}
	link(&at.application.operations[op].part, yes, "")
}

// standing says why the subject is, or is not, in a set.
func (t *tracer) standing(index int32, first bool) string {
	s, m := &t.policy.sets[index], &t.marks[index]
	switch {
	case t.claimed(index) && t.in(index) == yes:
		return "the caller put the subject here"
	case s.condition != none:
		return t.said(s.condition)
	case m.excluded == t.subject:
		return "the subject is a non-member"
	case t.included(s, m) != no && t.excluded(s, m) == yes:
		return "the subject is in a group that it excludes"
	case t.included(s, m) != no && t.excluded(s, m) != no:
		return "the subject may be in a group that it excludes"
	case !first:
		return ""
	case m.included == t.subject:
		return "lists " + string(t.policy.sids.key(m.sid))
	default:
		return "the subject is not a member"
	}
}

func (t *tracer) branches(s *set, depth int) {
	if s.condition != none && t.policy.conditions[s.condition].Rule != nil {
		t.rule(&s.part, s.condition, depth)
	}
	if excluder := t.excluder(s); excluder != none {
		outcome := t.outcome(not(t.excludedBy(excluder)))
		t.add(&t.policy.sets[excluder].part, depth, outcome, "its members are excluded from "+s.label)
	}
}

func (t *tracer) rule(owner *part, condition int32, depth int) {
	step := sdk.Step{
		Kind: "rule", Name: owner.name, Outcome: t.outcome(t.value(condition)), Detail: t.said(condition),
		Place: t.policy.conditions[condition].Place, Depth: depth,
	}
	// A step with an ID counts as reached, and a rule that did not run was not.
	if t.answers[condition].consulted {
		step.ID = owner.ruleID()
	}
	t.steps = append(t.steps, step)
}

// said tells what became of a condition.
func (t *tracer) said(condition int32) string {
	a, about := &t.answers[condition], &t.policy.conditions[condition]
	who := "the rule"
	if about.Rule == nil {
		who = fmt.Sprintf("the query %q", oneLine(about.Filter))
	}
	switch {
	case about.Doubt != "":
		return "cannot be evaluated: " + about.Doubt
	case !a.consulted || a.subject != t.subject:
		return who + " was not needed"
	case a.Err != nil:
		return who + " cannot be evaluated: " + oneLine(a.Err.Error())
	}
	said := who + " says no"
	if a.Yes {
		said = who + " says yes"
	}
	if a.Message != "" {
		said += fmt.Sprintf(", and set the message %q", oneLine(a.Message))
	}
	return said
}

func (t *tracer) outcome(value truth) sdk.Outcome {
	switch {
	case value == yes:
		return sdk.Held
	case value == no:
		return sdk.Broken
	case value >= unanswerable:
		return sdk.Unknown
	default:
		return sdk.Noted
	}
}

func outcomeOf(effect sdk.Effect) sdk.Outcome {
	if effect == sdk.Deny {
		return sdk.Broken
	}
	return sdk.Unknown
}

func (t *tracer) add(p *part, depth int, outcome sdk.Outcome, detail string) {
	kind := string(p.kind)
	if kind == "" {
		kind = "member"
	}
	t.steps = append(t.steps, sdk.Step{Kind: kind, Name: p.name, ID: p.id(), Outcome: outcome, Detail: detail, Place: t.policy.place(p.line), Depth: depth})
}

func (t *tracer) note(format string, args ...any) {
	t.steps = append(t.steps, sdk.Step{Kind: "note", Name: fmt.Sprintf(format, args...), Depth: 1})
}

// TargetSteps shows what [Policy.Target] finds.
func (p *Policy) TargetSteps(application, scope string) []sdk.Step {
	step := func(c *container) sdk.Step {
		return sdk.Step{Kind: string(c.kind), Name: c.name, ID: c.id(), Outcome: sdk.Held, Place: p.place(c.line)}
	}
	at, refusal := p.Target(application, "")
	if refusal != nil {
		return []sdk.Step{{Kind: "application", Name: application, Outcome: outcomeOf(refusal.Effect), Detail: refusal.Reason}}
	}
	steps := []sdk.Step{step(at.application)}
	if at, refusal = p.Target(application, scope); refusal != nil {
		return append(steps, sdk.Step{Kind: "scope", Name: scope, Outcome: outcomeOf(refusal.Effect), Detail: refusal.Reason})
	}
	if at.scope != nil {
		steps = append(steps, step(at.scope))
	}
	return steps
}
