package export

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// The questions come from the store's own lists and from the literals in its rules, not from
// what the export made of them. They are the same on every run.

// budget is how many questions the roles share, and likewise the tasks and the rules, beyond
// the few that each one gets.
const budget = 10_000

type question struct {
	sids         []string
	applications []string
	scope        string
	// byResource names the application and the scope in the resource, and not in attributes.
	byResource bool
	action     string
	params     sdk.Params
}

func (q question) String() string {
	var params []string
	for _, name := range slices.Sorted(maps.Keys(q.params)) {
		params = append(params, fmt.Sprintf("%q: %s", name, show(q.params[name])))
	}
	return fmt.Sprintf("the action %q in %q, scope %q, by %v with the parameters {%s}", q.action, q.applications, q.scope, q.sids, strings.Join(params, ", "))
}

// show writes a value so that text is told from the rest.
func show(v sdk.Value) string {
	switch v.Type {
	case sdk.TypeString:
		return strconv.Quote(v.Str)
	case sdk.TypeFloat:
		return strconv.FormatFloat(v.Float, 'e', -1, 64)
	case sdk.TypeList:
		return list(v.List, show, ", ")
	case sdk.TypeNull:
		return "null"
	}
	return v.String()
}

func (q question) request() *sdk.Request {
	req := &sdk.Request{
		Subject: sdk.Subject{Name: "somebody", Canonical: "somebody"}, Resource: sdk.Resource{Canonical: "something"},
		Actions: []sdk.Action{{Name: q.action}}, Params: q.params, Attributes: sdk.Attributes{}, Terse: true,
	}
	if len(q.sids) > 0 {
		req.Attributes[sdk.AttrSIDs] = q.sids
	}
	if q.byResource {
		if req.Resource.Canonical = azeval.Scheme + azstore.Escape(q.applications[0]); q.scope != "" {
			req.Resource.Canonical += "/" + q.scope
		}
		return req
	}
	if len(q.applications) > 0 {
		req.Attributes[sdk.AttrPolicySets] = q.applications
	}
	if q.scope != "" {
		req.Attributes[sdk.AttrScope] = []string{q.scope}
	}
	return req
}

// sample is a role, with what lies beneath it.
type sample struct {
	*azstore.Role
	level *level
	// lists are those of SIDs, on either side, and members those on the granting side.
	lists, members [][]azstore.Member
	operations     []*azstore.Operation
	tasks          []*azstore.Task
	rules          []*azstore.Rule
}

type asker struct {
	*checker
	*rand.Rand
	roles    []*sample
	grantors map[*azstore.Operation][]*sample
	trials   map[*azstore.Rule]*trials
	all      []question
}

func (c *checker) questions() []question {
	a := &asker{checker: c, Rand: rand.New(rand.NewPCG(1, 0)), grantors: map[*azstore.Operation][]*sample{}, trials: map[*azstore.Rule]*trials{}}
	tasks, users := 0, map[*azstore.Rule][]*sample{}
	for _, app := range c.apps {
		for _, l := range app.levels() {
			tasks += len(l.Tasks)
			for _, r := range l.Roles {
				s := a.addRole(r, l)
				for _, rule := range s.rules {
					users[rule] = append(users[rule], s)
				}
			}
		}
	}
	for _, r := range a.roles {
		a.askRole(r, share(len(a.roles), 8, 60))
	}
	for _, app := range c.apps {
		for _, l := range app.levels() {
			for _, task := range l.Tasks {
				a.askTask(task, l, share(tasks, 2, 20))
			}
		}
	}
	for owner, rule := range c.store.Rules() {
		if users[rule] != nil {
			a.askRule(owner, rule, users[rule], share(len(users), 0, 300))
		}
	}
	return a.all
}

func share(among, least, most int) int { return min(max(budget/among, least), most) }

func pick[T any](a *asker, items []T) T { return items[a.IntN(len(items))] }

func operationsBeneath(grants azstore.Grants) (all []*azstore.Operation) {
	links := slices.Clone(grants.Operations)
	for _, task := range tasksBeneath(grants) {
		links = append(links, task.Operations...)
	}
	return beneath(links, func(*azstore.Operation) []azstore.Link[azstore.Operation] { return nil })
}

func (a *asker) addRole(r *azstore.Role, l *level) *sample {
	s := &sample{Role: r, level: l, operations: operationsBeneath(r.Grants), tasks: tasksBeneath(r.Grants)}
	s.members = [][]azstore.Member{r.Members.SIDs}
	for _, group := range groupsBeneath(r.Members) {
		s.members, s.lists = append(s.members, group.Members.SIDs), append(s.lists, group.NonMembers.SIDs)
	}
	isEmpty := func(list []azstore.Member) bool { return len(list) == 0 }
	s.members = slices.DeleteFunc(s.members, isEmpty)
	s.lists = append(slices.DeleteFunc(s.lists, isEmpty), s.members...)
	for _, c := range conditionsBeneath(r) {
		if _, translated := a.rules[c.rule]; translated {
			s.rules = append(s.rules, c.rule)
		}
	}
	for _, op := range s.operations {
		a.grantors[op] = append(a.grantors[op], s)
	}
	a.roles = append(a.roles, s)
	return s
}

// strangers are subjects of each kind that the store is unlikely to name.
var strangers = []string{"S-1-5-21-9-9-9-99999", "S-1-5-21-9-9-9-501", "S-1-9-9-99999", "S-1-5-80-99999"}

