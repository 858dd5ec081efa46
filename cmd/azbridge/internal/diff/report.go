package diff

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/sdk"
)

// report is the result of a comparison, and what --json prints.
type report struct {
	Version int `json:"version"`
	// Changed is true if an answer or a rule differs.
	Changed bool `json:"changed"`
	// Gained and Lost count combinations of subject, resource and action.
	Gained int      `json:"gained"`
	Lost   int      `json:"lost"`
	Causes []*group `json:"causes"`
	Rules  []part   `json:"rules"`
	// Others are the changed parts, other than rules, that no cause names.
	Others   []part   `json:"other_changes"`
	Compared extent   `json:"compared"`
	Complete bool     `json:"complete"`
	Gaps     []string `json:"gaps,omitempty"`
}

type extent struct {
	Subjects  int `json:"subjects"`
	Resources int `json:"resources"`
	Actions   int `json:"actions"`
}

// group is the changes with one cause.
type group struct {
	Cause  string   `json:"cause"`
	Parts  []part   `json:"parts,omitempty"`
	Blocks []*block `json:"changes"`

	parts []*policygraph.Change
}

// block says that each of its subjects changed alike for each of its actions on
// each of its resources.
type block struct {
	Effect string `json:"effect"`
	Before string `json:"before"`
	After  string `json:"after"`
	// Callers is empty if every caller meets the change.
	Callers   []string `json:"callers,omitempty"`
	Subjects  []string `json:"subjects"`
	Actions   []string `json:"actions"`
	Resources []string `json:"resources"`
}

// otherCaller stands for the callers that nothing tells apart.
const otherCaller = "(any other caller)"

// The effects of a change.
const (
	gain      = "gain"
	loss      = "loss"
	condition = "condition" // the same answer today, from another or an edited rule
	refusal   = "refusal"   // refused either way, as Deny on one side and Indeterminate on the other
)

func effectOf(standings [2]survey.Standing) string {
	switch was, now := standings[before], standings[after]; {
	case was == now:
		return condition
	case max(was, now) == survey.Failed:
		return refusal
	case now > was:
		return gain
	default:
		return loss
	}
}

// part is a changed part of a policy.
type part struct {
	Kind   string `json:"kind"`
	Name   string `json:"name"`
	Label  string `json:"label"`
	Change string `json:"change"`
	Place  string `json:"place,omitempty"`
	// Details say what differs in a part that both sides have.
	Details []string `json:"details,omitempty"`
	// Before and After are a rule's text.
	Before string `json:"before,omitempty"`
	After  string `json:"after,omitempty"`
}

// builder merges each subject's changes into blocks.
type builder struct {
	groups map[string]*group
	blocks map[blockKey]*block
	gaps   map[string][2]bool

	subjects, resources, actions map[string]bool
}

type blockKey struct {
	cause, caller, actions string
	class                  *class
	standings              [2]survey.Standing
}

func newBuilder() *builder {
	return &builder{
		groups: map[string]*group{}, blocks: map[blockKey]*block{}, gaps: map[string][2]bool{},
		subjects: map[string]bool{}, resources: map[string]bool{}, actions: map[string]bool{},
	}
}

func (b *builder) add(caller, subject string, changes []change) {
	var order []blockKey
	actions := map[blockKey][]string{}
	for _, c := range changes {
		if b.groups[c.cause.text] == nil {
			b.groups[c.cause.text] = &group{Cause: c.cause.text, parts: c.cause.parts}
		}
		key := blockKey{cause: c.cause.text, caller: caller, class: c.class, standings: c.standings}
		if actions[key] == nil {
			order = append(order, key)
		}
		actions[key] = append(actions[key], c.action.Name)
	}
	for _, key := range order {
		names := actions[key]
		key.actions = fmt.Sprintf("%q", names)
		if b.blocks[key] == nil {
			b.blocks[key] = &block{
				Effect: effectOf(key.standings), Before: key.standings[before].String(), After: key.standings[after].String(),
				Callers: []string{cmp.Or(caller, otherCaller)}, Actions: names, Resources: key.class.resources,
			}
			b.groups[key.cause].Blocks = append(b.groups[key.cause].Blocks, b.blocks[key])
		}
		b.blocks[key].Subjects = append(b.blocks[key].Subjects, subject)
	}
}

// cover notes what was compared.
func (b *builder) cover(subjects, resources []string, classes []*class) {
	note := func(set map[string]bool, names []string) {
		for _, name := range names {
			if !survey.IsStandIn(name) || name == survey.AnyResource {
				set[name] = true
			}
		}
	}
	note(b.subjects, subjects)
	note(b.resources, resources)
	for _, class := range classes {
		for _, action := range class.actions {
			b.actions[action.Name] = true
		}
	}
}

