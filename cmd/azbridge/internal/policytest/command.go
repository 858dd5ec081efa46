package policytest

import (
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

type options struct {
	config                   *string
	time, chain, junit       string
	verbose, requireCoverage bool
}

// Command returns "azbridge test".
func Command(app *program.App) *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "test FILE...",
		Short: "Check tables of questions and expected answers",
		Long: `Check tables of questions and expected answers, and report the roles and rules
that no test reached. A table is CSV, with the columns subject, resource, action
and expect, or YAML:

  version: 1
  time: 2027-01-31T09:30:00Z
  tests:
    - subject: /C=US/O=Grid/CN=Alice
      resource: https://node1.example.test/jobs
      actions: [submit, cancel]
      params: {cpus: 4}
      expect: Permit

It exits 0 if all pass, 1 if one fails and 2 for an error.`,
		Example: `  azbridge test --config examples/campus/azbridge.yaml examples/campus/tests.yaml
  azbridge test tests/*.csv --time 2027-01-31T09:30:00Z --junit report.xml`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error { return o.run(app, cmd, paths) },
	}
	o.config = cli.ConfigFlag(cmd)
	flags := cmd.Flags()
	flags.StringVar(&o.time, "time", "", "the `time` of the tests that give none")
	flags.StringVar(&o.chain, "chain", "", "ask this `chain`, whatever the routes say")
	flags.StringVar(&o.junit, "junit", "", "also write the results to this `file` as JUnit XML")
	cli.OutputFlag(cmd, "junit")
	flags.BoolVarP(&o.verbose, "verbose", "v", false, "list the tests that pass, and all that is not reached")
	flags.BoolVar(&o.requireCoverage, "require-coverage", false, "fail unless every role and rule is reached")
	return cmd
}

func (o *options) run(app *program.App, cmd *cobra.Command, paths []string) (err error) {
	r := &runner{chain: o.chain, clock: time.Now(), fixed: o.time != "", coverage: &coverage{reached: map[[2]string]bool{}}}
	if r.fixed {
		if r.clock, err = cli.ParseTime(o.time); err != nil {
			return fmt.Errorf("--time: %w", err)
		}
	}
	if err := checkReportFile(o.junit); err != nil {
		return fmt.Errorf("--junit: %w", err)
	}
	// Large tables stay in memory to the end, and by default garbage may take as much again.
	if slices.ContainsFunc(paths, func(path string) bool { return sizelimit.Check(path, maxBytes/8) != nil }) {
		defer debug.SetGCPercent(debug.SetGCPercent(40))
	}
	suites, faults := make([]*suite, len(paths)), make([]error, len(paths))
	for i, path := range paths {
		suites[i], faults[i] = readSuite(path)
	}
	if err := errors.Join(faults...); err != nil {
		return err
	}
	g, done, err := app.Open(cmd, *o.config)
	if err != nil {
		return err
	}
	defer done()
	if err := survey.CheckChain(g, o.chain); err != nil {
		return err
	}
	for _, s := range suites {
		for _, t := range s.tests {
			if err := survey.CheckCaller(g, t.caller); err != nil {
				return fmt.Errorf("%s:%d: %w", s.file, t.line, err)
			}
		}
	}
	r.gen = g
	progress := survey.ShowProgress(cmd.ErrOrStderr(), "testing")
	results, err := r.run(cmd.Context(), suites, progress)
	progress.Stop()
	if err != nil {
		return err
	}

	missed := r.coverage.measure(cmd.Context(), g, o.chain)
	failed := o.report(cmd, results, newSlips(cmd.Context(), g, o.chain, missed.names))
	if r.explained.Load() > maxExplainedInAll {
		fmt.Fprintf(cmd.OutOrStdout(), "Only %d of the wrong answers are shown with their way.\n", maxExplainedInAll)
	}
	missed.write(cmd.OutOrStdout(), o.verbose)
	if o.junit != "" {
		if err := writeJUnit(o.junit, results); err != nil {
			return fmt.Errorf("--junit: %w", err)
		}
	}
	uncovered := o.requireCoverage && len(missed.parts)+len(missed.gaps) > 0
	if uncovered {
		fmt.Fprintln(cmd.OutOrStdout(), "FAIL  --require-coverage is not met")
	}
	if failed > 0 || uncovered {
		return cli.Exit(1)
	}
	return nil
}

func (o *options) report(cmd *cobra.Command, results []*result, slips *slips) (failed int) {
	w, questions := cmd.OutOrStdout(), 0
	for _, r := range results {
		questions += r.questions
		for _, slip := range slips.in(cmd.Context(), r.test) {
			cli.Warnings(cmd.ErrOrStderr()).Warn(fmt.Sprintf("%s: %s, so Deny proves little; if that is the point, give the test a reason", r.place(), slip))
		}
		if r.test.doubt != "" {
			cli.Warnings(cmd.ErrOrStderr()).Warn(r.place() + ": " + r.test.doubt)
		}
		if r.drifts {
			cli.Warnings(cmd.ErrOrStderr()).Warn(r.place() + ": the answer rests on the time; give the test a time, or use --time")
		}
		if len(r.failures) > 0 {
			failed++
			fmt.Fprintf(w, "FAIL  %s\n", cli.Plain(strings.TrimSpace(r.place()+"  "+r.test.name)))
			r.writeFailures(w)
			fmt.Fprintln(w)
		} else if o.verbose {
			fmt.Fprintf(w, "ok    %s  %s\n", cli.Plain(r.place()), cli.Plain(r.title()))
		}
	}
	if slips.gaveUp {
		cli.Warnings(cmd.ErrOrStderr()).Warn("too many tests expect Deny of subjects that no handler lists, so not all were checked for misspelling; give those tests a reason")
	}
	fmt.Fprintf(w, "%d passed, %d failed (%s).\n", len(results)-failed, failed, cli.Count(questions, "question"))
	return failed
}

func (r *result) writeFailures(w io.Writer) {
	for _, f := range r.failures {
		fmt.Fprintf(w, "  %s\n", cli.Plain(f.summary))
		for line := range strings.Lines(f.explanation) {
			if line != "\n" {
				fmt.Fprint(w, "      ", line)
			}
		}
	}
}
