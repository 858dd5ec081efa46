package testenv

import (
	"cmp"
	"os"
	"path/filepath"
	"testing"
)

// CedarWasm returns the program node, and the module of Cedar's own implementation for it to
// require, which .ci/run installs.
func CedarWasm(t testing.TB) (node, module string) {
	t.Helper()
	cache := cmp.Or(os.Getenv("XDG_CACHE_HOME"), filepath.Join(cmp.Or(os.Getenv("HOME"), "/tmp"), ".cache"))
	module = filepath.Join(cache, "azbridge-ci-npm", "node_modules", "@cedar-policy", "cedar-wasm", "nodejs", "cedar_wasm.js")
	if _, err := os.Stat(module); err != nil {
		Missing(t, "the npm package @cedar-policy/cedar-wasm is not installed; see install_npm in .ci/run")
	}
	return Program(t, "node"), module
}
