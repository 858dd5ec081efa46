package subjectserver

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/azbridge/azbridge/handlers/subjectmap/internal/subjectwire"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/internal/trust/pki/pkimetrics"
)

// metrics has only fixed words as labels, so no client can add a series.
type metrics struct {
	page http.Handler

	found, notFound, removed, listed, failed prometheus.Counter
	forbidden, malformed                     prometheus.Counter
	applied, refused                         prometheus.Counter
	seconds                                  prometheus.Histogram
	loaded                                   prometheus.Gauge
}

func newMetrics(s *Server) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), expiries{s})
	add := promauto.With(registry)
	counters := func(name, help, label string) func(...string) prometheus.Counter {
		return add.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label}).WithLabelValues
	}
	lookups := counters("azbridge_subjects_lookups_total", "Look-ups and pages of listings, by how they ended.", "result")
	refusals := counters("azbridge_subjects_requests_refused_total", "Look-ups that were turned away before they reached the store.", "cause")
	reloads := counters("azbridge_subjects_reloads_total", "Reloads of the map, keys and certificates.", "result")
	add.NewGaugeFunc(prometheus.GaugeOpts{Name: "azbridge_subjects_reload_failing", Help: "1 while a change to a file is refused or held back."}, func() float64 {
		if s.stuck.Load() != nil {
			return 1
		}
		return 0
	})
	return &metrics{
		page:  promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}),
		found: lookups("found"), notFound: lookups("not_found"), removed: lookups("removed"), listed: lookups("listed"), failed: lookups("failed"),
		forbidden: refusals("forbidden"), malformed: refusals("malformed"),
		applied: reloads("applied"), refused: reloads("refused"),
		seconds: add.NewHistogram(prometheus.HistogramOpts{
			Name: "azbridge_subjects_lookup_duration_seconds", Help: "Time taken to ask the store and sign its answer.",
			Buckets: []float64{1e-4, 25e-5, .001, .0025, .01, .025, .1, .25, 1, 2.5},
		}),
		loaded: add.NewGauge(prometheus.GaugeOpts{Name: "azbridge_subjects_loaded_timestamp_seconds", Help: "When the files that are serving were loaded."}),
	}
}

// expiries collects when the certificates and lists that are serving run out.
type expiries struct{ server *Server }

// Describe sends nothing, which makes this an unchecked collector.
func (expiries) Describe(chan<- *prometheus.Desc) {}

func (e expiries) Collect(out chan<- prometheus.Metric) {
	serving, now := e.server.state.Load(), time.Now()
	pkimetrics.Collect(out, map[string][]pki.Expiry{
		"--cert":      pki.Expiries(serving.ownEnds, pki.OneParty, now),
		"--client-ca": pki.Expiries(serving.clientEnds, pki.TrustedCAs, now),
	})
}

// outcome picks the counter for a look-up.
func (m *metrics) outcome(q subjectwire.Question, a signedAnswer, err error) prometheus.Counter {
	switch {
	case err != nil:
		return m.failed
	case q.List:
		return m.listed
	case a.Removed:
		return m.removed
	case len(a.Subjects) == 0:
		return m.notFound
	default:
		return m.found
	}
}
