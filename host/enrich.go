package host

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// Enrich runs just some of the enrichers of q.Chain, for tools that treat what is known of a
// subject apart from what is known of a resource. It returns their attributes, and a ruling
// if the request would have ended there. The question's actions and identity play no part.
func (g *Generation) Enrich(ctx context.Context, q *Question, enrichers []string) (sdk.Attributes, *Ruling) {
	c := g.chains[q.Chain]
	if c == nil {
		return nil, &Ruling{Reason: fmt.Sprintf("there is no chain %q", q.Chain)}
	}
	e := &evaluation{ctx: ctx, clock: time.Now(), narrowed: new(sdk.Request)}
	e.Subject = q.named()
	res, err := g.resources.Parse(q.Resource)
	if err != nil {
		return nil, &Ruling{Decision: Deny, Reason: err.Error()}
	}
	e.request = sdk.Request{Caller: q.Caller, Subject: e.Subject, Resource: res, Time: q.Time, Params: q.Params, Via: q.Via, Terse: true}
	for _, l := range c.enrich {
		if !slices.Contains(enrichers, l.name) {
			continue
		}
		if end, ended := e.enrich(l); ended {
			return e.Attributes, &end
		}
	}
	if end, ended := c.respelt(e); ended && c.early != "" {
		return e.Attributes, &end
	}
	return e.Attributes, nil
}
