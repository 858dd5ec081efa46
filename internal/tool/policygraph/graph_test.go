package policygraph

import (
	"fmt"
	"slices"
	"testing"

	"github.com/azbridge/azbridge/sdk"
)

func item(kind, id, parent string, links ...string) sdk.Item {
	return sdk.Item{Kind: kind, ID: id, Name: id, Parent: parent, Links: links}
}

func TestOperationsSurviveLoopsAndPreferTheWayWithNoRule(t *testing.T) {
	g := New([]sdk.Item{
		item(Role, "role", "role", "ruled", "plain", "missing"),
		item(Task, "ruled", "", "rule", "a", "b"),
		item(Task, "plain", "", "inner", "role"),
		item(Task, "inner", "", "b", "plain"),
		item(Rule, "rule", ""), item(Operation, "a", ""), item(Operation, "b", ""), item(Operation, "c", ""),
	})
	got := g.Operations(g.Item("role"))
	if len(got) != 2 || got[g.Item("a")] != UnderRule || got[g.Item("b")] != Always {
		t.Errorf("reached %v", got)
	}
	if around := g.Containers(g.Item("role")); len(around) != 1 {
		t.Errorf("an item inside itself has %d containers", len(around))
	}
}

func TestCompareIgnoresOrderAndPlace(t *testing.T) {
	before := []sdk.Item{item(Application, "app", ""), item(Role, "same", "app", "a", "b"), item(Role, "r", "app", "a"), item(Operation, "a", "app"), item(Operation, "b", "app"), item(Group, "gone", "app")}
	after := []sdk.Item{item(Application, "app", ""), item(Role, "same", "app", "b", "a"), item(Role, "r", "app", "b"), item(Operation, "a", "app"), item(Operation, "b", "app"), item(Task, "new", "")}
	after[1].Place = "store.xml:9"
	before[2].Facts, after[2].Facts = sdk.Attributes{"members": {"x", "y"}}, sdk.Attributes{"members": {"y", "z"}}
	var got []string
	for _, c := range Compare(New(before), New(after)) {
		got = append(got, fmt.Sprintln(c.Label, c.Old != nil, c.New != nil, len(c.Linked), len(c.Unlinked), c.Facts))
	}
	want := []string{"role \"r\" in app true true 1 1 [{members [z] [x]}]\n", "task \"new\" false true 0 0 []\n", "group \"gone\" in app true false 0 0 []\n"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
