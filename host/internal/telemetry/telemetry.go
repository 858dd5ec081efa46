// Package telemetry watches served decisions: it counts and traces them, and keeps the
// latest for the console. It changes nothing that it is shown. A [Telemetry] lives as
// long as the process, and an [Observer] as long as one generation.
package telemetry

import (
	"log/slog"
	"sync"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// ComplainEvery keeps a lasting fault from flooding the server's log.
const ComplainEvery = 10 * time.Second

// Telemetry holds what outlasts a reload.
type Telemetry struct {
	log     *slog.Logger
	metrics *metrics
	// recent has a ring for each decision, so that a flood of Permits does not
	// wash out the one refusal that somebody is looking for.
	recent [3]ring
	// An outage on either side must not wash out the disagreements.
	disagreements, failures ring

	started time.Time
	mu      sync.Mutex
	pairs   map[[2]string]pairing // by chain and shadow
}

// New returns a Telemetry that reports its own troubles to log.
func New(log *slog.Logger) *Telemetry {
	return &Telemetry{log: log, metrics: newMetrics(), started: time.Now(), pairs: map[[2]string]pairing{}}
}

// Logged counts records that the decision log has written or lost.
func (t *Telemetry) Logged(written, lost int) {
	t.metrics.logWritten.Add(float64(written))
	t.metrics.logLost.Add(float64(lost))
}

// Observer watches one generation. The records that it is shown are already masked.
type Observer struct {
	*Telemetry
	cfg    *config.Config
	chains map[string]*chainMeter
	tracer *tracer // nil if nothing is traced
}

// Observe reads a generation's settings. It has no effect until [Observer.Start].
func (t *Telemetry) Observe(cfg *config.Config) (*Observer, error) {
	tracer, err := newTracer(cfg, t.log)
	return &Observer{Telemetry: t, cfg: cfg, tracer: tracer}, err
}

// Start opens the trace exporter. Call Close even if it fails.
func (o *Observer) Start() error {
	if o.tracer != nil {
		if err := o.tracer.start(o.Telemetry); err != nil {
			return o.cfg.Blame([]string{"tracing"}, err)
		}
	}
	o.chains = o.metrics.meters(o.cfg)
	o.notePairs()
	return nil
}

// Close flushes the traces.
func (o *Observer) Close() {
	if o.tracer != nil {
		o.tracer.close()
	}
}

// Decided notes an answer as the caller gets it.
func (o *Observer) Decided(span Span, record *decisionlog.Record, a *host.Answer) {
	if span.open != nil {
		o.tracer.end(span.open, record, a)
	}
	o.chains[a.Chain].count(a, record.Took)
	o.recent[a.Decision()].add(record, o.cfg.DecisionLog.Mask)
}

// Ruled keeps for the console an answer that an endpoint gave itself.
func (o *Observer) Ruled(decision host.Decision, record *decisionlog.Record) {
	o.recent[decision].add(record, o.cfg.DecisionLog.Mask)
}

// Skipped is what comes of a shadow that is not asked.
const Skipped decisionlog.Result = "skipped"

// Shadowed notes what came of asking a chain's shadow. record is nil if they agreed.
func (o *Observer) Shadowed(chain string, result decisionlog.Result, calls []host.Call, record *decisionlog.Record) {
	o.keepCompared(record)
	o.chains[o.cfg.Chains[chain].Shadow].countCalls(calls)
	o.chains[chain].shadow[result].Inc()
}

// Reported notes what came of comparing an answer with the one that a caller got from its own
// system, and how many earlier ones the caller had to skip. record is nil if they agreed.
func (o *Observer) Reported(a *host.Answer, result decisionlog.Result, skipped int64, record *decisionlog.Record) {
	o.keepCompared(record)
	meter := o.chains[a.Chain]
	meter.countCalls(a.Calls)
	meter.reported[result].Inc()
	meter.reported[Skipped].Add(float64(skipped))
}
