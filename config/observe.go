package config

import (
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/azbridge/azbridge/sdk"
)

// DecisionLog is the record of every served decision.
type DecisionLog struct {
	// Path is the file to append JSON lines to, or "-" for standard output.
	// Without it no log is written.
	Path string `json:"path"`
	// Mask names the parameters whose values stay out of the log and the console.
	// A name may end in "*". Case is ignored.
	Mask []string `json:"mask"`
	// WhenFull says what happens when a record cannot be written: "drop" counts it
	// as lost, and "refuse" answers Indeterminate in place of Permit. The default
	// is drop.
	WhenFull string `json:"when_full"`
}

// Refuses reports whether a Permit that cannot be recorded is withheld.
func (l DecisionLog) Refuses() bool { return l.WhenFull == "refuse" }

func (l DecisionLog) check(c *checker) {
	switch choices := []string{"drop", "refuse"}; {
	case l.WhenFull != "" && !slices.Contains(choices, l.WhenFull):
		c.at("when_full").failf("there is no choice %q%s", l.WhenFull, sdk.Suggest(l.WhenFull, choices))
	case l.Refuses() && l.Path == "":
		c.at("when_full").failf(`"refuse" needs a "path" to write to`)
	}
	for i, name := range l.Mask {
		if name == "" || strings.Contains(strings.TrimSuffix(name, "*"), "*") {
			c.at("mask").item(i).failf(`want a parameter's name, or a prefix and a final "*", got %q`, name)
		}
	}
}

// Tracing sends OpenTelemetry traces to a collector.
type Tracing struct {
	// Endpoint is the collector's OTLP/HTTP URL, such as http://127.0.0.1:4318.
	// With no path, /v1/traces is added. The default is that of
	// OTEL_EXPORTER_OTLP_ENDPOINT, and with neither nothing is traced.
	Endpoint string `json:"endpoint"`
	// Sample is the share, from 0 to 1, of the requests to trace among those that
	// carry no trace of their own. The default is OTEL_TRACES_SAMPLER's, or else 1.
	Sample *float64 `json:"sample"`
	// Headers are sent to the collector, by name.
	Headers map[string]Secret `json:"headers"`
}

func (t Tracing) check(c *checker) {
	u, err := url.Parse(t.Endpoint)
	switch {
	case t.Endpoint == "" && (t.Sample != nil || len(t.Headers) > 0):
		c.failf(`give an "endpoint", such as http://127.0.0.1:4318`)
	case t.Endpoint != "" && (err != nil || u.Host == "" || u.User != nil || u.Scheme != "http" && u.Scheme != "https"):
		c.at("endpoint").failf("want a URL such as http://127.0.0.1:4318, with no user or password")
	}
	if t.Sample != nil && (*t.Sample < 0 || *t.Sample > 1) {
		c.at("sample").failf("must be from 0 to 1")
	}
	checkEach(c.at("headers"), t.Headers, func(value Secret, c *checker) {
		if !httpguts.ValidHeaderFieldName(c.key[len(c.key)-1]) {
			c.failf("this cannot be the name of an HTTP header")
		}
		value.check(c)
	})
}
