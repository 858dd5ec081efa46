package xmlscan

import (
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/sdk/text"
)

// outline renders every token of a document.
func outline(doc string, opts Options) (string, error) {
	var out strings.Builder
	s := New([]byte(doc), opts)
	for s.Next() {
		switch s.Kind {
		case StartElement:
			fmt.Fprintf(&out, "<{%s}%s", s.Space, s.Local)
			for _, a := range s.Attrs {
				fmt.Fprintf(&out, " {%s}%s=%q", a.Space, a.Local, a.Value)
			}
			out.WriteString(">")
		case EndElement:
			fmt.Fprintf(&out, "</{%s}%s>", s.Space, s.Local)
		case Text:
			fmt.Fprintf(&out, "%q", s.Text)
		}
	}
	return out.String(), s.Err()
}

var wellFormed = [][2]string{
	{`<a/>`, `<{}a></{}a>`},
	{"\uFEFF<?xml version='1.0' encoding=\"UTF-8\" standalone='yes' ?>\n<!--c--><?p x?><a ></a >\n<!---->", `<{}a></{}a>`},
	{`<?xml version="1.0" encoding="ISO-8859-1"?><a>&#252;</a>`, `<{}a>"ü"</{}a>`},
	{`<?xml-stylesheet href="x"?><a/>`, `<{}a></{}a>`},
	{`<a>CN=Al<!-- x -->i<![CDATA[<c>]]]]><?p?>&#x65;&amp;&lt;&gt;&quot;&apos;</a>`, `<{}a>"CN=Ali<c>]]e&<>\"'"</{}a>`},
	{`<a><!--x--><![CDATA[]]></a>`, `<{}a></{}a>`},
	{"<a>1\r\n2\r3&#13;<![CDATA[\r\n4\r]]>\n</a>", `<{}a>"1\n2\n3\r\n4\n\n"</{}a>`},
	{"<a b='1\r\n2\t3\n&#10;\"' c = \"'&lt;>]]>\" d=''/>", `<{}a {}b="1 2 3 \n\"" {}c="'<>]]>" {}d=""></{}a>`},
	{`<p:a p:x="1" x="2" xmlns:p="u&amp;" xmlns="d"><b xmlns="" y="&lt;&lt;"/><c xml:lang="en"/><p:d xmlns:p="v"/><p:e/></p:a>`,
		`<{u&}a {u&}x="1" {}x="2"><{}b {}y="<<"></{}b><{d}c {http://www.w3.org/XML/1998/namespace}lang="en"></{d}c><{v}d></{v}d><{u&}e></{u&}e></{u&}a>`},
	{`<größe a-1.b_="日本語日本語" xmlnsx="1">😀&#x1F600;&#0000065;]]</größe>`, `<{}größe {}a-1.b_="日本語日本語" {}xmlnsx="1">"😀😀A]]"</{}größe>`},
}

