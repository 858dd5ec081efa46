package bizrule

import (
	"strings"
	"testing"

	"github.com/dop251/goja"
)

func TestJScriptExpressions(t *testing.T) {
	for _, c := range [][2]string{
		{`new Date().getHours()`, "14"},
		{`new Date().getUTCHours()`, "19"},
		{`new Date().getDay()`, "4"},
		{`new Date().getYear()`, "2026"},
		{`new Date(1999, 0, 1).getYear()`, "99"},
		{`new Date().getTimezoneOffset()`, "300"},
		{`new Date(2026, 6, 1).getTimezoneOffset()`, "240"},
		{`new Date(2026, 0, 2, 3).toISOString()`, "2026-01-02T08:00:00.000Z"},
		{`new Date("Jan 2, 2026 03:00").toISOString()`, "2026-01-02T08:00:00.000Z"},
		{`new Date("1/2/2026").toISOString()`, "2026-01-02T05:00:00.000Z"},
		{`new Date("2026-01-02T03:00").toISOString()`, "2026-01-02T08:00:00.000Z"},
		{`new Date("2026-01-02T03:00+01:00").toISOString()`, "2026-01-02T02:00:00.000Z"},
		{`new Date("Jan 2 2026 03:00 GMT").toISOString()`, "2026-01-02T03:00:00.000Z"},
		{`Date.parse("nonsense")`, "NaN"},
		{`Date.parse(new Date().toString()) == Date.now()`, "true"},
		{`(d = new Date(), d.setHours(23), d.toISOString())`, "2026-03-06T04:30:15.000Z"},
		{`Date()`, "Thu Mar 5 14:30:15 UTC-0500 2026"},
		{`new Date().toLocaleString()`, "Thursday, March 05, 2026 2:30:15 PM"},
		{`new Date() instanceof Date`, "true"},
		{`AzBizRuleContext.getparameter("When").getHours()`, "7"},
		{`typeof AzBizRuleContext.GetParameter("Amount")`, "number"},
		{`typeof AzBizRuleContext.GetParameter("Text")`, "string"},
		{`AzBizRuleContext.GetParameter("Flag") === true`, "true"},
		{`AzBizRuleContext.GetParameter("List").join("|")`, "a|b"},
		{`new VBArray(AzBizRuleContext.GetParameter("List")).ubound()`, "1"},
		{`new Enumerator(AzBizRuleContext.GetParameter("List")).item()`, "a"},
		{`(function () { var n = 0; a: for (var i = 0; i < 3; i++) for (;;) { n += i; continue a } return n })()`, "3"},
		{`({n: 2, f: function () { return this.n + 1 }}).f()`, "3"},
		{`(function () { with (AzBizRuleContext) return GetParameter("Amount") })()`, "499"},
		{`/^(\w+)@(\w+)$/.exec("a@b").join()`, "a@b,a,b"},
		{`"a1b22".replace(/\d+/g, "<$&>")`, "a<1>b<22>"},
		{`"a1b22".match(/\d+/g)`, "1,22"},
		{`"a, b,c".split(/,\s*/).join("|")`, "a|b|c"},
		{`"abc".search("c")`, "2"},
		{`new RegExp("^A", "i").test("abc")`, "true"},
		{`typeof "".repeat`, "undefined"},
		{`"ab".replace("a", function (s) { return s + s })`, "aab"},
		{`/(a)|(b)/.test("b") + RegExp.$1 + RegExp.$2`, "trueb"},
		{`/b/.test("abc") && [RegExp.leftContext, RegExp.lastMatch, RegExp.rightContext, RegExp.index, RegExp.lastIndex, RegExp.input]`, "a,b,c,1,2,abc"},
		{`AzBizRuleContext.GetParameter("List").toArray()[1]`, "b"},
		{`VBArray(AzBizRuleContext.GetParameter("List")).getItem(0)`, "a"},
		{`(function () { var s = ""; for (var k in AzBizRuleContext.GetParameter("List").toArray()) s += k; return s })()`, "01"},
		{`(function () { try { throw new Error(7, "no") } catch (e) { return [e.number, e.description, e.message, e instanceof Error] } })()`, "7,no,no,true"},
		{`(function () { try { VBArray(1) } catch (e) { return e.description } })()`, "VBArray expected"},
		{`new Error("no").message`, "no"},
		{`(this.later = 1, later)`, "1"},
		{`early()); function early() { return 1 }; (0`, "1"},
		{`true || neverReached`, "true"},
		{`/a/.exec("b")`, "null"},
	} {
		got := run(t, "JScript", "AzBizRuleContext.BusinessRuleString = String("+c[0]+")")
		if got.Err != nil || got.Message != c[1] {
			t.Errorf("%s = %q, %v; want %q", c[0], got.Message, got.Err, c[1])
		}
	}
}

