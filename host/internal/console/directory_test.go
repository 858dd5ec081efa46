package console_test

import (
	"context"
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/accounts"
	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// unsearchable is an enricher whose directory is down.
type unsearchable struct{}

func (unsearchable) Handle(context.Context, *sdk.Request) (sdk.Result, error) {
	return sdk.Result{}, nil
}

func (unsearchable) List(_ context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	if query.Topic == sdk.SubjectSearch {
		return sdk.Listing{}, errors.New("it is down")
	}
	return sdk.Listing{}, nil
}

func TestPeopleOfADirectory(t *testing.T) {
	dir := t.TempDir()
	const config = `version: 1
listen: {address: "127.0.0.1:0"}
admin: {address: "127.0.0.1:0"}
directories: {ad: {ldif: corp.ldif}}
handlers:
  accounts: {builtin: accounts, grants: {ldap: [ad]}, limits: {timeout: 1m}}
  rbac: {builtin: azman, files: {store: store.xml}, config: {application: App}, limits: {timeout: 1m}}
`
	testenv.WriteFiles(t, dir, map[string]string{
		"up.yaml":    config + "chains: {main: {enrich: [accounts], decide: [rbac]}}\n",
		"mixed.yaml": config + "  map: {builtin: subjectmap, files: {map: map.xml}}\nchains: {main: {enrich: [map, accounts], decide: [rbac]}}\n",
		"map.xml":    `<SubjectMap><Subject name="CN=Zoe" sid="S-1-5-21-1-2-3-1001"/><Subject name="visitor" sid="S-1-9-1-1"><Group sid="S-1-5-21-1-2-3-2000"/></Subject></SubjectMap>`,
		"down.yaml":  config + "  other: {builtin: unsearchable}\nchains: {main: {enrich: [accounts, other], decide: [rbac]}}\n",
		"corp.ldif": `dn: DC=corp,DC=test
objectSid: S-1-5-21-1-2-3

dn: CN=Zoe Clerk,DC=corp,DC=test
objectClass: user
sAMAccountName: u001
displayName: Zoe Clerk
userAccountControl: 512
objectSid: S-1-5-21-1-2-3-1001
tokenGroups: S-1-5-21-1-2-3-513

dn: CN=Yann Team,DC=corp,DC=test
objectClass: user
sAMAccountName: u002
displayName: Yann Müller
userPrincipalName: yann@corp.test
userAccountControl: 512
objectSid: S-1-5-21-1-2-3-1002
tokenGroups: S-1-5-21-1-2-3-2000

dn: CN=Left,DC=corp,DC=test
objectClass: user
sAMAccountName: left
userAccountControl: 514
objectSid: S-1-5-21-1-2-3-1003

dn: CN=team,DC=corp,DC=test
objectClass: group
sAMAccountName: team
objectSid: S-1-5-21-1-2-3-2000
groupType: -2147483646

dn: CN=team news,DC=corp,DC=test
objectClass: group
sAMAccountName: team news
objectSid: S-1-5-21-1-2-3-2001
groupType: 2
`,
		"store.xml": `<AzAdminManager MajorVersion="2" MinorVersion="0"><AzApplication Guid="00000000-0000-0000-0000-000000000001" Name="App">
<AzRole Guid="00000000-0000-0000-0000-000000000002" Name="Clerk">
<Member>S-1-5-21-1-2-3-1001</Member><Member>S-1-5-21-1-2-3-1003</Member><Member>S-1-5-21-1-2-3-2000</Member><Member>S-1-5-21-1-2-3-4040</Member>
</AzRole></AzApplication></AzAdminManager>`,
	})
	broken := sdk.Definition{
		Manifest: sdk.Manifest{Name: "unsearchable", Version: "1.0.0", Kinds: []sdk.Kind{sdk.Enrich}, Inputs: sdk.InputSubject, Writes: []sdk.Pattern{"subject.other"}},
		Open:     func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return unsearchable{}, nil },
	}
	up := servertest.Start(t, filepath.Join(dir, "up.yaml"), accounts.Definition(), azman.Definition())
	down := servertest.Start(t, filepath.Join(dir, "down.yaml"), accounts.Definition(), azman.Definition(), broken)
	mixed := servertest.Start(t, filepath.Join(dir, "mixed.yaml"), accounts.Definition(), azman.Definition(), subjectmap.Definition())
	for _, name := range []string{`CORP\u001`, `CORP\u002`, `OTHER\u001`, `CORP\left`} {
		up.Ask(name, "x", "role:Clerk", "")
	}
	role := attribute(elements(elements(parse(t, up.Get(searchFor("clerk")+"&in=parts").Body), "tbody")[0], "a")[0], "href")
	for _, c := range []struct {
		s           *servertest.Server
		path, lacks string
		has         []string
	}{
		{up, searchFor("zoe"), "incomplete", []string{`People 1 Name Own SID Attributes corp.test\u001 Zoe Clerk S-1-5-21-1-2-3-1001`}},
		{up, searchFor(`CORP\u001`), "u002", []string{"People 1 "}},
		{up, searchFor("muller"), "", []string{"People 1 ", "yann@corp.test Yann Müller"}},
		{up, searchFor(`corp\TE`), "team news", []string{`Directory groups 1 Name SID CORP\team S-1-5-21-1-2-3-2000`}},
		{up, searchFor("u00"), "", []string{"People 2 "}},
		{up, pageOf(`CORP\u001`), "No handler knows", []string{"(Domain Users)", "role Clerk holds Assigned directly"}},
		{up, pageOf("corp.test\\u001"), "OTHER", []string{`Permit CORP\u001`}},
		{up, pageOf("yann@corp.test"), "u001", []string{`Permit CORP\u002`, `S-1-5-21-1-2-3-2000 (CORP\team)`, `holds as CORP\team`}},
		{up, "/console/decisions?subject=yann@corp.test", "u001", []string{`Permit CORP\u002`}},
		{up, pageOf(`corp.test\left`), "u001", []string{`Deny CORP\left`}},
		{up, pageOf(`CORP\left`), "No handler knows", []string{"is disabled"}},
		{up, strings.TrimPrefix(try(up, `CORP\left`, "x", "role:Clerk", ""), up.Admin), "Nobody is listed", []string{"is disabled"}},
		{up, "/console/subjects", "", []string{"Listed at"}},
		{down, "/console/subjects?q=nobody", "Nothing matches", []string{"not everything could be searched"}},
		{down, pageOf("nobody"), "No handler knows", []string{"not everyone could be searched"}},
		{up, role, "incomplete", []string{
			`corp.test\u001 holds Assigned directly yann@corp.test holds as CORP\team`,
			`corp.test\left refused`, `CORP\team: a directory`, "Nobody has this SID: S-1-5-21-1-2-3-4040",
		}},
		{up, strings.TrimPrefix(try(up, "u001", "x", "role:Clerk", ""), up.Admin), "", []string{`Did you mean corp.test\u001`}},
		{mixed, role, "", []string{"4 outright, 1 refused", `CN=Zoe corp.test\u001 Zoe Clerk S-1-5-21-1-2-3-1001`, `CORP\team: a directory`}},
		{down, searchFor("zoe"), "", []string{`corp.test\u001`, "This is incomplete: other could not be searched", "it is down"}},
		{down, searchFor("nobody"), "Nothing matches", []string{"not everything could be searched"}},
		{down, role, "obody has this SID", []string{"it is down"}},
	} {
		got := textOf(t, c.s.Get(c.path).Body)
		for _, want := range c.has {
			if !strings.Contains(got, want) || c.lacks != "" && strings.Contains(got, c.lacks) {
				t.Errorf("%s: want %q and no %q, got %s", c.path, want, c.lacks, got)
			}
		}
	}
}
