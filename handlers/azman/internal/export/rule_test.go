package export

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule"
)

// script spells out the short forms P(…), R and M.
func script(text string) string {
	return strings.NewReplacer("P(", getParameter+"(", "R =", "AzBizRuleContext.BusinessRuleResult =", "M =", "AzBizRuleContext.BusinessRuleString =").Replace(text)
}

// storeWithRule has a task with the rule, and a group with it that excludes.
func storeWithRule(t testing.TB, language, text string) *azstore.Store {
	store := read(t, []byte(`<AzAdminManager MajorVersion="2"><AzApplication Name="A">
<AzOperation Guid="o1" Name="if yes"><OperationID>1</OperationID></AzOperation>
<AzOperation Guid="o2" Name="if no"><OperationID>2</OperationID></AzOperation>
<AzTask Guid="t" Name="t"><OperationLink>o1</OperationLink><BizRuleLanguage>JScript</BizRuleLanguage><BizRule>1</BizRule></AzTask>
<AzApplicationGroup Guid="s" Name="s" GroupType="Bizrule"><BizRuleLanguage>JScript</BizRuleLanguage><BizRule>1</BizRule></AzApplicationGroup>
<AzApplicationGroup Guid="g" Name="g" GroupType="Basic"><Member>S-1-9-1</Member><AppNonMemberLink>s</AppNonMemberLink></AzApplicationGroup>
<AzRole Name="yes"><TaskLink>t</TaskLink><Member>S-1-9-1</Member></AzRole>
<AzRole Name="no"><OperationLink>o2</OperationLink><AppMemberLink>g</AppMemberLink></AzRole>
</AzApplication></AzAdminManager>`))
	for _, rule := range store.Rules() {
		rule.Language, rule.Text = language, script(text)
	}
	return store
}

const vb, js = "VBScript", "JScript"

var plainRules = []struct {
	language, text, yes string
	verbatim            bool
}{
	{vb, `R = True`, `true`, false},
	{js, `R = 0`, `false`, false},
	{vb, "R = FALSE\rM = \"No\"\rDim a\ra = P(\"a\")\rif a < 500 then R = TRUE", `context has a && context.a >= -MAX && context.a < 500`, false},
	{vb, `If CInt(P("a")) >= 1 Then R = True Else M = "Not " & P("a")`, `context has a && context.a <= 32767 && context.a >= 1`, false},
	{vb, `R = 5 < P("a") And Not P("a") >= 9.5`, `context has a && context.a > 5 && context.a <= 9`, false},
	{vb, `R = P("a") < -5`, `context has a && context.a >= -MAX && context.a < -5`, true},
	{vb, "Const Most = 7\nWith AzBizRuleContext\n.BusinessRuleResult = .GetParameter(\"a\") = Most\nEnd With", `context has a && context.a == 7`, true},
	{vb, `R = P("a") <> "x""y"`, `context has a && context.a like "*" && context.a != "x\"y"`, true},
	{vb, "Select Case P(\"a\")\nCase \"x\", \"y\": R = True\nEnd Select", `context has a && context.a like "*" && (context.a == "x" || context.a == "y")`, true},
	{vb, `If P("a") = True Then R = -1`, `context has a && [true, false].contains(context.a) && context.a == true`, true},
	{js, `var a = P("a"); R = a == 1 || P("in") == "x"`,
		`context has a && context.a >= -MAX && context.a <= MAX && (context.a == 1 || (context has "in" && context["in"] like "*")) && (context.a == 1 || (context has "in" && context["in"] == "x"))`, false},
	{js, `R = P("a") === 1`, `context has a && context.a == 1`, true},
	{js, `if (parseInt(P("a"), 10) !== 1.5) { R = true; }`, `context has a && context.a >= -MAX && context.a <= MAX`, false},
	{js, `R = P("a") <= P("b")`, `context has a && context.a >= -MAX && context.a <= MAX && context has b && context.b >= -MAX && context.b <= MAX && context.a <= context.b`, true},
}

