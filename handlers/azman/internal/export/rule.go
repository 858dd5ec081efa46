package export

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/plain"
	"github.com/azbridge/azbridge/sdk"
)

// maxSteps bounds the statements and expressions of a rule that is translated.
const maxSteps = 1000

// param is how the translated rules use a parameter.
type param struct {
	typ sdk.Type
	// verbatim is true unless every rule takes text such as "12" for the number. The cedar
	// handler must then not convert it by the schema either.
	verbatim bool
}

var typeNames = map[sdk.Type][2]string{
	sdk.TypeInt: {"Long", "a whole number"}, sdk.TypeString: {"String", "text"}, sdk.TypeBool: {"Bool", "true or false"},
}

// value is what an expression of a rule comes to: a constant, a parameter or a truth. The
// zero value is none of these.
type value struct {
	constant sdk.Value
	param    string
	// converted is true of a parameter that the rule has made a number.
	converted bool
	truth     answer
}

// state is what a rule has done so far on one way through it.
type state struct {
	variables map[string]value
	// alive holds if the rule has not failed, and each parameter that it has read has its
	// type. Nothing else of the state means anything otherwise.
	alive *expr
}

// translation is a rule in Cedar.
type translation struct {
	answer
	// reads names its parameters.
	reads []string
}

type translator struct {
	reads  []string
	params map[string]param
	steps  int
	err    error
}

// translate returns when a rule says yes and when it says no. Each holds only if the
// parameters that the rule reads have one type each, which it adds to params.
func translate(body []plain.Statement, params map[string]param) (translation, error) {
	t := &translator{params: maps.Clone(params)}
	var s state
	for range 2 { // the first pass finds the types
		t.steps, t.err = 0, nil
		s = state{variables: map[string]value{plain.Result: {truth: known(false)}}, alive: always}
		t.run(body, &s)
	}
	for _, name := range t.reads {
		if t.params[name].typ == sdk.TypeNull { // so nothing tells whether reading it fails
			t.refuse("it reads the parameter %.100q, and compares it with nothing", name)
		}
	}
	result := s.variables[plain.Result].truth
	result = answer{and(s.alive, result.yes).prune(nil), and(s.alive, result.no).prune(nil)}
	if result.yes.huge || result.no.huge {
		t.refuse("it is too long")
	}
	if t.err != nil {
		return translation{}, t.err
	}
	maps.Copy(params, t.params)
	return translation{result, t.reads}, nil
}

func (t *translator) refuse(format string, args ...any) value {
	t.err = cmp.Or(t.err, fmt.Errorf(format, args...))
	return value{truth: unknown}
}

func (t *translator) exhausted() bool {
	if t.steps++; t.steps > maxSteps {
		t.err = errors.New("it is too long")
	}
	return t.steps > maxSteps
}

func (t *translator) run(body []plain.Statement, s *state) {
	for _, statement := range body {
		if t.exhausted() {
			return
		}
		switch statement.Target {
		case "":
			t.branch(statement, s)
		case plain.Message:
			t.message(statement.Value, s)
		case plain.Result:
			s.variables[plain.Result] = value{truth: t.truth(t.eval(statement.Value, s))}
		default:
			s.variables[statement.Target] = t.eval(statement.Value, s)
		}
	}
}

func (t *translator) branch(statement plain.Statement, s *state) {
	test := t.truth(t.eval(statement.Value, s))
	then, otherwise := state{maps.Clone(s.variables), always}, state{maps.Clone(s.variables), always}
	t.run(statement.Then, &then)
	t.run(statement.Else, &otherwise)
	s.alive = and(s.alive, choose(test, then.alive, otherwise.alive))
	clear(s.variables)
	for name, a := range then.variables {
		b := otherwise.variables[name]
		if same(a, b) {
			s.variables[name] = a
		} else if a.truth.yes != nil && b.truth.yes != nil {
			s.variables[name] = value{truth: answer{choose(test, a.truth.yes, b.truth.yes), choose(test, a.truth.no, b.truth.no)}}
		}
	}
}

func same(a, b value) bool {
	return a.param == b.param && a.converted == b.converted && a.truth == b.truth &&
		a.constant.Type == b.constant.Type && a.constant.String() == b.constant.String()
}

// choose is "if test then a else b", for a test that is known one way or the other.
func choose(test answer, a, b *expr) *expr {
	switch {
	case a == b:
		return a
	case a == always:
		return or(test.yes, b)
	case b == always:
		return or(test.no, a)
	}
	return or(and(test.yes, a), and(test.no, b))
}

