package telemetry

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// The SDK reads most of OpenTelemetry's standard variables itself. This file reads
// those that it leaves to its user, or would drop in favour of the config's settings.

func variable(name string) string { return strings.TrimSpace(os.Getenv(name)) }

// exporterName returns the variable for an exporter's setting, preferring the one for traces.
func exporterName(setting string) string {
	if name := "OTEL_EXPORTER_OTLP_TRACES_" + setting; variable(name) != "" {
		return name
	}
	return "OTEL_EXPORTER_OTLP_" + setting
}

// allows reports whether a variable that lists choices is unset, or has this one.
func allows(name, choice string) bool {
	choices := strings.FieldsFunc(strings.ToLower(variable(name)), func(r rune) bool { return r == ',' || r == ' ' })
	return len(choices) == 0 || slices.Contains(choices, choice)
}

func disabledByEnvironment() bool {
	return strings.EqualFold(variable("OTEL_SDK_DISABLED"), "true") || !allows("OTEL_TRACES_EXPORTER", "otlp")
}

// environmentEndpoint returns the URL for traces, or nil if the environment has none.
func environmentEndpoint() (*url.URL, error) {
	address := variable(exporterName("ENDPOINT"))
	if address == "" {
		return nil, nil
	}
	endpoint, err := url.Parse(address)
	switch {
	case err != nil || endpoint.Host == "" || endpoint.Scheme != "http" && endpoint.Scheme != "https":
		return nil, fmt.Errorf("$%s: want a URL such as http://127.0.0.1:4318", exporterName("ENDPOINT"))
	case strings.EqualFold(variable(exporterName("PROTOCOL")), "grpc"):
		return nil, fmt.Errorf("$%s: traces go over HTTP only; give the collector's OTLP/HTTP URL as tracing.endpoint", exporterName("PROTOCOL"))
	case variable("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT") == "":
		return endpoint.JoinPath(tracesPath), nil
	default:
		return endpoint, nil
	}
}

// environmentHeaders leaves out malformed entries, which the exporter reports.
func environmentHeaders() map[string]string {
	headers := map[string]string{}
	for entry := range strings.SplitSeq(variable(exporterName("HEADERS")), ",") {
		name, escaped, found := strings.Cut(entry, "=")
		value, err := url.PathUnescape(strings.TrimSpace(escaped))
		if name = strings.TrimSpace(name); found && err == nil && httpguts.ValidHeaderFieldName(name) {
			headers[http.CanonicalHeaderKey(name)] = value
		}
	}
	return headers
}
