package trial_test

import (
	"fmt"
	"testing"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/ldap/trial"
	"github.com/azbridge/azbridge/sdk"
)

func TestChangesAnswerAsTheEditedDirectoryWould(t *testing.T) {
	content := []byte("dn: dc=x\n\ndn: ou=a,dc=x\ndescription: note\ndescription: old\n")
	value := func(text string) []directory.Value { return []directory.Value{{Attribute: "description", Text: text}} }
	changes := []directory.Change{
		{DN: "ou=a,dc=x", Remove: value("old"), Add: value("new")},
		{DN: "ou=B,ou=a,dc=x", Create: true},
		{DN: "ou=c,ou=B,ou=a,dc=x", Create: true, Add: value("made")},
	}
	edited, err := directory.EditLDIF("f", content, changes)
	if err != nil {
		t.Fatal(err)
	}
	before, _ := directory.FromLDIF("f", content)
	after, _ := directory.FromLDIF("f", edited)
	search, _ := trial.Of(trial.With(t.Context(), "d", trial.Changes(changes)), "d", before.Search)
	result := func(ask trial.Search, s sdk.Search) string {
		found, err := ask(t.Context(), s)
		text := fmt.Sprint(err)
		for _, entry := range found {
			text += fmt.Sprint(entry.DN, entry.Attributes)
		}
		return text
	}
	for _, base := range []string{"dc=x", "OU=A,dc=x", "ou=b,ou=a,dc=x", "ou=c,ou=b,ou=a,dc=x", "ou=absent,dc=x"} {
		for _, scope := range []sdk.Scope{sdk.ScopeBase, sdk.ScopeOne, sdk.ScopeSubtree} {
			for _, s := range []sdk.Search{{}, {Attributes: []string{"Description"}}, {Filter: "(ou=c)", Attributes: []string{"*"}}} {
				s.Base, s.Scope = base, scope
				if got, want := result(search, s), result(after.Search, s); got != want {
					t.Errorf("%+v: got %s, want %s", s, got, want)
				}
			}
		}
	}
	if found, err := search(t.Context(), sdk.Search{Base: "dc=x", Scope: sdk.ScopeSubtree, Filter: "(description=new)"}); err == nil {
		t.Errorf("a filter on a changed value gave %v", found)
	}
}
