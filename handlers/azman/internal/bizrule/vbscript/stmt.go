package vbscript

// flow says where a statement sends control.
type flow uint8

const (
	flowNext flow = iota
	flowExitFor
	flowExitDo
	flowReturn
)

type action interface{ run(m *machine) flow }

type statement struct {
	action
	site
}

// clause is an expression that steers a block: a condition, a bound, a Case.
type clause struct {
	expr
	site
}

type (
	exit     flow
	onError  bool
	evaluate struct{ expr }
	erase    []*name

	assignment struct {
		target, value expr
		set           bool
	}
	redim struct {
		preserve bool
		arrays   []call
	}
	branch struct {
		tests []clause
		body  []statement
	}
	ifElse struct {
		branches  []branch
		otherwise []statement
	}
	selectCase struct {
		subject   clause
		branches  []branch
		otherwise []statement
	}
	forLoop struct {
		variable       *name
		from, to, step clause
		body           []statement
	}
	forEach struct {
		variable   *name
		collection clause
		body       []statement
	}
	doLoop struct {
		before, after *loopTest
		body          []statement
		isWhile       bool // While...Wend, which Exit Do passes through
	}
	loopTest struct {
		clause
		until bool
	}
	with struct {
		object clause
		body   []statement
	}
)

// steer evaluates a clause and hands it to use. On Error catches nothing in either.
func steer[T any](m *machine, c *clause, use func(*machine, Value) T) T {
	m.reach(c.site)
	f := m.frame
	f.steering = true
	result := use(m, c.eval(m))
	f.steering = false
	return result
}

// isTrue is how a condition reads a value: Null is false.
func (m *machine) isTrue(v Value) bool {
	if v.kind == KindBoolean {
		return v.n != 0
	}
	v = m.plain(v)
	return v.kind != KindNull && m.toBool(v)
}

func (e exit) run(*machine) flow { return flow(e) }

func (o onError) run(m *machine) flow {
	m.frame.resumeNext = bool(o)
	*m.errObject() = errObject{m: m}
	return flowNext
}

func (e evaluate) run(m *machine) flow {
	e.eval(m)
	return flowNext
}

func (e erase) run(m *machine) flow {
	for _, n := range e {
		m.erase(n.writable(m))
	}
	return flowNext
}

func (a *assignment) run(m *machine) flow {
	v := a.value.eval(m)
	if a.set && v.kind != KindObject {
		notAnObject(v)
	} else if !a.set && (v.kind == KindObject || v.kind == KindArray) {
		v = m.own(m.plain(v))
	}
	switch target := a.target.(type) {
	case *member:
		must(asObject(target.of.eval(m)).Set(target.name, v))
	case *name:
		if target.kind == boundErr && !a.set {
			must(m.errObject().Set("", v))
		} else {
			store(target.writable(m), v)
		}
	case *call:
		_, container := m.locate(target.callee)
		if container.kind != KindArray {
			raise(errMismatch)
		}
		store(m.element(container.array, m.values(target.args)), v)
	}
	return flowNext
}

func store(variable *Value, v Value) {
	if variable.array != nil && variable.array.fixed {
		raise(errMismatch)
	}
	*variable = v
}

func (r *redim) run(m *machine) flow {
	for _, a := range r.arrays {
		sizes := make([]int, len(a.args))
		for i, bound := range a.args {
			sizes[i] = m.toInt(bound.eval(m)) + 1
		}
		m.redim(a.callee.(*name).writable(m), sizes, r.preserve)
	}
	return flowNext
}

func (s *ifElse) run(m *machine) flow {
	for _, b := range s.branches {
		if steer(m, &b.tests[0], (*machine).isTrue) {
			return m.block(b.body)
		}
	}
	return m.block(s.otherwise)
}

func (s *selectCase) run(m *machine) flow {
	subject := operand{steer(m, &s.subject, (*machine).plain), formOf(s.subject.expr)}
	for _, b := range s.branches {
		for _, test := range b.tests {
			if steer(m, &test, func(m *machine, v Value) bool {
				// A number passes over a Case that is no number, with no type mismatch.
				if v.kind == KindString && subject.form == formLiteral && subject.isNumber() && subject.kind != KindEmpty {
					if _, converts := m.readAs(subject.kind, v); !converts {
						return false
					}
				}
				return m.isTrue(m.apply(opEqual, subject, operand{v, formOf(test.expr)}))
			}) {
				return m.block(b.body)
			}
		}
	}
	return m.block(s.otherwise)
}

// leave returns where control goes after a loop that is left by next.
func leave(next, own flow) flow {
	if next == own {
		return flowNext
	}
	return next
}

func (s *forLoop) run(m *machine) flow {
	numeric := func(m *machine, v Value) Value {
		if v.isNumber() || v.kind == KindDate {
			return v
		}
		return Float(m.toFloat(v))
	}
	var counter *Value
	from := steer(m, &s.from, func(m *machine, v Value) Value {
		counter = s.variable.writable(m)
		return numeric(m, v)
	})
	to, step := steer(m, &s.to, numeric), steer(m, &s.step, numeric)
	for store(counter, from); step.n >= 0 && counter.n <= to.n || step.n < 0 && counter.n >= to.n; {
		if next := m.block(s.body); next != flowNext {
			return leave(next, flowExitFor)
		}
		m.reach(site{s.from.line, 1})
		m.frame.steering = true
		*counter = m.arithmetic(opAdd, numeric(m, *counter), step)
		m.frame.steering = false
	}
	return flowNext
}

func (s *forEach) run(m *machine) flow {
	var variable *Value
	items := steer(m, &s.collection, func(m *machine, v Value) []Value {
		variable = s.variable.writable(m)
		if c, ok := v.object.(*collection); ok {
			return c.items
		}
		if v.kind != KindArray {
			raise(errNoCollection)
		}
		return v.array.items
	})
	for _, item := range items {
		m.reach(site{s.collection.line, 1})
		store(variable, m.own(item))
		if next := m.block(s.body); next != flowNext {
			return leave(next, flowExitFor)
		}
	}
	store(variable, Value{})
	return flowNext
}

func (t *loopTest) goesOn(m *machine) bool {
	return t == nil || steer(m, &t.clause, (*machine).isTrue) != t.until
}

func (s *doLoop) run(m *machine) flow {
	for at := (site{m.line, 1}); s.before.goesOn(m); m.reach(at) {
		if next := m.block(s.body); next != flowNext {
			if s.isWhile {
				return next
			}
			return leave(next, flowExitDo)
		}
		if !s.after.goesOn(m) {
			break
		}
	}
	return flowNext
}

func (s *with) run(m *machine) flow {
	f, outer := m.frame, m.frame.with
	f.with = steer(m, &s.object, func(_ *machine, v Value) Value { return object(asObject(v)) })
	next := m.block(s.body)
	f.with = outer
	return next
}
