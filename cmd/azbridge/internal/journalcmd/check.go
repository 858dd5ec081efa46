package journalcmd

import (
	"errors"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Check a journal's chain, and the file against it",
		Long: `Check a journal's chain, and the file against it.

A chain alone cannot show that its end was cut off, or that all of it was written again.
Keep the head that this prints where editors cannot write, and give it next time.

Exits 0 if all is sound, 1 if not, and 2 if there is no journal or it cannot be read.`,
		Example: `  azbridge journal check store.xml
  azbridge journal check store.xml --head "$KEPT" --strict`,
		Args: oneFile,
	}
	given := cmd.Flags().String("head", "", "a head `hash` from earlier, which must still be in the chain")
	strict := cmd.Flags().Bool("strict", false, "also fail if the journal has a change made outside; with --head, only one after it")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		head := strings.ToLower(strings.TrimSpace(*given))
		if cmd.Flags().Changed("head") && !regexp.MustCompile(`^[0-9a-f]{64}$`).MatchString(head) {
			return errors.New("--head: want the 64 hex digits that an earlier check printed")
		}
		w, headAt, lastOutside := cmd.OutOrStdout(), 0, 0
		r, err := read(cmd, args[0], func(e journal.Entry) {
			if e.Hash == head || e.Head == head {
				headAt = e.Seq
			}
			if e.Seq == 1 && e.Before != "" {
				say(w, "The journal begins on %s, and the file is older.", e.Time.Format(time.RFC3339))
			}
			if e.State == journal.Outside {
				lastOutside = e.Seq
				say(w, "Entry %d is a change made outside the journal, found on %s.", e.Seq, e.Time.Format(time.RFC3339))
			}
		})
		if err != nil {
			return err
		}
		lost := head != "" && headAt == 0
		if lost {
			say(w, "The given head is NOT in the chain: the journal was cut, written again or replaced, or the head is another file's.")
		} else if head != "" {
			say(w, "The given head is that of entry %d.", headAt)
		}
		if r.tell(w); lost || r.damage != "" || r.ChangedOutside() || *strict && lastOutside > headAt {
			return cli.Exit(1)
		}
		return nil
	}
	return cmd
}
