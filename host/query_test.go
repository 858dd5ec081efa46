package host_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/sdk"
)

// roleStore gives S-1-9-1 two roles in App, and one in each of its scopes and in Apple.
func roleStore(first string) string {
	role := func(name string) string {
		return `<AzRole Name="` + name + `"><Member>S-1-9-1</Member><Member>S-1-9-2</Member></AzRole>`
	}
	return `<AzAdminManager><AzApplication Name="App">` + role(first) + role("Admin") + `<AzScope Name="Open">` + role("R") + `</AzScope><AzScope Name="Secret">` + role("R") +
		`</AzScope></AzApplication><AzApplication Name="Apple">` + role("R") + `</AzApplication></AzAdminManager>`
}

// banning denies whatever holds the parameter "ban", and fails for whatever holds "doubt".
func banning(_ context.Context, req *sdk.Request) (res sdk.Result, _ error) {
	for _, action := range req.Actions {
		holds := func(name string) bool {
			return req.Params[name].Str != "" && strings.Contains(req.Subject.Name+" "+req.Resource.Name+" "+action.Name, req.Params[name].Str)
		}
		verdict := sdk.Verdict{Effect: sdk.Abstain}
		if holds("ban") {
			verdict.Effect = sdk.Deny
		} else if holds("doubt") {
			verdict.Effect = sdk.Failed
		}
		res.Verdicts = append(res.Verdicts, verdict)
	}
	return res, nil
}

// picky is a decider that knows no queries. It permits the roles that [banning] lets through.
func picky(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	res, err := banning(ctx, req)
	for i, action := range req.Actions {
		if res.Verdicts[i].Effect == sdk.Abstain && strings.HasPrefix(action.Name, "role:") {
			res.Verdicts[i].Effect = sdk.Permit
		}
	}
	return res, err
}

type people struct{ down bool }

func (people) Handle(context.Context, *sdk.Request) (sdk.Result, error) {
	return sdk.Result{Attributes: sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1"}}}, nil
}

func (p people) List(_ context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	if p.down && query.Topic == sdk.Subjects {
		return sdk.Listing{}, errors.New("down")
	}
	return sdk.Listing{Items: []sdk.Item{{Name: "ada", Facts: sdk.Attributes{sdk.AttrSIDs: {"S-1-9-1", "S-1-9-2"}}}}}, nil
}

func queryRig(t *testing.T, routes string) *rig {
	enricher := func(name string, p people) sdk.Definition {
		return sdk.Definition{
			Manifest: sdk.Manifest{Name: name, Version: "1", Kinds: []sdk.Kind{sdk.Enrich}, Inputs: sdk.InputSubject, Writes: []sdk.Pattern{sdk.AttrSIDs}},
			Open:     func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return p, nil },
		}
	}
	r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{
		azman.Definition(), define("bans", banning), only(define("picky", picky), sdk.Decide), answering("yes", sdk.Permit), enricher("people", people{}), enricher("down", people{true}),
	}}, map[string]string{"third": "0123456789ABCDEF", "other": "fedcba9876543210", "token": "0123456789abcdef", "a.xml": roleStore("Clerk"), "b.xml": roleStore("Buyer"), "c.yaml": `version: 1
callers: {narrow: {token: {file: token}}, wide: {token: {file: other}}, split: {token: {file: third}}}
handlers:
  people: {builtin: people}
  down: {builtin: down}
  bans: {builtin: bans}
  picky: {builtin: picky}
  "yes": {builtin: "yes"}
  a: {builtin: azman, files: {store: a.xml}, config: {policy_from_resource: true}}
  b: {builtin: azman, files: {store: b.xml}, config: {policy_from_resource: true}}
chains:
  plain: {enrich: [people], decide: [a]}
  guarded: {enrich: [people], guard: [bans], decide: [a]}
  by-store: {enrich: [people], guard: [b], decide: [a]}
  by-picky: {enrich: [people], guard: [picky], decide: [a]}
  any: {enrich: [people], decide: [a, b], combine: any}
  all: {enrich: [people], decide: [a, b], combine: all}
  first: {enrich: [people], decide: [a, b], combine: first}
  mixed: {enrich: [people], decide: [a, "yes"], combine: any}
  open: {decide: ["yes"]}
  down: {enrich: [down], decide: [a]}
routes: ` + routes})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func asking(resource, name string) host.Question {
	return host.Question{Subject: "ada", Resource: resource, Actions: []sdk.Action{{Name: name, Namespace: sdk.QueryNamespace}}}
}

