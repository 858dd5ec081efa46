package aztest

import (
	"math/rand/v2"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// Large returns a store for benchmarks, the same on every call. Its application
// "App0" has the operations "op0", "op1" and so on. Each user is assigned three
// roles, and each role has one task of ten operations.
func Large(users, roles, operations int) *Site {
	const rolesPerUser, operationsPerRole = 3, 10
	g := &generator{Rand: rand.New(rand.NewPCG(1, 0))}
	site := &Site{Store: newStore()}
	app := &azstore.Container{Object: g.object(&site.Store.Container, azstore.KindApplication, "App", 0)}
	site.Store.Applications = []*azstore.Container{app}
	for i := range operations {
		app.Operations = append(app.Operations, &azstore.Operation{Object: g.object(app, azstore.KindOperation, "op", i), Number: i})
	}
	for i := range roles {
		task := &azstore.Task{Object: g.object(app, azstore.KindTask, "task", i), RoleDefinition: true}
		task.Operations = links(exactly(g, app.Operations, operationsPerRole))
		role := &azstore.Role{Object: g.object(app, azstore.KindRole, "role", i)}
		role.Tasks = links([]*azstore.Task{task})
		app.Tasks, app.Roles = append(app.Tasks, task), append(app.Roles, role)
	}
	for i := range users {
		site.Users = append(site.Users, User{Name: UserName(i), SIDs: []string{SID(i)}})
		for _, role := range exactly(g, app.Roles, rolesPerUser) {
			role.Members.SIDs = append(role.Members.SIDs, azstore.Member{SID: SID(i)})
		}
	}
	site.Write()
	return site
}

// AddScopes gives a [Large] store the scopes "scope0", "scope1" and so on. Each has one role,
// with one of the application's tasks, and the users are divided among those.
func (s *Site) AddScopes(n int) {
	app := s.Store.Applications[0]
	g := &generator{objects: 1 << 40}
	for i := range n {
		scope := &azstore.Container{Object: g.object(app, azstore.KindScope, "scope", i)}
		role := &azstore.Role{Object: g.object(scope, azstore.KindRole, "role", 0)}
		role.Tasks = links([]*azstore.Task{app.Tasks[i%len(app.Tasks)]})
		for _, user := range s.Users[i*len(s.Users)/n : (i+1)*len(s.Users)/n] {
			role.Members.SIDs = append(role.Members.SIDs, azstore.Member{SID: user.SIDs[0]})
		}
		scope.Roles, app.Scopes = []*azstore.Role{role}, append(app.Scopes, scope)
	}
	s.Write()
}

// GrantAll gives the first task of a [Large] store every operation.
func (s *Site) GrantAll() {
	app := s.Store.Applications[0]
	app.Tasks[0].Operations = links(app.Operations)
	s.Write()
}

// exactly picks n different items of a long list, or all of a short one.
func exactly[T any](g *generator, list []T, n int) []T {
	var picked []T
	for seen := map[int]bool{}; len(picked) < min(n, len(list)); {
		if i := g.IntN(len(list)); !seen[i] {
			picked, seen[i] = append(picked, list[i]), true
		}
	}
	return picked
}

// Workload returns n questions about a [Large] store, of which those at even
// positions are permitted and the others are not.
func (s *Site) Workload(n int) []Question {
	app := s.Store.Applications[0]
	granted := map[string][]*azstore.Operation{}
	for _, role := range app.Roles {
		for _, member := range role.Members.SIDs {
			operations, _ := flatten(role.Tasks[0].To)
			granted[member.SID] = append(granted[member.SID], operations...)
		}
	}
	random := rand.New(rand.NewPCG(2, 0))
	questions := make([]Question, n)
	for i := range questions {
		user := s.Users[random.IntN(len(s.Users))]
		own := granted[user.SIDs[0]]
		op := own[random.IntN(len(own))]
		for i%2 == 1 && find(own, func(o *azstore.Operation) bool { return o == op }) != nil {
			op = app.Operations[random.IntN(len(app.Operations))]
		}
		// A real request brings its own copies of the names.
		questions[i] = Question{Application: app.Name, Action: strings.Clone(op.Name), SIDs: []string{strings.Clone(user.SIDs[0])}}
	}
	return questions
}

// Compiled returns the real evaluator's bare check on a [Large] store, for the benchmarks.
func (s *Site) Compiled() (func(sids []string, action string) bool, error) {
	store, err := azstore.Read("store.xml", s.XML)
	if err != nil {
		return nil, err
	}
	compiled := azeval.Compile(store)
	return func(sids []string, action string) bool {
		target, refusal := compiled.Target("App0", "")
		check, err := compiled.Begin(azeval.Subject{SIDs: sids}, nil)
		if refusal != nil || err != nil {
			return false
		}
		defer check.End()
		return check.Decide(target, action, azeval.EffectOnly).Effect == sdk.Permit
	}, nil
}
