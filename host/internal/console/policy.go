package console

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// shownInSection is how many of a container's parts of one kind its page lists.
const shownInSection = 40

// partView is a part of a policy, as a link.
type partView struct {
	*sdk.Item
	Handler, Link, Where string
	// Conditional marks an operation that is reached only under a rule.
	Conditional bool
}

// section is a list of parts under a heading.
type section struct {
	Title     string
	Parts     []partView
	Total     int
	ShowKinds bool
	// More leads to the whole list, if Parts is not all of it.
	More string
}

// handlerPolicy is one handler's policy.
type handlerPolicy struct {
	*policygraph.Graph
	handler, label string
	// among has every handler's policy, from the same listing.
	among map[string]*policygraph.Graph
	asOf  time.Time
}

func (p handlerPolicy) view(item *sdk.Item) partView {
	return partView{Item: item, Handler: p.label, Link: link("policy", "handler", p.handler, "id", item.ID), Where: p.Where(item)}
}

func (p handlerPolicy) views(items []*sdk.Item) []partView {
	views := make([]partView, len(items))
	for i, item := range items {
		views[i] = p.view(item)
	}
	return views
}

// contents lists what is directly inside a container, by kind.
func (p handlerPolicy) contents(id string) (sections []section) {
	kinds := []string{sdk.KindApplication, sdk.KindScope, sdk.KindRole, sdk.KindGroup, sdk.KindTask, sdk.KindOperation}
	byKind := map[string][]*sdk.Item{}
	for _, item := range p.Children(id) {
		if byKind[item.Kind] = append(byKind[item.Kind], item); !slices.Contains(kinds, item.Kind) {
			kinds = append(kinds, item.Kind)
		}
	}
	for _, kind := range kinds {
		// A rule is shown in full on its owner's page.
		if items := byKind[kind]; len(items) > 0 && (kind != sdk.KindRule || id == "") {
			s := section{Title: title(kind) + "s", Parts: p.views(items[:min(len(items), shownInSection)]), Total: len(items)}
			if len(items) > shownInSection {
				s.More = link("policy", "handler", p.handler, "in", id, "kind", kind)
			}
			sections = append(sections, s)
		}
	}
	return sections
}

func title(word string) string {
	if word == "" || word[0] < 'a' || word[0] > 'z' {
		return word
	}
	return strings.ToUpper(word[:1]) + word[1:]
}

type policyView struct {
	Query, Kind string
	Kinds, Gaps []string
	// Tops has each handler's outermost parts, unless there is a search.
	Tops      []topView
	Searching bool
	Found     []partView
	Pager     pager
	// Governing is set if the query names a resource.
	Governing []governing
}

type topView struct {
	Handler, Summary string
	Sections         []section
}

func (c *console) policy(r *http.Request) view {
	all := c.policies.Get()
	if id := r.FormValue("id"); id != "" {
		p := all.of(r.FormValue("handler"))
		if p.Graph == nil || p.Item(id) == nil {
			return all.missing("part. It may have been renamed or removed")
		}
		return c.part(r, p, p.Item(id))
	}
	v := &policyView{Query: queryOf(r), Kind: r.FormValue("kind"), Gaps: all.gaps}
	words, only, in := newSearch(v.Query), r.FormValue("handler"), r.FormValue("in")
	v.Searching = len(words) > 0 || v.Kind != ""
	kinds := map[string]bool{}
	var found []partView
	summaries := map[string]string{}
	for _, status := range c.Gen.Handlers() {
		summaries[status.Name] = status.Summary
	}
	for _, handler := range all.handlers {
		p := all.of(handler)
		v.Tops = append(v.Tops, topView{p.label, summaries[handler], p.contents("")})
		for _, item := range p.Items {
			kinds[item.Kind] = true
			chosen := v.Searching && (only == "" || only == p.handler) && (in == "" || in == item.Parent) && (v.Kind == "" || v.Kind == item.Kind)
			if chosen && (len(words) == 0 || words.finds(append(valuesOf(item.Facts), item.Name)...)) {
				found = append(found, p.view(item))
			}
		}
	}
	if hasScheme.MatchString(v.Query) {
		v.Governing = c.resolveText(r.Context(), v.Query)
	}
	v.Kinds = slices.Sorted(maps.Keys(kinds))
	v.Found, v.Pager = paged(r, "page", "parts", found, 100)
	return view{template: "policy", title: "Policy", data: v}
}

// missing is the page for something that the listings lack.
func (p *policies) missing(what string) view {
	if len(p.gaps) > 0 {
		return missing("It was not found, but the policy could not be listed in full: " + strings.Join(p.gaps, "; "))
	}
	return missing("The policy that is loaded now has no such " + what + ".")
}

type partPage struct {
	partView
	Crumbs   []partView
	Matrix   string
	Facts    sdk.Attributes
	Rules    []*sdk.Item
	Lists    []memberList
	Holders  *holdersView
	Sections []section
	AsOf     time.Time
}

func (c *console) part(r *http.Request, p handlerPolicy, item *sdk.Item) view {
	v := &partPage{partView: p.view(item), Crumbs: p.views(p.Containers(item)), Facts: sdk.Attributes{}, Holders: c.holders(r, p, item), AsOf: p.asOf}
	list := func(heading string, items []*sdk.Item, showKinds bool) {
		const most = 500
		if len(items) > 0 {
			v.Sections = append(v.Sections, section{Title: heading, Parts: p.views(items[:min(len(items), most)]), Total: len(items), ShowKinds: showKinds})
		}
	}
	var groups, grants []*sdk.Item
	for _, linked := range p.Links(item) {
		switch linked.Kind {
		case sdk.KindRule:
			v.Rules = append(v.Rules, linked)
		case sdk.KindGroup:
			groups = append(groups, linked)
		default:
			grants = append(grants, linked)
		}
	}
	list("Member groups", groups, false)
	for _, name := range slices.Sorted(maps.Keys(item.Facts)) {
		values, heading := item.Facts[name], title(name)
		switch parts := p.Links(&sdk.Item{Links: values}); {
		case name == sdk.FactDescription || name == sdk.FactType || len(values) == 0:
		case name == sdk.FactText && item.Kind == sdk.KindRule:
			v.Rules = append(v.Rules, item)
		case name == sdk.FactMembers || name == sdk.FactNonMembers:
			v.Lists = append(v.Lists, c.members(r, name, heading, values))
		case len(parts) == len(values):
			list(strings.ReplaceAll(heading, "-", " "), parts, false)
		default:
			v.Facts[name] = values
		}
	}
	list("Includes", grants, true)
	if reached := p.Operations(item); len(reached) > 0 && item.Kind != sdk.KindOperation {
		list("Operations that it reaches", slices.DeleteFunc(slices.Clone(p.Items), func(op *sdk.Item) bool { return reached[op] == policygraph.Unreached }), false)
		operations := v.Sections[len(v.Sections)-1].Parts
		for i := range operations {
			operations[i].Conditional = reached[operations[i].Item] == policygraph.UnderRule
		}
	}
	list("Used by", p.UsedBy(item), true)
	list("Excluded by", slices.DeleteFunc(slices.Clone(p.Items), func(other *sdk.Item) bool {
		return !slices.Contains(other.Facts[sdk.FactExcludedGroups], item.ID)
	}), true)
	v.Sections = append(v.Sections, p.contents(item.ID)...)
	if item.Kind == sdk.KindApplication {
		v.Matrix = link("matrix", "application", p.handler+" "+item.ID)
	}
	return view{template: "part", title: title(item.Kind) + " " + item.Name, data: v}
}
