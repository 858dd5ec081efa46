//go:build !nojscript

package bizrule

import (
	"errors"
	"math"

	"github.com/dop251/goja"
	"github.com/dop251/goja/ast"
	"github.com/dop251/goja/token"
)

// JScript turns text into a number in silence, and rounds it from 2^53 on, so that
// two long ids can be equal. Once a run has read such text, it ends if it computes
// with a number that large. Comparing the text with other text, or with a smaller
// number, is exact and goes on.

// exactName is the global that a rewritten script calls on what it uses as a number.
const exactName = "<exact>"

var errInexact = errors.New("a parameter has a long number as text, and the script uses a number of 2^53 or more, which is rounded; compare it as text")

// hasLongDigits reports whether text has enough digits in a row, decimal or hex, to
// reach 2^53. A decimal point does not end the row.
func hasLongDigits(text string) bool {
	const enough = 14
	row := 0
	for i := 0; i < len(text) && row < enough; i++ {
		switch c := text[i]; {
		case '0' <= c && c <= '9', 'a' <= c|0x20 && c|0x20 <= 'f':
			row++
		case c != '.':
			row = 0
		}
	}
	return row == enough
}

// watchNumbers has large literals checked, and all that an operator converts to a
// number. The meter checks what calls return.
func (r *rewriter) watchNumbers(slot *ast.Expression) {
	r.watched[*slot] = true
	switch e := (*slot).(type) {
	case *ast.NumberLiteral:
		r.watch(slot)
	case *ast.BinaryExpression:
		if convertsOperands(e.Operator) {
			r.watch(&e.Left)
			r.watch(&e.Right)
		}
	case *ast.AssignExpression:
		// The left side cannot be wrapped, so a name is read once more beforehand.
		if convertsOperands(e.Operator) {
			r.watch(&e.Right)
			r.watch(slot)
			if name, ok := e.Left.(*ast.Identifier); ok {
				before := []ast.Expression{&ast.Identifier{Name: name.Name, Idx: name.Idx}, *slot}
				r.watch(&before[0])
				*slot = &ast.SequenceExpression{Sequence: before}
			}
		}
	case *ast.UnaryExpression:
		switch e.Operator {
		case token.PLUS, token.MINUS, token.BITWISE_NOT:
			r.watch(&e.Operand)
		case token.INCREMENT, token.DECREMENT:
			r.watch(slot)
		}
	}
}

func convertsOperands(operator token.Token) bool {
	switch operator {
	case token.MINUS, token.MULTIPLY, token.SLASH, token.REMAINDER, token.EXPONENT,
		token.AND, token.OR, token.EXCLUSIVE_OR, token.SHIFT_LEFT, token.SHIFT_RIGHT, token.UNSIGNED_SHIFT_RIGHT:
		return true
	}
	return false
}

func (r *rewriter) watch(slot *ast.Expression) {
	if literal, ok := (*slot).(*ast.NumberLiteral); ok {
		whole, _ := literal.Value.(int64)
		if fraction, _ := literal.Value.(float64); whole < maxExact && fraction < maxExact {
			return
		}
	}
	at := (*slot).Idx0()
	call := &ast.CallExpression{
		Callee: &ast.Identifier{Name: exactName, Idx: at}, LeftParenthesis: at, RightParenthesis: at, ArgumentList: []ast.Expression{*slot},
	}
	r.seen[call], r.script.arithmetic = true, true
	*slot = call
}

// exact is the function that [rewriter.watch] calls.
func (r *jsRun) exact(call goja.FunctionCall) goja.Value {
	value := call.Argument(0)
	if r.longDigits && (isText(value) || isNumber(value)) {
		r.mustBeExact(value)
	}
	return value
}

// isText includes an array, which converts as its text does: ["7"] * 1 is 7.
func isText(value goja.Value) bool {
	object, ok := value.(*goja.Object)
	return goja.IsString(value) || ok && (object.ClassName() == "String" || object.ClassName() == "Array")
}

func isNumber(value goja.Value) bool {
	object, ok := value.(*goja.Object)
	return goja.IsNumber(value) || ok && object.ClassName() == "Number"
}

func (r *jsRun) mustBeExact(value goja.Value) {
	if math.Abs(value.ToFloat()) >= maxExact {
		r.must(errInexact)
	}
}
