// Package pluginfile loads a plugin of either mode, for commands that need no host.
package pluginfile

import (
	"context"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/process"
	"github.com/azbridge/azbridge/internal/plugin/wasm"
)

// Load runs code as far as its manifest: in the sandbox if it is Wasm, and else as a program.
func Load(ctx context.Context, code []byte, opts plugin.Options) (*plugin.Plugin, error) {
	if opts.CacheDir = wasm.DefaultCacheDir(); plugin.IsWasm(code) {
		return wasm.Load(ctx, code, opts)
	}
	return process.Load(ctx, code, opts)
}
