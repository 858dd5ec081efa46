package console_test

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/azbridge/azbridge/handlers/cedar"
	"github.com/azbridge/azbridge/handlers/groupfile"
	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/chromium"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
)

const (
	esi     = "/C=US/O=Campus Grid/OU=Biology/CN=Esi Mensah"
	genomes = "https://data.biology.campus.test/genomes"
)

func searchFor(text string) string { return "/console/search?q=" + url.QueryEscape(text) }
func pageOf(name string) string    { return "/console/person?name=" + url.QueryEscape(name) }

// peopled is the campus with its tree on slapd, and with the slips that a real site has: a
// misspelt scope, two names of one SID, and a SID that nobody has.
func peopled(t *testing.T) (*servertest.Server, *testenv.Slapd) {
	tree, err := os.ReadFile(testenv.Root(t, "examples", "campus", "resources.ldif"))
	if err != nil {
		t.Fatal(err)
	}
	slapd := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: "dc=campus,dc=test", LDIF: string(tree[strings.Index(string(tree), "dn:"):]) + `
dn: ou=typo,dc=data,dc=biology,dc=campus,dc=test
objectClass: organizationalUnit
ou: typo
description: policy:Files
description: scope:Genome

dn: ou=dna,dc=data,dc=biology,dc=campus,dc=test
objectClass: alias
objectClass: extensibleObject
ou: dna
aliasedObjectName: ou=genomes,dc=data,dc=biology,dc=campus,dc=test
`})
	config := strings.NewReplacer(
		"{ldif: resources.ldif}", "{servers: ["+slapd.YAML()+"]}",
		"cache: {ttl: 30s},", "config: {aliases: [{host: files.test, as: data.biology.campus.test}]},",
	).Replace(testsite.Config)
	path := testsite.Campus(t, config+testsite.Chain)
	testsite.Edit(t, path, "subjects.xml", "</SubjectMap>", `<Subject name="esi" sid="S-1-9-1-1006"/><Subject name="Esi Mensah-Boateng" sid="S-1-5-21-1-2-3-1100"/></SubjectMap>`)
	testsite.Edit(t, path, "store.xml", "<Member>S-1-9-1-1007</Member>", "<Member>S-1-9-1-1007</Member><Member>S-1-9-1-4040</Member>")
	testsite.Edit(t, path, "store.xml", "<Member>S-1-9-1-502</Member>", "<Member>S-1-9-1-502</Member><Member>S-1-1-0</Member>")
	return start(t, path), slapd
}

// find types into the search box, which is the first stop after the link that skips it.
func find(b chromium.Tab, text string) {
	b.T.Helper()
	b.Type(kb.Tab + kb.Tab)
	b.Paste(text)
	b.Enter()
}

func TestPeopleInChromium(t *testing.T) {
	s, slapd := peopled(t)
	cedarSite := startCedar(t)
	_, refusal := s.Ask(mallory, cluster, "getJobStatus", "")
	b := chromium.Start(t)
	b.AtBothWidths(func(b chromium.Tab) {
		b.Run("person", func(b chromium.Tab) { person(b, s) })
		b.Run("holders", func(b chromium.Tab) { holders(b, s) })
		b.Run("urls", func(b chromium.Tab) { urls(b, s) })
		b.Run("meant", func(b chromium.Tab) { whatWasMeant(b, s) })
		b.Run("id", func(b chromium.Tab) {
			b.Open(s.Admin)
			find(b, strings.ToUpper(refusal.Header.Get("Azbridge-Decision-Id")))
			b.Look("search-id", "Deny", mallory)
		})
		b.Run("cedar", func(b chromium.Tab) { withoutAzMan(b, cedarSite) })
	})
	slapd.Stop()
	b.Visit("url-down", s.Admin+searchFor(genomes), "could not tell")
	b.Lacks("main", "always denied", "Nothing matches")
}

func person(b chromium.Tab, s *servertest.Server) {
	b.Open(s.Admin + "/console/matrix")
	find(b, "DAGNY jonsd")
	b.Look("search-person", "Dagný Jónsdóttir")
	b.Press("/C=US/O=Campus Grid/OU=Physics/CN=Dagný")
	b.Look("person", "dagny@campus.test")
	b.Shows(".holdings tr",
		"role Job Submitter excluded as S-1-9-1-501 → group Physicists → group Researchers → group Research staffa non-member of group \"Research staff\"",
		"role Student Submitter holds", "operation createManagedJob under a rule", `the rule of task "Run small jobs"`, "operation Read holds")
	b.OnScreen(".holdings .badge")
	b.Press("see the rule")
	b.Shows("pre", `GetParameter("Cores")`)

	b.Open(s.Admin + searchFor("esi mensah"))
	if got := b.Texts("tbody td:first-child"); got != esi+"|Esi Mensah-Boateng" {
		b.T.Errorf("the exact name is not first: %s", got)
	}
	b.Press(esi)
	b.Look("person-scope", "Files / Genomes", "The same SID also belongs to esi")
	b.Shows(".holdings tr", "role Genome Curator holds Assigned directly")
	b.Visit("person-excluded", s.Admin+pageOf("cn=mallory moss, ou=Physics, o=Campus Grid, c=US"), `a non-member of group "Physicists"`)
	b.Lacks(".holdings .badge", "holds")
	b.Shows(".feed tr", "Deny", "getJobStatus")
	b.Visit("person-unknown", s.Admin+pageOf("Alice Archre"), "No handler knows this name", "Did you mean "+alice)
}

