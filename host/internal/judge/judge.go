// Package judge owns every decision that the server gives. It asks the chain, logs the
// answer, withholds a Permit that could not be logged and starts the shadow. Telemetry is
// told of the outcome, and cannot change it.
package judge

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

// Judge decides for one generation.
type Judge struct {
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

// New reads a generation's settings. It has no effect until [Judge.Start], so that
// checking a config leaves no file behind.
func New(shared *Shared, g *host.Generation) (j *Judge, err error) {
	cfg := g.Config()
	j = &Judge{
		shared: shared, gen: g, policies: map[string]string{}, shadows: map[string]*shadow{},
		mask: decisionlog.NewMask(cfg.DecisionLog.Mask), logPath: cfg.DecisionLog.Path, refuses: cfg.DecisionLog.Refuses(),
	}
	if j.logPath != "" && j.logPath != decisionlog.Stdout {
		j.logPath = cfg.Path(j.logPath)
	}
	for _, handler := range g.Handlers() {
		j.policies[handler.Name] = PolicyHash(&handler)
	}
	for name, chain := range cfg.Chains {
		if chain.Shadow != "" {
			j.shadows[name] = &shadow{chain: chain.Shadow, old: decisionlog.OldAnswered, oldChain: name}
			if s := j.shadows[name]; cfg.ShadowIsOld(name) {
				s.old, s.oldChain = decisionlog.OldShadowed, s.chain
			}
		}
	}
	j.Observer, err = shared.Telemetry.Observe(cfg)
	return j, err
}

// Start opens the log and the trace exporter. Call Close even if it fails.
func (j *Judge) Start() error {
	if err := j.openLog(); err != nil {
		return err
	}
	return j.Observer.Start()
}

// Close flushes the log and the traces.
func (j *Judge) Close() {
	if j.writer != nil {
		j.shared.releaseLog(j.logPath)
	}
	j.Observer.Close()
}

// Decide answers a served question. The questions of one HTTP request share its id, so
// calls with one reply header must not overlap.
func (j *Judge) Decide(ctx context.Context, reply, request http.Header, q *host.Question) host.Answer {
	own := TakeOwn(q)
	if len(q.Actions) == 0 {
		return j.gen.Decide(ctx, q)
	}
	id := idIn(reply)
	if _, reported := own[paramOld]; reported {
		return j.compareReport(ctx, id, q, own)
	}
	answer := j.gen.Decide(ctx, q)
	s := scratches.Get().(*scratch)
	defer s.recycle()
	record := &s.record
	j.describe(record, id, q, &answer)
	span := j.Observer.Begin(request, &answer)
	record.TraceID, record.Audit = span.TraceID, own[paramAudit].String()
	if shadow := j.shadows[answer.Chain]; shadow != nil {
		j.startShadow(shadow, record, q, &answer)
	}
	j.mask.Apply(record)
	if !j.log(s, j.refuses && slices.ContainsFunc(answer.Rulings, permits)) {
		withhold(record, &answer)
	}
	j.Observer.Decided(span, record, &answer)
	return answer
}

// Refuse records that an endpoint has itself ruled on a question, short of a Permit, and
// sets the record's id in reply. The question may be malformed.
func (j *Judge) Refuse(reply http.Header, q *host.Question, ruling host.Ruling) {
	answer := host.Answer{Generation: j.gen.Number(), Time: time.Now(), Subject: sdk.Subject{Anonymous: q.Subject == ""}}
	for range q.Actions {
		answer.Rulings = append(answer.Rulings, ruling)
	}
	var record decisionlog.Record
	j.describe(&record, idIn(reply), q, &answer)
	record.Kind = decisionlog.KindRefusal
	j.write(&record)
	j.Observer.Ruled(ruling.Decision, &record)
}

// idIn returns the id of a request's decisions, which it first puts in the reply.
func idIn(reply http.Header) string {
	if reply[IDHeader] == nil {
		reply[IDHeader] = []string{newID()}
	}
	return reply[IDHeader][0]
}

func permits(r host.Ruling) bool { return r.Decision == host.Permit }

// withhold makes each Permit Indeterminate.
func withhold(record *decisionlog.Record, answer *host.Answer) {
	withheld := host.Ruling{Reason: "the decision log cannot be written, and decision_log.when_full is refuse"}
	for i, ruling := range answer.Rulings {
		if permits(ruling) {
			answer.Rulings[i], answer.Items, answer.Decided = withheld, nil, 0
			logged := &record.Answers[i]
			logged.Decision, logged.Reason, logged.Handler, logged.Items = withheld.Decision.String(), withheld.Reason, "", nil
		}
	}
}
