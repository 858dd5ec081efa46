package command

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/verify"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// comparison is the outcome of "verify --answers".
type comparison struct {
	Version   int `json:"version"`
	Questions int `json:"questions"`
	Agreed    int `json:"agreed"`
	// Disagreements are granted by one side only. Refusals are granted by neither,
	// but one side says no where the other cannot tell.
	Disagreements []difference `json:"disagreements"`
	Refusals      []difference `json:"different_refusals"`
	Gaps          []string     `json:"gaps"`
}

type difference struct {
	Question    verify.Question `json:"question"`
	AzMan       string          `json:"azman"`
	AzManDetail string          `json:"azman_detail,omitempty"`
	Decision    string          `json:"azbridge"`
	Reason      string          `json:"azbridge_reason"`
	Hint        string          `json:"hint,omitempty"`
}

func (v *verification) readAnswers() (*verify.Set, []verify.Answer, error) {
	answersFile, err := readFile(v.answers)
	if err != nil {
		return nil, nil, err
	}
	file, err := readFile(cmp.Or(v.questions, filepath.Join(filepath.Dir(v.answers), verify.QuestionsFile)))
	if err != nil {
		return nil, nil, fmt.Errorf("%w; give the questions with --questions", err)
	}
	set, err := verify.ReadQuestions(file)
	if err != nil {
		return nil, nil, err
	}
	answers, err := verify.ReadAnswers(answersFile, set)
	if err == nil && !slices.ContainsFunc(answers, func(a verify.Answer) bool { return a.Effect != sdk.Failed }) {
		err = fmt.Errorf("%s: AzMan answered no question; its first error was: %s", v.answers, cli.Plain(answers[0].Detail))
	}
	return set, answers, err
}

func (v *verification) compare(cmd *cobra.Command, store *azstore.Store) error {
	set, answers, err := v.readAnswers()
	if err != nil {
		return err
	}
	entry := ""
	for _, q := range set.Questions {
		entry = cmp.Or(entry, q.Entry)
	}
	e, err := v.engine(cmd, store, entry)
	if err != nil {
		return err
	}
	defer e.close()
	c := comparison{Version: 1, Questions: len(answers), Disagreements: []difference{}, Refusals: []difference{}, Gaps: set.Gaps}
	for i, theirs := range answers {
		q := set.Questions[i]
		req, err := q.Request(theirs.Time)
		if err != nil {
			return err
		}
		if err := e.ask(cmd.Context(), req, func(check *azeval.Check) {
			// AzMan was asked by id, so a task of the same name plays no part.
			at, ours := e.policy.Target(q.Application, q.Scope)
			if ours == nil {
				ours = new(check.DecideOperation(at, q.Operation, azeval.WithReason))
			}
			c.add(e, q, theirs, *ours)
		}); err != nil {
			return fmt.Errorf("question %d: %w", q.Number, err)
		}
	}
	if v.json {
		err = cli.WriteJSON(cmd.OutOrStdout(), c)
	} else {
		c.print(cmd.OutOrStdout(), v.all)
	}
	if err == nil && len(c.Disagreements) > 0 {
		return cli.Exit(1)
	}
	return err
}

func (c *comparison) add(e *engine, q verify.Question, theirs verify.Answer, ours sdk.Verdict) {
	d := difference{
		Question: q, AzMan: map[sdk.Effect]string{sdk.Permit: "granted", sdk.Deny: "denied", sdk.Failed: "error"}[theirs.Effect],
		AzManDetail: theirs.Detail, Decision: decision(ours.Effect), Reason: ours.Reason,
	}
	switch {
	case ours.Effect == theirs.Effect:
		c.Agreed++
	case ours.Effect != sdk.Permit && theirs.Effect != sdk.Permit:
		c.Refusals = append(c.Refusals, d)
	default:
		d.Hint = hint(e, q, theirs, ours)
		c.Disagreements = append(c.Disagreements, d)
	}
}

func hint(e *engine, q verify.Question, theirs verify.Answer, ours sdk.Verdict) string {
	switch {
	case theirs.RulesOff && ours.RestsOn&sdk.OnRule != 0:
		return "BizRules are off on the Windows machine; if they are off in production too, set rules.enabled to false"
	case ours.RestsOn&sdk.OnTime != 0:
		return "the rule reads the clock, and was run here at " + theirs.Time.Format("Mon 15:04:05 -07:00")
	case ours.Effect == sdk.Deny && !e.everyone && sid.IsCustom(q.SIDs[0]) && strings.Contains(q.About, "may hold"):
		return "AzMan may count a custom SID as Everyone; try --custom-sids-hold-everyone"
	}
	return ""
}

func (c *comparison) print(w io.Writer, all bool) {
	listed := c.Disagreements
	if all {
		listed = slices.Concat(listed, c.Refusals)
	}
	for _, d := range listed {
		d.print(w)
	}
	fmt.Fprintf(w, "%s: %d agree, %d disagree", cli.Count(c.Questions, "question"), c.Agreed, len(c.Disagreements))
	if len(c.Refusals) > 0 {
		fmt.Fprintf(w, ", and %d are refused by both, one with an error", len(c.Refusals))
		if !all {
			fmt.Fprint(w, " (--all lists them)")
		}
	}
	fmt.Fprintln(w)
	printGaps(w, c.Gaps)
}

func (d *difference) print(w io.Writer) {
	q := &d.Question
	asked := fmt.Sprintf("operation %q (%d) in %q", q.Operation, q.OperationID, q.Application)
	if q.Scope != "" {
		asked += fmt.Sprintf(", scope %q", q.Scope)
	}
	var params []string
	for _, p := range q.Params {
		kind, text, _ := strings.Cut(p.Value, ":")
		params = append(params, p.Name+":"+kind+"="+text)
	}
	fmt.Fprintf(w, "question %d: %s\n", q.Number, cli.Plain(q.About))
	for _, line := range [][2]string{
		{"asked", asked}, {"SIDs", strings.Join(q.SIDs, ",")}, {"entry", q.Entry}, {"params", strings.Join(params, " ")},
		{"AzMan", strings.TrimSpace(d.AzMan + "  " + d.AzManDetail)}, {"azbridge", d.Decision + "  " + d.Reason}, {"hint", d.Hint},
	} {
		if line[1] != "" {
			fmt.Fprintf(w, "  %-9s %s\n", line[0], cli.Plain(line[1]))
		}
	}
	fmt.Fprintln(w)
}
