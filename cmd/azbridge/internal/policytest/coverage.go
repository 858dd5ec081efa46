package policytest

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// coverage records the roles that a tested subject held on the way to an action,
// and the rules that ran. A role that was only looked at and found not to apply
// proves nothing about what it grants.
type coverage struct {
	mu      sync.Mutex
	reached map[[2]string]bool // by handler and ID
}

func (c *coverage) note(answer *host.Answer, action sdk.Action) {
	c.mu.Lock()
	defer c.mu.Unlock()
	survey.Steps(answer, action, func(handler string, step *sdk.Step) {
		if step.Kind == sdk.KindRule || step.Outcome == sdk.Held {
			c.reached[[2]string{handler, step.ID}] = true
		}
	})
}

// untested is what the tests did not reach.
type untested struct {
	total, reached map[string]int // by kind
	parts          []string
	gaps           []string
	// names holds, in lower case, every name and id by which an action might go.
	// It is empty if there are gaps.
	names map[string]bool
}

// testedChains returns the given chain, or else all that are no shadow.
func testedChains(g *host.Generation, chain string) []string {
	if chain != "" {
		return []string{chain}
	}
	return g.Config().PrimaryChains()
}

func (c *coverage) measure(ctx context.Context, g *host.Generation, chain string) *untested {
	handlers := map[string]bool{}
	for _, name := range testedChains(g, chain) {
		spec := g.Config().Chains[name]
		for _, handler := range slices.Concat(spec.Guard, spec.Decide) {
			handlers[handler] = true
		}
	}
	u := &untested{total: map[string]int{}, reached: map[string]int{}, names: map[string]bool{}}
	for _, handler := range slices.Sorted(maps.Keys(handlers)) {
		listing := g.ListHandler(ctx, handler, sdk.ListQuery{Topic: sdk.Policy})
		if listing.Partial != "" {
			u.gaps = append(u.gaps, listing.Partial)
		}
		for _, item := range slices.Concat(listing.Items, g.ListHandler(ctx, handler, sdk.ListQuery{Topic: sdk.Actions}).Items) {
			u.names[strings.ToLower(item.Name)], u.names[item.Facts.First(sdk.FactID)] = true, true
		}
		graph := policygraph.New(listing.Items)
		for _, item := range graph.Items {
			if item.Kind != sdk.KindRole && item.Kind != sdk.KindRule {
				continue
			}
			if u.total[item.Kind]++; c.reached[[2]string{handler, item.ID}] {
				u.reached[item.Kind]++
			} else if item.Place == "" {
				u.parts = append(u.parts, graph.Label(item))
			} else {
				u.parts = append(u.parts, graph.Label(item)+" ("+item.Place+")")
			}
		}
	}
	if len(u.gaps) > 0 {
		u.names = nil
	}
	return u
}

func (u *untested) write(w io.Writer, all bool) {
	const few = 20
	if len(u.total) > 0 {
		fmt.Fprintf(w, "Reached %d of %s and %d of %s.\n", u.reached[sdk.KindRole], cli.Count(u.total[sdk.KindRole], "role"),
			u.reached[sdk.KindRule], cli.Count(u.total[sdk.KindRule], "rule"))
	}
	for i, part := range u.parts {
		if i == few && !all {
			fmt.Fprintf(w, "  and %d more; --verbose lists them\n", len(u.parts)-i)
			break
		}
		fmt.Fprintf(w, "  not reached: %s\n", cli.Plain(part))
	}
	for _, gap := range u.gaps {
		fmt.Fprintf(w, "Coverage is incomplete: %s\n", cli.Plain(gap))
	}
}
