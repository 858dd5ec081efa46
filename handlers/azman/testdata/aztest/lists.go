package aztest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// Awkward returns a random store with rules, whose applications and scopes have names that a URL could not.
func Awkward(seed uint64) *Site {
	site := Random(seed, Options{Rules: true})
	scopes := []string{"Europe/Nord", "100% %2F", `C:\Reports\`, " two  spaces ", "Zürich", "zürich", "http://x.test/a/../b?c#d", "/"}
	for i, app := range site.Store.Applications {
		app.Name = []string{"R&D/50%", "R&D%2F50%25"}[i]
		for n, scope := range app.Scopes {
			scope.Name = scopes[(int(seed)*4+i*2+n)%len(scopes)]
		}
	}
	site.Write()
	return site
}

// Resource returns the "azman:" resource of a question.
func (q Question) Resource() string {
	resource := "azman:" + strings.ReplaceAll(strings.ReplaceAll(q.Application, "%", "%25"), "/", "%2F")
	if q.Scope != "" {
		resource += "/" + q.Scope
	}
	return resource
}

// Queries returns each query, as the Action, for every user at every level.
func (s *Site) Queries() (queries []Question) {
	for _, app := range s.Store.Applications {
		for _, level := range append([]*azstore.Container{app}, app.Scopes...) {
			q := Question{Application: app.Name, SIDs: s.Users[0].SIDs}
			if level != app {
				q.Scope = level.Name
			}
			names := []string{"all-scopes", "all-operations", "all-tasks", "all-roles"}
			for _, role := range level.Roles {
				names = append(names, "members:"+role.Name)
			}
			for _, q.Action = range names {
				queries = append(queries, q)
			}
			for _, user := range s.Users {
				for _, q.Action = range []string{"roles", "tasks", "operations", "groups", "store-groups", "scopes"} {
					q.SIDs = user.SIDs
					queries = append(queries, q)
				}
			}
		}
	}
	return queries
}

// NaiveList answers a query about a place that the store has, by trying every candidate. It
// returns the names sorted, and false if any candidate is in doubt.
func NaiveList(store *azstore.Store, q Question) (names []string, whole bool) {
	containers, w := containersOf(store, q), world{sids: q.SIDs, oracle: Literal}
	level, app := containers[0], containers[len(containers)-1]
	whole = true
	consider := func(name string, effect sdk.Effect) {
		if whole = whole && effect != sdk.Failed; effect == sdk.Permit {
			names = append(names, name)
		}
	}
	holdsAny := func(roles ...*azstore.Role) sdk.Effect {
		return w.settle(func(w *world) bool {
			return slices.ContainsFunc(roles, func(r *azstore.Role) bool { return w.listed(r.Members) })
		})
	}
	switch word, name, _ := strings.Cut(q.Action, ":"); word {
	case "roles":
		for _, role := range level.Roles {
			consider(role.Name, holdsAny(role))
		}
	case "operations":
		for _, op := range app.Operations {
			consider(op.Name, w.performs(containers, asTask(op)))
		}
	case "tasks":
		for _, c := range containers {
			for _, task := range c.Tasks {
				consider(task.Name, w.performs(containers, task))
			}
		}
	case "groups", "store-groups":
		groups := store.Groups
		for i := 0; word == "groups" && i < len(containers); i++ {
			groups = slices.Concat(groups, containers[i].Groups)
		}
		for _, group := range groups {
			consider(group.Name, w.settle(func(w *world) bool { return w.in(group) }))
		}
	case "scopes":
		consider("", holdsAny(app.Roles...))
		for _, scope := range app.Scopes {
			consider(scope.Name, holdsAny(scope.Roles...))
		}
	case "members":
		members := find(level.Roles, func(r *azstore.Role) bool { return r.Name == name }).Members
		for _, member := range members.SIDs {
			names = append(names, member.SID)
		}
		for _, link := range members.Groups {
			names = append(names, link.To.Name)
		}
	case "all-scopes", "all-operations", "all-tasks", "all-roles":
		if word == "all-scopes" || word == "all-operations" {
			level = app
		}
		for _, o := range level.Objects() {
			if word == fmt.Sprintf("all-%ss", o.Kind) {
				names = append(names, o.Name)
			}
		}
	default:
		panic("aztest: no query " + q.Action)
	}
	slices.Sort(names)
	return names, whole
}
