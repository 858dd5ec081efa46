//go:build !nojscript

package bizrule

import (
	"errors"
	"strings"

	"github.com/dop251/goja"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/scriptregexp"
)

type patternKey struct{ source, flags string }

func compilePattern(source goja.String, flags string) (*scriptregexp.Regexp, error) {
	if strings.Trim(flags, "gimy") != "" {
		return nil, errors.New("the flags are g, i and m")
	}
	return scriptregexp.Compile(jsUnits(source), scriptregexp.Flags{
		IgnoreCase: strings.Contains(flags, "i"), Multiline: strings.Contains(flags, "m"),
	})
}

func jsUnits(s goja.String) []uint16 {
	units := make([]uint16, s.Length())
	for i := range units {
		units[i] = s.CharAt(i)
	}
	return units
}

// jsMatcher stands in for goja's matcher, which nothing can interrupt: with it, a
// caller's parameter could keep a careless pattern busy for years.
type jsMatcher struct {
	*jsRun
	patterns map[patternKey]*scriptregexp.Regexp
	// The text that was matched last, since a global search asks again for each match.
	text  goja.String
	units []uint16
	// contexts is true if the script mentions leftContext or rightContext, which are copies.
	contexts bool
}

// prepareRegexps replaces exec, through which the methods of String then match too.
func (r *jsRun) prepareRegexps(contexts bool) {
	m := &jsMatcher{jsRun: r, contexts: contexts, patterns: map[patternKey]*scriptregexp.Regexp{}}
	class := r.vm.Get("RegExp").ToObject(r.vm)
	prototype := class.Get("prototype").ToObject(r.vm)
	exec := func(call goja.FunctionCall) goja.Value {
		return m.exec(class, call.This.ToObject(r.vm), r.jsString(call.Argument(0)))
	}
	r.must(prototype.Set("exec", exec))
	r.must(prototype.Set("test", func(call goja.FunctionCall) goja.Value { return r.vm.ToValue(!goja.IsNull(exec(call))) }))
}

func (r *jsRun) jsString(v goja.Value) goja.String {
	if s, ok := v.(goja.String); ok {
		return s
	}
	return r.vm.ToValue(v.String()).(goja.String)
}

func (m *jsMatcher) pattern(source goja.String, flags string) *scriptregexp.Regexp {
	key := patternKey{source.String(), flags}
	if m.patterns[key] == nil {
		m.must(scriptregexp.Charge(&m.meter, source.Length()))
		compiled, err := compilePattern(source, flags)
		m.must(err)
		m.patterns[key] = compiled
	}
	return m.patterns[key]
}

func (m *jsMatcher) exec(class, re *goja.Object, text goja.String) goja.Value {
	flags := re.Get("flags").String()
	pattern := m.pattern(m.jsString(re.Get("source")), flags)
	if m.text == nil || !text.SameAs(m.text) {
		m.must(m.meter.Work(text.Length()))
		m.text, m.units = text, jsUnits(text)
	}
	// No script uses the flag y, but goja's split does.
	from, resumes := 0, strings.ContainsAny(flags, "gy")
	if resumes {
		from = int(min(max(re.Get("lastIndex").ToInteger(), 0), int64(len(m.units)+1)))
	}
	find := pattern.Find
	if strings.Contains(flags, "y") {
		find = pattern.MatchAt
	}
	found, err := find(&m.meter, m.units, from)
	m.must(err)
	if found == nil {
		m.must(re.Set("lastIndex", 0))
		return goja.Null()
	}
	if resumes {
		m.must(re.Set("lastIndex", found[1]))
	}
	// As in JScript, a group that took no part is empty, not undefined.
	groups := make([]any, len(found)/2)
	for i := range groups {
		m.must(m.meter.Allocate(jsElementSize+found[2*i+1]-found[2*i], 1))
		groups[i] = text.Substring(max(found[2*i], 0), max(found[2*i+1], 0))
	}
	for i := 1; i <= 9; i++ {
		var group any = ""
		if i < len(groups) {
			group = groups[i]
		}
		m.must(class.Set("$"+string(rune('0'+i)), group))
	}
	m.must(errors.Join(class.Set("input", text), class.Set("lastMatch", groups[0]), class.Set("index", found[0]), class.Set("lastIndex", found[1])))
	if m.contexts {
		m.must(m.meter.Allocate(text.Length(), 1))
		m.must(errors.Join(class.Set("leftContext", text.Substring(0, found[0])), class.Set("rightContext", text.Substring(found[1], text.Length()))))
	}
	m.must(m.meter.Step(8))
	result := m.vm.NewArray(groups...)
	m.must(errors.Join(result.Set("index", found[0]), result.Set("lastIndex", found[1]), result.Set("input", text)))
	return result
}
