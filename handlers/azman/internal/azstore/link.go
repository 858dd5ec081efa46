package azstore

import (
	"cmp"
	"slices"
	"strings"
)

// index finds the target of a link. A key that two objects share maps to nil.
type index struct {
	store *Store
	key   func(ref string) string
	all   map[string]*Object

	operations map[*Object]*Operation
	tasks      map[*Object]*Task
	groups     map[*Object]*Group
}

// finish resolves the links of a freshly read store and checks it. key gives the
// form in which references are compared.
func (s *Store) finish(key func(ref string) string) error {
	if err := s.checkSize(); err != nil {
		return err
	}
	ix := s.index(key)
	for c := range s.Containers() {
		s.checkNames(c)
		for _, task := range c.Tasks {
			ix.resolveGrants(&task.Object, task.Grants)
		}
		for _, role := range c.Roles {
			ix.resolveGrants(&role.Object, role.Grants)
			resolve(ix, &role.Object, role.Members.Groups, KindGroup, ix.groups)
		}
		for _, group := range c.Groups {
			s.checkGroup(group)
			resolve(ix, &group.Object, group.Members.Groups, KindGroup, ix.groups)
			resolve(ix, &group.Object, group.NonMembers.Groups, KindGroup, ix.groups)
		}
	}
	if err := s.breakCycles(); err != nil {
		return err
	}
	slices.SortStableFunc(s.Findings, func(a, b Finding) int { return cmp.Compare(a.Line, b.Line) })
	return nil
}

// maxCells bounds the tables of a compiled store, which have a few bits for each
// pair of an operation and a task, role or group that its application can see.
const maxCells = 1_000_000_000

func (s *Store) checkSize() error {
	var cells int64
	for _, app := range s.Applications {
		parts := len(s.Groups)
		for _, c := range append([]*Container{app}, app.Scopes...) {
			parts += len(c.Tasks) + len(c.Roles) + len(c.Groups)
		}
		if cells += int64(len(app.Operations)) * int64(parts); cells > maxCells {
			return s.errorf(app.Line, "the store is too large: with %s, its operations times its tasks, roles and groups pass %d", app, maxCells)
		}
	}
	return nil
}

func (s *Store) index(key func(string) string) *index {
	ix := &index{
		store: s, key: key, all: map[string]*Object{},
		operations: map[*Object]*Operation{}, tasks: map[*Object]*Task{}, groups: map[*Object]*Group{},
	}
	first := map[string]*Object{}
	for c := range s.Containers() {
		for _, o := range c.Objects() {
			ref := key(cmp.Or(o.DN, o.GUID))
			if ref == "" {
				continue
			}
			if earlier, repeated := first[ref]; repeated {
				s.damaged(RepeatedGUID, o.Line, "give one of them a new GUID", "%s repeats the GUID %s of %s on line %d", o, ref, earlier, earlier.Line)
				ix.all[ref] = nil
				continue
			}
			first[ref], ix.all[ref] = o, o
		}
		for _, op := range c.Operations {
			ix.operations[&op.Object] = op
		}
		for _, task := range c.Tasks {
			ix.tasks[&task.Object] = task
		}
		for _, group := range c.Groups {
			ix.groups[&group.Object] = group
		}
	}
	return ix
}

func (ix *index) resolveGrants(from *Object, grants Grants) {
	resolve(ix, from, grants.Operations, KindOperation, ix.operations)
	resolve(ix, from, grants.Tasks, KindTask, ix.tasks)
}

func resolve[T any](ix *index, from *Object, links []Link[T], kind Kind, typed map[*Object]*T) {
	for i := range links {
		link := &links[i]
		target, known := ix.all[ix.key(link.Ref)]
		var fault string
		switch {
		case !known:
			fault = "is not in the store"
		case target == nil:
			fault = "is the GUID of more than one object"
		case target.Kind != kind:
			fault = "is " + target.String()
		case !from.Owner.Sees(target):
			fault = "is " + target.String() + " of " + target.Owner.String() + " and out of its reach"
		default:
			link.To = typed[target]
			continue
		}
		ix.store.damaged(DanglingLink, link.Line, "correct or remove the link", "%s links to %s %.300s, which %s", from, kind, printable(link.Ref), fault)
	}
}

// printable keeps a reference from breaking the line of a message.
func printable(ref string) string {
	if ref == "" {
		return `""`
	}
	return strings.Map(func(r rune) rune {
		if r < ' ' || r >= 0x7F && r < 0xA0 {
			return '?'
		}
		return r
	}, ref)
}

func (s *Store) checkNames(c *Container) {
	type name struct {
		kind Kind
		text string
	}
	exact, folded := map[name]*Object{}, map[name]*Object{}
	for _, o := range c.Objects() {
		fold := name{o.Kind, Fold(o.Name)}
		if o.Name == "" {
			s.damaged(BadValue, o.Line, "give it a name", "this %s has no name", o.Kind)
		} else if earlier := exact[name{o.Kind, o.Name}]; earlier != nil {
			s.damaged(RepeatedName, o.Line, "rename one of them", "%s is also on line %d", o, earlier.Line)
		} else if earlier := folded[fold]; earlier != nil {
			s.warn(NameCase, o.Line, "rename one of them; until then only their exact spellings find them",
				"%s differs only in case from %s on line %d", o, earlier, earlier.Line)
		}
		if o.Name != strings.TrimSpace(o.Name) {
			s.warn(BadValue, o.Line, "remove it, or send it in every request", "the name of %s starts or ends with a space", o)
		}
		exact[name{o.Kind, o.Name}], folded[fold] = o, o
	}
	numbers := map[int]*Operation{}
	for _, op := range c.Operations {
		if earlier := numbers[op.Number]; earlier != nil && op.Number >= 0 {
			s.damaged(RepeatedID, op.Line, "give one of them another id", "%s repeats the id %d of %s on line %d", op, op.Number, earlier, earlier.Line)
		}
		numbers[op.Number] = op
	}
}

func (s *Store) checkGroup(g *Group) {
	switch {
	case g.Doubt != "":
	case g.Type == Query && strings.TrimSpace(g.Filter) == "":
		g.Doubt = "it is a query group with no query"
	case g.Type == Script && g.Rule == nil:
		g.Doubt = "it is a script group with no script"
	}
	if g.Doubt != "" {
		s.warn(UnusableGroup, g.Line, "complete or remove the group; until then a decision that depends on it is Indeterminate",
			"%s cannot be evaluated: %s", g, g.Doubt)
		return
	}
	ignored := func(present bool, reader GroupType, what string) {
		if present && g.Type != reader {
			s.warn(IgnoredPart, g.Line, "remove that part, or change the group's type", "%s is of type %s, which takes no notice of its %s", g, g.Type, what)
		}
	}
	ignored(len(g.Members.SIDs)+len(g.Members.Groups) > 0, Basic, "members")
	ignored(len(g.NonMembers.SIDs)+len(g.NonMembers.Groups) > 0, Basic, "non-members")
	ignored(strings.TrimSpace(g.Filter) != "", Query, "query")
	ignored(g.Rule != nil, Script, "script")
}
