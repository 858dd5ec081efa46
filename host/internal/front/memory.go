package front

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"time"
)

// What all requests together may hold. A request within both free amounts is not
// counted and takes no lock: listen.max_in_flight bounds those.
const (
	freeBody, allBodies = 16 << 10, 32 << 20
	freeWork, allWork   = 64 << 10, 128 << 20
	// mostWork is the most that one request counts for, so that it leaves room for others.
	mostWork = allWork * 3 / 4
	// memoryWait is how long a request waits for its share, within the time to send it.
	memoryWait = 5 * time.Second
)

// The errors of [Memory.ReadBody], beside those of the connection.
var (
	ErrTooLarge = errors.New("the body is too large")
	ErrNoMemory = errors.New("the server is at capacity for large requests")
)

// Memory is shared out among the requests of all generations. Bodies that are still
// arriving have a budget of their own, so that a slow sender holds only its bytes.
// The zero value is ready.
type Memory struct{ bodies, work budget }

// Share is one request's part of a [Memory].
type Share struct {
	from *budget
	size int
}

// Release gives the share back. Call it once, when the reply has been written.
func (s Share) Release() {
	if s.from != nil {
		s.from.give(s.size)
	}
}

// ReadBody reads a body of up to limit bytes into an empty buffer, and waits for the
// memory that cost says it takes to answer. A declared length beyond the limit is
// refused unread.
func (m *Memory) ReadBody(r *http.Request, into *bytes.Buffer, limit int, cost func(body []byte) int) (Share, error) {
	if r.ContentLength > int64(limit) {
		return Share{}, ErrTooLarge
	}
	var err error
	if r.ContentLength >= 0 && r.ContentLength <= freeBody {
		_, err = into.ReadFrom(r.Body)
	} else {
		var body Share
		body, err = m.readLarge(r, into, limit)
		defer body.Release()
	}
	if err != nil {
		return Share{}, err
	}
	if size := cost(into.Bytes()); size > freeWork {
		return m.work.take(r.Context(), min(size, mostWork), allWork)
	}
	return Share{}, nil
}

// readLarge takes a share only once the free amount has come, so that a length that
// is merely declared holds nothing.
func (m *Memory) readLarge(r *http.Request, into *bytes.Buffer, limit int) (Share, error) {
	if n, err := into.ReadFrom(io.LimitReader(r.Body, freeBody)); err != nil || n < freeBody {
		return Share{}, err
	}
	size := limit + 1
	if r.ContentLength >= 0 {
		size = int(r.ContentLength)
	}
	share, err := m.bodies.take(r.Context(), size, allBodies)
	if err != nil {
		return share, err
	}
	into.Grow(size - freeBody + bytes.MinRead)
	if _, err = into.ReadFrom(io.LimitReader(r.Body, int64(size-freeBody))); err == nil && into.Len() > limit {
		err = ErrTooLarge
	}
	return share, err
}

// budget is a weighted semaphore with no queue. In semaphore.Weighted, one huge
// request that waits would hold up every modest one behind it.
type budget struct {
	mu    sync.Mutex
	used  int
	freed chan struct{} // closed at the next give; nil if nobody waits
}

func (b *budget) take(ctx context.Context, size, total int) (Share, error) {
	ctx, cancel := context.WithTimeout(ctx, memoryWait)
	defer cancel()
	for {
		freed := b.try(size, total)
		if freed == nil {
			return Share{b, size}, nil
		}
		select {
		case <-freed:
		case <-ctx.Done():
			return Share{}, ErrNoMemory
		}
	}
}

// try returns nil if it has taken size, and otherwise what to wait on.
func (b *budget) try(size, total int) <-chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.used+size <= total {
		b.used += size
		return nil
	}
	if b.freed == nil {
		b.freed = make(chan struct{})
	}
	return b.freed
}

func (b *budget) give(size int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.used -= size; b.freed != nil {
		close(b.freed)
		b.freed = nil
	}
}
