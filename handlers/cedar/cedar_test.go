package cedar

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/cedar-policy/cedar-go"
	"github.com/cedar-policy/cedar-go/types"

	"github.com/azbridge/azbridge/internal/protocol/authzen"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
	"github.com/azbridge/azbridge/sdk/text"
)

// with takes the policies, then perhaps the entities and the schema.
func with(contents ...string) sdktest.Host {
	files := map[string]string{}
	for i, content := range contents {
		if i == 0 || content != "" {
			files[[]string{"policies", "entities", "schema"}[i]] = content
		}
	}
	return sdktest.Host{Files: files}
}

func in(groups ...string) sdk.Attributes { return sdk.Attributes{sdk.AttrGroups: groups} }

const all = "permit (principal, action, resource);\n"

const site = `// The wiki.
@id("staff read") permit (principal in Group::"staff", action in Action::"look", resource in Resource::"https://w.test/docs");
forbid (principal in Group::"banned", action, resource == Resource::"https://w.test/docs/hr");
permit (principal == User::"cn=dave,o=grid", action == Action::"edit", resource in Folder::"shared");
permit (principal in Sid::"S-1-9-1-7", action == Action::"edit", resource) when { resource.getTag("policy.scope").contains("gpu") };
permit (principal, action == Action::"mail", resource) when { principal.getTag("token.scope").contains("mail") && principal.getTag("own") == 1 };
permit (principal is Anonymous, action == Action::"list", resource);
permit (principal, action == Action::"ping", resource) when { Resource::"https://w.test/a/b" in resource };
`

const stored = `[
{"uid": {"type": "Action", "id": "read"}, "attrs": {}, "parents": [{"type": "Action", "id": "look"}]},
{"uid": {"type": "Group", "id": "interns"}, "attrs": {}, "parents": [{"type": "Group", "id": "staff"}]},
{"uid": {"type": "User", "id": "carol"}, "attrs": {}, "parents": [{"type": "Group", "id": "interns"}], "tags": {"own": 1}},
{"uid": {"type": "Resource", "id": "https://w.test/s"}, "attrs": {}, "parents": [{"type": "Folder", "id": "shared"}]}]`

