package serve

import (
	"fmt"
	"io"
	"sync/atomic"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// lineCounter counts the warnings of a log, which writes one at a time.
type lineCounter struct {
	w     io.Writer
	lines atomic.Int64
}

func (c *lineCounter) Write(line []byte) (int, error) {
	c.lines.Add(1)
	return c.w.Write(line)
}

// CheckCommand returns "azbridge check".
func CheckCommand(app *program.App) *cobra.Command {
	var strict bool
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Load a config and all that it names, without serving",
		Long: `Load a config and all that it names, as "serve" would, without listening.

It warns of policy that can never apply, for which it reads the directories, and of
whatever it could not check. It exits 0 if the server would start, and 2 if not.`,
		Example: `  azbridge check --config examples/campus/azbridge.yaml
  azbridge check --strict && systemctl reload azbridge`,
		Args: cobra.NoArgs,
	}
	configPath := cli.ConfigFlag(cmd)
	cmd.Flags().BoolVar(&strict, "strict", false, "exit 1 if there are warnings")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		log := &lineCounter{w: cmd.ErrOrStderr()}
		status, err := server.Check(cmd.Context(), server.Options{ConfigPath: *configPath, Builtins: app.Builtins, Log: cli.Warnings(log)})
		if err != nil {
			return err
		}
		table, warnings := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0), log.lines.Load()
		for _, h := range status.Handlers {
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", h.Name, h.Mode, cli.Plain(h.Handler), cli.Plain(h.Summary))
		}
		fmt.Fprintf(table, "revision %s\n", status.Revision)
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
