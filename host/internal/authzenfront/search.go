package authzenfront

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/internal/file/ijson"
	"github.com/azbridge/azbridge/internal/protocol/authzen"
	"github.com/azbridge/azbridge/sdk"
)

const (
	maxPage = 1000
	// maxSearches run at once, so that they cannot starve evaluations. Others wait.
	maxSearches = 2
	// listingLife is how long later pages reuse the candidates that an earlier one listed.
	listingLife = time.Minute
	// unlistedName stands for everything that no handler knows.
	unlistedName = "urn:azbridge:unlisted"
)

// searchKind is what differs among the three searches.
type searchKind struct {
	entity string
	topic  sdk.Topic
	// fill puts a candidate in the question.
	fill func(q *host.Question, name string)
}

func searchKinds() []searchKind {
	return []searchKind{
		{"subject", sdk.Subjects, func(q *host.Question, name string) { q.Subject = name }},
		{"resource", sdk.Resources, func(q *host.Question, name string) { q.Resource = name }},
		{"action", sdk.Actions, func(q *host.Question, name string) { q.Actions = []sdk.Action{{Name: name}} }},
	}
}

// listing is the candidates of one search, sorted.
type listing struct {
	search digest
	names  []string
	// partial says why candidates may be missing.
	partial string
}

// page is one reply's share of the results.
type page struct {
	names []string
	next  string
	// incomplete says why the search as a whole may lack results.
	incomplete string
	// status goes with that, if it is not 503.
	status int
}

// search asks the chain about each candidate, so that it cannot disagree with an
// evaluation. Those questions grant nothing, and stay out of the decision log.
func (a *api) search(kind searchKind, c *call, out []byte) ([]byte, error) {
	q, err := a.question(c, &c.Evaluation, kind.entity)
	if err != nil {
		return nil, err
	}
	settings, known := &a.Config.AuthZEN, kind.topic != sdk.Subjects // no search finds a token
	if !c.Subject.IsToken() {
		known = isType(settings.SubjectTypes, c.Subject.Type)
	}
	if !known || !isType(settings.ResourceTypes, c.Resource.Type) {
		return a.appendPage(out, page{}, kind, c), nil
	}
	if refusal, refused := a.identify(c, &c.Evaluation, q); refused {
		return a.appendPage(out, page{incomplete: refusal.Message, status: refusal.Status}, kind, c), nil
	}
	p, err := a.find(kind, c, q)
	if err != nil {
		return nil, err
	}
	return a.appendPage(out, p, kind, c), nil
}

// find holds a search's turn, which a caller that is slow to read must not.
func (a *api) find(kind searchKind, c *call, q *host.Question) (page, error) {
	kind.fill(q, "")
	judge.TakeOwn(q)
	id := identify(kind, q)
	from, err := parseToken(c.PageToken, id)
	if err != nil {
		return page{}, err
	}
	select {
	case a.searches <- struct{}{}:
		defer func() { <-a.searches }()
	case <-time.After(workTime):
		return page{}, statusError{http.StatusServiceUnavailable, errors.New("too many searches are running")}
	}
	q.Via, q.Time, q.Terse = a.Via(c.r), time.Now(), true
	candidates := a.lastListing.Load()
	if c.PageToken == "" || candidates == nil || candidates.search != id {
		candidates = a.list(c.r.Context(), kind, q, id)
	}
	p, err := a.scan(kind, c, q, candidates, from)
	if p.next != "" && a.lastListing.Swap(candidates) != candidates {
		time.AfterFunc(listingLife, func() { a.lastListing.CompareAndSwap(candidates, nil) })
	}
	return p, err
}

func isType(known []string, name string) bool { return known == nil || slices.Contains(known, name) }

func (a *api) list(ctx context.Context, kind searchKind, q *host.Question, id digest) *listing {
	all := &listing{search: id}
	query := sdk.ListQuery{Topic: kind.topic}
	var chains []string
	switch kind.topic {
	case sdk.Subjects:
		for _, branch := range a.Gen.Branches(q.Caller.Name, q.Resource) {
			chains = append(chains, branch.Chain)
		}
	case sdk.Resources:
		chains = a.chainsOf(q.Caller.Name, host.Position(q.Subject))
	default:
		// The attributes narrow the listing to the resource's own policy sets.
		bare := *q
		bare.Actions = nil
		answer := a.Gen.Decide(ctx, &bare)
		chains, query.Attributes = []string{answer.Chain}, answer.Attributes
	}
	chains = slices.DeleteFunc(chains, func(name string) bool { return name == "" })
	for _, chain := range chains {
		some := a.Gen.List(ctx, chain, query)
		for _, item := range some.Items {
			if item.Kind != sdk.KindOther {
				all.names = append(all.names, item.Name)
			}
		}
		all.partial = cmp.Or(all.partial, some.Partial)
	}
	// A policy that never looks at the resource, say, permits more than any list holds.
	if all.partial == "" && !a.deniesUnlisted(ctx, kind, *q) {
		all.partial = fmt.Sprintf("the policy does not deny %s that no handler lists", kind.topic)
	}
	slices.Sort(all.names)
	all.names = slices.Compact(all.names)
	return all
}

