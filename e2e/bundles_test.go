package e2e

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
)

// TestTheBundlesPage follows docs/bundles.md, with nginx as the source and a revocation between its two parts.
func TestTheBundlesPage(t *testing.T) {
	s, program, page := newSite(t), testenv.Build(t, "./cmd/azbridge"), readRoot(t, "docs/bundles.md")
	author, source := s.issue("author"), testenv.FreeAddress(t)
	public, _ := x509.MarshalPKIXPublicKey(author.Key.Public())
	s.write("author.pub", string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})))
	s.write("www/index.html", "")
	_, config, _ := strings.Cut(page, "```yaml\nversion: 1\n")
	config, _, _ = strings.Cut(config, "```")
	config = plain + "admin: {address: '127.0.0.1:0'}\n" + strings.NewReplacer("policy.example.org", source, "signers:", "tls: {ca: ca.pem}, signers:",
		"builtin:", "limits: {timeout: 1m}, builtin:").Replace(config)
	s.options(config)
	run := func(steps ...consoleStep) {
		t.Helper()
		for _, step := range steps {
			if err := step.run(program, s.dir); err != nil {
				t.Fatal(err)
			}
		}
	}
	publishing, rollingBack, _ := strings.Cut(page, "## Roll back")
	run(consoleSteps(publishing)...)
	published := time.Now()

	s.write("secrets/policy", token)
	s.write("nginx.conf", fmt.Sprintf(`daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
http { access_log off; client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
  server { listen %s ssl; ssl_certificate pdp.pem; ssl_certificate_key pdp.key; root www;
    if ($http_authorization != "Bearer %s") { return 401; } } }`, source, token))
	s.start(source, testenv.Program(t, "nginx"), "-p", s.dir, "-c", "nginx.conf", "-e", "stderr")
	s.serve(config)
	revision := func() string { return (&fleetServer{admin: s.server.AdminAddr().String()}).status().Revision }
	mayRun := func(want string) {
		t.Helper()
		body := fmt.Sprintf(`{"subject": {"type": "user", "id": %q}, "action": {"name": %q}, "resource": {"type": "url", "id": %q}}`, alice, submit, cluster)
		send(t, http.DefaultClient, "POST", s.url+"/access/v1/evaluation", body, "Content-Type: application/json").expect(t, "Alice", 200, `"decision":`+want)
	}
	mayRun("true")
	before := revision()

	// Versions are seconds, and people are slower than this test.
	nextSecond := func() {
		time.Sleep(time.Until(published.Truncate(time.Second).Add(time.Second)))
	}
	nextSecond()
	run(consoleStep{"rm tests.yaml; sed -i 's/Alice Archer/Nobody/' subjects.xml; azbridge bundle build --key author.key --out www/site.tar.gz", "...", "0"})
	published = time.Now()
	s.reload()
	mayRun("false")

	run(consoleStep{"cp v1.tar.gz www/site.tar.gz", "", "0"})
	send(t, http.DefaultClient, "POST", "http://"+s.server.AdminAddr().String()+"/reload", "").expect(t, "the old archive", 422, "is older than")
	mayRun("false")

	nextSecond()
	run(consoleSteps(rollingBack)...)
	s.reload()
	if mayRun("true"); revision() != before || before == "" {
		t.Errorf("the revision was %q, and is %q", before, revision())
	}
}

func TestAnOldBundleFailsReadiness(t *testing.T) {
	s := newSite(t)
	s.run(testenv.Program(t, "tar"), "czf", "site.tgz", "store.xml")
	s.serve(plain + "admin: {address: '127.0.0.1:0'}\nbundles: {site: {path: site.tgz, poll: 10ms, max_age: 200ms}}\n" + strings.Replace(campusChain, "store.xml", "'bundle:site/store.xml'", 1))
	for _, step := range []struct {
		from, to string
		status   int
	}{{"site.tgz", "away", 503}, {"away", "site.tgz", 200}} {
		if err := os.Rename(s.path(step.from), s.path(step.to)); err != nil {
			t.Fatal(err)
		}
		testenv.Eventually(t, func() error {
			if got := send(t, http.DefaultClient, "GET", "http://"+s.server.AdminAddr().String()+"/readyz", ""); got.status != step.status {
				return fmt.Errorf("got %+v, want %d", got, step.status)
			}
			return nil
		})
	}
}
