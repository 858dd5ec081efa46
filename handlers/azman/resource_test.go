package azman_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const fromResource = `{"policy_from_resource": true, "insecure_loopback": true}`

// shop has a user 1 who is a Clerk, a user 2 who is banned from Staff, and a user 3 who holds nothing.
const shop = `<AzAdminManager MajorVersion="2">
<AzApplicationGroup Guid="q" Name="Managers" GroupType="LdapQuery"><LdapQuery>(title=Manager)</LdapQuery></AzApplicationGroup>
<AzApplicationGroup Guid="x" Name="Leavers" GroupType="LdapQuery"><LdapQuery>(title=Gone)</LdapQuery></AzApplicationGroup>
<AzApplication Name="A/B 5%">
<AzOperation Guid="o1" Name="read"><OperationID>1</OperationID></AzOperation>
<AzOperation Guid="o2" Name="2"><OperationID>7</OperationID></AzOperation>
<AzOperation Guid="o3" Name="pay"><OperationID>2</OperationID></AzOperation>
<AzOperation Guid="o4" Name="role:Boss"><OperationID>4</OperationID></AzOperation>
<AzOperation Guid="o5" Name="task:own"><OperationID>5</OperationID></AzOperation>
<AzOperation Guid="o6" Name="stay"><OperationID>6</OperationID></AzOperation>
<AzTask Guid="t1" Name="read"><OperationLink>o3</OperationLink></AzTask>
<AzApplicationGroup Guid="s" Name="Staff" GroupType="Basic"><Member>S-1-9-500</Member><NonMember>S-1-9-2</NonMember></AzApplicationGroup>
<AzApplicationGroup Guid="y" Name="Stayers" GroupType="Basic"><Member>S-1-9-1</Member><AppNonMemberLink>x</AppNonMemberLink></AzApplicationGroup>
<AzRole Name="Clerk"><OperationLink>o1</OperationLink><OperationLink>o2</OperationLink><OperationLink>o4</OperationLink><OperationLink>o5</OperationLink>
<Member>S-1-9-1</Member><AppMemberLink>s</AppMemberLink></AzRole>
<AzRole Name="Idle"><Member>S-1-9-1</Member></AzRole>
<AzRole Name="Boss"/>
<AzScope Name="x/Y"><AzRole Name="Pay/Master"><OperationLink>o3</OperationLink><AppMemberLink>q</AppMemberLink></AzRole>
<AzRole Name="Stayer"><OperationLink>o6</OperationLink><AppMemberLink>y</AppMemberLink></AzRole></AzScope>
</AzApplication></AzAdminManager>`

const shopApp, shopScope = "azman:A%2FB 5%25", "azman:A%2FB 5%25/x/Y"

func TestAResourceHasOneSpelling(t *testing.T) {
	cases := []sdktest.Case{{Resource: shopApp, Want: sdk.Permit}, {Resource: shopScope, Want: sdk.Permit}}
	for _, other := range []string{
		"", "azman:", "A%2FB 5%25", "AZMAN:A%2FB 5%25", " " + shopApp, shopApp + " ", shopApp + "/", "azman:a%2Fb 5%25", "azman:A%2fB 5%25", "azman:A%2FB 5%",
		"azman:A/B 5%25", "azman:A%2FB%205%25", "azman:%41%2FB 5%25", "azman:A%252FB 5%2525", shopApp + "/x", shopApp + "/x/y", shopScope + "/", shopScope + "/z",
		shopApp + "/x%2FY", shopApp + "//x/Y", "azman://a.test/x/Y", "https://a.test/",
	} {
		cases = append(cases, sdktest.Case{Resource: other, Want: sdk.Deny})
	}
	for i := range cases {
		// A resolver's word plays no part.
		cases[i].Subject, cases[i].Action, cases[i].Attributes = "u", "id:1", attrs(sids, "S-1-9-1", sets, "A/B 5%")
	}
	open(t, fromResource, shop).Run(t, cases)

	if _, err := sdktest.TryOpen(t, azman.Definition(), `{"policy_from_resource": true, "scope": "s"}`, hostWith(shop)); err == nil {
		t.Error("a fixed scope was taken beside policy_from_resource")
	}
}