var malformed = [][2]string{
	{"", "no root element"},
	{"hello", "expected XML"},
	{"<", "expected a tag"},
	{"<a", "cut short"},
	{"<a>", "cut short: expected </a>"},
	{"<a><", "expected a tag"},
	{"<a>\n<b>\n</a>", "line 3: expected </b> for the element opened on line 2"},
	{"<a></ab>", "expected </a>"},
	{"<a></a b='1'>", "expected </a>"},
	{"</a>", "expected a name"},
	{"<a/><b/>", "nothing more after the root"},
	{"<a/>x", "nothing more after the root"},
	{"<a/>\x00", "nothing more after the root"},
	{"<a/><![CDATA[]]>", "expected a tag"},
	{"<!DOCTYPE a><a/>", "DOCTYPE"},
	{"<a><!DOCTYPE a></a>", "DOCTYPE"},
	{"<a b='1' b='2'/>", "attribute b is repeated"},
	{"<a xmlns:p='u' xmlns:q='u' p:b='1' q:b='2'/>", "attribute q:b is repeated"},
	{"<a xmlns='u' xmlns='u'/>", "is repeated"},
	{"<a b='1'c='2'/>", "expected an attribute"},
	{"<a b/>", `expected "="`},
	{"<a b=1/>", "in quotes"},
	{"<a b='<'/>", "&lt;"},
	{"<a b='1", "no closing quote"},
	{"<a/ >", "expected an attribute"},
	{"<p:a/>", "not declared"},
	{"<a p:b='1'/>", "not declared"},
	{"<a><b xmlns:p='u'/><p:c/></a>", "not declared"},
	{"<xmlns:a/>", "not declared"},
	{"<a xmlns:p=''/>", "declared empty"},
	{"<a xmlns:xml='u'/>", "reserved"},
	{"<a xmlns:xmlns='u'/>", "reserved"},
	{"<a xmlns='http://www.w3.org/XML/1998/namespace'/>", "reserved"},
	{"<a xmlns:p='http://www.w3.org/2000/xmlns/'/>", "reserved"},
	{"<a:b:c xmlns:a='u'/>", "expected an attribute"},
	{"<:a/>", "expected a name"},
	{"<a: xmlns:a='u'/>", "expected a name"},
	{"<1a/>", "expected a name"},
	{"<·a/>", "expected a name"},
	{"<a×/>", "expected an attribute"},
	{"<a>&nbsp;</a>", "not defined"},
	{"<a>R & D</a>", "&amp;"},
	{"<a>&#0;</a>", "no character"},
	{"<a>&#;</a>", "no character"},
	{"<a>&#X41;</a>", "no character"},
	{"<a>&#xD800;</a>", "no character"},
	{"<a>&#x100000041;</a>", "no character"},
	{"<a>]]></a>", "]]&gt;"},
	{"<a>12345678\x01</a>", "U+0001"},
	{"<a>\uFFFE</a>", "U+FFFE"},
	{"<a>\r\r\n\xFC</a>", "line 3: byte 0xFC is not UTF-8"},
	{"<a b='\xED\xA0\x80'/>", "not UTF-8"},
	{"<a><!--\xC0\x80--></a>", "not UTF-8"},
	{"<a><![CDATA[\x02]]></a>", "U+0002"},
	{"<a><![CDATA[x</a>", "never closed"},
	{"<a><!-- a -- b --></a>", `"--"`},
	{"<a><!-- a ---></a>", `"--"`},
	{"<a><!--></a>", "never closed"},
	{"<a><?p:q?></a>", "processing instruction"},
	{"<a><??></a>", "processing instruction"},
	{" <?xml version='1.0'?><a/>", "very start"},
	{"<?XML version='1.0'?><a/>", "very start"},
	{"<?xml?><a/>", "very start"},
	{"<?xml encoding='utf-8'?><a/>", "version"},
	{"<?xml version='2.0'?><a/>", "version"},
	{"<?xml version='1.0'encoding='utf-8'?><a/>", "to end the XML declaration"},
	{"<?xml version='1.0' standalone='maybe'?><a/>", "standalone"},
	{"<?xml version='1.0' encoding=''?><a/>", "not the name of an encoding"},
	{"<?xml version='1.0' encoding='utf-16'?><a/>", "declares the encoding"},
	{"<?xml version='1.0' encoding='us-ascii'?><a>ü</a>", "declares the encoding"},
}

func TestWellFormed(t *testing.T) {
	for _, c := range wellFormed {
		if got, err := outline(c[0], Options{}); err != nil || got != c[1] {
			t.Errorf("%q:\n got %s, %v\nwant %s", c[0], got, err, c[1])
		}
	}
}

func TestMalformed(t *testing.T) {
	for _, c := range malformed {
		if _, err := outline(c[0], Options{}); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%q: got %v, want %q", c[0], err, c[1])
		}
	}
}

func TestLimits(t *testing.T) {
	opts := Options{MaxDepth: 2, MaxAttrs: 2}
	for doc, want := range map[string]string{
		"<a x='' y='' xmlns='u'><b xmlns='v'/></a>":   "<nil>",
		"<a><b><c/></b></a>":                          "more than 2 deep",
		"<a x='' y='' z=''/>":                         "more than 2 attributes",
		"<a xmlns='u' xmlns:p='u'><b xmlns='v'/></a>": "more than 2 namespace",
	} {
		if _, err := outline(doc, opts); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %s", doc, err, want)
		}
	}
}

func TestPlaces(t *testing.T) {
	const doc = "<a>\r\n<b  x = 'v&amp;'\n/>\r<c>t<!--c-->u</c\n></a>"
	var got []string
	s := New([]byte(doc), Options{})
	for s.Next() {
		got = append(got, fmt.Sprint(s.Line(), ":", s.Depth(), ":", doc[s.Start:s.End]))
		for _, a := range s.Attrs {
			got = append(got, doc[a.Start:a.End], doc[a.ValueStart:a.End-1])
		}
	}
	want := "1:1:<a>|1:1:\r\n|2:2:<b  x = 'v&amp;'\n/>|x = 'v&amp;'|v&amp;|3:2:|3:1:\r|4:2:<c>|4:2:t<!--c-->u|4:2:</c\n>|5:1:</a>"
	if joined := strings.Join(got, "|"); joined != want || s.LineAt(5) != 2 {
		t.Errorf("got %q\nwant %q", joined, want)
	}
}

