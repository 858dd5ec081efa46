package diff

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey/surveytest"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
)

func mustCompare(t testing.TB, old, next *host.Generation) *report {
	t.Helper()
	r, err := compare(t.Context(), [2]*host.Generation{old, next}, host.Question{Time: time.Now()}, proof.DefaultLimits, nil)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// agreesWithAsking returns how many answers differ.
func agreesWithAsking(t *testing.T, old, next *host.Generation) int {
	t.Helper()
	want, got := map[[3]string][2]string{}, map[[3]string][2]string{}
	for _, q := range testsite.RandomQuestions() {
		if was, now := survey.StandingOf(surveytest.Ask(t, old, q)), survey.StandingOf(surveytest.Ask(t, next, q)); was != now {
			want[q] = [2]string{was.String(), now.String()}
		}
	}
	r, listed := mustCompare(t, old, next), 0
	for _, g := range r.Causes {
		for _, b := range slices.DeleteFunc(g.Blocks, func(b *block) bool { return b.Effect == condition }) {
			for _, subject := range b.Subjects {
				for _, resource := range b.Resources {
					for _, action := range b.Actions {
						got[[3]string{subject, resource, action}] = [2]string{b.Before, b.After}
						listed++
					}
				}
			}
		}
	}
	if !maps.Equal(got, want) || listed != len(want) || r.Gained+r.Lost != len(want) || !r.Complete || len(want) > 0 && !r.Changed {
		t.Fatalf("%d listed, with the gaps %v:\ndiff   %v\nasking %v", listed, r.Gaps, got, want)
	}
	return len(want)
}

func TestDiffAgreesWithAskingOneByOne(t *testing.T) {
	differences := 0
	for seed := range uint64(15) {
		old := surveytest.Open(t, testsite.Random(t, seed, seed))
		if r := mustCompare(t, old, surveytest.Open(t, testsite.Random(t, seed, seed))); r.Changed || len(r.Others) > 0 {
			t.Fatalf("seed %d: a site differs from itself: %+v", seed, r)
		}
		for _, seeds := range [][2]uint64{{seed + 100, seed}, {seed, seed + 100}, {seed + 100, seed + 100}} {
			differences += agreesWithAsking(t, old, surveytest.Open(t, testsite.Random(t, seeds[0], seeds[1])))
		}
	}
	if differences < 500 {
		t.Errorf("only %d differences were exercised", differences)
	}
}

func TestResourcesThatAHandlerCanTellApartAreAllAsked(t *testing.T) {
	site, same := aztest.Random(1, aztest.Options{}), slices.Repeat([]testsite.Policy{{Application: "App0"}}, testsite.RandomResources)
	old := surveytest.Open(t, testsite.Generated(t, site, same, testsite.Config+testsite.Chain))
	closing := func(otherwise sdk.Effect) func(*sdk.Request) sdk.Result {
		return func(req *sdk.Request) sdk.Result {
			if req.Resource.Canonical == testsite.Resource(3) && !survey.IsStandIn(req.Subject.Name) {
				return sdk.All(req, sdk.Deny, "closed")
			} else if otherwise == sdk.Abstain {
				return sdk.All(req, otherwise, "")
			}
			return sdk.Result{}
		}
	}
	for chain, definition := range map[string]sdk.Definition{
		"enrich: [subjects, resources], guard: [extra]": listingNothing(surveytest.Handler("extra", sdk.Guard, sdk.InputResource, closing(sdk.Abstain))),
		"enrich: [subjects, resources, extra]":          listingNothing(surveytest.Handler("extra", sdk.Enrich, sdk.InputResource|sdk.InputSubject, closing(sdk.Failed))),
		"enrich: [extra, subjects, resources]":          listingNothing(surveytest.Handler("extra", sdk.Enrich, sdk.InputResource, closing(sdk.Failed))),
	} {
		config := testsite.Config + "  extra: {builtin: extra, limits: {timeout: 1m}}\nchains: {main: {" + chain + ", decide: [rbac]}}"
		next := surveytest.Open(t, testsite.Generated(t, site, same, config), definition)
		if agreesWithAsking(t, old, next) == 0 {
			t.Errorf("%s: nothing differs", chain)
		}
		if causes := mustCompare(t, old, next).Causes; len(causes) != 1 || !strings.Contains(causes[0].Cause, `handler "extra"`) {
			t.Errorf("%s: the first cause is %q", chain, causes[0].Cause)
		}
	}
}

func TestAGuardThatCannotListLeavesAGapIfItChanged(t *testing.T) {
	site, policies := aztest.Random(1, aztest.Options{}), []testsite.Policy{{Application: "App0"}}
	guard := surveytest.Handler("extra", sdk.Guard, sdk.InputResource, func(req *sdk.Request) sdk.Result { return sdk.All(req, sdk.Abstain, "") })
	closing := func(path string) *host.Generation {
		config := testsite.Config + "  extra: {builtin: extra, config: {closed: " + path + "}}\nchains: {main: {enrich: [subjects, resources], guard: [extra], decide: [rbac]}}"
		return surveytest.Open(t, testsite.Generated(t, site, policies, config), guard)
	}
	if r := mustCompare(t, closing("a"), closing("a")); !r.Complete || r.Changed {
		t.Errorf("the same guard: %+v", r)
	}
	if r := mustCompare(t, closing("a"), closing("b")); r.Complete || !slices.Contains(r.Gaps, "both: extra cannot list its resources") {
		t.Errorf("a changed guard: %+v", r)
	}
}

// club permits one member to read. It lists no subjects, and fails to list its aliases.
type club string

func (c club) Handle(_ context.Context, req *sdk.Request) (sdk.Result, error) {
	if req.Subject.Canonical == string(c) {
		return sdk.All(req, sdk.Permit, ""), nil
	}
	return sdk.All(req, sdk.Deny, ""), nil
}

func (c club) List(_ context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	if query.Topic == sdk.Aliases {
		return sdk.Listing{}, errors.New("it is down")
	}
	return sdk.Listing{Items: map[sdk.Topic][]sdk.Item{
		sdk.Actions: {{Name: "read"}},
		sdk.Policy:  {{Kind: sdk.KindRole, Name: "club", ID: "club", Facts: sdk.Attributes{sdk.FactMembers: {string(c)}}}},
	}[query.Topic]}, nil
}

func TestWhatAThirdPartyDoesNotListIsAskedOrAGap(t *testing.T) {
	open := func(member club) *host.Generation {
		def := surveytest.Handler("club", sdk.Decide, sdk.InputSubject|sdk.InputResource, nil)
		def.Open = func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return member, nil }
		return surveytest.Open(t, testsite.Campus(t, "{version: 1, handlers: {club: {builtin: club}}, chains: {main: {decide: [club]}}}"), def)
	}
	r := mustCompare(t, open("amy"), open("zed"))
	if r.Gained != 1 || r.Lost != 1 || !slices.Equal(r.Gaps, []string{"both: club could not list its aliases: it is down"}) {
		t.Errorf("%+v", r)
	}
}

