package vbscript

import (
	"maps"
	"strings"
	"sync"
)

// builtin is a standard function.
type builtin struct {
	least, most int // arguments
	run         func(m *machine, a arguments) Value
	// nulls is how many of the first arguments make the result Null if they are.
	nulls int
	// raw is true if objects are passed as they are, not as their default member.
	raw bool
	// cheap is true if the cost does not grow with the arguments, or run counts it.
	cheap      bool
	readsClock bool
}

type arguments []Value

func (a arguments) has(i int) bool { return i < len(a) && a[i].kind != kindOmitted }

func wantArgs(args []Value, least, most int) {
	if len(args) < least || len(args) > most {
		raise(errArgCount)
	}
}

func (b *builtin) call(m *machine, args []Value) Value {
	wantArgs(args, b.least, b.most)
	for i := range args {
		if !b.raw {
			args[i] = m.plain(args[i])
		}
		if i < b.nulls && args[i].kind == KindNull {
			return null()
		}
		if !b.cheap {
			m.work(16 + len(args[i].s))
		}
	}
	result := b.run(m, args)
	if !b.cheap {
		m.allocate(len(result.s), 1)
	}
	return result
}

// option returns a whole argument that may be left out, and must lie in a range.
func (m *machine) option(a arguments, i, absent, least, most int) int {
	if !a.has(i) {
		return absent
	}
	return m.within(a[i], least, most)
}

func (m *machine) within(v Value, least, most int) int {
	n := m.toInt(v)
	if n < least || n > most {
		raise(errArgument)
	}
	return n
}

// library holds the standard functions by their names in lower case. It never changes.
var library = sync.OnceValue(func() map[string]builtin {
	all := typeFunctions()
	for _, group := range []map[string]builtin{stringFunctions(), searchFunctions(), mathFunctions(), formatFunctions(), dateFunctions()} {
		maps.Copy(all, group)
	}
	return all
})

// constants holds the standard constants by their names in lower case. It never changes.
var constants = sync.OnceValue(func() map[string]Value {
	all := map[string]Value{
		"vbcr": str("\r"), "vblf": str("\n"), "vbcrlf": str("\r\n"), "vbnewline": str("\r\n"), "vbtab": str("\t"),
		"vbformfeed": str("\f"), "vbverticaltab": str("\v"), "vbnullchar": str("\x00"), "vbnullstring": str(""),
		"vbobjecterror": long(-2147221504), "vbarray": integer(8192), "vbbyte": integer(17), "vbsystemmodal": integer(4096),
		"vbblack": long(0), "vbred": long(0xff), "vbgreen": long(0xff00), "vbyellow": long(0xffff),
		"vbblue": long(0xff0000), "vbmagenta": long(0xff00ff), "vbcyan": long(0xffff00), "vbwhite": long(0xffffff),
	}
	series := func(first, step int, names string) {
		for i, name := range strings.Fields(names) {
			all["vb"+name] = integer(first + i*step)
		}
	}
	series(-2, 1, "usedefault true false")
	series(0, 1, "binarycompare textcompare databasecompare")
	series(0, 1, "usesystemdayofweek sunday monday tuesday wednesday thursday friday saturday")
	series(0, 1, "usesystem firstjan1 firstfourdays firstfullweek")
	series(0, 1, "generaldate longdate shortdate longtime shorttime")
	series(0, 1, "empty null integer long single double currency date string object error boolean variant dataobject decimal")
	series(0, 1, "okonly okcancel abortretryignore yesnocancel yesno retrycancel")
	series(0, 1, "applicationmodal ok cancel abort retry ignore yes no")
	series(16, 16, "critical question exclamation information")
	series(0, 256, "defaultbutton1 defaultbutton2 defaultbutton3 defaultbutton4")
	return all
})
