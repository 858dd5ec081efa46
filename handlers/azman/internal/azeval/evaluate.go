package azeval

// This file is the access check. Every function in it gives yes, no or unknown
// from what is known of the conditions so far; settle alone learns more.

// granted is whether some role holds the subject and reaches the operation.
func (c *evaluation) granted(at Target, op int32) truth {
	c.walk++
	result := no
	for _, roles := range c.candidates(at, op) {
		for _, index := range roles {
			role := &c.policy.sets[index]
			if !role.reach.has(op) || !at.covers(role) {
				continue
			}
			if result = or(result, and(c.in(index), c.reaches(&role.grants, op))); result == yes {
				c.grantor = index
				return yes
			}
		}
	}
	return result
}

// candidates are the only roles that can hold the subject: those above one of
// its SIDs, and those above a condition.
func (c *evaluation) candidates(at Target, op int32) [2][]int32 {
	return [2][]int32{c.roles, at.application.openRoles[op]}
}

// in is whether the subject is in a group or a role.
func (c *evaluation) in(index int32) truth {
	s, m := &c.policy.sets[index], &c.marks[index]
	if s.condition != none {
		return c.value(s.condition)
	}
	if !s.open && m.included != c.subject {
		return no
	}
	if m.round != c.round {
		m.round, m.value = c.round, and(c.included(s, m), not(c.excluded(s, m)))
	}
	return m.value
}

func (c *evaluation) included(s *set, m *mark) truth {
	// Trying the way by which the set was marked spares a walk along its list.
	if m.included == c.subject && (m.through == none || c.in(m.through) == yes) {
		return yes
	}
	return c.inAny(s.includes)
}

func (c *evaluation) excluded(s *set, m *mark) truth {
	if m.excluded == c.subject {
		return yes
	}
	if !s.excluding {
		return no
	}
	return c.excludedByAny(s.excludes)
}

func (c *evaluation) inAny(sets []int32) truth {
	result := no
	for _, index := range sets {
		if result = or(result, c.in(index)); result == yes {
			break
		}
	}
	return result
}

// reaches is whether some path leads to the operation on which every rule says yes.
func (c *evaluation) reaches(g *grants, op int32) truth {
	if g.plain.has(op) {
		return yes
	}
	result := no
	if g.lists(op) {
		result = yes
	}
	for _, index := range g.tasks {
		result = or(result, c.taskReaches(index, op))
	}
	return result
}

func (c *evaluation) taskReaches(index, op int32) truth {
	t, m := &c.policy.tasks[index], &c.walks[index]
	if !t.reach.has(op) {
		return no
	}
	if m.walk != c.walk {
		m.walk, m.value = c.walk, c.reaches(&t.grants, op)
		if t.rule != none {
			m.value = and(m.value, c.value(t.rule))
		}
	}
	return m.value
}

// allGranted is whether each of the operations is granted. It leaves in c.focus
// the one that best accounts for the answer.
func (c *evaluation) allGranted(q *question) truth {
	if q.task == nil {
		c.focus = q.op
		return c.granted(q.Target, q.op)
	}
	result := yes
	c.focus = none
	for op := range q.task.reach.all() {
		before := result
		if result = and(result, c.granted(q.Target, op)); result != before || c.focus == none {
			c.focus = op
		}
		if result == no {
			break
		}
	}
	return result
}

// settle answers a question, asking the oracle about one condition at a time and
// only for as long as the answer depends on it.
func (c *evaluation) settle(question func() truth) truth {
	result := question()
	for !result.known() && (result < unanswerable || c.supposing) {
		c.ask(result.condition())
		result = question()
	}
	if result.known() {
		return result
	}
	c.ask(result.condition())
	if c.policy.unmonotone {
		c.suppositions = maxSuppositions
		if either := c.suppose(question, result); either.known() {
			c.eitherWay = result
			return either
		}
	}
	return result
}

// maxSuppositions bounds the search in suppose. It is enough for every case of
// eight conditions; past it the answer stays unknown.
const maxSuppositions = 255

// suppose finds an answer that is the same whatever the conditions that cannot be
// evaluated would have been. The three-valued operators miss that when one
// condition both includes and excludes the subject.
func (c *evaluation) suppose(question func() truth, result truth) truth {
	if result.known() || c.suppositions == 0 {
		return result
	}
	c.suppositions--
	condition := result.condition()
	defer c.assume(condition, c.value(condition))

	c.assume(condition, no)
	first := c.suppose(question, question())
	if !first.known() {
		return result
	}
	c.assume(condition, yes)
	if c.suppose(question, question()) != first {
		return result
	}
	return first
}
