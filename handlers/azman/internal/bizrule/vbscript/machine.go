package vbscript

import (
	"fmt"
	"sync"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/scriptlimit"
)

// machine is the state of one run.
type machine struct {
	clock   Clock
	objects []Object
	meter   scriptlimit.Meter
	global  frame
	frame   *frame
	depth   int
	line    int
	err     *errObject // made on first use
	random  random

	// Room for the usual run's one host object, and for the one argument of its calls.
	objectRoom   [1]Object
	argumentRoom [1]Value
}

// machines holds zeroed ones.
var machines = sync.Pool{New: func() any { return new(machine) }}

// procedure is a Sub, a Function or the script itself. Its slots hold its
// parameters, then a function's result, then its other variables.
type procedure struct {
	isFunction bool
	byValue    []bool // for each parameter
	slots      int
	arrays     []declaredArray
	body       []statement
}

type declaredArray struct {
	slot, line int
	sizes      []int
}

// frame is one call of a procedure.
type frame struct {
	variables []Value
	// parameters point at the caller's variables, or into variables.
	parameters []*Value
	with       Value
	resumeNext bool
	// steering is true while a block's condition or bounds are being evaluated.
	steering bool
}

// site is where a statement or clause stands, and what it costs.
type site struct{ line, steps int }

func (m *machine) reach(s site) {
	m.line = s.line
	must(m.meter.Step(s.steps))
}

func (m *machine) work(n int) { must(m.meter.Work(n)) }

func (m *machine) allocate(count, size int) { must(m.meter.Allocate(count, size)) }

func (m *machine) errObject() *errObject {
	if m.err == nil {
		m.err = &errObject{m: m}
	}
	return m.err
}

func (m *machine) enter(p *procedure, f *frame) {
	if p.slots == 0 {
		return
	}
	m.work(p.slots * 4)
	f.variables = make([]Value, p.slots)
	for _, a := range p.arrays {
		m.line = a.line
		declared := m.newArray(a.sizes)
		declared.fixed = len(a.sizes) > 0
		f.variables[a.slot] = Value{kind: KindArray, array: declared}
	}
}

func (m *machine) invoke(p *procedure, args []expr) Value {
	if len(args) != len(p.byValue) {
		raise(errArgCount)
	}
	line, caller := m.line, m.frame
	f := &frame{parameters: make([]*Value, len(args))}
	for i, arg := range args {
		variable, value := m.locate(arg)
		if variable == nil || p.byValue[i] {
			variable = new(m.own(value))
		}
		f.parameters[i] = variable
	}
	if m.depth == scriptlimit.Depth {
		must(scriptlimit.ErrDepth)
	}
	m.enter(p, f)
	m.frame = f
	m.depth++
	m.block(p.body)
	m.depth--
	m.line, m.frame = line, caller
	if p.isFunction {
		return f.variables[len(args)]
	}
	return Value{}
}

func (m *machine) block(body []statement) flow {
	for i := range body {
		s := &body[i]
		m.reach(s.site)
		var next flow
		if m.frame.resumeNext {
			next = m.attempt(s)
		} else {
			next = s.run(m)
		}
		if next != flowNext {
			return next
		}
	}
	return flowNext
}

// attempt runs a statement under On Error Resume Next.
func (m *machine) attempt(s *statement) flow {
	next, caught := m.catch(s)
	if caught != nil {
		m.errObject().RuntimeError = *caught
		must(m.meter.Step(8)) // a panic takes far longer than a statement
	}
	return next
}

func (m *machine) catch(s *statement) (next flow, caught *RuntimeError) {
	f, depth, with := m.frame, m.depth, m.frame.with
	defer func() {
		// The statement may have been a block that turned catching off.
		if !f.resumeNext {
			return
		}
		switch e := recover().(type) {
		case nil:
		case *RuntimeError:
			if f.steering {
				// Windows would go on into the block, so that "If bad Then allow"
				// allows. Skipping the block would be as wrong for "If bad Then refuse".
				f.resumeNext = false
				must(fmt.Errorf("%w, in a condition, where On Error Resume Next would pick a branch blindly", e))
			}
			m.frame, m.depth, f.with, caught = f, depth, with, e
		default:
			f.resumeNext = false
			panic(e)
		}
	}()
	return s.run(m), nil
}
