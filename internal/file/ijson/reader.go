// Package ijson reads and writes I-JSON (RFC 7493) with no reflection. Beyond JSON's
// grammar it refuses what readers disagree about: repeated names, invalid UTF-8,
// lone surrogates, noncharacters and numbers too large for a float64.
package ijson

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// MaxDepth is the deepest nesting of objects and arrays.
const MaxDepth = 32

// Kind is the type of a value.
type Kind uint8

// The kinds of value.
const (
	Invalid Kind = iota
	Null
	Bool
	Number
	String
	Array
	Object
)

func (k Kind) String() string {
	return [...]string{"no value", "null", "a boolean", "a number", "a string", "an array", "an object"}[k]
}

// Reader reads one document, value by value. After the first fault every method
// does nothing, so only [Reader.End] needs checking. Strings share the document's memory.
type Reader struct {
	doc   string
	pos   int
	depth int
	err   error
}

// NewReader starts on a document, passing over a byte-order mark.
func NewReader(doc string) Reader {
	return Reader{doc: doc, pos: len(doc) - len(strings.TrimPrefix(doc, "\uFEFF"))}
}

// End checks that nothing follows the value, and returns the first fault.
func (r *Reader) End() error {
	if r.peek(); r.pos < len(r.doc) {
		r.fail("unexpected text after the value")
	}
	return r.err
}

func (r *Reader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("bad JSON at byte %d: %s", r.pos, fmt.Sprintf(format, args...))
	}
	r.pos = len(r.doc)
}

func (r *Reader) want(what string) {
	if r.pos == len(r.doc) {
		r.fail("want %s, found the end", what)
		return
	}
	r.fail("want %s, found %.12q", what, r.doc[r.pos:min(r.pos+48, len(r.doc))])
}

// peek returns the next byte that is not white space, or 0 at the end.
func (r *Reader) peek() byte {
	for ; r.pos < len(r.doc); r.pos++ {
		if c := r.doc[r.pos]; c > ' ' || c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c
		}
	}
	return 0
}

func (r *Reader) take(c byte) bool {
	if r.peek() != c {
		return false
	}
	r.pos++
	return true
}

// Kind says what the next value is, without reading it.
func (r *Reader) Kind() Kind {
	switch c := r.peek(); {
	case c == '"':
		return String
	case c == '{':
		return Object
	case c == '[':
		return Array
	case c == 't', c == 'f':
		return Bool
	case c == 'n':
		return Null
	case c == '-', isDigit(c):
		return Number
	default:
		return Invalid
	}
}

// Object reads an object and returns its text. member must read or skip each value.
func (r *Reader) Object(member func(name string)) string {
	start, ok := r.enter('{', "an object")
	if !ok {
		return ""
	}
	var seen names
	for more := !r.take('}'); more; more = r.next('}', `"," or "}"`) {
		name := r.Text()
		if !seen.add(name) {
			r.fail("the name %.60q is repeated", name)
		}
		if !r.take(':') {
			r.want(`":"`)
			break
		}
		member(name)
	}
	r.depth--
	return r.doc[start:r.pos]
}

// Array reads an array. item must read or skip each value.
func (r *Reader) Array(item func()) {
	if _, ok := r.enter('[', "an array"); !ok {
		return
	}
	for more := !r.take(']'); more; more = r.next(']', `"," or "]"`) {
		item()
	}
	r.depth--
}

func (r *Reader) enter(open byte, what string) (start int, ok bool) {
	switch {
	case !r.take(open):
		r.want(what)
	case r.depth == MaxDepth:
		r.fail("nested more than %d deep", MaxDepth)
	default:
		r.depth++
		return r.pos - 1, true
	}
	return 0, false
}

func (r *Reader) next(closing byte, what string) bool {
	if r.take(',') {
		return true
	}
	if !r.take(closing) {
		r.want(what)
	}
	return false
}

// Bool reads true or false.
func (r *Reader) Bool() bool {
	if r.peek() == 't' {
		return r.word("true")
	}
	r.word("false")
	return false
}

func (r *Reader) word(word string) bool {
	if !strings.HasPrefix(r.doc[r.pos:], word) {
		r.want(word)
		return false
	}
	r.pos += len(word)
	return true
}

// Number reads a number and returns it as written.
func (r *Reader) Number() string {
	r.peek()
	start := r.pos
	r.accept("-")
	ok := r.accept("0") || r.digits()
	if ok && r.accept(".") {
		ok = r.digits()
	}
	exponent := ok && r.accept("eE")
	if exponent {
		r.accept("+-")
		ok = r.digits()
	}
	if !ok {
		r.want("a digit")
		return ""
	}
	number := r.doc[start:r.pos]
	if exponent || len(number) > 300 {
		if _, err := strconv.ParseFloat(number, 64); err != nil {
			r.fail("the number is too large")
			return ""
		}
	}
	return number
}

func (r *Reader) accept(set string) bool {
	if r.pos == len(r.doc) || strings.IndexByte(set, r.doc[r.pos]) < 0 {
		return false
	}
	r.pos++
	return true
}

func (r *Reader) digits() bool {
	start := r.pos
	for r.pos < len(r.doc) && isDigit(r.doc[r.pos]) {
		r.pos++
	}
	return r.pos > start
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// Skip reads any value, as strictly as the other methods, and returns its text.
func (r *Reader) Skip() string {
	kind := r.Kind()
	start := r.pos
	switch kind {
	case String:
		r.Text()
	case Object:
		r.Object(func(string) { r.Skip() })
	case Array:
		r.Array(func() { r.Skip() })
	case Bool:
		r.Bool()
	case Null:
		r.word("null")
	case Number:
		r.Number()
	default:
		r.want("a value")
	}
	return r.doc[start:r.pos]
}

// names is the set of an object's names. Most objects are small enough to need no map.
type names struct {
	few  [6]string
	n    int
	many map[string]bool
}

func (s *names) add(name string) bool {
	switch {
	case slices.Contains(s.few[:s.n], name), s.many[name]:
		return false
	case s.n < len(s.few):
		s.few[s.n] = name
		s.n++
	case s.many == nil:
		s.many = map[string]bool{name: true}
	default:
		s.many[name] = true
	}
	return true
}
