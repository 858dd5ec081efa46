package testenv

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/rogpeppe/go-internal/lockedfile"
)

// built holds one build function for each output of this test process.
var built sync.Map

// Build compiles a main package, such as "./plugins/azman", and returns the
// program's path. The file is shared with other tests: copy it to change it.
func Build(t testing.TB, pkg string) string {
	t.Helper()
	return build(t, pkg, "", nil)
}

// BuildWasm is [Build] for a Wasm plugin.
func BuildWasm(t testing.TB, pkg string) string {
	t.Helper()
	return build(t, pkg, ".wasm", []string{"GOOS=wasip1", "GOARCH=wasm"}, "-buildmode=c-shared")
}

// BuildWasmWith is [BuildWasm] with a build tag.
func BuildWasmWith(t testing.TB, pkg, tag string) string {
	t.Helper()
	return build(t, pkg, "-"+tag+".wasm", []string{"GOOS=wasip1", "GOARCH=wasm"}, "-buildmode=c-shared", "-tags="+tag)
}

// build writes under bin/test, where the go command finds an earlier test
// package's output up to date and does not link it again.
func build(t testing.TB, pkg, ext string, env []string, flags ...string) string {
	t.Helper()
	root := Root(t)
	out := filepath.Join(root, "bin", "test", strings.ReplaceAll(filepath.ToSlash(filepath.Clean(pkg)), "/", "-")+ext)
	once, _ := built.LoadOrStore(out, sync.OnceValues(func() ([]byte, error) {
		if err := os.MkdirAll(filepath.Dir(out), 0o755); err != nil {
			return nil, err
		}
		// Test packages run side by side, and must not write one file at once.
		unlock, err := lockedfile.MutexAt(out + ".lock").Lock()
		if err != nil {
			return nil, err
		}
		defer unlock()
		cmd := exec.Command("go", append(append([]string{"build", "-ldflags=-s -w", "-o", out + ".built"}, flags...), pkg)...)
		cmd.Dir = root
		cmd.Env = append(append(os.Environ(), "CGO_ENABLED=0"), env...)
		if output, err := cmd.CombinedOutput(); err != nil {
			return output, err
		}
		return nil, publish(out+".built", out)
	}))
	if output, err := once.(func() ([]byte, error))(); err != nil {
		t.Fatalf("building %s: %v\n%s", pkg, err, output)
	}
	return out
}

// publish leaves an unchanged file alone. The go command touches even one that is up to
// date, and another package's server would refuse a reload during which that happened.
func publish(built, out string) error {
	data, err := os.ReadFile(built)
	if old, _ := os.ReadFile(out); err != nil || bytes.Equal(old, data) {
		return err
	}
	// Another process copies it: a child of this one could inherit it open for writing, and then it cannot be run.
	if err := exec.Command("cp", built, out+".new").Run(); err != nil {
		return err
	}
	return os.Rename(out+".new", out)
}
