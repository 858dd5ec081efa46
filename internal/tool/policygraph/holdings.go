package policygraph

import (
	"cmp"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Holding is an item of the topic [sdk.Holdings], with its IDs looked up.
type Holding struct {
	// Part is the role or operation, and Level the application or scope where it counts. Level may be nil.
	Part, Level        *sdk.Item
	Application, Scope string
	Standing           sdk.Standing
	// Member is the entry by which the subject comes in, if there is one.
	Member string
	// Via, Conditions and ExcludedBy are the facts of those names.
	Via, Conditions, ExcludedBy []*sdk.Item
	// Error says why the standing is unknown, and Refused why every request is refused all the same.
	Error, Refused string
	// Guard is true if the decider stands only under "guard".
	Guard bool
}

// The standings that are not a decider's.
const (
	// Refused is that of something held, which a guard or an enricher refuses all the same.
	Refused sdk.Standing = "refused"
	// Guarding is that of a role or an operation that is held in a decider under "guard".
	Guarding sdk.Standing = "guard"
)

// InChain returns the standing, given the decider's place in the chain and what the guards say.
func (h *Holding) InChain() sdk.Standing {
	switch {
	case h.IsRefused():
		return Refused
	case h.Guard && h.Part.Kind != sdk.KindGroup && (h.Standing == sdk.Granted || h.Standing == sdk.Conditional):
		return Guarding
	default:
		return h.Standing
	}
}

// IsRefused reports whether the subject would or might have the part, but for [Holding.Refused].
func (h *Holding) IsRefused() bool { return h.Refused != "" && h.Standing != sdk.Excluded }

// TellsHoldings reports whether a listing of [sdk.Holdings] is from a handler that knows the topic.
func TellsHoldings(items []sdk.Item) bool {
	return len(items) > 0 && items[0].Kind == string(sdk.Holdings)
}

// Holdings looks up what a handler has listed for one subject. A part that its policy lacks stands for itself.
func (g *Graph) Holdings(items []sdk.Item) []Holding {
	parts := func(ids []string) (found []*sdk.Item) {
		for _, id := range ids {
			if found = append(found, g.byID[id]); g.byID[id] == nil {
				found[len(found)-1] = &sdk.Item{Kind: "part", Name: id, ID: id}
			}
		}
		return found
	}
	all := make([]Holding, 0, len(items))
	for i := range items {
		item, facts := &items[i], items[i].Facts
		if item.Kind == string(sdk.Holdings) {
			continue
		}
		h := Holding{
			Part: cmp.Or(g.byID[item.ID], item), Level: g.byID[item.Parent], Standing: sdk.Standing(facts.First(sdk.FactStanding)),
			Member: facts.First(sdk.FactMember), Via: parts(facts[sdk.FactVia]), Conditions: parts(facts[sdk.FactConditions]),
			ExcludedBy: parts(facts[sdk.FactExcludedBy]), Error: strings.Join(facts[sdk.FactError], "; "), Refused: facts.First(sdk.FactRefused),
			Guard: facts[sdk.FactGuard] != nil,
		}
		if !slices.Contains([]sdk.Standing{sdk.Granted, sdk.Conditional, sdk.Excluded}, h.Standing) {
			h.Standing = sdk.Undecided
		}
		if h.Level != nil {
			h.Application, h.Scope = g.Level(h.Level)
		}
		all = append(all, h)
	}
	return all
}

// Level names the application and the scope that an item is, or is in.
func (g *Graph) Level(item *sdk.Item) (application, scope string) {
	for _, around := range append(g.Containers(item), item) {
		switch around.Kind {
		case sdk.KindApplication:
			application = around.Name
		case sdk.KindScope:
			scope = around.Name
		}
	}
	return application, scope
}

// Path says how the subject comes to the part, as `S-1-9-1-500 > group "Physicists"`. own is the
// subject's own SID, which goes without saying.
func (h *Holding) Path(own string) string {
	var steps []string
	if name := sid.Name(h.Member); name != "" {
		steps = append(steps, name+" ("+h.Member+")")
	} else if h.Member != "" && h.Member != own {
		steps = append(steps, h.Member)
	}
	for _, item := range h.Via {
		steps = append(steps, Name(item))
	}
	return cmp.Or(strings.Join(steps, " > "), "assigned directly")
}

// Condition says what the standing rests on, or nothing if it is plainly granted.
func (h *Holding) Condition(g *Graph) string {
	var said []string
	switch len(h.ExcludedBy) {
	case 0:
	case 1:
		said = append(said, "a non-member of "+Name(h.ExcludedBy[0]))
	default:
		said = append(said, "in "+Name(h.ExcludedBy[1])+", which "+Name(h.ExcludedBy[0])+" excludes")
	}
	for _, item := range h.Conditions {
		if owner := g.byID[item.Parent]; item.Kind == sdk.KindRule && owner != nil {
			said = append(said, "the rule of "+Name(owner))
		} else if query := item.Facts.First(sdk.FactQuery); query != "" {
			said = append(said, "the query "+query+" of "+Name(item))
		}
	}
	if said = append(said, h.Error, h.Refused); h.InChain() == Guarding {
		said = append(said, "it lets requests past a guard, and grants nothing by itself")
	}
	return strings.Join(slices.DeleteFunc(said, func(s string) bool { return s == "" }), "; ")
}
