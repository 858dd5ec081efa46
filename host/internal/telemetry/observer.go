package telemetry

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/sdk"
)

// IDHeader carries a decision's id back to the caller.
const IDHeader = "Azbridge-Decision-Id"

// Observer applies one generation's settings to its decisions.
type Observer struct {
	*Telemetry
	gen    *host.Generation
	chains map[string]*chainMeter
	// policies holds the short hash of each handler's files.
	policies map[string]string
	mask     decisionlog.Mask
	logPath  string
	refuses  bool
	writer   *decisionlog.Writer // nil if no log is written
	tracer   *tracer             // nil if nothing is traced
}

// Observe reads a generation's settings. It has no effect until [Observer.Start],
// so that checking a config leaves no file behind.
func (t *Telemetry) Observe(g *host.Generation) (*Observer, error) {
	cfg := g.Config()
	o := &Observer{
		Telemetry: t, gen: g, policies: map[string]string{},
		mask: decisionlog.NewMask(cfg.DecisionLog.Mask), logPath: cfg.DecisionLog.Path, refuses: cfg.DecisionLog.Refuses(),
	}
	if o.logPath != "" && o.logPath != decisionlog.Stdout {
		o.logPath = cfg.Path(o.logPath)
	}
	for _, handler := range g.Handlers() {
		o.policies[handler.Name] = PolicyHash(&handler)
	}
	var err error
	o.tracer, err = newTracer(cfg, t.log)
	return o, err
}

// SpareInputs gives up a log that is one of the config's files. Call it once they have all been read.
func (o *Observer) SpareInputs() {
	if o.logPath == "" || o.logPath == decisionlog.Stdout {
		return
	}
	if input, found := atomicfile.Among(o.logPath, o.gen.Config().Inputs()); found {
		o.giveUpLog(fmt.Sprintf("it is the input %s; name another file", input))
	}
}

func (o *Observer) giveUpLog(cause string) {
	outcome := "no decision is logged"
	if o.refuses {
		outcome += ", and so none is a Permit"
	}
	o.logPath = ""
	o.log.Warn(o.gen.Config().Errorf([]string{"decision_log", "path"}, "%s: %s", outcome, cause).Error())
}

// PolicyHash names what a handler has loaded: the first 12 digits of each file's
// SHA-256, in the order of the files' names.
func PolicyHash(handler *host.HandlerStatus) string {
	var hashes []string
	for _, name := range slices.Sorted(maps.Keys(handler.Files)) {
		digest := handler.Files[name]
		hashes = append(hashes, digest[:min(12, len(digest))])
	}
	return strings.Join(hashes, ",")
}

// Start opens the log and the trace exporter. Call Close even if it fails.
func (o *Observer) Start() (err error) {
	cfg := o.gen.Config()
	if o.logPath != "" {
		if o.writer, err = o.holdLog(o.logPath); err != nil && cfg.Emptied("decision_log", "path") {
			o.giveUpLog(err.Error())
		} else if err != nil {
			return cfg.Blame([]string{"decision_log", "path"}, err)
		}
	}
	if o.tracer != nil {
		if err := o.tracer.start(o.Telemetry); err != nil {
			return cfg.Blame([]string{"tracing"}, err)
		}
	}
	o.chains = o.metrics.meters(cfg)
	return nil
}

// Close flushes the log and the traces.
func (o *Observer) Close() {
	if o.writer != nil {
		o.releaseLog(o.logPath)
	}
	if o.tracer != nil {
		o.tracer.close()
	}
}

// scratch is what writing one record needs, kept between requests.
type scratch struct {
	record decisionlog.Record
	line   []byte
}

