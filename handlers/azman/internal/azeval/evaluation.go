package azeval

import (
	"errors"
	"slices"

	"github.com/azbridge/azbridge/sdk"
)

// evaluation is the working memory for one subject's questions.
//
// Its tables are as long as the policy's, and would take as long to clear. So each
// entry carries a stamp instead, and counts only while that is the current one.
type evaluation struct {
	policy *Policy
	oracle Oracle
	name   string
	// skipsQueries is [Claims.SkipQueries].
	skipsQueries bool
	// supposing has the oracle settle even what can never be evaluated.
	supposing bool
	denyOnly  *denyOnly // nil if the subject has no such SID in the store

	subject uint64 // stamps what is known of this subject
	round   uint64 // stamps what follows from the conditions known now
	walk    uint64 // stamps what is known of one operation in one round
	marks   []mark
	walks   []walked
	answers []answered

	roles []int32 // those above one of the subject's SIDs
	// consulted lists the conditions that the current question has used.
	consulted []int32

	// What the last evaluation leaves for the reason.
	focus, grantor int32
	eitherWay      truth

	suppositions int
	text         []byte
}

// mark is what an evaluation knows of one set.
type mark struct {
	included, excluded uint64
	round              uint64
	value              truth
	// through is the set by which the subject came to be included, or none if
	// this set lists its SID.
	through int32
	sid     uint32 // that SID's record, or 0 if the caller put the subject here
}

type walked struct {
	walk  uint64
	value truth
}

// answered is what an evaluation knows of one condition.
type answered struct {
	subject uint64
	Answer
	// value counts only while consulted is true. Each question starts with no
	// condition consulted, so its answer does not depend on those before it.
	consulted bool
	value     truth
}

func (p *Policy) newEvaluation(name string, oracle Oracle) *evaluation {
	c, _ := p.evaluations.Get().(*evaluation)
	if c == nil {
		c = &evaluation{policy: p, marks: make([]mark, len(p.sets)), walks: make([]walked, len(p.tasks)), answers: make([]answered, len(p.conditions))}
	}
	// A question may have been cut short by a panic in the oracle.
	c.forget(sdk.Deny)
	c.oracle, c.name, c.roles, c.skipsQueries, c.denyOnly = oracle, name, c.roles[:0], false, nil
	c.subject++
	c.round++
	return c
}

func (c *evaluation) release() {
	c.oracle, c.name, c.supposing = nil, "", false
	c.policy.evaluations.Put(c)
}

// hold marks the sets that name a SID.
func (c *evaluation) hold(record uint32) {
	for where := range c.policy.sids.listings(record).all() {
		if where < 0 {
			c.marks[^where].excluded = c.subject
			continue
		}
		c.list(int32(where), record)
	}
}

// list makes the subject a direct member of a basic set.
func (c *evaluation) list(index int32, record uint32) {
	c.include(index, none)
	m := &c.marks[index]
	m.through, m.sid = none, record
}

// include marks a set, and all above it, as one that may hold the subject.
func (c *evaluation) include(index, through int32) {
	s, m := &c.policy.sets[index], &c.marks[index]
	if m.included == c.subject {
		return
	}
	m.included, m.through = c.subject, through
	if s.isRole {
		c.roles = append(c.roles, index)
		return
	}
	for _, parent := range s.parents {
		c.include(parent, index)
	}
}

// value is what the current question knows of a condition.
func (c *evaluation) value(condition int32) truth {
	if a := &c.answers[condition]; a.consulted {
		return a.value
	}
	return c.policy.conditions[condition].unasked
}

// ask consults a condition.
func (c *evaluation) ask(condition int32) {
	a := &c.answers[condition]
	if a.subject != c.subject {
		a.subject = c.subject
		switch about := &c.policy.conditions[condition]; {
		case c.supposing:
			a.Answer = c.oracle.Ask(int(condition))
		case about.Doubt != "":
			a.Answer = Answer{Err: errors.New(about.Doubt)}
		case c.skipsQueries && about.Filter != "" && !about.excludes:
			a.Answer = Answer{RestsOn: sdk.OnParams}
		default:
			a.Answer = c.oracle.Ask(int(condition))
		}
	}
	switch {
	case a.Err != nil:
		c.assume(condition, unanswerable|truth(condition))
	case a.Yes:
		c.assume(condition, yes)
	default:
		c.assume(condition, no)
	}
}

func (c *evaluation) assume(condition int32, value truth) {
	a := &c.answers[condition]
	if !a.consulted {
		c.consulted = append(c.consulted, condition)
	}
	a.consulted, a.value = true, value
	c.round++
}

// message returns the BusinessRuleString that the current question's rules have left:
// that of the last to set one.
func (c *evaluation) message() string {
	for _, condition := range slices.Backward(c.consulted) {
		if a := &c.answers[condition]; a.subject == c.subject && a.Err == nil && a.Message != "" {
			return a.Message
		}
	}
	return ""
}

// forget ends a question, and returns what its answer rests on.
func (c *evaluation) forget(effect sdk.Effect) (basis sdk.Basis) {
	var failed sdk.Basis
	for _, condition := range c.consulted {
		a := &c.answers[condition]
		if a.subject == c.subject {
			if basis |= a.RestsOn; a.Err != nil {
				failed |= a.RestsOn
			}
		}
		a.consulted = false
		c.round++
	}
	// A failure that is marked as resting on a query is taken for the directory's.
	if effect == sdk.Failed && failed&sdk.OnQuery == 0 {
		basis &^= sdk.OnQuery
	}
	c.consulted, c.eitherWay = c.consulted[:0], no
	return basis
}

func (g *grants) lists(op int32) bool { return slices.Contains(g.operations, op) }
