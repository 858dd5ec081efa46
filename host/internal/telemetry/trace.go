package telemetry

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"golang.org/x/time/rate"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/decisionlog"
)

// flushLimit is how long a closing generation waits for the collector.
const flushLimit = 2 * time.Second

// tracer makes spans after the fact, from the times in an answer, so that the
// chain itself knows nothing of tracing.
type tracer struct {
	endpoint string
	headers  map[string]string
	sample   float64
	provider *sdktrace.TracerProvider
	spans    trace.Tracer
}

// newTracer returns nil if the config asks for no traces.
func newTracer(cfg *config.Config) (*tracer, error) {
	settings := cfg.Tracing
	if settings.Endpoint == "" {
		return nil, nil
	}
	endpoint, err := url.Parse(settings.Endpoint)
	if err != nil {
		return nil, cfg.Blame([]string{"tracing", "endpoint"}, err)
	}
	if endpoint.Path == "" || endpoint.Path == "/" {
		endpoint.Path = "/v1/traces"
	}
	t := &tracer{endpoint: endpoint.String(), headers: map[string]string{}, sample: 1}
	if settings.Sample != nil {
		t.sample = *settings.Sample
	}
	for name, secret := range settings.Headers {
		if t.headers[name], err = cfg.Secret(secret); err != nil {
			return nil, cfg.Blame([]string{"tracing", "headers", name}, err)
		}
	}
	return t, nil
}

func (t *tracer) start(owner *Telemetry) error {
	exporter, err := otlptracehttp.New(context.Background(), otlptracehttp.WithEndpointURL(t.endpoint),
		otlptracehttp.WithHeaders(t.headers), otlptracehttp.WithRetry(otlptracehttp.RetryConfig{}))
	if err != nil {
		return err
	}
	// Merging fails only on two different schema URLs, and neither has one.
	service, _ := resource.Merge(resource.NewSchemaless(attribute.String("service.name", "azbridge")), resource.Environment())
	t.provider = sdktrace.NewTracerProvider(
		sdktrace.WithBatcher(&reportingExporter{SpanExporter: exporter, owner: owner, complaint: rate.Sometimes{Interval: complainEvery}}, sdktrace.WithBatchTimeout(time.Second)),
		sdktrace.WithSampler(sdktrace.ParentBased(sdktrace.TraceIDRatioBased(t.sample))),
		sdktrace.WithResource(service),
	)
	t.spans = t.provider.Tracer("azbridge")
	return nil
}

func (t *tracer) close() {
	if t.provider != nil {
		ctx, cancel := context.WithTimeout(context.Background(), flushLimit)
		defer cancel()
		_ = t.provider.Shutdown(ctx) // the exporter has reported any failure
	}
}

// begin starts a decision's span under the caller's, and returns it with its trace
// id. It returns nothing for a request that is not sampled.
func (t *tracer) begin(request http.Header, a *host.Answer) (trace.Span, string) {
	start := time.Now()
	if len(a.Calls) > 0 {
		start = a.Calls[0].Start
	}
	parent := propagation.TraceContext{}.Extract(context.Background(), propagation.HeaderCarrier(request))
	_, span := t.spans.Start(parent, "decide", trace.WithSpanKind(trace.SpanKindServer), trace.WithTimestamp(start))
	if !span.IsRecording() {
		return nil, ""
	}
	return span, span.SpanContext().TraceID().String()
}

// end adds a span for each handler. It takes errors from the record, where they
// are masked, and leaves the question itself to the log.
func (t *tracer) end(span trace.Span, record *decisionlog.Record, a *host.Answer) {
	ctx := trace.ContextWithSpan(context.Background(), span)
	for i, call := range a.Calls {
		_, child := t.spans.Start(ctx, string(call.Kind)+" "+call.Handler, trace.WithTimestamp(call.Start), trace.WithAttributes(
			attribute.String("azbridge.handler", call.Handler), attribute.Bool("azbridge.cached", call.Cached)))
		if call.Err != nil {
			child.SetStatus(codes.Error, clip(record.Calls[i].Error))
		}
		child.End(trace.WithTimestamp(call.Start.Add(call.Duration)))
	}
	span.SetAttributes(
		attribute.String("azbridge.decision.id", record.ID), attribute.String("azbridge.decision", a.Decision().String()),
		attribute.String("azbridge.chain", a.Chain), attribute.String("azbridge.caller", record.Caller),
		attribute.Int64("azbridge.generation", int64(a.Generation)), attribute.Int("azbridge.actions", len(a.Rulings)),
	)
	if slices.ContainsFunc(a.Rulings, func(r host.Ruling) bool { return r.Decision == host.Indeterminate }) {
		span.SetStatus(codes.Error, host.Indeterminate.String())
	}
	span.End()
}

// reportingExporter sends failures to the server's log and metrics, in place of
// OpenTelemetry's process-wide error handler.
type reportingExporter struct {
	sdktrace.SpanExporter
	owner     *Telemetry
	complaint rate.Sometimes
}

func (e *reportingExporter) ExportSpans(ctx context.Context, spans []sdktrace.ReadOnlySpan) error {
	if err := e.SpanExporter.ExportSpans(ctx, spans); err != nil {
		e.owner.metrics.spansLost.Add(float64(len(spans)))
		e.complaint.Do(func() { e.owner.log.Warn("traces cannot be sent", "error", err) })
	}
	return nil
}
