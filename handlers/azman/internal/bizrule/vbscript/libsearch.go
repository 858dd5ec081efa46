package vbscript

import (
	"math"
	"strings"
	"unicode"
)

// searchFunctions compare, find, split and join strings.
func searchFunctions() map[string]builtin {
	return map[string]builtin{
		"strcomp": {least: 2, most: 3, nulls: 2, run: func(m *machine, a arguments) Value {
			fold := m.folder(a, 2)
			return integer(strings.Compare(fold(m.toString(a[0]).s), fold(m.toString(a[1]).s)))
		}},
		"instr":    {least: 2, most: 4, run: inStr},
		"instrrev": {least: 2, most: 4, run: inStrRev},
		"replace":  {least: 3, most: 6, run: replace},
		"split":    {least: 1, most: 4, run: split},
		"join":     {least: 1, most: 2, run: join},
		"filter":   {least: 2, most: 4, run: filter},
	}
}

// folder reads a compare argument. What it returns keeps every byte's offset.
func (m *machine) folder(a arguments, i int) func(string) string {
	if m.option(a, i, 0, 0, 1) == 0 {
		return func(s string) string { return s }
	}
	return func(s string) string { return changeCase(s, unicode.LowerCase) }
}

func inStr(m *machine, a arguments) Value {
	start := 1
	if len(a) > 2 {
		start, a = m.option(a, 0, 1, 1, math.MaxInt32), a[1:]
	}
	if a[0].kind == KindNull || a[1].kind == KindNull {
		return null()
	}
	fold, rest := m.folder(a, 2), m.slice(m.toString(a[0]), start-1, math.MaxInt32).s
	at := strings.Index(fold(rest), fold(m.toString(a[1]).s))
	if at < 0 || rest == "" {
		return long(0)
	}
	return long(start + unitCount(rest[:at]))
}

func inStrRev(m *machine, a arguments) Value {
	text, sought := m.toString(a[0]), m.toString(a[1])
	end := m.option(a, 2, -1, -1, math.MaxInt32)
	switch end {
	case 0:
		raise(errArgument)
	case -1:
		end = int(text.n)
	}
	fold := m.folder(a, 3)
	at := strings.LastIndex(fold(m.slice(text, 0, end).s), fold(sought.s))
	switch {
	case at < 0 || end > int(text.n):
		return long(0)
	case sought.s == "":
		return long(end)
	}
	return long(1 + unitCount(text.s[:at]))
}

// cut splits text at no more than cuts separators, or at all if that is negative.
func (m *machine) cut(text, separator string, cuts int, fold func(string) string) []string {
	if separator == "" {
		return []string{text}
	}
	var parts []string
	for folded, separator := fold(text), fold(separator); len(parts) != cuts; {
		at := strings.Index(folded, separator)
		if at < 0 {
			break
		}
		m.allocate(1, 16)
		parts = append(parts, text[:at])
		text, folded = text[at+len(separator):], folded[at+len(separator):]
	}
	return append(parts, text)
}

func (m *machine) join(parts []string, separator string) Value {
	m.allocate(len(parts), len(separator))
	return str(strings.Join(parts, separator))
}

func replace(m *machine, a arguments) Value {
	text := m.slice(m.toString(a[0]), m.option(a, 3, 1, 1, math.MaxInt32)-1, math.MaxInt32)
	parts := m.cut(text.s, m.toString(a[1]).s, m.option(a, 4, -1, -1, math.MaxInt32), m.folder(a, 5))
	return m.join(parts, m.toString(a[2]).s)
}

func (m *machine) delimiter(a arguments) string {
	if a.has(1) {
		return m.toString(a[1]).s
	}
	return " "
}

func split(m *machine, a arguments) Value {
	text, count := m.toString(a[0]).s, m.option(a, 2, -1, -1, math.MaxInt32)
	if text == "" || count == 0 {
		return Array(nil)
	}
	parts := m.cut(text, m.delimiter(a), count-1, m.folder(a, 3))
	result := m.newArray([]int{len(parts)})
	for i, part := range parts {
		result.items[i] = str(part)
	}
	return Value{kind: KindArray, array: result}
}

func join(m *machine, a arguments) Value {
	var parts []string
	for _, item := range list(a[0]) {
		if item.kind == KindNull {
			raise(errMismatch)
		}
		part := m.toString(item).s
		m.allocate(16+len(part), 1)
		parts = append(parts, part)
	}
	return m.join(parts, m.delimiter(a))
}

func filter(m *machine, a arguments) Value {
	fold, include := m.folder(a, 3), !a.has(2) || m.toBool(a[2])
	sought := fold(m.toString(a[1]).s)
	var kept []Value
	for _, item := range list(a[0]) {
		item = m.toString(item)
		m.work(16 + len(item.s))
		if strings.Contains(fold(item.s), sought) == include {
			m.allocate(1, valueSize)
			kept = append(kept, item)
		}
	}
	return Array(kept)
}
