package watch

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/azbridge/azbridge/internal/file/sizelimit"
)

// Start makes the first load of files that will be watched. There is no earlier
// content to serve meanwhile, so it waits, and says so, for as long as one is being
// written. load must call [Watcher.Loaded]. The caller must call Close, even after
// an error.
func (w *Watcher) Start(ctx context.Context, log *slog.Logger, load func(*Set) error) error {
	var err error
	if w.events, err = newEvents(); err != nil {
		log.Warn("a file that another account owns may be loaded while it is half written", "cause", err)
	}
	for {
		set := w.patient(2*Settle, true)
		if err = load(set); err == nil || !set.Unsettled() {
			return err
		}
		log.Warn("waiting for a file before serving", "cause", set.Withheld())
		for path := w.mover; ; {
			select {
			case <-ctx.Done():
				return err
			case <-time.After(Interval):
			}
			if w.finished(path, w.watched[path].seen.limit, true).withheld == nil {
				break
			}
		}
	}
}

// Requested returns a set for a load that someone asked for. It refuses only a file
// that stays open for writing.
func (w *Watcher) Requested() *Set { return w.patient(Settle, false) }

// patient returns a set that waits a little for each file to be finished.
func (w *Watcher) patient(wait time.Duration, settled bool) *Set {
	s := new(Set)
	s.source = func(path string, limit int64) file {
		// Even a file that has been closed may seem open: a child process holds its
		// parent's descriptors between fork and exec.
		f := w.finished(path, limit, settled)
		waited := f.withheld != nil
		for deadline := time.Now().Add(wait); f.withheld != nil && time.Now().Before(deadline); {
			time.Sleep(Settle / 10)
			f = w.finished(path, limit, settled)
		}
		if w.serving == nil && !waited {
			return f
		}
		return w.together(s, path, f)
	}
	return s
}

// finished reads a file, and withholds it if a process is writing it. With settled, a
// file that was written in place must also have stood still.
func (w *Watcher) finished(path string, limit int64, settled bool) file {
	w.events.follow(path)
	if now := stampOf(path); settled && !now.dir && now.young() && !w.events.renamed(path) {
		return file{state: state{stamp: now, limit: limit}}.withhold(fmt.Errorf("%s %w", path, ErrUnsettled))
	}
	// A writer that leaves, or whose file is replaced, during the read still counts.
	written := w.events.written(path)
	f := read(path, limit)
	switch {
	case f.err != nil:
	case f.writers == someWriter:
		return f.withhold(fmt.Errorf("%s %w: a process has it open for writing", path, ErrUnsettled))
	case f.writers == unknownWriters && (written || w.events.written(path)):
		return f.withhold(fmt.Errorf("%s %w: it was changed and has not been closed; if no process has it open, touch it", path, ErrUnsettled))
	}
	return f
}

// together withholds a file that has changed since the last look, if one that was
// read before it has changed too.
func (w *Watcher) together(s *Set, path string, f file) file {
	if e := w.watched[path]; f.err == nil && (e == nil || e.seen.stamp != f.stamp) {
		if err := s.stillAsRead(); err != nil {
			return f.withhold(err)
		}
	}
	return f
}

// Noticed returns a set for a load that [Watcher.Due] called for. It withholds a file
// that has not settled, has become empty or is cut off in mid-line. If another change
// is waiting, the content that serves stands in for such a file. Otherwise every read
// fails, so that the load cannot pass over it.
func (w *Watcher) Noticed() *Set {
	s := &Set{early: map[string]file{}}
	hurried := !w.since.IsZero() && w.looked.Sub(w.since) >= overdue
	worthwhile, refusal := w.outside, error(nil)
	for _, path := range slices.Sorted(maps.Keys(w.serving)) {
		old, seen := w.serving[path], w.watched[path].seen
		if seen == old.state {
			continue
		}
		f := w.vetted(path, old.limit, hurried)
		if s.early[path] = f; f.withheld == nil {
			worthwhile = worthwhile || f.digest != old.digest
			continue
		}
		if f.err == nil {
			// It is a folder, of whose changes some may have settled.
			listing, _ := old.content.content()
			worthwhile = worthwhile || !bytes.Equal(listing, f.data)
		}
		if !errors.Is(refusal, ErrUnsettled) {
			refusal = f.withheld
		}
	}
	if refusal != nil && (!worthwhile || !hurried && errors.Is(refusal, ErrUnsettled)) {
		s.source = func(path string, limit int64) file {
			f, ok := s.early[path]
			if !ok {
				f = read(path, limit)
			}
			f.data, f.err = nil, refusal
			return f
		}
		s.refusal = refusal
		return s
	}
	s.source = func(path string, limit int64) file {
		f, ok := s.early[path]
		if !ok || f.limit != limit {
			f = w.vetted(path, limit, hurried)
		}
		if !hurried {
			f = w.together(s, path, f)
		}
		if f.withheld != nil && (hurried || !errors.Is(f.withheld, ErrUnsettled)) {
			f = w.standIn(path, f)
		}
		return f
	}
	return s
}

