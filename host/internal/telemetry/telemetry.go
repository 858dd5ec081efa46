// Package telemetry watches served decisions: it logs, counts and traces them,
// keeps the latest for the console, and asks shadow chains. A [Telemetry] lives as
// long as the process, and an [Observer] as long as one generation.
package telemetry

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// Telemetry holds what outlasts a reload.
type Telemetry struct {
	log     *slog.Logger
	metrics *metrics
	// recent has a ring for each decision, so that a flood of Permits does not
	// wash out the one refusal that somebody is looking for.
	recent        [3]ring
	disagreements ring
	// shadowBytes is what the shadow questions being answered count for.
	shadowBytes atomic.Int64
	scratch     sync.Pool

	mu   sync.Mutex
	logs map[string]*sharedLog
}

// New returns a Telemetry that reports its own troubles to log.
func New(log *slog.Logger) *Telemetry {
	return &Telemetry{
		log: log, metrics: newMetrics(), logs: map[string]*sharedLog{},
		scratch: sync.Pool{New: func() any { return new(scratch) }},
	}
}

// sharedLog is a decision log that consecutive generations write together.
type sharedLog struct {
	*decisionlog.Writer
	holders int
}

func (t *Telemetry) holdLog(path string) (*decisionlog.Writer, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.logs[path] == nil {
		complaint := rate.Sometimes{Interval: complainEvery}
		writer, err := decisionlog.Open(path, func(written, lost int, err error) {
			t.metrics.logWritten.Add(float64(written))
			t.metrics.logLost.Add(float64(lost))
			if err != nil {
				complaint.Do(func() { t.log.Error("the decision log cannot be written", "path", path, "error", err) })
			}
		})
		if err != nil {
			return nil, err
		}
		t.logs[path] = &sharedLog{Writer: writer}
	}
	t.logs[path].holders++
	return t.logs[path].Writer, nil
}

// complainEvery keeps a lasting fault from flooding the server's log.
const complainEvery = 10 * time.Second

func (t *Telemetry) releaseLog(path string) {
	t.mu.Lock()
	shared := t.logs[path]
	shared.holders--
	last := shared.holders == 0
	if last {
		delete(t.logs, path)
	}
	t.mu.Unlock()
	if !last {
		return
	}
	if err := shared.Close(); err != nil {
		t.log.Error("the decision log may lack its last records", "path", path, "error", err)
	}
}
