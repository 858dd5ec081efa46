package host

import (
	"fmt"
	"slices"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/sdk"
)

// hasOthers reports whether the resource has further meanings, by its name or by an enricher's word.
func (e *evaluation) hasOthers() bool {
	return len(e.Others) > 0 || len(e.Attributes[sdk.AttrAlso]) > 0
}

// decideOthers asks about all else that a resource is, each by its own route, and
// leaves an action permitted only if it is permitted for all.
func (g *Generation) decideOthers(e *evaluation, q *Question) {
	notDenied := func(r Ruling) bool { return r.Decision != Deny }
	err := e.addOthers(g.resources, e.Attributes[sdk.AttrAlso])
	for i := 0; err == nil && i < len(e.Others) && slices.ContainsFunc(e.Rulings, notDenied); i++ {
		other := &evaluation{ctx: e.ctx, clock: e.clock}
		other.Answer = Answer{Time: e.Time, Subject: e.Subject, Position: e.Position, Identity: q.Identity, Resource: e.Others[i], Rulings: make([]Ruling, len(e.Rulings))}
		g.evaluate(other, q)
		e.clock = other.clock
		for _, call := range other.Calls {
			call.Other = other.Resource.Canonical
			e.Calls = append(e.Calls, call)
		}
		for n, ruling := range other.Rulings {
			if ruling.Decision != Permit {
				ruling.Reason = fmt.Sprintf("it may also mean %.200s, where: %s", other.Resource.Canonical, ruling.Reason)
			}
			e.Rulings[n].restrict(ruling)
		}
		err = e.addOthers(g.resources, other.Attributes[sdk.AttrAlso])
	}
	if err != nil {
		for n := range e.Rulings {
			e.Rulings[n].restrict(Ruling{Reason: err.Error()})
		}
	}
}

// addOthers adds the meanings of some names, unless they are there already.
func (e *evaluation) addOthers(resources resource.Reader, names []string) error {
	for _, name := range names {
		first, rest, err := resources.Meanings(name)
		if err != nil {
			return fmt.Errorf("%s: %w", sdk.AttrAlso, err)
		}
		for _, meaning := range append([]sdk.Resource{first}, rest...) {
			same := func(r sdk.Resource) bool { return r.Canonical == meaning.Canonical }
			if same(e.Resource) || slices.ContainsFunc(e.Others, same) {
				continue
			}
			if e.Others = append(e.Others, meaning); len(e.Others) >= resource.MaxMeanings {
				return fmt.Errorf("%.200s stands for more than %d resources", e.Resource.Canonical, resource.MaxMeanings)
			}
		}
	}
	return nil
}

// restrict keeps the stricter of two rulings: Deny, then Indeterminate.
func (r *Ruling) restrict(other Ruling) {
	r.RestsOn |= other.RestsOn
	if decision.And(r.Decision, other.Decision) != r.Decision {
		r.set(other.Decision, other.Handler, other.Reason)
		r.Message = other.Message
	}
}
