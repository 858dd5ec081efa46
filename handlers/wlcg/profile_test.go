package wlcg_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
)

const (
	readAll = `"scope": "storage.read:/", `
	sci1    = `"wlcg.ver": "-", `
	sci2    = `"wlcg.ver": "-", "ver": "scitoken:2.0", `
)

func scope(text string) string { return fmt.Sprintf(`"scope": "%s"`, text) }

func TestWhatEachScopeAllows(t *testing.T) {
	s := openSite(t, testenv.StartIssuer(t), plainSite+alone)
	actions := strings.Fields(`storage.read storage.create storage.modify storage.stage storage.poll storage.stat
		compute.read compute.modify compute.create compute.cancel read write queue execute openid Storage.Read`)
	for token, allowed := range map[string]string{
		scope("storage.read:/a"):   "storage.read storage.stat",
		scope("storage.create:/a"): "storage.create storage.stat",
		scope("storage.modify:/a"): "storage.create storage.modify storage.stat",
		scope("storage.stage:/a"):  "storage.stage storage.poll storage.stat",
		scope("storage.poll:/a"):   "storage.poll",
		scope("compute.read"):      "compute.read",
		scope("compute.modify"):    "compute.modify",
		scope("compute.create"):    "compute.create",
		scope("compute.cancel"):    "compute.cancel",

		scope("openid storage.stat:/a Storage.Read:/a compute.read:/a read:/a write:/a"): "",

		sci2 + scope("read:/a"):                        "read storage.read storage.stat",
		sci2 + scope("write:/a"):                       "write storage.create storage.modify storage.stat",
		sci1 + scope("read queue:/a"):                  "read storage.read storage.stat queue",
		sci1 + scope("execute"):                        "execute",
		sci2 + scope("storage.read:/a compute.create"): "",
	} {
		for _, action := range actions {
			want := deny
			if slices.Contains(strings.Fields(allowed), action) {
				want = permit
			}
			s.check([]rule{{token, action, "/a/f", want, ""}, {token, action, se + "/atlas/a/f", deny, "outside the base paths"}})
		}
	}
}

