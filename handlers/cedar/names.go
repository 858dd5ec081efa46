package cedar

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cedar-policy/cedar-go"
	publicast "github.com/cedar-policy/cedar-go/ast"
	"github.com/cedar-policy/cedar-go/types"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/sid"
)

// This file finds the names in policies and entities that no request can have.

const maxWarnings = 100

func (h *handler) warnf(place, format string, args ...any) {
	if len(h.warnings) < maxWarnings {
		h.warnings = append(h.warnings, place+": "+fmt.Sprintf(format, args...))
	}
}

func (h *handler) isResource(t types.EntityType) bool {
	return t == h.Resource || slices.Contains(slices.Collect(maps.Values(h.ResourceTypes)), t)
}

// respell returns an entity as a request would name it, and why that differs, if it does.
func (h *handler) respell(e types.EntityUID) (_ types.EntityUID, slip string) {
	switch name := string(e.ID); {
	case h.isResource(e.Type):
		form, _ := h.site.Resource(name)
		if slip = h.site.Slip(sdk.Resources, name); slip == "" && strings.HasSuffix(name, "/*") {
			slip = fmt.Sprintf(`%q has no wildcard; write "resource in" and the URL before "/*"`, name)
		}
		return uid(e.Type, cmp.Or(form, name)), slip
	case e.Type == h.Principal:
		return uid(e.Type, canonical.Subject(name)), h.site.Slip(sdk.Subjects, name)
	case e.Type == typeSID:
		if form, err := sid.Parse(name); err != nil {
			return e, err.Error()
		} else if form != name {
			return uid(e.Type, form), fmt.Sprintf("%q is not in canonical form; write %q", name, form)
		}
	}
	return e, ""
}

func (h *handler) stored() []types.EntityUID {
	return slices.SortedFunc(maps.Keys(h.entities), compareUIDs)
}

func compareUIDs(a, b types.EntityUID) int {
	return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.ID, b.ID))
}

// checkNames also works out what the stored entities are in.
func (h *handler) checkNames() {
	h.parents, h.holdsGroups = map[types.EntityUID][]types.EntityUID{}, map[types.EntityUID]bool{}
	var groups []types.EntityUID
	reachable := map[types.EntityType]bool{h.Principal: true, h.Group: true, h.Action: true, typeSID: true, typeSIDKind: true, typeAnonymous: true}
	for _, e := range h.stored() {
		parents := slices.SortedFunc(h.entities[e].Parents.All(), compareUIDs)
		for _, named := range append(slices.Clip(parents), e) {
			if _, slip := h.respell(named); slip != "" && h.places[e] != "" {
				h.warnf(h.places[e], "%s", slip)
			}
			reachable[named.Type] = true
		}
		if len(parents) > 0 {
			h.parents[e] = parents
		}
		if e.Type == h.Group || e.Type == typeSID || e.Type == typeSIDKind {
			groups = append(groups, parents...)
		}
	}
	for _, e := range h.withAncestors(groups) {
		h.holdsGroups[e] = true
	}
	for _, p := range h.policies {
		for _, e := range p.entities() {
			if _, slip := h.respell(e); slip != "" {
				h.warnf(p.place, "%s", slip)
			}
		}
		h.checkScope(p, reachable)
		if p.forbids() {
			h.mend(p)
		}
	}
}

// checkScope warns of a type that the request's own entities can neither have nor be in.
func (h *handler) checkScope(p *policy, reachable map[types.EntityType]bool) {
	for part, s := range p.scopes {
		isOwn := func(t types.EntityType) bool {
			return [...]bool{t == h.Principal || t == typeAnonymous, t == h.Action, h.isResource(t)}[part]
		}
		stranger := s.is
		if isOwn(stranger) {
			stranger = ""
		}
		for _, e := range s.entities {
			if !isOwn(e.Type) && (!s.in || !reachable[e.Type] && !h.isResource(e.Type)) {
				stranger = e.Type
			}
		}
		if stranger != "" {
			h.warnf(p.place, "policy %q can never apply: the %s is of the type %s, and not %s", p.name,
				[...]string{"principal", "action", "resource"}[part], [...]types.EntityType{h.Principal, h.Action, h.Resource}[part], stranger)
		}
	}
}

// mend adds a twin of a forbid whose scope is misspelt, which would otherwise forbid nothing.
func (h *handler) mend(p *policy) {
	tree, changed := *p.tree, false
	for _, part := range []int{ofPrincipal, ofResource} {
		s := p.scopes[part]
		if len(s.entities) == 0 {
			continue
		}
		e, _ := h.respell(s.entities[0])
		if e == s.entities[0] {
			continue
		}
		changed = true
		switch {
		case part == ofPrincipal && !s.in:
			tree.PrincipalEq(e)
		case part == ofPrincipal && s.is == "":
			tree.PrincipalIn(e)
		case part == ofPrincipal:
			tree.PrincipalIsIn(s.is, e)
		case !s.in:
			tree.ResourceEq(e)
		case s.is == "":
			tree.ResourceIn(e)
		default:
			tree.ResourceIsIn(s.is, e)
		}
	}
	if changed {
		twin := *p
		twin.compile(cedar.NewPolicyFromAST((*publicast.Policy)(&tree)))
		h.twins = append(h.twins, &twin)
	}
}
