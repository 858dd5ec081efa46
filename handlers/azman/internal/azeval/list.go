package azeval

import (
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

const (
	roleDefinition = "role definition"
	brokenLink     = "it has a broken link, so not all that it includes is known"
)

// Applications returns the names of the applications, in the store's order.
func (p *Policy) Applications() []string {
	var names []string
	for _, c := range p.containers {
		if c.owner == nil {
			names = append(names, c.name)
		}
	}
	return names
}

// Scopes returns the names of the scopes of the target's application, sorted.
func (t Target) Scopes() []string { return slices.Sorted(maps.Keys(t.application.scopes)) }

// Operations lists the operations at a target.
func (p *Policy) Operations(at Target) []sdk.Item {
	items := make([]sdk.Item, len(at.application.operations))
	for i := range items {
		op := &at.application.operations[i]
		items[i] = p.placed(op.brief(), &op.part)
	}
	return items
}

// RoleActions lists the action that asks for each name of a role, wherever that is.
func (p *Policy) RoleActions() (items []sdk.Item) {
	seen := map[string]bool{}
	for i := range p.sets {
		if role := &p.sets[i]; role.isRole && !seen[role.name] {
			items, seen[role.name] = append(items, sdk.Item{Kind: sdk.KindRole, Name: rolePrefix + role.name}), true
		}
	}
	return items
}

// Items lists every part of the policy, with the IDs that traces use.
func (p *Policy) Items() []sdk.Item {
	var items []sdk.Item
	for _, c := range p.containers {
		items = append(items, p.item(&c.part))
		items = append(items, p.Operations(Target{application: c})...)
	}
	for i := range p.tasks {
		t := &p.tasks[i]
		item := p.item(&t.part)
		item.Links = p.grantLinks(t.owner, &t.grants)
		if t.roleDefinition {
			item.Facts[sdk.FactType] = []string{roleDefinition}
		}
		if t.incomplete {
			setFact(item, sdk.FactError, brokenLink)
		}
		items = p.appendWithCondition(items, item, &t.part, t.rule)
	}
	members, nonMembers := p.listedSIDs()
	for i := range p.sets {
		s := &p.sets[i]
		item := p.item(&s.part)
		if s.kind == "" {
			item.Kind, item.ID = sdk.KindGroup, s.id()
		}
		item.Links = append(p.grantLinks(s.owner, &s.grants), p.setIDs(s.includes)...)
		setFact(item, sdk.FactType, string(s.groupType))
		setFact(item, sdk.FactMembers, members[i]...)
		setFact(item, sdk.FactNonMembers, nonMembers[i]...)
		setFact(item, sdk.FactExcludedGroups, p.setIDs(s.excludes)...)
		items = p.appendWithCondition(items, item, &s.part, s.condition)
	}
	return items
}

// listedSIDs returns each set's, in order.
func (p *Policy) listedSIDs() (members, nonMembers [][]string) {
	type entry struct {
		sid    string
		record uint32
	}
	var entries []entry
	for _, record := range p.sids.slots {
		if record != 0 {
			entries = append(entries, entry{string(p.sids.key(record)), record})
		}
	}
	slices.SortFunc(entries, func(a, b entry) int { return strings.Compare(a.sid, b.sid) })
	members, nonMembers = make([][]string, len(p.sets)), make([][]string, len(p.sets))
	for _, e := range entries {
		for where := range p.sids.listings(e.record).all() {
			lists := members
			if where < 0 {
				lists, where = nonMembers, ^where
			}
			if n := len(lists[where]); n == 0 || lists[where][n-1] != e.sid {
				lists[where] = append(lists[where], e.sid)
			}
		}
	}
	return members, nonMembers
}

func (p *Policy) item(from *part) sdk.Item { return p.placed(from.brief(), from) }

func (p *Policy) placed(item sdk.Item, from *part) sdk.Item {
	item.ID, item.Parent, item.Place = from.id(), from.parentID(), p.place(from.line)
	return item
}

func setFact(item sdk.Item, name string, values ...string) {
	if len(values) > 0 && values[0] != "" {
		item.Facts[name] = values
	}
}

func (p *Policy) appendWithCondition(items []sdk.Item, item sdk.Item, owner *part, index int32) []sdk.Item {
	if index == none {
		return append(items, item)
	}
	condition := &p.conditions[index]
	setFact(item, sdk.FactQuery, condition.Filter)
	setFact(item, sdk.FactFault, condition.Doubt)
	if condition.Rule == nil {
		return append(items, item)
	}
	item.Links = append(item.Links, owner.ruleID())
	return append(items, item, sdk.Item{
		Kind: sdk.KindRule, Name: owner.name, ID: owner.ruleID(), Parent: item.ID, Place: condition.Place, Facts: RuleFacts(condition.Rule),
	})
}

// RuleFacts returns what a listing says of a rule.
func RuleFacts(rule *azstore.Rule) sdk.Attributes {
	return sdk.Attributes{sdk.FactLanguage: {rule.Language}, sdk.FactText: {rule.Text}, sdk.FactHash: {rule.Hash()}}
}

func (p *Policy) grantLinks(owner *container, g *grants) []string {
	var ids []string
	for _, index := range g.tasks {
		ids = append(ids, p.tasks[index].id())
	}
	for _, op := range g.operations {
		ids = append(ids, owner.application().operations[op].id())
	}
	return ids
}

func (p *Policy) setIDs(sets []int32) []string {
	var ids []string
	for _, index := range sets {
		ids = append(ids, p.sets[index].id())
	}
	return ids
}