func TestWhatAPolicySees(t *testing.T) {
	const page = "http://W.test:80/Docs/a?x=1"
	_, utf16, _ := text.Decode([]byte("\xff\xfea\x00"))
	for _, save := range []func(string) string{
		func(s string) string { return s }, func(s string) string { return "\uFEFF" + strings.ReplaceAll(s, "\n", "\r\n") },
		func(s string) string { return strings.ReplaceAll(s, "\n", "\r") }, func(s string) string { return string(utf16.Encode([]byte(s))) },
	} {
		sdktest.Open(t, Definition(), "", with(save(site), save(stored))).Run(t, []sdktest.Case{
			{Subject: "al", Resource: page, Action: "read", Attributes: in("staff"), Want: sdk.Permit, WantReason: `al is in group "staff", so policy "staff read" (policies:2) permits "read" on https://w.test/docs/a`},
			{Subject: "al", Resource: "https://w.test/docs2", Action: "read", Attributes: in("staff"), Want: sdk.Deny, WantReason: "no policy permits"},
			{Subject: "al", Resource: page, Action: "read", Attributes: in("interns"), Want: sdk.Permit},
			{Subject: "al", Resource: "https://w.test/docs/hr/", Action: "read", Attributes: in("staff", "banned"), Want: sdk.Deny, WantReason: `"policy1" (policies:3) forbids`},
			{Subject: "carol", Resource: page, Action: "read", Want: sdk.Permit},
			{Subject: "CAROL", Resource: page, Action: "read", Want: sdk.Deny},
			{Subject: "CAROL", Resource: page, Action: "read", Attributes: sdk.Attributes{sdk.AttrAccountName: {"carol"}}, Want: sdk.Permit},
			{Subject: `x" in Group::"staff`, Resource: page, Action: "read", Want: sdk.Deny},
			{Subject: "/O=Grid/CN=Dave", Resource: "https://w.test/s/x/y", Action: "edit", Want: sdk.Permit},
			{Subject: "al", Resource: "r", Action: "edit", Attributes: sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1-7"}, sdk.AttrScope: {"gpu"}}, Want: sdk.Permit},
			{Subject: "carol", Resource: "r", Action: "mail", Attributes: sdk.Attributes{"token.scope": {"x", "mail"}}, Want: sdk.Permit},
			{Subject: "carol", Resource: "r", Action: "mail", Params: sdk.Params{"token.scope": sdk.String("mail")}, Want: sdk.Failed},
			{Resource: "r", Action: "list", Want: sdk.Permit}, {Subject: "al", Resource: "r", Action: "list", Want: sdk.Deny},
			{Subject: "al", Resource: "https://w.test", Action: "ping", Want: sdk.Permit}, {Resource: "https://w.test", Action: "ping", Want: sdk.Deny},
		})
	}
	sdktest.Open(t, Definition(), `{"principal": "App::Person", "resource_types": {"photo": "App::Photo"}}`,
		with(`permit (principal == App::Person::"al", action, resource is App::Photo);`)).Run(t, []sdktest.Case{
		{Subject: "al", Resource: "1", Action: "a", Params: sdk.Params{"resource.type": sdk.String("photo")}, Want: sdk.Permit},
		{Subject: "al", Resource: "1", Action: "a", Params: sdk.Params{"resource.type": sdk.String("App::Photo")}, Want: sdk.Deny, WantReason: "resource_types"},
		{Subject: "al", Resource: "1", Action: "a", Want: sdk.Failed, WantReason: "is missing"},
	})
}

func TestAPolicyThatFailsIsNeverSkipped(t *testing.T) {
	const broken, forbid = " (principal, action, resource) when { context.missing };\n", "forbid (principal, action, resource);\n"
	for policies, want := range map[string]sdk.Effect{
		all + "forbid" + broken: sdk.Failed, "permit" + broken: sdk.Failed, "permit" + broken + "forbid" + broken: sdk.Failed,
		all + "permit" + broken: sdk.Permit, "forbid" + broken: sdk.Deny, all + "forbid" + broken + forbid: sdk.Deny, "permit" + broken + forbid: sdk.Deny,
		all + `forbid (principal, action == Action::"other", resource) when { context.missing };`: sdk.Permit, "": sdk.Deny,
	} {
		sdktest.Open(t, Definition(), "", with(policies)).Run(t, []sdktest.Case{{Name: policies, Subject: "al", Action: "a", Want: want}})
	}
}

func TestWhatIsUnknownIsNotNone(t *testing.T) {
	const scope = "forbid (principal, action, resource) "
	for policy, want := range map[string]sdk.Effect{
		`forbid (principal in Group::"banned", action, resource);`: sdk.Failed, `forbid (principal is User in Team::"t", action, resource);`: sdk.Failed,
		scope + `when { principal in [Group::"banned"] };`: sdk.Failed, scope + `when { principal in resource.barred };`: sdk.Failed,
		scope + `when { principal.hasTag("token.groups") };`: sdk.Failed, scope + `when { principal.hasTag(resource.tag) };`: sdk.Failed,
		scope + `when { principal.hasTag("subject.groups") && principal.getTag("subject.groups").contains("banned") };`:          sdk.Failed,
		scope + `when { [resource.barred].contains(Group::"x") || principal in (if true then resource.barred else Team::"u") };`: sdk.Failed,

		`forbid (principal in Group::"staff", action, resource);`: sdk.Deny, `forbid (principal in Group::"banned", action == Action::"b", resource);`: sdk.Permit,
		`forbid (principal in Sid::"S-1-1-0", action, resource);`: sdk.Permit, scope + `unless { principal in Group::"staff" };`: sdk.Permit,
		scope + `when { context has x && principal in Group::"banned" };`: sdk.Permit, scope + `when { principal in Group::"a" && !(principal in Group::"b") };`: sdk.Failed,
		scope + `when { principal.hasTag("token.roles") };`: sdk.Permit, `permit (principal in Group::"x", action, resource);`: sdk.Permit,
	} {
		sdktest.Open(t, Definition(), "", with(all+policy, `[{"uid": {"type": "Group", "id": "g"}, "attrs": {}, "parents": [{"type": "Team", "id": "t"}]},
			{"uid": {"type": "Resource", "id": "r"}, "attrs": {"tag": "token.groups", "barred": {"__entity": {"type": "Group", "id": "b"}}}, "parents": []}]`)).Run(t, []sdktest.Case{{
			Name: policy, Subject: "al", Resource: "r", Action: "a", Want: want,
			Attributes: sdk.Attributes{sdk.AttrGroups: {"staff"}, sdk.AttrUnknown: {sdk.AttrGroups, "token.groups"}},
		}})
	}
}

func sent(t *testing.T, context string) sdk.Params {
	var r authzen.Request
	if err := r.Parse(`{"resource": {"type": "t", "properties": {"empty": {}, "n": 1}}, "context": `+context+`}`, authzen.Single); err != nil {
		t.Fatal(err)
	}
	params, _ := r.Params()
	return params
}

func TestTheContext(t *testing.T) {
	title := func(s string) sdk.Params { return sdk.Params{"query.title": sdk.String(s)} }
	for _, c := range []struct {
		condition string
		params    sdk.Params
		want      sdk.Effect
	}{
		{`context.query.title == "a" && context["query.title"] == "a"`, title("a"), sdk.Permit},
		{`context.query.title like "{*"`, title("{}"), sdk.Permit}, {`context.query.title like "{*"`, title(`{"a": 1}`), sdk.Permit},
		{`context.resource.properties.n == 1 && context.resource.region == "eu"`, sent(t, `{"resource": {"region": "eu"}}`), sdk.Permit},
		{`context.resource.properties.n == 1 && context.resource.properties.m == 2`, sent(t, `{"resource": {"properties": {"m": 2}}}`), sdk.Permit},
		{`!(context has resource.properties.n)`, sent(t, `{"resource": {"properties": 5}}`), sdk.Failed},
		{`!(context has query.a.b)`, sdk.Params{"query.a": sdk.String("{}"), "query.a.b": sdk.String("x")}, sdk.Failed},
		{`(if true then context else context) has "query.title"`, title("a"), sdk.Permit},
		{`context has a.b && context.a.b == 1`, sent(t, `{"a": {"b": 1, "d": 1e99}}`), sdk.Permit},
		{`context has query.title`, nil, sdk.Deny}, {`context has "query.title"`, title(""), sdk.Permit},
		{`context.a == {"b.c": "{}", d: [1, {e: true}]} && context.resource.properties == {empty: {}, n: 1}`, sent(t, `{"a": {"b.c": "{}", "d": [1, {"e": true}], "f": null}}`), sdk.Permit},
		{`context.n == 500 && context.d == decimal("0.25")`, sent(t, `{"n": 500.0, "d": 0.25, "unread": 1e-9}`), sdk.Permit},
		{`!(context has d)`, sent(t, `{"d": 0.00001}`), sdk.Failed}, {`!(context.a has d)`, sent(t, `{"a": {"d": 1e99}}`), sdk.Failed},
		{`context.a.b == 1`, sent(t, `{"a": {"b": 1, "d": 1e99}}`), sdk.Permit}, {`!context.l.contains(1)`, sent(t, `{"l": [null]}`), sdk.Failed},
		{`context != {}`, sdk.Params{"x": sdk.Float(math.NaN())}, sdk.Failed}, {`!(context has a.b)`, sdk.Params{"a": sdk.Int(1), "a.b": sdk.Int(2)}, sdk.Failed},
		{`ip(context.client.address).isInRange(ip("10.0.0.0/8"))`, sdk.Params{"client.address": sdk.String("10.1.2.3")}, sdk.Permit},
		{`context.t < context.azbridge.now && context.azbridge.now.offset(context.azbridge.offset).toTime() == duration("12h")`,
			sdk.Params{"t": sdk.Time(time.Unix(0, 0)), "azbridge.now": sdk.Time(time.Unix(0, 0))}, sdk.Permit},
	} {
		sdktest.Open(t, Definition(), "", with("permit (principal, action, resource) when { "+c.condition+" };")).
			Run(t, []sdktest.Case{{Name: c.condition, Subject: "al", Action: "a", Params: c.params, Want: c.want}})
	}
}

const schemaText = `entity Group; entity User in Group tags Set<String>; entity Resource in Resource;
action pay appliesTo {principal: User, resource: Resource, context: {query?: {amount?: Long}, from?: ipaddr, by?: User}};`

func TestASchemaTypesTheContext(t *testing.T) {
	amount := func(s string) sdk.Params {
		return sdk.Params{"query.amount": sdk.String(s), "query.other": sdk.Float(1e-9)}
	}
	sdktest.Open(t, Definition(), "", with(all+`forbid (principal, action, resource) when { context has query.amount && context.query.amount > 100 };
		forbid (principal, action, resource) when { context has from && context.from.isLoopback() || context has by && context.by == principal || context has undeclared };`, "", schemaText)).Run(t, []sdktest.Case{
		{Subject: "al", Action: "pay", Params: amount("100"), Want: sdk.Permit}, {Subject: "al", Action: "pay", Params: amount("101"), Want: sdk.Deny},
		{Subject: "al", Action: "pay", Params: amount("1e9"), Want: sdk.Failed}, {Subject: "al", Action: "Pay", Want: sdk.Deny, WantReason: "the schema has no action"},
		{Subject: "al", Action: "pay", Params: sdk.Params{"from": sdk.String("127.0.0.1")}, Want: sdk.Deny},
		{Subject: "al", Action: "pay", Params: sdk.Params{"by": sdk.String("al")}, Want: sdk.Deny},
		{Subject: "al", Action: "pay", Params: sdk.Params{"undeclared": sdk.Int(1)}, Want: sdk.Deny},
		{Subject: "al", Action: "pay", Params: sdk.Params{"by": sdk.List()}, Want: sdk.Failed},
	})
}

func TestBadFilesNameTheirLine(t *testing.T) {
	const entity = `{"uid": {"type": "User", "id": "a"}, "attrs": {}, "parents": []}`
	for _, c := range [][4]string{
		{`policies:2: want ",", got resource`, all + "permit (principal, action resource);"}, {`policies:2: want ";", got the end`, all + "forbid (principal, action, resource)"}, {"policies:2:", all + `forbid (principal == User::"a`},
		{"policies:2:", all + "permit (principal == ?principal, action, resource);"}, {"policies:2:", all + `permit (principal == User::“a”, action, resource);`},
		{"policies:2:", all + "permit (principal, action, resource) when { " + strings.Repeat("(", 1e6)},
		{"policies:2:", all + "permit (principal, action, resource) when { " + strings.Repeat("1 + ", 1e6)},
		{"policies:2:", all + "permit (principal, action, resource) when { nosuch(1) };"}, {"policies:2:", `@id("a") ` + all + `@id("a") ` + all},
		{"entities:2:", all, "[" + entity + ",\n" + entity + "]"}, {"entities:2:", all, "[" + entity + ",\n"}, {`entities:2: within "/attrs/a"`, all, "[\n" + strings.Replace(entity, "{}", `{"a": 0.5}`, 1) + "]"},
		{"entities:1:", all, entity}, {"entities:1:", all, "null"}, {"entities:1:", all, " "}, {"entities:2:", all, "[\n" + strings.Replace(entity, "User", "Usr", 1) + "]", schemaText},
		{"policies:2:", all + "permit (principal, action, resource) when { context.amuont > 1 };", "", schemaText}, {"schema:2:", all, "", "entity A;\nentty B;"}, {"schema:2:", all, "", "{\n"},
	} {
		if _, err := sdktest.TryOpen(t, Definition(), "", with(c[1:]...)); err == nil || !strings.HasPrefix(err.Error(), c[0]) {
			t.Errorf("%.150q: %v", c[1:], err)
		}
	}
}

func TestNamesThatNoRequestHas(t *testing.T) {
	for policy, want := range map[string]string{
		`permit (principal, action, resource in Resource::"http://W.test/a/");`:                     `write "https://w.test/a"`,
		`permit (principal, action, resource) unless { resource == Resource::"https://w.test/A" };`: `write "https://w.test/a"`,
		`permit (principal, action, resource == Resource::"https://w.test/a/*");`:                   "no wildcard",
		`permit (principal == User::"/O=Grid/CN=Al", action, resource);`:                            `write "cn=al,o=grid"`,
		`permit (principal in Sid::"admins", action, resource);`:                                    "admins",
		`forbid (principal == Group::"banned", action, resource);`:                                  "can never apply",
		`forbid (principal in Role::"banned", action, resource);`:                                   "can never apply",
		`forbid (principal, action, resource is Page);`:                                             "can never apply",
	} {
		d, _ := sdktest.Open(t, Definition(), "", with(all+policy)).Unwrap().(sdk.Describer).Describe(t.Context())
		if len(d.Warnings) != 1 || !strings.HasPrefix(d.Warnings[0], "policies:2: ") || !strings.Contains(d.Warnings[0], want) {
			t.Errorf("%s: %q", policy, d.Warnings)
		}
	}
	if d, _ := sdktest.Open(t, Definition(), "", with(site, stored)).Unwrap().(sdk.Describer).Describe(t.Context()); len(d.Warnings) > 0 || d.Ignores != sdk.InputTime|sdk.InputParams {
		t.Errorf("%+v", d)
	}
	sdktest.Open(t, Definition(), "", with(all+`forbid (principal == User::"/O=Grid/CN=Al", action, resource in Resource::"https://w.test/Admin/");`)).Run(t, []sdktest.Case{
		{Subject: "CN=Al,O=Grid", Resource: "https://w.test/admin/x", Action: "a", Want: sdk.Deny}, {Subject: "bo", Resource: "https://w.test/admin/x", Action: "a", Want: sdk.Permit},
	})
}

// The index must lose no policy that plain Cedar would apply.
func TestTheIndexAgreesWithPlainCedar(t *testing.T) {
	permits := 0
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 1))
		pick := func(choices ...string) string {
			return strings.NewReplacer("#", fmt.Sprint(random.IntN(4)), "%", fmt.Sprint(random.IntN(4))).Replace(choices[random.IntN(len(choices))])
		}
		var policies, entities []string
		for range 12 {
			policies = append(policies, fmt.Sprintf("%s (principal %s, action %s, resource %s);", pick("permit", "permit", "forbid"),
				pick("", `== User::"#"`, `in Group::"#"`, `in User::"#"`, `is User in Group::"#"`, "is Group"),
				pick("", `== Action::"#"`, `in Action::"#"`, `in [Action::"#", Action::"%"]`, "in []"), pick("", `== Resource::"#"`, `in Resource::"#"`, `is Resource in Resource::"#"`)))
		}
		for i := range 16 {
			kinds := [][2]string{{"User", "Group"}, {"Group", "Group"}, {"Action", "Action"}, {"Resource", "Resource"}}[i/4]
			entities = append(entities, fmt.Sprintf(`{"uid": {"type": %q, "id": "%d"}, "attrs": {}, "parents": [%s]}`, kinds[0], i%4, pick("", `{"type": "`+kinds[1]+`", "id": "#"}`)))
		}
		h := sdktest.Open(t, Definition(), "", with(strings.Join(policies, "\n"), "["+strings.Join(entities, ",")+"]"))
		set, _ := cedar.NewPolicySetFromBytes("", []byte(strings.Join(policies, "\n")))
		for i := range 16 {
			req := sdktest.Request(t, fmt.Sprint(i/4), fmt.Sprint(i%4), "0", "1", "2", "3")
			result, _ := h.Handle(t.Context(), req)
			for n, v := range result.Verdicts {
				want, _ := cedar.Authorize(set, h.Unwrap().(*handler).entities, types.Request{Principal: uid("User", req.Subject.Name), Action: uid("Action", fmt.Sprint(n)), Resource: uid("Resource", req.Resource.Name)})
				if (v.Effect == sdk.Permit) != (want == cedar.Allow) {
					t.Fatalf("seed %d, question %d, action %d: %+v", seed, i, n, v)
				} else if want == cedar.Allow {
					permits++
				}
			}
		}
	}
	if permits < 500 {
		t.Errorf("only %d were permitted", permits)
	}
}

