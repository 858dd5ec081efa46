package policytest

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// How many wrong answers are shown with their way: of one test, and of one run.
const maxExplained, maxExplainedInAll = 3, 10_000

// runner runs tests on one generation.
type runner struct {
	gen   *host.Generation
	chain string
	// clock is the time of the tests that give none, and fixed is whether --time set it.
	clock    time.Time
	fixed    bool
	coverage *coverage
	// explained counts the wrong answers that were due to be shown with their way.
	explained atomic.Int64
}

// result is the outcome of one test.
type result struct {
	file      string
	test      *test
	questions int
	failures  []failure
	// drifts is true if an answer rests on the time and none was given.
	drifts bool
	took   time.Duration
}

type failure struct{ summary, explanation string }

func (r *result) place() string { return fmt.Sprintf("%s:%d", r.file, r.test.line) }

// title is the test's name, or else its question.
func (r *result) title() string {
	t := r.test
	if t.name != "" {
		return t.name
	}
	return fmt.Sprintf("%s: %s on %s", strings.Join(t.subjects, ", "), strings.Join(t.actions, ", "), strings.Join(t.resources, ", "))
}

func (r *runner) run(ctx context.Context, suites []*suite, progress *survey.Progress) ([]*result, error) {
	var results []*result
	for _, s := range suites {
		for _, t := range s.tests {
			results = append(results, &result{file: s.file, test: t})
		}
	}
	return results, survey.Each(ctx, len(results), progress, func(i int) { r.runOne(ctx, results[i]) })
}

func (r *runner) runOne(ctx context.Context, out *result) {
	t, start := out.test, time.Now()
	base := host.Question{Caller: sdk.Caller{Name: t.caller, Local: true}, Params: t.params(), Time: t.time, Chain: r.chain}
	if t.time.IsZero() {
		base.Time = r.clock
	}
	if t.claims != "" {
		var err error
		if base.Identity, err = r.gen.ReadClaims(t.claims); err != nil {
			out.failures = append(out.failures, failure{summary: "claims: " + err.Error()})
			return
		}
		t.subjects = []string{base.Identity.Subject}
	}
	s := survey.New(r.gen, base)
	listed := map[string]bool{}
	for _, action := range t.actions {
		listed[policygraph.Fold(action)] = true
	}
	for _, resource := range t.resources {
		var others []string
		if t.only {
			others = slices.DeleteFunc(s.ActionNames(ctx, s.Sites(ctx, resource)...), func(name string) bool { return listed[policygraph.Fold(name)] })
		}
		for _, subject := range t.subjects {
			for _, action := range t.actions {
				r.ask(ctx, out, s.Question(subject, resource, []sdk.Action{{Name: action, Namespace: t.namespace}}), t.expect, t.reason)
			}
			for _, action := range others {
				r.ask(ctx, out, s.Question(subject, resource, []sdk.Action{{Name: action, Namespace: t.namespace}}), host.Deny, "")
			}
		}
	}
	for _, gap := range s.Gaps() {
		out.failures = append(out.failures, failure{summary: `"only" cannot be checked: ` + gap})
	}
	out.took = time.Since(start)
}

func (r *runner) ask(ctx context.Context, out *result, q *host.Question, expect host.Decision, reason string) {
	q.Explain = true
	answer := r.gen.Decide(ctx, q)
	ruling := answer.Rulings[0]
	r.coverage.note(&answer, q.Actions[0])
	out.questions++
	out.drifts = out.drifts || ruling.RestsOn&sdk.OnTime != 0 && out.test.time.IsZero() && !r.fixed

	var wrong string
	switch {
	case ruling.Decision != expect:
		wrong = fmt.Sprintf("want %s, got %s: %s", expect, ruling.Decision, ruling.Reason)
	case !strings.Contains(ruling.Reason, reason):
		wrong = fmt.Sprintf("want a reason with %q, got %s: %s", reason, ruling.Decision, ruling.Reason)
	default:
		return
	}
	subject := q.Subject
	if q.Anonymous {
		subject = survey.Anonymous
	}
	var explanation strings.Builder
	if len(out.failures) < maxExplained && r.explained.Add(1) <= maxExplainedInAll {
		program.Explain(&explanation, &answer)
	}
	out.failures = append(out.failures, failure{fmt.Sprintf("%s: %s on %s: %s", subject, q.Actions[0].Name, q.Resource, wrong), explanation.String()})
}
