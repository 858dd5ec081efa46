package azman_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const grouped = `dn: dc=test

dn: cn=on leave,dc=test

dn: uid=bob,dc=test
memberOf: cn=on leave,dc=test
`

// excluding returns a store in which S-1-9-1 may read unless it matches a filter.
func excluding(filter string) string {
	return `<AzAdminManager><AzApplication Name="A"><AzOperation Guid="o" Name="read"/>
<AzApplicationGroup Guid="q" Name="Out" GroupType="LdapQuery"><LdapQuery>` + azstore.EscapeLines(filter) + `</LdapQuery></AzApplicationGroup>
<AzApplicationGroup Guid="g" Name="In" GroupType="Basic"><Member>S-1-9-1</Member><AppNonMemberLink>q</AppNonMemberLink></AzApplicationGroup>
<AzRole Name="R"><OperationLink>o</OperationLink><AppMemberLink>g</AppMemberLink></AzRole><AzScope Name="Physics"/>
</AzApplication><AzApplication Name="Bb"/><AzApplication Name="BB"/></AzAdminManager>`
}

func openExcluding(t *testing.T, config, filter string, people sdktest.Directory) *sdktest.Handler {
	t.Helper()
	people.Name = "people"
	return sdktest.Open(t, azman.Definition(), config, sdktest.Host{Files: map[string]string{"store": excluding(filter)}, Directories: []sdktest.Directory{people}})
}

func wantWarnings(t *testing.T, h *sdktest.Handler, attributes sdk.Attributes, place string, want ...string) {
	t.Helper()
	listing, err := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Warnings, Attributes: attributes})
	if err != nil || len(listing.Items) != len(want) {
		t.Fatalf("got %+v, %v; want %q", listing.Items, err, want)
	}
	for i, item := range listing.Items {
		if item.Kind != sdk.KindWarning || item.Place != place || !strings.Contains(item.Name, want[i]) {
			t.Errorf("got %+v, want %q at %q", item, want[i], place)
		}
	}
}

func TestQueryNamesMissingGroup(t *testing.T) {
	const gone = `the query of group "Out" names the group "cn=gone,dc=test", which is not found in directory "people"`
	for filter, want := range map[string][]string{
		"(memberOf=CN=On Leave, DC=test)":                                  nil,
		"(memberOf=*)":                                                     nil,
		"(memberOf=<SID=S-1-5-21-1-2-3-4>)":                                nil,
		"(isMemberOf=urn:example:staff)":                                   nil,
		"(description=cn=gone,dc=test)":                                    nil,
		"(memberOf=cn=gone,dc=test)":                                       {gone},
		"(!MEMBEROF=cn=gone,dc=test)":                                      {gone},
		"(isMemberOf=cn=gone,dc=test)":                                     {gone},
		"(memberOf:1.2.840.113556.1.4.1941:=cn=gone,dc=test)":              {gone},
		"(manager:1.2.840.113556.1.4.1941:=cn=gone,dc=test)":               {gone},
		"(|(memberOf=cn=gone,dc=test)(!(memberOf=cn=gone,dc=test)))":       {gone},
		"(&(cn=x)(|(memberOf=cn=gone,dc=test)(memberOf=cn=lost,dc=test)))": {gone, "cn=lost"},
		"(memberOf=cn=on leave,dc=tset)":                                   {"in no directory that is granted"},
		"(memberOf=suspended)":                                             {"not a whole DN"},
		"(memberOf=cn=on leave*)":                                          {"not a whole DN"},
	} {
		t.Run(filter, func(t *testing.T) {
			wantWarnings(t, openExcluding(t, "", filter, sdktest.Directory{LDIF: grouped}), nil, "store:2", want...)
		})
	}
}

func TestGroupsCannotBeLookedUp(t *testing.T) {
	down := errors.New("the server is down")
	h := openExcluding(t, "", "(memberOf=cn=on leave,dc=test)", sdktest.Directory{
		Suffix: "dc=test", Search: func(context.Context, sdk.Search) ([]sdk.Entry, error) { return nil, down },
	})
	if _, err := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Warnings}); !errors.Is(err, down) || !strings.HasPrefix(err.Error(), "store:2: ") {
		t.Errorf("got %v", err)
	}
	wantWarnings(t, h, attrs(sets, "A"), "")
}

// The README says that a decision cannot tell a missing group from one that the subject is not in.
func TestMissingGroupExcludesNobody(t *testing.T) {
	for group, want := range map[string]sdk.Effect{"on leave": sdk.Deny, "gone": sdk.Permit} {
		openExcluding(t, "", "(memberOf=cn="+group+",dc=test)", sdktest.Directory{LDIF: grouped}).Run(t, []sdktest.Case{
			{Subject: "bob", Action: "read", Attributes: attrs(sets, "A", sids, "S-1-9-1", entry, "uid=bob,dc=test"), Want: want},
		})
	}
}

func TestStoreLacksWhatAttributesName(t *testing.T) {
	const scope = sdk.AttrScope
	for name, c := range map[string]struct {
		config     string
		attributes sdk.Attributes
		want       []string
	}{
		"both there":         {"", attrs(sets, "a", scope, "Physics"), nil},
		"no application":     {"", attrs(sets, "A", sets, "C", sets, "C"), []string{`application "C" is not in the store`}},
		"scope in its case":  {"", attrs(sets, "A", scope, "physics"), []string{`scope "physics" is not in application "A" (did you mean "Physics"?)`}},
		"scope in each set":  {"", attrs(sets, "A", sets, "BB", scope, "Physics"), []string{`scope "Physics" is not in application "BB"`}},
		"two applications":   {"", attrs(sets, "bb"), []string{"more than one application"}},
		"sets play no part":  {`{"application": "A"}`, attrs(sets, "C"), nil},
		"fixed application":  {`{"application": "A"}`, attrs(scope, "Law"), []string{`scope "Law"`}},
		"scope plays none":   {`{"scope": "Physics"}`, attrs(sets, "A", scope, "Law"), nil},
		"settings are wrong": {`{"application": "C"}`, attrs(sets, "A"), nil},
	} {
		t.Run(name, func(t *testing.T) {
			wantWarnings(t, openExcluding(t, c.config, "(memberOf=cn=gone,dc=test)", sdktest.Directory{LDIF: grouped}), c.attributes, "", c.want...)
		})
	}
}

func TestRenamedGroupOnAServer(t *testing.T) {
	const group = "cn=suspended,dc=test"
	server := testenv.StartSlapd(t, testenv.SlapdOptions{
		Suffix: "dc=test", LDIF: "dn: dc=test\nobjectClass: domain\ndc: test\n\ndn: " + group + "\nobjectClass: groupOfNames\ncn: suspended\nmember: dc=test\n",
	})
	client, err := directory.Dial(directory.Options{Servers: []directory.Server{{URL: server.URL, Suffix: server.Suffix, Bind: server.Reader, Password: server.Password}}})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	h := openExcluding(t, "", "(memberOf="+group+")", sdktest.Directory{Suffix: server.Suffix, Search: client.Search})
	wantWarnings(t, h, nil, "")
	server.Modify("dn: " + group + "\nchangetype: modrdn\nnewrdn: cn=barred\ndeleteoldrdn: 1\n")
	wantWarnings(t, h, nil, "store:2", "is not found")
	server.Stop()
	if listing, err := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Warnings}); err == nil {
		t.Errorf("with the server down: got %+v", listing)
	}
}
