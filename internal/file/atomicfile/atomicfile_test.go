package atomicfile_test

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
)

func TestUpdatesTakeTurns(t *testing.T) {
	path := filepath.Join(t.TempDir(), "count")
	var writers sync.WaitGroup
	for range 16 {
		writers.Go(func() {
			if err := atomicfile.Update(path, 0o600, func(old []byte) ([]byte, error) { return slices.Concat(old, []byte("x")), nil }); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	refusal := errors.New("no")
	if err := atomicfile.Update(path, 0o600, func([]byte) ([]byte, error) { return []byte("cut"), refusal }); !errors.Is(err, refusal) {
		t.Errorf("got %v", err)
	}
	if data, _ := os.ReadFile(path); len(data) != 16 {
		t.Errorf("the file holds %q", data)
	}
}

func TestWriteKeepsModeAndLink(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no modes")
	}
	dir := t.TempDir()
	path, link := filepath.Join(dir, "file"), filepath.Join(dir, "link")
	if err := errors.Join(atomicfile.Write(path, []byte("old"), 0o640), os.Symlink("file", link), atomicfile.Write(link, []byte("new"), 0o666)); err != nil {
		t.Fatal(err)
	}
	data, _ := os.ReadFile(path)
	info, _ := os.Stat(path)
	entries, _ := os.ReadDir(dir)
	if string(data) != "new" || info.Mode().Perm() != 0o640 || len(entries) != 2 {
		t.Errorf("content %q, mode %v, files %v", data, info.Mode(), entries)
	}
	if atomicfile.Write(dir, nil, 0o600) == nil {
		t.Error("a folder was replaced")
	}
}

func TestWhoeverMayWriteTheFileMayLockIt(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no modes")
	}
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	err := errors.Join(atomicfile.Write(path, []byte("old"), 0o660), atomicfile.Update(path, 0, func([]byte) ([]byte, error) { return []byte("new"), nil }))
	if err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(filepath.Join(dir, ".file.lock")); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("the lock: %v, %v", info, err)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// said passes on each line of a log.
type said chan string

func (s said) Write(line []byte) (int, error) {
	s <- string(line)
	return len(line), nil
}

func TestAnEditorSaysThatItWaitsAndAServerGivesUp(t *testing.T) {
	path, log := filepath.Join(t.TempDir(), "file"), make(said, 1)
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(log, nil)))
	add := func(old []byte) ([]byte, error) { return slices.Concat(old, []byte("x")), nil }
	second := make(chan error)
	must(t, atomicfile.Update(path, 0o600, func(old []byte) ([]byte, error) {
		go func() { second <- atomicfile.Update(path, 0o600, add) }()
		if line := <-log; !strings.Contains(line, "waiting for the lock") || !strings.Contains(line, ".file.lock") {
			t.Errorf("it said %s", line)
		}
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		if err := atomicfile.UpdateState(ended, path, 0o600, add); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		return add(old)
	}))
	must(t, errors.Join(<-second, atomicfile.Update(path, 0o600, add)))
	if data, _ := os.ReadFile(path); string(data) != "xxx" {
		t.Errorf("the file holds %q", data)
	}
}
