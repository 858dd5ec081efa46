package diff

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// A chain lists what can be permitted. This file finds the further names at which
// an answer can change.

// otherHost is the made-up label that stands for the hosts under a "*.".
const otherHost = "any-other-host"

// routeHosts returns a resource on each host that a route holds a caller to.
func routeHosts(s *survey.Survey) (names []string) {
	for _, route := range s.Gen.Config().Routes {
		for _, name := range route.Hosts {
			if host, err := resource.Host(strings.Replace(name, "*", otherHost, 1)); err == nil {
				names = append(names, resource.URL(host, nil))
			}
		}
	}
	return names
}

// changedAliases returns the known resources as they are called under each alias
// that only one side has.
func (c *comparison) changedAliases(known []string) (names []string) {
	var aliases [2][]resourcetree.Alias
	for side, s := range c.sides {
		for _, handler := range s.Gen.Config().Handlers {
			var settings resourcetree.Settings
			if json.Unmarshal(handler.Config, &settings) == nil {
				aliases[side] = append(aliases[side], settings.Aliases...)
			}
		}
	}
	for _, alias := range slices.Concat(aliases[:]...) {
		host, err := resource.Host(alias.Host)
		if err != nil || slices.Contains(aliases[before], alias) && slices.Contains(aliases[after], alias) {
			continue
		}
		as, _ := resource.Host(alias.As)
		names = append(names, resource.URL(host, nil))
		for _, name := range known {
			if r, err := resource.Parse(name); err == nil && r.Host == as {
				names = append(names, resource.URL(host, r.Path))
			}
		}
	}
	return names
}

// guarded returns what the guards know on a topic. One that cannot say leaves a
// gap, unless the same chain has it unchanged on the other side.
func (c *comparison) guarded(ctx context.Context, topic sdk.Topic) (names []string) {
	for side, s := range c.sides {
		for _, chain := range s.Chains() {
			for _, guard := range s.Gen.Config().Chains[chain].Guard {
				listing := s.Gen.ListHandler(ctx, guard, sdk.ListQuery{Topic: topic})
				for _, item := range listing.Items {
					names = append(names, item.Name)
				}
				same := func(other string) bool { return c.policy.setups[1-side][other] == c.policy.setups[side][guard] }
				if !slices.ContainsFunc(c.sides[1-side].Gen.Config().Chains[chain].Guard, same) {
					s.NoteGap(listing.Partial)
				}
			}
		}
	}
	return names
}

// noteOtherNames finds the ways of asking, other than by an operation's name, that
// a change to the old policy may have given another meaning.
func (p *policyChanges) noteOtherNames(old *policygraph.Graph, change *policygraph.Change) {
	for _, fact := range change.Facts {
		if fact.Name == "id" && change.Old.Kind == policygraph.Operation {
			p.ids = slices.Concat(p.ids, fact.Added, fact.Removed)
		}
	}
	if change.Old == nil || change.New != nil && len(change.Linked)+len(change.Unlinked) == 0 {
		return
	}
	seen := map[*sdk.Item]bool{}
	for queue := []*sdk.Item{change.Old}; len(queue) > 0; queue = queue[1:] {
		if task := queue[0]; task.Kind == policygraph.Task && !seen[task] {
			seen[task], p.tasks, queue = true, append(p.tasks, task.Name), append(queue, old.UsedBy(task)...)
		}
	}
}
