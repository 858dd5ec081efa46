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
		item(sdk.KindRole, "role", "role", "ruled", "plain", "missing"),
		item(sdk.KindTask, "ruled", "", "rule", "a", "b"),
		item(sdk.KindTask, "plain", "", "inner", "role"),
		item(sdk.KindTask, "inner", "", "b", "plain"),
		item(sdk.KindRule, "rule", ""), item(sdk.KindOperation, "a", ""), item(sdk.KindOperation, "b", ""), item(sdk.KindOperation, "c", ""),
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
	before := []sdk.Item{item(sdk.KindApplication, "app", ""), item(sdk.KindRole, "same", "app", "a", "b"), item(sdk.KindRole, "r", "app", "a"), item(sdk.KindOperation, "a", "app"), item(sdk.KindOperation, "b", "app"), item(sdk.KindGroup, "gone", "app")}
	after := []sdk.Item{item(sdk.KindApplication, "app", ""), item(sdk.KindRole, "same", "app", "b", "a"), item(sdk.KindRole, "r", "app", "b"), item(sdk.KindOperation, "a", "app"), item(sdk.KindOperation, "b", "app"), item(sdk.KindTask, "new", "")}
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