func TestWalking(t *testing.T) {
	s := New([]byte(`<r>x<skip><n>no</n></skip><n xmlns:p="u">p<!---->:q</n><n/><n>a<i/></n></r>`), Options{})
	var got []string
	s.Child(0)
	for depth := s.Depth(); s.Child(depth); {
		if s.Is("", "n") {
			name, _ := s.QName(s.ReadText())
			got = append(got, fmt.Sprintf("{%s}%s", name.Space, name.Local))
		}
	}
	if err := s.Finish(); fmt.Sprint(got, err) != "[{u}q {} {}] line 1: <n> may hold only text, not <i>" {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestDecode(t *testing.T) {
	declare := func(name, body string) string {
		return `<?xml version="1.0" encoding="` + name + `"?><a>` + body + `</a>`
	}
	utf16 := text.Encoding{UTF16: true, BOM: true}
	for doc, want := range map[string]string{
		string(utf16.Encode([]byte(declare("utf-16", "ü€")))): `"ü€"`,
		string(utf16.Encode([]byte(declare("utf-8", "ü€")))):  `"ü€"`,
		declare("utf-16", "ü€"):                               `"ü€"`,
		"\uFEFF" + declare("windows-1252", "ü€"):              `"ü€"`,
		declare("Windows-1252", "\xFC\x80"):                   `"ü€"`,
		declare("ISO-8859-1", "\xFC"):                         `"ü"`,
		declare("Shift_JIS", "plain"):                         `"plain"`,
		declare("Shift_JIS", "\x93\xFA"):                      "not supported",
		declare("windows-1252", "\n\x81"):                     "line 2: byte 0x81 is not windows-1252",
		declare("utf-8", "\xFC"):                              "byte 0xFC is not UTF-8",
	} {
		var got string
		data, enc, err := Decode([]byte(doc))
		if err == nil {
			got, err = outline(string(data), Options{Decoded: true})
			if back := enc.Encode(data); string(back) != doc {
				t.Errorf("%q was written back as %q", doc, back)
			}
		}
		if !strings.Contains(fmt.Sprint(got, err), want) {
			t.Errorf("%q: got %s, %v; want %s", doc, got, err, want)
		}
	}
	_, latin1, _ := Decode([]byte(declare("latin1", "")))
	if got := string(latin1.Encode([]byte("ü€"))); got != "\xFC&#x20AC;" {
		t.Errorf("got %q", got)
	}
}

func FuzzEscape(f *testing.F) {
	var ascii []byte
	for c := byte(' '); c <= 0x7F; c++ {
		ascii = append(ascii, c)
	}
	for _, seed := range []string{string(ascii), "a\r\n\tü😀]]>", "\x00\xFF\uFFFE", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, in string) {
		escaped := Escape(in)
		s := New([]byte(`<a b="`+escaped+`" c='`+escaped+`'>`+escaped+`</a>`), Options{})
		if !s.Child(0) {
			t.Fatal(s.Err())
		}
		b, c, body := string(s.Attrs[0].Value), string(s.Attrs[1].Value), ""
		body = string(s.ReadText())
		if err := s.Finish(); err != nil || !isASCII([]byte(escaped)) || b != body || c != body || (body == in) != ValidText(in) {
			t.Fatalf("%q became %q and read back as %q, %q, %q: %v", in, escaped, b, c, body, err)
		}
	})
}

func TestTranscodeHoldsToTheDeclaration(t *testing.T) {
	utf16 := func(doc string) string { return string(text.Encoding{UTF16: true, BOM: true}.Encode([]byte(doc))) }
	for doc, want := range map[string]string{
		utf16(`<a>ü</a>`): `"ü"`,
		utf16(`<?xml version="1.0" encoding="UTF-16"?><a>ü</a>`): `"ü"`,
		utf16(`<?xml version="1.0" encoding="UTF-8"?><a>ü</a>`):  "is UTF-16 but declares",
		utf16(`<a>ü</a>`) + "x":                                  "cut short",
		"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xFC</a>": `"ü"`,
		"<?xml version='1.0' encoding='UTF-16'?><a/>":            "declares the encoding",
		"<?xml version='1.0' encoding='UTF-7'?><a/>":             "declares the encoding",
	} {
		if got, err := outline(doc, Options{Transcode: true}); !strings.Contains(fmt.Sprint(got, err), want) {
			t.Errorf("%q: got %s, %v; want %s", doc, got, err, want)
		}
	}
}
