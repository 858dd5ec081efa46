// Package conformance checks that a handler keeps the contract, in whichever mode
// and language it runs. It cannot know the right verdicts, so it checks what must
// hold of any: their shape, and that they stay the same when they should.
package conformance

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"reflect"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
)

// Target is a handler and what it needs in order to answer.
type Target struct {
	Definition sdk.Definition
	Config     sdk.Config
	// Host must keep its files, since the handler is opened more than once.
	Host sdk.Host
	// Requests should reach the handler's different answers.
	Requests []*sdk.Request
	// Timeout is the deadline of one call.
	Timeout time.Duration
}

// Outcome is the result of one check.
type Outcome struct {
	Check string
	// Note says what a check that passed has seen.
	Note string
	Err  error
}

// kit is one run.
type kit struct {
	Target
	ctx     context.Context
	host    *faultyHost
	site    canonical.Site
	handler sdk.Handler
	// probes are the ordinary questions, with the answers that they first got.
	probes []probe
}

type probe struct {
	kind   sdk.Kind
	req    *sdk.Request
	answer answer
}

// Run yields each check's outcome as it ends. It stops at the failure of a check on
// which the later ones depend.
func Run(ctx context.Context, target Target) iter.Seq[Outcome] {
	return func(yield func(Outcome) bool) {
		k := &kit{Target: target, ctx: ctx, host: &faultyHost{Host: target.Host}}
		k.site, _ = canonical.SiteOf(target.Host) // a broker has refused a bad pattern
		defer func() { _ = closeHandler(k.handler) }()
		for _, check := range []struct {
			name      string
			run       func() (note string, err error)
			essential bool
		}{
			{"manifest", k.checkManifest, true},
			{"open", k.checkOpen, true},
			{"unknown setting", k.checkUnknownSetting, false},
			{"describe and list", k.checkInspection, false},
			{"result shape", k.checkShape, true},
			{"same answers", k.checkSameAnswers, false},
			{"odd input", k.checkOddInput, false},
			{"concurrency", k.checkConcurrency, false},
			{"outage", k.checkOutage, false},
			{"deadlines", k.checkDeadlines, false},
			{"lifecycle", k.checkLifecycle, false},
		} {
			before := restarts(k.handler)
			note, err := protect(check.run)
			if lost := restarts(k.handler); err == nil && lost > before {
				err = errors.New("the plugin crashed or hung, and was restarted")
			}
			if !yield(Outcome{check.name, note, err}) || err != nil && check.essential {
				return
			}
		}
	}
}

// protect turns a panic into the error that a plugin's would become.
func protect[T any](run func() (T, error)) (value T, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	return run()
}

func panicked(err error) bool { return err != nil && strings.HasPrefix(err.Error(), "panic: ") }

func restarts(handler sdk.Handler) (n uint64) {
	if plugin, ok := handler.(interface{ Health() (uint64, error) }); ok {
		n, _ = plugin.Health()
	}
	return n
}

func closeHandler(handler sdk.Handler) error {
	_, err := protect(func() (none struct{}, err error) {
		if closer, ok := handler.(io.Closer); ok {
			err = closer.Close()
		}
		return none, err
	})
	return err
}

// open ends Open's context afterwards, as the host does.
func (k *kit) open(config sdk.Config) (sdk.Handler, error) {
	ctx, cancel := context.WithCancel(k.ctx)
	defer cancel()
	k.host.opening.Store(true)
	defer k.host.opening.Store(false)
	handler, err := k.Definition.Open(ctx, config, k.host)
	if err != nil {
		return nil, err
	}
	if handler == nil {
		return nil, errors.New("it returned neither a handler nor an error")
	}
	return handler, nil
}

// ask puts one question. Its error is a breach of the contract; a handler that
// merely could not tell gives an answer that says so.
func (k *kit) ask(handler sdk.Handler, kind sdk.Kind, req *sdk.Request, timeout time.Duration) (answer, error) {
	ctx, cancel := context.WithTimeout(k.ctx, timeout)
	defer cancel()
	type reply struct {
		result sdk.Result
		err    error
	}
	replied, own := make(chan reply, 1), cloneRequest(req)
	go func() {
		result, err := protect(func() (sdk.Result, error) { return contract.Ask(ctx, &k.Definition.Manifest, kind, handler, own) })
		replied <- reply{result, err}
	}()
	var got reply
	select {
	case got = <-replied:
	case <-time.After(timeout + k.Timeout):
		got.err = &contract.Breach{Cause: fmt.Errorf("had not returned %v after its deadline", k.Timeout)}
		own = req
	}
	_, breach := errors.AsType[*contract.Breach](got.err)
	switch {
	case breach, panicked(got.err):
	case timeout == k.Timeout && ctx.Err() != nil:
		got.err = fmt.Errorf("no answer within %v", timeout)
	case !reflect.DeepEqual(own, req):
		got.err = errors.New("the handler changed the request")
	default:
		return newAnswer(kind, req, got.result, got.err), nil
	}
	return answer{}, fmt.Errorf("%s: %w", describe(kind, req), got.err)
}

// askAgain checks that a question gets the answer that it first got.
func (k *kit) askAgain(handler sdk.Handler, p probe, when string) error {
	got, err := k.ask(handler, p.kind, p.req, k.Timeout)
	if err == nil && !got.same(p.answer) {
		err = fmt.Errorf("%s: got %v at first, but %v %s", describe(p.kind, p.req), p.answer, got, when)
	}
	return err
}

func (k *kit) askAllAgain(handler sdk.Handler, when string) error {
	for _, p := range k.probes {
		if err := k.askAgain(handler, p, when); err != nil {
			return err
		}
	}
	return nil
}
