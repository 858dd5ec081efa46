package policytest

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// maxComparisons bounds the search for near misses in one list of names.
const maxComparisons = 200_000

// nameList is a list in which to look for near misses. Each search compares a name
// with all of it, so their number is bounded.
type nameList struct {
	names       []string
	hints       map[string]string // by the name that was sought
	comparisons int
	// skipped is true once a search has been left out.
	skipped bool
}

// near is [sdk.Suggest] with no list of choices where none is close.
func (l *nameList) near(name string) string {
	if hint, done := l.hints[name]; done || len(l.names) == 0 {
		return hint
	}
	if l.comparisons >= maxComparisons {
		l.skipped = true
		return ""
	}
	l.comparisons += len(l.names)
	hint := sdk.Suggest(name, l.names)
	if !strings.HasPrefix(hint, " (did you mean") {
		hint = ""
	}
	if l.hints == nil {
		l.hints = map[string]string{}
	}
	l.hints[name] = hint
	return hint
}

// shortNames are a table's short names for subjects and resources.
type shortNames struct {
	meaning map[string]string
	// These are made at the first search.
	meant map[string]bool
	list  nameList
}

// near suggests a short name, unless name is what one stands for. n may be nil.
func (n *shortNames) near(name string) string {
	if n == nil {
		return ""
	}
	if n.meant == nil {
		n.meant, n.list.names = map[string]bool{}, slices.Sorted(maps.Keys(n.meaning))
		for _, full := range n.meaning {
			n.meant[full] = true
		}
	}
	if n.meant[name] {
		return ""
	}
	return n.list.near(name)
}

// slips finds the names for which a test that expects Deny would pass whatever the
// policy said.
type slips struct {
	gen   *host.Generation
	chain string
	// actions holds, in lower case, every name and id by which an action might go.
	// It is empty if they are not all known.
	actions map[string]bool
	// subjects are the listed ones, and known their canonical names.
	subjects nameList
	known    map[string]bool
	// gaveUp is true if some subject was not compared with every name.
	gaveUp bool
}

func newSlips(ctx context.Context, g *host.Generation, chain string, actions map[string]bool) *slips {
	s := &slips{gen: g, chain: chain, actions: actions, known: map[string]bool{survey.Anonymous: true}}
	for _, name := range testedChains(g, chain) {
		for _, item := range g.List(ctx, name, sdk.ListQuery{Topic: sdk.Subjects}).Items {
			s.subjects.names, s.known[dn.Subject(item.Name, "").Canonical] = append(s.subjects.names, item.Name), true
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
	asker := survey.New(s.gen, host.Question{Caller: sdk.Caller{Name: t.caller, Local: true}, Params: t.params(), Time: t.time, Chain: s.chain})
	for _, resource := range t.resources {
		if asker.Ungoverned(ctx, resource) {
			found = append(found, fmt.Sprintf("no policy governs the resource %q%s", resource, t.shortNames.near(resource)))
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
	if len(s.subjects.names) == 0 || s.known[dn.Subject(subject, "").Canonical] {
		return ""
	}
	hint := t.shortNames.near(subject)
	if hint == "" {
		hint = s.subjects.near(subject)
	}
	s.gaveUp = s.gaveUp || s.subjects.skipped || t.shortNames != nil && t.shortNames.list.skipped
	return hint
}
