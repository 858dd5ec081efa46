package telemetry

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/azbridge/azbridge/host"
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

// startShadow has the shadow chain answer a copy of the question, or counts it as
// skipped. It never waits.
func (o *Observer) startShadow(meter *chainMeter, record *decisionlog.Record, q *host.Question, a *host.Answer) {
	wary := a.Time.UnixNano() < meter.shadow.waryUntil.Load()
	if wary && meter.shadow.asking.Load() > 0 {
		meter.shadow.skipped.Inc()
		return
	}
	// A small question counts for one place of maxShadows.
	id, held := record.ID, int64(max(size(record), maxShadowBytes/maxShadows))
	if o.shadowBytes.Add(held) > maxShadowBytes || !o.gen.Retain() {
		o.shadowBytes.Add(-held)
		meter.shadow.skipped.Inc()
		return
	}
	question, primary := *q, *a
	question.Actions, question.Params, question.Via = slices.Clone(q.Actions), maps.Clone(q.Params), slices.Clone(q.Via)
	question.Chain, question.Time, question.Explain = meter.shadow.chain, a.Time, false
	primary.Rulings = slices.Clone(a.Rulings)
	meter.shadow.asking.Add(1)
	go func() {
		defer o.shadowBytes.Add(-held)
		defer o.gen.Release()
		o.compare(meter.shadow, id, &question, &primary)
	}()
}

func (o *Observer) compare(meter *shadowMeter, id string, q *host.Question, primary *host.Answer) {
	start := time.Now()
	shadow := o.gen.Decide(context.Background(), q)
	failed := func(r host.Ruling) bool { return r.Decision == host.Indeterminate }
	if slices.ContainsFunc(shadow.Rulings, failed) && time.Since(start) >= slowFailure {
		meter.waryUntil.Store(time.Now().Add(wariness).UnixNano())
	}
	meter.asking.Add(-1)
	o.chains[q.Chain].countCalls(shadow.Calls)
	differs, onlyFailed := false, true
	for i, ruling := range shadow.Rulings {
		if ruling.Decision != primary.Rulings[i].Decision {
			differs = true
			onlyFailed = onlyFailed && ruling.Decision == host.Indeterminate
		}
	}
	if !differs {
		meter.agreed.Inc()
		return
	}
	var record decisionlog.Record
	o.describe(&record, id, q, primary)
	record.Kind, record.ShadowChain, record.ShadowAnswers = decisionlog.KindShadow, q.Chain, appendAnswers(nil, q, &shadow)
	o.mask.Apply(&record)
	if o.writer != nil {
		o.writer.Add(record.Append(nil))
	}
	o.disagreements.add(&record)
	if onlyFailed {
		meter.failed.Inc()
	} else {
		meter.disagreed.Inc()
	}
}
