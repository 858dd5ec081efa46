package edit

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/tool/proof"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// few is how many members of a list a heading names.
const few = 10

// undecided leaves every script and query open, so that an answer which depends
// on one comes out as Failed. Here that means "conditional".
type undecided struct{}

var errUndecided = errors.New("it depends on the request")

func (undecided) Ask(int) azeval.Answer { return azeval.Answer{Err: errUndecided} }

// person is a subject of the map, or one that stands for a case.
type person struct {
	heading string
	sids    []string
	// asks has the findings that may be about the person, by the index of their difference.
	asks map[int][]proof.Finding
}

func (p *person) ask(difference int, f proof.Finding) {
	if p.asks == nil {
		p.asks = map[int][]proof.Finding{}
	}
	p.asks[difference] = append(p.asks[difference], f)
}

// showEffect prints who gains and loses what: the subjects of the map by name, and
// everyone else by SIDs.
func (e *edit) showEffect(out io.Writer, before, after *azstore.Store) error {
	policies := [2]*azeval.Policy{azeval.Compile(before), azeval.Compile(after)}
	differences, unproved := prove(policies, levelsOf(before, after))
	w, affected := bufio.NewWriter(out), 0
	show := func(p *person) (shown bool) {
		lines := p.changes(policies, differences)
		if len(lines) > 0 {
			affected++
			fmt.Fprintf(w, "\n%s\n  %s\n", cli.Plain(p.heading), strings.Join(lines, "\n  "))
		}
		return len(lines) > 0
	}
	names, told := map[string]string{}, map[string]bool{}
	for _, p := range e.mapped(differences) {
		names[p.sids[0]], told[p.sids[0]] = p.heading, show(p) || told[p.sids[0]]
	}
	for _, p := range unmapped(differences, names, told) {
		show(p)
	}
	if affected == 0 && unproved == nil {
		fmt.Fprintln(w, "\nNobody gains or loses an operation or a role.")
	} else {
		fmt.Fprintln(w)
	}
	fmt.Fprintf(w, "%s is unchanged (--dry-run).\n", cli.Plain(e.path))
	if unproved != nil {
		unproved = fmt.Errorf("others may gain or lose too: %w", unproved)
	}
	return errors.Join(w.Flush(), unproved)
}

// mapped returns the subjects of the map that have SIDs.
func (e *edit) mapped(differences []difference) (people []*person) {
	var held [][]string
	for _, subject := range e.subjects {
		if sids := subject.RequestAttributes()[sdk.AttrSIDs]; len(sids) > 0 {
			people, held = append(people, &person{heading: subject.Name, sids: sids}), append(held, sids)
		}
	}
	if people == nil {
		return nil
	}
	holders := proof.NewHolders(held)
	for i, d := range differences {
		for _, f := range d.findings {
			for _, holder := range holders.Of(f.Case) {
				people[holder].ask(i, f.Finding)
			}
		}
	}
	return people
}

// unmapped returns a person for each SID that is enough for a change, and one for each case
// that takes several. It leaves out the subjects whose changes were told by name.
func unmapped(differences []difference, names map[string]string, told map[string]bool) []*person {
	people, name := map[string]*person{}, func(member string) string { return names[member] }
	for i, d := range differences {
		add := func(heading string, f *finding, sids ...string) {
			if f.apart {
				sids = slices.Insert(sids, 0, sid.Pending)
			}
			if people[heading] == nil {
				people[heading] = &person{heading: heading, sids: sids}
			}
			people[heading].ask(i, f.Finding)
		}
		for _, f := range d.findings {
			switch c := f.Without(func(member string) bool { return told[member] }); {
			case c == nil:
			case len(c.All) == 1:
				for _, member := range c.All[0] {
					add(describeSID(member, names[member])+c.Except(name, few), &f, member)
				}
			default:
				add(c.Who(name, few), &f, c.Members()...)
			}
		}
	}
	return slices.SortedFunc(maps.Values(people), func(a, b *person) int { return strings.Compare(a.heading, b.heading) })
}

func describeSID(member, name string) string {
	switch member {
	case sid.Everyone:
		name = "every Windows account"
	case sid.AuthenticatedUsers:
		name = "every Windows account but Guest"
	}
	if name = cmp.Or(name, sid.Name(member)); name != "" {
		return member + " (" + name + ")"
	}
	return member
}

// changes asks both stores, and describes what the person gains and loses. A scope is
// mentioned only where it departs from its application.
func (p *person) changes(policies [2]*azeval.Policy, differences []difference) (lines []string) {
	var checks [2]*azeval.Check
	for side, policy := range policies {
		// The SIDs were read from a map or a store, and so are well formed.
		checks[side], _ = policy.Begin(live.Subject(&sdk.Request{Attributes: sdk.Attributes{sdk.AttrSIDs: p.sids}}, false), undecided{})
		defer checks[side].End()
	}
	inApplication := map[[2]string]string{}
	for _, i := range slices.Sorted(maps.Keys(p.asks)) {
		d, byVerb := &differences[i], map[string][]string{}
		cases := map[string][]*proof.Case{}
		for _, f := range p.asks[i] {
			for _, action := range f.Actions {
				cases[action] = append(cases[action], f.Case)
			}
		}
		for _, action := range slices.Sorted(maps.Keys(cases)) {
			effects := [2]sdk.Effect{d.decide(0, checks[0], action), d.decide(1, checks[1], action)}
			concerns := func(c *proof.Case) bool { return c.Concerns(p.sids, action, d.evaluator(policies)) }
			if effects[0] == effects[1] && (effects[0] != sdk.Failed || !slices.ContainsFunc(cases[action], concerns)) {
				continue
			}
			change, key := verb(action, effects), [2]string{d.application, action}
			if d.scope == "" {
				inApplication[key] = change
			} else if change == inApplication[key] && !proof.IsRole(action) {
				continue
			}
			_, name, _ := strings.Cut(action, ":")
			byVerb[change] = append(byVerb[change], strconv.Quote(name))
		}
		for _, roles := range []bool{false, true} {
			for _, verb := range slices.Sorted(maps.Keys(byVerb)) {
				if strings.Contains(verb, "role") == roles {
					lines = append(lines, fmt.Sprintf(verb, strings.Join(byVerb[verb], ", ")+" in "+d.String()))
				}
			}
		}
	}
	return lines
}

// verb returns the format of a line for the effects before and after.
func verb(action string, effects [2]sdk.Effect) string {
	gains, loses, either := "gains", "loses", "may gain or lose"
	if proof.IsRole(action) {
		gains, loses, either = "joins role", "leaves role", "may join or leave role"
	} else if strings.HasPrefix(action, proof.TaskPrefix) {
		gains, loses, either = "gains task", "loses task", "may gain or lose task"
	}
	return map[[2]sdk.Effect]string{
		{sdk.Deny, sdk.Permit}:   gains + " %s",
		{sdk.Deny, sdk.Failed}:   gains + " %s, if a rule or query allows",
		{sdk.Failed, sdk.Permit}: gains + " %s outright, where a rule or query decided",
		{sdk.Permit, sdk.Deny}:   loses + " %s",
		{sdk.Permit, sdk.Failed}: loses + " %s, unless a rule or query allows",
		{sdk.Failed, sdk.Deny}:   loses + " %s, where a rule or query decided",
		{sdk.Failed, sdk.Failed}: either + " %s, as other rules or queries decide",
	}[effects]
}