func TestAListAgreesWithTheWholeChain(t *testing.T) {
	r := queryRig(t, `
  - {callers: [narrow], resources: ["azman:App/Secret"], chain: guarded}
  - {callers: [narrow], resources: ["azman:App"], chain: plain}
  - {callers: [split], resources: ["azman:App/Open"], chain: any}
  - {callers: [split], resources: ["azman:App"], chain: plain}
  - {callers: [wide], resources: ["azman:App/Open", "azman:Apple"], chain: plain}`)
	for _, c := range []struct{ chain, caller, resource, query, param, want string }{
		{"plain", "", "azman:App", "roles", "", `Permit ["Clerk" "Admin"]`},
		{"guarded", "", "azman:App", "roles", "ban=role:Admin", `Permit ["Clerk"]`},
		{"guarded", "", "azman:App", "roles", "ban=role:", `Permit []`},
		{"guarded", "", "azman:App", "roles", "ban=ada", `Deny []`},
		{"guarded", "", "azman:App", "roles", "doubt=role:Admin", `Indeterminate []`},
		{"guarded", "", "azman:App", "scopes", "ban=Secret", `Permit ["" "Open"]`},
		{"guarded", "", "azman:App", "scopes", "doubt=role:Admin", `Permit ["" "Open" "Secret"]`},
		{"by-store", "", "azman:App", "roles", "", `Permit ["Admin"]`},
		{"by-store", "", "azman:App", "members:Clerk", "", `Deny []`},
		{"by-picky", "", "azman:App", "roles", "", `Permit ["Clerk" "Admin"]`},
		{"by-picky", "", "azman:App", "roles", "ban=role:Admin", `Permit ["Clerk"]`},
		{"by-picky", "", "azman:App", "roles", "ban=ada", `Permit []`},
		{"by-picky", "", "azman:App", "roles", "doubt=role:Admin", `Indeterminate []`},
		{"by-picky", "", "azman:App", "scopes", "ban=Secret", `Permit ["" "Open"]`},
		{"by-picky", "", "azman:App", "all-roles", "ban=ada", `Indeterminate []`},
		{"by-picky", "", "azman:App", "members:Admin", "ban=ada", `Indeterminate []`},
		{"by-store", "", "azman:App", "all-roles", "", `Permit ["Clerk" "Admin"]`},
		{"any", "", "azman:App", "roles", "", `Permit ["Clerk" "Admin" "Buyer"]`},
		{"all", "", "azman:App", "roles", "", `Permit ["Admin"]`},
		{"all", "", "azman:App", "all-roles", "", `Permit ["Admin"]`},
		{"", "split", "azman:App", "roles", "", `Permit ["Clerk" "Admin"]`},
		{"", "split", "azman:App", "scopes", "", `Indeterminate []`},
		{"", "split", "azman:", "all-applications", "", `Indeterminate []`},
		{"first", "", "azman:App", "roles", "", `Permit ["Clerk" "Admin"]`},
		{"mixed", "", "azman:App", "roles", "", `Indeterminate []`},
		{"open", "", "azman:App", "roles", "", `Indeterminate []`},
		{"down", "", "azman:App", "members:Admin", "", `Indeterminate []`},
		{"", "narrow", "azman:App", "scopes", "ban=Secret", `Permit ["" "Open"]`},
		{"", "narrow", "azman:App", "all-applications", "", `Permit ["App"]`},
		{"", "wide", "azman:", "all-applications", "", `Permit ["App" "Apple"]`},
		{"", "wide", "azman:", "all-applications:APP", "", `Permit ["App"]`},
		{"", "wide", "azman:", "all-scopes", "", `Deny []`},
		{"", "narrow", "azman:", "all-applications", "", `Permit ["App"]`},
		{"", "wide", "azman:App/Open", "all-scopes", "", `Permit ["Open"]`},
		{"", "wide", "azman:App", "all-roles", "", `Deny []`},
	} {
		q := asking(c.resource, c.query)
		name, value, _ := strings.Cut(c.param, "=")
		q.Chain, q.Caller.Name, q.Params = c.chain, c.caller, sdk.Params{name: sdk.String(value)}
		a := r.decide(q)
		if got := fmt.Sprintf("%v %q", a.Decision(), decisionlog.Names(a.Items)); got != c.want || (a.Items != nil) != (a.Decision() == host.Permit) {
			t.Errorf("%+v: got %s, %+v", c, got, a.Rulings)
		}
	}

	q := asking("azman:App", "members:Admin")
	q.Chain = "plain"
	if got := fmt.Sprint(r.decide(q).Items); !strings.Contains(got, "S-1-9-1   [] map[subject:[ada]]") || strings.Count(got, "ada") != 1 {
		t.Errorf("only the subject's own SID has its name: %s", got)
	}
	q.Actions = append(q.Actions, sdk.Action{Name: "role:Admin"})
	if a := r.decide(q); a.Rulings[0].Decision != host.Indeterminate || a.Rulings[1].Decision != host.Indeterminate {
		t.Errorf("a query beside an action: %+v", a.Rulings)
	}
}