// deniesUnlisted asks about a name that no handler knows. As a subject it stands in turn on
// each side of every share, since the resource's other meanings may have shares of their own.
func (a *api) deniesUnlisted(ctx context.Context, kind searchKind, q host.Question) bool {
	kind.fill(&q, unlistedName)
	permitsMore := func() bool { return a.Gen.Decide(ctx, &q).Rulings[0].Decision != host.Deny }
	if kind.topic != sdk.Subjects {
		return !permitsMore()
	}
	starts := []config.Share{0}
	for _, route := range a.Config.Routes {
		if route.Share != nil && *route.Share < config.Whole {
			starts = append(starts, *route.Share)
		}
	}
	slices.Sort(starts)
	return !slices.ContainsFunc(slices.Compact(starts), func(start config.Share) bool {
		q.Position = &start
		return permitsMore()
	})
}

// chainsOf returns the chains that some route gives to a caller, for a subject's position.
func (a *api) chainsOf(caller string, position config.Share) []string {
	if len(a.Config.Routes) == 0 {
		return a.Config.PrimaryChains()
	}
	var chains []string
	for _, route := range a.Config.Routes {
		if route.Callers != nil && !slices.Contains(route.Callers, caller) || route.Share != nil && position >= *route.Share {
			continue
		}
		if !slices.Contains(chains, route.Chain) {
			chains = append(chains, route.Chain)
		}
		if route.Resources == nil { // no later route is reached
			break
		}
	}
	return chains
}

// scan fills a page from the candidates, starting at from.
func (a *api) scan(kind searchKind, c *call, q *host.Question, candidates *listing, from position) (page, error) {
	start, err := from.find(candidates.names)
	if err != nil {
		return page{}, err
	}
	p := page{incomplete: candidates.partial}
	if from.incomplete {
		p.incomplete = cmp.Or(p.incomplete, "an earlier page may lack results")
	}
	limit, end := min(cmp.Or(c.PageLimit, maxPage), maxPage), time.Now().Add(workTime)
	i := start
	for ; i < len(candidates.names) && c.r.Context().Err() == nil && (i == start || time.Now().Before(end)); i++ {
		kind.fill(q, candidates.names[i])
		ruling := a.Gen.Decide(c.r.Context(), q).Rulings[0]
		// A full page ends only at a further result, so the last one is not empty.
		if ruling.Decision == host.Permit && len(p.names) == limit {
			break
		}
		switch {
		case ruling.Decision == host.Permit:
			p.names = append(p.names, candidates.names[i])
		case ruling.Decision == host.Indeterminate && p.incomplete == "":
			explained := *q
			explained.Terse = false
			p.incomplete = fmt.Sprintf("not every %s could be decided: %s", kind.entity,
				cmp.Or(ruling.Reason, a.Gen.Decide(c.r.Context(), &explained).Rulings[0].Reason))
		}
	}
	a.Callers.Charge(c.caller, len(p.names)-1)
	if i < len(candidates.names) {
		p.next = position{index: i, name: digestOf(candidates.names[i]), incomplete: p.incomplete != ""}.token(candidates.search)
	}
	return p, nil
}

func (a *api) appendPage(out []byte, p page, kind searchKind, c *call) []byte {
	opening := []byte(`{"name":`)
	switch kind.topic {
	case sdk.Subjects:
		opening = append(ijson.AppendText([]byte(`{"type":`), c.Subject.Type), `,"id":`...)
	case sdk.Resources:
		opening = append(ijson.AppendText([]byte(`{"type":`), c.Resource.Type), `,"id":`...)
	}
	out = ijson.AppendText(append(out, `{"page":{"next_token":`...), p.next)
	out = append(strconv.AppendInt(append(out, `,"count":`...), int64(len(p.names)), 10), '}')
	if p.incomplete != "" {
		out = append(authzen.AppendError(append(out, `,"context":{"incomplete":true,`...), cmp.Or(p.status, http.StatusServiceUnavailable), p.incomplete), '}')
	}
	out = append(out, `,"results":[`...)
	for i, name := range p.names {
		if i > 0 {
			out = append(out, ',')
		}
		out = a.spill(c, append(ijson.AppendText(append(out, opening...), name), '}'))
	}
	return append(out, "]}"...)
}
