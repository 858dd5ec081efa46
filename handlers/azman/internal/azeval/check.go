package azeval

import (
	"github.com/azbridge/azbridge/sdk/sid"
)

// Subject is whom a [Check] is about.
type Subject struct {
	// Name opens each reason.
	Name string
	// SIDs are the subject's own and those of its groups, in any spelling.
	SIDs []string
	// Everyone and Authenticated add the SIDs of Everyone and of Authenticated Users.
	Everyone, Authenticated bool
}

// Check answers any number of questions about one subject. It is not safe for
// concurrent use.
type Check struct {
	policy *Policy
	oracle Oracle
	name   string
	// work is nil for as long as the applications' summaries answer every question.
	work *evaluation
	// records[:held] are those of the subject's SIDs that the store names. A subject
	// with more goes straight to an evaluation.
	held    int
	records [8]uint32
	// claimed is true once [Check.Assume] has told the evaluation what no summary knows.
	claimed bool
}

// Begin starts a check, which the caller must [Check.End]. Its cost depends on the
// groups and roles that the subject is in, not on the size of the store. It fails
// on a malformed SID, which might have been that of a non-member.
func (p *Policy) Begin(subject Subject, oracle Oracle) (c *Check, err error) {
	// This is short enough to be inlined, which keeps the check off the heap.
	c = &Check{policy: p, oracle: oracle}
	err = c.begin(&subject)
	return
}

func (c *Check) begin(subject *Subject) error {
	c.name = subject.Name
	for _, text := range subject.SIDs {
		if c.hold(text) {
			continue
		}
		canonical, err := sid.Parse(text)
		if err != nil {
			c.End()
			return err
		}
		if canonical != text {
			c.hold(canonical)
		}
	}
	if subject.Everyone {
		c.hold(sid.Everyone)
	}
	if subject.Authenticated {
		c.hold(sid.AuthenticatedUsers)
	}
	return nil
}

// hold adds a SID to the subject, and reports whether the store names it.
func (c *Check) hold(sid string) bool {
	_, record := c.policy.sids.probe(sid)
	switch {
	case record == 0:
		return false
	case c.held < len(c.records):
		c.records[c.held] = record
		c.held++
	default:
		c.evaluation().hold(record)
	}
	return true
}

func (c *Check) evaluation() *evaluation {
	if c.work == nil {
		c.work = c.policy.newEvaluation(c.name, c.oracle)
		for _, record := range c.records[:c.held] {
			c.work.hold(record)
		}
	}
	return c.work
}

// End releases the check.
func (c *Check) End() {
	if c.work != nil {
		c.work.release()
		c.work = nil
	}
}