// vetted reads a file for a load that nobody asked for. A hurried load takes a busy
// file that is replaced by renaming as it finds it: each version of that is whole.
func (w *Watcher) vetted(path string, limit int64, hurried bool) file {
	f := w.finished(path, limit, false)
	old, known := w.serving[path]
	e := w.watched[path]
	if known && old.digest == f.digest && old.content != nil && f.withheld != nil {
		// It is open for writing, and still holds what serves.
		f.data, f.err = old.content.content()
		f.withheld = nil
	}
	if f.withheld != nil || known && old.digest == f.digest {
		return f
	}
	moving := f.stamp.young()
	if e != nil {
		// A hurried load does not start again, so it leaves a file that changed under it.
		unseen := e.seen.stamp != f.stamp
		moving = e.moving(w.looked) || unseen && (moving || hurried || !f.stamp.exists)
	}
	switch {
	case hurried && f.folder && f.err == nil && old.stamp.dir && old.content != nil && (moving || !f.blank):
		return w.settledNames(path, f)
	case moving && (!hurried || f.err != nil || e != nil && !e.moving(w.looked) || !w.events.renamed(path)):
		return f.withhold(fmt.Errorf("%s %w", path, ErrUnsettled))
	case f.err != nil || f.stamp.dir && !f.blank:
		return f
	case known && f.blank && !old.blank && old.stamp.exists:
		return f.withhold(fmt.Errorf("%s has become empty; if that is meant, send SIGHUP or POST /reload", path))
	case old.content.cutTo(path, f.data) || e != nil && e.whole.cutTo(path, f.data):
		return f.withhold(fmt.Errorf("%s is its earlier content cut off in mid-line; write the rest of it, or if that is meant, end it with a newline", path))
	}
	return f
}

// settledNames gives a folder's list without the changes that are under way in it. A file
// that has only just left may be about to be written anew, and a new one may be half written.
func (w *Watcher) settledNames(path string, f file) file {
	listing, _ := w.serving[path].content.content() // it was packed here
	before, present := splitNames(listing), splitNames(f.data)
	var unsettled error
	names := slices.DeleteFunc(slices.Clone(present), func(name string) bool {
		if _, known := slices.BinarySearch(before, name); known {
			return false
		}
		err := w.finished(filepath.Join(path, name), sizelimit.AnyFile, true).withheld
		unsettled = cmp.Or(unsettled, err)
		return err != nil
	})
	for _, name := range before {
		child := filepath.Join(path, name)
		_, found := slices.BinarySearch(present, name)
		if e := w.watched[child]; !found && e != nil && (e.moving(w.looked) || e.seen.stamp.exists) {
			names, unsettled = append(names, name), fmt.Errorf("%s %w", child, ErrUnsettled)
		}
	}
	if unsettled != nil {
		slices.Sort(names)
		f.data, f.withheld = joinNames(names), unsettled
	}
	return f
}

// standIn gives a withheld file the content that serves, if that was kept.
func (w *Watcher) standIn(path string, f file) file {
	if old := w.serving[path]; f.err != nil && old.content != nil {
		f.data, f.err = old.content.content()
		f.folder = old.stamp.dir
	}
	return f
}
