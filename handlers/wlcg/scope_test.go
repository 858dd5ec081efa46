package wlcg

import (
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

var exact = sdktest.Host{ExactPaths: []string{"*.test"}}

func TestBadSettings(t *testing.T) {
	for config, want := range map[string]string{
		``:                                        "bases: give each",
		`{"base": {}}`:                            `did you mean "bases"`,
		`{"bases": {"i": []}}`:                    "bases.i: give",
		`{"bases": {"": ["https://se.test"]}}`:    "give an issuer",
		`{"bases": {"i": ["/cms"]}}`:              "bases.i.0: \"/cms\" has no host",
		`{"bases": {"i": ["se.test/cms"]}}`:       "has no host",
		`{"bases": {"i": ["https://se.test?a"]}}`: "has a query",
		`{"bases": {"i": ["https://se.test/%"]}}`: "broken percent-escape",

		`{"bases": {"i": ["https://se.test/cms/.."]}}`: "dot segment",
		`{"bases": {"i": ["https://se.test/./"]}}`:     "dot segment",
	} {
		if _, err := sdktest.TryOpen(t, Definition(), config, exact); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", config, err)
		}
	}
}

// FuzzScope checks that a scope allows a file only at or beneath its own path.
func FuzzScope(f *testing.F) {
	f.Add("storage.create:/a/b%20c/", "/a/b c/d")
	f.Add("storage.modify:/a/b", "/a/")
	f.Add("storage.create:/a/../b", "/b")
	h := sdktest.Open(f, Definition(), `{"bases": {"i": ["https://se.test/vo"]}}`, exact).Unwrap().(*handler)
	f.Fuzz(func(t *testing.T, text, rest string) {
		s, err := wlcg1.parseScope(text)
		resource, refused := h.site.Parse("https://se.test/vo" + rest)
		if s == nil || err != nil || refused != nil {
			return
		}
		// The host's reading of the scope's path is a second opinion.
		own, err := h.site.Resource("https://se.test/vo" + s.String())
		if again, _ := parsePath(s.String()); !slices.Equal(again.components, s.components) {
			t.Fatalf("%q is written as %s", text, s.path)
		}
		for _, at := range h.locate(h.bases["i"], &resource) {
			beneath, above := strings.HasPrefix(resource.Canonical+"/", own+"/"), strings.HasPrefix(own, resource.Canonical+"/")
			if err == nil && s.match(at, false, true).allows() && !beneath && (!above || !at.directory) {
				t.Errorf("%q allows %s", text, resource.Canonical)
			}
		}
	})
}

func FuzzClaims(f *testing.F) {
	f.Add(`{"wlcg.ver": "1.0", "aud": ["a", 1], "iat": 1, "wlcg": {"x": []}}`, "1.0", "storage.read:/a")
	f.Add(`{"ver": null}`, "", "read")
	f.Fuzz(func(t *testing.T, whole, version, scopes string) {
		attributes := sdk.Attributes{sdk.AttrClaims: {whole}, "token.scope": strings.Split(scopes, " ")}
		if version != "" {
			attributes["token.wlcg.ver"] = []string{version}
		}
		for _, name := range wlcg1.mandatory {
			attributes[sdk.AttrToken+name] = []string{"1"}
		}
		if token, err := readToken(attributes); err == nil && version != "" && (token.profile != wlcg1 || !strings.HasPrefix(version, "1.")) {
			t.Errorf("the version %q passes", version)
		}
	})
}
