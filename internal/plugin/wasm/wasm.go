// Package wasm runs a plugin as a Wasm module on wazero, in a pool of instances that
// each take one call at a time. A guest has a clock and randomness, and otherwise
// only what the host's three functions give it.
package wasm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/sdk"
)

const (
	pageSize = 64 << 10
	maxPages = 1 << 16
)

// module is loaded code, with a runtime of its own.
type module struct {
	opts     plugin.Options
	output   *plugin.Output
	cache    wazero.CompilationCache
	runtime  wazero.Runtime
	compiled wazero.CompiledModule
	users    atomic.Int32
}

// Load is a [plugin.Loader]. It runs code to get its manifest.
func Load(ctx context.Context, code []byte, opts plugin.Options) (*plugin.Plugin, error) {
	m, err := compile(ctx, code, opts.WithDefaults())
	if err != nil {
		return nil, err
	}
	manifest, err := m.manifest(ctx)
	if err != nil {
		m.leave()
		return nil, err
	}
	return &plugin.Plugin{Definition: sdk.Definition{Manifest: manifest, Open: m.open}, Release: sync.OnceFunc(m.leave)}, nil
}

func compile(ctx context.Context, code []byte, opts plugin.Options) (*module, error) {
	if !plugin.IsWasm(code) {
		return nil, errors.New(`this is not a Wasm module; a program goes under "process"`)
	}
	metered, err := meter(code)
	if err != nil {
		return nil, err
	}
	m := &module{opts: opts, output: plugin.NewOutput(opts.Log)}
	m.users.Store(1)
	dir := cacheFor(opts, metered)
	err = m.compile(ctx, metered, dir)
	if err != nil && dir != "" && ctx.Err() == nil {
		// A damaged entry or a full disk must not keep a good plugin from loading.
		_ = os.RemoveAll(dir)
		cause := err
		if err = m.compile(ctx, metered, ""); err == nil {
			opts.Log.Warn("compiled the plugin without the cache", "error", cause)
		}
	}
	if err != nil {
		if strings.Contains(err.Error(), "over limit of") {
			return nil, fmt.Errorf("the module needs more than limits.memory to start: %w", err)
		}
		return nil, fmt.Errorf("cannot compile the module: %w", err)
	}
	return m, nil
}

func (m *module) compile(ctx context.Context, code []byte, cacheDir string) (err error) {
	m.cache = wazero.NewCompilationCache()
	if cacheDir != "" {
		if m.cache, err = wazero.NewCompilationCacheWithDir(cacheDir); err != nil {
			return err
		}
	}
	m.runtime = wazero.NewRuntimeWithConfig(ctx, wazero.NewRuntimeConfig().
		WithCoreFeatures(api.CoreFeaturesV2). // all that the meter can read
		WithDebugInfoEnabled(false).          // the meter moves the code
		WithMemoryLimitPages(uint32(min(m.opts.Limits.Memory/pageSize, maxPages))).
		WithCompilationCache(m.cache))
	if err = addImports(ctx, m.runtime); err == nil {
		m.compiled, err = m.runtime.CompileModule(experimental.WithCompilationWorkers(ctx, runtime.GOMAXPROCS(0)), code)
	}
	if err != nil {
		m.free()
	}
	return err
}

func (m *module) leave() {
	if m.users.Add(-1) == 0 {
		m.free()
	}
}

func (m *module) free() {
	_ = m.runtime.Close(context.Background())
	_ = m.cache.Close(context.Background())
}

func (m *module) manifest(ctx context.Context) (sdk.Manifest, error) {
	in, err := m.instantiate(ctx)
	if err != nil {
		return sdk.Manifest{}, err
	}
	defer in.free()
	return plugin.AskManifest(ctx, in, m.opts.Limits)
}

// DefaultCacheDir is where compiled modules are kept: under $AZB_CACHE, or else in
// the user's cache folder. It is "" if there is neither, or AZB_CACHE is "off".
func DefaultCacheDir() string {
	dir := os.Getenv("AZB_CACHE")
	if dir == "off" {
		return ""
	}
	if dir == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return ""
		}
		dir = filepath.Join(base, "azbridge")
	}
	return filepath.Join(dir, "wasm")
}