func TestPlainComparisonsBecomeConditions(t *testing.T) {
	for _, c := range plainRules {
		body, err := bizrule.Outline(c.language, script(c.text))
		if err != nil {
			t.Fatalf("%s: %v", c.text, err)
		}
		params := map[string]param{}
		got, err := translate(body, params)
		if want := strings.ReplaceAll(c.yes, "MAX", "9007199254740991"); err != nil || got.yes.text != want || params["a"].verbatim != c.verbatim {
			t.Errorf("%s\n got %+v (%v) with %v\nwant %s", c.text, got.yes, err, params, want)
		}
		if _, err := Cedar(t.Context(), storeWithRule(t, c.language, c.text), Options{}); err != nil {
			t.Errorf("%s: %v", c.text, err)
		}
	}
}

var otherRules = [][3]string{
	{vb, "\nR = Hour(Now) > 9", "line 2 of the script uses Hour"},
	{vb, `R = P("a") + 1 < 5`, "computes a value"},
	{vb, `R = LCase(P("a")) = "x"`, "uses LCase"},
	{vb, "On Error Resume Next\nR = P(\"a\") < 5", "On Error"},
	{vb, `R = P("a") < "m"`, "in order"},
	{vb, `R = P("a") < 5 Or P("a") = "x"`, "also taken for"},
	{vb, `R = (P("a") < 5) And 2`, "number or text for true or false"},
	{vb, "x = P(\"a\")\nR = True", "compares it with nothing"},
	{vb, "If P(\"a\") Then x = 1 Else x = 2\nR = P(\"b\") < x", "one of several"},
	{vb, `R = P("attr:subject.email") = "x"`, "attribute"},
	{vb, `R = P("azbridge.now") = "x"`, "cannot hold"},
	{vb, `R = P("a") < 5 And P("a.unit") = "kg"`, "beside another"},
	{vb, `R = P("a") = "{ }"`, "an object"},
	{vb, `R = P("a") < 9007199254740993`, "too large"},
	{vb, `R = P("a") < #1/2/2026#`, "no number, text or Boolean"},
	{vb, "Function CLng(x)\nCLng = 1\nEnd Function\nR = CLng(P(\"a\")) < 5", "uses CLng"},
	{vb, "Dim x(9999999)\nR = True", "array"},
	{vb, "M = \"No \" & P(\"a\")\nR = P(\"a\") = \"x\"", "message"},
	{vb, `Set x = GetObject("LDAP://x")`, "needs Windows"},
	{vb, "x = P(\"a\") < 1\n" + strings.Repeat("x = (x = (P(\"b\") < 2))\n", 40) + "R = x", "too long"},
	{js, "R = false;\nif (new Date().getHours() > 9) R = true", "line 2 of the script calls a method"},
	{js, `Number = 1; R = Number(P("a")) < 5`, "sets something other"},
	{js, `R = parseInt(P("a"), 16) < 5`, "uses parseInt"},
	{js, `R = P("a") == "\ud800"`, "Unicode"},
	{js, `try { R = P("a") < 5 } catch (e) { R = true }`, "statement other"},
	{js, `R = P("a") < 5 && "false"`, "number or text for true or false"},
	{"Perl", `1`, "language"},
}

func TestAnyOtherRuleGrantsNothingOnEitherSide(t *testing.T) {
	for _, c := range otherRules {
		made, err := Cedar(t.Context(), storeWithRule(t, c[0], c[1]), Options{})
		if err != nil {
			t.Fatalf("%s: %v", c[1], err)
		}
		if len(made.Losses) != 2 || made.Losses[0].Place != "store.xml:4" || !strings.Contains(made.Losses[0].Why, c[2]) {
			t.Errorf("%s: lost %v", c[1], made.Losses)
		}
		policies := string(made.Policies)
		if strings.Contains(policies, `"A/if yes"`) || !strings.Contains(policies, "when { false }") || made.Refused == 0 {
			t.Errorf("%s: %d refused, by\n%s", c[1], made.Refused, policies)
		}
	}
}

