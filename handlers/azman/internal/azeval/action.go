package azeval

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// meaning is one thing that an action names: a task, a role, or else an operation.
type meaning struct {
	op   int32 // or the role's index
	role bool
	task *task
}

// The prefixes with which an action asks for one kind of thing alone.
const (
	operationPrefix = "operation:"
	idPrefix        = "id:"
	taskPrefix      = "task:"
	rolePrefix      = "role:"
)

// cutPrefix returns no prefix, and the whole action, if it has none of the four.
func cutPrefix(action string) (prefix, name string) {
	switch prefix = action[:strings.IndexByte(action, ':')+1]; prefix {
	case operationPrefix, idPrefix, taskPrefix, rolePrefix:
		return prefix, action[len(prefix):]
	default:
		return "", action
	}
}

// usualMeanings is how many meanings are held with no allocation.
const usualMeanings = 4

// meanings appends all that an action names at a target. A store's own name keeps its
// meaning though it begins with a prefix, so both readings count.
func (p *Policy) meanings(all []meaning, at Target, action string) []meaning {
	all = p.named(all, at, "", action)
	if prefix, name := cutPrefix(action); prefix != "" {
		all = p.named(all, at, prefix, name)
	}
	return all
}

// named appends what a name means after a prefix. With none that is operations by name,
// tasks of the scope and of the application, and operations by id.
func (p *Policy) named(all []meaning, at Target, prefix, name string) []meaning {
	app, folded := at.application, azstore.Fold(name)
	if prefix == "" || prefix == operationPrefix {
		for _, op := range app.byName.findFolded(name, folded) {
			all = appendOnce(all, meaning{op: op})
		}
	}
	for _, c := range [...]*container{at.scope, app} {
		if c == nil || prefix != "" && prefix != taskPrefix {
			continue
		}
		for _, index := range c.tasks.findFolded(name, folded) {
			all = appendOnce(all, meaning{task: &p.tasks[index]})
		}
	}
	if prefix == "" || prefix == idPrefix {
		for _, op := range app.numbered(name) {
			all = appendOnce(all, meaning{op: op})
		}
	}
	if prefix == rolePrefix {
		for _, index := range at.level().roles.findFolded(name, folded) {
			all = append(all, meaning{op: index, role: true})
		}
	}
	return all
}

func appendOnce(all []meaning, m meaning) []meaning {
	if slices.Contains(all, m) {
		return all
	}
	return append(all, m)
}

// notFound denies an action that names nothing.
func notFound(at Target, action string, detail Detail) sdk.Verdict {
	prefix, name := cutPrefix(action)
	missing, what := sdk.KindOperation, "operation or task"
	switch prefix {
	case operationPrefix:
		what = "operation"
	case idPrefix:
		what = "operation with the id"
	case taskPrefix:
		missing, what = sdk.KindTask, "task"
	case rolePrefix:
		missing, what = sdk.KindRole, "role"
	}
	where := at.application
	if prefix == rolePrefix {
		where = at.level()
	}
	verdict := sdk.Verdict{Effect: sdk.Deny, Missing: missing}
	if detail >= WithReason {
		verdict = explainRefusal(verdict, name, fmt.Sprintf("no %s %.200q is found in %s", what, name, where.label), detail)
	}
	return verdict
}

// numbered returns the operations whose id an action is.
func (c *container) numbered(action string) []int32 {
	if action == "" || action[0] < '0' || action[0] > '9' {
		return nil // a failed parse would allocate
	}
	number, err := strconv.ParseUint(action, 10, 31)
	if err != nil {
		return nil
	}
	return c.byNumber[int(number)]
}

// spell fills an application's table of the operations whose names mean nothing
// else, in it or in any of its scopes.
func (p *Policy) spell(app *container, scopes []*container) {
	inScopes := map[string]bool{}
	for _, scope := range scopes {
		for folded := range scope.tasks.folded {
			inScopes[folded] = true
		}
	}
	spellings := map[string][]int32{}
	for i := range app.operations {
		name := app.operations[i].name
		alone := len(app.byName.find(name)) == 1 && len(p.meanings(nil, Target{application: app}, name)) == 1
		if prefix, _ := cutPrefix(name); alone && prefix == "" && len(name) <= maxKey && !inScopes[azstore.Fold(name)] {
			spellings[name] = []int32{int32(i)}
		}
	}
	app.spelled = newTable(spellings)
}

