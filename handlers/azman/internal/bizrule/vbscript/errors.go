package vbscript

import (
	"cmp"
	"errors"
	"fmt"
)

// Error is why a script did not compile, or did not run to its end.
type Error struct {
	Line  int // from 1
	Cause error
	// NeedsHost is true if the script uses COM, a window or an object that the
	// host did not name.
	NeedsHost bool
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Cause) }

func (e *Error) Unwrap() error { return e.Cause }

// RuntimeError is an error that On Error can catch.
type RuntimeError struct {
	Number              int
	Source, Description string
}

func (e *RuntimeError) Error() string {
	return fmt.Sprintf("%.300s (VBScript error %d)", fromCESU(e.Description), e.Number)
}

// abort is the panic that On Error cannot catch.
type abort struct{ cause error }

var errInternal = errors.New("the VBScript interpreter failed")

// The numbers of the errors that the interpreter raises.
const (
	errArgument     = 5
	errOverflow     = 6
	errSubscript    = 9
	errFixedArray   = 10
	errDivideByZero = 11
	errMismatch     = 13
	errObjectUnset  = 91
	errNull         = 94
	errNeedsObject  = 424
	errNoMember     = 438
	errNotOptional  = 449
	errArgCount     = 450
	errNoCollection = 451
	errUndefined    = 500
	errAssignment   = 501
	errPattern      = 5017
)

var descriptions = map[int]string{
	errArgument:     "Invalid procedure call or argument",
	errOverflow:     "Overflow",
	errSubscript:    "Subscript out of range",
	errFixedArray:   "This array is fixed or temporarily locked",
	errDivideByZero: "Division by zero",
	errMismatch:     "Type mismatch",
	errObjectUnset:  "Object variable not set",
	errNull:         "Invalid use of Null",
	errNeedsObject:  "Object required",
	errNoMember:     "Object doesn't support this property or method",
	errNotOptional:  "Argument not optional",
	errArgCount:     "Wrong number of arguments or invalid property assignment",
	errNoCollection: "Object not a collection",
	errUndefined:    "Variable is undefined",
	errAssignment:   "Illegal assignment",
	errPattern:      "Syntax error in regular expression",
}

func newRuntimeError(number int) *RuntimeError {
	return &RuntimeError{Number: number, Source: "Microsoft VBScript runtime error", Description: cmp.Or(descriptions[number], "Unknown runtime error")}
}

func raise(number int) { panic(newRuntimeError(number)) }

func raiseAbout(number int, subject string) {
	e := newRuntimeError(number)
	e.Description += fmt.Sprintf(": '%.60s'", subject)
	panic(e)
}

// must ends the script if err is set.
func must(err error) {
	if err != nil {
		panic(abort{err})
	}
}

func failAt(line int, format string, args ...any) {
	panic(&Error{Line: line, Cause: fmt.Errorf(format, args...)})
}

// errObject is Err.
type errObject struct {
	m *machine
	RuntimeError
	helpFile, helpContext Value
}

func (e *errObject) Get(member string, args []Value) (Value, error) {
	if member == "raise" {
		e.raise(args)
	}
	wantArgs(args, 0, 0)
	switch member {
	case "", "number":
		return long(e.Number), nil
	case "description":
		e.m.work(len(e.Description))
		return str(e.Description), nil
	case "source":
		e.m.work(len(e.Source))
		return str(e.Source), nil
	case "helpfile":
		return e.m.toString(e.helpFile), nil
	case "helpcontext":
		return long(e.m.toInt(e.helpContext)), nil
	case "clear":
		*e = errObject{m: e.m}
	default:
		raiseAbout(errNoMember, "Err."+member)
	}
	return Value{}, nil
}

func (e *errObject) raise(args arguments) {
	wantArgs(args, 1, 5)
	raised := newRuntimeError(e.m.toInt(args[0]))
	if raised.Number == 0 || raised.Number > 65535 {
		raise(errArgument)
	}
	if args.has(1) {
		raised.Source = e.m.toString(args[1]).s
	}
	if args.has(2) {
		raised.Description = e.m.toString(args[2]).s
	}
	if args.has(3) {
		e.helpFile = e.m.toString(args[3])
	}
	if args.has(4) {
		e.helpContext = long(e.m.toInt(args[4]))
	}
	panic(raised)
}

func (e *errObject) Set(member string, v Value) error {
	switch member {
	case "", "number":
		e.Number = e.m.toInt(v)
	case "description":
		e.Description = e.m.toString(v).s
	case "source":
		e.Source = e.m.toString(v).s
	case "helpfile":
		e.helpFile = e.m.toString(v)
	case "helpcontext":
		e.helpContext = long(e.m.toInt(v))
	default:
		raiseAbout(errNoMember, "Err."+member)
	}
	return nil
}
