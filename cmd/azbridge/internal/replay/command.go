package replay

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// maxComplaints is how many unreadable lines are named.
const maxComplaints = 10

// Command returns "azbridge replay".
func Command(app *program.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay LOG...",
		Short: "Ask a decision log's questions again, and list the answers that differ",
		Long: `Ask a decision log's questions again, at their logged times, and list the answers
that differ. A log may be gzipped; "-" is standard input. Records with masked
parameters cannot be asked again, and are counted apart. Where a caller reported its
own system's answer, that is the one to compare with. The log is the old side and the
config the new; a side that is Indeterminate has failed, which is counted apart too.

It exits 0 if no answer differs, 1 if one does, and 2 for an error, which includes
an unreadable line, answers that callers skipped, and a log with nothing to replay.`,
		Example: `  azbridge replay --config next/azbridge.yaml decisions.log decisions.log.1.gz
  tail -n 10000 decisions.log | azbridge replay --chain candidate --json -`,
		Args: cobra.MinimumNArgs(1),
	}
	configPath := cli.ConfigFlag(cmd)
	chain := cmd.Flags().String("chain", "", "ask this `chain`, whatever the routes say")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	all := cmd.Flags().Bool("all", false, "list every difference, however many")
	strict := cmd.Flags().Bool("strict", false, "exit 2 if a record was not compared, because both sides failed or it was masked")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		g, done, err := app.Open(cmd, *configPath)
		if err != nil {
			return err
		}
		defer done()
		if err := survey.CheckChain(g, *chain); err != nil {
			return err
		}
		found := newFindings(*all, !*asJSON)
		r := &replayer{gen: g, chain: *chain, differs: found.add, progress: survey.ShowProgress(cmd.ErrOrStderr(), "records read")}
		r.unreadable = func(err error) {
			if r.Unreadable <= maxComplaints {
				cli.Warnings(cmd.ErrOrStderr()).Warn(err.Error())
			}
		}
		for i := 0; i < len(paths) && err == nil; i++ {
			err = r.replayFile(cmd, paths[i])
		}
		r.progress.Stop()
		if err != nil {
			return err
		}
		if *asJSON {
			err = found.writeJSON(cmd.OutOrStdout(), r.totals)
		} else {
			found.writeText(cmd.OutOrStdout(), r.totals)
		}
		if err != nil {
			return err
		}
		return r.verdict(*strict)
	}
	return cmd
}

func (r *replayer) replayFile(cmd *cobra.Command, path string) error {
	var source io.Reader
	if path == "-" {
		path, source = "stdin", cmd.InOrStdin()
	} else {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		source = file
	}
	log, err := decisionlog.NewReader(path, source)
	if err != nil {
		return err
	}
	return r.replay(cmd.Context(), log)
}

func (t totals) verdict(strict bool) error {
	switch {
	case t.Unreadable > 0:
		return fmt.Errorf("%s could not be read", cli.Count(t.Unreadable, "line"))
	case t.Different > 0:
		return cli.Exit(1)
	case t.Skipped > 0:
		return errors.New("not every call was compared")
	case strict && (t.Results.BothFailed > 0 || t.Masked > 0):
		return errors.New("not every record was compared")
	case t.Same == 0:
		return errors.New("there was nothing to replay")
	default:
		return nil
	}
}
