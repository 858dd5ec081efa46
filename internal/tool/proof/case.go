package proof

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// refused stands for either of Deny and Failed.
const refused = sdk.Abstain

// Case is a kind of subject whose answer changes. Someone who has the same in another
// way, or keeps it in one, is not meant. Do not change a case.
type Case struct {
	// All has lists of members, and the subject holds one of each. A member is a SID, or
	// the ID of a role or a group to which a caller added the subject.
	All [][]string
	// Unless has the members of which the subject holds none.
	Unless []string
	// Yes and No name the conditions that say so.
	Yes, No []string

	effects  [2]sdk.Effect
	supposed [2][]string
}

// Gain and Loss report whether the subject comes to be permitted, or ceases to be. With
// neither, it is denied on one side and the action fails on the other.
func (c *Case) Gain() bool { return c.effects[after] == sdk.Permit }

// Loss is described at [Case.Gain].
func (c *Case) Loss() bool { return c.effects[before] == sdk.Permit }

// gather turns ways into cases, with one case for those that differ in a single member.
func (s *solver) gather(q question, p *problem, ways []way) (cases []*Case) {
	uses := map[int]int{}
	for _, w := range ways {
		for _, i := range w.all {
			uses[i]++
		}
	}
	isCondition := func(i int) bool { return p.variables[i].condition != nil }
	// Someone who is in Everyone already gains nothing by being named, which needs saying.
	isImplied := func(i int) bool {
		return slices.ContainsFunc(p.variables[i].unknowns, func(u int32) bool { return s.implied[u] })
	}
	var merged []way
	var choices [][]int
	index := map[string]int{}
	for _, w := range ways {
		rarest := -1
		for _, i := range w.all {
			if !isCondition(i) && (rarest < 0 || uses[i] <= uses[rarest]) {
				rarest = i
			}
		}
		w.all = slices.DeleteFunc(w.all, func(i int) bool { return i == rarest })
		w.otherwise = slices.DeleteFunc(w.otherwise, func(i int) bool { return !isCondition(i) && !isImplied(i) })
		key := fmt.Sprint(w, rarest < 0)
		if _, seen := index[key]; !seen {
			index[key], merged, choices = len(merged), append(merged, w), append(choices, nil)
		}
		if rarest >= 0 {
			choices[index[key]] = append(choices[index[key]], rarest)
		}
	}
	for n, w := range merged {
		cases = append(cases, s.newCase(q, p, w, choices[n]))
	}
	slices.SortStableFunc(cases, func(a, b *Case) int { return slices.CompareFunc(a.All, b.All, slices.Compare) })
	return cases
}

// newCase returns the same pointer for the same case. The subject also holds one of choice.
func (s *solver) newCase(q question, p *problem, w way, choice []int) *Case {
	members := func(variables ...int) (all []string) {
		for _, i := range variables {
			for _, unknown := range p.variables[i].unknowns {
				all = append(all, s.unknowns[unknown].members...)
			}
		}
		return sorted(all)
	}
	c := &Case{effects: q.effects, Unless: members(w.unless...)}
	for _, member := range members(w.otherwise...) {
		if implied(member) {
			c.Unless = append(c.Unless, member)
		}
	}
	for _, i := range w.all {
		v := p.variables[i]
		if v.condition == nil {
			c.All = append(c.All, members(i))
			continue
		}
		c.Yes = append(c.Yes, v.condition.name())
		for side, ids := range s.unknowns[v.unknowns[0]].ids {
			c.supposed[side] = append(c.supposed[side], ids...)
		}
	}
	if len(choice) > 0 {
		c.All = append(c.All, members(choice...))
	}
	slices.SortFunc(c.All, func(a, b []string) int { // a well-known group reads best first
		return cmp.Or(-cmp.Compare(min(len(sid.Name(a[0])), 1), min(len(sid.Name(b[0])), 1)), slices.Compare(a, b))
	})
	for _, i := range slices.Concat(w.unless, w.otherwise) {
		if condition := p.variables[i].condition; condition != nil {
			c.No = append(c.No, condition.name())
		}
	}
	key := c.Key()
	if s.known[key] == nil {
		s.known[key] = c
	}
	return s.known[key]
}

