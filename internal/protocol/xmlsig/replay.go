package xmlsig

import (
	"container/heap"
	"errors"
	"fmt"
	"sync"
	"time"
)

// Window says how recent a signed request must be.
type Window struct {
	// MaxAge is how long after it was issued a request is taken.
	MaxAge time.Duration
	// Skew is how far the sender's clock may be from ours, either way.
	Skew time.Duration
}

// ErrBusy is the error when the memory of [Replays] is full. It says nothing
// against the request.
var ErrBusy = errors.New("too many signed requests are being remembered; try again shortly")

// The bounds of the memory, in signatures.
const (
	perOwner = 1 << 17
	overall  = 1 << 20
)

// Replays remembers signed requests so that each is taken once. It forgets only
// the oldest, and then refuses whatever is no newer than what it forgot. So neither
// a flood nor a wider window lets a replay through, and an owner who floods
// shortens only its own window. The zero value is ready, and safe for concurrent use.
type Replays struct {
	mu     sync.Mutex
	owners map[string]*history
	seen   map[fingerprint]struct{}
	swept  time.Time
	// forgotten is the issue time of the newest request that a sweep has dropped.
	forgotten time.Time
}

type fingerprint [16]byte

// use is one signature, and when its message was issued.
type use struct {
	print  fingerprint
	issued time.Time
}

// Check refuses a request that is stale or has been admitted, and remembers
// nothing. It lets a copy be turned away before it counts against its signer.
func (r *Replays) Check(s *Signed, now time.Time, w Window) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.check(s, now, w)
}

func (r *Replays) check(s *Signed, now time.Time, w Window) error {
	if err := s.checkFresh(now, w); err != nil {
		return err
	}
	for _, u := range s.uses {
		if _, seen := r.seen[u.print]; seen {
			return errors.New("the signed request is a replay: it has been received before")
		}
	}
	return nil
}

// Admit takes a request if it is fresh and new, and remembers it. Call it only
// once the signer is trusted; owner is the signer's name.
func (r *Replays) Admit(owner string, s *Signed, now time.Time, w Window) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.check(s, now, w); err != nil {
		return err
	}
	r.sweep(now, w)
	h := r.owners[owner]
	if h == nil {
		h = new(history)
	}
	for _, u := range s.uses {
		if !u.issued.After(r.forgotten) || !u.issued.After(h.forgotten) {
			return errors.New("the signed request is too old to be told from a replay")
		}
	}
	if len(r.seen) >= overall && len(h.uses) < perOwner {
		return ErrBusy
	}
	if r.owners == nil {
		r.owners, r.seen = map[string]*history{}, map[fingerprint]struct{}{}
	}
	r.owners[owner] = h
	for _, u := range s.uses {
		r.seen[u.print] = struct{}{}
		heap.Push(&h.uses, u)
		if len(h.uses) > perOwner {
			h.forgotten = r.dropOldest(h)
		}
	}
	return nil
}

func (s *Signed) checkFresh(now time.Time, w Window) error {
	if len(s.uses) == 0 {
		return ErrUnsigned
	}
	for _, u := range s.uses {
		switch age := now.Sub(u.issued); {
		case u.issued.IsZero():
			return errors.New("the signed request does not say when it was issued; it needs a signed Timestamp or IssueInstant")
		case age < -w.Skew:
			return fmt.Errorf("the signed request is dated %s, which is in the future; check both clocks", u.issued.Format(time.RFC3339))
		case age > w.MaxAge+w.Skew:
			return fmt.Errorf("the signed request is stale: it was issued at %s; check both clocks", u.issued.Format(time.RFC3339))
		}
	}
	if !s.Expires.IsZero() && now.Sub(s.Expires) >= w.Skew {
		return fmt.Errorf("the signed request expired at %s; check both clocks", s.Expires.Format(time.RFC3339))
	}
	return nil
}

// sweep drops what has left the window, at most once a second.
func (r *Replays) sweep(now time.Time, w Window) {
	if now.Sub(r.swept).Abs() < time.Second {
		return
	}
	r.swept = now
	cutoff := now.Add(-w.MaxAge - w.Skew)
	for owner, h := range r.owners {
		for len(h.uses) > 0 && h.uses[0].issued.Before(cutoff) {
			if issued := r.dropOldest(h); issued.After(r.forgotten) {
				r.forgotten = issued
			}
		}
		if len(h.uses) == 0 {
			delete(r.owners, owner)
		}
	}
}

func (r *Replays) dropOldest(h *history) time.Time {
	oldest := heap.Pop(&h.uses).(use)
	delete(r.seen, oldest.print)
	return oldest.issued
}

// history is what is remembered of one owner.
type history struct {
	uses oldestFirst
	// forgotten is the issue time of the newest request dropped for want of room.
	forgotten time.Time
}

type oldestFirst []use

func (o oldestFirst) Len() int           { return len(o) }
func (o oldestFirst) Less(i, j int) bool { return o[i].issued.Before(o[j].issued) }
func (o oldestFirst) Swap(i, j int)      { o[i], o[j] = o[j], o[i] }
func (o *oldestFirst) Push(u any)        { *o = append(*o, u.(use)) }

func (o *oldestFirst) Pop() any {
	last := (*o)[len(*o)-1]
	*o = (*o)[:len(*o)-1]
	return last
}
