// Package proof compares two policies for every set of SIDs and every outcome of their
// rules and queries. It turns listings that keep to [sdk.Model] into formulas, and has a
// SAT solver find where those differ. It decides nothing: each finding has an example, for
// the real evaluator to confirm.
package proof

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-air/gini/z"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// The two sides of a comparison, as indexes.
const before, after = 0, 1

// Limits bound a [Proof]. What lies past them is not proved.
type Limits struct {
	// Cases is the most ways in which one answer may change.
	Cases int
	// Time is for all the solving together.
	Time time.Duration
}

// DefaultLimits are those of the commands.
var DefaultLimits = Limits{Cases: 10_000, Time: 30 * time.Second}

// Proof compares two policies. It is not safe for concurrent use.
type Proof struct {
	solver
	sides    [2]*policy
	suspects map[[2]*level][]string
	// admitted is false for a subject whom a caller added to something that the side lacks.
	admitted [2]z.Lit
}

// New prepares a comparison. With claims, a caller may add a subject to any role, and to any
// group but a new one, which gives no more than the roles that it is in.
func New(graphs [2]*policygraph.Graph, claims bool, limits Limits) *Proof {
	p := &Proof{solver: newSolver(limits), suspects: map[[2]*level][]string{}}
	signatures := map[string]int{}
	for side, graph := range graphs {
		claimed := func(item *sdk.Item) bool {
			return claims && (item.Kind == sdk.KindRole || item.Kind == sdk.KindGroup && graphs[before].Item(item.ID) != nil)
		}
		p.sides[side] = newPolicy(p.circuit, graph, side, claimed, signatures)
		var lacking []string
		for _, item := range graph.Items {
			if claimed(item) && graphs[1-side].Item(item.ID) == nil {
				lacking, p.lacking[item.ID] = append(lacking, item.ID), true
			}
		}
		p.admitted[1-side] = p.list(lacking).Not()
	}
	return p
}

// Target has the ID of each scope, or else application, that governs a resource. With
// none, all is denied.
type Target []string

// Levels returns the IDs of the applications and scopes whose roles count at two targets.
func (p *Proof) Levels(at [2]Target) (ids []string) {
	for _, pair := range p.pairs(at) {
		for _, l := range pair {
			if l != nil && !slices.Contains(ids, l.item.ID) {
				ids = append(ids, l.item.ID)
			}
		}
	}
	return ids
}

// pairs matches the levels of two targets. One that has no match is paired with nil.
func (p *Proof) pairs(at [2]Target) (pairs [][2]*level) {
	add := func(old, next *level) {
		pairs = append(pairs, [2]*level{old.scope(), next.scope()}, [2]*level{old.application(), next.application()})
	}
	for i, id := range at[before] {
		if len(at[before]) == len(at[after]) {
			add(p.sides[before].level(id), p.sides[after].level(at[after][i]))
		} else {
			add(p.sides[before].level(id), nil)
		}
	}
	if len(at[before]) != len(at[after]) {
		for _, id := range at[after] {
			add(nil, p.sides[after].level(id))
		}
	}
	return pairs
}

// Suspects returns the operations' names, and the roles' after [RolePrefix], whose answers
// may differ between two targets. All others are the same for everyone. With own, it
// leaves out what a scope has only from its application.
func (p *Proof) Suspects(at [2]Target, own bool) []string {
	var actions []string
	pairs := p.pairs(at)
	for i := 0; i < len(pairs); i += 2 {
		scopes, applications := pairs[i], pairs[i+1]
		scoped := [2]bool{scopes[before] != nil, scopes[after] != nil}
		actions = append(actions, p.suspectsOf(scopes)...)
		if own && scoped[before] && scoped[after] {
			continue
		}
		for _, action := range p.suspectsOf(applications) {
			if !IsRole(action) || !scoped[before] && !scoped[after] {
				actions = append(actions, action)
			}
		}
		// A role is asked for at exactly one level, and here that has moved.
		for side, application := range applications {
			if !scoped[side] && (scoped[1-side] || applications[1-side] == nil) && application != nil {
				actions = append(actions, application.roleActions()...)
			}
		}
	}
	if !own {
		actions = append(actions, p.Ambiguous(at)...)
	}
	return sorted(actions)
}

// suspectsOf compares two levels role by role, so its cost follows what changed.
func (p *Proof) suspectsOf(levels [2]*level) []string {
	actions, done := p.suspects[levels]
	if done {
		return actions
	}
	names := map[string]bool{}
	for side, l := range levels {
		if l == nil {
			continue
		}
		others := levels[1-side].contents()
		for part, item := range l.contents() {
			if others[part] == nil {
				l.policy.noteActions(names, item)
			}
		}
	}
	p.suspects[levels] = slices.Sorted(maps.Keys(names))
	return p.suspects[levels]
}

