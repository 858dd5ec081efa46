//go:build !nojscript

package bizrule

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/dop251/goja"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/scriptlimit"
	"github.com/azbridge/azbridge/sdk"
)

// The longest array, and the bytes counted for each element.
const (
	maxJSLength   = 1 << 20
	jsElementSize = 16
)

// jscript is a compiled JScript rule.
type jscript struct {
	program *goja.Program
	used    Uses
	// What is costly to set up is set up only for scripts that mention it.
	dates, regexps, contexts, collections, errors, growsText, arithmetic bool
	// unbound are the names that it reads, and that are neither JScript's nor variables.
	unbound []string
}

func (s *jscript) uses() Uses { return s.used }

// jsRun is one run. It has a runtime of its own, because globals and changed
// prototypes would outlive a request in a pooled one.
type jsRun struct {
	vm       *goja.Runtime
	context  *ruleContext
	meter    scriptlimit.Meter
	hasDates bool
	// longDigits is true once the script has read text that it could round.
	longDigits bool
	fatal      *Error
}

func (s *jscript) run(ctx context.Context, c *ruleContext) (err error) {
	r := &jsRun{vm: goja.New(), context: c, meter: scriptlimit.New(ctx)}
	defer func() {
		if caught := recover(); r.fatal != nil {
			err = r.fatal
		} else if caught != nil {
			err = fmt.Errorf("the JScript engine failed: %v", caught)
		}
	}()
	defer context.AfterFunc(ctx, func() { r.vm.Interrupt(scriptlimit.Stopped(ctx)) })()
	r.prepare(s)
	if _, err := r.vm.RunProgram(s.program); err != nil {
		return jsError(err)
	}
	return nil
}

func jsError(err error) error {
	if e, ok := errors.AsType[*goja.StackOverflowError](err); ok {
		return &Error{Line: ruleLine(e.Stack()), Cause: scriptlimit.ErrDepth}
	}
	if e, ok := errors.AsType[*goja.InterruptedError](err); ok {
		return &Error{Line: ruleLine(e.Stack()), Cause: e.Unwrap()}
	}
	if e, ok := errors.AsType[*goja.Exception](err); ok {
		return &Error{Line: ruleLine(e.Stack()), Cause: fmt.Errorf("%.300s", e.Value().String())}
	}
	return err
}

func ruleLine(stack []goja.StackFrame) int {
	for _, frame := range stack {
		if frame.SrcName() == sourceName {
			return frame.Position().Line
		}
	}
	return 0
}

// must ends the script if err is set. goja passes a panic that is not a JScript
// value through every catch and finally.
func (r *jsRun) must(err error) {
	if err != nil {
		r.fatal = &Error{Line: ruleLine(r.vm.CaptureCallStack(0, nil)), Cause: err}
		panic(r.fatal)
	}
}

func (r *jsRun) prepare(s *jscript) {
	vm, global := r.vm, r.vm.GlobalObject()
	vm.SetMaxCallStackSize(scriptlimit.Depth)
	vm.SetTimeSource(r.context.now)
	fix := func(name string, value goja.Value) {
		r.must(global.DefineDataProperty(name, value, goja.FLAG_FALSE, goja.FLAG_FALSE, goja.FLAG_FALSE))
	}
	fix(meterName, vm.ToValue(r.count))
	if s.arithmetic {
		fix(exactName, vm.ToValue(r.exact))
	}
	fix(contextName, vm.NewDynamicObject(r))

	// The compiler refuses these by name. This covers the ways round a name.
	refuse := func(err error) *goja.Object {
		return vm.ToValue(func(goja.ConstructorCall) *goja.Object { r.must(err); return nil }).ToObject(vm)
	}
	dynamic := refuse(errDynamicCode)
	r.must(dynamic.Prototype().Set("constructor", dynamic))
	r.must(global.Set("eval", dynamic))
	r.must(global.Set("Function", dynamic))
	windows := refuse(errNeedsCOM)
	for _, name := range windowsNames() {
		r.must(global.Set(name, windows))
	}

	for _, name := range s.unbound {
		r.trap(name)
	}

	r.guardBuiltins(s)
	if s.dates {
		r.prepareDates()
	}
	if s.regexps {
		r.prepareRegexps(s.contexts)
	}
	if s.collections {
		_, err := vm.RunProgram(collectionsPrelude())
		r.must(err)
	}
	if s.errors {
		_, err := vm.RunProgram(errorsPrelude())
		r.must(err)
	}
}

