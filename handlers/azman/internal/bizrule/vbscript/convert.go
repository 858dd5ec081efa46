package vbscript

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// plain returns v, or an object's default member.
func (m *machine) plain(v Value) Value {
	if v.kind != KindObject {
		return v
	}
	if v.object == nil {
		raise(errObjectUnset)
	}
	return m.get(v, "", nil)
}

func cannotConvert(v Value) {
	switch v.kind {
	case KindNull:
		raise(errNull)
	case kindOmitted:
		raise(errNotOptional)
	case KindString:
		// The text is left out, since it may be a parameter that the log masks.
		raiseAbout(errMismatch, "[string]")
	}
	raise(errMismatch)
}

func (m *machine) toString(v Value) Value {
	if v = m.plain(v); v.kind == KindString {
		return v
	}
	s, ok := v.format()
	if !ok {
		cannotConvert(v)
	}
	return str(s)
}

func (m *machine) toFloat(v Value) float64 {
	v = m.plain(v)
	n, ok := v.Number()
	if v.kind == KindString {
		m.work(len(v.s))
		if n, ok = parseNumber(v.s); math.IsInf(n, 0) {
			raise(errOverflow)
		}
		mustBeExact(v.s, n)
	}
	if !ok {
		cannotConvert(v)
	}
	return n
}

// maxExact is the first whole number that a Double cannot tell from the next.
const maxExact = 1 << 53

var errInexact = errors.New("text with a number of 2^53 or more is converted, which would round it; compare it as text")

// mustBeExact ends the script if n, which text was read as, may have lost digits:
// two people's ids would be equal.
func mustBeExact(text string, n float64) {
	if math.Abs(n) < maxExact {
		return
	}
	mantissa, _, _ := strings.Cut(strings.ToLower(text), "e")
	digits := 0
	for i := range len(mantissa) {
		if isDigit(mantissa[i]) {
			digits++
		}
	}
	if digits > 15 {
		must(errInexact)
	}
}

// toInt converts as CLng does.
func (m *machine) toInt(v Value) int { return int(number(KindLong, m.toFloat(v)).n) }

func (m *machine) toBool(v Value) bool { return m.toFloat(wordToBool(m.plain(v))) != 0 }

// wordToBool turns the strings True and False, in any case, and #TRUE# and #FALSE#
// into Booleans.
func wordToBool(v Value) Value {
	switch {
	case v.kind != KindString:
	case v.s == "#TRUE#" || len(v.s) == 4 && strings.EqualFold(v.s, "true"):
		return Bool(true)
	case v.s == "#FALSE#" || len(v.s) == 5 && strings.EqualFold(v.s, "false"):
		return Bool(false)
	}
	return v
}

func (m *machine) toDate(v Value) float64 {
	if v = m.plain(v); v.kind == KindString {
		if days, ok := parseDate(v.s, m.thisYear); ok {
			return days
		}
	}
	return number(KindDate, m.toFloat(v)).n
}

// parseNumber reads text as the English (United States) locale does: with spaces
// around it, a sign or brackets, a dollar sign, commas anywhere among the whole
// digits, an exponent, or &H or &O.
func parseNumber(s string) (float64, bool) {
	s = strings.Trim(s, " \t\r\n\v\f")
	if strings.HasPrefix(s, "&") {
		n, ok := parseRadix(s)
		return float64(int32(n)), ok
	}
	sign := 1.0
	switch last := len(s) - 1; {
	case last < 1:
	case s[0] == '(' && s[last] == ')':
		sign, s = -1, s[1:last]
	case s[0] == '-':
		sign, s = -1, s[1:]
	case s[0] == '+':
		s = s[1:]
	case s[last] == '-':
		sign, s = -1, s[:last]
	case s[last] == '+':
		s = s[:last]
	}
	s = strings.TrimPrefix(strings.TrimLeft(s, " "), "$")
	if s == "" || !isDigit(s[0]) && s[0] != '.' {
		return 0, false
	}
	if strings.Contains(s, ",") {
		fraction := strings.TrimLeft(s, "0123456789,")
		s = strings.ReplaceAll(s[:len(s)-len(fraction)], ",", "") + fraction
	}
	if scanDecimal(s) != len(s) {
		return 0, false
	}
	n, _ := strconv.ParseFloat(s, 64) // out of range gives an infinity
	return sign * n, true
}

// parseRadix reads &H1F, &O17 or &17.
func parseRadix(s string) (uint32, bool) {
	digits, base := strings.ToLower(s[1:]), 8
	if rest, ok := strings.CutPrefix(digits, "h"); ok {
		digits, base = rest, 16
	} else {
		digits = strings.TrimPrefix(digits, "o")
	}
	n, err := strconv.ParseUint(digits, base, 32)
	return uint32(n), err == nil
}

// scanDecimal returns the length of the unsigned number that s starts with.
func scanDecimal(s string) int {
	digits := func(i int) int {
		for i < len(s) && isDigit(s[i]) {
			i++
		}
		return i
	}
	end := digits(0)
	if end < len(s) && s[end] == '.' && (end > 0 || digits(1) > 1) {
		end = digits(end + 1)
	}
	if end > 0 && end < len(s) && s[end]|0x20 == 'e' {
		start := end + 1
		if start < len(s) && (s[start] == '+' || s[start] == '-') {
			start++
		}
		if digits(start) > start {
			end = digits(start)
		}
	}
	return end
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

func isLetter(c byte) bool { return c|0x20 >= 'a' && c|0x20 <= 'z' }
