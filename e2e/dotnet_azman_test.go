package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const (
	couldNotTell = "!COMException 80004005 azbridge: could not tell: ..."
	notFound     = "!COMException 80070490 ..."
	badArgument  = "!Argument..."
	staff, cySID = "S-1-5-21-10-20-30-513", "S-1-5-21-10-20-30-1103"
)

func TestAzMansMembers(t *testing.T) {
	onEachRuntime(t, func(t *testing.T, r runtime) {
		s := newSite(t).withExpenses().serve(plain + expenses)
		d := r.driver(t).open(s.storeURL(s.url), "Expenses")
		d.want("[Expenses]", "store.Applications")
		d.want("False", "store.IsUpdateNeeded")
		d.want(notFound, "store.OpenApplication2", "Expense")
		d.want("[Submit|Approve|Read]", "all=app.Operations")
		d.want("Submit", "all.Item", 1)
		d.want(badArgument, "all.Item", 0)
		d.want(badArgument, "all.Item", 4)
		d.want("Read", "op=app.OpenOperation", "READ")
		d.want("3", "op.OperationID")
		d.want(notFound, "app.OpenOperation", "Write")
		d.want(notFound, "app.OpenScope", "europe/nord")
		d.want(notFound, "app.OpenRoleDefinition", "Submit expense")
		d.want("True", "app.ScopeExists", "Europe/Nord")
		d.want("False", "app.ScopeExists", "Europe")
		d.want("Employee", "role=app.OpenRole", "employee")
		d.want("[]", "role.Members")
		d.want("[Staff]", "role.AppMembers")
		d.want("[Submit expense]", "role.Tasks")
		d.want(`!COMException 80004001 ..."azbridge azman assign"`, "role.AddMember", cySID)
		d.want(`!COMException 80004001 ..."azbridge azman add operation"`, "op.OperationID", 9)
		d.want(`!COMException 80004001 ..."azbridge azman add scope"`, "app.CreateScope", "Asia")

		d.call("ben=app.InitializeClientContextFromName", `CORP\ben`)
		d.want(`CORP\ben`, "ben.UserSamCompat")
		d.want("[5|0|5]", "ben.AccessCheck", "audit\x00\xff", nil, list{2, typed("Int16:3"), 2})
		d.want("[0|0]", "ben.AccessCheck", nil, list{"Europe/Nord"}, typed("ints:2,3"))
		d.want("[0]", "ben.AccessCheck", "", list{nil}, list{typed("enum:Wednesday")})
		d.want("["+strings.Repeat("0|", 300)+"5]", "ben.AccessCheck", "", nil, append(slices.Repeat(list{3}, 300), 2))
		d.want("[0]", "ben.AccessCheck", "", nil, list{3}, list{nil}, list{nil})
		d.want("[0]", "ben.AccessCheck", "", nil, list{3}, 0, 0, 0, 0, 0)
		d.want("[0]", "ben.AccessCheck", "", nil, list{1}, list{"Amount", ""}, list{1, nil})
		d.want(couldNotTell+"Amount...", "ben.AccessCheck", "", nil, list{3, 1})
		d.want("!COMException 8007013E ...", "ben.AccessCheck", "", list{"Europe"}, list{3})
		d.want("!COMException 800710DD ...", "ben.AccessCheck", "", nil, list{3, 4})
		for _, args := range []list{
			{nil, list{}}, {nil, nil}, {nil, list{"3"}}, {nil, list{nil}}, {nil, list{typed("Int64:4294967299")}}, {list{"", "Europe/Nord"}, list{3}}, {list{1}, list{3}},
			{nil, list{3}, list{"a"}, list{}}, {nil, list{3}, list{"a", "a"}, list{1, 2}}, {nil, list{3}, list{"a"}, list{typed("object:")}},
			{nil, list{3}, list{"a"}, list{typed("grid:")}}, {nil, list{2}, list{"AzMan.roles"}, list{"Approver"}}, {nil, list{3}, list{"azbridge.old"}, list{"Permit"}},
		} {
			d.want(badArgument, "ben.AccessCheck", append(list{""}, args...)...)
		}
		d.call("p=ben.BizRuleParameters")
		d.want("ok", "p.AddParameters", list{"Amount", "Other"}, list{900, 1})
		d.want("5", "ben.AccessCheck2", "", "", 1)
		d.want("Claims of 500 or more need a manager.", "ben.GetBusinessRuleString")
		d.want("[Read]", "ben.GetOperations", "")
		d.want("ok", "p.AddParameter", "Amount", 9)
		d.want("9", "p.GetParameterValue", "Amount")
		d.want("[Submit|Approve|Read]", "ben.GetOperations", "Europe/Nord")
		d.want("0", "ben.AccessCheck2", "", nil, 3)
		d.want("", "ben.GetBusinessRuleString")
		d.want("ok", "p.Remove", "Amount")
		d.want("1", "p.Count")
		d.want(couldNotTell, "ben.GetTasks", nil)
		d.want(notFound, "ben.IsInRoleAssignment", "Europe/Nord", "Employee")
		d.want("[Staff]", "ben.GetGroups", "", 0)
		d.want("[]", "ben.GetGroups", "no such scope", 2)
		d.want("[|Europe/Nord] more", "ben.GetAssignedScopesPage", 0, 5, nil)
		d.want("[] end", "ben.GetAssignedScopesPage", 0, 5, typed("named:cursor"))
		d.want("ok", "ben.RoleForAccessCheck", "Approver")
		d.want("[0|5]", "ben.AccessCheck", "", list{"Europe/Nord"}, list{2, 3})
		d.want("ok", "ben.RoleForAccessCheck", "")
		d.want("[0|0]", "ben.AccessCheck", "", list{"Europe/Nord"}, list{2, 3})

		// The label of an empty context is nobody's name.
		d.call("c=app.InitializeClientContext2", `CORP\ada`)
		d.want("[]", "c.GetRoles")
		d.want("5", "c.AccessCheck2", "", "", 3)
		d.want("ok", "c.AddRoles", list{"Approver"}, "Europe/Nord")
		d.want("[Approver]", "c.GetRoles", "Europe/Nord")
		d.want("ok", "c.AddApplicationGroups", list{"Staff"})
		d.want("0", "c.AccessCheck2", "", "", 3)
		d.want(badArgument, "c.AddStringSids", list{"cy"})
		d.want("ok", "c.AddStringSids", list{cySID})
		d.want("5", "c.AccessCheck2", "", "", 3)
		d.want("ok", "c.AddRoles", list{"Chief"}, "")
		d.want(notFound, "c.AccessCheck2", "", "", 3)

		for identity, want := range map[string]string{
			"Name=x PrimarySid=S-1-5-21-7-7-7-7 GroupSid=" + staff:                           "[Employee]",
			"Name=x PrimarySid=S-1-5-21-7-7-7-7 GroupSid=" + staff + " DenyOnlySid=" + cySID: "[]",
			`Name=CORP\ada PrimarySid=S-1-5-21-10-20-30-1101 GroupSid=S-1-1-0`:               "[Auditor]",
			`Name=CORP\ada PrimarySid=S-1-5-21-10-20-30-1101`:                                "[Employee|Auditor]",
			"Name=ada": "!COMException 80070534 ...",
		} {
			d.call("c=app.InitializeClientContextFromIdentity", typed("identity:"+identity))
			d.want(want, "c.GetRoles")
		}
		d.want(badArgument, "app.InitializeClientContextFromName", "<SID=S-1-5-21-10-20-30-1101>")
		d.want(badArgument, "app.InitializeClientContextFromName", "")
		d.call("c=app.InitializeClientContextFromStringSid", "S-1-5-21-10-20-30-1101", 0)
		d.want("!COMException 80070534 ...<SID=S-1-5-21-10-20-30-1101> is unknown...", "c.GetRoles")

		d.open(s.storeURL(s.url)+"; Domain=CORP", "Expenses").call("c=app.InitializeClientContextFromName", "ada")
		d.want("True", "c.IsInRoleAssignment", "", "Auditor")
		d.want("ok", "new.Initialize", 2, s.storeURL(s.url))
		d.call("app=store.OpenApplication", "Expenses")
		d.want("!COMException 8007139F ...", "app.InitializeClientContextFromName", "ada")
		d.want(`!COMException 80004001 ..."azbridge azman init"`, "new.Initialize", 1, s.storeURL(s.url))
		for settings, want := range map[string]string{
			"msxml://C:/store.xml": "must be azbridge's", "azbridge:Nope": `"Nope"`, "http://pdp.example.org": "needs https", s.url + "; Timeout=5": "5s or 500ms",
			s.url + "; Timout=5s": `"timout"`, s.url + "; AzMan=": "AzMan is empty", "Token=x": "must be a server", s.url + "; Token=a; TokenFile=b": "either",
		} {
			d.want("!COMException 8007007B ..."+want+"...", "new.Initialize", 0, settings)
		}
	})
}

