package console

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/sdk"
)

const (
	// shownHolders is how many holders or members a page has.
	shownHolders = 100
	// The first page of holders goes through everyone for glanceTime, and a further one for gatherTime.
	gatherTime = 5 * time.Second
)

// holdersView is the data of the template "holders".
type holdersView struct {
	*people.Candidates
	Title   string
	AsOf    time.Time
	Holders []people.Holder
	// Pager counts the people who were asked about.
	Pager pager
	Notes []string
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
	if len(said) == 0 && (len(v.Unlisted)+len(v.Gaps) > 0 || v.Pager.Several()) {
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
	v.Candidates, v.AsOf = c.people.Candidates(r.Context(), links, p.handler, item, true), c.people.Index().AsOf
	// A page begins at a name, so that nobody is passed over if the list changes meanwhile.
	first, within := max(slices.Index(v.Names, r.FormValue("from")), 0), glanceTime
	if first > 0 {
		within, v.Pager.Start = gatherTime, withQuery(r, "from", "")
	}
	var asked int
	v.Holders, v.Notes, asked = c.people.Gather(r.Context(), links, v.Candidates, v.Names[first:], shownHolders, within)
	v.Pager.Noun, v.Pager.First, v.Pager.Last, v.Pager.Total = "people asked about", first+1, first+asked, len(v.Names)
	if v.Pager.Last < len(v.Names) {
		v.Pager.Next = withQuery(r, "from", v.Names[v.Pager.Last])
	}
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