// message makes sure that setting the message, which Cedar has no place for, cannot fail.
func (t *translator) message(e *plain.Expr, s *state) {
	for ; e.Op == plain.Join; e = e.Args[0] {
		// Enough text would use up the script's memory, and JScript would add numbers.
		if piece := t.eval(e.Args[1], s); t.params[piece.param].typ == sdk.TypeString ||
			e.Args[0].Op != plain.Join && e.Args[0].Value.Type != sdk.TypeString {
			t.refuse("it builds its message from a parameter that it takes for text, or does not begin it with text")
		}
	}
	t.eval(e, s)
}

func (t *translator) eval(e *plain.Expr, s *state) value {
	if t.exhausted() {
		return value{truth: unknown}
	}
	switch e.Op {
	case plain.Literal:
		return t.literal(e.Value)
	case plain.Variable:
		if v, ok := s.variables[e.Name]; ok {
			return v
		}
		return t.refuse("%.40q may have no value, or one of several", e.Name)
	case plain.Parameter:
		return t.read(e.Name, s)
	case plain.Convert:
		return t.convert(t.eval(e.Args[0], s), e.To, s)
	case plain.Join:
		return t.refuse("it computes a value")
	case plain.Not:
		return value{truth: t.logical(t.eval(e.Args[0], s)).not()}
	case plain.And, plain.Or, plain.AndThen, plain.OrElse:
		return value{truth: t.combine(e, s)}
	}
	return t.compare(e, t.eval(e.Args[0], s), t.eval(e.Args[1], s))
}

func (t *translator) literal(v sdk.Value) value {
	switch {
	case v.Type == sdk.TypeBool:
		return value{truth: known(v.Bool)}
	case math.Abs(v.Float) >= float64(plain.AnyNumber.Most):
		return t.refuse("it has a number too large to be exact")
	case strings.Contains(v.Str, "\uFFFD"): // which also stands for half a surrogate pair
		return t.refuse("it has text that is not valid Unicode")
	case strings.Join(strings.Fields(v.Str), "") == "{}":
		return t.refuse("it has the text {}, which the cedar handler takes for an object")
	}
	return value{constant: v}
}

func (t *translator) read(name string, s *state) value {
	top, _, _ := strings.Cut(name, ".")
	switch {
	case strings.HasPrefix(name, "attr:"):
		return t.refuse("it reads the attribute %.100q", name)
	case top == "" || top == "azbridge" || strings.EqualFold(top, clientContext) || strings.Contains(name, "\uFFFD"):
		return t.refuse("Cedar's context cannot hold the parameter %.100q", name)
	}
	for other := range t.params {
		if strings.HasPrefix(name, other+".") || strings.HasPrefix(other, name+".") {
			return t.refuse("Cedar's context cannot hold the parameter %.100q beside another whose name differs only from a dot on", name)
		}
	}
	if !slices.Contains(t.reads, name) {
		t.reads = append(t.reads, name)
	}
	s.alive = and(s.alive, t.usable(name))
	return value{param: name}
}

// use gives a parameter its type. The schema has room for one, whichever rule reads it.
func (t *translator) use(v value, typ sdk.Type, readsText bool) {
	old := t.params[v.param]
	if old.typ != sdk.TypeNull && old.typ != typ {
		t.refuse("it takes the parameter %.100q for %s, which is also taken for %s", v.param, typeNames[typ][1], typeNames[old.typ][1])
		return
	}
	t.params[v.param] = param{typ, old.verbatim || typ != sdk.TypeInt || !readsText && !v.converted}
}

func (t *translator) convert(v value, to plain.Conversion, s *state) value {
	if v.param == "" {
		return t.refuse("it converts something other than a parameter")
	}
	t.use(v, to.Type, true)
	if v.converted = to.Type == sdk.TypeInt; v.converted {
		s.alive = and(s.alive, within(v.param, to))
	}
	return v
}

// truth is a value as a condition or as the result.
func (t *translator) truth(v value) answer {
	if n := v.constant; n.Type == sdk.TypeFloat && n.Float == math.Trunc(n.Float) {
		return known(n.Float != 0)
	}
	return t.logical(v)
}

// logical is a value as an operand of And, Or or Not, which in VBScript work on a number's bits.
func (t *translator) logical(v value) answer {
	switch {
	case v.param != "":
		t.use(v, sdk.TypeBool, false)
		is := func(word string) *expr { return and(has(v.param), atom(member(v.param), " == ", word)) }
		return answer{is("true"), is("false")}
	case v.truth.yes == nil:
		return t.refuse("it takes a number or text for true or false").truth
	}
	return v.truth
}

func (t *translator) combine(e *plain.Expr, s *state) answer {
	left, after := t.logical(t.eval(e.Args[0], s)), state{s.variables, always}
	right := t.logical(t.eval(e.Args[1], &after))
	switch e.Op {
	case plain.AndThen:
		after.alive = or(left.no, after.alive)
	case plain.OrElse:
		after.alive = or(left.yes, after.alive)
	}
	if s.alive = and(s.alive, after.alive); e.Op == plain.And || e.Op == plain.AndThen {
		return left.and(right)
	}
	return left.or(right)
}

