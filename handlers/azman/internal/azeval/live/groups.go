package live

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

// ruleInChain is Active Directory's matching rule that follows a link to any depth.
const ruleInChain = "1.2.840.113556.1.4.1941"

// GroupFault is a group that a query names, and by which it cannot be shown to
// find anybody.
type GroupFault struct {
	Condition azeval.Condition
	Message   string
}

// MissingGroups looks up each group that a query names by its DN. A directory says
// of a group that is gone just what it says of one that the subject is not in, so
// no decision can tell the two apart. It fails if a directory cannot be asked.
func (c *Conditions) MissingGroups(ctx context.Context, policy *azeval.Policy) ([]GroupFault, error) {
	var faults []GroupFault
	known := map[string]string{} // the fault of each DN, or ""
	for i, condition := range policy.Conditions() {
		p := &c.prepared[i]
		if p.filter == "" || p.err != nil {
			continue
		}
		filter, err := ldapfilter.Parse(p.filter)
		if err != nil {
			return nil, fmt.Errorf("%s: %s: %w", condition.Place, condition.Label, err)
		}
		for _, group := range groupsIn(filter, nil) {
			fault, asked := known[group]
			if !asked {
				if fault, err = c.groupFault(ctx, group); err != nil {
					return nil, fmt.Errorf("%s: cannot tell whether %.300q exists, which %s names: %w", condition.Place, group, condition.Label, err)
				}
				known[group] = fault
			}
			if fault != "" {
				faults = append(faults, GroupFault{condition, fmt.Sprintf("%s names the group %.300q, which %s", condition.Label, group, fault)})
			}
		}
	}
	return faults, nil
}

func (c *Conditions) groupFault(ctx context.Context, group string) (string, error) {
	if !isFullDN(group) {
		return "is not a whole DN, so nobody counts as its member; write the DN out, with no wildcard", nil
	}
	directory, _ := c.directoryOf(group)
	if directory == "" {
		return "is in no directory that is granted to this handler, so it may not exist; correct the DN, or grant its directory", nil
	}
	found, err := c.host.Search(ctx, sdk.Search{Directory: directory, Base: group, Scope: sdk.ScopeBase})
	if errors.Is(err, sdk.ErrNoSuchEntry) || err == nil && len(found) == 0 {
		return fmt.Sprintf("is not found in directory %q; if it was renamed or moved, correct the query, which does not find its members", directory), nil
	}
	return "", err
}

func isFullDN(value string) bool {
	name, err := dn.ParseEntry(value)
	return err == nil && len(name) > 0 && !strings.HasSuffix(value, "*")
}

// groupsIn adds to groups the values that a filter compares with a group's DN.
func groupsIn(f ldapfilter.Filter, groups []string) []string {
	for _, child := range f.Children {
		groups = groupsIn(child, groups)
	}
	value := strings.Join(f.Parts, "*")
	// "*" asks for any group. Active Directory also takes <SID=…> and <GUID=…> for a DN.
	if len(f.Parts) == 0 || value == "*" || strings.HasPrefix(value, "<") || slices.Contains(groups, value) {
		return groups
	}
	attribute, _, _ := strings.Cut(strings.ToLower(f.Attribute), ";")
	switch attribute {
	case "memberof", "1.2.840.113556.1.2.102", "msds-memberoftransitive", "groupmembership", "nsrole", "nsroledn", "ibm-allgroups":
		return append(groups, value)
	case "ismemberof": // a DN in OpenDJ, and any text in the eduMember schema
		if isFullDN(value) {
			return append(groups, value)
		}
	}
	if strings.HasSuffix(f.Rule, ruleInChain) {
		return append(groups, value)
	}
	return groups
}