func TestPrefixes(t *testing.T) {
	h := open(t, fromResource, shop)
	for _, c := range []struct{ resource, action, want string }{
		{shopApp, "read", "Failed"}, {shopApp, "operation:READ", "Permit"}, {shopApp, "task:read", "Deny"},
		{shopApp, "2", "Failed"}, {shopApp, "operation:2", "Permit"}, {shopApp, "id:2", "Deny"}, {shopApp, "id:7", "Permit"},
		{shopApp, "id:3", "Deny operation"}, {shopApp, "id:read", "Deny operation"}, {shopApp, "id:-1", "Deny operation"}, {shopApp, "id:4294967297", "Deny operation"},
		{shopApp, "operation:1", "Deny operation"}, {shopApp, "task:pay", "Deny task"}, {shopApp, "role:", "Deny role"}, {shopApp, "Role:Clerk", "Deny operation"},
		{shopApp, "role:clerk", "Permit"}, {shopApp, "role:Idle", "Permit"}, {shopScope, "role:Clerk", "Deny role"}, {shopApp, "role:Stayer", "Deny role"},
		{shopScope, "role:Pay/Master", "Failed"}, {shopScope + "z", "id:1", "Deny scope"}, {"azman:B", "id:1", "Deny application"},
		// The store's own names keep their meaning.
		{shopApp, "task:own", "Permit"}, {shopApp, "role:Boss", "Failed"}, {shopApp, "operation:role:Boss", "Permit"},
	} {
		for _, mode := range []string{"terse", "plain", "explain"} {
			req := sdktest.Request(t, "u", c.resource, c.action)
			req.Attributes, req.Terse, req.Explain = attrs(sids, "S-1-9-1"), mode == "terse", mode == "explain"
			result, err := h.Handle(t.Context(), req)
			if err != nil || strings.TrimSpace(fmt.Sprint(result.Verdicts[0].Effect, " ", result.Verdicts[0].Missing)) != c.want {
				t.Errorf("%s, %s on %s: got %+v, %v; want %s", mode, c.action, c.resource, result.Verdicts, err, c.want)
			}
		}
	}
	if got := warnings(t, h); !strings.Contains(got, `"role:Boss" names both operation "role:Boss"`) {
		t.Errorf("no warning of the name that a prefix hides:\n%s", got)
	}
}

func texts(items ...string) sdk.Value {
	list := sdk.List()
	for _, item := range items {
		list.List = append(list.List, sdk.String(item))
	}
	return list
}

