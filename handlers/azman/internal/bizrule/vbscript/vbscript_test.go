package vbscript

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule/scriptlimit"
)

// output is the object Out. Out.Put writes its arguments, and Out.Fail is a host's error.
type output struct{ words []string }

var errHost = errors.New("the host refused")

func (o *output) Now() time.Time {
	return time.Date(2026, 3, 5, 14, 30, 15, 0, time.FixedZone("", -5*3600))
}

func (o *output) Get(member string, args []Value) (Value, error) {
	if member != "put" {
		return Value{}, errHost
	}
	for _, arg := range args {
		text, _ := arg.Text()
		o.words = append(o.words[:min(len(o.words), 100)], fmt.Sprintf("%.100s", text))
	}
	return Value{}, nil
}

func (o *output) Set(string, Value) error { return errHost }

// execute lets scripts write "? a, b" for "Out.Put a, b".
func execute(t testing.TB, script string) (string, error) {
	program, err := Compile(strings.ReplaceAll(script, "? ", "Out.Put "), "Out")
	if err != nil {
		return "", err
	}
	out := &output{}
	err = program.Run(t.Context(), out, out)
	return strings.TrimSpace(strings.Join(out.words, " ")), err
}

// outcome is what a script wrote, then the number of the error that ended it.
func outcome(t *testing.T, script string) string {
	t.Helper()
	got, err := execute(t, script)
	if e, ok := errors.AsType[*RuntimeError](err); ok {
		return strings.TrimSpace(fmt.Sprint(got, " error ", e.Number))
	} else if err != nil {
		t.Errorf("%q: %v", script, err)
	}
	return got
}

func expressions(t testing.TB) (cases [][2]string) {
	data, err := os.ReadFile("testdata/expressions.txt")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(data)) {
		if expression, want, ok := strings.Cut(strings.TrimSpace(line), " ==> "); ok && !strings.HasPrefix(line, "# ") {
			cases = append(cases, [2]string{expression, want})
		}
	}
	return cases
}

func TestExpressions(t *testing.T) {
	const setting = `text = "499" : word = "lots" : limit = 500
		Sub Show(v)
			? TypeName(v)
			If Not IsObject(v) Then ? v
		End Sub
		Call Show(`
	for _, c := range expressions(t) {
		if got := outcome(t, setting+c[0]+")"); got != c[1] {
			t.Errorf("%s = %q, want %q", c[0], got, c[1])
		}
	}
}

func TestEveryFunctionHasACase(t *testing.T) {
	var all strings.Builder
	for _, c := range expressions(t) {
		all.WriteString(strings.ToLower(c[0]) + "\n")
	}
	for name := range library() {
		if !regexp.MustCompile(`\b` + name + `\b`).MatchString(all.String()) {
			t.Errorf("testdata/expressions.txt never calls %s", name)
		}
	}
}

func TestNoArgumentBreaksAFunction(t *testing.T) {
	values := []string{`""`, `"é"`, `"ww"`, "0", "1", "-1", "2147483647", "-1.797693134862315E308", "Null", "Nothing", "Array()", "Now"}
	for name, f := range library() {
		for seed := range 150 {
			args := make([]string, f.least+seed%(min(f.most, 6)-f.least+1))
			for i := range args {
				args[i] = values[(seed/(1+i*i*3)+i*seed/7)%len(values)]
			}
			script := "x = " + name + "(" + strings.Join(args, ", ") + ")"
			if _, err := execute(t, script); errors.Is(err, errInternal) {
				t.Fatalf("%s: %v", script, err)
			}
		}
	}
}

