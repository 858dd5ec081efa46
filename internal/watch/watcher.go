package watch

import (
	"fmt"
	"maps"
	"time"
)

const (
	// Interval is how often to call [Watcher.Due].
	Interval = 125 * time.Millisecond
	// Settle is how long content must stand still. A file that is cut short may
	// still parse, and may have lost a restriction.
	Settle = 500 * time.Millisecond

	// A stamp this young may miss a second write, on a coarse clock.
	coarseClock = 3 * time.Second
	// Files up to this size are cheap to hash whenever their stamp is in doubt.
	smallFile = 1 << 20
)

// Watcher decides when files should be loaded again. It is not safe for
// concurrent use.
type Watcher struct {
	serving map[string]state // what the last good load read
	tried   map[string]state // that, and what the last load read
	seen    map[string]state // the same files at the last look; digests may lag
	moved   time.Time        // when one of them last changed
	mover   string           // which one that was
	dirty   bool
	retry   bool
}

// Requested returns a set for a load that someone asked for.
func (w *Watcher) Requested() *Set {
	return &Set{expected: w.seen, vet: func(path string, _ state) error {
		// A child process holds its parent's descriptors between fork and exec.
		for deadline := time.Now().Add(Settle); openForWriting(path); time.Sleep(Settle / 20) {
			if time.Now().After(deadline) {
				return errHeldOpen(path)
			}
		}
		return nil
	}}
}

// Noticed returns a set for a load that [Watcher.Due] called for. It refuses a
// file that has not settled, or that has become empty.
func (w *Watcher) Noticed() *Set {
	return &Set{expected: w.seen, vet: func(path string, now state) error {
		old, known := w.serving[path]
		switch {
		case known && old.digest == now.digest:
			return nil
		case w.seen[path].stamp != now.stamp && now.stamp.age(time.Now()) < Settle:
			return fmt.Errorf("%s %w", path, ErrUnsettled)
		case openForWriting(path):
			return errHeldOpen(path)
		case known && now.blank && !old.blank:
			return fmt.Errorf("%s has become empty; if that is meant, send SIGHUP or POST /reload", path)
		}
		return nil
	}}
}

func errHeldOpen(path string) error {
	return fmt.Errorf("%s %w: a process has it open for writing", path, ErrUnsettled)
}

// Loaded records the outcome of a load that read through set.
func (w *Watcher) Loaded(set *Set, ok bool) {
	states := set.states()
	if ok {
		w.serving = states
	}
	// A load that failed early has not read every file. The others count as tried
	// in their present state, so that one fault is reported once.
	w.tried = maps.Clone(states)
	for path := range w.serving {
		if _, done := states[path]; !done {
			w.tried[path] = read(path).state
		}
	}
	w.seen = maps.Clone(w.tried)
	w.mover, w.retry = set.unsettled()
	w.dirty, w.moved = w.retry, time.Now()
}

// Due looks at the files. It reports whether their content differs from what was
// last tried, and has stood still for [Settle].
func (w *Watcher) Due(now time.Time) bool {
	for path, before := range w.seen {
		after := look(path, before)
		if after != before {
			w.seen[path], w.moved, w.mover, w.dirty = after, now, path, true
		}
	}
	if !w.dirty || now.Sub(w.moved) < Settle {
		return false
	}
	w.dirty = false
	due := w.retry
	for path, tried := range w.tried {
		if w.seen[path] != tried {
			w.seen[path] = read(path).state
			if w.seen[path].digest == tried.digest {
				w.tried[path] = w.seen[path]
			} else {
				due = true
			}
		}
	}
	return due
}

// Moving returns an error that names the file for which the watcher is waiting,
// or nil if all stand still.
func (w *Watcher) Moving() error {
	if !w.dirty {
		return nil
	}
	return fmt.Errorf("%s %w: it keeps changing, or a process has it open for writing", w.mover, ErrUnsettled)
}

// look returns a file's present state. It hashes only a small file whose stamp
// cannot be trusted.
func look(path string, before state) state {
	now := before
	now.stamp = stampOf(path)
	doubtful := !hasChangeTime || now.stamp.age(time.Now()) < coarseClock
	if doubtful && now.stamp.size <= smallFile {
		return read(path).state
	}
	return now
}
