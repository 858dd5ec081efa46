package console

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/sdk"
)

// maxLink is well within what the listener and a proxy before it take.
const maxLink = 8000

// explainView is a past request beside what today's policy makes of it.
type explainView struct {
	decisionRow
	// OfShadow is true if the shadow's answer is explained, not the caller's.
	OfShadow bool
	// OtherSide leads to the answer of whichever of those two is not shown, and Batch to the rest of the request.
	OtherSide, Batch string
	// Then and Today are the decisions on the whole request. Today is empty if there is an Obstacle.
	Then, Today string
	// Obstacle says why the question cannot be asked as it was.
	Obstacle string
	Differs  bool
	// Changed names the handlers whose files are not those that answered.
	Changed        []string
	TodaysRevision string
	// Chosen is the action whose reasons and Way are shown.
	Chosen  answerPair
	Actions []answerPair
	Pager   pager
	Way     way
	Try     string
}

// decision shows a request, or lists the questions of a batch.
func (c *console) decision(r *http.Request, id string) view {
	at, _ := time.Parse(time.RFC3339Nano, r.FormValue("time")) // it only narrows the search
	list := c.findDecision(r.Context(), id, at, r.FormValue("page"))
	if len(list.Rows) == 0 {
		return view{"no-decision", "Decision not found", http.StatusNotFound, struct {
			ID string
			decisionList
		}{id, list}}
	}
	// narrow leaves rows as they are if it would leave none.
	narrow := func(rows []decisionRow, keep func(decisionRow) bool) []decisionRow {
		if kept := slices.DeleteFunc(slices.Clone(rows), func(row decisionRow) bool { return !keep(row) }); len(kept) > 0 {
			return kept
		}
		return rows
	}
	isShadow := func(row decisionRow) bool { return row.Kind == decisionlog.KindShadow }
	ofShadow := r.FormValue("side") == "shadow"
	asked := narrow(list.Rows, func(row decisionRow) bool { return row.Time.Equal(at) })
	rows := narrow(asked, func(row decisionRow) bool { return isShadow(row) == ofShadow })
	slices.SortStableFunc(rows, func(a, b decisionRow) int { return a.Time.Compare(b.Time) })
	if !rows[0].Time.Equal(rows[len(rows)-1].Time) || !at.IsZero() && !rows[0].Time.Equal(at) {
		batch := listPage{decisionList: list}
		batch.Rows, batch.Pager = paged(r, "part", "questions", rows, decisionsOnPage)
		return view{template: "batch", title: "Decision " + id, data: batch}
	}
	// A coarse clock may give several of a batch one time.
	rows, pages := paged(r, "part", "questions of this moment", rows, 1)
	v := &explainView{decisionRow: rows[0], OfShadow: ofShadow && isShadow(rows[0])}
	if v.OfShadow {
		v.OtherSide = v.Explain()
	} else if slices.ContainsFunc(asked, isShadow) {
		v.OtherSide = v.Explain("side", "shadow")
	}
	if slices.ContainsFunc(list.Rows, func(row decisionRow) bool { return !row.Time.Equal(v.Time) }) {
		v.Batch = link("decisions", "id", v.ID, "page", r.FormValue("page"))
	}
	c.explain(r, v)
	return view{template: "decision", title: "Decision " + v.ID, data: struct {
		*explainView
		Moment pager
	}{v, pages}}
}

func (c *console) explain(r *http.Request, v *explainView) {
	then, chain := v.Answers, ""
	if v.OfShadow && len(v.ShadowAnswers) == len(then) {
		then, chain = v.ShadowAnswers, v.ShadowChain
	}
	v.Then = decisionlog.Overall(then)
	chosen := settling(then)
	if v.OfShadow {
		chosen = max(slices.IndexFunc(then, func(a decisionlog.Answer) bool { return a.Result == v.Result }), 0)
	}
	var today []decisionlog.Answer
	q, answer, obstacle := c.askAgain(r.Context(), v.decisionRow, chain)
	if v.Obstacle = obstacle; obstacle == "" {
		today, v.TodaysRevision = judge.Answers(q, &answer), c.Gen.Revision()
		v.Today, v.Changed = decisionlog.Overall(today), c.changedSince(v.decisionRow, v.OfShadow)
		for i := range slices.Backward(then) {
			if !then[i].Same(&today[i]) {
				v.Differs, chosen = true, i
			}
		}
		// Show first what settled the request, on whichever side did not permit it.
		if v.Then != v.Today && v.Then == host.Permit.String() {
			chosen = settling(today)
		} else if v.Then != v.Today {
			chosen = settling(then)
		}
	}
	if len(then) == 0 {
		return
	}
	if n, err := strconv.Atoi(r.FormValue("n")); err == nil && n >= 1 && n <= len(then) {
		chosen = n - 1
	}
	pairs := pairUp(then, today)
	v.Chosen = pairs[chosen]
	v.Actions, v.Pager = paged(r, "actions", "actions", pairs, 100)
	if today != nil {
		v.Way = wayOf(q, &answer, chosen)
	}
	if again := v.draft(v.Answers[chosen], chain); len(again) <= maxLink && !v.Shortened && v.Kind != decisionlog.KindRefusal {
		v.Try = again
	}
}

