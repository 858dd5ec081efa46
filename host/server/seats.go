package server

import (
	"crypto/tls"
	"maps"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// How long a connection keeps its seat against a newcomer while it has no request.
const (
	idleGrace = 100 * time.Millisecond // after a reply
	newGrace  = time.Second            // before its first request
)

// Headers that are still arriving can take twenty times their size in memory. Beyond
// freeHead each, all connections together may have sent allHeads of them.
const freeHead, allHeads = 4 << 10, 4 << 20

// seats is a listener that bounds its open connections. When all seats are taken, a
// newcomer gets that of the connection that has gone longest without a request.
type seats struct {
	net.Listener
	size  int
	epoch time.Time
	// wanted asks the next reply to close its connection, since none is idle.
	wanted atomic.Bool
	freed  chan struct{}
	closed atomic.Bool

	mu    sync.Mutex
	taken map[*seat]struct{}
	heads int // the sum of the seats' charges
}

type seat struct {
	*lazyConn
	of *seats
	// yields is the time since the epoch from which it may be closed, or 0 while it
	// has a request.
	yields atomic.Int64
	// head counts what was read since it began to wait for a request.
	head atomic.Int64
	// charge is its part of heads, under of.mu.
	charge int
	// unread is what [express] has read and left, or nil. Reads must not overlap until it is used up.
	unread []byte
}

func newSeats(socket net.Listener, size int) *seats {
	return &seats{Listener: socket, size: size, epoch: time.Now(), freed: make(chan struct{}, 1), taken: map[*seat]struct{}{}}
}

// Accept holds one connection beyond the limit, unread, while it waits for a seat.
func (l *seats) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	defer l.wanted.Store(false)
	for s := (&seat{lazyConn: newLazyConn(conn), of: l}); !l.closed.Load(); {
		switch seated, idle := l.sit(s); {
		case seated:
			return s, nil
		case idle != nil:
			_ = idle.Close() // its client takes it for an idle timeout
		default:
			l.wanted.Store(true)
			select {
			case <-l.freed:
			case <-time.After(idleGrace):
			}
		}
	}
	_ = conn.Close()
	return nil, net.ErrClosed
}

// sit gives s a free seat, or else returns the connection that must yield, if any.
func (l *seats) sit(s *seat) (seated bool, idle *seat) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.taken) < l.size {
		l.taken[s] = struct{}{}
		return true, nil
	}
	earliest := int64(time.Since(l.epoch))
	for other := range l.taken {
		if at := other.yields.Load(); at != 0 && at < earliest {
			earliest, idle = at, other
		}
	}
	if idle != nil && !idle.yields.CompareAndSwap(earliest, 0) {
		return false, nil // a request has just come
	}
	return false, idle
}

func (l *seats) Close() error {
	l.closed.Store(true)
	return l.Listener.Close()
}

func (l *seats) closeAll() {
	l.mu.Lock()
	all := slices.Collect(maps.Keys(l.taken))
	l.mu.Unlock()
	for _, s := range all {
		_ = s.Close()
	}
}

// track is an [http.Server.ConnState].
func (l *seats) track(conn net.Conn, state http.ConnState) {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	switch s := conn.(*seat); state {
	case http.StateNew:
		s.yields.Store(int64(time.Since(l.epoch) + newGrace))
	case http.StateIdle:
		s.yields.Store(int64(time.Since(l.epoch) + idleGrace))
	default:
		s.yields.Store(0)
		if s.head.Swap(0) > freeHead {
			l.charge(s, 0)
		}
	}
}

// charge sets a seat's part of the heads. If they pass their limit, it returns the
// connection that must go.
func (l *seats) charge(s *seat, size int) (largest *seat) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, seated := l.taken[s]; !seated {
		return nil
	}
	if l.heads, s.charge = l.heads+size-s.charge, size; size == 0 || l.heads <= allHeads {
		return nil
	}
	for other := range l.taken {
		if largest == nil || other.charge > largest.charge {
			largest = other
		}
	}
	l.heads, largest.charge = l.heads-largest.charge, 0
	return largest
}

// makeRoom has a reply end its connection if a newcomer is waiting for a seat.
func (l *seats) makeRoom(w http.ResponseWriter) {
	if l.wanted.Load() && l.wanted.Swap(false) {
		w.Header().Set("Connection", "close")
	}
}

// Read gives a request or a handshake that has begun the time to finish.
func (s *seat) Read(p []byte) (n int, err error) {
	if s.unread == nil {
		n, err = s.lazyConn.Read(p)
	} else if n = copy(p, s.unread); n < len(s.unread) {
		s.unread = s.unread[n:]
	} else {
		s.unread = nil
	}
	if at := s.yields.Load(); at != 0 && n > 0 {
		s.yields.CompareAndSwap(at, int64(time.Since(s.of.epoch)+headerTimeout))
		if head := s.head.Add(int64(n)); head > freeHead {
			if largest := s.of.charge(s, int(head-freeHead)); largest != nil {
				_ = largest.Close() // its client may try again
			}
		}
	}
	return n, err
}

func (s *seat) Close() error {
	err := s.lazyConn.Close()
	s.of.mu.Lock()
	delete(s.of.taken, s)
	s.of.heads, s.charge = s.of.heads-s.charge, 0
	s.of.mu.Unlock()
	select {
	case s.of.freed <- struct{}{}:
	default:
	}
	return err
}
