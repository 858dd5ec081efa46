//go:build !nojscript

package bizrule

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/dop251/goja"
	"github.com/dop251/goja/ast"
	"github.com/dop251/goja/file"
	"github.com/dop251/goja/parser"
	"github.com/dop251/goja/token"
)

// meterName is the global that a rewritten script calls to have its work counted.
// No script can spell it as an identifier.
const meterName = "<meter>"

// sourceName tells the rule's frames from the preludes' in a stack.
const sourceName = "rule"

func compileJScript(text string) (script, error) {
	// Without the option, a comment could make the parser read a file.
	tree, err := goja.Parse(sourceName, text, parser.WithDisableSourceMaps)
	if err != nil {
		return nil, jsSyntaxError(err)
	}
	r := &rewriter{
		text: text, seen: map[ast.Node]bool{}, watched: map[ast.Node]bool{},
		bound: map[string]bool{}, functions: map[string]bool{}, read: map[string]bool{}, script: &jscript{},
	}
	for _, mark := range []string{"@cc_on", "/*@if", "/*@set"} {
		if at := strings.Index(text, mark); at >= 0 {
			r.refuse(file.Idx(at+1), false, "conditional compilation is not supported")
		}
	}
	r.walk(reflect.ValueOf(&tree.Body).Elem())
	r.checkObjects()
	if r.err != nil {
		return nil, r.err
	}
	s := r.script
	if s.program, err = goja.CompileAST(tree, false); err != nil {
		return nil, jsSyntaxError(err)
	}
	mentions := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(text, word) })
	}
	s.used.Clock, s.dates = r.read["Date"], mentions("Date")
	s.collections = mentions("VBArray", "Enumerator", "toArray", "getItem", "lbound", "ubound", "dimensions")
	s.errors = r.read["Error"] || mentions("description")
	s.growsText = mentions("replace", "repeat", "pad")
	s.regexps = s.regexps || mentions("RegExp", "match", "search")
	s.contexts = mentions("leftContext", "rightContext")
	return s, nil
}

func jsSyntaxError(err error) error {
	if e, ok := errors.AsType[*goja.CompilerSyntaxError](err); ok && e.File != nil {
		return &Error{Line: e.File.Position(e.Offset).Line, Cause: errors.New("syntax error: " + e.Message)}
	}
	return &Error{Cause: err}
}

// rewriter makes a script count its own work, since goja has no limits of its own
// and a Wasm guest has no timer to interrupt it. On the way it notes what the
// script uses, and refuses what cannot run here.
type rewriter struct {
	text   string
	script *jscript
	err    *Error
	// seen holds the nodes already walked: declarations are in the tree twice.
	seen map[ast.Node]bool
	// watched holds the nodes that watchNumbers has rewritten.
	watched map[ast.Node]bool
	// The names that the script declares or assigns as variables, that it gives to
	// functions, and that it has in expressions.
	bound, functions, read map[string]bool
	// objects are the names that it calls or takes members of.
	objects []*ast.Identifier
	hasWith bool
}

func (r *rewriter) refuse(at file.Idx, needsWindows bool, format string, args ...any) {
	line := 1 + strings.Count(r.text[:min(max(int(at)-1, 0), len(r.text))], "\n")
	if r.err == nil || line < r.err.Line {
		r.err = &Error{Line: line, Cause: fmt.Errorf(format, args...), NeedsWindows: needsWindows}
	}
}

// walk visits all beneath v, children first. It uses reflection because goja has
// no walker, and so that no kind of node can hide a loop.
func (r *rewriter) walk(v reflect.Value) {
	switch v.Kind() {
	case reflect.Slice:
		for i := range v.Len() {
			r.walk(v.Index(i))
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if v.Field(i).CanSet() {
				r.walk(v.Field(i))
			}
		}
	case reflect.Interface:
		if v.IsNil() {
			return
		}
		r.walk(v.Elem())
		slot, ok := v.Addr().Interface().(*ast.Expression)
		if !ok {
			return
		}
		if id, ok := (*slot).(*ast.Identifier); ok {
			r.read[id.Name.String()] = true
		} else if r.allocates(*slot) {
			*slot = r.metered((*slot).Idx0(), *slot)
		} else if !r.watched[*slot] {
			r.watchNumbers(slot)
		}
	case reflect.Pointer:
		node, isNode := v.Interface().(ast.Node)
		if v.IsNil() || r.seen[node] {
			return
		}
		if isNode {
			r.seen[node] = true
			r.note(node)
		}
		r.walk(v.Elem())
		r.count(node)
	}
}

func (r *rewriter) allocates(e ast.Expression) bool {
	switch e := e.(type) {
	case *ast.CallExpression:
		callee, ok := e.Callee.(*ast.Identifier)
		return !ok || callee.Name != meterName && callee.Name != exactName
	case *ast.NewExpression, *ast.TemplateLiteral:
		return true
	case *ast.BinaryExpression:
		return e.Operator == token.PLUS
	case *ast.AssignExpression:
		return e.Operator == token.PLUS
	}
	return false
}

// metered returns a call that counts a step and yields its first argument. With
// one argument the value counts as new memory; with two, only its size is checked.
func (r *rewriter) metered(at file.Idx, args ...ast.Expression) ast.Expression {
	call := &ast.CallExpression{
		Callee: &ast.Identifier{Name: meterName, Idx: at}, LeftParenthesis: at, RightParenthesis: at, ArgumentList: args,
	}
	r.seen[call] = true
	return call
}

