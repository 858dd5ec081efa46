package host

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/internal/plugin/process"
	"github.com/azbridge/azbridge/internal/plugin/wasm"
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
		advice := `run "azbridge pin", and use "azbridge plugin upgrade" next time`
		if _, _, bundled := inputs.cfg.Bundled(path); bundled {
			advice = `run "azbridge pin" where the bundle is built, and give the servers that pin once it is published`
		}
		return c, sdk.BadConfig("sha256", "%s has the hash %s, not the pinned one; if you meant to change it, %s", c.file.Name, c.digest, advice)
	}
	return c, nil
}

// definition turns a handler's code into a definition, whatever its mode. The caller
// must call release once it has opened the handler, or has given up.
func (b *builder) definition(ctx context.Context, spec config.Handler, c code, log *slog.Logger) (def sdk.Definition, release func(), err error) {
	if c.mode == "builtin" {
		def, err = b.builtin(spec.Builtin)
		return def, func() {}, err
	}
	load := process.Load
	if c.mode == "wasm" {
		load = b.host.wasm.Load
	}
	loaded, err := load(ctx, c.file.Data, plugin.Options{
		Name: c.file.Name, Log: log, CacheDir: wasm.DefaultCacheDir(),
		Limits: plugin.Limits{
			Timeout:   time.Duration(spec.Limits.Timeout),
			Memory:    int64(spec.Limits.Memory),
			Instances: spec.Limits.Instances,
			Reply:     int(min(spec.Limits.Reply, math.MaxInt32)),
		},
	})
	if err != nil {
		return sdk.Definition{}, func() {}, sdk.BadConfig(c.mode, "%s: %v", c.file.Name, err)
	}
	return loaded.Definition, loaded.Release, nil
}

// manifestForFiles returns a handler's manifest ahead of opening it, if it takes a file
// from a directory. Only a plugin that is new is started for it. Call release last.
func (b *builder) manifestForFiles(ctx context.Context, name string, spec config.Handler, c code) (m sdk.Manifest, release func(), err error) {
	if !slices.ContainsFunc(slices.Collect(maps.Values(spec.Files)), func(s config.Source) bool { return s.URL != "" }) {
		return m, func() {}, nil
	}
	if old := b.host.current.Load(); old != nil && old.links[name] != nil && c.digest != "" && old.links[name].codeDigest == c.digest {
		return old.links[name].manifest, func() {}, nil
	}
	def, release, err := b.definition(ctx, spec, c, b.host.log.With("handler", name))
	return def.Manifest, release, cmp.Or(err, contract.CheckManifest(&def.Manifest))
}

func (b *builder) builtin(name string) (sdk.Definition, error) {
	var known []string
	for _, def := range b.host.opts.Builtins {
		if def.Manifest.Name == name {
			return def, nil
		}
		known = append(known, def.Manifest.Name)
	}
	return sdk.Definition{}, sdk.BadConfig("builtin", "there is no built-in handler %q%s", name, sdk.Suggest(name, known))
}
