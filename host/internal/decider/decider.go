// Package decider owns every decision that the server gives. It asks the chain, logs the
// answer, withholds a Permit that could not be logged and starts the shadow. Telemetry is
// told of the outcome, and cannot change it.
package decider

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/telemetry"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/sdk"
)

// IDHeader carries a decision's id back to the caller.
const IDHeader = "Azbridge-Decision-Id"

// Shared is what outlasts a reload. Set Log and Telemetry before its first use.
type Shared struct {
	Log       *slog.Logger
	Telemetry *telemetry.Telemetry

	// shadowBytes is what the shadow questions being answered count for.
	shadowBytes atomic.Int64
	mu          sync.Mutex
	logs        map[string]*sharedLog
}

// Decider decides for one generation.
type Decider struct {
	// Observer watches its decisions.
	Observer *telemetry.Observer

	shared *Shared
	gen    *host.Generation
	// policies holds the short hash of each handler's files.
	policies map[string]string
	shadows  map[string]*shadow // by the chain that is shadowed
	mask     decisionlog.Mask
	logPath  string
	refuses  bool
	writer   *decisionlog.Writer // nil if no log is written
}

// New reads a generation's settings. It has no effect until [Decider.Start], so that
// checking a config leaves no file behind.
func New(shared *Shared, g *host.Generation) (d *Decider, err error) {
	cfg := g.Config()
	d = &Decider{
		shared: shared, gen: g, policies: map[string]string{}, shadows: map[string]*shadow{},
		mask: decisionlog.NewMask(cfg.DecisionLog.Mask), logPath: cfg.DecisionLog.Path, refuses: cfg.DecisionLog.Refuses(),
	}
	if d.logPath != "" && d.logPath != decisionlog.Stdout {
		d.logPath = cfg.Path(d.logPath)
	}
	for _, handler := range g.Handlers() {
		d.policies[handler.Name] = PolicyHash(&handler)
	}
	for name, chain := range cfg.Chains {
		if chain.Shadow != "" {
			d.shadows[name] = &shadow{chain: chain.Shadow}
		}
	}
	d.Observer, err = shared.Telemetry.Observe(cfg)
	return d, err
}

// Start opens the log and the trace exporter. Call Close even if it fails.
func (d *Decider) Start() error {
	if err := d.openLog(); err != nil {
		return err
	}
	return d.Observer.Start()
}

// Close flushes the log and the traces.
func (d *Decider) Close() {
	if d.writer != nil {
		d.shared.releaseLog(d.logPath)
	}
	d.Observer.Close()
}

// Decide answers a served question. The questions of one HTTP request share its id, so
// calls with one reply header must not overlap.
func (d *Decider) Decide(ctx context.Context, reply, request http.Header, q *host.Question) host.Answer {
	answer := d.gen.Decide(ctx, q)
	if len(q.Actions) == 0 {
		return answer
	}
	if reply[IDHeader] == nil {
		reply[IDHeader] = []string{newID()}
	}
	s := scratches.Get().(*scratch)
	defer s.recycle()
	record := &s.record
	d.describe(record, reply[IDHeader][0], q, &answer)
	span := d.Observer.Begin(request, &answer)
	record.TraceID = span.TraceID
	if shadow := d.shadows[answer.Chain]; shadow != nil {
		d.startShadow(shadow, record, q, &answer)
	}
	d.mask.Apply(record)
	if !d.log(s, d.refuses && slices.ContainsFunc(answer.Rulings, permits)) {
		withhold(record, &answer)
	}
	d.Observer.Decided(span, record, &answer)
	return answer
}

// Deny records that an endpoint has denied a question itself, and sets the record's
// id in reply. The question may be malformed.
func (d *Decider) Deny(reply http.Header, q *host.Question, reason string) {
	answer := host.Answer{Generation: d.gen.Number(), Time: time.Now(), Subject: sdk.Subject{Anonymous: q.Subject == ""}}
	for range q.Actions {
		answer.Rulings = append(answer.Rulings, host.Ruling{Decision: host.Deny, Reason: reason})
	}
	var record decisionlog.Record
	d.describe(&record, newID(), q, &answer)
	record.Kind, reply[IDHeader] = decisionlog.KindRefusal, []string{record.ID}
	if d.writer != nil {
		d.writer.Add(record.Append(nil))
	}
	d.Observer.Denied(&record)
}

func permits(r host.Ruling) bool { return r.Decision == host.Permit }

// withhold makes each Permit Indeterminate.
func withhold(record *decisionlog.Record, answer *host.Answer) {
	withheld := host.Ruling{Reason: "the decision log cannot be written, and decision_log.when_full is refuse"}
	for i, ruling := range answer.Rulings {
		if permits(ruling) {
			answer.Rulings[i] = withheld
			logged := &record.Answers[i]
			logged.Decision, logged.Reason, logged.Handler = withheld.Decision.String(), withheld.Reason, ""
		}
	}
}
