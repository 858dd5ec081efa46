package vbscript

import (
	"math"
	"strconv"
	"strings"
	"unicode/utf8"
)

type tokenKind uint8

const (
	tokenEnd tokenKind = iota
	tokenNewline
	tokenName
	tokenKeyword
	tokenSymbol
	tokenLiteral
)

type token struct {
	kind tokenKind
	// text is a name or keyword in lower case, or a symbol. source is as written.
	text, source string
	value        Value
	line         int
	spaced       bool // space comes before it
}

// keywords cannot name a variable, though they can name a member.
const keywords = " and byref byval call case class const dim do each else elseif empty end eqv exit false for function" +
	" goto if imp in is loop me mod new next not nothing null on option or preserve private public redim resume" +
	" select set sub then to true until wend while with xor "

type lexer struct {
	rest   string
	line   int
	tokens []token
}

func lex(text string) []token {
	l := &lexer{rest: strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), line: 1}
	for {
		spaced := l.skipSpace()
		if l.rest == "" {
			return append(l.tokens, token{line: l.line})
		}
		t, size := l.next()
		t.source, t.line, t.spaced = l.rest[:size], l.line, spaced
		if t.kind == tokenName && strings.EqualFold(t.source, "rem") && !l.afterDot() {
			l.skipComment()
			continue
		}
		if t.kind == tokenNewline {
			l.line++
		}
		l.tokens, l.rest = append(l.tokens, t), l.rest[size:]
	}
}

func (l *lexer) afterDot() bool { return len(l.tokens) > 0 && l.tokens[len(l.tokens)-1].source == "." }

func (l *lexer) skipComment() {
	line, _, _ := strings.Cut(l.rest, "\n")
	l.rest = l.rest[len(line):]
}

// skipSpace also skips comments and line continuations.
func (l *lexer) skipSpace() bool {
	const space = " \t\v\f"
	for before := len(l.rest); ; {
		l.rest = strings.TrimLeft(l.rest, space)
		switch {
		case strings.HasPrefix(l.rest, "'"):
			l.skipComment()
		case strings.HasPrefix(l.rest, "_"):
			rest, ok := strings.CutPrefix(strings.TrimLeft(l.rest[1:], space), "\n")
			if !ok {
				failAt(l.line, "syntax error: _ must be the last thing on its line")
			}
			l.rest = rest
			l.line++
		default:
			return len(l.rest) < before
		}
	}
}

func (l *lexer) next() (token, int) {
	s := l.rest
	switch c := s[0]; {
	case c == '\n':
		return token{kind: tokenNewline}, 1
	case isLetter(c):
		size := wordLength(s)
		t := token{kind: tokenName, text: strings.ToLower(s[:size])}
		if strings.Contains(keywords, " "+t.text+" ") {
			t.kind = tokenKeyword
		}
		return t, size
	case c == '[':
		size := l.enclosed(0, ']', "a name in [ ]")
		return token{kind: tokenName, text: strings.ToLower(s[1 : size-1])}, size
	case c == '"':
		size := 0
		for size < len(s) && s[size] == '"' {
			size = l.enclosed(size, '"', "a string")
		}
		return token{kind: tokenLiteral, value: String(strings.ReplaceAll(s[1:size-1], `""`, `"`))}, size
	case c == '#':
		size := l.enclosed(0, '#', "a date")
		days, ok := parseDate(s[1:size-1], func() int {
			failAt(l.line, "the date %.40s has no year, so its meaning would depend on when the script was loaded", s[:size])
			return 0
		})
		if !ok {
			failAt(l.line, "syntax error: %.40s is not a date", s[:size])
		}
		return token{kind: tokenLiteral, value: Value{kind: KindDate, n: days}}, size
	case scanDecimal(s) > 0:
		return l.decimal()
	case c == '&':
		if t, size := l.radix(); size > 0 {
			return t, size
		}
	}
	for _, pair := range [][2]string{{"<>", "<>"}, {"><", "<>"}, {"<=", "<="}, {"=<", "<="}, {">=", ">="}, {"=>", ">="}} {
		if strings.HasPrefix(s, pair[0]) {
			return token{kind: tokenSymbol, text: pair[1]}, 2
		}
	}
	if !strings.Contains(`=<>+-*/\^&(),.:`, s[:1]) {
		c, _ := utf8.DecodeRuneInString(s)
		failAt(l.line, "syntax error: invalid character %q", c)
	}
	return token{kind: tokenSymbol, text: s[:1]}, 1
}

func wordLength(s string) int {
	size := 0
	for size < len(s) && (isLetter(s[size]) || isDigit(s[size]) || s[size] == '_') {
		size++
	}
	return size
}

// enclosed returns the offset after the closer that matches the opener at from.
func (l *lexer) enclosed(from int, closer byte, what string) int {
	for i := from + 1; i < len(l.rest) && l.rest[i] != '\n'; i++ {
		if l.rest[i] == closer {
			return i + 1
		}
	}
	failAt(l.line, "syntax error: %s is not closed", what)
	return 0
}

func (l *lexer) decimal() (token, int) {
	source := l.rest[:scanDecimal(l.rest)]
	n, err := strconv.ParseFloat(source, 64)
	if err != nil {
		failAt(l.line, "syntax error: the number %.40s is too large", source)
	}
	if strings.ContainsAny(source, ".eE") {
		return token{kind: tokenLiteral, value: Float(n)}, len(source)
	}
	return token{kind: tokenLiteral, value: widen(KindInteger, n)}, len(source)
}

// radix reads &HFF or &O17. It returns a size of 0 if the & is an operator.
func (l *lexer) radix() (token, int) {
	size := 1 + wordLength(l.rest[1:])
	n, ok := parseRadix(l.rest[:size])
	if !ok || !isLetter(l.rest[1]) {
		return token{}, 0
	}
	t := token{kind: tokenLiteral, value: long(int(int32(n)))}
	if strings.HasPrefix(l.rest[size:], "&") {
		return t, size + 1
	}
	if n <= math.MaxUint16 {
		t.value = integer(int(int16(n)))
	}
	return t, size
}