func holders(b chromium.Tab, s *servertest.Server) {
	b.Open(s.Admin)
	find(b, "genome curator")
	b.Press("Genome Curator")
	b.Look("holders-role", "Nobody has this SID: S-1-9-1-4040")
	b.Shows(".holders tr", esi+" holds", "esi holds", "Farid Haddad holds")
	b.Shows(".members tr", esi+"esiS-1-9-1-1006", "nobody has this SID")
	b.OnScreen(".members a, .holders a, .holders .badge")

	b.Open(s.Admin + searchFor("createmanagedjob"))
	b.Press("createManagedJob")
	b.Look("holders-operation", "Everyone: whoever has an account")
	b.Shows(".holders tr", alice+" holds", chen+" under a rule", mallory+" excluded", "Esi Mensah-Boateng holds as Everyone")
	b.Lacks(".holders", "Jonas Berg")
	b.Press("Research staff")
	b.Look("holders-group", "Who is in it")
	b.Shows(".holders tr", alice+" holds", chen+" excluded", mallory+" excluded")
	b.Press(chen)
	b.Shows("h1", chen)

	b.Visit("search-sid", s.Admin+searchFor("s-1-9-1-0510"), "A group of 4 people", "Hiro Tanaka", "Research staff")
	b.Visit("search-everyone", s.Admin+searchFor("everyone"), "Biologists")
	b.Visit("search-nothing", s.Admin+searchFor("kavja"), "Nothing matches", "Did you mean", "Kavya Rao")
}

func urls(b chromium.Tab, s *servertest.Server) {
	b.Open(s.Admin)
	find(b, "gsiftp://DATA.biology.campus.test:2811/genomes/human/chr1.fa")
	b.Look("url", "Files / Genomes", "Nearest entry"+genomes)
	b.Press("Genomes")
	b.Shows("h1", "Genomes scope")

	b.Visit("url-typo", s.Admin+searchFor("https://data.biology.campus.test/typo/x"), "Files / Genome no such scope")
	if got := b.Texts(".place a"); got != "Files" {
		b.T.Errorf("a misspelt scope links to %q", got)
	}
	b.Visit("url-alias", s.Admin+searchFor("https://files.test/dna/x"), "files.test is looked up as", "It may also mean https://files.test/genomes/x", "Files / Genomes")
	b.Visit("url-resources", s.Admin+"/console/resources?q="+url.QueryEscape("gsiftp://cluster.physics.campus.test/a"), "Governed byCompute")
	b.Lacks("main", "Nothing matches")
	b.Visit("url-tree", s.Admin+"/console/resources", "Files / Genome no such scope")
	b.OnScreen(".place")
}

func whatWasMeant(b chromium.Tab, s *servertest.Server) {
	b.Visit("try-meant", try(s, "alice", "cluster.physics.campus.test", "cancelJob", ""), "Did you mean "+alice)
	b.Shows(".verdict h2", "Deny")
	b.Press(alice)
	b.Press("https://cluster.physics")
	b.Shows(".verdict h2", "Permit")
	b.Lacks("main", "Did you mean")
	b.Visit("try-meant-url", try(s, alice, "https://cluster.phisics.campus.test", "cancelJob", ""), "Did you mean https://cluster.physics.campus.test?")
	b.Open(try(s, mallory, cluster+"below", "cancelJob", ""))
	b.Lacks("main", "Did you mean")
}

func startCedar(t *testing.T) *servertest.Server {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{
		"groups": "staff: alice bob mallory\nsuspended: mallory\n",
		"policies.cedar": `@id("staff read") permit (principal in Group::"staff", action == Action::"read", resource in Resource::"https://wiki.test");
@id("mallory edits") permit (principal == User::"mallory", action == Action::"edit", resource in Resource::"https://wiki.test/drafts");
@id("suspended") forbid (principal in Group::"suspended", action, resource);`,
		"azbridge.yaml": `version: 1
listen: {address: "127.0.0.1:0"}
admin: {address: "127.0.0.1:0"}
handlers:
  file: {builtin: groupfile, files: {groups: groups}, limits: {timeout: 1m}}
  rules: {builtin: cedar, files: {policies: policies.cedar}, limits: {timeout: 1m}}
chains:
  main: {enrich: [file], decide: [rules]}
`})
	return servertest.Start(t, filepath.Join(dir, "azbridge.yaml"), groupfile.Definition(), cedar.Definition())
}

