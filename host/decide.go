package host

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Decide answers a question. Every failure shows as an Indeterminate ruling.
//
// Handlers see ctx's values but not its end: each call has its own deadline, and
// a client that hangs up must not take a Wasm instance or a pooled connection
// down with it.
func (g *Generation) Decide(ctx context.Context, q *Question) Answer {
	e := &evaluation{ctx: ctx}
	g.decide(e, q)
	for i := range e.Rulings { // a reason may quote a URL's query
		e.Rulings[i].Reason = secret.Redact(e.Rulings[i].Reason)
	}
	return e.Answer
}

func (g *Generation) decide(e *evaluation, q *Question) {
	e.Answer = Answer{Generation: g.number, Time: q.Time, Identity: q.Identity, Rulings: make([]Ruling, len(q.Actions))}
	e.clock = time.Now()
	if e.Time.IsZero() {
		e.Time = e.clock
	}
	e.Subject = q.subject()
	if g.gradual && q.Chain == "" {
		if e.Position = q.Position; e.Position == nil {
			e.Position = new(positionOf(e.Subject))
		}
	}
	var err error
	if e.Resource, e.Others, err = g.resources.Meanings(q.Resource); err != nil {
		e.ruleAll(Ruling{Decision: Deny, Reason: err.Error()})
		return
	}
	query := slices.ContainsFunc(q.Actions, sdk.Action.IsQuery)
	if query && len(q.Actions) > 1 {
		e.ruleAll(Ruling{Reason: "a query must be its request's only action"})
		return
	}
	g.evaluate(e, q)
	if query {
		g.finishQuery(e, q)
	} else if e.hasOthers() {
		g.decideOthers(e, q)
	}
	if !query {
		e.checkReturns(q.Returns)
	}
}

// subject returns whom a question is about. A token's subject counts before a name.
func (q *Question) subject() sdk.Subject {
	if q.Identity != nil {
		return dn.Subject(q.Identity.Subject, "")
	}
	return q.named()
}

// named returns the subject that a question names, apart from any token.
func (q *Question) named() sdk.Subject {
	if q.Anonymous || q.Subject == "" {
		return sdk.Subject{Name: q.Subject, Format: q.Format, Anonymous: true}
	}
	return dn.Subject(q.Subject, q.Format)
}

// evaluate takes one resource through the routes and its chain.
func (g *Generation) evaluate(e *evaluation, q *Question) {
	chain, refusal := g.pick(q, e.asker(q), &e.Resource)
	if chain == nil {
		e.ruleAll(refusal)
		return
	}
	e.Chain = chain.name
	e.request = sdk.Request{
		Caller: q.Caller, Subject: e.Subject, Resource: e.Resource, Actions: q.Actions,
		Time: e.Time, Params: q.Params, Via: q.Via, Explain: q.Explain, Terse: q.Terse,
	}
	e.narrowed = new(sdk.Request)
	if q.Identity == nil {
		chain.run(e)
	} else {
		g.runWithToken(e, chain, q.Identity)
	}
}

// runFrom runs the chain with a token's attributes, which other requests share.
func (c *chain) runFrom(e *evaluation, attributes sdk.Attributes) {
	if e.Attributes = attributes; len(c.enrich) > 0 {
		e.Attributes = maps.Clone(attributes)
	}
	c.run(e)
}

// pick returns the chain for a question, or else the ruling on all its actions.
func (g *Generation) pick(q *Question, who asker, res *sdk.Resource) (*chain, Ruling) {
	name := q.Chain
	// A query on a scheme itself lists what is in it, and each item is held to the routes.
	if name == "" && len(q.Actions) == 1 && q.Actions[0].IsQuery() && slices.Contains(g.schemes, res.Canonical) {
		name = g.router.firstBeneath(who, res.Canonical)
	}
	if name == "" {
		var refusal string
		if name, refusal = g.router.route(who, res); refusal != "" {
			return nil, Ruling{Decision: Deny, Reason: refusal}
		}
	}
	if chain := g.chains[name]; chain != nil {
		return chain, Ruling{}
	}
	return nil, Ruling{Reason: fmt.Sprintf("there is no chain %q%s", name, sdk.Suggest(name, g.Chains()))}
}

// Route returns the name of the chain that answers a caller about a resource, or
// "" if such a request is refused before it reaches one. The resource's other
// meanings may take other chains, and so may the subjects in a share: see [Generation.Branches].
func (g *Generation) Route(caller, resourceName string) string {
	return g.chainFor(asker{caller, lastPosition}, resourceName)
}

func (g *Generation) chainFor(who asker, resourceName string) string {
	res, err := g.resources.Parse(resourceName)
	if err != nil {
		return ""
	}
	chain, _ := g.router.route(who, &res)
	return chain
}
