package host

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/sdk"
)

// This file answers an action in [sdk.QueryNamespace]: with a whole list, or with none.

// inquire takes the place of the deciders' stage, for a query that no guard has refused.
func (c *chain) inquire(e *evaluation) {
	r := &e.Rulings[0]
	for _, l := range c.decide {
		if !l.description.Queries {
			*r = Ruling{Handler: l.name, Reason: l.name + " answers no queries, as it is configured, and may grant what a list would lack"}
			return
		}
		res, err := e.call(l, sdk.Decide, e.request.Actions)
		if err != nil {
			res = sdk.All(&e.request, sdk.Failed, l.name+": "+err.Error())
		}
		v := &res.Verdicts[0]
		if r.RestsOn |= v.RestsOn; v.Effect == sdk.Failed {
			r.set(Indeterminate, l.name, reasonOf(l.name, v))
			return
		}
		if v.Effect == sdk.Permit {
			e.Items = appendNew(e.Items, res.Items)
		}
		// Where any decider may permit, a later one may add to the list.
		if r.take(c.combine.fold, l.name, v, reasonOf(l.name, v)) && !c.combine.adds {
			return
		}
	}
}

// appendNew adds the items whose kind and name no earlier decider has given.
func appendNew(items, more []sdk.Item) []sdk.Item {
	seen := make(map[[2]string]bool, len(items))
	for i := range items {
		seen[[2]string{items[i].Kind, items[i].Name}] = true
	}
	for i := range more {
		if !seen[[2]string{more[i].Kind, more[i].Name}] {
			items = append(items, more[i])
		}
	}
	return items
}

// finishQuery holds the deciders' list to the routes and to the rest of the chain.
func (g *Generation) finishQuery(e *evaluation, q *Question) {
	r, listed := &e.Rulings[0], e.Items
	if e.Items = nil; r.Decision != Permit {
		return
	}
	if len(e.Others) > 0 || len(e.Attributes[sdk.AttrAlso]) > 0 {
		r.set(Indeterminate, "", "the resource has several meanings, and so no one list")
		return
	}
	c, items := g.chains[e.Chain], make([]sdk.Item, 0, len(listed))
	end := e.clock.Add(queryTime)
	for _, item := range listed {
		switch ruling := g.confirm(e, q, c, &item, end); ruling.Decision {
		case Indeterminate:
			r.set(Indeterminate, ruling.Handler, fmt.Sprintf("cannot tell whether %s %.200q belongs in the list: %s", item.Kind, item.Name, ruling.Reason))
			return
		case Permit:
			if len(item.Facts[sdk.FactAction]) > 0 {
				e.Decided++
			}
			item.Facts = maps.Clone(item.Facts) // it is the handler's
			delete(item.Facts, sdk.FactAction)
			delete(item.Facts, sdk.FactResource)
			items = append(items, item)
		}
	}
	if handler, err := c.nameSIDs(e.ctx, items); err != nil {
		r.set(Indeterminate, handler, fmt.Sprintf("%s could not name the members: %v", handler, err))
		return
	}
	e.Items, r.Reason = items, decisionlog.ListReason(decisionlog.Names(items))
}

// queryTime is when no further item of a list is put to a chain.
const queryTime = 10 * time.Second

// confirm says whether an item may stay in a list that the chain c has given.
func (g *Generation) confirm(e *evaluation, q *Question, c *chain, item *sdk.Item, end time.Time) Ruling {
	about := *q
	sameChain, varies := true, sdk.InputActions
	if other := item.Facts.First(sdk.FactResource); other != "" && other != q.Resource {
		about.Resource, varies = other, varies|sdk.InputResource
		route := q.Chain
		if route == "" {
			route = g.Route(q.Caller.Name, other)
		}
		if sameChain = route == c.name; route == "" {
			return Ruling{Decision: Deny}
		}
	}
	actions := item.Facts[sdk.FactAction]
	reads := func(l *link) bool { return l.manifest.Inputs.Has(varies) }
	if len(actions) == 0 || sameChain && len(c.guard) == 0 && len(c.decide) == 1 && !slices.ContainsFunc(c.enrich, reads) {
		return Ruling{Decision: Permit} // nothing but the decider has a say
	}
	if time.Now().After(end) {
		return Ruling{Reason: "the query ran out of time"}
	}
	about.Time, about.Explain, about.Actions = e.Time, false, make([]sdk.Action, len(actions))
	for i, name := range actions {
		about.Actions[i].Name = name
	}
	best := Ruling{Decision: Deny}
	for _, ruling := range g.Decide(e.ctx, &about).Rulings {
		if e.Rulings[0].RestsOn |= ruling.RestsOn; best.Decision != Permit && ruling.Decision != Deny {
			best = ruling
		}
	}
	return best
}

// nameSIDs adds [sdk.FactSubject] to the items that are SIDs. A SID that no enricher
// lists stays bare, but one that fails to list is an error.
func (c *chain) nameSIDs(ctx context.Context, items []sdk.Item) (handler string, err error) {
	bySID := map[string]*sdk.Item{}
	for i := range items {
		if items[i].Kind == sdk.KindSID {
			bySID[items[i].Name] = &items[i]
		}
	}
	if len(bySID) == 0 {
		return "", nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), queryTime)
	defer cancel()
	query := sdk.ListQuery{Topic: sdk.Subjects, Attributes: sdk.Attributes{sdk.AttrSIDs: slices.Sorted(maps.Keys(bySID))}}
	for _, l := range c.enrich {
		if !matchesAny(l.manifest.Writes, query.Attributes) {
			continue
		}
		listing, err := l.tryList(ctx, query)
		if err != nil && !errors.Is(err, errors.ErrUnsupported) {
			return l.name, err
		}
		for _, subject := range listing.Items {
			item := bySID[subject.Facts.First(sdk.AttrSIDs)]
			if item != nil && item.Facts == nil {
				item.Facts = sdk.Attributes{}
			}
			if item != nil {
				item.Facts[sdk.FactSubject] = append(slices.Clip(item.Facts[sdk.FactSubject]), subject.Name)
			}
		}
	}
	return "", nil
}
