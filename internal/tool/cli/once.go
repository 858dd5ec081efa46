package cli

import (
	"bytes"
	"io"
	"sync"
)

// Once drops the lines that it has seen lately, since a command that loads a site twice is warned twice.
type Once struct {
	w      io.Writer
	mu     sync.Mutex
	seen   map[string]bool
	warned bool
}

// NewOnce returns a writer to w, which must be given a line at a time.
func NewOnce(w io.Writer) *Once { return &Once{w: w} }

func (o *Once) Write(line []byte) (int, error) { return o.write(line, false) }

func (o *Once) write(line []byte, again bool) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.seen[string(line)] && !again {
		return len(line), nil
	}
	if o.seen == nil || len(o.seen) > 10_000 {
		o.seen = map[string]bool{}
	}
	o.seen[string(line)], o.warned = true, o.warned || bytes.HasPrefix(line, []byte("warning:"))
	return o.w.Write(line)
}

// Warned reports whether some line was a warning, and not one of progress.
func (o *Once) Warned() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.warned
}

// Forget lets each line through once more.
func (o *Once) Forget() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.seen = nil
}

// Noting returns a writer whose lines count as seen, but are never dropped.
func (o *Once) Noting() io.Writer { return noting{o} }

type noting struct{ once *Once }

func (n noting) Write(line []byte) (int, error) { return n.once.write(line, true) }
