//go:build linux

package soak

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/callout"
)

// site is two servers that share a subject service on PostgreSQL and a tree of
// slapd servers. Each runs one handler in each mode.
type site struct {
	t         *testing.T
	dir, disk string
	ca        *testenv.CA

	postgres *testenv.Postgres
	subjects *daemon
	root     *testenv.Slapd
	replicas [2]*testenv.Slapd
	servers  [2]*daemon

	// The store is swapped between these two.
	stores    [2]*aztest.Site
	questions []question
}

type question struct {
	callout.Question
	// want is the naive evaluator's answer on each store.
	want [2]callout.Decision
}

const maxInFlight = 64

func newSite(t *testing.T, seed uint64) *site {
	s := &site{t: t, dir: t.TempDir(), disk: smallDisk(t), ca: testenv.NewCA(t, "/CN=Soak CA")}
	s.stores = [2]*aztest.Site{aztest.Random(seed, aztest.Options{Rules: true}), aztest.Random(seed+1, aztest.Options{Rules: true})}
	testenv.WriteFiles(t, s.dir, map[string]string{"ca.pem": s.ca.CertPEM(), "store.xml": string(s.stores[0].XML)})
	for _, name := range []string{"pdp", "service", "subjects"} {
		s.ca.Issue("/CN="+name).Write(s.dir, name)
	}
	s.makeQuestions()
	s.startSubjects()
	s.startDirectories()
	built := plugins{}
	for i, modes := range [][3]string{{"process", "wasm", "refuse"}, {"wasm", "process", "drop"}} {
		server, name := newDaemon(t), fmt.Sprintf("server%d.yaml", i)
		testenv.WriteFiles(t, s.dir, map[string]string{name: fmt.Sprintf(`version: 1
listen: {address: %q, max_in_flight: %d, tls: {cert: pdp.pem, key: pdp.key, client_ca: ca.pem}}
admin: {address: %q}
callers: {service: {dn: /CN=service}}
decision_log: {path: %q, when_full: %s}
directories: {tree: {servers: [%s, %s, %s]}}
handlers:
  subjects:
    builtin: subjectmap
    files: {signer: subjects.pem}
    grants: {http: [{origin: "https://%[9]s", tls: {ca: ca.pem, cert: pdp.pem, key: pdp.key}}]}
    config: {servers: ["https://%[9]s"]}
    cache: {ttl: 200ms}
  resources: {%s, grants: {ldap: [tree]}, cache: {ttl: 200ms}}
  rbac: {%s, files: {store: store.xml}}
chains: {main: {enrich: [subjects, resources], decide: [rbac]}}
`, server.address, maxInFlight, server.admin, s.logPath(i), modes[2], s.root.YAML(), s.replicas[0].YAML(), s.replicas[1].YAML(),
			s.subjects.address, built.keys(t, "ldapresolver", modes[0]), built.keys(t, "azman", modes[1]))})
		server.args = []string{"serve", "--config", s.path(name)}
		server.start()
		s.servers[i] = server
	}
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) logPath(server int) string { return filepath.Join(s.disk, fmt.Sprint(server, ".log")) }

// smallDisk returns a folder on a file system of its own, which the test can fill.
func smallDisk(t *testing.T) string {
	dir := t.TempDir()
	if err := syscall.Mount("soak", dir, "tmpfs", 0, "size=128m"); err != nil {
		testenv.Missing(t, "cannot mount a small file system: %v", err)
	}
	t.Cleanup(func() { must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

func (s *site) makeQuestions() {
	decisions := map[sdk.Effect]callout.Decision{sdk.Permit: callout.Permit, sdk.Deny: callout.Deny}
	for _, user := range s.stores[0].Users {
		for i := range 2 * 3 * 5 {
			asked := aztest.Question{Application: fmt.Sprint("App", i%2), Scope: []string{"", "scope0", "scope1"}[i%3], Action: fmt.Sprint("op", i%5), SIDs: user.SIDs}
			q := question{Question: callout.Question{Subject: user.Name, Action: asked.Action, Resource: "https://" + asked.Application + ".lab.grid.test/" + asked.Scope + "/file"}}
			for n, store := range s.stores {
				q.want[n] = decisions[aztest.Naive(store.Store, asked, nil)]
			}
			s.questions = append(s.questions, q)
		}
	}
}

func (s *site) startSubjects() {
	people := "<SubjectMap>"
	for _, user := range s.stores[0].Users {
		people += fmt.Sprintf("<Subject name=%q sid=%q>", user.Name, user.SIDs[0])
		for _, group := range user.SIDs[1:] {
			people += fmt.Sprintf("<Group sid=%q/>", group)
		}
		people += "</Subject>"
	}
	testenv.WriteFiles(s.t, s.dir, map[string]string{"people.xml": people + "</SubjectMap>"})
	s.postgres, s.subjects = testenv.StartPostgres(s.t), newDaemon(s.t)
	if out, err := exec.Command(testenv.Build(s.t, "./cmd/azbridge"), "subjects", "import", "--postgres", s.postgres.URL, s.path("people.xml")).CombinedOutput(); err != nil {
		s.t.Fatalf("%v: %s", err, out)
	}
	s.subjects.args = []string{
		"subjects", "serve", "--postgres", s.postgres.URL, "--listen", s.subjects.address,
		"--cert", s.path("subjects.pem"), "--key", s.path("subjects.key"), "--client-ca", s.path("ca.pem"),
	}
	s.subjects.start()
}

// startDirectories gives the root a policy of its own, so that falling back to it
// would show as wrong answers.
func (s *site) startDirectories() {
	const root, lab = "dc=grid,dc=test", "dc=lab,dc=grid,dc=test"
	var entries strings.Builder
	fmt.Fprintf(&entries, "dn: %s\nobjectClass: domain\ndc: lab\n", lab)
	for app := range 2 {
		fmt.Fprintf(&entries, "\ndn: dc=app%d,%s\nobjectClass: domain\ndc: app%[1]d\ndescription: policy:App%[1]d\n", app, lab)
		for scope := range 2 {
			fmt.Fprintf(&entries, "\ndn: ou=scope%d,dc=app%d,%s\nobjectClass: organizationalUnit\nou: scope%[1]d\ndescription: policy:App%[2]d\ndescription: scope:scope%[1]d\n", scope, app, lab)
		}
	}
	for i := range s.replicas {
		s.replicas[i] = testenv.StartSlapd(s.t, testenv.SlapdOptions{Suffix: lab, LDIF: entries.String()})
	}
	s.root = testenv.StartSlapd(s.t, testenv.SlapdOptions{Suffix: root, LDIF: fmt.Sprintf(
		"dn: %s\nobjectClass: domain\ndc: grid\ndescription: policy:App0\n\ndn: %s\nobjectClass: referral\nobjectClass: extensibleObject\ndc: lab\nref: %s/%[2]s\n",
		root, lab, s.replicas[0].URL)})
}

func (s *site) client(protocol callout.Protocol, servers ...*daemon) *callout.Client {
	config := callout.Config{Protocol: protocol, CA: s.path("ca.pem"), Cert: s.path("service.pem"), Key: s.path("service.key")}
	for _, server := range servers {
		config.Servers = append(config.Servers, "https://"+server.address)
	}
	client, err := callout.New(config)
	must(s.t, err)
	s.t.Cleanup(client.Close)
	return client
}
