package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/casbin/casbin/v2"
	"github.com/casbin/casbin/v2/model"
	"github.com/cedar-policy/cedar-go"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/sdk"
)

// checker is one library's access check, in this process.
type checker struct {
	label string
	// prepare returns the check of the workload's i-th question.
	prepare func(*workload) (func(i int) bool, error)
	// costs are the nanoseconds of one check, for each round.
	costs []float64
}

func (s *settings) compareChecks() ([]*checker, error) {
	all := []*checker{
		{label: "azbridge as the server runs it: the azman handler, with its reason", prepare: handlerCheck},
		{label: "azbridge's evaluator alone, with no reason", prepare: evaluatorCheck},
		{label: "cedar-go 1.9.3, roles as the principal's parents", prepare: cedarCheck("principal in resource.roles")},
		{label: "cedar-go 1.9.3, roles as sets", prepare: cedarCheck("resource.roles.containsAny(principal.roles)")},
		{label: "Casbin 2.135.0, operations in the role graph", prepare: casbinCheck},
	}
	w, checks := newWorkload(standard), map[*checker]func(int) bool{}
	for _, c := range all {
		var err error
		if checks[c], err = c.prepare(w); err != nil {
			return nil, fmt.Errorf("%s: %w", c.label, err)
		}
	}
	progress("the access check alone")
	for range s.rounds {
		for _, c := range all {
			check, done, began := checks[c], 0, time.Now()
			for ; time.Since(began) < s.duration/8; done += len(w.questions) {
				for i := range w.questions {
					if check(i) != w.questions[i].permit {
						return nil, fmt.Errorf("%s: wrong answer to %+v", c.label, w.questions[i])
					}
				}
			}
			c.costs = append(c.costs, float64(time.Since(began))/float64(done))
		}
	}
	return all, nil
}

// storeHost gives the handler its store, and nothing else.
type storeHost struct {
	sdk.Host
	store []byte
}

func (h storeHost) File(name string) (sdk.File, error) {
	return sdk.File{Name: name, Data: h.store}, nil
}
func (storeHost) Directories() []sdk.Directory { return nil }

func handlerCheck(w *workload) (func(int) bool, error) {
	handler, err := azman.Definition().Open(context.Background(), sdk.Config(`{"application": "App0"}`), storeHost{store: w.site.XML})
	req := &sdk.Request{Actions: make([]sdk.Action, 1), Attributes: sdk.Attributes{}}
	return func(i int) bool {
		q := &w.questions[i]
		req.Subject.Name, req.Actions[0].Name, req.Attributes[sdk.AttrSIDs] = q.subject, q.action, q.sids
		result, err := handler.Handle(context.Background(), req)
		return err == nil && result.Verdicts[0].Effect == sdk.Permit
	}, err
}

func evaluatorCheck(w *workload) (func(int) bool, error) {
	check, err := w.site.Compiled()
	return func(i int) bool { return check(w.questions[i].sids, w.questions[i].action) }, err
}

// cedarCheck uses one policy, with the grants as entity data. cedar-go tries every
// policy in turn, so a policy for each role is far slower.
func cedarCheck(condition string) func(*workload) (func(int) bool, error) {
	return func(w *workload) (func(int) bool, error) {
		policies, err := cedar.NewPolicySetFromBytes("", []byte("permit (principal, action, resource) when { "+condition+" };"))
		if err != nil {
			return nil, err
		}
		operations, roles := w.grants()
		holders := map[string][]string{}
		for role, names := range operations {
			for _, name := range names {
				holders[name] = append(holders[name], role)
			}
		}
		entities := cedar.EntityMap{}
		for kind, table := range map[cedar.EntityType]map[string][]string{"User": roles, "Operation": holders} {
			for id, names := range table {
				var parents []cedar.EntityUID
				var values []cedar.Value
				for _, name := range names {
					role := cedar.NewEntityUID("Role", cedar.String(name))
					parents, values = append(parents, role), append(values, role)
				}
				entity := cedar.Entity{UID: cedar.NewEntityUID(kind, cedar.String(id)), Attributes: cedar.NewRecord(cedar.RecordMap{"roles": cedar.NewSet(values...)})}
				if kind == "User" && strings.Contains(condition, " in ") {
					entity.Parents = cedar.NewEntityUIDSet(parents...)
				}
				entities[entity.UID] = entity
			}
		}
		return func(i int) bool {
			q := &w.questions[i]
			decision, _ := cedar.Authorize(policies, entities, cedar.Request{
				Principal: cedar.NewEntityUID("User", cedar.String(q.sids[0])), Action: cedar.NewEntityUID("Action", "do"),
				Resource: cedar.NewEntityUID("Operation", cedar.String(q.action)),
			})
			return decision == cedar.Allow
		}, nil
	}
}

// casbinModel has no policy rows, which Casbin would try in turn. Casbin remembers
// the results of g() by itself.
const casbinModel = `
[request_definition]
r = sub, act
[policy_definition]
p = sub, act
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = g(r.sub, r.act)
`

func casbinCheck(w *workload) (func(int) bool, error) {
	m, err := model.NewModelFromString(casbinModel)
	if err != nil {
		return nil, err
	}
	enforcer, err := casbin.NewEnforcer(m)
	if err != nil {
		return nil, err
	}
	var links [][]string
	operations, roles := w.grants()
	for _, table := range []map[string][]string{operations, roles} {
		for from, all := range table {
			for _, to := range all {
				links = append(links, []string{from, to})
			}
		}
	}
	_, err = enforcer.AddGroupingPolicies(links)
	return func(i int) bool {
		allowed, err := enforcer.Enforce(w.questions[i].sids[0], w.questions[i].action)
		return allowed && err == nil
	}, err
}
