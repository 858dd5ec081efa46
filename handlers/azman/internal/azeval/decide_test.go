package azeval_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/sdk"
)

// In office, S-1-9-1 is a physicist, and S-1-9-2 is one who is suspended.
const office = `<AzAdminManager><AzApplication Name="Jobs">
<AzOperation Guid="o1" Name="run"><OperationID>1</OperationID></AzOperation>
<AzOperation Guid="o2" Name="big"/><AzOperation Guid="o3" Name="audit"/><AzOperation Guid="o4" Name="either"/>
<AzOperation Guid="o5" Name="Twin"/><AzOperation Guid="o6" Name="twin"/><AzOperation Guid="o7" Name="neither"/>
<AzTask Guid="t1" Name="Run jobs"><OperationLink>o1</OperationLink></AzTask>
<AzTask Guid="t2" Name="Big jobs"><BizRule>x = false</BizRule><OperationLink>o1</OperationLink><OperationLink>o2</OperationLink></AzTask>
<AzTask Guid="t3" Name="Partial"><OperationLink>o1</OperationLink><OperationLink>gone</OperationLink></AzTask>
<AzTask Guid="t4" Name="Outer"><TaskLink>t1</TaskLink></AzTask>
<AzApplicationGroup Guid="g1" Name="Physicists" GroupType="Basic"><Member>S-1-9-1</Member><Member>S-1-9-2</Member><AppNonMemberLink>g2</AppNonMemberLink></AzApplicationGroup>
<AzApplicationGroup Guid="g2" Name="Suspended" GroupType="Basic"><Member>S-1-9-2</Member></AzApplicationGroup>
<AzApplicationGroup Guid="g3" Name="Interns" GroupType="LdapQuery"><LdapQuery>(down=1)</LdapQuery></AzApplicationGroup>
<AzApplicationGroup Guid="g4" Name="Staff" GroupType="Basic"><AppMemberLink>g1</AppMemberLink><AppNonMemberLink>g3</AppNonMemberLink></AzApplicationGroup>
<AzApplicationGroup Guid="g5" Name="Nobody" GroupType="Basic"><AppMemberLink>g3</AppMemberLink><AppNonMemberLink>g3</AppNonMemberLink></AzApplicationGroup>
<AzRole Name="Submitter"><TaskLink>t2</TaskLink><TaskLink>t1</TaskLink><AppMemberLink>g1</AppMemberLink></AzRole>
<AzRole Name="Auditor"><OperationLink>o3</OperationLink><OperationLink>o4</OperationLink><AppMemberLink>g4</AppMemberLink></AzRole>
<AzRole Name="Intern"><OperationLink>o4</OperationLink><AppMemberLink>g3</AppMemberLink></AzRole>
<AzRole Name="Empty"><Member>S-1-9-4</Member><OperationLink>o7</OperationLink><AppMemberLink>g5</AppMemberLink></AzRole>
<AzScope Name="gpu"><AzRole Name="Guest"><TaskLink>t4</TaskLink><OperationLink>o5</OperationLink><Member>S-1-9-3</Member></AzRole></AzScope>
</AzApplication></AzAdminManager>`

