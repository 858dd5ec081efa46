package host

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// This file says what a decider under "guard" means for a subject's holdings.

// askGuarding adds what the subject holds in such a decider, marked as granting nothing. It returns
// true if that is known to be no role, so that the decider refuses every request.
func (h *Holdings) askGuarding(ctx context.Context, l *link, rolesOnly bool, groups []string) (shutOut bool) {
	before := len(h.Gaps)
	h.ask(ctx, l, rolesOnly, groups)
	items, told := h.Items[l.name]
	marked, usable := slices.Clone(items), false
	for i := range marked {
		facts := marked[i].Facts
		usable = usable || marked[i].Kind == sdk.KindRole && facts[sdk.FactRefused] == nil && facts.First(sdk.FactStanding) != string(sdk.Excluded)
		marked[i].Facts = with(facts, sdk.Attributes{sdk.FactGuard: {"true"}})
	}
	if told {
		h.Items[l.name] = marked
	}
	if whole := len(h.Gaps) == before; whole && usable {
		return false
	} else if l.modelled(ctx) {
		return whole && told
	}
	h.Gaps = h.Gaps[:before] // it need have no roles, and can give the subject no more than the others list
	return false
}

// holdTo marks the items of a chain's deciders that one under "guard" refuses. It is not asked if
// its answer needs more than the subject and the action.
func (h *Holdings) holdTo(e *evaluation, c *chain, l *link, shutOut, needsRequest bool) {
	if needsRequest && !shutOut {
		h.Caveats = append(h.Caveats, fmt.Sprintf("the guard %s must permit too, which may depend on the resource", l.name))
		return
	}
	h.Caveats = append(h.Caveats, fmt.Sprintf("the guard %s must permit too", l.name))
	for _, decider := range c.decide {
		items := slices.Clone(h.Items[decider.name])
		if decider == l || len(items) == 0 {
			continue
		}
		marks := slices.Repeat([]sdk.Attributes{{sdk.FactRefused: {"the guard " + l.name + " refuses: the subject holds none of its roles"}}}, len(items))
		if !shutOut {
			marks = e.refusals(l, decider.usesOf(e.ctx, items))
		}
		for i := range items {
			if items[i].Kind != sdk.KindGroup && items[i].Facts[sdk.FactRefused] == nil {
				items[i].Facts = with(items[i].Facts, marks[i])
			}
		}
		h.Items[decider.name] = items
	}
}

// usesOf returns the actions for which each of a decider's items is good, or none if it cannot tell.
// Another policy need not know a role's name, and may still let its operations through.
func (l *link) usesOf(ctx context.Context, items []sdk.Item) [][]string {
	uses := make([][]string, len(items))
	for i := range items {
		if items[i].Kind == sdk.KindOperation {
			uses[i] = []string{items[i].Name}
		} else if policy := l.listedPolicy(ctx); items[i].Kind == sdk.KindRole && policy.graph != nil && policy.partial == "" && policy.graph.Item(items[i].ID) != nil {
			for operation := range policy.graph.Operations(policy.graph.Item(items[i].ID)) {
				uses[i] = append(uses[i], operation.Name)
			}
			slices.Sort(uses[i])
			uses[i] = append(uses[i], "role:"+items[i].Name)
		}
	}
	return uses
}

// refusals returns facts for each list of actions of which a decider under "guard" would permit
// none, at any time and with any parameters.
func (e *evaluation) refusals(l *link, uses [][]string) []sdk.Attributes {
	const batch = 1024 // each has one deadline
	verdicts := map[string]sdk.Verdict{}
	for names := range slices.Chunk(slices.Compact(slices.Sorted(slices.Values(slices.Concat(uses...)))), batch) {
		actions := make([]sdk.Action, len(names))
		for i, name := range names {
			actions[i].Name = name
		}
		e.clock = time.Now()
		given := e.verdicts(l, sdk.Guard, actions)
		for i, name := range names {
			verdicts[name] = asGuard(l.name, &given[i], false)
		}
	}
	open := func(name string) bool {
		return verdicts[name].Effect == sdk.Abstain || verdicts[name].RestsOn&(sdk.OnTime|sdk.OnParams) != 0
	}
	marks := make([]sdk.Attributes, len(uses))
	for i, names := range uses {
		if len(names) == 0 || slices.ContainsFunc(names, open) {
			continue
		}
		marks[i] = sdk.Attributes{sdk.FactRefused: {verdicts[names[0]].Reason}}
		if at := slices.IndexFunc(names, func(name string) bool { return verdicts[name].Effect == sdk.Failed }); at >= 0 {
			marks[i] = sdk.Attributes{sdk.FactStanding: {string(sdk.Undecided)}, sdk.FactError: {reasonOf(l.name, new(verdicts[names[at]]))}}
		}
	}
	return marks
}

// with leaves facts as they are, since they are a handler's.
func with(facts, more sdk.Attributes) sdk.Attributes {
	all := sdk.Attributes{}
	maps.Copy(all, facts)
	maps.Copy(all, more)
	return all
}
