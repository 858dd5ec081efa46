package diff

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/internal/tool/proof"
)

// line is the actions that changed alike, and for one cause, for one subject on one class.
type line struct {
	cause     cause
	standings [2]survey.Standing
	actions   []string
}

func linesOf(changes []change) (lines []line) {
	for _, c := range changes {
		i := slices.IndexFunc(lines, func(l line) bool {
			return l.standings == c.standings && l.cause.text == c.cause.text && proof.IsRole(l.actions[0]) == proof.IsRole(c.action.Name)
		})
		if i < 0 {
			i, lines = len(lines), append(lines, line{cause: c.cause, standings: c.standings})
		}
		lines[i].actions = append(lines[i].actions, c.action.Name)
	}
	return lines
}

// builder gathers what a comparison finds. It keeps each list of actions once, so that its
// size follows the kinds of change and not their number.
type builder struct {
	groups map[string]*group
	rows   map[rowKey]*row
	// statements are in the order in which they were found.
	statements []*statement
	stated     map[statementKey]*statement
	lists      map[string]*[]string
	// unproved has the first reason why a prover gave up, and how often one did.
	unproved     string
	unprovedMore int

	resources, actions map[string]bool
}

type rowKey struct {
	cause     string
	standings [2]survey.Standing
	actions   *[]string
	class     *class
}

// row is the subjects who have one line on one class.
type row struct {
	rowKey
	subjects []int
}

// statement is a finding, and the trials that made it.
type statement struct {
	proof.Finding
	trials []*trial
	// overruled is true if the chain has other handlers, which the finding leaves out.
	overruled bool
	// guard names the handler if it stands only under "guard".
	guard string
}

type statementKey struct {
	*proof.Case
	actions   *[]string
	share     share
	overruled bool
	guard     string
}

func newBuilder() *builder {
	return &builder{
		groups: map[string]*group{}, rows: map[rowKey]*row{}, stated: map[statementKey]*statement{}, lists: map[string]*[]string{},
		resources: map[string]bool{}, actions: map[string]bool{},
	}
}

func (b *builder) list(names []string) *[]string {
	key := fmt.Sprintf("%q", names)
	if b.lists[key] == nil {
		b.lists[key] = new(slices.Clone(names))
	}
	return b.lists[key]
}

func (b *builder) add(j *job) {
	for _, l := range j.lines {
		if b.groups[l.cause.text] == nil {
			b.groups[l.cause.text] = &group{Cause: l.cause.text, parts: l.cause.parts}
		}
		key := rowKey{l.cause.text, l.standings, b.list(l.actions), j.class}
		if b.rows[key] == nil {
			b.rows[key] = &row{rowKey: key}
			b.groups[key.cause].rows = append(b.groups[key.cause].rows, b.rows[key])
		}
		b.rows[key].subjects = append(b.rows[key].subjects, j.subject)
	}
}

// state keeps a finding's roles apart from its other actions, as only those hold in every scope.
func (b *builder) state(t *trial, f proof.Finding, overruled, guarding bool) {
	guard := ""
	if guarding {
		guard = t.handlers[after]
	}
	for _, roles := range []bool{false, true} {
		actions := slices.DeleteFunc(slices.Clone(f.Actions), func(action string) bool { return proof.IsRole(action) != roles })
		if len(actions) == 0 {
			continue
		}
		key := statementKey{f.Case, b.list(actions), t.class.share, overruled, guard}
		if b.stated[key] == nil {
			b.stated[key] = &statement{Finding: proof.Finding{Case: f.Case, Actions: *key.actions}, overruled: overruled, guard: guard}
			b.statements = append(b.statements, b.stated[key])
		}
		b.stated[key].trials = append(b.stated[key].trials, t)
	}
}

func (b *builder) notProved(why string) {
	if b.unproved == "" {
		b.unproved = why
	} else {
		b.unprovedMore++
	}
}

// cover notes what was compared.
func cover(set map[string]bool, names []string) {
	for _, name := range names {
		if !survey.IsStandIn(name) || name == survey.AnyResource {
			set[name] = true
		}
	}
}

// merge joins the rows that differ only in their class, and puts them in their subjects' order.
func merge(rows []*row) (merged []*row, classes map[*row][]*class) {
	type kind struct {
		rowKey
		subjects string
	}
	first, classes := map[kind]*row{}, map[*row][]*class{}
	for _, r := range rows {
		key := kind{r.rowKey, fmt.Sprint(r.subjects)}
		if key.class = nil; first[key] == nil {
			first[key], merged = r, append(merged, r)
		}
		classes[first[key]] = append(classes[first[key]], r.class)
	}
	slices.SortStableFunc(merged, func(a, b *row) int { return cmp.Compare(a.subjects[0], b.subjects[0]) })
	return merged, classes
}

// spread is resources on which the same callers meet a change.
type spread struct {
	// Callers is empty if every caller does.
	Callers   []string `json:"callers,omitempty"`
	Resources []string `json:"resources"`
}

// spreader finds the spreads of some classes, so that a change which several callers meet is
// listed and counted once. Changes on the same classes share their lists.
type spreader struct {
	allCallers int
	done       map[string][]spread
}

func (s *spreader) of(classes []*class) []spread {
	var key strings.Builder
	for _, class := range classes {
		fmt.Fprint(&key, class.index, " ")
	}
	if spreads, done := s.done[key.String()]; done {
		return spreads
	}
	audiences := map[string][]*audience{}
	for _, class := range classes {
		for _, p := range class.places {
			for _, resource := range p.resources {
				audiences[resource] = append(audiences[resource], p.audience)
			}
		}
	}
	var spreads []spread
	index := map[string]int{}
	for _, resource := range slices.Sorted(maps.Keys(audiences)) {
		var callers []string
		for _, a := range audiences[resource] {
			callers = append(callers, a.callers...)
		}
		if callers = distinct(callers); len(callers) == s.allCallers {
			callers = nil
		} else if callers[0] == "" {
			callers[0] = otherCaller
		}
		who := strings.Join(callers, "\x00")
		if _, seen := index[who]; !seen {
			index[who], spreads = len(spreads), append(spreads, spread{Callers: callers})
		}
		spreads[index[who]].Resources = append(spreads[index[who]].Resources, resource)
	}
	s.done[key.String()] = spreads
	return spreads
}
