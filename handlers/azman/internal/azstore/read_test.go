package azstore_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/text"
)

// inApplication puts body's first line on line 2.
func inApplication(body string) string {
	return `<AzAdminManager MajorVersion="2"><AzApplication Guid="a" Name="App">` + "\n" + body + "</AzApplication></AzAdminManager>"
}

func mustRead(t testing.TB, name string, data []byte) *azstore.Store {
	t.Helper()
	store, err := azstore.Read(name, data)
	if err != nil {
		t.Fatal(err)
	}
	return store
}

func mustWrite(t testing.TB, store *azstore.Store) []byte {
	t.Helper()
	xml, err := azstore.WriteXML(store)
	if err != nil {
		t.Fatal(err)
	}
	return xml
}

func TestSamplesLoadAndSurviveAnExport(t *testing.T) {
	for name, want := range map[string][]azstore.Code{
		"azman/entlib-testAzStore.xml": nil,
		"azman/sdk-webexpense.xml":     nil,
		"azman/msazmp-example.xml":     {azstore.UnusableGroup},
		"ldap/az-slapd.ldif":           nil,
	} {
		store := mustRead(t, name, testenv.ReadSample(t, name))
		var got []azstore.Code
		for _, f := range store.Findings {
			got = append(got, f.Code)
		}
		if !slices.Equal(got, want) || len(store.Applications) != 1 || len(store.Applications[0].Operations) == 0 {
			t.Errorf("%s: %d applications, findings %v", name, len(store.Applications), store.Findings)
		}
		once := mustWrite(t, store)
		if twice := mustWrite(t, mustRead(t, name, once)); !bytes.Equal(once, twice) {
			t.Errorf("%s: exporting the export gave\n%s\nin place of\n%s", name, twice, once)
		}
	}
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	clean := aztest.Random(7, aztest.Options{Rules: true, Queries: true}).XML
	replaced := func(pairs ...string) []byte { return []byte(strings.NewReplacer(pairs...).Replace(string(clean))) }
	for name, data := range map[string][]byte{
		"BOM":            text.Encoding{BOM: true}.Encode(clean),
		"UTF-16":         text.Encoding{UTF16: true, BOM: true}.Encode(clean),
		"UTF-16 BE bare": text.Encoding{UTF16: true, BigEndian: true}.Encode(clean),
		"CRLF":           replaced("\n", "\r\n"),
		"letter case":    replaced("AzRole", "azrole", "Member>", "MEMBER>", "Guid=", "GUID=", `"Basic"`, `"basic"`, `"True"`, `"true"`, ">S-1", ">s-1"),
		"stray space":    replaced("<Member>", "<Member>\n ", "</TaskLink>", " </TaskLink>", "<OperationID>", "<OperationID> "),
		"braces":         replaced("<TaskLink>", "<TaskLink>{", "</TaskLink>", "}</TaskLink>"),
		"comments":       replaced("S-1-9-", "S-1-<!-- x --><![CDATA[9]]>-"),
	} {
		if got := mustWrite(t, mustRead(t, "store.xml", data)); !bytes.Equal(got, clean) {
			t.Errorf("%s: read as\n%s", name, got)
		}
	}
}

