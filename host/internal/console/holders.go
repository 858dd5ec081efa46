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
	"github.com/azbridge/azbridge/internal/tool/policygraph"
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
		{sdk.Granted, " outright"}, {sdk.Conditional, " under a rule"}, {people.Named, " named"}, {policygraph.Guarding, " to pass a guard"},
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
	v.Candidates, v.AsOf = c.people.Candidates(r.Context(), links, p.handler, item), c.people.Index().AsOf
	v.Holders, v.Notes, v.Pager = PagedHolders(r.Context(), r, c.people, links, v.Candidates, shownHolders)
	return v
}

// PagedHolders asks about candidates until it has enough holders, or its time is up. It begins at
// the name under the request's "from", so that nobody is passed over if the list changes meanwhile.
func PagedHolders(ctx context.Context, r *http.Request, f *people.Finder, v *people.View, c *people.Candidates, enough int) (holders []people.Holder, notes []string, at Pager) {
	first, within := max(slices.Index(c.Names, r.FormValue("from")), 0), glanceTime
	if first > 0 {
		within, at.Start = gatherTime, withQuery(r, "from", "")
	}
	holders, notes, asked := f.Gather(ctx, v, c, c.Names[first:], enough, within)
	at.Noun, at.First, at.Last, at.Total = "people asked about", first+1, first+asked, len(c.Names)
	if at.Last < len(c.Names) {
		at.Next = withQuery(r, "from", c.Names[at.Last])
	}
	return holders, notes, at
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
