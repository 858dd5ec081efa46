package accounts_test

import (
	"crypto/tls"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/accounts"
	"github.com/azbridge/azbridge/handlers/azman"
	azmancommand "github.com/azbridge/azbridge/handlers/azman/command"
	"github.com/azbridge/azbridge/handlers/callersids"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/ldif"
	"github.com/azbridge/azbridge/sdk/sid"
	"github.com/azbridge/azbridge/sdk/text"
)

const (
	users          = "CN=Users," + corp
	storeDN        = "CN=GridStore,CN=Program Data," + corp
	appDN          = "CN=11111111-1111-4111-8111-111111111111," + storeDN
	readerPassword = "Only-for-tests-2"
)

// moreEntries adds to the sample: an ordinary account to read with, users who reach
// its role in different ways, and a role for a custom SID.
func moreEntries() string {
	account := func(name string, lines ...string) string {
		return fmt.Sprintf("dn: CN=%s,%s\nobjectClass: user\nsAMAccountName: %[1]s\n%[3]s\n\n", name, users, strings.Join(lines, "\n"))
	}
	const needsNoPassword = "userAccountControl: 544"
	password := text.Encoding{UTF16: true}.Encode([]byte(`"` + readerPassword + `"`))
	return account("reader", enabled, ldif.Line("unicodePwd", string(password))) +
		account("nested", needsNoPassword, "userPrincipalName: n.ested@example.test", "mail: n@example.test",
			"altSecurityIdentities: X509:<I>C=US,O=Grid,CN=CA<S>C=US,O=Grid,CN=Nes Ted") +
		account("manager", needsNoPassword, "title: Manager") +
		account("clerk", needsNoPassword, "title: Clerk", ldif.Line("displayName", "Zoë (Clerk*)"), "accountExpires: 0") +
		account("former", needsNoPassword, "title: Manager", "accountExpires: 132223104000000000") +
		// Everyone is denied the reading of this account's accountExpires:
		// D:(OD;;RP;bf967915-0de6-11d0-a285-00aa003049e2;;WD)(A;;RPLCLORC;;;AU)
		account("veiled", needsNoPassword, "title: Manager", "accountExpires: 132223104000000000",
			"nTSecurityDescriptor:: AQAEgAAAAAAAAAAAAAAAABQAAAAEAEQAAgAAAAYAKAAQAAAAAQAAABV5lr/mDdARooUAqgAwSeIBAQAAAAAAAQAAAAAAABQAlAACAAEBAAAAAAAFCwAAAA==") +
		"dn: CN=inner," + users + "\nchangetype: modify\nadd: member\nmember: CN=nested," + users + "\n\n" +
		"dn: CN=audit," + appDN + "\nobjectClass: msDS-AzOperation\nmsDS-AzOperationID: 2\n\n" +
		"dn: CN=Auditor," + appDN + "\nobjectClass: msDS-AzRole\nmsDS-OperationsForAzRole: CN=audit," + appDN +
		"\nmsDS-MembersForAzRole: <SID=S-1-9-1-77>\nmsDS-MembersForAzRole: CN=Domain Users," + users + "\n"
}

// twin is the same store as AzMan would keep it in a file.
const twin = `<AzAdminManager MajorVersion="1" MinorVersion="0"><AzApplication Guid="a" Name="Grid">
<AzOperation Guid="o1" Name="read"><OperationID>1</OperationID></AzOperation>
<AzOperation Guid="o2" Name="audit"><OperationID>2</OperationID></AzOperation>
<AzApplicationGroup Guid="g" Name="Managers" GroupType="LdapQuery"><LdapQuery>(title=Manager)</LdapQuery></AzApplicationGroup>
<AzRole Guid="r1" Name="Auditor"><OperationLink>o2</OperationLink><Member>S-1-9-1-77</Member><Member>S-1-5-21-1-2-3-513</Member></AzRole>
<AzScope Guid="s" Name="/jobs"><AzRole Guid="r2" Name="Reader">
<OperationLink>o1</OperationLink><AppMemberLink>g</AppMemberLink><Member>%s</Member></AzRole></AzScope>
</AzApplication></AzAdminManager>`

