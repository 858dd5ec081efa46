package ldapgroups

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

// Limits on the groups of one account.
const (
	maxGroups, maxDepth = 5000, 32
	perSearch           = 100
)

type group struct {
	sdk.Entry
	name string
	// how says why the account is in it.
	how string
}

// walk goes up from an account, one level of nesting at a time.
type walk struct {
	*enricher
	found []*group
	seen  map[string]bool
}

func (e *enricher) groupsOf(ctx context.Context, who account) ([]*group, error) {
	w := &walk{enricher: e, seen: map[string]bool{}}
	required, err := e.requiredGroups(ctx)
	if err != nil {
		return nil, err
	}
	posix := ldapfilter.AnyOf(attrMemberUID, who.Values(attrLogin)...)
	if gids := who.Values(attrGID); len(gids) > 0 {
		posix += "(&(objectClass=posixGroup)" + ldapfilter.AnyOf(attrGID, gids...) + ")"
	}
	for depth, level := 0, []sdk.Entry{who.Entry}; len(level) > 0; depth, posix = depth+1, "" {
		before, how := len(w.found), "it has the account"
		if depth > 0 {
			how = fmt.Sprintf("it has the group %.300s as a member", strings.Join(e.namesOf(level), " or "))
		}
		for some := range slices.Chunk(level, perSearch) {
			if err := w.above(ctx, some, posix, how); err != nil {
				return nil, err
			}
		}
		// A server can let us read members that it will not search for.
		for _, g := range required {
			if slices.ContainsFunc(level, g.lists) || depth == 0 && g.listsPosix(who.Entry) {
				if err := w.add(g.Entry, how); err != nil {
					return nil, err
				}
			}
		}
		level = level[:0]
		for _, g := range w.found[before:] {
			level = append(level, g.Entry)
		}
		if len(w.found) > maxGroups || depth == maxDepth && len(level) > 0 {
			return nil, fmt.Errorf("%s is in more than %d groups, or they nest more than %d deep", who.name, maxGroups, maxDepth)
		}
	}
	slices.SortFunc(w.found, func(a, b *group) int { return strings.Compare(a.name+"\x00"+a.DN, b.name+"\x00"+b.DN) })
	return w.found, nil
}

// above adds the groups that have one of some entries as a member, or that match a further filter.
func (w *walk) above(ctx context.Context, members []sdk.Entry, further, how string) error {
	var names []string
	var approximate strings.Builder
	for _, member := range members {
		names = append(names, member.DN)
		approximate.WriteString(ldapfilter.Format("(uniqueMember~=%s)", member.DN))
	}
	unique := ldapfilter.AnyOf(attrUniqueMember, names...)
	found, err := w.search(ctx, w.Groups, sdk.ScopeSubtree, "(|"+ldapfilter.AnyOf(attrMember, names...)+unique+further+")", w.wanted()...)
	if err != nil {
		return err
	}
	// An exact match misses a value that ends in a unique identifier. What is alike differs
	// from one server to the next, so these are compared here.
	alike, err := w.search(ctx, w.Groups, sdk.ScopeSubtree, "(&(objectClass=groupOfUniqueNames)(|"+approximate.String()+")(!"+unique+"))", w.wanted(attrUniqueMember)...)
	if err != nil {
		return err
	}
	for _, entry := range alike {
		if len(entry.Values(attrUniqueMember)) == 0 {
			return fmt.Errorf("our account must be able to read %s of %s", attrUniqueMember, entry.DN)
		}
		if slices.ContainsFunc(members, membersOf(entry).lists) {
			found = append(found, entry)
		}
	}
	for _, entry := range found {
		if err := w.add(entry, how); err != nil {
			return err
		}
	}
	for _, member := range members {
		if err := w.followMemberOf(ctx, member); err != nil {
			return err
		}
	}
	return nil
}

func (e *enricher) wanted(more ...string) []string {
	return append([]string{e.GroupAttribute, attrMemberOf, attrUniqueID}, more...)
}

// followMemberOf adds the groups that only the member's own entry shows, such as dynamic ones.
func (w *walk) followMemberOf(ctx context.Context, member sdk.Entry) error {
	for _, name := range member.Values(attrMemberOf) {
		if w.seen[key(name)] || !dn.Within(name, w.Groups) || len(w.found) > maxGroups {
			continue
		}
		// One that is hidden is still the member's, under the name in its DN.
		entry := sdk.Entry{DN: name}
		if found, err := w.search(ctx, name, sdk.ScopeBase, "", w.wanted()...); err != nil && !errors.Is(err, sdk.ErrNoSuchEntry) {
			return err
		} else if len(found) == 1 {
			entry = found[0]
		}
		if err := w.add(entry, "it is in memberOf of "+member.DN); err != nil {
			return err
		}
	}
	return nil
}

func (w *walk) add(entry sdk.Entry, how string) error {
	if w.seen[key(entry.DN)] {
		return nil
	}
	name := nameOf(entry, w.GroupAttribute)
	if name == "" {
		return fmt.Errorf("the group %s has no %s that our account can read", entry.DN, w.GroupAttribute)
	}
	w.seen[key(entry.DN)], w.found = true, append(w.found, &group{entry, name, how})
	return nil
}

// roll is a group with the members that its entry shows.
type roll struct {
	sdk.Entry
	// ids holds, by each member's key, the unique identifiers that come with it. "" is none.
	ids map[string][]string
}

var uniqueID = regexp.MustCompile(`#('[01]*'B)$`)

func membersOf(entry sdk.Entry) roll {
	r := roll{entry, map[string][]string{}}
	for _, name := range entry.Values(attrMember) {
		r.ids[key(name)] = append(r.ids[key(name)], "")
	}
	for _, name := range entry.Values(attrUniqueMember) {
		id := ""
		if at := uniqueID.FindStringSubmatchIndex(name); at != nil {
			name, id = name[:at[0]], name[at[2]:]
		}
		r.ids[key(name)] = append(r.ids[key(name)], id)
	}
	return r
}

// lists is false for a value that is marked as that of an earlier holder of the member's DN.
func (r roll) lists(member sdk.Entry) bool {
	own := member.Values(attrUniqueID)
	return slices.ContainsFunc(r.ids[key(member.DN)], func(id string) bool { return id == "" || len(own) == 0 || slices.Contains(own, id) })
}

func (r roll) listsPosix(account sdk.Entry) bool {
	shares := func(ours, theirs string) bool {
		return slices.ContainsFunc(account.Values(ours), func(value string) bool { return slices.Contains(r.Values(theirs), value) })
	}
	return shares(attrLogin, attrMemberUID) || isA(r.Entry, "posixGroup") && shares(attrGID, attrGID)
}
