package serve

import (
	"fmt"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/cli"
	"github.com/azbridge/azbridge/host/server"
)

// CheckCommand returns "azbridge check".
func CheckCommand(app *cli.App) *cobra.Command {
	var strict bool
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Load a config and all that it names, without serving",
		Long: `Load a config and all that it names, as "serve" would, without listening.

It exits 0 if the server would start, and 2 if not. Directories are contacted only
to read a store that is kept in one.`,
		Example: `  azbridge check --config examples/campus/azbridge.yaml
  azbridge check --strict && systemctl reload azbridge`,
		Args: cobra.NoArgs,
	}
	configPath := cli.ConfigFlag(cmd)
	cmd.Flags().BoolVar(&strict, "strict", false, "exit 1 if a handler has warnings")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		status, err := server.Check(cmd.Context(), server.Options{ConfigPath: *configPath, Builtins: app.Builtins, Log: cli.Warnings(cmd.ErrOrStderr())})
		if err != nil {
			return err
		}
		table, warnings := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0), 0
		for _, h := range status.Handlers {
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", h.Name, h.Mode, cli.Plain(h.Handler), cli.Plain(h.Summary))
			warnings += len(h.Warnings)
		}
		if warnings > 0 {
			fmt.Fprintf(table, "%s: ok, with warnings: %d\n", *configPath, warnings)
		} else {
			fmt.Fprintf(table, "%s: ok\n", *configPath)
		}
		if err := table.Flush(); err != nil || !strict || warnings == 0 {
			return err
		}
		return cli.Exit(1)
	}
	return cmd
}
