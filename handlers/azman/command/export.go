package command

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/export"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

func exportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export STORE",
		Short: "Write a store as AzMan XML, or as Cedar policies",
		Long: `Write a directory store as AzMan XML that gives the same answers. A store for which
that cannot be promised, such as one with a member whose SID is hidden, is refused.

With --to cedar, write ` + export.PoliciesFile + `, ` + export.EntitiesFile + ` and ` + export.SchemaFile + ` into a folder.
The cedar handler can then take azman's place, behind the same enrichers. Give the
flags that match azman's settings. Nothing is written unless it passes a check against
the store. It exits 1 if a rule or a group had to be left out, and 2 for an error.`,
		Example: `  azbridge azman export 'msldap://dc1.example.test/CN=Store,DC=example,DC=test' --bind reader@example.test --password-file secret --out store.xml
  azbridge azman export store.ldif > store.xml
  azbridge azman export store.xml --to cedar --out cedar`,
		Args: oneStore,
	}
	from := sourceFlags(cmd)
	out := cmd.Flags().StringP("out", "o", "", "the `file` to write (default: standard output), or with --to cedar the folder")
	cli.OutputFlag(cmd, "out")
	force := cmd.Flags().Bool("force", false, "replace the file if it exists")
	to := cmd.Flags().String("to", "xml", "the `format`: xml or cedar")
	cedar := cedarFlags(cmd, from)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *to == "cedar" {
			return cedar.run(cmd, args[0], *out, *force)
		} else if *to != "xml" {
			return fmt.Errorf("--to %q: want xml or cedar", *to)
		} else if flag := cedar.given(cmd); flag != "" {
			return fmt.Errorf("--%s needs --to cedar", flag)
		}
		if _, err := os.Stat(*out); err == nil && !*force {
			return fmt.Errorf("%s exists; give --force to replace it", *out)
		}
		store, err := from.read(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		data, err := azstore.WriteXML(store)
		if err != nil {
			return err
		}
		if *out != "" {
			return atomicfile.Write(*out, data, 0o644)
		}
		_, err = cmd.OutOrStdout().Write(data)
		return err
	}
	return cmd
}
