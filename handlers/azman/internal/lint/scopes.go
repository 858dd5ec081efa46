package lint

import (
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/sdk/sid"
)

// An application's roles count in each of its scopes, so a scope can only add to
// them. This file finds the roles that were written as if it could take away.

// scopes reports each role of a scope that includes nothing beyond a role of its application.
func (l *linter) scopes() {
	for _, app := range l.store.Applications {
		if len(app.Scopes) == 0 {
			continue
		}
		w := newWider(app)
		for _, scope := range app.Scopes {
			for _, role := range scope.Roles {
				l.scopeRole(w, role)
			}
		}
	}
}

func (l *linter) scopeRole(w *wider, role *azstore.Role) {
	const remedy = "move the application's role into the scopes where it should count"
	c := w.coverOf(role.Grants)
	if c.first == nil {
		return
	}
	if holder := c.holdsAll(role.Members); holder != nil {
		l.add(Warning, "scope-restricts-nothing", role.Line, remedy+", or remove this one unless an application asks for it by name",
			"%s of %s restricts nothing: %s of the application (line %d) already grants it all, in every scope", role, role.Owner, holder, holder.Line)
	} else {
		l.add(Note, "scope-admits-others", role.Line, "if only its own members should get in, "+remedy,
			"%s of %s keeps out nobody who holds %s of the application (line %d), which already grants it all, in every scope", role, role.Owner, c.first, c.first.Line)
	}
}

// wider indexes the roles of an application by what they give with no condition.
type wider struct {
	// byPart has the roles that include an operation or a task, or whose members
	// include those of a group. bySID has those that hold whoever has a SID.
	byPart map[*azstore.Object][]*azstore.Role
	bySID  map[string][]*azstore.Role
	has    map[rolePart]bool
	covers map[string]*cover // by the links that they cover
}

type rolePart struct {
	role *azstore.Role
	part *azstore.Object
}

func newWider(app *azstore.Container) *wider {
	w := &wider{byPart: map[*azstore.Object][]*azstore.Role{}, bySID: map[string][]*azstore.Role{}, has: map[rolePart]bool{}, covers: map[string]*cover{}}
	for _, role := range app.Roles {
		if len(role.Members.SIDs)+len(role.Members.Groups) > 0 {
			w.addGrants(role, role.Grants)
			w.addMembers(role, role.Members)
		}
	}
	return w
}

// add reports whether the part is new to the role.
func (w *wider) add(role *azstore.Role, part *azstore.Object) bool {
	if w.has[rolePart{role, part}] {
		return false
	}
	w.has[rolePart{role, part}], w.byPart[part] = true, append(w.byPart[part], role)
	return true
}

func (w *wider) addGrants(role *azstore.Role, g azstore.Grants) {
	for _, link := range g.Operations {
		if link.To != nil {
			w.add(role, &link.To.Object)
		}
	}
	for _, link := range g.Tasks {
		if link.To != nil && w.add(role, &link.To.Object) && link.To.Rule == nil {
			w.addGrants(role, link.To.Grants)
		}
	}
}

func (w *wider) addMembers(role *azstore.Role, m azstore.Members) {
	for _, member := range m.SIDs {
		if member.SID != "" {
			w.bySID[member.SID] = append(w.bySID[member.SID], role)
		}
	}
	for _, link := range m.Groups {
		if g := link.To; g != nil && w.add(role, &g.Object) && isList(g) && len(g.NonMembers.SIDs)+len(g.NonMembers.Groups) == 0 {
			w.addMembers(role, g.Members)
		}
	}
}

func isList(g *azstore.Group) bool { return g.Type == azstore.Basic && g.Doubt == "" }

// cover is the application's roles that each include all of some grants.
type cover struct {
	*wider
	roles  map[*azstore.Role]bool
	first  *azstore.Role
	groups map[*azstore.Group]*azstore.Role // what holdsAll found
}

func (w *wider) coverOf(g azstore.Grants) *cover {
	var key []byte
	for _, link := range g.Operations {
		key = fmt.Appendf(key, "%p", link.To)
	}
	for _, link := range g.Tasks {
		key = fmt.Appendf(key, "%p", link.To)
	}
	if known := w.covers[string(key)]; known != nil {
		return known
	}
	c := &cover{wider: w, roles: map[*azstore.Role]bool{}, groups: map[*azstore.Group]*azstore.Role{}}
	w.covers[string(key)] = c
	for _, part := range wayToOperation(g, map[*azstore.Task]bool{}) {
		for _, role := range w.byPart[part] {
			if !c.roles[role] && w.includes(role, g, map[*azstore.Task]bool{}) {
				if c.roles[role] = true; c.first == nil {
					c.first = role
				}
			}
		}
	}
	return c
}

// wayToOperation returns one operation with the tasks that lead to it, or nil. A role
// that includes all of g has one of them.
func wayToOperation(g azstore.Grants, tried map[*azstore.Task]bool) []*azstore.Object {
	for _, link := range g.Operations {
		if link.To != nil {
			return []*azstore.Object{&link.To.Object}
		}
	}
	for _, link := range g.Tasks {
		if task := link.To; task != nil && !tried[task] {
			tried[task] = true
			if way := wayToOperation(task.Grants, tried); way != nil {
				return append(way, &task.Object)
			}
		}
	}
	return nil
}

func (w *wider) includes(role *azstore.Role, g azstore.Grants, done map[*azstore.Task]bool) bool {
	for _, link := range g.Operations {
		if link.To != nil && !w.has[rolePart{role, &link.To.Object}] {
			return false
		}
	}
	for _, link := range g.Tasks {
		if task := link.To; task != nil && !done[task] && !w.has[rolePart{role, &task.Object}] {
			if done[task] = true; !w.includes(role, task.Grants, done) {
				return false
			}
		}
	}
	return true
}

// holdsAll returns one of the cover's roles if each of the members surely holds one.
func (c *cover) holdsAll(m azstore.Members) (holder *azstore.Role) {
	for _, member := range m.SIDs {
		holder = c.among(c.bySID[member.SID])
		if holder == nil && (sid.IsAccount(member.SID) || member.SID == sid.AuthenticatedUsers) {
			holder = c.among(c.bySID[sid.Everyone])
		}
		if holder == nil && sid.IsAccount(member.SID) && !sid.IsGuest(member.SID) {
			holder = c.among(c.bySID[sid.AuthenticatedUsers])
		}
		if holder == nil {
			return nil
		}
	}
	for _, link := range m.Groups {
		if link.To == nil {
			return nil
		}
		if holder = c.holdsGroup(link.To); holder == nil {
			return nil
		}
	}
	return holder
}

func (c *cover) holdsGroup(g *azstore.Group) *azstore.Role {
	holder, known := c.groups[g]
	if !known {
		if holder = c.among(c.byPart[&g.Object]); holder == nil && isList(g) {
			holder = c.holdsAll(g.Members)
		}
		c.groups[g] = holder
	}
	return holder
}

func (c *cover) among(roles []*azstore.Role) *azstore.Role {
	if at := slices.IndexFunc(roles, func(role *azstore.Role) bool { return c.roles[role] }); at >= 0 {
		return roles[at]
	}
	return nil
}
