package azman_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const people = `dn: dc=test
objectClass: domain

dn: uid=alice,dc=test
objectClass: person
cn: alice
title: yes
title: Manager

dn: uid=bob,dc=test
objectClass: person
cn: bob
`

func hostWith(store string) sdktest.Host {
	return sdktest.Host{Files: map[string]string{"store": store}, Directories: []sdktest.Directory{{Name: "people", LDIF: people}}}
}

func open(t testing.TB, config, store string) *sdktest.Handler {
	t.Helper()
	return sdktest.Open(t, azman.Definition(), config, hostWith(store))
}

func sample(t *testing.T, name string) string { return string(testenv.ReadSample(t, "azman/"+name)) }

// attrs makes attributes from names and values; a repeated name adds a value.
func attrs(pairs ...string) sdk.Attributes {
	a := sdk.Attributes{}
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			a[pairs[i]] = append(a[pairs[i]], pairs[i+1])
		}
	}
	return a
}

func warnings(t *testing.T, h *sdktest.Handler) string {
	t.Helper()
	d, err := h.Unwrap().(sdk.Describer).Describe(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return strings.Join(d.Warnings, "\n")
}

const sids, entry, sets = sdk.AttrSIDs, sdk.AttrEntry, sdk.AttrPolicySets

func TestEnterpriseLibraryExpectations(t *testing.T) {
	causes := map[string]string{"error": `application "INVALID" is not in the store`, "error:not-found": `no operation or task "INVALID" is found`, "error:task-has-no-operations": "has no operations"}
	var cases []sdktest.Case
	for _, line := range strings.Split(strings.TrimSpace(sample(t, "entlib-expected.tsv")), "\n")[1:] {
		row := strings.Split(strings.TrimSpace(line), "\t")
		_, action, _ := strings.Cut(row[4], ":")
		action, _, _ = strings.Cut(action, " (")
		c := sdktest.Case{Subject: "admin", Action: action, Attributes: attrs(sets, row[1], sdk.AttrScope, row[2], sids, row[3]), Want: sdk.Deny, WantReason: causes[row[6]]}
		if row[6] == "permit" {
			c.Want = sdk.Permit
		}
		cases = append(cases, c)
	}
	if len(cases) != 8 {
		t.Fatalf("read %d rows", len(cases))
	}
	open(t, "", sample(t, "entlib-testAzStore.xml")).Run(t, cases)
}

func TestWebExpense(t *testing.T) {
	user := attrs(sids, "S-1-5-21-2127521184-1604012920-1887927527-52217")
	amount := func(v sdk.Value) sdk.Params { return sdk.Params{"Amount": v} }
	open(t, `{"application": "Expense Web"}`, sample(t, "sdk-webexpense.xml")).Run(t, []sdktest.Case{
		{Subject: "u", Action: "Submit", Attributes: user, Params: amount(sdk.Int(499)), Want: sdk.Permit},
		{Subject: "u", Action: "Submit", Attributes: user, Params: amount(sdk.String("499")), Want: sdk.Permit},
		{Subject: "u", Action: "Submit", Attributes: user, Params: amount(sdk.Int(500)), Want: sdk.Deny, WantReason: "You are not authorized to submit"},
		{Subject: "u", Action: "Submit", Attributes: user, Params: amount(sdk.String("500")), Want: sdk.Deny},
		{Subject: "u", Action: "Submit", Attributes: user, Params: amount(sdk.String("1 Or True")), Want: sdk.Failed},
		{Subject: "u", Action: "Submit", Attributes: user, Want: sdk.Failed, WantReason: "Amount"},
		{Subject: "u", Action: "3", Attributes: user, Want: sdk.Permit},
		{Subject: "alice", Action: "Approve", Attributes: attrs(sids, "S-1-9-1", entry, "uid=alice,dc=test"), Want: sdk.Permit, WantReason: `group "Managers"`},
		{Subject: "bob", Action: "Approve", Attributes: attrs(sids, "S-1-9-2", entry, "uid=bob,dc=test"), Want: sdk.Deny},
	})
}

func TestSpecificationExample(t *testing.T) {
	const domain = "S-1-5-21-3104031619-1062013444-2593988815-"
	h := open(t, `{"application": "Application#1"}`, sample(t, "msazmp-example.xml"))
	h.Run(t, []sdktest.Case{
		{Subject: "guest", Action: "1", Attributes: attrs(sids, "S-1-5-21-1022818538-2633080746-2542160322-501"), Want: sdk.Permit},
		{Subject: "member", Action: "1", Attributes: attrs(sids, domain+"1115"), Want: sdk.Permit},
		{Subject: "non-member", Action: "1", Attributes: attrs(sids, domain+"1116"), Want: sdk.Deny, WantReason: `is excluded from group "App Group #1 - Basic"`},
		{Subject: "other", Action: "1", Attributes: attrs(sids, domain+"7"), Want: sdk.Failed, WantReason: "Global Group#2"},
	})
	if got := warnings(t, h); strings.Count(got, "cannot be evaluated") != 2 {
		t.Errorf("want the English query and the missing script named, got:\n%s", got)
	}
}

const twoApplications = `<AzAdminManager>
<AzApplicationGroup Guid="q" Name="Managers" GroupType="LdapQuery"><LdapQuery>(!cn=bob)</LdapQuery></AzApplicationGroup>
<AzApplicationGroup Guid="g" Name="Others" GroupType="Basic"><Member>S-1-9-1</Member><AppNonMemberLink>q</AppNonMemberLink></AzApplicationGroup>
<AzApplication Name="A"><AzOperation Guid="a1" Name="read"/><AzOperation Guid="a2" Name="write"/>
<AzRole Name="All"><OperationLink>a1</OperationLink><Member>S-1-1-0</Member><Member>S-1-9-1</Member></AzRole>
<AzRole Name="Writer"><OperationLink>a2</OperationLink><AppMemberLink>g</AppMemberLink></AzRole></AzApplication>
<AzApplication Name="B"><AzOperation Guid="b1" Name="read"/><AzOperation Guid="b2" Name="write"/><AzOperation Guid="b3" Name="own"/>
<AzRole Name="One"><OperationLink>b1</OperationLink><OperationLink>b2</OperationLink><Member>S-1-9-1</Member></AzRole></AzApplication>
</AzAdminManager>`

func TestSubjectsAndPolicySets(t *testing.T) {
	const account = "S-1-5-21-1-2-3-4"
	open(t, "", twoApplications).Run(t, []sdktest.Case{
		{Subject: "an account is Everyone", Action: "read", Attributes: attrs(sets, "a", sids, account), Want: sdk.Permit},
		{Subject: "a custom SID is not", Action: "read", Attributes: attrs(sets, "A", sids, "S-1-9-2", sids, account), Want: sdk.Deny},
		{Subject: "stranger", Action: "read", Attributes: attrs(sets, "A"), Want: sdk.Deny, WantReason: "stranger is unknown"},
		{Action: "read", Attributes: attrs(sets, "A"), Want: sdk.Deny, WantReason: "anonymous"},
		{Subject: "malformed", Action: "read", Attributes: attrs(sets, "A", sids, account, sids, "S-1-x"), Want: sdk.Failed},
		{Subject: "no set", Action: "read", Attributes: attrs(sids, account), Want: sdk.Deny, WantReason: "no policy set"},
		{Subject: "no scope", Action: "read", Attributes: attrs(sets, "A", sdk.AttrScope, "s", sids, account), Want: sdk.Deny, WantReason: `scope "s" is not in`},
		{Subject: "both", Action: "read", Attributes: attrs(sets, "A", sets, "B", sids, "S-1-9-1"), Want: sdk.Permit},
		{Subject: "first only", Action: "read", Attributes: attrs(sets, "A", sets, "B", sids, account), Want: sdk.Deny, WantReason: `policy set "B"`},
		{Subject: "second only", Action: "own", Attributes: attrs(sets, "A", sets, "B", sids, "S-1-9-1"), Want: sdk.Deny},
		{Subject: "fails, permits", Action: "write", Attributes: attrs(sets, "A", sets, "B", sids, "S-1-9-1"), Want: sdk.Failed},
		{Subject: "permits, fails", Action: "write", Attributes: attrs(sets, "B", sets, "A", sids, "S-1-9-1"), Want: sdk.Failed},
		{Subject: "fails, denies", Action: "write", Attributes: attrs(sets, "A", sets, "C", sids, "S-1-9-1"), Want: sdk.Deny},
	})
	open(t, `{"application": "A", "custom_sids_hold_everyone": true}`, twoApplications).Run(t, []sdktest.Case{
		{Subject: "custom", Action: "read", Attributes: attrs(sets, "B", sids, "S-1-9-2"), Want: sdk.Permit},
		{Subject: "stranger", Action: "read", Want: sdk.Deny},
	})
}

// Only a query that was really answered may count as "not excluded".
func TestExcludingQuery(t *testing.T) {
	t.Parallel()
	ask := func(at string, want sdk.Effect, reason string) sdktest.Case {
		return sdktest.Case{Subject: "u", Action: "write", Attributes: attrs(sets, "A", sids, "S-1-9-1", entry, at), Want: want, WantReason: reason}
	}
	open(t, "", twoApplications).Run(t, []sdktest.Case{
		ask("uid=bob,dc=test", sdk.Permit, ""),
		ask("uid=alice,dc=test", sdk.Deny, `excluded from group "Others"`),
		ask("", sdk.Failed, "no directory entry"),
		ask("uid=gone,dc=test", sdk.Failed, "is not found"),
		ask("uid=bob,dc=elsewhere", sdk.Failed, "in no directory"),
	})
	down := hostWith(twoApplications)
	down.Directories = []sdktest.Directory{{Name: "d", Suffix: "dc=test", Search: func(context.Context, sdk.Search) ([]sdk.Entry, error) {
		return nil, errors.New("the server is down")
	}}}
	sdktest.Open(t, azman.Definition(), "", down).Run(t, []sdktest.Case{ask("uid=bob,dc=test", sdk.Failed, "the server is down")})

	host, searches := hostWith(twoApplications), 0
	host.Directories = []sdktest.Directory{{Name: "hung", Suffix: "dc=test", Search: func(ctx context.Context, _ sdk.Search) ([]sdk.Entry, error) {
		searches++
		<-ctx.Done()
		return nil, ctx.Err()
	}}}
	ctx, cancel := context.WithTimeout(t.Context(), 4*time.Second)
	defer cancel()
	req := sdktest.Request(t, "u", "r", "write", "write", "read")
	req.Attributes = attrs(sets, "A", sids, "S-1-9-1", entry, "uid=bob,dc=test")
	got, err := sdktest.Open(t, azman.Definition(), "", host).Handle(ctx, req)
	if err != nil || ctx.Err() != nil || searches != 1 || got.Verdicts[1].Effect != sdk.Failed || got.Verdicts[2].Effect != sdk.Permit {
		t.Errorf("a hung directory, searched %d times, must leave time for a plain grant; got %+v, %v, %v", searches, got, err, ctx.Err())
	}

	ungranted := sdktest.Open(t, azman.Definition(), "", sdktest.Host{Files: map[string]string{"store": twoApplications}})
	ungranted.Run(t, []sdktest.Case{ask("uid=bob,dc=test", sdk.Failed, "no directory is granted")})
}

func TestHandlerEqualsNaive(t *testing.T) {
	for seed := range uint64(25) {
		site := aztest.Random(seed, aztest.Options{Rules: true, Queries: true})
		h := open(t, "", string(site.XML))
		for _, q := range site.Questions() {
			req := &sdk.Request{Actions: []sdk.Action{{Name: q.Action}}, Attributes: attrs(sets, q.Application, sdk.AttrScope, q.Scope, entry, "uid=alice,dc=test")}
			req.Attributes[sids] = q.SIDs
			result, err := h.Handle(t.Context(), req)
			if want := aztest.Naive(site.Store, q, nil); err != nil || result.Verdicts[0].Effect != want {
				t.Fatalf("seed %d, %+v: got %+v, %v; want %v", seed, q, result, err, want)
			}
		}
	}
}

func TestDamage(t *testing.T) {
	damaged := strings.Replace(twoApplications, "<AppNonMemberLink>q", "<AppNonMemberLink>gone", 1)
	const finding = `store:3: group "Others" links to group gone, which is not in the store`
	if _, err := sdktest.TryOpen(t, azman.Definition(), "", hostWith(damaged)); err == nil || !strings.Contains(err.Error(), finding) {
		t.Errorf("got %v", err)
	}
	h := open(t, `{"tolerate_damage": true}`, damaged)
	h.Run(t, []sdktest.Case{
		{Subject: "u", Action: "write", Attributes: attrs(sets, "A", sids, "S-1-9-1"), Want: sdk.Failed, WantReason: "store:3"},
		{Subject: "u", Action: "read", Attributes: attrs(sets, "A", sids, "S-1-9-1"), Want: sdk.Permit},
	})
	if got := warnings(t, h); got != finding {
		t.Errorf("warnings: %s", got)
	}
}

func TestBadSettings(t *testing.T) {
	replace := func(with string) string {
		return fmt.Sprintf(`{"rules": {"replace": {%q: %s}}}`, strings.Repeat("a", 64), with)
	}
	for config, want := range map[string]string{
		`{"applicatio": "A"}`:                         `did you mean "application"`,
		`{"directory": "peple"}`:                      `did you mean "people"`,
		`{"rules": {"time_zone": "Mars/Olympus"}}`:    "rules.time_zone: ",
		`{"rules": {"replace": {"abc": {}}}}`:         "64 hex digits",
		replace(`{"language": "JScript"}`):            `either "text" or "file"`,
		replace(`{"text": "x"}`):                      `give the "language"`,
		replace(`{"language":"JScript","text":"if"}`): "cannot run",
		replace(`{"language":"JScript","file":"f"}`):  ".file: ",
	} {
		if _, err := sdktest.TryOpen(t, azman.Definition(), config, hostWith(twoApplications)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", config, err, want)
		}
	}
	if got := warnings(t, open(t, `{"application": "C"}`, twoApplications)); !strings.Contains(got, "every request will be refused") {
		t.Errorf("warnings: %s", got)
	}
}

func TestListing(t *testing.T) {
	lister := open(t, "", twoApplications).Unwrap().(sdk.Lister)
	list := func(query sdk.ListQuery) string {
		listing, err := lister.List(t.Context(), query)
		if err != nil {
			t.Fatal(err)
		}
		var lines []string
		for _, item := range listing.Items {
			lines = append(lines, fmt.Sprint(item.ID, item.Links, item.Facts))
		}
		return strings.Join(lines, "\n")
	}
	if all, one := list(sdk.ListQuery{Topic: sdk.Actions}), list(sdk.ListQuery{Topic: sdk.Actions, Attributes: attrs(sets, "a")}); strings.Count(all, "operation:") != 3 || strings.Contains(one, "own") {
		t.Errorf("actions:\n%s\nof A:\n%s", all, one)
	}
	policy := list(sdk.ListQuery{Topic: sdk.Policy})
	for _, want := range []string{
		"group:Managers[] map[query:[(!cn=bob)] type:[LdapQuery]]",
		"group:Others[] map[excluded-groups:[group:Managers] members:[S-1-9-1] type:[Basic]]",
		"application:A/role:All[application:A/operation:read] map[members:[S-1-1-0 S-1-9-1]]",
		"application:A/role:Writer[application:A/operation:write group:Others]",
	} {
		if !strings.Contains(policy, want) {
			t.Errorf("no %s in\n%s", want, policy)
		}
	}
}

func TestConformance(t *testing.T) {
	req := sdktest.Request(t, "alice", "anything", "read", "write", "nothing")
	req.Attributes = attrs(sets, "A", sids, "S-1-9-1", entry, "uid=alice,dc=test")
	sdktest.Conform(t, azman.Definition(), "", hostWith(twoApplications), req)
}

// BenchmarkEveryOperation asks as "azbridge diff" does: one terse request for each
// user, with all 1,000 operations.
func BenchmarkEveryOperation(b *testing.B) {
	site := aztest.Large(10_000, 1000, 1000)
	h := open(b, `{"application": "App0"}`, string(site.XML)).Unwrap()
	req := &sdk.Request{Terse: true, Attributes: sdk.Attributes{}}
	for _, op := range site.Store.Applications[0].Operations {
		req.Actions = append(req.Actions, sdk.Action{Name: op.Name})
	}
	for i := 0; b.Loop(); i++ {
		req.Attributes[sids] = site.Users[i%len(site.Users)].SIDs
		if _, err := h.Handle(b.Context(), req); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed()/time.Duration(b.N))/float64(len(req.Actions)), "ns/action")
}

