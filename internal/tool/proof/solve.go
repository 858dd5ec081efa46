package proof

import (
	"fmt"
	"slices"
	"time"

	"github.com/go-air/gini"
	"github.com/go-air/gini/logic"
	"github.com/go-air/gini/z"
)

// solver answers questions about a circuit, each once.
type solver struct {
	*circuit
	limits Limits
	spent  time.Duration
	solved map[question]solution
	known  map[string]*Case
	// leads has, for the first unknown of each variable of the problem that is being made,
	// one more than its index.
	leads []int
	// lacking has the IDs that a caller can add on one side only.
	lacking map[string]bool
}

type solution struct {
	cases []*Case
	err   error
}

func newSolver(limits Limits) solver {
	return solver{circuit: newCircuit(), limits: limits, solved: map[question]solution{}, known: map[string]*Case{}, lacking: map[string]bool{}}
}

func (s *solver) cases(q question) ([]*Case, error) {
	if q.has == q.lacks || q.has == s.F || q.lacks == s.T {
		return nil, nil
	}
	found, done := s.solved[q]
	if !done {
		s.sortMembers()
		start := time.Now()
		shapes, err := s.shapes(q, start.Add(s.limits.Time-s.spent))
		found, s.spent = solution{s.gather(q, shapes), err}, s.spent+time.Since(start)
		s.solved[q] = found
	}
	return found.cases, found.err
}

// shapes takes each way of having apart, which keeps the problems small. Most are on both sides.
func (s *solver) shapes(q question, deadline time.Time) (shapes []shape, _ error) {
	settled := map[z.Lit]bool{s.F: true}
	for _, term := range s.terms(q.lacks) {
		settled[term] = true
	}
	for _, term := range s.terms(q.has) {
		if settled[term] {
			continue
		}
		settled[term] = true
		p := s.newProblem(s.And(term, q.within), q.lacks)
		ways, ended := p.solve(deadline, s.limits.Cases-len(shapes))
		for _, w := range ways {
			shapes = append(shapes, s.shapeOf(p, w))
		}
		if len(shapes) > s.limits.Cases {
			return shapes, fmt.Errorf("it changes in more than %d ways", s.limits.Cases)
		} else if !ended {
			return shapes, fmt.Errorf("the solver has used its %v", s.limits.Time)
		}
	}
	return shapes, nil
}

// problem is one question with only the part of the circuit that it needs.
type problem struct {
	*logic.C
	has, lacks z.Lit
	variables  []variable
	values     []uint64 // of each node, in as many worlds as lanes
}

// variable is true if any of some unknowns is. This question treats them alike.
type variable struct {
	lit      z.Lit
	unknowns []int32
	// condition is one of the inputs that it decides, or nil for members.
	condition *input
}

// lanes leaves out the top bit, which the library's constant for true lacks.
const lanes = 63

func (s *solver) newProblem(has, lacks z.Lit) *problem {
	copies := map[z.Var]z.Lit{}
	var gates, inputs []z.Var
	for stack := []z.Lit{lacks, has}; len(stack) > 0; {
		v := stack[len(stack)-1].Var()
		stack = stack[:len(stack)-1]
		if _, seen := copies[v]; seen || v == s.T.Var() {
			continue
		}
		if copies[v] = z.LitNull; s.inputs[v] != nil {
			inputs = append(inputs, v)
		} else {
			a, b := s.Ins(v.Pos())
			gates, stack = append(gates, v), append(stack, a, b)
		}
	}
	slices.Sort(inputs)
	slices.Sort(gates) // a gate comes after its inputs

	for _, v := range inputs {
		s.alike.split(s.unknownsOf(s.inputs[v]))
	}
	p := &problem{C: logic.NewCCap(2*len(copies) + 3)}
	if s.leads == nil {
		s.leads = make([]int, len(s.unknowns))
	}
	for i, unknowns := range s.alike.take() {
		p.variables, s.leads[unknowns[0]] = append(p.variables, variable{lit: p.Lit(), unknowns: unknowns}), i+1
	}
	defer func() {
		for _, v := range p.variables {
			s.leads[v.unknowns[0]] = 0
		}
	}()
	for _, v := range inputs {
		in := s.inputs[v]
		copies[v] = p.F
		for _, unknown := range in.unknowns {
			if i := s.leads[unknown] - 1; i >= 0 {
				if copies[v] = p.Or(copies[v], p.variables[i].lit); in.label != "" {
					p.variables[i].condition = in
				}
			}
		}
	}
	copies[s.T.Var()] = p.T
	copied := func(lit z.Lit) z.Lit {
		if lit.IsPos() {
			return copies[lit.Var()]
		}
		return copies[lit.Var()].Not()
	}
	for _, v := range gates {
		a, b := s.Ins(v.Pos())
		copies[v] = p.And(copied(a), copied(b))
	}
	p.has, p.lacks, p.values = copied(has), copied(lacks), make([]uint64, p.Len())
	return p
}

