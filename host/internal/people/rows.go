package people

import (
	"cmp"
	"slices"

	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// View is a site's way of showing the policy. A function that is nil sees all, or gives no links.
type View struct {
	// Graphs has each handler's policy.
	Graphs map[string]*policygraph.Graph
	// Sees filters the parts. A role or operation that it hides is left out, and a group or task
	// on the way to one that it shows loses its name.
	Sees       func(handler string, part *sdk.Item) bool
	PartLink   func(handler string, part *sdk.Item) string
	PersonLink func(name string) string
}

func (v *View) graph(handler string) *policygraph.Graph {
	if g := v.Graphs[handler]; g != nil {
		return g
	}
	return policygraph.New(nil)
}

func (v *View) sees(handler string, part *sdk.Item) bool {
	return v.Sees == nil || v.Sees(handler, part)
}

// Ref is a part of a policy or a person, with the link to its page if it has one.
type Ref struct{ Kind, Name, Link string }

// hidden is the name of a part that may not be seen.
const hidden = "(hidden)"

func (v *View) ref(handler string, part *sdk.Item) Ref {
	if !v.sees(handler, part) {
		return Ref{Kind: part.Kind, Name: hidden}
	}
	r := Ref{Kind: part.Kind, Name: part.Name}
	if v.PartLink != nil && v.graph(handler).Item(part.ID) != nil {
		r.Link = v.PartLink(handler, part)
	}
	return r
}

func (v *View) person(name string) Ref {
	if v.PersonLink == nil {
		return Ref{Name: name}
	}
	return Ref{Name: name, Link: v.PersonLink(name)}
}

// The standings that are not a decider's.
const (
	// Refused is that of something held, which a guard or an enricher refuses all the same.
	Refused = policygraph.Refused
	// Named is that of someone whom a policy names, if its handler cannot say what follows from that.
	Named sdk.Standing = "named"
)

// strength orders the standings, from the one that gives the most.
var strength = []sdk.Standing{sdk.Granted, sdk.Conditional, Named, policygraph.Guarding, sdk.Undecided, Refused, sdk.Excluded}

// Row says how one person has one role, group or operation.
type Row struct {
	Ref
	Handler string
	// Part is the item, and Level the application or scope where it counts, or nil.
	Part, Level        *sdk.Item
	Application, Scope Ref
	Standing           sdk.Standing
	// Way leads from the person to the part. Direct is true if the part itself names him.
	Way    []Ref
	Direct bool
	// Why says what the standing rests on, and Causes are the rules and groups that it mentions.
	Why    string
	Causes []Ref
}

// rows turns a decider's holdings into those that may be seen. own is the person's SID, and labels
// name those of groups. Unless the decider told them itself, they were read from its lists of
// members, and promise nothing.
func (v *View) rows(handler string, items []sdk.Item, own string, labels map[string]string, told bool) (rows []Row) {
	g := v.graph(handler)
	for _, h := range g.Holdings(items) {
		if !v.sees(handler, h.Part) {
			continue
		}
		row := Row{Ref: v.ref(handler, h.Part), Handler: handler, Part: h.Part, Level: h.Level, Standing: h.InChain(), Why: h.Condition(g)}
		if row.Direct = h.Member != "" && len(h.Via) == 0; !told && (row.Standing == sdk.Granted || row.Standing == sdk.Conditional) {
			row.Standing = Named
		}
		if h.Level != nil {
			for _, around := range append(g.Containers(h.Level), h.Level) {
				// Whoever sees a part may know where it is.
				ref := Ref{around.Kind, around.Name, v.ref(handler, around).Link}
				switch around.Kind {
				case sdk.KindScope:
					row.Scope = ref
				case sdk.KindApplication:
					row.Application = ref
				}
			}
		}
		if h.Member != "" && h.Member != own {
			row.Way = []Ref{{Kind: "as", Name: cmp.Or(labels[h.Member], sid.Name(h.Member), h.Member)}}
		}
		for _, part := range h.Via {
			row.Way = append(row.Way, v.ref(handler, part))
		}
		for _, part := range slices.Concat(h.ExcludedBy, h.Conditions) {
			if ref := v.ref(handler, part); !v.sees(handler, part) {
				row.Why = "it rests on a " + part.Kind + " that is hidden"
			} else if ref.Link != "" && !slices.Contains(row.Way, ref) && ref != row.Ref {
				row.Causes = append(row.Causes, ref)
			}
		}
		rows = append(rows, row)
	}
	return rows
}

// Level is the rows of one application or scope.
type Level struct {
	Handler            string
	Application, Scope Ref
	Rows               []Row
}

// Levels gathers neighbouring rows of the same place.
func Levels(rows []Row) (levels []Level) {
	for i, row := range rows {
		if i == 0 || row.Handler != rows[i-1].Handler || row.Level != rows[i-1].Level {
			levels = append(levels, Level{row.Handler, row.Application, row.Scope, nil})
		}
		last := &levels[len(levels)-1]
		last.Rows = append(last.Rows, row)
	}
	return levels
}
