package edit

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// edit is one run of a command.
type edit struct {
	path string
	kind azstore.Kind
	name string

	// The flags.
	application, scope, description    string
	query, rulePath, language, of      string
	subjectsPath                       string
	id                                 int
	global, definition, replace, force bool
	dryRun                             bool
	lists                              []*list
	given                              func(flag string) bool

	subjects *subjects.Map
	rule     *azstore.Rule
	doc      *document
	// steps and notes are printed once the edit has succeeded.
	steps, notes []string
}

func (e *edit) did(format string, args ...any) {
	e.steps = append(e.steps, fmt.Sprintf(format, args...))
}

func (e *edit) note(format string, args ...any) {
	e.notes = append(e.notes, fmt.Sprintf(format, args...))
}

// run makes a change under the store's lock, or only shows its effect.
func (e *edit) run(w io.Writer, change func() error) error {
	if strings.Contains(e.path, "://") {
		return errors.New("only an XML store can be edited; give the path of its file")
	}
	// An unset shell variable must not move an edit to a wider place.
	for flag, value := range map[string]string{"application": e.application, "scope": e.scope} {
		if e.given(flag) && value == "" {
			return fmt.Errorf("--%s is empty; give a name, or leave the flag out", flag)
		}
	}
	if err := errors.Join(sizelimit.Check(e.path, azstore.MaxSize), e.loadSubjects(), e.loadRule()); err != nil {
		return err
	}
	if _, err := os.Stat(e.path); errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf(`%s does not exist; "azbridge azman init" makes a store`, e.path)
	}
	var before *azstore.Store
	edited := func(old []byte) (_ []byte, err error) {
		if e.doc, err = openDocument(e.path, old); err != nil {
			return nil, err
		}
		before = e.doc.Store
		if err := change(); err != nil {
			return nil, err
		}
		e.noteAmbiguities(before, e.doc.Store)
		return e.doc.Bytes(), newDamage(before, e.doc.Store)
	}
	if !e.dryRun {
		if err := atomicfile.Update(e.path, 0o644, edited); err != nil {
			return err
		}
		e.report(w, "done")
		return nil
	}
	old, err := sizelimit.ReadFile(e.path, azstore.MaxSize)
	if err == nil {
		_, err = edited(old)
	}
	if err != nil {
		return err
	}
	e.report(w, "would")
	return e.showEffect(w, before, e.doc.Store)
}

func (e *edit) report(w io.Writer, prefix string) {
	for _, step := range e.steps {
		fmt.Fprintf(w, "%s: %s\n", prefix, cli.Plain(step))
	}
	for _, note := range e.notes {
		fmt.Fprintf(w, "note: %s\n", cli.Plain(note))
	}
}

// noteAmbiguities tells of each action that the edit gives a second meaning, since
// callers who send it can lose access though nobody loses an operation.
func (e *edit) noteAmbiguities(before, after *azstore.Store) {
	all := azeval.Compile(after).Ambiguities()
	if len(all) == 0 {
		return
	}
	old := map[string]bool{}
	for _, a := range azeval.Compile(before).Ambiguities() {
		old[a.ID] = true
	}
	for _, a := range all {
		if !old[a.ID] {
			e.note("%s", a.Message)
		}
	}
}

// newDamage refuses an edit that damages the store. Damage that was there may
// stay, so that a store can be repaired one step at a time.
func newDamage(before, after *azstore.Store) error {
	allowed, said := map[azstore.Code]int{}, map[string]bool{}
	for _, f := range before.Findings {
		said[f.Message] = true
		if f.Damage {
			allowed[f.Code]++
		}
	}
	for _, f := range after.Findings {
		if !f.Damage {
			continue
		}
		if allowed[f.Code]--; allowed[f.Code] >= 0 {
			continue
		}
		// Lines move, so the message is all that tells the new finding from the old.
		for _, fresh := range after.Findings {
			if fresh.Code == f.Code && !said[fresh.Message] {
				f = fresh
			}
		}
		return fmt.Errorf("the store is unchanged, because after this edit %s", f.Message)
	}
	return nil
}

// create makes a new store, with an application if one is named.
func (e *edit) create(w io.Writer) error {
	if err := errors.Join(sizelimit.Check(e.path, azstore.MaxSize), checkText("the description", e.description, maxDescription)); err != nil {
		return err
	}
	err := atomicfile.Update(e.path, 0o644, func(old []byte) (_ []byte, err error) {
		if len(old) > 0 {
			return nil, fmt.Errorf("%s exists already", e.path)
		}
		if e.doc, err = openDocument(e.path, emptyStore(e.description)); err != nil {
			return nil, err
		}
		e.did("create %s", e.path)
		if e.given("application") {
			e.kind, e.name, e.application, e.description = azstore.KindApplication, e.application, "", ""
			err = e.add()
		}
		return e.doc.Bytes(), err
	})
	if err == nil {
		e.report(w, "done")
	}
	return err
}
