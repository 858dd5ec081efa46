package host

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/trust/token"
)

// Generation is one version of the config with its handlers open. It never
// changes, so a request that holds one sees one policy.
type Generation struct {
	number      uint64
	loaded      time.Time
	cfg         *config.Config
	schemes     []string // those of the handlers
	resources   resource.Reader
	router      router
	gradual     bool // some route has a share
	chains      map[string]*chain
	links       map[string]*link
	directories map[string]*openDirectory
	databases   map[string]*openDatabase
	bundles     heldBundles
	revision    revision
	tokens      token.Verifier
	front       Front
	// snapshots are the contents of stores in directories that its handlers were given.
	snapshots map[*subtree]*snapshot
	// begun is when the last load of everything began.
	begun time.Time
	// refusedOffers is why some bundles' sources offer archives other than those held.
	refusedOffers error

	// holds release what the generation shares with others.
	holds   []func()
	refs    atomic.Int64
	drained chan struct{}
}

// Number counts the generations that have served, from 1.
func (g *Generation) Number() uint64 { return g.number }

// Config returns the generation's config. Do not change it.
func (g *Generation) Config() *config.Config { return g.cfg }

// Front returns what [Options.Prepare] built, or nil.
func (g *Generation) Front() Front { return g.front }

// Chains returns the names of the chains, in order.
func (g *Generation) Chains() []string { return slices.Sorted(maps.Keys(g.chains)) }

// Retain takes one more hold on the generation, for work that outlasts a request.
// It fails if the generation has drained.
func (g *Generation) Retain() bool {
	for refs := g.refs.Load(); refs > 0; refs = g.refs.Load() {
		if g.refs.CompareAndSwap(refs, refs+1) {
			return true
		}
	}
	return false
}

// Release ends a hold taken by [Host.Acquire] or [Generation.Retain].
func (g *Generation) Release() {
	if g.refs.Add(-1) == 0 {
		close(g.drained)
	}
}

func (g *Generation) close() {
	if g.front != nil {
		g.front.Close()
	}
	for _, release := range slices.Backward(g.holds) {
		release()
	}
}
