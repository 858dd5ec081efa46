package command

import (
	"cmp"
	"fmt"
	"io"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/verify"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// comparison is the outcome of "verify --answers".
type comparison struct {
	Version int    `json:"version"`
	Store   string `json:"store"`
	*verify.Outcome
	Settings comparedWith `json:"settings"`
}

// comparedWith are the flags that change azbridge's answers but not the questions. They are
// recorded and not bound, so that another value can be tried with no trip to Windows.
type comparedWith struct {
	Everyone bool   `json:"custom_sids_hold_everyone"`
	Zone     string `json:"time_zone"`
	// Directory is empty if no entry was looked up.
	Directory string `json:"directory"`
}

func (v *verification) compare(cmd *cobra.Command, store *azstore.Store) error {
	questions := cmp.Or(v.questions, filepath.Join(filepath.Dir(v.answers), verify.QuestionsFile))
	if err := cli.SpareInputs(cmd, []string{questions, verify.MoreFile(questions), verify.MoreFile(v.answers), verify.ListingFile(v.answers)}); err != nil {
		return err
	}
	evidence, err := verify.Gather(store, v.plan.Replacements, questions, v.answers, readFile)
	if err != nil {
		return err
	}
	if !evidence.Bound() {
		cli.Warnings(cmd.ErrOrStderr()).Warn("the questions are of version 1 and not bound to a store, so the answers may be about another; write them again with --out")
	}
	entry := cmp.Or(evidence.Entries()...)
	e, err := v.engine(cmd, store, entry)
	if err != nil {
		return err
	}
	defer e.close()
	c := comparison{Version: 1, Store: store.File, Settings: comparedWith{Everyone: v.everyone, Zone: v.zone}}
	if c.Outcome, err = evidence.Compare(cmd.Context(), verify.Evaluator{Policy: e.policy, Conditions: e.conditions, Timeout: checkTimeout, Everyone: e.everyone}); err != nil {
		return err
	}
	if entry != "" {
		c.Settings.Directory = cmp.Or(v.directory, v.storeURL.Server)
		if address, err := url.Parse(v.directory); err == nil && address.User != nil {
			c.Settings.Directory = address.Redacted()
		}
	}
	if v.report != "" {
		if err := c.writeReport(v.report, cmd.Root().Version); err != nil {
			return err
		}
	}
	if v.json {
		err = cli.WriteJSON(cmd.OutOrStdout(), c)
	} else {
		c.print(cmd.OutOrStdout(), v.all)
	}
	switch {
	case err == nil && c.Result == verify.Disagreed:
		return cli.Exit(1)
	case err == nil && c.Result != verify.Agreed && v.strict:
		return cli.Exit(2)
	}
	return err
}

// finding is a difference as people read it, on a terminal or in the report.
type finding struct {
	Title string
	Lines [][2]string
}

func (f *finding) add(label, text string) {
	if text = strings.TrimSpace(text); text != "" {
		f.Lines = append(f.Lines, [2]string{label, cli.Plain(text)})
	}
}

// Disagreeing starts with the listing, which is likely to hold the cause of the rest.
func (c *comparison) Disagreeing() (all []finding) {
	if c.Listing != nil {
		for _, d := range c.Listing.Differences {
			f := finding{Title: cli.Plain(fmt.Sprintf("%s differs in its %s", d.Part, d.Property))}
			f.add("at", d.Place)
			for _, value := range d.OnlyAzMan {
				f.add("AzMan", fmt.Sprintf("has %q, which this copy lacks", value))
			}
			for _, value := range d.OnlyAzbridge {
				f.add("azbridge", fmt.Sprintf("has %q, which AzMan lacks", value))
			}
			all = append(all, f)
		}
	}
	for _, t := range c.Tallies() {
		all = append(all, findings(t.Disagreements)...)
	}
	return all
}

func findings(differences []verify.Difference) (all []finding) {
	for _, d := range differences {
		q := &d.Question
		asked := fmt.Sprintf("%s in %q", cmp.Or(q.Call, fmt.Sprintf("operation %q (%d)", q.Operation, q.OperationID)), q.Application)
		if q.Scope != "" {
			asked += fmt.Sprintf(", scope %q", q.Scope)
		}
		var params []string
		for _, p := range q.Params {
			kind, text, _ := strings.Cut(p.Value, ":")
			params = append(params, p.Name+":"+kind+"="+text)
		}
		f := finding{Title: fmt.Sprintf("question %d: %s", q.Number, cli.Plain(q.About))}
		for _, line := range [][2]string{
			{"asked", asked}, {"account", q.Account}, {"SIDs", strings.Join(q.SIDs, ",")}, {"entry", q.Entry}, {"params", strings.Join(params, " ")},
			{"AzMan", d.AzMan + "  " + d.AzManDetail}, {"azbridge", d.Decision + "  " + d.Reason}, {"hint", d.Hint},
		} {
			f.add(line[0], line[1])
		}
		all = append(all, f)
	}
	return all
}

// Verdict is the result in a sentence.
func (c *comparison) Verdict() string {
	switch c.Result {
	case verify.Agreed:
		return "AGREED: the two grant the same in all that was compared, and there is no gap."
	case verify.Incomplete:
		return fmt.Sprintf("INCOMPLETE: the two grant the same in all that was compared, but with %s that is not proof.", cli.Count(len(c.Gaps), "gap"))
	default:
		return "DISAGREED: azbridge, with this copy of the store, does not match AzMan."
	}
}

func (c *comparison) print(w io.Writer, all bool) {
	listed := c.Disagreeing()
	if all {
		for _, t := range c.Tallies() {
			listed = append(listed, findings(t.Refusals)...)
		}
	}
	for _, f := range listed {
		fmt.Fprintln(w, f.Title)
		for _, line := range f.Lines {
			fmt.Fprintf(w, "  %-9s %s\n", line[0], line[1])
		}
		fmt.Fprintln(w)
	}
	printTally(w, &c.Tally, "question", all)
	printTally(w, c.Roles, "GetRoles call", all)
	printTally(w, c.Accounts, "account question", all)
	if l := c.Listing; l != nil {
		fmt.Fprintf(w, "%s of the store: %d agree, %d disagree", cli.Count(l.Parts, "part"), l.Agreed, l.Differ)
		if l.Unproved > 0 {
			fmt.Fprintf(w, ", and %d could not be compared in full", l.Unproved)
		}
		fmt.Fprintln(w)
	}
	printSection(w, unprovedTitle, c.Gaps)
	fmt.Fprintln(w, "\n"+c.Verdict())
}

func printTally(w io.Writer, t *verify.Tally, noun string, all bool) {
	if t == nil {
		return
	}
	fmt.Fprintf(w, "%s: %d agree, %d disagree", cli.Count(t.Questions, noun), t.Agreed, len(t.Disagreements))
	if len(t.Refusals) > 0 {
		fmt.Fprintf(w, ", and %d are refused by both, one with an error", len(t.Refusals))
		if !all {
			fmt.Fprint(w, " (--all lists them)")
		}
	}
	if t.Unanswered > 0 {
		fmt.Fprintf(w, ", and %d could not be compared", t.Unanswered)
	}
	fmt.Fprintln(w)
}