func TestParametersArriveAsFromCOM(t *testing.T) {
	onEachRuntime(t, func(t *testing.T, r runtime) {
		s := newSite(t).withExpenses()
		store := readFile(t, s.path("store.xml"))
		s.write("store.xml", store[:strings.Index(store, "<BizRule>")]+`<BizRule>v = AzBizRuleContext.GetParameter("v")
If IsArray(v) Then
  said = UBound(v) &amp; ":" &amp; Join(v, "+")
ElseIf VarType(v) = vbDate Then
  said = Year(v) &amp; " " &amp; Hour(v) &amp; ":" &amp; Minute(v)
ElseIf VarType(v) = vbDouble Then
  said = v &amp; " " &amp; Sgn(v - 500)
Else
  said = v
End If
AzBizRuleContext.BusinessRuleString = TypeName(v) &amp; " " &amp; said`+store[strings.Index(store, "</BizRule>"):])
		d := r.driver(t).open(s.serve(plain+expenses).storeURL(s.url), "Expenses")
		d.call("c=app.InitializeClientContextFromName", "ada", "CORP")
		for _, c := range []struct {
			value any
			want  string
		}{
			{" a\r\n\t<é😀> ", "String  a\r\n\t<é😀> "}, {"", "String "}, {"a\vb", "String a\ufffdb"}, {typed("Boolean:true"), "Boolean True"}, {typed("enum:Friday"), "Long 5"}, {typed("Char:A"), "Long 65"},
			{typed("Byte:7"), "Long 7"}, {typed("UInt64:7"), "Long 7"}, {typed("Single:0.1"), "Double 0.1 -1"},
			{typed("guid:6F9619FF-8B86-D011-B42D-00C04FC964FF"), "String 6f9619ff-8b86-d011-b42d-00c04fc964ff"},
			{typed("Decimal:499.99"), "Double 499.99 -1"}, {typed("Decimal:500.00"), "Double 500 0"},
			{typed("Decimal:500.00000000000000000001"), "Double 500 1"}, {typed("Decimal:499.99999999999999999999"), "Double 500 -1"},
			{typed("Utc:2027-01-05T18:30"), "Date 2027 18:30"}, {typed("Local:2027-01-05T18:30"), "Date 2027 18:30"}, {typed("Unspecified:2027-01-05T18:30"), "Date 2027 18:30"},
			{typed("Utc:2027-03-14T02:30"), "Date 2027 2:30"}, // the server's zone has no such hour
			{typed("Utc:0001-01-01T00:00"), "Date 1899 0:0"},
			{typed("ints:1,2"), "Variant() 1:1+2"}, {list{"one"}, "Variant() 0:one"}, {list{}, "Variant() -1:"},
		} {
			d.want("[5]", "c.AccessCheck", "", nil, list{1}, list{"v"}, list{c.value})
			d.want(c.want, "c.GetBusinessRuleString")
		}
		d.want(couldNotTell, "c.AccessCheck", "", nil, list{1}, list{"v"}, list{nil})
		d.want("", "c.GetBusinessRuleString")
		d.want(couldNotTell, "c.AccessCheck", "", nil, list{1}, list{"v"}, list{typed("Double:NaN")})
	})
}