// Key is the same for cases that say the same.
func (c *Case) Key() string { return fmt.Sprint(c.effects, c.All, c.Unless, c.Yes, c.No, c.supposed) }

// name tells a condition from another text of it on the other side.
func (in *input) name() string {
	rest, _ := strings.CutPrefix(in.label, "the ")
	switch {
	case !in.sides[after]:
		return "the old " + rest
	case !in.sides[before]:
		return "the new " + rest
	default:
		return "the " + rest
	}
}

// implied reports whether a subject may hold a SID without being given it.
func implied(member string) bool { return member == sid.Everyone || member == sid.AuthenticatedUsers }

// IsSID tells a member that is a SID from the ID of a role or a group.
func IsSID(member string) bool { return strings.HasPrefix(member, "S-1-") }

// Without returns the case less some members, or nil if it needs one of them.
func (c *Case) Without(drop func(member string) bool) *Case {
	rest := *c
	rest.All = make([][]string, len(c.All))
	for i, members := range c.All {
		if rest.All[i] = slices.DeleteFunc(slices.Clone(members), drop); len(rest.All[i]) == 0 {
			return nil
		}
	}
	return &rest
}

// Members returns one member of each list. A well-known SID is mostly a group's, so it does
// not come first, where a subject's own does.
func (c *Case) Members() (members []string) {
	for _, list := range slices.Backward(c.All) {
		members = append(members, list[0])
	}
	return members
}

// Example is one subject of a case, and what an evaluator answered for it.
type Example struct {
	// SIDs begin with the subject's own.
	SIDs []string
	// Claims are the IDs of the roles and groups to which a caller added it.
	Claims  []string
	Effects [2]sdk.Effect
}

// Evaluator gives one side's real answers for an example, if the conditions that have
// the IDs of supposed say yes and all others no.
type Evaluator func(side int, example *Example, supposed, actions []string) ([]sdk.Effect, error)

// Confirm returns an example for which the evaluator's answers change as the finding says.
func (f *Finding) Confirm(evaluate Evaluator) (example Example, err error) {
	for _, member := range f.Members() {
		if IsSID(member) {
			example.SIDs = append(example.SIDs, member)
		} else {
			example.Claims = append(example.Claims, member)
		}
	}
	if len(example.SIDs) > 0 && f.try(&example, evaluate) == nil {
		return example, nil
	}
	// An account's own SID brings Everyone along, and this one does not.
	example.SIDs = slices.Insert(example.SIDs, 0, sid.Pending)
	return example, f.try(&example, evaluate)
}

// Concerns reports whether the evaluator's answer to one action changes as the case says, for a
// subject with some SIDs.
func (c *Case) Concerns(sids []string, action string, evaluate Evaluator) bool {
	return (&Finding{c, []string{action}}).try(&Example{SIDs: sids}, evaluate) == nil
}

func (f *Finding) try(example *Example, evaluate Evaluator) error {
	for side, want := range f.effects {
		effects, err := evaluate(side, example, f.supposed[side], f.Actions)
		if err == nil && len(effects) != len(f.Actions) {
			err = fmt.Errorf("it gave %d answers to %d questions", len(effects), len(f.Actions))
		}
		if err != nil {
			return fmt.Errorf("not proved: an example could not be confirmed: %w", err)
		}
		for i, got := range effects {
			if got != want && (want != refused || got == sdk.Permit) {
				return fmt.Errorf("not proved: the answer to %.200q for %s is %v, which does not follow from the listed policy", f.Actions[i], strings.Join(example.SIDs, " "), got)
			}
		}
		example.Effects[side] = effects[0]
	}
	return nil
}
