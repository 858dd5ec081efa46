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
	formVariant form = iota // a variable, or anything computed from one by operators
	formLiteral             // 500, -1, "x", #1/2/2026#, True
	// formDoubtful is one of those two on Windows, and no source says which: a
	// constant, a standard function's result, or what operators make of those and literals.
	formDoubtful
)

func formOf(e expr) form {
	switch e := e.(type) {
	case *literal:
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
			return formDoubtful
		}
	}
	return formVariant
}

// with returns the form of what an operator makes of two operands.
func (f form) with(other form) form {
	if f == formVariant || other == formVariant {
		return formVariant
	}
	return formDoubtful
}

var errAmbiguous = errors.New("text is compared with a number or date, and one of them is a constant or computed; " +
	"it is not known whether Windows converts in that case, and here it changes the result: convert the text with CDbl or CDate")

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
		return m.compareMixed(a, b, func(order int) bool { return holds(op, order) })
	}
	return m.compareMixed(b, a, func(order int) bool { return holds(op, -order) })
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

// compareMixed tests how text is ordered against a number. A literal imposes its
// type on the other, a numeric one first; between variants any text is the greater.
func (m *machine) compareMixed(text, number operand, test func(order int) bool) bool {
	converted, converts := m.readAs(number.kind, text.Value)
	asNumbers := test(cmp.Compare(converted, number.n))
	if number.form == formLiteral {
		if !converts {
			cannotConvert(text.Value)
		}
		return asNumbers
	}
	result, asText := test(1), test(strings.Compare(text.s, m.toString(number.Value).s))
	if text.form == formLiteral {
		result = asText
	}
	if text.form == formDoubtful && result != asText || number.form == formDoubtful && (!converts || result != asNumbers) {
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
