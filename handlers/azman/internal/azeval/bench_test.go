package azeval_test

import (
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/sdk"
)

type workload struct {
	policy    *azeval.Policy
	questions []aztest.Question
}

func newWorkload(b *testing.B, users, roles, operations int) workload {
	site := aztest.Large(users, roles, operations)
	return workload{azeval.Compile(read(b, site.XML)), site.Workload(1 << 14)}
}

// run makes every check from the start, by names, and returns the time that took.
func (w workload) run(b *testing.B, detail azeval.Detail) time.Duration {
	start := time.Now()
	for i := range w.questions {
		q := &w.questions[i]
		at, _ := w.policy.Target(q.Application, q.Scope)
		check, _ := w.policy.Begin(azeval.Subject{Name: "CN=Alice", SIDs: q.SIDs}, nil)
		if got := check.Decide(at, q.Action, detail).Effect; (got == sdk.Permit) != (i%2 == 0) {
			b.Fatalf("%+v: %v", q, got)
		}
		check.End()
	}
	return time.Since(start)
}

// BenchmarkCheck compares 10,000 users, 1,000 roles and 1,000 operations with a
// store a tenth the size, by the best of alternating rounds. large/small must be at most 2.
func BenchmarkCheck(b *testing.B) {
	large, small := newWorkload(b, 10_000, 1000, 1000), newWorkload(b, 1000, 100, 100)
	var onLarge, onSmall, withReason []time.Duration
	for b.Loop() {
		onLarge = append(onLarge, large.run(b, azeval.EffectOnly))
		onSmall = append(onSmall, small.run(b, azeval.EffectOnly))
		withReason = append(withReason, large.run(b, azeval.WithReason))
	}
	best := func(rounds []time.Duration) float64 {
		return float64(slices.Min(rounds)) / float64(len(large.questions))
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(best(onLarge), "ns/check")
	b.ReportMetric(best(withReason), "ns/check-with-reason")
	b.ReportMetric(best(onLarge)/best(onSmall), "large/small")
}

// BenchmarkLoad reads and compiles the large store, and reports what stays in memory.
func BenchmarkLoad(b *testing.B) {
	xml := aztest.Large(10_000, 1000, 1000).XML
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := heap()
	var policy *azeval.Policy
	b.ReportAllocs()
	for b.Loop() {
		policy = azeval.Compile(read(b, xml))
	}
	b.ReportMetric((heap()-before)/(1<<20), "MiB-kept")
	runtime.KeepAlive(policy)
	runtime.KeepAlive(xml)
}
