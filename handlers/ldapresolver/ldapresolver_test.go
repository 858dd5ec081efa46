//go:build unix

package ldapresolver_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const node = "https://node1.cs.example.test"

func TestEmbeddedAndRealDirectoriesAgree(t *testing.T) {
	for name, start := range map[string]func(*testing.T) directory.Directory{
		"embedded": func(t *testing.T) directory.Directory { return embed(t, rootLDIF()+csLDIF()+labLDIF()) },
		"slapd":    func(t *testing.T) directory.Directory { return dial(t, startSite(t).options()) },
	} {
		t.Run(name, func(t *testing.T) {
			dir := start(t)
			t.Run("resolve", func(t *testing.T) { testResolve(t, dir) })
			t.Run("trace", func(t *testing.T) { testTrace(t, dir) })
			t.Run("list", func(t *testing.T) { testList(t, dir) })
		})
	}
}

func testResolve(t *testing.T, dir directory.Directory) {
	cases := []sdktest.Case{
		governed("https://example.test", "Campus"),
		governed("https://www.example.test/a/b", "Campus"),
		governed("https://unknown.example.test", "Campus"),
		governed(node+"/wsrf", "CS"),
		governed(node+"/wsrf/Counters", "CS"),
		governed("https://rig.lab.cs.example.test/x", "Lab"),
		governed("https://other.lab.cs.example.test/x", "CS"),
		governed(node+"/both/x", "One", "Two"),
		governed(node+"/a,b+c=d%20%231", "Special"),
		governed(node+"/CAFE%CC%81", "Accent"),
		governed(node+"/tagged", "Tagged"),
		governed(node+"/noname/ok", "Fine"),
		governed(node+"/counter,ou=wsrf", "CS"),
		governed(node+"/%23*()%22<>", "CS"),
		governed(node+"/both/"+strings.Repeat("x", 600), "One", "Two"),
		governed(node+"/both"+strings.Repeat("/x", 63), "One", "Two"),
		governed("https://example.org/"),
		governed("https://notexample.test/"),
		governed("https://test/"),
		governed("https://192.0.2.1/wsrf/Counter"),
		governed("urn:example.test"),
		fails(node+"/noname/x", `"policy:" has no name`),
		fails(node+"/onlyscope", `has no "policy:"`),
		fails(node+"/twoscopes", "two scopes"),
	}
	for _, url := range []string{
		node + ":8443/wsrf/Counter?x", "http://me@NODE1.cs.example.test./WSRF//x/../%63ounter;p/sub", node + "/ｗsrf/counter",
		"https://127.0.0.1:8443/wsrf/Counter", "https://[::1]/wsrf/Counter", "https://[::ffff:127.0.0.1]/wsrf/Counter",
	} {
		c := governed(url, "Grid")
		c.WantAttributes[sdk.AttrScope] = []string{"Counters"}
		cases = append(cases, c)
	}
	open(t, dir, `{"aliases": [{"host": "127.0.0.1", "as": "node1.cs.example.test"}, {"host": "::1", "as": "Node1.CS.example.test."}]}`).Run(t, cases)
	open(t, dir, `{"attribute": "BusinessCategory"}`).Run(t, []sdktest.Case{governed(node+"/tagged", "Category"), governed(node + "/both")})
}

func testTrace(t *testing.T, dir directory.Directory) {
	for url, want := range map[string][]string{
		node + "/wsrf/x": {
			`held ` + node + `/wsrf/x: policy "CS"`,
			"noted ou=x,ou=wsrf," + nodeDN + ": no such entry",
			"noted ou=wsrf," + nodeDN + ": no policy",
			"noted " + nodeDN + ": no policy",
			"held " + csDN + `: policy "CS"`,
		},
		"https://example.org": {"broken https://example.org: the host example.org is outside the directory, which covers example.test"},
	} {
		req := sdktest.Request(t, "", url, "read")
		req.Explain = true
		result, err := open(t, dir, "").Handle(t.Context(), req)
		var got []string
		for _, step := range result.Trace {
			got = append(got, fmt.Sprintf("%v %s: %s", step.Outcome, step.Name, step.Detail))
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %q, %v", url, got, err)
		}
	}
}

