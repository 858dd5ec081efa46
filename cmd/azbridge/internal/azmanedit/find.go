package azmanedit

import (
	"errors"
	"fmt"

	"github.com/azbridge/azbridge/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// container returns the container that the flags name, for an object of some kind.
func (e *edit) container(kind azstore.Kind) (*azstore.Container, error) {
	switch {
	case e.global && kind != azstore.KindGroup && kind != kindRule:
		return nil, errors.New("only a group can be --global")
	case e.global && (e.application != "" || e.scope != ""):
		return nil, errors.New("a --global group is in no application or scope")
	case kind == azstore.KindApplication && e.application != "":
		return nil, errors.New("name the application as an argument, not with --application")
	case e.scope != "" && (kind == azstore.KindApplication || kind == azstore.KindScope || kind == azstore.KindOperation):
		return nil, fmt.Errorf("a scope cannot hold any %s; leave out --scope", kind)
	case e.global || kind == azstore.KindApplication:
		return &e.doc.Container, nil
	}
	app, err := e.findApplication()
	if err != nil || e.scope == "" {
		return app, err
	}
	scope, err := find(azstore.KindScope, e.scope, app)
	if err != nil {
		return nil, err
	}
	return e.asContainer(scope), nil
}

func (e *edit) findApplication() (*azstore.Container, error) {
	switch apps := e.doc.Applications; {
	case e.application != "":
		app, err := find(azstore.KindApplication, e.application, &e.doc.Container)
		if err != nil {
			return nil, err
		}
		return e.asContainer(app), nil
	case len(apps) == 1:
		return apps[0], nil
	case len(apps) == 0:
		return nil, errors.New(`the store has no application; add one with "azbridge azman add STORE application NAME"`)
	default:
		return nil, fmt.Errorf("the store has %d applications; choose one with --application", len(apps))
	}
}

// asContainer returns the application or scope that an object is, or nil.
func (e *edit) asContainer(o *azstore.Object) *azstore.Container {
	for c := range e.doc.Containers() {
		if &c.Object == o {
			return c
		}
	}
	return nil
}

// target returns the object that the command is about.
func (e *edit) target(kind azstore.Kind) (*azstore.Object, error) {
	c, err := e.container(kind)
	if err != nil {
		return nil, err
	}
	o, err := find(kind, e.name, c)
	if err != nil && kind == azstore.KindGroup && !e.global && len(named(kind, e.name, &e.doc.Container)) > 0 {
		err = fmt.Errorf("%w; for the store's own group of that name, give --global", err)
	}
	return o, err
}

// named returns the objects that an access check would find by a name: the one
// spelled so, else all that differ from it in case. Scopes match only exactly.
func named(kind azstore.Kind, name string, c *azstore.Container) []*azstore.Object {
	var exact, folded []*azstore.Object
	for _, o := range c.Objects() {
		switch {
		case o.Kind != kind:
		case o.Name == name || o.GUID != "" && o.GUID == azstore.Fold(name):
			exact = append(exact, o)
		case kind != azstore.KindScope && azstore.Fold(o.Name) == azstore.Fold(name):
			folded = append(folded, o)
		}
	}
	if len(exact) > 0 {
		return exact
	}
	return folded
}

// find looks for an object, by name or GUID, in each container in turn.
func find(kind azstore.Kind, name string, containers ...*azstore.Container) (*azstore.Object, error) {
	var known []string
	for _, c := range containers {
		switch found := named(kind, name, c); len(found) {
		case 0:
		case 1:
			return found[0], nil
		default:
			return nil, fmt.Errorf("%s has more than one %s %q (lines %d and %d); name it by its GUID", c, kind, name, found[0].Line, found[1].Line)
		}
		for _, o := range c.Objects() {
			if o.Kind == kind {
				known = append(known, o.Name)
			}
		}
	}
	return nil, fmt.Errorf("%s has no %s %q%s", containers[0], kind, name, sdk.Suggest(name, known))
}

// outward returns a container and those around it.
func outward(c *azstore.Container) []*azstore.Container {
	var all []*azstore.Container
	for ; c != nil; c = c.Owner {
		all = append(all, c)
	}
	return all
}

// describe names an object with its containers, for a person.
func describe(o *azstore.Object) string {
	if o.Owner == nil || o.Owner.Owner == nil {
		return o.String()
	}
	return o.String() + " of " + describe(&o.Owner.Object)
}
