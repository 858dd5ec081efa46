package console

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/host/internal/words"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/sid"
)

// How many of each kind a search shows at first, and on a page of that kind alone.
const shownAtFirst, shownOfOneKind = 10, 100

// parts finds the parts of every policy by name, description and member.
type parts struct {
	items    []*sdk.Item
	policies []handlerPolicy
	words    *words.Index
	gaps     []string
}

func indexParts(all *policies) (*parts, int) {
	x := &parts{gaps: all.gaps}
	for _, handler := range all.handlers {
		for _, item := range all.graphs[handler].Items {
			// A rule is shown on its owner's page, and has its owner's name.
			if item.Kind != sdk.KindRule || item.Parent == "" {
				x.items, x.policies = append(x.items, item), append(x.policies, all.of(handler))
			}
		}
	}
	x.words = words.New(len(x.items), func(i int) words.Entry {
		item := x.items[i]
		e := words.Entry{
			Names: []string{item.Name}, Texts: slices.Concat(item.Facts[sdk.FactDescription], item.Facts[sdk.FactID], []string{item.Kind}),
			Keys: slices.Concat(item.Facts[sdk.FactMembers], item.Facts[sdk.FactNonMembers]),
		}
		for _, key := range e.Keys {
			if name := sid.Name(key); name != "" {
				e.Texts = append(e.Texts, name)
			}
		}
		return e
	})
	return x, all.size
}

func (x *parts) find(text string) *words.Matches {
	if parsed, err := sid.Parse(text); err == nil {
		return x.words.Find("", parsed)
	}
	return x.words.Find(text, canonical.Subject(text))
}

type searchView struct {
	Query string
	Gaps  []string
	// SID says what the query stands for, if it is a SID and nobody's own.
	SID *memberView
	// Decisions is set if the query has the form of an id.
	Decisions *decisionList
	Governing []governing
	// Results has the kinds of which something was found, those with an exact name first.
	Results []result
	// Meant are the people whose names are near, if nothing was found.
	Meant []personRow
	AsOf  time.Time
}

// result is what was found of one kind.
type result struct {
	Title     string
	People    []personRow
	Groups    []personRow
	Parts     []partView
	Resources []catalogRow
	Pager     pager
	// More leads to the rest, unless the page is of this kind alone.
	More  string
	exact int
}

// queryOf returns a request's search. A pasted token goes no further.
func queryOf(r *http.Request) string { return secret.Redact(strings.TrimSpace(r.FormValue("q"))) }

func (c *console) find(r *http.Request) view {
	ctx, only := r.Context(), r.FormValue("in")
	v := &searchView{Query: queryOf(r)}
	page := view{template: "search", title: cmp.Or(v.Query, "Search"), data: v}
	if v.Query == "" {
		return page
	}
	add := func(kind string, fill func(res *result, skip, count int) (total int)) {
		res := result{Title: title(kind)}
		switch only {
		case kind:
			res.Pager = fetchPage(r, kind, shownOfOneKind, func(skip int) int { return fill(&res, skip, shownOfOneKind) })
		case "":
			if res.Pager.Total = fill(&res, 0, shownAtFirst); res.Pager.Total > shownAtFirst {
				res.More = link("search", "q", v.Query, "in", kind)
			}
		}
		if res.Pager.Total > 0 {
			v.Results = append(v.Results, res)
		}
	}
	add("people", func(res *result, skip, count int) int {
		found := c.people.Search(ctx, v.Query, skip, count)
		res.People, res.exact, v.AsOf = personRows(found.People), found.Exact, c.people.Index().AsOf
		v.note(found.Gaps)
		return found.Total
	})
	add("groups", func(res *result, skip, count int) int {
		found, gaps := c.people.Groups(ctx, v.Query)
		res.Title, res.Groups = "Directory groups", personRows(found[min(skip, len(found)):min(skip+count, len(found))])
		v.note(gaps)
		return len(found)
	})
	add("parts", func(res *result, skip, count int) int {
		x := c.parts.Get()
		found := x.find(v.Query)
		res.Parts, res.exact = nil, found.Exact
		for _, i := range found.Page(skip, count) {
			res.Parts = append(res.Parts, x.policies[i].view(x.items[i]))
		}
		res.Title = "Policy"
		v.note(x.gaps)
		return found.Total
	})
	if only == "" {
		if isDecisionID(v.Query) {
			v.Decisions = new(c.findDecision(ctx, v.Query, time.Time{}, ""))
			v.Decisions.Rows = v.Decisions.Rows[:min(len(v.Decisions.Rows), decisionsOnPage)]
		}
		v.Governing = c.resolveText(ctx, v.Query)
		v.describeSID(ctx, c)
	}
	add("resources", func(res *result, skip, count int) int {
		list := c.resourceList.Get()
		if v.note(list.gaps); v.Governing != nil && strings.Contains(v.Query, "://") {
			return 0
		}
		found := list.words.Find(v.Query)
		res.Resources, res.exact = nil, found.Exact
		for _, i := range found.Page(skip, count) {
			res.Resources = append(res.Resources, catalogRow{Item: &list.items[i]})
		}
		c.linkPolicies(ctx, list, res.Resources)
		return found.Total
	})
	if len(v.Results) == 0 && (len(v.Governing) > 0 || v.Decisions != nil && len(v.Decisions.Rows) > 0) {
		v.Gaps, v.AsOf = nil, time.Time{} // a URL or an id is nobody's name, and its answer has its own doubts
	}
	slices.SortStableFunc(v.Results, func(a, b result) int { return min(b.exact, 1) - min(a.exact, 1) })
	if len(v.Results)+len(v.Governing) == 0 && v.SID == nil && v.Decisions == nil {
		v.Meant = personRows(c.people.Index().Near(v.Query, shownMeant).People)
	}
	return page
}

