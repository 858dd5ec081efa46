package azeval

import (
	"fmt"
	"slices"
	"strings"
)

// reason puts the answer that was just settled into one line.
func (c *evaluation) reason(q *question, result truth) string {
	c.text = c.text[:0]
	switch {
	case !result.known():
		c.sayUnknown(result)
	case result == yes && q.task != nil && q.task.incomplete:
		c.say(q.task.label, " (", c.policy.place(q.task.line), ") has a broken link, so not all of its operations are known")
	case c.eitherWay != no:
		c.sayEitherWay(q, result)
	case result == yes:
		if q.task != nil {
			c.say("every operation of ", q.task.label, " is granted; for one, ")
			c.granted(q.Target, c.focus)
		}
		c.sayGrant(q.Target, c.grantor, c.focus)
	default:
		c.sayRefusal(q.Target, c.focus)
		if q.task != nil {
			c.say(", which ", q.task.label, " needs")
		}
	}
	return string(c.text)
}

// membershipReason is reason for a question of whether the subject is in a set.
func (c *evaluation) membershipReason(at Target, index int32, result truth) string {
	c.text = c.text[:0]
	switch s := &c.policy.sets[index]; {
	case !result.known():
		c.sayUnknown(result)
	case c.eitherWay != no:
		c.sayWhatever(s.label, result)
	case result == yes:
		c.sayWayIn(at, index)
	case !c.sayScriptGroup(index, s.label) && !c.sayExclusion(at, index, ""):
		c.say(c.name, " does not hold ")
		c.sayRole(at, s)
	}
	return string(c.text)
}

func (c *evaluation) sayUnknown(result truth) {
	condition := &c.policy.conditions[result.condition()]
	c.say("the answer depends on ", condition.Label, " (", condition.Place, "), which cannot be evaluated: ",
		oneLine(c.answers[result.condition()].Err.Error()))
}

func (c *evaluation) say(words ...string) {
	for _, word := range words {
		c.text = append(c.text, word...)
	}
}

func (c *evaluation) sayEitherWay(q *question, result truth) {
	if q.task != nil {
		c.sayWhatever(q.task.label, result)
	} else {
		c.sayWhatever(q.application.operations[c.focus].quoted(), result)
	}
}

func (c *evaluation) sayWhatever(action string, result truth) {
	verb := " is refused "
	if result == yes {
		verb = " is granted "
	}
	c.say(c.name, verb, action, " whatever ", c.policy.conditions[c.eitherWay.condition()].Label, " would have said")
}

func (c *evaluation) sayWayIn(at Target, index int32) {
	var buffer [8]int32
	way := c.wayIn(buffer[:0], index)
	c.say(c.name, " is ")
	for _, index := range way[:len(way)-1] {
		c.say("in ", c.policy.sets[index].label, ", ")
	}
	c.say("assigned ")
	c.sayRole(at, &c.policy.sets[index])
	if c.claimed(way[0]) {
		c.say(" on the caller's word")
	}
}

func (c *evaluation) sayGrant(at Target, index, op int32) {
	c.sayWayIn(at, index)
	role := &c.policy.sets[index]
	joint, tasks := ", which includes ", 0
	for t := range c.wayOn(&role.grants, op) {
		if tasks++; tasks == 1 {
			c.say(", whose ", t.label)
			joint = " includes "
		} else {
			c.say(joint, t.label)
			joint = ", which includes "
		}
		if t.rule != none {
			c.say(" (its rule says yes)")
		}
	}
	c.say(joint, at.application.operations[op].quoted())
}

func (c *evaluation) sayRole(at Target, role *set) {
	c.say(role.label)
	if role.owner == at.scope {
		c.say(" of ", at.scope.label)
	}
}

// sayRefusal names the nearest miss: a rule that said no, else an exclusion.
func (c *evaluation) sayRefusal(at Target, op int32) {
	operation := at.application.operations[op].quoted()
	var missed []int32
	for _, roles := range c.candidates(at, op) {
		for _, index := range roles {
			if role := &c.policy.sets[index]; role.reach.has(op) && at.covers(role) {
				missed = append(missed, index)
			}
		}
	}
	if slices.ContainsFunc(missed, func(role int32) bool { return c.sayRule(at, role, op) }) ||
		slices.ContainsFunc(missed, func(role int32) bool { return c.sayScriptGroup(role, operation) }) ||
		slices.ContainsFunc(missed, func(role int32) bool { return c.sayExclusion(at, role, operation) }) {
		return
	}
	c.say(c.name, " holds no role that includes ", operation, " in ")
	if at.scope != nil {
		c.say(at.scope.label, " of ")
	}
	c.say(at.application.label)
	if at.only != nil {
		c.say(", as far as the one role that the caller named goes")
	}
}

// sayMessage gives a script's own words for its refusal, if it has any.
func (c *evaluation) sayMessage(condition int32, operation string) bool {
	a := &c.answers[condition]
	if a.value != no || a.Message == "" {
		return false
	}
	c.say(oneLine(a.Message), " (", c.policy.conditions[condition].Label, " refuses ", operation, ")")
	return true
}

// sayRule reports whether a task's rule keeps a role from granting an operation, and says so.
func (c *evaluation) sayRule(at Target, index, op int32) bool {
	if c.in(index) == no {
		return false
	}
	role, operation := &c.policy.sets[index], at.application.operations[op].quoted()
	for t := range c.wayOn(&role.grants, op) {
		if t.rule == none || c.value(t.rule) != no {
			continue
		}
		if !c.sayMessage(t.rule, operation) {
			c.say("the rule of ", t.label, " in ")
			c.sayRole(at, role)
			c.say(" refuses ", operation)
		}
		return true
	}
	return false
}

// sayScriptGroup reports whether a script has said why it keeps the subject out
// of a set, and passes that on.
func (c *evaluation) sayScriptGroup(index int32, operation string) bool {
	for _, condition := range c.consulted {
		if c.answers[condition].Message != "" && c.in(index) == no && c.admits(condition, index) && c.sayMessage(condition, operation) {
			return true
		}
	}
	return false
}

// admits reports whether a set would hold the subject if a condition said yes.
func (c *evaluation) admits(condition, index int32) bool {
	defer c.assume(condition, c.value(condition))
	c.assume(condition, yes)
	return c.in(index) != no
}

// sayExclusion reports whether an exclusion keeps the subject out of a role, and says so.
func (c *evaluation) sayExclusion(at Target, index int32, operation string) bool {
	role := &c.policy.sets[index]
	for _, step := range c.wayIn(nil, index) {
		s, m := &c.policy.sets[step], &c.marks[step]
		if s.condition != none || c.excluded(s, m) != yes || c.included(s, m) == no && m.excluded != c.subject {
			continue
		}
		c.say(c.name, " is excluded from ", s.label)
		if m.excluded != c.subject {
			c.say(" as a member of ", c.policy.sets[c.excluder(s)].label)
		}
		c.say(", and so from ")
		c.sayRole(at, role)
		if operation != "" {
			c.say(", which includes ", operation)
		}
		return true
	}
	return false
}

// quoted returns the part's name in quotes.
func (p *part) quoted() string { return p.label[len(p.kind)+1:] }

// oneLine makes a script's or a server's text fit for a reason.
func oneLine(text string) string {
	return fmt.Sprintf("%.500s", strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r <= ' ' || r >= 0x7F && r <= 0x9F }), " "))
}
