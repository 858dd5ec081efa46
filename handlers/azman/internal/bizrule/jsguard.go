//go:build !nojscript

package bizrule

import (
	"strings"

	"github.com/dop251/goja"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/scriptlimit"
)

// guardBuiltins covers the built-ins whose one call can make far more than it is
// given. The meter sees a result only afterwards, and a caller's parameter may
// have chosen its size.
func (r *jsRun) guardBuiltins(s *jscript) {
	r.guard(r.vm.NewArray().Prototype(), "join", func(call goja.FunctionCall) float64 {
		length := call.This.ToObject(r.vm).Get("length")
		if length == nil {
			return 0
		}
		return length.ToFloat() * float64(jsElementSize+textLength(call.Argument(0)))
	})
	if !s.growsText {
		return
	}
	prototype := r.vm.ToValue("").ToObject(r.vm).Prototype()
	for _, name := range []string{"repeat", "padStart", "padEnd", "replaceAll"} {
		r.must(prototype.Delete(name)) // JScript has none of these
	}
	r.guard(prototype, "replace", func(call goja.FunctionCall) float64 {
		template, ok := call.Argument(1).(goja.String)
		if !ok {
			return 0
		}
		length, matches, text := float64(textLength(call.This)), 1.0, template.String()
		if pattern, ok := call.Argument(0).(*goja.Object); ok && pattern.ClassName() == "RegExp" && pattern.Get("global").ToBoolean() {
			matches = length + 1
		}
		// $' and $` copy the rest of the text for every match.
		rests := float64(strings.Count(text, "$'") + strings.Count(text, "$`"))
		return matches*(float64(len(text))+rests*length) + float64(strings.Count(text, "$"))*length
	})
}

// guard makes a method end the script if the size that it could reach is too large.
func (r *jsRun) guard(prototype *goja.Object, name string, size func(goja.FunctionCall) float64) {
	method := prototype.Get(name).Export().(func(goja.FunctionCall) goja.Value)
	r.must(prototype.Set(name, func(call goja.FunctionCall) goja.Value {
		if size(call) > scriptlimit.Memory {
			r.must(scriptlimit.ErrMemory)
		}
		return method(call)
	}))
}

func textLength(v goja.Value) int {
	if s, ok := v.(goja.String); ok {
		return s.Length()
	}
	return 0
}
