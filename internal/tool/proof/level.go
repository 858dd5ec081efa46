package proof

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/go-air/gini/z"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// The prefixes with which an action asks for one kind of thing.
const (
	OperationPrefix = "operation:"
	RolePrefix      = "role:"
	TaskPrefix      = "task:"
	idPrefix        = "id:"
)

// IsRole reports whether an action asks for membership of a role.
func IsRole(action string) bool { return strings.HasPrefix(action, RolePrefix) }

// level is an application or a scope.
type level struct {
	policy *policy
	item   *sdk.Item
	outer  *level // a scope's application

	operations, tasks, roles names
	ids                      map[string][]*sdk.Item
	allRoles                 []*sdk.Item
	// repeats is true if two operations have one name or id.
	repeats bool

	granted   map[*sdk.Item]z.Lit // kept for an application, which every scope asks
	parts     map[part]*sdk.Item
	ambiguous []string
}

// level is empty for an ID that the listing lacks. The example will then not be confirmed.
func (p *policy) level(id string) *level {
	if p.levels[id] != nil {
		return p.levels[id]
	}
	l := &level{policy: p, item: p.graph.Item(id), ids: map[string][]*sdk.Item{}, granted: map[*sdk.Item]z.Lit{}}
	if p.levels[id] = l; l.item == nil {
		l.item = &sdk.Item{ID: id}
		return l
	}
	if l.item.Kind == sdk.KindScope {
		l.outer = p.level(l.item.Parent)
	}
	for _, item := range p.graph.Children(id) {
		switch item.Kind {
		case sdk.KindOperation:
			l.repeats = l.repeats || l.operations.exact[item.Name] != nil
			l.operations.add(item)
			for _, number := range item.Facts[sdk.FactID] {
				l.repeats, l.ids[number] = l.repeats || l.ids[number] != nil, append(l.ids[number], item)
			}
		case sdk.KindTask:
			l.tasks.add(item)
		case sdk.KindRole:
			l.roles.add(item)
			l.allRoles = append(l.allRoles, item)
		}
	}
	return l
}

func (l *level) scope() *level {
	if l == nil || l.outer == nil {
		return nil
	}
	return l
}

func (l *level) application() *level {
	if l == nil || l.outer == nil {
		return l
	}
	return l.outer
}

// grants is whether a role of this very level grants an operation.
func (l *level) grants(operation *sdk.Item) z.Lit {
	if yes, done := l.granted[operation]; done {
		return yes
	}
	holders := map[z.Lit][]z.Lit{} // by what the rules must say
	for _, role := range l.allRoles {
		if rules, reaches := l.policy.reach(role)[operation]; reaches {
			holders[rules] = append(holders[rules], l.policy.member(role))
		}
	}
	if len(holders) == 0 {
		return l.policy.F
	}
	var ways []z.Lit
	for _, rules := range slices.Sorted(maps.Keys(holders)) {
		ways = append(ways, l.policy.And(l.policy.any(holders[rules]), rules))
	}
	yes := l.policy.any(ways)
	if l.outer == nil {
		l.granted[operation] = yes
	}
	return yes
}

// part is the same for two roles, or two operations, only if they bear alike on every answer.
type part struct {
	name   string
	member z.Lit
	grants int
}

// contents is empty for nil.
func (l *level) contents() map[part]*sdk.Item {
	if l == nil {
		return nil
	}
	if l.parts == nil {
		l.parts = map[part]*sdk.Item{}
		for _, role := range l.allRoles {
			l.parts[part{role.Name, l.policy.member(role), l.policy.signature(role)}] = role
		}
		for name, operations := range l.operations.exact {
			l.parts[part{name: name, grants: len(operations)}] = operations[0]
		}
	}
	return l.parts
}

func (l *level) roleActions() (actions []string) {
	for _, role := range l.allRoles {
		actions = append(actions, RolePrefix+role.Name)
	}
	return actions
}

func (l *level) ambiguousActions() []string {
	if l.ambiguous != nil {
		return l.ambiguous
	}
	l.ambiguous = []string{}
	note := func(name string) {
		if all := l.meanings(name); len(all) > 1 {
			for _, item := range all {
				if item.Kind == sdk.KindOperation && strings.EqualFold(item.Name, name) {
					l.ambiguous = append(l.ambiguous, item.Name)
				} else if item.Kind == sdk.KindOperation {
					l.ambiguous = append(l.ambiguous, name)
				}
			}
		}
	}
	for _, item := range l.policy.graph.Children(l.item.ID) {
		switch item.Kind {
		case sdk.KindOperation:
			note(item.Name)
			note(item.Facts.First(sdk.FactID))
		case sdk.KindTask:
			note(item.Name)
			note(TaskPrefix + item.Name)
		case sdk.KindRole:
			note(RolePrefix + item.Name)
		}
	}
	return l.ambiguous
}

// meanings returns the operations, tasks and roles that an action names.
func (l *level) meanings(action string) []*sdk.Item {
	all := l.named(nil, "", action)
	if end := strings.IndexByte(action, ':') + 1; end > 0 {
		all = l.named(all, action[:end], action[end:])
	}
	return all
}

func (l *level) named(all []*sdk.Item, prefix, name string) []*sdk.Item {
	add := func(items []*sdk.Item) {
		for _, item := range items {
			if !slices.Contains(all, item) {
				all = append(all, item)
			}
		}
	}
	app := l.application()
	if prefix == "" || prefix == OperationPrefix {
		add(app.operations.find(name))
	}
	if prefix == "" || prefix == TaskPrefix {
		add(l.tasks.find(name))
		add(app.tasks.find(name))
	}
	if name != "" && name[0] >= '0' && name[0] <= '9' && (prefix == "" || prefix == idPrefix) {
		if number, err := strconv.ParseUint(name, 10, 64); err == nil {
			add(app.ids[strconv.FormatUint(number, 10)])
		}
	}
	if prefix == RolePrefix {
		add(l.roles.find(name))
	}
	return all
}

// names finds items by a name that ignores case, unless it is spelt exactly.
type names struct{ exact, folded map[string][]*sdk.Item }

func (n *names) add(item *sdk.Item) {
	if n.exact == nil {
		n.exact, n.folded = map[string][]*sdk.Item{}, map[string][]*sdk.Item{}
	}
	folded := policygraph.Fold(item.Name)
	n.exact[item.Name], n.folded[folded] = append(n.exact[item.Name], item), append(n.folded[folded], item)
}

func (n *names) find(name string) []*sdk.Item {
	if found := n.exact[name]; found != nil || n.exact == nil {
		return found
	}
	return n.folded[policygraph.Fold(name)]
}
