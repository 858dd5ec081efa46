//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/openid"
)

// behindNginx starts a wiki that says which account it was told of, and nginx before it.
func (s *site) behindNginx(servers string) (visit func(method, target string, headers ...string) reply) {
	program, address := testenv.Program(s.t, "nginx"), testenv.FreeAddress(s.t)
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "the wiki, for ", r.Header["X-Account"]) }))
	s.t.Cleanup(app.Close)
	s.startNginx(program, address, strings.NewReplacer("127.0.0.1:8000", address, "TOKEN", token, "127.0.0.1:8080", s.server.Addr().String(), "http://127.0.0.1:3000", app.URL).Replace(servers))
	return func(method, target string, headers ...string) reply {
		return send(s.t, s.ca.Client(nil), method, "http://"+address+target, "", append(headers, "Host: wiki.example.org")...)
	}
}

func TestEveryPartIsReal(t *testing.T) {
	s, config := newSite(t), recipe(t, "docs/tokens.md", "A whole site")
	if lines := strings.Count(config, "\n"); lines > 29 { // and one for the port
		t.Errorf("the config has %d lines", lines)
	}
	provider := openid.Start(t)
	slapd := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: "dc=example,dc=org", LDIF: readRoot(t, "examples/wiki/people.ldif"), Schemas: []string{"/etc/ldap/schema/nis.schema"}})
	s.write("policies.cedar", readRoot(t, "examples/wiki/policies.cedar"))
	s.write("secrets/nginx", token)
	s.write("secrets/ldap", slapd.Password)
	s.serve(strings.NewReplacer("version: 1\n", plain, "https://id.example.org", provider.URL, "ldaps://ldap.example.org", slapd.URL).Replace(config))
	outer := recipe(t, "docs/authzen.md", "nginx")
	visit := s.behindNginx(outer[:strings.Index(outer, "location")] + recipe(t, "docs/tokens.md", "nginx") + "}")

	tokens := map[string]string{}
	for _, name := range []string{"alice", "BOB", "carol", "dave", "mallory", "eve"} {
		tokens[name] = provider.AccessToken(name, "wiki")
	}
	as := func(name string) string { return "Authorization: Bearer " + tokens[name] }
	visit("POST", "/soup", as("BOB"), "X-Account: alice").expect(t, "an editor", 200, "the wiki, for [bob]")
	visit("GET", "/soup", as("alice")).expect(t, "staff, two groups down", 200, "[alice]")
	visit("GET", "/index.php?title=admin", as("alice")).expect(t, "an admin", 200, "[alice]")
	visit("GET", "/index.php?title=soup&access_token="+tokens["eve"], as("carol")).expect(t, "a page by its title", 200, "[carol]")
	visit("POST", "/soup", as("carol")).expect(t, "no editor", 403, "")
	for _, target := range []string{"/admin/x", "/index.php?title=admin", "/index.php?title=%61dmin", "/index.php?title=soup&title=admin", "/index.php?x=1;title=admin", "/index.php?+title=admin"} {
		visit("GET", target, as("carol")).expect(t, target, 403, "")
	}
	for _, name := range []string{"dave", "mallory", "eve"} {
		visit("GET", "/soup", as(name)).expect(t, name, 403, "")
	}
	for header, want := range map[string]string{
		"X-User-Token: " + tokens["alice"]: `Bearer realm="azbridge"`, basic("alice"): `Bearer realm="azbridge"`,
		"Authorization: Bearer " + provider.AccessToken("alice", "mail"): `Bearer realm="azbridge", error="invalid_token"`, as("alice") + "x": `Bearer realm="azbridge", error="invalid_token"`,
	} {
		if got := visit("GET", "/soup", header); got.status != 401 || got.header.Get("WWW-Authenticate") != want {
			t.Errorf("%.30s: %d %v", header, got.status, got.header)
		}
	}

	// No answer has changed yet, so the log must replay as it stands.
	s.reload()
	testenv.Eventually(t, func() error {
		if log, _ := os.ReadFile(s.path("decisions.log")); strings.Count(string(log), "\n") < 18 {
			return fmt.Errorf("the log has only %s", log)
		}
		return nil
	})
	program := testenv.Build(t, "./cmd/azbridge")
	for _, step := range []consoleStep{
		{"azbridge check --strict", "...", "0"}, {"azbridge replay decisions.log", "...11 ...", "0"},
		{"sed 's/\"sso:\"/\"\"/' azbridge.yaml > merged.yaml && azbridge replay -c merged.yaml decisions.log", "...carol...", "1"},
	} {
		if err := step.run(program, s.dir); err != nil {
			t.Error(err)
		}
	}

	provider.Close()
	s.reload()
	slapd.Modify("dn: cn=suspended,ou=groups,dc=example,dc=org\nchangetype: modify\nadd: member\nmember: cn=editors,ou=groups,dc=example,dc=org\n")
	visit("GET", "/soup", as("carol")).expect(t, "with the provider down", 200, "[carol]")
	visit("GET", "/soup", as("BOB")).expect(t, "suspended through a group", 403, "")
	slapd.Stop()
	visit("GET", "/soup", as("carol")).expect(t, "with the directory down", 500, "")
	s.stop()
	expectNoToken(t, readFile(t, s.path("decisions.log")), tokens["alice"], tokens["eve"], tokens["carol"])
}

func TestTheWikiExampleBehindNginx(t *testing.T) {
	s := newSite(t)
	s.dir = t.TempDir()
	s.run(testenv.Build(t, "./cmd/azbridge"), "init", "ldap")
	s.write("htpasswd", "alice:{PLAIN}pw\nbob:{PLAIN}pw\n")
	s.serve(strings.NewReplacer("version: 1\n", "", ":8080", ":0", ":8081", ":0").Replace(readFile(t, s.path("azbridge.yaml"))))
	visit := s.behindNginx(readFile(t, s.path("nginx.conf")))
	visit("GET", "/index.php?title=admin", basic("alice")).expect(t, "an admin", 200, "the wiki, for [alice]")
	visit("GET", "/index.php?title=admin", basic("bob"), "X-Forwarded-User: alice").expect(t, "an editor", 403, "")
}
