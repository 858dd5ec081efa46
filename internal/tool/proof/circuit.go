package proof

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-air/gini/logic"
	"github.com/go-air/gini/z"

	"github.com/azbridge/azbridge/sdk/sid"
)

// circuit holds the formulas of both policies. Equal formulas are one node, so most of a
// comparison needs no solver. An input is a whole list of SIDs, or a condition.
type circuit struct {
	*logic.C
	inputs map[z.Var]*input
	byText map[string]z.Lit
	split  map[z.Lit][]z.Lit
	// conditions has the unknown of each condition's text.
	conditions map[string]int32
	unknowns   []unknown
	// implied marks the unknowns of Everyone and Authenticated Users. It is nil until the
	// members are sorted.
	implied map[int32]bool
	alike   partition
}

// input is true if any of its unknowns is.
type input struct {
	members  []string
	unknowns []int32
	// parts are the lists that a union joins.
	parts []*input
	// label names a condition, and sides says which policies have it.
	label string
	sides [2]bool
}

// unknown is a condition's outcome, or whether the subject holds any of some SIDs that
// every list treats alike.
type unknown struct {
	members []string
	// ids are those of the conditions that have one text, on each side.
	ids [2][]string
}

func newCircuit() *circuit {
	return &circuit{C: logic.NewC(), inputs: map[z.Var]*input{}, byText: map[string]z.Lit{}, split: map[z.Lit][]z.Lit{}, conditions: map[string]int32{}}
}

// any gives one node for the same formulas in any order. The lists among them become one
// input, so that the solver need not tell apart the ways in which their members overlap.
func (c *circuit) any(formulas []z.Lit) z.Lit {
	slices.Sort(formulas)
	var lists, others []z.Lit
	union := &input{}
	for _, formula := range slices.Compact(formulas) {
		if in := c.inputs[formula.Var()]; in != nil && in.label == "" && formula.IsPos() {
			lists, union.parts = append(lists, formula), append(union.parts, in)
		} else {
			others = append(others, formula)
		}
	}
	if len(lists) > 1 {
		lists = []z.Lit{c.input(fmt.Sprint("union ", lists), union)}
	}
	return c.Ors(append(lists, others...)...)
}

// unknownsOf may be called once the members are sorted.
func (c *circuit) unknownsOf(in *input) []int32 {
	if in.unknowns != nil {
		return in.unknowns
	}
	seen := map[*input]bool{}
	for queue := slices.Clone(in.parts); len(queue) > 0; queue = queue[1:] {
		if part := queue[0]; !seen[part] {
			if seen[part], in.unknowns = true, append(in.unknowns, part.unknowns...); part.unknowns == nil {
				queue = append(queue, part.parts...)
			}
		}
	}
	slices.Sort(in.unknowns)
	in.unknowns = slices.Clone(slices.Compact(in.unknowns))
	return in.unknowns
}

// terms returns formulas of which any one makes another true, and one must. Do not change them.
func (c *circuit) terms(formula z.Lit) []z.Lit {
	terms, done := c.split[formula]
	if done {
		return terms
	}
	isGate := func(lit z.Lit) bool { a, _ := c.Ins(lit); return a != z.LitNull }
	switch a, b := c.Ins(formula); {
	case !isGate(formula):
		terms = []z.Lit{formula}
	case formula.IsPos(): // a and b: only one is divided, or the terms would multiply
		if len(c.terms(a)) < len(c.terms(b)) {
			a, b = b, a
		}
		for _, term := range c.terms(a) {
			terms = append(terms, c.And(term, b))
		}
	default: // a chain of "or" is walked, since to keep each link's terms would be quadratic
		seen := map[z.Lit]bool{}
		for stack := []z.Lit{formula}; len(stack) > 0; {
			next := stack[len(stack)-1]
			if stack = stack[:len(stack)-1]; !seen[next] && isGate(next) && !next.IsPos() {
				a, b := c.Ins(next)
				stack = append(stack, b.Not(), a.Not())
			} else if !seen[next] {
				terms = append(terms, c.terms(next)...)
			}
			seen[next] = true
		}
	}
	if len(terms) > maxTerms {
		terms = []z.Lit{formula}
	}
	c.split[formula] = terms
	return terms
}

