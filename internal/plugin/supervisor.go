package plugin

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// The pause before a new attempt doubles from firstPause to longestPause, which is
// short so that a plugin that can run again is soon in use.
const (
	firstPause   = 50 * time.Millisecond
	longestPause = time.Second
	// An instance that lived for steady was not in a crash loop.
	steady = 10 * time.Second
)

// ErrClosed is the error for a call to a plugin that has been closed.
var ErrClosed = errors.New("the plugin is closed")

// Instance is one open copy of a plugin.
type Instance interface {
	// Run serves until ctx ends or there is a fault, then frees the instance. It
	// returns the fault or, once ctx has ended, the plugin's answer to Close.
	Run(ctx context.Context) error
}

// Supervisor replaces instances that fail, off the path of any request.
type Supervisor struct {
	opts   SupervisorOptions
	ctx    context.Context
	cancel context.CancelFunc
	slots  sync.WaitGroup
	once   sync.Once
	report rate.Sometimes // a small guest can fail thousands of times a second

	mu       sync.Mutex
	running  int
	restarts uint64
	fault    error // the last one
	failing  bool  // the last attempt to start failed
	closeErr error
}

// SupervisorOptions say how to replace an instance.
type SupervisorOptions struct {
	Log   *slog.Logger
	Start func(context.Context) (Instance, error)
	// PauseAfterFault backs off after a fault too, and not only after a failed start.
	PauseAfterFault bool
	// Closed, if set, is called when the last instance has gone.
	Closed func()
}

// NewSupervisor returns a supervisor with no instances.
func NewSupervisor(opts SupervisorOptions) *Supervisor {
	s := &Supervisor{opts: opts, report: rate.Sometimes{First: 10, Interval: time.Second}}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

// Keep runs first and then its replacements, until the supervisor is closed. If
// first is nil, it begins by starting one.
func (s *Supervisor) Keep(first Instance) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		return
	}
	if first != nil {
		s.running++
	}
	s.slots.Go(func() { s.keep(first) })
}

func (s *Supervisor) keep(instance Instance) {
	var pause time.Duration
	for {
		if instance != nil {
			started := time.Now()
			s.ended(instance.Run(s.ctx))
			if !s.opts.PauseAfterFault || time.Since(started) > steady {
				pause = 0
			}
		}
		select {
		case <-s.ctx.Done():
		case <-time.After(pause):
		}
		if s.ctx.Err() != nil {
			return
		}
		pause = min(max(2*pause, firstPause), longestPause)
		instance = s.start()
	}
}

func (s *Supervisor) start() Instance {
	instance, err := s.opts.Start(s.ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		s.running++
		s.failing = false
		return instance
	}
	if !s.failing && s.ctx.Err() == nil {
		s.opts.Log.Error("cannot start the plugin; still trying", "error", err)
	}
	s.fault, s.failing = err, true
	return nil
}

func (s *Supervisor) ended(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running--
	if s.ctx.Err() != nil {
		s.closeErr = errors.Join(s.closeErr, err)
		return
	}
	s.restarts++
	s.fault = err
	s.report.Do(func() { s.opts.Log.Error("the plugin failed; replacing it", "error", err, "restarts", s.restarts) })
}

// Done is closed when the supervisor starts to close.
func (s *Supervisor) Done() <-chan struct{} { return s.ctx.Done() }

// Hopeless returns an error if a call should not wait for an instance, because none
// is running and the last attempt to start one failed.
func (s *Supervisor) Hopeless() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.running == 0 && s.failing {
		return fmt.Errorf("the plugin does not start: %w", s.fault)
	}
	return nil
}

// Health is [Handler.Health].
func (s *Supervisor) Health() (restarts uint64, down error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.ctx.Err() != nil:
		down = ErrClosed
	case s.running == 0:
		down = fmt.Errorf("restarting: %w", s.fault)
	}
	return s.restarts, down
}

// Close ends every instance, and waits until they are gone.
func (s *Supervisor) Close() error {
	s.once.Do(func() {
		s.mu.Lock()
		s.cancel()
		s.mu.Unlock()
		s.slots.Wait()
		if s.opts.Closed != nil {
			s.opts.Closed()
		}
	})
	return s.closeErr
}
