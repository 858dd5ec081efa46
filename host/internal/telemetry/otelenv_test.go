package telemetry_test

import (
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
)

func TestTheStandardVariables(t *testing.T) {
	exports := make(chan string, 16)
	collect := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		exports <- strings.TrimSpace(r.URL.Path + " " + r.Header.Get("A") + " " + r.Header.Get("B"))
	})
	plain, secure, dir := httptest.NewServer(collect), httptest.NewTLSServer(collect), t.TempDir()
	defer plain.Close()
	defer secure.Close()
	testenv.WriteFiles(t, dir, map[string]string{"ca": string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw}))})
	expand := strings.NewReplacer("PLAIN", plain.URL, "SECURE", secure.URL, "CA_FILE", filepath.Join(dir, "ca"), "OTLP_", "OTEL_EXPORTER_OTLP_").Replace
	const on, sent = "endpoint: 'PLAIN'", "/v1/traces"
	for _, c := range []struct{ settings, variables, want string }{
		{on, "OTEL_SDK_DISABLED=TRUE", ""},
		{on, "OTEL_SDK_DISABLED=false OTEL_TRACES_EXPORTER=console,otlp OTEL_TRACES_SAMPLER=", sent},
		{on, "OTEL_TRACES_EXPORTER=none", ""},
		{on, "OTEL_TRACES_SAMPLER=always_off", ""},
		{on, "OTEL_TRACES_SAMPLER=traceidratio OTEL_TRACES_SAMPLER_ARG=0", ""},
		{on, "OTEL_TRACES_SAMPLER=parentbased_always_off", sent},
		{on, "OTEL_TRACES_SAMPLER=parentbased_always_off OTEL_PROPAGATORS=none", ""},
		{on + ", sample: 1", "OTEL_TRACES_SAMPLER=always_off", sent},
		{on, "OTLP_HEADERS=a=1%2C2,broken,b=x=y", sent + " 1,2 x=y"},
		{on + ", headers: {b: {env: KEY}}", "KEY=ours OTLP_HEADERS=a=all OTLP_TRACES_HEADERS=a=traces,B=theirs", sent + " traces ours"},
		{on, "OTLP_CERTIFICATE=CA_FILE OTLP_ENDPOINT=SECURE/other", sent},
		{"endpoint: 'SECURE'", "OTLP_CERTIFICATE=CA_FILE", sent},
		{"endpoint: 'SECURE'", "OTLP_INSECURE=true", ""},
		{"", "OTLP_ENDPOINT=PLAIN", sent},
		{"", "OTLP_ENDPOINT=PLAIN/base/", "/base" + sent},
		{"", "OTLP_ENDPOINT=SECURE OTLP_TRACES_ENDPOINT=PLAIN/exact", "/exact"},
		{"", "OTLP_ENDPOINT=PLAIN OTLP_PROTOCOL=grpc", ""},
		{"", "OTLP_ENDPOINT=no-url", ""},
		{"endpoint: ''", "OTLP_ENDPOINT=PLAIN", ""},
	} {
		t.Run(c.variables, func(t *testing.T) {
			for variable := range strings.FieldsSeq(c.variables) {
				name, value, _ := strings.Cut(expand(variable), "=")
				t.Setenv(name, value)
			}
			s := servertest.Start(t, testsite.Campus(t, usual+"tracing: {"+expand(c.settings)+"}\n"), builtins()...)
			s.Ask(alice, cluster, "cancelJob", "", "Traceparent", "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01")
			s.Stop()
			got := ""
			for len(exports) > 0 {
				got = <-exports
			}
			if got != c.want {
				t.Errorf("with {%s} the collector got %q, want %q", c.settings, got, c.want)
			}
		})
	}
}