const sambaConfig = `version: 1
directories:
  ad:
    servers:
      - {url: %q, suffix: "DC=corp,DC=test", bind: 'CORP\reader', password: {file: password}, tls: {ca: %q}}
handlers:
  accounts: {builtin: accounts, grants: {ldap: [ad]}, limits: {timeout: 1m}, config: {by_sid: true, attributes: {email: mail}}}
  passed: {builtin: callersids, config: {insecure_loopback: true}}
  rbac:
    builtin: azman
    files: {store: %q}
    grants: {ldap: [ad]}
    limits: {timeout: 1m}
    config: {application: Grid, scope: /jobs}
chains:
  main: {enrich: [accounts, passed], decide: [rbac]}
`

func TestSambaDomainController(t *testing.T) {
	sample := testenv.ReadSample(t, "ldap/azstore-samba.ldif")
	if !testenv.InOwnNetwork(t) {
		return
	}
	dc := testenv.StartSamba(t)
	dc.Modify(string(sample) + "\n\n" + moreEntries())
	secure := &tls.Config{RootCAs: dc.CA.Pool()}
	dir, err := directory.Dial(directory.Options{Servers: []directory.Server{{URL: dc.URL, Suffix: corp, Bind: "reader@corp.test", Password: readerPassword, TLS: secure}}})
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	outer := sidOf(t, dir, "CN=outer,"+users)
	folder := t.TempDir()
	testenv.WriteFiles(t, folder, map[string]string{"password": readerPassword, "twin.xml": fmt.Sprintf(twin, outer), "export.xml": export(t, dc)})

	builtins := []sdk.Definition{accounts.Definition(), callersids.Definition(), azman.Definition()}
	for _, store := range []string{"msldap://127.0.0.1/" + storeDN, "twin.xml", "export.xml"} {
		testenv.WriteFiles(t, folder, map[string]string{"c.yaml": fmt.Sprintf(sambaConfig, dc.URL, dc.CAFile, store)})
		h, err := host.Open(t.Context(), host.Options{
			ConfigPath: filepath.Join(folder, "c.yaml"), Builtins: builtins,
		})
		if err != nil {
			t.Fatal(err)
		}
		g := h.Acquire()
		ask := func(subject string, params sdk.Params) host.Answer {
			return g.Decide(t.Context(), &host.Question{Caller: sdk.Caller{Local: true}, Subject: subject, Params: params, Actions: []sdk.Action{{Name: "read"}, {Name: "audit"}}})
		}
		check := func(a host.Answer, want string) {
			if got := fmt.Sprint(a.Rulings[0].Decision, a.Rulings[1].Decision); got != want {
				t.Errorf("%s, %s: got %+v, want %s", store, a.Subject.Name, a.Rulings, want)
			}
		}
		for subject, want := range map[string]string{
			"n.ested@example.test": "Permit Permit", `CORP\Nested`: "Permit Permit", "/C=US/O=Grid/CN=Nes Ted": "Permit Permit",
			"manager@corp.test": "Permit Permit", `CORP\clerk`: "Deny Permit",
			`CORP\alice`: "Deny Deny", `CORP\former`: "Deny Deny", // disabled, and expired
			`CORP\veiled`: "Indeterminate Indeterminate",
			"<SID=" + sidOf(t, dir, "CN=nested,"+users) + ">": "Permit Permit", "<SID=" + sidOf(t, dir, "CN=former,"+users) + ">": "Deny Deny",
			"<SID=" + outer + ">": "Deny Deny", sidOf(t, dir, "CN=nested,"+users): "Deny Deny", // a group, and a SID that is not marked as one
			`CORP\nobody`: "Deny Deny", `OTHER\nested`: "Deny Deny", "/C=US/O=Grid/CN=Nes": "Deny Deny",
		} {
			check(ask(subject, nil), want)
		}
		// With no entry, the query group behind "read" cannot be evaluated.
		check(ask("outsider", sdk.Params{"sids": sdk.String("S-1-9-1-77")}), "Indeterminate Permit")

		added := ask(`CORP\nested`, nil).Attributes
		if sids := added[sdk.AttrSIDs]; len(sids) == 0 || sids[0] != sidOf(t, dir, "CN=nested,"+users) || !slices.Contains(sids, outer) ||
			added.First(sdk.AttrEntry) != "CN=nested,"+users || added.First("subject.email") != "n@example.test" {
			t.Errorf("added %v", added)
		}
		named := g.ListHandler(t.Context(), "accounts", sdk.ListQuery{Topic: sdk.Subjects, Attributes: sdk.Attributes{sdk.AttrSIDs: {added.First(sdk.AttrSIDs), outer, "S-1-1-0", outer + "9"}}})
		slices.SortFunc(named.Items, func(a, b sdk.Item) int { return strings.Compare(a.Name, b.Name) })
		if len(named.Items) != 2 || named.Items[0].Name != `CORP\nested` || named.Items[1].Name != `CORP\outer` || named.Items[1].Facts.First(sdk.AttrSIDs) != outer {
			t.Errorf("named %+v", named)
		}
		if store == "twin.xml" {
			searchSamba(t, g, added.First(sdk.AttrSIDs), outer)
		}
		g.Release()
		h.Close()
	}

	var out strings.Builder
	cmd := azmancommand.NewWithBuiltins(builtins)
	cmd.SetOut(&out)
	cmd.SetArgs([]string{
		"assign", filepath.Join(folder, "twin.xml"), "role", "Auditor", "--config", filepath.Join(folder, "c.yaml"),
		"--member", `CORP\clerk`, "--member", `CORP\outer`,
	})
	if err := cmd.ExecuteContext(t.Context()); err != nil || !strings.Contains(out.String(), `CORP\clerk (`+sidOf(t, dir, "CN=clerk,"+users)+")") || !strings.Contains(out.String(), outer) {
		t.Errorf("assigning by name: %s, %v", &out, err)
	}
}

