//go:build !race

package server

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"
)

// directLimit bounds one system call, during which the garbage collector cannot stop its thread.
const directLimit = 64 << 10

// directConn reads and writes without telling the scheduler, which is sound because the
// socket never blocks. A write often loses its core to the client that it wakes. The
// scheduler would take that for blocking, and start one more thread to compete for the cores.
type directConn struct {
	net.Conn
	read, write transfer
}

func direct(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	c := &directConn{conn, transfer{op: "read", trap: syscall.SYS_READ, when: raw.Read}, transfer{op: "write", trap: syscall.SYS_WRITE, when: raw.Write}}
	c.read.try, c.write.try = c.read.once, c.write.once
	return c
}

// transfer is one direction's system call.
type transfer struct {
	op   string
	trap uintptr
	// when calls try whenever the socket may be ready, until that returns true.
	when func(try func(fd uintptr) bool) error
	try  func(fd uintptr) bool // once, bound ahead so that no call allocates

	sync.Mutex
	data  []byte
	moved uintptr
	errno syscall.Errno
}

func (t *transfer) once(fd uintptr) (done bool) {
	for t.errno = syscall.EINTR; t.errno == syscall.EINTR; {
		t.moved, _, t.errno = syscall.RawSyscall(t.trap, fd, uintptr(unsafe.Pointer(&t.data[0])), uintptr(len(t.data)))
	}
	return t.errno != syscall.EAGAIN
}

// rouseEvery is the longest that the runtime's monitor may sleep through a request.
const rouseEvery = 20 * time.Millisecond

var roused atomic.Bool

// rouseMonitor does what an ordinary system call does in passing. Once the process is idle,
// the runtime's monitor sleeps until such a call or the next timer. Meanwhile nothing is
// preempted, so handlers that spin would hold up their own deadlines and every other request.
func rouseMonitor() {
	if !roused.Load() && !roused.Swap(true) {
		time.AfterFunc(rouseEvery, func() { roused.Store(false) })
		_, _, _ = syscall.Syscall(syscall.SYS_GETPID, 0, 0, 0)
	}
}

// move transfers some of p, which is not empty. Its errors are those of a [net.TCPConn].
func (c *directConn) move(t *transfer, p []byte) (int, error) {
	t.data = p[:min(len(p), directLimit)]
	err := t.when(t.try)
	rouseMonitor()
	switch t.data = nil; {
	case err != nil:
		err = errors.Unwrap(err) // it names the operation "raw-read"
	case t.errno != 0:
		err = os.NewSyscallError(t.op, t.errno)
	case t.moved == 0:
		return 0, io.EOF
	default:
		return int(t.moved), nil
	}
	return 0, &net.OpError{Op: t.op, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}

func (c *directConn) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return c.Conn.Read(p)
	}
	c.read.Lock()
	defer c.read.Unlock()
	return c.move(&c.read, p)
}

func (c *directConn) Write(p []byte) (n int, err error) {
	c.write.Lock()
	defer c.write.Unlock()
	for more := 0; n < len(p) && err == nil; n += more {
		more, err = c.move(&c.write, p[n:])
	}
	return n, err
}
