package journal

import (
	"log/slog"
	"os"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/file/watch"
)

func TestAServerReloadsForTheFileAndNotForItsJournal(t *testing.T) {
	path := edited(t, "a")
	var w watch.Watcher
	defer w.Close()
	must(t, w.Start(t.Context(), slog.Default(), func(set *watch.Set) error {
		_, err := set.ReadFile(path)
		w.Loaded(set, err == nil)
		return err
	}))
	now := time.Now()
	due := func() bool {
		w.Due(now)
		now = now.Add(time.Minute)
		return w.Due(now)
	}
	// A journal that stays open for writing must neither start a reload nor hold one back.
	open, err := os.OpenFile(path+Suffix, os.O_WRONLY|os.O_APPEND, 0)
	must(t, err)
	defer open.Close()
	if _, err := open.WriteString("\n"); err != nil || due() {
		t.Errorf("a reload is due, or %v", err)
	}
	if _, err := addWord(path, "b"); err != nil || !due() {
		t.Errorf("no reload is due, or %v", err)
	}
	if data, err := w.Requested().ReadFile(path); string(data) != "a\nb\n" {
		t.Errorf("the server reads %q, %v", data, err)
	}
}
