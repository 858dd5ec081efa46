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

// shape is a way in the circuit's terms: lists of unknowns, and conditions.
type shape struct {
	all     [][]int32
	unless  []int32
	yes, no []*input
}

func (s *solver) shapeOf(p *problem, w way) (sh shape) {
	for _, i := range w.all {
		if v := p.variables[i]; v.condition != nil {
			sh.yes = append(sh.yes, v.condition)
		} else {
			sh.all = append(sh.all, v.unknowns)
		}
	}
	for n, i := range slices.Concat(w.unless, w.otherwise) {
		v := p.variables[i]
		if v.condition != nil {
			sh.no = append(sh.no, v.condition)
			continue
		}
		// Someone who is in Everyone already gains nothing by being named, which needs saying.
		for _, unknown := range v.unknowns {
			if n < len(w.unless) || s.implied[unknown] {
				sh.unless = append(sh.unless, unknown)
			}
		}
	}
	return sh
}

// gather makes one case of the shapes that differ in a single list.
func (s *solver) gather(q question, shapes []shape) (cases []*Case) {
	uses := map[int32]int{}
	for _, sh := range shapes {
		for _, list := range sh.all {
			uses[list[0]]++
		}
	}
	var merged []*shape
	byRest := map[string]*shape{}
	for _, sh := range shapes {
		slices.SortStableFunc(sh.all, func(a, b []int32) int { return cmp.Compare(uses[b[0]], uses[a[0]]) })
		last := max(len(sh.all)-1, 0)
		key := fmt.Sprint(len(sh.all), sh.all[:last], sh.unless, namesOf(sh.yes), namesOf(sh.no))
		if first := byRest[key]; first == nil {
			byRest[key], merged = &sh, append(merged, &sh)
		} else if len(sh.all) > 0 {
			first.all[last] = append(slices.Clip(first.all[last]), sh.all[last]...)
		}
	}
	for _, sh := range merged {
		cases = append(cases, s.newCase(q, sh))
	}
	slices.SortStableFunc(cases, func(a, b *Case) int { return slices.CompareFunc(a.All, b.All, slices.Compare) })
	return cases
}

func namesOf(conditions []*input) (names []string) {
	for _, condition := range conditions {
		names = append(names, condition.name())
	}
	return names
}

// newCase returns the same pointer for the same case.
func (s *solver) newCase(q question, sh *shape) *Case {
	members := func(unknowns []int32) (all []string) {
		for _, unknown := range unknowns {
			all = append(all, s.unknowns[unknown].members...)
		}
		return sorted(all)
	}
	c := &Case{effects: q.effects, Yes: namesOf(sh.yes), No: namesOf(sh.no)}
	c.Unless = slices.DeleteFunc(members(sh.unless), func(member string) bool { return s.lacking[member] })
	for _, list := range sh.all {
		c.All = append(c.All, members(list))
	}
	for _, condition := range sh.yes {
		for side, ids := range s.unknowns[condition.unknowns[0]].ids {
			c.supposed[side] = append(c.supposed[side], ids...)
		}
	}
	slices.SortFunc(c.All, func(a, b []string) int { // a well-known group reads best first
		return cmp.Or(-cmp.Compare(min(len(sid.Name(a[0])), 1), min(len(sid.Name(b[0])), 1)), slices.Compare(a, b))
	})
	key := fmt.Sprint(c.effects, c.All, c.Unless, c.Yes, c.No, c.supposed)
	if s.known[key] == nil {
		s.known[key] = c
	}
	return s.known[key]
}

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
