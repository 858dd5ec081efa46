// Package deadline is a context with a deadline that costs next to nothing unless
// somebody waits on it. Both ends of a call to a handler use it.
package deadline

import (
	"context"
	"sync"
	"time"
)

// Context is a context with a deadline of its own and its parent's values.
// It starts a timer only if someone waits on it, which a handler that answers from
// memory never does; the timer would cost more than such a handler's whole call.
type Context struct {
	values   context.Context
	deadline time.Time

	mu      sync.Mutex
	timed   context.Context
	cancel  context.CancelFunc
	stopped bool
}

// New returns a context that is not cancelled with parent. The caller must call Stop.
func New(parent context.Context, deadline time.Time) *Context {
	return &Context{values: parent, deadline: deadline}
}

func (c *Context) Deadline() (time.Time, bool) { return c.deadline, true }

func (c *Context) Done() <-chan struct{} { return c.start().Done() }

// Err reads the clock, because Wasm has no preemption: there a timer would never
// fire under a loop that polls Err.
func (c *Context) Err() error {
	c.mu.Lock()
	stopped := c.stopped
	c.mu.Unlock()
	if !stopped && time.Until(c.deadline) > 0 {
		return nil
	}
	<-c.Done() // this only lets a timer that is due fire
	return c.start().Err()
}

func (c *Context) Value(key any) any {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timed != nil {
		return c.timed.Value(key)
	}
	return context.WithoutCancel(c.values).Value(key)
}

func (c *Context) start() context.Context {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timed == nil {
		c.timed, c.cancel = context.WithDeadline(context.WithoutCancel(c.values), c.deadline)
		if c.stopped {
			c.cancel()
		}
	}
	return c.timed
}

// Stop cancels the context.
func (c *Context) Stop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stopped = true; c.cancel != nil {
		c.cancel()
	}
}
