package azeval

import (
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// Claims are what an application has added to its AzMan client context, beyond SIDs.
type Claims struct {
	// Roles and Groups list the subject as a member. A group's non-members still count.
	Roles  []RoleName
	Groups []string
	// OnlyRole, unless it is empty, is the one role that may grant an operation.
	OnlyRole string
	// DenyOnly are canonical SIDs that count only where they keep the subject out.
	DenyOnly []string
	// SkipQueries takes the subject to be in no query group, except where that would
	// lift an exclusion.
	SkipQueries bool
}

// RoleName names a role of a scope, or with no scope one of the application.
type RoleName struct{ Name, Scope string }

// Assume adds claims to the check, and returns the target to ask at. If they name
// something that is not there, it returns the verdict for every action.
func (c *Check) Assume(at Target, claims *Claims) (Target, *sdk.Verdict) {
	p, work := c.policy, c.evaluation()
	c.claimed, work.skipsQueries = true, claims.SkipQueries
	work.round++
	for _, sid := range claims.DenyOnly {
		if _, record := p.sids.probe(sid); record != 0 {
			work.holdAgainst(record)
		}
	}
	for _, role := range claims.Roles {
		home, refusal := p.Target(at.application.name, role.Scope)
		if refusal == nil {
			refusal = work.claim(sdk.KindRole, role.Name, home.level(), home.level().roles.find(role.Name))
		}
		if refusal != nil {
			return at, refusal
		}
	}
	for _, name := range claims.Groups {
		found := slices.Concat(p.groups.find(name), at.application.groups.find(name))
		if at.scope != nil {
			found = append(found, at.scope.groups.find(name)...)
		}
		if refusal := work.claim(sdk.KindGroup, name, at.level(), found); refusal != nil {
			return at, refusal
		}
	}
	if claims.OnlyRole == "" {
		return at, nil
	}
	at.only = new([2]*set)
	for i, home := range [...]*container{at.application, at.level()} {
		switch found := home.roles.find(claims.OnlyRole); {
		case len(found) > 1:
			return at, failure("more than one role of %s is called %.200q", home.label, claims.OnlyRole)
		case len(found) == 1:
			at.only[i] = &p.sets[found[0]]
		}
	}
	return at, nil
}

// claim puts the subject in the one set that a name was found to mean.
func (c *evaluation) claim(kind, name string, where *container, found []int32) *sdk.Verdict {
	switch {
	case len(found) == 0:
		return lacking(kind, "the caller added the %s %.200q, which is not found in %s", kind, name, where.label)
	case len(found) > 1:
		return failure("the caller added the %s %.200q, and more than one is called that in %s", kind, name, where.label)
	}
	if condition := c.policy.sets[found[0]].condition; condition != none {
		c.answers[condition] = answered{subject: c.subject, Answer: Answer{Yes: true}}
	}
	c.list(found[0], 0)
	return nil
}

// claimed reports whether the subject is in a set on the caller's word.
func (c *evaluation) claimed(index int32) bool {
	m := &c.marks[index]
	return m.included == c.subject && m.through == none && m.sid == 0
}
