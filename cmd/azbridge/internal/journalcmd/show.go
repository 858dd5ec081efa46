// Package journalcmd is "azbridge journal", which shows the record of a file's edits and
// checks it.
package journalcmd

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// Command returns "azbridge journal".
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "journal FILE",
		Short: "Show who edited a store, subject map or resource tree, when and why",
		Long: `Show who edited a store, subject map or resource tree, when and why.

Exits 0, or 1 if the journal is damaged, or 2 if there is none or it cannot be read.`,
		Example: `  azbridge journal store.xml
  azbridge journal check store.xml`,
		Args: oneFile,
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		w, entries := bufio.NewWriter(cmd.OutOrStdout()), []journal.Entry{}
		visit := func(e journal.Entry) { show(w, &e) }
		if *asJSON {
			visit = func(e journal.Entry) { entries = append(entries, e) }
		}
		r, err := read(cmd, args[0], visit)
		if err != nil {
			return errors.Join(w.Flush(), err)
		}
		if *asJSON {
			err = cli.WriteJSON(w, document{r.file, r.Head, r.Actual, r.ChangedOutside(), r.damage, entries})
		} else {
			r.tell(w)
		}
		if err = errors.Join(err, w.Flush()); err == nil && r.damage != "" {
			return cli.Exit(1)
		}
		return err
	}
	cmd.AddCommand(checkCommand())
	return cmd
}

type document struct {
	File           string          `json:"file"`
	Head           string          `json:"head"`
	SHA256         string          `json:"sha256"`
	ChangedOutside bool            `json:"changed_outside"`
	Damage         string          `json:"damage,omitempty"`
	Entries        []journal.Entry `json:"entries"`
}

func oneFile(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("give the one file that was edited: %s", cmd.UseLine())
	}
	return nil
}

// record is a journal that has been read.
type record struct {
	journal.Status
	file, damage string
}

// read takes the file's name or its journal's.
func read(cmd *cobra.Command, file string, visit func(journal.Entry)) (r record, err error) {
	if _, err := os.Lstat(journal.Path(file)); err != nil {
		file = strings.TrimSuffix(file, journal.Suffix)
	}
	r.file = file
	switch r.Status, err = journal.Read(cmd.Context(), file, 0, visit); {
	case errors.Is(err, journal.ErrDamaged):
		r.damage = err.Error()
	case err != nil:
		return r, err
	case r.Entries == 0 && r.Actual == "":
		return r, fmt.Errorf("neither %s nor a journal of it exists", file)
	case r.Entries == 0:
		return r, fmt.Errorf("%s is missing or has no entries: azbridge has not edited %s, or the record was removed or left behind", journal.Path(file), file)
	}
	return r, nil
}

// tell says how the journal and the file stand.
func (r *record) tell(w io.Writer) {
	for line := range strings.Lines(r.damage) {
		say(w, "%s", strings.TrimSpace(line))
	}
	if r.Torn {
		say(w, "The last line was never finished. The next edit drops it.")
	}
	switch {
	case r.ChangedOutside() && r.Actual == "":
		say(w, "%s was removed outside the journal, after entry %d, or the journal was moved away from it.", r.file, r.Entries)
	case r.ChangedOutside():
		say(w, "%s was changed outside the journal, after entry %d: %s.", r.file, r.Entries, sums(r.Recorded, r.Actual))
	case r.damage == "":
		say(w, "%s is as entry %d left it, and the chain is unbroken.", r.file, r.Entries)
	}
	if r.damage == "" {
		say(w, "Head: %s", r.Head)
	}
}

func show(w io.Writer, e *journal.Entry) {
	heading := "CHANGED OUTSIDE the journal, at some time before this"
	if e.State != journal.Outside {
		known := e.KnownBy
		if e.Claimed != "" {
			known += fmt.Sprintf("; claims to be %q", e.Claimed)
		}
		heading = fmt.Sprintf("%s by %s (%s)", e.Who, e.Via, cmp.Or(known, "not said how known"))
	}
	say(w, "%d  %s  %s", e.Seq, e.Time.Format(time.RFC3339), heading)
	switch {
	case e.State == journal.NotMade:
		say(w, "   NOT MADE: it failed or was interrupted, and the file stayed as it was")
	case e.State == journal.Unknown:
		say(w, "   OUTCOME UNKNOWN: it was interrupted, and the file was then found with other content")
	case e.Interrupted:
		say(w, "   interrupted, but the file shows that it was made")
	}
	if e.Why != "" {
		say(w, "   why:  %s", e.Why)
	}
	for _, change := range e.What {
		say(w, "   what: %s", change.Text)
	}
	if e.More > 0 {
		say(w, "   what: and %d more", e.More)
	}
	say(w, "   file: %s", sums(e.Before, e.After))
	fmt.Fprintln(w)
}

func sums(before, after string) string {
	return fmt.Sprintf("%.12s -> %.12s", cmp.Or(before, "none"), cmp.Or(after, "none"))
}

func say(w io.Writer, format string, args ...any) {
	fmt.Fprintln(w, cli.Plain(fmt.Sprintf(format, args...)))
}
