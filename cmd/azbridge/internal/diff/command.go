package diff

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/tool/proof"
)

// Command returns "azbridge diff".
func Command(app *program.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "diff OLD NEW",
		Short: "Show who gains and who loses what between two configs",
		Long: `Show who gains and who loses which action on which resource between two configs,
grouped by cause, and which roles' holders, operation ids, rules and bans changed. It
covers every subject, resource and action that either config knows, as each caller
that the routes or handlers tell apart. For an AzMan store it also covers every set
of SIDs, and every outcome of the rules and queries.

Either side may be a bundle's archive, NAME.tar.gz or NAME.tgz. That stands for
--config, with the archive in place of what the bundle's source has.

It exits 0 for no change, 1 for a change and 2 for an error. Finding no change in
an incomplete comparison is an error, unless --allow-incomplete is given.`,
		Example: `  azbridge diff live/azbridge.yaml next/azbridge.yaml
  azbridge diff live/azbridge.yaml next/azbridge.yaml --csv > changes.csv
  azbridge diff azbridge.yaml site.tar.gz   # what publishing it would change`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 {
				return errors.New("give two config files, the old and the new")
			}
			return nil
		},
	}
	flags, configPath := survey.AddFlags(cmd), cli.ConfigFlag(cmd)
	all := cmd.Flags().Bool("all", false, "do not shorten long lists")
	allowIncomplete := cmd.Flags().Bool("allow-incomplete", false, "exit 0 if nothing changed in what could be compared")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		base, err := flags.Base()
		if err != nil {
			return err
		}
		if cmd.Flags().Changed("config") && !slices.ContainsFunc(paths, isArchive) {
			return errors.New("--config is for a bundle's archive, and neither name ends in .tar.gz or .tgz")
		}
		defer paceCollector()()
		var gens [2]*host.Generation
		for side, path := range paths {
			g, done, err := openSide(app, cmd, path, *configPath)
			if err != nil {
				return err
			}
			defer done()
			if err := survey.CheckChain(g, base.Chain); err != nil {
				return err
			}
			gens[side] = g
		}
		if err := survey.CheckCaller(gens[after], base.Caller.Name); err != nil && survey.CheckCaller(gens[before], base.Caller.Name) != nil {
			return err
		}
		progress := survey.ShowProgress(cmd.ErrOrStderr(), "comparing")
		r, err := compare(cmd.Context(), gens, base, proof.DefaultLimits, progress)
		progress.Stop()
		switch {
		case err != nil:
		case flags.JSON:
			err = cli.WriteJSON(cmd.OutOrStdout(), r)
		case flags.CSV:
			err = r.writeCSV(cmd.OutOrStdout())
		default:
			err = r.writeText(cmd.OutOrStdout(), *all)
		}
		switch {
		case err != nil:
			return err
		case r.Changed:
			return cli.Exit(1)
		case !r.Complete && !*allowIncomplete:
			return errors.New("the comparison is incomplete, so it cannot show that nothing changed; --allow-incomplete accepts that")
		default:
			return nil
		}
	}
	return cmd
}
