package command

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/ldap/trial"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// edit makes wanted the policy of the target's own entry. The zero Policy removes it.
func (t *target) edit(ctx context.Context, wanted resourcetree.Policy) error {
	if len(t.entries) == 0 {
		return errors.New(t.tree.WhyOutside(t.resource))
	}
	if n := resourcetree.Nameable(t.resource.Path); n < len(t.resource.Path) {
		return fmt.Errorf("directories ignore the extra spaces in %q, so it can have no entry of its own", t.resource.Path[n])
	}
	if err := t.openToEdit(ctx); err != nil {
		return err
	}
	defer t.close()
	wanted, err := t.withGroup(ctx, wanted)
	if err != nil {
		return err
	}
	if !wanted.IsZero() {
		t.warnOfDoubts(ctx, wanted)
	}
	switch out := t.cmd.OutOrStdout(); {
	case t.dryRun:
		return t.preview(ctx, out, wanted)
	case t.servers == nil:
		return t.editFile(ctx, out, wanted)
	default:
		return t.editServers(ctx, out, wanted)
	}
}

// openToEdit is open, and reads every password, so that a missing one stops an edit before it starts.
func (t *target) openToEdit(ctx context.Context) error {
	if t.spec.LDIF != "" || t.dryRun {
		return t.open(ctx)
	}
	if t.login.Bind == "" {
		return errors.New("give --bind with your own account on the server that owns this domain; the config's accounts are only for reading")
	}
	for _, login := range t.otherLogins {
		if len(resourcetree.DomainOf(login.Bind)) == 0 {
			return fmt.Errorf("--also-bind takes a DN, which says on which server the account is; %q is not one in this tree", login.Bind)
		} else if _, err := login.Password(); err != nil {
			return err
		}
	}
	cli.NoJournal(t.cmd, "an LDAP server")
	return t.open(ctx)
}

// editFile replaces the file once, so all of a lockdown comes into force together.
func (t *target) editFile(ctx context.Context, out io.Writer, wanted resourcetree.Policy) error {
	var p plan
	var l *listing
	err := t.updateFile(ctx, func(draft *journal.Draft) (_ []byte, err error) {
		if p, err = t.plan(ctx, wanted); err != nil {
			return nil, err
		}
		what := fmt.Sprintf("give %s %s", t, p.wanted)
		if wanted.IsZero() {
			what = fmt.Sprintf("remove the own policy of %s", t)
		}
		if len(p.changes) > 0 {
			draft.What = []journal.Change{{Text: what + "; it had " + p.was}}
		}
		l = t.list(ctx, wanted)
		for _, e := range l.replaced() {
			draft.What = append(draft.What, journal.Change{Text: fmt.Sprintf("give %s %s; it had %s", e.name(), p.wanted, e.says())})
		}
		return directory.EditLDIF(t.cfg.Path(t.spec.LDIF), t.content, append(p.changes, changesOf(l.replaced())...))
	})
	if err != nil {
		return err
	}
	t.report(ctx, out, p, t.cfg.Path(t.spec.LDIF))
	l.print(out)
	return errors.Join(t.printUndo(out, p, l), t.outcome(l))
}

// editServers changes the target's entry before it lists any other, so that a silent
// department holds back no lockdown of the rest.
func (t *target) editServers(ctx context.Context, out io.Writer, wanted resourcetree.Policy) error {
	p, err := t.plan(ctx, wanted)
	if err != nil {
		return err
	}
	own, err := t.servers.as(t.servers.holder(t.entries[0]), t.login)
	if err != nil {
		return err
	}
	place, done, err := t.servers.apply(ctx, own, p.changes)
	if err != nil && done > 0 {
		return fmt.Errorf("%w\nthe entries down to %s were made, with no policy", err, p.changes[done-1].DN)
	} else if err != nil {
		return err
	}
	t.report(ctx, out, p, place)
	l := t.list(ctx, wanted)
	t.assignLogins(l)
	// What is about to be replaced is kept nowhere else.
	if err := t.printUndo(out, p, l); err != nil {
		return fmt.Errorf("nothing beneath %s was changed, since the way to undo it could not be printed: %w", t, err)
	}
	t.replaceOnServers(ctx, l)
	l.print(out)
	return t.outcome(l)
}

// report says what became of the target's own entry.
func (t *target) report(ctx context.Context, out io.Writer, p plan, place string) {
	if len(p.changes) == 0 && t.recursive {
		say(out, "%s has %s already", t, p.was)
		return
	} else if len(p.changes) == 0 {
		say(out, "Nothing to change: %s has %s", t, p.was)
		return
	}
	now := p.wanted.String()
	if p.wanted.IsZero() {
		// A replica may still hold the old state.
		now = t.governs(ctx, func(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
			return trial.Changes(p.changes)(ctx, t.dir.Search, search)
		})
	}
	say(out, "Changed %s in %s", t, place)
	say(out, "  was  %s", p.was)
	say(out, "  now  %s", now)
}

// outcome is an error if a lockdown has left something out, or --strict finds a listing incomplete.
func (t *target) outcome(l *listing) error {
	switch left := len(l.left()); {
	case t.recursive && left > 0 && len(l.gaps) == 0:
		return fmt.Errorf("the policy does not reach all beneath %s: %d could not be changed", t, left)
	case t.recursive && len(l.gaps) > 0:
		return fmt.Errorf("the policy may not reach all beneath %s, since not all of that could be listed", t)
	case t.strict && len(l.gaps) > 0:
		return errors.New("not everything could be listed")
	}
	return nil
}

func changesOf(entries []*listed) (changes []directory.Change) {
	for _, e := range entries {
		changes = append(changes, e.changes...)
	}
	return changes
}
