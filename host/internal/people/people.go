// Package people answers a help desk's questions about one generation: who is meant by a name,
// what a person holds, and who holds a role. It finds people through the handlers' listings, and
// takes every standing from the deciders. It knows nothing of HTTP or of pages.
package people

import (
	"context"
	"slices"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/kept"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/sdk"
)

// Finder is safe for concurrent use. Its callers must hold the generation.
type Finder struct {
	gen    *host.Generation
	chains []string
	index  *kept.Value[Index]
}

// New returns a finder of the people of some chains. It lists nobody until it is used.
func (shelf *Shelf) New(g *host.Generation, chains []string) *Finder {
	return &Finder{g, chains, kept.Shared(g, func(ctx context.Context, after time.Time) (*Index, int, time.Time) {
		x := shelf.newIndex(ctx, g, chains, after)
		return x, len(x.People), x.made
	})}
}

// Live reports whether what a handler lists may change with no reload.
func Live(g *host.Generation, h host.HandlerStatus) bool {
	grants := g.Config().Handlers[h.Name].Grants
	return len(grants.LDAP)+len(grants.SQL)+len(grants.HTTP) > 0 || h.Mode == "process"
}

// Index returns everyone who is listed. The first call waits for the listings.
func (f *Finder) Index() *Index { return f.index.Get() }

// handlersOf returns the enrichers of some chains, and the deciders too if wanted.
func handlersOf(g *host.Generation, chains []string, deciders bool) (handlers []string) {
	for _, name := range chains {
		chain := g.Config().Chains[name]
		if handlers = append(handlers, chain.Enrich...); deciders {
			handlers = append(handlers, g.Deciders(name)...)
		}
	}
	return distinct(handlers)
}

func manifestsOf(g *host.Generation) map[string]*sdk.Manifest {
	manifests := map[string]*sdk.Manifest{}
	for _, status := range g.Handlers() {
		manifests[status.Name] = &status.Manifest
	}
	return manifests
}

func writes(m *sdk.Manifest, attribute string) bool {
	return slices.ContainsFunc(m.Writes, func(p sdk.Pattern) bool { return p.Match(attribute) })
}

// distinct keeps the first of each value, in place.
func distinct[T comparable](values []T) []T {
	seen := make(map[T]bool, len(values))
	return slices.DeleteFunc(values, func(value T) bool {
		again := seen[value]
		seen[value] = true
		return again
	})
}

func addGap(gaps []string, more ...string) []string {
	for _, gap := range more {
		if gap = secret.Redact(gap); gap != "" && !slices.Contains(gaps, gap) {
			gaps = append(gaps, gap)
		}
	}
	return gaps
}
