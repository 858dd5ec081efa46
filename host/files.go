package host

import (
	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/plugin"
)

// limitFiles has files refused unread if their handlers could not take them.
func (h *Host) limitFiles(cfg *config.Config, files *watch.Set) {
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
			if limit > 0 && source.Path != "" {
				files.Limit(cfg.Path(source.Path), limit)
			}
		}
	}
}
