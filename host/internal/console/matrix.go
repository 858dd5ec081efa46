package console

import (
	"net/http"
	"slices"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// The size of one page of the matrix.
const matrixRows, matrixColumns = 40, 28

type matrixView struct {
	Applications              []applicationChoice
	RoleQuery, OperationQuery string
	Gaps                      []string
	Operations                []partView
	Rows                      []matrixRow
	RowPager, ColumnPager     pager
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
	// Cells hold "always", "ruled" or "".
	Cells []string
}

func (c *console) matrix(r *http.Request) view {
	all := c.policies.get()
	v := &matrixView{RoleQuery: r.FormValue("role"), OperationQuery: r.FormValue("operation"), Gaps: all.gaps}
	for _, handler := range all.handlers {
		p := all.of(handler)
		for _, item := range p.applications() {
			choice := applicationChoice{Key: handler + " " + item.ID, Label: item.Name, policy: p, item: item}
			if len(all.handlers) > 1 || all.idle[handler] {
				choice.Label += " (" + p.label + ")"
			}
			v.Applications = append(v.Applications, choice)
		}
	}
	key := r.FormValue("application")
	if i := slices.IndexFunc(v.Applications, func(a applicationChoice) bool { return key == "" || a.Key == key }); i >= 0 {
		v.Applications[i].Chosen = true
		v.fill(r, v.Applications[i].policy, v.Applications[i].item)
	} else if key != "" {
		return missing("The policy that is loaded now has no such application.")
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

// fill lays out one page. A search on one axis also drops the empty lines of the
// other, since a large matrix is nearly all blank.
func (v *matrixView) fill(r *http.Request, p handlerPolicy, application *sdk.Item) {
	roleWords, operationWords := newSearch(v.RoleQuery), newSearch(v.OperationQuery)
	var roles, operations []*sdk.Item
	wanted := map[*sdk.Item]bool{}
	for _, item := range p.Items {
		switch {
		case p.applicationOf(item) != application.ID:
		case item.Kind == sdk.KindRole && roleWords.finds(item.Name):
			roles = append(roles, item)
		case item.Kind == sdk.KindOperation && operationWords.finds(item.Name):
			operations, wanted[item] = append(operations, item), true
		}
	}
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
	roles, v.RowPager = paged(r, "rows", "roles", roles, matrixRows)
	operations, v.ColumnPager = paged(r, "columns", "operations", operations, matrixColumns)
	v.Operations = p.views(operations)
	for _, role := range roles {
		row, reached := matrixRow{partView: p.view(role)}, p.Operations(role)
		if parent := p.Item(role.Parent); parent != nil && parent != application {
			row.Scope = parent.Name
		}
		for _, operation := range operations {
			row.Cells = append(row.Cells, [...]string{policygraph.UnderRule: "ruled", policygraph.Always: "always"}[reached[operation]])
		}
		v.Rows = append(v.Rows, row)
	}
}
