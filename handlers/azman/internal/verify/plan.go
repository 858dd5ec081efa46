package verify

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// MaxQuestions bounds a set's questions, and again its further ones.
const MaxQuestions = 500_000

// Subjects that no store should name: one with a custom SID, and one with an account's.
const (
	customStranger  = "S-1-9-4000000001-4000000002"
	accountStranger = "S-1-5-21-4000000001-4000000002-4000000003-4000"
)

// Options widen a set of questions.
type Options struct {
	// Entries are real users' DNs, with which to ask about query groups.
	Entries []string
	// Params go with every question that reaches a rule, as the values to start from.
	Params sdk.Params
	// Replacements run in place of the rules that have these hashes.
	Replacements map[string]*azstore.Rule
	// AllMembers asks about every SID in every list, not two of each.
	AllMembers bool
	// Accounts are the names of real accounts, which Windows looks up.
	Accounts []string
	// Applications are those to ask about. Nil means all.
	Applications []*azstore.Container
}

type planner struct {
	ctx   context.Context
	opts  Options
	store *azstore.Store
	set   *Set
	asked map[string]bool
	// covered holds the roles, groups and holders of rules that a question reaches.
	covered  map[*azstore.Object]bool
	mentions map[string]int // of each SID
	groups   map[*azstore.Group]*probes
	reaches  map[*azstore.Task]reach
	trials   map[*azstore.Rule]*trials
	// ruleNamed has the rules by the names that a proof's cases give them.
	ruleNamed map[string]*azstore.Rule
}

// Plan draws up the questions for a store. The same store gives the same questions.
func Plan(ctx context.Context, store *azstore.Store, opts Options) (*Set, error) {
	for name, v := range opts.Params {
		if _, err := encodeValue(v); err != nil {
			return nil, fmt.Errorf("parameter %q: %w", name, err)
		}
	}
	p := &planner{
		ctx: ctx, opts: opts, store: store, asked: map[string]bool{},
		set:     &Set{Version: formatVersion, Binding: Bind(store, opts.Replacements), Gaps: []string{}, Unasked: []string{}, Queries: []string{}},
		covered: map[*azstore.Object]bool{}, mentions: countMentions(store), groups: map[*azstore.Group]*probes{},
		reaches: map[*azstore.Task]reach{}, trials: map[*azstore.Rule]*trials{}, ruleNamed: map[string]*azstore.Rule{},
	}
	for _, app := range store.Applications {
		if p.wanted(app) {
			p.application(app)
		} else {
			p.set.Gaps = append(p.set.Gaps, app.String()+": --application left it out, so nothing is asked about it")
		}
	}
	p.isolate()
	p.findGaps()
	switch p.set.Count = len(p.set.Questions); {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case len(p.set.More) == 0:
		return nil, errors.New(store.File + ": there is nothing to ask: the store has no application")
	case p.stopped():
		return nil, fmt.Errorf("%s: more than %d questions; take one --application at a time, or leave out --all-members", store.File, MaxQuestions)
	}
	for i := range p.set.More {
		p.set.More[i].Number += p.set.Count
	}
	p.set.MoreHash = hash(jsonLines(p.set.More))
	p.set.ID = p.set.digest()
	return p.set, nil
}

func (p *planner) stopped() bool {
	return max(len(p.set.Questions), len(p.set.More)) > MaxQuestions || p.ctx.Err() != nil
}

// wanted reports whether a container is the store, or in an application to ask about.
func (p *planner) wanted(c *azstore.Container) bool {
	return p.opts.Applications == nil || c.Owner == nil || slices.Contains(p.opts.Applications, c) || slices.Contains(p.opts.Applications, c.Owner)
}

// place is an application, with a scope's name or none.
type place struct{ application, scope string }

// ask adds an access check or, with no operation, a call of GetRoles.
func (p *planner) ask(at place, who subject, op *azstore.Operation, params sdk.Params, about string) {
	q := Question{Application: at.application, Scope: at.scope, SIDs: who.sids, Entry: who.entry, Params: []Param{}, Call: GetRoles, Account: who.account}
	if op != nil {
		q.Call, q.Operation, q.OperationID = "", op.Name, op.Number
	}
	// A logon token would hold these, and the script's empty context does not.
	switch {
	case who.account != "":
		q.SIDs = []string{}
	case sid.IsGuest(who.sids[0]):
		q.SIDs = union(who.sids, []string{sid.Everyone})
	case sid.IsAccount(who.sids[0]):
		q.SIDs = union(who.sids, []string{sid.Everyone, sid.AuthenticatedUsers})
	}
	for _, name := range slices.Sorted(maps.Keys(params)) {
		value, _ := encodeValue(params[name]) // checked by Plan
		q.Params = append(q.Params, Param{name, value})
	}
	key := fmt.Sprintf("%q %q %d %q %q %q %s %q", q.Application, q.Scope, q.OperationID, q.SIDs, q.Entry, q.Params, q.Call, q.Account)
	if p.asked[key] || p.stopped() {
		return
	}
	p.asked[key] = true
	into := &p.set.Questions
	if q.Call != "" || q.Account != "" {
		into = &p.set.More
	}
	q.Number, q.About = len(*into)+1, about
	*into = append(*into, q)
}

