package telemetry

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/azbridge/azbridge/host"
)

// Totals are the metrics as the console shows them, counted since the process started.
type Totals struct {
	// Decisions are by "Permit", "Deny" and "Indeterminate".
	Decisions map[string]uint64
	Shadows   map[string]ShadowTotals // by the chain that is shadowed
	// Reported is by the chain that was compared with callers' own answers, if there were any.
	Reported map[string]ShadowTotals
	Calls    map[ChainHandler]CallTotals
	LogLost  uint64
}

// ShadowTotals count requests by how the shadow's answer compared.
type ShadowTotals struct{ Agreed, Disagreed, Failed, Skipped uint64 }

// ChainHandler is a handler in one chain.
type ChainHandler struct{ Chain, Handler string }

// CallTotals sum up the calls of a handler.
type CallTotals struct {
	Calls, Errors uint64
	Mean          time.Duration
	// P99 is a time within which 99% of the calls ended, or zero if no bucket of
	// the histogram holds so many.
	P99 time.Duration
}

// Totals reads the series of the generation's chains.
func (o *Observer) Totals() Totals {
	totals := Totals{
		Decisions: map[string]uint64{}, Shadows: map[string]ShadowTotals{}, Reported: map[string]ShadowTotals{}, Calls: map[ChainHandler]CallTotals{},
		LogLost: value(o.metrics.logLost),
	}
	for chain, meter := range o.chains {
		seen := map[string]bool{}
		for _, h := range meter.handlers {
			if seen[h.name] { // it stands in two places, which share their series
				continue
			}
			seen[h.name] = true
			for decision, counter := range h.decisions {
				totals.Decisions[host.Decision(decision).String()] += value(counter)
			}
			if histogram, ok := h.seconds.(prometheus.Metric); ok {
				totals.Calls[ChainHandler{chain, h.name}] = callTotals(read(histogram).GetHistogram(), value(h.failures))
			}
		}
		if meter.shadow != nil {
			totals.Shadows[chain] = shadowTotals(meter.shadow)
		}
		if reported := shadowTotals(meter.reported); reported != (ShadowTotals{}) {
			totals.Reported[chain] = reported
		}
	}
	return totals
}

func shadowTotals(s []prometheus.Counter) ShadowTotals {
	return ShadowTotals{value(s[Agreed]), value(s[Disagreed]), value(s[Failed]), value(s[Skipped])}
}

func callTotals(histogram *dto.Histogram, errors uint64) CallTotals {
	totals := CallTotals{Calls: histogram.GetSampleCount(), Errors: errors}
	if totals.Calls == 0 {
		return totals
	}
	totals.Mean = time.Duration(histogram.GetSampleSum() / float64(totals.Calls) * 1e9)
	for _, bucket := range histogram.GetBucket() {
		if bucket.GetCumulativeCount()*100 >= totals.Calls*99 {
			totals.P99 = time.Duration(bucket.GetUpperBound() * 1e9).Round(time.Microsecond)
			break
		}
	}
	return totals
}

func value(counter prometheus.Counter) uint64 { return uint64(read(counter).GetCounter().GetValue()) }

func read(metric prometheus.Metric) *dto.Metric {
	var out dto.Metric
	_ = metric.Write(&out) // counters and histograms do not fail
	return &out
}
