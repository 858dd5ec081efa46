package bizrule

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/dop251/goja"

	"github.com/azbridge/azbridge/sdk"
)

// testEnv is a Thursday afternoon in New York.
func testEnv(t testing.TB) Env {
	zone, err := time.LoadLocation("America/New_York")
	if err != nil {
		t.Fatal(err)
	}
	params := sdk.Params{
		"Amount": sdk.Int(499), "Text": sdk.String("499"), "Word": sdk.String("lots"), "Flag": sdk.Bool(true),
		"Rate": sdk.Float(0.5), "Null": {}, "NaN": sdk.Float(math.NaN()), "List": sdk.List(sdk.String("a"), sdk.String("b")),
		"When": sdk.Time(time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC)),
		"Code": sdk.String(`" : AzBizRuleContext.BusinessRuleResult = True '`),
	}
	return Env{Time: time.Date(2026, 3, 5, 14, 30, 15, 0, zone), Param: func(name string) (sdk.Value, bool) {
		v, ok := params[name]
		return v, ok
	}}
}

// compile lets tests write @ for "AzBizRuleContext." in VBScript.
func compile(t testing.TB, language, text string) *Rule {
	t.Helper()
	if language == "VBScript" {
		text = strings.ReplaceAll(text, "@", "AzBizRuleContext.")
	}
	rule, err := Compile(language, text)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return rule
}

func run(t *testing.T, language, text string) Result {
	t.Helper()
	return compile(t, language, text).Run(t.Context(), testEnv(t))
}

func failedWith(r Result, parts ...string) bool {
	for _, part := range parts {
		if r.Err == nil || !strings.Contains(r.Err.Error(), part) {
			return false
		}
	}
	return true
}

func TestKindsOfRule(t *testing.T) {
	const params, clock = sdk.OnParams, sdk.OnTime
	for _, c := range []struct {
		language, text string
		yes            bool
		message        string
		basis          sdk.Basis
	}{
		{"VBScript", "", false, "", 0},
		{"VBScript", "@BusinessRuleResult = TRUE", true, "", 0},
		{"VBScript", "@BusinessRuleResult = True\n@businessruleresult = 0", false, "", 0},
		{"VBScript", `@BusinessRuleResult = "false"`, false, "", 0},
		{"VBScript", "Dim sum\rsum = @GetParameter(\"Amount\")\rIf sum < 500 Then @BusinessRuleResult = True", true, "", params},
		{"VBScript", `If @GetParameter("Text") < 500 Then @BusinessRuleResult = True`, true, "", params},
		{"VBScript", "If @GetParameter(\"Text\") < 100 Then\r\n@BusinessRuleResult = True\r\nElse\r\n@BusinessRuleString = \"Too much\"\r\nEnd If", false, "Too much", params},
		{"VBScript", `@BusinessRuleResult = (@GetParameter("Word") = "lots")`, true, "", params},
		{"VBScript", `@BusinessRuleResult = @GetParameter("Amount") > 25`, true, "", params},
		{"VBScript", `h = Hour(Time) : @BusinessRuleResult = h > 9 And h < 15`, true, "", clock},
		{"VBScript", `@BusinessRuleResult = Not (Weekday(Now) = 5) And @GetParameter("Amount") < 500`, false, "", clock | params},
		{"VBScript", `@BusinessRuleString = @GetParameter("When") & Join(@GetParameter("List")) & @GetParameter("Flag") & @GetParameter("Rate")`, false, "1/2/2026 7:00:00 AMa bTrue0.5", params},
		{"VBScript", `@BusinessRuleString = "a" : @BusinessRuleString = @BusinessRuleString & Len(@GetParameter("Code"))`, false, "a48", params},
		{"VBScript", `@BusinessRuleString = String(70000, "é")`, false, strings.Repeat("é", maxMessage), 0},
		{"JScript", `AzBizRuleContext.BusinessRuleResult = true; // always`, true, "", 0},
		{"jscript", `AzBizRuleContext.businessruleresult = 1`, true, "", 0},
		{"JScript", `AzBizRuleContext.BusinessRuleResult = "false"`, false, "", 0},
		{"JScript", "// by day\rh = new Date().getHours()\rif (h > 9 && h < 15) AzBizRuleContext.BusinessRuleResult = true", true, "", clock},
		{"JScript", `AzBizRuleContext.BusinessRuleResult = AzBizRuleContext.GetParameter("Text") < 500`, true, "", params},
		{"JScript", "try { null.x } catch (e) { AzBizRuleContext.BusinessRuleString = e.name }\n//# sourceMappingURL=absent.map", false, "TypeError", 0},
	} {
		if got, want := run(t, c.language, c.text), (Result{Yes: c.yes, Message: c.message, RestsOn: c.basis | sdk.OnRule}); got != want {
			t.Errorf("%q: got %+.80v, want %+.80v", c.text, got, want)
		}
	}
}

