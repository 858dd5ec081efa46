package azeval

// summary records, for each operation of an application and each set, what follows
// from being listed in that set. It answers most questions with one read for each
// listing, and leaves the rest (scopes, exclusions, conditions) to an evaluation.
type summary struct {
	// The columns are the store's own sets, which come first in the policy, and then
	// the application's, which start at first. A last one is for a subject that is
	// listed nowhere.
	shared, first, columns uint
	cells                  []uint64 // two bits each
}

// prospect is what a listing promises. Each value has the bits of those before it.
type prospect uint64

const (
	never     prospect = 0b00 // it leads to no role that reaches the operation
	perhaps   prospect = 0b01
	certainly prospect = 0b11 // it leads, past no exclusion or rule, to a role of the application
)

// summarize covers the sets from first to the policy's present end.
func (p *Policy) summarize(app *container, shared, first int) {
	s := summary{shared: uint(shared), first: uint(first), columns: uint(shared + len(p.sets) - first + 1)}
	s.cells = make([]uint64, (uint(len(app.operations))*s.columns+31)/32)
	var raise func(op, index int32, to prospect)
	raise = func(op, index int32, to prospect) {
		set := &p.sets[index]
		if set.excluding || set.hasNonMembers {
			to &= perhaps
		}
		if column := s.column(listing(index)); s.at(op, column) < to {
			s.set(op, column, to)
			for _, sub := range set.includes {
				raise(op, sub, to)
			}
		}
	}
	for index := first; index < len(p.sets); index++ {
		role := &p.sets[index]
		for op := range role.reach.all() {
			if role.open {
				s.set(op, s.columns-1, perhaps)
			}
			if role.home == app && role.plain.has(op) {
				raise(op, int32(index), certainly)
			} else {
				raise(op, int32(index), perhaps)
			}
		}
	}
	app.summary = s
}

// column is the last one for a listing that is a non-member's or another application's.
func (s *summary) column(where listing) uint {
	index := uint(uint32(where))
	if index < s.shared {
		return index
	}
	if index < s.first {
		return s.columns - 1
	}
	return min(index-s.first+s.shared, s.columns-1)
}

func (s *summary) at(op int32, column uint) prospect {
	cell := uint(op)*s.columns + column
	return prospect(s.cells[cell/32]>>(cell%32*2)) & certainly
}

func (s *summary) set(op int32, column uint, to prospect) {
	cell := uint(op)*s.columns + column
	s.cells[cell/32] |= uint64(to) << (cell % 32 * 2)
}

// prospect is the best that the subject's listings promise.
func (c *Check) prospect(app *container, op int32) prospect {
	s := &app.summary
	best := s.at(op, s.columns-1)
	for _, record := range c.records[:c.held] {
		for where := range c.policy.sids.listings(record).all() {
			best |= s.at(op, s.column(where))
		}
	}
	if best == never && c.held == len(c.records) {
		return perhaps // there may be more SIDs than records
	}
	return best
}
