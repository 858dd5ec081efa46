package verify

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/internal/azeval/live"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/internal/bizrule"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/sdk"
)

// This file stands in for Windows and the script. It writes their files from the naive
// evaluator and from its own walk of the model, and shares no code with the comparison.

const (
	started = "2027-01-31T09:30:00+01:00"
	people  = "dn: dc=x\nobjectClass: domain\n\ndn: cn=yes,dc=x\nobjectClass: person\ntitle: yes\n\ndn: cn=no,dc=x\nobjectClass: person\ntitle: no\n"
	// Every account is cn=yes, with the SIDs S-1-5-21-1-2-3-1101 and S-1-5-21-1-2-3-513.
	accountRow = `{"account":%q,"entry":"cn=yes,dc=x","sids":["AQUAAAAAAAUVAAAAAQAAAAIAAAADAAAATQQAAA==","AQUAAAAAAAUVAAAAAQAAAAIAAAADAAAAAQIAAA=="]}`

	moreFile    = "answers.more.jsonl"
	listingFile = "answers.listing.jsonl"
)

func bothEntries() []string { return []string{"cn=yes,dc=x", "cn=no,dc=x"} }

// folder holds files by name.
type folder map[string]string

func (f folder) read(path string) (sdk.File, error) {
	data, ok := f[path]
	if !ok {
		return sdk.File{}, fs.ErrNotExist
	}
	return sdk.File{Name: path, Data: []byte(data)}, nil
}

const overFiveText = `AzBizRuleContext.BusinessRuleResult = AzBizRuleContext.GetParameter("n") > 5`

var overFive = sync.OnceValue(func() *bizrule.Rule {
	rule, _ := bizrule.Compile("VBScript", overFiveText) // a mistake here ends every test
	return rule
})

// naive says what the store does with an action, for the question's subject.
func naive(store *azstore.Store, q Question, action string) sdk.Effect {
	return aztest.Naive(store, aztest.Question{Application: q.Application, Scope: q.Scope, Action: action, SIDs: q.SIDs}, func(text string) sdk.Effect {
		yes := strings.Contains(text, "= true")
		if title, isQuery := strings.CutPrefix(text, "(title="); isQuery && q.Entry == "" {
			return sdk.Failed
		} else if isQuery {
			yes = q.Entry == "cn="+strings.TrimSuffix(title, ")")+",dc=x"
		} else if text == overFiveText {
			req, _ := q.Request(time.Time{})
			result := overFive().Run(context.Background(), bizrule.Env{Param: func(name string) (sdk.Value, bool) { v, ok := req.Params[name]; return v, ok }})
			if yes = result.Yes; result.Err != nil {
				return sdk.Failed
			}
		}
		return map[bool]sdk.Effect{true: sdk.Permit, false: sdk.Deny}[yes]
	})
}

// runScript returns the questions, with what a machine that holds the store makes of them.
func runScript(store *azstore.Store, set *Set) folder {
	check := func(q Question) string {
		return map[sdk.Effect]string{sdk.Permit: "granted", sdk.Deny: "denied", sdk.Failed: "error"}[naive(store, q, "id:"+strconv.Itoa(q.OperationID))]
	}
	var csv strings.Builder
	csv.WriteString("set,question,answer,time,rules,detail\n")
	for _, q := range set.Questions {
		fmt.Fprintf(&csv, "%s,%d,%s,%s,on,\n", set.ID, q.Number, check(q), started)
	}
	var rows []string
	found := map[string]bool{"": true}
	for _, q := range set.More {
		if !found[q.Account] {
			found[q.Account], rows = true, append(rows, fmt.Sprintf(accountRow, q.Account))
		}
		if q.Account != "" {
			q.Entry, q.SIDs = "cn=yes,dc=x", []string{"S-1-5-21-1-2-3-1101", "S-1-5-21-1-2-3-513", "S-1-1-0", "S-1-5-11"}
		}
		answer, roles := "listed", []string{}
		for c := range store.Containers() {
			for _, role := range c.Roles {
				if q.Call == GetRoles && c.Name == cmp.Or(q.Scope, q.Application) && naive(store, q, "role:"+role.Name) == sdk.Permit {
					roles = append(roles, role.Name)
				}
			}
		}
		if q.Call != GetRoles {
			answer = check(q)
		}
		rows = append(rows, fmt.Sprintf(`{"question":%d,"answer":%q,"time":%q,"rules":"on","roles":%s}`, q.Number, answer, started, jsonOf(roles)))
	}
	frame := func(holds string, rows []string) string {
		return fmt.Sprintf(`{"version":1,"holds":%q,"set":%q,"run":{"started":%q}}`+"\n%s\n"+`{"end":%d}`+"\n", holds, set.ID, started, strings.Join(rows, "\n"), len(rows))
	}
	return folder{
		QuestionsFile: string(set.Encode()), "questions.more.jsonl": string(set.EncodeMore()),
		AnswersFile: csv.String(), moreFile: frame("answers", rows), listingFile: frame("listing", listRows(store)),
	}
}

