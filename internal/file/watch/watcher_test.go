package watch

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func write(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
}

func watching(t *testing.T) (w *Watcher, dir, path string) {
	dir = t.TempDir()
	path = filepath.Join(dir, "f")
	write(t, path, "one")
	w, set := new(Watcher), new(Set)
	if _, err := set.ReadDir(dir); err != nil {
		t.Fatal(err)
	}
	if _, err := set.ReadFile(path); err != nil {
		t.Fatal(err)
	}
	w.Loaded(set, true)
	return w, dir, path
}

func TestDueOnlyOnceContentHasStoodStill(t *testing.T) {
	w, _, path := watching(t)
	now := time.Now()
	for i, step := range []struct {
		write string
		after time.Duration
		due   bool
	}{
		{"", time.Hour, false},
		{"one", 0, false}, {"", Settle, false}, // the same content again
		{"t", 0, false}, {"tw", Settle, false}, {"two", Settle, false}, {"", Settle - 1, false}, {"", 1, true},
	} {
		if step.write != "" {
			write(t, path, step.write)
		}
		if now = now.Add(step.after); w.Due(now) != step.due {
			t.Fatalf("step %d: due should be %v", i, step.due)
		}
	}

	w, dir, _ := watching(t)
	write(t, filepath.Join(dir, "new"), "")
	if w.Due(now) || w.Moving() == nil || !w.Due(now.Add(Settle)) {
		t.Error("a new file in a watched folder should be due once it has settled")
	}
}

func TestAWriteAfterTheLastLookIsNotLoaded(t *testing.T) {
	w, _, path := watching(t)
	write(t, path, "cut sh")
	set := w.Noticed()
	written := stampOf(path)
	if _, err := set.ReadFile(path); !errors.Is(err, ErrUnsettled) && written.age(time.Now()) < Settle {
		t.Fatalf("got %v", err)
	}
	if w.Loaded(set, false); set.Unsettled() && !w.Due(time.Now().Add(Settle)) {
		t.Error("the load is not tried again")
	}
}

func TestFilesThatChangeTogetherAreNotLoadedHalfOld(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*Watcher) *Set{"noticed": (*Watcher).Noticed, "requested": (*Watcher).Requested} {
		w, dir, first := watching(t)
		set := start(w)
		if _, err := set.ReadFile(first); err != nil {
			t.Fatal(err)
		}
		alone, second := filepath.Join(dir, "alone"), filepath.Join(dir, "second")
		write(t, alone, "new")
		time.Sleep(Settle) // the load is slow, and the new file has settled
		if _, err := set.ReadFile(alone); err != nil {
			t.Errorf("%s: a file that changed alone: %v", name, err)
		}
		write(t, first, "another")
		write(t, second, "new")
		time.Sleep(Settle)
		if _, err := set.ReadFile(second); !errors.Is(err, ErrUnsettled) {
			t.Errorf("%s: a new file beside an old one: %v", name, err)
		}
		if w.Loaded(set, false); w.Due(time.Now()) || !w.Due(time.Now().Add(time.Hour)) {
			t.Errorf("%s: the load is not tried again once the files have settled", name)
		}
	}
}

func TestASetReadsEachFileOnce(t *testing.T) {
	_, dir, path := watching(t)
	set := new(Set)
	_, _ = set.ReadFile(path)
	write(t, path, "two")
	if data, err := set.ReadFile(path); string(data) != "one" || err != nil {
		t.Errorf("got %q, %v", data, err)
	}
	if _, err := set.ReadFile(dir); err == nil {
		t.Error("a folder was read as a file")
	}
	new(Watcher).Loaded(set, true)
	if data, err := set.ReadFile(path); err == nil {
		t.Errorf("got %q after the load", data)
	}
}
