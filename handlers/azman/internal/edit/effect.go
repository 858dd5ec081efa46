package edit

import (
	"bufio"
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
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sid"
)

// undecided leaves every script and query open, so that an answer which depends
// on one comes out as Failed. Here that means "conditional".
type undecided struct{}

var errUndecided = errors.New("it depends on the request")

func (undecided) Ask(int) azeval.Answer { return azeval.Answer{Err: errUndecided} }

// recorder is undecided, and notes which conditions were asked about.
type recorder struct {
	policy *azeval.Policy
	asked  map[[4]string]bool
}

func (r recorder) Ask(index int) azeval.Answer {
	c := &r.policy.Conditions()[index]
	key := [4]string{c.Label, c.Filter}
	if c.Rule != nil {
		key[2], key[3] = c.Rule.Language, c.Rule.Text
	}
	r.asked[key] = true
	return undecided{}.Ask(index)
}

// sameConditions reports whether an answer hangs on the same scripts and queries in
// both policies. Each takes a check of its own, since a check asks only once.
func sameConditions(policies [2]*azeval.Policy, at [2]azeval.Target, subject azeval.Subject, operation string) bool {
	var oracles [2]recorder
	for i, policy := range policies {
		oracles[i] = recorder{policy, map[[4]string]bool{}}
		check, err := policy.Begin(subject, oracles[i])
		if err != nil {
			return false
		}
		check.DecideOperation(at[i], operation, azeval.EffectOnly)
		check.End()
	}
	return maps.Equal(oracles[0].asked, oracles[1].asked)
}

// area is an application with the operations to ask about in each of its scopes.
// The scope "" is the application itself.
type area struct {
	application string
	operations  map[string]map[string]bool
}

// showEffect asks both stores every question that either might permit, and prints
// the answers that differ.
func (e *edit) showEffect(out io.Writer, before, after *azstore.Store) error {
	w := bufio.NewWriter(out)
	policies := [2]*azeval.Policy{azeval.Compile(before), azeval.Compile(after)}
	changedScopes, affected := scopesOfOne(before, after), 0
	for _, subject := range e.everybody(before, after) {
		var checks [2]*azeval.Check
		for i, policy := range policies {
			var err error
			if checks[i], err = policy.Begin(subject, undecided{}); err != nil {
				return err
			}
		}
		var lines []string
		for _, a := range areasOf(checks, changedScopes) {
			lines = append(lines, a.changes(policies, checks, subject)...)
		}
		checks[0].End()
		checks[1].End()
		if len(lines) > 0 {
			affected++
			fmt.Fprintf(w, "\n%s\n  %s\n", cli.Plain(subject.Name), strings.Join(lines, "\n  "))
		}
	}
	if affected == 0 {
		fmt.Fprintln(w, "\nNobody gains or loses an operation.")
	} else {
		fmt.Fprintln(w)
	}
	fmt.Fprintf(w, "%s is unchanged (--dry-run).\n", cli.Plain(e.path))
	return w.Flush()
}

// changes describes what one subject gains and loses. A scope is mentioned only
// where it departs from its application.
func (a area) changes(policies [2]*azeval.Policy, checks [2]*azeval.Check, subject azeval.Subject) []string {
	var lines []string
	inApplication := map[string]string{}
	for _, scope := range slices.Sorted(maps.Keys(a.operations)) {
		var at [2]azeval.Target
		var exists [2]bool
		for i, policy := range policies {
			target, refusal := policy.Target(a.application, scope)
			at[i], exists[i] = target, refusal == nil
		}
		byVerb := map[string][]string{}
		for _, operation := range slices.Sorted(maps.Keys(a.operations[scope])) {
			effects, change := [2]sdk.Effect{sdk.Deny, sdk.Deny}, ""
			for i := range effects {
				if exists[i] {
					effects[i] = checks[i].DecideOperation(at[i], operation, azeval.EffectOnly).Effect
				}
			}
			if effects[0] != effects[1] || effects[0] == sdk.Failed && !sameConditions(policies, at, subject, operation) {
				change = verb(effects)
			}
			if change != "" && change != inApplication[operation] {
				byVerb[change] = append(byVerb[change], strconv.Quote(operation))
			}
			if scope == "" {
				inApplication[operation] = change
			}
		}
		for _, verb := range slices.Sorted(maps.Keys(byVerb)) {
			where := fmt.Sprintf("application %q", a.application)
			if scope != "" {
				where = fmt.Sprintf("scope %q of %s", scope, where)
			}
			lines = append(lines, fmt.Sprintf(verb, strings.Join(byVerb[verb], ", ")+" in "+where))
		}
	}
	return lines
}

