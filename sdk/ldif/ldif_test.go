package ldif

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk/text"
)

const clean = "dn: dc=a\ncn: é\nnote: one two\n\ndn: ou=b,dc=a\nempty:\n"

func flatten(records []Record) string {
	var out strings.Builder
	for _, record := range records {
		fmt.Fprintln(&out, Line("dn", record.DN))
		for _, attribute := range record.Attributes {
			fmt.Fprintln(&out, Line(strings.ToLower(attribute.Name), attribute.Value))
		}
	}
	return out.String()
}

func asSaved() map[string]string {
	return map[string]string{
		"clean":        clean,
		"CRLF":         strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":           strings.ReplaceAll(clean, "\n", "\r"),
		"BOM":          "\uFEFF" + clean,
		"UTF-16":       string(text.Encoding{UTF16: true, BOM: true}.Encode([]byte(clean))),
		"stray spaces": " \n" + strings.ReplaceAll(strings.ReplaceAll(clean, "\n", " \t\n"), ": ", " :  "),
		"no gap":       strings.TrimSpace(strings.ReplaceAll(clean, "\n\n", "\n")),
		"folded":       "# a\n comment, folded\nDN: d\n c=a\nCN:: w6\n k=\nnote: one\n  two\n\n\ndn:: b3U9YixkYz1h\n# c\nempty:: \n",
		"ldifde":       "version: 1\n" + strings.ReplaceAll(clean, "dc=a\n", "dc=a\nchangetype: add\n"),
		"ldapsearch":   clean + "\n# search result\nsearch: 2\nresult: 0 Success\n",
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const want = "dn: dc=a\ncn:: w6k=\nnote: one two\ndn: ou=b,dc=a\nempty:\n"
	for name, content := range asSaved() {
		if file, err := Parse("f", []byte(content)); err != nil || flatten(file.Records) != want || file.Warnings != nil {
			t.Errorf("%s: got %+v, %v", name, file, err)
		}
	}
}

func TestSpans(t *testing.T) {
	const content = "# top\r\ndn: dc=a\r\nnote: one\r\n  two\r\nCN: x\r\n# after\r\n"
	file, err := Parse("f", []byte(content))
	if err != nil {
		t.Fatal(err)
	}
	record, note := file.Records[0], file.Records[0].All("NOTE")[0]
	if got := content[note.Start:note.End]; got != "note: one\r\n  two\r\n" || note.Line != 3 {
		t.Errorf("the attribute spans %q on line %d", got, note.Line)
	}
	if got := content[record.Start:record.End]; !strings.HasPrefix(got, "dn:") || !strings.HasSuffix(got, "x\r\n") || record.Line != 2 {
		t.Errorf("the record spans %q on line %d", got, record.Line)
	}
	if record.First("cn") != "x" || len(record.Values("sn")) != 0 {
		t.Errorf("wrong values in %+v", record)
	}
}

func TestFaultsNameTheirLine(t *testing.T) {
	for content, want := range map[string]string{
		"dn: dc=a\n\ndescription: policy:x\n":         `f:3: "description" is outside any entry`,
		"dn: dc=a\ndc: a\n description: policy:x\n":   `f:3: the space before "description"`,
		"dn: dc=a\ndescription\n":                     `f:2: want "name: value"`,
		"dn: dc=a\nx:: ***\n":                         "f:2: the value of x is not base64",
		"dn: dc=a\nx:< file:///nowhere\n":             "f:2: the value of x is given by URL",
		"dn: dc=a\nchangetype: delete\n":              `f:2: changetype "delete"`,
		"dn: dc=a\nmember;range=0-1: cn=x\n":          "f:2: \"member;range=0-1\" holds only part",
		"dn: dc=a\n\nresult: 4 Size limit exceeded\n": "f:3: the search that wrote this file ended",
		"dn: dc=a\n\nref: ldap://elsewhere.test\n":    "f:3: the search that wrote this file left some entries to",
		"version: 2\n":                                "f:1: LDIF version",
		"dn: dc=a\ncn: \xe9\n":                        "f:2: byte 0xE9 is not UTF-8",
	} {
		if _, err := Parse("f", []byte(content)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
}

func TestAnAttributeThatIsJoinedToTheLineAboveIsAWarning(t *testing.T) {
	long := func(start string, n int) string { return start + strings.Repeat("x", n-len(start)) + "\n" }
	for lines, warns := range map[string]bool{
		"# locked\n description: policy:A":        true,
		"# locked\n   description:policy:A":       true,
		"#\n description:: cG9saWN5OkE=":          true,
		long("# ", 77) + " description: policy:A": true,
		long("cn: ", 66) + " description: x":      true,
		long("cn: ", 120) + " description: x":     true,
		long("cn: ", 76) + " note: folded":        false,
		long("# ", 77) + " cy:A":                  false,
		"# see\n https://example.org":             false,
		"# a comment\n that goes on: and on":      false,
	} {
		file, err := Parse("f", []byte("dn: dc=a\n"+lines+"\n"))
		if err != nil || (len(file.Warnings) == 1 && file.Warnings[0].Line == 3) != warns {
			t.Errorf("%q: got %v, %v", lines, file.Warnings, err)
		}
	}
}

func TestReferencesOfLdapsearch(t *testing.T) {
	file, err := Parse("f", []byte("dn: dc=a\n\n# search reference\nref: ldap://b/ou=x%20y,dc=a??sub\n\n# refldaps://c/DC=c,\n DC=a\n\n# refresh me\n"))
	if want := []Reference{{"ou=x y,dc=a", 4}, {"DC=c,DC=a", 6}}; err != nil || !slices.Equal(file.References, want) {
		t.Errorf("got %v, %v", file.References, err)
	}
}

func TestSplitLink(t *testing.T) {
	for link, want := range map[string][2]string{
		"CN=a":                        {"", "CN=a"},
		"<GUID=1>;CN=a":               {"", "CN=a"},
		"<GUID=1>;<SID=S-1-1-0>;CN=a": {"S-1-1-0", "CN=a"},
		"<sid=S-1-1-0>":               {"S-1-1-0", ""},
		"<SID=S-1":                    {"", "<SID=S-1"},
	} {
		if sid, dn := SplitLink(link); [2]string{sid, dn} != want {
			t.Errorf("SplitLink(%q) = %q, %q", link, sid, dn)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, content := range asSaved() {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		written, err := Parse("f", []byte("dn: dc=a\n"+Line("x", content)))
		if err != nil || written.Records[0].First("x") != content {
			t.Fatalf("the value %q came back as %+v, %v", content, written, err)
		}
		file, err := Parse("f", []byte(content))
		if err != nil {
			return
		}
		flat := flatten(file.Records)
		if again, err := Parse("f", []byte(flat)); err != nil || flatten(again.Records) != flat {
			t.Fatalf("%q came back as %q, %v", flat, flatten(again.Records), err)
		}
	})
}

func TestAnAttributeBelowACommentOfAFoldedLengthIsWarnedOf(t *testing.T) {
	file, err := Parse("f", []byte("dn: dc=a\n#"+strings.Repeat("-", 76)+"\n description:policy:A\n"))
	if err != nil || len(file.Warnings) != 1 || file.Warnings[0].Line != 3 {
		t.Errorf("got %v, %v", file.Warnings, err)
	}
}
