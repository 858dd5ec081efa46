// Package plain is the outline of a rule that only compares parameters and constants,
// in the same terms for VBScript and JScript. It is for tools that must know what a rule
// says of every value, which no run can tell them.
package plain

import (
	"fmt"
	"math"

	"github.com/azbridge/azbridge/sdk"
)

// The members of the rule's context that a [Statement] may set. No variable has these names.
const (
	Result  = ".businessruleresult"
	Message = ".businessrulestring"
)

// Statement gives Value to Target, which is a variable, [Result] or [Message]. With no
// Target it runs Then if Value is true, and otherwise Else.
type Statement struct {
	Target     string
	Value      *Expr
	Then, Else []Statement
}

// Op is what an [Expr] does.
type Op uint8

// The operations. And and Or evaluate both sides, and AndThen and OrElse stop early.
const (
	Literal Op = iota
	Variable
	Parameter
	Convert
	Join
	Not
	And
	Or
	AndThen
	OrElse
	Equal
	NotEqual
	Less
	LessOrEqual
	Greater
	GreaterOrEqual
)

// Expr is an expression.
type Expr struct {
	Op   Op
	Args []*Expr
	// Name is that of a Variable or a Parameter.
	Name string
	// Value is a Literal's. A number is a float.
	Value sdk.Value
	// To is what Convert makes of its argument.
	To Conversion
	// ReadsText is true of a comparison in which text such as "12", on either side, is
	// taken for its number if the other side is a numeric constant.
	ReadsText bool
}

// Conversion leaves a value of its Type as it is. One to a number takes text such as "12"
// for that number, and fails outside Least to Most.
type Conversion struct {
	Type        sdk.Type
	Least, Most int64
}

// AnyNumber takes every whole number that a rule may be given.
var AnyNumber = Conversion{Type: sdk.TypeInt, Least: -(1<<53 - 1), Most: 1<<53 - 1}

// Bits returns the conversion to a signed number of that size.
func Bits(n int) Conversion {
	return Conversion{Type: sdk.TypeInt, Least: math.MinInt64 >> (64 - n), Most: math.MaxInt64 >> (64 - n)}
}

// Apply returns an operation on some arguments.
func Apply(op Op, args ...*Expr) *Expr { return &Expr{Op: op, Args: args} }

// Doubt keeps the first reason why a rule has no outline.
type Doubt struct {
	// Line is that of the script which is being read.
	Line int
	Err  error
}

// Refuse notes what the rule does beyond plain comparisons. It returns a stand-in, so that
// the reader can go on to the end.
func (d *Doubt) Refuse(format string, args ...any) *Expr {
	if d.Err == nil {
		d.Err = fmt.Errorf("line %d of the script %s", d.Line, fmt.Sprintf(format, args...))
	}
	return &Expr{}
}