func TestMicrosoftsSamplesThroughTheLibrary(t *testing.T) {
	onEachRuntime(t, func(t *testing.T, r runtime) {
		s, d := newSite(t), r.driver(t)
		s.write("store.xml", string(testenv.ReadSample(t, "azman/entlib-testAzStore.xml")))
		s.serve(plain + expenses)
		rows := strings.Split(strings.TrimSpace(string(testenv.ReadSample(t, "azman/entlib-expected.tsv"))), "\n")[1:]
		for _, line := range rows {
			row := strings.Split(strings.TrimSpace(line), "\t")
			if got := d.authorizeAsEnterpriseLibrary(s.storeURL(s.url), row[1], row[2], row[3], row[4]); got != row[6] || len(rows) != 8 {
				t.Errorf("%q: got %s", row, got)
			}
		}

		s.write("store.xml", string(testenv.ReadSample(t, "azman/sdk-webexpense.xml")))
		s.reload()
		d.open(s.storeURL(s.url), "Expense Web").call("c=app.InitializeClientContextFromStringSid", "S-1-5-21-2127521184-1604012920-1887927527-52217", 1)
		for _, amount := range []any{499, "499", typed("Decimal:499")} {
			d.want("[0]", "c.AccessCheck", "", list{""}, list{1}, list{"Amount"}, list{amount})
		}
		d.want("[5|0]", "c.AccessCheck", "", list{""}, list{1, 3}, list{"Amount"}, list{500})
		d.want("You are not authorized to submit an expense for the specified amount.", "c.GetBusinessRuleString")
	})
}