func jsonOf[T any](value T) string {
	data, _ := json.Marshal(value)
	return string(data)
}

func listRows(store *azstore.Store) (rows []string) {
	type values = map[string][]string
	row := func(o *azstore.Object, v values) {
		around := map[azstore.Kind]string{}
		for c := o.Owner; c != nil; c = c.Owner {
			around[c.Kind] = c.Name
		}
		rows = append(rows, fmt.Sprintf(`{"kind":%q,"application":%s,"scope":%s,"name":%s,"properties":%s}`, o.Kind,
			jsonOf(around[azstore.KindApplication]), jsonOf(around[azstore.KindScope]), jsonOf(o.Name), strings.ReplaceAll(jsonOf(v), "null", "[]")))
	}
	members := func(v values, api string, m azstore.Members) values {
		v[api], v["App"+api] = nil, nil
		for _, member := range m.SIDs {
			v[api] = append(v[api], member.SID)
		}
		for _, link := range m.Groups {
			v["App"+api] = append(v["App"+api], link.To.Name)
		}
		return v
	}
	grants := func(v values, g azstore.Grants) values {
		v["Operations"], v["Tasks"] = nil, nil
		for _, link := range g.Operations {
			v["Operations"] = append(v["Operations"], link.To.Name)
		}
		for _, link := range g.Tasks {
			v["Tasks"] = append(v["Tasks"], link.To.Name)
		}
		return v
	}
	rule := func(v values, r *azstore.Rule) values {
		r = cmp.Or(r, &azstore.Rule{Language: "VBScript"})
		v["BizRule"], v["BizRuleLanguage"] = []string{strings.ReplaceAll(r.Text, "\n", "\r\n")}, []string{r.Language}
		return v
	}
	for c := range store.Containers() {
		held := map[azstore.Kind][]string{}
		for _, o := range c.Objects() {
			held[o.Kind] = append(held[o.Kind], o.Name)
		}
		row(&c.Object, values{"ScriptEngineTimeout": {"45000"}, "Applications": held["application"], "Scopes": held["scope"],
			"Operations": held["operation"], "Tasks": held["task"], "Roles": held["role"], "ApplicationGroups": held["group"]})
		for _, op := range c.Operations {
			row(&op.Object, values{"OperationID": {strconv.Itoa(op.Number)}})
		}
		for _, task := range c.Tasks {
			row(&task.Object, rule(grants(values{"IsRoleDefinition": {strconv.FormatBool(task.RoleDefinition)}}, task.Grants), task.Rule))
		}
		for _, role := range c.Roles {
			row(&role.Object, members(grants(values{}, role.Grants), "Members", role.Members))
		}
		for _, g := range c.Groups {
			v := values{"LdapQuery": {g.Filter}, "Type": {map[azstore.GroupType]string{azstore.Query: "1", azstore.Basic: "2", azstore.Script: "3"}[g.Type]}}
			row(&g.Object, rule(members(members(v, "Members", g.Members), "NonMembers", g.NonMembers), g.Rule))
		}
	}
	return rows
}

// compare is step 3, with our copy of a store.
func (f folder) compare(t testing.TB, store *azstore.Store) (*Outcome, error) {
	return f.compareWith(t, store, nil)
}

func (f folder) compareWith(t testing.TB, store *azstore.Store, replacements map[string]*azstore.Rule) (*Outcome, error) {
	evidence, err := Gather(store, replacements, QuestionsFile, AnswersFile, f.read)
	if err != nil {
		return nil, err
	}
	dir, err := directory.FromLDIF("people.ldif", []byte(people))
	if err != nil {
		t.Fatal(err)
	}
	host, err := broker.New(broker.Options{Directories: []broker.Directory{{Name: "people", Suffix: dir.Suffix(), Search: dir.Search}}})
	if err != nil {
		t.Fatal(err)
	}
	policy := azeval.Compile(store)
	return evidence.Compare(t.Context(), Evaluator{Policy: policy, Conditions: live.Prepare(policy, live.Options{Host: host, Replacements: replacements}), Timeout: time.Minute})
}
