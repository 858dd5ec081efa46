package verify

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
)

// This file puts a store in the form in which AzMan's API shows one: parts with
// properties. The store's hash and the comparison with AzMan's listing both read it.

// address names a part by the application and scope around it.
type address struct {
	Kind        azstore.Kind `json:"kind"`
	Application string       `json:"application"`
	Scope       string       `json:"scope"`
	Name        string       `json:"name"`
}

func root() address { return address{Kind: azstore.KindStore} }

func (a address) child(kind azstore.Kind, name string) address {
	switch a.Kind {
	case azstore.KindApplication:
		return address{kind, a.Name, "", name}
	case azstore.KindScope:
		return address{kind, a.Application, a.Name, name}
	}
	return address{Kind: kind, Name: name}
}

func (a address) String() string {
	s := (&azstore.Object{Kind: a.Kind, Name: a.Name}).String()
	if a.Scope != "" {
		s += fmt.Sprintf(" in scope %q", a.Scope)
	}
	if a.Application != "" {
		s += fmt.Sprintf(" in application %q", a.Application)
	}
	return s
}

// part is the store, or something in it.
type part struct {
	address
	// Properties are sorted, under the API's names. One that is absent is not known.
	Properties map[string]list `json:"properties"`
	// Unread says why AzMan did not give a property.
	Unread map[string]string `json:"unread,omitempty"`
	line   int
}

// property is something that is compared.
type property struct {
	api, label string
	single     bool
	// holds is the kind of part that it names, if it is a container's collection.
	holds azstore.Kind
	// of is the one type of group for which it counts, if there is one.
	of azstore.GroupType
}

// propertiesOf must match the script's tables.
func propertiesOf(kind azstore.Kind) []property {
	groups := property{api: "ApplicationGroups", label: "groups", holds: azstore.KindGroup}
	level := []property{groups, {api: "Tasks", label: "tasks", holds: azstore.KindTask}, {api: "Roles", label: "roles", holds: azstore.KindRole}}
	grants := []property{{api: "Operations", label: "operations"}, {api: "Tasks", label: "tasks"}}
	members := func(of azstore.GroupType) []property {
		return []property{{api: "Members", label: "members", of: of}, {api: "AppMembers", label: "member groups", of: of}}
	}
	rule := func(of azstore.GroupType) []property {
		return []property{{api: "BizRule", label: "rule", single: true, of: of}, {api: "BizRuleLanguage", label: "rule's language", single: true, of: of}}
	}
	switch kind {
	case azstore.KindStore:
		return []property{{api: "ScriptEngineTimeout", label: "script timeout", single: true}, groups,
			{api: "Applications", label: "applications", holds: azstore.KindApplication}}
	case azstore.KindApplication:
		return append(level, property{api: "Operations", label: "operations", holds: azstore.KindOperation},
			property{api: "Scopes", label: "scopes", holds: azstore.KindScope})
	case azstore.KindScope:
		return level
	case azstore.KindOperation:
		return []property{{api: "OperationID", label: "id", single: true}}
	case azstore.KindTask:
		return slices.Concat(grants, rule(""), []property{{api: "IsRoleDefinition", label: "sort", single: true}})
	case azstore.KindRole:
		return append(grants, members("")...)
	case azstore.KindGroup:
		return slices.Concat(members(azstore.Basic), rule(azstore.Script), []property{
			{api: "NonMembers", label: "non-members", of: azstore.Basic}, {api: "AppNonMembers", label: "non-member groups", of: azstore.Basic},
			{api: "LdapQuery", label: "query", single: true, of: azstore.Query}, {api: "Type", label: "type", single: true},
		})
	}
	return nil
}

func (p *part) set(api string, values ...string) {
	p.Properties[api] = slices.Sorted(slices.Values(values))
	// Two links with one name may point at different levels.
	if p.linksTo(api) == "" {
		p.Properties[api] = slices.Compact(p.Properties[api])
	}
}

// linksTo returns the kind that a property links to, if several levels can hold that kind.
func (p *part) linksTo(api string) azstore.Kind {
	switch {
	case api == "AppMembers" || api == "AppNonMembers":
		return azstore.KindGroup
	case api == "Tasks" && (p.Kind == azstore.KindTask || p.Kind == azstore.KindRole):
		return azstore.KindTask
	}
	return ""
}

func (p *part) add(api, value string) { p.Properties[api] = append(p.Properties[api], value) }

func (p *part) setRule(rule *azstore.Rule) {
	if rule == nil {
		p.set("BizRule")
		p.set("BizRuleLanguage")
		return
	}
	p.set("BizRule", rule.Hash())
	p.set("BizRuleLanguage", language(rule))
}

func language(rule *azstore.Rule) string { return strings.ToLower(strings.TrimSpace(rule.Language)) }

