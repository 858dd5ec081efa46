package export

import (
	"maps"
	"slices"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
)

// role is a role assignment.
type role struct {
	*azstore.Role
	level *level
	membership
	// reaches has the condition on each operation, by its index, that the role can grant.
	reaches map[int32]*expr
}

// paths holds, for each operation beneath a task or a role, when the rules on some way to it all say yes.
type paths map[*azstore.Operation]*expr

func (x *exporter) paths(grants azstore.Grants) paths {
	ways := map[*azstore.Operation][]*expr{}
	for _, link := range grants.Operations {
		if link.To != nil {
			ways[link.To] = []*expr{always}
		}
	}
	for _, link := range grants.Tasks {
		for op, way := range x.taskPaths(link.To) {
			ways[op] = append(ways[op], way)
		}
	}
	all := make(paths, len(ways))
	for op, some := range ways {
		all[op] = or(some...)
	}
	return all
}

// taskPaths takes nil for a broken link.
func (x *exporter) taskPaths(task *azstore.Task) paths {
	all, done := x.tasks[task]
	if done || task == nil {
		return all
	}
	if all = x.paths(task.Grants); task.Rule != nil {
		for op, way := range all {
			all[op] = and(x.rule(task.Rule).yes, way)
		}
	}
	x.tasks[task] = all
	return all
}

func (x *exporter) findRoles() {
	for _, app := range x.apps {
		index := map[*azstore.Operation]int32{}
		for i, op := range app.Operations {
			index[op] = int32(i)
		}
		for _, l := range app.levels() {
			for _, from := range l.Roles {
				r := &role{Role: from, level: l, membership: x.listed(typeRole, &from.Object, from.Members), reaches: map[int32]*expr{}}
				l.roles = append(l.roles, r)
				for op, way := range x.paths(from.Grants) {
					if way == never {
						continue
					}
					if r.reaches[index[op]] = way; r.yes != never {
						app.grantors[index[op]] = append(app.grantors[index[op]], r)
					}
				}
			}
		}
	}
	x.linkEveryone()
}

// grant is a sense that a role meets alone, and the condition on that.
type grant struct {
	*sense
	when *expr
}

// grants also marks the senses that the role settles.
func (x *exporter) grants(r *role) (all []grant) {
	anywhere := x.inside(r.level.app, everywhere)
	add := func(s *sense, when *expr) {
		if where := x.inside(r.level.app, s.place); !r.level.isScope() && where.text != anywhere.text {
			when = and(where, when)
		}
		if when != never {
			all = append(all, grant{s, when})
		}
	}
	for _, first := range slices.Sorted(maps.Keys(r.reaches)) {
		for _, s := range r.level.app.byOperation[first] {
			counts := r.level.isScope() && s.has(r.level) || !r.level.isScope() && s.scope == nil
			if !counts || slices.ContainsFunc(s.Operations, func(op int32) bool { return r.reaches[op] == nil }) {
				continue
			}
			var ways []*expr
			for _, op := range s.Operations {
				ways = append(ways, r.reaches[op])
			}
			s.settled[r] = !slices.ContainsFunc(ways, func(way *expr) bool { return way.text != ways[0].text })
			add(s, and(ways...))
		}
	}
	slices.SortFunc(all, func(a, b grant) int { return a.order - b.order })
	for _, s := range r.level.byRole[r.Name] {
		add(s, always)
	}
	return all
}

// granted holds if a role of exactly one level grants an operation.
func (x *exporter) granted(l *level, op int32) *expr {
	if l.granted[op] != nil {
		return l.granted[op]
	}
	var plain []uid
	var others []*expr
	for _, r := range l.roles {
		if way := r.reaches[op]; way == always && r.isPlain() {
			plain = append(plain, r.entity)
		} else if way != nil {
			others = append(others, and(r.yes, way))
		}
	}
	// A long list would be repeated for every task that has the operation.
	if len(plain) > 3 {
		holders := x.name(typeHolders, path(&l.Object)+"/"+azstore.Escape(l.app.Operations[op].Name))
		for _, r := range plain {
			x.link(r, holders)
		}
		plain = []uid{holders}
	}
	l.granted[op] = or(append([]*expr{in("principal", plain...)}, others...)...)
	return l.granted[op]
}

// met holds if a request is at a sense's place and has what it needs, from the roles of the
// application and of some of its scopes.
func (x *exporter) met(app *application, s *sense, scopes []*level) *expr {
	all, home := []*expr{x.inside(app, s.place)}, app.own
	if s.scope != nil {
		home = s.scope
	}
	for _, r := range home.roles {
		if slices.Contains(s.Roles, r.Name) {
			all = append(all, r.yes)
		}
	}
	for _, op := range s.Operations {
		var ways []*expr
		for _, scope := range scopes {
			if way := x.granted(scope, op); way != never && s.has(scope) {
				ways = append(ways, and(x.at(scope), way))
			}
		}
		if s.scope != nil {
			all = append(all, or(x.granted(app.own, op), x.granted(s.scope, op)))
		} else {
			all = append(all, or(x.granted(app.own, op), and(x.scoped(app).yes, or(ways...))))
		}
	}
	return and(all...)
}

// joint says where roles may together meet a sense that their own policies do not permit:
// by the application's roles alone, and in which scopes with the help of theirs.
func (app *application) joint(s *sense) (alone bool, scopes []*level) {
	if s.isOneRole() {
		return false, nil
	}
	// gaps counts the operations that no role of the application adds, and filled those of them that a scope's does.
	gaps, filled := 0, map[*level]int{}
	for _, op := range s.Operations {
		adding := map[*level]bool{}
		for _, r := range app.grantors[op] {
			if !s.settled[r] && (!r.level.isScope() || s.has(r.level)) {
				adding[r.level] = true
			}
		}
		gap := 0
		if !adding[app.own] {
			gap = 1
		}
		gaps += gap
		for l := range adding {
			filled[l] += gap
		}
	}
	for l, n := range filled {
		if l.isScope() && n == gaps {
			scopes = append(scopes, l)
		}
	}
	slices.SortFunc(scopes, func(a, b *level) int { return a.order - b.order })
	return gaps == 0, scopes
}

// batches splits scopes so that a policy about some operations in each batch stays small. A
// request has one scope, so the policies together say what one would. No scopes make one batch.
func batches[T any](scopes []T, operations int) [][]T {
	if len(scopes) == 0 {
		return [][]T{nil}
	}
	return slices.Collect(slices.Chunk(scopes, min(max(300/max(operations, 1), 1), 32)))
}