func TestPaths(t *testing.T) {
	const read, create, modify = "storage.read", "storage.create", "storage.modify"
	openSite(t, testenv.StartIssuer(t), plainSite+alone).check([]rule{
		{scope("storage.read:/a"), read, "/a", permit, `the token's scope "storage.read:/a" covers /a under https://se.example.org/cms`},
		{scope("storage.read:/a"), read, "/a/", permit, ""},
		{scope("storage.read:/a"), read, "/a/b/c", permit, ""},
		{scope("storage.read:/a"), read, "/ab", deny, `/ab under https://se.example.org/cms is beyond the token's scopes for storage.read: "storage.read:/a"`},
		{scope("storage.read:/a"), read, "/A", deny, ""},
		{scope("storage.read:/a"), read, "/a;x/f", deny, ""},
		{scope("storage.read:/a"), read, "/a./f", deny, ""},
		{scope("storage.read:/a"), read, "/a/../b", deny, ""},
		{scope("storage.read:/a"), read, "/a/%2E%2E/b", deny, ""},
		{scope("storage.read:/a"), read, "/a/x%2F..%2F..%2Fb", deny, ""},
		{scope("storage.read:/a"), read, "/", deny, ""},
		{scope("storage.read:/a"), modify, "/a", deny, "storage.modify needs the scope storage.modify, which the token lacks"},
		{scope("storage.read:/a"), "storage.raed", "/a", deny, `did you mean "storage.read"`},
		{scope("storage.read:/a  storage.read:/b storage.create:/c"), read, "/b", permit, ""},
		{scope("storage.read:/a storage.create:/c"), read, "/c", deny, ""},

		// Escapes
		{scope("storage.read:/a%20b"), read, "/a%20b/f", permit, ""},
		{scope("storage.read:/%61/%c3%a9"), read, "/a/é", permit, ""},
		{scope("storage.read:/%C3%A9"), read, "/e%CC%81", deny, ""},
		{scope("storage.read:/a%2520b"), read, "/a%20b", deny, ""},
		{scope("storage.read:/a%2520b"), read, "/a%2520b", permit, ""},
		{scope("storage.read:/a+b"), read, "/a%20b", deny, ""},
		{scope("storage.read:/a%2Fb"), read, "/a/b", deny, ""},
		{scope("storage.read:/a%2Fb"), read, "/a%2Fb", deny, "it may also mean"},
		{scope("storage.read:/a:b"), read, "/a:b", permit, ""},
		{scope("storage.read:/a?b"), read, "/a", deny, ""},
		{scope("storage.read:/*"), read, "/a", deny, ""},

		// A malformed scope spoils the others.
		{scope("storage.read:/ storage.create"), read, "/a", deny, `the token is not valid: the scope "storage.create": it has no path`},
		{scope("storage.read:/ storage.stage:"), read, "/a", deny, "no path"},
		{scope("compute.read storage.future"), "compute.read", "/a", deny, "no path"},
		{scope("storage.read:/ storage.read:a"), read, "/a", deny, `must start with "/"`},
		{scope("storage.read:/b/../a"), read, "/a", deny, "not normalised"},
		{scope("storage.read:/b/%2e%2E"), read, "/a", deny, "not normalised"},
		{scope("storage.read:/a//"), read, "/a/f", deny, "not normalised"},
		{scope("storage.read://"), read, "/a", deny, "not normalised"},
		{scope("storage.read:/ storage.read:/%zz"), read, "/a", deny, "broken escape"},
		{scope("storage.read:/ storage.read:/%00"), read, "/a", deny, "broken escape"},
		{scope(`openid\tstorage.read:/a`), read, "/a", deny, "only spaces"},
		{scope(`storage.read:/a\u00a0b`), read, "/a", deny, "only spaces"},
		{scope("storage.read:/a?token=x"), read, "/a%3Ftoken=***", unsure, "blanked"},
		{sci2 + scope("read:/b/../a"), read, "/a", deny, "not normalised"},
		{sci2 + scope("read:"), read, "/a", deny, `must start with "/"`},

		// Trailing slashes
		{scope("storage.create:/a/b/"), create, "/a/b", deny, `is for a directory`},
		{scope("storage.modify:/a/b/"), modify, "/a/b", deny, `is for a directory`},
		{scope("storage.create:/a/b/"), create, "/a/b/", permit, ""},
		{scope("storage.create:/a/b/"), create, "/a/b/f", permit, ""},
		{scope("storage.create:/a/b/ storage.create:/a/b"), create, "/a/b", permit, ""},
		{scope("storage.create:/a/b"), create, "/a/b/", permit, ""},
		{sci2 + scope("write:/a/b/"), create, "/a/b", deny, ""},

		// A base is a directory.
		{scope("storage.create:/"), create, se + "/cms", deny, "https://se.example.org/cms only as a directory"},
		{scope("storage.modify:/"), modify, se + "/tape/cms", deny, "only as a directory"},
		{sci2 + scope("write"), "write", se + "/cms", deny, "only as a directory"},
		{scope("storage.create:/"), create, se + "/cms/", permit, ""},
		{scope("storage.create:/"), create, "https://ce.example.org", permit, ""},
		{scope("storage.create:/"), "storage.stat", se + "/cms", permit, ""},

		// Missing parents
		{scope("storage.create:/a/b/c"), create, "/a/", permit, "needs the parent directory /a/"},
		{scope("storage.create:/a/b/c"), create, "/a/b/?x=1", permit, ""},
		{scope("storage.modify:/a/b"), create, "/a/", permit, ""},
		{scope("storage.create:/a/b"), create, "/", permit, ""},
		{scope("storage.create:/a/b"), create, "/a", deny, "only as a directory"},
		{scope("storage.create:/a/b"), create, "/a?x=/", deny, ""},
		{scope("storage.create:/a/b"), create, "/a#/", deny, ""},
		{scope("storage.create:/a/b"), create, "/a/#f", deny, ""},
		{scope("storage.create:/a/b"), create, "/a%2F", deny, ""},
		{scope("storage.create:/a/b"), create, "gsiftp://se.example.org/cms/a/?f", deny, ""},
		{scope("storage.create:/a/b"), create, "/a/c/", deny, ""},
		{scope("storage.create:/a/b"), create, se + "/tape/", deny, "outside"},
		{scope("storage.create:/a/b"), "storage.stat", "/a/", deny, ""},
		{scope("storage.modify:/a/b"), modify, "/a/", deny, ""},
		{scope("storage.read:/a/b"), read, "/a/", deny, ""},
		{sci2 + scope("write:/a/b"), create, "/a/", deny, ""},

		// Bases
		{scope("storage.read:/"), read, se + "/cms", permit, ""},
		{scope("storage.read:/a"), read, "davs://SE.example.org:2880/tape/cms/a", permit, "under https://se.example.org/tape/cms"},
		{scope("storage.read:/"), read, se + "/cmsx", deny, "outside"},
		{scope("storage.read:/"), read, se + "/CMS/a", deny, "outside"},
		{scope("storage.read:/"), read, "/../atlas", deny, "outside"},
		{scope("storage.read:/cms/a"), read, "/a", deny, ""},
		{scope("storage.read:/"), read, "cms", deny, "outside"},
		{scope("compute.create"), "compute.create", "https://ce.example.org", permit, ""},
		{scope("storage.read:/"), read, "https://www.example.org/cms/a", unsure, `add that host to "exact_paths"`},
	})
}

