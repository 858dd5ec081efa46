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
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

// timeout bounds all of one command's dealings with servers.
const timeout = 30 * time.Second

// New returns "azbridge resources".
func New(builtins []sdk.Definition) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resources",
		Short: "Show and edit which policy governs a resource URL",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(showCommand(builtins), setCommand(builtins), unsetCommand())
	return cmd
}

// flags are those that the subcommands share.
type flags struct {
	*cli.Login
	config  *string
	handler string
	dryRun  bool
}

func addFlags(cmd *cobra.Command) *flags {
	f := &flags{config: cli.ConfigFlag(cmd), Login: cli.LoginFlags(cmd, "your own `account` on the server that owns the URL's domain")}
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("give one URL, as in:\n%s", cmd.Example)
		}
		return nil
	}
	cmd.Flags().StringVar(&f.handler, "handler", "", "the `name` of the ldapresolver handler, if the config has several")
	return f
}

func addEditFlags(cmd *cobra.Command) *flags {
	f := addFlags(cmd)
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "change nothing, and print the change as LDIF")
	cli.ReasonFlag(cmd)
	return f
}

func showCommand(builtins []sdk.Definition) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "show URL",
		Short:   "Show the policy that governs a URL, and the entries that lead to it",
		Long:    "Show the policy that governs a URL, and the entries that lead to it.\n\nExits 0 if there is one, 1 if there is none, and 2 on an error.",
		Example: "  azbridge resources show https://node1.cs.example.org/wsrf/Counter",
	}
	f := addFlags(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := newTarget(cmd, f, args[0], builtins, false)
		if err != nil {
			return err
		}
		dir, err := t.open()
		if err != nil {
			return err
		}
		defer dir.Close()
		ctx, cancel := context.WithTimeout(cmd.Context(), timeout)
		defer cancel()
		visits, err := t.tree.Walk(ctx, dir.Search, t.resource)
		if err != nil {
			return err
		}
		if !*asJSON {
			t.show(cmd.OutOrStdout(), visits)
		} else if err := cli.WriteJSON(cmd.OutOrStdout(), t.document(visits)); err != nil {
			return err
		}
		if len(visits.Governing().Policy.Sets) == 0 {
			return cli.Exit(1)
		}
		return nil
	}
	return cmd
}

func setCommand(builtins []sdk.Definition) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set URL --policy NAME",
		Short: "Give a URL, and all beneath it, a policy of its own",
		Long:  "Give a URL, and all beneath it, a policy of its own.\n\nThis replaces the policy sets and scope of the URL's entry, keeps its notes, and makes any\nentries that are missing. It first warns of a policy that could never apply.",
		Example: `  azbridge resources set https://node1.cs.example.org/jobs --policy Grid --scope Batch
  azbridge resources set https://cs.example.org --policy Grid --bind cn=admin,dc=cs,dc=example,dc=org`,
	}
	f := addEditFlags(cmd)
	sets := cmd.Flags().StringArray("policy", nil, "the `name` of a policy set; repeat it if several must all permit")
	scope := cmd.Flags().String("scope", "", "the `name` of a scope within the policy sets")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(*sets) == 0 {
			return errors.New("give --policy NAME; to remove a policy, use unset")
		}
		if cmd.Flags().Changed("scope") && *scope == "" {
			return errors.New("--scope is empty; leave it out for no scope")
		}
		wanted, err := resourcetree.ParsePolicy(resourcetree.Policy{Sets: *sets, Scope: *scope}.Values())
		if err != nil {
			return err
		}
		// A directory takes values that differ only in case for duplicates.
		slices.SortStableFunc(wanted.Sets, func(a, b string) int { return strings.Compare(strings.ToLower(a), strings.ToLower(b)) })
		wanted.Sets = slices.CompactFunc(wanted.Sets, strings.EqualFold)
		return edit(cmd, f, args[0], wanted, builtins)
	}
	return cmd
}

func unsetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "unset URL",
		Short:   "Remove a URL's own policy, so that the one above it applies",
		Long:    "Remove a URL's own policy, so that the one above it applies.\n\nThe entry and its notes stay.",
		Example: "  azbridge resources unset https://node1.cs.example.org/jobs",
	}
	f := addEditFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return edit(cmd, f, args[0], resourcetree.Policy{}, nil)
	}
	return cmd
}

// summary says in one line what governs the resource.
func (t *target) summary(visits resourcetree.Visits) string {
	if len(visits) == 0 {
		return "no policy, because " + t.tree.WhyOutside(t.resource)
	}
	source := visits.Governing()
	summary := source.Policy.String()
	if source.Found != "" && source.DN != visits[0].DN {
		summary += ", inherited from " + source.Found
	}
	return summary
}

// also lists what else must be permitted for the resource to be.
func (t *target) also(visits resourcetree.Visits) []string {
	urls := visits.Also()
	for _, other := range t.others {
		urls = append(urls, other.Canonical)
	}
	return urls
}

func (t *target) show(w io.Writer, visits resourcetree.Visits) {
	fmt.Fprintln(w, cli.Plain(t.resource.Canonical+": "+t.summary(visits)))
	width := 0
	for _, visit := range visits {
		width = max(width, len(cli.Plain(visit.DN)))
	}
	for _, visit := range visits {
		fmt.Fprintf(w, "  %*s  %s\n", width, cli.Plain(visit.DN), cli.Plain(visit.Outcome()))
	}
	for _, other := range t.others {
		fmt.Fprintf(w, "It may also mean %s, which must be permitted too.\n", other.Canonical)
	}
}

type document struct {
	Resource   string   `json:"resource"`
	Entry      string   `json:"entry,omitempty"`
	PolicySets []string `json:"policy_sets"`
	Scope      string   `json:"scope,omitempty"`
	From       string   `json:"from,omitempty"`
	Also       []string `json:"also,omitempty"`
}

func (t *target) document(visits resourcetree.Visits) document {
	source := visits.Governing()
	doc := document{Resource: t.resource.Canonical, PolicySets: append([]string{}, source.Policy.Sets...), Scope: source.Policy.Scope, From: source.Found, Also: t.also(visits)}
	if len(visits) > 0 {
		doc.Entry = visits[0].DN
	}
	return doc
}
