package plugincmd

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
)

func updateCommand(app *program.App) *cobra.Command {
	return &cobra.Command{
		Use:   "update [DIR]",
		Short: "Refresh a plugin's copy of the SDK",
		Long: `Replace the folder ` + sdkFolder + `, in a plugin that "plugin new" wrote, with this
release's SDK for its language. No other file is changed. An old copy that may have
been edited is kept as ` + sdkFolder + `.old.`,
		Example: "  azbridge plugin update payroll",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return update(cmd.OutOrStdout(), append(args, ".")[0], app.Version)
		},
	}
}

func update(out io.Writer, dir, release string) error {
	folder := filepath.Join(dir, sdkFolder)
	lang, sign, err := languageOf(dir)
	if err != nil {
		return err
	}
	kit, err := lang.stampedKit(release)
	if err != nil {
		return err
	}
	old, err := readTree(os.DirFS(folder))
	if err == nil && maps.EqualFunc(old, kit, bytes.Equal) {
		fmt.Fprintf(out, "%s is already the SDK of azbridge %s.\n", folder, release)
	} else if err := replace(out, folder, kit, err == nil && old.unedited()); err != nil {
		return err
	} else {
		fmt.Fprintf(out, "%s is now the SDK of azbridge %s. Build the plugin again.\n", folder, release)
	}
	if lang.advise != nil {
		if advice := lang.advise(sign, kit); advice != "" {
			fmt.Fprintln(out, advice)
		}
	}
	return nil
}

// replace writes the new copy in full before it touches the old one.
func replace(out io.Writer, folder string, kit tree, unedited bool) error {
	scratch, err := os.MkdirTemp(filepath.Dir(folder), "."+sdkFolder+"-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	fresh, aside := filepath.Join(scratch, "new"), filepath.Join(scratch, "old")
	if err := kit.write(fresh); err != nil {
		return err
	}
	if _, err := os.Lstat(folder); errors.Is(err, os.ErrNotExist) {
		return os.Rename(fresh, folder)
	}
	if !unedited {
		aside = folder + ".old"
		if _, err := os.Lstat(aside); err == nil {
			return fmt.Errorf("%s may have been edited, and %s is in the way of keeping it; remove that first", folder, aside)
		}
	}
	if err := os.Rename(folder, aside); err != nil {
		return err
	}
	if err := os.Rename(fresh, folder); err != nil {
		return errors.Join(err, os.Rename(aside, folder))
	}
	if !unedited {
		fmt.Fprintf(out, "The old copy may have been edited, so it is kept as %s. Delete it if it was not.\n", aside)
	}
	return nil
}
