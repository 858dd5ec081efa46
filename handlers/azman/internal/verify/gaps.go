package verify

import (
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
)

// findGaps notes what the questions do not reach, or reach only in part.
func (p *planner) findGaps() {
	for c := range p.store.Containers() {
		if !p.wanted(c) {
			continue
		}
		for _, op := range c.Operations {
			if op.Number < 0 {
				note(&p.set.Gaps, &op.Object, "it has no id, so AzMan cannot be asked about it")
			}
		}
		for _, role := range c.Roles {
			if !p.covered[&role.Object] {
				note(&p.set.Unasked, &role.Object, "it has no member or no operation, so no access check shows it")
			}
		}
		for _, g := range c.Groups {
			p.groupGaps(g)
		}
	}
	for holder, rule := range p.store.Rules() {
		if !p.covered[holder] && holder.Kind == azstore.KindTask && p.wanted(holder.Owner) {
			note(&p.set.Unasked, holder, "no grant depends on its rule")
		} else if p.covered[holder] && p.trialsOf(rule).gap != "" {
			note(&p.set.Gaps, holder, p.trialsOf(rule).gap)
		}
	}
}

func (p *planner) groupGaps(g *azstore.Group) {
	switch {
	case !p.covered[&g.Object]:
		note(&p.set.Unasked, &g.Object, "no grant depends on it")
	case g.Doubt != "":
		note(&p.set.Gaps, &g.Object, "it cannot be evaluated here: "+g.Doubt)
	case g.Type == azstore.Query:
		p.set.Queries = union(p.set.Queries, []string{strings.TrimSpace(g.Filter)})
		if len(p.opts.Entries) == 0 {
			note(&p.set.Gaps, &g.Object, "give --entry with a user who matches its query, and again with one who does not")
		}
	}
}

func note(gaps *[]string, o *azstore.Object, why string) {
	where := ""
	if o.Owner.Kind != azstore.KindStore {
		where = " in " + o.Owner.String()
	}
	*gaps = append(*gaps, o.String()+where+": "+why)
}
