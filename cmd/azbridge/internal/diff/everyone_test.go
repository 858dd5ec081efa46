package diff

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey/surveytest"
	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/handlers/callersids"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
)

var levels = []testsite.Policy{
	{Application: "App0"}, {Application: "App0", Scope: "scope0"}, {Application: "App0", Scope: "scope1"},
	{Application: "App1"}, {Application: "App1", Scope: "scope0"}, {Application: "App1", Scope: "scope1"},
}

// noMap is a site whose callers pass their users' SIDs.
const noMap = testsite.Config + "  token: {builtin: callersids, config: {insecure_loopback: true}}\nchains: {main: {enrich: [token, resources], decide: [rbac]}}"

func openNoMap(t testing.TB, site *aztest.Site, policies []testsite.Policy, others ...sdk.Definition) *host.Generation {
	config := noMap
	if len(others) > 0 {
		config = strings.Replace(config, "builtin: azman", "builtin: "+others[0].Manifest.Name, 1)
	}
	return surveytest.Open(t, testsite.Generated(t, site, policies, config), append(others, callersids.Definition())...)
}

func subsets(all []string) [][]string {
	sets := [][]string{nil}
	for _, item := range all {
		for _, set := range sets {
			sets = append(sets, append(slices.Clone(set), item))
		}
	}
	return sets
}

// tryEverySet returns, for each resource, action and effect, the sets of SIDs that meet it
// under some outcome of the conditions.
func tryEverySet(sites [2]*aztest.Site, policies [2][]testsite.Policy, actions []string) map[[3]string][][]string {
	found := map[[3]string][][]string{}
	for _, yes := range subsets(aztest.SmallConditions) {
		oracle := func(text string) sdk.Effect {
			if slices.Contains(yes, text) {
				return sdk.Permit
			}
			return sdk.Deny
		}
		for _, sids := range subsets(aztest.SmallSIDs) {
			for resource := range policies[before] {
				for _, action := range actions {
					var effects [2]sdk.Effect
					for side, site := range sites {
						p := policies[side][resource]
						effects[side] = aztest.Naive(site.Store, aztest.Question{Application: p.Application, Scope: p.Scope, Action: action, SIDs: append(sids[:len(sids):len(sids)], "S-1-9-9")}, oracle)
					}
					key := [3]string{testsite.Resource(resource), action, refusal}
					if effects[after] == sdk.Permit {
						key[2] = gain
					} else if effects[before] == sdk.Permit {
						key[2] = loss
					}
					if effects[before] != effects[after] {
						found[key] = append(found[key], sids)
					}
				}
			}
		}
	}
	return found
}

var (
	plainActions = []string{"op0", "op1", "op2", "op3", "op4", "role:role0", "role:role1", "role:role2", "role:role3"}
	otherActions = []string{"10", "11", "12", "13", "14", "task0", "task1", "task2", "task3"}
)

func TestDiffFindsAChangeExactlyWhenSomeSetOfSIDsDoes(t *testing.T) {
	outcomes := map[bool]int{}
	for seed := range uint64(100) {
		sites, policies := [2]*aztest.Site{aztest.Small(seed), aztest.Small(seed)}, [2][]testsite.Policy{levels, slices.Clone(levels)}
		for edit := range 1 + seed%5/4*3 {
			sites[after].Change(seed + 1000*edit)
		}
		if seed%10 == 0 {
			policies[after][seed/10%6] = levels[seed/30]
		}
		r := mustCompare(t, openNoMap(t, sites[before], policies[before]), openNoMap(t, sites[after], policies[after]))
		want, got := tryEverySet(sites, policies, plainActions), map[[3]string][]*claim{}
		for _, c := range r.Anyone {
			for _, resource := range c.Resources {
				for _, action := range c.Actions {
					if key := [3]string{resource, strings.ToLower(action), c.Effect}; slices.Contains(plainActions, key[1]) {
						got[key] = append(got[key], c)
					}
				}
			}
		}
		changed := len(want) > 0 || len(tryEverySet(sites, policies, otherActions)) > 0
		moved := !slices.Equal(policies[before], policies[after]) // and a rule may read the scope's name
		if outcomes[changed]++; !r.Complete && !moved || changed != (len(r.Anyone) > 0) || len(got) != len(want) || len(r.Rules)+len(r.IDs) == 0 && r.Changed != changed {
			t.Fatalf("seed %d: gaps %v, changed %v\ndiff   %v\ntrying %v", seed, r.Gaps, changed, slices.Collect(maps.Keys(got)), slices.Collect(maps.Keys(want)))
		}
		for key, sets := range want {
			for _, sids := range sets {
				held := func(sid string) bool { return slices.Contains(sids, sid) }
				if !slices.ContainsFunc(got[key], func(c *claim) bool {
					return !slices.ContainsFunc(c.Lacks, held) && !slices.ContainsFunc(c.Holds, func(list []string) bool { return !slices.ContainsFunc(list, held) })
				}) {
					t.Fatalf("seed %d: nothing that diff says of %v is about %v", seed, key, sids)
				}
			}
		}
	}
	if outcomes[true] < 40 || outcomes[false] < 15 {
		t.Errorf("the edits changed an answer so often: %v", outcomes)
	}
}

// wrapped is azman with other listings.
type wrapped struct {
	sdk.Handler
	edit func(sdk.ListQuery, *sdk.Listing)
}

