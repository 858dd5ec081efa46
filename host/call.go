package host

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/internal/plugin/deadline"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// call is the one way from a chain to a handler, in every mode.
func (e *evaluation) call(l *link, place sdk.Kind, actions []sdk.Action) (sdk.Result, error) {
	req, kind := e.narrowed, l.contractAt(place)
	*req = e.request
	req.Actions, req.Attributes = actions, e.Attributes
	if e.Identity != nil && e.Identity.Account != "" && l.namesAccounts() {
		req.Subject = dn.Subject(e.Identity.Account, "")
	}
	contract.Narrow(&l.manifest, kind, req)

	record := Call{Handler: l.name, Kind: place, Guarding: kind != place, Start: e.clock}
	var res sdk.Result
	watched := l.watch(e.request.Params, e.Identity)
	switch record.Err = l.expired(e.clock); {
	case record.Err != nil:
		l.noteOutcome(record.Err)
	case e.Attributes[sdk.AttrUnknown] != nil && contract.CheckKnown(&l.manifest, e.Attributes) != nil:
		record.Err = contract.CheckKnown(&l.manifest, e.Attributes)
	case l.cache != nil && kind == sdk.Enrich && !req.Explain:
		req.Terse = false
		res, record.Cached, record.Err = l.cache.get(req, e.clock, func() (sdk.Result, error) {
			return l.invoke(e.ctx, e.clock, kind, req)
		})
	default:
		res, record.Err = l.invoke(e.ctx, e.clock, kind, req)
	}
	if watched != nil {
		l.masked.end(watched, l.mode == "process" || record.Err != nil && l.mode == "wasm")
	}
	record.Duration = time.Since(e.clock)
	e.clock = e.clock.Add(record.Duration)
	if req.Explain && record.Err == nil {
		record.Explained = &Explained{Actions: actions, Result: res}
	}
	e.Calls = append(e.Calls, record)
	return res, record.Err
}

// invoke gives a call its deadline, panic recovery and result validation.
func (l *link) invoke(parent context.Context, start time.Time, kind sdk.Kind, req *sdk.Request) (res sdk.Result, err error) {
	due := start.Add(l.timeout)
	ctx := deadline.New(parent, due)
	defer func() {
		ctx.Stop()
		if cause := recover(); cause != nil {
			err = secret.RedactError(fmt.Errorf("panic: %v", cause))
			l.complain("the handler panicked", "error", l.masked.blank(err.Error()), "stack", string(debug.Stack()))
		}
		if err != nil {
			res, err = sdk.Result{}, secret.RedactError(err)
		}
		l.noteOutcome(err)
	}()
	res, err = l.handler.Handle(ctx, req)
	switch late := time.Until(due) <= 0; {
	case late && (err == nil || err.Error() == context.DeadlineExceeded.Error()):
		err = fmt.Errorf("no answer within %v: %w", l.timeout, context.DeadlineExceeded)
	case err == nil:
		err = contract.CheckResult(&l.manifest, kind, req, &res)
	}
	return res, err
}

// guarded runs one of a handler's other methods, turning a panic into an error.
func guarded[T any](ctx context.Context, method func(context.Context) (T, error)) (value T, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, slowCallLimit, errors.New("no answer within "+slowCallLimit.String()))
	defer cancel()
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	return method(ctx)
}
