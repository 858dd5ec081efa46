package ijson

import (
	"strings"
	"unicode/utf8"
)

// ValidText reports whether [AppendText] writes s unchanged.
func ValidText(s string) bool { return utf8.ValidString(s) && !strings.ContainsFunc(s, isNoncharacter) }

// AppendText appends s as a string. What I-JSON cannot hold becomes U+FFFD. Beyond what
// JSON demands, it escapes what a terminal or a line splitter would act on: DEL, the C1
// controls and Unicode's line ends.
func AppendText(buf []byte, s string) []byte { return appendString(buf, s, false) }

// AppendExact is [AppendText] for plain JSON, which keeps noncharacters.
func AppendExact(buf []byte, s string) []byte { return appendString(buf, s, true) }

func appendString(buf []byte, s string, exact bool) []byte {
	const hex = "0123456789abcdef"
	buf = append(buf, '"')
	for {
		n := plainPrefix(s)
		buf, s = append(buf, s[:n]...), s[n:]
		if s == "" {
			return append(buf, '"')
		}
		r, size := utf8.DecodeRuneInString(s)
		if !exact && isNoncharacter(r) {
			r = utf8.RuneError
		}
		switch {
		case r == '"' || r == '\\':
			buf = append(buf, '\\', byte(r))
		case r < 0xA0 || r == 0x2028 || r == 0x2029 || r == utf8.RuneError:
			buf = append(buf, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
		default:
			buf = append(buf, s[:size]...)
		}
		s = s[size:]
	}
}

// plainPrefix returns how many leading bytes are printable ASCII other than a
// quote or a backslash. It tests eight at a time.
func plainPrefix(s string) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	n := 0
	for ; n+8 <= len(s); n += 8 {
		b := s[n : n+8]
		w := uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
			uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
		// A byte's high bit ends up set if it is above '~', below ' ', or equal
		// to one of the two.
		if (w|(w+ones)|(w-ones*' ')|((w^ones*'"')-ones)|((w^ones*'\\')-ones))&highs != 0 {
			break
		}
	}
	for n < len(s) && s[n] >= ' ' && s[n] <= '~' && s[n] != '"' && s[n] != '\\' {
		n++
	}
	return n
}
