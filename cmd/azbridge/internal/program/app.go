// Package program is what the commands that work with any handler share: the built-ins,
// opening a config, and explaining an answer.
package program

import (
	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// App is what every command is given.
type App struct {
	Builtins []sdk.Definition
	Version  string
	// Opened has generations that a command is to take in place of the configs at these paths.
	Opened map[string]*host.Generation
}

// Open loads a config for a command that needs no server. Warnings go to the
// command's standard error. It fails if an [cli.OutputFlag] names one of the config's
// files. The caller must call done.
func (a *App) Open(cmd *cobra.Command, configPath string) (g *host.Generation, done func(), err error) {
	if g := a.Opened[configPath]; g != nil {
		return g, func() {}, nil
	}
	h, err := host.Open(cmd.Context(), host.Options{ConfigPath: configPath, Builtins: a.Builtins, Log: cli.Warnings(cmd.ErrOrStderr())})
	if err != nil {
		return nil, nil, err
	}
	if err := cli.SpareInputs(cmd, h.Files()); err != nil {
		h.Close()
		return nil, nil, err
	}
	g = h.Acquire()
	return g, func() { g.Release(); h.Close() }, nil
}
