// Package xmlscan reads XML 1.0 with namespaces from memory, token by token,
// with byte offsets and lines. It refuses every document that is not well formed
// and any DOCTYPE, and allocates almost nothing. It also holds the one function
// through which text is written into XML.
//
// Errors are sticky, so a reader is a set of plain loops with one check at the end:
//
//	s := xmlscan.New(data, xmlscan.Options{})
//	if s.Child(0) { // the root
//		for depth := s.Depth(); s.Child(depth); {
//			if s.Is("", "Name") {
//				name = string(s.ReadText())
//			}
//		}
//	}
//	err := s.Finish() // nothing read may be used unless this is nil
package xmlscan

import (
	"bytes"
	"cmp"
	"fmt"
)

// Options are the caller's limits. The caller bounds the document's size itself.
type Options struct {
	// MaxDepth limits the nesting of elements. Zero means 256.
	MaxDepth int
	// MaxAttrs limits the attributes of one element, and also the namespace
	// declarations in force at once. Zero means 256.
	MaxAttrs int
	// Decoded says that the data came from [Decode], so the encoding that the
	// document declares no longer applies.
	Decoded bool
	// Transcode also reads UTF-16 with its byte-order mark, ISO-8859-1 and
	// windows-1252. Unlike [Decode] it holds the document to its declaration, as
	// befits a message. Offsets then count in the document's UTF-8 form.
	Transcode bool
	// NoInstructions refuses processing instructions inside the root element.
	NoInstructions bool
}

// Kind is the kind of a token.
type Kind uint8

// The kinds of token. Comments and processing instructions are checked and
// passed over.
const (
	StartElement Kind = iota + 1
	EndElement        // also follows <a/>, with an empty span at the tag's end
	Text              // all between two tags, joined across comments and CDATA
)

// Name is the name of an element or attribute.
type Name struct {
	Space  []byte // the namespace, empty if none
	Prefix []byte
	Local  []byte
}

// Is reports whether the name has this namespace and local part.
func (n *Name) Is(space, local string) bool {
	return string(n.Local) == local && string(n.Space) == space
}

// String returns the name as it was written.
func (n *Name) String() string {
	if len(n.Prefix) == 0 {
		return string(n.Local)
	}
	return string(n.Prefix) + ":" + string(n.Local)
}

// Attr is an attribute other than a namespace declaration.
type Attr struct {
	Name
	// Value has its references replaced and its white space normalised.
	Value []byte
	// Start and End span name="value". The raw value is data[ValueStart:End-1].
	Start, ValueStart, End int
}

// Token is a tag or a run of text. Its slices are valid only until the scanner
// moves on, and must not be changed.
type Token struct {
	Kind Kind
	Name
	Attrs []Attr
	// Text has its references replaced and its line ends turned into LF.
	Text []byte
	// Start and End span the token in the data.
	Start, End int
	// SelfClosing marks both tokens of <a/>.
	SelfClosing bool
}

// Error is a fault at one place in a document.
type Error struct {
	Line  int
	Cause string
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Cause) }

// Scanner reads one document. The embedded Token is the current one.
type Scanner struct {
	Token

	data     []byte
	pos      int
	opts     Options
	err      *Error
	open     []element
	bindings []binding
	scratch  []byte // holds text that differs from its source
	rooted   bool   // the root element has begun

	lineOffset, lineEnds int // lineEnds lines end before lineOffset
}

// element is an open element. Its name is data[start+1:nameEnd].
type element struct {
	start, local, nameEnd int
	space                 []byte
	bindings              int // how many were in force outside it
}

// New returns a scanner placed before the first token of data, which is UTF-8.
func New(data []byte, opts Options) *Scanner {
	s := new(Scanner)
	s.Reset(data, opts)
	return s
}

// Reset starts on another document, keeping the scanner's buffers.
func (s *Scanner) Reset(data []byte, opts Options) {
	const defaultLimit = 256
	opts.MaxDepth, opts.MaxAttrs = cmp.Or(opts.MaxDepth, defaultLimit), cmp.Or(opts.MaxAttrs, defaultLimit)
	*s = Scanner{
		Token: Token{Attrs: s.Attrs[:0]},
		data:  data, opts: opts,
		open: s.open[:0], bindings: s.bindings[:0], scratch: s.scratch[:0],
	}
	s.declaration()
}

// Next moves to the next token. It returns false at the end of the document and
// after a fault. There is no Text outside the root element.
func (s *Scanner) Next() bool {
	if s.err != nil {
		return false
	}
	s.Attrs, s.scratch = s.Attrs[:0], s.scratch[:0]
	if s.Kind == StartElement && s.SelfClosing {
		s.Kind, s.Start = EndElement, s.End
		return true
	}
	if s.Kind == EndElement {
		// An element stays open during its end tag, so that Resolve still works
		// on the text that ReadText has just returned.
		last := len(s.open) - 1
		s.bindings, s.open = s.bindings[:s.open[last].bindings], s.open[:last]
	}
	s.Kind, s.Text, s.SelfClosing = 0, nil, false
	if len(s.open) == 0 {
		return s.outside()
	}
	if !s.atTag(s.pos) {
		if !s.text() {
			return false
		}
		if len(s.Text) > 0 {
			s.Kind, s.Name = Text, Name{}
			return true
		}
	}
	if s.data[s.pos+1] == '/' {
		return s.endTag()
	}
	return s.startTag()
}

