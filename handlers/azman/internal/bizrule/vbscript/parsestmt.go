package vbscript

// block parses statements up to a word that ends or divides a block.
func (p *parser) block() (body []statement) {
	p.nest()
	for {
		p.skipSeparators()
		if p.peek().kind == tokenEnd || p.sees("end", "else", "elseif", "case", "next", "loop", "wend") {
			p.depth--
			return body
		}
		body = p.statement(body)
		if !p.atStatementEnd() {
			p.expected("the end of the statement")
		}
	}
}

// inlineBlock parses a branch of an If that is on one line.
func (p *parser) inlineBlock() (body []statement) {
	p.nest()
	for {
		for p.sees(":") {
			p.at++
		}
		if p.atStatementEnd() {
			p.depth--
			return body
		}
		body = p.statement(body)
		if !p.atStatementEnd() {
			p.expected("the end of the statement")
		}
	}
}

// statement appends the next statement to body, unless it only declares.
func (p *parser) statement(body []statement) []statement {
	if p.declaration() {
		return body
	}
	start := p.at
	at := p.siteFrom(start)
	var a action
	switch {
	case p.take("if"):
		a = p.ifStatement(at.line)
	case p.take("select"):
		a = p.selectStatement(at.line)
	case p.take("for"):
		a = p.forStatement()
	case p.take("do"):
		a = p.doStatement()
	case p.take("while"):
		a = &doLoop{before: &loopTest{clause: p.clause()}, body: p.block(), isWhile: true}
		p.expect("wend")
	case p.take("with"):
		w := &with{object: p.clause()}
		needObject(w.object.expr)
		p.withDepth++
		w.body = p.block()
		p.withDepth--
		p.expectEnd("with", "With", at.line)
		a = w
	default:
		a = p.simpleStatement()
		at = p.siteFrom(start)
	}
	return append(body, statement{a, at})
}

func (p *parser) simpleStatement() action {
	switch {
	case p.take("exit"):
		return p.exitStatement()
	case p.take("on"):
		p.expect("error")
		if p.take("resume") {
			p.expect("next")
			return onError(true)
		}
		if !p.take("goto") || p.peek().source != "0" {
			p.expected("Resume Next or GoTo 0")
		}
		p.at++
		return onError(false)
	case p.take("redim"):
		return p.redimStatement()
	case p.take("erase"):
		var e erase
		p.commaSeparated(func() { e = append(e, p.use(p.identifier())) })
		return e
	case p.take("stop"):
		return exit(flowNext) // there is no debugger to stop in
	case p.take("set"):
		target, _, _ := p.postfix(false)
		p.expect("=")
		a := p.assignment(target, true)
		needObject(a.value)
		return a
	case p.take("call"):
		e, _, _ := p.postfix(false)
		needObject(e)
		return evaluate{e}
	case p.peek().kind != tokenName && !p.sees("."):
		p.expected("a statement")
	}
	return p.callOrAssignment()
}

func (p *parser) callOrAssignment() action {
	e, callee, open := p.postfix(true)
	if p.take("=") {
		return p.assignment(e, false)
	}
	if callee != nil {
		switch count := len(e.(*call).args); {
		case count > 1:
			p.fail("syntax error: cannot use parentheses when calling a Sub; remove them or write Call")
		case count == 1:
			// The brackets belong to the first argument, as in "Show (1 + 2) * 3".
			e, p.at = callee, open
		default:
			return evaluate{e}
		}
	}
	var args []expr
	if !p.atStatementEnd() {
		args = p.arguments()
	}
	return evaluate{p.call(e, args)}
}

func (p *parser) assignment(target expr, set bool) *assignment {
	switch t := target.(type) {
	case *name:
		t.assigned = true
	case *member, *call:
	default:
		p.fail("syntax error: only a variable, an element or a property can be assigned")
	}
	return &assignment{target: target, value: p.expression(), set: set}
}

func (p *parser) variable() *name {
	n := p.use(p.identifier())
	n.assigned = true
	return n
}

func (p *parser) redimStatement() action {
	r := &redim{preserve: p.take("preserve")}
	p.commaSeparated(func() {
		target := p.variable()
		target.redimmed = true
		p.expect("(")
		bounds := p.arguments()
		if len(bounds) > maxDimensions {
			p.fail("an array has at most %d dimensions", maxDimensions)
		}
		p.expect(")")
		r.arrays = append(r.arrays, call{target, bounds})
	})
	return r
}

func (p *parser) exitStatement() action {
	inProcedure, isFunction := p.scope != p.scopes[0], p.scope.procedure.isFunction
	switch {
	case p.forDepth > 0 && p.take("for"):
		return exit(flowExitFor)
	case p.doDepth > 0 && p.take("do"):
		return exit(flowExitDo)
	case isFunction && p.take("function"), inProcedure && !isFunction && p.take("sub"):
		return exit(flowReturn)
	}
	p.fail("syntax error: Exit must name a For, Do, Sub or Function that it is inside")
	return nil
}

func (p *parser) ifStatement(line int) action {
	s := &ifElse{}
	test := p.clause()
	p.expect("then")
	if !p.atLineEnd() {
		s.branches = []branch{{[]clause{test}, p.inlineBlock()}}
		if p.take("else") {
			s.otherwise = p.inlineBlock()
		}
		if p.sees("end") && p.tokens[p.at+1].text == "if" {
			p.at += 2
		}
		return s
	}
	s.branches = []branch{{[]clause{test}, p.block()}}
	for p.take("elseif") {
		test = p.clause()
		p.expect("then")
		s.branches = append(s.branches, branch{[]clause{test}, p.block()})
	}
	if p.take("else") {
		s.otherwise = p.block()
	}
	p.expectEnd("if", "If", line)
	return s
}

func (p *parser) selectStatement(line int) action {
	p.expect("case")
	s := &selectCase{subject: p.clause()}
	p.skipSeparators()
	for p.take("case") {
		if p.take("else") {
			s.otherwise = p.block()
			break
		}
		var tests []clause
		p.commaSeparated(func() { tests = append(tests, p.clause()) })
		s.branches = append(s.branches, branch{tests, p.block()})
	}
	p.expectEnd("select", "Select", line)
	return s
}

func (p *parser) forStatement() action {
	body := func() []statement {
		p.forDepth++
		body := p.block()
		p.forDepth--
		p.expect("next")
		return body
	}
	if p.take("each") {
		s := &forEach{variable: p.variable()}
		p.expect("in")
		s.collection = p.clause()
		needObject(s.collection.expr)
		s.body = body()
		return s
	}
	s := &forLoop{variable: p.variable()}
	p.expect("=")
	s.from = p.clause()
	p.expect("to")
	s.to = p.clause()
	s.step = clause{&literal{Value: integer(1)}, s.to.site}
	if p.take("step") {
		s.step = p.clause()
	}
	s.body = body()
	return s
}

func (p *parser) doStatement() action {
	test := func() *loopTest {
		if until := p.take("until"); until || p.take("while") {
			return &loopTest{p.clause(), until}
		}
		return nil
	}
	s := &doLoop{before: test()}
	p.doDepth++
	s.body = p.block()
	p.doDepth--
	p.expect("loop")
	if s.before == nil {
		s.after = test()
	}
	return s
}