func (v *searchView) note(gaps []string) { v.Gaps = appendNew(v.Gaps, gaps...) }

func (v *searchView) describeSID(ctx context.Context, c *console) {
	if parsed, err := sid.Parse(v.Query); err == nil {
		members, gaps := c.people.Members(ctx, []string{parsed})
		if v.note(gaps); len(members[0].People) == 0 {
			v.SID = &memberView{members[0]}
		}
	}
}

// fetchPage is [paged] for a list that is never made whole. fetch returns the list's length.
func fetchPage(r *http.Request, noun string, size int, fetch func(skip int) (total int)) pager {
	const lastPage = 1 << 20
	page, _ := strconv.Atoi(r.FormValue("page"))
	skip := (min(max(page, 1), lastPage) - 1) * size
	_, at := paged(r, "page", noun, make([]struct{}, fetch(skip)), size)
	if at.First-1 != skip {
		fetch(at.First - 1)
	}
	return at
}

// personRow is a person in a list.
type personRow struct {
	*sdk.Item
	Link string
}

func personRows(items []*sdk.Item) []personRow {
	rows := make([]personRow, len(items))
	for i, item := range items {
		rows[i] = personRow{item, personLink(item.Name)}
	}
	return rows
}

// OwnSID returns the person's, or "".
func (row personRow) OwnSID() string { return people.OwnSID(row.Item) }

// Others returns the facts that have no place of their own.
func (row personRow) Others() sdk.Attributes {
	return without(row.Facts, sdk.AttrSIDs, sdk.FactDisplayName)
}

type peopleView struct {
	Query string
	AsOf  time.Time
	Gaps  []string
	Rows  []personRow
	Pager pager
}

func (c *console) subjects(r *http.Request) view {
	x := c.people.Index()
	v := &peopleView{Query: queryOf(r), Gaps: x.Gaps, AsOf: x.AsOf}
	// The index has only whole SIDs. A domain's, or one among other words, takes a pass over everyone.
	if sought := newSearch(v.Query); v.Query == "" || strings.Contains(strings.ToLower(v.Query), "s-1-") && x.Find(v.Query, 0, 0).Total == 0 {
		var all []*sdk.Item
		for i := range x.People {
			if person := &x.People[i]; len(sought) == 0 || sought.finds(append(valuesOf(person.Facts), person.Name)...) {
				all = append(all, person)
			}
		}
		all, v.Pager = paged(r, "page", "people", all, shownOfOneKind)
		v.Rows = personRows(all)
	}
	if len(v.Rows) == 0 && v.Query != "" {
		v.Pager = fetchPage(r, "people", shownOfOneKind, func(skip int) int {
			found := c.people.Search(r.Context(), v.Query, skip, shownOfOneKind)
			v.Rows, v.Gaps = personRows(found.People), found.Gaps
			return found.Total
		})
	}
	return view{template: "subjects", title: "People", data: v}
}
