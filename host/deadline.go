package host

import (
	"context"
	"sync"
	"time"
)

// lazyDeadline is a context with a deadline of its own and its parent's values.
// It starts a timer only if someone waits on it, which a handler that answers from
// memory never does; the timer would cost more than such a handler's whole call.
type lazyDeadline struct {
	values   context.Context
	deadline time.Time

	mu      sync.Mutex
	timed   context.Context
	cancel  context.CancelFunc
	stopped bool
}

func (c *lazyDeadline) Deadline() (time.Time, bool) { return c.deadline, true }

func (c *lazyDeadline) Done() <-chan struct{} { return c.start().Done() }

func (c *lazyDeadline) Err() error {
	c.mu.Lock()
	idle := c.timed == nil && !c.stopped
	c.mu.Unlock()
	if idle && time.Until(c.deadline) > 0 {
		return nil
	}
	return c.start().Err()
}

func (c *lazyDeadline) Value(key any) any {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timed != nil {
		return c.timed.Value(key)
	}
	return context.WithoutCancel(c.values).Value(key)
}

func (c *lazyDeadline) start() context.Context {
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

func (c *lazyDeadline) stop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stopped = true; c.cancel != nil {
		c.cancel()
	}
}
