// Package pluginfile loads a plugin of either mode, for commands that need no host.
package pluginfile

import (
	"cmp"
	"context"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/process"
	"github.com/azbridge/azbridge/internal/plugin/wasm"
)

// Load runs code as far as its manifest: in the sandbox if it is Wasm, and else as a program.
// With no CacheDir, the user's is used.
func Load(ctx context.Context, code []byte, opts plugin.Options) (*plugin.Plugin, error) {
	if plugin.IsWasm(code) {
		opts.CacheDir = cmp.Or(opts.CacheDir, wasm.DefaultCacheDir())
		return wasm.Load(ctx, code, opts)
	}
	return process.Load(ctx, code, opts)
}
