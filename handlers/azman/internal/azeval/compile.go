package azeval

import (
	"fmt"
	"slices"
	"sync"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
)

type compiler struct {
	*Policy
	listings   map[string][]listing
	owners     map[*azstore.Container]*container
	operations map[*azstore.Operation]int32
	doneTasks  map[*azstore.Task]int32
	doneGroups map[*azstore.Group]int32
	// repeats counts the parts by owner, kind and name. It is nil for a store with no findings.
	repeats map[part]int32
}

// Compile turns a store into a policy. It accepts a damaged store: a broken link
// to a task or operation grants nothing, and whether a subject is behind a broken
// link to a group is unknown.
func Compile(store *azstore.Store) *Policy {
	c := &compiler{
		Policy:     &Policy{file: store.File},
		listings:   map[string][]listing{},
		owners:     map[*azstore.Container]*container{},
		operations: map[*azstore.Operation]int32{},
		doneTasks:  map[*azstore.Task]int32{},
		doneGroups: map[*azstore.Group]int32{},
	}
	if len(store.Findings) > 0 {
		c.repeats = map[part]int32{}
	}
	sets, tasks := 0, 0
	for from := range store.Containers() {
		sets, tasks = sets+len(from.Groups)+len(from.Roles), tasks+len(from.Tasks)
	}
	c.sets, c.tasks = make([]set, 0, sets), make([]task, 0, tasks)

	c.contents(&store.Container)
	shared := len(c.sets)
	for _, app := range store.Applications {
		first, firstScope := len(c.sets), len(c.containers)+1
		for _, from := range append([]*azstore.Container{app}, app.Scopes...) {
			c.container(from)
			c.contents(from)
		}
		c.spell(c.owners[app], c.containers[firstScope:])
		c.summarize(c.owners[app], shared, first)
	}
	c.sids = newTable(c.listings)
	c.markExclusions()
	c.byID = sync.OnceValue(c.indexByID)
	return c.Policy
}

func (c *compiler) contents(from *azstore.Container) {
	groups := &c.groups
	if owner := c.owners[from]; owner != nil {
		groups = &owner.groups
	}
	for _, group := range from.Groups {
		groups.add(group.Name, c.group(group))
	}
	for _, t := range from.Tasks {
		c.owners[from].tasks.add(t.Name, c.task(t))
	}
	for _, role := range from.Roles {
		c.role(role)
	}
}

// markExclusions finds the conditions that lie beneath a list of excluded groups. A set
// comes after all that are beneath it.
func (c *compiler) markExclusions() {
	beneath := make([]bool, len(c.sets))
	for index := len(c.sets) - 1; index >= 0; index-- {
		s := &c.sets[index]
		for _, sub := range s.excludes {
			beneath[sub] = true
		}
		for _, sub := range s.includes {
			beneath[sub] = beneath[sub] || beneath[index]
		}
		if s.condition != none {
			c.conditions[s.condition].excludes = beneath[index]
		}
	}
}

func (c *compiler) part(o *azstore.Object) part {
	key := part{kind: o.Kind, name: o.Name, owner: c.owners[o.Owner]}
	to := key
	to.label, to.description, to.line, to.repeat = o.String(), o.Description, o.Line, c.repeats[key]
	if c.repeats != nil {
		c.repeats[key]++
	}
	return to
}

func (c *compiler) container(from *azstore.Container) {
	to := &container{part: c.part(&from.Object)}
	c.owners[from] = to
	c.containers = append(c.containers, to)
	if app := to.owner; app != nil {
		if _, repeated := app.scopes[to.name]; repeated {
			to = nil
		}
		app.scopes[from.Name] = to
		return
	}
	c.applications.add(to.name, to)
	to.scopes, to.byNumber, to.openRoles = map[string]*container{}, map[int][]int32{}, map[int32][]int32{}
	to.operations = make([]operation, len(from.Operations))
	for i, op := range from.Operations {
		index := int32(i)
		to.operations[i] = operation{part: c.part(&op.Object), number: op.Number}
		c.operations[op] = index
		to.byName.add(op.Name, index)
		to.byNumber[op.Number] = append(to.byNumber[op.Number], index)
	}
}

func (c *compiler) grants(from azstore.Grants) (to grants) {
	var reach, plain []bitset
	for _, link := range from.Operations {
		if link.To == nil {
			to.incomplete = true
			continue
		}
		to.operations = append(to.operations, c.operations[link.To])
	}
	scripted := false
	for _, link := range from.Tasks {
		if link.To == nil {
			to.incomplete = true
			continue
		}
		index := c.task(link.To)
		t := &c.tasks[index]
		to.tasks = append(to.tasks, index)
		reach, plain = append(reach, t.reach), append(plain, t.plain)
		to.incomplete = to.incomplete || t.incomplete
		scripted = scripted || !slices.Equal(t.reach, t.plain)
	}
	to.reach = union(to.operations, reach)
	to.plain = to.reach
	if scripted {
		to.plain = union(to.operations, plain)
	}
	return to
}

