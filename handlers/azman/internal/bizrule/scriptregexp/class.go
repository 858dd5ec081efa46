package scriptregexp

import "unicode"

// class is a set of UTF-16 units, as inclusive ranges.
type class [][2]rune

func single(c rune) class { return class{{c, c}} }

func (c class) isSingle() bool { return len(c) == 1 && c[0][0] == c[0][1] }

func (c class) has(unit rune) bool {
	for _, r := range c {
		if r[0] <= unit && unit <= r[1] {
			return true
		}
	}
	return false
}

func (c class) hasAnyCase(unit rune) bool {
	for other := unit; ; {
		// As in ECMAScript, nothing outside ASCII matches a letter inside it.
		if (other < 128) == (unit < 128) && c.has(other) {
			return true
		}
		if other = unicode.SimpleFold(other); other == unit {
			return false
		}
	}
}

// inverse needs the ranges to be in order.
func (c class) inverse() class {
	var out class
	from := rune(0)
	for _, r := range c {
		out = append(out, [2]rune{from, r[0] - 1})
		from = r[1] + 1
	}
	return append(out, [2]rune{from, 0xffff})
}

func wordClass() class { return class{{'0', '9'}, {'A', 'Z'}, {'_', '_'}, {'a', 'z'}} }

// bracket reads the rest of a [...].
func (p *parser) bracket() class {
	var all class
	for !p.take("]") {
		if p.peek() == -1 {
			p.fail("a [ is not closed")
			break
		}
		item := p.character()
		if p.take("-") {
			if c := p.peek(); c == ']' || c == -1 || !item.isSingle() {
				all = append(all, single('-')...)
			} else if last := p.character(); !last.isSingle() {
				all = append(append(all, single('-')...), last...)
			} else if item[0][1] = last[0][1]; item[0][0] > item[0][1] {
				p.fail("a range is out of order")
			}
		}
		all = append(all, item...)
	}
	return all
}

// character reads one unit or escape. The pattern must not be at its end.
func (p *parser) character() class {
	c := p.peek()
	p.at++
	if c != '\\' {
		return single(c)
	}
	if n, ok := p.digits(8, 3); ok {
		return single(rune(n))
	}
	if c = p.peek(); c == -1 {
		p.fail(`the pattern ends in \`)
		return nil
	}
	p.at++
	var set class
	switch c {
	case 'd', 'D':
		set = class{{'0', '9'}}
	case 'w', 'W':
		set = wordClass()
	case 's', 'S':
		set = class{{'\t', '\r'}, {' ', ' '}}
	default:
		return single(p.escaped(c))
	}
	if c < 'a' {
		return set.inverse()
	}
	return set
}

func (p *parser) escaped(c rune) rune {
	switch c {
	case 'b':
		return '\b'
	case 'f':
		return '\f'
	case 'n':
		return '\n'
	case 'r':
		return '\r'
	case 't':
		return '\t'
	case 'v':
		return '\v'
	case 'c':
		if letter := p.peek() | 0x20; letter >= 'a' && letter <= 'z' {
			p.at++
			return letter & 0x1f
		}
	case 'x', 'u':
		start, count := p.at, 2
		if c == 'u' {
			count = 4
		}
		if n, _ := p.digits(16, count); p.at == start+count {
			return rune(n)
		}
		p.at = start
	}
	return c
}