// join gives a question's subject a SID from one of some lists, and parameters that suit a role's rules.
func (a *asker) join(q *question, r *sample, lists [][]azstore.Member) {
	member := sid.Everyone
	if len(lists) > 0 {
		member = pick(a, pick(a, lists)).SID
	}
	if member == "" || member == sid.Everyone || member == sid.AuthenticatedUsers {
		member = pick(a, strangers)
	}
	q.sids = append(q.sids, member)
	for _, rule := range r.rules {
		maps.Copy(q.params, pick(a, a.trialsOf(rule).usual))
	}
}

// at returns a question that has no subject yet.
func (a *asker) at(l *level) question {
	q := question{applications: []string{l.app.Name}, params: sdk.Params{}, byResource: a.From == Resource || a.From == Either && a.IntN(4) == 0}
	if l.isScope() {
		q.scope = l.Name
	}
	return q
}

func (a *asker) askRole(r *sample, count int) {
	for i := range count {
		q := a.at(r.level)
		a.join(&q, r, r.members)
		switch q.action = pick(a, spellings(&r.Object)); {
		case i%4 == 1 && len(r.tasks) > 0:
			q.action = pick(a, spellings(&pick(a, r.tasks).Object))
		case i%4 > 0 && len(r.operations) > 0:
			q.action = pick(a, operationSpellings(pick(a, r.operations)))
		}
		if i >= count/3 {
			a.vary(&q, r)
		}
		a.all = append(a.all, q)
	}
}

// vary changes one thing in a question that a role may well grant.
func (a *asker) vary(q *question, r *sample) {
	other := pick(a, a.roles)
	switch kind := a.IntN(12); {
	case kind < 3: // perhaps to one that excludes
		a.join(q, r, r.lists)
	case kind == 3:
		q.sids = pick(a, [][]string{nil, {pick(a, strangers)}, append([]string{pick(a, strangers)}, q.sids...)})
	case kind == 4:
		q.sids = nil
		a.join(q, other, other.members)
	case kind == 5 && len(r.level.app.Operations) > 0:
		q.action = pick(a, operationSpellings(pick(a, r.level.app.Operations)))
	case kind == 6:
		q.scope = pick(a, []string{"", "no such scope", q.scope + "/"})
	case kind == 7:
		q.scope = a.at(pick(a, r.level.app.levels())).scope
	case kind == 8:
		q.applications = []string{pick(a, []string{other.level.app.Name, "no such application"})}
	case a.From == Resource:
	case kind == 9:
		q.byResource, q.applications = false, pick(a, [][]string{nil, append(q.applications, "no such application")})
	default:
		q.byResource, q.applications = false, append(q.applications, other.level.app.Name)
		if a.join(q, other, other.members); len(other.operations) > 0 && a.IntN(2) == 0 {
			q.action = pick(a, operationSpellings(pick(a, other.operations)))
		}
	}
}

// askTask gathers a task's operations from whichever roles have them, or all but some.
func (a *asker) askTask(task *azstore.Task, l *level, count int) {
	operations := operationsBeneath(task.Grants)
	for i := range count {
		home, joined := l, map[*azstore.Operation]bool{}
		q := a.at(home)
		for _, op := range operations {
			if joined[op] || len(a.grantors[op]) == 0 {
				continue
			}
			var r *sample
			for try := 0; try < 20 && (r == nil || r.level.isScope() && home.isScope() && r.level != home); try++ {
				r = pick(a, a.grantors[op])
			}
			if a.join(&q, r, r.members); !home.isScope() && r.level.isScope() {
				home, q.scope = r.level, r.level.Name
			}
			for _, granted := range r.operations {
				joined[granted] = true
			}
		}
		if q.action = pick(a, spellings(&task.Object)); i%2 == 1 && len(q.sids) > 1 {
			q.sids = q.sids[1:]
		}
		a.all = append(a.all, q)
	}
}

// askRule puts each boundary of a rule, and some combinations of values, to a question
// whose answer turns on it.
func (a *asker) askRule(owner *azstore.Object, rule *azstore.Rule, users []*sample, count int) {
	const tries = 300
	t := a.trialsOf(rule)
	q, decisive := question{}, false
	for try := 0; try < tries && !decisive; try++ {
		r := pick(a, users)
		q = a.at(r.level)
		a.join(&q, r, r.members)
		rivals := []*sample{r}
		if q.action = pick(a, spellings(&r.Object)); len(r.operations) > 0 && a.IntN(4) > 0 {
			op := pick(a, r.operations)
			q.action, rivals = pick(a, operationSpellings(op)), a.grantors[op]
		}
		// The subject may have to be excluded from the other roles that grant the same.
		for range a.IntN(4) {
			rival := pick(a, rivals)
			a.join(&q, rival, rival.lists)
		}
		decisive = a.turnsOn(q, rule)
	}
	if !decisive && len(t.names) > 0 {
		a.Untried = append(a.Untried, a.store.Place(rule.Line)+": the rule of "+owner.String())
	}
	for _, params := range slices.Concat(t.boundaries, t.mixed[:min(count, len(t.mixed))]) {
		next := q
		next.params = maps.Clone(q.params)
		maps.DeleteFunc(next.params, func(name string, _ sdk.Value) bool { return slices.Contains(t.names, name) })
		maps.Copy(next.params, params)
		a.all = append(a.all, next)
	}
}

// turnsOn reports whether the store's answer to a question is that of a rule, or its opposite.
func (a *asker) turnsOn(q question, rule *azstore.Rule) bool {
	permits := func(says bool) bool {
		return a.ask(a.policy, q, &oracle{forced: map[*azstore.Rule]bool{rule: says}}) == sdk.Permit
	}
	return permits(true) != permits(false)
}
