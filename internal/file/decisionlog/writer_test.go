package decisionlog

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

type tally struct{ written, lost atomic.Int64 }

func open(t *testing.T, path string) (*Writer, *tally) {
	t.Helper()
	count := &tally{}
	w, err := Open(path, func(written, lost int, _ error) {
		count.written.Add(int64(written))
		count.lost.Add(int64(lost))
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { w.Close() })
	return w, count
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func holds(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s holds %.80q, want %.80q (%v)", filepath.Base(path), got, want, err)
	}
}

func TestWriterFollowsRotation(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	must(t, os.WriteFile(path, []byte("cut sho"), 0o600))
	w, _ := open(t, path)
	must(t, w.Commit([]byte("one\n")))
	must(t, os.Rename(path, path+".1"))
	must(t, w.Commit([]byte("two\n")))
	holds(t, path+".1", "cut sho\none\n")
	holds(t, path, "two\n")
	must(t, os.Truncate(path, 0))
	must(t, w.Commit([]byte("three\n")))
	holds(t, path, "three\n")
}

func TestCloseWritesEveryLineWhole(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	w, count := open(t, path)
	line := strings.Repeat("x", 99) + "\n"
	var writers sync.WaitGroup
	for range 8 {
		writers.Go(func() {
			for range 1000 {
				w.Add([]byte(line))
			}
		})
	}
	writers.Wait()
	must(t, w.Close())
	holds(t, path, strings.Repeat(line, 8000))
	if w.Commit([]byte(line)) == nil || count.written.Load() != 8000 || count.lost.Load() != 1 {
		t.Errorf("written %d, lost %d", count.written.Load(), count.lost.Load())
	}
}

func TestFailedWritesAreCountedAndTheLogRecovers(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "logs")
	must(t, os.Mkdir(dir, 0o700))
	path := filepath.Join(dir, "log")
	w, count := open(t, path)
	must(t, os.RemoveAll(dir))
	w.Add([]byte("dropped\n"))
	if w.Commit([]byte("refused\n")) == nil || count.lost.Load() != 2 {
		t.Fatalf("a commit with nowhere to go succeeded, or lost is %d", count.lost.Load())
	}
	must(t, os.Mkdir(dir, 0o700))
	must(t, w.Commit([]byte("back\n")))
	holds(t, path, "back\n")
}

func TestAStalledDiskCostsBoundedMemory(t *testing.T) {
	lost := 0
	// No goroutine drains this writer, as when a write never returns.
	w := &Writer{wake: make(chan struct{}, 1), outcome: func(_, n int, _ error) { lost += n }}
	line := make([]byte, 1<<10)
	for range maxPending>>10 + 5 {
		w.Add(line)
	}
	if len(w.pending) != maxPending || lost != 5 || w.Commit(line) == nil {
		t.Errorf("%d bytes pending, %d lost", len(w.pending), lost)
	}
}