func TestClaims(t *testing.T) {
	var rules []rule
	add := func(claims, refusal string) {
		if rules = append(rules, rule{claims, "storage.read", "/a", deny, refusal}); refusal == "" {
			rules[len(rules)-1].want = permit
		}
	}
	for changes, refusal := range map[string]string{
		`"iss": "-"`: "issuer", `"sub": "-"`: `"sub"`, `"aud": "-"`: `must have the claims ["aud"]`, `"exp": "-"`: `"exp"`,
		`"iat": "-", "jti": ""`: `must have the claims ["iat" "jti"]`,
		`"jti": "-"`:            `["jti"]`,
		`"wlcg.ver": "-"`:       "needs the scope read",

		`"wlcg.ver": "1.3"`: "", `"wlcg.ver": "1.10"`: "", `"ver": "2.0"`: "",
		`"wlcg.ver": "2.0"`: "only the", `"wlcg.ver": "1"`: "only the", `"wlcg.ver": "11.0"`: "only the", `"wlcg.ver": "1.0.0"`: "only the", `"wlcg.ver": ""`: "only the",

		`"sub": "` + strings.Repeat("s", 255) + `"`: "", `"sub": "` + strings.Repeat("s", 256) + `"`: "255", `"sub": "zoë"`: "ASCII",
		`"acr": [{}], "wlcg": {"other": 1}, "scope.x": 1, "hasgroups": true, "wlcg.groups": ["odd"]`: "",

		fmt.Sprint(`"exp": `, time.Now().Unix()-1):    "expired",
		fmt.Sprint(`"nbf": `, time.Now().Unix()+3000): "not valid until",
		fmt.Sprint(`"nbf": `, time.Now().Unix()-60):   "",

		`"aud": ["x", "https://se.example.org"]`: "", `"aud": "https://se.example.org/"`: "it is for", `"aud": []`: "it is for", `"aud": ""`: "it is for",

		// What flattening would hide
		`"wlcg.ver": 1.0`: `"wlcg.ver" must be a string`, `"wlcg.ver": ["1.0"]`: "must be a string", `"wlcg.ver": null`: `may not have the claim "wlcg.ver"`,
		`"wlcg.ver": "-", "wlcg": {"ver": "1.0"}`: `an object "wlcg"`, `"wlcg": {"groups": ["/cms"]}`: `an object "wlcg"`,
		`"sub": 7`: "must be a string", `"iat": "1"`: "must be a number", `"jti": ["j"]`: "must be a string",
		`"wlcg.groups": [["/cms"]]`: "array of strings", `"aud": ["https://se.example.org", 1]`: "array of strings",
	} {
		add(readAll+changes, refusal)
	}
	add(`"scope": ["storage.read:/"]`, `"scope" must be a string`)
	add(`"scp": "storage.read:/"`, "no capability")
	for changes, refusal := range map[string]string{
		`"ver": "-"`: "", `"ver": "scitoken:1.0"`: "", `"ver": "scitokens:1.0"`: "", `"ver": "scitokens:2.0"`: "",
		`"ver": "scitoken:3.0"`: `its "ver" is`, `"ver": 2.0`: `its "ver" is`, `"ver": []`: "must be a string",
		`"iat": "-", "jti": "-", "aud": "-"`: "",
		`"other": "x"`:                       `may not have the claim "other"`, `"other": []`: "may not have", `"other": {}`: "may not have", `"scp": "read"`: "may not have",
		`"ver": "scitoken:2.0", "other": "x"`: "",
		`"ver": "scitoken:2.0", "aud": "-"`:   `must have the claims ["aud"]`,
	} {
		add(sci1+scope("read:/")+", "+changes, refusal)
	}
	add(sci2+`"scope": "-"`, `must have the claims ["scope"]`)
	rules = append(rules, rule{`"_claim_names": {"scope": "elsewhere"}`, "storage.read", "/a", unsure, "kept elsewhere"})
	s := openSite(t, testenv.StartIssuer(t), plainSite+alone)
	s.check(rules)

	if got := s.ask(s.issuer.Sign(claims(t, scope("storage.read:/")), "kid", ""), "storage.read", "/a"); got.Decision != deny || !strings.Contains(got.Reason, `no "kid"`) {
		t.Errorf("with no kid: %+v", got)
	}
}