func TestRoutesMatchASchemeByWholeParts(t *testing.T) {
	r := queryRig(t, `
  - {resources: ["azman:App/Open", "azman:app/Secret", "Azman:Apple"], chain: guarded}
  - {resources: ["azman:App"], chain: plain}
  - {resources: ["azman:Apple", "urn:a"], chain: first}
  - {resources: ["azman:"], chain: all}`)
	g := r.Acquire()
	defer g.Release()
	for resource, want := range map[string]string{
		"azman:App": "plain", "azman:App/Secret": "plain", "azman:App/Open": "guarded", "azman:App/Open/x": "guarded", "azman:App/Opener": "plain",
		"azman:Apple": "first", "azman:Apples": "all", "urn:ab": "first",
	} {
		if got := g.Route("", resource); got != want {
			t.Errorf("%s takes %q, want %s", resource, got, want)
		}
	}
	r.Audit(t.Context())
	got := strings.Join(r.warnings(), "\n")
	if !strings.Contains(got, `"azman:app/Secret" matches no resource that a handler has (did you mean "azman:App/Secret"?)`) ||
		strings.Count(got, "matches no resource") != 2 || strings.Contains(r.log.String(), "never used") {
		t.Errorf("warnings:\n%s\n%s", got, r.log.String())
	}
}

func TestAThingIsMissingOnlyIfEveryDeciderLacksIt(t *testing.T) {
	r := queryRig(t, "[{chain: any}]")
	for _, c := range [][3]string{{"any", "role:Nobody", "Deny role"}, {"any", "role:Buyer", "Permit "}, {"all", "role:Buyer", "Deny role"}, {"mixed", "role:Nobody", "Permit "}} {
		ruling := r.decide(host.Question{Chain: c[0], Subject: "ada", Resource: "azman:App", Actions: []sdk.Action{{Name: c[1]}}}).Rulings[0]
		if got := ruling.Decision.String() + " " + ruling.Missing; got != c[2] {
			t.Errorf("%v: got %+v", c, ruling)
		}
	}
}
