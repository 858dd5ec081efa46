// Package plugincmd is "azbridge plugin": the commands with which a third party
// starts, inspects and checks a plugin.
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
		Short: "Write, inspect and check plugins",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newCommand(app), updateCommand(app), infoCommand(), verifyCommand())
	return cmd
}

// loaded is a plugin file that has been run as far as its manifest.
type loaded struct {
	*plugin.Plugin
	mode, pin string
}

func load(cmd *cobra.Command, path string, limits plugin.Limits) (loaded, error) {
	code, err := sizelimit.ReadFile(path, sizelimit.AnyFile)
	if err != nil {
		return loaded{}, err
	}
	file := loaded{mode: "process", pin: plugin.Pin(code)}
	if plugin.IsWasm(code) {
		file.mode = "wasm"
	}
	file.Plugin, err = pluginfile.Load(cmd.Context(), code, plugin.Options{Name: path, Limits: limits, Log: cli.Warnings(cmd.ErrOrStderr())})
	if err != nil {
		return loaded{}, fmt.Errorf("%s: %w", path, err)
	}
	return file, nil
}
