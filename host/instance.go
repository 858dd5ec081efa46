package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/sdk"
)

const (
	defaultTimeout   = 2 * time.Second
	defaultCacheSize = 16 << 20
	// slowCallLimit bounds opening, describing and listing.
	slowCallLimit = 5 * time.Minute
)

// instance is an open handler. Generations share it while its code, config and
// files stay the same.
type instance struct {
	name        string
	manifest    sdk.Manifest
	description sdk.Description
	handler     sdk.Handler
	broker      *broker.Broker
	timeout     time.Duration
	cache       *cache // nil if there is none
	opened      time.Time

	log *slog.Logger
	// logBudget keeps an outage from flooding the log.
	logBudget *rate.Limiter
	// failure is the last call's error, or nil.
	failure atomic.Pointer[failure]
	masked  maskedCalls
}

// failure is an error's text, with the mask that was applied to it.
type failure struct {
	text string
	mask decisionlog.Mask
}

// open makes an instance. Its errors are about the handler's entry in the config.
func (b *builder) open(ctx context.Context, name string, spec config.Handler, code code, reach broker.Options) (*instance, error) {
	at := []string{"handlers", name}
	in := &instance{
		name: name, timeout: cmp.Or(time.Duration(spec.Limits.Timeout), defaultTimeout), opened: time.Now(),
		log: b.host.log.With("handler", name), logBudget: rate.NewLimiter(2, 20),
	}
	if b.number > 1 && !b.trial {
		slow := time.AfterFunc(patience, func() { in.log.Warn("a reload is waiting for the handler to open; the old config is still serving") })
		defer slow.Stop()
	}
	in.masked.guard(&reach, in.log)
	def, release, err := b.definition(ctx, spec, code, reach.Log)
	defer release()
	if err == nil {
		err = checkFit(&def.Manifest, spec)
	}
	if err == nil {
		in.broker, err = broker.New(reach)
	}
	if err != nil {
		return nil, b.cfg.Blame(at, err)
	}
	in.manifest = def.Manifest
	if spec.Cache != nil {
		in.cache = newCache(time.Duration(spec.Cache.TTL), cmp.Or(int64(spec.Cache.Size), defaultCacheSize))
	}
	if err := in.start(ctx, def, spec.Config); err != nil {
		in.close()
		if _, blamed := errors.AsType[*sdk.ConfigError](err); blamed {
			at = append(at, "config")
		}
		return nil, b.cfg.Blame(at, err)
	}
	if err := checkFit(&in.manifest, spec); err != nil { // its settings may have ruled out a place
		in.close()
		return nil, b.cfg.Blame(at, err)
	}
	if spec.Builtin != "" {
		in.broker.DropFiles()
	}
	// A misspelt name for an optional file may be a restriction that is not in force.
	for _, key := range slices.Sorted(maps.Keys(spec.Files)) {
		if !in.broker.HasRead(key) {
			unread := b.cfg.Errorf(append(at, "files", key), "%s does not read a file of this name", in.manifest.Name)
			in.description.Warnings = append(slices.Clip(in.description.Warnings), unread.Error())
		}
	}
	for _, warning := range in.description.Warnings {
		if !b.trial {
			in.log.Warn(warning)
		}
	}
	return in, nil
}

func (in *instance) start(ctx context.Context, def sdk.Definition, settings sdk.Config) error {
	handler, err := guarded(ctx, func(ctx context.Context) (sdk.Handler, error) { return def.Open(ctx, settings, in.broker) })
	if err != nil {
		return err
	}
	if in.handler = handler; handler == nil {
		return fmt.Errorf("%s opened no handler", def.Manifest.Name)
	}
	if describer, ok := handler.(sdk.Describer); ok {
		in.description, err = guarded(ctx, describer.Describe)
	}
	contract.Fit(&in.manifest, &in.description)
	return err
}

// checkFit compares a manifest with what the config gives the handler.
func checkFit(m *sdk.Manifest, spec config.Handler) error {
	if err := contract.CheckManifest(m); err != nil {
		return err
	}
	switch {
	case slices.Contains(m.Needs, sdk.GrantLDAP) && len(spec.Grants.LDAP) == 0:
		return fmt.Errorf("%s needs a directory; add grants: {ldap: [NAME]}", m.Name)
	case slices.Contains(m.Needs, sdk.GrantSQL) && len(spec.Grants.SQL) == 0:
		return fmt.Errorf("%s needs a database; add grants: {sql: [NAME]}", m.Name)
	case slices.Contains(m.Needs, sdk.GrantHTTP) && len(spec.Grants.HTTP) == 0:
		return fmt.Errorf("%s needs to reach a server; add grants: {http: [ORIGIN]}", m.Name)
	case spec.Cache != nil && !slices.Contains(m.Kinds, sdk.Enrich):
		return sdk.BadConfig("cache", "%s is no enricher, and decisions are not cached", m.Name)
	case spec.Cache != nil && m.Inputs.Has(sdk.InputTime):
		return sdk.BadConfig("cache", "%s cannot be cached, because its manifest's inputs do not rule out the time", m.Name)
	}
	return nil
}

// requires lists the attributes without which the instance cannot work.
func (in *instance) requires() []sdk.Pattern {
	var needed []sdk.Pattern
	for _, read := range in.manifest.Reads {
		if !read.Optional {
			needed = append(needed, read.Name)
		}
	}
	for _, name := range in.description.Requires {
		needed = append(needed, sdk.Pattern(name))
	}
	return needed
}

// noteOutcome keeps the instance's health, and logs a failure.
func (l *link) noteOutcome(err error) {
	switch {
	case err != nil:
		text := l.masked.blank(err.Error())
		l.failure.Store(&failure{text, l.mask})
		l.complain("the handler failed", "error", text)
	case l.failure.Load() != nil:
		l.failure.Store(nil)
	}
}

func (in *instance) complain(message string, args ...any) {
	if in.logBudget.Allow() {
		in.log.Error(message, args...)
	}
}

func (in *instance) close() {
	if closer, ok := in.handler.(io.Closer); ok {
		_, err := guarded(context.Background(), func(context.Context) (struct{}, error) { return struct{}{}, closer.Close() })
		if err != nil {
			in.log.Warn("closing the handler failed", "error", err)
		}
	}
	_ = in.broker.Close() // it only drops idle connections
}
