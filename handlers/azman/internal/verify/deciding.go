package verify

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// A question shows nothing about a rule or a query if its subject has the grant in another
// way too. This file finds a subject for whom each one decides, and checks later that it did.

// How many kinds of subject are considered for one answer, and how many are asked about
// where the entries may not suit the first.
const maxCases, maxWitnesses = 64, 4

// Decider is a rule or a query that can decide an answer. It stands for all with the same text.
type Decider struct {
	// Key is the rule's hash, or the query's filter.
	Key  string `json:"key"`
	Name string `json:"name"`
}

// keyOf is the same for conditions that always say the same, and is empty for damage.
func keyOf(c azeval.Condition) string {
	if c.Rule != nil {
		return c.Rule.Hash()
	}
	return c.Filter
}

// isolate adds the questions that each rule and query decides, and fills in [Set.Deciding].
func (p *planner) isolate() {
	policy := azeval.Compile(p.store)
	var plain *policygraph.Graph
	done := map[string]bool{"": true}
	for _, c := range policy.Conditions() {
		// With no entries a query has its gap already.
		if done[keyOf(c)] || c.Rule == nil && len(p.opts.Entries) == 0 || c.Rule != nil && p.store.RulesOff || p.stopped() {
			continue
		}
		if done[keyOf(c)] = true; plain == nil {
			plain = policygraph.New(policy.Items())
			p.nameRules(plain)
		}
		limits := proof.Limits{Cases: maxCases, Time: proof.DefaultLimits.Time}
		name := p.askWitnesses(policy, proof.New([2]*policygraph.Graph{plain, reworded(plain, keyOf(c))}, false, limits), c)
		if name != "" && (c.Rule == nil || p.trialsOf(c.Rule).gap == "") {
			p.set.Deciding = append(p.set.Deciding, Decider{keyOf(c), name})
		}
	}
}

func (p *planner) nameRules(graph *policygraph.Graph) {
	byHash := map[string]*azstore.Rule{}
	for _, rule := range p.store.Rules() {
		byHash[rule.Hash()] = rule
	}
	for _, item := range graph.Items {
		if item.Kind == sdk.KindRule {
			p.ruleNamed[graph.Label(item)] = byHash[item.Facts.First(sdk.FactHash)]
		}
	}
}

// reworded gives a condition another text. The two policies then differ just where it decides.
func reworded(graph *policygraph.Graph, key string) *policygraph.Graph {
	items := make([]sdk.Item, len(graph.Items))
	for i, item := range graph.Items {
		items[i] = *item
		for _, by := range [][2]string{{sdk.FactHash, sdk.FactText}, {sdk.FactQuery, sdk.FactQuery}} {
			if item.Facts.First(by[0]) == key {
				items[i].Facts = maps.Clone(item.Facts)
				items[i].Facts[by[1]] = []string{"\x00"}
			}
		}
	}
	return policygraph.New(items)
}

// askWitnesses names a place at which the condition decides, or none if it decides for nobody.
func (p *planner) askWitnesses(policy *azeval.Policy, solver *proof.Proof, c azeval.Condition) (name string) {
	left := maxWitnesses
	for level := range p.store.Containers() {
		if level.Kind == azstore.KindStore || !p.wanted(level) {
			continue
		}
		app, at := level, place{application: level.Name}
		if level.Kind == azstore.KindScope {
			app, at = level.Owner, place{level.Owner.Name, level.Name}
		}
		target, refusal := policy.Target(at.application, at.scope)
		if refusal != nil {
			continue // the store is damaged, which is a gap
		}
		both := [2]proof.Target{{target.ID()}, {target.ID()}}
		for _, action := range solver.Suspects(both, true) {
			var op *azstore.Operation
			if i := slices.IndexFunc(app.Operations, func(op *azstore.Operation) bool { return op.Name == action }); i >= 0 {
				if op, action = app.Operations[i], proof.OperationPrefix+action; op.Number < 0 {
					continue
				}
			}
			findings, err := solver.Compare(both, []string{action}, at.scope != "")
			if err != nil && name == "" {
				name = c.Label
			}
			for _, f := range findings {
				base, queries, possible := p.arrange(f.Case)
				if !possible || !f.Gain() {
					continue
				}
				if op == nil { // GetRoles fails if the rule of any role's group does
					base = merged(p.passing(p.memberRules(level.Roles)), base)
				}
				// Of several with one text, this is the one that decides here.
				for _, said := range slices.Concat(f.No, f.Yes) {
					if rest, isReworded := strings.CutPrefix(said, "the new "); isReworded {
						c.Label = "the " + rest
					}
				}
				p.askWitness(at, f.Case, op, base, c, queries)
				if name, left = c.Label, left-1; left == 0 || !queries {
					return name
				}
			}
		}
	}
	return name
}

