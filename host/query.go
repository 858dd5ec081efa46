package host

import (
	"cmp"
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
		if e.spans = e.spans || res.Spans; v.Effect == sdk.Permit && r.Handler != "" && r.Decision == Permit {
			e.Items = merge(e.Items, res.Items, c.combine.adds)
		} else if v.Effect == sdk.Permit {
			e.Items = res.Items
		}
		// Where any decider may permit, a later one may add to the list.
		if r.take(c.combine.fold, l.name, v, reasonOf(l.name, v)) && !c.combine.adds {
			return
		}
	}
}

// merge returns the items that are in either list if adds, and otherwise those in both.
func merge(items, more []sdk.Item, adds bool) []sdk.Item {
	if adds {
		return slices.Concat(items, sift(more, items, false))
	}
	return sift(items, more, true)
}

// sift returns the items that others has too if shared, and otherwise those that it lacks.
func sift(items, others []sdk.Item, shared bool) []sdk.Item {
	has := make(map[[2]string]bool, len(others))
	for i := range others {
		has[[2]string{others[i].Kind, others[i].Name}] = true
	}
	return slices.DeleteFunc(slices.Clone(items), func(item sdk.Item) bool { return has[[2]string{item.Kind, item.Name}] != shared })
}

// finishQuery holds the deciders' list to the routes and to the rest of the chain.
func (g *Generation) finishQuery(e *evaluation, q *Question) {
	r, listed := &e.Rulings[0], e.Items
	if e.Items = nil; r.Decision != Permit {
		return
	}
	if e.hasOthers() {
		r.set(Indeterminate, "", "the resource has several meanings, and so no one list")
		return
	}
	c, items := g.chains[e.Chain], make([]sdk.Item, 0, len(listed))
	noAction := func(item sdk.Item) bool { return len(item.Facts[sdk.FactAction]) == 0 }
	if at := slices.IndexFunc(c.guard, (*link).guardsOnlyItems); at >= 0 && slices.ContainsFunc(listed, noAction) {
		r.set(Indeterminate, c.guard[at].name, "the guard "+c.guard[at].name+" must permit it, but answers no queries, and this list has no actions to ask it about")
		return
	}
	if e.spans && q.Chain == "" {
		for name := range g.router.beneath(e.asker(q), e.Resource.Canonical) {
			if !c.decidesAs(g.chains[name]) {
				r.set(Indeterminate, "", fmt.Sprintf("a route takes part of %.200s to the chain %q, which may know of more", e.Resource.Canonical, name))
				return
			}
		}
	}
	for i, ruling := range g.confirm(e, q, c, listed) {
		switch item := listed[i]; ruling.Decision {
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

// queryTime is when no further resource of a list is put to a chain.
const queryTime = 10 * time.Second

// confirm rules on whether each item may stay in a list that the chain c has given. It asks
// once about each resource, since enrichers may be slow.
func (g *Generation) confirm(e *evaluation, q *Question, c *chain, items []sdk.Item) []Ruling {
	rulings, end := make([]Ruling, len(items)), e.clock.Add(queryTime)
	byResource := map[string][]int{}
	for i := range items {
		resource := cmp.Or(items[i].Facts.First(sdk.FactResource), q.Resource)
		byResource[resource] = append(byResource[resource], i)
	}
	for resource, positions := range byResource {
		about, varies, route := *q, sdk.InputActions, c.name
		about.Resource, about.Time, about.Explain, about.Actions = resource, e.Time, false, nil
		if resource != q.Resource {
			varies, route = varies|sdk.InputResource, cmp.Or(q.Chain, g.chainFor(e.asker(q), resource))
		}
		settled := route == c.name && c.restsOnItsDecider(varies)
		var owners []int // the item of each action
		for _, i := range positions {
			actions := items[i].Facts[sdk.FactAction]
			if rulings[i].Decision = Deny; settled || len(actions) == 0 && (route != "" || g.router.firstBeneath(e.asker(q), resource) != "") {
				rulings[i].Decision = Permit
				continue
			}
			for _, name := range actions {
				owners, about.Actions = append(owners, i), append(about.Actions, sdk.Action{Name: name})
			}
		}
		if len(owners) == 0 {
			continue
		}
		answers := slices.Repeat([]Ruling{{Reason: "the query ran out of time"}}, len(owners))
		if time.Now().Before(end) {
			answers = g.Decide(e.ctx, &about).Rulings
		}
		for n, answer := range answers {
			best := &rulings[owners[n]]
			if e.Rulings[0].RestsOn |= answer.RestsOn; best.Decision != Permit && answer.Decision != Deny {
				*best = answer
			}
		}
	}
	return rulings
}

// decidesAs reports whether two chains differ in their guards at most.
func (c *chain) decidesAs(other *chain) bool {
	return slices.Equal(c.enrich, other.enrich) && slices.Equal(c.decide, other.decide) && c.combine.adds == other.combine.adds && c.combine.start == other.combine.start
}

// restsOnItsDecider reports whether one decider alone has a say in how answers vary with some inputs.
func (c *chain) restsOnItsDecider(inputs sdk.Inputs) bool {
	return len(c.guard) == 0 && len(c.decide) == 1 && !slices.ContainsFunc(c.enrich, func(l *link) bool { return l.manifest.Inputs.Has(inputs) })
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
			if item == nil {
				continue
			}
			if item.Facts == nil {
				item.Facts = sdk.Attributes{}
			}
			item.Facts[sdk.FactSubject] = append(slices.Clip(item.Facts[sdk.FactSubject]), subject.Name)
		}
	}
	return "", nil
}
