package subjectmap_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
	"github.com/azbridge/azbridge/sdk/text"
)

const resource = "https://node1.example.test/"

const xmlMap = `<?xml version="1.0" encoding="UTF-8"?>
<SubjectMap>
  <Subject name="/C=US/O=Grid/CN=Jürgen" sid="S-1-9-1-1001" entry="uid=j,dc=test">
    <Group sid="S-1-9-1-500"/>
    <Attribute name="email">j@<!-- not a cut -->example.test</Attribute>
    <Attribute name="email">j2@example.test</Attribute>
  </Subject>
  <Subject name="bob" sid="s-1-9-1-01002"/>
  <Subject name="carol" entry="uid=carol,dc=test"/>
</SubjectMap>
`

func open(t *testing.T, content string) *sdktest.Handler {
	t.Helper()
	return sdktest.Open(t, subjectmap.Definition(), "", sdktest.Host{Files: map[string]string{"map": content}})
}

func ask(t *testing.T, h *sdktest.Handler, name string) sdk.Result {
	t.Helper()
	req := sdktest.Request(t, name, resource)
	req.Explain = true
	result, err := h.Handle(t.Context(), req)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func warnings(t *testing.T, h *sdktest.Handler) string {
	t.Helper()
	description, err := h.Unwrap().(sdk.Describer).Describe(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return strings.Join(description.Warnings, "\n")
}

// saved returns content as editors save it.
func saved(content string) map[string]string {
	return map[string]string{
		"plain":  content,
		"bom":    "\uFEFF" + strings.ReplaceAll(content, "\n", "\r\n"),
		"cr":     strings.ReplaceAll(content, "\n", "\r"),
		"spaces": strings.ReplaceAll(content, "\n", " \t\n\n  "),
		"utf16":  string(text.Encoding{UTF16: true, BOM: true}.Encode([]byte(content))),
	}
}

func TestXML(t *testing.T) {
	jurgen := sdk.Attributes{
		sdk.AttrSIDs: {"S-1-9-1-1001", "S-1-9-1-500"}, sdk.AttrEntry: {"uid=j,dc=test"}, "subject.email": {"j@example.test", "j2@example.test"},
	}
	files := saved(xmlMap)
	files["case"] = strings.NewReplacer("Subject", "subject", "sid=", "SID=", "<SubjectMap>", `<subjectMap version="1">`).Replace(strings.Replace(xmlMap, "<SubjectMap>", `<SubjectMap version="1">`, 1))
	files["latin1"] = strings.NewReplacer("UTF-8", "ISO-8859-1", "ü", "\xFC").Replace(xmlMap)
	for name, content := range files {
		t.Run(name, func(t *testing.T) {
			cases := []sdktest.Case{
				{Subject: `/C=US/O=Grid/CN=J\xC3\xBCrgen`, WantAttributes: jurgen},
				{Subject: "CN=JÜRGEN, O=Grid, C=US", WantAttributes: jurgen},
				{Subject: "C = US, O = Grid, CN = Jürgen", WantAttributes: jurgen},
				{Subject: "bob", WantAttributes: sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1-1002"}}},
				{Subject: "carol", WantAttributes: sdk.Attributes{sdk.AttrEntry: {"uid=carol,dc=test"}}},
				{Subject: "C=US,O=Grid,CN=Jürgen"}, {Subject: "/C=US/O=Grid/CN=Jürgen/CN=123"}, {Subject: "Bob"}, {Subject: ""},
			}
			for i := range cases {
				cases[i].Resource, cases[i].Want = resource, sdk.Abstain
			}
			open(t, content).Run(t, cases)
		})
	}
}

func TestBadMaps(t *testing.T) {
	in := func(body string) string { return "<SubjectMap>\n" + body + "\n</SubjectMap>" }
	const a = `<Subject name="/O=G/CN=a" sid="S-1-9-1"`
	for content, want := range map[string]string{
		in(a + "/>\n" + `<Subject name="cn=A, o=g" sid="S-1-9-2"/>`): `map:3: "cn=A, o=g" is already mapped at map:2`,
		in(a + `><Grop sid="S-1-9-2"/></Subject>`):                   `map:2: unexpected element <Grop> (did you mean "Group"?)`,
		in(a + ">\n" + `<Group sid="staff"/></Subject>`):             `map:3: <Group>: "staff" is not a SID`,
		in(a + `><Group>S-1-9-2</Group></Subject>`):                  `map:2: <Group>: "" is not a SID`,
		in(a + `>S-1-9-2</Subject>`):                                 `map:2: stray text`,
		in(a + ` groups="S-1-9-2"/>`):                                `map:2: <Subject> has the unknown attribute "groups"`,
		in(a + ` SID="S-1-9-2"/>`):                                   `map:2: <Subject> has the attribute "SID" twice`,
		in(a + ` entry="alice"/>`):                                   `map:2: entry: "alice" is not a distinguished name`,
		in(a + `><Attribute name="sids">x</Attribute></Subject>`):    `map:2: the attribute "sids"`,
		in(`<Subject name="a"><Group sid="S-1-9-2"/></Subject>`):     `map:2: "a" has no sid`,
		in(`<Subject sid="S-1-9-1"/>`):                               `map:2: the subject has no name`,
		in(a + "/>\n" + `<Retired name="b" sid="S-1-9-1"/>`):         `map:2: S-1-9-1 was retired on line 3`,
		"<SubjectMap>\n" + a + "/>":                                  `map:2: `,
		"oops\n" + in(""):                                            `map:1: `,
		`<!DOCTYPE x><SubjectMap/>`:                                  `map:1: `,
		`<SubjectMap version="2"/>`:                                  `map:1: the map has version "2"`,
		`<AzAdminManager/>`:                                          `map:1: the root element is <AzAdminManager>`,
		"\x7fELF\x00\x00\xff":                                        `map:1: `,
	} {
		_, err := sdktest.TryOpen(t, subjectmap.Definition(), "", sdktest.Host{Files: map[string]string{"map": content}})
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s\n got %v\nwant %s", content, err, want)
		}
	}
}

func TestBadSettings(t *testing.T) {
	for _, c := range []struct{ config, file, want string }{
		{``, "other", `give "files: {map: PATH}"`},
		{`{"servers": ["https://a"]}`, "map", "not both"},
		{`{"servers": ["http://a"]}`, "signer", "servers.0: want an address"},
		{`{"servers": ["https://a"]}`, "other", "files.signer"},
		{`{"servers": ["https://a"], "signers": []}`, "signer", "the list is empty"},
		{`{"signers": ["a"]}`, "map", "files.map.signers"},
	} {
		_, err := sdktest.TryOpen(t, subjectmap.Definition(), c.config, sdktest.Host{Files: map[string]string{c.file: xmlMap}})
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %s", c.config, err, c.want)
		}
	}
}

func TestGlobusAnswers(t *testing.T) {
	kinder := map[string]string{
		"/O=G/CN=Jürgen": "hex", "/O=G/CN=Möller": "rawutf", `/O=G/CN=host\/n1`: "host", `/O=G/CN=host\/n2`: "hostesc",
		"/O=G/CN=crlf": "crlf", "CN=bare,O=G": "bare",
	}
	h := open(t, string(testenv.ReadSample(t, "gridmap/oracle/grid-mapfile")))
	for line := range strings.Lines(string(testenv.ReadSample(t, "gridmap/oracle/answers.txt"))) {
		name, want, _ := strings.Cut(strings.TrimSpace(line), "\t=> ")
		if account, ok := kinder[name]; ok {
			want = account
			delete(kinder, name)
		}
		if got := ask(t, h, name).Attributes.First(sdk.AttrAccounts); got != strings.TrimSuffix(want, "(none)") {
			t.Errorf("%s maps to %q, want %s", name, got, want)
		}
	}
	if len(kinder) > 0 {
		t.Errorf("never asked: %v", kinder)
	}
}

func TestGlobusSamples(t *testing.T) {
	const john = "/DC=org/DC=doegrids/OU=People/UID=328453245/emailAddress=john@doe.com/Email=john@doe.com"
	const all = "jdoe john_doe doeJohn"
	for file, want := range map[string]string{
		"grid-mapfile": all, "gridmap.blank_line": all, "gridmap.multiple-dns": all, "gridmap.multiple_lines": "jdoe",
		"gridmap.empty": "", "gridmap.no-local-uid": "", "gridmap.no-local-uid2": "", "gridmap.long_line": all + " jd1",
	} {
		accounts := ask(t, open(t, string(testenv.ReadSample(t, "gridmap/"+file))), john).Attributes[sdk.AttrAccounts]
		if got := strings.Join(accounts[:min(len(accounts), 4)], " "); got != want {
			t.Errorf("%s gives %q, want %q", file, got, want)
		}
	}
}

func TestGridmap(t *testing.T) {
	const content = `# <SubjectMap> is the other format
"/O=G/CN=Jürgen M" j1 , j2
"/O=G/CN=open x
/O=G/CN=Ann Lee ann/O=x
"/O=G\/CN=one" one
"/O=G/CN=CORP\\bob" bob
"CN=c,O=Acme\, Inc." comma
"O = \"Acme, Inc.\", CN = d" oneline
"a\ b@example.test" mail
"/O=G/CN=pool" p1,.pool
"/O=G/CN=pool2" .pool,p2
"/O=G/cn=JÜRGEN M" late
`
	for name, content := range saved(content) {
		h := open(t, content)
		for subject, want := range map[string]string{
			"CN=Jürgen M,O=G": "j1 j2", "/O=G/CN=Ann": "", "/O=G/CN=one": "", "O=G/CN=one": "one", `/O=G/CN=CORP\bob`: "bob",
			"/O=Acme, Inc./CN=c": "comma", "/O=Acme, Inc./CN=d": "oneline", "a b@example.test": "mail", "/O=G/CN=pool": "p1", "/O=G/CN=pool2": "",
		} {
			if got := strings.Join(ask(t, h, subject).Attributes[sdk.AttrAccounts], " "); got != want {
				t.Errorf("%s: %s maps to %q, want %q", name, subject, got, want)
			}
		}
	}
	got := warnings(t, open(t, content+"\"/CN=J\xFCrg\" j\n/CN=Ann\u00A0Lee ann\n"))
	for _, want := range []string{`map:14: "/CN=Ann\u00a0Lee" has an invisible`, "map:3: skipped: the quote", "map:4: skipped", "map:10: the pool", "map:12: skipped: line 2", "map:13: the name is not UTF-8"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
	if got := warnings(t, open(t, strings.Repeat("\"\n", 150))); !strings.HasSuffix(got, "map: 50 more warnings") {
		t.Errorf("the warnings are not bounded:\n%s", got)
	}
}

func TestAHiddenLineIsNamedAmongOtherWarnings(t *testing.T) {
	got := warnings(t, open(t, strings.Repeat("\"\n", 150)+"/O=G/CN=a a\n\"cn=A, o=g\" b\n"))
	if !strings.Contains(got, "map:152: skipped: line 151 has the same name") {
		t.Errorf("got:\n%s", got)
	}
}

func TestARemovedNameIsDenied(t *testing.T) {
	h := open(t, `<SubjectMap>
<Retired name="/O=G/CN=Gone" sid="S-1-9-1"/>
<Retired name="back" sid="S-1-9-2"/>
<Subject name="back" sid="S-1-9-3"/>
</SubjectMap>`)
	h.Run(t, []sdktest.Case{
		{Subject: "cn=GONE, o=g", Resource: resource, Want: sdk.Deny, WantReason: "was removed"},
		{Subject: "back", Resource: resource, Want: sdk.Abstain, WantAttributes: sdk.Attributes{sdk.AttrSIDs: {"S-1-9-3"}}},
		{Subject: "stranger", Resource: resource, Want: sdk.Abstain},
	})
	if step := ask(t, h, "/O=G/CN=Gone").Trace[0]; step.Place != "map:2" {
		t.Errorf("got %+v", step)
	}
	listing, err := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Subjects})
	if err != nil || len(listing.Items) != 2 || listing.Items[1].Name != "/O=G/CN=Gone" || listing.Items[1].Facts["removed"] == nil {
		t.Errorf("listed %+v, %v", listing, err)
	}
}

