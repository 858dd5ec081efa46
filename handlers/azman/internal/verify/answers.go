package verify

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/file/table"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Answer is what AzMan said to one question.
type Answer struct {
	// Effect is Failed if the call itself failed, and Permit for any list of roles.
	Effect sdk.Effect
	// Time is the Windows machine's, with its offset.
	Time time.Time
	// Detail is the error, or the BusinessRuleString.
	Detail string
	// RulesOff is true if the application had BizRulesEnabled off.
	RulesOff bool
	// Roles answer GetRoles, and are sorted.
	Roles []string
}

// Account is a real account, as the Windows machine found it in its domain.
type Account struct {
	Name  string `json:"name"`
	Entry string `json:"entry,omitempty"`
	// SIDs are its own, then its former ones and its groups'.
	SIDs []string `json:"sids,omitempty"`
	// Error says why it could not be looked up.
	Error string `json:"error,omitempty"`
}

// answerRow is a row of either file of answers. A further one with Account is about that account.
type answerRow struct {
	Question                    int
	Answer, Time, Rules, Detail string
	Roles                       list

	Account, Entry string
	// SIDs are binary, in base64.
	SIDs list
}

// sheet takes one answer for each of some questions, whose numbers follow skipped.
type sheet struct {
	questions []Question
	skipped   int
	answers   []Answer
	lines     []int
}

func newSheet(questions []Question, skipped int) *sheet {
	return &sheet{questions, skipped, make([]Answer, len(questions)), make([]int, len(questions))}
}

func (s *sheet) add(line int, row *answerRow) error {
	i := row.Question - s.skipped - 1
	if i < 0 || i >= len(s.answers) {
		return fmt.Errorf("there is no question %d", row.Question)
	}
	if s.lines[i] != 0 {
		return fmt.Errorf("question %d was already answered on line %d", row.Question, s.lines[i])
	}
	words, want := map[string]sdk.Effect{"granted": sdk.Permit, "denied": sdk.Deny, "error": sdk.Failed}, "granted, denied or error"
	if s.questions[i].Call == GetRoles {
		words, want = map[string]sdk.Effect{"error": sdk.Failed}, "error, or listed with its roles"
		if row.Roles != nil {
			words["listed"] = sdk.Permit
		}
	}
	effect, ok := words[strings.ToLower(row.Answer)]
	if !ok {
		return fmt.Errorf("the answer %.40q is not %s", row.Answer, want)
	}
	at, err := time.Parse(time.RFC3339, strings.Replace(strings.ToUpper(row.Time), " ", "T", 1))
	if err != nil {
		return fmt.Errorf("the time %.40q is not like 2027-01-31T09:30:00+01:00; use the file as the script wrote it", row.Time)
	}
	slices.Sort(row.Roles)
	s.lines[i], s.answers[i] = line, Answer{effect, at, row.Detail, strings.EqualFold(row.Rules, "off"), slices.Compact(row.Roles)}
	return nil
}

// whole fails unless all is answered, so that part of a run never passes for all of it.
func (s *sheet) whole(file string) ([]Answer, error) {
	if answered := len(slices.DeleteFunc(s.lines, func(line int) bool { return line == 0 })); answered < len(s.answers) {
		return nil, fmt.Errorf("%s: only %d of the %d questions are answered; let %s run to its end", file, answered, len(s.answers), ScriptFile)
	}
	return s.answers, nil
}

// ReadAnswers returns one answer for each of the set's questions, in their order.
func ReadAnswers(file sdk.File, set *Set) ([]Answer, error) {
	t, err := table.Read(file.Name, file.Data,
		table.Column{Name: "set", Required: true}, table.Column{Name: "question", Required: true},
		table.Column{Name: "answer", Required: true}, table.Column{Name: "time", Required: true},
		table.Column{Name: "rules"}, table.Column{Name: "detail"})
	if err != nil {
		return nil, err
	}
	s := newSheet(set.Questions, 0)
	for _, row := range t.Rows {
		number, err := strconv.Atoi(row.Get("question"))
		switch id := row.Get("set"); {
		case row.Garbled || row.Lacks("rules"): // rules that were off would otherwise pass for being on
			err = fmt.Errorf("%s; use the file as the script wrote it", row.Doubt)
		case !strings.EqualFold(id, set.ID):
			err = fmt.Errorf("this answers the set of questions %.40q, not %q; run %s again", id, set.ID, ScriptFile)
		case err != nil:
			err = fmt.Errorf("there is no question %.40q", row.Get("question"))
		default:
			err = s.add(row.Line, &answerRow{Question: number, Answer: row.Get("answer"), Time: row.Get("time"), Rules: row.Get("rules"), Detail: row.Get("detail")})
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", file.Name, row.Line, err)
		}
	}
	return s.whole(file.Name)
}

// moreAnswers answer a set's further questions, in their order.
type moreAnswers struct {
	answers  []Answer
	accounts []Account
}

func readMoreAnswers(file sdk.File, set *Set) (*moreAnswers, *Run, error) {
	more, s := &moreAnswers{accounts: []Account{}}, newSheet(set.More, len(set.Questions))
	awaited := map[string]bool{}
	for _, q := range set.More {
		if q.Account != "" {
			awaited[q.Account] = true
		}
	}
	run, err := readRows(file, holdsAnswers, set.ID, func(line int, row *answerRow) error {
		if row.Account == "" {
			return s.add(line, row)
		}
		if !awaited[row.Account] {
			return fmt.Errorf("the account %.200q is here twice, or in no question", row.Account)
		}
		delete(awaited, row.Account)
		account, err := row.account()
		more.accounts = append(more.accounts, account)
		return err
	})
	if err == nil {
		more.answers, err = s.whole(file.Name)
	}
	if err == nil && len(awaited) > 0 {
		err = fmt.Errorf("%s: not every account has its row; run %s again", file.Name, ScriptFile)
	}
	return more, run, err
}

func (row *answerRow) account() (Account, error) {
	// Every account has a primary group, so with fewer its groups were hidden.
	if row.Detail != "" || len(row.SIDs) < 2 {
		return Account{Name: row.Account, Error: cmp.Or(row.Detail, "its groups were not read")}, nil
	}
	account := Account{Name: row.Account, Entry: row.Entry}
	for _, encoded := range row.SIDs {
		raw, badText := base64.StdEncoding.DecodeString(encoded)
		canonical, badSID := sid.FromBytes(string(raw))
		if errors.Join(badText, badSID) != nil {
			return account, fmt.Errorf("%.60q is not a SID in base64", encoded)
		}
		account.SIDs = append(account.SIDs, canonical)
	}
	return account, nil
}
