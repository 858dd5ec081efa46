package edit

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
)

func (e *edit) namesAny() bool {
	return slices.ContainsFunc(e.lists, func(l *list) bool { return len(l.names) > 0 })
}

// listed is where a list has each value, in lower case.
type listed map[string][]azstore.Position

// eachName calls visit for each list entry on the command line, with what that
// list of the command's object holds now.
func (e *edit) eachName(visit func(holder *azstore.Object, l *list, name string, held listed) error) (*azstore.Object, error) {
	if !e.namesAny() {
		return nil, errors.New("give at least one of --member, --group, --non-member, --non-member-group, --task and --operation")
	}
	holder, err := e.target(e.kind)
	if err != nil {
		return nil, err
	}
	has := listsIn(holder.Owner)[holder]
	for _, l := range e.lists {
		entries, allowed := has[l.element]
		held := listed{}
		for _, entry := range entries {
			value := strings.ToLower(entry.value)
			held[value] = append(held[value], entry.Position)
		}
		for _, name := range l.names {
			if !allowed {
				return nil, fmt.Errorf("%s can have no --%s: members belong to roles and basic groups, non-members to basic groups, and tasks and operations to roles and tasks", holder, l.flag)
			}
			if err := visit(holder, l, name, held); err != nil {
				return nil, err
			}
		}
	}
	return holder, nil
}

// assign adds entries to an object's lists, passing over those it has.
func (e *edit) assign() error {
	var elements []string
	holder, err := e.eachName(func(holder *azstore.Object, l *list, name string, held listed) error {
		value, err := e.value(holder, l, name)
		if err != nil {
			return err
		}
		if _, has := held[strings.ToLower(value)]; has {
			e.note("%s already has the %s", describe(holder), l.label(name, value))
			return nil
		}
		elements, held[strings.ToLower(value)] = append(elements, e.doc.Leaf(l.element, value)), nil
		e.did(holder, "add the %s to %s", l.label(name, value), describe(holder)).of(l, value, false)
		return nil
	})
	if err != nil {
		return err
	}
	return e.doc.Apply(e.doc.Insert(holder, elements...)...)
}

// unassign takes entries out of an object's lists. One that is not there is an
// error, since a mistyped revocation must not look like success.
func (e *edit) unassign() error {
	var gone []azstore.Position
	holder, err := e.eachName(func(holder *azstore.Object, l *list, name string, held listed) error {
		value, err := e.value(holder, l, name)
		var values []string
		if err == nil {
			values = append(values, value)
		}
		// A broken entry has no name, and is removed by its text. It does not stand in for the real one.
		if err != nil || !strings.EqualFold(name, value) {
			values = append(values, name)
		}
		if values = slices.DeleteFunc(values, func(v string) bool { return held[strings.ToLower(v)] == nil }); len(values) == 0 {
			return cmp.Or(err, fmt.Errorf("%s does not list the %s", describe(holder), l.label(name, value)))
		}
		for _, value := range values {
			gone = append(gone, held[strings.ToLower(value)]...)
			e.did(holder, "remove the %s from %s", l.label(name, value), describe(holder)).of(l, value, true)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return e.doc.Apply(e.doc.Remove(holder, gone...)...)
}

func (l *list) label(name, value string) string {
	switch {
	case l.of != "":
		return fmt.Sprintf("%s %q", strings.ReplaceAll(l.flag, "-group", " group"), name)
	case name == value:
		return l.flag + " " + name
	default:
		return fmt.Sprintf("%s %s (%s)", l.flag, name, value)
	}
}
