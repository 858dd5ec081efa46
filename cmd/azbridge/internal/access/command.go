package access

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/program"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

const help = `

An answer that rests on a rule or a query is marked conditional, and so is a
refusal that another time or other parameters could lift. If a handler cannot list
what it knows, or a question cannot be answered, the list is marked incomplete.`

// WhoCanCommand returns "azbridge who-can".
func WhoCanCommand(app *program.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "who-can --resource R --action A",
		Short: "List the subjects who may do an action on a resource",
		Long:  "List the subjects who may do an action on a resource, by asking the chain about each." + help,
		Example: `  azbridge who-can --config examples/campus/azbridge.yaml \
    --resource https://cluster.physics.campus.test/wsrf/services/JobFactory --action createManagedJob
  azbridge who-can -r expenses -a Approve --param Amount:int=499 --csv > approvers.csv`,
		Args: cobra.NoArgs,
	}
	var resource string
	var action sdk.Action
	cmd.Flags().StringVarP(&resource, "resource", "r", "", "the resource's `URL` or name")
	cmd.Flags().StringVarP(&action.Name, "action", "a", "", "the action's `name`")
	cmd.Flags().StringVar(&action.Namespace, "namespace", "", "the action's namespace `URI`")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if resource == "" || action.Name == "" {
			return errors.New("give --resource and --action")
		}
		return nil
	}
	return finish(app, cmd, bySubject, func(s *survey.Survey, progress *survey.Progress) (*report, error) {
		return whoCan(cmd.Context(), s, resource, action, progress)
	})
}

// WhatCanCommand returns "azbridge what-can".
func WhatCanCommand(app *program.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "what-can --subject S [--resource R]",
		Short: "List what a subject may do",
		Long:  "List what a subject may do, by asking the chain about each action on each resource." + help,
		Example: `  azbridge what-can --config examples/campus/azbridge.yaml \
    --subject '/C=US/O=Campus Grid/OU=Physics/CN=Alice Archer'
  azbridge what-can -s alice -r expenses --json`,
		Args: cobra.NoArgs,
	}
	var subject string
	var resources []string
	cmd.Flags().StringVarP(&subject, "subject", "s", "", "the subject's `name`, such as a DN in any spelling")
	anonymous := cmd.Flags().Bool("anonymous", false, "ask about an unauthenticated subject")
	cmd.Flags().StringArrayVarP(&resources, "resource", "r", nil, "only this `URL` or name; may be repeated")
	cmd.MarkFlagsMutuallyExclusive("subject", "anonymous")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if *anonymous {
			subject = survey.Anonymous
		} else if subject == "" {
			return errors.New("give --subject or --anonymous")
		}
		return nil
	}
	return finish(app, cmd, byResource, func(s *survey.Survey, progress *survey.Progress) (*report, error) {
		return whatCan(cmd.Context(), s, subject, resources, progress)
	})
}

// finish gives a command the flags, the config and the output that both share.
func finish(app *program.App, cmd *cobra.Command, shape layout, list func(*survey.Survey, *survey.Progress) (*report, error)) *cobra.Command {
	configPath, flags := cli.ConfigFlag(cmd), survey.AddFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		base, err := flags.Base()
		if err != nil {
			return err
		}
		g, done, err := app.Open(cmd, *configPath)
		if err != nil {
			return err
		}
		defer done()
		if err := errors.Join(survey.CheckChain(g, base.Chain), survey.CheckCaller(g, base.Caller.Name)); err != nil {
			return err
		}
		progress := survey.ShowProgress(cmd.ErrOrStderr(), "asking")
		r, err := list(survey.New(g, base), progress)
		progress.Stop()
		if err != nil {
			return err
		}
		if flags.JSON || flags.CSV {
			for _, gap := range r.Gaps {
				cli.Warnings(cmd.ErrOrStderr()).Warn("the list is incomplete: " + gap)
			}
		}
		switch {
		case flags.JSON:
			return cli.WriteJSON(cmd.OutOrStdout(), r)
		case flags.CSV:
			return r.writeCSV(cmd.OutOrStdout())
		default:
			return r.writeTable(cmd.OutOrStdout(), shape)
		}
	}
	return cmd
}