// way is a least set of variables that, with all others false, answers a question.
type way struct {
	all []int
	// Any one of unless would take away what the one side has, and any one of otherwise
	// would give it to the other side.
	unless, otherwise []int
}

// solve returns ways such that whoever answers the question has all of some way, and none of
// its unless. It stops early at the deadline, or past most.
func (p *problem) solve(deadline time.Time, most int) (ways []way, ended bool) {
	sat := gini.NewVc(p.Len(), 3*p.Len())
	p.ToCnf(sat)
	clause := func(lits ...z.Lit) {
		for _, lit := range append(lits, z.LitNull) {
			sat.Add(lit)
		}
	}
	clause(p.has)
	clause(p.lacks.Not())
	var excepted []way
	for len(ways) <= most {
		if result := sat.Try(time.Until(deadline)); result != 1 {
			return ways, result == -1
		}
		var w way
		for i, v := range p.variables {
			if v.lit.Var() <= sat.MaxVar() && sat.Value(v.lit) {
				w.all = append(w.all, i)
			}
		}
		p.shrink(&w, excepted)
		p.qualify(&w)
		if ways = append(ways, w); len(w.unless) > 0 {
			excepted = append(excepted, w)
		} else if len(w.all) == 0 {
			return ways, true
		}
		var elsewhere []z.Lit
		for _, i := range w.all {
			elsewhere = append(elsewhere, p.variables[i].lit.Not())
		}
		for _, i := range w.unless {
			elsewhere = append(elsewhere, p.variables[i].lit)
		}
		clause(elsewhere...)
	}
	return ways, false
}

// flip evaluates the problem with just some variables true, once for each of changed with
// that one turned over.
func (p *problem) flip(all, changed []int, visit func(i int, has, lacks bool)) {
	for some := range slices.Chunk(changed, lanes) {
		for _, v := range p.variables {
			p.values[v.lit.Var()] = 0
		}
		for _, i := range all {
			p.values[p.variables[i].lit.Var()] = 1<<lanes - 1
		}
		for lane, i := range some {
			p.values[p.variables[i].lit.Var()] ^= 1 << lane
		}
		p.Eval64(p.values)
		for lane, i := range some {
			value := func(lit z.Lit) bool { return (p.values[lit.Var()]>>lane&1 == 1) == lit.IsPos() }
			visit(i, value(p.has), value(p.lacks))
		}
	}
}

// shrink drops variables for as long as the rest answer the question in a new way. Only an
// earlier way that has exceptions can be entered by dropping some.
func (p *problem) shrink(w *way, excepted []way) {
	for size := 0; size != len(w.all); {
		size = len(w.all)
		for _, i := range slices.Clone(w.all) {
			p.flip(w.all, []int{i}, func(_ int, has, lacks bool) {
				if !has || lacks {
					return
				}
				rest := slices.DeleteFunc(slices.Clone(w.all), func(other int) bool { return other == i })
				held := func(i int) bool { return slices.Contains(rest, i) }
				covers := func(earlier way) bool {
					return !slices.ContainsFunc(earlier.all, func(i int) bool { return !held(i) }) && !slices.ContainsFunc(earlier.unless, held)
				}
				if !slices.ContainsFunc(excepted, covers) {
					w.all = rest
				}
			})
		}
	}
}

func (p *problem) qualify(w *way) {
	var others []int
	for i := range p.variables {
		if !slices.Contains(w.all, i) {
			others = append(others, i)
		}
	}
	p.flip(w.all, others, func(i int, has, lacks bool) {
		if !has {
			w.unless = append(w.unless, i)
		} else if lacks {
			w.otherwise = append(w.otherwise, i)
		}
	})
}
