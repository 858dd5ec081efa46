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
}

// Oracle gives the result of a script or a filter, by its text: Permit for yes,
// Deny for no, and Failed if it cannot be evaluated.
type Oracle func(text string) sdk.Effect

// Naive answers by walking the model, with plain booleans. It tries both values
// of everything that cannot be evaluated, and fails unless all the tries agree. It
// assumes that a container has no two operations, or two tasks, of one name.
// A nil oracle means [Literal].
func Naive(store *azstore.Store, q Question, oracle Oracle) sdk.Effect {
	if oracle == nil {
		oracle = Literal
	}
	app := find(store.Applications, func(c *azstore.Container) bool { return strings.EqualFold(c.Name, q.Application) })
	if app == nil || len(q.SIDs) == 0 {
		return sdk.Deny
	}
	containers := []*azstore.Container{app}
	if q.Scope != "" {
		scope := find(app.Scopes, func(c *azstore.Container) bool { return c.Name == q.Scope })
		if scope == nil {
			return sdk.Deny
		}
		containers = []*azstore.Container{scope, app}
	}
	effects := map[sdk.Effect]bool{}
	effect := sdk.Deny
	for _, task := range meaningsOf(containers, q.Action) {
		operations, whole := flatten(task)
		if effect = sdk.Deny; len(operations) > 0 {
			effect = world{sids: q.SIDs, oracle: oracle}.decide(containers, operations)
		}
		if effect == sdk.Permit && !whole {
			effect = sdk.Failed
		}
		effects[effect] = true
	}
	if len(effects) > 1 {
		return sdk.Failed
	}
	return effect
}

func find[T any](list []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(list, match); i >= 0 {
		return list[i]
	}
	return nil
}

// meaningsOf returns all that an action names, with a task standing for each operation.
func meaningsOf(containers []*azstore.Container, action string) (tasks []*azstore.Task) {
	for _, c := range containers {
		for _, op := range c.Operations {
			if strings.EqualFold(op.Name, action) || op.Number >= 0 && strconv.Itoa(op.Number) == action {
				tasks = append(tasks, &azstore.Task{Grants: azstore.Grants{Operations: links([]*azstore.Operation{op})}})
			}
		}
		for _, task := range c.Tasks {
			if strings.EqualFold(task.Name, action) {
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
	sids    []string
	oracle  Oracle
	guesses map[any]bool
	// unguessed is something that the last walk needed and had no guess for.
	unguessed any
}

func (w world) decide(containers []*azstore.Container, operations []*azstore.Operation) sdk.Effect {
	w.unguessed = nil
	granted := !slices.ContainsFunc(operations, func(op *azstore.Operation) bool { return !w.granted(containers, op) })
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
		return next.decide(containers, operations)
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
		if member.SID == "" && w.guess(&list.SIDs[i]) || slices.Contains(w.sids, member.SID) {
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
		return w.listed(g.Members) && !w.listed(g.NonMembers)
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