func FuzzFiles(f *testing.F) {
	f.Add(site, stored, "", `{"a": [1]}`)
	f.Add(all, "", schemaText, "{}")
	f.Fuzz(func(t *testing.T, policies, entities, schema, param string) {
		if h, err := sdktest.TryOpen(t, Definition(), "", with(policies, entities, schema)); err == nil {
			req := sdktest.Request(t, "carol", "https://w.test/docs", "read", "pay")
			req.Params = sdk.Params{"query": sdk.String(param), "query." + param: sdk.List(sdk.String(param))}
			if _, err := h.Handle(t.Context(), req); err != nil {
				t.Error(err)
			}
		}
	})
}

func TestAPolicySeesTheKindOfTheSubjectsOwnSID(t *testing.T) {
	const policies = `permit (principal in SidKind::"account", action == Action::"account", resource);
permit (principal in SidKind::"guest", action == Action::"guest", resource);
permit (principal, action == Action::"other", resource) unless { principal in SidKind::"custom" };`
	sids := func(all ...string) sdk.Attributes { return sdk.Attributes{sdk.AttrSIDs: all} }
	sdktest.Open(t, Definition(), "", with(policies)).Run(t, []sdktest.Case{
		{Subject: "al", Resource: "r", Action: "account", Attributes: sids("S-1-5-21-1-2-3-1100"), Want: sdk.Permit},
		{Subject: "al", Resource: "r", Action: "account", Attributes: sids("S-1-9-1", "S-1-5-21-1-2-3-513"), Want: sdk.Deny},
		{Subject: "al", Resource: "r", Action: "account", Attributes: sids("S-1-5-21-1-2-3-501"), Want: sdk.Deny},
		{Subject: "al", Resource: "r", Action: "guest", Attributes: sids("S-1-5-21-1-2-3-501"), Want: sdk.Permit},
		{Subject: "al", Resource: "r", Action: "other", Attributes: sids("S-1-9-1"), Want: sdk.Deny},
		{Subject: "al", Resource: "r", Action: "other", Attributes: sdk.Attributes{sdk.AttrUnknown: {sdk.AttrSIDs}}, Want: sdk.Failed},
	})
}

