package telemetry

import (
	"context"
	"log/slog"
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
	"github.com/azbridge/azbridge/internal/file/decisionlog"
)

// flushLimit is how long a closing generation waits for the collector.
const flushLimit = 2 * time.Second

const tracesPath = "/v1/traces"

// tracer makes spans after the fact, from the times in an answer, so that the
// chain itself knows nothing of tracing.
type tracer struct {
	endpoint *url.URL
	headers  map[string]string
	sample   *float64 // nil leaves it to the environment
	// continues says whether a caller's traceparent header is read.
	continues bool
	provider  *sdktrace.TracerProvider
	spans     trace.Tracer
}

// newTracer returns nil if nothing is to be traced. The config's settings come before
// the environment's, whose faults are warnings: it may be meant for other programs.
func newTracer(cfg *config.Config, log *slog.Logger) (t *tracer, err error) {
	if disabledByEnvironment() {
		return nil, nil
	}
	settings := cfg.Tracing
	t = &tracer{headers: environmentHeaders(), sample: settings.Sample, continues: allows("OTEL_PROPAGATORS", "tracecontext")}
	switch {
	case settings.Endpoint != "":
		if t.endpoint, err = url.Parse(settings.Endpoint); err != nil {
			return nil, cfg.Blame([]string{"tracing", "endpoint"}, err)
		}
		if t.endpoint.Path == "" || t.endpoint.Path == "/" {
			t.endpoint.Path = tracesPath
		}
	case !cfg.Has("tracing", "endpoint"):
		if t.endpoint, err = environmentEndpoint(); err != nil {
			log.Warn(err.Error() + "; nothing is traced")
		}
	}
	if t.endpoint == nil {
		return nil, nil
	}
	if t.sample != nil && variable("OTEL_TRACES_SAMPLER") != "" {
		log.Warn(cfg.Errorf([]string{"tracing", "sample"}, "it is used in place of $OTEL_TRACES_SAMPLER; remove one of them").Error())
	}
	for name, secret := range settings.Headers {
		if t.headers[http.CanonicalHeaderKey(name)], err = cfg.Secret(secret); err != nil {
			return nil, cfg.Blame([]string{"tracing", "headers", name}, err)
		}
	}
	return t, nil
}

func (t *tracer) start(owner *Telemetry) error {
	sending := []otlptracehttp.Option{
		otlptracehttp.WithEndpointURL(t.endpoint.String()), otlptracehttp.WithHeaders(t.headers), otlptracehttp.WithRetry(otlptracehttp.RetryConfig{}),
	}
	if t.endpoint.Scheme == "http" {
		// The exporter would refuse to start if the environment named a certificate.
		sending = append(sending, otlptracehttp.WithTLSClientConfig(nil))
	}
	exporter, err := otlptracehttp.New(context.Background(), sending...)
	if err != nil {
		return err
	}
	var batching []sdktrace.BatchSpanProcessorOption
	if variable("OTEL_BSP_SCHEDULE_DELAY") == "" {
		batching = append(batching, sdktrace.WithBatchTimeout(time.Second))
	}
	// Merging fails only on two different schema URLs, and neither has one.
	service, _ := resource.Merge(resource.NewSchemaless(attribute.String("service.name", "azbridge")), resource.Environment())
	options := []sdktrace.TracerProviderOption{
		sdktrace.WithBatcher(&reportingExporter{SpanExporter: exporter, owner: owner, complaint: rate.Sometimes{Interval: ComplainEvery}}, batching...),
		sdktrace.WithResource(service),
	}
	if t.sample != nil {
		options = append(options, sdktrace.WithSampler(sdktrace.ParentBased(sdktrace.TraceIDRatioBased(*t.sample))))
	}
	t.provider = sdktrace.NewTracerProvider(options...)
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

// Span is a decision's place in a trace. It is zero for a request that is not sampled.
type Span struct {
	TraceID string
	open    trace.Span
}

// Begin starts a decision's span under the caller's. [Observer.Decided] ends it.
func (o *Observer) Begin(request http.Header, a *host.Answer) Span {
	t := o.tracer
	if t == nil {
		return Span{}
	}
	start := time.Now()
	if len(a.Calls) > 0 {
		start = a.Calls[0].Start
	}
	parent := context.Background()
	if t.continues {
		parent = propagation.TraceContext{}.Extract(parent, propagation.HeaderCarrier(request))
	}
	_, span := t.spans.Start(parent, "decide", trace.WithSpanKind(trace.SpanKindServer), trace.WithTimestamp(start))
	if !span.IsRecording() {
		return Span{}
	}
	return Span{span.SpanContext().TraceID().String(), span}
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
		attribute.Int64("azbridge.generation", int64(a.Generation)), attribute.String("azbridge.revision", record.Revision),
		attribute.Int("azbridge.actions", len(a.Rulings)),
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
