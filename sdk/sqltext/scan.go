package sqltext

import (
	"regexp"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

type kind uint8

const (
	blank    kind = iota // space or a comment
	word                 // a keyword, a bare name or a number
	quoted               // a string or a quoted name
	argument             // @name
	sign                 // any other character
)

type token struct {
	kind   kind
	text   string
	offset int
}

func (t token) is(text string) bool { return t.kind != quoted && strings.EqualFold(t.text, text) }

func isWordByte(c byte) bool {
	return c == '_' || c >= 0x80 || c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'z'
}

func wordLength(s string) (n int) {
	for n < len(s) && (isWordByte(s[n]) || n > 0 && s[n] == '$') {
		n++
	}
	return n
}

var dollarQuote = regexp.MustCompile(`^\$(?:[\pL_][\pL\pN_]*)?\$`)

// next returns the kind and length of the token that s starts with. A length below one
// means that it has no end.
func next(dialect sdk.Dialect, s string) (kind, int) {
	mysql, postgres := dialect == sdk.MySQL, dialect == sdk.Postgres
	switch c := s[0]; {
	case c <= ' ':
		return blank, 1
	case strings.HasPrefix(s, "--") && (!mysql || len(s) == 2 || s[2] <= ' '), c == '#' && mysql:
		return blank, strings.IndexByte(s+"\n", '\n')
	case strings.HasPrefix(s, "/*"):
		return blank, commentLength(s, postgres || dialect == sdk.SQLServer)
	case c == '\'', c == '"':
		return quoted, quotedLength(s, c, mysql)
	case c == '`' && (mysql || dialect == sdk.SQLite):
		return quoted, quotedLength(s, c, false)
	case c == '[' && dialect == sdk.SQLServer:
		return quoted, quotedLength(s, ']', false)
	case c == '[' && dialect == sdk.SQLite:
		return quoted, strings.IndexByte(s, ']') + 1
	case postgres && c|0x20 == 'e' && strings.HasPrefix(s[1:], "'"):
		if n := quotedLength(s[1:], '\'', true); n > 0 {
			return quoted, n + 1
		}
		return quoted, 0
	case postgres && c == '$' && dollarQuote.MatchString(s):
		mark := dollarQuote.FindString(s)
		if end := strings.Index(s[len(mark):], mark); end >= 0 {
			return quoted, end + 2*len(mark)
		}
		return quoted, 0
	case strings.HasPrefix(s, "@@"):
		return word, 2 + wordLength(s[2:])
	case c == '@' && wordLength(s[1:]) > 0:
		return argument, 1 + wordLength(s[1:])
	case isWordByte(c):
		return word, wordLength(s)
	default:
		return sign, 1
	}
}

func quotedLength(s string, closing byte, backslashes bool) int {
	for i := 1; i < len(s); i++ {
		switch {
		case s[i] == '\\' && backslashes, s[i] == closing && i+1 < len(s) && s[i+1] == closing:
			i++
		case s[i] == closing:
			return i + 1
		}
	}
	return 0
}

func commentLength(s string, nests bool) int {
	for i, depth := 2, 1; i+1 < len(s); i++ {
		switch pair := s[i : i+2]; {
		case pair == "*/" && depth == 1:
			return i + 2
		case pair == "*/":
			i, depth = i+1, depth-1
		case pair == "/*" && nests:
			i, depth = i+1, depth+1
		}
	}
	return 0
}