// askAgain puts a request's very question to a chain, or to the one that the routes pick. If it
// cannot, it says why and asks nothing, since the answer to a like question explains nothing.
func (c *console) askAgain(ctx context.Context, row decisionRow, chain string) (q *host.Question, answer host.Answer, obstacle string) {
	q = &host.Question{
		Caller: sdk.Caller{Name: row.Caller, Local: row.Local}, Via: row.Via, Subject: row.Subject, Format: row.Format, Anonymous: row.Anonymous,
		Resource: row.Resource, Actions: row.Actions(), Params: sdk.Params(row.Params), Time: row.Time, Returns: row.Returns, Chain: chain, Explain: true,
	}
	if len(q.Via) == 0 {
		q.Via = c.Self
	}
	var err error
	if row.Claims != "" {
		q.Identity, err = c.Gen.ReadClaims(string(row.Claims))
	}
	switch {
	case row.Kind == decisionlog.KindRefusal || len(row.Answers) == 0:
		obstacle = "It was refused before any chain was asked, so the policy had no part in it. No token is ever kept."
	case row.Shortened:
		obstacle = "It was large, and only a part of it is kept."
	case len(row.Masked) > 0:
		obstacle = "These were masked or held a token, and were not kept: " + strings.Join(row.Masked, ", ") + "."
	case row.logged && hasReplacement(q):
		obstacle = "It has U+FFFD, which the log also writes for any byte that is not UTF-8."
	case err != nil:
		obstacle = "Today's config makes no subject of its token's claims: " + err.Error()
	case chain != "" && !slices.Contains(c.Gen.Chains(), chain):
		obstacle = "The config has no chain " + chain + " any more."
	default:
		answer = c.Gen.Decide(ctx, q)
	}
	return q, answer, obstacle
}

func hasReplacement(q *host.Question) bool {
	texts := slices.Concat([]string{q.Subject, q.Format, q.Resource}, q.Via)
	for _, action := range q.Actions {
		texts = append(texts, action.Name, action.Namespace)
	}
	for name := range q.Params { // their values are logged exactly
		texts = append(texts, name)
	}
	return strings.Contains(strings.Join(texts, ""), "\ufffd")
}

// changedSince compares files, since generations are counted anew at each start. A record has
// no hashes of a shadow's.
func (c *console) changedSince(row decisionRow, ofShadow bool) (changed []string) {
	for _, handler := range c.Gen.Handlers() {
		if !ofShadow && slices.ContainsFunc(row.Calls, func(call decisionlog.Call) bool {
			return call.Handler == handler.Name && call.Policy != judge.PolicyHash(&handler)
		}) {
			changed = append(changed, handler.Name)
		}
	}
	return changed
}

// draft returns a link that fills Try's form in with one of a request's actions, and asks nothing yet.
func (row decisionRow) draft(action decisionlog.Answer, chain string) string {
	var params []byte
	if len(row.Params) > 0 {
		params, _ = row.Params.MarshalJSON() // it does not fail
	}
	subject := row.Subject
	if row.Anonymous {
		subject = ""
	}
	return link("try", "draft", "1", "subject", subject, "resource", row.Resource, "action", action.Action, "namespace", action.Namespace,
		"params", string(params), "time", row.Time.Format(time.RFC3339Nano), "caller", row.Caller, "chain", chain,
		"claims", string(row.Claims), "masked", strings.Join(row.Masked, ", "))
}

// WayTo links to the reasons for one of the actions.
func (v *explainView) WayTo(n int) string {
	side := map[bool]string{true: "shadow"}[v.OfShadow]
	return v.Explain("n", strconv.Itoa(n), "side", side, "actions", strconv.Itoa((n-1)/100+1))
}

// ThenChain names the chain whose answer is explained.
func (v *explainView) ThenChain() string {
	if v.OfShadow {
		return cmp.Or(v.ShadowChain, "(no route)")
	}
	return v.Chain
}
