package desk

import (
	"slices"
	"sync"

	"github.com/azbridge/azbridge/host/internal/console"
	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// holderList is one page of those who really hold a role, through groups too.
type holderList struct {
	// Candidates counts those whom all pages ask about.
	Candidates int      `json:"candidates"`
	People     []holder `json:"people"`
	// Next is the "from" of the next page, if some are yet to be asked about.
	Next string `json:"next,omitempty"`
	// Gaps say who may be missing.
	Gaps []string `json:"gaps,omitempty"`

	Pager console.Pager `json:"-"`
}

type holder struct {
	Name     string       `json:"name"`
	Standing sdk.Standing `json:"standing"`
	// Through is the way in. It is empty if the role names the person.
	Through   []string `json:"through,omitempty"`
	Condition string   `json:"condition,omitempty"`
}

func (v *visit) holders(p *policy, role *sdk.Item) *holderList {
	var asking sync.Mutex
	site := &people.View{Graphs: map[string]*policygraph.Graph{p.handler: p.Graph}, Sees: func(handler string, item *sdk.Item) bool {
		asking.Lock()
		defer asking.Unlock()
		return handler == p.handler && (!isPart(item) || v.sees(p, item))
	}}
	candidates := v.people.Candidates(v.ctx, site, p.handler, role)
	list := &holderList{Candidates: len(candidates.Names), People: []holder{}}
	found, notes, pager := console.PagedHolders(v.ctx, v.r, v.people, site, candidates, pageSize)
	if pager.Next != "" {
		list.Next = candidates.Names[pager.Last]
	}
	list.Pager, list.Gaps = pager, slices.Concat(candidates.Gaps, notes)
	for _, way := range candidates.Unlisted {
		list.Gaps = append(list.Gaps, "someone who is not listed may come in by "+way.Name+", since "+way.Why)
	}
	for _, person := range found {
		row := person.Rows[0] // a role has one level
		h := holder{Name: person.Name, Standing: row.Standing, Condition: row.Why}
		for _, step := range row.Way {
			if step.Kind == "as" {
				step.Name = v.title(step.Name)
			}
			h.Through = append(h.Through, step.Name)
		}
		list.People = append(list.People, h)
	}
	return list
}
