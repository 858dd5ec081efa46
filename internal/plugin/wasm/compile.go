package wasm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"
	"runtime"
	"strings"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"

	"github.com/azbridge/azbridge/internal/plugin"
)

const (
	pageSize = 64 << 10
	maxPages = 1 << 16
)

// machineCode is a compiled module, with a runtime of its own.
type machineCode struct {
	cache    wazero.CompilationCache
	runtime  wazero.Runtime
	compiled wazero.CompiledModule
	image    *image // nil if the module still holds its data
	users    int    // guarded by the loader
}

func compile(ctx context.Context, code []byte, opts plugin.Options) (*machineCode, error) {
	if !plugin.IsWasm(code) {
		return nil, errors.New(`this is not a Wasm module; a program goes under "process"`)
	}
	metered, err := meter(code)
	if err != nil {
		return nil, err
	}
	m := &machineCode{}
	metered, m.image = splitImage(metered, opts.Limits.Memory)
	dir := cacheFor(opts, metered)
	err = m.build(ctx, metered, opts.Limits, dir)
	if err != nil && dir != "" && ctx.Err() == nil {
		// A damaged entry or a full disk must not keep a good plugin from loading.
		_ = os.RemoveAll(dir)
		cause := err
		if err = m.build(ctx, metered, opts.Limits, ""); err == nil {
			opts.Log.Warn("compiled the plugin without the cache", "error", cause)
		}
	}
	if err != nil {
		m.image.free()
		if strings.Contains(err.Error(), "over limit of") {
			return nil, fmt.Errorf("the module needs more than limits.memory to start: %w", err)
		}
		return nil, fmt.Errorf("cannot compile the module: %w", err)
	}
	dropBodies(m.compiled)
	return m, nil
}

func (m *machineCode) build(ctx context.Context, code []byte, limits plugin.Limits, cacheDir string) (err error) {
	m.cache = wazero.NewCompilationCache()
	if cacheDir != "" {
		if m.cache, err = wazero.NewCompilationCacheWithDir(cacheDir); err != nil {
			return err
		}
	}
	m.runtime = wazero.NewRuntimeWithConfig(ctx, wazero.NewRuntimeConfig().
		WithCoreFeatures(api.CoreFeaturesV2). // all that the meter can read
		WithDebugInfoEnabled(false).          // the meter moves the code
		WithMemoryLimitPages(uint32(min(limits.Memory/pageSize, maxPages))).
		WithCompilationCache(m.cache))
	if err = addImports(ctx, m.runtime); err == nil {
		m.compiled, err = m.runtime.CompileModule(experimental.WithCompilationWorkers(ctx, runtime.GOMAXPROCS(0)), code)
	}
	if err != nil {
		m.closeRuntime()
	}
	return err
}

// dropBodies frees wazero's copy of the module's code, which it never reads once it has
// compiled it. It offers no way to ask for that. If its fields change, this does nothing.
func dropBodies(compiled wazero.CompiledModule) {
	field := func(of reflect.Value, name string) reflect.Value {
		if of = reflect.Indirect(of); of.Kind() != reflect.Struct {
			return reflect.Value{}
		}
		return of.FieldByName(name)
	}
	functions := field(field(reflect.ValueOf(compiled), "module"), "CodeSection")
	if functions.Kind() != reflect.Slice {
		return
	}
	for i := range functions.Len() {
		if body := field(functions.Index(i), "Body"); body.CanAddr() {
			reflect.NewAt(body.Type(), body.Addr().UnsafePointer()).Elem().SetZero()
		}
	}
}

func (m *machineCode) free() {
	m.closeRuntime()
	m.image.free()
}

func (m *machineCode) closeRuntime() {
	_ = m.runtime.Close(context.Background())
	_ = m.cache.Close(context.Background())
}
