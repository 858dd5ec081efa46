// Package aztest supports tests of anything that answers from an AzMan store. It
// makes random and large stores, and has a naive evaluator that shares no code
// with the compiled one.
package aztest

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// Question is one access check. SIDs are canonical, and nothing is added to them.
type Question struct {
	Application, Scope, Action string
	SIDs                       []string
	// DenyOnly count only in what excludes.
	DenyOnly []string
}

// Oracle gives the result of a script or a filter, by its text: Permit for yes,
// Deny for no, and Failed if it cannot be evaluated.
type Oracle func(text string) sdk.Effect

// Naive answers by walking the model, with plain booleans. It tries both values
// of everything that cannot be evaluated, and fails unless all the tries agree. It
// assumes that a container has no two operations, or two tasks, of one name, and
// that no name begins with "role:".
// A nil oracle means [Literal].
func Naive(store *azstore.Store, q Question, oracle Oracle) sdk.Effect {
	if oracle == nil {
		oracle = Literal
	}
	containers := containersOf(store, q)
	if containers == nil || len(q.SIDs) == 0 {
		return sdk.Deny
	}
	w := world{sids: q.SIDs, denyOnly: q.DenyOnly, oracle: oracle}
	if name, asked := strings.CutPrefix(q.Action, "role:"); asked {
		role := find(containers[0].Roles, func(r *azstore.Role) bool { return strings.EqualFold(r.Name, name) })
		return w.settle(func(w *world) bool { return role != nil && w.listed(role.Members) })
	}
	effects := map[sdk.Effect]bool{}
	effect := sdk.Deny
	for _, task := range meaningsOf(containers, q.Action) {
		effect = w.performs(containers, task)
		effects[effect] = true
	}
	if len(effects) > 1 {
		return sdk.Failed
	}
	return effect
}

// containersOf returns the scope, if there is one, and the application.
func containersOf(store *azstore.Store, q Question) []*azstore.Container {
	app := find(store.Applications, func(c *azstore.Container) bool { return strings.EqualFold(c.Name, q.Application) })
	if app == nil {
		return nil
	}
	if q.Scope == "" {
		return []*azstore.Container{app}
	}
	if scope := find(app.Scopes, func(c *azstore.Container) bool { return c.Name == q.Scope }); scope != nil {
		return []*azstore.Container{scope, app}
	}
	return nil
}

func (w world) performs(containers []*azstore.Container, task *azstore.Task) sdk.Effect {
	operations, whole := flatten(task)
	effect := w.settle(func(w *world) bool {
		return len(operations) > 0 && !slices.ContainsFunc(operations, func(op *azstore.Operation) bool { return !w.granted(containers, op) })
	})
	if effect == sdk.Permit && !whole {
		return sdk.Failed
	}
	return effect
}

func asTask(op *azstore.Operation) *azstore.Task {
	return &azstore.Task{Grants: azstore.Grants{Operations: links([]*azstore.Operation{op})}}
}

func find[T any](list []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(list, match); i >= 0 {
		return list[i]
	}
	return nil
}

// meaningsOf returns all that an action names, with a task standing for each operation.
func meaningsOf(containers []*azstore.Container, action string) (tasks []*azstore.Task) {
	names := func(prefix, name string) bool {
		return strings.EqualFold(name, action) || strings.EqualFold(name, strings.TrimPrefix(action, prefix))
	}
	for _, c := range containers {
		for _, op := range c.Operations {
			if names("operation:", op.Name) || op.Number >= 0 && names("id:", strconv.Itoa(op.Number)) {
				tasks = append(tasks, asTask(op))
			}
		}
		for _, task := range c.Tasks {
			if names("task:", task.Name) {
				tasks = append(tasks, task)
			}
		}
	}
	return tasks
}

func flatten(task *azstore.Task) (operations []*azstore.Operation, whole bool) {
	whole = true
	for _, link := range task.Operations {
		if whole = whole && link.To != nil; link.To != nil {
			operations = append(operations, link.To)
		}
	}
	for _, link := range task.Tasks {
		if whole = whole && link.To != nil; link.To != nil {
			more, moreWhole := flatten(link.To)
			operations, whole = append(operations, more...), whole && moreWhole
		}
	}
	return operations, whole
}

// world is one guess at the things that cannot be evaluated, by their addresses.
type world struct {
	sids, denyOnly []string
	// harms is true beneath an odd number of lists of non-members.
	harms   bool
	oracle  Oracle
	guesses map[any]bool
	// unguessed is something that the last walk needed and had no guess for.
	unguessed any
}

func (w world) settle(holds func(*world) bool) sdk.Effect {
	w.unguessed = nil
	granted := holds(&w)
	if w.unguessed == nil {
		if granted {
			return sdk.Permit
		}
		return sdk.Deny
	}
	try := func(guess bool) sdk.Effect {
		next := w
		next.guesses = map[any]bool{w.unguessed: guess}
		maps.Copy(next.guesses, w.guesses)
		return next.settle(holds)
	}
	if effect := try(false); effect != sdk.Failed && effect == try(true) {
		return effect
	}
	return sdk.Failed
}

func (w *world) granted(containers []*azstore.Container, op *azstore.Operation) bool {
	for _, c := range containers {
		for _, role := range c.Roles {
			if w.reaches(role.Grants, op) && w.listed(role.Members) {
				return true
			}
		}
	}
	return false
}

func (w *world) reaches(grants azstore.Grants, op *azstore.Operation) bool {
	for _, link := range grants.Operations {
		if link.To == op {
			return true
		}
	}
	for _, link := range grants.Tasks {
		if task := link.To; task != nil && w.reaches(task.Grants, op) && (task.Rule == nil || w.says(task, task.Rule.Text)) {
			return true
		}
	}
	return false
}

func (w *world) listed(list azstore.Members) bool {
	for i, member := range list.SIDs {
		if member.SID == "" && w.guess(&list.SIDs[i]) || slices.Contains(w.sids, member.SID) || w.harms && slices.Contains(w.denyOnly, member.SID) {
			return true
		}
	}
	for i, link := range list.Groups {
		if link.To == nil && w.guess(&list.Groups[i]) || link.To != nil && w.in(link.To) {
			return true
		}
	}
	return false
}

func (w *world) in(g *azstore.Group) bool {
	switch {
	case g.Doubt != "":
		return w.guess(g)
	case g.Type == azstore.Query:
		return w.says(g, g.Filter)
	case g.Type == azstore.Script:
		return w.says(g, g.Rule.Text)
	default:
		if !w.listed(g.Members) {
			return false
		}
		w.harms = !w.harms
		defer func() { w.harms = !w.harms }()
		return !w.listed(g.NonMembers)
	}
}

func (w *world) says(owner any, text string) bool {
	if effect := w.oracle(text); effect != sdk.Failed {
		return effect == sdk.Permit
	}
	return w.guess(owner)
}

func (w *world) guess(thing any) bool {
	guess, made := w.guesses[thing]
	if !made && w.unguessed == nil {
		w.unguessed = thing
	}
	return guess
}
