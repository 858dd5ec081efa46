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
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/ldap/trial"
	"github.com/azbridge/azbridge/sdk"
)

func (p program) expelCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "expel URL --policy NAME",
		Short: "Take a domain from its own servers, and give all of it one policy",
		Long: `Take a domain from its own servers, and give all its hosts and paths one policy.

On the parent's server, the domain's referral becomes an entry with that policy. That is
one change, so no path ever takes the policy from above, as it would if the referral
were deleted. The domain's own servers get no password of yours, and may be down.

Servers that the config lists still answer for the domain. They are named, and the exit
status is 2, until you drop them from the config, which is then safe.`,
		Example: "  azbridge resources expel https://cs.example.org --policy Locked --bind cn=admin,dc=example,dc=org",
	}
	f, policy := p.addFlags(cmd, "URL"), policyFlags(cmd)
	f.addPreviewFlags()
	cmd.Flags().Lookup("bind").Usage = "your own `account` on the server of the domain's parent"
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !cmd.Flags().Changed("policy") {
			return errors.New("give --policy NAME, with a policy set that grants nothing")
		}
		wanted, err := policy()
		if err != nil {
			return err
		}
		t, err := f.urlTarget(args[0], !f.dryRun)
		if err != nil {
			return err
		}
		return t.expel(cmd.Context(), cmd.OutOrStdout(), wanted)
	}
	return cmd
}

func (t *target) expel(ctx context.Context, out io.Writer, wanted resourcetree.Policy) error {
	switch {
	case t.spec.LDIF != "":
		return fmt.Errorf(`the directory %q is a file, so no domain has servers of its own; use "set --recursive"`, t.name)
	case len(t.entries) == 0:
		return errors.New(t.tree.WhyOutside(t.resource))
	case len(t.resource.Path) > 0 || len(t.entries) == 1:
		return fmt.Errorf("give a domain beneath %s, with no path", t.tree.Domain)
	}
	// The user's account is for the parent's servers.
	name := t.entries[0]
	t.entries = t.entries[1:]
	if err := t.openToEdit(ctx); err != nil {
		return err
	}
	defer t.close()
	if _, err := t.withGroup(ctx, wanted); err != nil {
		return err
	}
	parent, err := t.servers.locate(ctx, t.entries[0], t.login.Bind)
	if err == nil && t.login.Bind != "" {
		parent, err = t.servers.as(parent, t.login)
	}
	if err != nil {
		return err
	}
	fresh, err := newEntry(name)
	if err != nil {
		return err
	}
	fresh.Add = append(fresh.Add, t.values(wanted)...)
	changes, was, err := t.planExpulsion(ctx, parent, fresh, wanted)
	if err != nil {
		return err
	}
	t.warnOfDoubts(ctx, wanted)
	left := t.stillElsewhere(name)
	switch {
	case t.dryRun:
		fmt.Fprintln(out, dryRunHeading)
		for _, change := range changes {
			fmt.Fprint(out, "\n", change)
		}
		printComment(out, left)
		if err := t.compared(t.printComparison(ctx, out, trial.Subtree(fresh))); err != nil {
			return err
		}
	case len(changes) == 0:
		say(out, "Nothing to change: %s has %s in %s", t, was, parent)
		fmt.Fprint(out, left)
	default:
		place, _, err := t.servers.apply(ctx, parent, changes)
		if err != nil {
			return err
		}
		say(out, "Changed %s in %s", t, place)
		say(out, "  was  %s", was)
		say(out, "  now  %s", wanted)
		fmt.Fprint(out, left)
	}
	if left != "" {
		return fmt.Errorf("the policy does not reach all of %s until the config is changed", t)
	}
	return nil
}

// planExpulsion returns the one change, if any is needed, that leaves the parent's servers with an
// entry like the one that fresh makes, and says what they have now.
func (t *target) planExpulsion(ctx context.Context, parent holder, fresh directory.Change, wanted resourcetree.Policy) (changes []directory.Change, was string, err error) {
	name := fresh.DN
	client, err := t.servers.alone(parent)
	if err != nil {
		return nil, "", err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	stored, err := client.SearchStored(ctx, sdk.Search{Base: name, Scope: sdk.ScopeSubtree, Attributes: []string{"ref"}})
	if err != nil && !errors.Is(err, sdk.ErrNoSuchEntry) {
		return nil, "", err
	}
	entry, err := resourcetree.Find(ctx, client.SearchStored, name, []string{t.tree.Attribute})
	if err != nil {
		return nil, "", err
	}
	var refs []string
	beneath := ""
	for _, e := range stored {
		if directory.SameDN(e.DN, name) {
			refs = e.Values("ref")
		} else {
			beneath = e.DN
		}
	}
	changes = t.replace(spelt(name, entry), entry, wanted)
	configured := slices.ContainsFunc(t.servers.opts.Servers, func(s directory.Server) bool { return directory.SameDN(s.Suffix, name) })
	switch {
	case len(refs) == 0 && !configured && (len(changes) > 0 || beneath != ""):
		// A misspelt domain must not pass for one that has been expelled.
		return nil, "", fmt.Errorf(`%s has no servers of its own: the config lists none, and %s shows no referral at %s; "set --recursive" locks it where it is`, t, parent, name)
	case beneath != "":
		return nil, "", fmt.Errorf("%s holds entries beneath %s, which would come into force; first delete them there, starting with %s", parent, name, beneath)
	case entry.DN == "":
		return []directory.Change{fresh}, "no entry", nil
	case len(refs) == 0:
		had, err := t.tree.PolicyOf(entry)
		if err != nil {
			return changes, unreadable + err.Error(), nil
		}
		return changes, had.String(), nil
	}
	change := directory.Change{DN: entry.DN}
	if len(changes) > 0 {
		change = changes[0]
	}
	change.OfReferral = true
	change.Add = append(change.Add, directory.Value{Attribute: "objectClass", Text: "domain"})
	change.Remove = append(change.Remove, directory.Value{Attribute: "objectClass", Text: "referral"})
	for _, ref := range refs {
		change.Remove = append(change.Remove, directory.Value{Attribute: "ref", Text: ref})
	}
	return []directory.Change{change}, "a referral to " + strings.Join(refs, " "), nil
}

// stillElsewhere lists what the config takes out of a domain's entry's reach, or gives "".
func (t *target) stillElsewhere(name string) string {
	var lines strings.Builder
	for _, server := range t.spec.Servers {
		if directory.Within(server.Suffix, name) {
			say(&lines, "  %s  is still held by %s; drop that server from the config", server.Suffix, server.URL)
		}
	}
	for _, host := range t.hostsSentAway() {
		say(&lines, "  %s  has %s", host.name(), host.says())
	}
	if lines.Len() == 0 {
		return ""
	}
	return "NOT CHANGED:\n" + lines.String()
}
