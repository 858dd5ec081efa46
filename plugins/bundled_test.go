package plugins_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/ncruces/go-sqlite3"

	"github.com/azbridge/azbridge/handlers/accounts"
	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/handlers/callersids"
	"github.com/azbridge/azbridge/handlers/cedar"
	"github.com/azbridge/azbridge/handlers/denylist"
	"github.com/azbridge/azbridge/handlers/groupfile"
	"github.com/azbridge/azbridge/handlers/ldapgroups"
	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/remote"
	"github.com/azbridge/azbridge/handlers/sql"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/handlers/voms"
	"github.com/azbridge/azbridge/handlers/wlcg"
	"github.com/azbridge/azbridge/internal/database"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

// bundled is a handler with a setting in which it gives different answers.
type bundled struct {
	def      sdk.Definition
	config   string
	host     sdktest.Host
	requests []*sdk.Request
	as       sdk.Kind // if not the first of its kinds
}

func sqlite(t *testing.T) sdktest.Host {
	path := filepath.Join(t.TempDir(), "acl.db")
	conn, err := sqlite3.Open(path)
	if err == nil {
		err = errors.Join(conn.Exec("CREATE TABLE acl (team, op, allow); INSERT INTO acl VALUES ('staff', 'read', 1), ('suspended', 'read', 0)"), conn.Close())
	}
	db, openErr := database.Open(database.Options{Dialect: sdk.SQLite, Address: path})
	if err := errors.Join(err, openErr); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(db.Close)
	return sdktest.Host{Databases: []sdktest.Database{{Name: "d", Dialect: db.Dialect, Query: db.Query}}}
}

func campus(t *testing.T, name string) string { return example(t, "campus", name) }

