package console

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

type catalogView struct {
	Query string
	Gaps  []string
	AsOf  time.Time
	Rows  []catalogRow
	Pager pager
	// Governing is set if the query names a resource.
	Governing []governing
}

type catalogRow struct {
	*sdk.Item
	// Indent has an element for each level of the tree above the row's parent.
	Indent []struct{}
	Nested bool
	Places []place
	Bans   []banView
}

// Others returns the row's facts that have no column of their own.
func (row catalogRow) Others() sdk.Attributes {
	return without(row.Facts, sdk.AttrPolicySets, sdk.AttrScope)
}

func without(attributes sdk.Attributes, names ...string) sdk.Attributes {
	others := maps.Clone(attributes)
	for _, name := range names {
		delete(others, name)
	}
	return others
}

func (c *catalog) matching(words search) (rows []catalogRow) {
	for i := range c.items {
		if item := &c.items[i]; len(words) == 0 || words.finds(append(valuesOf(item.Facts), item.Name)...) {
			rows = append(rows, catalogRow{Item: item})
		}
	}
	return rows
}

// linkPolicies finds the application, the scope and the bans of each row.
func (c *console) linkPolicies(ctx context.Context, list *catalog, rows []catalogRow) {
	for i, row := range rows {
		rows[i].Places = c.places(ctx, list.deciders[row.Name], row.Name, row.Facts)
		rows[i].Bans = c.resourceBans(ctx, row.Name)
	}
}

// resources shows the tree, or a flat list for a search.
func (c *console) resources(r *http.Request) view {
	list := c.resourceList.Get()
	v := &catalogView{Query: queryOf(r), Gaps: list.gaps, AsOf: list.asOf}
	var rows []catalogRow
	if words := newSearch(v.Query); len(words) > 0 {
		rows, v.Governing = list.matching(words), c.resolveText(r.Context(), v.Query)
	} else {
		items := slices.Clone(list.items)
		for i := range items {
			items[i].ID = cmp.Or(items[i].ID, items[i].Name)
		}
		rows = appendTree(nil, policygraph.New(items), "", 0)
	}
	v.Rows, v.Pager = paged(r, "page", "resources", rows, 200)
	c.linkPolicies(r.Context(), list, v.Rows)
	return view{template: "resources", title: "Resources", data: v}
}

func appendTree(rows []catalogRow, tree *policygraph.Graph, parent string, depth int) []catalogRow {
	for _, item := range tree.Children(parent) {
		rows = append(rows, catalogRow{Item: item, Indent: make([]struct{}, min(max(depth-1, 0), maxDepth)), Nested: depth > 0})
		rows = appendTree(rows, tree, item.ID, depth+1)
	}
	return rows
}
