package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

func (p program) setGroupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set NAME --policy NAME",
		Short: "Make a resource group, or change the policy of all its members",
		Long: `Make a resource group, or change the policy of all its members, and list them.

NAME is a group at the root, and NAME@DOMAIN one under that domain's entry. A URL joins
with "azbridge resources set URL --group NAME", and leaves with another set, or unset.`,
		Example: `  azbridge resources group set storage --policy Files --dry-run
  azbridge resources group set batch@cs.example.org --policy Grid --scope Batch --bind cn=admin,dc=cs,dc=example,dc=org`,
	}
	f, policy := p.addEditFlags(cmd, "group"), policyFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !cmd.Flags().Changed("policy") {
			return errors.New("give --policy NAME; to remove a group, use remove")
		}
		wanted, err := policy()
		if err != nil {
			return err
		}
		t, err := f.groupTarget(args[0], !f.dryRun)
		if err != nil {
			return err
		}
		return t.edit(cmd.Context(), wanted)
	}
	return cmd
}

// groupDocument is one group, as --json prints it.
type groupDocument struct {
	Name       string   `json:"name"`
	Entry      string   `json:"entry"`
	PolicySets []string `json:"policy_sets"`
	Scope      string   `json:"scope,omitempty"`
	// Error says why the group gives no policy.
	Error   string   `json:"error,omitempty"`
	Members []string `json:"members"`
}

type groupsDocument struct {
	Groups []groupDocument `json:"groups"`
	Gaps   []string        `json:"gaps,omitempty"`
}

func (p program) showGroupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "show [NAME]",
		Short:   "Show a resource group's policy and members, or those of every group",
		Long:    "Show a resource group's policy and members, or those of every group.\n\nExits 2 if a group is missing or broken, or if not everything could be listed.",
		Example: "  azbridge resources group show storage",
	}
	f := p.addFlags(cmd, "group")
	cmd.Args = cobra.MaximumNArgs(1)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, names []string) (err error) {
		var t *target
		if len(names) > 0 {
			t, err = f.groupTarget(names[0], false)
		} else if t, err = f.newTarget(false); err == nil {
			t.entries = []string{t.tree.Suffix}
		}
		if err != nil {
			return err
		}
		if err := t.open(cmd.Context()); err != nil {
			return err
		}
		defer t.close()
		doc, err := t.readGroups(cmd.Context(), names)
		if err != nil {
			return err
		}
		if !*asJSON {
			doc.print(cmd.OutOrStdout())
		} else if err := cli.WriteJSON(cmd.OutOrStdout(), doc); err != nil {
			return err
		}
		if len(doc.Gaps) > 0 || slices.ContainsFunc(doc.Groups, func(g groupDocument) bool { return g.Error != "" }) {
			return cli.Exit(2)
		}
		return nil
	}
	return cmd
}

// readGroups reads the named groups, or else all.
func (t *target) readGroups(ctx context.Context, names []string) (doc groupsDocument, err error) {
	// The members of every group come from one listing.
	type result struct {
		entries []sdk.Entry
		err     error
	}
	known := map[string]result{}
	search := func(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
		key := fmt.Sprint(search)
		if _, asked := known[key]; !asked {
			entries, gaps, err := t.searchPartly(ctx, search)
			known[key], doc.Gaps = result{entries, err}, append(doc.Gaps, gaps...)
		}
		return slices.Clone(known[key].entries), known[key].err
	}
	if len(names) == 0 {
		if names, err = t.groupNames(ctx, search); err != nil {
			return doc, err
		}
	}
	doc.Groups = []groupDocument{}
	for _, name := range names {
		group, err := t.tree.Group(ctx, search, name)
		shown := groupDocument{Name: name, Entry: group.DN, PolicySets: append([]string{}, group.Policy.Sets...), Scope: group.Policy.Scope, Members: []string{}}
		if err != nil {
			shown.Error = err.Error()
		}
		members, err := t.tree.Members(ctx, search, name)
		if err != nil {
			doc.Gaps = append(doc.Gaps, "no members could be listed: "+firstLine(err))
		}
		for _, n := range members {
			shown.Members = append(shown.Members, (&listed{Node: n}).name())
		}
		doc.Groups = append(doc.Groups, shown)
	}
	slices.Sort(doc.Gaps)
	doc.Gaps = slices.Compact(doc.Gaps)
	return doc, nil
}

