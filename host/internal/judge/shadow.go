package judge

import (
	"context"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/telemetry"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// maxShadows bounds the shadow questions in progress. There is no queue behind
// it, so a hung shadow delays a reload's end by one deadline at most.
const maxShadows = 256

// maxShadowBytes bounds what those questions hold, since they outlive their requests.
const maxShadowBytes = 32 << 20

// A shadow that fails only after slowFailure may have been spinning, and many such
// would take the processors from real requests. For the next wariness it is asked
// one question at a time.
const slowFailure, wariness = 250 * time.Millisecond, 30 * time.Second

// shadow is a chain that is asked beside another.
type shadow struct {
	chain string
	// old says which of the two is the old system, and oldChain names it.
	old      decisionlog.Old
	oldChain string
	// asking counts the questions in progress, and waryUntil is in Unix nanoseconds.
	asking, waryUntil atomic.Int64
}

// startShadow has the shadow chain answer a copy of the question, or counts it as
// skipped. It never waits.
func (j *Judge) startShadow(s *shadow, record *decisionlog.Record, q *host.Question, a *host.Answer) {
	wary := a.Time.UnixNano() < s.waryUntil.Load()
	if wary && s.asking.Load() > 0 {
		j.Observer.Shadowed(a.Chain, telemetry.Skipped, nil, nil)
		return
	}
	// A small question counts for one place of maxShadows.
	id, audit, held := record.ID, record.Audit, int64(max(record.Size(), maxShadowBytes/maxShadows))
	if j.shared.shadowBytes.Add(held) > maxShadowBytes || !j.gen.Retain() {
		j.shared.shadowBytes.Add(-held)
		j.Observer.Shadowed(a.Chain, telemetry.Skipped, nil, nil)
		return
	}
	question, primary := *q, *a
	question.Actions, question.Params, question.Via = slices.Clone(q.Actions), maps.Clone(q.Params), slices.Clone(q.Via)
	question.Chain, question.Time, question.Explain = s.chain, a.Time, false
	primary.Rulings = slices.Clone(a.Rulings)
	s.asking.Add(1)
	go func() {
		defer j.shared.shadowBytes.Add(-held)
		defer j.gen.Release()
		j.compare(s, id, audit, &question, &primary)
	}()
}

func (j *Judge) compare(s *shadow, id, audit string, q *host.Question, primary *host.Answer) {
	start := time.Now()
	shadow := j.gen.Decide(context.Background(), q)
	failed := func(r host.Ruling) bool { return r.Decision == host.Indeterminate }
	if slices.ContainsFunc(shadow.Rulings, failed) && time.Since(start) >= slowFailure {
		s.waryUntil.Store(time.Now().Add(wariness).UnixNano())
	}
	s.asking.Add(-1)
	var record *decisionlog.Record
	given, shadowed := Answers(q, primary), Answers(q, &shadow)
	result := decisionlog.Compare(given, shadowed, s.old)
	if result != decisionlog.Agreed {
		record = new(decisionlog.Record)
		j.describe(record, id, q, primary)
		record.Kind, record.Audit, record.ShadowChain, record.ShadowAnswers = decisionlog.KindShadow, audit, q.Chain, shadowed
		record.Result, record.OldChain = result, s.oldChain
		j.write(record)
	}
	j.Observer.Shadowed(primary.Chain, result, shadow.Calls, record)
}

// write masks a record and logs it, without waiting.
func (j *Judge) write(record *decisionlog.Record) {
	if j.mask.Apply(record); j.writer != nil {
		j.writer.Add(record.Append(nil))
	}
}
