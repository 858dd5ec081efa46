package wlcg_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// Both policies let /cms/prod modify, and anyone stat, unless they are in /cms/suspended.
const (
	policies = `permit (principal in Group::"/cms/prod", action == Action::"storage.modify", resource);
permit (principal, action == Action::"storage.stat", resource);
permit (principal, action == Action::"storage.stage", resource) when { principal.hasTag("token.wlcg.groups") };
forbid (principal in Group::"/cms/suspended", action, resource);`

	store = `<AzAdminManager MajorVersion="1" MinorVersion="0"><AzApplication Guid="00000000-0000-0000-0000-000000000001" Name="Files">
<AzOperation Guid="00000000-0000-0000-0000-000000000002" Name="storage.modify"><OperationID>1</OperationID></AzOperation>
<AzOperation Guid="00000000-0000-0000-0000-000000000003" Name="storage.stat"><OperationID>2</OperationID></AzOperation>
<AzApplicationGroup Guid="00000000-0000-0000-0000-000000000004" Name="Producers" GroupType="Basic"><Member>S-1-9-1-500</Member><NonMember>S-1-9-1-666</NonMember></AzApplicationGroup>
<AzApplicationGroup Guid="00000000-0000-0000-0000-000000000005" Name="Known" GroupType="Basic"><Member>S-1-9-1-1</Member><NonMember>S-1-9-1-666</NonMember></AzApplicationGroup>
<AzRole Guid="00000000-0000-0000-0000-000000000006" Name="Writers"><OperationLink>00000000-0000-0000-0000-000000000002</OperationLink><AppMemberLink>00000000-0000-0000-0000-000000000004</AppMemberLink></AzRole>
<AzRole Guid="00000000-0000-0000-0000-000000000007" Name="Lookers"><OperationLink>00000000-0000-0000-0000-000000000003</OperationLink><AppMemberLink>00000000-0000-0000-0000-000000000005</AppMemberLink></AzRole>
</AzApplication></AzAdminManager>`

	byCedar = "  rules: {builtin: cedar, files: {policies: policies.cedar}, limits: {timeout: 1m}}\n"
	byAzMan = "  rules: {builtin: azman, files: {store: store.xml}, config: {application: Files}, limits: {timeout: 1m}}\n"

	prod      = `"onprem_sid": "S-1-9-1-1", "wlcg.groups": ["/cms", "/cms/prod"]`
	suspended = `"onprem_sid": "S-1-9-1-1", "wlcg.groups": ["/cms/prod", "/cms/suspended"]`
)

// openChain takes further settings of the issuer, and what follows the handler "scopes".
func openChain(t *testing.T, settings, rest string) *site {
	config := strings.Replace(plainSite, "    jwks:", "    sids: {/cms/prod: S-1-9-1-500, /cms/suspended: S-1-9-1-666}\n    "+settings+"\n    jwks:", 1)
	return openSite(t, testenv.StartIssuer(t), config+rest, "policies.cedar", policies, "store.xml", store, "banned.txt", "group /cms/suspended\n")
}

