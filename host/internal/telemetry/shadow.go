package telemetry

import (
	"context"
	"maps"
	"slices"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/decisionlog"
)

// maxShadows bounds the shadow questions in progress. There is no queue behind
// it, so a hung shadow delays a reload's end by one deadline at most.
const maxShadows = 256

// startShadow has the shadow chain answer a copy of the question, or counts it as
// skipped. It never waits.
func (o *Observer) startShadow(meter *chainMeter, id string, q *host.Question, a *host.Answer) {
	select {
	case o.shadowSlots <- struct{}{}:
	default:
		meter.shadow.skipped.Inc()
		return
	}
	if !o.gen.Retain() {
		<-o.shadowSlots
		return
	}
	question, primary := *q, *a
	question.Actions, question.Params, question.Via = slices.Clone(q.Actions), maps.Clone(q.Params), slices.Clone(q.Via)
	question.Chain, question.Time, question.Explain = meter.shadow.chain, a.Time, false
	primary.Rulings = slices.Clone(a.Rulings)
	go func() {
		defer func() { <-o.shadowSlots }()
		defer o.gen.Release()
		o.compare(meter.shadow, id, &question, &primary)
	}()
}

func (o *Observer) compare(meter *shadowMeter, id string, q *host.Question, primary *host.Answer) {
	shadow := o.gen.Decide(context.Background(), q)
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
