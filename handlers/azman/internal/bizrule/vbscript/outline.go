package vbscript

import (
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/plain"
	"github.com/azbridge/azbridge/sdk"
)

// Outline returns the script as plain comparisons, or says what else it does. getter is
// the member of the host's one object that returns a parameter.
func (p *Program) Outline(getter string) ([]plain.Statement, error) {
	o := &outliner{getter: getter}
	for _, array := range p.main.arrays {
		o.Line = array.line
		o.Refuse("declares an array")
	}
	body := o.block(p.main.body)
	return body, o.Err
}

type outliner struct {
	plain.Doubt
	getter string
}

func (o *outliner) block(body []statement) (out []plain.Statement) {
	for _, s := range body {
		o.Line = s.line
		switch a := s.action.(type) {
		case *assignment:
			out = append(out, plain.Statement{Target: o.target(a), Value: o.expr(a.value)})
		case *ifElse:
			out = append(out, o.branches(a.branches, a.otherwise, o.expr)...)
		case *selectCase:
			if formOf(a.subject.expr) == formLiteral || len(a.branches) == 0 {
				o.Refuse("has a Select Case that compares no parameter")
			}
			out = append(out, o.branches(a.branches, a.otherwise, func(test expr) *plain.Expr {
				return o.expr(&chain{a.subject.expr, []link{{opEqual, test}}})
			})...)
		case *with:
			if !isHost(a.object.expr) {
				o.Refuse("has a With on another object than the context")
			}
			out = append(out, o.block(a.body)...)
		case onError:
			o.Refuse("has On Error")
		case *forLoop, *forEach, *doLoop:
			o.Refuse("has a loop")
		default:
			o.Refuse("has a statement other than an assignment, If or Select Case")
		}
	}
	return out
}

func (o *outliner) branches(all []branch, otherwise []statement, test func(expr) *plain.Expr) []plain.Statement {
	if len(all) == 0 {
		return o.block(otherwise)
	}
	var condition *plain.Expr
	for _, clause := range all[0].tests {
		if o.Line = clause.line; condition == nil {
			condition = test(clause.expr)
		} else {
			condition = plain.Apply(plain.OrElse, condition, test(clause.expr))
		}
	}
	return []plain.Statement{{Value: condition, Then: o.block(all[0].body), Else: o.branches(all[1:], otherwise, test)}}
}

// isHost takes the object of a With for the host's, since any other With is refused.
func isHost(e expr) bool {
	n, isName := e.(*name)
	return isName && n.kind == boundHost || e == withObject{}
}

func (o *outliner) target(a *assignment) string {
	if n, ok := a.target.(*name); ok && n.kind == boundGlobal && !a.set {
		return n.text
	}
	if m, ok := a.target.(*member); ok && isHost(m.of) && !a.set && ("."+m.name == plain.Result || "."+m.name == plain.Message) {
		return "." + m.name
	}
	o.Refuse("sets something other than a variable, the result or the message")
	return ""
}

var plainOps = map[operator]plain.Op{
	opAnd: plain.And, opOr: plain.Or, opConcat: plain.Join, opEqual: plain.Equal, opNotEqual: plain.NotEqual,
	opLess: plain.Less, opLessOrEqual: plain.LessOrEqual, opGreater: plain.Greater, opGreaterOrEqual: plain.GreaterOrEqual,
}

var plainConversions = map[string]plain.Conversion{
	"cint": plain.Bits(16), "clng": plain.Bits(32), "cdbl": plain.AnyNumber, "cstr": {Type: sdk.TypeString}, "cbool": {Type: sdk.TypeBool},
}

func (o *outliner) expr(e expr) *plain.Expr {
	switch e := e.(type) {
	case *literal:
		return o.constant(e.Value)
	case *bracketed:
		return o.expr(e.expr)
	case *negation:
		if e.logical {
			return plain.Apply(plain.Not, o.expr(e.of))
		}
	case *chain:
		return o.chain(e)
	case *name:
		switch e.kind {
		case boundGlobal:
			return &plain.Expr{Op: plain.Variable, Name: e.text}
		case boundConstant:
			return o.constant(e.value)
		}
		return o.Refuse("uses %.40s", e.source)
	case *call:
		return o.call(e)
	}
	return o.Refuse("computes a value")
}

func (o *outliner) chain(c *chain) *plain.Expr {
	left, leftForm := o.expr(c.first), formOf(c.first)
	for _, l := range c.links {
		op, ok := plainOps[l.op]
		if !ok {
			return o.Refuse("computes a value")
		}
		rightForm := formOf(l.right)
		left = plain.Apply(op, left, o.expr(l.right))
		left.ReadsText, leftForm = leftForm == formLiteral || rightForm == formLiteral, leftForm.with(rightForm)
	}
	return left
}

func (o *outliner) call(c *call) *plain.Expr {
	switch callee := c.callee.(type) {
	case *name:
		if to, ok := plainConversions[callee.text]; ok && callee.kind == boundBuiltin && len(c.args) == 1 {
			return &plain.Expr{Op: plain.Convert, To: to, Args: []*plain.Expr{o.expr(c.args[0])}}
		}
		return o.Refuse("uses %.40s", callee.source)
	case *member:
		if isHost(callee.of) && callee.name == o.getter && len(c.args) == 1 {
			if name := o.expr(c.args[0]); name.Op == plain.Literal && name.Value.Type == sdk.TypeString {
				return &plain.Expr{Op: plain.Parameter, Name: name.Value.Str}
			}
			return o.Refuse("works out a parameter's name")
		}
	}
	return o.Refuse("calls a method")
}

func (o *outliner) constant(v Value) *plain.Expr {
	switch {
	case v.kind == KindString:
		return &plain.Expr{Value: sdk.String(fromCESU(v.s))}
	case v.kind == KindBoolean:
		return &plain.Expr{Value: sdk.Bool(v.n != 0)}
	case v.isExact():
		return &plain.Expr{Value: sdk.Float(v.n)}
	}
	return o.Refuse("has a constant that is no number, text or Boolean")
}