func TestGuestIsNotAnAuthenticatedUser(t *testing.T) {
	const store = `<AzAdminManager><AzApplication Name="A"><AzOperation Guid="o1" Name="look"/><AzOperation Guid="o2" Name="work"/>
<AzRole Name="All"><OperationLink>o1</OperationLink><Member>S-1-1-0</Member></AzRole>
<AzRole Name="Users"><OperationLink>o2</OperationLink><Member>S-1-5-11</Member></AzRole></AzApplication></AzAdminManager>`
	h := open(t, `{"application": "A", "custom_sids_hold_everyone": true}`, store)
	for own, want := range map[string]sdk.Effect{
		"S-1-5-21-1-2-3-501": sdk.Deny, "S-1-5-21-1-2-3-0501": sdk.Deny, "S-1-5-21-1-2-3-501 ": sdk.Deny, "s-1-05-21-1-2-3-501": sdk.Deny,
		"S-1-5-21-1-2-3-1501": sdk.Permit, "S-1-5-21-1-2-501-500": sdk.Permit, "S-1-9-1-501": sdk.Permit,
	} {
		h.Run(t, []sdktest.Case{
			{Subject: own, Action: "look", Attributes: attrs(sids, own), Want: sdk.Permit},
			{Subject: own, Action: "work", Attributes: attrs(sids, own), Want: want},
		})
	}
}
