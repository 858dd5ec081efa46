package aztest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// Site is a generated store with all that can be asked of it.
type Site struct {
	// Store is the model from which XML was written, not the result of reading it.
	Store *azstore.Store
	XML   []byte
	Users []User
}

// User is a subject with custom SIDs: its own, then its groups'.
type User struct {
	Name string // a distinguished name
	SIDs []string
}

// Options say what a random store may hold beyond basic groups and plain tasks.
type Options struct {
	// Rules adds scripts, in both languages, that say yes, say no or fail.
	Rules bool
	// Queries adds query groups that match, do not match or cannot be parsed. The
	// first two need a subject whose directory entry has "title: yes".
	Queries bool
}

// Literal is the [Oracle] for a random store's scripts and filters.
func Literal(text string) sdk.Effect {
	switch {
	case strings.Contains(text, "= true"), strings.HasPrefix(text, "(title=yes)"):
		return sdk.Permit
	case strings.Contains(text, "= false"), strings.HasPrefix(text, "(title=no)"):
		return sdk.Deny
	default:
		return sdk.Failed
	}
}

type generator struct {
	*rand.Rand
	Options
	objects int
	sids    []string
}

// Random returns a small, dense store with no damage. Its applications are "App0"
// and "App1", each with the scopes "scope0" and "scope1" and the operations "op0" to "op4".
func Random(seed uint64, opts Options) *Site {
	const users, outsideGroups = 6, 3
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), Options: opts}
	site := &Site{Store: newStore()}
	for i := range users + outsideGroups {
		g.sids = append(g.sids, SID(i))
	}
	for i := range users {
		site.Users = append(site.Users, User{Name: UserName(i), SIDs: append([]string{SID(i)}, some(g, g.sids[users:], 2)...)})
	}
	groups := g.groups(&site.Store.Container, nil)
	for a := range 2 {
		app := &azstore.Container{Object: g.object(&site.Store.Container, azstore.KindApplication, "App", a)}
		site.Store.Applications = append(site.Store.Applications, app)
		for i := range 5 {
			app.Operations = append(app.Operations, &azstore.Operation{Object: g.object(app, azstore.KindOperation, "op", i), Number: 10 + i})
		}
		appGroups, appTasks := g.fill(app, app.Operations, groups, nil)
		for s := range 2 {
			scope := &azstore.Container{Object: g.object(app, azstore.KindScope, "scope", s)}
			app.Scopes = append(app.Scopes, scope)
			g.fill(scope, app.Operations, appGroups, appTasks)
		}
	}
	site.Write()
	return site
}

// Questions returns every user, application, scope and kind of action in
// combination, with some that the store does not know.
func (s *Site) Questions() []Question {
	var questions []Question
	for _, app := range s.Store.Applications {
		actions := []string{"task0", "TASK1", "task3", "nothing", "role:role0", "role:ROLE2", "task:task1", "task:op1", "operation:op1", "id:12", strconv.Itoa(app.Operations[0].Number)}
		for _, op := range app.Operations {
			actions = append(actions, op.Name)
		}
		for _, scope := range []string{"", "scope0", "scope1", "Scope0"} {
			for _, user := range s.Users {
				for _, action := range actions {
					questions = append(questions, Question{Application: app.Name, Scope: scope, Action: action, SIDs: user.SIDs})
				}
			}
		}
	}
	return questions
}

// SID returns the SID of a generated user.
func SID(user int) string { return "S-1-9-1-" + strconv.Itoa(1000+user) }

// UserName returns the distinguished name of a generated user.
func UserName(user int) string { return "CN=user" + strconv.Itoa(user) + ",O=Grid,C=US" }

func newStore() *azstore.Store {
	store := &azstore.Store{File: "store.xml", MajorVersion: 2}
	store.Kind = azstore.KindStore
	return store
}

// Write makes XML anew from Store.
func (s *Site) Write() {
	var err error
	if s.XML, err = azstore.WriteXML(s.Store); err != nil {
		panic("aztest: a generated store cannot be written: " + err.Error())
	}
}

