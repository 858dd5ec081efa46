package console

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/sdk"
)

// shownHolders is how many people one page asks the chain about.
const shownHolders = 100

// holdersView is the data of the template "holders".
type holdersView struct {
	*people.Candidates
	Title, Age string
	Holders    []people.Holder
	Pager      pager
	Notes      []string
	// AskEveryone leads to a list that goes through all the people who are listed.
	AskEveryone string
}

// Tally counts the page's people by their best standing.
func (v *holdersView) Tally() string {
	counts := map[sdk.Standing]int{}
	for _, holder := range v.Holders {
		counts[holder.Rows[0].Standing]++
	}
	var said []string
	for _, kind := range []struct {
		standing sdk.Standing
		words    string
	}{
		{sdk.Granted, " outright"}, {sdk.Conditional, " under a rule"}, {people.Named, " named"},
		{sdk.Undecided, " in doubt"}, {people.Refused, " refused"}, {sdk.Excluded, " excluded"},
	} {
		if n := counts[kind.standing]; n > 0 {
			said = append(said, strconv.Itoa(n)+kind.words)
		}
	}
	if len(said) == 0 && len(v.Unlisted)+len(v.Gaps) > 0 {
		return "nobody who was asked about"
	}
	return cmp.Or(strings.Join(said, ", "), "nobody")
}

// holders returns nil for a part that nobody can hold.
func (c *console) holders(r *http.Request, p handlerPolicy, item *sdk.Item) *holdersView {
	if !slices.Contains([]string{sdk.KindRole, sdk.KindGroup, sdk.KindOperation}, item.Kind) {
		return nil
	}
	links := c.linking()
	links.Graphs = p.among // the listing may have been renewed since item was taken from it
	v := &holdersView{Title: "Who holds it"}
	if item.Kind == sdk.KindGroup {
		v.Title = "Who is in it"
	}
	v.Candidates = c.people.Candidates(r.Context(), links, p.handler, item, r.FormValue("ask") == "everyone")
	if len(v.Unlisted) > 0 && !v.Everyone {
		v.AskEveryone = link("policy", "handler", p.handler, "id", item.ID, "ask", "everyone")
	}
	names, at := paged(r, "holders", "people asked about", v.Names, shownHolders)
	v.Holders, v.Notes = c.people.Holders(r.Context(), links, v.Candidates, names)
	v.Pager, v.Age = at, age(c.people.Index().Made)
	return v
}

// memberList is the members or non-members of a part.
type memberList struct {
	Title   string
	Members []memberView
	Pager   pager
	Gaps    []string
}

type memberView struct{ people.Member }

// Rows returns those whom the entry names.
func (m memberView) Rows() []personRow { return personRows(m.People) }

func (c *console) members(r *http.Request, key, heading string, all []string) memberList {
	list := memberList{Title: heading}
	all, list.Pager = paged(r, key, key, all, shownHolders)
	members, gaps := c.people.Members(r.Context(), all)
	for _, member := range members {
		list.Members = append(list.Members, memberView{member})
	}
	list.Gaps = gaps
	return list
}
