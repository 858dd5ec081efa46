package command

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/file/table"
	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/subjects/subjectstore"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

func listCommand(at *location) *cobra.Command {
	var asJSON, asCSV bool
	cmd := &cobra.Command{
		Use:   "list [TEXT]",
		Short: "List the subjects, or those with a name, SID or group",
		Example: `  azbridge subjects list alice
  azbridge subjects list S-1-9-1-500        # the members of a group
  azbridge subjects list --csv > staff.csv  # edit it, then import it with --update`,
		Args: cobra.MaximumNArgs(1),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().BoolVar(&asCSV, "csv", false, `print CSV that "import" reads`)
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return at.with(cmd, func(store subjectstore.Store) error {
			all, err := store.All(cmd.Context())
			if err != nil {
				return err
			}
			if len(args) > 0 {
				all = matching(all, args[0])
			}
			switch {
			case asJSON:
				return cli.WriteJSON(cmd.OutOrStdout(), append([]subjects.Subject{}, all...))
			case asCSV:
				return writeCSV(cmd.OutOrStdout(), all)
			default:
				return writeText(cmd.OutOrStdout(), all)
			}
		})
	}
	return cmd
}

func matching(all []subjects.Subject, text string) []subjects.Subject {
	key, lower, sid := subjects.Key(text), strings.ToLower(text), strings.ToUpper(text)
	return slices.DeleteFunc(all, func(s subjects.Subject) bool {
		return s.SID != sid && !slices.Contains(s.Groups, sid) && !strings.Contains(strings.ToLower(s.Name), lower) && subjects.Key(s.Name) != key
	})
}

func writeText(w io.Writer, all []subjects.Subject) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(out, "SUBJECT\tSID\tGROUPS\tATTRIBUTES")
	for _, s := range all {
		var attributes []string
		for _, name := range slices.Sorted(maps.Keys(s.Attributes)) {
			attributes = append(attributes, name+"="+strings.Join(s.Attributes[name], ","))
		}
		fmt.Fprintf(out, "%s\t%s\t%s\t%s\n", cli.Plain(s.Name), cli.Plain(s.SID), cli.Plain(strings.Join(s.Groups, ",")), cli.Plain(strings.Join(attributes, " ")))
	}
	return out.Flush()
}

func writeCSV(w io.Writer, all []subjects.Subject) error {
	used := map[string]bool{}
	for _, s := range all {
		for name := range s.Attributes {
			used[name] = true
		}
	}
	names, header := slices.Sorted(maps.Keys(used)), []string{"subject", "sid", "groups"}
	for _, name := range names {
		header = append(header, "subject."+name)
	}
	out := table.NewWriter(w)
	out.Write(header...)
	for _, s := range all {
		row := []string{s.Name, cmp.Or(s.SID, subjectstore.NoSID), strings.Join(s.Groups, " ")}
		for _, name := range names {
			row = append(row, strings.Join(s.Attributes[name], "\n"))
		}
		out.Write(row...)
	}
	return out.Flush()
}
