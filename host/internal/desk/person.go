package desk

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/console"
	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// This file finds people, and says which of the viewable roles one holds.

// maxFound is how many people a search shows.
const maxFound = 20

type person struct {
	Name        string `json:"name"`
	DisplayName string `json:"display_name,omitempty"`
	// Member is the person's own SID or, if no listing has that, the name.
	Member string `json:"member"`
}

type searchView struct {
	People []person `json:"people"`
	Total  int      `json:"total"`
	// Groups are a directory's, and are not in Total.
	Groups []person `json:"groups,omitempty"`
	Gaps   []string `json:"gaps,omitempty"`

	Text string `json:"-"`
}

func (v *visit) findPeople(text string) *searchView {
	found := v.people.Search(v.ctx, text, 0, maxFound)
	page := &searchView{People: []person{}, Total: found.Total, Gaps: found.Gaps, Text: text}
	for _, item := range found.People {
		page.People = append(page.People, person{item.Name, item.Facts.First(sdk.FactDisplayName), cmp.Or(people.OwnSID(item), item.Name)})
	}
	groups, gaps := v.people.Groups(v.ctx, text)
	for _, item := range groups {
		page.Groups = append(page.Groups, person{Name: item.Name, Member: people.OwnSID(item)})
	}
	for _, gap := range gaps {
		if !slices.Contains(page.Gaps, gap) {
			page.Gaps = append(page.Gaps, gap)
		}
	}
	return page
}

func (v *visit) search() (view, error) {
	if _, _, err := v.mustSeeSomething(); err != nil {
		return view{}, err
	}
	return view{data: v.findPeople(v.query("q"))}, nil
}

// lookUp asks about a name in the first of a handler's chains that knows it.
func (v *visit) lookUp(handler, name string) (q *host.Question, best host.Holdings) {
	for _, chain := range v.chainsOf(handler) {
		next := &host.Question{Chain: chain, Subject: name}
		h := v.Gen.Holdings(v.ctx, next, true)
		if h.End == nil && len(h.Attributes) > 0 {
			return next, h
		} else if q == nil || h.End != nil {
			q, best = next, h
		}
	}
	return q, best
}

// ownSID is empty if the enrichers gave none.
func ownSID(h *host.Holdings) string { return people.OwnSID(&sdk.Item{Facts: h.Attributes}) }

// withNotes adds why someone may have more than the roles that a chain has listed, or be refused all the same.
func withNotes(notes []string, h *host.Holdings) []string {
	notes = slices.Concat(notes, h.Gaps, h.Caveats)
	slices.Sort(notes)
	return slices.Compact(notes)
}

// holding is how someone stands towards a role.
type holding struct {
	Role     ref          `json:"role"`
	Standing sdk.Standing `json:"standing"`
	// Member is the entry by which they come in, unless it is their own SID, and Through the groups on the way.
	Member    string `json:"member,omitempty"`
	Through   []ref  `json:"through,omitempty"`
	Condition string `json:"condition,omitempty"`

	Operations []string `json:"operations,omitempty"`
	// MemberName is what to call Member.
	MemberName string `json:"-"`
}

func (v *visit) holding(p *policy, h *policygraph.Holding, own string) holding {
	shown := holding{Role: p.ref(h.Part), Standing: h.InChain(), Through: v.shown(p, h.Via), Condition: h.Condition(p.Graph)}
	if h.Member != own && h.Member != "" {
		shown.Member, shown.MemberName = h.Member, v.title(h.Member)
	}
	return shown
}

// viewable keeps the roles that the editor may view.
func (v *visit) viewable(p *policy, items []sdk.Item) []policygraph.Holding {
	return slices.DeleteFunc(p.Holdings(items), func(h policygraph.Holding) bool { return h.Part.Kind != sdk.KindRole || !v.sees(p, h.Part) })
}

type personView struct {
	Name string `json:"name"`
	SID  string `json:"sid,omitempty"`
	// Refused says why all of the person's requests are denied.
	Refused string    `json:"refused,omitempty"`
	Roles   []holding `json:"roles"`
	Gaps    []string  `json:"gaps,omitempty"`
	Notes   []string  `json:"notes,omitempty"`

	Pager console.Pager `json:"-"`
}

func (v *visit) person() (view, error) {
	_, gaps, err := v.mustSeeSomething()
	if err != nil {
		return view{}, err
	}
	page, known := &personView{Name: v.query("name"), Roles: []holding{}, Gaps: gaps}, false
	if strings.TrimSpace(page.Name) == "" || len(page.Name) > maxName {
		return view{}, refuse(http.StatusBadRequest, `Give a person's "name".`)
	}
	for _, handler := range v.settings.Handlers {
		p := v.policies[handler].Get()
		if len(v.shown(p, p.parts)) == 0 {
			continue
		}
		q, h := v.lookUp(handler, page.Name)
		items, answered := h.Items[handler]
		switch {
		case q == nil:
		case h.End != nil && h.End.Decision == host.Deny:
			page.Refused, known = h.End.Reason, true
		case !answered:
			v.Log.Warn("the desk could not tell what a person holds", "handler", handler, "end", h.End, "gaps", h.Gaps)
			page.Gaps, known = append(page.Gaps, "it could not be told what this person holds. Try again; the server's log has the cause."), true
		default:
			page.Notes = withNotes(page.Notes, &h)
			page.SID, known = cmp.Or(page.SID, ownSID(&h)), known || len(h.Attributes)+len(v.viewable(p, items)) > 0
		}
		for _, held := range v.viewable(p, items) {
			shown := v.holding(p, &held, ownSID(&h))
			if held.Standing != sdk.Excluded {
				shown.Operations = operationsOf(p, held.Part)
			}
			page.Roles = append(page.Roles, shown)
		}
	}
	if !known {
		return view{}, refuse(http.StatusNotFound, "Nobody is known by the name %.200q.", page.Name)
	}
	if !v.api {
		page.Roles, page.Pager = console.Paged(v.r, "page", "roles", page.Roles, pageSize)
	}
	return view{template: "person", title: page.Name, data: page}, nil
}
