package command

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// edit makes wanted the policy of a URL's own entry. The zero Policy removes it.
func edit(cmd *cobra.Command, f *flags, url string, wanted resourcetree.Policy, builtins []sdk.Definition) error {
	t, err := newTarget(cmd, f, url, builtins, !f.dryRun)
	if err != nil {
		return err
	}
	if len(t.tree.Entries(t.resource)) == 0 {
		return errors.New(t.tree.WhyOutside(t.resource))
	}
	if n := resourcetree.Nameable(t.resource.Path); n < len(t.resource.Path) {
		return fmt.Errorf("directories ignore the extra spaces in %q, so it can have no entry of its own", t.resource.Path[n])
	}
	if t.embedded == nil && t.Bind == "" && !t.dryRun {
		return errors.New("give --bind with your own account on the server that owns this domain; the config's accounts are only for reading")
	}
	dir, err := t.open()
	if err != nil {
		return err
	}
	defer dir.Close()
	if len(wanted.Sets) > 0 {
		log := cli.Warnings(cmd.ErrOrStderr())
		for _, doubt := range t.doubts(cmd.Context(), dir.Search, wanted, builtins) {
			log.Warn(doubt)
		}
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), timeout)
	defer cancel()
	changes, err := t.plan(ctx, dir, wanted)
	if err != nil {
		return err
	}
	out := cmd.OutOrStdout()
	if t.dryRun {
		fmt.Fprintln(out, "# Dry run: nothing was changed.")
		for _, change := range changes {
			fmt.Fprint(out, "\n", change)
		}
		return nil
	}
	before, place := t.governs(ctx, dir.Search), ""
	switch client, remote := dir.(*directory.Client); {
	case len(changes) == 0:
		fmt.Fprintln(out, cli.Plain(fmt.Sprintf("Nothing to change: %s has %s", t.resource.Canonical, before)))
		return nil
	case remote:
		cli.NoJournal(cmd, "an LDAP server")
		var done int
		if place, done, err = client.Apply(ctx, changes); err != nil && done > 0 {
			err = fmt.Errorf("%w\nthe entries down to %s were made, with no policy", err, changes[done-1].DN)
		}
	default:
		place = t.cfg.Path(t.spec.LDIF)
		err = t.editFile(cmd.Context(), place, cli.Author(cmd), wanted)
	}
	if err != nil {
		return err
	}
	after := wanted.String()
	if len(wanted.Sets) == 0 {
		after = t.governs(ctx, without(t.tree.Entries(t.resource)[0], dir))
	}
	fmt.Fprintf(out, "Changed %s in %s\n  was  %s\n  now  %s\n", cli.Plain(t.resource.Canonical), cli.Plain(place), cli.Plain(before), cli.Plain(after))
	return nil
}

// governs says what governs the resource. Not knowing is no reason to refuse an
// edit, which may be the repair.
func (t *target) governs(ctx context.Context, search resourcetree.Search) string {
	ctx, cancel := context.WithTimeout(ctx, timeout/10) // another domain's outage must leave time for the edit
	defer cancel()
	visits, err := t.tree.Walk(ctx, search, t.resource)
	if err != nil {
		return "a policy that cannot be read: " + err.Error()
	}
	return t.summary(visits)
}

// without hides an entry, of which a replica may still hold the old state.
func without(entry string, dir directory.Directory) resourcetree.Search {
	return func(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
		if search.Base == entry {
			return nil, sdk.ErrNoSuchEntry
		}
		return dir.Search(ctx, search)
	}
}

// editFile plans again under the file's lock, since another editor may have been first.
func (t *target) editFile(ctx context.Context, path string, by journal.Author, wanted resourcetree.Policy) error {
	_, err := journal.Update(ctx, path, by, func(old []byte, draft *journal.Draft) ([]byte, error) {
		latest, err := directory.FromLDIF(path, old)
		if err != nil {
			return nil, err
		}
		changes, err := t.plan(ctx, latest, wanted)
		if err != nil {
			return nil, err
		}
		what := fmt.Sprintf("give %s %s", t.resource.Canonical, wanted)
		if len(wanted.Sets) == 0 {
			what = "remove the own policy of " + t.resource.Canonical
		}
		draft.What = []journal.Change{{Text: what + "; it had " + t.governs(ctx, latest.Search)}}
		return directory.EditLDIF(path, old, changes)
	})
	return err
}

// plan returns the changes to make, parents first. Only the last one bears on a
// decision, so an edit that stops half way changes none.
func (t *target) plan(ctx context.Context, dir directory.Directory, wanted resourcetree.Policy) ([]directory.Change, error) {
	var changes []directory.Change
	for _, name := range t.tree.Entries(t.resource) {
		found, err := dir.Search(ctx, sdk.Search{Base: name, Attributes: []string{t.tree.Attribute}})
		if errors.Is(err, sdk.ErrNoSuchEntry) {
			if len(wanted.Sets) == 0 {
				return nil, nil
			}
			created, err := newEntry(name)
			if err != nil {
				return nil, err
			}
			changes = append(changes, created)
			continue
		}
		if err != nil {
			return nil, err
		}
		if len(found) != 1 {
			return nil, fmt.Errorf("the directory gave %d entries for %s", len(found), name)
		}
		if len(changes) == 0 {
			return t.replace(spelt(name, found[0]), found[0], wanted), nil
		}
		for i := range changes {
			changes[i].DN = strings.TrimSuffix(changes[i].DN, name) + spelt(name, found[0])
		}
		break
	}
	changes[0].Add = append(changes[0].Add, t.values(wanted)...)
	slices.Reverse(changes)
	return changes, nil
}

// spelt returns an entry's DN as the server spells it, since it may know it by no other.
// The entry that a referral leads to keeps the name that was asked for.
func spelt(asked string, entry sdk.Entry) string {
	a, _ := resourcetree.Resource(asked)
	if b, _ := resourcetree.Resource(entry.DN); a.Canonical == b.Canonical {
		return entry.DN
	}
	return asked
}

func newEntry(name string) (directory.Change, error) {
	parsed, err := dn.ParseEntry(name)
	if err != nil {
		return directory.Change{}, err
	}
	leaf, class := parsed[0][0], "organizationalUnit"
	if leaf.Type == "dc" {
		class = "domain"
	}
	return directory.Change{DN: name, Create: true, Add: []directory.Value{
		{Attribute: "objectClass", Text: class}, {Attribute: leaf.Type, Text: leaf.Value},
	}}, nil
}

func (t *target) values(p resourcetree.Policy) []directory.Value {
	var values []directory.Value
	for _, text := range p.Values() {
		values = append(values, directory.Value{Attribute: t.tree.Attribute, Text: text})
	}
	return values
}

// replace leaves alone the notes, and each value that already says what is wanted.
func (t *target) replace(name string, entry sdk.Entry, wanted resourcetree.Policy) []directory.Change {
	change := directory.Change{DN: name, Add: t.values(wanted)}
	for _, attribute := range slices.Sorted(maps.Keys(entry.Attributes)) {
		for _, text := range entry.Attributes[attribute] {
			meaning := resourcetree.Meaning(text)
			if i := slices.IndexFunc(change.Add, func(v directory.Value) bool { return v.Text == meaning }); i >= 0 {
				change.Add = slices.Delete(change.Add, i, i+1)
			} else if meaning != "" {
				change.Remove = append(change.Remove, directory.Value{Attribute: attribute, Text: text})
			}
		}
	}
	if len(change.Add)+len(change.Remove) == 0 {
		return nil
	}
	return []directory.Change{change}
}