func (p *planner) application(app *azstore.Container) {
	ops := slices.DeleteFunc(slices.Clone(app.Operations), func(op *azstore.Operation) bool { return op.Number < 0 })
	for _, c := range append([]*azstore.Container{app}, app.Scopes...) {
		at, some := place{application: app.Name}, ops
		if c != app {
			at.scope, some = c.Name, ops[:min(1, len(ops))]
		}
		p.getRoles(app, at, c.Roles)
		p.accounts(at, c.Roles, ops)
		for i, role := range c.Roles {
			p.role(app, at, role, ops, i == 0)
		}
		for _, op := range some {
			p.ask(at, subject{sids: []string{customStranger}}, op, nil, "a stranger with a custom SID")
			p.ask(at, subject{sids: []string{accountStranger}}, op, nil, "a stranger with an account")
		}
	}
}

// role asks, for each kind of member, about all that the role includes and a
// little that it does not. With spellings it also tries other forms of the place's name.
func (p *planner) role(app *azstore.Container, at place, role *azstore.Role, ops []*azstore.Operation, spellings bool) {
	if p.stopped() {
		return
	}
	members, reached := p.members(role.Members, &role.Object), p.reach(role.Grants)
	var inside, outside []*azstore.Operation
	for _, op := range ops {
		if _, ok := reached[op]; ok {
			inside = append(inside, op)
		} else if len(outside) < 2 {
			outside = append(outside, op)
		}
	}
	if len(members.subjects) == 0 || len(inside) == 0 {
		return
	}
	p.covered[&role.Object] = true
	p.coverGroups(role.Members)
	for _, who := range members.subjects {
		about := fmt.Sprintf("%s, for %s", role, who.why)
		for _, op := range inside {
			rules := union(members.rules, reached[op])
			for _, params := range p.paramSets(rules) {
				p.ask(at, who, op, params, about)
			}
			for _, r := range rules {
				p.covered[r.holder] = true
			}
			if p.stopped() {
				return
			}
		}
		for _, op := range outside {
			p.ask(at, who, op, p.passing(members.rules), about+", which does not include the operation")
		}
	}
	who, op := members.subjects[0], inside[0]
	params := p.passing(union(members.rules, reached[op]))
	for _, other := range otherPlaces(app, at, spellings) {
		p.ask(other, who, op, params, fmt.Sprintf("%s, in another scope or with its place spelt another way", role))
	}
}

func otherPlaces(app *azstore.Container, at place, spellings bool) []place {
	places := []place{{app.Name, ""}}
	for _, scope := range app.Scopes[:min(2, len(app.Scopes))] {
		places = append(places, place{app.Name, scope.Name})
	}
	if spellings && at.scope == "" {
		places = append(places, place{otherCase(app.Name), ""}, place{app.Name, "no such scope"})
	} else if spellings {
		places = append(places, place{app.Name, otherCase(at.scope)}, place{app.Name, at.scope + "/child"})
	}
	return places
}

func otherCase(name string) string {
	if upper := strings.ToUpper(name); upper != name {
		return upper
	}
	return strings.ToLower(name)
}

// heldRule is a rule with its task or group.
type heldRule struct {
	holder *azstore.Object
	rule   *azstore.Rule
}

// reach holds the operations beneath a task or role, each with the rules on the ways to it.
type reach map[*azstore.Operation][]heldRule

func (p *planner) reach(g azstore.Grants) reach {
	all := reach{}
	for _, link := range g.Operations {
		if link.To != nil {
			all[link.To] = nil
		}
	}
	for _, link := range g.Tasks {
		task := link.To
		if task == nil {
			continue
		}
		if p.reaches[task] == nil {
			p.reaches[task] = p.reach(task.Grants)
		}
		for op, rules := range p.reaches[task] {
			if task.Rule != nil {
				rules = union([]heldRule{{&task.Object, task.Rule}}, rules)
			}
			all[op] = union(all[op], rules)
		}
	}
	return all
}

// union returns a, then what else b has. It changes neither.
func union[T comparable](a, b []T) []T {
	a = slices.Clip(a)
	for _, item := range b {
		if !slices.Contains(a, item) {
			a = append(a, item)
		}
	}
	return a
}
