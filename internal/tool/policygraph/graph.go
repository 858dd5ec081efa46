// Package policygraph indexes the parts of a policy, as handlers list them, for
// the tools and the console. It follows links and compares listings; it decides
// nothing.
package policygraph

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/azbridge/azbridge/sdk"
)

// Graph is an index over items. A plugin may list anything, so links can dangle
// and loop. It is safe for concurrent use.
type Graph struct {
	// Items are in the order in which they were listed.
	Items    []*sdk.Item
	byID     map[string]*sdk.Item
	children map[string][]*sdk.Item
	// users has the items that link to each ID.
	users func() map[string][]*sdk.Item
	lists func() listIndex
}

// New indexes items. Of several with one ID, the first counts.
func New(items []sdk.Item) *Graph {
	g := &Graph{byID: make(map[string]*sdk.Item, len(items)), children: map[string][]*sdk.Item{}}
	g.users, g.lists = sync.OnceValue(g.indexUsers), sync.OnceValue(g.indexLists)
	for i := range items {
		if item := &items[i]; item.ID != "" && g.byID[item.ID] == nil {
			g.byID[item.ID] = item
			g.Items = append(g.Items, item)
		}
	}
	for _, item := range g.Items {
		parent := item.Parent
		if g.byID[parent] == nil {
			parent = ""
		}
		g.children[parent] = append(g.children[parent], item)
	}
	return g
}

// Item returns the item with an ID, or nil.
func (g *Graph) Item(id string) *sdk.Item { return g.byID[id] }

// Children returns the items directly inside one. "" is the top.
func (g *Graph) Children(id string) []*sdk.Item { return g.children[id] }

// Containers returns the items around one, the outermost first.
func (g *Graph) Containers(item *sdk.Item) []*sdk.Item {
	var around []*sdk.Item
	for parent := g.byID[item.Parent]; parent != nil && !slices.Contains(around, parent); parent = g.byID[parent.Parent] {
		around = append(around, parent)
	}
	slices.Reverse(around)
	return around
}

// Where names the containers of an item, as "Jobs / gpu".
func (g *Graph) Where(item *sdk.Item) string {
	var names []string
	for _, container := range g.Containers(item) {
		names = append(names, container.Name)
	}
	return strings.Join(names, " / ")
}

// Label names an item for a person, as `role "Operator" in Jobs / gpu`.
func (g *Graph) Label(item *sdk.Item) string {
	name := Name(item)
	if owner := g.byID[item.Parent]; item.Kind == sdk.KindRule && owner != nil && owner.Name == item.Name {
		name, item = "the rule of "+Name(owner), owner
	}
	if where := g.Where(item); where != "" {
		return name + " in " + where
	}
	return name
}

// Name is an item's kind and quoted name.
func Name(item *sdk.Item) string { return fmt.Sprintf("%s %q", item.Kind, item.Name) }

// Links returns the items that one includes.
func (g *Graph) Links(item *sdk.Item) []*sdk.Item {
	var linked []*sdk.Item
	for _, id := range item.Links {
		if target := g.byID[id]; target != nil {
			linked = append(linked, target)
		}
	}
	return linked
}

// UsedBy returns the items that include one.
func (g *Graph) UsedBy(item *sdk.Item) []*sdk.Item { return slices.Clone(g.users()[item.ID]) }

func (g *Graph) indexUsers() map[string][]*sdk.Item {
	users := map[string][]*sdk.Item{}
	for _, item := range g.Items {
		for _, id := range item.Links {
			if list := users[id]; list == nil || list[len(list)-1] != item {
				users[id] = append(list, item)
			}
		}
	}
	return users
}

// RolesReaching returns the roles that include an item, however indirectly.
func (g *Graph) RolesReaching(item *sdk.Item) (roles []*sdk.Item) {
	seen := map[*sdk.Item]bool{item: true}
	for queue := []*sdk.Item{item}; len(queue) > 0; queue = queue[1:] {
		for _, user := range g.users()[queue[0].ID] {
			if seen[user] {
				continue
			}
			if seen[user], queue = true, append(queue, user); user.Kind == sdk.KindRole {
				roles = append(roles, user)
			}
		}
	}
	return roles
}

// Reach says how one item includes another.
type Reach uint8

// The ways to reach an item, from the weakest.
const (
	Unreached Reach = iota
	UnderRule       // every way passes an item that has a rule
	Always
)

// Operations returns the operations that an item includes, however indirectly.
func (g *Graph) Operations(from *sdk.Item) map[*sdk.Item]Reach {
	best := map[*sdk.Item]Reach{from: Always}
	operations := map[*sdk.Item]Reach{}
	for queue := []*sdk.Item{from}; len(queue) > 0; queue = queue[1:] {
		item := queue[0]
		reach, links := best[item], g.Links(item)
		if item.Kind == sdk.KindOperation {
			operations[item] = reach
		}
		if slices.ContainsFunc(links, func(link *sdk.Item) bool { return link.Kind == sdk.KindRule }) {
			reach = UnderRule
		}
		for _, link := range links {
			if best[link] < reach {
				best[link] = reach
				queue = append(queue, link)
			}
		}
	}
	return operations
}
