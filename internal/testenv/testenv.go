// Package testenv gives tests the real parts that they run against: programs,
// sample files, ports and built binaries. What is absent skips the test, or
// fails it when CI=true.
package testenv

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// Missing ends a test that cannot run on this machine.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("required in CI: "+format, args...)
	}
	t.Skipf(format, args...)
}

// Program returns the path of a program, looking also where Debian keeps servers.
func Program(t testing.TB, name string) string {
	t.Helper()
	postgres, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + name)
	for _, candidate := range append([]string{name, "/usr/sbin/" + name, "/sbin/" + name}, postgres...) {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, "%s is not installed", name)
	return ""
}

// startDir is read before any test can change the working directory.
var startDir, _ = os.Getwd()

// Root returns the top of the checkout, joined with elem.
func Root(t testing.TB, elem ...string) string {
	t.Helper()
	for dir := startDir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "sdk", "handler.go")); err == nil {
			return filepath.Join(append([]string{dir}, elem...)...)
		}
	}
	t.Fatalf("%s is not inside the checkout", startDir)
	return ""
}

// Sample returns the path of a third-party sample, such as "azman/x.xml". The
// samples are not part of the project; AZB_SAMPLES names their folder.
func Sample(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("AZB_SAMPLES")
	if dir == "" {
		dir = Root(t, "..", "shared", "samples")
	}
	if _, err := os.Stat(dir); err != nil {
		Missing(t, "no folder of third-party samples; set AZB_SAMPLES")
	}
	return filepath.Join(dir, name)
}

// ReadSample returns the content of a [Sample].
func ReadSample(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(Sample(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// WriteFiles writes files, by relative name, under dir, each by renaming.
func WriteFiles(t testing.TB, dir string, files map[string]string) {
	t.Helper()
	for name, content := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path+".new", []byte(content), 0o644); err != nil {
			t.Fatal(err)
		}
		if err := os.Rename(path+".new", path); err != nil {
			t.Fatal(err)
		}
	}
}

// Eventually calls try until it returns nil. Its limit is generous because it
// guards against a hang; it measures nothing.
func Eventually(t testing.TB, try func() error) {
	t.Helper()
	deadline := time.Now().Add(90 * time.Second)
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %v", err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// WaitForListener waits until something accepts connections at address.
func WaitForListener(t testing.TB, address string) {
	t.Helper()
	Eventually(t, func() error {
		conn, err := net.DialTimeout("tcp", address, time.Second)
		if err != nil {
			return fmt.Errorf("nothing listens: %w", err)
		}
		return conn.Close()
	})
}
