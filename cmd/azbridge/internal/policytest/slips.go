package policytest

import (
	"context"
	"fmt"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/dn"
	"github.com/azbridge/azbridge/sdk"
)

// maxComparisons bounds the search for near misses among the listed subjects.
const maxComparisons = 200_000

// slips finds the names for which a test that expects Deny would pass whatever the
// policy said.
type slips struct {
	gen   *host.Generation
	chain string
	// actions holds, in lower case, every name and id by which an action might go.
	// It is empty if they are not all known.
	actions map[string]bool
	// subjects are the listed ones, and known their canonical names.
	subjects    []string
	known       map[string]bool
	comparisons int
}

func newSlips(ctx context.Context, g *host.Generation, chain string, actions map[string]bool) *slips {
	s := &slips{gen: g, chain: chain, actions: actions, known: map[string]bool{survey.Anonymous: true}}
	for _, name := range testedChains(g, chain) {
		for _, item := range g.List(ctx, name, sdk.ListQuery{Topic: sdk.Subjects}).Items {
			s.subjects, s.known[dn.Subject(item.Name, "").Canonical] = append(s.subjects, item.Name), true
		}
	}
	return s
}

// in describes a test's slips. One that gives a reason cannot pass by accident.
func (s *slips) in(ctx context.Context, t *test) (found []string) {
	if t.expect != host.Deny || t.reason != "" {
		return nil
	}
	for _, subject := range t.subjects {
		if hint := s.nearMiss(subject, t); hint != "" {
			found = append(found, fmt.Sprintf("no handler lists the subject %q%s", subject, hint))
		}
	}
	asker := survey.New(s.gen, host.Question{Caller: sdk.Caller{Name: t.caller, Local: true}, Params: t.params, Time: t.time, Chain: s.chain})
	for _, resource := range t.resources {
		if asker.Ungoverned(ctx, resource) {
			found = append(found, fmt.Sprintf("no policy governs the resource %q%s", resource, near(resource, t.shortNames)))
		}
	}
	for _, action := range t.actions {
		if len(s.actions) > 0 && !s.actions[strings.ToLower(action)] {
			found = append(found, fmt.Sprintf("the policy has no action %q", action))
		}
	}
	return found
}

// nearMiss passes over a plain stranger, whom it is usual to test.
func (s *slips) nearMiss(subject string, t *test) string {
	if len(s.subjects) == 0 || s.known[dn.Subject(subject, "").Canonical] {
		return ""
	}
	hint := near(subject, t.shortNames)
	if s.comparisons += len(s.subjects); hint == "" && s.comparisons <= maxComparisons {
		hint = near(subject, s.subjects)
	}
	return hint
}

// near is [sdk.Suggest] with no list of choices where none is close.
func near(name string, known []string) string {
	if hint := sdk.Suggest(name, known); strings.HasPrefix(hint, " (did you mean") {
		return hint
	}
	return ""
}
