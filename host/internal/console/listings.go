package console

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
)

const (
	// keepListings is how long a listing is reused. After that its memory is given
	// back, and a directory or subject service is asked afresh.
	keepListings = 30 * time.Second
	// listLimit keeps a hung directory from holding up a page, and with it a reload.
	listLimit = 15 * time.Second
)

// listings are what a generation's handlers know.
type listings struct {
	policies                  *memo[policies]
	subjectList, resourceList *memo[catalog]
}

func newListings(g *host.Generation) listings {
	return listings{
		policies:     &memo[policies]{load: func(ctx context.Context) *policies { return listPolicies(ctx, g) }},
		subjectList:  &memo[catalog]{load: func(ctx context.Context) *catalog { return listTopic(ctx, g, sdk.Subjects) }},
		resourceList: &memo[catalog]{load: func(ctx context.Context) *catalog { return listTopic(ctx, g, sdk.Resources) }},
	}
}

// memo loads a value once for all who want it, and forgets it after a while.
type memo[T any] struct {
	load  func(context.Context) *T
	mu    sync.Mutex
	value *T
}

func (m *memo[T]) get() *T {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.value == nil {
		ctx, cancel := context.WithTimeout(context.Background(), listLimit)
		defer cancel()
		m.value = m.load(ctx)
		time.AfterFunc(keepListings, func() {
			m.mu.Lock()
			defer m.mu.Unlock()
			m.value = nil
		})
	}
	return m.value
}

// policies has the policy of each handler that lists one.
type policies struct {
	// handlers has those that answer callers before those that are idle.
	handlers []string
	graphs   map[string]*policygraph.Graph
	// idle marks the handlers that are in no chain but a shadow.
	idle map[string]bool
	gaps []string
}

func listPolicies(ctx context.Context, g *host.Generation) *policies {
	p := &policies{graphs: map[string]*policygraph.Graph{}, idle: map[string]bool{}}
	var serving, idle []string
	for _, handler := range g.Handlers() {
		listing := g.ListHandler(ctx, handler.Name, sdk.ListQuery{Topic: sdk.Policy})
		if listing.Partial != "" {
			p.gaps = append(p.gaps, listing.Partial)
		}
		if len(listing.Items) == 0 {
			continue
		}
		if p.graphs[handler.Name] = policygraph.New(listing.Items); answersCallers(g.Config(), handler.Name) {
			serving = append(serving, handler.Name)
		} else {
			idle, p.idle[handler.Name] = append(idle, handler.Name), true
		}
	}
	p.handlers = append(serving, idle...)
	return p
}

func answersCallers(cfg *config.Config, handler string) bool {
	return slices.ContainsFunc(cfg.PrimaryChains(), func(name string) bool {
		chain := cfg.Chains[name]
		return slices.Contains(slices.Concat(chain.Enrich, chain.Guard, chain.Decide), handler)
	})
}

// of returns a handler's policy, whose Graph is nil if it lists none.
func (p *policies) of(handler string) handlerPolicy {
	label := handler
	if p.idle[handler] {
		label += ", shadow only"
	}
	return handlerPolicy{p.graphs[handler], handler, label}
}

// catalog is the subjects or resources of the chains that are no shadow.
type catalog struct {
	items []sdk.Item
	gaps  []string
	// owners has the name of the subject whose own SID or canonical name each key is.
	owners map[string]string
}

func listTopic(ctx context.Context, g *host.Generation, topic sdk.Topic) *catalog {
	c, seen := &catalog{owners: map[string]string{}}, map[string]bool{}
	for _, chain := range g.Config().PrimaryChains() {
		listing := g.List(ctx, chain, sdk.ListQuery{Topic: topic})
		if listing.Partial != "" && !slices.Contains(c.gaps, listing.Partial) {
			c.gaps = append(c.gaps, listing.Partial)
		}
		for _, item := range listing.Items {
			if !seen[item.Name] {
				c.items, seen[item.Name] = append(c.items, item), true
				if topic == sdk.Subjects {
					c.owners[canonical.Subject(item.Name)] = item.Name
				}
			}
			if sid := item.Facts.First(sdk.AttrSIDs); sid != "" {
				c.owners[sid] = item.Name
			}
		}
	}
	return c
}
