package edit

import (
	"fmt"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// list is one of the lists that a role, group or task can have, with the entries
// that the command line names for it.
type list struct {
	flag    string
	element string
	// of is the kind that entries link to. It is empty for SIDs.
	of azstore.Kind
	// fact is what listings call a list of SIDs.
	fact  string
	help  string
	names []string
}

func newLists() []*list {
	return []*list{
		{flag: "task", element: azstore.TaskLink, of: azstore.KindTask, help: "a task or role definition that the role or task includes, by `name`"},
		{flag: "operation", element: azstore.OperationLink, of: azstore.KindOperation, help: "an operation that the role or task includes, by `name`"},
		{flag: "member", element: azstore.MemberElement, fact: sdk.FactMembers, help: "a member of the role or group: a `SID`, or a name that --subjects or --config knows"},
		{flag: "group", element: azstore.MemberLink, of: azstore.KindGroup, help: "a group whose members are members, by `name`"},
		{flag: "non-member", element: azstore.NonMemberElement, fact: sdk.FactNonMembers, help: "someone whom the group excludes: a `SID`, or a name that --subjects or --config knows"},
		{flag: "non-member-group", element: azstore.NonMemberLink, of: azstore.KindGroup, help: "a group whose members the group excludes, by `name`"},
	}
}

// entry is an item of a list in the store. Its value is a SID or a GUID.
type entry struct {
	value string
	azstore.Position
}

// listsIn returns the lists of everything in a container, by element name.
func listsIn(c *azstore.Container) map[*azstore.Object]map[string][]entry {
	all := map[*azstore.Object]map[string][]entry{}
	for _, t := range c.Tasks {
		all[&t.Object] = map[string][]entry{azstore.TaskLink: linkEntries(t.Tasks), azstore.OperationLink: linkEntries(t.Operations)}
	}
	for _, r := range c.Roles {
		all[&r.Object] = map[string][]entry{
			azstore.TaskLink: linkEntries(r.Tasks), azstore.OperationLink: linkEntries(r.Operations),
			azstore.MemberElement: sidEntries(r.Members), azstore.MemberLink: linkEntries(r.Members.Groups),
		}
	}
	for _, g := range c.Groups {
		if g.Type != azstore.Basic && len(g.Members.SIDs)+len(g.Members.Groups)+len(g.NonMembers.SIDs)+len(g.NonMembers.Groups) == 0 {
			continue
		}
		all[&g.Object] = map[string][]entry{
			azstore.MemberElement: sidEntries(g.Members), azstore.MemberLink: linkEntries(g.Members.Groups),
			azstore.NonMemberElement: sidEntries(g.NonMembers), azstore.NonMemberLink: linkEntries(g.NonMembers.Groups),
		}
	}
	return all
}

func linkEntries[T any](links []azstore.Link[T]) []entry {
	var entries []entry
	for _, link := range links {
		entries = append(entries, entry{link.Ref, link.Position})
	}
	return entries
}

func sidEntries(members azstore.Members) []entry {
	var entries []entry
	for _, member := range members.SIDs {
		entries = append(entries, entry{member.SID + member.Text, member.Position})
	}
	return entries
}

// value returns the SID or GUID that a name stands for in one of holder's lists.
func (e *edit) value(holder *azstore.Object, l *list, name string) (string, error) {
	if l.of == "" {
		return e.sidOf(name)
	}
	target, err := e.doc.find(l.of, name, outward(holder.Owner)...)
	if err != nil {
		return "", err
	}
	if target.GUID == "" {
		return "", fmt.Errorf("%s: %s has no Guid, so nothing can link to it", e.doc.Place(target.Line), target)
	}
	return target.GUID, nil
}
