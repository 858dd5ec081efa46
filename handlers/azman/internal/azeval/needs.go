package azeval

import "slices"

// This file is for a tool that restates a policy in another language.

// Needs is what a subject must have for an action to be permitted, in all of its meanings.
type Needs struct {
	// Operations must each be granted. They are indexes into the application's, in order.
	Operations []int32
	// Roles must each be held. They are the names of roles at the target's level.
	Roles []string
	// Task is true if one of the meanings is a task.
	Task bool
}

// Needs reports false for an action that is never permitted at a target.
func (p *Policy) Needs(at Target, action string) (needs Needs, possible bool) {
	all := p.meanings(nil, at, action)
	var operations []bitset
	for _, m := range all {
		switch {
		case m.role:
			needs.Roles = append(needs.Roles, p.sets[m.op].name)
		case m.task != nil && (m.task.incomplete || len(m.task.reach) == 0):
			return Needs{}, false
		default:
			operations, needs.Task = append(operations, m.needs()), needs.Task || m.task != nil
		}
	}
	needs.Operations = slices.Collect(union(nil, operations).all())
	return needs, len(all) > 0
}

// NeverSuppose makes an answer fail where the three-valued operators leave it unknown, even
// if it is the same whatever the failed conditions would have said. Call it before any check.
func (p *Policy) NeverSuppose() { p.unmonotone = false }
