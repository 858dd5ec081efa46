package lint

import "github.com/azbridge/azbridge/handlers/azman/internal/azstore"

// unused reports what can play no part in a decision.
func (l *linter) unused() {
	used := usage{}
	for c := range l.store.Containers() {
		for _, role := range c.Roles {
			used.members(role.Members)
			grants := used.grants(role.Grants)
			if len(role.Members.SIDs)+len(role.Members.Groups) == 0 {
				l.add(Warning, "unused-role", role.Line, "assign it to someone, or remove it", "%s has no members", role)
			} else if !grants {
				l.add(Warning, "unused-role", role.Line, "give it a task or an operation, or keep it if an application asks for it by name",
					"%s includes no operation", role)
			}
		}
	}
	for c := range l.store.Containers() {
		for _, op := range c.Operations {
			if _, ok := used[&op.Object]; !ok {
				l.add(Warning, "unused-operation", op.Line, "add it to a task or a role, or remove it", "no role includes %s, so it is always denied", op)
			}
			if op.Number < 0 {
				l.add(Warning, "no-operation-id", op.Line, "give it an OperationID", "%s has no id, so AzMan cannot be asked about it", op)
			}
		}
		for _, task := range c.Tasks {
			if _, ok := used[&task.Object]; !ok && task.RoleDefinition {
				l.add(Warning, "unused-role", task.Line, "add a role assignment that links to it, or remove it",
					"no role assignment links to role definition %q, so it grants nothing", task.Name)
			} else if !ok {
				l.add(Warning, "unused-task", task.Line, "add it to a role, or keep it if callers name it as an action", "no role includes %s", task)
			}
		}
		for _, group := range c.Groups {
			if _, ok := used[&group.Object]; !ok {
				l.add(Warning, "unused-group", group.Line, "assign it a role, or remove it", "no role depends on %s", group)
			}
		}
	}
}

// usage holds what some role reaches, and for a task whether it leads to an operation.
type usage map[*azstore.Object]bool

func (u usage) grants(g azstore.Grants) (grantsAny bool) {
	for _, link := range g.Operations {
		if link.To != nil {
			u[&link.To.Object], grantsAny = true, true
		}
	}
	for _, link := range g.Tasks {
		if link.To == nil {
			continue
		}
		if _, seen := u[&link.To.Object]; !seen {
			u[&link.To.Object] = u.grants(link.To.Grants)
		}
		grantsAny = grantsAny || u[&link.To.Object]
	}
	return grantsAny
}

func (u usage) members(m azstore.Members) {
	for _, link := range m.Groups {
		if g := link.To; g != nil && !u[&g.Object] {
			u[&g.Object] = true
			u.members(g.Members)
			u.members(g.NonMembers)
		}
	}
}
