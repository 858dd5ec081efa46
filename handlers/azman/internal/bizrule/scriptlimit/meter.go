// Package scriptlimit bounds the work of one run of a script. It counts, and
// needs no timer or second thread, so the limits are the same inside a Wasm guest
// and on a busy machine.
package scriptlimit

import (
	"context"
	"fmt"
	"time"
)

// The limits of one run.
const (
	// Steps bounds statements, calls and turns of loops.
	Steps = 1_000_000
	// Memory bounds the bytes of all the strings and arrays that a run makes,
	// whether or not it keeps them.
	Memory = 64 << 20
	// Depth bounds the nesting of calls.
	Depth = 200
)

// workPerStep is how many characters a built-in may handle for the price of a step.
const workPerStep = 16

// Exceeded names the limit that a script went past.
type Exceeded string

// The limits that can be exceeded.
const (
	ErrSteps  Exceeded = "1,000,000 steps"
	ErrMemory Exceeded = "64 MiB of memory"
	ErrDepth  Exceeded = "200 nested calls"
)

func (e Exceeded) Error() string { return "the script went past its limit of " + string(e) }

// Meter counts one run's work. It is not safe for concurrent use.
type Meter struct {
	ctx           context.Context
	steps, memory int
	lastLook      int
}

// New returns a meter that also ends the run when ctx ends.
func New(ctx context.Context) Meter { return Meter{ctx: ctx} }

// Step counts n steps. After an error the run must end.
func (m *Meter) Step(n int) error {
	m.steps += n
	if m.steps-m.lastLook < 1024 {
		return nil
	}
	return m.look()
}

// Work counts the handling of n characters or elements.
func (m *Meter) Work(n int) error { return m.Step(n / workPerStep) }

// Allocate counts count items of size bytes. Call it before allocating.
func (m *Meter) Allocate(count, size int) error {
	if size > 0 && count > (Memory-m.memory)/size {
		return ErrMemory
	}
	m.memory += count * size
	return nil
}

func (m *Meter) look() error {
	if m.steps > Steps {
		return ErrSteps
	}
	m.lastLook = m.steps
	return Stopped(m.ctx)
}

// Stopped returns an error if ctx has ended. It reads the deadline itself,
// because a busy Wasm guest never runs the timer that would end ctx.
func Stopped(ctx context.Context) error {
	err := ctx.Err()
	if deadline, ok := ctx.Deadline(); err == nil && ok && !time.Now().Before(deadline) {
		err = context.DeadlineExceeded
	}
	if err != nil {
		return fmt.Errorf("the script was stopped: %w", err)
	}
	return nil
}
