// Package kept holds what is made from a generation's listings, which can be too dear to make
// for each page. An old value goes on serving while the next is made, and one that nobody asks
// for gives its memory back.
package kept

import (
	"context"
	"sync"
	"time"
	"weak"
)

const (
	// A value is fresh for freshFor, and for freshPerItem more for each of its items, so that
	// renewing it takes about the same share of a core at any size.
	freshFor, freshPerItem = 30 * time.Second, 3 * time.Millisecond
	// Few items are quick to renew, so a request waits for that, but only briefly.
	Few, briefly = 2000, 300 * time.Millisecond
	// Idle is how long a value outlasts its last use.
	Idle = 30 * time.Minute
	// loadLimit keeps a hung directory from holding up a page, and with it a reload.
	loadLimit = 15 * time.Second
)

// Generation is that of package host.
type Generation interface {
	Retain() bool
	Release()
}

// Value is loaded once for all who want it. It is safe for concurrent use.
type Value[T any] struct {
	gen  Generation
	load Load[T]

	mu    sync.Mutex
	value *T
	items int
	made  time.Time
	// loading is closed when the load that is under way ends.
	loading chan struct{}
	forget  *time.Timer
}

// Load returns a value that was made after some time, which is zero at first.
type Load[T any] func(ctx context.Context, after time.Time) (value *T, items int, made time.Time)

// New returns a value that is loaded on first use. load also returns how many items it listed.
func New[T any](gen Generation, load func(context.Context) (value *T, items int)) *Value[T] {
	return Shared(gen, func(ctx context.Context, _ time.Time) (*T, int, time.Time) {
		value, items := load(ctx)
		return value, items, time.Now()
	})
}

// Shared is [New] for a value that may have been made earlier, by someone else.
func Shared[T any](gen Generation, load Load[T]) *Value[T] {
	return &Value[T]{gen: gen, load: load}
}

// Get returns the value. The caller must hold the generation.
func (v *Value[T]) Get() *T {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.touch()
	if v.value == nil {
		v.value, v.items, v.made = v.run(time.Time{})
	}
	if time.Since(v.made) > freshFor+time.Duration(v.items)*freshPerItem && v.loading == nil && v.gen.Retain() {
		done := make(chan struct{})
		v.loading = done
		go v.renew(done, v.made)
		if v.items <= Few {
			v.mu.Unlock()
			select {
			case <-done:
			case <-time.After(briefly):
			}
			v.mu.Lock()
		}
	}
	return v.value
}

func (v *Value[T]) run(after time.Time) (*T, int, time.Time) {
	ctx, cancel := context.WithTimeout(context.Background(), loadLimit)
	defer cancel()
	return v.load(ctx, after)
}

func (v *Value[T]) renew(done chan struct{}, after time.Time) {
	defer close(done)
	defer v.gen.Release()
	value, items, made := v.run(after)
	v.mu.Lock()
	defer v.mu.Unlock()
	v.value, v.items, v.made, v.loading = value, items, made, nil
}

// touch puts off forgetting. The timer must not keep a replaced generation alive.
func (v *Value[T]) touch() {
	if v.forget != nil {
		v.forget.Reset(Idle)
		return
	}
	self := weak.Make(v)
	v.forget = time.AfterFunc(Idle, func() {
		if v := self.Value(); v != nil {
			v.mu.Lock()
			defer v.mu.Unlock()
			v.value = nil
		}
	})
}