func (c *compiler) task(from *azstore.Task) int32 {
	if index, done := c.doneTasks[from]; done {
		return index
	}
	to := task{part: c.part(&from.Object), rule: none, roleDefinition: from.RoleDefinition}
	to.grants = c.grants(from.Grants)
	if from.Rule != nil {
		to.rule, to.plain = c.rule(from.Rule, to.label, unaskedTaskRule), nil
	}
	c.doneTasks[from] = int32(len(c.tasks))
	c.tasks = append(c.tasks, to)
	return c.doneTasks[from]
}

func (c *compiler) role(from *azstore.Role) {
	to := set{part: c.part(&from.Object), condition: none, isRole: true}
	to.grants = c.grants(from.Grants)
	index := c.basic(to, from.Members, azstore.Members{})
	to.owner.roles.add(to.name, index)
	if !c.sets[index].open {
		return
	}
	c.openRoles = append(c.openRoles, index)
	app := to.owner.application()
	for op := range to.reach.all() {
		app.openRoles[op] = append(app.openRoles[op], index)
	}
}

func (c *compiler) group(from *azstore.Group) int32 {
	index, done := c.doneGroups[from]
	if done {
		return index
	}
	to := set{part: c.part(&from.Object), condition: none, groupType: from.Type}
	switch {
	case from.Doubt != "":
		to.condition = c.condition(Condition{Doubt: from.Doubt, Label: to.label}, from.Line, unanswerable)
	case from.Type == azstore.Query:
		to.condition = c.condition(Condition{Filter: from.Filter, Label: "the query of " + to.label}, from.Line, unaskedQuery)
	case from.Type == azstore.Script:
		to.condition = c.rule(from.Rule, to.label, unaskedGroupRule)
	}
	if to.condition == none {
		index = c.basic(to, from.Members, from.NonMembers)
	} else {
		index = c.conditional(to)
	}
	c.doneGroups[from] = index
	return index
}

// basic adds a set whose lists decide who is in it.
func (c *compiler) basic(to set, members, nonMembers azstore.Members) int32 {
	to.includes, to.excludes = c.subsets(&to, members), c.subsets(&to, nonMembers)
	index := int32(len(c.sets))
	to.settled, to.home = true, to.owner
	to.excluding, to.hasNonMembers = len(to.excludes) > 0, len(nonMembers.SIDs) > 0
	for _, sub := range to.includes {
		c.sets[sub].parents = append(c.sets[sub].parents, index)
		to.open = to.open || c.sets[sub].open
		to.settled = to.settled && c.sets[sub].settled
	}
	for _, sub := range to.excludes {
		if !c.sets[sub].settled {
			to.settled, c.unmonotone = false, true
		}
	}
	c.list(members.SIDs, listing(index))
	c.list(nonMembers.SIDs, ^listing(index))
	c.sets = append(c.sets, to)
	return index
}

func (c *compiler) list(members []azstore.Member, where listing) {
	for _, member := range members {
		if member.SID != "" {
			c.listings[member.SID] = append(c.listings[member.SID], where)
		}
	}
}

// subsets compiles the groups in a list. An entry that cannot be read could
// mean anybody, so it becomes a set of which that is unknown.
func (c *compiler) subsets(holder *set, list azstore.Members) []int32 {
	var subs []int32
	unreadable := func(line int, what, doubt string) {
		label := fmt.Sprintf("%s in %s", what, holder.label)
		condition := c.condition(Condition{Doubt: doubt, Label: label}, line, unanswerable)
		subs = append(subs, c.conditional(set{part: part{name: what, label: label, line: line}, condition: condition, holder: holder.id()}))
	}
	for _, link := range list.Groups {
		if link.To == nil {
			unreadable(link.Line, fmt.Sprintf("the link %.200q", link.Ref), "it is broken")
		} else {
			subs = append(subs, c.group(link.To))
		}
	}
	for _, member := range list.SIDs {
		if member.SID == "" {
			unreadable(member.Line, fmt.Sprintf("the entry %.200q", member.Text), "its SID cannot be read")
		}
	}
	return subs
}

func (c *compiler) conditional(to set) int32 {
	to.open = true
	c.sets = append(c.sets, to)
	return int32(len(c.sets) - 1)
}

func (c *compiler) rule(rule *azstore.Rule, owner string, rank truth) int32 {
	return c.condition(Condition{Rule: rule, Label: "the rule of " + owner}, rule.Line, rank)
}

func (c *compiler) condition(condition Condition, line int, rank truth) int32 {
	index := int32(len(c.conditions))
	condition.Place, condition.unasked = c.place(line), rank|truth(index)
	c.conditions = append(c.conditions, condition)
	return index
}
