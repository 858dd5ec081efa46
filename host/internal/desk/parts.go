package desk

import (
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host/internal/console"
	"github.com/azbridge/azbridge/host/internal/words"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// This file has the list of roles and groups, and the page of each.

type homeView struct {
	Editor *editor  `json:"editor"`
	Parts  []ref    `json:"parts"`
	Gaps   []string `json:"gaps,omitempty"`

	Query   string        `json:"-"`
	Several bool          `json:"-"` // the parts are of several handlers
	Pager   console.Pager `json:"-"`
	Found   *searchView   `json:"-"`
}

func (v *visit) home() (view, error) {
	parts, gaps, err := v.mustSeeSomething()
	if err != nil {
		return view{}, err
	}
	page := &homeView{Editor: v.editor, Gaps: gaps, Query: strings.TrimSpace(v.query("q")), Several: parts[0].Handler != parts[len(parts)-1].Handler}
	wanted := strings.Fields(words.Fold(page.Query))
	page.Parts = slices.DeleteFunc(parts, func(part ref) bool {
		text := words.Fold(part.Name + " " + part.Where())
		return slices.ContainsFunc(wanted, func(word string) bool { return !strings.Contains(text, word) })
	})
	slices.SortStableFunc(page.Parts, func(a, b ref) int {
		return slices.Compare([]string{a.Handler, a.Application, a.Scope, b.Kind, a.Name}, []string{b.Handler, b.Application, b.Scope, a.Kind, b.Name})
	})
	if !v.api {
		if page.Parts, page.Pager = console.Paged(v.r, "page", "roles and groups", page.Parts, pageSize); page.Query != "" {
			page.Found = v.findPeople(page.Query)
		}
	}
	return view{template: "home", title: "Roles and groups", data: page}, nil
}

type partView struct {
	Part        ref    `json:"part"`
	Description string `json:"description,omitempty"`
	// SHA256 is the file's hash, and ReadOnly why the editor cannot change the part. One is empty.
	SHA256   string `json:"sha256,omitempty"`
	ReadOnly string `json:"read_only,omitempty"`

	Operations []string `json:"operations,omitempty"`
	// Gives and Bars are the roles that a group's members get, and are kept from.
	Gives          []ref       `json:"gives,omitempty"`
	Bars           []ref       `json:"bars,omitempty"`
	Groups         []ref       `json:"groups,omitempty"`
	ExcludedGroups []ref       `json:"excluded_groups,omitempty"`
	Members        memberList  `json:"members"`
	NonMembers     memberList  `json:"non_members"`
	Holders        *holderList `json:"holders,omitempty"`
	Gaps           []string    `json:"gaps,omitempty"`

	Done  string      `json:"-"`
	Found *searchView `json:"-"`
	// SID is what was searched for, if that is a SID which is nobody's own.
	SID string `json:"-"`

	item *sdk.Item
}

// choice is a button beside someone who was found, or with no Href a remark.
type choice struct{ Label, Name, Href string }

// Choices offers to add a member to each of the part's lists, or to take him off it.
func (p *partView) Choices(member, name string) (choices []choice) {
	offer := func(list, label, listed, undo string) {
		if slices.Contains(p.item.Facts[list], member) {
			choices = append(choices, choice{Label: listed}, choice{undo, name, p.Part.Change(remove, list, member)})
		} else {
			choices = append(choices, choice{label, name, p.Part.Change(add, list, member)})
		}
	}
	if offer(sdk.FactMembers, "Add", "Member", "Remove"); p.Part.Kind == sdk.KindGroup {
		offer(sdk.FactNonMembers, "Exclude", "Non-member", "Stop excluding")
	}
	return choices
}

// memberList is one page of a part's members or non-members.
type memberList struct {
	Total   int      `json:"total"`
	Entries []member `json:"entries"`

	Pager console.Pager `json:"-"`
}

type member struct {
	Member string `json:"member,omitempty"`
	// Names are of those whose own SID it is, and Label is a group's name.
	Names []string `json:"names,omitempty"`
	Label string   `json:"label,omitempty"`
	// Others counts the further people who are listed with it.
	Others int `json:"others,omitempty"`

	Remove string `json:"-"`
	// Overruled marks a member who is among the non-members too.
	Overruled bool `json:"-"`
}

// Title is the shortest thing to call the member by.
func (m member) Title() string {
	switch {
	case len(m.Names) > 0:
		return strings.Join(m.Names, " and ")
	case m.Label != "":
		return m.Label
	default:
		return m.Member
	}
}

// Unknown reports whether nobody was found who has it.
func (m member) Unknown() bool { return len(m.Names)+m.Others == 0 && m.Label == "" }

func (v *visit) members(keys ...string) ([]member, []string) {
	found, gaps := v.people.Members(v.ctx, keys)
	members := make([]member, len(found))
	for i, m := range found {
		members[i] = member{Member: m.Key, Label: m.Label, Others: m.Having}
		for _, person := range m.People {
			members[i].Names = append(members[i].Names, person.Name)
		}
	}
	return members, gaps
}

// title is the [member.Title] of one entry.
func (v *visit) title(key string) string {
	if v.titles[key] == "" {
		named, _ := v.members(key)
		v.titles[key] = named[0].Title()
	}
	return v.titles[key]
}

// Change is the address of the preview of a change to the part.
func (r ref) Change(action, list, member string) string {
	return link("change", "handler", r.Handler, "part", r.ID, "action", action, "list", list, "member", member)
}

func (v *visit) part() (view, error) {
	p, part, err := v.find(v.query("handler"), v.query("part"))
	if err != nil {
		return view{}, err
	}
	page := &partView{
		item: part, Part: p.ref(part), Description: part.Facts.First(sdk.FactDescription), Operations: operationsOf(p, part),
		Groups: v.shown(p, p.Links(part)), ExcludedGroups: v.shown(p, p.Links(&sdk.Item{Links: part.Facts[sdk.FactExcludedGroups]})),
	}
	if file, _, err := v.mayEdit(p, part); err != nil {
		page.ReadOnly = err.Error()
	} else {
		page.SHA256 = file.SHA256
	}
	for _, role := range p.reach(part) {
		switch {
		case role.part == part || !v.sees(p, role.part):
		case role.excludes:
			page.Bars = append(page.Bars, p.ref(role.part))
		default:
			page.Gives = append(page.Gives, p.ref(role.part))
		}
	}
	page.Members, page.NonMembers = v.memberList(page, part, sdk.FactMembers), v.memberList(page, part, sdk.FactNonMembers)
	if part.Kind == sdk.KindRole {
		page.Holders = v.holders(p, part)
	}
	if v.rights.blind {
		page.Gaps = append(page.Gaps, someHidden)
	}
	if text := strings.TrimSpace(v.query("find")); text != "" && page.ReadOnly == "" {
		page.Found = v.findPeople(text)
		if parsed, err := sid.Parse(text); err == nil && !slices.ContainsFunc(page.Found.People, func(p person) bool { return p.Member == parsed }) {
			page.SID = parsed
		}
	}
	// Anyone can make such a link, so it is believed only as far as the list agrees.
	if done := (request{Action: v.query("done"), List: v.query("list"), Member: v.query("member")}); done.isDone(part) {
		page.Done = v.title(done.Member) + map[string]string{add: " is among the ", remove: " is no longer among the "}[done.Action] + done.List + "."
	}
	return view{template: "part", title: part.Name, data: page}, nil
}

func (v *visit) memberList(page *partView, part *sdk.Item, name string) memberList {
	keys, pager := console.Paged(v.r, name, name, part.Facts[name], pageSize)
	entries, gaps := v.members(keys...)
	for i := range entries {
		entries[i].Overruled = name == sdk.FactMembers && slices.Contains(part.Facts[sdk.FactNonMembers], entries[i].Member)
		if page.ReadOnly == "" {
			entries[i].Remove = page.Part.Change(remove, name, entries[i].Member)
		}
	}
	slices.SortStableFunc(entries, func(a, b member) int { return strings.Compare(words.Fold(a.Title()), words.Fold(b.Title())) })
	page.Gaps = slices.Compact(append(page.Gaps, gaps...))
	return memberList{len(part.Facts[name]), entries, pager}
}

// operationsOf names what a role grants.
func operationsOf(p *policy, role *sdk.Item) (names []string) {
	for operation, reach := range p.Operations(role) {
		if reach == policygraph.UnderRule {
			names = append(names, operation.Name+" (under a rule)")
		} else {
			names = append(names, operation.Name)
		}
	}
	slices.Sort(names)
	return names
}
