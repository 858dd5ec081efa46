package vbscript

import (
	"cmp"
	"errors"
	"math"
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
	formVariant form = iota // a variable, or anything computed from one by operators
	formLiteral             // a bare literal: 500, "x" or #1/2/2026#, in brackets or not
	// formComputed is True, False, a negative number, a constant, a standard
	// function's result, or what operators make of those and literals. Wine's account
	// of Windows has them compare as variables do, and no other source says.
	formComputed
)

func formOf(e expr) form {
	switch e := e.(type) {
	case *literal:
		if e.signed || e.kind == KindBoolean {
			return formComputed
		}
		return formLiteral
	case *bracketed:
		return formOf(e.expr)
	case *negation:
		return formOf(e.of).with(formLiteral)
	case *chain:
		f := formOf(e.first)
		for _, l := range e.links {
			f = f.with(formOf(l.right))
		}
		return f
	case *call:
		if n, ok := e.callee.(*name); ok {
			return formOf(n)
		}
	case *name:
		if e.kind == boundConstant || e.kind == boundBuiltin {
			return formComputed
		}
	}
	return formVariant
}

// with returns the form of what an operator makes of two operands.
func (f form) with(other form) form {
	if f == formVariant || other == formVariant {
		return formVariant
	}
	return formComputed
}

var errAmbiguous = errors.New("text is compared with a number, Boolean or date that Windows is thought not to convert it to, " +
	"and here that changes the result: convert the text with CDbl, CBool or CDate")

func (op operator) compares() bool { return op > opAnd && op < opIs }

// isExact reports whether v is a number that is compared at full precision.
func (v *Value) isExact() bool {
	return v.kind == KindInteger || v.kind == KindLong || v.kind == KindDouble
}

// isText reports whether v can stand beside a String without being converted.
func (v *Value) isText() bool { return v.kind == KindString || v.kind == KindEmpty }

// compare needs operands that are not Null, arrays or objects.
func (m *machine) compare(op operator, a, b operand) bool {
	switch {
	case a.kind != KindString && b.kind != KindString:
		if a.kind == KindSingle || b.kind == KindSingle {
			return holds(op, cmp.Compare(float32(a.n), float32(b.n)))
		}
		return holds(op, cmp.Compare(a.n, b.n))
	case a.isText() && b.isText():
		m.work(min(len(a.s), len(b.s)) / 16)
		return holds(op, strings.Compare(a.s, b.s))
	case a.kind == KindString:
		return m.compareMixed(op, a, b, 1)
	}
	return m.compareMixed(op, b, a, -1)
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

// compareMixed compares text with a number, Boolean or date; side is -1 if the text
// stands on the right. A bare literal imposes its type on the other, a numeric one
// first. With no bare literal, any text is the greater.
//
// That is confirmed only of variables. For a computed operand the script ends if
// the plain reading gives the opposite: "true" = True must not be false on hearsay
// in a rule that refuses whoever is suspended.
func (m *machine) compareMixed(op operator, text, number operand, side int) bool {
	test := func(order int) bool { return holds(op, side*order) }
	converted, converts := m.readAs(number.kind, text.Value)
	asNumbers := test(cmp.Compare(converted, number.n))
	if number.form == formLiteral {
		if !converts {
			cannotConvert(text.Value)
		}
		if math.Abs(number.n) >= maxExact {
			mustBeExact(text.s, converted)
		}
		return asNumbers
	}
	result, asText := test(1), test(strings.Compare(text.s, m.toString(number.Value).s))
	if text.form == formLiteral {
		if result = asText; number.kind != KindDate {
			return result
		}
	}
	// Text that is no number is unequal to one by any reading, but has no order.
	differs := converts && result != asNumbers || !converts && op != opEqual && op != opNotEqual
	if text.form == formComputed && result != asText || number.form == formComputed && differs {
		must(errAmbiguous)
	}
	return result
}

// readAs converts text for comparing it with a value of a kind.
func (m *machine) readAs(kind Kind, text Value) (float64, bool) {
	m.work(len(text.s))
	if word := wordToBool(text); kind == KindBoolean && word.kind == KindBoolean {
		return word.n, true
	}
	n, ok := parseNumber(text.s)
	if kind != KindDate {
		return n, ok && fits(KindDouble, n)
	}
	if days, isDate := parseDate(text.s, m.thisYear); isDate {
		return days, true
	}
	return n, ok && fits(KindDate, n)
}
