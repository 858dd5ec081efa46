package host

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Holdings is what one chain says of a person, apart from any request.
type Holdings struct {
	Subject sdk.Subject
	// Attributes are those of the enrichers that tell of the subject.
	Attributes sdk.Attributes
	// End is set if an enricher refused the subject, or failed. Items is then empty.
	End *Ruling
	// Items has the roles and operations by decider, as under [sdk.Holdings]. Those of one that
	// stands only under "guard" have [sdk.FactGuard].
	Items map[string][]sdk.Item
	// Gaps say why the subject may have more than is listed, and Caveats why a request for
	// something listed may be refused all the same.
	Gaps, Caveats []string
}

// Holdings asks the deciders of q.Chain what the question's subject holds. The resource and the
// actions play no part, so handlers that need them are left out, and named in the result. groups
// are as under [sdk.FactGroups].
func (g *Generation) Holdings(ctx context.Context, q *Question, rolesOnly bool, groups ...string) Holdings {
	h := Holdings{Subject: q.subject(), Items: map[string][]sdk.Item{}}
	c := g.chains[q.Chain]
	if c == nil {
		h.End = &Ruling{Reason: fmt.Sprintf("there is no chain %q", q.Chain)}
		return h
	}
	e := &evaluation{ctx: ctx, clock: time.Now(), narrowed: new(sdk.Request)}
	if e.Identity = q.Identity; q.Identity != nil {
		e.Attributes = maps.Clone(q.Identity.Attributes)
	}
	e.Subject, e.request = h.Subject, sdk.Request{Caller: q.Caller, Subject: h.Subject, Time: q.Time, Params: q.Params, Via: q.Via}
	if q.Time.IsZero() {
		e.request.Time = e.clock
	}
	unwritten := h.enrich(c, e)
	if h.Attributes = e.Attributes; h.End != nil {
		h.End.Reason = secret.Redact(h.End.Reason)
		return h
	}
	for _, l := range c.decide {
		h.ask(ctx, l, rolesOnly, groups)
	}
	if len(c.decide) > 1 && !c.combine.adds {
		h.Caveats = append(h.Caveats, fmt.Sprintf("chain %q has several deciders, and one may refuse what another grants", c.name))
	}
	shutOut := map[*link]bool{}
	for _, l := range c.onlyGuarding() {
		shutOut[l] = h.askGuarding(ctx, l, rolesOnly, groups)
	}
	for _, l := range c.guard {
		switch needsRequest := l.manifest.Inputs.Has(sdk.InputResource) || l.readsAny(unwritten); {
		case l.onlyDecides():
			h.holdTo(e, c, l, shutOut[l], needsRequest)
		case needsRequest && !g.bansSubject(ctx, l, &h):
			h.Caveats = append(h.Caveats, fmt.Sprintf("the guard %s may refuse, depending on the resource", l.name))
		default:
			h.guard(e, l)
		}
	}
	return h
}

// placing are the attributes that say where a request is, and not who makes it.
var placing = []sdk.Pattern{sdk.AttrPolicySets, sdk.AttrScope, sdk.AttrAlso}

// enrich runs the enrichers that need no resource or action, and returns what the others would have written.
func (h *Holdings) enrich(c *chain, e *evaluation) (unwritten []sdk.Pattern) {
	for _, l := range c.enrich {
		// One that reads the subject too is asked with no resource, unless it only places requests.
		inputs, identifies := l.manifest.Inputs, contract.AnyOverlap(l.manifest.Writes, []sdk.Pattern{sdk.AttrSIDs, sdk.AttrGroups})
		needsRequest := inputs.Has(sdk.InputResource|sdk.InputActions) || l.readsAny(unwritten)
		if needsRequest && (!inputs.Has(sdk.InputSubject) || !identifies && contract.AnyOverlap(l.manifest.Writes, placing)) {
			unwritten = append(unwritten, l.manifest.Writes...)
			if !identifies {
				continue
			}
		} else if end, ended := e.enrich(l); ended {
			if h.End = &end; needsRequest {
				h.End = &Ruling{Handler: l.name, Reason: fmt.Sprintf("%s needs a request; without one it says: %s", l.name, end.Reason)}
			}
			return nil
		}
		if needsRequest && inputs != sdk.InputActions {
			h.Gaps = append(h.Gaps, fmt.Sprintf("what %s adds may depend on the request", l.name))
		}
	}
	if end, ended := c.respelt(e); ended && c.early != "" {
		h.End = &end
	}
	return unwritten
}

func (l *link) readsAny(written []sdk.Pattern) bool {
	return slices.ContainsFunc(l.manifest.Reads, func(read sdk.Read) bool { return contract.AnyOverlap(written, []sdk.Pattern{read.Name}) })
}

