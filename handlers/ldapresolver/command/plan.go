package command

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// plan is an edit of the target's own entry.
type plan struct {
	// wanted has the sets and scope of its group too.
	wanted resourcetree.Policy
	// entry is as it is before the edit, and zero if it does not exist.
	entry sdk.Entry
	// was says what governs the target before the edit.
	was string
	// changes has parents first. Only the last one bears on a decision, so an edit that
	// stops half way changes none.
	changes []directory.Change
	// renamed is set if servers have the entry, or its nearest parent, under another name than the changes do.
	renamed error
}

// plan works out how to make wanted the policy of the target's own entry. The zero Policy removes it.
func (t *target) plan(ctx context.Context, wanted resourcetree.Policy) (p plan, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if err := t.checkSpelling(ctx); err != nil {
		return p, err
	}
	if p.wanted, err = t.withGroup(ctx, wanted); err != nil {
		return p, err
	}
	for _, name := range t.entries {
		entry, err := t.find(ctx, name)
		if err != nil {
			return p, err
		} else if entry.DN == "" && wanted.IsZero() {
			break
		} else if entry.DN == "" {
			created, err := newEntry(name)
			if err != nil {
				return p, err
			}
			if len(p.changes) == 0 {
				created.Add = append(created.Add, t.values(wanted)...)
			}
			p.changes = append(p.changes, created)
			continue
		}
		if t.servers != nil && spelt(name, entry) != entry.DN {
			p.renamed = fmt.Errorf("%s leads to %s, so make the edit under that name", name, entry.DN)
		}
		for i := range p.changes {
			p.changes[i].DN = strings.TrimSuffix(p.changes[i].DN, name) + spelt(name, entry)
		}
		if len(p.changes) == 0 {
			p.entry, p.changes = entry, t.replace(spelt(name, entry), entry, wanted)
		}
		break
	}
	slices.Reverse(p.changes)
	p.was = t.governs(ctx, t.dir.Search)
	return p, nil
}

// find reads an entry's policy and notes. It returns the zero Entry if there is no such entry.
func (t *target) find(ctx context.Context, name string) (sdk.Entry, error) {
	return resourcetree.Find(ctx, t.dir.Search, name, []string{t.tree.Attribute})
}

// withGroup fills in what a policy's group gives. It refuses what a server would take for an error.
func (t *target) withGroup(ctx context.Context, p resourcetree.Policy) (resourcetree.Policy, error) {
	if p.Group == "" {
		if err := t.tree.CheckScope(ctx, t.asServed, p); err != nil {
			return p, fmt.Errorf("--scope %.80q: %w; a URL joins a group by --group alone", p.Scope, err)
		}
		return p, nil
	}
	group, err := t.tree.Group(ctx, t.asServed, p.Group)
	if err != nil {
		return p, fmt.Errorf("%w\n\"azbridge resources group show\" lists the groups, and \"group set\" makes one", err)
	}
	group.Policy.Group = p.Group
	return group.Policy, nil
}

// checkSpelling refuses a URL on an exact host if the directory would take it, or one of its
// parents, for an entry that is spelt otherwise.
func (t *target) checkSpelling(ctx context.Context) error {
	if t.group != "" || !t.tree.IsExact(t.resource.Host) {
		return nil
	}
	taken, err := t.tree.Respell(ctx, t.dir.Search, t.resource)
	if err != nil {
		return err
	}
	paths := [][]string{taken.Path}
	if t.servers == nil && len(t.resource.Path) > 0 {
		// A file may leave out a parent, and a new one would respell the entries beneath it.
		top := t.resource
		top.Path = top.Path[:1]
		nodes, err := t.tree.Beneath(ctx, t.dir.Search, top)
		if err != nil {
			return err
		}
		for _, n := range nodes {
			paths = append(paths, n.Resource.Path)
		}
	}
	for n, path := range paths {
		for i, segment := range t.resource.Path[:min(len(path), len(t.resource.Path))] {
			if segment == path[i] {
				continue
			} else if n > 0 && resource.Fold(segment) != resource.Fold(path[i]) {
				break
			}
			return fmt.Errorf("%s can have no entry: the directory takes %s for %s, which it has already, since %q and %q differ only by folding",
				t.resource.Canonical, resource.URL(t.resource.Host, t.resource.Path[:i+1]), resource.URL(t.resource.Host, path[:i+1]), segment, path[i])
		}
	}
	return nil
}

// governs says what governs the target. Not knowing is no reason to refuse an
// edit, which may be the repair.
func (t *target) governs(ctx context.Context, search resourcetree.Search) string {
	ctx, cancel := context.WithTimeout(ctx, timeout/10) // another domain's outage must leave time for the edit
	defer cancel()
	if t.group != "" {
		if entry, err := t.find(ctx, t.entries[0]); err == nil && entry.DN == "" {
			return "no entry"
		}
		group, err := t.tree.Group(ctx, search, t.group)
		if err != nil {
			return unreadable + err.Error()
		}
		return group.Policy.String()
	}
	visits, err := t.tree.Walk(ctx, search, t.resource)
	if err != nil {
		return unreadable + err.Error()
	}
	return t.summary(visits)
}

const unreadable = "a policy that cannot be read: "

// spelt returns an entry's DN as the server spells it, since it may know it by no other.
// The entry that a referral leads to keeps the name that was asked for.
func spelt(asked string, entry sdk.Entry) string {
	if directory.SameDN(asked, entry.DN) {
		return entry.DN
	}
	return asked
}

func newEntry(name string) (directory.Change, error) {
	parsed, err := dn.ParseEntry(name)
	if err != nil {
		return directory.Change{}, err
	}
	leaf := parsed[0][0]
	class := map[string]string{"dc": "domain", "ou": "organizationalUnit", "cn": resourcetree.GroupClass}[leaf.Type]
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
