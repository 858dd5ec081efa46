package verify

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Evaluator is azbridge's side of a comparison.
type Evaluator struct {
	Policy     *azeval.Policy
	Conditions *live.Conditions
	// Timeout bounds one question's scripts and queries.
	Timeout time.Duration
	// Everyone is true if custom SIDs hold Everyone.
	Everyone bool
}

// Result sums up a comparison.
type Result string

// The results. Only Agreed means that nothing differs and there is no gap.
const (
	Agreed     Result = "agreed"
	Incomplete Result = "incomplete"
	Disagreed  Result = "disagreed"
)

// Outcome is all that a comparison found. What was not compared is nil.
type Outcome struct {
	Result Result `json:"result"`
	// Tally is that of the access checks by SID.
	Tally
	Roles    *Tally    `json:"roles"`
	Accounts *Tally    `json:"accounts"`
	Found    []Account `json:"accounts_found,omitempty"`
	Listing  *Match    `json:"listing"`
	Gaps     []string  `json:"gaps"`

	Set string `json:"set"`
	// Hashes are those of the store that was compared. Bound says that the questions have the same.
	Hashes Binding `json:"hashes"`
	Bound  bool    `json:"bound"`
	Files  []File  `json:"files"`
	Run    *Run    `json:"run"`
}

// Tally is what became of some questions.
type Tally struct {
	Questions int `json:"questions"`
	Agreed    int `json:"agreed"`
	// Disagreements are granted by one side only. Refusals are granted by neither,
	// but one side says no where the other cannot tell.
	Disagreements []Difference `json:"disagreements"`
	Refusals      []Difference `json:"different_refusals"`
	// Unanswered are the rest, for which a side had nothing to compare.
	Unanswered int `json:"unanswered"`

	// doubts are the questions that leave a gap.
	doubts []Difference
}

// Difference is a question with its two answers.
type Difference struct {
	Question    Question `json:"question"`
	AzMan       string   `json:"azman"`
	AzManDetail string   `json:"azman_detail,omitempty"`
	Decision    string   `json:"azbridge"`
	Reason      string   `json:"azbridge_reason"`
	Hint        string   `json:"hint,omitempty"`
}

func newTally() *Tally { return &Tally{Disagreements: []Difference{}, Refusals: []Difference{}} }

// Compare puts the questions to azbridge, and holds the store against the listing.
func (e *Evidence) Compare(ctx context.Context, ours Evaluator) (*Outcome, error) {
	o := &Outcome{Tally: *newTally(), Set: e.set.ID, Hashes: e.binding, Bound: e.Bound(), Files: e.files, Run: e.run}
	o.Gaps = append(append([]string{}, e.gaps...), e.set.Gaps...)
	for i, theirs := range e.answers {
		if err := o.add(ctx, ours, e.set.Questions[i], theirs); err != nil {
			return nil, err
		}
	}
	if e.more != nil {
		if err := e.compareMore(ctx, ours, o); err != nil {
			return nil, err
		}
	}
	if e.listing == nil {
		o.Gaps = append(o.Gaps, e.set.Unasked...)
	} else {
		var gaps []string
		o.Listing, gaps = e.listing.match(e.store)
		o.Gaps = append(o.Gaps, gaps...)
	}
	o.Gaps = slices.Concat(o.Gaps, e.storeGaps(), e.queryGaps(ctx, ours), e.undecidedGaps(ctx, ours))
	disagreed := o.Listing != nil && o.Listing.Differ > 0
	for _, t := range o.Tallies() {
		if disagreed = disagreed || len(t.Disagreements) > 0; len(t.doubts) > 0 {
			d := t.doubts[0]
			o.Gaps = append(o.Gaps, fmt.Sprintf("%d of the questions, which one side failed to answer; the first is question %d (AzMan: %s; azbridge: %s)",
				len(t.doubts), d.Question.Number, strings.TrimSpace(d.AzMan+" "+d.AzManDetail), strings.TrimSpace(d.Decision+" "+d.Reason)))
		}
	}
	switch {
	case disagreed:
		o.Result = Disagreed
	case len(o.Gaps) > 0:
		o.Result = Incomplete
	default:
		o.Result = Agreed
	}
	if o.Gaps == nil {
		o.Gaps = []string{}
	}
	return o, ctx.Err()
}

