package vbscript

import (
	"fmt"
	"slices"
	"strings"
)

// scope holds the names of the script or of one procedure while it is compiled.
type scope struct {
	procedure *procedure
	declared  map[string]*binding
	uses      []*name
}

// binding is what a name stands for.
type binding struct {
	kind bindingKind
	slot int // of a variable or host object
	// procedure is also set for the variable that holds a function's result.
	procedure *procedure
	builtin   *builtin
	value     Value
	// unset is true of a variable that nothing declares or assigns.
	unset bool
}

type bindingKind uint8

const (
	boundUndefined bindingKind = iota // under Option Explicit
	boundGlobal
	boundLocal
	boundConstant
	boundProcedure
	boundBuiltin
	boundHost
	boundErr
)

func (p *parser) openScope(of *procedure) {
	p.scope = &scope{procedure: of, declared: map[string]*binding{}}
	p.scopes = append(p.scopes, p.scope)
}

// use records a mention of a name. Declarations count wherever they stand, so it
// is bound only once the whole script is read.
func (p *parser) use(t *token) *name {
	n := &name{text: t.text, source: t.source, line: t.line}
	p.scope.uses = append(p.scope.uses, n)
	return n
}

func (p *parser) declare(t *token, b *binding) {
	if p.scope.declared[t.text] != nil {
		failAt(t.line, "syntax error: %.40s is declared twice", t.source)
	}
	p.scope.declared[t.text] = b
}

func (p *parser) newVariable(s *scope) *binding {
	b := &binding{kind: boundLocal, slot: s.procedure.slots}
	if s == p.scopes[0] {
		b.kind = boundGlobal
	}
	s.procedure.slots++
	return b
}

// declaration parses a statement that does nothing when it is reached.
func (p *parser) declaration() bool {
	visible := p.scope == p.scopes[0] && (p.take("public") || p.take("private"))
	switch {
	case p.take("const"):
		p.commaSeparated(p.constant)
	case p.sees("sub", "function"):
		p.procedure()
	case visible || p.take("dim"):
		p.commaSeparated(p.dim)
	case p.sees("class"):
		p.fail("Class is not supported")
	case p.take("option"):
		if len(p.scope.uses) > 0 || p.depth > 1 {
			p.fail("syntax error: Option Explicit must come first")
		}
		p.expect("explicit")
		p.explicit = true
	default:
		return false
	}
	return true
}

func (p *parser) constant() {
	t := p.identifier()
	p.expect("=")
	l, ok := p.expression().(*literal)
	if !ok {
		failAt(t.line, "syntax error: the value of Const %.40s must be a literal", t.source)
	}
	p.declare(t, &binding{kind: boundConstant, value: l.Value})
}

func (p *parser) dim() {
	b := p.newVariable(p.scope)
	p.declare(p.identifier(), b)
	if !p.take("(") {
		return
	}
	a := declaredArray{slot: b.slot, line: p.peek().line}
	if !p.sees(")") {
		p.commaSeparated(func() {
			bound := p.peek().value
			if bound.kind != KindInteger && bound.kind != KindLong || bound.n < 0 || len(a.sizes) == maxDimensions {
				p.expected("a whole number as a bound (ReDim takes expressions)")
			}
			p.at++
			a.sizes = append(a.sizes, int(bound.n)+1)
		})
	}
	p.expect(")")
	p.scope.procedure.arrays = append(p.scope.procedure.arrays, a)
}

func (p *parser) procedure() {
	if p.scope != p.scopes[0] || p.forDepth+p.doDepth+p.withDepth > 0 {
		p.fail("syntax error: a Sub or Function cannot be declared inside another, a loop or a With")
	}
	word := p.next()
	proc := &procedure{isFunction: word.text == "function"}
	t := p.identifier()
	// As on Windows, the last of two procedures with one name wins.
	if earlier := p.scope.declared[t.text]; earlier != nil && earlier.kind == boundProcedure {
		delete(p.scope.declared, t.text)
	}
	p.declare(t, &binding{kind: boundProcedure, procedure: proc})
	p.openScope(proc)
	if p.take("(") && !p.take(")") {
		p.commaSeparated(func() {
			proc.byValue = append(proc.byValue, !p.take("byref") && p.take("byval"))
			p.declare(p.identifier(), p.newVariable(p.scope))
			if p.take("(") {
				p.expect(")")
			}
		})
		p.expect(")")
	}
	if proc.isFunction {
		result := p.newVariable(p.scope)
		result.procedure = proc
		p.declare(t, result)
	}
	proc.body = p.block()
	p.expectEnd(word.text, word.source, word.line)
	p.scope = p.scopes[0]
}

// resolve binds every name, and reports the first that cannot work here.
func (p *parser) resolve(objects []string) {
	var all []*name
	for _, s := range p.scopes {
		for _, n := range s.uses {
			// ReDim declares, even under Option Explicit.
			if n.redimmed && s.declared[n.text] == nil && p.scopes[0].declared[n.text] == nil {
				s.declared[n.text] = p.newVariable(s)
			}
		}
		for _, n := range s.uses {
			n.binding = p.lookUp(s, n.text, objects)
			n.unset = n.unset && !n.assigned
		}
		all = append(all, s.uses...)
	}
	slices.SortStableFunc(all, func(a, b *name) int { return a.line - b.line })
	for _, n := range all {
		p.check(n)
	}
}

func (p *parser) lookUp(s *scope, text string, objects []string) *binding {
	if b := s.declared[text]; b != nil {
		return b
	}
	if b := p.scopes[0].declared[text]; b != nil {
		return b
	}
	if i := slices.IndexFunc(objects, func(o string) bool { return strings.EqualFold(o, text) }); i >= 0 {
		return &binding{kind: boundHost, slot: i}
	}
	if f, ok := library()[text]; ok {
		return &binding{kind: boundBuiltin, builtin: &f}
	}
	if v, ok := constants()[text]; ok {
		return &binding{kind: boundConstant, value: v}
	}
	if text == "err" {
		return &binding{kind: boundErr}
	}
	if p.explicit {
		return &binding{kind: boundUndefined, unset: true}
	}
	b := p.newVariable(s)
	b.unset = true
	s.declared[text] = b
	return b
}

func (p *parser) check(n *name) {
	needsHost := func(format string) {
		panic(&Error{Line: n.line, Cause: fmt.Errorf(format, n.source), NeedsHost: true})
	}
	if n.kind == boundBuiltin && n.builtin.readsClock {
		p.program.UsesClock = true
	}
	if !n.unset {
		return
	}
	switch n.text {
	case "createobject", "getobject", "wscript", "msgbox", "inputbox", "loadpicture":
		needsHost("%s needs Windows")
	case "eval", "execute", "executeglobal", "getref":
		failAt(n.line, "%s is not supported, since it could run data as script", n.source)
	case "setlocale":
		failAt(n.line, "%s is not supported: the locale is always English (United States)", n.source)
	case "ascb", "chrb", "instrb", "leftb", "midb", "rightb":
		failAt(n.line, "%s is not supported: strings cannot be taken apart into bytes", n.source)
	}
	if n.needed {
		needsHost("%.60s is not defined; if the application supplies it as a COM object, the script needs Windows")
	}
}
