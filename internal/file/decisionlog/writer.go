package decisionlog

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"time"
)

const (
	// flushEvery and flushAt bound how long and how large a batch grows when
	// nobody waits for it.
	flushEvery = 100 * time.Millisecond
	flushAt    = 64 << 10
	// maxPending bounds the memory that a stalled disk can cost.
	maxPending = 4 << 20
	// patience is how long Commit and Close wait for a stalled disk.
	patience = 2 * time.Second
)

var (
	errBehind  = errors.New("the disk does not keep up with the decision log")
	errStalled = errors.New("a write to the decision log has stalled")
)

// Outcome is told how many records were written or lost, and the cause of a
// loss. It is called concurrently.
type Outcome func(written, lost int, err error)

// Writer appends lines to a log in batches, from a goroutine of its own. It is
// safe for concurrent use.
type Writer struct {
	file    *logFile
	outcome Outcome
	wake    chan struct{}
	stopped chan struct{}

	mu      sync.Mutex
	pending []byte
	waiting *receipt // for those who wait on pending
	closed  bool
}

// receipt tells how much of a batch reached the file.
type receipt struct {
	done    chan struct{}
	written int
	err     error
}

// Open opens or creates the log at path; "-" is standard output.
func Open(path string, outcome Outcome) (*Writer, error) {
	file, err := openLogFile(path)
	if err != nil {
		return nil, err
	}
	return start(file, outcome), nil
}

// Stream returns a writer for the lines of any log, such as the server's own. Close
// leaves out open.
func Stream(out io.Writer, outcome Outcome) *Writer { return start(&logFile{out: out}, outcome) }

func start(file *logFile, outcome Outcome) *Writer {
	w := &Writer{file: file, outcome: outcome, wake: make(chan struct{}, 1), stopped: make(chan struct{})}
	go w.run()
	return w
}

// Write is [Writer.Add] for a line that should go out at once.
func (w *Writer) Write(line []byte) (int, error) {
	w.Add(line)
	w.signal()
	return len(line), nil
}

// Add queues a line, or counts it as lost. It never waits for the disk.
func (w *Writer) Add(line []byte) { _, _, _ = w.queue(line, false) }

// Commit returns nil once the operating system has the whole line.
func (w *Writer) Commit(line []byte) error {
	end, receipt, err := w.queue(line, true)
	if err != nil {
		return err
	}
	timeout := time.NewTimer(patience)
	defer timeout.Stop()
	select {
	case <-receipt.done:
		if receipt.written < end {
			return receipt.err
		}
		return nil
	case <-timeout.C:
		return errStalled
	}
}

// Flush waits until the lines that are queued have been tried, or ctx ends.
func (w *Writer) Flush(ctx context.Context) {
	w.mu.Lock()
	if w.waiting == nil {
		w.waiting = &receipt{done: make(chan struct{})}
	}
	receipt := w.waiting
	w.mu.Unlock()
	w.signal()
	select {
	case <-receipt.done:
	case <-w.stopped:
	case <-ctx.Done():
	}
}

// queue returns where the line ends in its batch.
func (w *Writer) queue(line []byte, wait bool) (end int, r *receipt, err error) {
	w.mu.Lock()
	switch {
	case w.closed:
		err = os.ErrClosed
	case len(w.pending) >= maxPending:
		err = errBehind
	default:
		w.pending = append(w.pending, line...)
		if wait && w.waiting == nil {
			w.waiting = &receipt{done: make(chan struct{})}
		}
		end, r = len(w.pending), w.waiting
	}
	w.mu.Unlock()
	if err != nil {
		w.outcome(0, 1, err)
	} else if wait || end >= flushAt {
		w.signal()
	}
	return end, r, err
}

func (w *Writer) signal() {
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

func (w *Writer) run() {
	defer close(w.stopped)
	defer w.file.close()
	ticker := time.NewTicker(flushEvery)
	defer ticker.Stop()
	var batch []byte
	for closed := false; !closed; {
		select {
		case <-w.wake:
		case <-ticker.C:
		}
		if cap(batch) > maxPending/4 {
			batch = nil // give back what a burst took
		}
		w.mu.Lock()
		receipt := w.waiting
		batch, w.pending, w.waiting, closed = w.pending, batch[:0], nil, w.closed
		w.mu.Unlock()
		w.flush(batch, receipt)
	}
}

func (w *Writer) flush(batch []byte, r *receipt) {
	n, err := w.file.write(batch)
	if len(batch) > 0 {
		newline := []byte{'\n'}
		w.outcome(bytes.Count(batch[:n], newline), bytes.Count(batch[n:], newline), err)
	}
	if r != nil {
		r.written, r.err = n, err
		close(r.done)
	}
}

// Close writes what is queued and closes the file.
func (w *Writer) Close() error {
	w.mu.Lock()
	w.closed = true
	w.mu.Unlock()
	w.signal()
	select {
	case <-w.stopped:
		return nil
	case <-time.After(5 * patience):
		return errStalled
	}
}