// Depth returns the depth of the current element, or of the element that holds
// the current text. The root has depth 1.
func (s *Scanner) Depth() int { return len(s.open) }

// Child moves to the start of the next child of the open element at depth, passing
// over text and whatever is left of the previous child. It returns false at that
// element's end tag, and after a fault. Child(0) finds the root.
func (s *Scanner) Child(depth int) bool {
	for s.Next() {
		switch {
		case s.Kind == StartElement && len(s.open) == depth+1:
			return true
		case s.Kind == EndElement && len(s.open) <= depth:
			return false
		}
	}
	return false
}

// Skip moves from a start tag to its end tag.
func (s *Scanner) Skip() {
	for depth := s.Depth(); s.Child(depth); {
	}
}

// ReadText moves from a start tag to its end tag and returns the text between
// them, which is valid until the scanner moves on. A child element is a fault.
func (s *Scanner) ReadText() []byte {
	if !s.Next() || s.Kind == EndElement {
		return nil
	}
	text := s.Text
	if s.Kind == Text && s.data[s.pos+1] == '/' {
		s.Text = nil
		if s.endTag() {
			return text
		}
	}
	if s.Kind == Text && !s.Next() {
		return nil
	}
	if s.err == nil {
		s.Failf("<%s> may hold only text, not <%.60s>", s.nameOf(s.open[len(s.open)-2]), s.String())
	}
	return nil
}

// Attr returns the value of the current element's attribute that has this name
// and no namespace.
func (s *Scanner) Attr(local string) (value []byte, ok bool) { return s.AttrNS("", local) }

// AttrNS is [Scanner.Attr] for an attribute in a namespace.
func (s *Scanner) AttrNS(space, local string) (value []byte, ok bool) {
	for i := range s.Attrs {
		if s.Attrs[i].Is(space, local) {
			return s.Attrs[i].Value, true
		}
	}
	return nil, false
}

// Finish checks the rest of the document and returns [Scanner.Err].
func (s *Scanner) Finish() error {
	for s.Next() {
	}
	return s.Err()
}

// Err returns the first fault so far, as an [*Error].
func (s *Scanner) Err() error {
	if s.err == nil {
		return nil
	}
	return s.err
}

// Failf stops the scanner with the caller's own fault, placed at the current
// token. An earlier fault stands.
func (s *Scanner) Failf(format string, args ...any) { s.fail(s.Start, format, args...) }

// Line returns the line, from 1, on which the current token starts.
func (s *Scanner) Line() int { return s.LineAt(s.Start) }

// LineAt returns the line that holds a byte offset. CR, LF and CRLF each end a
// line. Its cost is the distance from the offset of the previous call.
func (s *Scanner) LineAt(offset int) int {
	offset = min(max(offset, 0), len(s.data))
	if offset >= s.lineOffset {
		s.lineEnds += s.countLineEnds(s.lineOffset, offset)
	} else {
		s.lineEnds -= s.countLineEnds(offset, s.lineOffset)
	}
	s.lineOffset = offset
	return s.lineEnds + 1
}

func (s *Scanner) countLineEnds(from, to int) int {
	n := bytes.Count(s.data[from:to], []byte{'\n'})
	for {
		cr := bytes.IndexByte(s.data[from:to], '\r')
		if cr < 0 {
			return n
		}
		if from += cr + 1; s.at(from) != '\n' {
			n++
		}
	}
}

// fail records a fault and returns false.
func (s *Scanner) fail(offset int, format string, args ...any) bool {
	if s.err == nil {
		s.err = &Error{Line: s.LineAt(offset), Cause: fmt.Sprintf(format, args...)}
	}
	return false
}

// expected reports that something else stands at offset.
func (s *Scanner) expected(offset int, what string) bool {
	if offset >= len(s.data) {
		return s.fail(offset, "the document is cut short: expected %s", what)
	}
	return s.fail(offset, "expected %s, found %.12q", what, s.data[offset:min(offset+48, len(s.data))])
}

// at returns the byte at offset, or zero past the end. No document holds a zero.
func (s *Scanner) at(offset int) byte {
	if offset < len(s.data) {
		return s.data[offset]
	}
	return 0
}

func (s *Scanner) has(offset int, literal string) bool {
	return len(s.data)-offset >= len(literal) && string(s.data[offset:offset+len(literal)]) == literal
}

// atTag reports whether a start or end tag begins at offset.
func (s *Scanner) atTag(offset int) bool {
	return offset+1 < len(s.data) && s.data[offset] == '<' && s.data[offset+1] != '!' && s.data[offset+1] != '?'
}

// nameOf returns an open element's name, cut to a length that suits a message.
func (s *Scanner) nameOf(e element) string { return fmt.Sprintf("%.60s", s.data[e.start+1:e.nameEnd]) }
