package console

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/telemetry"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/tool/param"
)

const decisionsOnPage = 50

// decisionRow is a past request.
type decisionRow struct {
	*telemetry.Kept
	// Remembered marks a row from memory among rows from the log.
	Remembered bool
	logged     bool
}

// Overall is the decision on the whole request.
func (row decisionRow) Overall() string { return decisionlog.Overall(row.Answers) }

// Lead is the answer that settled the request.
func (row decisionRow) Lead() decisionlog.Answer {
	if len(row.Answers) == 0 {
		return decisionlog.Answer{}
	}
	return row.Answers[settling(row.Answers)]
}

func settling(answers []decisionlog.Answer) int {
	overall := decisionlog.Overall(answers)
	return max(slices.IndexFunc(answers, func(a decisionlog.Answer) bool { return a.Decision == overall }), 0)
}

// ActionCount counts the actions that were asked about.
func (row decisionRow) ActionCount() int { return len(row.Answers) + row.Omitted }

// Nameless says who asked, if no name does.
func (row decisionRow) Nameless() string {
	switch refused := row.Kind == decisionlog.KindRefusal && row.Subject == ""; {
	case refused && strings.HasPrefix(row.Lead().Reason, host.ErrBadToken.Error()):
		return "a refused token"
	case refused:
		return "not identified"
	case row.Anonymous:
		return "anonymous"
	}
	return ""
}

// Explain returns the link to the request's own page. pairs are as for [link].
func (row decisionRow) Explain(pairs ...string) string {
	return link("decisions", append(pairs, "id", row.ID, "time", row.Time.Format(time.RFC3339Nano))...)
}

// Reported is true if the caller got its answer from its own system.
func (row decisionRow) Reported() bool { return row.Chain == decisionlog.Reported }

// Brief drops the subject from the start of a reason, since the row has it already.
func (row decisionRow) Brief(reason string) string {
	return elide(600, strings.TrimPrefix(reason, row.Subject+" is "))
}

// parameters returns the first few as "name = value", with the value as the log writes it, which shows its type.
func parameters(most int, params decisionlog.Params) (lines []string) {
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if len(lines) == most {
			return append(lines, "and "+strconv.Itoa(len(params)-most)+" more")
		}
		text, _ := decisionlog.Params{"": params[name]}.MarshalJSON() // it does not fail
		lines = append(lines, name+" = "+string(text[len(`{"":`):len(text)-1]))
	}
	return lines
}

// answerPair is one action's answers from two sides.
type answerPair struct {
	// N counts from 1.
	N             int
	Answer, Other decisionlog.Answer
}

func pairUp(answers, others []decisionlog.Answer) []answerPair {
	pairs := make([]answerPair, len(answers))
	for i, answer := range answers {
		if pairs[i] = (answerPair{N: i + 1, Answer: answer}); i < len(others) {
			pairs[i].Other = others[i]
		}
	}
	return pairs
}

// ListsDiffer is true if both sides answered a query, with different lists.
func (p answerPair) ListsDiffer() bool {
	return p.Answer.Decision == p.Other.Decision && !p.Answer.Same(&p.Other)
}

// Differing returns the first few actions on which the shadow did not agree, its disagreements first.
func (row decisionRow) Differing() []answerPair {
	pairs := slices.DeleteFunc(pairUp(row.Answers, row.ShadowAnswers), func(p answerPair) bool { return p.Other.Result == decisionlog.Agreed })
	rank := func(p answerPair) int { return map[decisionlog.Result]int{decisionlog.Disagreed: -1}[p.Other.Result] }
	slices.SortStableFunc(pairs, func(a, b answerPair) int { return cmp.Compare(rank(a), rank(b)) })
	return pairs[:min(len(pairs), 3)]
}

// listPage is one page of a list. It has a Pager if it is from memory, and otherwise links of its own.
type listPage struct {
	decisionList
	Pager  pager
	Newest string
	// Filtered is true if rows may have been left out by the reader's own choice.
	Filtered bool
}

