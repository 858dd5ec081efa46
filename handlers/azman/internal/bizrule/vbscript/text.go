package vbscript

import (
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// A script's strings are sequences of UTF-16 units. They are kept in CESU-8, which
// is UTF-8 with each surrogate encoded apart: ASCII costs nothing, and comparing,
// searching and joining bytes give what they would give on units.

// str makes a String of text that is already CESU-8.
func str(s string) Value { return Value{kind: KindString, s: s, n: float64(unitCount(s))} }

func unitCount(s string) int {
	count := 0
	for i := range len(s) {
		if utf8.RuneStart(s[i]) {
			count++
		}
	}
	return count
}

func isASCII(s string) bool {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

func toCESU(s string) string {
	if isASCII(s) {
		return s
	}
	return fromUnits(utf16.Encode([]rune(s)))
}

func fromCESU(s string) string {
	if isASCII(s) {
		return s
	}
	return string(utf16.Decode(toUnits(s)))
}

func toUnits(s string) []uint16 {
	units := make([]uint16, 0, len(s))
	for i := range len(s) {
		switch b := uint16(s[i]); {
		case b < 0x80:
			units = append(units, b)
		case b >= 0xe0:
			units = append(units, b&0x0f)
		case b >= 0xc0:
			units = append(units, b&0x1f)
		case len(units) > 0:
			units[len(units)-1] = units[len(units)-1]<<6 | b&0x3f
		}
	}
	return units
}

func fromUnits(units []uint16) string {
	out := make([]byte, 0, len(units))
	for _, u := range units {
		if utf16.IsSurrogate(rune(u)) {
			out = append(out, 0xed, 0x80|byte(u>>6)&0x3f, 0x80|byte(u)&0x3f)
		} else {
			out = utf8.AppendRune(out, rune(u))
		}
	}
	return string(out)
}

// slice returns the units of a String from from up to to, both cut to its length.
func (m *machine) slice(v Value, from, to int) Value {
	to = max(min(to, int(v.n)), 0)
	from = max(min(from, to), 0)
	start, end := from, to
	if len(v.s) != int(v.n) {
		start = byteOffset(v.s, from)
		end = start + byteOffset(v.s[start:], to-from)
		m.work(end / 4)
	}
	return Value{kind: KindString, s: v.s[start:end], n: float64(to - from)}
}

func byteOffset(s string, units int) int {
	for i := range len(s) {
		if utf8.RuneStart(s[i]) {
			if units--; units < 0 {
				return i
			}
		}
	}
	return len(s)
}

// changeCase maps each unit to one unit, and nothing across the edge of ASCII, so
// that the Kelvin sign does not pass for a K.
func changeCase(s string, to int) string {
	if isASCII(s) {
		if to == unicode.LowerCase {
			return strings.ToLower(s)
		}
		return strings.ToUpper(s)
	}
	units := toUnits(s)
	for i, u := range units {
		// Positions found in folded text are used in the original.
		if changed := unicode.To(to, rune(u)); utf8.RuneLen(changed) == utf8.RuneLen(rune(u)) {
			units[i] = uint16(changed)
		}
	}
	return fromUnits(units)
}
