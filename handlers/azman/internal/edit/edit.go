package edit

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// edit is one run of a command.
type edit struct {
	path          string
	kind          azstore.Kind
	name, newName string
	// removes says that the command takes the entries that it names away.
	removes  bool
	builtins []sdk.Definition

	// The flags.
	application, scope, description    string
	query, rulePath, language, of      string
	subjectsPath, configPath           string
	id                                 int
	global, definition, replace, force bool
	dryRun                             bool
	lists                              []*list
	given                              func(flag string) bool

	people   map[string]lookup  // by the name on the command line
	subjects []subjects.Subject // for a dry run
	ids      ids
	rule     *azstore.Rule
	doc      *document
	// steps and notes are printed once the edit has succeeded.
	steps []*step
	notes []string
}

// step is one thing that an edit does.
type step struct {
	journal.Change
	// more is a detail for the journal alone.
	more string
}

func (e *edit) did(to *azstore.Object, format string, args ...any) *step {
	s := &step{Change: journal.Change{Text: fmt.Sprintf(format, args...), Part: to.ID()}}
	e.steps = append(e.steps, s)
	return s
}

// of says which entry of a list the step adds or removes.
func (s *step) of(l *list, value string, remove bool) {
	if l.fact != "" {
		s.List, s.Member, s.Remove = l.fact, value, remove
	}
}

// write replaces the store with what edited makes of it, and records the steps.
func (e *edit) write(cmd *cobra.Command, edited func(old []byte) ([]byte, error)) error {
	entry, err := journal.Update(cmd.Context(), e.path, cli.Author(cmd), func(old []byte, draft *journal.Draft) ([]byte, error) {
		e.ids = ids(draft.Marks)
		data, err := edited(old)
		for _, s := range e.steps {
			change := s.Change
			if s.more != "" {
				change.Text += "; " + s.more
			}
			draft.What = append(draft.What, change)
		}
		return data, err
	})
	if err == nil {
		e.report(cmd.OutOrStdout(), "done")
	}
	if err == nil && entry.Seq > 0 {
		cli.WarnIfSigned(cmd, e.path)
	}
	return err
}

func (e *edit) note(format string, args ...any) {
	e.notes = append(e.notes, fmt.Sprintf(format, args...))
}

// run makes a change under the store's lock, or only shows its effect.
func (e *edit) run(cmd *cobra.Command, change func() error) error {
	if strings.Contains(e.path, "://") {
		return errors.New("only an XML store can be edited; give the path of its file")
	}
	// An unset shell variable must not move an edit to a wider place.
	for flag, value := range map[string]string{"application": e.application, "scope": e.scope, "config": e.configPath} {
		if e.given(flag) && value == "" {
			return fmt.Errorf("--%s is empty; give a name, or leave the flag out", flag)
		}
	}
	if err := errors.Join(sizelimit.Check(e.path, azstore.MaxSize), cli.Author(cmd).Check(), e.loadRule()); err != nil {
		return err
	}
	if _, err := os.Stat(e.path); errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf(`%s does not exist; "azbridge azman init" makes a store`, e.path)
	}
	if err := e.lookUpPeople(cmd.Context(), cmd.ErrOrStderr()); err != nil {
		return err
	}
	var before *azstore.Store
	edited := func(old []byte) (_ []byte, err error) {
		if e.doc, err = openDocument(e.path, old); err != nil {
			return nil, err
		}
		before = e.doc.Store
		e.ids.see(before)
		if err := change(); err != nil {
			return nil, err
		}
		e.ids.see(e.doc.Store)
		e.noteAmbiguities(before, e.doc.Store)
		return e.doc.Bytes(), newDamage(before, e.doc.Store)
	}
	if !e.dryRun {
		return e.write(cmd, edited)
	}
	draft, err := journal.Preview(cmd.Context(), e.path)
	if err != nil {
		return err
	}
	e.ids = ids(draft.Marks)
	old, err := sizelimit.ReadFile(e.path, azstore.MaxSize)
	if err == nil {
		_, err = edited(old)
	}
	if err != nil {
		return err
	}
	e.report(cmd.OutOrStdout(), "would")
	return e.showEffect(cmd.OutOrStdout(), before, e.doc.Store)
}

func (e *edit) report(w io.Writer, prefix string) {
	for _, step := range e.steps {
		fmt.Fprintf(w, "%s: %s\n", prefix, cli.Plain(step.Text))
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
func (e *edit) create(cmd *cobra.Command) error {
	if err := errors.Join(sizelimit.Check(e.path, azstore.MaxSize), checkText("the description", e.description, maxDescription)); err != nil {
		return err
	}
	return e.write(cmd, func(old []byte) (_ []byte, err error) {
		if len(old) > 0 {
			return nil, fmt.Errorf("%s exists already", e.path)
		}
		if e.doc, err = openDocument(e.path, emptyStore(e.description)); err != nil {
			return nil, err
		}
		e.did(&e.doc.Object, "create %s", e.path)
		if e.given("application") {
			e.kind, e.name, e.application, e.description = azstore.KindApplication, e.application, "", ""
			err = e.add()
		}
		return e.doc.Bytes(), err
	})
}
