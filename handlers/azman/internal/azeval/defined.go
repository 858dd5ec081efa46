package azeval

import (
	"iter"
	"slices"
	"strconv"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// This file lists what a policy has, whoever asks.

// The facts of a query's item beyond the SDK's.
const (
	factOperations = "operations" // those that a task or a role lists directly
	factTasks      = "tasks"
	factLevel      = "level" // "scope", for a task of one
)

// Defined lists the things of a kind at exactly the target's level, or else the one that
// has a name. For applications the target plays no part.
func (p *Policy) Defined(kind azstore.Kind, at Target, name string, named bool) List {
	var items []sdk.Item
	switch kind {
	case azstore.KindApplication, azstore.KindScope:
		owner := at.application
		if kind == azstore.KindApplication {
			owner = nil
		}
		for _, c := range p.containers {
			if c.owner == owner && (!named || c.name == name || owner == nil && slices.Contains(p.applications.find(name), c)) {
				items = append(items, c.brief())
			}
		}
	case azstore.KindOperation:
		for _, op := range choose(&at.application.byName, name, named) {
			items = append(items, at.application.operations[op].brief())
		}
	case azstore.KindTask:
		for _, index := range choose(&at.level().tasks, name, named) {
			items = append(items, p.briefTask(&p.tasks[index]))
		}
	case azstore.KindRole:
		for _, index := range choose(&at.level().roles, name, named) {
			role := &p.sets[index]
			items = append(items, p.withGrants(role.brief(), role.home, &role.grants))
		}
	}
	if named && len(items) != 1 {
		return notOne(string(kind), name, len(items))
	}
	return whole(items)
}

// notOne refuses a query for a name that nothing has, or that several things have.
func notOne(kind, name string, found int) List {
	if found == 0 {
		return List{Verdict: *lacking(kind, "no %s %.200q is found there", kind, name)}
	}
	return List{Verdict: *failure("more than one %s is called %.200q", kind, name)}
}

// Members lists the SIDs and the groups that a role at the target's level names directly.
func (p *Policy) Members(at Target, name string) List {
	found := at.level().roles.find(name)
	if len(found) != 1 {
		return notOne(sdk.KindRole, name, len(found))
	}
	var sids []string
	for sid, where := range p.everyListing() {
		if where == listing(found[0]) {
			sids = append(sids, string(sid))
		}
	}
	slices.Sort(sids)
	var items []sdk.Item
	for _, sid := range slices.Compact(sids) {
		items = append(items, sdk.Item{Kind: sdk.KindSID, Name: sid})
	}
	for _, index := range p.sets[found[0]].includes {
		group := &p.sets[index]
		if group.kind == "" {
			return List{Verdict: *failure("%s (%s) cannot be read, so not all members are known", group.label, p.place(group.line))}
		}
		items = append(items, group.brief())
	}
	return whole(items)
}

// everyListing yields each mention of a SID, in no order.
func (p *Policy) everyListing() iter.Seq2[[]byte, listing] {
	return func(yield func([]byte, listing) bool) {
		for _, record := range p.sids.slots {
			if record == 0 {
				continue
			}
			for where := range p.sids.listings(record).all() {
				if !yield(p.sids.key(record), where) {
					return
				}
			}
		}
	}
}

// brief is what a query says of a part. Unlike a listing, it goes to callers.
func (p *part) brief() sdk.Item {
	item := sdk.Item{Kind: string(p.kind), Name: p.name, Facts: sdk.Attributes{}}
	setFact(item, sdk.FactDescription, p.description)
	return item
}

func (c *container) brief() sdk.Item {
	item := c.part.brief()
	item.Facts[sdk.FactResource] = []string{c.resource()}
	return item
}

func (op *operation) brief() sdk.Item {
	item := op.part.brief()
	if op.number >= 0 {
		item.Facts[sdk.FactID] = []string{strconv.Itoa(op.number)}
	}
	return item
}

func (p *Policy) briefTask(t *task) sdk.Item {
	item := p.withGrants(t.brief(), t.owner, &t.grants)
	if t.roleDefinition {
		item.Facts[sdk.FactType] = []string{roleDefinition}
	}
	if t.owner.kind == azstore.KindScope {
		item.Facts[factLevel] = []string{sdk.KindScope}
	}
	return item
}

// withGrants gives both lists or neither: an application that checks a task's operations
// one by one would let a short list pass.
func (p *Policy) withGrants(item sdk.Item, owner *container, g *grants) sdk.Item {
	if g.incomplete {
		item.Facts[sdk.FactError] = []string{brokenLink}
		return item
	}
	for _, op := range g.operations {
		item.Facts[factOperations] = append(item.Facts[factOperations], owner.application().operations[op].name)
	}
	for _, index := range g.tasks {
		item.Facts[factTasks] = append(item.Facts[factTasks], p.tasks[index].name)
	}
	return item
}
