package host

import (
	"context"
	"log/slog"
	"strings"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/sdk"
)

// code is where a handler's logic comes from.
type code struct {
	mode string // builtin, process or wasm: the key that names it
	// file and digest are a plugin's pinned bytes and their SHA-256.
	file   sdk.File
	digest string
}

// readCode reads a plugin's file and checks its pin.
func readCode(inputs *fingerprint, spec config.Handler) (c code, err error) {
	if spec.Builtin != "" {
		return code{mode: "builtin"}, nil
	}
	path := spec.Process
	if c.mode = "process"; spec.Wasm != "" {
		c.mode, path = "wasm", spec.Wasm
	}
	if c.file, c.digest, err = inputs.read(path); err != nil {
		return c, sdk.BadConfig(c.mode, "%v", err)
	}
	if !strings.EqualFold(c.digest, spec.SHA256) {
		return c, sdk.BadConfig("sha256", `%s has the hash %s, not the pinned one; if you meant to change it, run "azbridge pin"`, c.file.Name, c.digest)
	}
	return c, nil
}

// loaders holds what the plugin loaders keep for the life of the host.
type loaders struct{}

func (*loaders) close() {}

// definition turns a handler's code into a definition, whatever its mode.
func (b *builder) definition(_ context.Context, spec config.Handler, c code, _ *slog.Logger) (sdk.Definition, error) {
	if c.mode != "builtin" {
		return sdk.Definition{}, sdk.BadConfig(c.mode, "this build cannot load plugins")
	}
	var known []string
	for _, def := range b.host.opts.Builtins {
		if def.Manifest.Name == spec.Builtin {
			return def, nil
		}
		known = append(known, def.Manifest.Name)
	}
	return sdk.Definition{}, sdk.BadConfig("builtin", "there is no built-in handler %q%s", spec.Builtin, sdk.Suggest(spec.Builtin, known))
}
