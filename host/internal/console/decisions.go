package console

import (
	"net/http"
	"strings"
	"time"

	"github.com/azbridge/azbridge/host/internal/telemetry"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// decisionRow is one action of a recent request.
type decisionRow struct {
	*telemetry.Kept
	Answer, Shadow decisionlog.Answer
}

// Again returns a link that puts the row's question to a chain now, or to the one
// that the routes pick.
func (row decisionRow) Again(chain string) string {
	subject := row.Subject
	if row.Anonymous {
		subject = ""
	}
	return link("try", "subject", subject, "resource", row.Resource, "action", row.Answer.Action, "namespace", row.Answer.Namespace,
		"params", row.ParamsText(), "time", row.Time.Format(time.RFC3339Nano), "caller", row.Caller, "chain", chain,
		"claims", string(row.Claims), "masked", strings.Join(row.Masked, ", "))
}

// Reported is true if the caller got its answer from its own system, which cannot be asked again.
func (row decisionRow) Reported() bool { return row.Chain == decisionlog.Reported }

// ListsDiffer is true for a disagreement in which both sides answered a query.
func (row decisionRow) ListsDiffer() bool {
	return row.Answer.Decision == row.Shadow.Decision && !row.Answer.Same(&row.Shadow)
}

// Brief drops the subject from the start of a reason, since the row has it already.
func (row decisionRow) Brief(reason string) string {
	return strings.TrimPrefix(reason, row.Subject+" is ")
}

// ParamsText is the parameters as the log has them.
func (row decisionRow) ParamsText() string {
	if len(row.Params) == 0 {
		return ""
	}
	text, _ := row.Params.MarshalJSON() // it does not fail
	return string(text)
}

func rowsOf(list []telemetry.Kept, keep func(decisionRow) bool) (rows []decisionRow) {
	for i := range list {
		for n, answer := range list[i].Answers {
			row := decisionRow{Kept: &list[i], Answer: answer}
			if n < len(row.ShadowAnswers) {
				row.Shadow = row.ShadowAnswers[n]
			}
			if keep(row) {
				rows = append(rows, row)
			}
		}
	}
	return rows
}

func (row decisionRow) matches(words search) bool {
	return words.finds(row.ID, row.Caller, row.Subject, row.Resource, row.Audit, row.Answer.Action, row.Answer.Reason, row.Shadow.Reason)
}

type decisionsView struct {
	Query, Decision, Chain string
	Decisions, Chains      []string
	// Any is false if nothing has been kept, whatever the filters.
	Any    bool
	Kept   int
	Rows   []decisionRow
	Pager  pager
	Totals []telemetry.ShadowTotals
	// Result is the one of Results that the Shadow page is narrowed to, if any.
	Result  decisionlog.Result
	Results []decisionlog.Result
}

func (c *console) decisions(r *http.Request) view {
	recent := c.Observer.Recent()
	if id := r.FormValue("id"); id != "" {
		rows := rowsOf(recent, func(row decisionRow) bool { return row.ID == id })
		if len(rows) == 0 {
			return missing("That decision is no longer among the recent ones. Look for its id in the decision log.")
		}
		return view{template: "decision", title: "Decision " + id, data: rows}
	}
	v := &decisionsView{
		Query: r.FormValue("q"), Decision: r.FormValue("decision"), Chain: r.FormValue("chain"),
		Decisions: decisionNames(), Chains: c.Gen.Config().PrimaryChains(), Any: len(recent) > 0, Kept: telemetry.RingSize,
	}
	words := newSearch(v.Query)
	v.Rows, v.Pager = paged(r, "page", "decisions", rowsOf(recent, func(row decisionRow) bool {
		return (v.Decision == "" || v.Decision == row.Answer.Decision) && (v.Chain == "" || v.Chain == row.Chain) && row.matches(words)
	}), 50)
	return view{template: "decisions", title: "Recent decisions", data: v}
}

func (c *console) shadow(r *http.Request) view {
	kept := c.Observer.Compared()
	v := &decisionsView{
		Query: r.FormValue("q"), Result: decisionlog.Result(r.FormValue("result")), Any: len(kept) > 0, Kept: telemetry.RingSize, Totals: c.Observer.Totals().Shadows,
		Results: []decisionlog.Result{decisionlog.Disagreed, decisionlog.OldFailed, decisionlog.NewFailed, decisionlog.BothFailed},
	}
	words := newSearch(v.Query)
	v.Rows, v.Pager = paged(r, "page", "answers", rowsOf(kept, func(row decisionRow) bool {
		return row.Shadow.Result != decisionlog.Agreed && (v.Result == "" || v.Result == row.Shadow.Result) && row.matches(words)
	}), 50)
	return view{template: "shadow", title: "Shadow chains", data: v}
}
