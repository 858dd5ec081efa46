package command

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

func exportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export STORE",
		Short: "Write a directory store as AzMan XML",
		Long: `Write a directory store as AzMan XML that gives the same answers. A store for which
that cannot be promised, such as one with a member whose SID is hidden, is refused.`,
		Example: `  azbridge azman export 'msldap://dc1.example.test/CN=Store,DC=example,DC=test' --bind reader@example.test --password-file secret --out store.xml
  azbridge azman export store.ldif > store.xml`,
		Args: oneStore,
	}
	from := sourceFlags(cmd)
	out := cmd.Flags().StringP("out", "o", "", "the `file` to write (default: standard output)")
	cli.OutputFlag(cmd, "out")
	force := cmd.Flags().Bool("force", false, "replace the file if it exists")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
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
