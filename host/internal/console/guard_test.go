package console_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
)

func TestAGuardsRolesDoNotShowAsGrants(t *testing.T) {
	store := func(application, role, members string) string {
		return `<AzAdminManager><AzApplication Name="` + application + `"><AzOperation Guid="o" Name="read"/><AzRole Name="` + role +
			`"><OperationLink>o</OperationLink>` + members + `</AzRole></AzApplication></AzAdminManager>`
	}
	site := &aztest.Site{
		Users: []aztest.User{{Name: "amy", SIDs: []string{"S-1-9-1"}}, {Name: "bob", SIDs: []string{"S-1-9-2"}}, {Name: "cy", SIDs: []string{"S-1-9-3"}}},
		XML:   []byte(store("Local", "Reader", "<Member>S-1-9-1</Member><Member>S-1-9-2</Member>")),
	}
	path := testsite.Generated(t, site, []testsite.Policy{{Application: "Local"}}, testsite.Config+
		"  vo: {builtin: azman, files: {store: vo.xml}, config: {application: VO}}\nchains: {main: {enrich: [subjects, resources], guard: [vo], decide: [rbac]}}")
	testenv.WriteFiles(t, filepath.Dir(path), map[string]string{"vo.xml": store("VO", "Member", "<Member>S-1-9-1</Member><Member>S-1-9-3</Member>")})
	s := start(t, path)
	for page, wants := range map[string][]string{
		"person?name=amy": {"role Reader holds", "role Member passes a guard", "the guard vo must permit too"},
		"person?name=bob": {"role Reader refused", "holds none of its roles", "!Reader holds"},
		"person?name=cy":  {"role Member passes a guard", "!Member holds", "!read holds"},
		"policy?handler=vo&id=application:VO/role:Member":             {"2 to pass a guard", "vo, as a guard", "!outright"},
		"policy?handler=rbac&id=application:Local/role:Reader":        {"1 outright, 1 refused"},
		"matrix?application=vo+application:VO":                        {"vo stands as a guard"},
		"matrix?application=rbac+application:Local":                   {"!stands as a guard"},
		"search?q=" + testsite.Resource(0):                            {`The guard vo must permit it too, by application "VO".`},
		"try?subject=cy&action=read&resource=" + testsite.Resource(0): {"Deny", "guard, which must permit and grants nothing by itself"},
	} {
		got := textOf(t, s.Get("/console/"+page).Body)
		for _, want := range wants {
			if words, absent := strings.CutPrefix(want, "!"); strings.Contains(got, words) == absent {
				t.Errorf("%s: want %q in %s", page, want, got)
			}
		}
	}
}
