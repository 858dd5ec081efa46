// Package wasm runs a plugin as a Wasm module on wazero, in a pool of instances that
// each take one call at a time. A guest has a clock and randomness, and otherwise
// only what the host's three functions give it.
package wasm

import (
	"context"
	"maps"
	"sync"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/sdk"
)

// Loader shares machine code among the plugins that it has loaded and that are still
// in use, so that a reload which changes only a plugin's data compiles nothing. The
// zero value is ready, and it needs no closing.
type Loader struct {
	mu    sync.Mutex
	inUse map[codeKey]*machineCode
}

type codeKey struct {
	pin    string
	memory int64 // wazero fixes the limit when it compiles
}

// module is a loaded plugin.
type module struct {
	loader *Loader
	code   *machineCode
	opts   plugin.Options
	output *plugin.Output
}

// Load is [Loader.Load] with nothing shared.
func Load(ctx context.Context, code []byte, opts plugin.Options) (*plugin.Plugin, error) {
	return new(Loader).Load(ctx, code, opts)
}

// Load is a [plugin.Loader]. It runs code to get its manifest.
func (l *Loader) Load(ctx context.Context, code []byte, opts plugin.Options) (*plugin.Plugin, error) {
	m, err := l.module(ctx, code, opts.WithDefaults())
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

func (l *Loader) module(ctx context.Context, code []byte, opts plugin.Options) (_ *module, err error) {
	m := &module{loader: l, opts: opts, output: plugin.NewOutput(opts.Log)}
	key := codeKey{plugin.Pin(code), opts.Limits.Memory}
	l.mu.Lock()
	if m.code = l.inUse[key]; m.code != nil {
		m.code.users++
	}
	l.mu.Unlock()
	if m.code != nil {
		return m, nil
	}
	if m.code, err = compile(ctx, code, opts); err != nil {
		return nil, err
	}
	m.code.users = 1
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.inUse == nil {
		l.inUse = map[codeKey]*machineCode{}
	}
	l.inUse[key] = m.code
	return m, nil
}

// join counts one more user of the machine code, who must call leave.
func (m *module) join() {
	m.loader.mu.Lock()
	defer m.loader.mu.Unlock()
	m.code.users++
}

func (m *module) leave() {
	m.loader.mu.Lock()
	defer m.loader.mu.Unlock()
	if m.code.users--; m.code.users == 0 {
		maps.DeleteFunc(m.loader.inUse, func(_ codeKey, c *machineCode) bool { return c == m.code })
		m.code.free()
	}
}

func (m *module) manifest(ctx context.Context) (sdk.Manifest, error) {
	in, err := m.instantiate(ctx)
	if err != nil {
		return sdk.Manifest{}, err
	}
	defer in.free()
	return plugin.AskManifest(ctx, in, m.opts.Limits)
}