func TestGroupsCountOnlyWithNoCapability(t *testing.T) {
	const modify, stat = "storage.modify", "storage.stat"
	for name, rules := range map[string]string{"cedar": byCedar, "azman": byAzMan} {
		for _, settings := range []string{"", "groups_claim: wlcg.groups"} {
			for _, chain := range []string{
				"decide: [scopes, rules], combine: first", "decide: [rules, scopes], combine: first",
				"decide: [scopes, rules], combine: any", "decide: [rules, scopes], combine: any",
			} {
				t.Run(fmt.Sprint(name, " ", settings, " ", chain), func(t *testing.T) {
					s := openChain(t, settings, rules+"chains: {main: {"+chain+"}}")
					s.check([]rule{
						{prod, modify, "/f", permit, ""},
						{prod + ", " + scope("openid wlcg.groups"), modify, "/f", permit, ""},
						{`"wlcg.groups": ["/cms/prod"]`, modify, "/f", permit, ""},
						{`"wlcg.groups": ["/cms/prod/eu"]`, modify, "/f", deny, ""},
						{`"wlcg.groups": ["/cms"]`, modify, "/f", deny, ""},
						{suspended, modify, "/f", deny, ""},
						{`"_claim_names": {"wlcg.groups": "elsewhere"}`, modify, "/f", unsure, ""},

						{prod + ", " + scope("storage.read:/other"), modify, "/f", deny, ""},
						{prod + ", " + scope("compute.read"), modify, "/f", deny, ""},
						{prod + ", " + scope("storage.future:/"), modify, "/f", deny, ""},
						{prod + ", " + scope("compute.read"), "storage.stage", "/f", deny, ""},
						{`"groups": ["/cms/prod"], ` + scope("compute.read"), modify, "/f", deny, ""},
						{sci2 + prod + ", " + scope("openid"), modify, "/f", deny, ""},
						{prod, modify, se + "/atlas/f", deny, ""},
						{suspended + ", " + scope("compute.read"), stat, "/f", deny, ""},

						// Not even a policy that is open to all takes a token that is not valid.
						{prod + ", " + scope("storage.read"), stat, "/f", deny, "not valid"},
						{prod + `, "wlcg.ver": "2.0"`, stat, "/f", deny, "not valid"},
						{`"wlcg.groups": ["/cms/prod", "admins"]`, stat, "/f", deny, `"admins" is not of the form`},
					})
					if strings.Contains(chain, "any") {
						s.check([]rule{
							{prod + ", " + scope("compute.read"), stat, "/f", permit, ""},
							{prod + ", " + scope("storage.read:/"), "storage.read", "/f", permit, ""},
							{prod + ", " + scope("compute.read"), modify, "/f", deny, "the token's groups do not count (it has a capability)"},
							{prod, modify, "https://www.example.org/cms/f", unsure, "exact_paths"},
						})
					}
					if strings.Contains(s.log.String(), "WARN") {
						t.Error(s.log.String())
					}
				})
			}
		}
	}
}

func TestUnderGuardAndUnderAll(t *testing.T) {
	for _, rules := range []string{byCedar, byAzMan} {
		for _, chain := range []string{"guard: [scopes], decide: [rules]", "guard: [rules], decide: [scopes]", "decide: [scopes, rules], combine: all"} {
			s := openChain(t, "groups_claim: wlcg.groups", rules+"chains: {main: {"+chain+"}}")
			s.check([]rule{
				{prod + ", " + scope("storage.modify:/"), "storage.stat", "/f", permit, ""},
				{prod + ", " + scope("storage.modify:/"), "storage.modify", "/f", deny, "groups do not count"},
				{suspended + ", " + scope("storage.modify:/"), "storage.stat", "/f", deny, ""},
				{prod, "storage.modify", "/f", deny, "no capability"},
			})
			if warned := strings.Contains(s.log.String(), "would leave to their groups"); warned != strings.HasPrefix(chain, "guard: [scopes]") {
				t.Errorf("%s: %s", chain, &s.log)
			}
		}
	}
}

func TestABanSeesTheGroupsOfATokenWithCapabilities(t *testing.T) {
	for _, settings := range []string{"", "groups_claim: wlcg.groups"} {
		openChain(t, settings, "  bans: {builtin: denylist, files: {list: banned.txt}}\nchains: {main: {guard: [bans], decide: [scopes]}}").check([]rule{
			{readAll + prod, "storage.read", "/f", permit, ""},
			{readAll + suspended, "storage.read", "/f", deny, "/cms/suspended"},
		})
	}
}

func TestGroupsExcludeAndGrantNothingUnderAGuardingProfile(t *testing.T) {
	const bans = "  bans: {builtin: denylist, files: {list: banned.txt}}\n"
	for _, chain := range []string{"guard: [bans, scopes], decide: [rules]", "guard: [scopes], decide: [rules]"} {
		openChain(t, "", bans+byCedar+"chains: {main: {"+chain+"}}").check([]rule{
			{readAll + prod, "storage.stat", "/f", permit, ""},
			{readAll + suspended, "storage.stat", "/f", deny, ""},
			{prod + ", " + scope("storage.modify:/"), "storage.modify", "/f", deny, ""},
		})
	}
}