func TestReportedAtLoad(t *testing.T) {
	for _, c := range []struct {
		language, text, want string
		windows              bool
	}{
		{"VBScript", "On Error Resume Next\rSet u = GetObject(\"LDAP://\" & dn)\rIf Err.Number <> 0 Then WScript.Quit", "line 2 of the script: GetObject needs Windows", true},
		{"VBScript", "\nIf Ledger.IsOpen Then x = 1", "line 2 of the script: Ledger is not defined", true},
		{"VBScript", "If x Then\n", "line 2 of the script: syntax error", false},
		{"JScript", "\r\nx = new ActiveXObject('a')", "line 2 of the script: ActiveXObject needs Windows", true},
		{"JScript", "try {\nLedger.check() } catch (e) {}", "line 2 of the script: Ledger is not defined", true},
		{"JScript", "azbizrulecontext.BusinessRuleResult = true", "JScript spells it", false},
		{"JScript", "\n\nif (", "line 3 of the script: syntax error", false},
		{"JScript", "\nbreak", "line 2 of the script: syntax error", false},
		{"JScript", "eval('1')", "not supported", false},
		{"JScript", "new Function('1')", "not supported", false},
		{"JScript", "/*@cc_on x = 1 @*/", "conditional compilation", false},
		{"JScript", "/(?<=a)b/.test('')", "lookbehind", false},
		{"JScript", "function* f() {}", "generators", false},
		{"PerlScript", "1;", "not VBScript or JScript", false},
		{"VBScript", strings.Repeat(" ", MaxText+1), "the limit is", false},
	} {
		_, err := Compile(c.language, c.text)
		if e, ok := errors.AsType[*Error](err); !ok || !strings.Contains(e.Error(), c.want) || e.NeedsWindows != c.windows {
			t.Errorf("%.60q: got %#v (%v), want %q", c.text, err, err, c.want)
		}
	}
}

func TestVBScriptCannotCatch(t *testing.T) {
	for _, c := range [][2]string{
		{`x = @GetParameter("amount")`, `"amount" is missing`},
		{`x = @GetParameter("Null")`, "is null"},
		{`x = @GetParameter("NaN")`, "not a number"},
		{`@BusinessRuleResult = Null`, "neither true nor false"},
		{`@BusinessRuleResults = False`, "cannot set"},
		{`x = @BusinessRuleResult`, "cannot read"},
		{`If @GetParameter("Word") < 500 Then @BusinessRuleResult = True`, "Type mismatch"},
	} {
		if got := run(t, "VBScript", "On Error Resume Next : @BusinessRuleResult = True\n"+c[0]); got.Yes || !failedWith(got, "line 2 ", c[1]) {
			t.Errorf("%s: got %+v, want an error with %q", c[0], got, c[1])
		}
	}
}

// overdue has passed its deadline with no timer to tell it, as in a Wasm guest.
type overdue struct {
	context.Context
	looks int
}

func (o *overdue) Deadline() (time.Time, bool) {
	o.looks++
	return time.Unix(0, 0), o.looks > 1
}

