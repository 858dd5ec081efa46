package vbscript

import "cmp"

type expr interface{ eval(m *machine) Value }

type (
	literal struct {
		Value
		signed bool // a minus sign was folded into it
	}
	// bracketed is passed by value even if it holds a variable.
	bracketed struct{ expr }
	negation  struct {
		logical bool
		of      expr
	}
	// chain applies its links from left to right.
	chain struct {
		first expr
		links []link
	}
	link struct {
		op    operator
		right expr
	}
	name struct {
		text, source string
		line         int
		// needed is true where only an object, array or procedure makes sense.
		needed, assigned, redimmed bool
		*binding
	}
	member struct {
		of   expr
		name string
	}
	// call is a call or an index; which, may be known only when it runs.
	call struct {
		callee expr
		args   []expr
	}
	withObject struct{}
	newRegExp  struct{}
)

func (l *literal) eval(*machine) Value { return l.Value }

func (n *negation) eval(m *machine) Value {
	if n.logical {
		return m.not(n.of.eval(m))
	}
	return m.unary(n.of.eval(m), func(f float64) float64 { return -f })
}

// eval evaluates every operand: And and Or do not stop early.
func (c *chain) eval(m *machine) Value {
	left, leftForm := c.first.eval(m), formOf(c.first)
	for _, l := range c.links {
		right, rightForm := l.right.eval(m), formOf(l.right)
		if l.op.compares() && left.isExact() && right.isExact() {
			left = Bool(holds(l.op, cmp.Compare(left.n, right.n))) // as apply would, with less copying
		} else {
			left = m.apply(l.op, operand{left, leftForm}, operand{right, rightForm})
		}
		leftForm = leftForm.with(rightForm)
	}
	return left
}

func (n *name) eval(m *machine) Value {
	switch n.kind {
	case boundGlobal, boundLocal:
		return *n.variable(m)
	case boundConstant:
		return n.value
	case boundProcedure:
		return m.invoke(n.procedure, nil)
	case boundBuiltin:
		return n.builtin.call(m, nil)
	case boundHost:
		return object(m.objects[n.slot])
	case boundErr:
		return object(m.errObject())
	}
	raiseAbout(errUndefined, n.source)
	return Value{}
}

// variable returns nil if the name is not a variable's.
func (n *name) variable(m *machine) *Value {
	switch {
	case n.kind == boundGlobal:
		return &m.global.variables[n.slot]
	case n.kind != boundLocal:
		return nil
	case n.slot < len(m.frame.parameters):
		return m.frame.parameters[n.slot]
	}
	return &m.frame.variables[n.slot]
}

func (n *name) writable(m *machine) *Value {
	v := n.variable(m)
	if n.kind == boundUndefined {
		raiseAbout(errUndefined, n.source)
	} else if v == nil {
		raiseAbout(errAssignment, n.source)
	}
	return v
}

func (e *member) eval(m *machine) Value { return m.get(e.of.eval(m), e.name, nil) }

func (withObject) eval(m *machine) Value { return m.frame.with }

func (newRegExp) eval(m *machine) Value {
	m.allocate(2, valueSize)
	return object(&regExp{m: m})
}

func (c *call) eval(m *machine) Value {
	_, v := c.locate(m)
	return v
}

// locate evaluates e, and also returns the variable or element that it is, if any.
func (m *machine) locate(e expr) (*Value, Value) {
	switch e := e.(type) {
	case *name:
		if v := e.variable(m); v != nil {
			return v, *v
		}
	case *call:
		return e.locate(m)
	}
	return nil, e.eval(m)
}

func (c *call) locate(m *machine) (*Value, Value) {
	switch callee := c.callee.(type) {
	case *name:
		if callee.procedure != nil {
			return nil, m.invoke(callee.procedure, c.args)
		}
		if callee.builtin != nil {
			return nil, callee.builtin.call(m, m.values(c.args))
		}
	case *member:
		of := callee.of.eval(m)
		if len(c.args) != 1 {
			return nil, m.get(of, callee.name, m.values(c.args))
		}
		m.argumentRoom[0] = c.args[0].eval(m)
		return nil, m.get(of, callee.name, m.argumentRoom[:])
	}
	variable, target := m.locate(c.callee)
	switch {
	case target.kind == KindObject:
		return nil, m.get(target, "", m.values(c.args))
	case target.kind != KindArray:
		raise(errMismatch)
	case len(c.args) == 0:
		return variable, target
	}
	item := m.element(target.array, m.values(c.args))
	if variable == nil {
		return nil, *item
	}
	return item, *item
}

func (m *machine) values(args []expr) []Value {
	values := make([]Value, len(args))
	for i, arg := range args {
		values[i] = arg.eval(m)
	}
	return values
}

func asObject(v Value) Object {
	if v.object == nil {
		notAnObject(v)
	}
	return v.object
}

// notAnObject cannot be caught for Empty, which is what an object that the
// application supplied on Windows becomes once it is passed to a procedure.
func notAnObject(v Value) {
	if v.kind == KindEmpty {
		must(newRuntimeError(errNeedsObject))
	}
	raise(errNeedsObject)
}

func (m *machine) get(of Value, member string, args []Value) Value {
	for i := range args {
		if args[i].kind == KindObject {
			args[i] = m.plain(args[i])
		}
	}
	v, err := asObject(of).Get(member, args)
	must(err)
	return v
}
