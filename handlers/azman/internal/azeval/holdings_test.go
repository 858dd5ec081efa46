package azeval_test

import (
	"regexp"
	"slices"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

type withoutRules struct{ oracle }

func (o *withoutRules) Ask(index int) azeval.Answer {
	if o.policy.Conditions()[index].Rule != nil {
		return azeval.Answer{Err: azeval.ErrPerRequest}
	}
	return o.oracle.Ask(index)
}

// standings has each by application, scope and action.
func standings(t *testing.T, graph *policygraph.Graph, items []sdk.Item, sids []string) map[[3]string]sdk.Standing {
	all := map[[3]string]sdk.Standing{}
	for _, h := range graph.Holdings(items) {
		all[[3]string{h.Application, h.Scope, h.Part.Kind + ":" + h.Part.Name}] = h.Standing
		way := append(slices.Clone(h.Via), h.Part)
		for i := 1; i < len(way); i++ {
			if !slices.Contains(way[i].Links, way[i-1].ID) && !slices.Contains(way[i-1].Links, way[i].ID) && (way[i-1].Kind != sdk.KindRole || way[i].Kind != sdk.KindOperation) {
				t.Fatalf("no link joins %s and %s", way[i-1].ID, way[i].ID)
			}
		}
		if h.Member != "" && (!slices.Contains(sids, h.Member) || !slices.Contains(way[0].Facts[sdk.FactMembers], h.Member)) {
			t.Fatalf("%s does not come into %s by %s", sids, way[0].ID, h.Member)
		}
		if (h.Standing == sdk.Excluded) != (len(h.ExcludedBy) > 0) || h.Standing == sdk.Undecided && h.Error == "" {
			t.Fatalf("no cause in %+v", h)
		}
	}
	return all
}

// Rules are taken as failing, so the naive answer is a Permit or a Deny only if no rule can change it.
func TestHoldingsAgreeWithTheNaiveEvaluator(t *testing.T) {
	seen, isQuery := map[sdk.Standing]int{}, regexp.MustCompile(`^\(`)
	unrun := func(text string) sdk.Effect {
		if isQuery.MatchString(text) {
			return aztest.Literal(text)
		}
		return sdk.Failed
	}
	effects := map[sdk.Standing]sdk.Effect{"": sdk.Deny, sdk.Excluded: sdk.Deny, sdk.Granted: sdk.Permit, sdk.Conditional: sdk.Failed, sdk.Undecided: sdk.Failed}
	for seed := range uint64(300) {
		opts := aztest.Options{Rules: seed%2 != 0, Queries: seed%3 != 0}
		site := aztest.Random(seed, opts)
		policy := azeval.Compile(read(t, site.XML))
		graph := policygraph.New(policy.Items())
		for _, user := range site.Users {
			check, err := policy.Begin(azeval.Subject{SIDs: user.SIDs}, &withoutRules{oracle{policy: policy, says: aztest.Literal}})
			if err != nil {
				t.Fatal(err)
			}
			listed := map[string][]sdk.Item{"listed": check.Holdings(false)}
			if check.End(); opts == (aztest.Options{}) {
				listed["derived"] = graph.Derive(user.SIDs, false)
			}
			for how, items := range listed {
				held := standings(t, graph, items, user.SIDs)
				for _, part := range graph.Items {
					application, scope := graph.Level(part)
					scopes := map[string][]string{sdk.KindRole: {scope}, sdk.KindOperation: {"", "scope0", "scope1"}}[part.Kind]
					for _, scope := range scopes {
						q := aztest.Question{Application: application, Scope: scope, Action: part.Kind + ":" + part.Name, SIDs: user.SIDs}
						standing := held[[3]string{application, scope, q.Action}]
						if outer := held[[3]string{application, "", q.Action}]; part.Kind == sdk.KindOperation && (standing == "" || how == "derived" && outer == sdk.Granted) {
							standing = outer
						}
						if want := aztest.Naive(site.Store, q, unrun); effects[standing] != want || standing == sdk.Undecided && !opts.Queries {
							t.Fatalf("seed %d, %+v: %s as %q, and the answer is %v", seed, q, how, standing, want)
						}
						seen[standing]++
					}
				}
			}
		}
	}
	if len(seen) != len(effects) {
		t.Errorf("the stores gave only %v", seen)
	}
}
