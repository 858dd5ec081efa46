//go:build unix

package host_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/denylist"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const (
	polledStore = "CN=GridStore,CN=Program Data,DC=corp,DC=test"
	polledApp   = "CN=11111111-1111-4111-8111-111111111111," + polledStore
	polledRole  = "dn: CN=All," + polledApp + "\n"
	grantToBob  = polledRole + "objectClass: msDS-AzRole\nmsDS-MembersForAzRole: CN=bob,CN=Users,DC=corp,DC=test\n" +
		"msDS-OperationsForAzRole: CN=read,CN=AzOpObjectContainer-11111111-1111-4111-8111-111111111111," + polledApp + "\n"
)

func startPolledStore(t *testing.T) *testenv.Slapd {
	return testenv.StartSlapd(t, testenv.SlapdOptions{
		Suffix: "DC=corp,DC=test", Schemas: []string{testenv.Sample(t, "ldap/az.schema")}, LDIF: string(testenv.ReadSample(t, "ldap/az-slapd.ldif")),
	})
}

func tryPolling(t *testing.T, server *testenv.Slapd, source string) (*rig, error) {
	builtins := []sdk.Definition{azman.Definition(), adding("bob", sdk.Attributes{sdk.AttrSIDs: {"S-1-5-21-1-2-3-1102"}})}
	return tryRig(t, host.Options{Builtins: builtins, Watch: true}, map[string]string{"c.yaml": `version: 1
directories: {ad: {servers: [` + server.YAML() + `]}}
handlers:
  bob: {builtin: bob}
  rbac: {builtin: azman, files: {store: ` + source + `}, config: {application: Grid}}
chains: {main: {enrich: [bob], decide: [rbac]}}
`})
}

func (r *rig) settlesOn(decision, reason string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if got := r.ask(host.Question{Subject: "bob"}); !strings.HasPrefix(got, decision) || !strings.Contains(got, reason) {
			return fmt.Errorf("got %s, want %s with %q", got, decision, reason)
		}
		return nil
	})
}

func TestAStoreInADirectoryIsPolledAndAges(t *testing.T) {
	server := startPolledStore(t)
	r, err := tryPolling(t, server, `{url: "msldap://`+strings.TrimPrefix(server.URL, "ldap://")+"/"+polledStore+`", poll: 100ms, max_age: 1s}`)
	if err != nil {
		t.Fatal(err)
	}
	r.settlesOn("Deny", "")
	server.Modify(grantToBob)
	r.settlesOn("Permit", `role "All"`)

	server.Stop()
	r.settlesOn("Indeterminate", "max_age")
	server.Start()
	r.settlesOn("Permit", "")

	// A change that cannot be loaded may be holding back a revocation.
	server.Modify(polledRole + "changetype: modify\nadd: msDS-TasksForAzRole\nmsDS-TasksForAzRole: CN=gone," + polledApp + "\n")
	r.settlesOn("Indeterminate", "max_age")
	server.Modify(polledRole + "changetype: delete\n")
	r.settlesOn("Deny", "")
}

func TestABrokenStoreInADirectoryHoldsBackNoBan(t *testing.T) {
	t.Parallel()
	server := startPolledStore(t)
	server.Modify(grantToBob)
	builtins := []sdk.Definition{azman.Definition(), denylist.Definition(), adding("bob", sdk.Attributes{sdk.AttrSIDs: {"S-1-5-21-1-2-3-1102"}})}
	r, err := tryRig(t, host.Options{Builtins: builtins, Watch: true}, map[string]string{"banned.txt": "# none\n", "c.yaml": `version: 1
directories: {ad: {servers: [` + server.YAML() + `]}}
handlers:
  bob: {builtin: bob}
  bans: {builtin: denylist, files: {list: banned.txt}}
  rbac: {builtin: azman, files: {store: {url: "msldap://` + polledStore + `", poll: 100ms}}, config: {application: Grid}}
chains: {main: {enrich: [bob], guard: [bans], decide: [rbac]}}
`})
	must(t, err)
	server.Modify(polledRole + "changetype: modify\nadd: msDS-TasksForAzRole\nmsDS-TasksForAzRole: CN=gone," + polledApp + "\n")
	r.awaitsReload(false, "gone")
	for _, name := range []string{"eve", "bob"} {
		r.want(host.Question{Subject: name}, "Permit")
		r.appendBan("subject " + name)
		r.awaits(host.Question{Subject: name}, "Deny: "+name+" is banned")
	}
}

func TestAStoreInADirectoryOutlivesAnOutage(t *testing.T) {
	server := startPolledStore(t)
	source := `{url: "msldap://` + polledStore + `", poll: 30m}`
	r, err := tryPolling(t, server, source)
	if err != nil {
		t.Fatal(err)
	}
	reload := func(want string) {
		t.Helper()
		if err := r.Reload(t.Context()); err != nil {
			t.Fatal(err)
		}
		r.want(host.Question{Subject: "bob"}, want)
	}
	server.Modify(grantToBob)
	r.want(host.Question{Subject: "bob"}, "Deny")
	reload("Permit")

	for bad, want := range map[string]string{
		`"msldap://other.test/` + polledStore + `"`:          "no single directory",
		`"msldap://CN=Users,DC=corp,DC=test"`:                "its class is not msDS-AzAdminManager",
		`"msldap://CN=Nothing,DC=corp,DC=test"`:              "no such entry",
		`{url: "msldap://` + polledStore + `", max_age: 1s}`: "must be longer",
	} {
		if _, err := tryPolling(t, server, bad); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "c.yaml:5") {
			t.Errorf("%s: got %v, want %q", bad, err, want)
		}
	}

	server.Stop()
	reload("Permit")
	if _, err := tryPolling(t, server, source); err == nil || !strings.Contains(err.Error(), server.URL) {
		t.Errorf("starting with the server down: %v", err)
	}
}
