package export

import (
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// This file says where a request is: in which application, and in which scope.

// application is one that a request can name.
type application struct {
	*azstore.Container
	// own is the application's own level, and scopes are those that a request can name.
	own    *level
	scopes []*level
	senses []*sense
	// byAction has the senses of each action, and byOperation those whose first operation is one.
	byAction    map[string][]*sense
	byOperation map[int32][]*sense
	// grantors has the roles that reach each operation, at any level.
	grantors map[int32][]*role
}

// level is an application's own, or a scope.
type level struct {
	*azstore.Container
	app    *application
	target azeval.Target
	// order is 0 for the application's own, and counts its scopes from 1.
	order int
	roles []*role
	// byRole has the senses that need one role of this level, and nothing else.
	byRole map[string][]*sense
	// granted remembers what [exporter.granted] returned.
	granted map[int32]*expr
}

func (l *level) isScope() bool { return l.order > 0 }

func (l *level) resource() uid {
	name := azeval.Scheme + azstore.Escape(l.app.Name)
	if l.isScope() {
		name += "/" + l.Name
	}
	return uid{typeResource, name}
}

// findApplications leaves out an application or a scope whose name is repeated, as the
// handler gives no answer for it.
func (x *exporter) findApplications() error {
	for _, c := range x.store.Applications {
		target, refusal := x.policy.Target(c.Name, "")
		if fixed, _ := x.policy.Target(x.Application, ""); refusal != nil || x.Application != "" && fixed != target {
			continue
		}
		app := &application{Container: c, byAction: map[string][]*sense{}, byOperation: map[int32][]*sense{}, grantors: map[int32][]*role{}}
		newLevel := func(c *azstore.Container, target azeval.Target, order int) *level {
			return &level{Container: c, app: app, target: target, order: order, byRole: map[string][]*sense{}, granted: map[int32]*expr{}}
		}
		app.own = newLevel(c, target, 0)
		for _, scope := range c.Scopes {
			if target, refusal := x.policy.Target(c.Name, scope.Name); refusal == nil && scope.Name != "" && (x.Scope == "" || x.Scope == scope.Name) {
				app.scopes = append(app.scopes, newLevel(scope, target, len(app.scopes)+1))
			}
		}
		if x.Scope == "" || len(app.scopes) > 0 {
			x.apps = append(x.apps, app)
			x.addPlaces(app)
		}
	}
	if _, refusal := x.policy.Target(x.Application, x.Scope); x.Application != "" && refusal != nil {
		return fmt.Errorf("%s: %s", x.store.File, refusal.Reason)
	} else if x.Scope != "" && len(x.apps) == 0 {
		return fmt.Errorf("%s: no application has the scope %.200q", x.store.File, x.Scope)
	}
	return nil
}

func (a *application) levels() []*level { return append([]*level{a.own}, a.scopes...) }

func (a *application) uid() uid { return uid{typeApplication, a.Name} }

func scopeNames(scopes []*level) (names []string) {
	for _, scope := range scopes {
		names = append(names, scope.Name)
	}
	return names
}

// addPlaces writes the entities that the conditions below read.
func (x *exporter) addPlaces(app *application) {
	if x.From != Resource && x.Scope == "" && len(app.scopes) > 0 {
		x.entity(app.uid()).Attrs["scopes"] = scopeNames(app.scopes)
	}
	for _, l := range app.levels() {
		switch {
		case x.From == Resource && l.isScope():
			x.link(l.resource(), app.own.resource())
		case x.From == Either: // the resource has the tags that a resolver would give it
			tags := map[string][]string{sdk.AttrPolicySets: {app.Name}}
			if x.entity(l.resource()).Tags = tags; l.isScope() {
				tags[sdk.AttrScope] = []string{l.Name}
			}
		}
	}
}

func hasTag(name string) *expr { return atom("resource.hasTag(", quote(name), ")") }

func tag(name string) string { return "resource.getTag(" + quote(name) + ")" }

// only holds if the application, and no other, governs the request.
func (x *exporter) only(app *application) *expr {
	switch {
	case x.Application != "":
		return always
	case x.From == Resource:
		return in("resource", app.own.resource())
	}
	return and(hasTag(sdk.AttrPolicySets), atom(tag(sdk.AttrPolicySets), " == ", texts(app.Name)))
}

// scoped holds if a request for the application has a scope, and not if it has none.
func (x *exporter) scoped(app *application) answer {
	switch {
	case x.Scope != "":
		return known(true)
	case x.From == Resource:
		return answer{atom("resource != ", app.own.resource().String()), atom("resource == ", app.own.resource().String())}
	}
	return answer{hasTag(sdk.AttrScope), atom("!", hasTag(sdk.AttrScope).text)}
}

// at holds in a scope. It is for use after the yes of [exporter.scoped].
func (x *exporter) at(scope *level) *expr {
	switch {
	case x.Scope != "":
		return always
	case x.From == Resource:
		return atom("resource == ", scope.resource().String())
	}
	return atom(tag(sdk.AttrScope), " == ", texts(scope.Name))
}

// place is a set of an application's levels: one scope, or else what its fields say.
type place struct {
	scope       *level
	own, scopes bool
	except      []*level
}

var everywhere = place{own: true, scopes: true}

func (p place) isEverywhere() bool { return p.own && p.scopes && len(p.except) == 0 }

func (p place) has(l *level) bool {
	if !l.isScope() {
		return p.own
	}
	return p.scope == l || p.scopes && !slices.Contains(p.except, l)
}

// inside holds at a place, and never in a scope that the application lacks.
func (x *exporter) inside(app *application, p place) *expr {
	scoped, other := x.scoped(app), constant(p.scopes && len(app.scopes) > 0)
	switch {
	case p.scope != nil:
		return and(scoped.yes, x.at(p.scope))
	case x.Scope != "":
		return constant(p.has(app.scopes[0]))
	case x.From == Resource && p.isEverywhere():
		return always
	case x.From == Resource:
		var except []uid
		for _, scope := range p.except {
			except = append(except, scope.resource())
		}
		other = and(other, negate(in("resource", except...)))
	default:
		other = and(other, atom(app.uid().String(), ".scopes.containsAll(", tag(sdk.AttrScope), ")"))
		if len(p.except) > 0 {
			other = and(other, negate(atom(tag(sdk.AttrScope), ".containsAny(", texts(scopeNames(p.except)...), ")")))
		}
	}
	return or(and(constant(p.own), scoped.no), and(scoped.yes, other))
}
