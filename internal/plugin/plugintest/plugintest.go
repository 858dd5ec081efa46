// Package plugintest loads this project's plugins for tests, in each mode.
package plugintest

import (
	"bytes"
	"log/slog"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/pluginfile"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// The modes in which a handler runs.
const (
	Builtin = "builtin"
	Process = "process"
	Wasm    = "wasm"
)

// Code builds a main package, such as "./plugins/azman", for [Process] or [Wasm].
func Code(t testing.TB, mode, pkg string) []byte {
	t.Helper()
	build := testenv.Build
	if mode == Wasm {
		build = testenv.BuildWasm
	}
	code, err := os.ReadFile(build(t, pkg))
	if err != nil {
		t.Fatal(err)
	}
	return code
}

// TryLoad loads code until the test ends. Unless opts say otherwise, a call has a
// minute.
func TryLoad(t testing.TB, code []byte, opts plugin.Options) (sdk.Definition, error) {
	t.Helper()
	if opts.Limits.Timeout == 0 {
		opts.Limits.Timeout = time.Minute
	}
	if plugin.IsWasm(code) && opts.CacheDir == "" {
		opts.CacheDir = testenv.CacheDir(t, "wasm")
	}
	loaded, err := pluginfile.Load(t.Context(), code, opts)
	if err != nil {
		return sdk.Definition{}, err
	}
	t.Cleanup(loaded.Release)
	return loaded.Definition, nil
}

// Load is [TryLoad] for code that must load.
func Load(t testing.TB, code []byte, opts plugin.Options) sdk.Definition {
	t.Helper()
	def, err := TryLoad(t, code, opts)
	if err != nil {
		t.Fatal(err)
	}
	return def
}

// Modes returns a handler's definition in each mode.
func Modes(t testing.TB, builtin sdk.Definition, pkg string) map[string]sdk.Definition {
	t.Helper()
	return map[string]sdk.Definition{
		Builtin: builtin,
		Process: Load(t, Code(t, Process, pkg), plugin.Options{Name: pkg}),
		Wasm:    Load(t, Code(t, Wasm, pkg), plugin.Options{Name: pkg}),
	}
}

// Log is a log that a test can read while it is written.
type Log struct {
	mu   sync.Mutex
	text bytes.Buffer
}

// Logger returns a logger that writes text to l.
func (l *Log) Logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

func (l *Log) Write(data []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(data)
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}
