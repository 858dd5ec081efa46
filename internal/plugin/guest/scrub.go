package guest

import (
	"runtime"
	"runtime/debug"
)

var blank *[8 << 10]byte // one page of Go's heap

// scrub clears the garbage that opening has left in a Wasm guest. Its memory cannot shrink,
// but the host takes back the pages that hold only zeros. Collecting also resets the
// heap's goal, which would otherwise be twice what the opening needed.
func scrub() {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	percent := debug.SetGCPercent(-1)
	for range stats.HeapIdle / uint64(len(blank)) {
		blank = new([len(blank)]byte)
	}
	debug.SetGCPercent(percent)
	runtime.GC()
}
