// Package vbscript interprets VBScript 5, in the English (United States) locale,
// without classes, COM or the evaluation of text as code. A script can reach only
// the objects that its host names, and runs within the limits of [scriptlimit].
//
// Inside the package errors travel as panics, since nearly every operation on a
// variant can fail. None leaves [Compile] or [Program.Run].
package vbscript

import (
	"context"
	"fmt"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/scriptlimit"
)

// Program is a compiled script. It is safe for concurrent use.
type Program struct {
	main *procedure
	// Literals are the script's numbers, strings and dates, as text, in order.
	Literals []string
	// Calls are its calls of a member with one argument that is a string literal.
	Calls []Call
	// UsesClock is true if it names Now, Date, Time or Timer.
	UsesClock bool
}

// Call is a call such as x.Member("Argument"). Member is in lower case.
type Call struct{ Member, Argument string }

// Object is something that a script can take members of. A member's name is in
// lower case, and is empty for the default member. An error ends the script
// whatever On Error says. Get must not keep args.
type Object interface {
	Get(member string, args []Value) (Value, error)
	Set(member string, value Value) error
}

// Clock gives the time in the script's zone.
type Clock interface{ Now() time.Time }

// Compile parses a script whose host supplies the named objects. An error is an
// [*Error]. Everything that the interpreter does not support is reported here.
func Compile(text string, objects ...string) (program *Program, err error) {
	defer func() {
		switch caught := recover().(type) {
		case nil:
		case *Error:
			program, err = nil, caught
		default:
			panic(caught)
		}
	}()
	p := newParser(text)
	p.program.main.body = p.block()
	if p.peek().kind != tokenEnd {
		p.expected("a statement")
	}
	p.resolve(objects)
	return p.program, nil
}

// Run runs the script from top to bottom. The objects match the names given to
// [Compile], in order. An error is an [*Error].
func (p *Program) Run(ctx context.Context, clock Clock, objects ...Object) (err error) {
	m := machines.Get().(*machine)
	m.clock, m.objects, m.meter = clock, append(m.objectRoom[:0], objects...), scriptlimit.New(ctx)
	defer func() {
		switch caught := recover().(type) {
		case nil:
		case *RuntimeError:
			err = &Error{Line: m.line, Cause: caught}
		case abort:
			err = &Error{Line: m.line, Cause: caught.cause}
		default:
			err = &Error{Line: m.line, Cause: fmt.Errorf("%w: %v", errInternal, caught)}
		}
		*m = machine{}
		machines.Put(m)
	}()
	m.frame = &m.global
	m.enter(p.main, m.frame)
	m.block(p.main.body)
	return nil
}