func TestGroupsExcludeAndGrantNothingWithNoProfile(t *testing.T) {
	const rest = "  bans: {builtin: denylist, files: {list: banned.txt}}\n"
	noHandler, _, _ := strings.Cut(plainSite, "  scopes:")
	for _, chain := range []string{"guard: [bans], decide: [rules]", "decide: [rules]"} {
		chains := "chains: {main: {" + chain + "}}"
		for _, s := range []*site{
			openChain(t, "", rest+byCedar+chains), openChain(t, "", rest+byAzMan+chains),
			openSite(t, testenv.StartIssuer(t), noHandler+rest+byCedar+chains, "policies.cedar", policies, "banned.txt", "group /cms/suspended\n"),
		} {
			s.check([]rule{
				{prod, "storage.stat", "/f", permit, ""},
				{prod, "storage.modify", "/f", deny, ""},
				{suspended, "storage.stat", "/f", deny, ""},
				{`"onprem_sid": "S-1-9-1-1", "_claim_names": {"wlcg.groups": "elsewhere"}`, "storage.stat", "/f", unsure, ""},
			})
		}
	}
	prefixed := strings.Replace(noHandler, "    jwks:", "    prefix: 'cms:'\n    jwks:", 1) + rest + byCedar + "chains: {main: {guard: [bans], decide: [rules]}}"
	openSite(t, testenv.StartIssuer(t), prefixed, "policies.cedar", policies, "banned.txt", "group cms:/cms/suspended\n").check([]rule{{suspended, "storage.stat", "/f", deny, "banned"}})
	openChain(t, "groups_claim: groups", byCedar+"chains: {main: {decide: [rules]}}").check([]rule{{suspended, "storage.stat", "/f", permit, ""}})
}

func TestGroupsStayInTheChainThatReadThem(t *testing.T) {
	const routes = `routes: [{resources: ["https://se.example.org/cms/a/b"], chain: other}, {chain: main}]
chains: {main: {decide: [scopes, rules], combine: first}, other: {decide: [rules]}}`
	config := strings.Replace(plainSite, `audiences: [`, `audiences: ["`+anyWLCG+`", `, 1)
	wild := prod + `, "aud": "` + anyWLCG + `"`
	openSite(t, testenv.StartIssuer(t), config+byCedar+routes, "policies.cedar", policies).check([]rule{
		{wild, "storage.modify", "/a%2Fc", permit, ""},
		{wild, "storage.modify", "/a/b", deny, ""},
		{wild, "storage.modify", "/a%2Fb", deny, "it may also mean"},
	})
}

func TestAWildcardAudienceEndsWithTheBases(t *testing.T) {
	const chains = "chains: {main: {decide: [rules, scopes], combine: any}}"
	wild := readAll + `"aud": "` + anyWLCG + `"`
	s := openChain(t, "", byCedar+chains)
	s.check([]rule{
		{wild, "storage.stat", "/f", permit, ""},
		{wild, "storage.stat", se + "/atlas/f", deny, "admits that for this resource"},
		{wild, "storage.stat", "https://wiki.example.org/", deny, "admits that"},
		{wild, "storage.stat", "payroll", deny, "admits that"},
		{sci1 + readAll + `"aud": "-"`, "storage.stat", "https://wiki.example.org/", deny, "no audience"},
	})
	listed := strings.Replace(plainSite, `audiences: [`, `audiences: ["`+anyWLCG+`", `, 1)
	openSite(t, s.issuer, listed+byCedar+chains, "policies.cedar", policies).check([]rule{{wild, "storage.stat", "https://wiki.example.org/", permit, ""}})
	folded := strings.Replace(plainSite, "[se.example.org, ", "[", 1)
	openSite(t, s.issuer, folded+alone).check([]rule{{wild, "storage.read", "/f", unsure, "exact_paths"}})
}

