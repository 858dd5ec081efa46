package scriptregexp

import (
	"slices"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/scriptlimit"
)

// Find returns the first match at or after from: the start and end of the whole,
// then of each group, with -1 for a group that took no part. It returns nil if
// there is none. An error is the meter's, and must end the script.
func (re *Regexp) Find(meter *scriptlimit.Meter, text []uint16, from int) ([]int, error) {
	return re.search(meter, text, from, len(text))
}

// MatchAt is like Find, but the match must start at from.
func (re *Regexp) MatchAt(meter *scriptlimit.Meter, text []uint16, from int) ([]int, error) {
	return re.search(meter, text, from, min(from, len(text)))
}

func (re *Regexp) search(meter *scriptlimit.Meter, text []uint16, from, to int) ([]int, error) {
	if err := meter.Step(1 + re.registers/16); err != nil {
		return nil, err
	}
	m := &matcher{re: re, meter: meter, text: text, registers: slices.Repeat([]int{-1}, re.registers)}
	for start := from; start <= to && m.err == nil; start++ {
		m.registers[0] = start
		if m.run(0, start) && m.flush() {
			return m.registers[:2*re.groups], nil
		}
	}
	m.flush()
	return nil, m.err
}

type matcher struct {
	re        *Regexp
	meter     *scriptlimit.Meter
	text      []uint16
	registers []int
	trail     []undo
	work      int // not yet on the meter
	err       error
}

// undo is a way back: to instruction at with the position value, or, if at is
// negative, to value in register ^at.
type undo struct{ at, value int32 }

func (m *matcher) flush() bool {
	if m.err == nil {
		m.err, m.work = m.meter.Work(m.work), 0
	}
	return m.err == nil
}

func (m *matcher) push(at, value int) {
	if n := len(m.trail); n == cap(m.trail) && n >= 1024 && m.err == nil {
		m.err = m.meter.Allocate(n/2, 8)
	}
	m.trail = append(m.trail, undo{int32(at), int32(value)})
}

func (m *matcher) set(register, value int) {
	m.push(^register, m.registers[register])
	m.registers[register] = value
}

// run matches from instruction pc to an opAccept. If it fails, the registers are
// as they were.
func (m *matcher) run(pc, pos int) bool {
	base := len(m.trail)
	for {
		if m.work++; m.err != nil || m.work > 1024 && !m.flush() {
			return false
		}
		in, next, ok := &m.re.code[pc], pc+1, true
		switch in.op {
		case opAccept:
			return true
		case opClass:
			m.work += len(in.class) / 4
			ok = pos < len(m.text) && m.has(in.class, pos) != in.negate
			pos++
		case opFork:
			m.push(pc+in.target, pos)
		case opJump:
			next = pc + in.target
		case opMark:
			m.set(in.register, pos)
		case opStart:
			ok = pos == 0 || m.breaksLine(pos-1)
		case opEnd:
			ok = pos == len(m.text) || m.breaksLine(pos)
		case opBoundary:
			ok = (m.isWord(pos-1) != m.isWord(pos)) != in.negate
		case opBackref:
			pos, ok = m.repeats(in.register, pos)
		case opLookahead:
			ok, next = m.lookahead(pc+1, pos) != in.negate, pc+in.target
		case opLoopInit:
			m.set(in.register, 0)
		case opLoop:
			switch count, exit := m.registers[in.register], pc+in.target; {
			case count < in.least:
			case count == in.most:
				next = exit
			case in.lazy:
				m.push(next, pos)
				next = exit
			default:
				m.push(exit, pos)
			}
		case opLoopEnd:
			count := m.registers[in.register]
			// An optional turn that takes nothing would repeat for ever.
			ok, next = count < in.least || pos != m.registers[in.register+1], pc+in.target
			m.set(in.register, count+1)
		}
		for !ok {
			if len(m.trail) == base {
				return false
			}
			last := m.trail[len(m.trail)-1]
			m.trail = m.trail[:len(m.trail)-1]
			if ok = last.at >= 0; ok {
				next, pos = int(last.at), int(last.value)
			} else {
				m.registers[^last.at] = int(last.value)
			}
		}
		pc = next
	}
}

// lookahead keeps the groups of a match, and forgets its other ways.
func (m *matcher) lookahead(pc, pos int) bool {
	base := len(m.trail)
	if !m.run(pc, pos) {
		return false
	}
	m.work += len(m.trail) - base
	kept := slices.DeleteFunc(m.trail[base:], func(u undo) bool { return u.at >= 0 })
	m.trail = m.trail[:base+len(kept)]
	return true
}

func (m *matcher) repeats(register, pos int) (int, bool) {
	for at := m.registers[register]; at < m.registers[register+1]; at, pos = at+1, pos+1 {
		m.work++
		if pos == len(m.text) || !m.has(single(rune(m.text[at])), pos) {
			return 0, false
		}
	}
	return pos, true
}

func (m *matcher) has(c class, pos int) bool {
	if m.re.flags.IgnoreCase {
		return c.hasAnyCase(rune(m.text[pos]))
	}
	return c.has(rune(m.text[pos]))
}

func (m *matcher) breaksLine(pos int) bool {
	return m.re.flags.Multiline && (m.text[pos] == '\n' || m.text[pos] == '\r')
}

func (m *matcher) isWord(pos int) bool {
	return pos >= 0 && pos < len(m.text) && wordClass().has(rune(m.text[pos]))
}
