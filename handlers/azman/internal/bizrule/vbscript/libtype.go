package vbscript

import (
	"math"
	"strconv"
	"strings"
)

// typeFunctions convert and inspect variants and arrays.
func typeFunctions() map[string]builtin {
	one := func(f func(m *machine, v Value) Value) builtin {
		return builtin{least: 1, most: 1, raw: true, cheap: true, run: func(m *machine, a arguments) Value { return f(m, a[0]) }}
	}
	convert := func(kind Kind) builtin {
		return one(func(m *machine, v Value) Value {
			if kind == KindByte && v.kind == KindBoolean {
				v.n *= -255
			}
			return number(kind, m.toFloat(v))
		})
	}
	is := func(kind Kind) builtin { return one(func(_ *machine, v Value) Value { return Bool(v.kind == kind) }) }
	fixed := func(v Value) builtin { return builtin{run: func(*machine, arguments) Value { return v }} }
	return map[string]builtin{
		"cbyte": convert(KindByte), "cint": convert(KindInteger), "clng": convert(KindLong),
		"csng": convert(KindSingle), "cdbl": convert(KindDouble), "ccur": convert(KindCurrency),
		"cstr":  one((*machine).toString),
		"cbool": one(func(m *machine, v Value) Value { return Bool(m.toBool(v)) }),
		"cdate": one(func(m *machine, v Value) Value { return number(KindDate, m.toDate(v)) }),
		"hex":   radix(16), "oct": radix(8),

		"isarray": is(KindArray), "isempty": is(KindEmpty), "isnull": is(KindNull), "isobject": is(KindObject),
		"isnumeric": one(isNumeric), "isdate": one(isDate), "typename": one(typeName),
		"vartype": one(func(_ *machine, v Value) Value { return integer(int(v.kind)) }),

		"array":  {most: math.MaxInt, raw: true, cheap: true, run: makeArray},
		"lbound": bound(func(int) int { return 0 }),
		"ubound": bound(func(size int) int { return size - 1 }),

		"getlocale": fixed(long(1033)), "scriptengine": fixed(str("VBScript")), "scriptenginemajorversion": fixed(long(5)),
		"scriptengineminorversion": fixed(long(8)), "scriptenginebuildversion": fixed(long(0)),
	}
}

func radix(base int) builtin {
	return builtin{least: 1, most: 1, nulls: 1, run: func(m *machine, a arguments) Value {
		bits := uint32(m.toInt(a[0]))
		if numericKind(a[0].kind) == KindInteger {
			bits &= 0xffff
		}
		return str(strings.ToUpper(strconv.FormatUint(uint64(bits), base)))
	}}
}

func isNumeric(m *machine, v Value) Value {
	if v.kind != KindString {
		return Bool(v.isNumber())
	}
	m.work(len(v.s))
	n, ok := parseNumber(v.s)
	return Bool(ok && !math.IsInf(n, 0))
}

func isDate(m *machine, v Value) Value {
	if v.kind != KindString {
		return Bool(v.kind == KindDate)
	}
	_, ok := parseDate(v.s, m.thisYear)
	return Bool(ok)
}

func typeName(_ *machine, v Value) Value {
	switch o := v.object.(type) {
	case *regExp:
		return str("IRegExp2")
	case *match:
		return str("IMatch2")
	case *collection:
		return str(o.typeName)
	case nil:
	default:
		return str("Object")
	}
	if v.kind == KindArray {
		return str("Variant()")
	}
	names := [...]string{"Empty", "Null", "Integer", "Long", "Single", "Double", "Currency", "Date", "String", "Nothing",
		"Error", "Boolean", KindByte: "Byte"}
	return str(names[v.kind])
}

func makeArray(m *machine, a arguments) Value { return m.own(Array(a)) }

func bound(of func(size int) int) builtin {
	return builtin{least: 1, most: 2, run: func(m *machine, a arguments) Value {
		if a[0].kind != KindArray {
			raise(errMismatch)
		}
		sizes, dimension := a[0].array.sizes, m.option(a, 1, 1, math.MinInt32, math.MaxInt32)
		if dimension < 1 || dimension > len(sizes) {
			raise(errSubscript)
		}
		return long(of(sizes[dimension-1]))
	}}
}
