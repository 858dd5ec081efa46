// Package command is "azbridge azman": the commands that work on an AzMan store,
// in a file or a directory, with no config.
package command

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/edit"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// New returns "azbridge azman", whose --config can name no built-in handler.
func New() *cobra.Command { return NewWithBuiltins(nil) }

// NewWithBuiltins returns "azbridge azman". An edit opens the config of --config with these
// handlers, to look people up.
func NewWithBuiltins(builtins []sdk.Definition) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "azman",
		Short: "Inspect, verify and edit an AzMan store, with no config",
		Long: `Inspect, verify and edit an AzMan store, with no config.

STORE is an XML or LDIF file, or for the commands that only read, a URL such as
msldap://dc1.example.test/CN=Store,CN=Program Data,DC=example,DC=test.`,
		Example: `  azbridge azman show store.xml
  azbridge azman lint store.xml
  azbridge azman check store.xml --sid S-1-5-21-1-2-3-1101 --action Submit --param Amount=499`,
		Args: cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return cmd.Help()
			}
			var names []string
			for _, sub := range cmd.Commands() {
				names = append(names, sub.Name())
			}
			return fmt.Errorf("azman has no command %q%s", args[0], sdk.Suggest(args[0], names))
		},
	}
	cli.Group(cmd, "Read", showCommand(), checkCommand(), rolesCommand())
	cli.Group(cmd, "Migrate", lintCommand(), verifyCommand(), exportCommand())
	cli.Group(cmd, "Edit", edit.Commands(builtins)...)
	return cmd
}

func oneStore(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("give one store, as a file or an msldap:// URL: %s", cmd.UseLine())
	}
	return nil
}
