//go:build !nojscript

package bizrule

import (
	"slices"
	"strings"

	"github.com/dop251/goja"
	"github.com/dop251/goja/ast"
	"github.com/dop251/goja/parser"
	"github.com/dop251/goja/token"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/plain"
	"github.com/azbridge/azbridge/sdk"
)

type jsOutliner struct {
	plain.Doubt
	tree *ast.Program
	// globals are JScript's own names. To assign one may do nothing, or change what a call means.
	globals []string
}

func outlineJScript(text string) ([]plain.Statement, error) {
	tree, err := goja.Parse(sourceName, text, parser.WithDisableSourceMaps)
	if err != nil {
		return nil, jsSyntaxError(err)
	}
	o := &jsOutliner{tree: tree, globals: append(goja.New().GlobalObject().GetOwnPropertyNames(), contextName, "__proto__")}
	body := o.block(tree.Body...)
	return body, o.Err
}

func (o *jsOutliner) block(body ...ast.Statement) (out []plain.Statement) {
	for _, s := range body {
		if s == nil {
			continue
		}
		o.reach(s)
		switch s := s.(type) {
		case *ast.EmptyStatement:
		case *ast.BlockStatement:
			out = append(out, o.block(s.List...)...)
		case *ast.IfStatement:
			out = append(out, plain.Statement{Value: o.expr(s.Test), Then: o.block(s.Consequent), Else: o.block(s.Alternate)})
		case *ast.VariableStatement:
			for _, binding := range s.List {
				if target := o.target(binding.Target); binding.Initializer != nil {
					out = append(out, plain.Statement{Target: target, Value: o.expr(binding.Initializer)})
				}
			}
		case *ast.ExpressionStatement:
			if a, ok := s.Expression.(*ast.AssignExpression); ok && a.Operator == token.ASSIGN {
				out = append(out, plain.Statement{Target: o.target(a.Left), Value: o.expr(a.Right)})
			} else {
				o.Refuse("has a statement other than an assignment or an if")
			}
		default:
			o.Refuse("has a statement other than an assignment or an if")
		}
	}
	return out
}

func (o *jsOutliner) reach(s ast.Statement) {
	var at ast.Node = s
	if branch, ok := s.(*ast.IfStatement); ok {
		at = branch.Test // the parser gives the statement no place
	}
	o.Line = o.tree.File.Position(int(at.Idx0()) - o.tree.File.Base()).Line
}

// contextMember returns, in lower case, the member of the context that e is, if any.
func contextMember(e ast.Node) string {
	if dot, ok := e.(*ast.DotExpression); ok {
		if of, ok := dot.Left.(*ast.Identifier); ok && of.Name == contextName {
			return strings.ToLower(dot.Identifier.Name.String())
		}
	}
	return ""
}

func (o *jsOutliner) target(e ast.Node) string {
	if id, ok := e.(*ast.Identifier); ok && !slices.Contains(o.globals, id.Name.String()) {
		return id.Name.String()
	}
	member := "." + contextMember(e)
	if member != plain.Result && member != plain.Message {
		o.Refuse("sets something other than a variable, the result or the message")
	}
	return member
}

var plainTokens = map[token.Token]plain.Op{
	token.LOGICAL_AND: plain.AndThen, token.LOGICAL_OR: plain.OrElse, token.PLUS: plain.Join,
	token.EQUAL: plain.Equal, token.STRICT_EQUAL: plain.Equal, token.NOT_EQUAL: plain.NotEqual, token.STRICT_NOT_EQUAL: plain.NotEqual,
	token.LESS: plain.Less, token.LESS_OR_EQUAL: plain.LessOrEqual, token.GREATER: plain.Greater, token.GREATER_OR_EQUAL: plain.GreaterOrEqual,
}

var plainConversions = map[string]plain.Conversion{
	"Number": plain.AnyNumber, "parseInt": plain.AnyNumber, "parseFloat": plain.AnyNumber, "String": {Type: sdk.TypeString},
}

func (o *jsOutliner) expr(e ast.Expression) *plain.Expr {
	switch e := e.(type) {
	case *ast.BooleanLiteral:
		return &plain.Expr{Value: sdk.Bool(e.Value)}
	case *ast.StringLiteral:
		return &plain.Expr{Value: sdk.String(e.Value.String())}
	case *ast.NumberLiteral:
		switch n := e.Value.(type) {
		case int64:
			return &plain.Expr{Value: sdk.Float(float64(n))}
		case float64:
			return &plain.Expr{Value: sdk.Float(n)}
		}
	case *ast.Identifier:
		return &plain.Expr{Op: plain.Variable, Name: e.Name.String()}
	case *ast.UnaryExpression:
		if of := o.expr(e.Operand); e.Operator == token.NOT {
			return plain.Apply(plain.Not, of)
		} else if e.Operator == token.MINUS && of.Op == plain.Literal && of.Value.Type == sdk.TypeFloat {
			return &plain.Expr{Value: sdk.Float(-of.Value.Float)}
		}
	case *ast.BinaryExpression:
		if op, ok := plainTokens[e.Operator]; ok {
			applied := plain.Apply(op, o.expr(e.Left), o.expr(e.Right))
			applied.ReadsText = e.Operator != token.STRICT_EQUAL && e.Operator != token.STRICT_NOT_EQUAL
			return applied
		}
	case *ast.NewExpression:
		if class, ok := e.Callee.(*ast.Identifier); ok {
			return o.Refuse("uses %.40s", class.Name)
		}
	case *ast.CallExpression:
		return o.call(e)
	}
	return o.Refuse("computes a value")
}

func (o *jsOutliner) call(c *ast.CallExpression) *plain.Expr {
	args := c.ArgumentList
	if callee, ok := c.Callee.(*ast.Identifier); ok {
		if callee.Name == "parseInt" && len(args) == 2 && o.expr(args[1]).Value.Float == 10 {
			args = args[:1]
		}
		if to, ok := plainConversions[callee.Name.String()]; ok && len(args) == 1 {
			return &plain.Expr{Op: plain.Convert, To: to, Args: []*plain.Expr{o.expr(args[0])}}
		}
		return o.Refuse("uses %.40s", callee.Name)
	}
	if contextMember(c.Callee) != memberParameter || len(args) != 1 {
		return o.Refuse("calls a method")
	}
	if name, ok := args[0].(*ast.StringLiteral); ok {
		return &plain.Expr{Op: plain.Parameter, Name: name.Value.String()}
	}
	return o.Refuse("works out a parameter's name")
}
