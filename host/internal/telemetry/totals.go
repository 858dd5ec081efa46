package telemetry

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// Totals are the metrics as the console and /status show them, counted since the process started.
type Totals struct {
	Started time.Time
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

// Totals reads the series. Decisions count whichever handler settled them, whether or not it is
// still in the config.
func (o *Observer) Totals() Totals {
	totals := Totals{
		Started: o.started, Decisions: map[string]uint64{}, Chains: map[string]map[string]uint64{}, Shadows: []ShadowTotals{},
		Calls: map[ChainHandler]CallTotals{}, LogLost: o.LogLost(),
	}
	for _, chain := range slices.Sorted(maps.Keys(o.chains)) {
		if chain != "" {
			totals.Chains[chain] = map[string]uint64{}
		}
		for _, h := range o.chains[chain].handlers {
			if histogram, ok := h.seconds.(prometheus.Metric); ok {
				totals.Calls[ChainHandler{chain, h.name}] = callTotals(read(histogram).GetHistogram(), value(h.failures))
			}
		}
	}
	series := make(chan prometheus.Metric)
	go func() {
		defer close(series)
		o.metrics.decisions.Collect(series)
	}()
	for metric := range series {
		counted, labels := read(metric), map[string]string{}
		for _, label := range counted.GetLabel() {
			labels[label.GetName()] = label.GetValue()
		}
		n := uint64(counted.GetCounter().GetValue())
		if totals.Decisions[labels["decision"]] += n; totals.Chains[labels["chain"]] != nil {
			totals.Chains[labels["chain"]][labels["decision"]] += n
		}
	}
	for _, c := range o.Comparisons() {
		if !c.Ended {
			totals.Shadows = append(totals.Shadows, c.ShadowTotals)
		}
	}
	return totals
}

// LogLost counts the records that could not be written to the decision log.
func (t *Telemetry) LogLost() uint64 { return value(t.metrics.logLost) }

// Comparison is a chain and its shadow, in this generation or an earlier one.
type Comparison struct {
	ShadowTotals
	// Since is when the counts began. Ended is true if the config has the pair no more.
	Since time.Time
	Ended bool
}

// pairing is what outlasts a reload of a chain and its shadow.
type pairing struct {
	since    time.Time
	counters resultCounters
	oldChain string
}

// notePairs remembers a generation's chains and shadows.
func (o *Observer) notePairs() {
	o.mu.Lock()
	defer o.mu.Unlock()
	note := func(chain, shadow, oldChain string, counters resultCounters) {
		pair := [2]string{chain, shadow}
		o.pairs[pair] = pairing{cmp.Or(o.pairs[pair].since, time.Now()), counters, oldChain}
	}
	for chain, meter := range o.chains {
		note(decisionlog.Reported, chain, decisionlog.Reported, meter.reported)
		if shadow := o.cfg.Chains[chain].Shadow; shadow != "" && o.cfg.ShadowIsOld(chain) {
			note(chain, shadow, shadow, meter.shadow)
		} else if shadow != "" {
			note(chain, shadow, chain, meter.shadow)
		}
	}
}

// Comparisons returns each chain that has a shadow or has had one that was asked, and then each
// that callers have reported to.
func (o *Observer) Comparisons() []Comparison {
	o.mu.Lock()
	defer o.mu.Unlock()
	var shadows, reports []Comparison
	for _, pair := range slices.SortedFunc(maps.Keys(o.pairs), func(a, b [2]string) int { return slices.Compare(a[:], b[:]) }) {
		chain, shadow, p := pair[0], pair[1], o.pairs[pair]
		c := Comparison{ShadowTotals: p.counters.totals(chain, shadow), Since: p.since}
		c.OldChain = p.oldChain
		counted := c.Tally != (decisionlog.Tally{})
		if chain == decisionlog.Reported {
			if c.Ended = o.chains[shadow] == nil; counted {
				reports = append(reports, c)
			}
		} else if c.Ended = o.cfg.Chains[chain].Shadow != shadow; counted || !c.Ended {
			shadows = append(shadows, c)
		}
	}
	return append(shadows, reports...)
}

func (counters resultCounters) totals(chain, shadow string) ShadowTotals {
	totals := ShadowTotals{Chain: chain, Shadow: shadow, Skipped: value(counters[Skipped])}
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
