//go:build unix

package command

import (
	"bytes"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/internal/azstore"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/tool/cli"
)

func run(t *testing.T, args ...string) (output string, code int) {
	cmd, out := New(), &bytes.Buffer{}
	cmd.SilenceUsage = true
	cmd.SetArgs(args)
	cmd.SetOut(out)
	cmd.SetErr(out)
	err := cmd.ExecuteContext(t.Context())
	return out.String(), cli.Code(err)
}

func TestStoreInADirectory(t *testing.T) {
	const suffix, store = "DC=corp,DC=test", "CN=GridStore,CN=Program Data,DC=corp,DC=test"
	ca, dir := testenv.NewCA(t, "/CN=CA"), t.TempDir()
	server := testenv.StartSlapd(t, testenv.SlapdOptions{
		Suffix: suffix, Schemas: []string{testenv.Sample(t, "ldap/az.schema")}, TLS: ca.Issue("/CN=ldap"),
		LDIF: string(testenv.ReadSample(t, "ldap/az-slapd.ldif")) + "\n\ndn: CN=tool," + suffix + "\nobjectClass: person\nsn: tool\nuserPassword: s3cret\n",
	})
	testenv.WriteFiles(t, dir, map[string]string{
		"right": "\ufeffs3cret\r\n", "wrong": "guess", "ca.pem": ca.CertPEM(), "other.pem": testenv.NewCA(t, "/CN=Other").CertPEM(),
	})
	in := func(name string) string { return filepath.Join(dir, name) }
	url := strings.Replace(server.URL, "ldap://", "msldap://", 1) + "/" + store
	as := func(password, ca string, args ...string) (string, int) {
		return run(t, append(args, "--bind", "CN=tool,"+suffix, "--password-file", in(password), "--ca", in(ca))...)
	}

	if out, code := as("right", "ca.pem", "export", url, "--out", in("store.xml")); code != 0 {
		t.Fatal(out)
	}
	want, _ := os.ReadFile(in("store.xml"))
	for _, address := range []string{server.URL, server.TLSURL} {
		if out, code := as("right", "ca.pem", "export", address+"/"+store); code != 0 || out != string(want) {
			t.Errorf("by %s it ended with %d: %s", address, code, out)
		}
	}
	answers := map[string]bool{}
	for name, rid := range map[string]string{"alice": "1101", "bob": "1102"} {
		subject := []string{"--sid", "S-1-5-21-1-2-3-" + rid, "--entry", "CN=" + name + ",CN=Users," + suffix, "--param", "Amount=1"}
		direct, code := as("right", "ca.pem", append([]string{"roles", url}, subject...)...)
		exported, _ := as("right", "ca.pem", append([]string{"roles", in("store.xml"), "--directory", server.TLSURL}, subject...)...)
		if code != 0 || direct != exported || strings.Contains(direct, "Indeterminate") {
			t.Errorf("%s in the directory:\n%s\nand in its export:\n%s", name, direct, exported)
		}
		answers[direct] = true
	}
	if len(answers) != 2 {
		t.Errorf("the exclusion made no difference: %v", answers)
	}
	if out, _ := as("right", "ca.pem", "lint", url); !strings.Contains(strings.ToLower(out), strings.ToLower(","+store+": note: ")) {
		t.Errorf("findings are not placed by DN:\n%s", out)
	}
	for _, c := range [][3]string{{"wrong", "ca.pem", url}, {"right", "other.pem", url}, {"right", "ca.pem", strings.Replace(url, "GridStore", "None", 1)}} {
		if out, code := as(c[0], c[1], "show", c[2]); code != 2 || !strings.Contains(out, c[2]) {
			t.Errorf("%q: ended with %d: %s", c, code, out)
		}
	}
}

func TestPasswordLeavesTheMachineOnlyUnderTLS(t *testing.T) {
	t.Setenv("AZB_LDAP_PASSWORD", "secret")
	login := &cli.Login{Bind: "a"}
	for _, c := range []struct {
		source
		address  string
		startTLS bool
	}{
		{source{Login: login}, "ldap://dc.example.test", true},
		{source{Login: login}, "LDAP://dc.example.test", true},
		{source{Login: login}, "ldaps://dc.example.test", false},
		{source{Login: login}, "ldap://127.0.0.1:3890", false},
		{source{Login: login, plain: true}, "ldap://dc.example.test", false},
	} {
		if server, err := c.server(c.address, "cn=a,dc=test"); err != nil || server.StartTLS != c.startTLS {
			t.Errorf("%+v: StartTLS is %v, %v", c, server.StartTLS, err)
		}
	}
}

func TestLargeInputIsRefusedUnread(t *testing.T) {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"store.xml": `<AzAdminManager><AzApplication Name="A"/></AzAdminManager>`, "large": "", "large.js": "", "huge": ""})
	t.Chdir(dir)
	for name, size := range map[string]int64{"large": azstore.MaxSize + 1, "large.js": 64 << 20, "huge": 1<<30 + 1} {
		if err := os.Truncate(name, size); err != nil {
			t.Fatal(err)
		}
	}
	for _, command := range []string{
		"show large", "init large", "add large role r", "add large role r --dry-run", "verify store.xml --answers large",
		"add store.xml task t --rule large.js", "lint store.xml --replace 12345678=large.js", "add store.xml role r --subjects huge",
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		out, code := run(t, strings.Fields(command)...)
		runtime.ReadMemStats(&after)
		if took := after.TotalAlloc - before.TotalAlloc; code != 2 || !strings.Contains(out, "larger than") || took > 16<<20 {
			t.Errorf("%s: exit %d after allocating %d bytes: %s", command, code, took, out)
		}
	}
}
