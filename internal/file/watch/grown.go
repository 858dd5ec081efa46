package watch

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"iter"
	"slices"
	"strings"
)

// This file takes up a change that is safe at any moment, with no wait and whatever state the
// other files are in: more lines in a file of which each line can only refuse.

// Growth is the lines that some files have gained.
type Growth struct {
	// Set has those files with the new lines and all that serve, and every other file as it serves.
	*Set
	// found has the files as they are on disk.
	found map[string][]byte
	// Lifts is true if one has also lost lines. Their loss is left to an ordinary load.
	Lifts bool
}

// Grown returns nil unless some of the paths have whole lines that do not serve. Each
// content is offered once. Pass the result to [Watcher.LoadedGrown].
func (w *Watcher) Grown(paths []string) *Growth {
	g, grown := &Growth{found: map[string][]byte{}}, map[string]file{}
	for _, path := range paths {
		e, old := w.watched[path], w.serving[path]
		if now := stampOf(path); e == nil || old.content == nil || now == old.stamp || now == e.weighed {
			continue
		}
		f := w.finished(path, old.limit, false)
		if f.withheld == nil { // else it has a writer, who may close it with no further change
			e.weighed = f.stamp
		}
		if f.err != nil || f.folder || f.digest == old.digest {
			continue
		}
		before, err := old.content.content()
		lost, gains := compareLines(before, f.data)
		if err != nil || !gains || int64(len(f.data)+len(lost)) > f.limit {
			continue
		}
		if g.found[path] = f.data; len(lost) > 0 {
			// No file has this stamp, so the one on disk stays due.
			f.data, f.stamp, g.Lifts = slices.Concat(f.data, lost), stamp{exists: true}, true
			f.digest = sha256.Sum256(f.data)
		}
		grown[path] = f
	}
	if len(grown) == 0 {
		return nil
	}
	g.Set = &Set{early: grown, source: func(path string, limit int64) file {
		if f, ok := grown[path]; ok {
			return f
		}
		return w.asServed(path, limit)
	}}
	return g
}

// asServed reads a file from disk if it can, which is quicker than unpacking it.
func (w *Watcher) asServed(path string, limit int64) file {
	old, known := w.serving[path]
	if old.content == nil || stampOf(path) == old.stamp {
		if f := read(path, limit); known && f.digest == old.digest {
			return f
		}
	}
	return w.standIn(path, file{state: old.state, err: fmt.Errorf("%s has changed", path)})
}

// LoadedGrown is [Watcher.Loaded] for a growth. Other files' changes stay due. So do these,
// unless the load succeeded and done is true. overtaken, if not nil, is the set of a load that is
// under way and [Set.Paused]. It gets the new lines too, so that it cannot undo them.
func (w *Watcher) LoadedGrown(g *Growth, ok, done bool, overtaken *Set) {
	_, grown := g.release()
	if !ok {
		return
	}
	for path, f := range grown {
		e := w.watched[path]
		if w.serving[path], e.whole = (served{f.state, keep(f.data)}), nil; done {
			e.tried, e.seen = f.state, f.state
		}
		if overtaken == nil {
			continue
		}
		if had := overtaken.files[path]; had != nil {
			*had = catchUp(path, *had, f, g.found[path])
		} else if had, read := overtaken.early[path]; read {
			overtaken.early[path] = catchUp(path, had, f, g.found[path])
		}
	}
	if !done {
		// Even if a file goes back to what was last tried, that is no longer what serves.
		w.retry, w.dirty = true, true
	}
}

// catchUp returns what a load must take for a file that it read before it grew.
func catchUp(path string, had, grown file, found []byte) file {
	if had.err != nil || bytes.Equal(had.data, found) {
		return had
	}
	if lost, gains := compareLines(had.data, grown.data); len(lost) > 0 || !gains && isUTF16(had.data) {
		// It has a line that has gone since, and its other files may count on that.
		return had.withhold(fmt.Errorf("%s %w: it changed during the reload", path, ErrUnsettled))
	}
	return grown
}

// Paused calls do while nothing is read through the set. So do may use the [Watcher] that the set is from.
func (s *Set) Paused(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
}

// Behind reports whether a file was not as it serves at the last load.
func (w *Watcher) Behind(path string) bool {
	e := w.watched[path]
	return e != nil && e.tried.digest != w.serving[path].digest
}

// compareLines reports whether after ends with a newline and has a line that before lacks. If so, lost has the
// lines that only before has. In UTF-16, only lines at the end count, and only if none is lost.
func compareLines(before, after []byte) (lost []byte, gains bool) {
	if isUTF16(before) || isUTF16(after) {
		newline := []byte(map[bool]string{true: "\x00\n", false: "\n\x00"}[len(after) > 0 && isBigEndian(after)])
		return nil, len(after) > len(before) && bytes.HasPrefix(after, before) && bytes.HasSuffix(before, newline) && bytes.HasSuffix(after, newline)
	}
	if !bytes.HasSuffix(after, []byte("\n")) {
		return nil, false
	}
	if bytes.HasPrefix(after, before) && bytes.HasSuffix(before, []byte("\n")) {
		return nil, len(after) > len(before)
	}
	had := make(map[string]bool, bytes.Count(after, []byte("\n")))
	for line := range linesOf(after) {
		had[line] = false
	}
	fresh := len(had)
	for line := range linesOf(before) {
		if counted, kept := had[line]; !kept {
			lost = append(append(lost, line...), '\n')
		} else if !counted {
			had[line], fresh = true, fresh-1
		}
	}
	return lost, fresh > 0
}

// linesOf leaves out their ends, and a byte order mark.
func linesOf(content []byte) iter.Seq[string] {
	return strings.FieldsFuncSeq(strings.TrimPrefix(string(content), "\uFEFF"), func(r rune) bool { return r == '\n' || r == '\r' })
}
