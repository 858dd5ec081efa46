package ldapgroups

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

// The attributes of accounts and groups.
const (
	attrClass        = "objectClass"
	attrLogin        = "uid"
	attrGID          = "gidNumber"
	attrUniqueID     = "x500UniqueIdentifier"
	attrMemberOf     = "memberOf"
	attrMember       = "member"
	attrUniqueMember = "uniqueMember"
	attrMemberUID    = "memberUid"
)

// account has no DN if none was found.
type account struct {
	sdk.Entry
	name string
}

// find returns a name's account, or why it may not be used.
func (e *enricher) find(ctx context.Context, name string) (who account, refusal string, err error) {
	wanted := append([]string{e.UserAttribute, attrClass, attrLogin, attrGID, attrUniqueID, attrMemberOf}, lockAttributes()...)
	found, err := e.search(ctx, e.Users, sdk.ScopeSubtree, ldapfilter.AnyOf(e.UserAttribute, name), wanted...)
	switch {
	case err != nil || len(found) == 0:
		return who, "", err
	case len(found) > 1:
		return who, "", fmt.Errorf("%s and %s both answer to %.200q", found[0].DN, found[1].DN, name)
	}
	who = account{found[0], nameOf(found[0], e.UserAttribute)}
	spellings := who.Values(e.UserAttribute)
	if len(spellings) == 0 {
		return who, "", fmt.Errorf("%s may be the account of %.200q: our account must be able to read %s", who.DN, name, e.UserAttribute)
	}
	// A server also ignores spaces, widths and more. Such a name may be another person's
	// elsewhere, or this person's way round a ban, so it is neither this account nor none.
	if !slices.ContainsFunc(spellings, func(own string) bool { return len(own) == len(name) && strings.EqualFold(own, name) }) {
		return who, fmt.Sprintf("%.200q differs from the account name %q by more than case", name, who.name), nil
	}
	// Whoever can add a name to their own entry must not get another's, or its POSIX groups.
	if logins := who.Values(attrLogin); len(spellings) > 1 || !slices.Equal(logins, spellings) && len(logins) > 0 {
		found, err = e.search(ctx, e.Users, sdk.ScopeSubtree, "(|"+ldapfilter.AnyOf(e.UserAttribute, spellings...)+ldapfilter.AnyOf(attrLogin, logins...)+")")
		if err != nil {
			return who, "", err
		} else if len(found) > 1 {
			return who, "", fmt.Errorf("%s and %s both answer to a name of %.200q", found[0].DN, found[1].DN, name)
		}
	}
	if refusal, err = e.unusable(ctx, who.Entry); err != nil {
		return who, "", fmt.Errorf("account %s: %w", who.DN, err)
	} else if refusal != "" {
		return who, "the account " + who.name + " " + refusal, nil
	}
	if isA(who.Entry, "posixAccount") && (len(who.Values(attrGID)) == 0 || len(who.Values(attrLogin)) == 0) {
		return who, "", fmt.Errorf("account %s: our account must be able to read %s and %s", who.DN, attrLogin, attrGID)
	}
	return who, "", nil
}

// nameOf returns an entry's one name: the value of an attribute that its DN has, or else
// the first in order. It is empty if there is neither.
func nameOf(entry sdk.Entry, attribute string) string {
	values := slices.Sorted(slices.Values(entry.Values(attribute)))
	inDN := rdnValue(entry.DN, attribute)
	if i := slices.IndexFunc(values, func(value string) bool { return strings.EqualFold(value, inDN) }); i >= 0 {
		return values[i]
	} else if len(values) > 0 {
		return values[0]
	}
	return inDN
}

func rdnValue(name, attribute string) string {
	parsed, _ := dn.ParseEntry(name) // one that does not parse has no value
	for _, rdn := range parsed[:min(len(parsed), 1)] {
		for _, part := range rdn {
			if strings.EqualFold(part.Type, attribute) {
				return part.Value
			}
		}
	}
	return ""
}

func isA(entry sdk.Entry, classes ...string) bool {
	return slices.ContainsFunc(entry.Values(attrClass), func(own string) bool {
		return slices.ContainsFunc(classes, func(class string) bool { return strings.EqualFold(own, class) })
	})
}

// key is the same for all spellings of a DN.
func key(name string) string {
	if canonical, err := dn.CanonicalEntry(name); err == nil {
		return canonical
	}
	return name
}
