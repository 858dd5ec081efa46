package command

import (
	"context"
	"fmt"
	"strings"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
)

// doubts says why a policy that is about to be set may never apply.
func (t *target) doubts(ctx context.Context, search resourcetree.Search, wanted resourcetree.Policy, builtins []sdk.Definition) (doubts []string) {
	ctx, cancel := context.WithTimeout(ctx, timeout/3)
	defer cancel()
	governed := func(url string) bool {
		other, _ := resource.Parse(url)
		visits, err := t.tree.Walk(ctx, search, other)
		return err == nil && len(visits) > 0 && len(visits[0].Policy.Sets) > 0
	}
	if slip := resource.Misspelt(t.resource, governed); slip != "" {
		doubts = append(doubts, slip)
	}
	if strings.ContainsAny(t.resource.Name, "?#") {
		doubts = append(doubts, "a URL's query and fragment play no part, so this is for all of "+t.resource.Canonical)
	}
	for _, other := range t.others {
		doubts = append(doubts, fmt.Sprintf("the URL may also mean %s, which keeps its policy and must be permitted too", other.Canonical))
	}
	h, err := host.Open(ctx, host.Options{ConfigPath: *t.config, Builtins: builtins})
	if err != nil {
		cause, _, _ := strings.Cut(err.Error(), "\n")
		return append(doubts, fmt.Sprintf("could not check that there is a %s: %s", wanted, cause))
	}
	defer h.Close()
	g := h.Acquire()
	defer g.Release()
	return append(doubts, g.Lacks(ctx, t.handler, wanted.Attributes())...)
}