func TestClientContext(t *testing.T) {
	type p = sdk.Params
	one, two, three := attrs(sids, "S-1-9-1"), attrs(sids, "S-1-9-2"), attrs(sids, "S-1-9-3")
	manager := attrs(sids, "S-1-9-3", entry, "uid=alice,dc=test")
	cases := []sdktest.Case{
		{Name: "a token", Params: p{"azman.token": texts("S-1-9-3", "s-1-9-0500")}, Want: sdk.Permit},
		{Name: "a token replaces", Attributes: one, Params: p{"azman.token": texts("S-1-9-3")}, Want: sdk.Deny},
		{Name: "a token keeps its own entry", Action: "id:2", Attributes: manager, Params: p{"azman.token": texts("S-1-9-3")}, Want: sdk.Permit},
		{Name: "and not another's", Action: "id:2", Attributes: manager, Params: p{"azman.token": texts("S-1-9-4")}, Want: sdk.Failed},
		{Name: "an empty token", Params: p{"azman.token": texts()}, Want: sdk.Failed},
		{Name: "deny-only excludes", Params: p{"azman.token": texts("S-1-9-3", "S-1-9-500"), "azman.deny_only": texts("S-1-9-2")}, Want: sdk.Deny},
		{Name: "and never includes", Attributes: three, Params: p{"azman.deny_only": texts("S-1-9-1")}, Want: sdk.Deny},
		{Name: "added SIDs", Attributes: three, Params: p{"azman.sids": sdk.String("S-1-9-500")}, Want: sdk.Permit},
		{Name: "leave the own", Attributes: two, Params: p{"azman.sids": texts("S-1-9-500")}, Want: sdk.Deny, WantReason: "excluded"},
		{Name: "and make no stranger known", Params: p{"azman.sids": texts("S-1-9-500"), "azman.roles": texts("Clerk")}, Want: sdk.Deny, WantReason: "unknown"},
		{Name: "a role", Attributes: three, Params: p{"azman.roles": texts("clerk")}, Want: sdk.Permit, WantReason: "on the caller's word"},
		{Name: "a scope's role", Action: "id:2", Attributes: three, Params: p{"azman.roles": texts("Pay%2FMaster/x/Y")}, Want: sdk.Permit},
		{Name: "only there", Resource: shopApp, Action: "id:2", Attributes: three, Params: p{"azman.roles": texts("Pay%2FMaster/x/Y")}, Want: sdk.Deny},
		{Name: "no such role", Attributes: one, Params: p{"azman.roles": texts("Clerk/x/Y")}, Want: sdk.Deny, WantReason: "not found"},
		{Name: "a group", Attributes: three, Params: p{"azman.groups": texts("Staff")}, Want: sdk.Permit},
		{Name: "whose non-members count", Attributes: two, Params: p{"azman.groups": texts("Staff")}, Want: sdk.Deny},
		{Name: "a query group", Action: "id:2", Attributes: three, Params: p{"azman.groups": texts("Managers")}, Want: sdk.Permit},
		{Name: "an excluding group", Action: "id:6", Attributes: one, Params: p{"azman.groups": texts("Leavers")}, Want: sdk.Deny},
		{Name: "no such group", Attributes: one, Params: p{"azman.groups": texts("Leaver")}, Want: sdk.Deny, WantReason: "not found"},
		{Name: "only that role", Attributes: one, Params: p{"azman.only_role": sdk.String("CLERK")}, Want: sdk.Permit},
		{Name: "only another", Attributes: one, Params: p{"azman.only_role": sdk.String("Idle")}, Want: sdk.Deny},
		{Name: "only none", Attributes: one, Params: p{"azman.only_role": sdk.String("Nobody")}, Want: sdk.Deny},
		{Name: "only one not held", Attributes: three, Params: p{"azman.only_role": sdk.String("Clerk")}, Want: sdk.Deny},
		{Name: "a query DN", Action: "id:2", Attributes: three, Params: p{"azman.query_dn": sdk.String("uid=alice,dc=test")}, Want: sdk.Permit},
		{Name: "replaces", Action: "id:2", Attributes: manager, Params: p{"azman.query_dn": sdk.String("uid=bob,dc=test")}, Want: sdk.Deny},
		{Name: "skipped queries", Action: "id:2", Attributes: manager, Params: p{"azman.skip_queries": sdk.Bool(true)}, Want: sdk.Deny},
		{Name: "lift no exclusion", Action: "id:6", Attributes: one, Params: p{"azman.skip_queries": sdk.Bool(true)}, Want: sdk.Failed},
	}
	for name, value := range (p{
		"azman.token": texts("S-1-9-1", "S-1-"), "azman.sids": {}, "azman.deny_only": sdk.String("S-1-9-2,S-1-9-3"), "azman.roles": texts("Clerk/"),
		"azman.groups": sdk.List(texts("Staff")), "azman.only_role": sdk.String(""), "azman.query_dn": sdk.String("alice"), "azman.skip_queries": sdk.String("true"),
		"azman.onlyrole": sdk.String("Idle"), "AzMan.only_role": sdk.String("Idle"), "azman.": texts(slices.Repeat([]string{"x"}, 4097)...),
	}) {
		cases = append(cases, sdktest.Case{Name: "a bad " + name, Attributes: one, Params: p{name: value}, Want: sdk.Failed, WantReason: name})
	}
	for i := range cases {
		c := &cases[i]
		c.Subject, c.Resource, c.Action = "u", cmp.Or(c.Resource, shopScope), cmp.Or(c.Action, "id:1")
	}
	h := open(t, fromResource, shop)
	h.Run(t, append(cases,
		sdktest.Case{Name: "an empty context", Resource: shopApp, Action: "id:1", Params: p{"azman.token": texts()}, Want: sdk.Deny},
		sdktest.Case{Name: "with a role", Resource: shopApp, Action: "id:1", Params: p{"azman.token": texts(), "azman.roles": texts("Clerk")}, Want: sdk.Permit}))

	// Each of them is refused from a caller that is not named, though the subject could do without it.
	for _, config := range []string{`{"policy_from_resource": true}`, `{"policy_from_resource": true, "callers": ["portal"]}`} {
		h := open(t, config, shop)
		for _, c := range cases {
			for _, caller := range []sdk.Caller{{Local: true}, {Name: "other"}} {
				req := sdktest.Request(t, "u", shopApp, "id:1")
				req.Caller, req.Params, req.Attributes, req.Terse = caller, c.Params, one, true
				if result, err := h.Handle(t.Context(), req); err != nil || result.Verdicts[0].Effect != sdk.Deny {
					t.Errorf("%s, %s from %v: got %+v, %v", config, c.Name, caller, result.Verdicts, err)
				}
			}
		}
	}
	open(t, `{"application": "A/B 5%"}`, shop).Run(t, []sdktest.Case{
		{Subject: "u", Action: "id:1", Attributes: one, Params: p{"AzMan.Scope": sdk.String("a rule's own")}, Want: sdk.Permit},
		{Subject: "u", Action: "id:1", Attributes: one, Params: p{"azman.only_role": sdk.String("Idle")}, Want: sdk.Deny},
		{Subject: "u", Resource: shopScope, Action: "id:1", Attributes: one, Params: p{"azman.from_resource": sdk.Bool(true)}, Want: sdk.Failed, WantReason: "policy_from_resource"},
	})
}

