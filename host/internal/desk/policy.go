package desk

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// policy is what one handler lists, hidden parts included.
type policy struct {
	*policygraph.Graph
	handler, partial string
	// parts are the roles and groups, and users the parts that include or exclude each group.
	parts []*sdk.Item
	users map[string][]use
}

// use says that a part includes a group's members, or excludes them.
type use struct {
	part     *sdk.Item
	excludes bool
}

func listPolicy(ctx context.Context, g *host.Generation, handler string) *policy {
	listing := g.ListHandler(ctx, handler, sdk.ListQuery{Topic: sdk.Policy})
	p := &policy{Graph: policygraph.New(listing.Items), handler: handler, partial: listing.Partial, users: map[string][]use{}}
	for _, item := range p.Items {
		if isPart(item) {
			p.parts = append(p.parts, item)
		}
		for _, linked := range p.Links(item) {
			if isPart(linked) {
				p.users[linked.ID] = append(p.users[linked.ID], use{item, false})
			}
		}
		for _, id := range item.Facts[sdk.FactExcludedGroups] {
			p.users[id] = append(p.users[id], use{item, true})
		}
	}
	return p
}

func isPart(item *sdk.Item) bool {
	return item != nil && (item.Kind == sdk.KindRole || item.Kind == sdk.KindGroup)
}

// reach returns the roles for which it matters who is in a part: those that its members get, and
// those from which they are kept. A role may be both. A group that reaches none stands for itself.
func (p *policy) reach(part *sdk.Item) (roles []use) {
	seen := map[use]bool{{part, false}: true}
	for queue := []use{{part, false}}; len(queue) > 0; queue = queue[1:] {
		at := queue[0]
		if at.part.Kind == sdk.KindRole {
			roles = append(roles, at)
		}
		for _, user := range p.users[at.part.ID] {
			if next := (use{user.part, user.excludes != at.excludes}); !seen[next] {
				seen[next], queue = true, append(queue, next)
			}
		}
	}
	if len(roles) == 0 {
		return []use{{part, false}}
	}
	return roles
}

// within reports whether an item is another, or lies in it.
func (p *policy) within(item, outer *sdk.Item) bool {
	return item == outer || slices.Contains(p.Containers(item), outer)
}

func (p *policy) target(part *sdk.Item) target {
	t := target{handler: p.handler, role: part.Name, nameless: slices.ContainsFunc(p.Containers(part), func(around *sdk.Item) bool { return around.Name == "" })}
	if t.application, t.scope = p.Level(part); part.Kind != sdk.KindRole {
		t.role, t.group = "", part.Name
	}
	return t
}

func (p *policy) targets(part *sdk.Item) (targets []target) {
	for _, reached := range p.reach(part) {
		targets = append(targets, p.target(reached.part))
	}
	return targets
}

// mayReach returns the roles that have a broken link, and are placed so that it could be one to a group.
func (p *policy) mayReach(group *sdk.Item) (targets []target) {
	for _, part := range p.parts {
		if group.Kind != sdk.KindGroup || part.Facts[sdk.FactFault] == nil {
			continue
		}
		for _, role := range p.reach(part) {
			if role.part != part && (group.Parent == "" || p.within(role.part, p.Item(group.Parent))) {
				targets = append(targets, p.target(role.part))
			}
		}
	}
	return targets
}

// lists returns the lists of a part that can be edited. A query or a rule leaves a group none.
func (p *policy) lists(part *sdk.Item) []string {
	switch {
	case part.Kind == sdk.KindRole:
		return []string{sdk.FactMembers}
	case part.Facts[sdk.FactQuery] != nil || slices.ContainsFunc(p.Links(part), func(link *sdk.Item) bool { return link.Kind == sdk.KindRule }):
		return nil
	default:
		return []string{sdk.FactMembers, sdk.FactNonMembers}
	}
}

// ref names a role, a group or an operation in a reply.
type ref struct {
	Handler     string `json:"handler"`
	ID          string `json:"id"`
	Kind        string `json:"kind"`
	Name        string `json:"name"`
	Application string `json:"application"`
	Scope       string `json:"scope"`
}

func (p *policy) ref(item *sdk.Item) ref {
	application, scope := p.Level(item)
	return ref{p.handler, item.ID, item.Kind, item.Name, application, scope}
}

// Href is the address of the part's page.
func (r ref) Href() string { return link("part", "handler", r.Handler, "part", r.ID) }

// Where names the application and the scope.
func (r ref) Where() string {
	return strings.Join(slices.DeleteFunc([]string{r.Application, r.Scope}, func(name string) bool { return name == "" }), " / ")
}

