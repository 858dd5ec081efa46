package edit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/file/journal"
)

// knownBy says what, outside a store, knows each kind of object by its name.
var knownBy = map[azstore.Kind]string{
	azstore.KindApplication: `the setting "application" of configs, the policy sets of resource trees, resources "azman:APPLICATION" in callers and routes`,
	azstore.KindScope:       `the setting "scope" of configs, the scopes of resource trees, resources "azman:APPLICATION/SCOPE" in callers and routes`,
	azstore.KindOperation:   `callers' actions, unless they send its id, and the guards and proxy settings that name actions`,
	azstore.KindTask:        `callers' actions, the guards and proxy settings that name actions`,
	azstore.KindRole:        `callers' actions "role:NAME", and callers that pass or ask for roles`,
	azstore.KindGroup:       `callers that pass groups`,
}

// rename changes only the name. Links go by GUID, so they hold.
func (e *edit) rename() error {
	o, err := e.target(e.kind)
	if err != nil {
		return err
	}
	if o.Name == e.newName {
		e.note("%s has that name already", describe(o))
		return nil
	}
	if err := e.checkNewName(e.newName, o.Owner, o); err != nil {
		return err
	}
	old, oldID, described, start := o.Name, o.ID(), describe(o), o.Start
	if o.Kind == azstore.KindApplication {
		e.ids.rename(e.asContainer(o), e.newName)
	}
	if err := e.doc.Apply(e.doc.Rename(o, e.newName)); err != nil {
		return err
	}
	e.name = e.newName
	if o, err = e.target(e.kind); err != nil || o.Start != start {
		return fmt.Errorf("the name of %s cannot be changed where it is written; change it by hand", described)
	}
	step := e.did(o, "rename %s to %q", described, e.newName)
	step.Origin, step.more = journal.Renamed, "its ID was "+oldID
	e.note("these may still have the name %q, and were not changed: %s, test tables, and a help desk's rights", old, knownBy[e.kind])
	e.noteMentions(old)
	e.noteHeir(o, old)
	return nil
}

// noteMentions names the rules whose text has a name.
func (e *edit) noteMentions(name string) {
	check := func(o *azstore.Object, rule *azstore.Rule) {
		if rule != nil && name != "" && strings.Contains(azstore.Fold(rule.Text), azstore.Fold(name)) {
			e.note("%s: the rule of %s has %q in its text, which was not changed", e.doc.Place(rule.Line), describe(o), name)
		}
	}
	for c := range e.doc.Containers() {
		for _, t := range c.Tasks {
			check(&t.Object, t.Rule)
		}
		for _, g := range c.Groups {
			check(&g.Object, g.Rule)
		}
	}
}

// noteHeir tells of an object that those who still send the old name may reach instead.
func (e *edit) noteHeir(renamed *azstore.Object, old string) {
	kinds := []azstore.Kind{e.kind}
	if actions := []azstore.Kind{azstore.KindOperation, azstore.KindTask}; slices.Contains(actions, e.kind) {
		kinds = actions
	}
	for _, c := range outward(renamed.Owner) {
		for _, kind := range kinds {
			for _, heir := range e.doc.named(kind, old, c) {
				if heir != renamed {
					e.note("the name %q still finds %s", old, describe(heir))
				}
			}
		}
	}
}
