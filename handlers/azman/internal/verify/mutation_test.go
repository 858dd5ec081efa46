package verify

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/sdk"
)

// randomSite returns a store of one application and one scope, all of whose rules and queries can be
// evaluated. Without namesakes, no two of its levels share a name.
func randomSite(seed uint64, namesakes bool) *aztest.Site {
	site := aztest.Random(seed, aztest.Options{Rules: true, Queries: true})
	site.Store.Applications = site.Store.Applications[:1]
	site.Store.Applications[0].Scopes = site.Store.Applications[0].Scopes[:1]
	for _, rule := range site.Store.Rules() {
		if strings.Contains(rule.Text, "GetParameter") {
			*rule = azstore.Rule{Language: "VBScript", Text: overFiveText}
		}
	}
	for c := range site.Store.Containers() {
		for _, g := range c.Groups {
			g.Filter = strings.Replace(g.Filter, "(((no filter", "(title=yes)", 1)
		}
		for _, o := range c.Objects() {
			if !namesakes && (o.Kind == azstore.KindTask || o.Kind == azstore.KindGroup) {
				o.Name += " of " + c.Name + "."
			}
		}
	}
	site.Write()
	return site
}

type mutation struct {
	what  string
	apply func()
	// sameName is true of a link that is moved to a namesake, which the listing cannot show.
	sameName bool
}

// mutator finds every place in a store that can change. Where there is a choice of new values, it draws one.
type mutator struct {
	*rand.Rand
	all []mutation
	of  *azstore.Object
}

func (m *mutator) add(what string, apply func()) {
	m.all = append(m.all, mutation{what: fmt.Sprintf("%s of %q", what, m.of.ID()), apply: apply})
}

// mutateList drops each item, replaces each, and adds one.
func mutateList[T comparable](m *mutator, what string, list *[]T, others []T) {
	for i := range *list {
		m.add("drop a "+what, func() { *list = slices.Delete(*list, i, i+1) })
	}
	if len(others) == 0 {
		return
	}
	other := others[m.IntN(len(others))]
	m.add("add a "+what, func() { *list = append(*list, other) })
	for i := range *list {
		m.add("replace a "+what, func() { (*list)[i] = other })
	}
}

func mutateLinks[T any](m *mutator, what string, links *[]azstore.Link[T], in func(*azstore.Container) []*T, object func(*T) *azstore.Object) {
	var others []azstore.Link[T]
	for c := m.of.Owner; c != nil; c = c.Owner {
		for _, to := range in(c) {
			if slices.ContainsFunc(*links, func(l azstore.Link[T]) bool { return l.To == to }) || object(to) == m.of {
				continue
			}
			if i := slices.IndexFunc(*links, func(l azstore.Link[T]) bool { return object(l.To).Name == object(to).Name }); i >= 0 {
				m.add("move to its namesake a "+what, func() { (*links)[i].To = to })
				m.all[len(m.all)-1].sameName = true
			} else {
				others = append(others, azstore.Link[T]{To: to})
			}
		}
	}
	mutateList(m, what, links, others)
}

func (m *mutator) members(what string, list *azstore.Members) {
	var others []azstore.Member
	for i := range 9 {
		if !slices.ContainsFunc(list.SIDs, func(s azstore.Member) bool { return s.SID == aztest.SID(i) }) {
			others = append(others, azstore.Member{SID: aztest.SID(i)})
		}
	}
	mutateList(m, what, &list.SIDs, others)
	mutateLinks(m, what+" group", &list.Groups, func(c *azstore.Container) []*azstore.Group { return c.Groups }, func(g *azstore.Group) *azstore.Object { return &g.Object })
}

func (m *mutator) grants(g *azstore.Grants) {
	mutateLinks(m, "linked operation", &g.Operations, func(c *azstore.Container) []*azstore.Operation { return c.Operations }, func(op *azstore.Operation) *azstore.Object { return &op.Object })
	mutateLinks(m, "linked task", &g.Tasks, func(c *azstore.Container) []*azstore.Task { return c.Tasks }, func(t *azstore.Task) *azstore.Object { return &t.Object })
}

func (m *mutator) rule(rule **azstore.Rule) {
	if *rule == nil {
		m.add("add a rule", func() {
			*rule = &azstore.Rule{Language: "VBScript", Text: "AzBizRuleContext.BusinessRuleResult = false"}
		})
		return
	}
	m.add("drop the rule", func() { *rule = nil })
	m.add("change the rule", func() {
		(*rule).Text = strings.NewReplacer("true", "false", "false", "true", "5", "6").Replace((*rule).Text)
	})
	m.add("change the language", func() {
		(*rule).Language = map[string]string{"VBScript": "JScript", "JScript": "VBScript"}[(*rule).Language]
	})
}

