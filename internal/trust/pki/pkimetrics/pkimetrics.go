// Package pkimetrics reports what runs out to Prometheus. The server and the subject service
// use the same names, so that one pair of alerts covers both.
package pkimetrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/azbridge/azbridge/internal/trust/pki"
)

var (
	labels   = []string{"key", "kind"}
	expiry   = prometheus.NewDesc("azbridge_expiry_timestamp_seconds", "When the first of a setting's signatures, certificates or CRLs runs out.", labels, nil)
	expiring = prometheus.NewDesc("azbridge_expiring", "1 if one of them should have been renewed by now.", labels, nil)
)

// Collect sends two series for each key and kind, however many certificates a folder has.
func Collect(out chan<- prometheus.Metric, byKey map[string][]pki.Expiry) {
	for key, expiries := range byKey {
		first, due := map[string]int64{}, map[string]float64{}
		for _, e := range expiries {
			if at, seen := first[e.Kind]; !seen || e.Expires.Unix() < at {
				first[e.Kind] = e.Expires.Unix()
			}
			if e.Soon {
				due[e.Kind] = 1
			}
		}
		for kind, at := range first {
			out <- prometheus.MustNewConstMetric(expiry, prometheus.GaugeValue, float64(at), key, kind)
			out <- prometheus.MustNewConstMetric(expiring, prometheus.GaugeValue, due[kind], key, kind)
		}
	}
}