func (w wrapped) Describe(ctx context.Context) (sdk.Description, error) {
	return w.Handler.(sdk.Describer).Describe(ctx)
}

func (w wrapped) List(ctx context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	listing, err := w.Handler.(sdk.Lister).List(ctx, query)
	w.edit(query, &listing)
	return listing, err
}

func azmanListing(edit func(sdk.ListQuery, *sdk.Listing)) sdk.Definition {
	definition := azman.Definition()
	definition.Manifest.Name, definition.Open = "wrapped", func(ctx context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
		handler, err := azman.Definition().Open(ctx, config, host)
		return wrapped{handler, edit}, err
	}
	return definition
}

func TestWhatIsNotProvedIsAGap(t *testing.T) {
	sites := [2]*aztest.Site{aztest.Large(30, 10, 20), aztest.Large(30, 10, 20)}
	role := sites[after].Store.Applications[0].Roles[0]
	role.Members.SIDs = role.Members.SIDs[:0]
	sites[after].Write()
	on := func(topic sdk.Topic, edit func(*sdk.Listing)) sdk.Definition {
		return azmanListing(func(query sdk.ListQuery, listing *sdk.Listing) {
			if query.Topic == topic {
				edit(listing)
			}
		})
	}
	untouched := on("", nil)
	for name, c := range map[string]struct {
		handler sdk.Definition
		limits  proof.Limits
		gap     string
	}{
		"no time":         {untouched, proof.Limits{Cases: 10}, "not proved for \"op"},
		"too many cases":  {untouched, proof.Limits{Time: time.Minute}, "it changes in more than 0 ways"},
		"an older plugin": {on(sdk.Model, func(l *sdk.Listing) { l.Items = nil }), proof.DefaultLimits, "those users cannot be listed"},
		"a cut listing":   {on(sdk.Policy, func(l *sdk.Listing) { l.Partial = "cut short" }), proof.DefaultLimits, "those users cannot be listed"},
		"no answers":      {on(sdk.Suppose, func(l *sdk.Listing) { l.Items = nil }), proof.DefaultLimits, "not proved: an example could not be confirmed"},
		"other answers": {on(sdk.Suppose, func(l *sdk.Listing) {
			for i := range l.Items {
				l.Items[i].Kind = "Deny"
			}
		}), proof.DefaultLimits, "does not follow from the listed policy"},
	} {
		gens := [2]*host.Generation{openNoMap(t, sites[before], levels[:1], c.handler), openNoMap(t, sites[after], levels[:1], c.handler)}
		r, err := compare(t.Context(), gens, host.Question{Time: time.Now()}, c.limits, nil)
		if err != nil || r.Complete || r.Everyone || !strings.Contains(strings.Join(r.Gaps, "\n"), c.gap) || len(r.Anyone) > 0 && c.limits.Cases > 0 {
			t.Errorf("%s: %v, %d changes, the gaps %q", name, err, len(r.Anyone), r.Gaps)
		}
	}
}

// counting is azman, and counts the verdicts that it gives.
func counting(verdicts *atomic.Int64) sdk.Definition {
	definition := azmanListing(func(sdk.ListQuery, *sdk.Listing) {})
	open := definition.Open
	definition.Open = func(ctx context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
		handler, err := open(ctx, config, host)
		return counter{handler.(wrapped), verdicts}, err
	}
	return definition
}

type counter struct {
	wrapped
	verdicts *atomic.Int64
}

func (c counter) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	c.verdicts.Add(int64(len(req.Actions)))
	return c.wrapped.Handle(ctx, req)
}

func TestTheQuestionsFollowWhatChanged(t *testing.T) {
	for name, change := range map[string]func(*aztest.Site){
		"nothing": func(*aztest.Site) {},
		"a member": func(s *aztest.Site) {
			role := s.Store.Applications[0].Scopes[3].Roles[0]
			role.Members.SIDs = role.Members.SIDs[1:]
		},
		"a subject's groups": func(s *aztest.Site) { s.Users[0].SIDs = append(s.Users[0].SIDs, aztest.SID(77)) },
	} {
		var verdicts [2]atomic.Int64
		for i, scopes := range []int{20, 80} {
			var gens [2]*host.Generation
			for side := range gens {
				site, policies := scoped(scopes*10, scopes)
				if side == after {
					change(site)
					site.Write()
				}
				config := strings.Replace(testsite.Config, "builtin: azman", "builtin: wrapped", 1) + testsite.Chain
				gens[side] = surveytest.Open(t, testsite.Generated(t, site, policies, config), counting(&verdicts[i]))
			}
			if r := mustCompare(t, gens[before], gens[after]); r.Changed != (name != "nothing") || !r.Complete {
				t.Errorf("%s: changed is %v, with the gaps %v", name, r.Changed, r.Gaps)
			}
		}
		// The one who gains a group also gains that person's roles of the application, in every scope.
		if small, large := verdicts[0].Load(), verdicts[1].Load(); large > small && name != "a subject's groups" || large > 5*small {
			t.Errorf("%s: %d verdicts, and %d on four times the site", name, small, large)
		}
	}
}

// scoped returns a large site with a resource for each scope.
func scoped(users, scopes int) (site *aztest.Site, policies []testsite.Policy) {
	site = aztest.Large(users, scopes, 1000)
	site.AddScopes(scopes)
	for i := range scopes {
		policies = append(policies, testsite.Policy{Application: "App0", Scope: fmt.Sprint("scope", i)})
	}
	return site, policies
}