// Ambiguous returns the operations' names and ids that also name something else at two
// targets. Their answers rest on more than those operations.
func (p *Proof) Ambiguous(at [2]Target) []string {
	return p.collect(at, (*level).ambiguousActions)
}

// Roles returns the action that asks for each role of two targets.
func (p *Proof) Roles(at [2]Target) (actions []string) {
	for side, target := range at {
		for _, id := range target {
			actions = append(actions, p.sides[side].level(id).roleActions()...)
		}
	}
	return sorted(actions)
}

// Plain reports whether an id's or a task's answer at two targets follows from those to the
// operations' names. It does not where the targets differ, several applications must agree,
// or a name is repeated.
func (p *Proof) Plain(at [2]Target) bool {
	if len(at[before]) > 1 || !slices.Equal(at[before], at[after]) {
		return false
	}
	return len(at[before]) == 0 || !p.sides[before].level(at[before][0]).application().repeats && !p.sides[after].level(at[after][0]).application().repeats
}

// Tangled reports whether a condition that can exclude has the text of another. If both
// fail, an evaluator does not know that they would have said the same.
func (p *Proof) Tangled() bool {
	for side, policy := range p.sides {
		for _, id := range policy.excluding() {
			if lit := policy.conditionOf(policy.graph.Item(id)); lit != z.LitNull && len(p.unknowns[p.inputs[lit.Var()].unknowns[0]].ids[side]) > 1 {
				return true
			}
		}
	}
	return false
}

// OtherNames returns the ids and the tasks' names at two targets.
func (p *Proof) OtherNames(at [2]Target) []string {
	return p.collect(at, func(l *level) []string {
		return slices.AppendSeq(slices.Collect(maps.Keys(l.ids)), maps.Keys(l.tasks.exact))
	})
}

func (p *Proof) collect(at [2]Target, from func(*level) []string) (actions []string) {
	for _, pair := range p.pairs(at) {
		for _, l := range pair {
			if l != nil {
				actions = append(actions, from(l)...)
			}
		}
	}
	return sorted(actions)
}

// Touched returns, by the ID of a level, the actions on whose answers some SIDs can bear
// in either policy. With open, it adds those that a subject can have without any SID that
// the policies name.
func (p *Proof) Touched(sids []string, open bool) map[string]map[string]bool {
	touched := map[string]map[string]bool{}
	for _, policy := range p.sides {
		for _, role := range policy.rolesAbove(sids, open) {
			if touched[role.Parent] == nil {
				touched[role.Parent] = map[string]bool{}
			}
			policy.noteActions(touched[role.Parent], role)
		}
	}
	return touched
}

// Finding is a case in which the answers for some actions change.
type Finding struct {
	*Case
	Actions []string
}

// Compare returns every way in which some actions' answers differ between two targets.
// With own, it leaves out what a scope gains or loses only through its application. The
// findings are true even with an error, which says that there may be more.
func (p *Proof) Compare(at [2]Target, actions []string, own bool) (findings []Finding, err error) {
	index := map[*Case]int{}
	for _, action := range actions {
		for _, q := range p.questions(at, action, own) {
			cases, unproved := p.cases(q)
			if err == nil && unproved != nil {
				err = fmt.Errorf("not proved for %.200q: %w", action, unproved)
			}
			for _, c := range cases {
				if _, seen := index[c]; !seen {
					index[c], findings = len(findings), append(findings, Finding{Case: c})
				}
				if f := &findings[index[c]]; len(f.Actions) == 0 || f.Actions[len(f.Actions)-1] != action {
					f.Actions = append(f.Actions, action)
				}
			}
		}
	}
	return findings, err
}

// question asks for those within some bounds who satisfy has and not lacks.
type question struct {
	effects            [2]sdk.Effect
	within, has, lacks z.Lit
}

func (p *Proof) questions(at [2]Target, action string, own bool) (questions []question) {
	verdicts := [2]verdict{p.sides[before].verdict(at[before], action, false), p.sides[after].verdict(at[after], action, false)}
	if verdicts[before] == verdicts[after] {
		return nil
	}
	for side, v := range verdicts {
		other := verdicts[1-side]
		permitted := question{within: p.admitted[side], has: v.permit, lacks: other.permit}
		if own && len(at[1-side]) > 0 {
			permitted.has = p.sides[side].verdict(at[side], action, true).permit
		}
		failed := question{within: p.admitted[side], has: p.And(v.permit.Not(), v.deny.Not()), lacks: other.deny.Not()}
		permitted.effects[side], permitted.effects[1-side] = sdk.Permit, refused
		failed.effects[side], failed.effects[1-side] = sdk.Failed, sdk.Deny
		questions = append(questions, permitted, failed)
	}
	return questions
}

func sorted(names []string) []string {
	slices.Sort(names)
	return slices.Compact(names)
}
