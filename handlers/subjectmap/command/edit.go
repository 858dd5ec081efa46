package command

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/subjects/subjectstore"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

func batchFlags(cmd *cobra.Command) *subjectstore.Batch {
	batch := &subjectstore.Batch{}
	cmd.Flags().BoolVar(&batch.Update, "update", false, "replace the given groups and attributes of a subject that is there already; its SID stays")
	cmd.Flags().BoolVar(&batch.ShareSIDs, "share-sid", false, "allow a SID that another name has, for one person with several names")
	cli.ReasonFlag(cmd)
	return batch
}

func addCommand(at *location) *cobra.Command {
	var s subjects.Subject
	var entry string
	var groups, accounts, attributes []string
	cmd := &cobra.Command{
		Use:   "add NAME",
		Short: "Add a subject, with a new SID, or update one",
		Example: `  azbridge subjects add "/C=US/O=Grid/CN=Alice" --group S-1-9-1-500 --attribute email=alice@example.test
  azbridge subjects add "CN=Alice,O=Grid,C=US" --update --group ""     # take away her groups`,
		Args: cobra.ExactArgs(1),
	}
	batch := batchFlags(cmd)
	cmd.Flags().StringVar(&s.SID, "sid", "", "the subject's own `SID`, or none if a later handler finds it (default: a new one)")
	cmd.Flags().StringVar(&entry, "entry", "", "the subject's `DN` in a directory")
	cmd.Flags().StringArrayVar(&groups, "group", nil, "a group's `SID`; may be repeated")
	cmd.Flags().StringArrayVar(&accounts, "account", nil, "a local account's `name`, the default first; may be repeated")
	cmd.Flags().StringArrayVar(&attributes, "attribute", nil, "`NAME=VALUE`, which becomes subject.NAME; may be repeated")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		s.Name, s.Attributes = args[0], map[string][]string{}
		if cmd.Flags().Changed("group") {
			s.Groups = words(strings.Join(groups, ","))
		}
		if cmd.Flags().Changed("account") {
			s.Attributes[subjects.Accounts] = words(strings.Join(accounts, ","))
		}
		if cmd.Flags().Changed("entry") {
			s.Attributes[subjects.Entry] = lines(entry)
		}
		for _, pair := range attributes {
			name, value, ok := strings.Cut(pair, "=")
			name, exact := strings.CutPrefix(name, "subject.")
			switch {
			case !ok:
				return fmt.Errorf("--attribute %q: want NAME=VALUE", pair)
			case !exact && looksLikeSID(value):
				return fmt.Errorf("--attribute %q holds a SID; use --group or --sid, or write subject.%s to make it an attribute", pair, name)
			}
			s.Attributes[name] = append(s.Attributes[name], lines(value)...)
		}
		if doubt := subjects.Doubt(s.Name); doubt != "" {
			warnf(cmd, "%s", doubt)
		}
		batch.Subjects = []subjects.Subject{s}
		return at.with(cmd, func(store subjectstore.Store) error {
			done, err := subjectstore.Add(cmd.Context(), store, *batch)
			switch {
			case err != nil:
				return err
			case len(done.Kept) > 0:
				return fmt.Errorf("%q is there already, with other values; to change them, use --update", done.Kept[0].Name)
			case len(done.Unchanged) > 0:
				report(cmd, "unchanged", done.Unchanged)
			default:
				if warnOfReturns(cmd, done); batch.Update && len(done.Added) > 0 {
					warnf(cmd, "%q was not in the map, so nobody was updated", done.Added[0].Name)
				}
				report(cmd, "added", done.Added)
				report(cmd, "updated", done.Updated)
				at.edited(cmd)
			}
			return nil
		})
	}
	return cmd
}

func removeCommand(at *location) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "remove NAME...",
		Short:   "Remove subjects, refuse their names and retire their SIDs",
		Example: `  azbridge subjects remove "/C=US/O=Grid/CN=Alice"`,
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, names []string) error {
			return at.with(cmd, func(store subjectstore.Store) error {
				removed, err := subjectstore.Remove(cmd.Context(), store, names...)
				if err == nil {
					report(cmd, "removed", removed)
					at.edited(cmd)
				}
				return err
			})
		},
	}
	cli.ReasonFlag(cmd)
	return cmd
}

func warnOfReturns(cmd *cobra.Command, done subjectstore.Outcome) {
	warnOfEach(cmd, done.Returned, "was removed, and is admitted again; what excluded it holds only if it has the same SID and groups")
}

// warnOfEach names the first of some subjects, with their places, and counts the rest.
func warnOfEach(cmd *cobra.Command, list []subjects.Subject, what string) {
	for _, s := range list[:min(len(list), maxShown)] {
		if s.Place != "" {
			s.Place += ": "
		}
		warnf(cmd, "%s%.200q %s", s.Place, s.Name, what)
	}
	if more := len(list) - maxShown; more > 0 {
		warnf(cmd, "the same goes for %d more", more)
	}
}

func report(cmd *cobra.Command, what string, list []subjects.Subject) {
	for _, s := range list {
		say(cmd, "%s %s %s", what, cmp.Or(s.SID, "-"), s.Name)
	}
}

// looksLikeSID finds a group that is about to become an attribute, which would leave
// its members off lists of non-members.
func looksLikeSID(value string) bool { return strings.HasPrefix(strings.ToUpper(value), "S-1-") }

// words splits a list of SIDs or accounts. It never returns nil, which would mean
// "not given".
func words(list string) []string {
	return append([]string{}, strings.Fields(strings.NewReplacer(",", " ", ";", " ", "|", " ").Replace(list))...)
}

// lines splits an attribute's values.
func lines(cell string) (values []string) {
	for line := range strings.Lines(cell) {
		if line = strings.TrimSpace(line); line != "" {
			values = append(values, line)
		}
	}
	return values
}
