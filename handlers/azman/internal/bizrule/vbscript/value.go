package vbscript

import (
	"math"
	"strconv"
	"time"
)

// Kind is a variant's subtype. The values are those of VarType.
type Kind uint16

// The subtypes.
const (
	KindEmpty    Kind = 0
	KindNull     Kind = 1
	KindInteger  Kind = 2
	KindLong     Kind = 3
	KindSingle   Kind = 4
	KindDouble   Kind = 5
	KindCurrency Kind = 6
	KindDate     Kind = 7
	KindString   Kind = 8
	KindObject   Kind = 9
	kindOmitted  Kind = 10 // an argument that was left out
	KindBoolean  Kind = 11
	KindByte     Kind = 17
	KindArray    Kind = 8204
)

// Value is a variant. The zero Value is Empty.
type Value struct {
	kind Kind
	// whole marks a Double that stands for the host's integer. As text it keeps every
	// digit, where any other Double keeps 15.
	whole bool
	// n is a number, a date's days, -1 or 0 for a Boolean, or a string's length in
	// UTF-16 units.
	n      float64
	s      string // in CESU-8
	array  *array
	object Object // nil for Nothing
}

// valueSize is the bytes counted for a variable or an element.
const valueSize = 56

// String returns a String.
func String(s string) Value { return str(toCESU(s)) }

// Int returns a Long, or a Double if n does not fit one. The caller must refuse an n
// that a Double would round.
func Int(n int64) Value {
	v := widen(KindLong, float64(n))
	v.whole = v.kind == KindDouble
	return v
}

// Float returns a Double.
func Float(f float64) Value { return Value{kind: KindDouble, n: f} }

// Bool returns a Boolean.
func Bool(b bool) Value {
	if b {
		return Value{kind: KindBoolean, n: -1}
	}
	return Value{kind: KindBoolean}
}

// Date returns the Date that a clock in t's location shows, to the second. It
// reports false outside the years 100 to 9999.
func Date(t time.Time) (Value, bool) {
	return Value{kind: KindDate, n: serial(t)}, t.Year() >= 100 && t.Year() <= 9999
}

// Array returns an array of one dimension, which takes over items.
func Array(items []Value) Value {
	return Value{kind: KindArray, array: &array{sizes: []int{len(items)}, items: items}}
}

// Number returns a number's, Boolean's or date's value, and 0 for Empty. It reports
// false for any other subtype.
func (v Value) Number() (float64, bool) { return v.n, v.isNumber() || v.kind == KindDate }

// Text returns what CStr would. It reports false for Null, an array or an object.
func (v Value) Text() (string, bool) {
	s, ok := v.format()
	return fromCESU(s), ok
}

func (v Value) format() (string, bool) {
	switch v.kind {
	case KindEmpty, KindString:
		return v.s, true
	case KindBoolean:
		if v.n != 0 {
			return "True", true
		}
		return "False", true
	case KindByte, KindInteger, KindLong:
		return strconv.Itoa(int(v.n)), true
	case KindCurrency:
		return strconv.FormatFloat(noNegativeZero(v.n), 'f', -1, 64), true
	case KindSingle:
		return strconv.FormatFloat(noNegativeZero(v.n), 'G', 7, 64), true
	case KindDouble:
		if v.whole {
			return strconv.FormatFloat(v.n, 'f', -1, 64), true
		}
		return strconv.FormatFloat(noNegativeZero(v.n), 'G', 15, 64), true
	case KindDate:
		return formatDate(v.n), true
	}
	return "", false
}

func noNegativeZero(f float64) float64 {
	if f == 0 {
		return 0
	}
	return f
}

// isNumber is true of what IsNumeric accepts without parsing.
func (v Value) isNumber() bool {
	switch v.kind {
	case KindEmpty, KindBoolean, KindByte, KindInteger, KindLong, KindSingle, KindDouble, KindCurrency:
		return true
	}
	return false
}

func null() Value { return Value{kind: KindNull} }

func integer(n int) Value { return Value{kind: KindInteger, n: float64(n)} }

func long(n int) Value { return Value{kind: KindLong, n: float64(n)} }

func object(o Object) Value { return Value{kind: KindObject, object: o} }

// fits reports whether n is in the range of kind. NaN never is.
func fits(kind Kind, n float64) bool {
	switch kind {
	case KindByte:
		return n >= 0 && n <= math.MaxUint8
	case KindInteger:
		return n >= math.MinInt16 && n <= math.MaxInt16
	case KindLong:
		return n >= math.MinInt32 && n <= math.MaxInt32
	case KindSingle:
		return math.Abs(n) <= math.MaxFloat32
	case KindCurrency:
		return math.Abs(n) <= 922337203685477.5807
	case KindDate:
		return n > firstDay-1 && n < lastDay+1
	}
	return math.Abs(n) <= math.MaxFloat64
}

// number rounds n to kind, half to even, and raises Overflow if it does not fit.
func number(kind Kind, n float64) Value {
	switch kind {
	case KindByte, KindInteger, KindLong:
		n = math.RoundToEven(n)
	case KindCurrency:
		n = math.RoundToEven(n*1e4) / 1e4
	}
	if !fits(kind, n) {
		raise(errOverflow)
	}
	if kind == KindSingle {
		n = float64(float32(n))
	}
	return Value{kind: kind, n: n}
}

// widen returns n as kind, or as the next subtype that holds it.
func widen(kind Kind, n float64) Value {
	for !fits(kind, n) {
		switch kind {
		case KindByte:
			kind = KindInteger
		case KindInteger:
			kind = KindLong
		case KindLong, KindSingle:
			kind = KindDouble
		default:
			raise(errOverflow)
		}
	}
	return number(kind, n)
}
