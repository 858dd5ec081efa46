package edit

import (
	"errors"
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/handlers/azman/internal/azdoc"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// document is a store under edit, with an index of its names.
type document struct {
	*azdoc.Document
	// names is by container, and each change makes new containers.
	names map[*azstore.Container]index
}

func openDocument(path string, data []byte) (*document, error) {
	d, err := azdoc.Open(path, data)
	return &document{Document: d}, err
}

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
	scope, err := e.doc.find(azstore.KindScope, e.scope, app)
	if err != nil {
		return nil, err
	}
	return e.asContainer(scope), nil
}

func (e *edit) findApplication() (*azstore.Container, error) {
	switch apps := e.doc.Applications; {
	case e.application != "":
		app, err := e.doc.find(azstore.KindApplication, e.application, &e.doc.Container)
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
	o, err := e.doc.find(kind, e.name, c)
	if err != nil && kind == azstore.KindGroup && !e.global && len(e.doc.named(kind, e.name, &e.doc.Container)) > 0 {
		err = fmt.Errorf("%w; for the store's own group of that name, give --global", err)
	}
	return o, err
}

// index holds a container's objects by kind and name.
type index map[indexKey][]*azstore.Object

type indexKey struct {
	kind azstore.Kind
	by   string // "name", "folded" or "guid"
	text string
}

func (d *document) index(c *azstore.Container) index {
	if d.names[c] != nil {
		return d.names[c]
	}
	all := index{}
	for _, o := range c.Objects() {
		for _, key := range []indexKey{{o.Kind, "name", o.Name}, {o.Kind, "folded", azstore.Fold(o.Name)}, {o.Kind, "guid", o.GUID}} {
			all[key] = append(all[key], o)
		}
	}
	if d.names == nil {
		d.names = map[*azstore.Container]index{}
	}
	d.names[c] = all
	return all
}

// spelled returns the objects that have a name, in that very spelling, or a GUID.
func (d *document) spelled(kind azstore.Kind, name string, c *azstore.Container) []*azstore.Object {
	all := d.index(c)
	found := slices.Clone(all[indexKey{kind, "name", name}])
	for _, o := range all[indexKey{kind, "guid", azstore.Fold(name)}] {
		if o.GUID != "" && o.Name != name {
			found = append(found, o)
		}
	}
	return found
}

// named returns the objects that an access check would find by a name: the one
// spelled so, else all that differ from it in case. Scopes match only exactly.
func (d *document) named(kind azstore.Kind, name string, c *azstore.Container) []*azstore.Object {
	if found := d.spelled(kind, name, c); len(found) > 0 || kind == azstore.KindScope {
		return found
	}
	return d.index(c)[indexKey{kind, "folded", azstore.Fold(name)}]
}

// find looks for an object, by name or GUID, in each container in turn. It refuses
// to choose between a near one in another case and a farther one spelled as given.
func (d *document) find(kind azstore.Kind, name string, containers ...*azstore.Container) (*azstore.Object, error) {
	for i, c := range containers {
		found := d.named(kind, name, c)
		if len(found) > 1 {
			return nil, fmt.Errorf("%s has more than one %s %q (lines %d and %d); name it by its GUID", c, kind, name, found[0].Line, found[1].Line)
		}
		if len(found) == 0 {
			continue
		}
		for _, outer := range containers[i+1:] {
			if other := d.spelled(kind, name, outer); len(other) > 0 && len(d.spelled(kind, name, c)) == 0 {
				return nil, fmt.Errorf("%q names both %s (line %d) and %s (line %d); name one by its GUID",
					name, describe(found[0]), found[0].Line, describe(other[0]), other[0].Line)
			}
		}
		return found[0], nil
	}
	var known []string
	for _, c := range containers {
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