// authorizeAsEnterpriseLibrary makes the calls of its provider: a task is granted if all its direct operations are.
func (d *driver) authorizeAsEnterpriseLibrary(storeURL, application, scope, sid, asked string) string {
	d.want("ok", "new.Initialize", 0, storeURL)
	if strings.HasPrefix(d.call("app=store.OpenApplication", application), "!COMException") {
		return "error"
	}
	kind, name, _ := strings.Cut(asked, ":")
	name, _, _ = strings.Cut(name, " (")
	operations, container := []string{name}, "app"
	if scope != "" {
		container = "scope"
		d.want(scope, "scope=app.OpenScope", scope)
	}
	if kind == "task" {
		if strings.HasPrefix(d.call("task="+container+".OpenTask", name), "!COMException 80070490") {
			return "error:not-found"
		}
		if operations = items(d.call("task.Operations")); len(operations) == 0 {
			return "error:task-has-no-operations"
		}
	}
	var ids list
	for _, operation := range operations {
		d.want(operation, "op=app.OpenOperation", operation)
		ids = append(ids, typed("Int32:"+d.call("op.OperationID")))
	}
	d.call("c=app.InitializeClientContextFromStringSid", sid, 1)
	codes := slices.Compact(slices.Sorted(slices.Values(items(d.call("c.AccessCheck", asked, list{scope}, ids)))))
	return map[string]string{"0": "permit", "5": "deny", "0 5": "deny"}[strings.Join(codes, " ")]
}

func items(shown string) []string {
	if shown == "[]" {
		return nil
	}
	return strings.Split(strings.TrimSuffix(strings.TrimPrefix(shown, "["), "]"), "|")
}

func TestTheLibraryAgreesWithTheNaiveEvaluator(t *testing.T) {
	onEachRuntime(t, func(t *testing.T, r runtime) {
		s, d := newSite(t).withExpenses().serve(plain+expenses), r.driver(t)
		for seed := range uint64(4) {
			site := aztest.Awkward(seed)
			s.write("store.xml", string(site.XML))
			s.reload()
			d.want("ok", "new.Initialize", 0, s.storeURL(s.url))
			d.want("ok", "store.UpdateCache")
			for _, q := range site.Queries() {
				d.want(q.Application, "app=store.OpenApplication", q.Application)
				d.call("c=app.InitializeClientContext2", "")
				for _, sid := range q.SIDs {
					d.want("ok", "c.AddStringSids", list{sid})
				}
				want, whole := aztest.NaiveList(site.Store, q)
				got := d.list(q)
				if slices.Sort(got); whole && !slices.Equal(got, want) || !whole && (len(got) != 1 || !strings.HasPrefix(got[0], "!COMException 80004005")) {
					t.Fatalf("seed %d, %+v: got %q, want %q, whole %v", seed, q, got, want, whole)
				}
				if q.Action != "roles" {
					continue
				}
				outcome := func(action, yes, no string) string {
					q.Action = action
					return map[sdk.Effect]string{sdk.Permit: yes, sdk.Deny: no, sdk.Failed: couldNotTell}[aztest.Naive(site.Store, q, nil)]
				}
				d.want(outcome("role:role0", "True", "False"), "c.IsInRoleAssignment", q.Scope, "role0")
				for id := 10; id < 15; id++ {
					d.want(outcome(fmt.Sprint("id:", id), "0", "5"), "c.AccessCheck2", "", q.Scope, id)
				}
			}
		}
	})
}