// trap makes a global end the script if it is read before it is defined. On Windows
// it may be the application's object, or a function that is declared in a block.
func (r *jsRun) trap(name string) {
	global := r.vm.GlobalObject()
	get := func(goja.FunctionCall) goja.Value {
		r.must(fmt.Errorf("%.60s is not defined", name))
		return nil
	}
	set := func(call goja.FunctionCall) goja.Value {
		r.must(global.DefineDataProperty(name, call.Argument(0), goja.FLAG_TRUE, goja.FLAG_TRUE, goja.FLAG_TRUE))
		return goja.Undefined()
	}
	r.must(global.DefineAccessorProperty(name, r.vm.ToValue(get), r.vm.ToValue(set), goja.FLAG_TRUE, goja.FLAG_FALSE))
}

var errNeedsCOM = needsWindows("creating a COM object")

// count is the function that [rewriter.metered] calls.
func (r *jsRun) count(call goja.FunctionCall) goja.Value {
	r.must(r.meter.Step(1))
	value, size := call.Argument(0), 0
	if r.longDigits && isNumber(value) {
		r.mustBeExact(value)
	}
	switch v := value.(type) {
	case goja.String:
		size = v.Length()
	case *goja.Object:
		if v.ClassName() == "Array" {
			length := v.Get("length").ToInteger()
			if length > maxJSLength {
				r.must(scriptlimit.ErrMemory)
			}
			size = int(length) * jsElementSize
		}
	}
	if len(call.Arguments) == 1 {
		r.must(r.meter.Allocate(size, 1))
	}
	return value
}

// Get, Set, Has, Delete and Keys make a run its script's AzBizRuleContext.

func (r *jsRun) Get(member string) goja.Value {
	switch strings.ToLower(member) {
	case memberString:
		return r.vm.ToValue(r.context.message)
	case memberParameter:
		return r.vm.ToValue(func(call goja.FunctionCall) goja.Value {
			if len(call.Arguments) != 1 {
				r.must(misuse("call", member))
			}
			v, err := r.context.parameter(call.Argument(0).String())
			r.must(err)
			return r.value(v)
		})
	}
	r.must(misuse("read", member))
	return nil
}

func (r *jsRun) Set(member string, value goja.Value) bool {
	switch strings.ToLower(member) {
	case memberString:
		r.context.setMessage(value.String())
	case memberResult:
		var v sdk.Value
		switch _, isObject := value.(*goja.Object); {
		case isObject, goja.IsNull(value):
		case goja.IsUndefined(value):
			v = sdk.Bool(false)
		case goja.IsNumber(value):
			v = sdk.Float(value.ToFloat())
		default:
			v = sdk.String(value.String())
		}
		r.must(r.context.setResult(v))
	default:
		r.must(misuse("set", member))
	}
	return true
}

func (r *jsRun) Has(member string) bool {
	member = strings.ToLower(member)
	return member == memberResult || member == memberString || member == memberParameter
}

func (r *jsRun) Delete(string) bool { return false }

func (r *jsRun) Keys() []string { return nil }

func (r *jsRun) value(v sdk.Value) goja.Value {
	switch v.Type {
	case sdk.TypeInt:
		return r.vm.ToValue(v.Int)
	case sdk.TypeFloat:
		return r.vm.ToValue(v.Float)
	case sdk.TypeBool:
		return r.vm.ToValue(v.Bool)
	case sdk.TypeTime:
		r.prepareDates()
		date, err := r.vm.New(r.vm.Get("Date"), r.vm.ToValue(v.In(r.context.env.Time.Location()).UnixMilli()))
		r.must(err)
		return date
	case sdk.TypeList:
		items := make([]any, len(v.List))
		for i, item := range v.List {
			items[i] = r.value(item)
		}
		return r.vm.NewArray(items...)
	default:
		r.longDigits = r.longDigits || hasLongDigits(v.Str)
		return r.vm.ToValue(v.Str)
	}
}