func TestWildcardAudiences(t *testing.T) {
	const routes = `routes: [{resources: ["https://se.example.org"], chain: main}, {resources: ["https://ce.example.org"], chain: guarded}, {chain: other}]
chains:
  main: {decide: [rules, scopes], combine: any}
  guarded: {guard: [scopes], decide: [rules]}
  other: {decide: [rules]}`
	ofWLCG, ofSciTokens := scope("storage.read:/"), sci2+scope("read:/")
	for _, listed := range []bool{false, true} {
		config, elsewhere := plainSite+byCedar+routes, deny
		if listed {
			config, elsewhere = strings.Replace(config, `audiences: [`, `audiences: [ANY, "`+anyWLCG+`", `, 1), permit
		}
		s := openSite(t, testenv.StartIssuer(t), config, "policies.cedar", policies)
		var rules []rule
		for _, c := range []struct {
			claims              string
			main, guard, others host.Decision
		}{
			{ofWLCG + `, "aud": "` + anyWLCG + `"`, permit, elsewhere, elsewhere},
			{ofWLCG + `, "aud": ["ANY", "x", "` + anyWLCG + `"]`, permit, elsewhere, elsewhere},
			{ofWLCG + `, "aud": ["ANY", "` + se + `"]`, permit, permit, permit},
			{ofWLCG + `, "aud": ["ANY", "x"]`, deny, deny, elsewhere},
			{ofWLCG + `, "aud": "-"`, deny, deny, deny},
			{ofSciTokens + `, "aud": "ANY"`, permit, elsewhere, elsewhere},
			{ofSciTokens + `, "aud": "any"`, deny, deny, deny},
			{ofSciTokens + `, "aud": "` + anyWLCG + `"`, deny, deny, elsewhere},
			{sci1 + scope("read:/") + `, "aud": "-"`, permit, deny, deny},
			{sci1 + scope("read:/") + `, "aud": null`, deny, deny, deny},
			{sci1 + scope("read:/") + `, "aud": ""`, deny, deny, deny},
			{sci1 + scope("read:/") + `, "aud": "x"`, deny, deny, deny},
		} {
			for resource, want := range map[string]host.Decision{"/f": c.main, "https://ce.example.org/f": c.guard, "https://wiki.example.org/": c.others} {
				rules = append(rules, rule{c.claims, "storage.stat", resource, want, ""})
			}
		}
		s.check(rules)

		// A replay comes to the same.
		identity, err := s.ReadClaims(claims(t, ofWLCG+`, "aud": "`+anyWLCG+`"`))
		if err != nil {
			t.Fatal(err)
		}
		if got := s.Decide(t.Context(), &host.Question{Identity: identity, Resource: "https://wiki.example.org/", Actions: []sdk.Action{{Name: "storage.stat"}}}); got.Decision() != elsewhere {
			t.Errorf("from its claims: %+v", got.Rulings)
		}
	}
}

func TestOthersPassOn(t *testing.T) {
	config := strings.Replace(plainSite, `{"https://id.example.org":`, `{"https://id.example.org/":`, 1)
	s := openSite(t, testenv.StartIssuer(t), config+byCedar+"chains: {main: {decide: [scopes, rules], combine: first}}", "policies.cedar", policies)
	s.check([]rule{
		{`"wlcg.ver": "9", "hasgroups": true, "_claim_names": {"scope": "x"}`, "storage.read", "https://www.example.org/", deny, "no policy"},
		{`"wlcg.ver": "9", "scope": "storage.read"`, "storage.stat", "https://www.example.org/", permit, ""},
		{readAll + `"aud": "` + anyWLCG + `"`, "storage.stat", "/f", deny, "the token is refused"},
	})
	for _, resource := range []string{se + "/cms/f", "https://www.example.org/"} {
		if got := s.Decide(t.Context(), &host.Question{Subject: "CN=Alice", Resource: resource, Actions: []sdk.Action{{Name: "storage.stat"}}}); got.Decision() != permit {
			t.Errorf("a certificate's subject on %s: %+v", resource, got.Rulings)
		}
	}
	if !strings.Contains(s.log.String(), `has the issuer \"https://id.example.org/\" (did you mean`) {
		t.Errorf("no word of the misspelt issuer: %s", &s.log)
	}
}

