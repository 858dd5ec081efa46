// Package access is the commands who-can and what-can, which list access by asking
// the real chain about everything that its handlers know.
package access

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// row is one question whose answer is anything but a plain Deny.
type row struct {
	Subject     string   `json:"subject"`
	Resource    string   `json:"resource"`
	Action      string   `json:"action"`
	Decision    string   `json:"decision"`
	Conditional bool     `json:"conditional"`
	RestsOn     []string `json:"rests_on,omitempty"`
	Reason      string   `json:"reason"`
}

func newRow(subject, resource, action string, ruling *host.Ruling) row {
	return row{
		Subject: subject, Resource: resource, Action: action, Decision: ruling.Decision.String(),
		Conditional: survey.StandingOf(ruling).Conditional(), RestsOn: cli.Bases(ruling.RestsOn), Reason: ruling.Reason,
	}
}

// report is a command's result.
type report struct {
	Version int   `json:"version"`
	Rows    []row `json:"answers"`
	// Complete is false if there are Gaps: reasons why rows may be missing.
	Complete bool     `json:"complete"`
	Gaps     []string `json:"gaps,omitempty"`
	// Hint says why there are no rows.
	Hint string `json:"hint,omitempty"`
}

func newReport(s *survey.Survey, rows [][]row) *report {
	gaps := s.Gaps()
	return &report{Version: 1, Rows: append([]row{}, slices.Concat(rows...)...), Complete: len(gaps) == 0, Gaps: gaps}
}

// locate fails for a resource that no chain would be asked about, since an empty
// list would then say nothing about the policy.
func locate(ctx context.Context, s *survey.Survey, resource string) ([]survey.Site, error) {
	var refusal string
	for _, branch := range s.Branches(resource) {
		answer := s.Gen.Decide(ctx, s.At(branch.From).Question(survey.Anonymous, resource, survey.Actions([]string{"any"})))
		if answer.Chain != "" {
			return s.Sites(ctx, resource), nil
		}
		refusal = answer.Rulings[0].Reason
	}
	return nil, errors.New(refusal)
}

// ask gives the stand-in for strangers the most that it gets in any share.
func ask(ctx context.Context, s *survey.Survey, subject, resource string, action sdk.Action) (best *host.Ruling) {
	askers := []*survey.Survey{s}
	if subject == survey.OtherSubject {
		askers = nil
		for _, branch := range s.Branches(resource) {
			askers = append(askers, s.At(branch.From))
		}
	}
	for _, asker := range askers {
		ruling := &asker.Ask(ctx, subject, resource, []sdk.Action{action}, false).Rulings[0]
		if best == nil || survey.StandingOf(ruling) > survey.StandingOf(best) {
			best = ruling
		}
	}
	return best
}

func whoCan(ctx context.Context, s *survey.Survey, resource string, action sdk.Action, progress *survey.Progress) (*report, error) {
	sites, err := locate(ctx, s, resource)
	if err != nil {
		return nil, err
	}
	var chains []string
	for _, site := range sites {
		chains = append(chains, site.Chain)
	}
	subjects := s.Subjects(ctx, chains...)
	rows, firstReason := make([][]row, len(subjects)), ""
	err = survey.Each(ctx, len(subjects), progress, func(i int) {
		ruling := ask(ctx, s, subjects[i], resource, action)
		if survey.StandingOf(ruling) != survey.Denied {
			rows[i] = []row{newRow(subjects[i], resource, action.Name, ruling)}
		} else if i == 0 {
			firstReason = ruling.Reason
		}
	})
	r := newReport(s, rows)
	if len(r.Rows) == 0 {
		r.Hint = firstReason
		known := survey.New(s.Gen, s.Base).ActionNames(ctx, sites...) // its gaps are not the answer's
		if !slices.ContainsFunc(known, func(name string) bool { return strings.EqualFold(name, action.Name) }) {
			r.Hint += sdk.Suggest(action.Name, known)
		}
	}
	return r, err
}

// whatCan looks at every resource if none is given.
func whatCan(ctx context.Context, s *survey.Survey, subject string, resources []string, progress *survey.Progress) (*report, error) {
	for _, resource := range resources {
		if _, err := locate(ctx, s, resource); err != nil {
			return nil, err
		}
	}
	if len(s.Chains()) == 0 {
		return nil, errors.New("no route takes questions from this caller; give --caller or --chain")
	}
	if len(resources) == 0 {
		resources = s.AllResources(s.Resources(ctx))
	}
	rows, reasons := make([][]row, len(resources)), make([]string, len(resources))
	err := survey.Each(ctx, len(resources), progress, func(i int) {
		actions := survey.Actions(s.ActionNames(ctx, s.Sites(ctx, resources[i])...))
		for n, ruling := range s.Ask(ctx, subject, resources[i], actions, false).Rulings {
			if survey.StandingOf(&ruling) != survey.Denied {
				rows[i] = append(rows[i], newRow(subject, resources[i], actions[n].Name, &ruling))
			} else if n == 0 {
				reasons[i] = ruling.Reason
			}
		}
	})
	r := newReport(s, rows)
	if len(r.Rows) == 0 {
		r.Hint = reasons[0]
	}
	return r, err
}