func TestDeadlineNeedsNoTimer(t *testing.T) {
	for language, text := range map[string]string{"VBScript": "On Error Resume Next : Do : Loop", "JScript": "for (;;) try { for (;;); } catch (e) {}"} {
		got := compile(t, language, text).Run(&overdue{Context: context.Background()}, testEnv(t))
		if !errors.Is(got.Err, context.DeadlineExceeded) {
			t.Errorf("%s: %+v", language, got)
		}
	}
}

func TestUses(t *testing.T) {
	want := Uses{Parameters: []string{"Amount"}, Literals: []string{"Amount", "500"}, Clock: true}
	for language, text := range map[string]string{
		"VBScript": `x = @GetParameter("Amount") < 500 + Hour(Now)`,
		"JScript":  `var x = AzBizRuleContext.GetParameter("Amount") < 500 + new Date().getHours()`,
	} {
		if got := compile(t, language, text).Uses(); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v", language, got)
		}
	}
	if compile(t, "JScript", `var dueDate = AzBizRuleContext.GetParameter("DueDate")`).Uses().Clock {
		t.Error("a name that ends in Date counts as reading the clock")
	}
}

func TestRulesRunConcurrently(t *testing.T) {
	var group sync.WaitGroup
	for language, text := range map[string]string{
		"VBScript": `Dim a(1) : a(0) = a(0) + 1 : n = n + 1 : @BusinessRuleResult = a(0) + n = 2`,
		"JScript":  `var n = (n || 0) + 1; AzBizRuleContext.BusinessRuleResult = n == 1 && /^T/.test(new Date())`,
	} {
		rule, env := compile(t, language, text), testEnv(t)
		for range 8 {
			group.Go(func() {
				if got := rule.Run(t.Context(), env); !got.Yes {
					t.Errorf("%s: %+v", language, got)
				}
			})
		}
	}
	group.Wait()
}

// BenchmarkOneComparison reports a VBScript rule's cost as a share of the same
// rule's on a goja runtime that is reused, has no limits and has a plain object
// for its context.
func BenchmarkOneComparison(b *testing.B) {
	const js = `if (AzBizRuleContext.GetParameter("Amount") < 500) AzBizRuleContext.BusinessRuleResult = true`
	env := testEnv(b)
	vb := compile(b, "VBScript", `If @GetParameter("Amount") < 500 Then @BusinessRuleResult = True`)
	fresh := compile(b, "JScript", js)
	program, pooled := goja.MustCompile(sourceName, js, false), goja.New()
	object := pooled.NewObject()
	if err := errors.Join(pooled.Set(contextName, object), object.Set("GetParameter", func(call goja.FunctionCall) goja.Value {
		v, _ := env.Param(call.Argument(0).String())
		return pooled.ToValue(v.Int)
	})); err != nil {
		b.Fatal(err)
	}
	runs := []func() bool{
		func() bool { return vb.Run(b.Context(), env).Yes },
		func() bool {
			_ = object.Set("BusinessRuleResult", false) // a plain property
			_, err := pooled.RunProgram(program)
			return err == nil && object.Get("BusinessRuleResult").ToBoolean()
		},
		func() bool { return fresh.Run(b.Context(), env).Yes },
	}
	// Short turns, and the median of each, keep the machine's other work out of the ratio.
	const turn = 100
	var turns [3][]float64
	for b.Loop() {
		for i, run := range runs {
			start := time.Now()
			for range turn {
				if !run() {
					b.Fatalf("rule %d said no", i)
				}
			}
			turns[i] = append(turns[i], float64(time.Since(start))/turn)
		}
	}
	var spent [3]float64
	for i, times := range turns {
		slices.Sort(times)
		spent[i] = times[len(times)/2]
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(spent[0], "vbscript-ns")
	b.ReportMetric(spent[1], "pooled-goja-ns")
	b.ReportMetric(spent[2], "jscript-ns")
	b.ReportMetric(spent[0]/spent[1], "vbscript/pooled-goja")
}
