package command

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/lint"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

func lintCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lint STORE",
		Short: "Find what cannot run here, what is broken or unused, and what rests on inference",
		Long: `Find what cannot run here (errors), what is unused or doubtful (warnings), and each
use of an AzMan behaviour that is inferred rather than confirmed (notes).

It exits 0 if there is no error, 1 if there is, and 2 if the store cannot be read.`,
		Example: `  azbridge azman lint store.xml
  azbridge azman lint store.xml --replace 3f2a9c1e=manager.vbs --strict --json`,
		Args: oneStore,
	}
	from := sourceFlags(cmd)
	var replace []string
	replaceFlag(cmd, &replace)
	strict := cmd.Flags().Bool("strict", false, "exit 1 for a warning too")
	noNotes := cmd.Flags().Bool("no-notes", false, "leave out the notes")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		store, err := from.read(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		replaced, err := replacements(store, replace)
		if err != nil {
			return err
		}
		findings, counts := lint.Check(store, replaced), map[lint.Level]int{}
		for _, f := range findings {
			counts[f.Level]++
		}
		findings = slices.DeleteFunc(findings, func(f lint.Finding) bool { return *noNotes && f.Level == lint.Note })
		if *asJSON {
			err = cli.WriteJSON(cmd.OutOrStdout(), struct {
				Version  int            `json:"version"`
				Findings []lint.Finding `json:"findings"`
			}{1, findings})
		} else {
			printFindings(cmd.OutOrStdout(), findings, counts)
		}
		if err == nil && (counts[lint.Error] > 0 || *strict && counts[lint.Warning] > 0) {
			return cli.Exit(1)
		}
		return err
	}
	return cmd
}

func printFindings(w io.Writer, findings []lint.Finding, counts map[lint.Level]int) {
	for _, f := range findings {
		fmt.Fprintf(w, "%s: %s: %s [%s]\n    %s\n", cli.Plain(f.Place), f.Level, cli.Plain(f.Message), f.Code, cli.Plain(f.Remedy))
	}
	fmt.Fprintf(w, "%s, %s, %s\n", cli.Count(counts[lint.Error], "error"), cli.Count(counts[lint.Warning], "warning"), cli.Count(counts[lint.Note], "note"))
}
