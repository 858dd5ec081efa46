package kept

import (
	"context"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"weak"
)

type generation struct{ holds atomic.Int32 }

func (g *generation) Retain() bool { return g.holds.Add(1) > 0 }
func (g *generation) Release()     { g.holds.Add(-1) }

// counter's value is the number of its loads, each of which takes a while.
func counter(g Generation, items int, takes time.Duration) *Value[int] {
	loads := 0
	return New(g, func(context.Context) (*int, int) {
		time.Sleep(takes)
		loads++
		return new(loads), items
	})
}

func TestAnOldValueServesWhileTheNextIsMade(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := new(generation)
		large, small, hung := counter(g, 100_000, time.Second), counter(g, 10, time.Millisecond), counter(g, 10, 10*time.Second)
		after := func(pause time.Duration, v *Value[int], want int, wait time.Duration) {
			t.Helper()
			time.Sleep(pause)
			if start, got := time.Now(), *v.Get(); got != want || time.Since(start) != wait {
				t.Errorf("got load %d after %v, want %d after %v", got, time.Since(start), want, wait)
			}
		}
		if large.value != nil {
			t.Error("it was loaded before it was wanted")
		}
		after(0, large, 1, time.Second)
		for range 6 {
			after(time.Minute, large, 1, 0)
		}
		if g.holds.Load() != 1 {
			t.Error("the renewal does not hold the generation")
		}
		after(time.Minute, large, 2, 0)
		after(0, small, 1, time.Millisecond)
		after(time.Minute, small, 2, time.Millisecond)
		after(0, hung, 1, 10*time.Second)
		after(time.Minute, hung, 1, briefly)
		after(0, hung, 1, 0)
		if time.Sleep(Idle + time.Second); g.holds.Load() != 0 {
			t.Errorf("when idle it has %d holds", g.holds.Load())
		}
		after(0, large, 3, time.Second)

		// One that was old when it was taken over is renewed at once, so reloads cannot keep it for ever.
		shared := Shared(g, func(_ context.Context, after time.Time) (*int, int, time.Time) {
			if after.IsZero() {
				return new(1), 100_000, time.Now().Add(-10 * time.Minute)
			}
			return new(2), 100_000, time.Now()
		})
		after(0, shared, 1, 0)
		after(time.Second, shared, 2, 0)
	})
}

func TestAReplacedGenerationsValueIsCollected(t *testing.T) {
	value := weak.Make(New(new(generation), func(context.Context) (*[1000]int, int) { return new([1000]int), 1 }).Get())
	if runtime.GC(); value.Value() != nil {
		t.Error("its timer keeps it")
	}
}
