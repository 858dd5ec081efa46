package bizrule_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

// A guest has no timer, no zone files and a stack of its own. A rule that reaches
// a limit there must fail alone, not trap the call.
func TestInsideAWasmGuest(t *testing.T) {
	const result = "AzBizRuleContext.BusinessRuleResult"
	cases := []struct{ language, script, reason string }{
		{"VBScript", result + " = Hour(Now) = 21", "says yes"},
		{"JScript", result + " = new Date().getHours() == 21 && /^a/.test('a')", "says yes"},
		{"VBScript", "Do : Loop", "steps"},
		{"VBScript", `s = "x" : Do : s = s & s : Loop`, "memory"},
		{"VBScript", "Function F : F = " + strings.Repeat("1+(", 45) + "F()" + strings.Repeat(")", 45) + " : End Function : F", "nested calls"},
		{"VBScript", "On Error Resume Next : x = 1 / 0 : " + result + " = Err.Number = 11", "says yes"},
		{"JScript", "var s = 'x'; for (;;) s += s", "memory"},
		{"JScript", "function f() { [1].forEach(f) } f()", "nested calls"},
		{"JScript", "for (;;) try { for (;;); } catch (e) {}", "deadline exceeded"},
	}
	store := `<AzAdminManager><AzApplication Name="A">`
	var actions []string
	for i, c := range cases {
		actions = append(actions, fmt.Sprint("op", i))
		store += fmt.Sprintf(`<AzOperation Guid="o%d" Name="op%[1]d"/><AzRole Name="R%[1]d"><TaskLink>t%[1]d</TaskLink><Member>S-1-9-1</Member></AzRole>
			<AzTask Guid="t%[1]d" Name="T%[1]d"><OperationLink>o%[1]d</OperationLink><BizRuleLanguage>%s</BizRuleLanguage><BizRule>%s</BizRule></AzTask>`,
			i, c.language, xmlscan.Escape(c.script))
	}
	guest := plugintest.Load(t, plugintest.Code(t, plugintest.Wasm, "./plugins/azman"), plugin.Options{})
	open := func(timeout string) *sdktest.Handler {
		return sdktest.Open(t, guest, `{"application": "A", "rules": {"time_zone": "Asia/Tokyo", "timeout": "`+timeout+`"}}`,
			sdktest.Host{Files: map[string]string{"store": store + "</AzApplication></AzAdminManager>"}})
	}
	h := open("1m")
	for i, c := range cases {
		if c.reason == "deadline exceeded" {
			h = open("10ms")
		}
		req := sdktest.Request(t, "alice", "r", actions[i])
		req.Time, req.Attributes = time.Date(2027, 1, 4, 12, 0, 0, 0, time.UTC), sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1"}}
		got, err := h.Handle(t.Context(), req)
		if err != nil || !strings.Contains(got.Verdicts[0].Reason, c.reason) || (got.Verdicts[0].Effect == sdk.Permit) != (c.reason == "says yes") {
			t.Errorf("%.60s: %+v, %v", c.script, got, err)
		}
	}
}
