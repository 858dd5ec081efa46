package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/access"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/ask"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/bundlecmd"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/demo"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/diff"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/initcmd"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/journalcmd"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/pin"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/plugincmd"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/policytest"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/preview"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/replay"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/report"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/serve"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/signcmd"
	azman "github.com/azbridge/azbridge/handlers/azman/command"
	resources "github.com/azbridge/azbridge/handlers/ldapresolver/command"
	subjects "github.com/azbridge/azbridge/handlers/subjectmap/command"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

func rootCommand(app *program.App) *cobra.Command {
	root := &cobra.Command{
		Use:   "azbridge",
		Short: "Decide who may do what by tokens, LDAP, SQL, Cedar or AzMan, for services and reverse proxies",
		Example: `  azbridge demo                             # a small site to try, with nothing to set up
  azbridge init ldap wiki                   # one to start from: ldap, tokens or azman
  azbridge check --config azbridge.yaml     # is this config sound?
  azbridge serve --config azbridge.yaml`,
		Version:       app.Version,
		SilenceErrors: true,
		SilenceUsage:  true,
		// A command that sets its own hook would lose this one.
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return cli.CheckOutputs(cmd) },
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w\nSee %q.", err, cmd.CommandPath()+" --help") //nolint:staticcheck // a sentence for the terminal
	})
	cli.Group(root, "Run",
		demo.Command(app),
		initcmd.Command(),
		serve.Command(app),
		serve.CheckCommand(app),
	)
	cli.Group(root, "Ask and test",
		ask.Command(app),
		access.WhoCanCommand(app),
		access.WhatCanCommand(app),
		report.Command(app),
		policytest.Command(app),
		diff.Command(app),
		replay.Command(app),
	)
	cli.Group(root, "Policy and its data",
		azman.NewWithBuiltins(app.Builtins),
		resources.NewWithDiff(app.Builtins, preview.Diff),
		subjects.New(),
		journalcmd.Command(),
		bundlecmd.Command(app),
		signcmd.Command(),
		signcmd.VerifyCommand(),
	)
	cli.Group(root, "Plugins",
		plugincmd.Command(app),
		pin.Command(),
	)
	root.AddCommand(versionCommand(app))
	return root
}

func versionCommand(app *program.App) *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version and the built-in handlers",
		Example: "  azbridge version",
		Args:    cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			fmt.Fprintf(cmd.OutOrStdout(), "azbridge %s (%s, %s/%s)\n", app.Version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
			for _, def := range app.Builtins {
				fmt.Fprintf(cmd.OutOrStdout(), "  %-13s %s\n", def.Manifest.Name, def.Manifest.Version)
			}
		},
	}
}
