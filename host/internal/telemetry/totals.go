package telemetry

import (
	"maps"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// Totals are the metrics as the console and /status show them, counted since the process started.
type Totals struct {
	// Decisions are by "Permit", "Deny" and "Indeterminate", and Chains has the same for each chain.
	Decisions map[string]uint64
	Chains    map[string]map[string]uint64
	// Shadows has each chain that has a shadow, and then each that callers have reported to.
	Shadows []ShadowTotals
	Calls   map[ChainHandler]CallTotals
	LogLost uint64
}

// ShadowTotals count requests by how the shadow's answer compared.
type ShadowTotals struct {
	Chain  string `json:"chain"`
	Shadow string `json:"shadow"`
	// OldChain is whichever of the two counts as the old side.
	OldChain string `json:"old_chain"`
	decisionlog.Tally
	Skipped uint64 `json:"skipped"`
}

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
		Decisions: map[string]uint64{}, Chains: map[string]map[string]uint64{}, Shadows: []ShadowTotals{}, Calls: map[ChainHandler]CallTotals{},
		LogLost: value(o.metrics.logLost),
	}
	var reports []ShadowTotals
	for _, chain := range slices.Sorted(maps.Keys(o.chains)) {
		meter, seen, decisions := o.chains[chain], map[string]bool{}, map[string]uint64{}
		for _, h := range meter.handlers {
			if seen[h.name] { // it stands in two places, which share their series
				continue
			}
			seen[h.name] = true
			for decision, counter := range h.decisions {
				decisions[host.Decision(decision).String()] += value(counter)
			}
			if histogram, ok := h.seconds.(prometheus.Metric); ok {
				totals.Calls[ChainHandler{chain, h.name}] = callTotals(read(histogram).GetHistogram(), value(h.failures))
			}
		}
		for decision, n := range decisions {
			totals.Decisions[decision] += n
		}
		if chain != "" {
			totals.Chains[chain] = decisions
		}
		if meter.shadow != nil {
			shadowed := meter.shadow.totals(chain, o.cfg.Chains[chain].Shadow)
			if o.cfg.ShadowIsOld(chain) {
				shadowed.OldChain = shadowed.Shadow
			}
			totals.Shadows = append(totals.Shadows, shadowed)
		}
		if reported := meter.reported.totals(decisionlog.Reported, chain); reported.Tally != (decisionlog.Tally{}) {
			reports = append(reports, reported)
		}
	}
	totals.Shadows = append(totals.Shadows, reports...)
	return totals
}

func (counters resultCounters) totals(chain, shadow string) ShadowTotals {
	totals := ShadowTotals{Chain: chain, Shadow: shadow, OldChain: chain, Skipped: value(counters[Skipped])}
	for result, counter := range counters {
		totals.Add(result, value(counter))
	}
	return totals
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
