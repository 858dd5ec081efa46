package dn

import (
	"encoding/hex"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// canonical returns sent itself if that is the canonical form already.
func canonical(members []member, sent string) string {
	var room [256]byte
	out := room[:0]
	for len(members) > 0 {
		size := 1
		for size < len(members) && members[size].joined {
			size++
		}
		if len(out) > 0 {
			out = append(out, ',')
		}
		if size == 1 {
			out = appendCanonical(out, &members[0].Attribute)
		} else {
			out = append(out, canonicalSet(members[:size])...)
		}
		members = members[size:]
	}
	if string(out) == sent {
		return sent
	}
	return string(out)
}

func canonicalSet(members []member) string {
	forms := make([]string, len(members))
	for i := range members {
		forms[i] = string(appendCanonical(nil, &members[i].Attribute))
	}
	slices.Sort(forms)
	return strings.Join(forms, "+")
}

func appendCanonical(out []byte, a *Attribute) []byte {
	for i := range len(a.Type) {
		out = append(out, lower(a.Type[i]))
	}
	out = append(out, '=')
	if a.Binary {
		return appendBinary(out, a.Value)
	}
	value := trimSpaces(a.Value)
	for i := 0; i < len(value); i++ {
		switch c := value[i]; {
		case c == ' ':
			if value[i-1] != ' ' {
				out = append(out, ' ')
			}
		case c >= utf8.RuneSelf:
			r, size := utf8.DecodeRuneInString(value[i:])
			out = appendWide(out, fold(r), value[i:i+size])
			i += size - 1
		case isSpecial(c), isControl(c), c == '#' && i == 0:
			out = appendHex(out, c)
		default:
			out = append(out, lower(c))
		}
	}
	return out
}

func appendEscaped(out []byte, value string) []byte {
	for i := 0; i < len(value); i++ {
		switch c := value[i]; {
		case c >= utf8.RuneSelf:
			r, size := utf8.DecodeRuneInString(value[i:])
			out = appendWide(out, r, value[i:i+size])
			i += size - 1
		case isControl(c):
			out = appendHex(out, c)
		case isSpecial(c), c == '#' && i == 0, c == ' ' && (i == 0 || i == len(value)-1):
			out = append(out, '\\', c)
		default:
			out = append(out, c)
		}
	}
	return out
}

// appendWide writes r, which was read from raw. Bytes that are not UTF-8 and
// characters that cannot be seen become escapes, so that they stay distinct and
// are safe in XML and in a terminal.
func appendWide(out []byte, r rune, raw string) []byte {
	if len(raw) > 1 && unicode.IsPrint(r) {
		return utf8.AppendRune(out, r)
	}
	for i := range len(raw) {
		out = appendHex(out, raw[i])
	}
	return out
}

// fold lowers only the letters that have a partner of their own. Unicode also
// lowers the Kelvin sign to "k" and "İ" to "i", which would let one name pose as
// another.
func fold(r rune) rune {
	if small := unicode.ToLower(r); unicode.ToUpper(small) == r {
		return small
	}
	return r
}

func appendBinary(out []byte, der string) []byte {
	return append(append(out, '#'), hex.EncodeToString([]byte(der))...)
}

func appendHex(out []byte, c byte) []byte {
	const digits = "0123456789abcdef"
	return append(out, '\\', digits[c>>4], digits[c&15])
}

func isSpecial(c byte) bool {
	switch c {
	case ',', '+', '"', '\\', '<', '>', ';':
		return true
	}
	return false
}

func isControl(c byte) bool { return c < ' ' || c == 0x7F }

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

func trimSpaces(s string) string {
	s = skipSpaces(s)
	for s != "" && s[len(s)-1] == ' ' {
		s = s[:len(s)-1]
	}
	return s
}

func skipSpaces(s string) string {
	for s != "" && s[0] == ' ' {
		s = s[1:]
	}
	return s
}
