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
	// A value of few items is quick to renew, so a request waits for that, but only briefly.
	few, briefly = 2000, 300 * time.Millisecond
	// idle is how long a value outlasts its last use.
	idle = 30 * time.Minute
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
	load func(context.Context) (*T, int)

	mu    sync.Mutex
	value *T
	items int
	made  time.Time
	// loading is closed when the load that is under way ends.
	loading chan struct{}
	forget  *time.Timer
}

// New returns a value that is loaded on first use. load also returns how many items it listed.
func New[T any](gen Generation, load func(context.Context) (value *T, items int)) *Value[T] {
	return &Value[T]{gen: gen, load: load}
}

// Get returns the value. The caller must hold the generation.
func (v *Value[T]) Get() *T {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.touch()
	if v.value == nil {
		value, items := v.run()
		v.value, v.items, v.made = value, items, time.Now()
	} else if time.Since(v.made) > freshFor+time.Duration(v.items)*freshPerItem && v.loading == nil && v.gen.Retain() {
		done := make(chan struct{})
		v.loading = done
		go v.renew(done)
		if v.items <= few {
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

// AtHand returns the value if that takes no waiting, and otherwise nil.
func (v *Value[T]) AtHand() *T {
	if !v.mu.TryLock() {
		return nil
	}
	defer v.mu.Unlock()
	return v.value
}

func (v *Value[T]) run() (*T, int) {
	ctx, cancel := context.WithTimeout(context.Background(), loadLimit)
	defer cancel()
	return v.load(ctx)
}

func (v *Value[T]) renew(done chan struct{}) {
	defer close(done)
	defer v.gen.Release()
	value, items := v.run()
	v.mu.Lock()
	defer v.mu.Unlock()
	v.value, v.items, v.made, v.loading = value, items, time.Now(), nil
}

// touch puts off forgetting. The timer must not keep a replaced generation alive.
func (v *Value[T]) touch() {
	if v.forget != nil {
		v.forget.Reset(idle)
		return
	}
	self := weak.Make(v)
	v.forget = time.AfterFunc(idle, func() {
		if v := self.Value(); v != nil {
			v.mu.Lock()
			defer v.mu.Unlock()
			v.value = nil
		}
	})
}