func (r *rewriter) count(node ast.Node) {
	var body *ast.Statement
	switch n := node.(type) {
	case *ast.ForStatement:
		body = &n.Body
	case *ast.ForInStatement:
		body = &n.Body
	case *ast.ForOfStatement:
		body = &n.Body
	case *ast.WhileStatement:
		body = &n.Body
	case *ast.DoWhileStatement:
		body = &n.Body
	case *ast.CallExpression:
		// A method may walk an array whose length was merely assigned.
		if dot, ok := n.Callee.(*ast.DotExpression); ok {
			at := n.LeftParenthesis
			dot.Left = r.metered(at, dot.Left, &ast.NullLiteral{Idx: at})
		}
		return
	default:
		return
	}
	at := node.Idx0()
	*body = &ast.BlockStatement{LeftBrace: at, RightBrace: at, List: []ast.Statement{
		&ast.ExpressionStatement{Expression: r.metered(at)}, *body,
	}}
}

func (r *rewriter) note(node ast.Node) {
	used := &r.script.used
	switch n := node.(type) {
	case *ast.Identifier:
		if n.Name == "eval" {
			r.refuse(n.Idx, false, "%w", errDynamicCode)
		}
	case *ast.Binding:
		r.bind(n.Target)
	case *ast.AssignExpression:
		r.bind(n.Left)
	case *ast.ForIntoExpression:
		r.bind(n.Expression)
	case *ast.ForDeclaration:
		r.bind(n.Target)
	case *ast.CatchStatement:
		r.bind(n.Parameter)
	case *ast.FunctionLiteral:
		if n.Name != nil {
			r.functions[n.Name.Name.String()] = true
		}
		if n.Async || n.Generator {
			r.refuse(n.Idx0(), false, "JScript has no generators or async functions")
		}
	case *ast.ArrowFunctionLiteral:
		if n.Async {
			r.refuse(n.Idx0(), false, "JScript has no async functions")
		}
	case *ast.ClassLiteral, *ast.OptionalChain, *ast.SuperExpression, *ast.ObjectPattern, *ast.ArrayPattern, *ast.SpreadElement:
		r.refuse(n.Idx0(), false, "JScript has no classes, destructuring, spreading or optional chains")
	case *ast.WithStatement:
		r.hasWith = true
	case *ast.DotExpression:
		r.object(n.Left)
	case *ast.BracketExpression:
		r.object(n.Left)
	case *ast.NewExpression:
		r.object(n.Callee)
	case *ast.CallExpression:
		r.object(n.Callee)
		dot, ok := n.Callee.(*ast.DotExpression)
		if ok && strings.EqualFold(dot.Identifier.Name.String(), memberParameter) && len(n.ArgumentList) == 1 {
			if name, ok := n.ArgumentList[0].(*ast.StringLiteral); ok {
				used.Parameters = addOnce(used.Parameters, name.Value.String())
			}
		}
	case *ast.RegExpLiteral:
		r.script.regexps = true
		if _, err := compilePattern(goja.StringFromUTF16(utf16.Encode([]rune(n.Pattern))), n.Flags); err != nil {
			r.refuse(n.Idx, false, "syntax error in a regular expression: %w", err)
		}
	case *ast.StringLiteral:
		used.Literals = addOnce(used.Literals, n.Value.String())
	case *ast.NumberLiteral:
		used.Literals = addOnce(used.Literals, fmt.Sprint(n.Value))
	}
}

func (r *rewriter) bind(target ast.Node) {
	if id, ok := target.(*ast.Identifier); ok {
		r.bound[id.Name.String()] = true
	}
}

func (r *rewriter) object(e ast.Expression) {
	if id, ok := e.(*ast.Identifier); ok {
		r.objects = append(r.objects, id)
	}
}

// checkObjects refuses objects that only a Windows host could have supplied. Left
// to run, they would raise an error that the script could catch and ignore. It
// leaves the names that may be such objects for [jsRun.trap].
func (r *rewriter) checkObjects() {
	known := append(goja.New().GlobalObject().GetOwnPropertyNames(), contextName, "arguments", "VBArray", "Enumerator")
	for name := range r.read {
		if !r.bound[name] && !slices.Contains(known, name) {
			r.script.unbound = append(r.script.unbound, name)
		}
	}
	for _, id := range r.objects {
		name := id.Name.String()
		switch {
		case r.bound[name], r.functions[name]:
		case slices.Contains(windowsNames(), name):
			r.refuse(id.Idx, true, "%w", needsWindows(name))
		case name == "Function":
			r.refuse(id.Idx, false, "%w", errDynamicCode)
		case slices.Contains(known, name), r.hasWith:
		case strings.EqualFold(name, contextName):
			r.refuse(id.Idx, false, "%s is not defined; JScript spells it %s", name, contextName)
		default:
			r.refuse(id.Idx, true, "%s is not defined; if the application supplies it as a COM object, the rule needs Windows", name)
		}
	}
}

func windowsNames() []string {
	return []string{"ActiveXObject", "GetObject", "CreateObject", "WScript"}
}

func needsWindows(name string) error { return fmt.Errorf("%s needs Windows", name) }

var errDynamicCode = errors.New("eval and Function are not supported, since they could run a parameter as script")