type knowsNothing struct{ sdk.Handler }

func (knowsNothing) List(context.Context, sdk.ListQuery) (sdk.Listing, error) {
	return sdk.Listing{}, nil
}

func listingNothing(definition sdk.Definition) sdk.Definition {
	open := definition.Open
	definition.Open = func(ctx context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
		handler, err := open(ctx, config, host)
		return knowsNothing{handler}, err
	}
	return definition
}

// BenchmarkDiff compares 10,000 users, 1,000 operations and 100 resources, loading
// included, after a change to one role and to every role.
func BenchmarkDiff(b *testing.B) {
	for name, changed := range map[string]int{"one-role": 1, "every-role": 1000} {
		b.Run(name, func(b *testing.B) {
			site, policies := aztest.Large(10_000, 1000, 1000), slices.Repeat([]testsite.Policy{{Application: "App0"}}, 100)
			old := testsite.Generated(b, site, policies, testsite.Config+testsite.Chain)
			for _, task := range site.Store.Applications[0].Tasks[:changed] {
				task.Operations = task.Operations[5:]
			}
			site.Write()
			next := testsite.Generated(b, site, policies, testsite.Config+testsite.Chain)
			for b.Loop() {
				if r := mustCompare(b, surveytest.Open(b, old), surveytest.Open(b, next)); r.Lost == 0 || r.Gained > 0 || !r.Complete {
					b.Fatalf("%d lost, %d gained, gaps %v", r.Lost, r.Gained, r.Gaps)
				}
			}
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "s/diff")
		})
	}
}
