package xmlscan

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

// flatten hides the one place where encoding/xml departs from the standard in
// what it returns: it does not normalise white space in attribute values.
func flatten(value string) string {
	return strings.Join(strings.FieldsFunc(value, func(r rune) bool { return r <= ' ' }), " ")
}

func ourTokens(data []byte) (tokens []string, err error) {
	s := New(data, Options{})
	for previous := 0; s.Next(); previous = s.End {
		if s.Start < previous || s.End < s.Start || s.End > len(data) {
			return nil, fmt.Errorf("%w: %d to %d after %d", errSpan, s.Start, s.End, previous)
		}
		switch s.Kind {
		case StartElement:
			tokens = append(tokens, "<"+flatten(string(s.Space))+" "+string(s.Local))
			for _, a := range s.Attrs {
				tokens = append(tokens, "@"+flatten(string(a.Space))+" "+string(a.Local)+"="+flatten(string(a.Value)))
			}
		case EndElement:
			tokens = append(tokens, "/"+string(s.Local))
		case Text:
			tokens = append(tokens, "'"+string(s.Text))
		}
	}
	return tokens, s.Err()
}

var errSpan = errors.New("bad span")

func standardTokens(data []byte) (tokens []string, err error) {
	d := xml.NewDecoder(bytes.NewReader(data))
	d.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil }
	for depth := 0; ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return tokens, nil
		} else if err != nil {
			return nil, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			depth++
			tokens = append(tokens, "<"+flatten(token.Name.Space)+" "+token.Name.Local)
			for _, a := range token.Attr {
				if a.Name.Space != "xmlns" && a.Name != (xml.Name{Local: "xmlns"}) {
					tokens = append(tokens, "@"+flatten(a.Name.Space)+" "+a.Name.Local+"="+flatten(a.Value))
				}
			}
		case xml.EndElement:
			depth--
			tokens = append(tokens, "/"+token.Name.Local)
		case xml.CharData:
			if depth == 0 || len(token) == 0 {
				continue
			}
			if tokens[len(tokens)-1][0] != '\'' {
				tokens = append(tokens, "'")
			}
			tokens[len(tokens)-1] += string(token)
		}
	}
}

// encoding/xml cannot tell a namespace named "xmlns" from a declaration, and
// gives an element named xmlns no namespace.
var confusesStandard = regexp.MustCompile(`['"<]xmlns`)

// FuzzAgainstEncodingXML checks that whatever we accept, encoding/xml accepts and
// reads alike. It accepts much that is not XML, so xmllint judges the other way.
func FuzzAgainstEncodingXML(f *testing.F) {
	for _, c := range slices.Concat(wellFormed, malformed) {
		f.Add([]byte(c[0]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if decoded, _, err := Decode(data); err == nil {
			_ = New(decoded, Options{Decoded: true}).Finish() // it must not panic
		}
		_ = New(data, Options{Transcode: true}).Finish()
		ours, err := ourTokens(data)
		if errors.Is(err, errSpan) {
			t.Fatal(err)
		}
		if err != nil || confusesStandard.Match(data) {
			return
		}
		theirs, err := standardTokens(data)
		if err != nil && strings.Contains(err.Error(), "invalid XML name") && !isASCII(data) {
			return // it has the fourth edition's narrower names
		}
		if err != nil || !slices.Equal(ours, theirs) {
			t.Fatalf("%q\nours   %q\ntheirs %q, %v", data, ours, theirs, err)
		}
	})
}

func mutate(random *rand.Rand, doc string) string {
	pieces := strings.Split(`< > / & ; # x " ' = : - -- ? ! [ ] ]]> <![CDATA[ <!-- --> <? ?> xml xmlns xmlns:p p: <b> </b> <b/> &#x &amp; 1 . ü · × `+
		"\t \r \n \x00 \x7F \xC3 \u0085 \u0300 \u2028 \uFFFF \uFEFF", " ")
	pieces = append(pieces, "", "", "", " ", " ", ` b="1"`, ` xmlns:p="u"`)
	for range 1 + random.IntN(2) {
		at := random.IntN(len(doc) + 1)
		doc = doc[:at] + pieces[random.IntN(len(pieces))] + doc[min(at+random.IntN(3), len(doc)):]
	}
	return doc
}

// TestAgainstXmllint has a conforming parser judge both tables and thousands of
// damaged copies of their documents.
func TestAgainstXmllint(t *testing.T) {
	var docs []string
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range malformed {
		docs = append(docs, c[0], mutate(random, c[0]))
	}
	for _, c := range wellFormed {
		docs = append(docs, c[0])
		for range 300 {
			docs = append(docs, mutate(random, c[0]))
		}
	}
	cmd := exec.Command(testenv.Program(t, "xmllint"), "--nonet", "--noout")
	files := map[string]string{}
	for i, doc := range docs {
		name := fmt.Sprint(i, ".xml")
		files[name], cmd.Args = doc, append(cmd.Args, name)
	}
	cmd.Dir = t.TempDir()
	testenv.WriteFiles(t, cmd.Dir, files)
	out, _ := cmd.CombinedOutput() // it fails, for the files that it refuses
	notURI := regexp.MustCompile(`^xmlns[^ ]*: '`)
	refused := map[string]string{}
	for _, m := range regexp.MustCompile(`(?m)^(\d+\.xml):\d+: (?:parser|namespace) error : (.*)`).FindAllStringSubmatch(string(out), -1) {
		// The standard does not ask a parser to check that a namespace is a URI.
		if !notURI.MatchString(m[2]) {
			refused[m[1]] = m[2]
		}
	}
	// We refuse these on purpose, or because xmllint overlooks them.
	stricter := regexp.MustCompile(`DOCTYPE|declares the encoding|version="1.0"|after the root element, found "\\x00|to end the XML declaration, found "standalone`)
	accepted := 0
	for i, doc := range docs {
		err := New([]byte(doc), Options{Transcode: true}).Finish()
		switch why, theyRefuse := refused[fmt.Sprint(i, ".xml")]; {
		case err == nil && theyRefuse:
			t.Errorf("we accept %q; xmllint says: %s", doc, why)
		case err == nil:
			accepted++
		case !theyRefuse && !stricter.MatchString(err.Error()):
			t.Errorf("xmllint accepts %q; we say: %v", doc, err)
		}
	}
	if accepted < 200 || len(refused) < 200 {
		t.Errorf("the corpus is one-sided: %d accepted, %d refused", accepted, len(refused))
	}
}

func BenchmarkScan(b *testing.B) {
	data := testenv.ReadSample(b, "azman/entlib-testAzStore.xml")
	b.SetBytes(int64(len(data)))
	b.ReportAllocs()
	var s Scanner
	for b.Loop() {
		if s.Reset(data, Options{}); s.Finish() != nil {
			b.Fatal(s.Err())
		}
	}
}
