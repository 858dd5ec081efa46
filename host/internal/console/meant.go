package console

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/sdk"
)

// shownMeant is how many names are offered in place of one that is not known.
const shownMeant = 5

// meant offers questions in place of one that has a name which is not known.
type meant struct {
	Lack    string
	Choices []people.Ref
}

// meant is for the request of a Try page whose answer is Deny.
func (c *console) meant(r *http.Request, answer *host.Answer) (all []meant) {
	offer := func(key, lack string, names []string) {
		m := meant{Lack: lack}
		for _, name := range names {
			m.Choices = append(m.Choices, people.Ref{Name: name, Link: withQuery(r, key, name)})
		}
		if len(names) > 0 {
			all = append(all, m)
		}
	}
	known := slices.ContainsFunc([]string{sdk.AttrSIDs, sdk.AttrGroups, sdk.AttrAccountName}, func(name string) bool { return answer.Attributes[name] != nil })
	if !known && answer.Identity == nil && !answer.Subject.Anonymous && c.people.Names(r.Context(), answer.Subject.Name).Account == "" {
		var names []string
		rows, _ := c.meantPeople(r.Context(), answer.Subject.Name)
		for _, person := range rows {
			names = append(names, person.Name)
		}
		offer("subject", "Nobody is listed under that name.", names)
	}
	offer("resource", "No policy is listed for that resource.", c.meantResources(r.Context(), answer.Resource.Name))
	return all
}

// meantPeople returns those whom a name may have been meant for, and none if it is someone's.
func (c *console) meantPeople(ctx context.Context, name string) (_ []personRow, unsure bool) {
	if name == "" || c.people.Index().Named(name) != nil {
		return nil, false
	}
	found := c.people.Search(ctx, name, 0, shownMeant)
	unsure = len(found.Gaps) > 0
	if found.Total == 0 {
		found = c.people.Index().Near(name, shownMeant)
	} else if found.Exact > 0 {
		found.People = found.People[:min(found.Exact, len(found.People))]
	}
	if slices.ContainsFunc(found.People, func(person *sdk.Item) bool { return person.Name == name }) {
		return nil, unsure
	}
	return personRows(found.People), unsure
}

// meantResources does the same for a resource that no policy governs.
func (c *console) meantResources(ctx context.Context, name string) (names []string) {
	governed := func(name string) bool { return slices.ContainsFunc(c.resolve(ctx, name), governing.governed) }
	if name == "" || governed(name) {
		return nil
	}
	trimmed := strings.TrimSpace(name)
	if bareHost.MatchString(trimmed) {
		trimmed = "https://" + trimmed
	}
	if trimmed != name && governed(trimmed) {
		return []string{trimmed}
	}
	list := c.resourceList.Get()
	if form, err := c.reader.Parse(trimmed); err == nil {
		trimmed = form.Canonical
	}
	found := list.words.Find(trimmed)
	if found.Total == 0 {
		found = list.words.Near(trimmed)
	}
	for _, i := range found.Page(0, shownMeant) {
		names = append(names, list.items[i].Name)
	}
	return names
}