func (p *part) setQuery(filter string) {
	// With no brackets around it, space at the end may be part of a value.
	if trimmed := strings.Trim(filter, " \t\r\n"); trimmed == "" || strings.HasPrefix(trimmed, "(") && strings.HasSuffix(trimmed, ")") {
		filter = trimmed
	}
	if p.set("LdapQuery"); filter != "" {
		p.set("LdapQuery", strings.ReplaceAll(filter, "\r\n", "\n"))
	}
}

func (p *part) setRoleDefinition(is bool) {
	p.set("IsRoleDefinition", map[bool]string{true: "a role definition", false: "a task"}[is])
}

func (p *part) setRulesOff(off bool) {
	p.set("ScriptEngineTimeout", map[bool]string{true: "0, so rules are off", false: "not 0"}[off])
}

type describer struct {
	parts     map[address]*part
	addresses map[*azstore.Object]address
	// target writes what a link points at.
	target func(address) string
}

// describe returns every part of a store.
func describe(store *azstore.Store, target func(address) string) map[address]*part {
	d := &describer{parts: map[address]*part{}, addresses: map[*azstore.Object]address{}, target: target}
	d.place(&store.Object, root()).setRulesOff(store.RulesOff)
	for c := range store.Containers() {
		d.placeChildren(c)
	}
	for c := range store.Containers() {
		for _, op := range c.Operations {
			if op.Number >= 0 {
				d.of(&op.Object).set("OperationID", strconv.Itoa(op.Number))
			}
		}
		for _, task := range c.Tasks {
			p := d.of(&task.Object)
			d.grants(p, task.Grants)
			p.setRule(task.Rule)
			p.setRoleDefinition(task.RoleDefinition)
		}
		for _, role := range c.Roles {
			d.grants(d.of(&role.Object), role.Grants)
			d.members(d.of(&role.Object), "Members", role.Members)
		}
		for _, g := range c.Groups {
			d.group(d.of(&g.Object), g)
		}
	}
	return d.parts
}

func (d *describer) of(o *azstore.Object) *part { return d.parts[d.addresses[o]] }

func (d *describer) place(o *azstore.Object, at address) *part {
	p := &part{address: at, Properties: map[string]list{}, line: o.Line}
	for _, property := range propertiesOf(at.Kind) {
		p.set(property.api)
	}
	d.parts[at], d.addresses[o] = p, at
	return p
}

func (d *describer) placeChildren(c *azstore.Container) {
	parent, repeats := d.of(&c.Object), 0
	collections := map[azstore.Kind]string{}
	for _, property := range propertiesOf(c.Kind) {
		if property.holds != "" {
			collections[property.holds] = property.api
		}
	}
	for _, o := range c.Objects() {
		// A damaged store may repeat a name or lack one, and each such part must still count.
		at := parent.child(o.Kind, o.Name)
		for d.parts[at] != nil || at.Name == "" {
			repeats++
			at.Name = fmt.Sprintf("%s (again, %d)", o.Name, repeats)
		}
		if p := d.place(o, at); at.Name != o.Name {
			p.set("Repeats", o.Name)
		}
		parent.add(collections[o.Kind], at.Name)
	}
	for _, api := range collections {
		parent.set(api, parent.Properties[api]...)
	}
}

func (d *describer) group(p *part, g *azstore.Group) {
	d.members(p, "Members", g.Members)
	d.members(p, "NonMembers", g.NonMembers)
	p.setRule(g.Rule)
	p.setQuery(g.Filter)
	p.set("Type", cmp.Or(string(g.Type), "unknown"))
	if g.Doubt != "" {
		p.set("Doubt", "yes")
	}
}

func (d *describer) grants(p *part, g azstore.Grants) {
	p.set("Operations", targets(d, g.Operations, func(op *azstore.Operation) *azstore.Object { return &op.Object })...)
	p.set("Tasks", targets(d, g.Tasks, func(t *azstore.Task) *azstore.Object { return &t.Object })...)
}

func (d *describer) members(p *part, api string, m azstore.Members) {
	var sids []string
	for _, member := range m.SIDs {
		sids = append(sids, cmp.Or(member.SID, "an unreadable member, "+member.Text))
	}
	p.set(api, sids...)
	p.set("App"+api, targets(d, m.Groups, func(g *azstore.Group) *azstore.Object { return &g.Object })...)
}

func targets[T any](d *describer, links []azstore.Link[T], object func(*T) *azstore.Object) (names []string) {
	seen := map[*T]bool{}
	for _, link := range links {
		if link.To == nil {
			names = append(names, "a broken link to "+link.Ref)
		} else if !seen[link.To] {
			seen[link.To] = true
			names = append(names, d.target(d.addresses[object(link.To)]))
		}
	}
	return names
}
