package vbscript

import (
	"cmp"
	"math"
)

func mathFunctions() map[string]builtin {
	keeping := func(f func(float64) float64) builtin {
		return builtin{least: 1, most: 1, run: func(m *machine, a arguments) Value { return m.unary(a[0], f) }}
	}
	double := func(f func(float64) float64, least float64) builtin {
		return builtin{least: 1, most: 1, run: func(m *machine, a arguments) Value {
			x := m.toFloat(a[0])
			if x < least {
				raise(errArgument)
			}
			return number(KindDouble, f(x))
		}}
	}
	unbounded := math.Inf(-1)
	return map[string]builtin{
		"abs": keeping(math.Abs), "int": keeping(math.Floor), "fix": keeping(math.Trunc),
		"atn": double(math.Atan, unbounded), "cos": double(math.Cos, unbounded), "sin": double(math.Sin, unbounded),
		"tan": double(math.Tan, unbounded), "exp": double(math.Exp, unbounded),
		"log": double(math.Log, math.SmallestNonzeroFloat64), "sqr": double(math.Sqrt, 0),
		"sgn": {least: 1, most: 1, run: func(m *machine, a arguments) Value { return integer(cmp.Compare(m.toFloat(a[0]), 0)) }},
		"round": {least: 1, most: 2, run: func(m *machine, a arguments) Value {
			scale := math.Pow10(m.option(a, 1, 0, 0, math.MaxInt32))
			if a[0].kind == KindBoolean {
				return a[0]
			}
			return m.unary(a[0], func(x float64) float64 {
				if scaled := x * scale; math.Abs(scaled) < 1<<53 {
					return math.RoundToEven(scaled) / scale
				}
				return x
			})
		}},
		"rgb": {least: 3, most: 3, run: func(m *machine, a arguments) Value {
			return long(min(m.count(a[0]), 255) | min(m.count(a[1]), 255)<<8 | min(m.count(a[2]), 255)<<16)
		}},
		"rnd": {most: 1, run: func(m *machine, a arguments) Value {
			x := 1.0
			if a.has(0) {
				x = m.toFloat(a[0])
			}
			if x < 0 {
				m.random.seed(x)
			}
			if x != 0 {
				m.random.advance()
			}
			return number(KindSingle, m.random.value())
		}},
		"randomize": {most: 1, run: func(m *machine, a arguments) Value {
			if a.has(0) {
				m.random.seed(m.toFloat(a[0]))
			} else {
				m.random.seed(timer(m, nil).n)
			}
			return Value{}
		}},
	}
}

// random is Visual Basic's 24-bit generator. It holds the state XOR the first
// state, so that its zero value starts the well-known sequence.
type random uint32

const firstState = 0x50000

func (r *random) advance() { *r = ((*r^firstState)*0x43fd43fd+0xc39ec3)&0xffffff ^ firstState }

func (r *random) seed(x float64) {
	bits := math.Float32bits(float32(x))
	*r = random((bits+bits>>24)&0xffffff) ^ firstState
}

func (r *random) value() float64 { return float64(*r^firstState) / (1 << 24) }
