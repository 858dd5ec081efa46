// Package command holds "azbridge subjects": the commands that edit a subject
// map, and the one that serves it.
package command

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/internal/subjects/subjectstore"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

// New returns "azbridge subjects".
func New() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "subjects",
		Short: "Edit a subject map, or serve it to several azbridge servers",
		Example: `  azbridge subjects import /etc/grid-security/grid-mapfile
  azbridge subjects add "/C=US/O=Grid/CN=Alice" --group S-1-9-1-500
  azbridge subjects list`,
		// Cobra refuses an unknown subcommand only if the parent can run.
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	at := &location{}
	cmd.PersistentFlags().StringVar(&at.file, "map", "subjects.xml", "the map's `file`")
	cmd.PersistentFlags().StringVar(&at.postgres, "postgres", "", "keep the map in the PostgreSQL database at this `URL`; put the password in PGPASSWORD or ~/.pgpass")
	cmd.MarkFlagsMutuallyExclusive("map", "postgres")
	cmd.AddCommand(addCommand(at), removeCommand(at), listCommand(at), importCommand(at), serveCommand(at))
	return cmd
}

// location is where the map is kept.
type location struct{ file, postgres string }

// with opens the store for the length of use.
func (at *location) with(cmd *cobra.Command, use func(subjectstore.Store) error) error {
	switch {
	case !cmd.Flags().Changed("postgres"):
		return use(subjectstore.File{Path: at.file, By: cli.Author(cmd)})
	case at.postgres == "":
		return errors.New("--postgres is empty; want postgres://USER@HOST/DATABASE")
	}
	database, err := subjectstore.OpenPostgres(at.postgres)
	if err != nil {
		return err
	}
	defer database.Close()
	cli.NoJournal(cmd, "PostgreSQL")
	database.Waiting = func(cause string) { fmt.Fprintln(cmd.ErrOrStderr(), cause) }
	return use(database)
}

// edited reminds the user of a signature that no longer fits.
func (at *location) edited(cmd *cobra.Command) {
	if at.postgres == "" {
		cli.WarnIfSigned(cmd, at.file)
	}
}

func say(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintln(cmd.OutOrStdout(), cli.Plain(fmt.Sprintf(format, args...)))
}

func warnf(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintln(cmd.ErrOrStderr(), "warning:", cli.Plain(fmt.Sprintf(format, args...)))
}
