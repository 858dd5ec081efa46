package command

import (
	"context"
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
	// Reading a manifest means running the plugin, which a domain's owner may not even have.
	// So that is done only if no built-in or file has the handler's name.
	ours := ldapresolver.Definition().Manifest.Name
	found := slices.DeleteFunc(slices.Clone(all), func(name string) bool {
		h := cfg.Handlers[name]
		return !strings.HasPrefix(filepath.Base(h.Builtin+h.Process+h.Wasm), ours)
	})
	if len(found) == 0 {
		found = slices.DeleteFunc(all, func(name string) bool { return manifestName(cmd.Context(), cfg, cfg.Handlers[name]) != ours })
	}
	switch len(found) {
	case 0:
		return "", fmt.Errorf("%s has no ldapresolver handler, or its plugin cannot be loaded here; give --handler", cfg.File())
	case 1:
		return found[0], nil
	default:
		return "", fmt.Errorf("%s has several ldapresolver handlers; give --handler with one of %q", cfg.File(), found)
	}
}

// manifestName returns that of a plugin that has a directory and can be loaded, or "".
func manifestName(ctx context.Context, cfg *config.Config, h config.Handler) string {
	if h.Builtin != "" || len(h.Grants.LDAP) == 0 {
		return ""
	}
	// A file that the config would run in the sandbox must not be run as a program.
	code, err := cfg.Read(h.Process + h.Wasm)
	if err != nil || !strings.EqualFold(plugin.Pin(code), h.SHA256) || plugin.IsWasm(code) != (h.Wasm != "") {
		return ""
	}
	loaded, err := pluginfile.Load(ctx, code, plugin.Options{Name: h.Process + h.Wasm})
	if err != nil {
		return ""
	}
	loaded.Release()
	return loaded.Manifest.Name
}
