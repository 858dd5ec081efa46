package azeval

import "iter"

// A way leads from the subject through groups to a role, and on through tasks to
// an operation. Reasons and traces follow ways with the evaluator's own functions,
// after it has finished, and so they consult no further condition.

// entrance returns the set just beneath a basic set that best accounts for the
// subject's standing in it, or none if the set's own lists of SIDs do.
func (c *evaluation) entrance(index int32) int32 {
	s, m := &c.policy.sets[index], &c.marks[index]
	marked := m.included == c.subject
	if marked && (m.through == none || c.in(m.through) == yes) {
		return m.through
	}
	if m.excluded == c.subject {
		return none
	}
	best, bestValue := int32(none), no
	for _, sub := range s.includes {
		if value := c.in(sub); or(bestValue, value) != bestValue {
			best, bestValue = sub, value
		}
	}
	switch {
	case best != none:
		return best
	case marked:
		return m.through
	}
	for _, sub := range s.includes {
		if c.marks[sub].excluded == c.subject {
			return sub
		}
		if best == none && c.policy.sets[sub].open {
			best = sub
		}
	}
	return best
}

// wayIn appends the sets from the subject up to and including the given one.
func (c *evaluation) wayIn(way []int32, index int32) []int32 {
	if sub := c.entrance(index); sub != none {
		way = c.wayIn(way, sub)
	}
	return append(way, index)
}

// excluder returns the group on a set's excluding side that holds the subject,
// else one that may, else none.
func (c *evaluation) excluder(s *set) int32 {
	best, bestValue := int32(none), no
	for _, sub := range s.excludes {
		if value := c.excludedBy(sub); or(bestValue, value) != bestValue {
			best, bestValue = sub, value
		}
	}
	return best
}

// wayOn yields the tasks on the best path from a role to an operation that it reaches.
func (c *evaluation) wayOn(g *grants, op int32) iter.Seq[*task] {
	return func(yield func(*task) bool) {
		for from := g; ; {
			next := c.nextTask(from, op)
			if next == nil || !yield(next) {
				return
			}
			from = &next.grants
		}
	}
}

func (c *evaluation) nextTask(g *grants, op int32) *task {
	if len(g.tasks) == 0 || g.lists(op) {
		return nil
	}
	var best *task
	bestValue := no
	for _, index := range g.tasks {
		t := &c.policy.tasks[index]
		if t.plain.has(op) {
			return t
		}
		if value := c.taskReaches(index, op); t.reach.has(op) && (best == nil || or(bestValue, value) != bestValue) {
			best, bestValue = t, value
		}
	}
	return best
}
