package host

import (
	"cmp"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/plugin"
)

// limitFiles has files refused unread if their handlers could not take them. It
// returns the limits of those in bundles.
func (h *Host) limitFiles(cfg *config.Config, files *watch.Set) (bundled map[string]int64) {
	bundled = map[string]int64{}
	builtin := map[string]map[string]int64{}
	for _, def := range h.opts.Builtins {
		builtin[def.Manifest.Name] = def.FileLimits
	}
	for _, spec := range cfg.Handlers {
		for key, source := range spec.Files {
			limit := builtin[spec.Builtin][key]
			if spec.Wasm != "" {
				limit = plugin.Options{Limits: plugin.Limits{Memory: int64(spec.Limits.Memory)}}.WithDefaults().Limits.Memory
			}
			if _, _, inBundle := cfg.Bundled(source.Path); limit > 0 && inBundle {
				bundled[source.Path] = min(limit, cmp.Or(bundled[source.Path], limit))
			} else if limit > 0 && source.Path != "" {
				files.Limit(cfg.Path(source.Path), limit)
			}
		}
	}
	return bundled
}
