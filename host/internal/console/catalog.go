package console

import (
	"cmp"
	"maps"
	"net/http"
	"slices"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

type catalogView struct {
	Query string
	Gaps  []string
	Rows  []catalogRow
	Pager pager
}

type catalogRow struct {
	*sdk.Item
	// Indent has an element for each level of the tree above the row's parent.
	Indent []struct{}
	Nested bool
}

// Others returns the row's facts that have no column of their own.
func (row catalogRow) Others() sdk.Attributes {
	others := maps.Clone(row.Facts)
	for _, name := range []string{sdk.AttrSIDs, sdk.AttrPolicySets, sdk.AttrScope} {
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

func (c *console) subjects(r *http.Request) view {
	list := c.subjectList.get()
	v := &catalogView{Query: r.FormValue("q"), Gaps: list.gaps}
	v.Rows, v.Pager = paged(r, "page", "subjects", list.matching(newSearch(v.Query)), 100)
	return view{template: "subjects", title: "Subjects", data: v}
}

// resources shows the tree, or a flat list for a search.
func (c *console) resources(r *http.Request) view {
	list := c.resourceList.get()
	v := &catalogView{Query: r.FormValue("q"), Gaps: list.gaps}
	var rows []catalogRow
	if words := newSearch(v.Query); len(words) > 0 {
		rows = list.matching(words)
	} else {
		items := slices.Clone(list.items)
		for i := range items {
			items[i].ID = cmp.Or(items[i].ID, items[i].Name)
		}
		rows = appendTree(nil, policygraph.New(items), "", 0)
	}
	v.Rows, v.Pager = paged(r, "page", "resources", rows, 200)
	return view{template: "resources", title: "Resources", data: v}
}

func appendTree(rows []catalogRow, tree *policygraph.Graph, parent string, depth int) []catalogRow {
	for _, item := range tree.Children(parent) {
		rows = append(rows, catalogRow{item, make([]struct{}, min(max(depth-1, 0), maxDepth)), depth > 0})
		rows = appendTree(rows, tree, item.ID, depth+1)
	}
	return rows
}
