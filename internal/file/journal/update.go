package journal

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"time"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
)

const (
	// perm is the mode of a new file, and of its journal.
	perm = 0o644
	// An edit reads and checks the last tailSize bytes of the journal. It reads more, up to
	// maxTail, only if long lines keep the marks or the last entry out of reach.
	tailSize, maxTail = 256 << 10, 4 * maxLine
	// The marks are written again once this many bytes have followed them.
	marksEvery = tailSize / 4
	// maxWhat bounds the bytes of text in an entry's changes. JSON may need six for each.
	maxWhat = 512 << 10
)

// step is called between the writes of an edit. Tests stop the process in it.
var step = func(string) {}

// Marks are numbers that only rise, which a journal carries from edit to edit, such as the
// highest id that was ever given out.
type Marks map[string]int

// Raise lifts a mark to n, unless it is that high already.
func (m Marks) Raise(key string, n int) {
	if n > m[key] {
		m[key] = n
	}
}

// Draft is the entry for an edit that is being worked out.
type Draft struct {
	// What is for the change function to fill in.
	What []Change
	// Marks are the journal's, for the change function to read and raise. They are never nil.
	Marks Marks
}

// Update edits a file as [atomicfile.Update] does, and records the edit first. It waits for
// the lock only until ctx ends. change gets nil if there is no file, must not alter old, and
// says in the draft what it did. Its error refuses the edit, and is returned as it is.
//
// If the content stays the same, there is no edit, and the entry is zero.
func Update(ctx context.Context, file string, by Author, change func(old []byte, draft *Draft) ([]byte, error)) (entry Entry, err error) {
	if err := by.Check(); err != nil {
		return Entry{}, err
	}
	file = atomicfile.Resolve(file)
	err = atomicfile.Hold(ctx, file, func(old []byte) error {
		w, err := openTail(ctx, file)
		if err != nil {
			return err
		}
		draft := w.draft()
		data, err := change(old, draft)
		if err != nil {
			return err
		}
		before := Sum(old)
		if err := w.catchUp(before); err != nil || bytes.Equal(data, old) {
			return err
		}
		entry, err = w.edit(by, draft, before, data)
		return err
	})
	return entry, err
}

// Preview returns the draft with which an edit would start, or the reason why the journal
// would refuse it. It takes no lock and writes nothing.
func Preview(ctx context.Context, file string) (*Draft, error) {
	w, err := openTail(ctx, atomicfile.Resolve(file))
	if err != nil {
		return nil, err
	}
	return w.draft(), nil
}

// Writable says why this account could not make an edit, as far as the access to the file's folder
// and to its journal tells.
func Writable(file string) error {
	return cmp.Or(atomicfile.MayWrite(filepath.Dir(atomicfile.Resolve(file))), atomicfile.MayWrite(Path(file)))
}

// writer adds to a journal, under its file's lock.
type writer struct {
	chain
	file string
	size int64 // -1 while there is no journal
}

func openTail(ctx context.Context, file string) (*writer, error) {
	path := file + Suffix
	size, err := sizeOf(path)
	for reach := int64(tailSize); err == nil; reach *= 2 {
		w, from := &writer{chain{path: path}, file, size}, max(0, size-reach)
		if err = w.scan(ctx, from, size); err != nil {
			break
		}
		if err = w.damage(); err == nil && (from == 0 || w.marks != nil && w.sumKnown) {
			return w, nil
		} else if err == nil && reach >= maxTail {
			err = fmt.Errorf("%w: the last %d MiB of %s have no whole entry with marks", ErrDamaged, maxTail>>20, path)
		}
	}
	return nil, notRecorded(err)
}

func notRecorded(err error) error {
	switch {
	case errors.Is(err, ErrDamaged):
		err = fmt.Errorf("%w\nTo edit at once, give the journal another name and keep it; the next edit starts a new one", err)
	case errors.Is(err, fs.ErrPermission):
		err = fmt.Errorf("%w; whoever edits a file must be able to write its journal", err)
	}
	return fmt.Errorf("%w: %w", ErrNotRecorded, err)
}