func ruled(language, text string) string {
	return `<AzAdminManager><AzApplication Name="A"><AzOperation Guid="o" Name="go"/><AzTask Guid="t" Name="T"><BizRuleLanguage>` + language +
		`</BizRuleLanguage><BizRule>` + text + `</BizRule><OperationLink>o</OperationLink></AzTask>` +
		`<AzRole Name="R"><TaskLink>t</TaskLink><Member>S-1-9-1</Member></AzRole></AzApplication></AzAdminManager>`
}

func TestARulesOwnWords(t *testing.T) {
	store := ruled("VBScript", `AzBizRuleContext.BusinessRuleString = AzBizRuleContext.GetParameter("say")
AzBizRuleContext.BusinessRuleResult = AzBizRuleContext.GetParameter("yes")`)
	words := " Two\r\n\tlines: <é> " + strings.Repeat("x", 3000)
	for config, want := range map[string]string{
		fromResource: words, `{"application": "A", "rules": {"messages": true}}`: words,
		`{"application": "A"}`: "", `{"policy_from_resource": true, "rules": {"messages": false}}`: "",
	} {
		for effect, yes := range map[sdk.Effect]sdk.Value{sdk.Permit: sdk.Bool(true), sdk.Deny: sdk.Bool(false), sdk.Failed: {}} {
			req := sdktest.Request(t, "u", "azman:A", "go")
			req.Attributes, req.Params = attrs(sids, "S-1-9-1"), sdk.Params{"say": sdk.String(words), "yes": yes}
			result, err := open(t, config, store).Handle(t.Context(), req)
			if v := result.Verdicts[0]; err != nil || v.Effect != effect || effect != sdk.Failed && v.Message != want || effect == sdk.Failed && v.Message != "" {
				t.Errorf("%s, %v: got %.300v, %v", config, effect, v, err)
			}
		}
	}
}

