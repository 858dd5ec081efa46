package watch

import (
	"bytes"
	"errors"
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

	// A file that has kept changing for busyAfter is busy. A change waits for a busy
	// file for overdue, and for any run of others for longestWait.
	busyAfter   = 2 * Settle
	overdue     = 3 * Settle
	longestWait = 6 * Settle
	// patience is how long a change may stay unsettled before that is a failure.
	patience = 5 * time.Second

	// A stamp this young may miss a second write, on a coarse clock.
	coarseClock = 3 * time.Second
	// Files up to this size are cheap to hash whenever their stamp is in doubt.
	smallFile = 1 << 20
)

// Watcher decides when files should be loaded again. It is not safe for
// concurrent use.
type Watcher struct {
	serving map[string]served // what the last good load used
	watched map[string]*entry // those files, and the ones that the last load asked for
	events  *events           // nil unless the watcher was started

	looked    time.Time // the time of the last look
	since     time.Time // from when a change has been waiting, or zero
	attempted time.Time // the end of the last load
	mover     string    // the file that last changed, or was withheld
	cause     error     // why it was withheld, if it was
	dirty     bool
	retry     bool
	outside   bool // see [Watcher.Touch]
}

type served struct {
	state
	content *kept
}

// entry is a file under watch.
type entry struct {
	tried state // as the last load found it
	seen  state // at the last look; the digest may lag
	// The latest run of changes, each within [Settle] of the one before it, lasted
	// from began to moved.
	began, moved time.Time
	// whole is the last sound content, if its load was refused for another cause.
	whole *kept
	// weighed is the file as [Watcher.Grown] last read it.
	weighed stamp
}

func (e *entry) move(to state, now time.Time) {
	if !e.moving(now) {
		e.began = now
	}
	e.seen, e.moved = to, now
}

func (e *entry) moving(now time.Time) bool { return now.Sub(e.moved) < Settle }

func (e *entry) busy() bool { return e.moved.Sub(e.began) >= busyAfter }

// Close frees what [Watcher.Start] took.
func (w *Watcher) Close() {
	w.events.close()
	w.events = nil
}

// Touch says that something other than a file has changed, so that a load is worth
// making even while some file is withheld.
func (w *Watcher) Touch() { w.outside = true }

// Wrote says that this process has put a whole content in a file, so that it need not settle.
func (w *Watcher) Wrote(path string, data []byte) {
	if e := w.watched[path]; e != nil {
		if f := read(path, e.seen.limit); f.err == nil && bytes.Equal(f.data, data) {
			e.seen, e.moved, w.dirty = f.state, time.Time{}, true
		}
	}
}

// Loaded records the outcome of a load that read through set, and frees the set's
// content. Reading a file through it again is an error.
func (w *Watcher) Loaded(set *Set, ok bool) {
	asked, found := set.release()
	if found == nil {
		found = map[string]file{}
	}
	maps.Copy(found, asked)
	if ok {
		found = asked
		w.serve(asked)
	}
	// A load that failed early has not read every file. The others count as tried
	// in their present state, so that one fault is reported once.
	for path, old := range w.serving {
		if _, done := found[path]; !done {
			found[path] = file{state: read(path, old.limit).state}
		}
	}
	w.attempted, w.retry = time.Now(), false
	watched := make(map[string]*entry, len(found))
	for path, f := range found {
		e := w.watched[path]
		if e == nil {
			e = &entry{seen: f.state}
		}
		if e.seen.stamp != f.stamp || w.watched[path] == nil && f.withheld != nil {
			e.move(f.state, w.attempted)
		}
		switch {
		case errors.Is(f.withheld, ErrUnsettled):
			w.mover, w.cause, w.retry = path, f.withheld, true
		case ok && f.withheld == nil:
			e.whole = nil
		case f.withheld == nil && f.data != nil && f.digest != w.serving[path].digest:
			e.whole = keep(f.data)
		}
		e.tried, e.seen, watched[path] = f.state, f.state, e
	}
	w.watched, w.dirty = watched, w.retry
	w.events.keepOnly(watched)
	w.outside = w.outside && w.retry && !ok
	if !w.retry {
		w.since = time.Time{}
	} else if w.since.IsZero() {
		w.since = w.attempted
	}
}

func (w *Watcher) serve(files map[string]file) {
	serving := make(map[string]served, len(files))
	for path, f := range files {
		switch old, known := w.serving[path]; {
		case f.withheld != nil && f.err == nil && f.folder:
			// A list that is partly old has no digest, so that it differs from any on disk.
			serving[path] = served{state{stamp: old.stamp, limit: f.limit}, keep(f.data)}
		case f.withheld != nil:
			// What was withheld must not come to count as served.
			if !known {
				old.limit = f.limit
			}
			serving[path] = old
		case f.err != nil:
			serving[path] = served{state: f.state}
		case old.digest == f.digest:
			serving[path] = served{f.state, old.content}
		default:
			serving[path] = served{f.state, keep(f.data)}
		}
	}
	w.serving = serving
}

// Due looks at the files. It reports whether their content differs from what was
// last tried, and either has stood still for [Settle] or has waited long enough for
// the files that do not.
func (w *Watcher) Due(now time.Time) bool {
	w.looked = now
	w.events.drain()
	still, calm := true, true // calm: none moves but the busy ones
	for path, e := range w.watched {
		if after := look(path, e.seen); after != e.seen {
			e.move(after, now)
			w.events.follow(path)
			w.mover, w.cause, w.dirty = path, nil, true
		}
		if e.moving(now) {
			still, calm = false, calm && e.busy()
		}
	}
	if !w.dirty {
		for _, old := range w.serving {
			old.content.pack()
		}
		return false
	}
	if w.since.IsZero() {
		w.since = now
	}
	waited := min(now.Sub(w.since), now.Sub(w.attempted))
	switch {
	case still && w.retry && now.Sub(w.attempted) < Settle:
		return false
	case !still && waited < longestWait && (waited < overdue || !calm):
		return false
	}
	due := w.retry
	for path, e := range w.watched {
		if e.seen == e.tried {
			continue
		}
		if f := read(path, e.seen.limit); f.stamp != e.seen.stamp {
			e.move(f.state, now)
			due = true
		} else if e.seen = f.state; f.digest == e.tried.digest {
			e.tried = f.state
		} else {
			due = true
		}
	}
	if w.dirty = due && !still; !due {
		w.since = time.Time{}
	}
	return due
}

// Moving returns an error that names the file for which the watcher is waiting,
// or nil if all stand still.
func (w *Watcher) Moving() error {
	switch {
	case !w.dirty:
		return nil
	case w.cause != nil:
		return w.cause
	default:
		return fmt.Errorf("%s %w: it keeps changing", w.mover, ErrUnsettled)
	}
}

// Stalled is [Watcher.Moving] for a wait that has lasted so long that it must be
// reported, since the file may hold a revocation.
func (w *Watcher) Stalled() error {
	if w.since.IsZero() || w.looked.Sub(w.since) <= patience {
		return nil
	}
	return w.Moving()
}

// look returns a file's present state. It hashes only a small file whose stamp
// cannot be trusted.
func look(path string, before state) state {
	now := before
	now.stamp = stampOf(path)
	doubtful := !hasChangeTime || now.stamp.age(time.Now()) < coarseClock
	if doubtful && now.stamp.size <= smallFile {
		return read(path, before.limit).state
	}
	return now
}
