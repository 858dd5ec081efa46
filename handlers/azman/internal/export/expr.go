package export

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cedar-policy/cedar-go/types"
)

// maxPolicy is the most bytes of one policy that the cedar handler loads.
const maxPolicy = 256 << 10

// expr is a Cedar condition with no negation above its atoms, so that an atom which is
// false for want of knowledge can only narrow it. cedar-go would write it on one line.
type expr struct {
	// op joins the parts. It is empty for an atom.
	op    string
	parts []*expr
	text  string
	// limit is set for an atom that tests one parameter.
	limit *limit
	// reads is 1 if it reads a parameter, and otherwise 0.
	reads int
	// huge marks what would not fit in a policy. Shared groups can double a text at each level.
	huge bool
}

var (
	always = &expr{text: "true"}
	never  = &expr{text: "false"}
	tooBig = &expr{text: "false", huge: true}
)

func atom(text ...string) *expr { return &expr{text: strings.Join(text, "")} }

func and(parts ...*expr) *expr { return join("&&", always, never, parts) }

func or(parts ...*expr) *expr { return join("||", never, always, parts) }

func constant(holds bool) *expr {
	if holds {
		return always
	}
	return never
}

func join(op string, neutral, decisive *expr, parts []*expr) *expr {
	if slices.Contains(parts, decisive) {
		return decisive
	}
	var kept []*expr
	seen, size := map[string]bool{neutral.text: true}, 0
	for _, part := range parts {
		if part.huge || size > maxPolicy {
			return tooBig
		}
		items := []*expr{part}
		if part.op == op {
			items = part.parts
		}
		for _, item := range items {
			if !seen[item.text] {
				kept, seen[item.text], size = append(kept, item), true, size+len(item.text)
			}
		}
	}
	switch len(kept) {
	case 0:
		return neutral
	case 1:
		return kept[0]
	}
	// A parameter of the wrong type is an error, which must not end the search for another way.
	if op == "||" {
		slices.SortStableFunc(kept, func(a, b *expr) int { return a.reads - b.reads })
	}
	return joined(op, kept)
}

func joined(op string, parts []*expr) *expr {
	texts, reads := make([]string, len(parts)), 0
	for i, part := range parts {
		if texts[i], reads = part.text, max(reads, part.reads); part.op != "" {
			texts[i] = "(" + part.text + ")"
		}
	}
	return &expr{op: op, parts: parts, reads: reads, text: strings.Join(texts, " "+op+" ")}
}

// lines writes e at an indent, with a line for each part if it is long.
func (e *expr) lines(indent string) string {
	// Cedar's own implementation recurses once for each operator of a chain.
	const width, longestChain = 110, 32
	if e.op == "" || len(indent)+len(e.text) <= width {
		return e.text
	}
	parts := e.parts
	for len(parts) > longestChain {
		var chains []*expr
		for chain := range slices.Chunk(parts, longestChain) {
			chains = append(chains, joined(e.op, chain))
		}
		parts = chains
	}
	texts := make([]string, len(parts))
	for i, part := range parts {
		if texts[i] = part.lines(indent + " "); part.op != "" {
			texts[i] = "(" + texts[i] + ")"
		}
	}
	return strings.Join(texts, " "+e.op+"\n"+indent)
}

// limit is what an atom says of a parameter.
type limit struct {
	param string
	// op is "like", "==", "!=", "<=" or ">=". A bound, and any number that it equals, is n.
	op string
	n  int64
}

func (e *expr) implies(other *expr) bool {
	a, b := e.limit, other.limit
	if a == nil || b == nil || a.param != b.param {
		return e.text == other.text
	}
	switch b.op {
	case "like":
		return a.op == "like" || a.op == "=="
	case "<=":
		return (a.op == "<=" || a.op == "==") && a.n <= b.n
	case ">=":
		return (a.op == ">=" || a.op == "==") && a.n >= b.n
	}
	return e.text == other.text
}

// prune drops the atoms that say nothing new, given some that hold.
func (e *expr) prune(known []*expr) *expr {
	impliedBy := func(e *expr, all []*expr) bool {
		return slices.ContainsFunc(all, func(other *expr) bool { return other.implies(e) })
	}
	if e.op == "" {
		if impliedBy(e, known) {
			return always
		}
		return e
	}
	var atoms, rest []*expr
	for i, part := range e.parts {
		switch {
		case e.op == "||" || part.op != "":
			rest = append(rest, part)
		case !impliedBy(part, known) && !impliedBy(part, atoms) && !impliedBy(part, e.parts[i+1:]):
			atoms = append(atoms, part)
		}
	}
	known = slices.Concat(known, atoms)
	for i, part := range rest {
		rest[i] = part.prune(known)
	}
	if e.op == "||" {
		return or(rest...)
	}
	return and(append(atoms, rest...)...)
}

// quote returns a Cedar string. cedar-go writes U+FFFD as it is, and cannot read it so.
func quote(text string) string {
	return strings.ReplaceAll(string(types.String(text).MarshalCedar()), "\uFFFD", `\u{fffd}`)
}

// uid names an entity.
type uid struct {
	Type string `json:"type"`
	ID   string `json:"id"`
}

func (u uid) String() string { return u.Type + "::" + quote(u.ID) }

func compareUIDs(a, b uid) int { return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.ID, b.ID)) }

func list[T any](items []T, write func(T) string, separator string) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = write(item)
	}
	return "[" + strings.Join(texts, separator) + "]"
}

func texts(items ...string) string { return list(items, quote, ", ") }

// in is whether the principal or the action is in any of some entities.
func in(variable string, entities ...uid) *expr {
	switch len(entities) {
	case 0:
		return never
	case 1:
		return atom(variable, " in ", entities[0].String())
	}
	return atom(variable, " in ", list(entities, uid.String, ", "))
}

// negate is for an atom that is false only when it is known to be.
func negate(e *expr) *expr {
	if e == never {
		return always
	}
	return atom("!(", e.text, ")")
}

// answer holds when something is known to be so, and when it is known not to be. For a
// rule that fails, and for one that is left out, neither holds.
type answer struct{ yes, no *expr }

var unknown = answer{never, never}

func known(yes bool) answer { return answer{constant(yes), constant(!yes)} }

func (a answer) not() answer { return answer{a.no, a.yes} }

func (a answer) and(b answer) answer { return answer{and(a.yes, b.yes), or(a.no, b.no)} }

func (a answer) or(b answer) answer { return a.not().and(b.not()).not() }
