package console

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

const (
	// askLimit is how long the chains get for the questions of one page.
	askLimit = 10 * time.Second
	// shownHoldings is how many roles and operations a page has.
	shownHoldings = 200
	// Where a decider cannot list holdings, a page asks it about this many resources and actions.
	askedResources, askedActions = 20, 50
	// otherResource stands for those that are neither listed nor beneath one that is.
	otherResource = "(an unrelated resource)"
)

func personLink(name string) string { return link("person", "name", name) }

// linking has package people link to the console's pages.
func (c *console) linking() *people.View {
	return &people.View{
		Graphs: c.policies.Get().graphs, PersonLink: personLink,
		PartLink: func(handler string, part *sdk.Item) string { return link("policy", "handler", handler, "id", part.ID) },
	}
}

type personView struct {
	Name string
	// Unknown is true if no handler says anything of the name. Meant are then the likely people.
	// Unsure is true if some people could not be searched.
	Unknown, Unsure bool
	Meant           []personRow
	// Others are the other names of the same SID.
	Others   []personRow
	Accounts []accountView
	// Several is true if the site has more than one chain.
	Several bool
	// Tokens is true if it takes any.
	Tokens bool
	Gaps   []string
	Recent decisionList
}

type accountView struct {
	people.Account
	Levels []people.Level
	Pager  pager
	Asked  []asked
	Bans   []banView
}

// SIDs returns the account's, with the names of those that have one.
func (a accountView) SIDs() (sids []people.Ref) {
	for _, held := range a.Attributes[sdk.AttrSIDs] {
		if held != sid.Pending {
			sids = append(sids, people.Ref{Kind: a.Labels[held], Name: held, Link: link("search", "q", held)})
		}
	}
	return sids
}

// Others returns the attributes that have no place of their own.
func (a accountView) Others() sdk.Attributes {
	return without(a.Attributes, sdk.AttrSIDs, sdk.AttrGroups)
}

func (c *console) person(r *http.Request) view {
	// The name is not trimmed: a request's is not either.
	ctx, chains := r.Context(), c.Gen.Config().PrimaryChains()
	v := &personView{Name: secret.Redact(r.FormValue("name")), Unknown: true, Several: len(chains) > 1, Gaps: c.policies.Get().gaps}
	if v.Name == "" {
		return missing("No person is named. Use the search box to find one.")
	}
	for _, account := range c.people.Person(ctx, c.linking(), v.Name) {
		a := accountView{Account: account, Bans: c.bans(ctx, account.Chains, sdk.FactSubject, v.Name, account.Attributes)}
		rows, at := paged(r, "page-"+a.Chains[0], "roles and operations", a.Rows, shownHoldings)
		a.Levels, a.Pager = people.Levels(rows), at
		for _, chain := range a.Chains {
			if len(a.Silent) > 0 {
				a.Asked = append(a.Asked, c.askEach(r, chain, v.Name))
			}
		}
		a.Gaps = slices.DeleteFunc(slices.Clone(a.Gaps), func(gap string) bool { // the answers make up for it
			return slices.ContainsFunc(a.Silent, func(handler string) bool {
				return strings.HasPrefix(gap, handler+":") || strings.HasPrefix(gap, handler+" ")
			})
		})
		if v.Accounts = append(v.Accounts, a); len(a.Attributes)+len(a.Rows)+len(a.Bans) > 0 || a.End != nil && a.End.Decision != host.Deny {
			v.Unknown = false
		}
		for _, other := range personRows(c.people.OtherNames(v.Name, &account)) {
			v.Others = appendNew(v.Others, other)
		}
	}
	names := c.people.Names(ctx, v.Name)
	if v.Unknown = v.Unknown && names.Account == "" && c.people.Index().Named(v.Name) == nil; v.Unknown {
		v.Meant, v.Unsure = c.meantPeople(ctx, v.Name)
	}
	v.Recent, v.Tokens = c.decisionsOf(ctx, v.Name, names, shownAtFirst), len(c.Gen.Config().Issuers) > 0
	return view{template: "person", title: v.Name, data: v}
}

// questions are those that the handlers of a chain list.
type questions struct {
	resources []string
	actions   []sdk.Item
	gaps      []string
}

func listQuestions(ctx context.Context, g *host.Generation) (*map[string]questions, int) {
	all, size := map[string]questions{}, 0
	for _, chain := range g.Config().PrimaryChains() {
		resources, actions := g.List(ctx, chain, sdk.ListQuery{Topic: sdk.Resources}), g.List(ctx, chain, sdk.ListQuery{Topic: sdk.Actions})
		q := questions{actions: actions.Items[:min(len(actions.Items), askedActions)], gaps: appendNew(nil, resources.Partial, actions.Partial)}
		names := make([]string, 0, len(resources.Items)+1)
		for _, item := range resources.Items {
			names = append(names, item.Name)
		}
		if resources.Partial == "" {
			names = append(names, otherResource)
		}
		q.resources = slices.DeleteFunc(names, func(name string) bool {
			return !slices.ContainsFunc(routesOf(g, name), func(route governing) bool { return route.Chain == chain })
		})
		if len(actions.Items) > askedActions {
			q.gaps = append(q.gaps, "there are more actions than were asked about")
		}
		all[chain], size = q, size+len(resources.Items)
	}
	return &all, size
}

// asked is a chain's answers about one person, for a page of its resources.
type asked struct {
	Chain string
	Rows  []askedRow
	Pager pager
	Gaps  []string
}

type askedRow struct {
	Resource string
	// Answers leave out the actions that are denied.
	Answers []askedAnswer
	Link    string
}

type askedAnswer struct {
	Action, Link string
	host.Ruling
}

func (c *console) askEach(r *http.Request, chain, name string) asked {
	ctx, cancel := context.WithTimeout(r.Context(), askLimit)
	defer cancel()
	all := (*c.questions.Get())[chain]
	a, q := asked{Chain: chain, Gaps: all.gaps}, &host.Question{Caller: sdk.Caller{Local: true}, Subject: name, Chain: chain, Via: c.Self, Terse: true}
	for _, action := range all.actions {
		q.Actions = append(q.Actions, sdk.Action{Name: action.Name})
	}
	if len(q.Actions) == 0 {
		return a
	}
	resources, at := paged(r, "resources-"+chain, "resources", all.resources, askedResources)
	a.Pager = at
	for _, q.Resource = range resources {
		if ctx.Err() != nil {
			a.Gaps = append(slices.Clip(a.Gaps), "there was no time left to ask about the rest of this page")
			break
		}
		row := askedRow{Resource: q.Resource, Link: link("try", "subject", name, "resource", q.Resource, "chain", chain)}
		for i, ruling := range c.Gen.Decide(ctx, q).Rulings {
			answer := askedAnswer{q.Actions[i].Name, link("try", "subject", name, "resource", q.Resource, "action", q.Actions[i].Name, "chain", chain), ruling}
			if all.actions[i].Kind == sdk.KindOther {
				answer.Action = "any other action"
			}
			if ruling.Decision != host.Deny {
				row.Answers = append(row.Answers, answer)
			}
		}
		a.Rows = append(a.Rows, row)
	}
	return a
}
