package telemetry

import (
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// metrics holds the counts that requests add to. Every label value is a fixed word
// or a name from the config, never something that a caller sent.
type metrics struct {
	registry                       *prometheus.Registry
	decisions, failures, shadows   *prometheus.CounterVec
	refusals                       *prometheus.CounterVec
	chainSeconds, handlerSeconds   *prometheus.HistogramVec
	logWritten, logLost, spansLost prometheus.Counter
}

func newMetrics() *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return promauto.With(registry).NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	histogram := func(name, help string, labels ...string) *prometheus.HistogramVec {
		buckets := []float64{5e-6, 1e-5, 25e-6, 1e-4, 25e-5, .001, .0025, .01, .025, .1, .25, 1, 2.5}
		return promauto.With(registry).NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets}, labels)
	}
	records := counter("azbridge_decision_log_records_total", "Records for the decision log, by whether they were written or lost.", "result")
	refusals := counter("azbridge_requests_refused_total", "Requests that were turned away before they reached a chain.", "cause")
	for _, cause := range refusalCauses {
		refusals.WithLabelValues(cause)
	}
	return &metrics{
		registry:       registry,
		refusals:       refusals,
		decisions:      counter("azbridge_decisions_total", "Decisions served, one for each action, by the handler that settled them.", "chain", "handler", "decision"),
		failures:       counter("azbridge_handler_errors_total", "Calls of a handler that ended in an error.", "chain", "handler"),
		shadows:        counter("azbridge_shadow_requests_total", "Requests to a chain that has a shadow, or that the caller had answered itself, by how the answers compared; failed is the new side's failure.", "chain", "shadow", "result"),
		chainSeconds:   histogram("azbridge_chain_duration_seconds", "Time that a request spent in a chain's handlers.", "chain"),
		handlerSeconds: histogram("azbridge_handler_duration_seconds", "Time that a call of a handler took, cached or not.", "chain", "handler"),
		logWritten:     records.WithLabelValues("written"),
		logLost:        records.WithLabelValues("lost"),
		spansLost:      counter("azbridge_trace_spans_failed_total", "Spans that could not be sent to the collector.").WithLabelValues(),
	}
}

var refusalCauses = map[int]string{
	http.StatusBadRequest: "malformed", http.StatusRequestEntityTooLarge: "malformed",
	http.StatusUnauthorized: "unauthenticated", http.StatusForbidden: "forbidden",
	http.StatusTooManyRequests: "rate_limited", http.StatusServiceUnavailable: "overloaded",
}

// Refused counts a request that got no decision, by the HTTP status that says why.
// A status that blames neither the caller nor the load is not counted.
func (t *Telemetry) Refused(status int) {
	if cause, ok := refusalCauses[status]; ok {
		t.metrics.refusals.WithLabelValues(cause).Inc()
	}
}

// Metrics serves the metrics in Prometheus's format, with the host's state as
// status gives it at each scrape.
func (t *Telemetry) Metrics(status func() host.Status, version string) http.Handler {
	state := prometheus.NewRegistry()
	state.MustRegister(statusCollector{status, version})
	// A gzip writer would cost a megabyte to save a few kilobytes.
	return promhttp.HandlerFor(prometheus.Gatherers{t.metrics.registry, state}, promhttp.HandlerOpts{DisableCompression: true})
}

// chainMeter has a chain's series at hand, so that a request looks up no labels.
type chainMeter struct {
	seconds prometheus.Observer
	// handlers ends with one named "", for what the host settles itself.
	handlers []handlerMeter
	shadow   resultCounters // nil if the chain has none
	// reported is the same for the chain as the shadow of its callers' own systems.
	reported resultCounters
}

type resultCounters map[decisionlog.Result]prometheus.Counter

func (m *metrics) resultCounters(chain, shadow string) resultCounters {
	// The new side's failure keeps the label under which it was released.
	counters := resultCounters{decisionlog.NewFailed: m.shadows.WithLabelValues(chain, shadow, "failed")}
	for _, result := range []decisionlog.Result{decisionlog.Agreed, decisionlog.Disagreed, decisionlog.OldFailed, decisionlog.BothFailed, Skipped} {
		counters[result] = m.shadows.WithLabelValues(chain, shadow, string(result))
	}
	return counters
}

type handlerMeter struct {
	name      string
	decisions [3]prometheus.Counter
	seconds   prometheus.Observer
	failures  prometheus.Counter
}

// meters returns one for each chain, and one under "" for requests that reach none.
func (m *metrics) meters(cfg *config.Config) map[string]*chainMeter {
	meters := map[string]*chainMeter{"": m.meter("", config.Chain{})}
	for name, chain := range cfg.Chains {
		meters[name] = m.meter(name, chain)
	}
	return meters
}

func (m *metrics) meter(name string, chain config.Chain) *chainMeter {
	meter := &chainMeter{}
	if name != "" {
		meter.seconds = m.chainSeconds.WithLabelValues(name)
	}
	for _, handler := range slices.Concat(chain.Enrich, chain.Guard, chain.Decide, []string{""}) {
		h := handlerMeter{name: handler}
		for decision := range h.decisions {
			h.decisions[decision] = m.decisions.WithLabelValues(name, handler, host.Decision(decision).String())
		}
		if handler != "" {
			h.seconds, h.failures = m.handlerSeconds.WithLabelValues(name, handler), m.failures.WithLabelValues(name, handler)
		}
		meter.handlers = append(meter.handlers, h)
	}
	meter.reported = m.resultCounters(decisionlog.Reported, name)
	if chain.Shadow != "" {
		meter.shadow = m.resultCounters(name, chain.Shadow)
	}
	return meter
}

func (c *chainMeter) handler(name string) *handlerMeter {
	i := 0
	for i < len(c.handlers)-1 && c.handlers[i].name != name {
		i++
	}
	return &c.handlers[i]
}

func (c *chainMeter) count(a *host.Answer, took time.Duration) {
	for i := range a.Rulings {
		c.handler(a.Rulings[i].Handler).decisions[a.Rulings[i].Decision].Inc()
	}
	if c.seconds != nil {
		c.seconds.Observe(took.Seconds())
	}
	c.countCalls(a.Calls)
}

func (c *chainMeter) countCalls(calls []host.Call) {
	for i := range calls {
		h := c.handler(calls[i].Handler)
		if h.seconds == nil {
			continue // another meaning of the resource took another chain
		}
		h.seconds.Observe(calls[i].Duration.Seconds())
		if calls[i].Err != nil {
			h.failures.Inc()
		}
	}
}