// Tallies returns the tallies that there are.
func (o *Outcome) Tallies() []*Tally {
	return slices.DeleteFunc([]*Tally{&o.Tally, o.Roles, o.Accounts}, func(t *Tally) bool { return t == nil })
}

func (e *Evidence) compareMore(ctx context.Context, ours Evaluator, o *Outcome) error {
	o.Roles, o.Found = newTally(), e.more.accounts
	accounts := map[string]Account{}
	for _, account := range o.Found {
		o.Accounts, accounts[account.Name] = newTally(), account
		if account.Error != "" {
			o.Gaps = append(o.Gaps, fmt.Sprintf("the account %s: Windows could not look it up: %s", account.Name, account.Error))
		}
	}
	for i, theirs := range e.more.answers {
		q, tally := e.set.More[i], o.Roles
		if account, named := accounts[q.Account]; named {
			if tally, q.SIDs, q.Entry = o.Accounts, account.SIDs, account.Entry; account.Error != "" {
				tally.Questions++
				tally.Unanswered++
				continue
			}
		}
		if err := tally.add(ctx, ours, q, theirs); err != nil {
			return err
		}
	}
	return nil
}

func (t *Tally) add(ctx context.Context, ours Evaluator, q Question, theirs Answer) error {
	t.Questions++
	d := Difference{Question: q, AzMan: map[sdk.Effect]string{sdk.Permit: "granted", sdk.Deny: "denied", sdk.Failed: "error"}[theirs.Effect], AzManDetail: theirs.Detail}
	req, err := q.Request(theirs.Time)
	if err != nil {
		return fmt.Errorf("question %d: %w", q.Number, err)
	}
	limited, cancel := context.WithTimeout(ctx, ours.Timeout)
	defer cancel()
	oracle := &watchedOracle{Oracle: ours.Conditions.For(limited, req)}
	check, err := ours.Policy.Begin(live.Subject(req, ours.Everyone), oracle)
	if err != nil {
		return fmt.Errorf("question %d: %w", q.Number, err)
	}
	defer check.End()
	at, verdict := ours.Policy.Target(q.Application, q.Scope)
	switch {
	case verdict == nil && q.Call == GetRoles:
		t.addRoles(d, theirs, check, at)
		return ctx.Err()
	case verdict == nil:
		// AzMan was asked by id, so a task of the same name plays no part.
		verdict = new(check.DecideOperation(at, q.Operation, azeval.WithReason))
	}
	d.Hint = hint(ours, q, theirs, *verdict)
	t.addCheck(d, theirs, *verdict, oracle.queryFailed && q.Entry != "")
	return ctx.Err()
}

// watchedOracle notices a query that fails. A server whose directory does answer might grant.
type watchedOracle struct {
	azeval.Oracle
	queryFailed bool
}

func (o *watchedOracle) Ask(condition int) azeval.Answer {
	answer := o.Oracle.Ask(condition)
	o.queryFailed = o.queryFailed || answer.Err != nil && answer.RestsOn&sdk.OnQuery != 0
	return answer
}

func (t *Tally) addCheck(d Difference, theirs Answer, ours sdk.Verdict, queryFailed bool) {
	d.Decision, d.Reason = map[sdk.Effect]string{sdk.Permit: "Permit", sdk.Deny: "Deny", sdk.Failed: "Indeterminate"}[ours.Effect], ours.Reason
	switch {
	case ours.Effect == theirs.Effect:
		t.Agreed++
	case ours.Effect == sdk.Permit || theirs.Effect == sdk.Permit:
		t.Disagreements = append(t.Disagreements, d)
	default:
		d.Hint = ""
		t.Refusals = append(t.Refusals, d)
	}
	// An error is how AzMan refuses a place that it lacks. Any other may hide a grant.
	if theirs.Effect == sdk.Failed && ours.Effect == sdk.Deny && ours.Missing == "" || ours.Effect == sdk.Failed && queryFailed {
		t.doubts = append(t.doubts, d)
	}
}

