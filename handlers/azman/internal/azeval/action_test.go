package azeval_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azeval"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/sdk"
)

// In namesakes, S-1-9-1 is granted "read", S-1-9-2 "erase", and S-1-9-3 everything.
const namesakes = `<AzAdminManager><AzApplication Name="A">
<AzOperation Guid="r" Name="read"><OperationID>1</OperationID></AzOperation>
<AzOperation Guid="e" Name="erase"><OperationID>99</OperationID></AzOperation>
<AzOperation Guid="n" Name="1"><OperationID>7</OperationID></AzOperation>
<AzOperation Guid="s" Name="8"><OperationID>8</OperationID></AzOperation>
<AzTask Guid="t1" Name="99"><OperationLink>r</OperationLink></AzTask>
<AzTask Guid="t2" Name="Erase"><OperationLink>r</OperationLink></AzTask>
<AzTask Guid="t3" Name="Work"><OperationLink>e</OperationLink></AzTask>
<AzTask Guid="t4" Name="Read"><OperationLink>r</OperationLink></AzTask>
<AzTask Guid="t5" Name="007"/>
<AzRole Name="R"><OperationLink>r</OperationLink><Member>S-1-9-1</Member><Member>S-1-9-3</Member></AzRole>
<AzRole Name="E"><OperationLink>e</OperationLink><Member>S-1-9-2</Member><Member>S-1-9-3</Member></AzRole>
<AzRole Name="N"><OperationLink>n</OperationLink><OperationLink>s</OperationLink><Member>S-1-9-3</Member></AzRole>
<AzScope Name="s"><AzTask Guid="t6" Name="work"><OperationLink>r</OperationLink></AzTask>
<AzTask Guid="t7" Name="8"><OperationLink>r</OperationLink></AzTask></AzScope>
</AzApplication></AzAdminManager>`

func TestActionWithTwoMeanings(t *testing.T) {
	const permit, deny, failed = sdk.Permit, sdk.Deny, sdk.Failed
	o := &oracle{policy: azeval.Compile(read(t, []byte(namesakes))), says: aztest.Literal}
	for _, c := range []struct {
		scope, action string
		want          [3]sdk.Effect
		reason        string // for the first subject
	}{
		{"", "99", [3]sdk.Effect{failed, failed, permit}, `task "99" (store.xml:6), which is granted, and operation "erase" with id 99 (store.xml:3), which is refused`},
		{"", "099", [3]sdk.Effect{deny, permit, permit}, ""},
		{"", "1", [3]sdk.Effect{failed, deny, permit}, `operation "1" with id 7 (store.xml:4), which is refused, and operation "read" with id 1`},
		{"", "007", [3]sdk.Effect{deny, deny, failed}, ""},
		{"", "erase", [3]sdk.Effect{failed, failed, permit}, `operation "erase" with id 99 (store.xml:3), which is refused, and task "Erase"`},
		{"", "Erase", [3]sdk.Effect{failed, failed, permit}, ""},
		{"", "read", [3]sdk.Effect{permit, deny, permit}, ""},
		{"", "work", [3]sdk.Effect{deny, permit, permit}, ""},
		{"s", "work", [3]sdk.Effect{failed, failed, permit}, `task "work" of scope "s" (store.xml:14), which is granted, and task "Work" (store.xml:8)`},
		{"", "8", [3]sdk.Effect{deny, deny, permit}, ""},
		{"s", "8", [3]sdk.Effect{failed, deny, permit}, ""},
	} {
		for i, sid := range []string{"S-1-9-1", "S-1-9-2", "S-1-9-3"} {
			for _, detail := range []azeval.Detail{azeval.EffectOnly, azeval.WithReason, azeval.WithTrace} {
				got := decide(t, o, aztest.Question{Application: "A", Scope: c.scope, Action: c.action, SIDs: []string{sid}}, detail)
				if got.Effect != c.want[i] || i == 0 && detail > azeval.EffectOnly && !strings.Contains(got.Reason, c.reason) {
					t.Errorf("%s asks %q in %q: got %v (%s), want %v (%s)", sid, c.action, c.scope, got.Effect, got.Reason, c.want[i], c.reason)
				}
			}
		}
	}
}

func TestDecideOperationIgnoresNamesakes(t *testing.T) {
	policy := azeval.Compile(read(t, []byte(namesakes)))
	at, _ := policy.Target("A", "")
	check, err := policy.Begin(azeval.Subject{SIDs: []string{"S-1-9-2"}}, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer check.End()
	for name, want := range map[string]sdk.Effect{"erase": sdk.Permit, "Work": sdk.Deny, "99": sdk.Deny} {
		if got := check.DecideOperation(at, name, azeval.EffectOnly).Effect; got != want {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

func TestAmbiguities(t *testing.T) {
	var lines []int
	for _, a := range azeval.Compile(read(t, []byte(namesakes))).Ambiguities() {
		lines = append(lines, a.Line)
	}
	// Task "Read" needs just what operation "read" does, so the two never differ.
	if slices.Sort(lines); !slices.Equal(lines, []int{4, 6, 7, 10, 14, 15}) {
		t.Errorf("got the lines %v", lines)
	}
}
