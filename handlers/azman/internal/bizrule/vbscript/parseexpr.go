package vbscript

// The levels of binding that are not simply a binary operator's.
const (
	levelNot  = 5
	levelSign = 13
)

// binaryOperator returns the operator that t is, and how tightly it binds.
func binaryOperator(t *token) (op operator, level int) {
	if t.kind == tokenKeyword || t.kind == tokenSymbol {
		for i, o := range [...]struct {
			text  string
			level int
		}{
			opImp: {"imp", 0}, opEqv: {"eqv", 1}, opXor: {"xor", 2}, opOr: {"or", 3}, opAnd: {"and", 4},
			opEqual: {"=", 6}, opNotEqual: {"<>", 6}, opLess: {"<", 6}, opLessOrEqual: {"<=", 6},
			opGreater: {">", 6}, opGreaterOrEqual: {">=", 6}, opIs: {"is", 6},
			opConcat: {"&", 7}, opAdd: {"+", 8}, opSubtract: {"-", 8}, opMod: {"mod", 9}, opIntDivide: {`\`, 10},
			opMultiply: {"*", 11}, opDivide: {"/", 11}, opPower: {"^", 12},
		} {
			if o.text == t.text {
				return operator(i), o.level
			}
		}
	}
	return 0, -1
}

func (p *parser) expression() expr { return p.binary(0) }

// binary parses the operators of at least the level. A run of them becomes one
// flat chain, so that a long expression is not a deep one.
func (p *parser) binary(least int) expr {
	p.nest()
	defer func() { p.depth-- }()
	first := p.operand(least)
	var links []link
	for {
		op, level := binaryOperator(p.peek())
		if level < least {
			break
		}
		p.at++
		right := p.binary(level + 1)
		if op == opIs && links == nil {
			needObject(first)
		}
		links = append(links, link{op, right})
	}
	if links == nil {
		return first
	}
	return &chain{first, links}
}

func (p *parser) operand(least int) expr {
	switch {
	case p.take("not"):
		return &negation{logical: true, of: p.binary(max(least, levelNot))}
	case p.take("+"):
		return byValue(p.binary(levelSign))
	case p.take("-"):
		// Unlike Visual Basic's, this sign binds more tightly than ^.
		of := p.binary(levelSign)
		if l, ok := of.(*literal); ok && l.isNumber() && l.kind != KindEmpty {
			return &literal{Value: widen(numericKind(l.kind), -l.n), signed: true}
		}
		return &negation{of: of}
	}
	e, _, _ := p.postfix(false)
	return e
}

func byValue(e expr) expr {
	if _, ok := e.(*literal); ok {
		return e
	}
	return &bracketed{e}
}

// postfix parses a primary with its members and arguments. If that ends in
// arguments, callee is what they were given to and open is where they began.
func (p *parser) postfix(startsStatement bool) (e, callee expr, open int) {
	defer func(depth int) { p.depth = depth }(p.depth)
	for e = p.primary(); ; p.nest() {
		switch {
		// In "Show .Name", the dot belongs to a With.
		case p.sees(".") && (!p.peek().spaced || !startsStatement || p.withDepth == 0):
			e, callee = p.member(e), nil
		case p.sees("("):
			callee, open = e, p.at
			p.at++
			var args []expr
			if !p.sees(")") {
				args = p.arguments()
			}
			p.expect(")")
			e = p.call(callee, args)
		default:
			return e, callee, open
		}
	}
}

func (p *parser) member(of expr) expr {
	p.expect(".")
	if kind := p.peek().kind; kind != tokenName && kind != tokenKeyword {
		p.expected("a member's name")
	}
	needObject(of)
	return &member{of: of, name: p.next().text}
}

func (p *parser) call(callee expr, args []expr) expr {
	needObject(callee)
	if n, ok := callee.(*name); ok && n.text == "isobject" && len(args) == 1 {
		needObject(args[0])
	}
	if m, ok := callee.(*member); ok && len(args) == 1 {
		if l, ok := args[0].(*literal); ok && l.kind == KindString {
			p.program.Calls = append(p.program.Calls, Call{m.name, fromCESU(l.s)})
		}
	}
	return &call{callee, args}
}

// needObject notes that e makes no sense as a variable that was never assigned.
func needObject(e expr) {
	if n, ok := e.(*name); ok {
		n.needed = true
	}
}

func (p *parser) arguments() (args []expr) {
	p.commaSeparated(func() {
		if p.sees(",") {
			args = append(args, &literal{Value: Value{kind: kindOmitted}})
		} else {
			args = append(args, p.expression())
		}
	})
	return args
}

func (p *parser) primary() expr {
	switch t := p.peek(); {
	case t.kind == tokenLiteral:
		return &literal{Value: p.next().value}
	case t.kind == tokenName:
		return p.use(p.next())
	case p.take("true"):
		return &literal{Value: Bool(true)}
	case p.take("false"):
		return &literal{Value: Bool(false)}
	case p.take("empty"):
		return &literal{}
	case p.take("null"):
		return &literal{Value: null()}
	case p.take("nothing"):
		return &literal{Value: object(nil)}
	case p.take("("):
		e := p.expression()
		p.expect(")")
		return byValue(e)
	case p.sees("."):
		if p.withDepth == 0 {
			p.fail("syntax error: a name starts with a dot outside With")
		}
		return p.member(withObject{})
	case p.take("new"):
		if class := p.identifier(); class.text != "regexp" {
			failAt(class.line, "New %.40s is not supported: the only class is RegExp", class.source)
		}
		return newRegExp{}
	}
	p.expected("an expression")
	return nil
}

// clause parses an expression that steers a block.
func (p *parser) clause() clause {
	start := p.at
	e := p.expression()
	return clause{e, p.siteFrom(start)}
}