// verb returns the format of a line, for the effects before and after.
func verb(effects [2]sdk.Effect) string {
	switch effects {
	case [2]sdk.Effect{sdk.Deny, sdk.Permit}:
		return "gains %s"
	case [2]sdk.Effect{sdk.Deny, sdk.Failed}:
		return "gains %s, if a rule or query allows"
	case [2]sdk.Effect{sdk.Failed, sdk.Permit}:
		return "gains %s outright, where a rule or query decided"
	case [2]sdk.Effect{sdk.Permit, sdk.Failed}:
		return "loses %s, unless a rule or query allows"
	case [2]sdk.Effect{sdk.Failed, sdk.Deny}:
		return "loses %s, where a rule or query decided"
	case [2]sdk.Effect{sdk.Failed, sdk.Failed}:
		return "may gain or lose %s, as other rules or queries decide"
	default:
		return "loses %s"
	}
}

// scopesOfOne returns, by application, the scopes that only one of the stores has.
func scopesOfOne(stores ...*azstore.Store) map[string][]string {
	counts := map[[2]string]int{}
	for i, store := range stores {
		for _, app := range store.Applications {
			for _, scope := range app.Scopes {
				counts[[2]string{app.Name, scope.Name}] += 1 - 2*i
			}
		}
	}
	scopes := map[string][]string{}
	for place, count := range counts {
		if count != 0 {
			scopes[place[0]] = append(scopes[place[0]], place[1])
		}
	}
	return scopes
}

// areasOf returns where a subject's answers can differ: on what its roles include,
// and in a scope that comes or goes also on what those of the application do.
func areasOf(checks [2]*azeval.Check, changedScopes map[string][]string) []area {
	areas := map[string]area{}
	add := func(application, scope, operation string) {
		if areas[application].operations == nil {
			areas[application] = area{application, map[string]map[string]bool{}}
		}
		operations := areas[application].operations
		if operations[scope] == nil {
			operations[scope] = map[string]bool{}
		}
		operations[scope][operation] = true
	}
	for _, check := range checks {
		for offer := range check.Offers() {
			if add(offer.Application, offer.Scope, offer.Operation); offer.Scope == "" {
				for _, scope := range changedScopes[offer.Application] {
					add(offer.Application, scope, offer.Operation)
				}
			}
		}
	}
	return slices.SortedFunc(maps.Values(areas), func(a, b area) int { return strings.Compare(a.application, b.application) })
}

// everybody returns the subjects of the map, each other SID that a store names,
// and one subject that stands for all the rest.
func (e *edit) everybody(stores ...*azstore.Store) []azeval.Subject {
	unmapped := map[string]bool{}
	for _, store := range stores {
		for c := range store.Containers() {
			for _, lists := range listsIn(c) {
				for _, member := range slices.Concat(lists[azstore.MemberElement], lists[azstore.NonMemberElement]) {
					if _, err := sid.Parse(member.value); err == nil {
						unmapped[member.value] = true
					}
				}
			}
		}
	}
	var all []azeval.Subject
	add := func(name string, attributes sdk.Attributes) {
		all = append(all, live.Subject(&sdk.Request{Subject: sdk.Subject{Name: name}, Attributes: attributes}, false))
	}
	if e.subjects != nil {
		page, _ := e.subjects.Page("", e.subjects.Len())
		for _, subject := range page {
			if attributes := subject.RequestAttributes(); len(attributes[sdk.AttrSIDs]) > 0 {
				add(subject.Name, attributes)
				delete(unmapped, subject.SID)
			}
		}
	}
	for _, member := range slices.Sorted(maps.Keys(unmapped)) {
		name := member
		switch member {
		case sid.Everyone:
			name += " (every Windows account)"
		case sid.AuthenticatedUsers:
			name += " (every Windows account but Guest)"
		}
		add(name, sdk.Attributes{sdk.AttrSIDs: {member}})
	}
	return append(all, azeval.Subject{Name: "(any other known subject)"})
}