func testList(t *testing.T, dir directory.Directory) {
	h := open(t, dir, "")
	lister := h.Unwrap().(sdk.Lister)
	listing, err := lister.List(t.Context(), sdk.ListQuery{Topic: sdk.Resources})
	if err != nil || listing.Partial != "" || len(listing.Items) != 16 {
		t.Fatalf("got %d items, %q, %v; want every dc and ou but ou=people", len(listing.Items), listing.Partial, err)
	}
	for _, item := range listing.Items {
		result, err := h.Handle(t.Context(), sdktest.Request(t, "", item.Name, "read"))
		if (err != nil) != (item.Facts["error"] != nil) || !slices.Equal(result.Attributes[sdk.AttrPolicySets], item.Facts[sdk.AttrPolicySets]) {
			t.Errorf("%s is listed with %v, and resolves to %v, %v", item.Name, item.Facts, result.Attributes, err)
		}
	}
	listing, err = lister.List(t.Context(), sdk.ListQuery{Topic: sdk.Resources, Attributes: sdk.Attributes{sdk.AttrPolicySets: {"lab"}}})
	if err != nil || len(listing.Items) != 1 || listing.Items[0].Name != "https://rig.lab.cs.example.test" {
		t.Errorf("narrowed to one policy set: %+v, %v", listing, err)
	}
}

func TestEveryMode(t *testing.T) {
	host := granting(embed(t, rootLDIF()+csLDIF()+group("G", rootDN, "policy:Grouped")+entry(under(seDN, "Bob"), "scope:group:G")))
	host.ExactPaths = []string{"se.example.test"}
	for mode, def := range plugintest.Modes(t, ldapresolver.Definition(), "./plugins/ldapresolver") {
		t.Run(mode, func(t *testing.T) {
			h := sdktest.Open(t, def, "", host)
			wantNeeds(t, h, se, map[string]string{"/Bob": "Grouped", "/bob": "Campus Grouped"})
			h.Run(t, []sdktest.Case{
				governed(node+"/café/absent", "Accent"), governed("https://example.org"), fails(node+"/noname", "has no name"),
			})
		})
	}
	sdktest.Conform(t, ldapresolver.Definition(), "", host, sdktest.Request(t, "", node+"/wsrf/Counter/x", "read"), sdktest.Request(t, "", "urn:x", "read"))
}

func TestBadSettings(t *testing.T) {
	host := granting(embed(t, rootLDIF()))
	for config, want := range map[string]string{
		`{"attributes": "x"}`:  `did you mean "attribute"`,
		`{"attribute": "a b"}`: "attribute: ",
		`{"directory": "tre"}`: `did you mean "tree"`,
		`{"aliases": [{"host": "h:80", "as": "example.test"}]}`:                                                  "aliases.0.host: ",
		`{"aliases": [{"host": "h", "as": "example.org"}]}`:                                                      "is outside the directory",
		`{"aliases": [{"host": "h", "as": "example.test"}, {"host": "H.", "as": "example.test"}]}`:               "aliases.1.host: ",
		`{"aliases": [{"host": "h", "as": "a.example.test"}, {"host": "a.example.test", "as": "example.test"}]}`: "is itself an alias",
	} {
		if _, err := sdktest.TryOpen(t, ldapresolver.Definition(), config, host); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", config, err, want)
		}
	}
	if _, err := sdktest.TryOpen(t, ldapresolver.Definition(), "", granting(embed(t, "dn: o=Grid\n"))); err == nil || !strings.Contains(err.Error(), "spells no host name") {
		t.Errorf("a suffix with no dc: got %v", err)
	}
}
