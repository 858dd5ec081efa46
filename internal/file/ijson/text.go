package ijson

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Text reads a string.
func (r *Reader) Text() string {
	if !r.take('"') {
		r.want("a string")
		return ""
	}
	rest := r.doc[r.pos:]
	for i := range len(rest) {
		c := rest[i]
		if c == '"' {
			r.pos += i + 1
			return rest[:i]
		}
		if !isPlain(c) {
			r.pos += i
			return r.restOfText(rest[:i])
		}
	}
	r.pos = len(r.doc)
	r.want("a closing quote")
	return ""
}

func isPlain(c byte) bool { return c-' ' < utf8.RuneSelf-' ' && c != '\\' }

// restOfText is the slow path, for escapes and characters beyond ASCII.
func (r *Reader) restOfText(head string) string {
	out := []byte(head)
	for r.pos < len(r.doc) {
		c, size := utf8.DecodeRuneInString(r.doc[r.pos:])
		switch {
		case c == '"':
			r.pos++
			return string(out)
		case c < ' ':
			r.fail("a control character in a string must be escaped")
		case c == utf8.RuneError && size == 1:
			r.fail("the text is not UTF-8")
		case c == '\\':
			c = r.escape()
		default:
			r.pos += size
		}
		if isNoncharacter(c) {
			r.fail("%U is a noncharacter", c)
		}
		out = utf8.AppendRune(out, c)
	}
	r.want("a closing quote")
	return ""
}

func (r *Reader) escape() rune {
	if r.pos+1 < len(r.doc) {
		if i := strings.IndexByte(`"\/bfnrt`, r.doc[r.pos+1]); i >= 0 {
			r.pos += 2
			return rune("\"\\/\b\f\n\r\t"[i])
		}
	}
	c, ok := r.codeUnit()
	if !ok {
		r.want("an escape such as \\n or \\u00e9")
	}
	if utf16.IsSurrogate(c) {
		low, _ := r.codeUnit()
		if c = utf16.DecodeRune(c, low); c == utf8.RuneError {
			r.fail("a lone surrogate")
		}
	}
	return c
}

func (r *Reader) codeUnit() (rune, bool) {
	digits, ok := strings.CutPrefix(r.doc[r.pos:], `\u`)
	if !ok || len(digits) < 4 {
		return 0, false
	}
	unit, err := strconv.ParseUint(digits[:4], 16, 16)
	if err != nil {
		return 0, false
	}
	r.pos += 6
	return rune(unit), true
}

func isNoncharacter(c rune) bool { return c&0xFFFE == 0xFFFE || 0xFDD0 <= c && c <= 0xFDEF }
