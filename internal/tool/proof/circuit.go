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
	var lists partition[string]
	for _, v := range order {
		lists.split(c.inputs[v].members)
	}
	index := map[string]int32{}
	for _, members := range lists.parts() {
		for _, member := range members {
			if index[member] = int32(len(c.unknowns)); implied(member) {
				c.implied[index[member]] = true
			}
		}
		c.unknowns = append(c.unknowns, unknown{members: members})
	}
	for _, v := range order {
		in := c.inputs[v]
		for _, member := range in.members {
			in.unknowns = append(in.unknowns, index[member])
		}
		slices.Sort(in.unknowns)
		in.unknowns = slices.Compact(in.unknowns)
	}
}

// partition divides things by the lists that they are in.
type partition[T comparable] struct {
	order []T
	class map[T]int
	count int
}

func (p *partition[T]) split(list []T) {
	if p.class == nil {
		p.class = map[T]int{}
	}
	moved, fresh := map[int]int{}, p.count
	for _, thing := range list {
		class := p.class[thing]
		if class == 0 {
			p.order = append(p.order, thing)
		} else if class > fresh {
			continue // it is listed twice
		}
		if moved[class] == 0 {
			p.count++
			moved[class] = p.count
		}
		p.class[thing] = moved[class]
	}
}

// parts are in the order in which their first things were met.
func (p *partition[T]) parts() (parts [][]T) {
	index := map[int]int{}
	for _, thing := range p.order {
		i, seen := index[p.class[thing]]
		if !seen {
			i, parts = len(parts), append(parts, nil)
			index[p.class[thing]] = i
		}
		parts[i] = append(parts[i], thing)
	}
	return parts
}
