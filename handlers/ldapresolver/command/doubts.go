package command

import (
	"context"
	"fmt"
	"strings"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

func (t *target) warnOfDoubts(ctx context.Context, wanted resourcetree.Policy) {
	log := cli.Warnings(t.cmd.ErrOrStderr())
	for _, doubt := range t.doubts(ctx, wanted) {
		log.Warn(doubt)
	}
}

// doubts says why a policy that is about to be set may never apply, or not where it seems to.
func (t *target) doubts(ctx context.Context, wanted resourcetree.Policy) (doubts []string) {
	ctx, cancel := context.WithTimeout(ctx, timeout/3)
	defer cancel()
	if t.group == "" {
		doubts = t.doubtsOfURL(ctx)
		if set, group := t.tree.Mistaken(ctx, t.asServed, wanted); set != "" && wanted.Group == "" {
			doubts = append(doubts, fmt.Sprintf("%q is taken for a policy set; to join the resource group, give --group %q", set, group))
		}
	}
	g, done, err := t.openSite(ctx)
	if err != nil {
		return append(doubts, fmt.Sprintf("could not check that there is a %s: %s", wanted, firstLine(err)))
	}
	defer done()
	return append(doubts, g.Lacks(ctx, t.handler, wanted.Attributes())...)
}

func (t *target) doubtsOfURL(ctx context.Context) (doubts []string) {
	governed := func(url string) bool {
		other, _ := t.urls.Parse(url)
		visits, err := t.tree.Walk(ctx, t.dir.Search, other)
		return err == nil && len(visits) > 0 && !visits[0].Policy.IsZero()
	}
	if slip := t.urls.Misspelt(t.resource, governed); slip != "" {
		doubts = append(doubts, slip)
	}
	if strings.ContainsAny(t.resource.Name, "?#") {
		doubts = append(doubts, "a URL's query and fragment play no part, so this is for all of "+t.resource.Canonical)
	}
	if as := t.tree.Unalias(t.resource.Host); as != t.resource.Host {
		doubts = append(doubts, fmt.Sprintf("the handler's aliases send %s to %s, so this is for that host and what lies beneath it", t.resource.Host, as))
	}
	for _, other := range t.others {
		doubts = append(doubts, fmt.Sprintf("the URL may also mean %s, which keeps its policy and must be permitted too", other.Canonical))
	}
	return doubts
}

// openSite loads the whole config, with its handlers. The caller must call done.
func (t *target) openSite(ctx context.Context) (g *host.Generation, done func(), err error) {
	h, err := host.Open(ctx, host.Options{ConfigPath: *t.config, Builtins: t.builtins})
	if err != nil {
		return nil, nil, err
	}
	g = h.Acquire()
	return g, func() { g.Release(); h.Close() }, nil
}

func firstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}
