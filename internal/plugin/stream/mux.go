package stream

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/internal/plugin/abi"
)

const (
	// batchBytes is the size at which a batch takes no more frames.
	batchBytes = 256 << 10
	// maxCalls bounds the calls in flight in each direction.
	maxCalls = 4096
	// maxIdle bounds the goroutines kept for the peer's calls. A new goroutine for
	// each call would spend much of its time growing its stack.
	maxIdle = 64
)

var errBusy = errors.New("too many calls are waiting for the other process")

// Mux carries calls in both directions over one stream.
type Mux struct {
	stream  Stream
	explain func(error) error
	wake    chan struct{}
	done    chan struct{}

	mu      sync.Mutex
	lastID  uint64
	waiting map[uint64]waiter
	outbox  []*abi.Frame
	err     error

	work          chan *abi.Frame
	serving, idle atomic.Int32
}

// waiter is a call that has had no reply. It stays after the caller has given up,
// so that [Mux.Overdue] can tell a slow peer from one that hangs.
type waiter struct {
	reply chan []byte
	due   time.Time
}

// NewMux returns a mux, which does nothing until it is [Mux.Run]. If explain is not
// nil, it rewords the error of a broken stream before any caller sees it.
func NewMux(s Stream, explain func(error) error) *Mux {
	return &Mux{
		stream:  s,
		explain: explain,
		wake:    make(chan struct{}, 1),
		done:    make(chan struct{}),
		waiting: map[uint64]waiter{},
		work:    make(chan *abi.Frame),
	}
}

// Call sends a call and waits for its reply.
func (m *Mux) Call(ctx context.Context, body []byte) ([]byte, error) {
	return m.CallDue(ctx, body, time.Time{})
}

// CallDue is [Mux.Call] for a call whose reply is [Mux.Overdue] after due.
func (m *Mux) CallDue(ctx context.Context, body []byte, due time.Time) ([]byte, error) {
	reply := make(chan []byte, 1)
	m.mu.Lock()
	if err := m.err; err != nil {
		m.mu.Unlock()
		return nil, err
	}
	if len(m.waiting) >= maxCalls {
		m.mu.Unlock()
		return nil, errBusy
	}
	m.lastID++
	m.waiting[m.lastID] = waiter{reply, due}
	m.enqueueAndUnlock(&abi.Frame{Id: m.lastID, Body: body})

	select {
	case data, ok := <-reply:
		if !ok {
			return nil, m.Err()
		}
		return data, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Overdue reports whether a call that was due before t still has no reply.
func (m *Mux) Overdue(t time.Time) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, w := range m.waiting {
		if !w.due.IsZero() && w.due.Before(t) {
			return true
		}
	}
	return false
}

// Fail ends the calls in flight, and all later ones, with err. The first failure stands.
func (m *Mux) Fail(err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.err != nil {
		return
	}
	m.err = err
	for _, w := range m.waiting {
		close(w.reply)
	}
	m.waiting, m.outbox = nil, nil
	close(m.done)
}

// Done is closed once the mux has failed.
func (m *Mux) Done() <-chan struct{} { return m.done }

// Err returns the failure, if there has been one.
func (m *Mux) Err() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.err
}

// Run answers the peer's calls with serve, concurrently, until the stream breaks.
func (m *Mux) Run(serve func(call []byte) (reply []byte)) error {
	go m.send()
	for m.Err() == nil {
		var batch abi.Batch
		if err := m.stream.RecvMsg(&batch); err != nil {
			if m.explain != nil {
				err = m.explain(err)
			}
			m.Fail(err)
			break
		}
		for _, frame := range batch.Frames {
			if frame.Reply {
				m.deliver(frame)
			} else {
				m.dispatch(frame, serve)
			}
		}
	}
	return m.Err()
}

func (m *Mux) deliver(frame *abi.Frame) {
	m.mu.Lock()
	w, ok := m.waiting[frame.Id]
	delete(m.waiting, frame.Id)
	m.mu.Unlock()
	if !ok {
		// A peer that muddles ids may have given one call's verdict to another.
		m.Fail(errors.New("the plugin replied to a call that was not waiting"))
		return
	}
	w.reply <- frame.Body
}

func (m *Mux) dispatch(frame *abi.Frame, serve func([]byte) []byte) {
	if m.serving.Add(1) > maxCalls {
		m.Fail(errors.New("the plugin made too many calls at once"))
		return
	}
	select {
	case m.work <- frame:
	default:
		go m.worker(frame, serve)
	}
}

func (m *Mux) worker(frame *abi.Frame, serve func([]byte) []byte) {
	for {
		reply := &abi.Frame{Id: frame.Id, Reply: true, Body: serve(frame.Body)}
		m.mu.Lock()
		m.enqueueAndUnlock(reply)
		if m.idle.Add(1) > maxIdle {
			m.idle.Add(-1)
			return
		}
		select {
		case frame = <-m.work:
			m.idle.Add(-1)
		case <-m.done:
			return
		}
	}
}

func (m *Mux) enqueueAndUnlock(frame *abi.Frame) {
	first := len(m.outbox) == 0
	m.outbox = append(m.outbox, frame)
	m.mu.Unlock()
	if first {
		select {
		case m.wake <- struct{}{}:
		default:
		}
	}
}

func (m *Mux) send() {
	for {
		select {
		case <-m.wake:
		case <-m.done:
			return
		}
		// Goroutines that are ready to run may each have a frame to add.
		runtime.Gosched()
		m.mu.Lock()
		frames := m.outbox
		m.outbox = nil
		m.mu.Unlock()
		for len(frames) > 0 {
			n := 0
			for size := 0; n < len(frames) && size < batchBytes; n++ {
				size += len(frames[n].Body)
				// A call counts until its reply leaves, which bounds the outbox of a
				// peer that calls and never reads.
				if frames[n].Reply {
					m.serving.Add(-1)
				}
			}
			if m.stream.SendMsg(&abi.Batch{Frames: frames[:n]}) != nil {
				return // RecvMsg reports the cause
			}
			frames = frames[n:]
		}
	}
}