func TestAWallTimeKeepsItsHour(t *testing.T) {
	evening := time.Date(2027, time.January, 5, 18, 30, 0, 0, time.UTC)
	for language, hour := range map[string]string{"VBScript": `Hour(AzBizRuleContext.GetParameter("t"))`, "JScript": `AzBizRuleContext.GetParameter("t").getHours()`} {
		h := open(t, `{"application": "A", "rules": {"time_zone": "America/New_York"}}`, ruled(language, `AzBizRuleContext.BusinessRuleString = "at " + `+map[string]string{"VBScript": "CStr", "JScript": "String"}[language]+"("+hour+")"))
		h.Run(t, []sdktest.Case{
			{Subject: language, Action: "go", Attributes: attrs(sids, "S-1-9-1"), Params: sdk.Params{"t": sdk.WallTime(evening)}, Want: sdk.Deny, WantReason: "at 18"},
			{Subject: language, Action: "go", Attributes: attrs(sids, "S-1-9-1"), Params: sdk.Params{"t": sdk.Time(evening)}, Want: sdk.Deny, WantReason: "at 13"},
		})
	}
}

func query(t *testing.T, h *sdktest.Handler, resource, name string, attributes sdk.Attributes) (sdk.Verdict, []sdk.Item) {
	t.Helper()
	req := sdktest.Request(t, "u", resource)
	req.Actions, req.Attributes = []sdk.Action{{Name: name, Namespace: sdk.QueryNamespace}}, attributes
	result, err := h.Handle(t.Context(), req)
	if err != nil {
		t.Fatal(err)
	}
	return result.Verdicts[0], result.Items
}

func TestQueriesAgreeWithTheNaiveEvaluator(t *testing.T) {
	seen := map[string]int{}
	for seed := range uint64(60) {
		site := aztest.Awkward(seed)
		h := open(t, fromResource, string(site.XML))
		for _, q := range site.Queries() {
			verdict, items := query(t, h, q.Resource(), q.Action, sdk.Attributes{sids: q.SIDs})
			var got []string
			for _, item := range items {
				got = append(got, item.Name)
			}
			slices.Sort(got)
			want, whole := aztest.NaiveList(site.Store, q)
			if whole && (verdict.Effect != sdk.Permit || !slices.Equal(got, want)) || !whole && (verdict.Effect != sdk.Failed || verdict.Reason == "" || items != nil) {
				t.Fatalf("seed %d, %+v: got %+v %q, want %q, whole %v", seed, q, verdict, got, want, whole)
			}
			if len(want) > 0 {
				seen[fmt.Sprint(q.Action, whole)]++
			}
		}
	}
	for _, name := range []string{"roles", "tasks", "operations", "groups", "store-groups", "scopes"} {
		if seen[name+"true"] < 50 || seen[name+"false"] < 10 {
			t.Errorf("%s is tried too little: %v", name, seen)
		}
	}
}