func TestReasons(t *testing.T) {
	policy := azeval.Compile(read(t, []byte(office)))
	for _, c := range []struct {
		sid, scope, action string
		effect             sdk.Effect
		asked              int
		reason             string
	}{
		{"s-1-9-01", "", "RUN", sdk.Permit, 0, `Alice is in group "Physicists", assigned role "Submitter", whose task "Run jobs" includes "run"`},
		{"S-1-9-3", "gpu", "1", sdk.Permit, 0, `Alice is assigned role "Guest" of scope "gpu", whose task "Outer" includes task "Run jobs", which includes "run"`},
		{"S-1-9-3", "gpu", "Twin", sdk.Permit, 0, `Alice is assigned role "Guest" of scope "gpu", which includes "Twin"`},
		{"S-1-9-3", "gpu", "twin", sdk.Deny, 0, `Alice holds no role that includes "twin" in scope "gpu" of application "Jobs"`},
		{"S-1-9-3", "gpu", "TWIN", sdk.Failed, 0, `"TWIN" names both operation "Twin" (store.xml:4), which is granted, and operation "twin" (store.xml:4), which is refused; rename one of them`},
		{"S-1-9-3", "", "run", sdk.Deny, 0, `Alice holds no role that includes "run" in application "Jobs"`},
		{"S-1-9-3", "GPU", "run", sdk.Deny, 0, `scope "GPU" is not in application "Jobs"`},
		{"S-1-9-2", "", "big", sdk.Deny, 0, `Alice is excluded from group "Physicists" as a member of group "Suspended", and so from role "Submitter", which includes "big"`},
		{"S-1-9-1", "", "big", sdk.Deny, 1, `the rule of task "Big jobs" in role "Submitter" refuses "big"`},
		{"S-1-9-1", "", "Big jobs", sdk.Deny, 1, `the rule of task "Big jobs" in role "Submitter" refuses "big", which task "Big jobs" needs`},
		{"S-1-9-1", "", "outer", sdk.Permit, 0, `every operation of task "Outer" is granted; for one, Alice is in group "Physicists", assigned role "Submitter", whose task "Run jobs" includes "run"`},
		{"S-1-9-1", "", "Partial", sdk.Failed, 0, `task "Partial" (store.xml:7) has a broken link, so not all of its operations are known`},
		{"S-1-9-1", "", "audit", sdk.Failed, 1, `the answer depends on the query of group "Interns" (store.xml:11), which cannot be evaluated: it broke`},
		{"S-1-9-3", "", "audit", sdk.Deny, 0, `Alice holds no role that includes "audit" in application "Jobs"`},
		{"S-1-9-1", "", "either", sdk.Permit, 1, `Alice is granted "either" whatever the query of group "Interns" would have said`},
		{"S-1-9-1", "", "neither", sdk.Deny, 1, `Alice is refused "neither" whatever the query of group "Interns" would have said`},
		{"S-1-9-1", "", "-1", sdk.Deny, 0, `no operation or task "-1" is found in application "Jobs"`},
	} {
		o := &oracle{policy: policy, says: aztest.Literal}
		got := decide(t, o, aztest.Question{Application: "jobs", Scope: c.scope, Action: c.action, SIDs: []string{c.sid}}, azeval.WithReason)
		if got.Effect != c.effect || got.Reason != c.reason || len(o.asked) != c.asked || (got.RestsOn != 0) != (c.asked > 0) {
			t.Errorf("%s %s: got %+v after asking %q\nwant %v: %s", c.sid, c.action, got, o.asked, c.effect, c.reason)
		}
	}
}

func TestTraces(t *testing.T) {
	policy := azeval.Compile(read(t, []byte(office)))
	for question, want := range map[[2]string]string{
		{"S-1-9-1", "run"}:   "0 Alice held, 1 Physicists held, 2 Submitter held, 3 Run jobs held, 4 run held",
		{"S-1-9-2", "run"}:   "0 Alice held, 1 Physicists broken, 2 Suspended broken, 2 Submitter noted, 3 Run jobs noted, 4 run noted",
		{"S-1-9-3", "run"}:   "0 Alice held, 1 Submitter broken, 2 Run jobs noted, 3 run noted",
		{"S-1-9-1", "big"}:   "0 Alice held, 1 Physicists held, 2 Submitter held, 3 Big jobs broken, 4 Big jobs broken, 4 big noted",
		{"S-1-9-1", "audit"}: "0 Alice held, 1 Physicists held, 2 Staff unknown, 3 Interns unknown, 3 Auditor noted, 4 audit noted",
		{"S-1-9-1", "twin"}:  "0 Alice held, 1 twin broken",
	} {
		q := aztest.Question{Application: "Jobs", Action: question[1], SIDs: question[:1]}
		var steps []string
		for _, step := range decide(t, &oracle{policy: policy, says: aztest.Literal}, q, azeval.WithTrace).Trace {
			steps = append(steps, fmt.Sprint(step.Depth, " ", step.Name, " ", step.Outcome))
		}
		if got := strings.Join(steps, ", "); got != want {
			t.Errorf("%v:\n got %s\nwant %s", question, got, want)
		}
	}
}

