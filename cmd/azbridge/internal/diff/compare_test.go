package diff

import (
	"context"
	"errors"
	"fmt"
	"io"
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
	questions, counted := testsite.RandomQuestions(), 0
	for _, q := range questions {
		if role := strings.Replace(q[2], "op", "role:role", 1); role != "role:role4" {
			questions = append(questions, [3]string{q[0], q[1], role})
		}
	}
	for _, q := range questions {
		if was, now := survey.StandingOf(surveytest.Ask(t, old, q)), survey.StandingOf(surveytest.Ask(t, next, q)); was != now {
			want[q] = [2]string{was.String(), now.String()}
		}
	}
	r := mustCompare(t, old, next)
	for _, g := range r.Causes {
		for _, b := range slices.DeleteFunc(g.Blocks, func(b *block) bool { return b.Effect == condition }) {
			for _, subject := range b.Subjects {
				for _, resource := range b.Resources {
					for _, action := range b.Actions {
						if action = strings.Replace(action, "ROLE", "role", 1); slices.Contains(plainActions, action) && resource != survey.OtherResource {
							got[[3]string{subject, resource, action}] = [2]string{b.Before, b.After}
						}
						if !proof.IsRole(action) && b.Effect != refusal {
							counted++
						}
					}
				}
			}
		}
	}
	// Where a rule is run though it cannot matter, a decision is called conditional. That is no change.
	needless := 0
	maps.DeleteFunc(want, func(q [3]string, standings [2]string) bool {
		same := strings.TrimPrefix(standings[before], "conditional ") == strings.TrimPrefix(standings[after], "conditional ")
		if _, listed := got[q]; same && !listed {
			needless++
			return needless < 10
		}
		return false
	})
	failures := strings.Contains(fmt.Sprint(r.Gaps), "could not be answered")
	if !maps.Equal(got, want) || r.Gained+r.Lost != counted || !r.Complete && !failures || len(want) > 0 && !r.Changed {
		t.Fatalf("with the gaps %v:\ndiff   %v\nasking %v", r.Gaps, got, want)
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

func TestDiffAsksAllWhomOneEditConcerns(t *testing.T) {
	differences := 0
	for seed := range uint64(100) {
		sites := [2]*aztest.Site{aztest.Small(seed), aztest.Small(seed)}
		if seed%4 != 0 {
			sites[after].Change(seed)
		}
		switch user := &sites[after].Users[seed%3]; seed % 8 {
		case 0, 1:
			user.SIDs = append(user.SIDs[:1], aztest.SmallSIDs[seed/8%5])
		case 2, 4:
			user.SIDs[0] = aztest.SID(9)
		case 3:
			sites[seed/8%2].Users = sites[seed/8%2].Users[1:]
		}
		config := testsite.Config + testsite.Chain
		differences += agreesWithAsking(t, surveytest.Open(t, testsite.Generated(t, sites[before], levels, config)), surveytest.Open(t, testsite.Generated(t, sites[after], levels, config)))
	}
	if differences < 500 {
		t.Errorf("only %d differences were exercised", differences)
	}
}

func TestDiffFollowsEachSubjectsShare(t *testing.T) {
	open := func(seed uint64, share string) *host.Generation {
		config := testsite.Config + "  other: {builtin: azman, files: {store: store.xml}, config: {application: App1}}\n" + testsite.Chain +
			"  new: {enrich: [subjects], decide: [other]}\nroutes: [{share: " + share + ", chain: new}, {chain: main}]"
		return surveytest.Open(t, testsite.Generated(t, aztest.Random(seed, aztest.Options{}), levels, config))
	}
	for _, shares := range [][2]string{{"0%", "50%"}, {"30%", "70%"}, {"100%", "20%"}} {
		if agreesWithAsking(t, open(1, shares[before]), open(1, shares[after])) == 0 || agreesWithAsking(t, open(1, shares[before]), open(2, shares[after])) == 0 {
			t.Errorf("%v: nothing differs", shares)
		}
	}
	// So small a share has no listed subject.
	if r := mustCompare(t, open(1, "10%"), open(1, "10.0001%")); len(r.Causes) > 0 || len(r.Anyone) == 0 || r.Anyone[0].Share != "10% to 10.0001%" {
		t.Errorf("%+v", r)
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
		return surveytest.Open(t, testsite.Campus(t, "{version: 1, handlers: {club: {builtin: club, config: {member: "+string(member)+"}}}, chains: {main: {decide: [club]}}}"), def)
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

func TestRulesWithOneTextFailApart(t *testing.T) {
	open := func(excluded string) *host.Generation {
		const rule = `GroupType="Bizrule"><BizRuleLanguage>JScript</BizRuleLanguage><BizRule>AzBizRuleContext.GetParameter("x")</BizRule></AzApplicationGroup>`
		site := &aztest.Site{Users: []aztest.User{{Name: "amy", SIDs: []string{"S-1-9-1"}}}, XML: []byte(`<AzAdminManager MajorVersion="2"><AzApplication Name="App0">
			<AzOperation Guid="o" Name="op0"/><AzApplicationGroup Guid="a" Name="a" ` + rule + `<AzApplicationGroup Guid="b" Name="b" ` + rule + `
			<AzApplicationGroup Guid="rest" Name="rest" GroupType="Basic"><Member>S-1-9-1</Member><AppNonMemberLink>` + excluded + `</AppNonMemberLink></AzApplicationGroup>
			<AzRole Name="r"><OperationLink>o</OperationLink><AppMemberLink>a</AppMemberLink><AppMemberLink>rest</AppMemberLink></AzRole></AzApplication></AzAdminManager>`)}
		return surveytest.Open(t, testsite.Generated(t, site, levels[:1], testsite.Config+testsite.Chain))
	}
	if r := mustCompare(t, open("a"), open("b")); r.Lost != 1 {
		t.Errorf("%+v", r)
	}
}

// BenchmarkDiff compares 10,000 users, 1,000 operations and 1,000 scopes after one change. Its
// figure is the time of the whole command over that of loading both configs.
func BenchmarkDiff(b *testing.B) {
	for name, change := range map[string]func(site *aztest.Site){
		"member-of-a-scope": func(site *aztest.Site) {
			role := site.Store.Applications[0].Scopes[0].Roles[0]
			role.Members.SIDs = role.Members.SIDs[1:]
		},
		"member-of-the-application": func(site *aztest.Site) {
			role := site.Store.Applications[0].Roles[0]
			role.Members.SIDs = role.Members.SIDs[1:]
		},
		"subject-removed": func(site *aztest.Site) { site.Users = site.Users[1:] },
	} {
		b.Run(name, func(b *testing.B) {
			site, policies := scoped(10_000, 1000)
			old := testsite.Generated(b, site, policies, testsite.Config+testsite.Chain)
			change(site)
			site.Write()
			next := testsite.Generated(b, site, policies, testsite.Config+testsite.Chain)
			var loading time.Duration
			for b.Loop() {
				start := time.Now()
				gens := [2]*host.Generation{surveytest.Open(b, old), surveytest.Open(b, next)}
				loading += time.Since(start)
				r := mustCompare(b, gens[before], gens[after])
				if err := r.writeText(io.Discard, false); err != nil || r.Lost == 0 || r.Gained > 0 || !r.Complete {
					b.Fatalf("%v: %d lost, %d gained, gaps %v", err, r.Lost, r.Gained, r.Gaps)
				}
			}
			b.ReportMetric(b.Elapsed().Seconds()/loading.Seconds(), "x-loading")
		})
	}
}