// ask adds one decider's listing.
func (h *Holdings) ask(ctx context.Context, l *link, rolesOnly bool, groups []string) {
	if err := contract.CheckKnown(&l.manifest, h.Attributes); err != nil {
		h.Gaps = append(h.Gaps, l.name+": "+err.Error())
		return
	}
	req := sdk.Request{Attributes: h.Attributes}
	contract.Narrow(&l.manifest, sdk.Decide, &req)
	query := sdk.ListQuery{Topic: sdk.Holdings, Attributes: sdk.Attributes{}}
	if maps.Copy(query.Attributes, req.Attributes); rolesOnly {
		query.Attributes[sdk.FactRolesOnly] = []string{"true"}
	}
	if len(groups) > 0 {
		query.Attributes[sdk.FactGroups] = groups
	}
	ctx, cancel := context.WithTimeout(ctx, holdingsTimeouts*l.timeout)
	defer cancel()
	listing := l.list(ctx, query)
	switch {
	case policygraph.TellsHoldings(listing.Items):
		h.Items[l.name] = listing.Items[1:]
	case listing.Partial == "":
		listing.Partial = h.derive(ctx, l, rolesOnly)
	}
	if listing.Partial != "" {
		h.Gaps = append(h.Gaps, secret.Redact(listing.Partial))
	}
}

// listedPolicy is a decider's listing of its policy, kept for a run of people.
type listedPolicy struct {
	graph   *policygraph.Graph // nil if it lists no member
	partial string
	taken   time.Time
}

// keepPolicy is short, since a policy in a database changes with no reload.
const keepPolicy = 5 * time.Second

func (l *link) listedPolicy(ctx context.Context) *listedPolicy {
	policy := l.policy.Load()
	if policy == nil || time.Since(policy.taken) > keepPolicy {
		listing := l.list(ctx, sdk.ListQuery{Topic: sdk.Policy})
		policy = &listedPolicy{partial: listing.Partial, taken: time.Now()}
		if slices.ContainsFunc(listing.Items, func(item sdk.Item) bool { return len(item.Facts[sdk.FactMembers]) > 0 }) {
			policy.graph = policygraph.New(listing.Items)
		}
		l.policy.Store(policy)
	}
	return policy
}

// derive answers for a decider that lists its roles, but not who holds them. It returns the gap, if any.
func (h *Holdings) derive(ctx context.Context, l *link, rolesOnly bool) string {
	policy := l.listedPolicy(ctx)
	if policy.graph == nil {
		return cmp.Or(policy.partial, l.name+" lists no members of roles, so what it grants is not shown")
	}
	names := slices.Concat(h.Attributes[sdk.AttrSIDs], h.Attributes[sdk.AttrGroups], h.Attributes[sdk.AttrAccountName], []string{h.Subject.Canonical})
	if own := h.Attributes.First(sdk.AttrSIDs); sid.IsAccount(own) {
		if names = append(names, sid.Everyone); !sid.IsGuest(own) {
			names = append(names, sid.AuthenticatedUsers)
		}
	} else if own != "" && (policy.graph.Lists(sid.Everyone) || policy.graph.Lists(sid.AuthenticatedUsers)) {
		h.Gaps = append(h.Gaps, l.name+" does not say whether those who have no domain account are in Everyone and Authenticated Users")
	}
	if len(l.description.Warnings) > 0 {
		h.Gaps = append(h.Gaps, l.name+" warns of faults, which its list of members may not show")
	}
	h.Items[l.name] = policy.graph.Derive(names, rolesOnly)
	h.Caveats = append(h.Caveats, fmt.Sprintf("the roles of %s are read from its list of members, and %[1]s itself was not asked", l.name))
	return policy.partial
}

// holdingsTimeouts is how many of a handler's timeouts it gets for all that one subject holds.
const holdingsTimeouts = 5

// guard marks the items that a guard refuses.
func (h *Holdings) guard(e *evaluation, l *link) {
	for _, handler := range slices.Sorted(maps.Keys(h.Items)) {
		items := h.Items[handler]
		if len(items) == 0 {
			continue
		}
		actions := make([]sdk.Action, len(items))
		for i := range items {
			if actions[i].Name = items[i].Name; items[i].Kind == sdk.KindRole {
				actions[i].Name = "role:" + items[i].Name
			}
		}
		e.clock = time.Now()
		res, err := e.call(l, sdk.Guard, actions)
		for i := range items {
			facts := sdk.Attributes{}
			switch maps.Copy(facts, items[i].Facts); {
			case err != nil:
				facts[sdk.FactStanding], facts[sdk.FactError] = []string{string(sdk.Undecided)}, []string{l.name + ": " + err.Error()}
			case res.Verdicts[i].Effect == sdk.Failed:
				facts[sdk.FactStanding], facts[sdk.FactError] = []string{string(sdk.Undecided)}, []string{reasonOf(l.name, &res.Verdicts[i])}
			case res.Verdicts[i].Effect == sdk.Deny:
				facts[sdk.FactRefused] = []string{reasonOf(l.name, &res.Verdicts[i])}
			}
			items[i].Facts = facts
		}
	}
}
