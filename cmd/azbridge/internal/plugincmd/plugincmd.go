// Package plugincmd is "azbridge plugin": the commands with which a third party
// starts, tries, inspects and checks a plugin, and an operator upgrades one.
package plugincmd

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/internal/file/sizelimit"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/pluginfile"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// Command returns "azbridge plugin".
func Command(app *program.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plugin",
		Short: "Write, inspect, check and upgrade plugins",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newCommand(app), devCommand(app), updateCommand(app), infoCommand(), verifyCommand(), upgradeCommand(app))
	return cmd
}

// loaded is a plugin file that has been run as far as its manifest.
type loaded struct {
	*plugin.Plugin
	mode, pin string
}

func modeOf(code []byte) string {
	if plugin.IsWasm(code) {
		return "wasm"
	}
	return "process"
}

func load(cmd *cobra.Command, path string, limits plugin.Limits) (loaded, error) {
	code, err := sizelimit.ReadFile(path, sizelimit.AnyFile)
	if err != nil {
		return loaded{}, err
	}
	file := loaded{mode: modeOf(code), pin: plugin.Pin(code)}
	file.Plugin, err = pluginfile.Load(cmd.Context(), code, plugin.Options{Name: path, Limits: limits, Log: cli.Warnings(cmd.ErrOrStderr())})
	if err != nil {
		return loaded{}, fmt.Errorf("%s: %w", path, err)
	}
	return file, nil
}
