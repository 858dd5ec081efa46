package vbscript

import (
	"slices"
	"strconv"
)

// maxNesting bounds blocks and brackets within each other, and so the Go stack.
const maxNesting = 100

type parser struct {
	tokens    []token
	at, depth int
	program   *Program
	explicit  bool

	// scopes has the script's own scope first. scope is the one being parsed.
	scopes []*scope
	scope  *scope
	// The blocks around the statement being parsed.
	forDepth, doDepth, withDepth int
}

func newParser(text string) *parser {
	p := &parser{tokens: lex(text), program: &Program{main: &procedure{}}}
	p.openScope(p.program.main)
	for _, t := range p.tokens {
		if t.kind == tokenLiteral {
			text, _ := t.value.Text()
			p.program.Literals = append(p.program.Literals, text)
		}
	}
	return p
}

func (p *parser) peek() *token { return &p.tokens[p.at] }

func (p *parser) next() *token {
	t := p.peek()
	if t.kind != tokenEnd {
		p.at++
	}
	return t
}

// sees reports whether one of the words or symbols is next.
func (p *parser) sees(texts ...string) bool {
	t := p.peek()
	return slices.Contains(texts, t.text) && t.source[0] != '['
}

func (p *parser) take(text string) bool {
	if !p.sees(text) {
		return false
	}
	p.at++
	return true
}

func (p *parser) expect(texts ...string) {
	for _, text := range texts {
		if !p.take(text) {
			p.expected(strconv.Quote(text))
		}
	}
}

// expectEnd reads the End If, or the like, of the block that began on line.
func (p *parser) expectEnd(word, spelling string, line int) {
	if !p.take("end") || !p.take(word) {
		p.expected("End " + spelling + " for the " + spelling + " on line " + strconv.Itoa(line))
	}
}

func (p *parser) expected(what string) {
	switch t := p.peek(); t.kind {
	case tokenEnd:
		p.fail("syntax error: expected %s, found the end of the script", what)
	case tokenNewline:
		p.fail("syntax error: expected %s, found the end of the line", what)
	default:
		p.fail("syntax error: expected %s, found %.40q", what, t.source)
	}
}

func (p *parser) fail(format string, args ...any) { failAt(p.peek().line, format, args...) }

func (p *parser) identifier() *token {
	if p.peek().kind != tokenName {
		p.expected("a name")
	}
	return p.next()
}

func (p *parser) atLineEnd() bool { return p.peek().kind <= tokenNewline }

func (p *parser) atStatementEnd() bool { return p.atLineEnd() || p.sees(":", "else", "end") }

func (p *parser) skipSeparators() {
	for p.peek().kind == tokenNewline || p.sees(":") {
		p.at++
	}
}

func (p *parser) nest() {
	if p.depth++; p.depth > maxNesting {
		p.fail("blocks and brackets are nested more than %d deep", maxNesting)
	}
}

// siteFrom returns the site of the tokens from start to here.
func (p *parser) siteFrom(start int) site {
	return site{line: p.tokens[start].line, steps: 1 + (p.at-start)/16}
}

// commaSeparated calls item for each item of a list.
func (p *parser) commaSeparated(item func()) {
	for more := true; more; more = p.take(",") {
		item()
	}
}