// Decide answers a served question, and records it. The questions of one HTTP
// request share its id, so calls with one reply header must not overlap.
func (o *Observer) Decide(ctx context.Context, reply, request http.Header, q *host.Question) host.Answer {
	answer := o.gen.Decide(ctx, q)
	if len(q.Actions) == 0 {
		return answer
	}
	if reply[IDHeader] == nil {
		reply[IDHeader] = []string{newID()}
	}
	s := o.scratch.Get().(*scratch)
	record := &s.record
	o.describe(record, reply[IDHeader][0], q, &answer)
	var span trace.Span
	if o.tracer != nil {
		span, record.TraceID = o.tracer.begin(request, &answer)
	}
	meter := o.chains[answer.Chain]
	if meter.shadow != nil {
		o.startShadow(meter, record, q, &answer)
	}
	o.mask.Apply(record)
	if o.writer != nil {
		s.line = record.Append(s.line[:0])
		o.write(s.line, record, &answer)
	} else if o.refuses {
		withhold(record, &answer)
	}
	if span != nil {
		o.tracer.end(span, record, &answer)
	}
	meter.count(&answer, record.Took)
	o.recent[answer.Decision()].add(record)
	if cap(s.line) <= maxKeptBytes && cap(record.Answers) <= maxKeptAnswers {
		o.scratch.Put(s)
	}
	return answer
}

// Deny records that an endpoint has denied a question itself, and sets the record's
// id in reply. The question may be malformed.
func (o *Observer) Deny(reply http.Header, q *host.Question, reason string) {
	answer := host.Answer{Generation: o.gen.Number(), Time: time.Now(), Subject: sdk.Subject{Anonymous: q.Subject == ""}}
	for range q.Actions {
		answer.Rulings = append(answer.Rulings, host.Ruling{Decision: host.Deny, Reason: reason})
	}
	var record decisionlog.Record
	o.describe(&record, newID(), q, &answer)
	record.Kind, reply[IDHeader] = decisionlog.KindRefusal, []string{record.ID}
	if o.writer != nil {
		o.writer.Add(record.Append(nil))
	}
	o.recent[host.Deny].add(&record)
}

// write logs a line. If the log must be whole and the line is not in it, no
// Permit is left in the answer.
func (o *Observer) write(line []byte, record *decisionlog.Record, answer *host.Answer) {
	if !o.refuses || !slices.ContainsFunc(answer.Rulings, permits) {
		o.writer.Add(line)
	} else if o.writer.Commit(line) != nil {
		withhold(record, answer)
	}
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

// describe fills a record, reusing its slices.
func (o *Observer) describe(r *decisionlog.Record, id string, q *host.Question, a *host.Answer) {
	*r = decisionlog.Record{
		Kind: decisionlog.KindDecision, ID: id, Time: a.Time, Caller: q.Caller.Name, Local: q.Caller.Local,
		Subject: q.Subject, Format: q.Format, Anonymous: a.Subject.Anonymous, Resource: q.Resource,
		Params: decisionlog.Params(q.Params), Chain: a.Chain, Generation: a.Generation,
		Answers: appendAnswers(r.Answers[:0], q, a), Calls: r.Calls[:0],
	}
	// This server alone would tell a reader nothing.
	if len(q.Via) > 1 {
		r.Via = q.Via
	}
	for i := range a.Calls {
		call := &a.Calls[i]
		logged := decisionlog.Call{Handler: call.Handler, Policy: o.policies[call.Handler], Took: call.Duration, Cached: call.Cached}
		if call.Err != nil {
			logged.Error = call.Err.Error()
		}
		r.Calls = append(r.Calls, logged)
		r.Took += call.Duration
	}
}

func appendAnswers(answers []decisionlog.Answer, q *host.Question, a *host.Answer) []decisionlog.Answer {
	for i := range a.Rulings {
		action, ruling := &q.Actions[i], &a.Rulings[i]
		answers = append(answers, decisionlog.Answer{
			Action: action.Name, Namespace: action.Namespace,
			Decision: ruling.Decision.String(), Reason: ruling.Reason, Handler: ruling.Handler,
		})
	}
	return answers
}

// newID returns 32 random hex digits. An id grants nothing, so it needs to be
// unique but not secret.
func newID() string {
	var raw [16]byte
	var digits [32]byte
	binary.LittleEndian.PutUint64(raw[:], rand.Uint64())
	binary.LittleEndian.PutUint64(raw[8:], rand.Uint64())
	hex.Encode(digits[:], raw[:])
	return string(digits[:])
}
