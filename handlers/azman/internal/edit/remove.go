package edit

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/file/journal"
)

// remove takes an object out of the store. It does not take more unless it is
// forced to: an excluded group that goes lets its members in.
func (e *edit) remove() error {
	if e.kind == kindRule {
		return e.removeRule()
	}
	if e.given("of") {
		return errors.New("--of applies only to a rule")
	}
	o, err := e.target(e.kind)
	if err != nil {
		return err
	}
	if c := e.asContainer(o); c != nil && len(c.Objects()) > 0 && !e.force {
		return fmt.Errorf("%s is not empty; --force removes it with all that it holds", describe(o))
	}
	links := e.linksTo(o)
	holders := slices.SortedFunc(maps.Keys(links), func(a, b *azstore.Object) int { return a.Start - b.Start })
	if len(holders) > 0 && !e.force {
		var names []string
		for _, holder := range holders[:min(len(holders), 5)] {
			names = append(names, holder.String())
		}
		if more := len(holders) - len(names); more > 0 {
			names = append(names, fmt.Sprintf("and %d more", more))
		}
		return fmt.Errorf("%s is in use by %s; --force removes those links too", describe(o), strings.Join(names, ", "))
	}
	splices := e.doc.Remove(&o.Owner.Object, o.Position)
	removed := e.did(o, "remove %s", describe(o))
	for _, op := range o.Owner.Operations {
		if &op.Object == o {
			removed.more = fmt.Sprint("its id was ", op.Number)
			e.note("only %s keeps the id %d from being given out again, so copy it with the store", journal.Path(e.path), op.Number)
		}
	}
	for _, holder := range holders {
		splices = append(splices, e.doc.Remove(holder, links[holder]...)...)
		e.did(holder, "remove the link to it from %s", describe(holder))
	}
	return e.doc.Apply(splices...)
}

// linksTo returns the links to an object, by the object that holds them. If
// another object repeats its GUID, they stay for that one.
func (e *edit) linksTo(o *azstore.Object) map[*azstore.Object][]azstore.Position {
	links := map[*azstore.Object][]azstore.Position{}
	for c := range e.doc.Containers() {
		if slices.ContainsFunc(c.Objects(), func(other *azstore.Object) bool { return other != o && other.GUID == o.GUID }) {
			return nil
		}
		if !c.Sees(o) {
			continue
		}
		for holder, lists := range listsIn(c) {
			for _, l := range e.lists {
				for _, entry := range lists[l.element] {
					if l.of == o.Kind && entry.value == o.GUID && holder != o {
						links[holder] = append(links[holder], entry.Position)
					}
				}
			}
		}
	}
	return links
}