func (m *mutator) group(g *azstore.Group) {
	m.add("change the type", func() {
		g.Type = map[azstore.GroupType]azstore.GroupType{azstore.Basic: azstore.Query, azstore.Query: azstore.Basic, azstore.Script: azstore.Basic}[g.Type]
	})
	switch g.Type {
	case azstore.Query:
		m.add("change the query", func() { g.Filter = strings.NewReplacer("yes", "no", "no", "yes").Replace(g.Filter) })
	case azstore.Script:
		m.rule(&g.Rule)
	default:
		m.members("member", &g.Members)
		m.members("non-member", &g.NonMembers)
	}
}

func mutations(seed uint64, store *azstore.Store) []mutation {
	m := &mutator{Rand: rand.New(rand.NewPCG(seed, 1)), of: &store.Object}
	m.add("turn off the rules", func() { store.Properties = []azstore.Property{{Name: "ScriptEngineTimeout", Value: "0"}} })
	for c := range store.Containers() {
		m.of = &c.Object
		mutateList(m, "scope", &c.Scopes, nil)
		mutateList(m, "operation", &c.Operations, nil)
		mutateList(m, "task", &c.Tasks, nil)
		mutateList(m, "group", &c.Groups, nil)
		mutateList(m, "role", &c.Roles, nil)
		if len(c.Roles) > 0 {
			role := *c.Roles[0]
			role.Name, role.GUID, role.Members = "new", "new", azstore.Members{SIDs: []azstore.Member{{SID: aztest.SID(0)}}}
			m.add("add a role", func() { c.Roles = append(c.Roles, &role) })
		}
		for _, o := range c.Objects() {
			m.of = o
			m.add("change the name", func() { o.Name += "x" })
		}
		for _, op := range c.Operations {
			m.of = &op.Object
			m.add("change the id", func() { op.Number += 100 })
		}
		for _, task := range c.Tasks {
			m.of = &task.Object
			m.grants(&task.Grants)
			m.rule(&task.Rule)
		}
		for _, role := range c.Roles {
			m.of = &role.Object
			m.grants(&role.Grants)
			m.members("member", &role.Members)
		}
		for _, g := range c.Groups {
			m.of = &g.Object
			m.group(g)
		}
	}
	return m.all
}

// answersOf tries each user at each level of the original, on each operation and role.
func answersOf(store *azstore.Store, site *aztest.Site) (effects []sdk.Effect) {
	for _, q := range site.Questions() {
		if (q.Scope == "" || q.Scope == "scope0") && (strings.HasPrefix(q.Action, "op") || strings.HasPrefix(q.Action, "role:") || strings.HasPrefix(q.Action, "id:")) {
			effects = append(effects, aztest.Naive(store, q, nil))
		}
	}
	return effects
}

// Windows holds the original, and our copy has one mutation. Whether or not that changes
// an answer, it must be caught: by the binding if it came after the questions, and as a
// disagreement if it came before. Only a link that moves to a namesake may be a mere gap.
func TestEveryMutationIsCaught(t *testing.T) {
	const seeds = 3
	var tried, changing, unasked, moved int
	opts := Options{Entries: bothEntries()}
	for seed := range uint64(seeds) {
		namesakes := seed%3 == 0
		site := randomSite(seed, namesakes)
		original, set := plan(t, site.XML, opts)
		answers := answersOf(original, site)
		if o, err := runScript(original, set).compare(t, original); err != nil || o.Result == Disagreed || !namesakes && o.Result != Agreed {
			t.Fatalf("seed %d, with no mutation: %s, %v", seed, jsonOf(o), err)
		}
		for i := range mutations(seed, site.Store) {
			mutant := randomSite(seed, namesakes)
			m := mutations(seed, mutant.Store)[i]
			m.apply()
			mutant.Write()
			ours, asked := plan(t, mutant.XML, opts)
			if set.Binding.admits(asked.Binding, "") == nil {
				t.Errorf("seed %d: %s: the original's answers would not be refused", seed, m.what)
			}
			o, err := runScript(original, asked).compare(t, ours)
			changes := !slices.Equal(answersOf(ours, site), answers)
			switch {
			case err != nil:
				t.Fatalf("seed %d: %s: %v", seed, m.what, err)
			case o.Result != Disagreed && m.sameName && strings.Contains(jsonOf(o.Gaps), "does not say which"):
				if changes {
					moved++
				}
			case o.Result != Disagreed || !m.sameName && o.Listing.Differ == 0:
				t.Errorf("seed %d: %s: %s", seed, m.what, o.Result)
			}
			if tried++; changes {
				if changing++; len(o.Disagreements) == 0 {
					unasked++
				}
			}
		}
	}
	t.Logf("%d mutations: %d change an answer, and no access check shows %d of those; %d of those move a link to a namesake, and are only a gap", tried, changing, unasked, moved)
	if changing < 30*seeds || unasked < 10*seeds {
		t.Error("too few mutations need the listing for this to test it")
	}
}
