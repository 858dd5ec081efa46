package testenv

import (
	"os"
	"slices"
	"strings"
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

// Surface compares lines with those of compat/surface.txt that the test owns. "make update"
// adds to that file, and never removes from it.
func Surface(t testing.TB, owns func(line string) bool, lines []string) {
	t.Helper()
	path := Root(t, "compat", "surface.txt")
	promised, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.SplitSeq(strings.TrimSpace(string(promised)), "\n") {
		if !owns(line) {
			lines = append(lines, line)
		} else if !slices.Contains(lines, line) {
			t.Errorf("a release promised this, and it is gone: %s", line)
		}
	}
	if slices.Sort(lines); !t.Failed() {
		Golden(t, path, []byte(strings.Join(slices.Compact(lines), "\n")+"\n"))
	}
}