// decideAll gives the answer on which all of an action's meanings agree, and fails
// if they do not: the caller may have meant any of them.
func (c *Check) decideAll(at Target, action string, all []meaning, detail Detail) sdk.Verdict {
	if len(all) == 0 {
		return notFound(at, action, detail)
	}
	verdict := c.decideOne(at, all[0], detail)
	for _, other := range all[1:] {
		next := c.decideOne(at, other, detail)
		verdict.RestsOn |= next.RestsOn
		verdict.Trace = append(verdict.Trace, next.Trace...)
		if next.Effect == verdict.Effect {
			verdict.Message = cmp.Or(next.Message, verdict.Message)
			continue
		}
		verdict.Message = ""
		if detail >= WithReason {
			verdict.Reason = fmt.Sprintf("%.200q names both %s, %s, and %s, %s; rename one of them", action,
				c.policy.describe(at, all[0]), standing(verdict), c.policy.describe(at, other), standing(next))
		}
		if verdict.Effect = sdk.Failed; detail >= WithTrace {
			verdict.Trace = append(verdict.Trace, sdk.Step{Kind: "operation", Name: action, Outcome: sdk.Unknown, Detail: verdict.Reason})
		}
		break
	}
	return verdict
}

func standing(verdict sdk.Verdict) string {
	switch verdict.Effect {
	case sdk.Permit:
		return "which is granted"
	case sdk.Deny:
		return "which is refused"
	default:
		return "for which " + verdict.Reason
	}
}

func (p *Policy) partOf(at Target, m meaning) *part {
	switch {
	case m.task != nil:
		return &m.task.part
	case m.role:
		return &p.sets[m.op].part
	default:
		return &at.application.operations[m.op].part
	}
}

// describe tells a meaning from any other of the same action.
func (p *Policy) describe(at Target, m meaning) string {
	part := p.partOf(at, m)
	label := part.label
	if part.owner == at.scope {
		label += " of " + at.scope.label
	} else if part.kind == azstore.KindOperation && at.application.operations[m.op].number >= 0 {
		label += " with id " + strconv.Itoa(at.application.operations[m.op].number)
	}
	return label + " (" + p.place(part.line) + ")"
}

// needs returns the operations that a meaning asks for.
func (m meaning) needs() bitset {
	if m.task != nil {
		return m.task.reach
	}
	return union([]int32{m.op}, nil)
}

// Ambiguity is a name that, as an action, stands for two things that need
// different operations.
type Ambiguity struct {
	// ID is the same for the same two things in another version of the store.
	ID      string
	Line    int
	Message string
}

// Ambiguities returns one for each such pair. It leaves out a name that one
// container repeats, which is damage.
func (p *Policy) Ambiguities() []Ambiguity {
	var found []Ambiguity
	seen := map[[2]*part]bool{}
	try := func(at Target, own meaning) {
		mine := p.partOf(at, own)
		for _, other := range p.meanings(nil, at, mine.name) {
			theirs := p.partOf(at, other)
			if theirs == mine || seen[[2]*part{theirs, mine}] || !other.role && slices.Equal(own.needs(), other.needs()) {
				continue
			}
			seen[[2]*part{mine, theirs}] = true
			found = append(found, Ambiguity{ID: mine.id() + " " + theirs.id(), Line: mine.line, Message: fmt.Sprintf(
				"the action %.200q names both %s and %s, so it is Indeterminate for a subject who is granted only one",
				mine.name, p.describe(at, own), p.describe(at, other))})
		}
	}
	for i := range p.tasks {
		at := Target{application: p.tasks[i].owner.application()}
		if p.tasks[i].owner != at.application {
			at.scope = p.tasks[i].owner
		}
		if len(p.tasks[i].owner.tasks.find(p.tasks[i].name)) == 1 {
			try(at, meaning{task: &p.tasks[i]})
		}
	}
	for _, c := range p.containers {
		for op := range c.operations {
			if len(c.byName.find(c.operations[op].name)) == 1 {
				try(Target{application: c}, meaning{op: int32(op)})
			}
		}
	}
	return found
}
