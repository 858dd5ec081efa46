package diff

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/tool/policygraph"
	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
)

// report is the result of a comparison, and what --json prints.
type report struct {
	Version int `json:"version"`
	// Changed is true if an answer, a rule, a ban or an id differs.
	Changed bool `json:"changed"`
	// Gained and Lost count combinations of subject, resource and action.
	Gained int      `json:"gained"`
	Lost   int      `json:"lost"`
	Causes []*group `json:"causes"`
	// Anyone has the changes by SIDs, which Gained and Lost leave out.
	Anyone []*claim `json:"anyone"`
	// Roles names those whose holders differ.
	Roles []string              `json:"roles"`
	IDs   []policygraph.MovedID `json:"ids"`
	Rules []part                `json:"rules"`
	Bans  []part                `json:"bans,omitempty"`
	// Others are the changed parts, other than rules and bans, that no cause names.
	Others   []part `json:"other_changes"`
	Compared extent `json:"compared"`
	// Everyone is true if the comparison also holds for subjects that no handler lists.
	Everyone bool     `json:"everyone"`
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
	rows  []*row
}

// block says that each of its subjects changed alike for each of its actions on
// each of its resources.
type block struct {
	Effect   string   `json:"effect"`
	Before   string   `json:"before"`
	After    string   `json:"after"`
	Subjects []string `json:"subjects"`
	Actions  []string `json:"actions"`
	spread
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

func (c *comparison) report(ctx context.Context) *report {
	b, subjects := c.found, map[string]bool{}
	cover(subjects, c.subjects)
	r := &report{
		Version: 1, Causes: []*group{}, Rules: []part{}, Others: []part{}, IDs: append([]policygraph.MovedID{}, c.policy.moved...),
		Compared: extent{len(subjects), len(b.resources), len(b.actions)},
	}
	name := func(value string) string {
		if item := c.policy.items[value]; item != nil && c.owners[value] == "" {
			return policygraph.Name(item)
		}
		return c.owners[value]
	}
	show := func(value string) string { return cmp.Or(name(value), value) }
	named, changed := map[*policygraph.Change]bool{}, map[string]bool{}
	spreads := &spreader{allCallers: len(c.callers), done: map[string][]spread{}}
	for _, text := range slices.Sorted(maps.Keys(b.groups)) {
		g := b.groups[text]
		r.Causes, g.Blocks = append(r.Causes, g), c.blocks(g.rows, spreads)
		for _, change := range g.parts {
			g.Parts, named[change] = append(g.Parts, newPart(change, show)), true
		}
		for _, block := range g.Blocks {
			r.count(block, b.actions)
			cover(changed, block.Subjects)
		}
	}
	// Where callers bring further SIDs, a listed subject's own changes are not all.
	whole := !slices.ContainsFunc(slices.Concat(slices.Collect(maps.Values(c.unlisted[before])), slices.Collect(maps.Values(c.unlisted[after]))),
		func(why string) bool { return why != "" })
	r.Anyone = c.claims(ctx, spreads, name, func(member string) bool { return whole && changed[c.owners[member]] })
	for _, claim := range r.Anyone {
		r.noteRoles(claim.Actions)
	}
	r.Roles = distinct(r.Roles)
	for _, change := range c.policy.all {
		if change.Item().Kind == sdk.KindRule {
			r.Rules = append(r.Rules, newPart(change, show))
		} else if !named[change] && !isBan(change) {
			r.Others = append(r.Others, newPart(change, show))
		}
	}
	r.Bans, r.Gaps = c.banParts(), c.gaps()
	r.Everyone = len(r.Gaps) == 0 && !slices.ContainsFunc(c.classes, func(class *class) bool { return !class.covered })
	r.Changed, r.Complete = len(r.Causes)+len(r.Anyone)+len(r.Rules)+len(r.Bans)+len(r.IDs) > 0, len(r.Gaps) == 0
	return r
}

func (c *comparison) blocks(rows []*row, spreads *spreader) (blocks []*block) {
	rows, classes := merge(rows)
	for _, row := range rows {
		b := block{Effect: effectOf(row.standings), Before: row.standings[before].String(), After: row.standings[after].String(), Actions: *row.actions}
		for _, subject := range row.subjects {
			b.Subjects = append(b.Subjects, c.subjects[subject])
		}
		for _, b.spread = range spreads.of(classes[row]) {
			blocks = append(blocks, new(b))
		}
	}
	return blocks
}

// count leaves roles out of the totals, unless a handler lists them as actions.
func (r *report) count(b *block, listed map[string]bool) {
	if r.noteRoles(b.Actions); proof.IsRole(b.Actions[0]) && !listed[b.Actions[0]] {
		return
	}
	if size := len(b.Subjects) * len(b.Actions) * len(b.Resources); b.Effect == gain {
		r.Gained += size
	} else if b.Effect == loss {
		r.Lost += size
	}
}

func (r *report) noteRoles(actions []string) {
	for _, action := range actions {
		if name, isRole := strings.CutPrefix(action, proof.RolePrefix); isRole {
			r.Roles = append(r.Roles, name)
		}
	}
}

func gapsOf(side *survey.Survey) []string {
	gaps := side.Gaps()
	for _, b := range side.Gen.Bundles() {
		if !b.Healthy {
			gaps = append(gaps, fmt.Sprintf("the bundle %s is taken from its kept copy, which may not be what its source has", b.Name))
		}
	}
	return gaps
}

func (c *comparison) gaps() (gaps []string) {
	old, next := gapsOf(c.sides[before]), gapsOf(c.sides[after])
	for _, gap := range distinct(old, next) {
		where := map[[2]bool]string{{true, false}: "old", {false, true}: "new", {true, true}: "both"}
		gaps = append(gaps, where[[2]bool{slices.Contains(old, gap), slices.Contains(next, gap)}]+": "+gap)
	}
	switch b := c.found; {
	case b.unprovedMore > 0:
		return append(gaps, fmt.Sprintf("both: %s; and so in %s", b.unproved, cli.Count(b.unprovedMore, "more place")))
	case b.unproved != "":
		return append(gaps, "both: "+b.unproved)
	default:
		return gaps
	}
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
