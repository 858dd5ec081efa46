package bizrule_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/internal/testenv"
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

func TestTheBuildWithoutJScriptRestsNoVerdictOnIt(t *testing.T) {
	const result = "AzBizRuleContext.BusinessRuleResult"
	rule := func(language, script string) string {
		return "<BizRuleLanguage>" + language + "</BizRuleLanguage><BizRule>" + result + script + "</BizRule>"
	}
	store := `<AzAdminManager MajorVersion="2"><AzApplication Name="A">
		<AzApplicationGroup Guid="banned" Name="Banned" GroupType="Bizrule">` + rule("JScript", " = false") + `</AzApplicationGroup>
		<AzApplicationGroup Guid="rest" Name="Rest" GroupType="Basic"><Member>S-1-9-1</Member><AppNonMemberLink>banned</AppNonMemberLink></AzApplicationGroup>
		<AzOperation Guid="x" Name="unless"/><AzRole Name="X"><OperationLink>x</OperationLink><AppMemberLink>rest</AppMemberLink></AzRole>`
	for name, rule := range map[string]string{
		"yes": rule("JScript", " = true"), "no": rule(" javascript", " = false"), "vb": rule("VBScript", " = True"), "plain": "",
	} {
		store += fmt.Sprintf(`<AzOperation Guid="o%s" Name="%[1]s"/><AzRole Name="R%[1]s"><TaskLink>t%[1]s</TaskLink><Member>S-1-9-1</Member></AzRole>
			<AzTask Guid="t%[1]s" Name="T%[1]s"><OperationLink>o%[1]s</OperationLink>%s</AzTask>`, name, rule)
	}
	code, err := os.ReadFile(testenv.BuildWasmWith(t, "./plugins/azman", "nojscript"))
	if err != nil {
		t.Fatal(err)
	}
	h := sdktest.Open(t, plugintest.Load(t, code, plugin.Options{}), `{"application": "A"}`,
		sdktest.Host{Files: map[string]string{"store": store + "</AzApplication></AzAdminManager>"}})
	description, err := h.Unwrap().(sdk.Describer).Describe(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for action, c := range map[string]struct {
		effect sdk.Effect
		rule   string
	}{
		"yes": {sdk.Failed, `"Tyes"`}, "no": {sdk.Failed, `"Tno"`}, "unless": {sdk.Failed, `"Banned"`}, "vb": {effect: sdk.Permit}, "plain": {effect: sdk.Permit},
	} {
		names := func(text string) bool {
			return strings.Contains(text, c.rule) && strings.Contains(text, "the full build, azman.wasm")
		}
		req := sdktest.Request(t, "alice", "r", action)
		req.Attributes = sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1"}}
		got, err := h.Handle(t.Context(), req)
		if err != nil || got.Verdicts[0].Effect != c.effect || c.rule != "" && !names(got.Verdicts[0].Reason) {
			t.Errorf("%s: %+v, %v", action, got, err)
		}
		if c.rule != "" && !slices.ContainsFunc(description.Warnings, names) {
			t.Errorf("no warning names %s: %q", c.rule, description.Warnings)
		}
	}
}
