package decisionlog

import (
	"fmt"
	"testing"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// answersOf has a letter for each: Permit, Deny, Indeterminate, a Deny for something Missing,
// a refused Query, or a List.
func answersOf(letters string) (answers []Answer) {
	for _, letter := range letters {
		answers = append(answers, map[rune]Answer{
			'P': {Decision: "Permit"}, 'D': {Decision: deny}, 'I': {Decision: indeterminate}, 'M': {Decision: deny, Missing: "scope"},
			'Q': {Decision: deny, Namespace: sdk.QueryNamespace}, 'L': {Decision: "Permit", Items: []string{"role"}},
		}[letter])
	}
	return answers
}

func TestResultsAreKeptApart(t *testing.T) {
	for _, c := range []struct {
		given, shadowed             string
		answered, reversed, reports Result
	}{
		{"PD", "PD", Agreed, Agreed, Agreed},
		{"P", "D", Disagreed, Disagreed, Disagreed},
		{"P", "L", Disagreed, Disagreed, Disagreed},
		{"I", "P", OldFailed, NewFailed, OldFailed},
		{"I", "D", OldFailed, NewFailed, OldFailed},
		{"DP", "IP", NewFailed, OldFailed, NewFailed},
		{"I", "I", BothFailed, BothFailed, BothFailed},
		{"IP", "PI", BothFailed, BothFailed, BothFailed},
		{"II", "PI", BothFailed, BothFailed, BothFailed},
		{"PP", "DI", Disagreed, Disagreed, Disagreed},
		{"IID", "IPP", Disagreed, Disagreed, Disagreed},
		{"II", "PM", OldFailed, NewFailed, Agreed},
		{"I", "Q", OldFailed, NewFailed, Agreed},
		{"D", "M", Agreed, Agreed, Disagreed},
		{"L", "Q", Disagreed, Disagreed, Disagreed},
	} {
		for old, want := range map[Old]Result{OldAnswered: c.answered, OldShadowed: c.reversed, OldReported: c.reports} {
			if got := Compare(answersOf(c.given), answersOf(c.shadowed), old); got != want {
				t.Errorf("%s and %s, with old side %d: %s, not %s", c.given, c.shadowed, old, got, want)
			}
		}
	}
}

// The stored line is what every later release must read.
func TestResultsAreWrittenAndRead(t *testing.T) {
	record := &Record{
		Version: Version, Kind: KindShadow, ID: "1", Time: time.Date(2027, 3, 1, 18, 30, 0, 0, time.UTC), Subject: "ada", Resource: "r", Calls: []Call{},
		Chain: "new", Answers: answersOf("PPIPI"), ShadowChain: "main", ShadowAnswers: answersOf("PDPII"), OldChain: "main",
	}
	for i := range record.Answers {
		record.Answers[i].Action, record.ShadowAnswers[i].Action = fmt.Sprint(i), fmt.Sprint(i)
	}
	record.Result = Compare(record.Answers, record.ShadowAnswers, OldShadowed)
	expectStored(t, record, "testdata/v1-results.jsonl")
}
