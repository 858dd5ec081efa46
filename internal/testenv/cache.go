package testenv

import (
	"path/filepath"
	"testing"
)

// CacheDir returns the value of AZB_CACHE for tests, joined with elem. Sharing it
// means that each Wasm plugin is compiled once, not once for each test.
func CacheDir(t testing.TB, elem ...string) string {
	t.Helper()
	return filepath.Join(append([]string{Root(t, "bin", "test", "cache")}, elem...)...)
}