func (g *generator) object(owner *azstore.Container, kind azstore.Kind, prefix string, n int) azstore.Object {
	g.objects++
	return azstore.Object{Kind: kind, Name: prefix + strconv.Itoa(n), Owner: owner, GUID: fmt.Sprintf("00000000-0000-4000-8000-%012x", g.objects)}
}

// fill returns the groups and tasks that can be seen from inside c. Links point
// only at earlier objects, and the shuffles then make them point forward too.
func (g *generator) fill(c *azstore.Container, ops []*azstore.Operation, groups []*azstore.Group, tasks []*azstore.Task) ([]*azstore.Group, []*azstore.Task) {
	groups, tasks = g.groups(c, groups), slices.Clone(tasks)
	grants := func(mostOps int) azstore.Grants {
		return azstore.Grants{Operations: links(some(g, ops, mostOps)), Tasks: links(some(g, tasks, 2))}
	}
	for i := range 1 + g.IntN(4) {
		task := &azstore.Task{Object: g.object(c, azstore.KindTask, "task", i), Grants: grants(2), RoleDefinition: g.IntN(3) == 0}
		if g.Rules && g.IntN(3) == 0 {
			task.Rule = g.rule()
		}
		c.Tasks, tasks = append(c.Tasks, task), append(tasks, task)
	}
	for i := range 1 + g.IntN(4) {
		c.Roles = append(c.Roles, &azstore.Role{Object: g.object(c, azstore.KindRole, "role", i), Grants: grants(1), Members: g.members(groups, 2)})
	}
	g.Shuffle(len(c.Tasks), func(i, j int) { c.Tasks[i], c.Tasks[j] = c.Tasks[j], c.Tasks[i] })
	return groups, tasks
}

func (g *generator) groups(c *azstore.Container, seen []*azstore.Group) []*azstore.Group {
	seen = slices.Clone(seen)
	for i := range g.IntN(5) {
		group := &azstore.Group{Object: g.object(c, azstore.KindGroup, "group", i), Type: azstore.Basic}
		switch kind := g.IntN(6); {
		case kind == 0 && g.Rules:
			group.Type, group.Rule = azstore.Script, g.rule()
		case kind == 1 && g.Queries:
			group.Type, group.Filter = azstore.Query, []string{"(title=yes)", "(title=no)", "(((no filter"}[g.IntN(3)]
		default:
			group.Members, group.NonMembers = g.members(seen, 3), g.members(seen, 1)
		}
		c.Groups, seen = append(c.Groups, group), append(seen, group)
	}
	g.Shuffle(len(c.Groups), func(i, j int) { c.Groups[i], c.Groups[j] = c.Groups[j], c.Groups[i] })
	return seen
}

func (g *generator) members(groups []*azstore.Group, most int) azstore.Members {
	list := azstore.Members{Groups: links(some(g, groups, most))}
	for _, sid := range some(g, g.sids, most) {
		list.SIDs = append(list.SIDs, azstore.Member{SID: sid})
	}
	return list
}

func (g *generator) rule() *azstore.Rule {
	value := []string{"true", "false", `AzBizRuleContext.GetParameter("never sent")`}[g.IntN(3)]
	return &azstore.Rule{Language: []string{"VBScript", "VBScript", "JScript"}[g.IntN(3)], Text: "AzBizRuleContext.BusinessRuleResult = " + value}
}

// some picks from none to most items of a list.
func some[T any](g *generator, list []T, most int) []T {
	var picked []T
	for _, i := range g.Perm(len(list))[:min(g.IntN(most+1), len(list))] {
		picked = append(picked, list[i])
	}
	return picked
}

func links[T any](targets []*T) []azstore.Link[T] {
	var out []azstore.Link[T]
	for _, to := range targets {
		out = append(out, azstore.Link[T]{To: to})
	}
	return out
}