func TestTraces(t *testing.T) {
	h := open(t, xmlMap)
	if step := ask(t, h, "bob").Trace[0]; step.Place != "map:8" || step.Outcome != sdk.Held || step.Detail != "is S-1-9-1-1002" {
		t.Errorf("got %+v", step)
	}
	steps := ask(t, h, "C=US, O=Grid, CN=Jürgen").Trace
	if len(steps) != 2 || !strings.Contains(steps[0].Detail, "c=us,o=grid,cn=jürgen") || steps[1].Place != "map:3" {
		t.Errorf("got %+v", steps)
	}
}

func TestList(t *testing.T) {
	var content strings.Builder
	var want, got []string
	for i := range 2500 {
		want = append(want, fmt.Sprintf("/O=G/CN=User %d", i))
		fmt.Fprintf(&content, "%q u%d\n", want[i], i)
	}
	listing, err := open(t, content.String()).Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Subjects})
	for _, item := range listing.Items {
		got = append(got, item.Name)
	}
	if err != nil || !slices.Equal(got, want) || listing.Items[2499].Facts.First(sdk.AttrAccounts) != "u2499" {
		t.Errorf("got %d items, %v", len(got), err)
	}
}

func TestConformance(t *testing.T) {
	sdktest.Conform(t, subjectmap.Definition(), "", sdktest.Host{Files: map[string]string{"map": xmlMap}},
		sdktest.Request(t, "bob", resource, "read"), sdktest.Request(t, "/CN=Nobody", resource, "read"))
}