func (t *target) groupNames(ctx context.Context, search resourcetree.Search) (names []string, err error) {
	folders, err := search(ctx, sdk.Search{Base: t.tree.Suffix, Scope: sdk.ScopeSubtree, Filter: "(cn=" + resourcetree.GroupFolder + ")"})
	if t.servers == nil { // a file may leave the folders out
		folders = []sdk.Entry{{DN: t.tree.Suffix}}
	}
	if err != nil {
		return nil, err
	}
	for _, folder := range folders {
		entries, err := search(ctx, sdk.Search{Base: folder.DN, Scope: sdk.ScopeSubtree})
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			if name := t.tree.GroupName(entry.DN); name != "" {
				names = append(names, name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}

func (doc groupsDocument) print(w io.Writer) {
	for _, g := range doc.Groups {
		if g.Error != "" {
			say(w, "%s: %s", g.Name, g.Error)
		} else {
			say(w, "%s: %s, %s", g.Name, resourcetree.Policy{Sets: g.PolicySets, Scope: g.Scope}, cli.Count(len(g.Members), "member"))
		}
		for _, member := range g.Members {
			say(w, "  %s", member)
		}
	}
	if len(doc.Groups)+len(doc.Gaps) == 0 {
		say(w, "There are no resource groups.")
	}
	for _, gap := range doc.Gaps {
		say(w, "INCOMPLETE: %s", gap)
	}
}

func (p program) removeGroupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "remove NAME",
		Short:   "Remove a resource group that has no members",
		Long:    "Remove a resource group's entry.\n\nThis is refused while it has members, or while a server that may hold some cannot be asked.",
		Example: "  azbridge resources group remove storage",
	}
	f := p.addFlags(cmd, "group")
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "change nothing, and print the change as LDIF")
	cli.ReasonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := f.groupTarget(args[0], !f.dryRun)
		if err != nil {
			return err
		}
		if err := t.openToEdit(cmd.Context()); err != nil {
			return err
		}
		defer t.close()
		return t.removeGroup(cmd.Context(), cmd.OutOrStdout())
	}
	return cmd
}

func (t *target) removeGroup(ctx context.Context, out io.Writer) (err error) {
	var was, place string
	change := directory.Change{Delete: true}
	check := func() (err error) {
		change.DN, err = t.unusedGroup(ctx)
		was = t.governs(ctx, t.dir.Search)
		return err
	}
	if t.servers == nil && !t.dryRun {
		place = t.cfg.Path(t.spec.LDIF)
		err = t.updateFile(ctx, func(draft *journal.Draft) ([]byte, error) {
			if err := check(); err != nil {
				return nil, err
			}
			draft.What = []journal.Change{{Text: fmt.Sprintf("remove %s; it had %s", t, was)}}
			return directory.EditLDIF(place, t.content, []directory.Change{change})
		})
	} else if err = check(); err == nil && t.dryRun {
		fmt.Fprintf(out, "%s\n\n%s", dryRunHeading, change)
		return nil
	} else if err == nil {
		var own holder
		if own, err = t.servers.as(t.servers.holder(change.DN), t.login); err == nil {
			place, _, err = t.servers.apply(ctx, own, []directory.Change{change})
		}
	}
	if err == nil {
		say(out, "Removed %s from %s", t, place)
		say(out, "  was  %s", was)
	}
	return err
}

// unusedGroup returns the DN of the group's entry, if it is known to have no members.
func (t *target) unusedGroup(ctx context.Context) (string, error) {
	reading, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	entry, err := t.find(reading, t.entries[0])
	if err != nil {
		return "", err
	} else if entry.DN == "" {
		return "", fmt.Errorf("%s does not exist", t)
	}
	l := t.list(ctx, resourcetree.Policy{})
	var details strings.Builder
	switch l.print(&details); {
	case len(l.entries) > 0:
		return "", fmt.Errorf("%s stays, since it has members, which would be left with no policy; set or unset each first\n%s", t, &details)
	case len(l.gaps) > 0:
		return "", fmt.Errorf("%s stays, since it may have members\n%s", t, &details)
	}
	return spelt(t.entries[0], entry), nil
}