func example(t *testing.T, site, name string) string {
	data, err := os.ReadFile(testenv.Root(t, "examples", site, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

const accountsLDIF = `dn: dc=corp,dc=test
objectClass: domain
objectSid:: AQQAAAAAAAUVAAAAAQAAAAIAAAADAAAA

dn: cn=Alice,dc=corp,dc=test
objectClass: user
objectCategory: person
userPrincipalName: alice@corp.test
userAccountControl: 512
objectSid:: AQUAAAAAAAUVAAAAAQAAAAIAAAADAAAA6QMAAA==
tokenGroups:: AQUAAAAAAAUVAAAAAQAAAAIAAAADAAAAAQIAAA==
`

// scoped returns requests with a WLCG token, the last of which is the host's own about it.
func scoped(t *testing.T) (requests []*sdk.Request) {
	site := sdktest.Open(t, wlcg.Definition(), `{"bases": {"i": ["https://se.test"]}}`, sdktest.Host{ExactPaths: []string{"se.test"}})
	for _, resource := range []string{"https://se.test/CMS/A/f", "https://se.test/CMS/a/f", "https://folded.test/A", "https://se.test/CMS"} {
		req := site.Request(t, "u", resource, "storage.read", "storage.create")
		req.Attributes = sdk.Attributes{"token.iss": {"https://id.test"}, "token.wlcg.ver": {"1.0"}, "token.scope": {"storage.read:/A"}}
		for _, claim := range []string{"sub", "aud", "exp", "iat", "jti"} {
			req.Attributes[sdk.AttrToken+claim] = []string{"1"}
		}
		requests = append(requests, req)
	}
	query := requests[len(requests)-1]
	query.Actions, query.Attributes[sdk.AttrClaims] = []sdk.Action{{Namespace: sdk.QueryNamespace, Name: sdk.QueryToken}}, []string{`{"wlcg.ver": "1.0"}`}
	return requests
}

func allBundled(t *testing.T) []bundled {
	const alice = "CN=Alice Archer,OU=Physics,O=Campus Grid,C=US"
	ask := func(subject, resource string, params sdk.Params, attributes sdk.Attributes) *sdk.Request {
		req := sdktest.Request(t, subject, resource, "createManagedJob", "drainQueue")
		req.Params, req.Attributes = params, attributes
		return req
	}
	var compute []*sdk.Request
	for user := 1001; user <= 1003; user++ {
		for _, cores := range []int64{8, 128} {
			sids := []string{fmt.Sprint("S-1-9-1-", user), "S-1-9-1-500", fmt.Sprint("S-1-9-1-", user-500)}
			compute = append(compute, ask(alice, "r", sdk.Params{"Cores": sdk.Int(cores)}, sdk.Attributes{sdk.AttrSIDs: sids, sdk.AttrPolicySets: {"Compute"}}))
		}
	}
	var wiki []*sdk.Request
	for _, attributes := range []sdk.Attributes{
		{sdk.AttrGroups: {"staff"}}, {sdk.AttrGroups: {"staff", "suspended"}}, {sdk.AttrGroups: {"staff"}, sdk.AttrUnknown: {sdk.AttrGroups}}, nil,
	} {
		req := sdktest.Request(t, "bob", "https://wiki.example.org/index.php", "read", "edit")
		req.Attributes, req.Params, wiki = attributes, sdk.Params{"query.title": sdk.String("soup")}, append(wiki, req)
	}
	peer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, `{"decision": false}`)
	}))
	t.Cleanup(peer.Close)
	return []bundled{
		{
			def: subjectmap.Definition(), host: sdktest.Host{Files: map[string]string{"map": campus(t, "subjects.xml")}},
			requests: []*sdk.Request{ask(alice, "r", nil, nil), ask("", "r", nil, nil)},
		},
		{
			def: ldapresolver.Definition(), config: `{"aliases": [{"host": "old.test", "as": "campus.test"}]}`,
			host:     sdktest.Host{Directories: []sdktest.Directory{{Name: "d", LDIF: campus(t, "resources.ldif")}}},
			requests: []*sdk.Request{ask("", "gsiftp://data.biology.campus.test/Genomes/a", nil, nil), ask("", "https://campus.test/", nil, nil)},
		},
		{def: azman.Definition(), host: sdktest.Host{Files: map[string]string{"store": campus(t, "store.xml")}}, requests: compute},
		{
			def: accounts.Definition(), host: sdktest.Host{Directories: []sdktest.Directory{{Name: "d", LDIF: accountsLDIF}}},
			requests: []*sdk.Request{ask("alice@corp.test", "r", nil, nil)},
		},
		{
			def: callersids.Definition(), config: `{"parameter": "sids", "insecure_loopback": true}`,
			requests: []*sdk.Request{ask(alice, "r", sdk.Params{"sids": sdk.List(sdk.String("S-1-9-1-1"))}, nil)},
		},
		{
			def: voms.Definition(), config: `{"insecure_loopback": true}`, host: sdktest.Host{Files: map[string]string{"map": `"/atlas/*" S-1-9-1-7`}},
			requests: []*sdk.Request{ask(alice, "r", sdk.Params{"fqans": sdk.String("/atlas")}, sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1-1"}})},
		},
		{
			def: ldapgroups.Definition(), config: `{"readable": ["suspended"]}`,
			host:     sdktest.Host{Directories: []sdktest.Directory{{Name: "d", LDIF: example(t, "wiki", "people.ldif")}}},
			requests: []*sdk.Request{ask("ALICE", "r", nil, nil), ask("dave", "r", nil, nil), ask("*", "r", nil, nil)},
		},
		{
			def: groupfile.Definition(), config: `{"prefix": "f:", "sids": {"staff": "S-1-9-1-5"}}`, host: sdktest.Host{Files: map[string]string{"groups": "staff: alice, bob"}},
			requests: []*sdk.Request{ask("bob", "r", nil, nil), ask("alice", "r", nil, nil)},
		},
		{
			def: denylist.Definition(), host: sdktest.Host{Files: map[string]string{"list": "subject " + alice + "\ngroup suspended\nfqan /atlas/*\nresource https://se.test/Data\n"}, ExactPaths: []string{"se.test"}},
			requests: append([]*sdk.Request{ask(alice, "r", nil, nil), ask("bob", "https://se.test/data", nil, nil)}, wiki...),
		},
		{def: cedar.Definition(), host: sdktest.Host{Files: map[string]string{"policies": example(t, "wiki", "policies.cedar")}}, requests: wiki},
		{
			def: sql.Definition(), host: sqlite(t), requests: wiki,
			config: `{"decide": "SELECT allow FROM acl WHERE team IN (@groups) AND op = @action", "list": {"actions": "SELECT op FROM acl"}}`,
		},
		{
			def: sql.Definition(), config: `{"groups": "SELECT op FROM acl WHERE @subject = 'bob'"}`, host: sqlite(t),
			as: sdk.Enrich, requests: []*sdk.Request{ask("bob", "r", nil, nil)},
		},
		{
			def: wlcg.Definition(), config: `{"bases": {"https://id.test": ["https://se.test/CMS", "https://folded.test"]}}`,
			host: sdktest.Host{ExactPaths: []string{"se.test"}}, requests: scoped(t),
		},
		{
			def: remote.Definition(), config: fmt.Sprintf(`{"protocol": "authzen", "servers": [%q]}`, peer.URL), host: sdktest.Host{HTTP: []string{peer.URL}},
			requests: []*sdk.Request{sdktest.Request(t, alice, "r", "read")},
		},
	}
}

func TestEveryHandlerIsAPluginAndIsTestedHere(t *testing.T) {
	folders, err := os.ReadDir(testenv.Root(t, "handlers"))
	if err != nil {
		t.Fatal(err)
	}
	all := allBundled(t)
	for _, folder := range folders {
		if _, err := os.Stat(folder.Name() + "/main.go"); err != nil {
			t.Error(err)
		}
		if !slices.ContainsFunc(all, func(b bundled) bool { return b.def.Manifest.Name == folder.Name() }) {
			t.Errorf("allBundled lacks %s", folder.Name())
		}
	}
}

func TestOneSuiteInEveryMode(t *testing.T) {
	for _, b := range allBundled(t) {
		t.Run(b.def.Manifest.Name, func(t *testing.T) {
			modes := plugintest.Modes(t, b.def, "./plugins/"+b.def.Manifest.Name)
			for mode, def := range modes {
				t.Run(mode, func(t *testing.T) { sdktest.Conform(t, def, b.config, b.host, b.requests...) })
			}
			if results := sameInEveryMode(t, modes, b); len(results[0].Attributes)+len(results[0].Verdicts) == 0 {
				t.Error("the first request should be one that the handler knows")
			}
		})
	}
}

// sameInEveryMode compares answers, reasons, traces, descriptions and listings with
// the built-in's, and returns its results.
func sameInEveryMode(t *testing.T, modes map[string]sdk.Definition, b bundled) []sdk.Result {
	t.Helper()
	observe := func(def sdk.Definition) (results []sdk.Result, seen []string) {
		h := sdktest.Open(t, def, b.config, b.host)
		if b.as != "" {
			h = h.As(b.as)
		}
		for _, req := range b.requests {
			explained := *req
			explained.Explain = true
			for _, req := range []*sdk.Request{req, &explained} {
				result, err := h.Handle(t.Context(), req)
				results, seen = append(results, result), append(seen, fmt.Sprintf("%+v, %v", result, err))
			}
		}
		builtin := modes[plugintest.Builtin].Manifest
		if !reflect.DeepEqual(def.Manifest, builtin) {
			t.Errorf("the manifest is %+v, want %+v", def.Manifest, builtin)
		}
		if describer, ok := h.Unwrap().(sdk.Describer); ok {
			description, err := describer.Describe(t.Context())
			seen = append(seen, fmt.Sprintf("%+v, %v", description, err))
		} else {
			seen = append(seen, fmt.Sprintf("%+v, <nil>", sdk.Description{}))
		}
		if lister, ok := h.Unwrap().(sdk.Lister); ok {
			for _, topic := range []sdk.Topic{sdk.Subjects, sdk.Resources, sdk.Actions, sdk.Policy, sdk.Warnings, sdk.Aliases, sdk.Groups} {
				listing, err := lister.List(t.Context(), sdk.ListQuery{Topic: topic})
				seen = append(seen, fmt.Sprintf("%+v, %v", listing, err))
			}
		}
		return results, seen
	}
	results, want := observe(modes[plugintest.Builtin])
	for mode, def := range modes {
		_, got := observe(def)
		for i := range want {
			if got[i] != want[i] {
				t.Fatalf("as %s: %.2000s\nbuilt in: %.2000s", mode, got[i], want[i])
			}
		}
	}
	return results
}

func TestRandomStoresGiveTheSameAnswersInEveryMode(t *testing.T) {
	const people = "dn: dc=test\nobjectClass: domain\n\ndn: uid=u,dc=test\nobjectClass: person\ntitle: yes\n"
	modes := plugintest.Modes(t, azman.Definition(), "./plugins/azman")
	var effects [sdk.Permit + 1]int
	for seed := range uint64(6) {
		site := aztest.Random(seed, aztest.Options{Rules: true, Queries: true})
		b := bundled{host: sdktest.Host{
			Files: map[string]string{"store": string(site.XML)}, Directories: []sdktest.Directory{{Name: "d", LDIF: people}},
		}, config: `{"rules": {"timeout": "30s"}}`}
		questions := site.Questions()
		for i := int(seed); i < len(questions); i += 7 {
			q := questions[i]
			req := sdktest.Request(t, "CN=Someone", "r", q.Action)
			req.Attributes = sdk.Attributes{sdk.AttrSIDs: q.SIDs, sdk.AttrEntry: {"uid=u,dc=test"}, sdk.AttrPolicySets: {q.Application}}
			if q.Scope != "" {
				req.Attributes[sdk.AttrScope] = []string{q.Scope}
			}
			b.requests = append(b.requests, req)
		}
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			for _, result := range sameInEveryMode(t, modes, b) {
				for _, verdict := range result.Verdicts {
					effects[verdict.Effect]++
				}
			}
		})
	}
	if effects[sdk.Permit] == 0 || effects[sdk.Deny] == 0 || effects[sdk.Failed] == 0 {
		t.Errorf("the stores gave too few kinds of answer to compare: %v", effects)
	}
}
