package vbscript

import (
	"cmp"
	"errors"
	"strings"
)

// operand is a value with how it was written, which decides how text compares
// with a number.
type operand struct {
	Value
	form form
}

type form uint8

const (
	formVariant  form = iota // a variable, or anything computed
	formLiteral              // 500, -1, "x", #1/2/2026#, True
	formConstant             // a Const, or one such as vbMonday
)

var errAmbiguous = errors.New("text is compared with a number and one of them is a constant; " +
	"it is not known whether Windows converts in that case, and here it changes the result: use CDbl or CStr")

func (op operator) compares() bool { return op > opAnd && op < opIs }

// isExact reports whether v is a number that is compared at full precision.
func (v *Value) isExact() bool {
	return v.kind == KindInteger || v.kind == KindLong || v.kind == KindDouble
}

// compare needs operands that are not Null, arrays or objects.
func (m *machine) compare(op operator, a, b operand) bool {
	result := holds(op, m.order(a, b, formLiteral))
	if (a.form == formConstant || b.form == formConstant) && result != holds(op, m.order(a, b, formConstant)) {
		must(errAmbiguous)
	}
	return result
}

func holds(op operator, order int) bool {
	switch op {
	case opEqual:
		return order == 0
	case opNotEqual:
		return order != 0
	case opLess:
		return order < 0
	case opLessOrEqual:
		return order <= 0
	case opGreater:
		return order > 0
	}
	return order >= 0
}

// order compares two values. A literal, and an operand of the form typed, imposes
// its type on the other; between variants any text is greater than any number.
func (m *machine) order(a, b operand, typed form) int {
	switch {
	case a.kind != KindString && b.kind != KindString:
		if a.kind == KindSingle || b.kind == KindSingle {
			return cmp.Compare(float32(a.n), float32(b.n))
		}
		return cmp.Compare(a.n, b.n)
	case a.kind != KindString:
		return -m.order(b, a, typed)
	case b.kind == KindString || b.kind == KindEmpty:
		m.work(min(len(a.s), len(b.s)) / 16)
		return strings.Compare(a.s, b.s)
	case b.form == formLiteral || b.form == typed:
		switch b.kind {
		case KindDate:
			return cmp.Compare(m.toDate(a.Value), b.n)
		case KindBoolean:
			return cmp.Compare(m.toFloat(wordToBool(a.Value)), b.n)
		}
		return cmp.Compare(m.toFloat(a.Value), b.n)
	case a.form == formLiteral || a.form == typed:
		return strings.Compare(a.s, m.toString(b.Value).s)
	}
	return 1
}