func TestFindings(t *testing.T) {
	const basic = `GroupType="Basic"`
	for _, c := range []struct {
		body, want string
		damage     bool
	}{
		{"<AzRole Name='R'>\n<TaskLink>x</TaskLink></AzRole>", `s.xml:3: role "R" links to task x, which is not in the store`, true},
		{"<AzRole Name='R'><TaskLink>a</TaskLink></AzRole>", `s.xml:2: role "R" links to task a, which is application "App"`, true},
		{"<AzRole Name='R'><TaskLink>t</TaskLink></AzRole><AzScope Name='S'><AzTask Guid='t' Name='T'/></AzScope>", `is task "T" of scope "S" and out of its reach`, true},
		{"<AzTask Guid='t' Name='T'/>\n<AzTask Guid='T' Name='U'/>", `s.xml:3: task "U" repeats the GUID t of task "T" on line 2`, true},
		{"<AzTask Guid='t' Name='T'><TaskLink>u</TaskLink></AzTask>\n<AzTask Guid='u' Name='U'><TaskLink>t</TaskLink></AzTask>", `s.xml:2: task "T" links to task "U", which makes a cycle`, true},
		{"<AzApplicationGroup Guid='g' Name='G' " + basic + "><AppNonMemberLink>g</AppNonMemberLink></AzApplicationGroup>", `group "G" links to group "G", which makes a cycle`, true},
		{"<AzScope Name='S'/>\n<AzScope Name='S'/>", `s.xml:3: scope "S" is also on line 2`, true},
		{"<AzOperation Name='a' OperationID='1'/><AzOperation Name='b'><OperationID>1</OperationID></AzOperation>", `operation "b" repeats the id 1`, true},
		{"<AzOperation Name='a'><OperationID>-1</OperationID></AzOperation>", `operation "a" has the id "-1"`, true},
		{"<AzRole Name='R'><Member>alice</Member></AzRole>", `in role "R", "alice" is not a SID`, true},
		{"<AzRole Name='R'><NonMember>S-1-1-0</NonMember></AzRole>", `role "R" cannot hold <NonMember>`, true},
		{"<AzApplicationGroup Name='G' " + basic + " NonMember='S-1-1-0'/>", `group "G" cannot have the attribute NonMember`, true},
		{"<AzRole Name='R' bizrule='x'/>", `role "R" cannot have the attribute bizrule`, true},
		{"<AzRole/>", "this role has no name", true},
		{"<AzTask Name='t'/><AzTask Name='T'/>", `task "T" differs only in case from task "t"`, false},
		{"<AzTask Name='T '/>", "starts or ends with a space", false},
		{"<AzTask Name='T' Colour='red'/>", "unknown attribute Colour", false},
		{"<Notes><AzRole/></Notes>", "unknown element <Notes>", false},
		{"<AzApplicationGroup Name='G' " + basic + "><Except>S-1-1-0</Except></AzApplicationGroup>", "unknown element <Except>, which may exclude someone", false},
		{"<AzApplicationGroup Name='G' GroupType='Other'/>", `its GroupType is "Other"`, false},
		{"<AzApplicationGroup Name='G' GroupType='LdapQuery'/>", "a query group with no query", false},
		{"<AzApplicationGroup Name='G' " + basic + "><LdapQuery>(a=b)</LdapQuery></AzApplicationGroup>", "takes no notice of its query", false},
	} {
		store := mustRead(t, "s.xml", []byte(inApplication(c.body)))
		if !strings.Contains(fmt.Sprint(store.Findings), c.want) || (store.Damage() != nil) != c.damage {
			t.Errorf("%s:\n got %v, damage %v\nwant %s", c.body, store.Findings, store.Damage(), c.want)
		}
	}
}

const directoryStore = `dn: CN=Reader,CN=s,CN=a,CN=Store,DC=test
objectClass: msDS-AzRole
msDS-OperationsForAzRole: cn=READ, cn=a, cn=store, dc=test
msDS-MembersForAzRole: <GUID=00>;<SID=010100000000000100000000>;CN=Everyone,DC=test
msDS-MembersForAzRole: CN=S-1-9-1-2,CN=ForeignSecurityPrincipals,DC=test
msDS-MembersForAzRole: <SID=S-1-5-21-1-2-3-4>;CN=Staff,CN=Store,DC=test
msDS-MembersForAzRole: CN=hidden,DC=test

dn: CN=Store,DC=test
changetype: add
objectClass: top
objectClass: msDS-AzAdminManager
msDS-AzScriptTimeout: 0

dn: CN=a,CN=Store,DC=test
objectClass: msDS-AzApplication
msDS-AzApplicationName: Grid
objectGUID:: AAECAwQFBgcICQoLDA0ODw==

dn: CN=s,CN=a,CN=Store,DC=test
objectClass: msDS-AzScope
msDS-AzScopeName: /jobs

dn: CN=read,CN=a,CN=Store,DC=test
objectClass: msDS-AzOperation
msDS-AzOperationID: 7

dn: CN=Staff,CN=Store,DC=test
objectClass: group
groupType: 32
msDS-AzLDAPQuery: (title=x)
`

