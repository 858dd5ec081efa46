//go:build unix

package command_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/azbridge/azbridge/handlers/ldapresolver/command"
	"github.com/azbridge/azbridge/internal/testenv"
)

const (
	root = "dc=example,dc=test"
	cs   = "dc=cs," + root
	rest = `
handlers:
  resources: {builtin: ldapresolver, grants: {ldap: [tree]}}
  rbac: {builtin: azman, files: {store: absent.xml}}
chains: {main: {enrich: [resources], decide: [rbac]}}
`
)

// run wants the command's output or error to hold a text.
func run(t *testing.T, dir, want string, args ...string) string {
	t.Helper()
	var out strings.Builder
	cmd := command.New(nil)
	cmd.SilenceUsage = true
	cmd.SetOut(&out)
	cmd.SetErr(&out)
	cmd.SetArgs(append(args, "--config", filepath.Join(dir, "c.yaml")))
	if err := cmd.ExecuteContext(t.Context()); !strings.Contains(out.String(), want) {
		t.Errorf("%q: got %v and\n%s\nwant %q", args, err, &out, want)
	}
	return out.String()
}

func TestEditingOnTheOwnersServer(t *testing.T) {
	childLDIF := "dn: " + cs + "\nobjectClass: domain\ndescription: a note\ndescription: policy:CS\n"
	child := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: cs, LDIF: childLDIF})
	parent := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: root, LDIF: "dn: " + root + "\nobjectClass: domain\ndescription: policy:Campus\n\n" +
		"dn: dc=informatics," + root + "\nobjectClass: referral\nobjectClass: extensibleObject\nref: " + child.URL + "/" + cs + "\n"})
	down := strings.Replace(child.YAML(), child.URL, "ldap://"+testenv.FreeAddress(t), 1)
	dir := t.TempDir()
	configure := func(servers ...string) {
		testenv.WriteFiles(t, dir, map[string]string{"c.yaml": "version: 1\ndirectories: {tree: {servers: [" + strings.Join(servers, ", ") + "]}}" + rest})
	}
	configure(parent.YAML(), down, child.YAML())
	as := func(account, password string, args ...string) []string {
		testenv.WriteFiles(t, dir, map[string]string{"password": password + "\n"})
		return append(args, "--bind", account, "--password-file", filepath.Join(dir, "password"))
	}
	const url = "https://node1.cs.example.test/a,b/café"
	set := []string{"set", url, "--policy", "Grid", "--scope", "Jobs"}

	run(t, dir, "give --bind", set...)
	run(t, dir, "is empty", as(child.Admin, "", set...)...)
	run(t, dir, "invalid credentials", as(parent.Admin, parent.AdminPassword, set...)...)
	run(t, dir, "insufficient access", as(child.Reader, child.Password, set...)...)
	run(t, dir, "must be changed at", as(parent.Admin, parent.AdminPassword, "set", "https://informatics.example.test", "--policy", "X")...)
	run(t, dir, `policy "CS", inherited`, "show", url)

	run(t, dir, "in "+child.URL, as(child.Admin, child.AdminPassword, set...)...)
	run(t, dir, `: policy "Grid", scope "Jobs"`, "show", url)
	run(t, dir, `now  policy "GRID"`, as(child.Admin, child.AdminPassword, "set", url, "--policy", "GRID")...)
	child.Modify(run(t, dir, "delete: description", "set", url, "--policy", "Applied", "--dry-run"))
	run(t, dir, ": policy \"Applied\"\n", "show", url)

	// An owner needs neither the config's passwords nor another domain's server.
	configure(strings.Replace(parent.YAML(), "/password", "/absent", 1), strings.Replace(child.YAML(), "/password", "/absent", 1))
	t.Setenv("AZB_LDAP_PASSWORD", child.AdminPassword)
	run(t, dir, `now  policy "CS", inherited`, "unset", url, "--bind", child.Admin)
	run(t, dir, "now  a policy that cannot be read", "unset", "https://cs.example.test", "--bind", child.Admin)
	child.Modify("dn: " + cs + "\nchangetype: modify\ndelete: description\ndescription: a note\n") // fails if the note is gone
}

func TestConcurrentEditorsLoseNothing(t *testing.T) {
	const editors = 8
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"c.yaml": "version: 1\ndirectories: {tree: {ldif: tree.ldif}}" + rest, "tree.ldif": "dn: " + root + "\n"})
	var all sync.WaitGroup
	for n := range editors {
		all.Go(func() { run(t, dir, "Changed", "set", fmt.Sprint("https://new.example.test/", n), "--policy", "P") })
	}
	all.Wait()
	if content, err := os.ReadFile(filepath.Join(dir, "tree.ldif")); strings.Count(string(content), "policy:P") != editors {
		t.Errorf("got %v and\n%s", err, content)
	}
}
