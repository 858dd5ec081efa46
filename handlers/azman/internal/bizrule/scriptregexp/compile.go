// Package scriptregexp matches the regular expressions of VBScript and JScript,
// which are those of ECMAScript 3, on UTF-16 text. Package regexp lacks their
// lookahead and back references, and the engines that have them can be stopped
// only by a timer. This one counts its work on the script's meter.
package scriptregexp

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/scriptlimit"
)

// The limits on a pattern.
const (
	maxPattern = 16 << 10
	maxNesting = 100
)

// Flags are a pattern's options.
type Flags struct{ IgnoreCase, Multiline bool }

// Regexp is a compiled pattern. It is safe for concurrent use.
type Regexp struct {
	code  []instruction
	flags Flags
	// Registers hold the start and end of each group, then two for each loop.
	groups, registers int
}

type opcode uint8

const (
	opClass     opcode = iota
	opFork             // go on, and on failure try the target
	opJump             // go to the target
	opMark             // store the position in the register
	opStart            // ^
	opEnd              // $
	opBoundary         // \b, or \B if negate
	opBackref          // the text of the group at the register
	opLookahead        // match up to the next opAccept, then go to the target
	opLoopInit         // zero the count in the register
	opLoop             // enter the loop, or leave it for the target
	opLoopEnd          // count a turn, and go back to the target
	opAccept
)

type instruction struct {
	op           opcode
	negate, lazy bool
	register     int
	target       int // relative to this instruction
	least, most  int
	class        class
}

type parser struct {
	src       []uint16
	at, depth int
	opened    int // groups so far
	re        *Regexp
	err       error
}

// Charge counts the compiling of a pattern of that length while a script runs.
func Charge(meter *scriptlimit.Meter, length int) error {
	const bytesPerUnit = 128
	if err := meter.Allocate(length, bytesPerUnit); err != nil {
		return err
	}
	return meter.Step(2 * length)
}

// Compile parses a pattern.
func Compile(pattern []uint16, flags Flags) (*Regexp, error) {
	if len(pattern) > maxPattern {
		return nil, fmt.Errorf("the pattern is longer than %d characters", maxPattern)
	}
	// A first pass counts the groups, which decides whether \12 is a reference.
	re := &Regexp{flags: flags}
	for range 2 {
		re.registers = 2 * re.groups
		p := &parser{src: pattern, re: re}
		code := p.alternatives()
		if p.at < len(p.src) {
			p.fail("a ) closes nothing")
		}
		if p.err != nil {
			return nil, p.err
		}
		re.groups = p.opened + 1
		re.code = append(code, instruction{op: opMark, register: 1}, instruction{op: opAccept})
	}
	return re, nil
}

func (p *parser) fail(cause string) {
	if p.err == nil {
		p.err = errors.New(cause)
	}
	p.at = len(p.src)
}

// peek returns the next unit, or -1 at the end.
func (p *parser) peek() rune {
	if p.at == len(p.src) {
		return -1
	}
	return rune(p.src[p.at])
}

func (p *parser) take(s string) bool {
	for i := range len(s) {
		if p.at+i == len(p.src) || p.src[p.at+i] != uint16(s[i]) {
			return false
		}
	}
	p.at += len(s)
	return true
}

func (p *parser) alternatives() []instruction {
	var code []instruction
	var jumps []int
	for {
		var branch []instruction
		for c := p.peek(); c != -1 && c != '|' && c != ')'; c = p.peek() {
			branch = append(branch, p.quantified(p.atom())...)
		}
		if !p.take("|") {
			code = append(code, branch...)
			break
		}
		code = append(append(code, instruction{op: opFork, target: len(branch) + 2}), branch...)
		jumps = append(jumps, len(code))
		code = append(code, instruction{op: opJump})
	}
	for _, at := range jumps {
		code[at].target = len(code) - at
	}
	return code
}

func (p *parser) quantified(atom []instruction) []instruction {
	least, most, ok := p.quantifier()
	if !ok {
		return atom
	}
	if least > most {
		p.fail("a quantifier's bounds are out of order")
	}
	register := p.re.registers
	p.re.registers += 2
	return slices.Concat([]instruction{
		{op: opLoopInit, register: register},
		{op: opLoop, register: register, least: least, most: most, lazy: p.take("?"), target: len(atom) + 3},
		{op: opMark, register: register + 1},
	}, atom, []instruction{{op: opLoopEnd, register: register, least: least, target: -len(atom) - 2}})
}

func (p *parser) quantifier() (least, most int, ok bool) {
	start := p.at
	switch {
	case p.take("*"):
		return 0, math.MaxInt32, true
	case p.take("+"):
		return 1, math.MaxInt32, true
	case p.take("?"):
		return 0, 1, true
	case p.take("{"):
		least, ok = p.digits(10, len(p.src))
		most = least
		if p.take(",") {
			var bounded bool
			if most, bounded = p.digits(10, len(p.src)); !bounded {
				most = math.MaxInt32
			}
		}
		if ok && p.take("}") {
			return least, most, true
		}
	}
	p.at = start
	return 0, 0, false
}

// digits reads a number of at most count digits.
func (p *parser) digits(base, count int) (n int, ok bool) {
	for ; count > 0; count-- {
		digit := base
		switch c := p.peek(); {
		case c >= '0' && c <= '9':
			digit = int(c - '0')
		case c|0x20 >= 'a' && c|0x20 <= 'f':
			digit = int(c|0x20-'a') + 10
		}
		if digit >= base {
			break
		}
		n, ok = min(n, 1<<26)*base+digit, true
		p.at++
	}
	return n, ok
}

func (p *parser) atom() []instruction {
	if _, _, ok := p.quantifier(); ok {
		p.fail("a quantifier follows nothing")
		return nil
	}
	one := instruction{op: opClass}
	switch {
	case p.take("("):
		return p.group()
	case p.take("^"):
		one.op = opStart
	case p.take("$"):
		one.op = opEnd
	case p.take(`\b`):
		one.op = opBoundary
	case p.take(`\B`):
		one.op, one.negate = opBoundary, true
	case p.take("."):
		one.class, one.negate = single('\n'), true
	case p.take("["):
		one.negate = p.take("^")
		one.class = p.bracket()
	default:
		start := p.at
		if p.take(`\`) && p.peek() != '0' {
			if n, ok := p.digits(10, 3); ok && n < p.re.groups {
				return []instruction{{op: opBackref, register: 2 * n}}
			}
		}
		p.at = start
		one.class = p.character()
	}
	return []instruction{one}
}

func (p *parser) group() []instruction {
	if p.depth++; p.depth > maxNesting {
		p.fail("groups are nested too deeply")
		return nil
	}
	var before, after []instruction
	negate := p.take("?!")
	switch {
	case negate || p.take("?="):
		before, after = []instruction{{op: opLookahead, negate: negate}}, []instruction{{op: opAccept}}
	case p.take("?:"):
	case p.take("?"):
		p.fail("only (?: (?= and (?! are known; there is no lookbehind, named group or inline option")
	default:
		p.opened++
		before, after = []instruction{{op: opMark, register: 2 * p.opened}}, []instruction{{op: opMark, register: 2*p.opened + 1}}
	}
	body := p.alternatives()
	if !p.take(")") {
		p.fail("a ( is not closed")
	}
	p.depth--
	if before != nil {
		before[0].target = len(body) + 2
	}
	return slices.Concat(before, body, after)
}
