package vbscript

import (
	"fmt"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/scriptregexp"
)

// regExp is a RegExp object.
type regExp struct {
	m        *machine
	pattern  string
	flags    scriptregexp.Flags
	global   bool
	compiled *scriptregexp.Regexp // nil after a change
}

func (r *regExp) flag(member string) *bool {
	switch member {
	case "global":
		return &r.global
	case "ignorecase":
		return &r.flags.IgnoreCase
	case "multiline":
		return &r.flags.Multiline
	}
	raiseAbout(errNoMember, member)
	return nil
}

func (r *regExp) Set(member string, v Value) error {
	r.compiled = nil
	if member == "pattern" {
		r.pattern = r.m.toString(v).s
	} else {
		*r.flag(member) = r.m.toBool(v)
	}
	return nil
}

func (r *regExp) Get(member string, args []Value) (Value, error) {
	switch member {
	case "test":
		wantArgs(args, 1, 1)
		return Bool(len(r.find(r.units(args[0]), false)) > 0), nil
	case "execute":
		wantArgs(args, 1, 1)
		return r.execute(r.units(args[0])), nil
	case "replace":
		wantArgs(args, 2, 2)
		return r.replace(r.units(args[0]), r.units(args[1])), nil
	}
	wantArgs(args, 0, 0)
	if member == "pattern" {
		r.m.work(len(r.pattern))
		return str(r.pattern), nil
	}
	return Bool(*r.flag(member)), nil
}

func (r *regExp) units(v Value) []uint16 {
	if v.kind == KindNull {
		raise(errMismatch)
	}
	s := r.m.toString(v).s
	r.m.work(len(s))
	return toUnits(s)
}

func (r *regExp) find(text []uint16, all bool) (matches [][]int) {
	if r.compiled == nil {
		var err error
		must(scriptregexp.Charge(&r.m.meter, len(r.pattern)))
		if r.compiled, err = scriptregexp.Compile(toUnits(r.pattern), r.flags); err != nil {
			// Windows may accept the pattern, so going on would not be what it does.
			must(fmt.Errorf("%w: %w", newRuntimeError(errPattern), err))
		}
	}
	for from := 0; all || from == 0; {
		found, err := r.compiled.Find(&r.m.meter, text, from)
		if must(err); found == nil {
			break
		}
		r.m.allocate(len(found), valueSize)
		matches = append(matches, found)
		from = max(found[1], found[0]+1)
	}
	return matches
}

func (r *regExp) execute(text []uint16) Value {
	matches := &collection{m: r.m, typeName: "IMatchCollection2"}
	for _, found := range r.find(text, r.global) {
		groups := make([]Value, len(found)/2)
		for i := range groups {
			if start, end := found[2*i], found[2*i+1]; start >= 0 {
				r.m.allocate(end-start, 3)
				groups[i] = str(fromUnits(text[start:end]))
			}
		}
		matches.items = append(matches.items, object(&match{
			index: found[0], value: groups[0], groups: &collection{m: r.m, typeName: "ISubMatches", items: groups[1:]},
		}))
	}
	return object(matches)
}

func (r *regExp) replace(text, template []uint16) Value {
	var out []uint16
	write := func(units []uint16) {
		r.m.allocate(len(units), 4)
		out = append(out, units...)
	}
	done := 0
	for _, found := range r.find(text, r.global) {
		write(text[done:found[0]])
		r.m.work(len(template))
		for rest := template; len(rest) > 0; {
			units, size := expand(rest, text, found)
			write(units)
			rest = rest[size:]
		}
		done = found[1]
	}
	write(text[done:])
	return str(fromUnits(out))
}

// expand returns what the first size units of a replacement stand for.
func expand(template, text []uint16, found []int) (units []uint16, size int) {
	if template[0] != '$' || len(template) == 1 {
		return template[:1], 1
	}
	switch template[1] {
	case '$':
		return template[:1], 2
	case '&':
		return text[found[0]:found[1]], 2
	case '`':
		return text[:found[0]], 2
	case '\'':
		return text[found[1]:], 2
	}
	units, size = template[:1], 1
	for i, group := 1, 0; i < min(3, len(template)) && template[i] >= '0' && template[i] <= '9'; i++ {
		if group = group*10 + int(template[i]-'0'); group > 0 && 2*group < len(found) {
			units, size = text[max(found[2*group], 0):max(found[2*group+1], 0)], i+1
		}
	}
	return units, size
}

// readOnly is part of an object with no property that can be set.
type readOnly struct{}

func (readOnly) Set(member string, _ Value) error {
	raiseAbout(errNoMember, member)
	return nil
}

// collection is a Matches or a SubMatches.
type collection struct {
	readOnly
	m        *machine
	typeName string
	items    []Value
}

func (c *collection) Get(member string, args []Value) (Value, error) {
	if member == "count" {
		wantArgs(args, 0, 0)
		return long(len(c.items)), nil
	}
	if member != "" && member != "item" {
		raiseAbout(errNoMember, member)
	}
	wantArgs(args, 1, 1)
	return c.items[c.m.within(args[0], 0, len(c.items)-1)], nil
}

// match is a Match.
type match struct {
	readOnly
	index  int
	value  Value
	groups *collection
}

func (m *match) Get(member string, args []Value) (Value, error) {
	if member == "submatches" && len(args) > 0 {
		return m.groups.Get("", args)
	}
	wantArgs(args, 0, 0)
	switch member {
	case "", "value":
		return m.value, nil
	case "firstindex":
		return long(m.index), nil
	case "length":
		return long(int(m.value.n)), nil
	case "submatches":
		return object(m.groups), nil
	}
	raiseAbout(errNoMember, member)
	return Value{}, nil
}
