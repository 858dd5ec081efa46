//go:build unix

package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/callout"
)

// TestWholeGrid has every part real: a user's proxy, a guarded service, the azbridge
// program, the subject service on PostgreSQL, two slapd servers and a signed store.
func TestWholeGrid(t *testing.T) {
	t.Parallel()
	azbridge, s := testenv.Build(t, "./cmd/azbridge"), newSite(t)
	postgres := testenv.StartPostgres(t)
	const physicsSuffix = "dc=physics,dc=campus,dc=test"
	physics := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: physicsSuffix, LDIF: fmt.Sprintf(
		"dn: %s\nobjectClass: domain\ndc: physics\n\ndn: dc=cluster,%[1]s\nobjectClass: domain\ndc: cluster\ndescription: policy:Compute\n", physicsSuffix)})
	root := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: "dc=campus,dc=test", LDIF: fmt.Sprintf(
		"dn: dc=campus,dc=test\nobjectClass: domain\ndc: campus\ndescription: policy:Files\n\n"+
			"dn: %s\nobjectClass: referral\nobjectClass: extensibleObject\ndc: physics\nref: %s/%[1]s\n", physicsSuffix, physics.URL)})

	s.issue("subjects")
	s.issue("author")
	subjects, listen, admin := testenv.FreeAddress(t), testenv.FreeAddress(t), testenv.FreeAddress(t)
	s.run(azbridge, "subjects", "import", "--postgres", postgres.URL, "subjects.xml")
	s.start(subjects, azbridge, "subjects", "serve", "--postgres", postgres.URL, "--listen", subjects,
		"--cert", "subjects.pem", "--key", "subjects.key", "--client-ca", "certificates", "--allow", "/O=Grid/CN=pdp")
	s.run(azbridge, "sign", "--key", "author.key", "--version", "2", "store.xml")
	s.options(fmt.Sprintf(`
listen: {address: %q, tls: {cert: pdp.pem, key: pdp.key, client_ca: certificates}}
admin: {address: %q}
%s
callers: {cluster: {dn: /O=Grid/CN=pep}}
routes: [{callers: [cluster], hosts: [cluster.physics.campus.test], chain: main}]
directories: {campus: {servers: [%s, %s]}}
handlers:
  subjects:
    builtin: subjectmap
    files: {signer: subjects.pem}
    grants: {http: [{origin: "https://%s", tls: {ca: ca.pem, cert: pdp.pem, key: pdp.key}}]}
    config: {servers: ["https://%[6]s"]}
    limits: {timeout: 60s}
  resources: {builtin: ldapresolver, grants: {ldap: [campus]}, limits: {timeout: 60s}}
  rbac: {builtin: azman, files: {store: {path: store.xml, signers: [author.pem]}}, limits: {timeout: 60s}}
chains: {main: {enrich: [subjects, resources], decide: [rbac]}}
`, listen, admin, signing, root.YAML(), physics.YAML(), subjects))
	s.start(admin, azbridge, "serve", "--config", "azbridge.yaml")

	config := s.as("pep")
	config.Servers, config.Sign, config.ReplySigners = []string{"https://" + listen}, true, s.path("pdp.pem")
	url := s.service(s.client(config), callout.GuardConfig{BaseURL: cluster, Action: submitting})
	user, suspended := s.ca.Client(s.ca.Issue(alice).Proxy()), s.ca.Client(s.ca.Issue(mallory).Proxy())
	recovers := func() {
		testenv.Eventually(t, func() error { return hasStatus(send(t, user, "POST", url+"/jobs", ""), 200) })
	}
	recovers()
	send(t, user, "POST", url+"/jobs", "").expect(t, "Alice", 200, "hello CN=Alice Archer,OU=Physics,O=Campus Grid,C=US\n")
	send(t, suspended, "POST", url+"/jobs", "").expect(t, "Mallory", 403, "")
	elsewhere := s.service(s.client(config), callout.GuardConfig{BaseURL: "https://cluster.biology.campus.test", Action: submitting})
	send(t, user, "POST", elsewhere+"/jobs", "").expect(t, "a service outside its hosts", 403, "")

	for name, part := range map[string]interface {
		Stop()
		Start()
	}{"the department's directory": physics, "PostgreSQL": postgres} {
		part.Stop()
		send(t, user, "POST", url+"/jobs", "").expect(t, "without "+name, 503, "")
		part.Start()
		recovers()
	}

	// A store that lets Mallory in is refused, unless its author signs it as a newer version.
	reload := func() reply { return send(t, s.ca.Client(nil), "POST", "http://"+admin+"/reload", "") }
	s.write("store.xml", strings.ReplaceAll(readRoot(t, "examples/campus/store.xml"), "S-1-9-1-1005", "S-1-9-1-9999"))
	reload().expect(t, "altered store", 422, "store.xml")
	if err := os.Remove(s.path("store.xml.sig")); err != nil {
		t.Fatal(err)
	}
	reload().expect(t, "signature removed", 422, "store.xml")
	s.run(azbridge, "sign", "--key", "author.key", "--version", "1", "store.xml")
	reload().expect(t, "older version", 422, "version")
	send(t, suspended, "POST", url+"/jobs", "").expect(t, "Mallory, after the refusals", 403, "")
	s.run(azbridge, "sign", "--key", "author.key", "--version", "3", "store.xml")
	reload().expect(t, "newer version", 200, "")
	send(t, suspended, "POST", url+"/jobs", "").expect(t, "Mallory, let in", 200, "")

	s.run(azbridge, "subjects", "remove", "--postgres", postgres.URL, alice)
	send(t, user, "POST", url+"/jobs", "").expect(t, "Alice, removed", 403, "")
}