func TestDirectoryStore(t *testing.T) {
	store := mustRead(t, "s.ldif", text.Encoding{UTF16: true, BOM: true}.Encode([]byte(directoryStore)))
	app := store.Applications[0]
	role := app.Scopes[0].Roles[0]
	var sids []string
	for _, member := range role.Members.SIDs {
		sids = append(sids, member.SID)
	}
	got := fmt.Sprintln(store.RulesOff, app.GUID, role.ID(), role.Operations[0].To.Number, role.Members.Groups[0].To.Type, strings.Join(sids, "|"))
	if want := "true 03020100-0504-0706-0809-0a0b0c0d0e0f application:Grid/scope:%2Fjobs/role:Reader 7 LdapQuery S-1-1-0|S-1-9-1-2|\n"; got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	if len(store.Findings) != 1 || store.Findings[0].Place != "s.ldif:7" || store.Damage() != nil {
		t.Errorf("findings: %v", store.Findings)
	}
	if _, err := azstore.WriteXML(store); err == nil || !strings.Contains(err.Error(), "CN=hidden") {
		t.Errorf("exporting a member with no SID gave %v", err)
	}
}

func TestRefusals(t *testing.T) {
	var chain strings.Builder
	for i := range azstore.MaxNesting + 1 {
		fmt.Fprintf(&chain, "<AzTask Guid='%d' Name='%[1]d'><TaskLink>%d</TaskLink></AzTask>", i+1, i)
	}
	for content, want := range map[string]string{
		" \n":                                "s:1: the file is empty",
		"hello":                              "neither AzMan's XML nor LDIF",
		"<SubjectMap/>":                      "the root element is <SubjectMap>",
		"<!DOCTYPE a><AzAdminManager/>":      "DOCTYPE",
		"<AzAdminManager>\n<AzApplication>":  "s:2: ",
		`<AzAdminManager MajorVersion="3"/>`: `major version is "3"`,
		inApplication(chain.String()):        "nested more than 1000 deep",
		inApplication("<AzTask Name='T'><BizRule>a</BizRule>\n<BizRule/></AzTask>"): `s:3: task "T" has more than one BizRule`,
		inApplication("<AzRole Name='R'><Member>S-1-1-0<b/></Member></AzRole>"):     "s:2: ",
		inApplication(strings.Repeat("<AzOperation/><AzRole/>", 32_000)):            "the store is too large",
		"dn: DC=test\nobjectClass: domain\n":                                        "no AzMan store here",
		directoryStore + "msDS-NonMembers;range=0-1499: CN=x,DC=test\n":             "holds only part of an attribute",
		directoryStore + "\ndn: CN=r,CN=gone,CN=Store,DC=test\nobjectClass: group":  "is missing, so the store was not read whole",
		directoryStore + "\ndn: CN=r,CN=Store,DC=test\ncn: r":                       "shows no objectClass",
		directoryStore + "\ndn: CN=r,CN=Store,DC=test\nobjectClass: msDS-AzRole":    `the store cannot hold role "r"`,
		directoryStore + "\ndn: CN=b,DC=test\nobjectClass: msDS-AzAdminManager":     "a second store",
		directoryStore + "\ndn: cn=STAFF,CN=Store,DC=test\nobjectClass: group":      "is also on line 28",
	} {
		if _, err := azstore.Read("s", []byte(content)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRuleHashIgnoresLineEnds(t *testing.T) {
	hash := func(script string) string { return (&azstore.Rule{Text: script}).Hash() }
	// The SHA-256 of "a\nb". Users' configs hold such values.
	const want = "7e18f737311b2dc3b2f269dd78396b0351f14fb66efa879f768cb23181883c78"
	if hash("a\nb") != want || hash("\r\n a\r\nb\r") != want || hash("a\n b") == want {
		t.Errorf("got %s", hash("a\nb"))
	}
}