func (t *Tally) addRoles(d Difference, theirs Answer, check *azeval.Check, at azeval.Target) {
	list := check.HeldRoles(at)
	var held []string
	for _, item := range list.Items {
		held = append(held, item.Name)
	}
	slices.Sort(held)
	if d.Decision = "listed"; list.Effect != sdk.Permit {
		// One role in doubt spoils the list, and the others can still be compared.
		d.Decision, held = "Indeterminate", heldRoles(check, at, d.Question.Scope)
	}
	d.Reason = strings.TrimSpace(roleNames(held) + "  " + list.Reason)
	if theirs.Effect == sdk.Permit {
		d.AzMan, d.AzManDetail = "listed", roleNames(theirs.Roles)
	}
	switch {
	case theirs.Effect == sdk.Permit && !slices.Equal(held, theirs.Roles):
		t.Disagreements = append(t.Disagreements, d)
	case theirs.Effect == sdk.Permit && list.Effect == sdk.Permit:
		t.Agreed++
	default:
		t.Unanswered++
		t.doubts = append(t.doubts, d)
	}
}

// heldRoles returns, sorted, the roles of one level that the subject is sure to hold.
func heldRoles(check *azeval.Check, at azeval.Target, scope string) (held []string) {
	for _, role := range check.Roles(at) {
		if role.Effect == sdk.Permit && role.Scope == scope {
			held = append(held, role.Name)
		}
	}
	slices.Sort(held)
	return held
}

func roleNames(names []string) string {
	if len(names) == 0 {
		return "no role"
	}
	return strings.Trim(fmt.Sprintf("%q", names), "[]")
}

func hint(e Evaluator, q Question, theirs Answer, ours sdk.Verdict) string {
	switch {
	case theirs.RulesOff && ours.RestsOn&sdk.OnRule != 0:
		return "BizRules are off on the Windows machine; if they are off in production too, set rules.enabled to false"
	case ours.RestsOn&sdk.OnTime != 0:
		return "the rule reads the clock, and was run here at " + theirs.Time.Format("Mon 15:04:05 -07:00")
	case ours.Effect == sdk.Deny && !e.Everyone && sid.IsCustom(q.SIDs[0]) && strings.Contains(q.About, "may hold"):
		return "AzMan may count a custom SID as Everyone; try --custom-sids-hold-everyone"
	}
	return ""
}

func (e *Evidence) storeGaps() (gaps []string) {
	if e.store.Damage() != nil {
		gaps = append(gaps, `the store: it is damaged, and a server would refuse it; "azbridge azman lint" says where`)
	}
	if !e.store.RulesOff && slices.ContainsFunc(e.answers, func(a Answer) bool { return a.RulesOff }) {
		for range e.store.Rules() {
			return append(gaps, "the store's rules: BizRules were off on the Windows machine, so AzMan ran none")
		}
	}
	return gaps
}

// queryGaps names each query that the entries did not try both ways.
func (e *Evidence) queryGaps(ctx context.Context, ours Evaluator) (gaps []string) {
	entries := e.set.entries()
	for i, condition := range ours.Policy.Conditions() {
		if len(entries) == 0 || !slices.Contains(e.set.Queries, strings.TrimSpace(condition.Filter)) {
			continue
		}
		seen, why := map[bool]bool{}, ""
		for _, entry := range entries {
			limited, cancel := context.WithTimeout(ctx, ours.Timeout)
			answer := ours.Conditions.For(limited, &sdk.Request{Attributes: sdk.Attributes{sdk.AttrEntry: {entry}}}).Ask(i)
			cancel()
			if seen[answer.Yes] = true; answer.Err != nil {
				why = fmt.Sprintf("it could not be tested on %q: %v", entry, answer.Err)
			}
		}
		if why == "" && len(seen) < 2 {
			why = "give --entry with a user who " + map[bool]string{false: "matches it", true: "does not match it"}[seen[true]]
		}
		if why != "" {
			gaps = append(gaps, fmt.Sprintf("%s (%s): %s", condition.Label, condition.Place, why))
		}
	}
	return gaps
}