func TestDenyOnlySIDsAgreeWithTheNaiveEvaluator(t *testing.T) {
	lost := 0
	for seed := range uint64(120) {
		site := aztest.Random(seed, aztest.Options{Rules: seed%2 == 0})
		h := open(t, fromResource, string(site.XML))
		for i, q := range site.Questions() {
			if !strings.HasPrefix(q.Action, "op") && !strings.HasPrefix(q.Action, "role:") {
				continue
			}
			without := aztest.Naive(site.Store, q, nil)
			q.DenyOnly = []string{aztest.SID(i % 9), aztest.SID(i / 9 % 9)}
			req := sdktest.Request(t, "u", q.Resource(), q.Action)
			req.Params, req.Explain, req.Terse = sdk.Params{"azman.token": texts(q.SIDs...), "azman.deny_only": texts(q.DenyOnly...)}, i%3 == 0, i%3 == 1
			result, err := h.Handle(t.Context(), req)
			if want := aztest.Naive(site.Store, q, nil); err != nil || result.Verdicts[0].Effect != want || want == sdk.Permit && without != sdk.Permit {
				t.Fatalf("seed %d, %+v: got %+v, %v; want %v, and %v without them", seed, q, result.Verdicts, err, want, without)
			} else if want != without {
				lost++
			}
		}
	}
	if lost < 100 {
		t.Errorf("only %d answers changed", lost)
	}
}

func TestQueriesThatHaveNoList(t *testing.T) {
	damaged := strings.NewReplacer("<AzRole Name=\"Boss\"/>", `<AzRole Name="Boss"><Member>S-1-9-1</Member><AppMemberLink>gone</AppMemberLink></AzRole>`,
		"<OperationLink>o3</OperationLink></AzTask>", "<OperationLink>o3</OperationLink><OperationLink>gone</OperationLink></AzTask>").Replace(shop)
	h, user := open(t, `{"policy_from_resource": true, "tolerate_damage": true}`, damaged), attrs(sids, "S-1-9-1")
	for _, c := range []struct{ resource, name, want string }{
		{shopApp, "members:Boss", "Failed"}, {shopApp, "members:Nobody", "Deny role"}, {shopApp, "members", "Failed"}, {shopApp, "Roles", "Failed"},
		{shopApp, "roles:Clerk", "Failed"}, {shopApp, "unsupported:Submit", "Failed"}, {shopApp + "/z", "roles", "Deny scope"}, {shopApp + "/z", "all-roles", "Deny scope"},
		{"azman:", "all-roles", "Deny application"}, {shopApp, "all-scopes:x/y", "Deny scope"}, {shopScope, "all-roles:Clerk", "Deny role"}, {shopScope, "roles", "Failed"},
	} {
		if v, items := query(t, h, c.resource, c.name, user); strings.TrimSpace(fmt.Sprint(v.Effect, " ", v.Missing)) != c.want || items != nil {
			t.Errorf("%s on %s: got %+v %v, want %s", c.name, c.resource, v, items, c.want)
		}
	}
	if v, _ := query(t, h, shopApp, "roles", nil); v.Effect != sdk.Deny || v.Missing != "subject" {
		t.Errorf("a stranger's roles: %+v", v)
	}
	if _, items := query(t, h, shopApp, "all-tasks:READ", nil); len(items) != 1 || items[0].Facts["operations"] != nil || items[0].Facts[sdk.FactError] == nil {
		t.Errorf("a task with a broken link: %+v", items)
	}
	if v, _ := query(t, open(t, `{"application": "A/B 5%"}`, shop), shopApp, "all-roles", user); v.Effect != sdk.Failed {
		t.Errorf("a site that has not asked for queries: %+v", v)
	}
}

func FuzzResourceAndContext(f *testing.F) {
	f.Add(shopScope, "role:Pay/Master", "roles", "Pay%2FMaster/x/Y")
	f.Add(shopApp, "id:01", "token", "S-1-9-1")
	h := open(f, fromResource, shop)
	f.Fuzz(func(t *testing.T, resource, action, name, value string) {
		req := sdktest.Request(t, "u", "r", action)
		req.Resource, req.Attributes, req.Explain = sdk.Resource{Name: resource, Canonical: resource}, attrs(sids, "S-1-9-1"), true
		req.Params = sdk.Params{"azman." + name: sdk.String(value)}
		result, err := h.Handle(t.Context(), req)
		if err != nil || result.Verdicts[0].Effect == sdk.Permit && resource != shopApp && resource != shopScope {
			t.Errorf("got %+v, %v", result.Verdicts, err)
		}
	})
}
