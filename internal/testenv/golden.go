package testenv

import (
	"os"
	"testing"

	"github.com/rogpeppe/go-internal/diff"
)

// Golden compares got with a committed file, or rewrites the file if AZB_UPDATE is set.
func Golden(t testing.TB, path string, got []byte) {
	t.Helper()
	if os.Getenv("AZB_UPDATE") != "" {
		if err := os.WriteFile(path, got, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(path)
	if changes := diff.Diff(path, want, "now", got); err != nil || changes != nil {
		t.Errorf("%s is out of date (%v). If the change is meant, run \"make update\".\n%s", path, err, changes)
	}
}
