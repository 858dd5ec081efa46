package console

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/kept"
	"github.com/azbridge/azbridge/host/internal/people"
	"github.com/azbridge/azbridge/host/internal/words"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// listings are what a generation's handlers know.
type listings struct {
	people       *people.Finder
	policies     *kept.Value[policies]
	resourceList *kept.Value[catalog]
	parts        *kept.Value[parts]
	questions    *kept.Value[map[string]questions]
}

func newListings(g *host.Generation, shelf *people.Shelf) listings {
	l := listings{
		people:       shelf.New(g, g.Config().PrimaryChains()),
		policies:     kept.New(g, func(ctx context.Context) (*policies, int) { return listPolicies(ctx, g) }),
		resourceList: kept.New(g, func(ctx context.Context) (*catalog, int) { return listResources(ctx, g) }),
		questions:    kept.New(g, func(ctx context.Context) (*map[string]questions, int) { return listQuestions(ctx, g) }),
	}
	l.parts = kept.New(g, func(context.Context) (*parts, int) { return indexParts(l.policies.Get()) })
	return l
}

// policies has the policy of each handler that lists one.
type policies struct {
	// handlers has those that answer callers before those that are idle.
	handlers []string
	graphs   map[string]*policygraph.Graph
	// idle says what each handler that answers no caller is for.
	idle map[string]string
	// guards marks the deciders whose policy grants nothing, since they stand only under "guard".
	guards map[string]bool
	// modelled marks those that answer the topic [sdk.Model], and applications those that list any.
	modelled, applications map[string]bool
	gaps                   []string
	// asOf has the time of the listing for each handler whose policy may change with no reload.
	asOf map[string]time.Time
	// size counts the parts and their members.
	size int
}

func listPolicies(ctx context.Context, g *host.Generation) (*policies, int) {
	p := &policies{graphs: map[string]*policygraph.Graph{}, idle: map[string]string{}, guards: map[string]bool{}, modelled: map[string]bool{}, applications: map[string]bool{}, asOf: map[string]time.Time{}}
	var serving, idle []string
	for _, handler := range g.Handlers() {
		listing := g.ListHandler(ctx, handler.Name, sdk.ListQuery{Topic: sdk.Policy})
		if listing.Partial != "" {
			p.gaps = append(p.gaps, listing.Partial)
		}
		if len(listing.Items) == 0 {
			continue
		}
		if people.Live(g, handler) && len(handler.Files) == 0 {
			p.asOf[handler.Name] = time.Now()
		}
		for _, item := range listing.Items {
			p.size += 1 + len(item.Facts[sdk.FactMembers])
			p.applications[handler.Name] = p.applications[handler.Name] || item.Kind == sdk.KindApplication
		}
		p.guards[handler.Name] = g.OnlyGuards(handler.Name)
		p.modelled[handler.Name] = len(g.ListHandler(ctx, handler.Name, sdk.ListQuery{Topic: sdk.Model}).Items) > 0
		if p.graphs[handler.Name] = policygraph.New(listing.Items); answersCallers(g.Config(), handler.Name) {
			serving = append(serving, handler.Name)
		} else {
			idle, p.idle[handler.Name] = append(idle, handler.Name), ", shadow only"
			if desk := g.Config().Desk; desk != nil && inChain(g.Config().Chains[desk.Chain], handler.Name) {
				p.idle[handler.Name] = ", for the desk"
			}
		}
	}
	p.handlers = append(serving, idle...)
	return p, p.size
}

func answersCallers(cfg *config.Config, handler string) bool {
	return slices.ContainsFunc(cfg.PrimaryChains(), func(name string) bool { return inChain(cfg.Chains[name], handler) })
}

func inChain(chain config.Chain, handler string) bool {
	return slices.Contains(slices.Concat(chain.Enrich, chain.Guard, chain.Decide), handler)
}

// of returns a handler's policy, whose Graph is nil if it lists none.
func (p *policies) of(handler string) handlerPolicy {
	label := handler + p.idle[handler]
	if p.guards[handler] {
		label += ", as a guard"
	}
	return handlerPolicy{p.graphs[handler], handler, label, p.graphs, p.asOf[handler]}
}

// catalog is the resources of the chains that are no shadow.
type catalog struct {
	items  []sdk.Item
	byName map[string]*sdk.Item
	words  *words.Index
	// deciders has, by a resource's name, those of the chains that list it.
	deciders map[string][]string
	// schemes has what comes before the colon of any name.
	schemes map[string]bool
	gaps    []string
	// asOf is when they were listed, or zero if only a reload can change them.
	asOf time.Time
}

func listResources(ctx context.Context, g *host.Generation) (*catalog, int) {
	c := &catalog{byName: map[string]*sdk.Item{}, deciders: map[string][]string{}, schemes: map[string]bool{}}
	if slices.ContainsFunc(g.Handlers(), func(h host.HandlerStatus) bool { return people.Live(g, h) && h.Manifest.Inputs.Has(sdk.InputResource) }) {
		c.asOf = time.Now()
	}
	for _, chain := range g.Config().PrimaryChains() {
		listing, deciders := g.List(ctx, chain, sdk.ListQuery{Topic: sdk.Resources}), slices.Clip(g.Config().Chains[chain].Decide)
		c.gaps = appendNew(c.gaps, listing.Partial)
		for _, item := range listing.Items {
			if before, seen := c.deciders[item.Name]; seen {
				c.deciders[item.Name] = slices.Clip(appendNew(before, deciders...))
			} else {
				c.items, c.deciders[item.Name] = append(c.items, item), deciders
			}
		}
	}
	c.words = words.New(len(c.items), func(i int) words.Entry {
		c.byName[c.items[i].Name] = &c.items[i]
		if scheme, _, has := strings.Cut(c.items[i].Name, ":"); has {
			c.schemes[scheme] = true
		}
		return words.Entry{Names: []string{c.items[i].Name}}
	})
	return c, len(c.items)
}

// appendNew leaves out the values that are zero or there already.
func appendNew[T comparable](list []T, values ...T) []T {
	for _, value := range values {
		if value != *new(T) && !slices.Contains(list, value) {
			list = append(list, value)
		}
	}
	return list
}
