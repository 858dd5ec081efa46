//go:build unix

package e2e

import (
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
)

// A department keeps Esi out of its data, where the root's policy would let her write.
func TestADepartmentIsNeverLostInSilence(t *testing.T) {
	const (
		root, department = "dc=campus,dc=test", "dc=biology,dc=campus,dc=test"
		esi, data        = "/C=US/O=Campus Grid/OU=Biology/CN=Esi Mensah", "https://data.biology.campus.test"
		deletion         = "dn: " + department + "\nchangetype: delete\n\n"
		falls            = department + " is no longer held by "
	)
	s, program := newSite(t), testenv.Build(t, "./cmd/azbridge")
	certificate := s.ca.Issue("/CN=biology")
	parent := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: root, LDIF: "dn: " + root + "\nobjectClass: domain\ndescription: policy:Files\ndescription: scope:Genomes\n"})
	child := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: department, TLS: certificate, LDIF: "dn: " + department + "\nobjectClass: domain\n\n" +
		"dn: dc=data," + department + "\nobjectClass: domain\ndescription: policy:Compute\n\ndn: cn=azbridge," + department + "\nobjectClass: person\nsn: a\nuserPassword: " + token})
	referral := "dn: " + department + "\nobjectClass: referral\nobjectClass: extensibleObject\nref: " + child.TLSURL + "/" + department + "\n"
	s.write("trust.pem", s.ca.CertPEM()+s.ca.CRL())
	configure := func(directory string) string {
		return plain + "admin: {address: '127.0.0.1:0'}\n" + strings.NewReplacer("ldif: resources.ldif", directory, "cache: {ttl: 30s}, ", "").Replace(campusChain)
	}
	both, alone := configure("servers: ["+parent.YAML()+", "+child.YAML()+"]"), configure("servers: ["+parent.YAML()+"]")
	matching := configure(fmt.Sprintf(`servers: [%s], referrals: {hosts: [127.0.0.1], ports: [%s], bind: "cn=azbridge,{suffix}", password: {file: token}, tls: {ca: trust.pem}}`,
		parent.YAML(), strings.TrimPrefix(child.TLSURL, "ldaps://127.0.0.1:")))
	run := func(code, command, output string) {
		t.Helper()
		if err := (consoleStep{command, output, code}).run(program, s.dir); err != nil {
			t.Error(err)
		}
	}
	s.write("both.yaml", "version: 1\n"+both)
	s.write("alone.yaml", "version: 1\n"+alone)
	run("1", "azbridge diff both.yaml alone.yaml", "..."+data+"...Esi Mensah...")

	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	logged := func() string {
		text, _ := os.ReadFile(log.Name())
		return string(text)
	}
	s.log = slog.New(slog.NewTextHandler(log, nil))
	s.serve(both)
	admin := &fleetServer{admin: s.server.AdminAddr().String()}
	get := func(path string) reply { return send(t, http.DefaultClient, "GET", "http://"+admin.admin+path, "") }
	permitted := func(want bool) {
		t.Helper()
		question := fmt.Sprintf(`{"subject": {"type": "user", "id": %q}, "action": {"name": "Write"}, "resource": {"type": "url", "id": %q}}`, esi, data)
		send(t, http.DefaultClient, "POST", s.url+"/access/v1/evaluation", question, "Content-Type: application/json").expect(t, "the decision", 200, fmt.Sprint(`"decision":`, want))
	}
	lapses := func(want string) {
		t.Helper()
		testenv.Eventually(t, func() error {
			got := admin.status().Lapses
			if want == "" && len(got) > 0 || want != "" && (len(got) != 1 || !strings.Contains(got[0].Warning, want) || !strings.Contains(logged(), got[0].Warning)) {
				return fmt.Errorf("the lapses are %+v, want %q; the log has\n%s", got, want, logged())
			}
			return nil
		})
	}
	apply := func(config string) {
		s.options(config)
		s.reload()
	}
	permitted(false)

	apply(alone)
	lapses(falls + child.URL + ", so its names fall to " + root + ", which has no entry")
	permitted(true)
	get("/metrics").expect(t, "the metrics", 200, "azbridge_directory_lapsed_subtrees 1")
	get("/").expect(t, "the console", 200, falls)

	parent.Modify(referral)
	revision := admin.status().Revision
	apply(matching)
	lapses("")
	permitted(false)
	status := admin.status()
	if status.Revision == revision || !slices.Contains(status.RevisionParts.Outside, "directories.campus.referrals") ||
		!slices.ContainsFunc(status.Expiries, func(e host.Expiry) bool { return e.Key == "directories.campus.referrals.tls.ca" && e.Kind == "crl" }) ||
		len(status.Directories) != 3 || !status.Directories[1].Referred || status.Directories[1].Requests == 0 || status.Directories[2].Requests == 0 {
		t.Errorf("the status is %+v", status)
	}
	metrics := get("/metrics")
	if metrics.expect(t, "the metrics", 200, `azbridge_directory_healthy{directory="campus",server="(referred)"} 1`); strings.Contains(metrics.body, child.TLSURL) {
		t.Error("a label holds a referral's text")
	}
	get("/").expect(t, "the console", 200, child.TLSURL)

	s.write("child.password", child.AdminPassword)
	s.write("parent.password", parent.AdminPassword)
	set := "azbridge resources set " + data + "/raw --policy Compute --bind "
	run("2", set+parent.Admin+" --password-file parent.password", "...no password but that of an account under that DN...")
	run("0", set+child.Admin+" --password-file child.password", "..."+child.TLSURL+"...")
	run("0", "azbridge resources show "+data+"/raw/x", "...inherited from ou=raw,dc=data,"+department+"...")

	s.ca.Revoke(certificate)
	s.write("trust.pem", s.ca.CertPEM()+s.ca.CRL())
	s.reload()
	permitted(false)
	get("/metrics").expect(t, "with a revoked certificate", 200, `azbridge_directory_healthy{directory="campus",server="(referred)"} 0`)
	get("/status").expect(t, "with a revoked certificate", 200, "revoked")
	run("1", "azbridge check --strict", "..."+child.TLSURL+"...revoked...")

	// No request is needed to notice this.
	parent.Modify(deletion)
	lapses(falls + child.TLSURL)
	parent.Modify("dn: " + department + "\nobjectClass: domain\ndescription: policy:Compute\n")
	permitted(false)
	lapses("has an entry in its place")
	get("/metrics").expect(t, "the metrics", 200, "azbridge_directory_lapsed_subtrees 0")

	apply(both)
	lapses("")
	s.write("root.ldif", "dn: "+root+"\nobjectClass: domain\n")
	apply(configure("ldif: root.ldif"))
	lapses(falls + child.URL)
}