func TestAVerbatimMemberIsNotConverted(t *testing.T) {
	const schema = `entity User, Resource;
action a, b appliesTo {principal: User, resource: Resource, context: {a?: Long, @verbatim b?: Long}};`
	const policies = `permit (principal, action == Action::"a", resource) when { context has a && context.a == 1 };
permit (principal, action == Action::"b", resource) when { context has b && context.b == 1 };`
	sdktest.Open(t, Definition(), "", with(policies, "", schema)).Run(t, []sdktest.Case{
		{Subject: "al", Resource: "r", Action: "a", Params: sdk.Params{"a": sdk.String("1")}, Want: sdk.Permit},
		{Subject: "al", Resource: "r", Action: "b", Params: sdk.Params{"b": sdk.String("1")}, Want: sdk.Deny},
		{Subject: "al", Resource: "r", Action: "b", Params: sdk.Params{"b": sdk.Int(1)}, Want: sdk.Permit},
	})
}

func TestAPolicyIsValidatedForEachActionBeneathItsScope(t *testing.T) {
	const schema = `entity User, Resource;
action top, other;
action middle in top;
action good in middle appliesTo {principal: User, resource: Resource, context: {n: Long}};
action bad in [middle, other] appliesTo {principal: User, resource: Resource, context: {n: String}};`
	for policy, valid := range map[string]bool{
		`permit (principal, action in Action::"top", resource) when { context.n < 1 };`:                              false,
		`permit (principal, action == Action::"bad", resource) when { action in Action::"top" && context.n < 1 };`:   false,
		`permit (principal, action in Action::"top", resource) when { action in Action::"other" || context.n < 1 };`: true,
		`permit (principal, action == Action::"good", resource) when { action == Action::"gone" || context.n < 1 };`: false,
	} {
		if _, err := sdktest.TryOpen(t, Definition(), "", with(policy, "", schema)); valid != (err == nil) {
			t.Errorf("%s: %v", policy, err)
		}
	}
}

