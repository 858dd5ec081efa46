package azeval

// A filtered logon token keeps some SIDs only so that they can exclude. One group may both
// grant and exclude, so a subject with such SIDs has two standings in it: [evaluation.in]
// where being in it helps, and [evaluation.excludedBy] where that harms.

// denyOnly is what an evaluation knows of those SIDs.
type denyOnly struct {
	// listings are their mentions, less those that exclude a subject who is excluded anyway.
	listings map[listing]bool
	known    map[int32]harm
}

type harm struct {
	round uint64
	value truth
}

// holdAgainst must follow every hold.
func (c *evaluation) holdAgainst(record uint32) {
	if c.denyOnly == nil {
		c.denyOnly = &denyOnly{listings: map[listing]bool{}, known: map[int32]harm{}}
	}
	for where := range c.policy.sids.listings(record).all() {
		if where >= 0 {
			c.denyOnly.listings[where] = true
		} else if m := &c.marks[^where]; m.excluded != c.subject {
			m.excluded, c.denyOnly.listings[where] = c.subject, true
		}
	}
}

// excludedBy is whether the subject is in a group whose members another excludes.
func (c *evaluation) excludedBy(index int32) truth {
	s, m, d := &c.policy.sets[index], &c.marks[index], c.denyOnly
	if d == nil || s.condition != none {
		return c.in(index)
	}
	if d.known[index].round == c.round {
		return d.known[index].value
	}
	value := yes
	if listed := m.included == c.subject && m.through == none; !listed && !d.listings[listing(index)] {
		value = c.excludedByAny(s.includes)
	}
	if m.excluded == c.subject && !d.listings[^listing(index)] {
		value = no
	}
	value = and(value, not(c.inAny(s.excludes)))
	d.known[index] = harm{c.round, value}
	return value
}

func (c *evaluation) excludedByAny(sets []int32) truth {
	result := no
	for i := 0; i < len(sets) && result != yes; i++ {
		result = or(result, c.excludedBy(sets[i]))
	}
	return result
}
