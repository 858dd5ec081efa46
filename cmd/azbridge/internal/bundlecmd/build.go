// Package bundlecmd is "azbridge bundle", which packs a site's policy files once they have
// passed its checks and tests.
package bundlecmd

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/policytest"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/signcmd"
	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/atomicfile"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/trust/bundle"
	"github.com/azbridge/azbridge/sdk"
)

// Command returns "azbridge bundle".
func Command(app *program.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "bundle",
		Short:   "Pack a site's policy files into one archive for its servers",
		Example: "  azbridge bundle build --key author.key --expires 90d",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(buildCommand(app))
	return cmd
}

type build struct {
	app            *program.App
	config         *string
	name, dir, out string
	strict         bool
	signing        *signcmd.Flags
}

func buildCommand(app *program.App) *cobra.Command {
	b := build{app: app}
	cmd := &cobra.Command{
		Use:   "build [TESTS...]",
		Short: "Check the site, run its tests, and write the archive",
		Long: `Pack the files that the config names as bundle:NAME/FILE, and no others. They are read
from the folder NAME beside the config, or if there is none, from the config's own.

The site is then loaded and checked with that very archive, and the tables of tests are
run. The default tables are tests.yaml, tests.csv and those in the folder tests. Neither
the bundle's source and token nor the listeners' keys are needed.

The same files give the same bytes. It exits 0 if it wrote the archive, 1 if a test
failed, and 2 for an error.`,
		Example: `  azbridge bundle build
  azbridge bundle build --key author.key --expires 90d --out /srv/policy/site.tar.gz tests/*.yaml`,
		RunE: func(cmd *cobra.Command, tables []string) error { return b.run(cmd, tables) },
	}
	b.config, b.signing = cli.ConfigFlag(cmd), signcmd.AddFlags(cmd)
	cmd.Flags().StringVar(&b.name, "bundle", "", "the bundle's `name`, if the config has several")
	cmd.Flags().StringVar(&b.dir, "dir", "", "the `folder` that holds its files")
	cmd.Flags().StringVarP(&b.out, "out", "o", "", "the archive's `file` (default: NAME.tar.gz)")
	cli.OutputFlag(cmd, "out")
	cmd.Flags().BoolVar(&b.strict, "strict", false, "write nothing, and exit 1, if there are warnings")
	return cmd
}

func (b build) run(cmd *cobra.Command, tables []string) error {
	cfg, err := config.Load(*b.config, nil)
	if err != nil {
		return err
	}
	if b.name, err = pick(cfg, b.name); err != nil {
		return err
	}
	spec := cfg.Bundles[b.name]
	b.dir, b.out = cmp.Or(b.dir, bundle.Folder(cfg.File(), b.name)), cmp.Or(b.out, b.name+".tar.gz")
	for _, table := range tables {
		if info, err := os.Stat(table); err == nil && info.IsDir() || err != nil && table == b.name {
			return fmt.Errorf("%s is no table of tests; give a bundle's folder with --dir, and its name with --bundle", table)
		}
	}
	if len(tables) == 0 {
		tables = policytest.Find(filepath.Dir(cfg.File()), b.dir)
	}
	files, err := gather(cfg, b.name, b.dir, b.signing.Key, b.out)
	if err != nil {
		return err
	}
	archive, err := bundle.Pack(cmp.Or(spec.SignedAs, b.name), files)
	if err != nil {
		return err
	}
	signed := ""
	if b.signing.Key != "" {
		if archive, signed, err = b.signing.SignBundle(archive, archive.PackedAs(), b.out); err != nil {
			return err
		}
	} else if cmd.Flags().Changed("version") || cmd.Flags().Changed("expires") {
		return errors.New("--version and --expires belong to a signature; give --key too")
	}
	if err := b.try(cmd, archive, tables); err != nil {
		return err
	}
	if err := atomicfile.Write(b.out, archive.Data, 0o644); err != nil {
		return err
	}
	out := cmd.OutOrStdout()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		fmt.Fprintln(out, cli.Plain("packed "+filepath.Join(b.dir, name)))
	}
	fmt.Fprintln(out, cli.Plain(fmt.Sprintf("wrote %s: %s", b.out, cmp.Or(signed, "not signed"))))
	fmt.Fprintln(out, "sha256", archive.SHA256)
	if signed == "" && len(spec.Signers) > 0 {
		cli.Warnings(cmd.ErrOrStderr()).Warn(`the config lists signers, so servers will refuse the archive until "azbridge sign" has signed it`)
	}
	return nil
}

func pick(cfg *config.Config, name string) (string, error) {
	names := slices.Sorted(maps.Keys(cfg.Bundles))
	switch {
	case len(names) == 0:
		return "", fmt.Errorf(`%s has no "bundles"; add one, and name its files as bundle:NAME/FILE`, cfg.File())
	case name == "" && len(names) > 1:
		return "", fmt.Errorf("%s has several bundles; give --bundle with one of %q", cfg.File(), names)
	case name != "" && !slices.Contains(names, name):
		return "", fmt.Errorf("%s has no bundle %q%s", cfg.File(), name, sdk.Suggest(name, names))
	}
	return cmp.Or(name, names[0]), nil
}

// try loads, audits and tests the site with the archive in place of the source's.
func (b build) try(cmd *cobra.Command, archive *bundle.Archive, tables []string) error {
	ctx, warnings := bundle.WithTrial(cmd.Context(), b.name, archive), cli.NewOnce(cmd.ErrOrStderr())
	h, err := host.Open(ctx, host.Options{ConfigPath: *b.config, Builtins: b.app.Builtins, Log: cli.Warnings(warnings)})
	if err != nil {
		return err
	}
	h.Audit(ctx)
	g := h.Acquire()
	source := g.Config().Path(g.Config().Bundles[b.name].Path) // the one input that it is right to replace
	inputs := slices.DeleteFunc(slices.Concat(h.Files(), tables, secrets(g.Config()), []string{b.signing.Key}), func(path string) bool { return path == source })
	g.Release()
	h.Close()
	if input, found := atomicfile.Among(b.out, inputs); found {
		return fmt.Errorf("the archive would be written over %s; give another --out", input)
	}
	if len(tables) == 0 {
		cli.Warnings(warnings).Warn("no tests were run: there is no tests.yaml or tests.csv, and no table in a folder named tests")
	} else if err := policytest.Run(ctx, b.app, *b.config, tables, cmd.OutOrStdout(), warnings); err != nil {
		return err
	}
	if b.strict && warnings.Warned() {
		fmt.Fprintln(cmd.ErrOrStderr(), "--strict: there are warnings, so nothing was written")
		return cli.Exit(1)
	}
	return nil
}
