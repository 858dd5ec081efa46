package diff

import (
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"time"
)

// headroom is how much garbage may gather between two collections of a small heap.
const headroom = 32 << 20

// paceCollector keeps to headroom until it is stopped. At the default pace, a small site's
// collections would take more time than its questions, and a large site twice its memory.
func paceCollector() (stop func()) {
	const slowest, fastest = 600, 20 // in percent of the live heap
	was, done := debug.SetGCPercent(slowest/2), make(chan struct{})
	var pacer sync.WaitGroup
	pacer.Go(func() {
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		for tick, percent := time.Tick(10*time.Millisecond), 0; ; {
			select {
			case <-done:
				return
			case <-tick:
			}
			metrics.Read(live)
			next := fastest
			if size := live[0].Value.Uint64(); size < 2*headroom {
				next = int(min(100*headroom/(size+1), slowest))
			}
			if next != percent {
				percent = next
				debug.SetGCPercent(percent)
			}
		}
	})
	return func() {
		close(done)
		pacer.Wait()
		debug.SetGCPercent(was)
	}
}