func TestRoles(t *testing.T) {
	policy := azeval.Compile(read(t, []byte(office)))
	at, _ := policy.Target("Jobs", "gpu")
	check, err := policy.Begin(azeval.Subject{SIDs: []string{"S-1-9-3", "S-1-9-1"}}, &oracle{policy: policy, says: aztest.Literal})
	if err != nil {
		t.Fatal(err)
	}
	defer check.End()
	var got []string
	for _, role := range check.Roles(at) {
		got = append(got, role.Scope+"/"+role.Name+" "+role.Effect.String())
	}
	if want := []string{"/Submitter Permit", "/Auditor Failed", "/Intern Failed", "gpu/Guest Permit"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// Each level doubles the paths, so an evaluator with no memory would never finish.
func TestDiamondsCostNoMoreThanChains(t *testing.T) {
	xml := `<AzAdminManager><AzApplication Name="A"><AzOperation Guid="o" Name="op"/>
<AzTask Guid="t0" Name="t0"><BizRule>x = false</BizRule><OperationLink>o</OperationLink></AzTask>
<AzApplicationGroup Guid="g0" Name="g0" GroupType="LdapQuery"><LdapQuery>(title=yes)</LdapQuery></AzApplicationGroup>
<AzRole Name="R"><TaskLink>t99</TaskLink><AppMemberLink>g99</AppMemberLink></AzRole>`
	for i := 1; i < 100; i++ {
		xml += fmt.Sprintf(`<AzTask Guid="t%d" Name="t%[1]d"><TaskLink>t%d</TaskLink><TaskLink>t%[2]d</TaskLink></AzTask>
<AzApplicationGroup Guid="g%[1]d" Name="g%[1]d" GroupType="Basic"><AppMemberLink>g%[2]d</AppMemberLink><AppMemberLink>g%[2]d</AppMemberLink></AzApplicationGroup>`, i, i-1)
	}
	o := &oracle{policy: azeval.Compile(read(t, []byte(xml+"</AzApplication></AzAdminManager>"))), says: aztest.Literal}
	got := decide(t, o, aztest.Question{Application: "A", Action: "op", SIDs: []string{"S-1-9-1"}}, azeval.WithTrace)
	if want := []string{`the query of group "g0"`, `the rule of task "t0"`}; got.Effect != sdk.Deny || !slices.Equal(o.asked, want) {
		t.Errorf("got %v after asking %q", got.Effect, o.asked)
	}
}

// The last SID counts however many come before it.
func TestManySIDs(t *testing.T) {
	o := &oracle{policy: azeval.Compile(read(t, []byte(office))), says: aztest.Literal}
	for n := range 20 {
		for _, c := range []struct {
			many, last string
			want       sdk.Effect
		}{{"S-1-9-4", "S-1-9-1", sdk.Permit}, {"S-1-9-1", "S-1-9-2", sdk.Deny}} {
			q := aztest.Question{Application: "Jobs", Action: "run", SIDs: append(slices.Repeat([]string{c.many}, n), c.last)}
			if got := decide(t, o, q, azeval.EffectOnly).Effect; got != c.want {
				t.Errorf("%v: got %v", q.SIDs, got)
			}
		}
	}
}

func TestARuleIsANearerMissThanAnExclusion(t *testing.T) {
	const store = `<AzAdminManager><AzApplication Name="A"><AzOperation Guid="o1" Name="big"/><AzOperation Guid="o2" Name="late"/>
<AzTask Guid="t" Name="T"><BizRule>x = false ' Too big.</BizRule><OperationLink>o1</OperationLink></AzTask>
<AzApplicationGroup Guid="out" Name="Out" GroupType="Basic"><Member>S-1-9-1</Member><NonMember>S-1-9-1</NonMember></AzApplicationGroup>
<AzApplicationGroup Guid="quiet" Name="Quiet" GroupType="Bizrule"><BizRule>x = false</BizRule></AzApplicationGroup>
<AzApplicationGroup Guid="day" Name="Day" GroupType="Bizrule"><BizRule>x = false ' Too
late.</BizRule></AzApplicationGroup>
<AzRole Name="First"><OperationLink>o1</OperationLink><OperationLink>o2</OperationLink><AppMemberLink>out</AppMemberLink></AzRole>
<AzRole Name="Second"><TaskLink>t</TaskLink><Member>S-1-9-1</Member></AzRole>
<AzRole Name="Third"><OperationLink>o2</OperationLink><AppMemberLink>quiet</AppMemberLink><AppMemberLink>day</AppMemberLink></AzRole>
</AzApplication></AzAdminManager>`
	o := &oracle{policy: azeval.Compile(read(t, []byte(store))), says: aztest.Literal}
	for action, want := range map[string]string{"big": `Too big. (the rule of task "T" refuses "big")`, "late": `Too late. (the rule of group "Day" refuses "late")`} {
		if got := decide(t, o, aztest.Question{Application: "A", Action: action, SIDs: []string{"S-1-9-1"}}, azeval.WithReason); got.Reason != want {
			t.Errorf("got %q, want %q", got.Reason, want)
		}
	}
}
