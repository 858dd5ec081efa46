package callers

import (
	"cmp"
	"sync"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/trust/pki"
)

// Limits remembers, across reloads, what each caller has used and which authorities each
// trusted file governs. The zero value is ready.
type Limits struct {
	mu      sync.Mutex
	buckets map[string]*bucket
	trusted pki.Loader // used by one load at a time
}

// bucket is a leaky bucket. It holds no settings, so that a generation that is
// built and then refused changes nothing, and it may overflow, which lets a batch
// larger than the burst through and makes the next requests wait. x/time/rate does neither.
type bucket struct {
	mu    sync.Mutex
	level float64
	at    time.Time
}

// limit is one generation's settings for a bucket.
type limit struct {
	*bucket
	perSecond, burst float64
}

func (l *Limits) of(name string, rate config.Rate) *limit {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.buckets == nil {
		l.buckets = map[string]*bucket{}
	}
	if l.buckets[name] == nil {
		l.buckets[name] = new(bucket)
	}
	burst := cmp.Or(float64(rate.Burst), max(rate.PerSecond, 1))
	return &limit{l.buckets[name], rate.PerSecond, burst}
}

// take counts one question, or returns how long to wait before asking again.
func (l *limit) take(now time.Time) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.leak(now)
	if over := l.level + 1 - l.burst; over > 0 {
		const longestWait = 24 * 60 * 60
		return max(time.Duration(min(over/l.perSecond, longestWait)*float64(time.Second)), 1)
	}
	l.level++
	return 0
}

func (l *limit) charge(now time.Time, questions int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.leak(now)
	l.level += float64(questions)
}

func (l *limit) leak(now time.Time) {
	if now.After(l.at) {
		l.level, l.at = max(l.level-now.Sub(l.at).Seconds()*l.perSecond, 0), now
	}
}
