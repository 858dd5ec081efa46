package watch

import (
	"bytes"
	"fmt"
)

// This file takes up a change that is safe at any moment, with no wait and whatever state the
// other files are in: more lines in a file of which each line can only refuse.

// Grown returns nil unless some of the paths have every line that serves, and whole lines
// besides. The set then has those as they are, and every other file as it serves. Each
// content is offered once. Pass the set to [Watcher.LoadedGrown].
func (w *Watcher) Grown(paths []string) *Set {
	grown := map[string]file{}
	for _, path := range paths {
		e, old := w.watched[path], w.serving[path]
		if now := stampOf(path); e == nil || old.content == nil || now == old.stamp || now == e.weighed {
			continue
		}
		f := w.finished(path, old.limit, false)
		if f.withheld == nil || !f.stamp.young() { // else its writer may be about to close it
			e.weighed = f.stamp
		}
		if f.err != nil || f.folder || f.digest == old.digest {
			continue
		}
		if before, err := old.content.content(); err == nil && addsLines(before, f.data) {
			grown[path] = f
		}
	}
	if len(grown) == 0 {
		return nil
	}
	return &Set{early: grown, source: func(path string, limit int64) file {
		if f, ok := grown[path]; ok {
			return f
		}
		return w.asServed(path, limit)
	}}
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

// LoadedGrown is [Watcher.Loaded] for a set from [Watcher.Grown]. Other files' changes stay
// due. So do these, unless the load succeeded and done is true.
func (w *Watcher) LoadedGrown(set *Set, ok, done bool) {
	_, grown := set.release()
	if !ok {
		return
	}
	for path, f := range grown {
		e := w.watched[path]
		if w.serving[path], e.whole = (served{f.state, keep(f.data)}), nil; done {
			e.tried, e.seen = f.state, f.state
		}
	}
	if !done {
		// Even if a file goes back to what was last tried, that is no longer what serves.
		w.retry, w.dirty = true, true
	}
}

func addsLines(before, after []byte) bool {
	if isUTF16(before) || isUTF16(after) {
		newline := map[bool]string{true: "\x00\n", false: "\n\x00"}[len(after) > 0 && isBigEndian(after)]
		return bytes.HasPrefix(after, before) && bytes.HasSuffix(before, []byte(newline)) && bytes.HasSuffix(after, []byte(newline))
	}
	if len(after) <= len(before) || after[len(after)-1] != '\n' {
		return false
	}
	if bytes.HasPrefix(after, before) && bytes.HasSuffix(before, []byte("\n")) {
		return true
	}
	has := map[string]bool{}
	for line := range bytes.Lines(after) {
		has[string(bytes.TrimRight(line, "\r\n"))] = true
	}
	for line := range bytes.Lines(before) {
		if !has[string(bytes.TrimRight(line, "\r\n"))] {
			return false
		}
	}
	return true
}
