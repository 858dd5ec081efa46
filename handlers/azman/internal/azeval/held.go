package azeval

import (
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// This file lists what one subject has. Each item is decided as a question of its own is.

// List is the answer to a query. It has items only if its effect is Permit.
type List struct {
	sdk.Verdict
	Items []sdk.Item
}

func whole(items []sdk.Item) List { return List{sdk.Verdict{Effect: sdk.Permit}, items} }

// admits reports whether a question's answer is yes. One that fails spoils the list.
func (l *List) admits(ask func(Detail) sdk.Verdict) bool {
	if l.Effect != sdk.Permit {
		return false
	}
	verdict := ask(EffectOnly)
	if l.RestsOn |= verdict.RestsOn; verdict.Effect == sdk.Failed {
		l.Effect, l.Reason, l.Items = sdk.Failed, ask(WithReason).Reason, nil
	}
	return verdict.Effect == sdk.Permit
}

// add lists an item if what it stands for is permitted.
func (c *Check) add(l *List, at Target, m meaning, prefix string, item func() sdk.Item) {
	if l.admits(func(detail Detail) sdk.Verdict { return c.decideOne(at, m, detail) }) {
		listed := item()
		listed.Facts[sdk.FactAction] = []string{prefix + listed.Name}
		l.Items = append(l.Items, listed)
	}
}

// HeldRoles lists the subject's roles at exactly the target's level.
func (c *Check) HeldRoles(at Target) List {
	l := whole(nil)
	for _, index := range c.possibleRoles() {
		if role := &c.policy.sets[index]; role.home == at.level() {
			c.add(&l, at, meaning{op: index, role: true}, rolePrefix, role.brief)
		}
	}
	return l
}

// HeldOperations lists the operations that the subject is granted.
func (c *Check) HeldOperations(at Target) List {
	var reach []bitset
	for _, index := range c.possibleRoles() {
		if role := &c.policy.sets[index]; at.covers(role) {
			reach = append(reach, role.reach)
		}
	}
	l := whole(nil)
	for op := range union(nil, reach).all() {
		c.add(&l, at, meaning{op: op}, operationPrefix, at.application.operations[op].brief)
	}
	return l
}

// HeldTasks lists the tasks, of the scope and of the application, of which the subject
// is granted every operation.
func (c *Check) HeldTasks(at Target) List {
	l := whole(nil)
	for i := range c.policy.tasks {
		if t := &c.policy.tasks[i]; t.owner == at.application || t.owner == at.scope {
			c.add(&l, at, meaning{task: t}, taskPrefix, func() sdk.Item { return c.policy.briefTask(t) })
		}
	}
	return l
}

// HeldGroups lists the subject's groups of the store and, unless storeOnly, of the
// application and the scope.
func (c *Check) HeldGroups(at Target, storeOnly bool) List {
	l, work := whole(nil), c.evaluation()
	for i := range c.policy.sets {
		s := &c.policy.sets[i]
		visible := s.owner == nil || !storeOnly && (s.owner == at.application || s.owner == at.scope)
		if s.kind == azstore.KindGroup && visible && l.admits(func(detail Detail) sdk.Verdict { return work.decideMembership(at, int32(i), detail) }) {
			l.Items = append(l.Items, s.brief())
		}
	}
	return l
}

// HeldScopes lists the scopes of the target's application in which the subject holds a
// role. The application's own level is the one named "".
func (c *Check) HeldScopes(at Target) List {
	var homes []*container
	roles := map[*container][]int32{}
	for _, index := range c.possibleRoles() {
		if home := c.policy.sets[index].home; home.application() == at.application {
			if roles[home] = append(roles[home], index); len(roles[home]) == 1 {
				homes = append(homes, home)
			}
		}
	}
	l, work := whole(nil), c.evaluation()
	for _, home := range homes {
		held := l.admits(func(Detail) sdk.Verdict {
			result := work.settle(func() truth { return work.inAny(roles[home]) })
			verdict := sdk.Verdict{Effect: result.effect()}
			if !result.known() {
				verdict.Reason = work.membershipReason(at, roles[home][0], result)
			}
			verdict.RestsOn = work.forget(verdict.Effect)
			return verdict
		})
		if !held {
			continue
		}
		item := home.brief()
		if home == at.application {
			item.Kind, item.Name = sdk.KindScope, ""
		}
		for _, index := range roles[home] {
			item.Facts[sdk.FactAction] = append(item.Facts[sdk.FactAction], rolePrefix+c.policy.sets[index].name)
		}
		l.Items = append(l.Items, item)
	}
	return l
}
