package aztest

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
)

// The SIDs and the conditions of a [Small] store.
var (
	SmallSIDs       = []string{SID(0), SID(1), SID(2), SID(6), SID(7)}
	SmallConditions = []string{"AzBizRuleContext.BusinessRuleResult = true", "AzBizRuleContext.BusinessRuleResult = false", "(title=yes)"}
)

// Small returns a [Random] store with so few SIDs and conditions that a test can try every
// combination of them.
func Small(seed uint64) *Site {
	site := Random(seed, Options{Rules: true, Queries: true})
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 1))}
	for c := range site.Store.Containers() {
		for _, list := range memberLists(c) {
			for i := range list.SIDs {
				list.SIDs[i].SID = one(g, SmallSIDs)
			}
		}
		for _, group := range c.Groups {
			if group.Type == azstore.Query {
				group.Filter = SmallConditions[2]
			}
		}
	}
	for _, rule := range site.Store.Rules() {
		rule.Language, rule.Text = "VBScript", one(g, SmallConditions[:2])
	}
	site.Write()
	return site
}

func one[T any](g *generator, list []T) T { return list[g.IntN(len(list))] }

func memberLists(c *azstore.Container) (lists []*azstore.Members) {
	for _, role := range c.Roles {
		lists = append(lists, &role.Members)
	}
	for _, group := range c.Groups {
		if group.Type == azstore.Basic {
			lists = append(lists, &group.Members, &group.NonMembers)
		}
	}
	return lists
}

// Change makes one random edit to a [Small] store, which may change no answer.
func (s *Site) Change(seed uint64) {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 2))}
	var edits [][]func()
	for c := range s.Store.Containers() {
		for kind, some := range g.edits(c) {
			if kind == len(edits) {
				edits = append(edits, nil)
			}
			edits[kind] = append(edits[kind], some...)
		}
	}
	one(g, one(g, slices.DeleteFunc(edits, func(some []func()) bool { return len(some) == 0 })))()
	s.Write()
}

// edits returns the possible edits in a container, by their kind.
func (g *generator) edits(c *azstore.Container) [][]func() {
	var members, groups, operations, tasks, rules, names []func()
	var seenGroups []*azstore.Group
	var seenTasks []*azstore.Task
	var seenOperations []*azstore.Operation
	for around := c; around != nil; around = around.Owner {
		seenGroups, seenTasks, seenOperations = append(seenGroups, around.Groups...), append(seenTasks, around.Tasks...), append(seenOperations, around.Operations...)
	}
	// A link points only at an object that was made earlier, and so closes no cycle.
	editList := func(owner *azstore.Object, list *azstore.Members) {
		members = append(members, func() {
			member := azstore.Member{SID: one(g, SmallSIDs)}
			list.SIDs = toggle(list.SIDs, member)
		})
		for _, group := range seenGroups {
			if group.GUID < owner.GUID {
				groups = append(groups, func() { list.Groups = toggle(list.Groups, azstore.Link[azstore.Group]{To: group}) })
			}
		}
	}
	editGrants := func(owner *azstore.Object, grants *azstore.Grants) {
		operations = append(operations, func() {
			grants.Operations = toggle(grants.Operations, azstore.Link[azstore.Operation]{To: one(g, seenOperations)})
		})
		for _, task := range seenTasks {
			if task.GUID < owner.GUID {
				tasks = append(tasks, func() { grants.Tasks = toggle(grants.Tasks, azstore.Link[azstore.Task]{To: task}) })
			}
		}
	}
	for _, group := range c.Groups {
		if group.Type == azstore.Basic {
			editList(&group.Object, &group.Members)
			editList(&group.Object, &group.NonMembers)
		}
		names = append(names, func() { group.Name += "x" })
	}
	for _, role := range c.Roles {
		editList(&role.Object, &role.Members)
		editGrants(&role.Object, &role.Grants)
		names = append(names, func() { role.Name = strings.ToUpper(role.Name) }, func() { c.Roles = toggle(c.Roles, role) })
	}
	for _, task := range c.Tasks {
		editGrants(&task.Object, &task.Grants)
		rules = append(rules, func() { task.Rule = nil }, func() { task.Rule = &azstore.Rule{Language: "VBScript", Text: one(g, SmallConditions[:2])} })
		if !slices.ContainsFunc(c.Tasks, func(other *azstore.Task) bool { return strings.HasPrefix(other.Name, "op") }) {
			names = append(names, func() { task.Name = one(g, seenOperations).Name })
		}
	}
	for _, op := range c.Operations {
		names = append(names, func() { other := one(g, c.Operations); op.Number, other.Number = other.Number, op.Number })
	}
	for _, scope := range c.Scopes {
		names = append(names, func() { c.Scopes = toggle(c.Scopes, scope) })
	}
	return [][]func(){members, groups, operations, tasks, rules, names}
}

// toggle removes an item from a list, or else adds it.
func toggle[T comparable](list []T, item T) []T {
	if rest := slices.DeleteFunc(slices.Clone(list), func(other T) bool { return other == item }); len(rest) < len(list) {
		return rest
	}
	return append(list, item)
}