func TestAnnotationsFailAPolicyForWhatItCannotSee(t *testing.T) {
	const policies = `permit (principal, action, resource);
@azbridge_known("subject.entry policy.sets") @azbridge_exact("own") forbid (principal, action == Action::"a", resource) when { false };`
	unknown := func(name string) sdk.Attributes { return sdk.Attributes{sdk.AttrUnknown: {name}} }
	sdktest.Open(t, Definition(), "", with(policies)).Run(t, []sdktest.Case{
		{Subject: "al", Resource: "r", Action: "a", Attributes: unknown("subject.email"), Params: sdk.Params{"own.x": sdk.Int(1), "Owner.x": {}}, Want: sdk.Permit},
		{Subject: "al", Resource: "r", Action: "b", Attributes: unknown("subject.entry"), Params: sdk.Params{"own.x": {}}, Want: sdk.Permit},
		{Subject: "al", Resource: "r", Action: "a", Attributes: unknown("subject.entry"), Want: sdk.Failed},
		{Subject: "al", Resource: "r", Action: "a", Attributes: unknown("policy"), Want: sdk.Failed},
		{Subject: "al", Resource: "r", Action: "a", Params: sdk.Params{"Own.x": sdk.Int(1)}, Want: sdk.Failed},
		{Subject: "al", Resource: "r", Action: "a", Params: sdk.Params{"own.x": {}}, Want: sdk.Failed},
	})
}
