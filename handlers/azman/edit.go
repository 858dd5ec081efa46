package azman

import (
	"context"
	"fmt"

	"github.com/azbridge/azbridge/handlers/azman/internal/azdoc"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Edit implements [sdk.Editor].
func (h *handler) Edit(_ context.Context, edit sdk.Edit) ([]byte, error) {
	member, err := sid.Parse(edit.Member)
	if err != nil {
		return nil, err
	}
	doc, err := azdoc.Open(edit.File.Name, edit.File.Data)
	if err != nil {
		return nil, err
	}
	holder, list, err := findList(doc.Store, edit.Part, edit.List)
	if err != nil {
		return nil, err
	}
	element, word := azstore.MemberElement, "member"
	if edit.List == sdk.FactNonMembers {
		element, word = azstore.NonMemberElement, "non-member"
	}
	var places []azstore.Position
	for _, entry := range list.SIDs {
		if entry.SID == member {
			places = append(places, entry.Position)
		}
	}
	switch {
	case edit.Remove && len(places) == 0:
		return nil, fmt.Errorf("%s does not list the %s %s", holder, word, member)
	case edit.Remove:
		err = doc.Apply(doc.Remove(holder, places...)...)
	case len(places) > 0:
		return nil, fmt.Errorf("%s already has the %s %s", holder, word, member)
	default:
		err = doc.Apply(doc.Insert(holder, doc.Leaf(element, member))...)
	}
	return doc.Bytes(), err
}

// findList returns a list of the role or basic group that has an ID.
func findList(store *azstore.Store, id, name string) (holder *azstore.Object, list *azstore.Members, _ error) {
	found := 0
	note := func(o *azstore.Object, lists map[string]*azstore.Members) {
		if o.ID() == id {
			holder, list, found = o, lists[name], found+1
		}
	}
	for c := range store.Containers() {
		for _, role := range c.Roles {
			note(&role.Object, map[string]*azstore.Members{sdk.FactMembers: &role.Members})
		}
		for _, group := range c.Groups {
			if group.Type == azstore.Basic && group.Doubt == "" {
				note(&group.Object, map[string]*azstore.Members{sdk.FactMembers: &group.Members, sdk.FactNonMembers: &group.NonMembers})
			} else {
				note(&group.Object, nil)
			}
		}
	}
	switch {
	case found == 0:
		return nil, nil, fmt.Errorf("no role or group has the ID %.200q", id)
	case found > 1:
		return nil, nil, fmt.Errorf("there is more than one %s; rename one of them first", holder)
	case list == nil:
		return nil, nil, fmt.Errorf("%s has no list of %.40s: roles and basic groups have members, and basic groups non-members", holder, name)
	}
	return holder, list, nil
}
