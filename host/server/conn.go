package server

import (
	"errors"
	"net"
	"os"
	"sync"
	"time"
)

// lazyConn keeps its deadlines as any net.Conn does. It leaves the socket's own in
// place while that is early enough, and goes on if it strikes too soon. net/http moves
// them six times for each request, which would cost more than an access check.
type lazyConn struct {
	net.Conn
	read, write lazyDeadline
}

func newLazyConn(conn net.Conn) *lazyConn {
	now := time.Now()
	return &lazyConn{direct(conn), lazyDeadline{arm: conn.SetReadDeadline, opened: now}, lazyDeadline{arm: conn.SetWriteDeadline, opened: now}}
}

func (c *lazyConn) SetReadDeadline(t time.Time) error  { return c.read.set(t) }
func (c *lazyConn) SetWriteDeadline(t time.Time) error { return c.write.set(t) }
func (c *lazyConn) SetDeadline(t time.Time) error {
	return errors.Join(c.read.set(t), c.write.set(t))
}

func (c *lazyConn) Read(p []byte) (n int, err error) {
	for again := true; again; again = c.read.end(err) {
		if err = c.read.begin(); err != nil {
			break
		}
		n, err = c.Conn.Read(p)
	}
	return n, err
}

func (c *lazyConn) Write(p []byte) (n int, err error) {
	for again := true; again; again = c.write.end(err) {
		if err = c.write.begin(); err != nil {
			break
		}
		var more int
		more, err = c.Conn.Write(p[n:])
		n += more
	}
	return n, err
}

// lazyDeadline is one direction's deadline. Between begin and end, armed is never
// later than wanted.
type lazyDeadline struct {
	arm    func(time.Time) error
	opened time.Time

	mu            sync.Mutex
	wanted, armed time.Time
	waiters       int
}

// sooner compares deadlines, of which the zero one never comes.
func sooner(a, b time.Time) bool { return !a.IsZero() && (b.IsZero() || a.Before(b)) }

func (d *lazyDeadline) set(t time.Time) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.wanted = t; d.waiters > 0 && sooner(t, d.armed) {
		return d.rearm()
	}
	return nil
}

func (d *lazyDeadline) rearm() error {
	d.armed = d.wanted
	return d.arm(d.armed)
}

func (d *lazyDeadline) begin() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	// This is how net/http calls off the read that watches for a hang-up.
	if sooner(d.wanted, d.opened) {
		return os.ErrDeadlineExceeded
	}
	if sooner(d.wanted, d.armed) {
		if err := d.rearm(); err != nil {
			return err
		}
	}
	d.waiters++
	return nil
}

// end reports whether err came from a deadline that has since been put off.
func (d *lazyDeadline) end(err error) (again bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.waiters--
	return err != nil && errors.Is(err, os.ErrDeadlineExceeded) && sooner(d.armed, d.wanted) && d.rearm() == nil
}