// arrange returns parameters under which the other rules say what a case needs, and whether
// it needs something of a query. It fails for a rule that never says so: that rule is
// constant, or has a gap of its own.
func (p *planner) arrange(c *proof.Case) (base sdk.Params, queries, possible bool) {
	base = sdk.Params{}
	for i, name := range slices.Concat(c.No, c.Yes) {
		queries = queries || strings.HasPrefix(name, "the query of ")
		if rule, yes := p.ruleNamed[name], i >= len(c.No); rule != nil {
			params := p.trialsOf(rule).saying[yes]
			if p.store.RulesOff && yes || !p.store.RulesOff && params == nil {
				return nil, false, false
			}
			maps.Copy(base, params)
		}
	}
	return base, queries, !queries || len(p.opts.Entries) > 0
}

func (p *planner) askWitness(at place, c *proof.Case, op *azstore.Operation, base sdk.Params, condition azeval.Condition, queries bool) {
	sids := c.Members()
	// An account's SID would bring Everyone along.
	if len(sids) == 0 || !sid.IsCustom(sids[0]) && (!sid.IsAccount(sids[0]) || slices.Contains(c.Unless, sid.Everyone) || slices.Contains(c.Unless, sid.AuthenticatedUsers)) {
		sids = append([]string{customStranger}, sids...)
	}
	trials, entries := []sdk.Params{nil}, []string{""}
	if condition.Rule != nil {
		trials = p.trialsOf(condition.Rule).sets
	}
	if condition.Rule != nil && op == nil {
		trials = p.trialsOf(condition.Rule).clean
	}
	if queries || condition.Rule == nil {
		entries = p.opts.Entries
	} else if op == nil && len(p.opts.Entries) > 0 {
		entries = p.opts.Entries[:1]
	}
	for _, entry := range entries {
		for _, trial := range trials {
			p.ask(at, subject{sids: sids, entry: entry}, op, merged(base, trial), "a subject whose answer rests on "+condition.Label)
		}
	}
}

func merged(base, over sdk.Params) sdk.Params {
	params := sdk.Params{}
	maps.Copy(params, base)
	maps.Copy(params, over)
	return params
}

// contrary is an oracle for which the conditions that have one key say the opposite.
type contrary struct {
	azeval.Oracle
	keys    []string
	flipped string
	answers map[int]azeval.Answer
}

func (o *contrary) Ask(condition int) azeval.Answer {
	answer, known := o.answers[condition]
	if !known {
		answer = o.Oracle.Ask(condition)
		o.answers[condition] = answer
	}
	answer.Yes = answer.Yes != (o.flipped != "" && o.keys[condition] == o.flipped)
	return answer
}

// undecidedGaps names each of [Set.Deciding] on which no answer of AzMan's rests.
func (e *Evidence) undecidedGaps(ctx context.Context, ours Evaluator) (gaps []string) {
	pending := map[string]bool{}
	for _, d := range e.set.Deciding {
		pending[d.Key] = true
	}
	var keys []string
	for _, c := range ours.Policy.Conditions() {
		keys = append(keys, keyOf(c))
	}
	questions, answers := e.set.Questions, e.answers
	if e.more != nil {
		questions, answers = slices.Concat(questions, e.set.More), slices.Concat(answers, e.more.answers)
	}
	for i := 0; i < len(questions) && len(pending) > 0 && ctx.Err() == nil; i++ {
		req, err := questions[i].Request(answers[i].Time)
		if err != nil || answers[i].Effect == sdk.Failed {
			continue
		}
		limited, cancel := context.WithTimeout(ctx, ours.Timeout)
		oracle := &contrary{Oracle: ours.Conditions.For(limited, req), keys: keys, answers: map[int]azeval.Answer{}}
		granted := ours.granted(&questions[i], req, oracle)
		for _, condition := range slices.Sorted(maps.Keys(oracle.answers)) {
			if oracle.flipped = keys[condition]; pending[oracle.flipped] && !slices.Equal(granted, ours.granted(&questions[i], req, oracle)) {
				delete(pending, oracle.flipped)
			}
		}
		cancel()
	}
	for _, d := range e.set.Deciding {
		if pending[d.Key] {
			gaps = append(gaps, d.Name+": it decided none of the answers, though it can; give other users with --entry, or other values with --param")
		}
	}
	return gaps
}

// granted returns the operation that a question is granted, or the roles.
func (ours Evaluator) granted(q *Question, req *sdk.Request, oracle azeval.Oracle) []string {
	at, refusal := ours.Policy.Target(q.Application, q.Scope)
	check, err := ours.Policy.Begin(live.Subject(req, ours.Everyone), oracle)
	if err != nil {
		return nil
	}
	defer check.End()
	switch {
	case refusal != nil:
	case q.Call == GetRoles:
		return heldRoles(check, at, q.Scope)
	case check.DecideOperation(at, q.Operation, azeval.EffectOnly).Effect == sdk.Permit:
		return []string{q.Operation}
	}
	return nil
}
