package policygraph

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

// This file finds the ways of asking, other than by an operation's name, to which changes
// have given another meaning.

// MovedID is an operation's id that no longer names what it did.
type MovedID struct {
	ID string `json:"id"`
	// Where names the container. Before and After name the operation, or are empty.
	Where  string `json:"in"`
	Before string `json:"before"`
	After  string `json:"after"`
}

// MovedIDs leaves out the ids that merely came or went with their operations.
func MovedIDs(before, after *Graph, changes []*Change) []MovedID {
	type key struct{ parent, id string }
	all, renumbered := map[key]MovedID{}, map[key]bool{}
	for _, c := range changes {
		ids := Delta{Name: sdk.FactID}
		if c.Old != nil {
			ids.Removed = c.Old.Facts[sdk.FactID]
		}
		if c.New != nil {
			ids.Added = c.New.Facts[sdk.FactID]
		}
		for _, id := range slices.Concat(without(ids.Added, ids.Removed), without(ids.Removed, ids.Added)) {
			if c.Item().Kind != sdk.KindOperation {
				break
			}
			k := key{c.Item().Parent, id}
			moved := all[k]
			if moved.ID = id; slices.Contains(ids.Added, id) {
				moved.After, moved.Where = c.New.Name, after.Where(c.New)
			} else {
				moved.Before, moved.Where = c.Old.Name, before.Where(c.Old)
			}
			all[k], renumbered[k] = moved, renumbered[k] || c.Old != nil && c.New != nil
		}
	}
	maps.DeleteFunc(all, func(k key, moved MovedID) bool { return !renumbered[k] && (moved.Before == "" || moved.After == "") })
	return slices.SortedFunc(maps.Values(all), func(a, b MovedID) int {
		return cmp.Or(cmp.Compare(a.Where, b.Where), cmp.Compare(len(a.ID), len(b.ID)), cmp.Compare(a.ID, b.ID))
	})
}

// ChangedTasks returns the names of the tasks that went or now include something else,
// however indirectly, and of the new ones whose names were in use.
func ChangedTasks(before *Graph, changes []*Change) (names []string) {
	users, inUse := map[string][]*sdk.Item{}, map[string]bool{}
	for _, item := range before.Items {
		if item.Kind != sdk.KindTask {
			continue
		}
		inUse[Fold(item.Name)] = true
		for _, id := range item.Links {
			users[id] = append(users[id], item)
		}
	}
	var queue []*sdk.Item
	for _, c := range changes {
		broken := slices.ContainsFunc(c.Facts, func(fact Delta) bool { return fact.Name == sdk.FactError })
		if c.Item().Kind == sdk.KindTask && (c.New == nil || len(c.Linked)+len(c.Unlinked) > 0 || broken || c.Old == nil && inUse[Fold(c.New.Name)]) {
			queue = append(queue, c.Item())
		}
	}
	for seen := map[string]bool{}; len(queue) > 0; queue = queue[1:] {
		if task := queue[0]; !seen[task.ID] {
			seen[task.ID], names, queue = true, append(names, task.Name), append(queue, users[task.ID]...)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Fold returns the form in which names that ignore case are compared.
func Fold(name string) string { return strings.ToLower(strings.ToUpper(name)) }