// sees reports whether the editor may view a part. Who is in a group is part of who holds a role.
func (v *visit) sees(p *policy, part *sdk.Item) bool {
	if _, asked := v.seen[part]; !asked {
		v.seen[part] = isPart(part) && v.rights.seesAny(p.targets(part))
	}
	return v.seen[part]
}

// shown returns those of some parts that the editor may view.
func (v *visit) shown(p *policy, parts []*sdk.Item) (refs []ref) {
	for _, part := range parts {
		if v.sees(p, part) {
			refs = append(refs, p.ref(part))
		}
	}
	return refs
}

// visible returns all that the editor may view. It is not whole if the chain or a handler could not tell.
func (v *visit) visible() (parts []ref, whole bool) {
	whole = true
	for _, handler := range v.settings.Handlers {
		p := v.policies[handler].Get()
		if parts = append(parts, v.shown(p, p.parts)...); p.partial != "" {
			whole = false
			v.Log.Warn("the desk could not list a policy", "error", p.partial)
		}
	}
	return parts, whole && !v.rights.blind
}

const (
	whatYouMayView = "what you may view"
	someHidden     = "it could not be told of every role whether you may view it. Try again; the server's log has the cause."
)

// mustSeeSomething keeps people and the history from those who can sign in, but are no editors.
// Its gaps say that more may be viewable.
func (v *visit) mustSeeSomething() (parts []ref, gaps []string, err error) {
	switch parts, whole := v.visible(); {
	case len(parts) == 0 && whole:
		return nil, nil, refuse(http.StatusForbidden, "There is no role that you may view. Ask whoever runs this desk.")
	case len(parts) == 0:
		return nil, nil, couldNotTell(whatYouMayView)
	case whole:
		return parts, nil, nil
	default:
		return parts, []string{someHidden}, nil
	}
}

// find returns a part that the editor may view. For any other it asks the same questions and
// gives the same error, whether or not the part exists.
func (v *visit) find(handler, id string) (*policy, *sdk.Item, error) {
	if slices.Contains(v.settings.Handlers, handler) {
		if p := v.policies[handler].Get(); v.sees(p, p.Item(id)) {
			v.about = new(p.ref(p.Item(id)))
			return p, p.Item(id), nil
		}
	}
	if _, whole := v.visible(); !whole {
		return nil, nil, couldNotTell(whatYouMayView)
	}
	return nil, nil, refuse(http.StatusNotFound, "There is no such role or group among those that you may view.")
}

// reached is a role that an edit bears on, in one of the handlers that read the file.
type reached struct {
	target
	excludes bool
}

// mayEdit returns the file and all that an edit of a part bears on, or else why the editor cannot make one.
func (v *visit) mayEdit(p *policy, part *sdk.Item) (file host.EditableFile, all []reached, err error) {
	if file, err = v.Gen.Editable(p.handler); err != nil {
		return file, nil, refuse(http.StatusUnprocessableEntity, "This policy is read-only here: %v.", err)
	}
	if part.Facts[sdk.FactFault] != nil {
		return file, nil, refuse(http.StatusUnprocessableEntity, "It cannot be told who is in this group: %s. Tell whoever runs this desk.", part.Facts.First(sdk.FactFault))
	} else if p.lists(part) == nil {
		return file, nil, refuse(http.StatusUnprocessableEntity, "A query or a rule decides who is in this group, and those cannot be edited here.")
	}
	var targets []target
	for _, reader := range file.Readers {
		other := v.policies[reader].Get()
		if other.partial != "" || other.Item(part.ID) == nil {
			return file, nil, v.undecided("what a change would reach", errors.New(reader+" reads the same file, but does not list "+part.ID+" in a whole policy"))
		}
		for _, role := range other.reach(other.Item(part.ID)) {
			all, targets = append(all, reached{other.target(role.part), role.excludes}), append(targets, other.target(role.part))
		}
		targets = append(targets, other.mayReach(other.Item(part.ID))...)
	}
	switch v.rights.every(mayAssign, targets) {
	case host.Permit:
		return file, all, nil
	case host.Deny:
		if part.Kind == sdk.KindGroup {
			return file, nil, refuse(http.StatusForbidden, "You may view this group, but not change it. That takes the right to assign every role that it counts for.")
		}
		return file, nil, refuse(http.StatusForbidden, "You may view this role, but not assign it.")
	default:
		return file, nil, couldNotTell("whether you may change this " + part.Kind)
	}
}
