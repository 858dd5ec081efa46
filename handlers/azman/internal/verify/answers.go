package verify

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/file/table"
	"github.com/azbridge/azbridge/sdk"
)

// Answer is what AzMan said to one question.
type Answer struct {
	// Effect is Failed if the call itself failed.
	Effect sdk.Effect
	// Time is the Windows machine's, with its offset.
	Time time.Time
	// Detail is the error, or the BusinessRuleString.
	Detail string
	// RulesOff is true if the application had BizRulesEnabled off.
	RulesOff bool
}

// ReadAnswers returns one answer for each of the set's questions, in their order.
// Anything less is an error, so that part of a run never passes for all of it.
func ReadAnswers(file sdk.File, set *Set) ([]Answer, error) {
	t, err := table.Read(file.Name, file.Data,
		table.Column{Name: "set", Required: true}, table.Column{Name: "question", Required: true},
		table.Column{Name: "answer", Required: true}, table.Column{Name: "time", Required: true},
		table.Column{Name: "rules"}, table.Column{Name: "detail"})
	if err != nil {
		return nil, err
	}
	answers, lines := make([]Answer, len(set.Questions)), make([]int, len(set.Questions))
	for _, row := range t.Rows {
		fail := func(format string, args ...any) ([]Answer, error) {
			return nil, fmt.Errorf("%s:%d: %s", file.Name, row.Line, fmt.Sprintf(format, args...))
		}
		// Rules that were off would otherwise pass for being on.
		if row.Garbled || row.Lacks("rules") {
			return fail("%s; use the file as the script wrote it", row.Doubt)
		}
		if id := row.Get("set"); !strings.EqualFold(id, set.ID) {
			return fail("this answers the set of questions %.40q, not %q; run %s again", id, set.ID, ScriptFile)
		}
		number, err := strconv.Atoi(row.Get("question"))
		if err != nil || number < 1 || number > len(answers) {
			return fail("there is no question %.40q", row.Get("question"))
		}
		if earlier := lines[number-1]; earlier != 0 {
			return fail("question %d was already answered on line %d", number, earlier)
		}
		effect, ok := map[string]sdk.Effect{"granted": sdk.Permit, "denied": sdk.Deny, "error": sdk.Failed}[strings.ToLower(row.Get("answer"))]
		if !ok {
			return fail("the answer %.40q is not granted, denied or error", row.Get("answer"))
		}
		at, err := time.Parse(time.RFC3339, strings.Replace(strings.ToUpper(row.Get("time")), " ", "T", 1))
		if err != nil {
			return fail("the time %.40q is not like 2027-01-31T09:30:00+01:00; use the file as the script wrote it", row.Get("time"))
		}
		lines[number-1] = row.Line
		answers[number-1] = Answer{effect, at, row.Get("detail"), strings.EqualFold(row.Get("rules"), "off")}
	}
	if len(t.Rows) < len(answers) {
		return nil, fmt.Errorf("%s: only %d of the %d questions are answered; let %s run to its end", file.Name, len(t.Rows), len(answers), ScriptFile)
	}
	return answers, nil
}
