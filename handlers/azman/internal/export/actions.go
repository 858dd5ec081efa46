package export

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
)

// sense is what some actions need at a place. An action has several senses in an
// application if a scope gives its name another meaning.
type sense struct {
	place
	azeval.Needs
	actions []string
	// group holds them.
	group uid
	// order is its place in the application's list.
	order int
	// settled has the roles whose own policy says all that they can add to this sense.
	settled map[*role]bool
}

// spellings returns the actions that name an object.
func spellings(o *azstore.Object) []string {
	prefixed := string(o.Kind) + ":" + o.Name
	switch o.Kind {
	case azstore.KindOperation, azstore.KindTask:
		return []string{o.Name, prefixed}
	case azstore.KindRole:
		return []string{prefixed}
	}
	return nil
}

func operationSpellings(op *azstore.Operation) []string {
	all := spellings(&op.Object)
	if id := strconv.Itoa(op.Number); op.Number >= 0 {
		all = append(all, id, "id:"+id)
	}
	return all
}

// actionsOf returns the actions that name what a container holds, in the store's order.
func actionsOf(c *azstore.Container) (all []string) {
	for _, op := range c.Operations {
		all = append(all, operationSpellings(op)...)
	}
	for _, task := range c.Tasks {
		all = append(all, spellings(&task.Object)...)
	}
	for _, role := range c.Roles {
		all = append(all, spellings(&role.Object)...)
	}
	return all
}

var paddedID = regexp.MustCompile(`(?i)^(id:)?0+([0-9]+)$`)

// foldAction is the same for any two actions that may name one thing. A task "007" is also the id 7.
func foldAction(action string) string { return azstore.Fold(paddedID.ReplaceAllString(action, "$1$2")) }

// findActions asks the evaluator what each spelling in the store needs in each application,
// since names ignore case and may mean several things.
func (x *exporter) findActions() {
	byFold := map[string][]string{}
	for _, app := range x.apps {
		for _, l := range app.levels() {
			for _, action := range actionsOf(l.Container) {
				if u := (uid{typeAction, action}); !x.taken[u] {
					fold := foldAction(action)
					x.taken[u], byFold[fold] = true, append(byFold[fold], action)
					// Cedar refuses a schema in which a namespace's action has the name of one outside.
					x.taken[uid{typeActionGroup, action}] = true
					x.entity(u)
				}
			}
		}
	}
	x.hideSpellings(byFold)
	for _, app := range x.apps {
		var folds []string
		naming := map[string][]*level{}
		for _, l := range app.levels() {
			for _, action := range actionsOf(l.Container) {
				fold := foldAction(action)
				if naming[fold] == nil {
					folds = append(folds, fold)
				}
				if some := naming[fold]; some == nil || some[len(some)-1] != l {
					naming[fold] = append(some, l)
				}
			}
		}
		senses := map[string]*sense{}
		for _, fold := range folds {
			for _, action := range byFold[fold] {
				x.findSenses(app, action, naming[fold], senses)
			}
		}
		x.groupActions(app)
	}
}

// hideSpellings leaves listed the actions that the azman handler lists, so that a test with
// "only" means what it did.
func (x *exporter) hideSpellings(byFold map[string][]string) {
	if x.taken[uid{typeAction, notListed.ID}] {
		return
	}
	listed := map[string]bool{}
	for _, app := range x.apps {
		for _, op := range app.Operations {
			listed[op.Name] = true
		}
	}
	for _, actions := range byFold {
		for _, action := range actions {
			if !listed[action] && (x.From != Resource || !strings.HasPrefix(action, "role:")) {
				x.link(uid{typeAction, action}, notListed)
			}
		}
	}
}

// findSenses is given the levels that have something of the action's name.
func (x *exporter) findSenses(app *application, action string, naming []*level, senses map[string]*sense) {
	own, possible := x.policy.Needs(app.own.target, action)
	// In a scope, "role:" does not mean the application's roles.
	usual, usuallyPossible := own, possible && len(own.Operations) > 0
	usual.Roles = nil
	rest := place{own: len(own.Roles) == 0, scopes: true}
	for _, scope := range naming {
		if !scope.isScope() {
			continue
		}
		needs, possible := x.policy.Needs(scope.target, action)
		if possible && len(needs.Roles) == 0 && slices.Equal(needs.Operations, usual.Operations) {
			continue
		}
		if rest.except = append(rest.except, scope); possible {
			x.addSense(app, action, place{scope: scope}, needs, senses)
		}
	}
	if usuallyPossible {
		x.addSense(app, action, rest, usual, senses)
	}
	if possible && !rest.own {
		x.addSense(app, action, place{own: true}, own, senses)
	}
}

func (x *exporter) addSense(app *application, action string, p place, needs azeval.Needs, senses map[string]*sense) {
	home := app.own
	if p.scope != nil {
		home = p.scope
	}
	task := "" // two tasks with the same operations keep their own names
	if needs.Task {
		task = "task:" + azstore.Fold(strings.TrimPrefix(action, "task:"))
	}
	key := fmt.Sprintf("%d %t %t %q %v %q %s", home.order, p.own, p.scopes, scopeNames(p.except), needs.Operations, needs.Roles, task)
	s := senses[key]
	if s == nil {
		s = &sense{place: p, Needs: needs, order: len(app.senses), settled: map[*role]bool{}}
		senses[key], app.senses = s, append(app.senses, s)
		switch {
		case len(needs.Roles) == 0:
			app.byOperation[needs.Operations[0]] = append(app.byOperation[needs.Operations[0]], s)
		case s.isOneRole():
			home.byRole[needs.Roles[0]] = append(home.byRole[needs.Roles[0]], s)
		}
	}
	s.actions, app.byAction[action] = append(s.actions, action), append(app.byAction[action], s)
}

// groupActions gives senses with the same actions one group. An action that a thousand scopes
// have would otherwise be in as many, and slow every request for it.
func (x *exporter) groupActions(app *application) {
	groups := map[string]uid{}
	for _, s := range app.senses {
		key := texts(s.actions...)
		if groups[key] == (uid{}) {
			groups[key] = x.name(typeActionGroup, path(&app.Object)+"/"+s.actions[0])
			for _, action := range s.actions {
				x.link(uid{typeAction, action}, groups[key])
			}
		}
		s.group = groups[key]
	}
}

func (s *sense) isOneRole() bool { return len(s.Roles) == 1 && len(s.Operations) == 0 }

// sharedActions returns, in order, the actions that more than one application may permit.
func (x *exporter) sharedActions() (actions []string, owners map[string][]*application) {
	owners = map[string][]*application{}
	for _, app := range x.apps {
		for action := range app.byAction {
			owners[action] = append(owners[action], app)
		}
	}
	maps.DeleteFunc(owners, func(_ string, apps []*application) bool { return len(apps) < 2 })
	return slices.Sorted(maps.Keys(owners)), owners
}
