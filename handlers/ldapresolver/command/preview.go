package command

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/ldap/trial"
	"github.com/azbridge/azbridge/sdk"
)

const (
	dryRunHeading = "# Dry run: nothing was changed."
	// diffTimeout bounds the comparison of the whole site.
	diffTimeout = 5 * time.Minute
)

// preview prints an edit as LDIF that ldapmodify takes. All else goes in comments.
func (t *target) preview(ctx context.Context, out io.Writer, wanted resourcetree.Policy) error {
	p, err := t.plan(ctx, wanted)
	if err != nil {
		return err
	}
	l := t.list(ctx, wanted)
	changes := append(p.changes, changesOf(l.replaced())...)
	fmt.Fprintln(out, dryRunHeading)
	t.printChanges(out, changes)
	var notes strings.Builder
	l.print(&notes)
	printComment(out, notes.String())
	complete := len(changes) == 0
	if complete {
		printComment(out, "There is nothing to change, so nobody gains or loses.")
	} else if edit, err := t.trialOf(changes); err != nil || p.renamed != nil {
		printUnchecked(out, cmp.Or(p.renamed, err))
	} else {
		complete = t.printComparison(ctx, out, edit)
	}
	return cmp.Or(t.outcome(l), t.compared(complete))
}

// compared is an error if --strict finds a comparison incomplete.
func (t *target) compared(complete bool) error {
	if t.strict && !complete {
		return errors.New("not everything could be compared")
	}
	return nil
}

func (t *target) printComparison(ctx context.Context, out io.Writer, edit trial.Edit) (complete bool) {
	report, complete, err := t.compare(ctx, edit)
	if err != nil {
		printUnchecked(out, err)
		return false
	}
	printComment(out, report)
	return complete
}

func printUnchecked(out io.Writer, why error) {
	fmt.Fprintln(out)
	say(out, "# INCOMPLETE: could not check who would gain or lose: %s", firstLine(why))
}

// printChanges sets apart those for another server than the target's.
func (t *target) printChanges(out io.Writer, changes []directory.Change) {
	places, byPlace := []string{""}, map[string][]directory.Change{}
	for _, change := range changes {
		place := ""
		if t.servers != nil {
			if h := t.servers.holder(change.DN); h.suffix != t.servers.holder(t.entries[0]).suffix {
				place = fmt.Sprintf("%s, with an account under %s", h, h.suffix)
			}
		}
		if byPlace[place] = append(byPlace[place], change); !slices.Contains(places, place) {
			places = append(places, place)
		}
	}
	for _, place := range places {
		if place != "" {
			fmt.Fprintln(out)
			say(out, "# On %s:", place)
		}
		for _, change := range byPlace[place] {
			fmt.Fprint(out, "\n", change)
		}
	}
}

func printComment(out io.Writer, text string) {
	if text != "" {
		fmt.Fprintln(out)
	}
	for line := range strings.Lines(text) {
		fmt.Fprintln(out, strings.TrimRight("# "+line, " \n"))
	}
}

// trialOf returns the directory as some changes would leave it.
func (t *target) trialOf(changes []directory.Change) (trial.Edit, error) {
	if t.servers != nil {
		return trial.Changes(changes), nil
	}
	path := t.cfg.Path(t.spec.LDIF)
	content, err := directory.EditLDIF(path, t.content, changes)
	if err != nil {
		return nil, err
	}
	file, err := directory.FromLDIF(path, content)
	return func(ctx context.Context, _ trial.Search, search sdk.Search) ([]sdk.Entry, error) {
		return file.Search(ctx, search)
	}, err
}

// compare loads the site as it is and as it would be, and says who gains and loses.
func (t *target) compare(ctx context.Context, edit trial.Edit) (report string, complete bool, err error) {
	if t.diff == nil {
		return "", false, errors.New("this program has no diff")
	}
	ctx, cancel := context.WithTimeout(ctx, diffTimeout)
	defer cancel()
	edited := ctx
	for name, other := range t.cfg.Directories {
		if t.shares(other) {
			edited = trial.With(edited, name, edit)
		}
	}
	before, done, err := t.openSite(ctx)
	if err != nil {
		return "", false, err
	}
	defer done()
	after, done, err := t.openSite(edited)
	if err != nil {
		return "", false, err
	}
	defer done()
	return t.diff(ctx, before, after, t.all, t.cmd.ErrOrStderr())
}

// shares reports whether a directory of the config has the target's file, or one of its servers.
func (t *target) shares(other config.Directory) bool {
	if other.LDIF != "" && t.spec.LDIF != "" {
		return atomicfile.Resolve(t.cfg.Path(other.LDIF)) == atomicfile.Resolve(t.cfg.Path(t.spec.LDIF))
	}
	return slices.ContainsFunc(other.Servers, func(a config.Server) bool {
		return slices.ContainsFunc(t.spec.Servers, func(b config.Server) bool { return strings.EqualFold(a.URL, b.URL) })
	})
}
