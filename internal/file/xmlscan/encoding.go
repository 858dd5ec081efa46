package xmlscan

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/azbridge/azbridge/sdk/text"
)

// Encoding is how a document was saved. The zero value is plain UTF-8.
type Encoding struct {
	unicode text.Encoding
	page    *charmap.Charmap
}

// Decode returns a document as UTF-8, to be scanned with [Options.Decoded]. It
// reads UTF-8 and UTF-16, whichever of the two is declared, since editors convert
// a file and leave its declaration alone. Without a byte-order mark it follows a
// declaration of ISO-8859-1 or windows-1252. The error is an [*Error]. The result
// may share data.
func Decode(data []byte) ([]byte, Encoding, error) {
	var name string
	if bytes.HasPrefix(data, []byte("<?xml")) {
		name = (&Scanner{data: data, opts: Options{Decoded: true}}).declaration()
	}
	if page := codePage(name); page != nil {
		out, err := fromCodePage(data, page, name)
		return out, Encoding{page: page}, err
	}
	if name != "" && !isUnicode(name) && !isASCII(data) {
		return nil, Encoding{}, &Error{Line: 1, Cause: fmt.Sprintf("the encoding %.40q is not supported; use UTF-8", name)}
	}
	out, unicode, err := text.Decode(data)
	if fault, ok := errors.AsType[*text.Error](err); ok {
		return nil, Encoding{}, &Error{Line: fault.Line, Cause: fault.Cause}
	}
	return out, Encoding{unicode: unicode}, err
}

// Encode is the inverse of [Decode]. A character that the encoding lacks becomes
// a character reference, which is right in text and in attribute values.
func (e Encoding) Encode(content []byte) []byte {
	if e.page == nil {
		return e.unicode.Encode(content)
	}
	out := make([]byte, 0, len(content))
	for _, r := range string(content) {
		if b, ok := e.page.EncodeRune(r); ok && r != utf8.RuneError {
			out = append(out, b)
		} else {
			out = appendReference(out, r)
		}
	}
	return out
}

func codePage(name string) *charmap.Charmap {
	switch strings.ToLower(name) {
	case "iso-8859-1", "iso_8859-1", "iso8859-1", "latin1":
		return charmap.ISO8859_1
	case "windows-1252", "cp1252":
		return charmap.Windows1252
	default:
		return nil
	}
}

func isUnicode(name string) bool {
	return slices.Contains([]string{"utf-8", "utf8", "utf-16", "utf-16le", "utf-16be", "unicode"}, strings.ToLower(name))
}

func isASCII(data []byte) bool {
	return !slices.ContainsFunc(data, func(c byte) bool { return c >= utf8.RuneSelf })
}

func fromCodePage(data []byte, page *charmap.Charmap, name string) ([]byte, error) {
	if isASCII(data) {
		return data, nil
	}
	out := make([]byte, 0, len(data)+len(data)/16)
	for i, c := range data {
		r := page.DecodeByte(c)
		if r == utf8.RuneError {
			return nil, &Error{Line: text.Line(data, i), Cause: fmt.Sprintf("byte 0x%02X is not %s", c, name)}
		}
		out = utf8.AppendRune(out, r)
	}
	return out, nil
}

// declaration reads the byte-order mark and the XML declaration, if there are
// any, and returns the declared encoding.
func (s *Scanner) declaration() (encoding string) {
	var marked, wide bool
	if s.has(0, "\uFEFF") {
		s.pos, marked = len("\uFEFF"), true
	} else if s.opts.Transcode && (s.has(0, "\xFF\xFE") || s.has(0, "\xFE\xFF")) {
		s.transcode()
		marked, wide = true, true
	}
	if !s.has(s.pos, "<?xml") || !isSpace(s.at(s.pos+len("<?xml"))) {
		return ""
	}
	s.pos += len("<?xml")
	if version, _ := s.declared("version"); string(version) != "1.0" {
		s.fail(0, `the XML declaration must start with version="1.0"`)
	}
	name, named := s.declared("encoding")
	if standalone, ok := s.declared("standalone"); ok && string(standalone) != "yes" && string(standalone) != "no" {
		s.fail(0, `standalone must be "yes" or "no"`)
	}
	if s.pos = s.skipSpace(s.pos); !s.has(s.pos, "?>") {
		s.expected(s.pos, `"?>" to end the XML declaration`)
		return ""
	}
	s.pos += len("?>")
	if !named || !wide && bytes.EqualFold(name, []byte("utf-8")) {
		return ""
	}
	encoding = string(name)
	switch {
	case nameEnd(name, 0) < len(name) || len(name) == 0 || name[0] == '_' || !isASCII(name):
		s.fail(0, "%.40q is not the name of an encoding", name)
	case s.opts.Decoded, wide && strings.HasPrefix(strings.ToLower(encoding), "utf-16"):
	case wide:
		s.fail(0, "the document is UTF-16 but declares the encoding %.40q", name)
	case s.opts.Transcode && !marked && codePage(encoding) != nil:
		s.transcode()
	case (codePage(encoding) != nil || strings.EqualFold(encoding, "us-ascii")) && isASCII(s.data):
	default:
		s.fail(0, "the document declares the encoding %.40q; use UTF-8", name)
	}
	return encoding
}

// transcode replaces the data with its UTF-8 form.
func (s *Scanner) transcode() {
	data, _, err := Decode(s.data)
	if fault, ok := errors.AsType[*Error](err); ok {
		s.err = fault
		return
	}
	s.data = data
}

// declared reads one name="value" of the XML declaration, if it comes next.
func (s *Scanner) declared(name string) (value []byte, ok bool) {
	i := s.skipSpace(s.pos)
	if i == s.pos || !s.has(i, name) {
		return nil, false
	}
	if i = s.skipSpace(i + len(name)); s.at(i) != '=' {
		return nil, false
	}
	i = s.skipSpace(i + 1)
	quote := s.at(i)
	if quote != '"' && quote != '\'' {
		return nil, false
	}
	if value, _, ok = bytes.Cut(s.data[i+1:], []byte{quote}); !ok {
		return nil, false
	}
	s.pos = i + len(value) + 2
	return value, true
}
