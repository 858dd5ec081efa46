package vbscript

import "math"

type operator uint8

// The binary operators.
const (
	opImp operator = iota
	opEqv
	opXor
	opOr
	opAnd
	opEqual
	opNotEqual
	opLess
	opLessOrEqual
	opGreater
	opGreaterOrEqual
	opIs
	opConcat
	opAdd
	opSubtract
	opMod
	opIntDivide
	opMultiply
	opDivide
	opPower
)

func (m *machine) apply(op operator, a, b operand) Value {
	if op == opIs {
		for _, v := range [...]Value{a.Value, b.Value} {
			if v.kind != KindObject {
				notAnObject(v)
			}
		}
		return Bool(a.object == b.object)
	}
	a.Value, b.Value = m.plain(a.Value), m.plain(b.Value)
	switch {
	case a.kind == KindArray || b.kind == KindArray:
		raise(errMismatch)
	case op <= opAnd:
		return m.logic(op, wordToBool(a.Value), wordToBool(b.Value))
	case op == opConcat:
		return m.concat(a.Value, b.Value)
	case a.kind == KindNull || b.kind == KindNull:
		return null()
	case op < opIs:
		return Bool(m.compare(op, a, b))
	}
	return m.arithmetic(op, a.Value, b.Value)
}

func (m *machine) concat(a, b Value) Value {
	switch {
	case a.kind == KindNull && b.kind == KindNull:
		return a
	case a.kind == KindNull:
		a = Value{}
	case b.kind == KindNull:
		b = Value{}
	}
	a, b = m.toString(a), m.toString(b)
	m.allocate(len(a.s)+len(b.s), 1)
	return Value{kind: KindString, s: a.s + b.s, n: a.n + b.n}
}

// numericKind is the subtype that a value has in arithmetic.
func numericKind(k Kind) Kind {
	switch k {
	case KindEmpty, KindBoolean:
		return KindInteger
	case KindString, KindDate:
		return KindDouble
	}
	return k
}

func commonKind(a, b Kind) Kind {
	a, b = numericKind(a), numericKind(b)
	switch {
	case a == KindByte:
		return b
	case b == KindByte:
		return a
	case min(a, b) == KindLong && max(a, b) == KindSingle:
		return KindDouble
	}
	return max(a, b)
}

// wholeKind is the subtype of the result of \, Mod or a logical operator.
func wholeKind(a, b Kind) Kind {
	if kind := commonKind(a, b); kind == KindByte || kind == KindInteger {
		return kind
	}
	return KindLong
}

func (m *machine) arithmetic(op operator, a, b Value) Value {
	if op == opAdd && a.isText() && b.isText() && (a.kind == KindString || b.kind == KindString) {
		return m.concat(a, b)
	}
	if op == opMod || op == opIntDivide {
		x, y := int64(m.toInt(a)), int64(m.toInt(b))
		if y == 0 {
			raise(errDivideByZero)
		}
		if op == opMod {
			return number(wholeKind(a.kind, b.kind), float64(x%y))
		}
		return number(wholeKind(a.kind, b.kind), float64(x/y))
	}
	x, y, kind := m.toFloat(a), m.toFloat(b), commonKind(a.kind, b.kind)
	switch op {
	case opAdd:
		if a.kind == KindDate || b.kind == KindDate {
			kind = KindDate
		}
		return widen(kind, x+y)
	case opSubtract:
		if (a.kind == KindDate) != (b.kind == KindDate) {
			kind = KindDate
		}
		return widen(kind, x-y)
	case opMultiply:
		if kind == KindCurrency && (a.kind == KindDouble || b.kind == KindDouble) {
			kind = KindDouble
		}
		return widen(kind, x*y)
	case opDivide:
		if y == 0 && x != 0 {
			raise(errDivideByZero)
		}
		if kind != KindSingle {
			kind = KindDouble
		}
		return widen(kind, x/y)
	}
	if x < 0 && y != math.Trunc(y) || x == 0 && y < 0 {
		raise(errArgument)
	}
	return number(KindDouble, math.Pow(x, y))
}

func (m *machine) logic(op operator, a, b Value) Value {
	if a.kind == KindNull || b.kind == KindNull {
		return m.logicWithNull(op, a, b)
	}
	x, y := m.toInt(a), m.toInt(b)
	var bits int
	switch op {
	case opAnd:
		bits = x & y
	case opOr:
		bits = x | y
	case opXor:
		bits = x ^ y
	case opEqv:
		bits = ^(x ^ y)
	default:
		bits = ^x | y
	}
	kind := wholeKind(a.kind, b.kind)
	if a.kind == KindBoolean && b.kind == KindBoolean {
		kind = KindBoolean
	} else if kind == KindByte {
		bits &= 0xff
	}
	return Value{kind: kind, n: float64(bits)}
}

// logicWithNull gives Null unless the other operand settles the result.
func (m *machine) logicWithNull(op operator, a, b Value) Value {
	if op == opImp {
		op, a = opOr, m.not(a)
	}
	if a.kind == KindNull {
		a = b
	}
	if a.kind != KindNull && (op == opAnd && m.toInt(a) == 0 || op == opOr && m.toInt(a) != 0) {
		return m.logic(op, a, a)
	}
	return null()
}

func (m *machine) not(v Value) Value {
	if v = wordToBool(m.plain(v)); v.kind == KindNull {
		return v
	}
	// Every bit of v Eqv 0 is the opposite of v's.
	return m.logic(opEqv, v, Value{kind: wholeOrBoolean(v.kind)})
}

func wholeOrBoolean(k Kind) Kind {
	if k == KindBoolean {
		return k
	}
	return wholeKind(k, k)
}

// unary applies f to a number, keeping its subtype where the result fits.
func (m *machine) unary(v Value, f func(float64) float64) Value {
	switch v = m.plain(v); v.kind {
	case KindNull:
		return v
	case KindDate:
		return number(KindDate, f(v.n))
	}
	n := m.toFloat(v)
	return widen(numericKind(v.kind), f(n))
}
