package command

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/pluginfile"
	"github.com/azbridge/azbridge/sdk"
)

// findResolver returns the name of the handler whose mapping is meant.
func findResolver(cmd *cobra.Command, cfg *config.Config, name string) (string, error) {
	all := slices.Sorted(maps.Keys(cfg.Handlers))
	if name != "" {
		if !slices.Contains(all, name) {
			return "", fmt.Errorf("%s has no handler %q%s", cfg.File(), name, sdk.Suggest(name, all))
		}
		return name, nil
	}
	switch found := slices.DeleteFunc(all, func(name string) bool { return !isResolver(cmd, cfg, cfg.Handlers[name]) }); len(found) {
	case 0:
		return "", fmt.Errorf("%s has no ldapresolver handler, or its plugin cannot be loaded here; give --handler", cfg.File())
	case 1:
		return found[0], nil
	default:
		return "", fmt.Errorf("%s has several ldapresolver handlers; give --handler with one of %q", cfg.File(), found)
	}
}

// isResolver goes by a plugin's manifest. A domain's owner may have only the config, so
// one that cannot be loaded goes by its file's name.
func isResolver(cmd *cobra.Command, cfg *config.Config, h config.Handler) bool {
	ours, path := ldapresolver.Definition().Manifest.Name, h.Process+h.Wasm
	if h.Builtin != "" || len(h.Grants.LDAP) == 0 {
		return h.Builtin == ours
	}
	// A file that the config would run in the sandbox must not be run as a program.
	if code, err := cfg.Read(path); err == nil && strings.EqualFold(plugin.Pin(code), h.SHA256) && plugin.IsWasm(code) == (h.Wasm != "") {
		if loaded, err := pluginfile.Load(cmd.Context(), code, plugin.Options{Name: path}); err == nil {
			loaded.Release()
			return loaded.Manifest.Name == ours
		}
	}
	return strings.HasPrefix(filepath.Base(path), ours)
}
