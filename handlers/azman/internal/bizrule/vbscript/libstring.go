package vbscript

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/encoding/charmap"
)

// stringFunctions cut, build and recode strings.
func stringFunctions() map[string]builtin {
	mapped := func(f func(string) string) builtin {
		return builtin{least: 1, most: 1, nulls: 1, run: func(m *machine, a arguments) Value { return str(f(m.toString(a[0]).s)) }}
	}
	part := func(least, most int, f func(m *machine, s Value, a arguments) Value) builtin {
		return builtin{least: least, most: most, nulls: 1, cheap: true, run: func(m *machine, a arguments) Value {
			return f(m, m.toString(a[0]), a)
		}}
	}
	one := func(f func(m *machine, v Value) Value) builtin {
		return builtin{least: 1, most: 1, cheap: true, run: func(m *machine, a arguments) Value { return f(m, a[0]) }}
	}
	reverse := mapped(func(s string) string {
		units := toUnits(s)
		slices.Reverse(units)
		return fromUnits(units)
	})
	reverse.nulls = 0
	return map[string]builtin{
		"lcase":      mapped(func(s string) string { return changeCase(s, unicode.LowerCase) }),
		"ucase":      mapped(func(s string) string { return changeCase(s, unicode.UpperCase) }),
		"trim":       mapped(func(s string) string { return strings.Trim(s, " ") }),
		"ltrim":      mapped(func(s string) string { return strings.TrimLeft(s, " ") }),
		"rtrim":      mapped(func(s string) string { return strings.TrimRight(s, " ") }),
		"strreverse": reverse, "escape": mapped(escape), "unescape": mapped(unescape),

		"len":  part(1, 1, func(_ *machine, s Value, _ arguments) Value { return long(int(s.n)) }),
		"lenb": part(1, 1, func(_ *machine, s Value, _ arguments) Value { return long(2 * int(s.n)) }),
		"left": part(2, 2, func(m *machine, s Value, a arguments) Value { return m.slice(s, 0, m.count(a[1])) }),
		"right": part(2, 2, func(m *machine, s Value, a arguments) Value {
			return m.slice(s, int(s.n)-m.count(a[1]), int(s.n))
		}),
		"mid": part(2, 3, func(m *machine, s Value, a arguments) Value {
			from := m.within(a[1], 1, math.MaxInt32) - 1
			return m.slice(s, from, from+m.option(a, 2, int(s.n), 0, math.MaxInt32))
		}),

		"asc":   one(asc),
		"ascw":  one(func(m *machine, v Value) Value { return integer(int(int16(m.firstUnit(v)))) }),
		"chr":   one(func(m *machine, v Value) Value { return chr(m.within(v, 0, 255)) }),
		"chrw":  one(func(m *machine, v Value) Value { return str(fromUnits([]uint16{uint16(m.within(v, -32768, 65535))})) }),
		"space": one(func(m *machine, v Value) Value { return m.repeat(str(" "), m.count(v)) }),
		"string": {least: 2, most: 2, nulls: 2, cheap: true, run: func(m *machine, a arguments) Value {
			if a[1].kind == KindString {
				return m.repeat(str(fromUnits([]uint16{m.firstUnit(a[1])})), m.count(a[0]))
			}
			return m.repeat(chr(m.count(a[1])%256), m.count(a[0]))
		}},
	}
}

func (m *machine) count(v Value) int { return m.within(v, 0, math.MaxInt32) }

func (m *machine) repeat(unit Value, count int) Value {
	m.allocate(count, len(unit.s))
	return Value{kind: KindString, s: strings.Repeat(unit.s, count), n: float64(count)}
}

func (m *machine) firstUnit(v Value) uint16 {
	first := m.slice(m.toString(v), 0, 1)
	if first.s == "" {
		raise(errArgument)
	}
	return toUnits(first.s)[0]
}

// chr and asc use Windows-1252, whose five unassigned bytes stand for themselves.
func chr(code int) Value {
	r := charmap.Windows1252.DecodeByte(byte(code))
	if r == unicode.ReplacementChar {
		r = rune(code)
	}
	return str(string(r))
}

func asc(m *machine, v Value) Value {
	unit := rune(m.firstUnit(v))
	if code, ok := charmap.Windows1252.EncodeRune(unit); ok {
		return integer(int(code))
	}
	if unit < 256 && chr(int(unit)).s == string(unit) {
		return integer(int(unit))
	}
	return integer('?')
}

func escape(s string) string {
	var out []byte
	for _, u := range toUnits(s) {
		switch c := byte(u); {
		case u > 255:
			out = fmt.Appendf(out, "%%u%04X", u)
		case isLetter(c) || isDigit(c) || strings.IndexByte("@*_+-./", c) >= 0:
			out = append(out, c)
		default:
			out = fmt.Appendf(out, "%%%02X", u)
		}
	}
	return string(out)
}

func unescape(s string) string {
	var out strings.Builder
	for {
		before, rest, found := strings.Cut(s, "%")
		if out.WriteString(before); !found {
			return out.String()
		}
		from, to := 0, 2
		if strings.HasPrefix(rest, "u") {
			from, to = 1, 5
		}
		if u, err := strconv.ParseUint(rest[from:min(to, len(rest))], 16, 16); err == nil && to <= len(rest) {
			out.WriteString(fromUnits([]uint16{uint16(u)}))
			s = rest[to:]
		} else {
			out.WriteByte('%')
			s = rest
		}
	}
}
