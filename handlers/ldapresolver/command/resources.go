// Package command is "azbridge resources", which shows and edits the policy that
// governs a URL, in an LDIF file or on the server that owns the URL's domain.
package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// timeout bounds one step of a command's dealings with servers.
const timeout = 30 * time.Second

// Diff says who gains and who loses between two generations, and whether it could compare
// everything. Unless all is set, it shortens long lists.
type Diff func(ctx context.Context, before, after *host.Generation, all bool, progress io.Writer) (report string, complete bool, err error)

// program is what the subcommands are given.
type program struct {
	builtins []sdk.Definition
	diff     Diff
}

// New returns "azbridge resources". Its dry runs say that they could not check who gains and loses.
func New(builtins []sdk.Definition) *cobra.Command { return NewWithDiff(builtins, nil) }

// NewWithDiff is [New] with dry runs that show who gains and loses.
func NewWithDiff(builtins []sdk.Definition, diff Diff) *cobra.Command {
	p := program{builtins, diff}
	return parent("resources", "Show and edit which policy governs a resource URL", p.showCommand(), p.setCommand(), p.unsetCommand(), p.expelCommand(),
		parent("group", "Show and edit resource groups, which give unrelated URLs one policy", p.showGroupCommand(), p.setGroupCommand(), p.removeGroupCommand()))
}

func parent(name, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	cmd.AddCommand(children...)
	return cmd
}

// flags are those that the subcommands share.
type flags struct {
	program
	cmd                            *cobra.Command
	login                          *cli.Login
	otherLogins                    []*cli.Login
	config                         *string
	handler                        string
	dryRun, all, strict, recursive bool
}

// addFlags also has the command take one argument, which is called noun.
func (p program) addFlags(cmd *cobra.Command, noun string) *flags {
	f := &flags{program: p, cmd: cmd, config: cli.ConfigFlag(cmd), login: cli.LoginFlags(cmd, "your own `account` on the server that owns the "+noun+"'s domain")}
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("give one %s, as in:\n%s", noun, cmd.Example)
		}
		return nil
	}
	cmd.Flags().StringVar(&f.handler, "handler", "", "the `name` of the ldapresolver handler, if the config has several")
	return f
}

func (p program) addEditFlags(cmd *cobra.Command, noun string) *flags {
	f := p.addFlags(cmd, noun)
	f.addPreviewFlags()
	cli.ReasonFlag(cmd)
	return f
}

func (f *flags) addPreviewFlags() {
	cmd := f.cmd
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "change nothing; print the change as LDIF, and in its comments who would gain or lose")
	cmd.Flags().BoolVar(&f.all, "all", false, "do not shorten a dry run's long lists")
	cmd.Flags().BoolVar(&f.strict, "strict", false, "exit 2 if something could not be listed or compared")
}

// policyFlags adds --policy and --scope, and returns what reads them.
func policyFlags(cmd *cobra.Command) func() (resourcetree.Policy, error) {
	sets := cmd.Flags().StringArray("policy", nil, "the `name` of a policy set; repeat it if several must all permit")
	scope := cmd.Flags().String("scope", "", "the `name` of a scope within the policy sets")
	return func() (resourcetree.Policy, error) {
		if cmd.Flags().Changed("scope") && *scope == "" {
			return resourcetree.Policy{}, errors.New("--scope is empty; leave it out for no scope")
		}
		wanted, err := resourcetree.ParsePolicy(resourcetree.Policy{Sets: *sets, Scope: *scope}.Values())
		// A directory takes values that differ only in case for duplicates.
		slices.SortStableFunc(wanted.Sets, func(a, b string) int { return strings.Compare(strings.ToLower(a), strings.ToLower(b)) })
		wanted.Sets = slices.CompactFunc(wanted.Sets, strings.EqualFold)
		return wanted, err
	}
}

func (p program) setCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set URL {--policy NAME | --group NAME}",
		Short: "Give a URL a policy, which applies beneath it wherever no entry has its own",
		Long: `Give a URL a policy, which applies beneath it wherever no entry has its own.

This replaces the policy sets, scope and resource group of the URL's entry, keeps its
notes, and makes any entries that are missing. It first warns of a policy that could
never apply. Beneath a URL with no path lie the hosts under that name too.

Entries beneath that have a policy of their own keep it, and are listed. With
--recursive they take the new one, and the commands that undo this are printed. It then
exits 2 if one of them could not be changed, or some could not be listed.`,
		Example: `  azbridge resources set https://node1.cs.example.org/jobs --policy Grid --scope Batch --dry-run
  azbridge resources set https://se.example.org/data --group storage
  azbridge resources set https://cs.example.org --policy Locked --recursive --bind cn=admin,dc=cs,dc=example,dc=org`,
	}
	f, policy := p.addEditFlags(cmd, "URL"), policyFlags(cmd)
	group := cmd.Flags().String("group", "", "the `name` of a resource group, whose policy the URL takes")
	cmd.Flags().BoolVar(&f.recursive, "recursive", false, "also replace the policy of each entry beneath that has its own")
	otherLogins := cli.OtherLoginFlags(cmd, "with --recursive, your `account` on another server beneath, which is the one that holds this DN; repeatable")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		wanted, given := resourcetree.Policy{Group: strings.TrimSpace(*group)}, cmd.Flags().Changed
		switch {
		case given("group") && (given("policy") || given("scope")):
			err = errors.New("a resource group gives the whole policy, so --group goes with neither --policy nor --scope")
		case given("policy"):
			wanted, err = policy()
		case wanted.IsZero():
			err = errors.New("give --policy NAME or --group NAME; to remove a policy, use unset")
		}
		if err != nil {
			return err
		}
		if f.otherLogins, err = otherLogins(); err != nil {
			return err
		} else if len(f.otherLogins) > 0 && !f.recursive {
			return errors.New("--also-bind needs --recursive")
		}
		t, err := f.urlTarget(args[0], !f.dryRun)
		if err != nil {
			return err
		}
		return t.edit(cmd.Context(), wanted)
	}
	return cmd
}

func (p program) unsetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "unset URL",
		Short: "Remove a URL's own policy, so that the one above it applies",
		Long: `Remove a URL's own policy or resource group, so that the policy above it applies.

The entry and its notes stay. Entries beneath that have a policy of their own keep it,
and are listed.`,
		Example: "  azbridge resources unset https://node1.cs.example.org/jobs",
	}
	f := p.addEditFlags(cmd, "URL")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := f.urlTarget(args[0], !f.dryRun)
		if err != nil {
			return err
		}
		return t.edit(cmd.Context(), resourcetree.Policy{})
	}
	return cmd
}
