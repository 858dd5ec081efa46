//go:build unix

package azman_test

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/ldap/msldap"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/ldif"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const (
	corp       = "DC=corp,DC=test"
	alice, bob = "CN=alice,CN=Users," + corp, "CN=bob,CN=Users," + corp
	sampleDN   = "CN=GridStore,CN=Program Data," + corp
	foreign    = "CN=ForeignSecurityPrincipals," + corp
)

func startAzSlapd(t *testing.T, more string) *testenv.Slapd {
	return testenv.StartSlapd(t, testenv.SlapdOptions{
		Suffix: corp, Schemas: []string{testenv.Sample(t, "ldap/az.schema")},
		LDIF: string(testenv.ReadSample(t, "ldap/az-slapd.ldif")) + "\n\n" + more,
	})
}

func userSID(n int) string { return "S-1-5-21-1-2-3-" + strconv.Itoa(1000+n) }

func dial(t *testing.T, s *testenv.Slapd) directory.Directory {
	t.Helper()
	client, err := directory.Dial(directory.Options{Servers: []directory.Server{{URL: s.URL, Suffix: s.Suffix, Bind: s.Reader, Password: s.Password}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { client.Close() })
	return client
}

func snapshot(t *testing.T, dir directory.Directory, dn string) []byte {
	t.Helper()
	data, err := directory.Snapshot(t.Context(), dir, dn, azstore.Subtree())
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func export(t *testing.T, snapshot []byte) []byte {
	t.Helper()
	store, err := azstore.Read("snapshot", snapshot)
	if err != nil {
		t.Fatal(err)
	}
	xml, err := azstore.WriteXML(store)
	if err != nil {
		t.Fatal(err)
	}
	return xml
}

func openStore(t *testing.T, dir directory.Directory, store []byte) *sdktest.Handler {
	t.Helper()
	return sdktest.Open(t, azman.Definition(), "", sdktest.Host{
		Files:       map[string]string{"store": string(store)},
		Directories: []sdktest.Directory{{Name: "corp", Suffix: dir.Suffix(), Search: dir.Search}},
	})
}

func TestExclusionsAndQueryGroupsOnSlapd(t *testing.T) {
	const carol, dave = "CN=carol,CN=Users," + corp, "CN=dave,CN=Users," + corp
	server := startAzSlapd(t, "dn: "+carol+"\nobjectClass: organizationalPerson\nsn: c\ntitle: manager\n\ndn: "+dave+"\nobjectClass: organizationalPerson\nsn: d\n")
	dir := dial(t, server)
	ask := func(name string, want sdk.Effect, entry string, users ...int) sdktest.Case {
		c := sdktest.Case{Name: name, Subject: name, Action: "read", Want: want, Attributes: sdk.Attributes{
			sdk.AttrPolicySets: {"Grid"}, sdk.AttrScope: {"/jobs"}, sdk.AttrEntry: {entry},
		}}
		for _, n := range users {
			c.Attributes[sdk.AttrSIDs] = append(c.Attributes[sdk.AttrSIDs], userSID(n))
		}
		return c
	}
	cases := []sdktest.Case{
		ask("a member of the role", sdk.Permit, alice, 101),
		ask("an excluded manager", sdk.Deny, bob, 102, 103),
		ask("a manager", sdk.Permit, carol, 104),
		ask("no manager", sdk.Deny, dave, 105),
		ask("in a domain group", sdk.Permit, dave, 105, 103),
		ask("an entry that is gone", sdk.Failed, "CN=gone,"+corp, 106),
	}
	whole := snapshot(t, dir, sampleDN)
	openStore(t, dir, whole).Run(t, cases)
	if old, err := directory.Snapshot(t.Context(), dir, sampleDN, msldap.Store()); err != nil || !bytes.Equal(old, whole) {
		t.Errorf("a plugin that declares no subtree gets other bytes, and so another hash (%v)", err)
	}
	openStore(t, dir, export(t, whole)).Run(t, cases)

	file, err := directory.FromLDIF("sample", testenv.ReadSample(t, "ldap/az-slapd.ldif"))
	if err != nil {
		t.Fatal(err)
	}
	openStore(t, dir, snapshot(t, file, sampleDN)).Run(t, cases)
	if _, err := directory.Snapshot(t.Context(), dir, alice, azstore.Subtree()); err == nil || !strings.Contains(err.Error(), "its class is not msDS-AzAdminManager") {
		t.Errorf("a snapshot of a user: %v", err)
	}

	server.Modify("dn: " + bob + "\nchangetype: modify\ndelete: objectSid\n")
	openStore(t, dir, snapshot(t, dir, sampleDN)).Run(t, []sdktest.Case{cases[0], ask("a non-member has no SID", sdk.Failed, bob, 102, 103)})
	server.Stop()
	openStore(t, dir, whole).Run(t, []sdktest.Case{cases[0], cases[1], ask("an outage", sdk.Failed, carol, 104)})
}

func TestADirectoryStoreEqualsItsXMLTwinAndItsExport(t *testing.T) {
	var sites []*aztest.Site
	content := "dn: " + foreign + "\nobjectClass: container\n\ndn: CN=yes," + corp + "\nobjectClass: organizationalPerson\nsn: y\ntitle: yes\n\n"
	for seed := range uint64(8) {
		site := aztest.Random(seed, aztest.Options{Rules: true, Queries: true})
		site.Store.Name = "store" + strconv.Itoa(len(sites))
		sites, content = append(sites, site), content+layOut(site.Store)
	}
	dir := dial(t, startAzSlapd(t, content))
	seen := map[sdk.Effect]int{}
	for _, site := range sites {
		stored := snapshot(t, dir, dnOf(&site.Store.Object))
		if !bytes.Equal(stored, snapshot(t, dir, strings.ToUpper(dnOf(&site.Store.Object)))) {
			t.Errorf("%s: two snapshots differ", site.Store.Name)
		}
		forms := map[string]*sdktest.Handler{"XML": openStore(t, dir, site.XML), "directory": openStore(t, dir, stored), "export": openStore(t, dir, export(t, stored))}
		for _, q := range site.Questions() {
			want := aztest.Naive(site.Store, q, nil)
			seen[want]++
			req := sdktest.Request(t, "someone", "something", q.Action)
			req.Attributes = sdk.Attributes{sdk.AttrSIDs: q.SIDs, sdk.AttrPolicySets: {q.Application}, sdk.AttrScope: {q.Scope}, sdk.AttrEntry: {"CN=yes," + corp}}
			for form, h := range forms {
				if result, err := h.Handle(t.Context(), req); err != nil || result.Verdicts[0].Effect != want {
					t.Fatalf("%s as %s, %+v: got %+v, %v; want %v", site.Store.Name, form, q, result.Verdicts, err, want)
				}
			}
		}
	}
	if seen[sdk.Permit] == 0 || seen[sdk.Deny] == 0 || seen[sdk.Failed] == 0 {
		t.Errorf("the stores are too plain: %v", seen)
	}
}

// dnOf names an object as AzMan does, except that it leaves out the containers.
func dnOf(o *azstore.Object) string {
	if o.Kind == azstore.KindStore {
		return "CN=" + o.Name + "," + corp
	}
	if o.Kind == azstore.KindApplication || o.Kind == azstore.KindScope {
		return "CN=" + o.GUID + "," + dnOf(&o.Owner.Object)
	}
	return "CN=" + o.Name + "," + dnOf(&o.Owner.Object)
}

// layOut writes a store as directory entries. Its SIDs are foreign security principals.
func layOut(store *azstore.Store) string {
	var out strings.Builder
	put := func(name, value string) { fmt.Fprintln(&out, ldif.Line(name, value)) }
	begin := func(o *azstore.Object, class string) {
		fmt.Fprintf(&out, "\ndn: %s\nobjectClass: %s\n", dnOf(o), class)
	}
	grants := func(g azstore.Grants, owner string) {
		for _, op := range g.Operations {
			put("msDS-OperationsForAz"+owner, dnOf(&op.To.Object))
		}
		for _, task := range g.Tasks {
			put("msDS-TasksForAz"+owner, dnOf(&task.To.Object))
		}
	}
	members := func(attribute string, m azstore.Members) {
		for _, member := range m.SIDs {
			put(attribute, "CN="+member.SID+","+foreign)
		}
		for _, group := range m.Groups {
			put(attribute, dnOf(&group.To.Object))
		}
	}
	rule := func(r *azstore.Rule) {
		if r != nil {
			put("msDS-AzBizRuleLanguage", r.Language)
			put("msDS-AzBizRule", r.Text)
		}
	}
	for c := range store.Containers() {
		switch c.Kind {
		case azstore.KindApplication:
			begin(&c.Object, "msDS-AzApplication")
			put("msDS-AzApplicationName", c.Name)
		case azstore.KindScope:
			begin(&c.Object, "msDS-AzScope")
			put("msDS-AzScopeName", c.Name)
		default:
			begin(&c.Object, "msDS-AzAdminManager")
			put("msDS-AzMajorVersion", "2")
		}
		for _, op := range c.Operations {
			begin(&op.Object, "msDS-AzOperation")
			put("msDS-AzOperationID", strconv.Itoa(op.Number))
		}
		for _, task := range c.Tasks {
			begin(&task.Object, "msDS-AzTask")
			put("msDS-AzTaskIsRoleDefinition", strings.ToUpper(strconv.FormatBool(task.RoleDefinition)))
			grants(task.Grants, "Task")
			rule(task.Rule)
		}
		for _, role := range c.Roles {
			begin(&role.Object, "msDS-AzRole")
			grants(role.Grants, "Role")
			members("msDS-MembersForAzRole", role.Members)
		}
		for _, group := range c.Groups {
			if begin(&group.Object, "group"); group.Type == azstore.Query {
				put("groupType", "32")
				put("msDS-AzLDAPQuery", group.Filter)
			} else {
				put("groupType", "16")
			}
			members("member", group.Members)
			members("msDS-NonMembers", group.NonMembers)
			rule(group.Rule)
		}
	}
	return out.String() + "\n"
}
