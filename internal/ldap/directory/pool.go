package directory

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	maxConnections = 32
	// maxIdle is well under the idle limits of Active Directory and of firewalls.
	maxIdle = time.Minute
)

// pool lends one server's connections, each to one exchange at a time.
type pool struct {
	life    context.Context
	connect func(context.Context) (*conn, error)
	slots   chan struct{}

	mu   sync.Mutex
	idle []idleConn // the most recently used last
	// retired is true once no connection is worth keeping.
	retired bool
}

type idleConn struct {
	*conn
	since time.Time
}

// use runs exchange, which must be safe to repeat: the server may have closed an
// idle connection, so a failure on one is tried again on a new one.
func (p *pool) use(ctx context.Context, exchange func(*conn) error) error {
	if p.life.Err() != nil {
		return errors.New("the directory is closed")
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case p.slots <- struct{}{}:
		defer func() { <-p.slots }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if c := p.take(); c != nil {
		if err := p.lend(ctx, c, exchange); err == nil || ctx.Err() != nil {
			return err
		}
	}
	c, err := p.connect(ctx)
	if err != nil {
		return err
	}
	return p.lend(ctx, c, exchange)
}

func (p *pool) lend(ctx context.Context, c *conn, exchange func(*conn) error) error {
	intact, err := c.within(ctx, func() error { return exchange(c) })
	p.mu.Lock()
	defer p.mu.Unlock()
	if intact && err == nil && !p.retired && p.life.Err() == nil {
		p.idle = append(p.idle, idleConn{c, time.Now()})
	} else {
		c.close()
	}
	return err
}

func (p *pool) take() *conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.expire(time.Now()); len(p.idle) == 0 {
		return nil
	}
	last := p.idle[len(p.idle)-1]
	p.idle = p.idle[:len(p.idle)-1]
	return last.conn
}

// expire closes the connections that have been idle too long. The caller holds the lock.
func (p *pool) expire(now time.Time) {
	for len(p.idle) > 0 && now.Sub(p.idle[0].since) > maxIdle {
		p.idle[0].close()
		p.idle = p.idle[1:]
	}
}

// retire lets the exchanges that are under way finish, and keeps no connection.
func (p *pool) retire() {
	p.mu.Lock()
	p.retired = true
	p.mu.Unlock()
	p.dropIdle()
}

func (p *pool) dropIdle() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.idle {
		c.close()
	}
	p.idle = nil
}
