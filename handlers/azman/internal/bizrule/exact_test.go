package bizrule

import (
	"math"
	"testing"

	"github.com/azbridge/azbridge/sdk"
)

// test runs a condition on the variables a and b.
func test(t *testing.T, language, condition string, a, b sdk.Value) Result {
	t.Helper()
	text := "a = AzBizRuleContext.GetParameter(\"a\")\nb = AzBizRuleContext.GetParameter(\"b\")\n"
	if language == "JScript" {
		text += "try { var yes = (" + condition + ") } catch (e) { yes = false }\nAzBizRuleContext.BusinessRuleResult = yes"
	} else {
		text += "On Error Resume Next\n@BusinessRuleResult = (" + condition + ")"
	}
	return compile(t, language, text).Run(t.Context(), Env{Param: func(name string) (sdk.Value, bool) { return sdk.Params{"a": a, "b": b}[name], true }})
}

func TestNumbersThatWouldBeRounded(t *testing.T) {
	for language, equal := range map[string]string{"JScript": "a == b", "VBScript": "a = b"} {
		for _, v := range []sdk.Value{
			sdk.Int(1 << 53), sdk.Int(-1 << 53), sdk.Int(1234567890123456789), sdk.Int(math.MinInt64),
			sdk.Float(1234567890123456789), sdk.Float(math.Inf(-1)), sdk.List(sdk.Int(1), sdk.List(sdk.Int(math.MaxInt64))),
		} {
			if got := test(t, language, equal, v, v); !failedWith(got, `parameter "a"`, "2^53") {
				t.Errorf("%s, %v: got %+v", language, v, got)
			}
		}
		for other, want := range map[int64]bool{1<<53 - 1: true, 1<<53 - 2: false} {
			if got := test(t, language, equal, sdk.Int(1<<53-1), sdk.Int(other)); got.Err != nil || got.Yes != want {
				t.Errorf("%s, %d: got %+v", language, other, got)
			}
		}
	}
}

func TestIntegerKeepsItsDigitsAsText(t *testing.T) {
	got := test(t, "VBScript", `CStr(a) <> CStr(b) And a & "" = "1234567890123451" And b = "1234567890123452"`, sdk.Int(1234567890123451), sdk.Int(1234567890123452))
	if !got.Yes {
		t.Errorf("got %+v", got)
	}
}

func TestJScriptDoesNotRoundText(t *testing.T) {
	a, b := sdk.String("1234567890123456789"), sdk.String("1234567890123456700")
	for _, condition := range []string{
		"a == 1234567890123456700", "Number(a) == b", "parseInt(a, 10) === parseInt(b, 10)", "new Number(a) == +0", "a - b == 0", "+a == +b",
		"a % 2 == 0", "(a | 0) == (b | 0)", "(a %= 2) == 0", "++a == b", "Math.max(a, 0) == b", "a.substr(1) * 1 == b.substr(1)", "JSON.parse(a) == b",
		"[a] - [b] == 0", "new String(a) - new String(b) == 0", "a.split(',') * 1 == b",
	} {
		if got := test(t, "JScript", condition, a, b); !failedWith(got, "line 3", "2^53") {
			t.Errorf("%s: got %+v", condition, got)
		}
	}
	for _, condition := range []string{"a != b", "a > b", "a > 500", "a.length - 1 == 18", "a.substr(0, 4) * 2 == 2468", `a + b != ""`} {
		if got := test(t, "JScript", condition, a, b); !got.Yes {
			t.Errorf("%s: got %+v", condition, got)
		}
	}
	if got := test(t, "JScript", "Math.pow(2, 60) * a > 1e18 && (b -= 1) == 1", sdk.String("1"), sdk.Int(2)); !got.Yes {
		t.Errorf("a script's own large numbers: got %+v", got)
	}
}
