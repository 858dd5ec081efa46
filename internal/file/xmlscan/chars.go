package xmlscan

import (
	"encoding/binary"
	"math/bits"
	"unicode/utf8"
)

// nameBytes classifies each byte: 's' may start a name, 'n' may continue one.
const nameBytes = "" +
	"................................" +
	".............nn.nnnnnnnnnn......" +
	".ssssssssssssssssssssssssss....s" +
	".ssssssssssssssssssssssssss....." +
	"................................................................" +
	"................................................................"

// name reads a qualified name, and returns where its local part starts and ends.
func (s *Scanner) name(start int) (local, end int, ok bool) {
	local, end = start, nameEnd(s.data, start)
	if end > local && s.at(end) == ':' {
		local = end + 1
		end = nameEnd(s.data, local)
	}
	if end == local {
		return 0, 0, s.expected(end, "a name")
	}
	return local, end, true
}

// nameEnd returns the end of the name without a colon that starts at start, or
// start if there is none.
func nameEnd(data []byte, start int) int {
	if start >= len(data) || nameBytes[data[start]] == 'n' {
		return start
	}
	for i := start; ; {
		for i < len(data) && nameBytes[data[i]] != '.' {
			i++
		}
		if i == len(data) || data[i] < utf8.RuneSelf {
			return i
		}
		r, size := utf8.DecodeRune(data[i:])
		if size == 1 || !startsName(r) && (i == start || !continuesName(r)) {
			return i
		}
		i += size
	}
}

// startsName and continuesName give the characters beyond ASCII that the fifth
// edition of XML 1.0 allows in names.
func startsName(r rune) bool {
	return r >= 0xC0 && r <= 0x2FF && r != 0xD7 && r != 0xF7 || r >= 0x370 && r <= 0x1FFF && r != 0x37E ||
		r == 0x200C || r == 0x200D || r >= 0x2070 && r <= 0x218F || r >= 0x2C00 && r <= 0x2FEF ||
		r >= 0x3001 && r <= 0xD7FF || r >= 0xF900 && r <= 0xFDCF || r >= 0xFDF0 && r <= 0xFFFD ||
		r >= 0x10000 && r <= 0xEFFFF
}

func continuesName(r rune) bool {
	return r == 0xB7 || r >= 0x300 && r <= 0x36F || r == 0x203F || r == 0x2040
}

func isChar(r rune) bool {
	return r >= 0x20 && r <= 0xD7FF || r == '\t' || r == '\n' || r == '\r' ||
		r >= 0xE000 && r <= 0xFFFD || r >= 0x10000 && r <= utf8.MaxRune
}

func isSpace(c byte) bool { return c <= ' ' && (c == ' ' || c == '\n' || c == '\t' || c == '\r') }

// TrimSpace removes the four characters that XML counts as white space from both
// ends of text.
func TrimSpace(text []byte) []byte {
	for len(text) > 0 && isSpace(text[0]) {
		text = text[1:]
	}
	for len(text) > 0 && isSpace(text[len(text)-1]) {
		text = text[:len(text)-1]
	}
	return text
}

func (s *Scanner) skipSpace(i int) int {
	for i < len(s.data) && isSpace(s.data[i]) {
		i++
	}
	return i
}

// skipPlain returns the offset of the first byte from i on that needs a closer
// look: "<", "&", stop, a control character, or anything beyond ASCII. It tests
// eight bytes at a time. A borrow can flag a plain byte, but only after a byte
// that was flagged rightly.
func skipPlain(data []byte, i int, stop byte) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	stops := ones * uint64(stop)
	for ; i+8 <= len(data); i += 8 {
		w := binary.LittleEndian.Uint64(data[i:])
		flags := (w | (w - ones*' ') | (w ^ ones*'<' - ones) | (w ^ ones*'&' - ones) | (w ^ stops - ones)) & highs
		if flags != 0 {
			return i + bits.TrailingZeros64(flags)/8
		}
	}
	for ; i < len(data); i++ {
		if c := data[i]; c < ' ' || c >= utf8.RuneSelf || c == '<' || c == '&' || c == stop {
			break
		}
	}
	return i
}

// char checks the character at i and returns its end.
func (s *Scanner) char(i int) (end int, ok bool) {
	r, size := utf8.DecodeRune(s.data[i:])
	switch {
	case r == utf8.RuneError && size == 1:
		return 0, s.fail(i, "byte 0x%02X is not UTF-8", s.data[i])
	case !isChar(r):
		return 0, s.fail(i, "the character %U is not allowed in XML", r)
	}
	return i + size, true
}

// reference appends what the reference at start stands for to the scratch buffer,
// and returns its end.
func (s *Scanner) reference(start int) (end int, ok bool) {
	if s.at(start+1) == '#' {
		return s.charReference(start)
	}
	end = nameEnd(s.data, start+1)
	if s.at(end) != ';' || end == start+1 {
		return 0, s.fail(start, `a bare "&" must be written "&amp;"`)
	}
	var c byte
	switch name := s.data[start+1 : end]; string(name) {
	case "lt":
		c = '<'
	case "gt":
		c = '>'
	case "amp":
		c = '&'
	case "quot":
		c = '"'
	case "apos":
		c = '\''
	default:
		return 0, s.fail(start, "the entity &%.60s; is not defined", name)
	}
	s.scratch = append(s.scratch, c)
	return end + 1, true
}

func (s *Scanner) charReference(start int) (end int, ok bool) {
	i, base := start+2, rune(10)
	if s.at(i) == 'x' {
		i, base = i+1, 16
	}
	var r rune
	for ; r <= utf8.MaxRune; i++ {
		c := rune(s.at(i))
		if lower := c | 0x20; base == 16 && lower >= 'a' && lower <= 'f' {
			r = r*base + lower - 'a' + 10
		} else if c >= '0' && c <= '9' {
			r = r*base + c - '0'
		} else {
			break
		}
	}
	if s.at(i) != ';' || !isChar(r) {
		return 0, s.fail(start, "%.20q refers to no character that XML allows", s.data[start:min(i+1, len(s.data))])
	}
	s.scratch = utf8.AppendRune(s.scratch, r)
	return i + 1, true
}
