package e2e

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// authzen posts a question about a user of examples/expenses, as its caller.
func (s *site) authzen(route, user, resource, action, context string) reply {
	s.t.Helper()
	body := fmt.Sprintf(`{"subject": {"type": "user", "id": %q}, "resource": {"type": "azman", "id": %q}, "action": {"name": %q}, "context": {%s}}`,
		`CORP\`+user, resource, action, context)
	return send(s.t, http.DefaultClient, "POST", s.url+"/access/v1/"+route, body, "Content-Type: application/json", "Authorization: Bearer "+token)
}

func (s *site) saml(version saml.Version, user, resource string, action sdk.Action, params sdk.Params) reply {
	s.t.Helper()
	body, err := saml.AppendQuery(nil, &saml.Query{Version: version, Subject: saml.Subject{Name: `CORP\` + user}, Resource: resource, Actions: []sdk.Action{action}, Params: params}, time.Now())
	if err != nil {
		s.t.Fatal(err)
	}
	return send(s.t, http.DefaultClient, "POST", s.url+"/saml", string(body), "Content-Type: text/xml", "Authorization: Bearer "+token)
}

func TestAzMansQuestionsInEveryProtocolAndMode(t *testing.T) {
	t.Parallel()
	const app, nord = "azman:Expenses", "azman:Expenses/Europe/Nord"
	for mode, code := range map[string]string{"builtin": "azman", "process": testenv.Build(t, "./plugins/azman"), "wasm": testenv.BuildWasm(t, "./plugins/azman")} {
		s := newSite(t).withExpenses()
		if mode != "builtin" {
			code += fmt.Sprintf("\n    sha256: '%x'", sha256.Sum256([]byte(readFile(t, code))))
		}
		// The rule's limit is now an hour.
		s.write("store.xml", strings.Replace(readFile(t, s.path("store.xml")), `AzBizRuleContext.GetParameter("Amount") &lt; 500`, `Hour(AzBizRuleContext.GetParameter("At")) = 18`, 1))
		s.serve(plain + strings.Replace(expenses, "builtin: azman", mode+": "+code, 1) + ownRoute)
		for _, c := range [][6]string{
			{"evaluation", "ben", nord, "role:Approver", "", `{"decision":true}`},
			{"evaluation", "ben", app, "role:Approver", "", `{"decision":false,"context":{"missing":"role"}}`},
			{"evaluation", "ben", "azman:ExpensesToo", "id:3", "", `{"decision":false}`},
			{"evaluation", "ben", app, "id:1", `"At": "18:30"`, `{"decision":true,"context":{"message":"Keep the receipt."}}`},
			{"evaluation", "ben", app, "task:Submit expense", `"At": "9:00"`, `{"decision":false,"context":{"message":"Claims of 500 or more need a manager."}}`},
			{"evaluation", "cy", nord, "id:2", `"azman.roles": ["Approver/Europe/Nord"]`, `{"decision":true}`},
			{"evaluation", "ben", app, "roles", "", `{"decision":false,"context":{"missing":"operation"}}`},
			{"query", "ben", app, "roles", "", `{"results":[{"kind":"role","name":"Employee","facts":{}}]}`},
			{"query", "cy", app, "roles", "", `{"results":[]}`},
			{"query", "nobody", app, "roles", "", `{"decision":false,"context":{"missing":"subject"}}`},
			{"query", "ben", app, "operations", "", `{"decision":false,"context":{"error":{"status":503,`},
			{"query", "", app, "all-operations:read", "", `{"results":[{"kind":"operation","name":"Read","facts":{"id":["3"]}}]}`},
			{"query", "", app, "members:Auditor", "", `{"results":[{"kind":"sid","name":"S-1-5-21-10-20-30-1101","facts":{"subject":["CORP\\ada"]}}]}`},
			{"query", "", "azman:ExpensesToo", "all-roles", "", `{"decision":false}`},
			{"search/resource", "ben", "", "id:2", "", `"results":[{"type":"azman","id":"azman:Expenses/Europe/Nord"}]`},
		} {
			s.authzen(c[0], c[1], c[2], c[3], c[4]).expect(t, fmt.Sprint(mode, c), 200, c[5])
		}
		evening := sdk.Params{"At": sdk.WallTime(time.Date(2027, 1, 5, 18, 30, 0, 0, time.UTC))}
		for _, version := range []saml.Version{saml.V11, saml.V20} {
			s.saml(version, "ben", app, sdk.Action{Name: "id:1", Namespace: saml.OperationSpace}, evening).expect(t, mode, 200, `Message="Keep the receipt."`)
			s.saml(version, "ben", app, sdk.Action{Name: "scopes", Namespace: sdk.QueryNamespace}, nil).
				expect(t, mode, 200, `<a:List Count="2"><a:Item Kind="scope" Name=""></a:Item><a:Item Kind="scope" Name="Europe/Nord">`)
		}
	}
}

func TestEachPermittedItemCountsAgainstTheRate(t *testing.T) {
	s := newSite(t).withExpenses().serve(plain + strings.Replace(expenses, "token: {file: token}", "token: {file: token}, rate: {per_second: 0.001, burst: 5}", 1))
	s.authzen("query", "", "azman:Expenses", "all-operations", "").expect(t, "a listing counts once", 200, "Approve")
	s.authzen("query", "ada", "azman:Expenses", "roles", "").expect(t, "two roles", 200, "Auditor")
	s.saml(saml.V20, "ada", "azman:Expenses", sdk.Action{Name: "roles", Namespace: sdk.QueryNamespace}, nil).expect(t, "two more", 200, "Auditor")
	s.authzen("query", "ada", "azman:Expenses", "roles", "").expect(t, "past the burst", 429, "")
}

func TestTheServersOwnParametersReachOnlyTheLog(t *testing.T) {
	s := newSite(t).withExpenses()
	// This rule would say yes to any parameter that it can read.
	s.write("store.xml", strings.Replace(readFile(t, s.path("store.xml")), `AzBizRuleContext.GetParameter("Amount") &lt; 500`, `AzBizRuleContext.GetParameter(AzBizRuleContext.GetParameter("read")) &lt;&gt; ""`, 1))
	s.serve(plain + strings.Replace(expenses, "path: decisions.log", "path: decisions.log, mask: [pin]", 1))
	ask := func(context string) reply { return s.authzen("evaluation", "ben", "azman:Expenses", "id:1", context) }
	ask(`"read": "pin", "pin": "4711", "azbridge.audit": "claim 4711"`).expect(t, "an ordinary one", 200, `"decision":true`)
	ask(`"read": "azbridge.audit", "azbridge.audit": "x"`).expect(t, "the audit name", 200, "is missing")
	for _, name := range []string{"azbridge", "azbridge.old"} {
		ask(`"read": "`+name+`", "azbridge": {"old": "Permit"}`).expect(t, name, 200, `{"decision":false,"context":{"error":{"status":503,"message":"the caller's own answer is recorded"`)
	}
	for _, old := range []string{`"permit"`, `null`, `["Permit", "Permit"]`, `true`} {
		ask(`"read": "read", "azbridge.old": `+old).expect(t, old, 200, `"message":"azbridge.old: `)
	}
	s.authzen("query", "ben", "azman:Expenses", "roles", `"azbridge.old": "Permit"`).expect(t, "no list", 200, "azbridge.old_items")
	s.authzen("query", "ben", "azman:Expenses", "roles", `"azbridge.old": "Permit", "azbridge.old_items": ["Chief"]`).expect(t, "a list", 200, "is recorded")
	s.stop()

	var got []string
	for line := range strings.Lines(readFile(t, s.path("decisions.log"))) {
		var record struct {
			Kind, Audit string
			Answers     []struct{ Decision string }
			Shadow      []struct{ Decision, Reason string } `json:"shadow_answers"`
		}
		if err := json.Unmarshal([]byte(line), &record); err != nil {
			t.Fatal(err)
		}
		got = append(got, fmt.Sprintf("%.22v", record))
	}
	const unseen = "[{Indeterminate the answer depends on }]"
	want := `{decision claim *** [{Permit}] []} {decision x [{Indeterminate}] []} ` + strings.Repeat(`{reported  [{Permit}] []} {shadow  [{Permit}] `+unseen+`} `, 2) +
		`{reported  [{Permit}] []} {shadow  [{Permit}] [{Permit this list also has "Em}]}`
	if strings.Join(got, " ") != want {
		t.Errorf("the log has\n%s\nwant\n%s", strings.Join(got, " "), want)
	}
}