func (b *builder) addGaps(side int, gaps []string) {
	for _, gap := range gaps {
		sides := b.gaps[gap]
		sides[side] = true
		b.gaps[gap] = sides
	}
}

func (b *builder) finish(policy *policyChanges, owners map[string]string, callers int) *report {
	r := &report{
		Version: 1, Causes: []*group{}, Rules: []part{}, Others: []part{},
		Compared: extent{len(b.subjects), len(b.resources), len(b.actions)}, Complete: len(b.gaps) == 0,
	}
	show := func(value string) string { return cmp.Or(owners[value], policy.names[value], value) }
	named := map[*policygraph.Change]bool{}
	for _, text := range slices.Sorted(maps.Keys(b.groups)) {
		g := b.groups[text]
		g.Blocks = merge(g.Blocks, callers)
		r.Causes = append(r.Causes, g)
		for _, change := range g.parts {
			g.Parts, named[change] = append(g.Parts, newPart(change, show)), true
		}
		for _, block := range g.Blocks {
			if size := len(block.Subjects) * len(block.Actions) * len(block.Resources); block.Effect == gain {
				r.Gained += size
			} else if block.Effect == loss {
				r.Lost += size
			}
		}
	}
	for _, change := range policy.all {
		if change.Item().Kind == sdk.KindRule {
			r.Rules = append(r.Rules, newPart(change, show))
		} else if !named[change] {
			r.Others = append(r.Others, newPart(change, show))
		}
	}
	for _, gap := range slices.Sorted(maps.Keys(b.gaps)) {
		where := map[[2]bool]string{{true, false}: "old", {false, true}: "new", {true, true}: "both"}[b.gaps[gap]]
		r.Gaps = append(r.Gaps, where+": "+gap)
	}
	r.Changed = len(r.Causes)+len(r.Rules) > 0
	return r
}

// merge regroups the blocks that differ only in callers and resources, so that a
// change which several callers meet is listed and counted once.
func merge(blocks []*block, allCallers int) (merged []*block) {
	var kinds []*block
	first, callers := map[string]*block{}, map[*block]map[string][]string{}
	for _, b := range blocks {
		key := fmt.Sprintf("%q", [][]string{{b.Before, b.After}, b.Subjects, b.Actions})
		if first[key] == nil {
			first[key], callers[b], kinds = b, map[string][]string{}, append(kinds, b)
		}
		byResource := callers[first[key]]
		for _, resource := range b.Resources {
			byResource[resource] = append(byResource[resource], b.Callers...)
		}
	}
	for _, kind := range kinds {
		byCallers := map[string]*block{}
		for _, resource := range slices.Sorted(maps.Keys(callers[kind])) {
			who := callers[kind][resource]
			key := fmt.Sprintf("%q", who)
			if byCallers[key] == nil {
				b := *kind
				if b.Resources, b.Callers = nil, who; len(who) == allCallers {
					b.Callers = nil
				}
				byCallers[key], merged = &b, append(merged, &b)
			}
			byCallers[key].Resources = append(byCallers[key].Resources, resource)
		}
	}
	return merged
}

func newPart(c *policygraph.Change, show func(string) string) part {
	item := c.Item()
	p := part{Kind: item.Kind, Name: item.Name, Label: c.Label, Change: verb(c), Place: item.Place}
	isRule := item.Kind == sdk.KindRule
	if isRule && c.Old != nil {
		p.Before = c.Old.Facts.First(sdk.FactText)
	}
	if isRule && c.New != nil {
		p.After = c.New.Facts.First(sdk.FactText)
	}
	links := policygraph.Delta{Name: "includes"}
	for _, link := range c.Linked {
		links.Added = append(links.Added, link.ID)
	}
	for _, link := range c.Unlinked {
		links.Removed = append(links.Removed, link.ID)
	}
	for _, delta := range append([]policygraph.Delta{links}, c.Facts...) {
		if len(delta.Added)+len(delta.Removed) > 0 && (!isRule || delta.Name != sdk.FactText && delta.Name != sdk.FactHash) {
			p.Details = append(p.Details, delta.Name+": "+signed(delta, show))
		}
	}
	return p
}

// few is how many items of a list are shown to a person.
const few = 10

func some(items []string) string {
	if len(items) > few {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:few], ", "), len(items)-few)
	}
	return strings.Join(items, ", ")
}