func TestJScriptKeepsNothingBetweenRuns(t *testing.T) {
	rule := compile(t, "JScript", `
		var re = /a/g;
		AzBizRuleContext.BusinessRuleResult = typeof seen == "undefined" && !({}).mark && !Date.mark && re.test("a") &&
			AzBizRuleContext.BusinessRuleString == "";
		seen = Object.prototype.mark = Date.mark = true;
		AzBizRuleContext.BusinessRuleString = "used";`)
	for i := range 3 {
		if got := rule.Run(t.Context(), testEnv(t)); !got.Yes {
			t.Fatalf("run %d: %+v", i, got)
		}
	}
}

func TestJScriptCannotCatch(t *testing.T) {
	for _, c := range [][2]string{
		{`AzBizRuleContext.GetParameter("amount")`, `"amount" is missing`},
		{`AzBizRuleContext.GetParameter("Null")`, "is null"},
		{`AzBizRuleContext.BusinessRuleResults = false`, "cannot set"},
		{`AzBizRuleContext.BusinessRuleResult = "no"`, "neither true nor false"},
		{`new this["ActiveX" + "Object"]("x")`, "needs Windows"},
		{`this["ev" + "al"]("1")`, "not supported"},
		{`(function () {}).constructor("return 1")`, "not supported"},
		{`var l = Ledger; l.check()`, "Ledger is not defined"},
		{`with (Math) Ledger.check()`, "Ledger is not defined"},
		{`typeof Ledger`, "Ledger is not defined"},
		{`if (true) { function check() {} } check()`, "check is not defined"},
		{`new Date("31/12/2026")`, "cannot be read here"},
		{`Date.parse("12/31/2026 5 PM")`, "cannot be read here"},
		{`for (;;);`, "steps"},
		{`(function f() { f() })()`, "nested calls"},
		{`var s = "x"; for (;;) s += s`, "memory"},
		{`var s = "x"; for (;;) s = s.concat(s)`, "memory"},
		{`var a = [1]; for (;;) a = a.concat(a)`, "memory"},
		{`new Array(2e7).fill(1)`, "memory"},
		{`var a = []; a.length = 4e9; a.join("x")`, "memory"},
		{`var a = []; a[4e9] = 1; "" + a`, "memory"},
		{`var s = new Array(1e5).join("x"); new Array(1e5).join(s)`, "memory"},
		{`var s = new Array(5e4).join("x"); s.replace(/x/g, s)`, "memory"},
		{`new Array(5e4).join("x").replace(/x/g, "$'")`, "memory"},
		{`/^(a+)+$/.test("` + strings.Repeat("a", 50) + `!")`, "steps"},
		{`"` + strings.Repeat("a", 50) + `!".replace(/^(a+)+$/g, "")`, "steps"},
		{`"` + strings.Repeat("a", 50) + `!".split(/^(a+)+$/)`, "steps"},
		{`"` + strings.Repeat("a", 50) + `!".match("^(a+)+$")`, "steps"},
		{`"` + strings.Repeat("a", 50) + `!".search("^(a+)+$")`, "steps"},
	} {
		got := run(t, "JScript", "AzBizRuleContext.BusinessRuleResult = true;\ntry { "+c[0]+
			" } catch (e) {} finally { AzBizRuleContext.BusinessRuleString = 'went on' }")
		if got.Yes || got.Message != "" || !failedWith(got, "line 2 ", c[1]) {
			t.Errorf("%s: got %+v, want an error with %q", c[0], got, c[1])
		}
	}
}

// FuzzCompileJScript checks that rewriting never breaks on, or breaks, a script.
func FuzzCompileJScript(f *testing.F) {
	f.Add(`a: for (var i in {x: f(1) + 2}) do { o.m(/a(b)/g)[0] += new Date } while (typeof g(h).k)`)
	f.Add("function f(a = g(), ...b) { try { with (a) delete b() } catch { for (const c of `${a}`) (() => c++)() } }")
	f.Fuzz(func(t *testing.T, text string) {
		_, err := Compile("JScript", text)
		if err == nil || !strings.Contains(err.Error(), "syntax error: ") || strings.ContainsAny(text, "\r\ufeff") || strings.Contains(text, "sourceMappingURL") {
			return
		}
		if _, plain := goja.Compile("", text, false); plain == nil {
			t.Fatalf("goja accepts the script, but rewritten it gives %v", err)
		}
	})
}
