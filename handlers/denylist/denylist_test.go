package denylist

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/fqan"
	"github.com/azbridge/azbridge/sdk/sdktest"
	"github.com/azbridge/azbridge/sdk/text"
)

// frozen returns the sample of version 1.
func frozen(t testing.TB) string {
	t.Helper()
	data, err := os.ReadFile("../../compat/v2/banned.txt")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestALaterVersionIsRefused(t *testing.T) {
	if _, err := sdktest.TryOpen(t, Definition(), "", with("version 2\n"+frozen(t))); err == nil || !strings.Contains(err.Error(), "list:1") {
		t.Errorf("got %v", err)
	}
}

func with(content string) sdktest.Host {
	return sdktest.Host{Files: map[string]string{"list": content}, ExactPaths: []string{"se.test"}}
}

// cases makes one for each name. One that starts with "!" is not banned.
func cases(fill func(c *sdktest.Case, name string), names ...string) (all []sdktest.Case) {
	for _, name := range names {
		c := sdktest.Case{Name: name, Subject: "alice", Resource: "https://example.test/", Want: sdk.Deny, WantReason: "is banned by the line"}
		if rest, free := strings.CutPrefix(name, "!"); free {
			name, c.Want, c.WantReason = rest, sdk.Abstain, ""
		}
		fill(&c, name)
		all = append(all, c)
	}
	return all
}

func having(attribute string, values ...string) []sdktest.Case {
	return cases(func(c *sdktest.Case, value string) { c.Attributes = sdk.Attributes{attribute: {value}} }, values...)
}

func TestWhatIsBannedHoweverTheFileIsSaved(t *testing.T) {
	sample := frozen(t)
	all := slices.Concat(
		cases(func(c *sdktest.Case, name string) { c.Subject = name },
			`CN=J\C3\BCrgen Moss,O=Acme\, Inc.,C=US`, `C = US, O = "Acme, Inc.", CN = JÜRGEN  MOSS`, "/C=US/O=Acme, Inc./CN=Jürgen Moss/CN=1234/CN=limited proxy",
			"!/C=US/O=Acme, Inc./CN=Jürgen Moss/CN=Junior", "!/C=US/O=Acme, Inc.", `!C=US,O=Acme\, Inc.,CN=Jürgen Moss`, "CN=*.evil.test,DC=org", "!CN=a.evil.test,DC=org",
			"/C=US/O=Grid/CN=Root First", "C=US,O=Grid,CN=Root First", "Eve", "EVE", "!Evelyn", "dXNlcg==", "eve #2", "!alice", "!", "!Domain Guests"),
		cases(func(c *sdktest.Case, name string) { c.Subject, c.Attributes = name, sdk.Attributes{attrIssuer: {"i"}} }, "cms:AbC-1", "!cms:abc-1", "!atlas:AbC-1", "!AbC-1"),
		having(sdk.AttrAccountName, "eve", "CN=Root First,O=Grid,C=US", "!alice"),
		cases(func(c *sdktest.Case, name string) {
			c.Subject, c.Attributes = name, sdk.Attributes{sdk.AttrAccountName: {"e123"}}
		}, "eve"),
		having(sdk.AttrGroups, "Domain Guests", "!Domain", "!Eve", "!/cms/suspended/sub"),
		having(attrWLCGGroups, "/cms/suspended", "/atlas", "/atlas/de", "/atlas/no word", "!/cms", "!/atlas2"),
		having(fqan.Attribute, "/cms/Role=pilot/Capability=NULL", "/cms/Role=pilot", "!/cms/Role=pilots", "!/cms/us/Role=pilot", "/lhcb/a/Role=root", "/atlas/Role=x"),
		cases(func(c *sdktest.Case, name string) { c.Resource = name },
			"https://node1.example.test/data", "http://NODE1.example.test./x/../%44ata/a/b?q", "!https://node1.example.test/database", "!https://node1.example.test", "!https://a.node1.example.test/data",
			"https://bio.example.test", "https://a.b.bio.example.test/x", "!https://microbio.example.test", "!https://bio.example.test.org",
			"https://se.test/user/Alice/f", "!https://se.test/user/alice/f", "!https://se.test/user/Alice;x",
			"azman:App/Scope", "azman:App/Scope/more", "!azman:App", "!azman:App/Scopes", "azman:Other/x", "!azman:Others", "!"),
		[]sdktest.Case{
			{Resource: "https://bio.example.test/x", Want: sdk.Deny, WantReason: `https://bio.example.test/x is banned by the line "resource https://bio.example.test" (list:16)`},
		},
	)
	utf16 := text.Encoding{UTF16: true, BOM: true}
	for _, content := range []string{sample, "\uFEFF" + strings.ReplaceAll(sample, "\n", " \r\n"), strings.ReplaceAll(sample, "\n", "\r"), string(utf16.Encode([]byte(sample))), strings.TrimSpace(sample)} {
		h := sdktest.Open(t, Definition(), "", with(content))
		if h.Run(t, all); len(describe(t, h).Warnings) > 0 {
			t.Error(describe(t, h).Warnings)
		}
	}
}

func describe(t *testing.T, h *sdktest.Handler) sdk.Description {
	d, err := h.Unwrap().(sdk.Describer).Describe(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func TestWhatIsUnknownIsNotNone(t *testing.T) {
	sample := frozen(t)
	for line, failing := range map[string][]string{
		"subject eve": {"account"}, "group bad": {sdk.AttrGroups, "subject", "token.wlcg"}, "fqan /bad": {fqan.Attribute, "subject", "token.wlcg"}, "resource r": nil,
	} {
		h := sdktest.Open(t, Definition(), "", with(line))
		for _, unknown := range []string{"account", sdk.AttrGroups, fqan.Attribute, "subject", "token.wlcg", sdk.AttrSIDs} {
			c := sdktest.Case{Name: line + " " + unknown, Subject: "bob", Attributes: sdk.Attributes{sdk.AttrUnknown: {unknown}}, Want: sdk.Abstain}
			if slices.Contains(failing, unknown) {
				c.Want, c.WantReason = sdk.Failed, "is not known in full"
			}
			h.Run(t, []sdktest.Case{c})
		}
	}
	sdktest.Open(t, Definition(), "", with(sample)).Run(t, []sdktest.Case{{Subject: "eve", Attributes: sdk.Attributes{sdk.AttrUnknown: {sdk.AttrGroups}}, Want: sdk.Deny}})
}

func TestALineThatCouldBanNobodyIsNamed(t *testing.T) {
	for want, lines := range map[string][]string{
		`want "subject NAME"`:   {"mallory", "user mallory", "/C=US/CN=Mallory", "subject=CN=Mallory", "subject: mallory", "// note", "resourc x"},
		`did you mean "subject`: {"subjet mallory"},
		"followed by no name":   {"subject", `group ""`, "fqan ", "resource\t"},
		"distinguished name":    {"subject CN=Mallory,", "subject CM=Mallory", "subject /XX=US/CN=Mallory", `subject "CN=Mallory,XX=a"`, "subject CN=Moss, Mallory,O=Grid", "subject = CN=x", "subject subject=/C=US/CN=x"},
		"one part of the DN":    {"subject /C=US/XN=Mallory", "subject /C=US, O=Grid, CN=Mallory", "subject CN=Mallory O=Grid", "subject /C=US/CN=Mallory/", "subject /C=US/CN=Mallory,"},
		"is empty":              {"subject /C=US/CN="},
		"a comment needs":       {"subject mallory # stolen", "subject /C=US/CN=Mallory #4711", "group # none", "fqan /cms # all", "resource https://a.test/x // why"},
		"in quotes must be all": {`subject "mallory`, `subject "/C=US/CN=Mallory" mallory`, `subject "a" "b"`, `subject "mallory" # why`},
		"straight double":       {"subject 'mallory'", "subject “Mallory Moss”", `subject mallory"`, "resource <https://a.test/>"},
		"invisible character":   {"subject mal\u200blory", "subject Mallory\u00a0Moss", "\u200esubject mallory", "subject a\tb", "group a\ufe0f", "s\x00u\x00b\x00", "# note\u2028subject eve", "# note\x00"},
		"wildcard":              {"subject *", "subject /O=Grid/CN=*", "group cms-*", "resource https://*.a.test", `resource "https://a.test/*"`, "resource azman:*"},
		"has one name":          {"subject bob,eve", "group a; b"},
		"another line":          {"subject bobsubject eve", "subject /C=US/CN=Bobgroup x", "group aresource https://a.test"},
		"anonymous":             {"subject (anonymous)"},
		"not an FQAN":           {"fqan cms", "fqan /cms/role=pilot", "fqan /cms/"},
		"no FQAN matches":       {"fqan /cms/role=*", "fqan /cms//*"},
		"query and fragment":    {"resource https://a.test/x?id=1", "resource https://a.test/x#top"},
		"one URL":               {"resource https://a.test/x https://b.test", "resource https://a.test/x,", `resource https://a.test/x\y`, "resource https://a.test/{id}"},
		"is no URL":             {"resource se.example.org", "resource se.example.org:8443/data", "resource https//a.test", "resource gsiftp:/a.test/x", "resource //a.test/x", "resource URL https://a.test/x"},
		"path with no host":     {"resource /data", "resource /"},
		"is refused":            {"resource https://a.test/100%", "resource https:/a.test", "resource https://"},
		"longer than":           {"subject " + strings.Repeat("x", maxLine)},
		"not UTF-8":             {"subject J\xfcrgen"},
	} {
		for _, line := range lines {
			if _, err := sdktest.TryOpen(t, Definition(), "", with("subject a\r\n\n"+line+"\n")); err == nil || !strings.HasPrefix(err.Error(), "list:3: ") || !strings.Contains(err.Error(), want) {
				t.Errorf("%.80q: got %v, want %s", line, err, want)
			}
		}
	}
	if _, err := sdktest.TryOpen(t, Definition(), "", with(strings.Repeat("bad\n", 1000))); err == nil || strings.Count(err.Error(), "list:") != maxFaults {
		t.Errorf("many faults: %v", err)
	}
}

func TestALineThatMayMissIsAWarning(t *testing.T) {
	for _, line := range []string{
		"subject bob eve", "subject S-1-5-21-1-2-3-500", "subject /C=US/O=Grid", "subject /O=Grid/CN=Bob/CN=81231", `subject "/O=Grid/CN=*"`, "# ticket 12subject eve",
	} {
		if d := describe(t, sdktest.Open(t, Definition(), "", with("\n"+line))); len(d.Warnings) != 1 || !strings.HasPrefix(d.Warnings[0], "list:2: ") {
			t.Errorf("%q: %q", line, d.Warnings)
		}
	}
}

func TestTheIndexOfPatternsFindsWhatTryingEachFinds(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 7))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	word := func() string { return fmt.Sprint("w", random.IntN(12)) }
	var lines []string
	for range 400 {
		lines = append(lines, "fqan "+pick("/"+word(), "/*", "*")+pick("", "/"+word(), "/*/"+word())+pick("", "/Role="+word(), "/Role="+word()+"/*", "*Role="+word()+"*"))
	}
	l, err := parse(sdk.File{Data: []byte(strings.Join(lines, "\n"))}, canonical.Site{})
	if err != nil || len(l.pieces) == 0 {
		t.Fatal(err, "no pattern is kept under a later piece")
	}
	for range 500 {
		long, _ := fqan.Long("/" + word() + pick("", "/"+word(), "/x/"+word()) + pick("", "/Role="+word()))
		found := map[*ban]bool{}
		for m := range l.matches(&sdk.Request{Attributes: sdk.Attributes{fqan.Attribute: {long}}}) {
			found[m.ban] = true
		}
		for i := range l.bans {
			if b := &l.bans[i]; found[b] != fqan.Match(l.form(b), long) {
				t.Fatalf("%s against %s: found is %v", l.form(b), long, found[b])
			}
		}
	}
}

// FuzzParse holds that every line which loads bans what it names.
func FuzzParse(f *testing.F) {
	sample := frozen(f)
	f.Add(sample)
	f.Add("resource /\nresource file:///a/\nsubject 2.5.4.3=#0c0161+UID=b")
	f.Fuzz(func(t *testing.T, content string) {
		l, err := parse(sdk.File{Data: []byte(content)}, canonical.Site{})
		for i := 0; err == nil && i < len(l.bans); i++ {
			b := &l.bans[i]
			item, name := guard{list: l}.item(b), l.form(b)
			if b.kind == resourceBan {
				name += "/x"
			}
			found, err := guard{list: l}.applying(sdk.Attributes{kinds[b.kind].fact: {name}})
			if err == nil && !strings.Contains(name, "*") && !slices.ContainsFunc(found.Items, func(other sdk.Item) bool { return other.ID == item.ID }) {
				t.Errorf("%q does not ban %q", item.Name, name)
			}
		}
	})
}

func BenchmarkList(b *testing.B) {
	req := sdktest.Request(b, "/C=US/O=Grid/CN=Alice", "https://node1.grid.test/a/b/c", "read")
	req.Attributes = sdk.Attributes{sdk.AttrGroups: {"a", "b", "c"}, fqan.Attribute: {"/cms/Role=pilot/Capability=NULL"}}
	for _, size := range []int{100, 100_000} {
		var content strings.Builder
		for i := range size / 5 {
			fmt.Fprintf(&content, "subject /C=US/O=Grid/CN=User %d\ngroup g%[1]d\nfqan /vo%[1]d/*\nfqan /cms/*/Role=r%[1]d\nresource https://node1.grid.test/a/%[1]d\n", i)
		}
		h := sdktest.Open(b, Definition(), "", with(content.String())).Unwrap()
		b.Run(fmt.Sprint("open ", size), func(b *testing.B) {
			for b.Loop() {
				sdktest.Open(b, Definition(), "", with(content.String()))
			}
		})
		b.Run(fmt.Sprint("ask ", size), func(b *testing.B) {
			for b.Loop() {
				if result, _ := h.Handle(b.Context(), req); result.Verdicts[0].Effect != sdk.Abstain {
					b.Fatal(result)
				}
			}
		})
	}
}