// list puts a query to the members that stand for it. An exception is the one item.
func (d *driver) list(q aztest.Question) []string {
	level := "app"
	if q.Scope != "" {
		level = "scope"
		d.want(q.Scope, "scope=app.OpenScope", q.Scope)
	}
	if role, ok := strings.CutPrefix(q.Action, "members:"); ok {
		d.want(role, "role="+level+".OpenRole", role)
		return append(items(d.call("role.Members")), items(d.call("role.AppMembers"))...)
	}
	if q.Action == "scopes" {
		page := d.call("c.GetAssignedScopesPage", 0, 100, nil)
		if page == "[] more" {
			return []string{""}
		}
		return items(strings.TrimSuffix(strings.TrimSuffix(page, " more"), " end"))
	}
	call := map[string]list{
		"roles": {"c.GetRoles", q.Scope}, "tasks": {"c.GetTasks", q.Scope}, "operations": {"c.GetOperations", q.Scope},
		"groups": {"c.GetGroups", q.Scope, 0}, "store-groups": {"c.GetGroups", q.Scope, 2},
		"all-scopes": {"app.Scopes"}, "all-operations": {"app.Operations"}, "all-tasks": {level + ".Tasks"}, "all-roles": {level + ".Roles"},
	}[q.Action]
	return items(d.call(call[0].(string), call[1:]...))
}

func TestEachAnswerIsOneRoundTrip(t *testing.T) {
	onEachRuntime(t, func(t *testing.T, r runtime) {
		s := newSite(t).withExpenses().serve(plain + expenses)
		var trips atomic.Int64
		middle := s.tamperer(func(_ *http.Request, reply string) string { trips.Add(1); return reply })
		middle.Start()
		d := r.driver(t).open(s.storeURL(middle.URL), "Expenses")
		d.want("Employee", "role=app.OpenRole", "Employee")
		count := func(want int64, member string, args ...any) {
			t.Helper()
			trips.Store(0)
			if got := d.call(member, args...); strings.HasPrefix(got, "!") || trips.Load() != want {
				t.Errorf("%s gave %s in %d round trips, want %d", member, got, trips.Load(), want)
			}
		}
		count(0, "new.Initialize", 0, s.storeURL(middle.URL))
		count(0, "store.UpdateCache")
		count(0, "app=store.OpenApplication", "Expenses")
		count(0, "app.InitializeClientContextFromStringSid", cySID, 0)
		count(0, "c=app.InitializeClientContextFromName", "cy", "CORP")
		count(1, "c.AccessCheck", "", nil, list{1, 2, 3})
		count(1, "c.GetGroups", "", 0)
		count(1, "c.GetAssignedScopesPage", 0, 1, nil)
		for _, member := range []string{"c.GetRoles", "c.GetTasks", "c.GetOperations", "app.Operations", "app.Roles", "role.MembersName"} {
			count(1, member, slices.Repeat(list{""}, strings.Count(member, "c.Get"))...)
		}
	})
}

// BenchmarkAzManLibrary reports each call's time against that of an AccessCheck of one operation,
// as the median of interleaved rounds, on 10,000 users and 1,000 roles.
func BenchmarkAzManLibrary(b *testing.B) {
	for _, name := range []string{"dotnet", "mono"} {
		b.Run(name, func(b *testing.B) {
			s, site := newSite(b), aztest.Large(10_000, 1_000, 1_000)
			var subjects strings.Builder
			for _, user := range site.Users {
				fmt.Fprintf(&subjects, `<Subject name="%s" sid="%s"/>`, user.Name, user.SIDs[0])
			}
			s.write("subjects.xml", "<SubjectMap>"+subjects.String()+"</SubjectMap>")
			s.write("store.xml", string(site.XML))
			d := runtimes(b)[name].driver(b).open(s.serve(plain+expenses).storeURL(s.url), "App0")
			d.call("c=app.InitializeClientContextFromName", site.Users[0].Name)
			// Half of the operations are granted.
			var twenty list
			for i, granted := range items(d.call("c.GetOperations", ""))[:10] {
				twenty = append(twenty, typed("Int32:"+strings.TrimPrefix(granted, "op")), 100*i+1)
			}
			nanoseconds := func(member string, args ...any) float64 {
				n, err := strconv.ParseFloat(d.call(member+"*200", args...), 64)
				if err != nil {
					b.Fatal(err)
				}
				return n
			}
			var rounds [3][]float64
			for round := range 101 {
				one := nanoseconds("c.AccessCheck", "audit", nil, twenty[:1])
				for i, figure := range []float64{one / 1000, nanoseconds("c.GetRoles", "") / one, nanoseconds("c.AccessCheck", "audit", nil, twenty) / one} {
					if round >= 20 { // the first ones warm the compiler up
						rounds[i] = append(rounds[i], figure)
					}
				}
			}
			for i, unit := range []string{"µs/check", "roles/check", "twenty/check"} {
				b.ReportMetric(slices.Sorted(slices.Values(rounds[i]))[len(rounds[i])/2], unit)
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}