// page returns the page that the request's key asks for, which is a number or a place in the log.
func (c *console) page(r *http.Request, key, noun string, s sought, limit time.Duration) listPage {
	if _, err := strconv.Atoi(r.FormValue(key)); err != nil || len(r.FormValue(key)) > 9 {
		s.from = r.FormValue(key)
	}
	s.most, s.goOn = decisionsOnPage, within(limit)
	p := listPage{decisionList: c.search(r.Context(), s), Pager: pager{Noun: noun}}
	if p.Reach.NoLog != "" {
		p.Rows, p.Pager = paged(r, key, noun, p.Rows, decisionsOnPage)
	}
	if s.from != "" {
		p.Newest = withQuery(r, key, "")
	}
	if p.Reach.Next != "" {
		p.Older = withQuery(r, key, p.Reach.Next)
	}
	return p
}

type decisionsView struct {
	filter
	Before, Fault     string
	Decisions, Chains []string
	List              listPage
}

func (c *console) decisions(r *http.Request) view {
	v := &decisionsView{
		filter: filter{Query: r.FormValue("q"), Subject: r.FormValue("subject"), Decision: r.FormValue("decision"), Chain: r.FormValue("chain")},
		Before: strings.TrimSpace(r.FormValue("before")), Decisions: decisionNames(), Chains: c.Gen.Config().PrimaryChains(),
	}
	if id := r.FormValue("id"); id != "" {
		return c.decision(r, id)
	}
	if v.Chain != "" && !slices.Contains(v.Chains, v.Chain) { // the log may have it, and the form must show what is asked
		v.Chains = append(slices.Clip(v.Chains), v.Chain)
	}
	page, s := view{template: "decisions", title: "Decisions", data: v}, c.served(v.filter)
	if v.Before != "" {
		var err error
		if s.before, err = param.ParseTime(v.Before); err != nil {
			v.Fault, page.status = inField("Before", err).Error(), http.StatusBadRequest
			return page
		}
	}
	if v.Subject != "" {
		s = s.of(r.Context(), c.people.Names(r.Context(), v.Subject))
	}
	if isDecisionID(v.Query) { // spare the search its folding of case
		s.sift = holds(strings.ToLower(strings.TrimSpace(v.Query)))
	}
	v.List = c.page(r, "page", "decisions", s, readTime)
	v.List.Filtered = v.filter != filter{} || v.Before != ""
	return page
}

type shadowView struct {
	Query  string
	Totals []telemetry.Comparison
	// Result is the one of Results that the page is narrowed to, if any.
	Result  decisionlog.Result
	Results []decisionlog.Result
	// These are apart, so that an outage cannot bury a disagreement. Either may be nil.
	Disagreements, Failures *listPage
}

func (c *console) shadow(r *http.Request) view {
	v := &shadowView{
		Query: r.FormValue("q"), Result: decisionlog.Result(r.FormValue("result")), Totals: c.Judge.Observer.Comparisons(),
		Results: []decisionlog.Result{decisionlog.Disagreed, decisionlog.OldFailed, decisionlog.NewFailed, decisionlog.BothFailed},
	}
	list := func(key, noun string, wanted func(*decisionlog.Record) bool) *listPage {
		s := filter{Query: v.Query}.seek(func(r *decisionlog.Record) bool { return r.Kind == decisionlog.KindShadow && wanted(r) }, "_answers")
		if sift, failed := s.sift, holds(`_failed"`); key == "page" { // an outage may have left millions of failures
			disagreed := holds(`"disagreed"`)
			s.sift = func(line []byte) bool { return sift(line) && (disagreed(line) || !failed(line)) }
		}
		s.memory = c.Judge.Observer.Compared()
		p := c.page(r, key, noun, s, readTime/2)
		p.Filtered = v.Query != "" || v.Result != "" && v.Result != decisionlog.Disagreed
		return &p
	}
	if v.Result == "" || v.Result == decisionlog.Disagreed {
		v.Disagreements = list("page", "disagreements", func(r *decisionlog.Record) bool { return r.Result == decisionlog.Disagreed })
	}
	if v.Result != decisionlog.Disagreed {
		v.Failures = list("failures", "failures", func(r *decisionlog.Record) bool {
			return v.Result == "" && r.Result != decisionlog.Disagreed ||
				slices.ContainsFunc(r.ShadowAnswers, func(a decisionlog.Answer) bool { return a.Result == v.Result })
		})
	}
	return view{template: "shadow", title: "Shadow chains", data: v}
}
