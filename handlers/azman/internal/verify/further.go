package verify

import (
	"fmt"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk"
)

// This file draws up the further questions: GetRoles, and those about real accounts.

// getRoles asks about each kind of member of each role at a level, also of one with no operations.
func (p *planner) getRoles(app *azstore.Container, at place, roles []*azstore.Role) {
	// One call tests every role of the level, and fails if any group's rule or query
	// does. So each question has all that they read.
	base := p.passing(p.memberRules(roles))
	ask := func(at place, who subject, trial sdk.Params, about string) {
		if who.entry == "" && who.account == "" && len(p.opts.Entries) > 0 {
			who.entry = p.opts.Entries[0]
		}
		p.ask(at, who, nil, merged(base, trial), about)
	}
	for i, role := range roles {
		members := p.members(role.Members, &role.Object)
		if len(members.subjects) == 0 || p.stopped() {
			continue
		}
		p.coverGroups(role.Members)
		for _, who := range members.subjects {
			about := fmt.Sprintf("%s, for %s", role, who.why)
			ask(at, who, nil, about)
			for _, r := range members.rules {
				p.covered[r.holder] = true
				for _, trial := range p.trialsOf(r.rule).clean {
					ask(at, who, trial, about)
				}
			}
		}
		// Unlike an access check, GetRoles in a scope leaves out the application's roles.
		if i == 0 && at.scope == "" && len(app.Scopes) > 0 {
			scope := app.Scopes[0]
			ask(place{app.Name, scope.Name}, members.subjects[0], p.passing(p.memberRules(scope.Roles)), fmt.Sprintf("%s, in a scope", role))
		}
	}
	ask(at, subject{sids: []string{customStranger}}, nil, "a stranger with a custom SID")
	ask(at, subject{sids: []string{accountStranger}}, nil, "a stranger with an account")
	for _, name := range p.opts.Accounts {
		ask(at, subject{account: name}, nil, "the roles of a real account")
	}
}

func (p *planner) memberRules(roles []*azstore.Role) (rules []heldRule) {
	for _, role := range roles {
		rules = union(rules, p.members(role.Members, &role.Object).rules)
	}
	return rules
}

// accounts asks about each real account: for all that a level's roles include, and
// at the application's level for every operation.
func (p *planner) accounts(at place, roles []*azstore.Role, ops []*azstore.Operation) {
	if len(p.opts.Accounts) == 0 {
		return
	}
	included, memberRules := reach{}, p.memberRules(roles)
	for _, role := range roles {
		for op, rules := range p.reach(role.Grants) {
			included[op] = union(included[op], rules)
		}
	}
	for _, op := range ops {
		if rules, ok := included[op]; ok || at.scope == "" {
			for _, name := range p.opts.Accounts {
				p.ask(at, subject{account: name}, op, p.passing(union(memberRules, rules)), "a real account")
			}
		}
	}
}
