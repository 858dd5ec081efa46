package azman_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

// guarded is a store in which S-1-9-1 may do "free", and "op" if the script agrees.
func guarded(language, script string) string {
	return fmt.Sprintf(`<AzAdminManager><AzApplication Name="A"><AzOperation Guid="o" Name="op"/><AzOperation Guid="f" Name="free"/>
<AzTask Guid="t" Name="T"><BizRuleLanguage>%s</BizRuleLanguage><BizRule>%s</BizRule><OperationLink>o</OperationLink><OperationLink>f</OperationLink></AzTask>
<AzRole Name="R"><TaskLink>t</TaskLink><OperationLink>f</OperationLink><Member>S-1-9-1</Member></AzRole></AzApplication></AzAdminManager>`, language, xmlscan.Escape(script))
}

// askGuarded asks for "op" at noon UTC on a Monday. Whatever the script does,
// "free" must be permitted, and rest on nothing.
func askGuarded(ctx context.Context, t *testing.T, h *sdktest.Handler) sdk.Verdict {
	t.Helper()
	req := sdktest.Request(t, "alice", "r", "op", "free")
	req.Attributes = attrs(sets, "A", sids, "S-1-9-1", "subject.email", "a@example.test", "subject.tags", "x", "subject.tags", "y")
	req.Params = sdk.Params{"n": sdk.Int(30), "word": sdk.String("value1"), "attr:subject.rank": sdk.String("boss")}
	result, err := h.Handle(ctx, req)
	if err != nil {
		t.Fatal(err)
	}
	if free := result.Verdicts[1]; free.Effect != sdk.Permit || free.RestsOn != 0 {
		t.Errorf("the rule touched an operation that does not need it: %+v", free)
	}
	return result.Verdicts[0]
}

const result, parameter = "AzBizRuleContext.BusinessRuleResult", "AzBizRuleContext.GetParameter"

func TestRules(t *testing.T) {
	const tokyo, off = `{"rules": {"time_zone": "Asia/Tokyo"}}`, `{"rules": {"enabled": false}}`
	const vbHours, jsHours = "If Hour(Time) > 9 And Hour(Now) < 17 Then " + result + " = True", "h = new Date().getHours(); if (h > 9 && h < 17) " + result + " = true;"
	for _, c := range []struct {
		config, language, script string
		want                     sdk.Effect
		restsOn                  sdk.Basis
	}{
		{"", "VBScript", result + " = TRUE", sdk.Permit, 0},
		{"", "jscript", result + " = true;", sdk.Permit, 0},
		{"", "VBScript", "Dim unused", sdk.Deny, 0},
		{"", "VBScript", "Dim n\rn = " + parameter + "(\"n\")\rif n > 25 then " + result + " = True", sdk.Permit, sdk.OnParams},
		{"", "VBScript", "If " + parameter + `("word") = "value1" Then ` + result + " = True", sdk.Permit, sdk.OnParams},
		{"", "VBScript", "If Not (Weekday(Now) = 5) And " + parameter + `("n") < 500 Then ` + result + " = True", sdk.Permit, sdk.OnParams | sdk.OnTime},
		{"", "VBScript", result + " = " + parameter + `("N") < 500`, sdk.Failed, sdk.OnParams},
		{"", "VBScript", vbHours, sdk.Permit, sdk.OnTime},
		{"", "JScript", jsHours, sdk.Permit, sdk.OnTime},
		{tokyo, "VBScript", vbHours, sdk.Deny, sdk.OnTime},
		{tokyo, "JScript", jsHours, sdk.Deny, sdk.OnTime},
		{"", "JScript", result + " = " + parameter + `("attr:subject.email") == "a@example.test"`, sdk.Permit, sdk.OnParams},
		{"", "VBScript", result + " = Join(" + parameter + `("attr:subject.tags")) = "x y"`, sdk.Permit, sdk.OnParams},
		{"", "JScript", result + " = " + parameter + `("attr:subject.rank") == "boss"`, sdk.Failed, sdk.OnParams},
		{"", "VBScript", "If Then", sdk.Failed, 0},
		{"", "Perl", "1", sdk.Failed, 0},
		{off, "VBScript", result + " = True", sdk.Failed, 0},
	} {
		got := askGuarded(t.Context(), t, open(t, c.config, guarded(c.language, c.script)))
		if got.Effect != c.want || got.RestsOn != c.restsOn|sdk.OnRule {
			t.Errorf("%s %q: got %+v, want %v resting on %b", c.config, c.script, got, c.want, c.restsOn|sdk.OnRule)
		}
	}
}

func TestStoreTurnsRulesOff(t *testing.T) {
	store := strings.Replace(guarded("JScript", result+" = true"), "<AzAdminManager", `<AzAdminManager ScriptEngineTimeout="0"`, 1)
	if got := askGuarded(t.Context(), t, open(t, "", store)); got.Effect != sdk.Failed || !strings.Contains(got.Reason, "script timeout of 0") {
		t.Errorf("got %+v", got)
	}
}

func TestRunawayRuleSparesTheOtherActions(t *testing.T) {
	t.Parallel()
	h := open(t, `{"rules": {"timeout": "20ms"}}`, guarded("JScript", result+" = true; for (;;) {}"))
	if got := askGuarded(t.Context(), t, h); got.Effect != sdk.Failed {
		t.Errorf("got %+v", got)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
	defer cancel()
	if got := askGuarded(ctx, t, open(t, "", guarded("JScript", "for (;;) {}"))); got.Effect != sdk.Failed || ctx.Err() != nil {
		t.Errorf("got %+v, with the request's context at %v", got, ctx.Err())
	}
}

func TestReplacement(t *testing.T) {
	const windows = "On Error Resume Next\nSet u = GetObject(\"LDAP://x\")\nIf u.manager = \"me\" Then " + result + " = True"
	hash := (&azstore.Rule{Text: windows}).Hash()
	h := open(t, "", guarded("VBScript", windows))
	if got, said := askGuarded(t.Context(), t, h), warnings(t, h); got.Effect != sdk.Failed || !strings.Contains(said, hash) || !strings.HasPrefix(said, "store:") {
		t.Errorf("got %+v with the warnings %q", got, said)
	}

	config := fmt.Sprintf(`{"rules": {"replace": {%q: {"language": "JScript", "file": "mine"}}}}`, strings.ToUpper(hash))
	replaced := func(script string) *sdktest.Handler {
		host := hostWith(guarded("VBScript", script))
		host.Files["mine"] = "\uFEFF" + result + " = true"
		return sdktest.Open(t, azman.Definition(), config, host)
	}
	h = replaced(windows)
	if got, said := askGuarded(t.Context(), t, h), warnings(t, h); got.Effect != sdk.Permit || said != "" {
		t.Errorf("replaced: got %+v with the warnings %q", got, said)
	}
	if listing, _ := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Policy}); !strings.Contains(fmt.Sprint(listing), "replaces:["+hash+"] text:["+result) {
		t.Errorf("the replacement is not listed: %v", listing)
	}
	h = replaced(windows + "\n' edited")
	if got, said := askGuarded(t.Context(), t, h), warnings(t, h); got.Effect != sdk.Failed || !strings.Contains(said, "was the rule edited?") {
		t.Errorf("edited: got %+v with the warnings %q", got, said)
	}
}
