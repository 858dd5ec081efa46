package telemetry

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/internal/trust/pki/pkimetrics"
)

// statusCollector turns the host's own counts into metrics when they are scraped,
// so they cost requests nothing and go away with the handler that they describe.
type statusCollector struct {
	status  func() host.Status
	version string
}

// Describe sends nothing, which makes this an unchecked collector.
func (statusCollector) Describe(chan<- *prometheus.Desc) {}

func (c statusCollector) Collect(out chan<- prometheus.Metric) {
	s := c.status()
	all := series{out: out}
	all.gauge("azbridge_generation", "The number of the generation that is serving.", float64(s.Generation))
	all.gauge("azbridge_generation_loaded_timestamp_seconds", "When that generation was loaded.", float64(s.Loaded.Unix()))
	series{out, prometheus.Labels{"revision": s.Revision}}.gauge("azbridge_revision_info", "1, with the revision of the settings and files that decide.", 1)
	// These decide too, but a pipeline could not foretell a revision that held them.
	runtime := prometheus.Labels{"version": c.version, "utc_offset": time.Now().Format("-07:00")}
	series{out, runtime}.gauge("azbridge_runtime_info", "1, with the release and the local time's offset, which the revision leaves out.", 1)
	all.gauge("azbridge_reload_failing", "1 while the last reload stands refused.", one(s.LastReload != nil && !s.LastReload.OK))
	const reloads = "Reloads, by whether they were applied or refused."
	series{out, prometheus.Labels{"result": "applied"}}.counter("azbridge_reloads_total", reloads, float64(s.ReloadsApplied))
	series{out, prometheus.Labels{"result": "refused"}}.counter("azbridge_reloads_total", reloads, float64(s.ReloadsRefused))

	for _, h := range s.Handlers {
		handler := series{out, prometheus.Labels{"handler": h.Name}}
		series{out, prometheus.Labels{"handler": h.Name, "mode": h.Mode}}.gauge("azbridge_handler_healthy", "0 if the handler's last call failed, its plugin is down or its policy has expired.", one(h.Healthy))
		handler.counter("azbridge_handler_restarts_total", "Restarts of a plugin.", float64(h.Restarts))
		if c := h.Cache; c != nil {
			handler.counter("azbridge_cache_hits_total", "Calls answered from an enricher's cache.", float64(c.Hits))
			handler.counter("azbridge_cache_misses_total", "Calls that an enricher's cache could not answer.", float64(c.Misses))
			handler.counter("azbridge_cache_evictions_total", "Entries dropped to keep a cache within its size.", float64(c.Evictions))
			handler.gauge("azbridge_cache_entries", "Entries in an enricher's cache.", float64(c.Entries))
			handler.gauge("azbridge_cache_bytes", "The size of an enricher's cache.", float64(c.Bytes))
		}
	}

	for _, is := range s.Issuers {
		issuer := series{out, prometheus.Labels{"issuer": is.Name}}
		issuer.gauge("azbridge_issuer_healthy", "0 if the last fetch of an issuer's keys failed.", one(is.Healthy))
	}

	for _, b := range s.Bundles {
		bundle := series{out, prometheus.Labels{"bundle": b.Name}}
		bundle.gauge("azbridge_bundle_healthy", "0 if a bundle's last poll failed, or its archive was refused, has expired or cannot be kept.", one(b.Healthy))
		bundle.gauge("azbridge_bundle_confirmed_timestamp_seconds", "When the source last offered the archive that serves.", float64(b.Confirmed.Unix()))
		bundle.gauge("azbridge_bundle_max_age_seconds", "For how long after that it may be used.", b.MaxAge)
	}
	expiries := map[string][]pki.Expiry{}
	for _, e := range s.Expiries {
		expiries[e.Key] = append(expiries[e.Key], pki.Expiry{Kind: e.Kind, Expires: e.Expires, Soon: e.Soon})
	}
	pkimetrics.Collect(out, expiries)

	seen := map[[2]string]bool{}
	for _, d := range s.Directories {
		// Others name the referred servers, so one row stands for all of those.
		// A server that holds two suffixes is listed twice, with the same counts.
		if key := [2]string{d.Directory, d.URL}; !seen[key] && !d.Referred {
			seen[key] = true
			server := series{out, prometheus.Labels{"directory": d.Directory, "server": d.URL}}
			server.gauge("azbridge_directory_healthy", "0 if the last exchange with a directory server failed.", one(d.Healthy))
			server.counter("azbridge_directory_requests_total", "Requests to a directory server.", float64(d.Requests))
			server.counter("azbridge_directory_failures_total", "Requests to a directory server that failed.", float64(d.Failures))
			server.counter("azbridge_directory_request_seconds_total", "Time spent in requests to a directory server.", d.Seconds)
		}
	}
	var lapsed float64
	for _, l := range s.Lapses {
		lapsed += one(!l.Replaced)
	}
	all.gauge("azbridge_directory_lapsed_subtrees", "Subtrees that have lost their servers, and for which the parent has no entry.", lapsed)
}

// series sends values under one set of labels.
type series struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (s series) gauge(name, help string, value float64) {
	s.send(name, help, prometheus.GaugeValue, value)
}

func (s series) counter(name, help string, value float64) {
	s.send(name, help, prometheus.CounterValue, value)
}

func (s series) send(name, help string, kind prometheus.ValueType, value float64) {
	desc := prometheus.NewDesc(name, help, nil, s.labels)
	metric, err := prometheus.NewConstMetric(desc, kind, value)
	if err != nil {
		metric = prometheus.NewInvalidMetric(desc, err)
	}
	s.out <- metric
}

func one(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