// maxTerms bounds the growth where groups share groups, level upon level.
const maxTerms = 20_000

func (c *circuit) input(text string, in *input) z.Lit {
	if c.byText[text] == z.LitNull {
		c.byText[text] = c.Lit()
		c.inputs[c.byText[text].Var()] = in
	}
	return c.byText[text]
}

func (c *circuit) list(members []string) z.Lit {
	if len(members) == 0 {
		return c.F
	}
	return c.input("list\x00"+strings.Join(members, "\x00"), &input{members: members})
}

// condition has an input for each ID, so that a finding names the right one, and an
// unknown for each text.
func (c *circuit) condition(text string, side int, id, label string) z.Lit {
	index, known := c.conditions[text]
	if !known {
		index = int32(len(c.unknowns))
		c.conditions[text], c.unknowns = index, append(c.unknowns, unknown{})
	}
	lit := c.input(id+"\x00"+text, &input{unknowns: []int32{index}, label: label})
	if in := c.inputs[lit.Var()]; !in.sides[side] {
		in.sides[side], c.unknowns[index].ids[side] = true, append(c.unknowns[index].ids[side], id)
	}
	return lit
}

// sortMembers makes one unknown of the members who are in the same lists, so that the
// solver's work does not grow with the number of users.
func (c *circuit) sortMembers() {
	if c.implied != nil {
		return
	}
	c.implied = map[int32]bool{}
	order := slices.Sorted(maps.Keys(c.inputs))
	var members []string
	numbers := map[string]int32{}
	for _, v := range order {
		in := c.inputs[v]
		for _, member := range in.members {
			number, seen := numbers[member]
			if !seen {
				number = int32(len(members))
				numbers[member], members = number, append(members, member)
			}
			in.unknowns = append(in.unknowns, number)
		}
		if in.members != nil {
			c.alike.split(in.unknowns)
		}
	}
	for _, member := range []string{sid.Everyone, sid.AuthenticatedUsers} {
		if number, named := numbers[member]; named {
			c.alike.split([]int32{number})
		}
	}
	unknownOf := make([]int32, len(members))
	for _, part := range c.alike.take() {
		u, index := unknown{}, int32(len(c.unknowns))
		for _, number := range part {
			if u.members, unknownOf[number] = append(u.members, members[number]), index; implied(members[number]) {
				c.implied[index] = true
			}
		}
		c.unknowns = append(c.unknowns, u)
	}
	for _, in := range c.inputs {
		for i := range in.members {
			in.unknowns[i] = unknownOf[in.unknowns[i]]
		}
		slices.Sort(in.unknowns)
		in.unknowns = slices.Compact(in.unknowns)
	}
}

// partition divides small numbers by the lists that they are in.
type partition struct {
	order []int32
	// class has each number's, or 0. successor has, for each class, the one to which the
	// latest list that met it moved its numbers.
	class, successor []int32
}

func (p *partition) split(list []int32) {
	if len(p.successor) == 0 {
		p.successor = append(p.successor, 0)
	}
	fresh := int32(len(p.successor))
	for _, number := range list {
		for int(number) >= len(p.class) {
			p.class = append(p.class, 0)
		}
		class := p.class[number]
		if class >= fresh {
			continue // it is listed twice
		} else if class == 0 {
			p.order = append(p.order, number)
		}
		if p.successor[class] < fresh {
			p.successor[class] = int32(len(p.successor))
			p.successor = append(p.successor, 0)
		}
		p.class[number] = p.successor[class]
	}
}

// take returns the parts, in the order in which their first numbers were met, and starts anew.
func (p *partition) take() (parts [][]int32) {
	place := p.successor
	clear(place)
	for _, number := range p.order {
		class := p.class[number]
		if place[class] == 0 {
			parts = append(parts, nil)
			place[class] = int32(len(parts))
		}
		parts[place[class]-1], p.class[number] = append(parts[place[class]-1], number), 0
	}
	p.order, p.successor = p.order[:0], p.successor[:0]
	return parts
}