func searchSamba(t *testing.T, g *host.Generation, nested, outer string) {
	for _, c := range []struct {
		query sdk.Attributes
		want  string
	}{
		{typed("nes"), "n.ested@example.test"}, {typed(`corp\CL`), `corp.test\clerk`}, {typed("zoë (clerk*"), `corp.test\clerk`},
		{typed("clerk@corp.test"), `corp.test\clerk`}, {typed("/C=US/O=Grid/CN=Nes Ted"), "n.ested@example.test"},
		{typed("**"), ""}, {typed("x)(cn=*"), ""}, {typed("outer"), ""}, {typed("a\x00\xff"), ""},
		{sdk.Attributes{sdk.AttrSIDs: {nested, outer, outer + "9", "S-1-9-1"}}, "n.ested@example.test"},
		{sdk.Attributes{sdk.AttrSIDs: {"S-1-5-21-9-9-9-1000"}}, "accounts: S-1-5-21-9-9-9-1000 is of another domain than " + corp},
	} {
		if got := told(g.ListHandler(t.Context(), "accounts", sdk.ListQuery{Topic: sdk.SubjectSearch, Attributes: c.query})); got != c.want {
			t.Errorf("%q found %q, want %q", c.query, got, c.want)
		}
	}
	if got := g.ListHandler(t.Context(), "accounts", sdk.ListQuery{Topic: sdk.GroupSearch, Attributes: typed("OUT")}); told(got) != `CORP\outer` || got.Items[0].Facts.First(sdk.AttrSIDs) != outer {
		t.Errorf("groups: %+v", got)
	}
	exact := g.ListHandler(t.Context(), "accounts", sdk.ListQuery{Topic: sdk.Subjects, Attributes: sdk.Attributes{sdk.AttrAccountName: {`CORP\outer`, `CORP\former`, `CORP\nes`}}})
	if told(exact) != `corp.test\outer corp.test\former` || exact.Items[0].Facts.First(sdk.AttrSIDs) != outer {
		t.Errorf("by whole names: %+v", exact)
	}
}

func sidOf(t *testing.T, dir directory.Directory, dn string) string {
	t.Helper()
	found, err := dir.Search(t.Context(), sdk.Search{Base: dn, Attributes: []string{"objectSid"}})
	if err != nil {
		t.Fatal(err)
	}
	id, err := sid.FromBytes(found[0].Values("objectSid")[0])
	if err != nil {
		t.Fatal(err)
	}
	return id
}

func export(t *testing.T, dc *testenv.Samba) string {
	t.Helper()
	t.Setenv("AZB_LDAP_PASSWORD", readerPassword)
	var xml strings.Builder
	cmd := azmancommand.New()
	cmd.SetArgs([]string{"export", "msldap://" + storeDN, "--directory", dc.URL, "--ca", dc.CAFile, "--bind", "reader@corp.test"})
	cmd.SetOut(&xml)
	if err := cmd.ExecuteContext(t.Context()); err != nil {
		t.Fatal(err)
	}
	return xml.String()
}