func TestTheLoadWarnsWhereAProfileDoesNotHold(t *testing.T) {
	const chains = "routes: [{resources: [\"https://se.example.org\"], chain: main}, {chain: other}]\nchains: {main: {decide: [scopes]}, other: {decide: [rules]}}"
	if s := openChain(t, "groups_claim: wlcg.groups", byCedar+chains); !strings.Contains(s.log.String(), `chains.other: it lacks \"scopes\"`) {
		t.Errorf("no word of the chain: %s", &s.log)
	}
	s := openChain(t, "", byCedar+chains)
	if s.check([]rule{{prod, "storage.modify", "https://wiki.example.org/", deny, "no policy"}}); strings.Contains(s.log.String(), "WARN") {
		t.Error(&s.log)
	}
	s = openSite(t, s.issuer, strings.Replace(plainSite, "[se.example.org, ", "[", 1)+alone)
	if s.check([]rule{{scope("storage.read:/"), "storage.read", "/f", unsure, "exact_paths"}}); !strings.Contains(s.log.String(), "nothing is decided under https://se.example.org/cms") {
		t.Errorf("no word of the base: %s", &s.log)
	}
}

// The README's commands, which e2e runs, use these files.
func TestTheReadmeShowsItsFiles(t *testing.T) {
	readme, _ := os.ReadFile("README.md")
	for _, name := range []string{"testdata/azbridge.yaml", "testdata/tests.yaml"} {
		if file, err := os.ReadFile(name); err != nil || !strings.Contains(string(readme), "```yaml\n"+string(file)+"```") {
			t.Errorf("README.md does not show %s (%v)", name, err)
		}
	}
}

func TestACallerCannotAskTheHostsQuery(t *testing.T) {
	for _, chain := range []string{"decide: [scopes]", "guard: [scopes], decide: [rules]"} {
		s := openChain(t, "", byCedar+"chains: {main: {"+chain+"}}")
		identity, _ := s.ReadClaims(claims(t, scope("storage.read:/")))
		got := s.Decide(t.Context(), &host.Question{Identity: identity, Resource: se + "/cms", Actions: []sdk.Action{{Namespace: sdk.QueryNamespace, Name: sdk.QueryToken}}})
		if got.Decision() == permit || got.Attributes[sdk.AttrClaims] != nil || identity.Attributes[sdk.AttrClaims] != nil {
			t.Errorf("%s: %+v", chain, got)
		}
	}
}

func TestAMaskedScopeIsInNoRecordedReason(t *testing.T) {
	s, whole := openChain(t, "", alone), claims(t, scope("openid storage.read:/secret"))
	record := &decisionlog.Record{Claims: decisionlog.Claims(whole), Answers: []decisionlog.Answer{{Reason: s.ask(s.issuer.Sign(whole), "storage.read", "/f").Reason}}}
	before := record.Answers[0].Reason
	if decisionlog.NewMask([]string{"token.scope"}).Apply(record); !strings.Contains(before, "secret") || strings.Contains(record.Answers[0].Reason, "secret") {
		t.Errorf("%s\nis recorded as %s", before, record.Answers[0].Reason)
	}
}

func BenchmarkDecide(b *testing.B) {
	s := openSite(b, testenv.StartIssuer(b), plainSite+alone)
	for name, changes := range map[string]string{"scopes": scope("openid storage.read:/a storage.create:/b"), "scopes and groups": readAll + prod} {
		identity, _ := s.ReadClaims(claims(b, changes))
		q := &host.Question{Identity: identity, Resource: se + "/cms/a/f", Actions: []sdk.Action{{Name: "storage.read"}}}
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if answer := s.Decide(b.Context(), q); answer.Decision() != permit {
					b.Fatal(answer.Rulings)
				}
			}
		})
	}
}
