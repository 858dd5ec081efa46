package report

import (
	"bytes"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// Command returns "azbridge report".
func Command(app *program.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report [--csv | --html] [--out FILE]",
		Short: "List who holds which role, for an auditor",
		Long: `List who holds which role, where, by which path and under what condition, with the
SIDs that nobody has and the hash of each store.

If a handler cannot list its subjects or its roles, or one fails, the report is
still written. It then says that it is incomplete, and the exit code is 2.`,
		Example: `  azbridge report --config examples/campus/azbridge.yaml --csv > roles.csv
  azbridge report --html --out roles.html`,
		Args: cobra.NoArgs,
	}
	configPath, flags := cli.ConfigFlag(cmd), cmd.Flags()
	flags.Bool("csv", false, "write CSV, which is the default")
	html := flags.Bool("html", false, "write one HTML page that needs no other file")
	out := flags.StringP("out", "o", "", "write to this `file` and not to standard output")
	chain := flags.String("chain", "", "report on this `chain` (default: all that answer callers)")
	cmd.MarkFlagsMutuallyExclusive("csv", "html")
	cli.OutputFlag(cmd, "out")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		g, done, err := app.Open(cmd, *configPath)
		if err != nil {
			return err
		}
		defer done()
		if err := survey.CheckChain(g, *chain); err != nil {
			return err
		}
		progress := survey.ShowProgress(cmd.ErrOrStderr(), "asking")
		r, err := gather(cmd.Context(), survey.New(g, host.Question{Caller: sdk.Caller{Local: true}, Chain: *chain, Time: time.Now()}), progress)
		if progress.Stop(); err != nil {
			return err
		}
		write := r.writeCSV
		if *html {
			write = r.writeHTML
		}
		if *out == "" {
			err = write(cmd.OutOrStdout())
		} else {
			var whole bytes.Buffer
			if err = write(&whole); err == nil {
				err = atomicfile.Write(*out, whole.Bytes(), 0o600)
			}
		}
		if err != nil {
			return err
		}
		for _, caveat := range r.Caveats {
			fmt.Fprintln(cmd.ErrOrStderr(), "note:", cli.Plain(caveat))
		}
		for _, gap := range r.Gaps {
			cli.Warnings(cmd.ErrOrStderr()).Warn("the report is incomplete: " + gap)
			err = cli.Exit(2)
		}
		return err
	}
	return cmd
}
