package azeval

import (
	"errors"
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// This file answers the topic [sdk.Holdings]. Each item is decided as a question of its own is.

// ErrPerRequest is an oracle's answer about a sound rule that it has no request to run on.
var ErrPerRequest = errors.New("it depends on the request")

// Holdings lists the subject's roles in the store's order and then, unless rolesOnly, the
// operations at each level where it has one.
func (c *Check) Holdings(rolesOnly bool) (items []sdk.Item) {
	work := c.evaluation()
	var levels []*container
	rolesAt, barred := map[*container][]int32{}, map[int32]sdk.Attributes{}
	for _, index := range c.possibleRoles() {
		role := &c.policy.sets[index]
		facts := work.roleStanding(index)
		if facts == nil {
			continue
		}
		if items = append(items, c.policy.holding(&role.part, role.home, facts)); facts[sdk.FactExcludedBy] != nil {
			barred[index] = facts
		}
		if rolesAt[role.home] = append(rolesAt[role.home], index); len(rolesAt[role.home]) == 1 && !rolesOnly {
			levels = append(levels, role.home)
		}
	}
	for _, level := range levels {
		at := Target{application: level.application()}
		roles := rolesAt[level]
		var reach []bitset
		for _, index := range roles {
			reach = append(reach, c.policy.sets[index].reach)
		}
		if level != at.application {
			at.scope, roles = level, slices.Concat(roles, rolesAt[at.application])
		}
		for op := range union(nil, reach).all() {
			if facts := work.operationStanding(at, op, roles, barred); facts != nil {
				items = append(items, c.policy.holding(&at.application.operations[op].part, level, facts))
			}
		}
	}
	return items
}

// InGroups lists those of some groups, given by ID, that the subject is in, may be in or is excluded from.
func (c *Check) InGroups(ids []string) (items []sdk.Item) {
	for _, id := range ids {
		index, known := c.policy.byID().sets[id]
		if !known || c.policy.sets[index].isRole {
			continue
		}
		if group, facts := &c.policy.sets[index], c.evaluation().roleStanding(index); facts != nil {
			items = append(items, sdk.Item{Kind: sdk.KindGroup, Name: group.name, ID: id, Parent: group.parentID(), Facts: facts})
		}
	}
	return items
}

// Levels returns the IDs of the application and the scopes whose roles count in some request
// for an application and a scope. With no scope, a request may bring any.
func (p *Policy) Levels(application, scope string) (ids []string) {
	at, refusal := p.Target(application, scope)
	if refusal != nil {
		return nil
	}
	for _, within := range at.application.scopes {
		if within != nil && (at.scope == nil || within == at.scope) {
			ids = append(ids, within.id())
		}
	}
	return append(ids, at.application.id())
}

// holding makes an item. Nothing can be asked of a level whose name is repeated.
func (p *Policy) holding(of *part, level *container, facts sdk.Attributes) sdk.Item {
	scope := ""
	if level.owner != nil {
		scope = level.name
	}
	if _, refusal := p.Target(level.application().name, scope); refusal != nil && facts[sdk.FactExcludedBy] == nil {
		facts[sdk.FactStanding], facts[sdk.FactError] = []string{string(sdk.Undecided)}, []string{refusal.Reason}
	}
	return sdk.Item{Kind: string(of.kind), Name: of.name, ID: of.id(), Parent: level.id(), Facts: facts}
}

// roleStanding returns nil if the role has nothing to do with the subject.
func (c *evaluation) roleStanding(role int32) sdk.Attributes {
	defer c.forget(sdk.Deny)
	if result := c.settle(func() truth { return c.in(role) }); result != no {
		return c.standing(result, c.wayIn(nil, role))
	}
	way := c.unbarred(role, map[int32]bool{})
	for _, certain := range []bool{true, false} {
		for _, index := range way {
			s := &c.policy.sets[index]
			if shut := c.excluded(s, &c.marks[index]); shut == yes || shut != no && !certain {
				facts := c.standing(no, way)
				if facts[sdk.FactExcludedBy] = []string{s.id()}; c.marks[index].excluded != c.subject {
					facts[sdk.FactExcludedBy] = c.policy.setIDs([]int32{index, c.excluder(s)})
				}
				return facts
			}
		}
	}
	return nil
}

// unbarred returns a way into a set that would or might hold if no group excluded anyone.
func (c *evaluation) unbarred(index int32, tried map[int32]bool) []int32 {
	s, m := &c.policy.sets[index], &c.marks[index]
	switch {
	case tried[index]:
	case s.condition != none:
		if c.ask(s.condition); c.value(s.condition) != no {
			return []int32{index}
		}
	case m.included == c.subject && m.through == none:
		return []int32{index}
	case m.included == c.subject:
		return append(c.unbarred(m.through, tried), index)
	case s.open:
		for _, sub := range s.includes {
			if way := c.unbarred(sub, tried); way != nil {
				return append(way, index)
			}
		}
	}
	tried[index] = true
	return nil
}

// operationStanding tells of the first of roles that does the most for the subject. barred has
// the standings of those from which it is excluded.
func (c *evaluation) operationStanding(at Target, op int32, roles []int32, barred map[int32]sdk.Attributes) sdk.Attributes {
	defer c.forget(sdk.Deny)
	result := c.settle(func() truth { return c.granted(at, op) })
	c.walk++
	best, bestValue := int32(none), no
	for _, index := range roles {
		role := &c.policy.sets[index]
		if !role.reach.has(op) || result == no && barred[index] == nil {
			continue
		}
		if value := and(c.in(index), c.reaches(&role.grants, op)); best == none || or(bestValue, value) != bestValue {
			best, bestValue = index, value
		}
	}
	if best == none {
		return nil
	}
	facts := sdk.Attributes{}
	if result != no {
		facts = c.standing(result, c.wayIn(nil, best))
	} else {
		for name, values := range barred[best] {
			facts[name] = slices.Clip(values)
		}
	}
	facts[sdk.FactVia] = append(facts[sdk.FactVia], c.policy.sets[best].id())
	for task := range c.wayOn(&c.policy.sets[best].grants, op) {
		facts[sdk.FactVia] = append(facts[sdk.FactVia], task.id())
	}
	return facts
}

// standing describes the question that was just settled. way ends at a role, which is left out.
func (c *evaluation) standing(result truth, way []int32) sdk.Attributes {
	facts, standing := sdk.Attributes{}, sdk.Conditional
	if len(way) > 1 {
		facts[sdk.FactVia] = c.policy.setIDs(way[:len(way)-1])
	}
	first := &c.policy.sets[way[0]]
	if m := &c.marks[way[0]]; m.included == c.subject && m.through == none {
		facts[sdk.FactMember] = []string{string(c.policy.sids.key(m.sid))}
	}
	switch result {
	case yes:
		standing = sdk.Granted
	case no:
		standing = sdk.Excluded
	}
	ids := c.policy.byID().conditionIDs
	for _, condition := range c.consulted {
		switch err := c.answers[condition].Err; {
		case condition == first.condition && err == nil:
		case result.known() || err == nil:
			continue
		case !errors.Is(err, ErrPerRequest):
			standing = sdk.Undecided
			facts[sdk.FactError] = append(facts[sdk.FactError], fmt.Sprintf("%s cannot be evaluated: %s", c.policy.conditions[condition].Label, oneLine(err.Error())))
		}
		facts[sdk.FactConditions] = append(facts[sdk.FactConditions], ids[condition])
	}
	facts[sdk.FactStanding] = []string{string(standing)}
	return facts
}
