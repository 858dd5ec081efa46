package ldapfilter

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	maxLength = 64 << 10
	maxDepth  = 64
	spaces    = " \t\r\n"
)

// Parse reads a filter. Beyond RFC 4515 it accepts missing outer brackets,
// "(!a=b)", doubled brackets, spaces between clauses and around an operator,
// balanced brackets inside a value, and a backslash that starts no hex escape.
func Parse(filter string) (Filter, error) {
	if len(filter) > maxLength {
		return Filter{}, fmt.Errorf("the filter is longer than %d bytes", maxLength)
	}
	if strings.Trim(filter, spaces) == "" {
		return Filter{}, errors.New("the filter is empty")
	}
	p := parser{text: filter}
	parsed, err := p.clause(0)
	if p.skipSpace(); err == nil && p.at < len(p.text) {
		err = p.fault(`text follows the end of the filter; join clauses with "(&…)" or "(|…)"`)
	}
	if err != nil {
		return Filter{}, err
	}
	return parsed, nil
}

type parser struct {
	text string
	at   int
}

func (p *parser) fault(cause string) error {
	return fmt.Errorf("filter %.120q, at character %d: %s", p.text, utf8.RuneCountInString(p.text[:p.at])+1, cause)
}

func (p *parser) skipSpace() { p.at = len(p.text) - len(strings.TrimLeft(p.text[p.at:], spaces)) }

func (p *parser) sees(prefix string) bool {
	p.skipSpace()
	return strings.HasPrefix(p.text[p.at:], prefix)
}

func (p *parser) eat(prefix string) bool {
	seen := p.sees(prefix)
	if seen {
		p.at += len(prefix)
	}
	return seen
}

// clause reads a filter, with or without brackets around it. Only operators count
// towards the depth, so that a normalised filter is as deep as its source.
func (p *parser) clause(depth int) (parsed Filter, err error) {
	if depth > maxDepth {
		return Filter{}, p.fault(fmt.Sprintf("clauses are nested more than %d deep", maxDepth))
	}
	brackets := 0
	for p.eat("(") {
		brackets++
	}
	switch {
	case p.eat("&"):
		parsed, err = p.list(And, depth)
	case p.eat("|"):
		parsed, err = p.list(Or, depth)
	case p.eat("!"):
		parsed, err = p.clause(depth + 1)
		parsed = Filter{Op: Not, Children: []Filter{parsed}}
	default:
		parsed, err = p.comparison()
	}
	for ; err == nil && brackets > 0; brackets-- {
		if !p.eat(")") {
			err = p.fault(`want ")"`)
		}
	}
	return parsed, err
}

func (p *parser) list(op Op, depth int) (Filter, error) {
	parsed := Filter{Op: op}
	for p.sees("(") {
		child, err := p.clause(depth + 1)
		if err != nil {
			return Filter{}, err
		}
		parsed.Children = append(parsed.Children, child)
	}
	// Servers disagree on "(&)": it matches everyone, or is an error.
	if len(parsed.Children) == 0 {
		return Filter{}, p.fault(fmt.Sprintf("want a clause in brackets after %q", op))
	}
	return parsed, nil
}

func (p *parser) comparison() (Filter, error) {
	left, _, found := strings.Cut(p.text[p.at:], "=")
	if !found || strings.ContainsAny(left, "()") {
		return Filter{}, p.fault(`want a comparison with "=", ">=", "<=" or "~="`)
	}
	parsed := Filter{Op: Equal, Attribute: left}
	for _, op := range []Op{Approx, AtLeast, AtMost, Extensible} {
		if name, ok := strings.CutSuffix(left, string(op[:1])); ok {
			parsed = Filter{Op: op, Attribute: name}
		}
	}
	parsed.Attribute = strings.TrimRight(parsed.Attribute, spaces)
	names := []string{parsed.Attribute}
	if parsed.Op == Extensible {
		names = strings.Split(parsed.Attribute, ":")
		parsed.Attribute, parsed.Rule, _ = strings.Cut(parsed.Attribute, ":")
		if len(names) > 1 && names[0] == "" {
			names = names[1:]
		}
	}
	if len(names) > 3 || slices.ContainsFunc(names, func(name string) bool { return !IsAttribute(name) }) {
		return Filter{}, p.fault(fmt.Sprintf("%.60q is not an attribute's name", left))
	}
	p.at += len(left) + 1
	var err error
	parsed.Parts, err = p.value(parsed.Op == Equal)
	return parsed, err
}

// value reads up to the bracket that closes the clause.
func (p *parser) value(wildcards bool) ([]string, error) {
	p.skipSpace()
	start, open := p.at, 0
	for ; p.at < len(p.text) && (p.text[p.at] != ')' || open > 0); p.at++ {
		switch p.text[p.at] {
		case '\\':
			p.at = min(p.at+1, len(p.text)-1)
		case '(':
			open++
		case ')':
			open--
		case '=':
			if open > 0 { // far more likely a missing bracket than part of the value
				return nil, p.fault(`a clause starts inside a value; close the one before it, or write "(" as \28`)
			}
		}
	}
	raw := strings.TrimRight(p.text[start:p.at], spaces)
	switch {
	case open > 0:
		return nil, p.fault(`want ")"`)
	case raw == "":
		return nil, p.fault(`the value is empty; test for an absent attribute with "(!(name=*))"`)
	}
	return unescape(raw, wildcards), nil
}

func unescape(raw string, wildcards bool) []string {
	var parts []string
	var part []byte
	for i := 0; i < len(raw); i++ {
		c := raw[i]
		if c == '*' && wildcards {
			if len(part) > 0 || len(parts) == 0 { // "**" is one wildcard
				parts, part = append(parts, string(part)), nil
			}
			continue
		}
		if c == '\\' && i+1 < len(raw) {
			if decoded, err := hex.DecodeString(raw[i+1 : min(i+3, len(raw))]); err == nil {
				c, i = decoded[0], i+2
			} else if strings.IndexByte(`()*\`, raw[i+1]) >= 0 { // the escapes of RFC 1960
				c, i = raw[i+1], i+1
			} // any other backslash is itself, as in a DN's "\,"
		}
		part = append(part, c)
	}
	return append(parts, string(part))
}