func TestLimits(t *testing.T) {
	for script, want := range map[string]error{
		"Do : Loop":                   scriptlimit.ErrSteps,
		"While True : Wend":           scriptlimit.ErrSteps,
		"For i = 1 To 2 Step 0: Next": scriptlimit.ErrSteps,
		"Do : x = 1 / 0 : Loop":       scriptlimit.ErrSteps,
		"s = Space(1e6) : Do : x = InStr(s, \"x\") : Loop":                                                          scriptlimit.ErrSteps,
		"Set r = New RegExp : r.Pattern = \"^(a+)+$\" : x = r.Test(String(50, \"a\") & 1)":                          scriptlimit.ErrSteps,
		"Sub F(n) : If n > 0 Then\n F n - 1 : F n - 1\n End If : End Sub : F 100":                                   scriptlimit.ErrSteps,
		"Sub F : On Error Resume Next : F : End Sub : F":                                                            scriptlimit.ErrDepth,
		"Function F() : F = " + strings.Repeat("1+(", 45) + "F()" + strings.Repeat(")", 45) + " : End Function : F": scriptlimit.ErrDepth,
		`s = "x" : Do : s = s & s : Loop`:                                                                           scriptlimit.ErrMemory,
		`s = "x" : Do : s = Replace(s, "x", s & s) : Loop`:                                                          scriptlimit.ErrMemory,
		`s = String(2e9, "x")`:                                                             scriptlimit.ErrMemory,
		`ReDim a(1e5) : s = Join(a, Space(1e5))`:                                           scriptlimit.ErrMemory,
		"Dim a(2000000000, 2000000000, 2000000000)":                                        scriptlimit.ErrMemory,
		"a = Array(1) : Do : a = Array(a, a) : Loop":                                       scriptlimit.ErrMemory,
		"Set r = New RegExp : r.Global = True : s = Space(1e4) : x = r.Replace(s, \"$'\")": scriptlimit.ErrMemory,
		"Out.Fail": errHost,
	} {
		if got, err := execute(t, "On Error Resume Next\n"+script+"\n? \"went on\""); got != "" || !errors.Is(err, want) {
			t.Errorf("%.80q: wrote %q, ended with %v; want %v", script, got, err, want)
		}
	}
}

func TestDoubtfulComparisonsEndTheScript(t *testing.T) {
	const setting = `Const Most = 500 : text = "499" : word = "lots" : past = "1/1/2020" : n = 499 : yes = "true" : zero = "0" : debt = "-5" : On Error Resume Next : ? `
	for _, comparison := range []string{
		"text < Most", "word > Most", "text > -Most * -1", "text > 5 * 100", "5 * 100 < text", "text > CDbl(n + 1)", "text = Abs(n)",
		"past > Now", "past > (Date + 30)", `Date > "12/31/2026"`, `Time < "9:00 AM"`, "CStr(text) <> n",
		"yes = True", "True <> yes", "zero = False", "yes = (1 = 1)", "LCase(yes) = True", "debt > -1", "word > -1", "word > True",
	} {
		if got, err := execute(t, setting+comparison); got != "" || !errors.Is(err, errAmbiguous) {
			t.Errorf("%s: wrote %q, ended with %v", comparison, got, err)
		}
	}
}

func TestTextIsNotRoundedToANumber(t *testing.T) {
	const setting = `a = "1234567890123456789" : b = "1234567890123456700" : On Error Resume Next : ? `
	for _, expression := range []string{"a = 1234567890123456700", "CDbl(a) = CDbl(b)", "a - b", "-a", "Int(a)", `CDbl("9,007,199,254,740,993")`} {
		if got, err := execute(t, setting+expression); got != "" || !errors.Is(err, errInexact) {
			t.Errorf("%s: wrote %q, ended with %v", expression, got, err)
		}
	}
	if got := outcome(t, setting+"a = b, a > 500, IsNumeric(a)"); got != "False True True" {
		t.Error(got)
	}
}

func TestNumberPassesOverACaseOfText(t *testing.T) {
	if got := outcome(t, "Select Case 3\nCase \"test\": ? 1\nCase \"3\": ? 2\nEnd Select"); got != "2" {
		t.Error(got)
	}
}

func TestOrdinaryWorkIsWithinTheLimits(t *testing.T) {
	got := outcome(t, `
		Dim a()
		For i = 0 To 4999 : ReDim Preserve a(i) : a(i) = "user" & i : Next
		s = Join(a, ",")
		For i = 1 To Len(s) : If Mid(s, i, 1) = "," Then n = n + 1
		Next
		Set r = New RegExp : r.Pattern = "\d+" : r.Global = True
		? n, r.Execute(s).Count`)
	if got != "4999 5000" {
		t.Error(got)
	}
}

func FuzzScript(f *testing.F) {
	for _, c := range expressions(f) {
		f.Add("? " + c[0])
	}
	for _, c := range statements() {
		f.Add(c[0])
	}
	f.Fuzz(func(t *testing.T, script string) {
		got, err := execute(t, script)
		if e, ok := errors.AsType[*Error](err); err != nil && (!ok || e.Line < 1 || errors.Is(err, errInternal)) {
			t.Fatal(err)
		}
		if again, errAgain := execute(t, script); again != got || fmt.Sprint(err) != fmt.Sprint(errAgain) {
			t.Fatalf("one run gave %q, %v and the next %q, %v", got, err, again, errAgain)
		}
	})
}
