package console

import (
	"net/http"
	"slices"
	"time"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// The size of one page of the matrix.
const matrixRows, matrixColumns = 40, 28

type matrixView struct {
	Applications              []applicationChoice
	RoleQuery, OperationQuery string
	Gaps                      []string
	AsOf                      time.Time
	Operations                []matrixColumn
	Rows                      []matrixRow
	RowPager, ColumnPager     pager
	// Rules belong to no role, so any of them may refuse what any role includes.
	Rules     []partView
	RuleCount int
	// Guard names the handler if it stands only under "guard".
	Guard string
	// Limited is true if some cell is.
	Limited bool
	// Elsewhere has the other applications in which the filters find something.
	Elsewhere []elsewhere
	// Ungranted has the operations that were sought, if no role that was sought includes any.
	Ungranted []partView
	// Idle has the roles that were sought, if they include no operation at all.
	Idle []partView

	hasRole, hasOperation bool
}

type matrixColumn struct {
	partView
	Label string
}

type elsewhere struct {
	Application, Link string
	// Found is the first name that matches.
	Found string
}

type applicationChoice struct {
	// Key is the handler's name, which has no space, then a space and the ID.
	Key, Label string
	Chosen     bool

	policy handlerPolicy
	item   *sdk.Item
}

type matrixRow struct {
	partView
	Scope string
	// Resource is what the role is held to, in its handler's words.
	Resource string
	// Cells hold "always", "limited", "ruled" or "".
	Cells []string
}

func (c *console) matrix(r *http.Request) view {
	all := c.policies.Get()
	v := &matrixView{RoleQuery: r.FormValue("role"), OperationQuery: r.FormValue("operation"), Gaps: all.gaps}
	for _, handler := range all.handlers {
		p := all.of(handler)
		for _, item := range p.applications() {
			choice := applicationChoice{Key: handler + " " + item.ID, Label: item.Name, policy: p, item: item}
			if len(all.handlers) > 1 || p.label != handler {
				choice.Label += " (" + p.label + ")"
			}
			v.Applications = append(v.Applications, choice)
		}
	}
	key := r.FormValue("application")
	if i := slices.IndexFunc(v.Applications, func(a applicationChoice) bool { return key == "" || a.Key == key }); i >= 0 {
		v.Applications[i].Chosen, v.AsOf = true, v.Applications[i].policy.asOf
		v.fill(r, v.Applications[i].policy, v.Applications[i].item)
		v.lookElsewhere()
		if handler := v.Applications[i].policy.handler; all.guards[handler] {
			v.Guard = handler
		}
	} else if key != "" {
		return all.missing("application")
	}
	return view{template: "matrix", title: "Roles and operations", data: v}
}

// applications returns those of the policy, and then the handler itself, with no ID, if
// it has roles outside them.
func (p handlerPolicy) applications() []*sdk.Item {
	found := slices.DeleteFunc(slices.Clone(p.Items), func(item *sdk.Item) bool { return item.Kind != sdk.KindApplication })
	if slices.ContainsFunc(p.Items, func(item *sdk.Item) bool { return item.Kind == sdk.KindRole && p.applicationOf(item) == "" }) {
		found = append(found, &sdk.Item{Name: p.handler})
	}
	return found
}

// applicationOf returns the ID of the nearest application around an item, or "".
func (p handlerPolicy) applicationOf(item *sdk.Item) string {
	for _, container := range slices.Backward(p.Containers(item)) {
		if container.Kind == sdk.KindApplication {
			return container.ID
		}
	}
	return ""
}

// sought returns an application's roles and operations that the filters find.
func (v *matrixView) sought(p handlerPolicy, application *sdk.Item) (roles, operations []*sdk.Item) {
	roleWords, operationWords := newSearch(v.RoleQuery), newSearch(v.OperationQuery)
	for _, item := range p.Items {
		switch {
		case item.Kind == sdk.KindRole && roleWords.finds(item.Name) && p.applicationOf(item) == application.ID:
			roles = append(roles, item)
		case item.Kind == sdk.KindOperation && operationWords.finds(item.Name) && p.applicationOf(item) == application.ID:
			operations = append(operations, item)
		}
	}
	return roles, operations
}

func (v *matrixView) lookElsewhere() {
	const most = 20
	byRole, byOperation := len(newSearch(v.RoleQuery)) > 0, len(newSearch(v.OperationQuery)) > 0
	for _, other := range v.Applications {
		if other.Chosen || !byRole && !byOperation || len(v.Elsewhere) == most {
			continue
		}
		// A filter that finds nothing there is dropped from the link, if the other has what is lacking here.
		roles, operations := v.sought(other.policy, other.item)
		add := func(found *sdk.Item, role, operation string) {
			v.Elsewhere = append(v.Elsewhere, elsewhere{other.Label, link("matrix", "application", other.Key, "role", role, "operation", operation), found.Name})
		}
		switch hasRole, hasOperation := byRole && len(roles) > 0, byOperation && len(operations) > 0; {
		case hasOperation && (hasRole || !byRole):
			add(operations[0], v.RoleQuery, v.OperationQuery)
		case hasOperation && !v.hasOperation:
			add(operations[0], "", v.OperationQuery)
		case hasRole && (!byOperation || !v.hasRole):
			add(roles[0], v.RoleQuery, "")
		}
	}
}

// looseRules returns the rules of an application that nothing includes, such as Cedar's forbids.
func (p handlerPolicy) looseRules(application *sdk.Item) []*sdk.Item {
	included := map[string]bool{}
	for _, item := range p.Items {
		for _, id := range item.Links {
			included[id] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(p.Children(application.ID)), func(item *sdk.Item) bool { return item.Kind != sdk.KindRule || included[item.ID] })
}

// fill lays out one page. A search on one axis also drops the empty lines of the
// other, since a large matrix is nearly all blank.
func (v *matrixView) fill(r *http.Request, p handlerPolicy, application *sdk.Item) {
	const mostNamed = 10
	roleWords, operationWords := newSearch(v.RoleQuery), newSearch(v.OperationQuery)
	roles, operations := v.sought(p, application)
	v.hasRole, v.hasOperation = len(roles) > 0, len(operations) > 0
	someRoles, someOperations := p.views(roles[:min(len(roles), mostNamed)]), p.views(operations[:min(len(operations), mostNamed)])
	wanted := map[*sdk.Item]bool{}
	for _, operation := range operations {
		wanted[operation] = true
	}
	rules := p.looseRules(application)
	v.Rules, v.RuleCount = p.views(rules[:min(len(rules), mostNamed)]), len(rules)
	if len(roleWords)+len(operationWords) > 0 {
		granted := map[*sdk.Item]bool{}
		roles = slices.DeleteFunc(roles, func(role *sdk.Item) bool {
			blank := true
			for operation := range p.Operations(role) {
				granted[operation], blank = true, blank && !wanted[operation]
			}
			return blank && len(operationWords) > 0
		})
		operations = slices.DeleteFunc(operations, func(op *sdk.Item) bool { return !granted[op] && len(roleWords) > 0 })
	}
	if len(roles) == 0 && len(operationWords) > 0 && (v.hasRole || len(roleWords) == 0) {
		v.Ungranted = someOperations
	} else if len(operations) == 0 && len(roleWords) > 0 && len(operationWords) == 0 {
		v.Idle = someRoles
	}
	roles, v.RowPager = paged(r, "rows", "roles", roles, matrixRows)
	operations, v.ColumnPager = paged(r, "columns", "operations", operations, matrixColumns)
	names := make([]string, len(operations))
	for i, operation := range operations {
		names[i] = operation.Name
	}
	for i, label := range apart(names, 48) {
		v.Operations = append(v.Operations, matrixColumn{p.view(operations[i]), label})
	}
	for _, role := range roles {
		row, reached := matrixRow{partView: p.view(role)}, p.Operations(role)
		if parent := p.Item(role.Parent); parent != nil && parent != application {
			row.Scope = parent.Name
		}
		if resource := role.Facts.First(sdk.FactResource); resource != "any" {
			row.Resource = resource
		}
		for _, operation := range operations {
			cell := [...]string{policygraph.UnderRule: "ruled", policygraph.Always: "always"}[reached[operation]]
			if cell == "always" && (row.Resource != "" || len(rules) > 0) {
				cell, v.Limited = "limited", true
			}
			row.Cells = append(row.Cells, cell)
		}
		v.Rows = append(v.Rows, row)
	}
}
