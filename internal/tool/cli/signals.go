package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
)

var errTerminated = errors.New("terminated signal received")

// UntilSignal returns a context that ends at SIGTERM or Ctrl-C. After that, or after
// stop, another such signal ends the process at once.
func UntilSignal(parent context.Context) (ctx context.Context, stop context.CancelFunc) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	ctx, cancel := context.WithCancelCause(parent)
	end := func(cause error) {
		signal.Stop(signals)
		cancel(cause)
	}
	go func() {
		select {
		case got := <-signals:
			if got == syscall.SIGTERM {
				end(errTerminated)
				return
			}
		case <-ctx.Done():
		}
		end(nil)
	}()
	return ctx, func() { end(nil) }
}

// AfterDrain returns a context that ends with one from [UntilSignal]. If SIGTERM ended
// that, drain runs first. Ctrl-C comes from someone at a terminal, who is not kept waiting.
func AfterDrain(signalled context.Context, drain func(context.Context)) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(signalled))
	context.AfterFunc(signalled, func() {
		if errors.Is(context.Cause(signalled), errTerminated) {
			drain(ctx)
		}
		cancel()
	})
	return ctx, cancel
}
