package proof

import (
	"maps"
	"slices"
	"strings"

	"github.com/go-air/gini/logic"
	"github.com/go-air/gini/z"
)

// circuit holds the formulas of both policies. Equal formulas are one node, so most of a
// comparison needs no solver. An input is a whole list of SIDs, or a condition.
type circuit struct {
	*logic.C
	inputs map[z.Var]*input
	byText map[string]z.Lit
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
	return &circuit{C: logic.NewC(), inputs: map[z.Var]*input{}, byText: map[string]z.Lit{}, conditions: map[string]int32{}}
}

// any gives one node for the same formulas in any order. It reorders them.
func (c *circuit) any(formulas []z.Lit) z.Lit {
	slices.Sort(formulas)
	return c.Ors(slices.Compact(formulas)...)
}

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