// comparisons gives each its symbol, its opposite, and what it is with its sides swapped.
var comparisons = map[plain.Op]struct {
	symbol            string
	opposite, swapped plain.Op
}{
	plain.Equal: {"==", plain.NotEqual, plain.Equal}, plain.NotEqual: {"!=", plain.Equal, plain.NotEqual},
	plain.Less: {"<", plain.GreaterOrEqual, plain.Greater}, plain.GreaterOrEqual: {">=", plain.Less, plain.LessOrEqual},
	plain.Greater: {">", plain.LessOrEqual, plain.Less}, plain.LessOrEqual: {"<=", plain.Greater, plain.GreaterOrEqual},
}

func (t *translator) compare(e *plain.Expr, a, b value) value {
	op := e.Op
	if a.param == "" {
		a, b, op = b, a, comparisons[op].swapped
	}
	orders := op != plain.Equal && op != plain.NotEqual
	var test func(plain.Op) *expr
	switch {
	case !orders && (a.truth.yes != nil || b.truth.yes != nil):
		x, y := t.logical(a), t.logical(b)
		equal := answer{or(and(x.yes, y.yes), and(x.no, y.no)), or(and(x.yes, y.no), and(x.no, y.yes))}
		if op == plain.NotEqual {
			equal = equal.not()
		}
		return value{truth: equal}
	case a.param != "" && b.param != "":
		typ := cmp.Or(t.params[a.param].typ, t.params[b.param].typ, sdk.TypeString)
		if orders {
			typ = sdk.TypeInt
		}
		t.use(a, typ, false)
		t.use(b, typ, false)
		test = func(op plain.Op) *expr {
			return and(t.usable(b.param), atom(member(a.param), " ", comparisons[op].symbol, " ", member(b.param)))
		}
	case a.param != "" && b.constant.Type == sdk.TypeFloat:
		t.use(a, sdk.TypeInt, e.ReadsText)
		test = func(op plain.Op) *expr { return bound(a.param, op, b.constant.Float) }
	case a.param != "" && b.constant.Type == sdk.TypeString && !orders:
		t.use(a, sdk.TypeString, false)
		test = func(op plain.Op) *expr {
			symbol := comparisons[op].symbol
			return limited(limit{param: a.param, op: symbol}, member(a.param), " ", symbol, " ", quote(b.constant.Str))
		}
	default:
		return t.refuse("it puts text or truths in order, or compares two constants")
	}
	return value{truth: answer{and(t.usable(a.param), test(op)), and(t.usable(a.param), test(comparisons[op].opposite))}}
}

// usable holds if a parameter is there and has its type. For another type it is false or an
// error, where "!=" alone would be true.
func (t *translator) usable(name string) *expr {
	switch t.params[name].typ {
	case sdk.TypeString:
		return and(has(name), limited(limit{param: name, op: "like"}, member(name), ` like "*"`))
	case sdk.TypeBool:
		return and(has(name), atom("[true, false].contains(", member(name), ")"))
	}
	return within(name, plain.AnyNumber)
}

func within(name string, limits plain.Conversion) *expr {
	return and(has(name), bound(name, plain.GreaterOrEqual, float64(limits.Least)), bound(name, plain.LessOrEqual, float64(limits.Most)))
}

// bound compares a parameter that is a whole number with any number.
func bound(name string, op plain.Op, with float64) *expr {
	n := int64(math.Floor(with))
	switch {
	case float64(n) == with:
	case op == plain.Equal || op == plain.NotEqual:
		return constant(op == plain.NotEqual)
	case op == plain.Less || op == plain.LessOrEqual:
		op = plain.LessOrEqual
	default:
		op = plain.Greater
	}
	l := limit{name, comparisons[op].symbol, n}
	switch op {
	case plain.Less:
		l.op, l.n = "<=", n-1
	case plain.Greater:
		l.op, l.n = ">=", n+1
	}
	return limited(l, member(name), " ", comparisons[op].symbol, " ", strconv.FormatInt(n, 10))
}

func limited(l limit, text ...string) *expr {
	e := atom(text...)
	e.limit = &l
	return e
}

var identifier = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*$`)

func isIdentifier(name string) bool {
	return identifier.MatchString(name) && !slices.Contains([]string{"true", "false", "if", "then", "else", "in", "is", "like", "has"}, name)
}

func has(name string) *expr {
	if !isIdentifier(name) {
		name = quote(name)
	}
	return &expr{text: "context has " + name, reads: 1}
}

func member(name string) string {
	if isIdentifier(name) {
		return "context." + name
	}
	return "context[" + quote(name) + "]"
}