func withoutAzMan(b chromium.Tab, s *servertest.Server) {
	b.Visit("cedar-person", s.Admin+pageOf("alice"), "Groupsstaff")
	b.Shows(".permitted tr", "https://wiki.test read|https://wiki.test/drafts read|(an unrelated resource) Nothing")
	b.Visit("cedar-forbidden", s.Admin+pageOf("mallory"), "Groupsstaff, suspended")
	b.Lacks(".permitted tbody", "read", "edit", "holds")
	b.Visit("cedar-url", s.Admin+searchFor("http://wiki.test/page"), "Named bystaff read")
	b.Lacks("main", "mallory edits", "always denied")
	b.Press("staff read")
	b.Look("cedar-holders", "may refuse someone whom its policy names")
	b.Shows(".holders tr", "alice named group staff", "bob named")
}

func TestExactPathsResolveAsTheyAreSpelt(t *testing.T) {
	s := start(t, testsite.Campus(t, testsite.Config+`chains: {main: {enrich: [subjects, resources], decide: [rbac]}}
exact_paths: [x.physics.campus.test]
routes: [{resources: ["https://x.physics.campus.test/Data"], chain: main}]
`))
	for path, want := range map[string]string{"/Data/F": "Governed by Files", "/data/F": "no route takes", "/Data;v=1": "no route takes", "/Data/A%2FB": "test/Data/A/B"} {
		if got := textOf(t, s.Get(searchFor("https://x.physics.campus.test"+path)).Body); !strings.Contains(got, want) {
			t.Errorf("%s: no %q in %s", path, want, got)
		}
	}
}

func TestURLsResolveAsTheChainDoes(t *testing.T) {
	path := testsite.Campus(t, testsite.Config+`  direct: {builtin: azman, files: {store: store.xml}, config: {policy_from_resource: true}}
chains:
  main: {enrich: [subjects, resources], decide: [rbac]}
  next: {enrich: [subjects, resources], decide: [rbac]}
  own: {enrich: [subjects], decide: [direct]}
routes:
  - {resources: ["azman:"], chain: own}
  - {resources: ["https://cluster.biology.campus.test"], share: 10%, chain: next}
  - {hosts: ["*.campus.test"], chain: main}
`)
	s := start(t, path)
	for text, want := range map[string]string{
		"azman:Files/Genomes":                 "Governed by Files / Genomes in direct",
		"azman:Files/Genome":                  "always denied no application of direct governs it",
		"data.biology.campus.test/genomes/a":  "Governed by Files / Genomes in rbac",
		"https://x.physics.campus.test:443/a": "Governed by Files in rbac Nearest entry https://physics.campus.test",
		"https://cluster.biology.campus.test": "Chain next, for 10% of the subjects",
		"https://other.campus.test":           "always denied no application of rbac governs it",
		"https://elsewhere.test":              "always denied no route takes",
		"https://a b/%zz":                     "always denied the URL",
		genomes + "%2Fa":                      "It may also mean " + genomes + "/a",
	} {
		if got := textOf(t, s.Get(searchFor(text)).Body); !strings.Contains(got, want) {
			t.Errorf("%s: no %q in %s", text, want, got)
		}
	}
	if got := textOf(t, s.Get(searchFor("operation:read")).Body); strings.Contains(got, "The policy of") || !strings.Contains(got, "operation Read") {
		t.Errorf("an action is taken for a resource: %s", got)
	}
	if got := textOf(t, s.Get(searchFor("alice.archer")).Body); strings.Contains(got, "The policy of") || !strings.Contains(got, alice) {
		t.Errorf("a name with a dot is taken for a host: %s", got)
	}
	if got := textOf(t, s.Get(pageOf(alice)).Body); !strings.Contains(got, "By chain main, next") || !strings.Contains(got, "By chain own") {
		t.Errorf("chains that agree are not shown as one: %s", got)
	}
	for query, want := range map[string]string{"S-1-9-1": "Kavya Rao", "physics+S-1-9-1-510": "Chen Wei", "S-1-9-1-10": "Nothing matches"} {
		if got := textOf(t, s.Get("/console/subjects?q="+query).Body); !strings.Contains(got, want) {
			t.Errorf("the people's filter %s gives %s", query, got)
		}
	}
	for _, page := range []string{"0", "-1", "2", "99999999999999999999", "x"} {
		if got := s.Get(fmt.Sprint(searchFor("campus"), "&in=people&page=", page)).Body; !strings.Contains(got, "Kavya Rao") {
			t.Errorf("page %s lacks the people", page)
		}
	}
}
