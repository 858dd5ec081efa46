package lint

import (
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
)

func read(t *testing.T, xml string) *azstore.Store {
	t.Helper()
	store, err := azstore.Read("store.xml", []byte(xml))
	if err != nil {
		t.Fatal(err)
	}
	return store
}

func TestScopeRoleBeneathAWiderOne(t *testing.T) {
	const (
		idle, others = "scope-restricts-nothing", "scope-admits-others"
		r, w         = "<OperationLink>r</OperationLink>", "<OperationLink>w</OperationLink>"
		both, ruled  = "<TaskLink>both</TaskLink>", "<TaskLink>ruled</TaskLink>"
		staff, most  = "<AppMemberLink>staff</AppMemberLink>", "<AppMemberLink>most</AppMemberLink>"
		ann, bob     = "<Member>S-1-5-21-1-2-3-1000</Member>", "<Member>S-1-9-2</Member>"
		guest        = "<Member>S-1-5-21-1-2-3-501</Member>"
		all, users   = "<Member>S-1-1-0</Member>", "<Member>S-1-5-11</Member>"
	)
	for _, c := range []struct{ application, scope, want string }{
		{r + ann, r + ann, idle},
		{both + staff, r + w + bob, idle},
		{r + w + ann + bob, ruled + staff, idle},
		{ruled + most, ruled + most, idle},
		{r + all, r + ann + guest, idle},
		{r + users, r + ann, idle},
		{r + users, r + guest, others},
		{r + all, r + bob, others},
		{r + ann, r + bob, others},
		{r + most, r + ann, others},
		{r + ann, both + ann, ""},
		{ruled + ann, r + ann, ""},
		{r, r + ann, ""},
		{r + ann, ann, ""},
	} {
		got := ""
		for _, f := range Check(read(t, `<AzAdminManager><AzApplication Name="A"><AzOperation Guid="r" Name="r"/><AzOperation Guid="w" Name="w"/>
<AzTask Guid="both" Name="both">`+r+w+`</AzTask><AzTask Guid="ruled" Name="ruled"><BizRule>x = 1</BizRule>`+r+`</AzTask>
<AzApplicationGroup Guid="staff" Name="staff" GroupType="Basic">`+ann+bob+`</AzApplicationGroup>
<AzApplicationGroup Guid="most" Name="most" GroupType="Basic">`+ann+`<NonMember>S-1-9-9</NonMember></AzApplicationGroup>
<AzRole Name="Wide">`+c.application+`</AzRole>
<AzScope Name="s"><AzRole Name="Narrow">`+c.scope+`</AzRole></AzScope></AzApplication></AzAdminManager>`), nil) {
			if f.Code == idle || f.Code == others {
				if got += f.Code; f.Place != "store.xml:6" || !strings.Contains(f.Message, `role "Wide" of the application (line 5)`) {
					t.Errorf("got %+v", f)
				}
			}
		}
		if got != c.want {
			t.Errorf("%s beneath %s: got %q, want %q", c.scope, c.application, got, c.want)
		}
	}
}

func TestRoleThatRestrictsNothingCanGo(t *testing.T) {
	removed := 0
	for seed := range uint64(100) {
		site := aztest.Random(seed, aztest.Options{Rules: true, Queries: true})
		store := read(t, string(site.XML))
		for _, f := range Check(store, nil) {
			if f.Code != "scope-restricts-nothing" {
				continue
			}
			removed++
			for c := range store.Containers() {
				c.Roles = slices.DeleteFunc(c.Roles, func(role *azstore.Role) bool { return role.Line == f.line })
			}
		}
		for _, q := range site.Questions() {
			if got, want := aztest.Naive(store, q, nil), aztest.Naive(site.Store, q, nil); got != want && !strings.HasPrefix(q.Action, "role:") {
				t.Fatalf("seed %d, %+v: %v became %v", seed, q, want, got)
			}
		}
	}
	if removed < 10 {
		t.Errorf("only %d roles were reported", removed)
	}
}