func (w *writer) draft() *Draft {
	marks := Marks{}
	maps.Copy(marks, w.marks)
	return &Draft{Marks: marks}
}

// catchUp records what has happened since the last line, given what the file holds.
func (w *writer) catchUp(sum string) error {
	if w.open != nil {
		if err := w.add(line{Seq: w.seq, State: w.outcome(sum), Interrupted: true}); err != nil {
			return notRecorded(err)
		}
	}
	if w.sumKnown && w.sum != sum {
		if err := w.add(line{Seq: w.seq + 1, State: Outside, Before: w.sum, After: sum}); err != nil {
			return notRecorded(err)
		}
		slog.Warn(fmt.Sprintf("%s was changed outside its journal, which has that as entry %d", w.file, w.seq))
	}
	return nil
}

// edit writes the intent, the file and the outcome, each on disk before the next begins.
func (w *writer) edit(by Author, draft *Draft, before string, data []byte) (entry Entry, err error) {
	if data == nil {
		data = []byte{} // an empty file, which has a sum
	}
	intent := line{Seq: w.seq + 1, State: begun, Author: by, Before: before, After: Sum(data)}
	intent.What, intent.More = fit(draft.What)
	if !maps.Equal(draft.Marks, w.marks) {
		intent.Marks = draft.Marks
	}
	if err := w.add(intent); err != nil {
		return Entry{}, notRecorded(err)
	}
	outcome, failure := Made, atomicfile.Replace(w.file, data, perm)
	step("replaced")
	if failure != nil {
		sum, err := sumOf(w.file)
		if outcome = w.outcome(sum); err != nil || outcome == Unknown {
			return Entry{}, failure // once the file is repaired, the next edit can tell
		}
	}
	w.visit = func(closed Entry) { entry = closed }
	if err := w.add(line{Seq: w.seq, State: outcome}); err != nil {
		slog.Warn(fmt.Sprintf("entry %d of %s lacks its outcome, which the next edit will add: %v", w.seq, w.path, err))
		w.close(outcome, true)
	}
	return entry, failure
}

// fit returns the changes that an entry has room for, and the number of the others.
func fit(what []Change) ([]Change, int) {
	room := maxWhat
	for i, c := range what {
		if room -= len(c.Text) + len(c.Part) + len(c.List) + len(c.Member) + len(`{"text":""},`); room < 0 {
			return what[:i], len(what) - i
		}
	}
	return what, 0
}

// add puts a line on disk, and moves the chain on.
func (w *writer) add(l line) error {
	l.V, l.Time, l.Prev = version, time.Now().UTC().Truncate(time.Millisecond), w.head
	if l.Marks == nil && (w.marks == nil || w.sinceMarks > marksEvery) {
		l.Marks = w.draft().Marks
	}
	text, err := l.encode()
	if err != nil {
		return err
	}
	if err := w.prepare(); err != nil {
		return err
	}
	// Only appending lets the journal be a file that the system keeps append-only.
	file, err := os.OpenFile(w.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	out := text
	if w.unended {
		out = append([]byte("\n"), text...)
	}
	_, err = file.Write(out)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err // what was written is a torn line or an open edit, as after a kill
	}
	w.size, w.unended = w.size+int64(len(out)), false
	step(string(l.State))
	return w.take(text[:len(text)-1])
}

// prepare makes the journal if there is none, and drops a torn line.
func (w *writer) prepare() error {
	switch {
	case w.size < 0:
		if err := atomicfile.MakeLike(w.path, w.file, perm); err != nil {
			return err
		}
		w.size = 0
		step("created")
	case w.torn > 0:
		if err := os.Truncate(w.path, w.size-w.torn); err != nil {
			return err
		}
		slog.Warn(fmt.Sprintf("%s ended in %d bytes of a line that was never finished, which were dropped", w.path, w.torn))
		w.size, w.torn = w.size-w.torn, 0
		step("truncated")
	}
	return nil
}