// randomRule compares the numbers n and m, the text s and the truth b.
func randomRule(random *rand.Rand, language string) string {
	one := func(items ...string) string { return items[random.IntN(len(items))] }
	in := func(basic, script string) string {
		if language == vb {
			return one(strings.Split(basic, ",")...)
		}
		return one(strings.Split(script, ",")...)
	}
	var test, statement func(depth int) string
	test = func(depth int) string {
		equal, number := in("=,<>", "==,!=,===,!=="), in(`P("n"),P("m"),CLng(P("n")),CInt(P("m"))`, `P("n"),P("m"),Number(P("n"))`)
		switch random.IntN(5 + 4*depth) {
		case 0, 1:
			return number + " " + one("<", "<=", ">", ">=", equal) + " " + one("0", "5", "-3", "2.5", "-0.5", "limit", `CONVERTED`)
		case 2:
			return one("5", "-3") + " " + one("<", ">=", equal) + " " + number
		case 3:
			return `P("s") ` + equal + " " + one(`"x"`, `"5"`, `"True"`, `""`)
		case 4:
			return one(`P("b")`, `P("b") `+equal+" true", "true", "flag")
		case 5:
			return in("Not ", "!") + "(" + test(depth-1) + ")"
		}
		return "(" + test(depth-1) + ") " + one(in("And,Or", "&&,||"), in("And,Or", "&&,||"), equal) + " (" + test(depth-1) + ")"
	}
	statement = func(depth int) string {
		if depth == 0 || random.IntN(3) == 0 {
			return one("R = ", "R = ", "flag = ") + in("Not ", "!") + "(" + test(random.IntN(2)) + ")\n"
		}
		return fmt.Sprintf(in("If %s Then\n%sElse\n%sEnd If\n", "if (%s) {\n%s} else {\n%s}\n"), test(1), statement(depth-1), statement(depth-1))
	}
	return strings.ReplaceAll("limit = 4\nflag = false\n"+statement(1)+statement(2), "CONVERTED", in(`CDbl(P("m"))`, `parseFloat(P("m"))`))
}

// The check runs each rule for real, at its boundaries and with values of every type.
func TestRandomRulesAreExactOrNarrower(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(4, 0))
	for i := range 40 {
		language := []string{vb, js}[i%2]
		text := randomRule(random, language)
		made, err := Cedar(t.Context(), storeWithRule(t, language, text), Options{})
		if err != nil {
			t.Fatalf("%s\n%v", text, err)
		} else if len(made.Losses)+len(made.Untried) > 0 {
			t.Fatalf("%s\nlost %v, and did not try %v", text, made.Losses, made.Untried)
		}
		if i < 2 {
			t.Run("validates", func(t *testing.T) { askPeer(t, made, nil) })
		}
	}
}

func FuzzRule(f *testing.F) {
	for _, c := range plainRules {
		f.Add(c.language == vb, c.text)
	}
	for _, c := range otherRules {
		f.Add(c[0] == vb, c[1])
	}
	f.Fuzz(func(t *testing.T, isVB bool, text string) {
		language := js
		if isVB {
			language = vb
		}
		if _, err := Cedar(t.Context(), storeWithRule(t, language, text), Options{}); err != nil && !strings.Contains(err.Error(), "longer than") {
			t.Fatal(err)
		}
	})
}

func TestOnlyWhatARequestCanReachIsLost(t *testing.T) {
	rule := func(name, text string) string {
		return `<AzTask Name="` + name + `"><BizRuleLanguage>JScript</BizRuleLanguage><BizRule>` + script(text) + "</BizRule></AzTask>\n"
	}
	query := func(name string) string {
		return `<AzApplicationGroup Name="` + name + `" GroupType="LdapQuery"><LdapQuery>(a=b)</LdapQuery></AzApplicationGroup>` + "\n"
	}
	xml := `<AzAdminManager MajorVersion="2">` + query("store's") +
		`<AzApplication Name="A">` + rule("text", `R = P("a") == "x"`) + query("A's") + `</AzApplication>` +
		`<AzApplication Name="B">` + rule("number", `R = P("a") == 1`) + `<AzScope Name="s"/><AzScope Name="t">` + rule("sum", `R = 1 + 1`) + query("t's") +
		`</AzScope></AzApplication></AzAdminManager>`
	for _, c := range []struct {
		Options
		xml, lost string
	}{
		{Options{}, xml, "store's A's number sum t's"},
		{Options{Application: "B"}, xml, "store's sum t's"},
		{Options{Scope: "s"}, xml, "store's"},
		{Options{Application: "A"}, strings.ReplaceAll(xml, "\n", ""), "store's A's t's"},
	} {
		made, err := Cedar(t.Context(), read(t, []byte(c.xml)), c.Options)
		if err != nil {
			t.Fatal(err)
		}
		var lost []string
		for _, loss := range made.Losses {
			lost = append(lost, strings.Split(loss.What, `"`)[1])
		}
		if got := strings.Join(lost, " "); got != c.lost {
			t.Errorf("%+v: lost %s", c.Options, got)
		}
	}
}
