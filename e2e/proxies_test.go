package e2e

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"go.yaml.in/yaml/v3"
	"golang.org/x/crypto/bcrypt"

	"github.com/azbridge/azbridge/internal/testenv"
)

// recipe returns the first code block under a heading of a page.
func recipe(t *testing.T, page, heading string) string {
	t.Helper()
	match := regexp.MustCompile("(?s)# " + heading + "\n.*?```\\w+\n(.*?)```").FindStringSubmatch(readRoot(t, page))
	if match == nil {
		t.Fatalf("no recipe for %s", heading)
	}
	return match[1]
}

func basic(user string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(user+":pw"))
}

func (s *site) startNginx(program, address, servers string) {
	s.write("nginx.conf", "daemon off; master_process off; pid nginx.pid; events {}\nhttp { access_log off;\n"+
		"client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;\n"+servers+"}")
	s.start(address, program, "-e", "stderr", "-p", s.dir, "-c", "nginx.conf")
}

func TestRealProxies(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword([]byte("pw"), bcrypt.MinCost)
	if err != nil {
		t.Fatal(err)
	}
	for _, proxy := range []struct {
		name, listen, identity string
		undecided              int
		start                  func(s *site, program, address, recipe string)
	}{
		{"nginx", plain, "token: {file: secrets/edge}", 500, func(s *site, program, address, recipe string) {
			s.write("htpasswd", "alice:{PLAIN}pw\nbob:{PLAIN}pw\n")
			s.startNginx(program, address, recipe)
		}},
		{"Caddy", plain, "token: {file: secrets/edge}", 503, func(s *site, program, address, recipe string) {
			s.write("users", fmt.Sprintf("alice %s\nbob %[1]s\n", hash))
			s.write("Caddyfile", "{\nadmin off\nauto_https off\nservers {\ntrusted_proxies static private_ranges\n}\n}\n"+recipe)
			s.start(address, program, "run")
		}},
		{"Traefik", mutualTLS, "dn: /O=Grid/CN=edge", 503, func(s *site, program, address, recipe string) {
			s.write("htpasswd", fmt.Sprintf("alice:%s\nbob:%[1]s\n", hash))
			s.write("routes.yaml", recipe)
			s.start(address, program, "--global.checknewversion=false", "--global.sendanonymoususage=false",
				"--entrypoints.web.address="+address, "--providers.file.filename=routes.yaml")
		}},
	} {
		t.Run(proxy.name, func(t *testing.T) {
			program, s := testenv.Program(t, strings.ToLower(proxy.name)), newSite(t)
			var reached atomic.Int64
			app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				reached.Add(1)
				if named := fmt.Sprint(r.Host, r.Header); strings.Contains(named, "open.example.org") {
					t.Errorf("the application was told of a host that was not judged: %s", named)
				}
				fmt.Fprint(w, "the application; it saw the token: ", strings.Contains(fmt.Sprint(r.Header), token))
			}))
			defer app.Close()
			s.issue("edge")
			s.write("secrets/edge", token)
			// The other host permits /other alone, so its policy shows wherever it is applied.
			s.serve(proxy.listen + witnessChain + "routes: [{resources: ['https://wiki.example.org', 'https://open.example.org/other'], chain: main}]\n" +
				strings.NewReplacer("token: {file: secrets/edge}", proxy.identity, "[wiki.example.org]", "['*.example.org']", "PUT: write", "COPY: read").
					Replace(recipe(t, "docs/authzen.md", "Forward-auth")))
			address := testenv.FreeAddress(t)
			proxy.start(s, program, address, strings.NewReplacer(":8000", address[strings.Index(address, ":"):], "TOKEN", token,
				"127.0.0.1:8080", s.server.Addr().String(), "http://127.0.0.1:3000", app.URL, "127.0.0.1:3000", app.URL,
				"server_name wiki", "server_name first.example.org wiki").Replace(recipe(t, "docs/authzen.md", proxy.name)))

			client := s.ca.Client(nil)
			visit := func(user, method, path string, headers ...string) reply {
				return send(t, client, method, "http://"+address+path, "", append(headers, "Host: wiki.example.org", basic(user))...)
			}
			testenv.Eventually(t, func() error {
				if got := visit("alice", "GET", "/page?x=1"); got.body != "the application; it saw the token: false" {
					return fmt.Errorf("got %v", got)
				}
				return nil
			})
			visit("alice", "COPY", "/page", "Destination: http://wiki.example.org/copy").expect(t, "a copy", 200, "the application")
			visit("alice", "GET", "/page", "X-Forwarded-Host: open.example.org").expect(t, "a claimed host", 200, "the application")
			before := reached.Load()
			visit("alice", "COPY", "/page", "Destination: /secret/copy").expect(t, "a copy to a denied place", 403, "")
			visit("alice", "COPY", "/page", "Destination: /copy", "Source: https://far.test/x").expect(t, "a third-party copy", 403, "")
			visit("alice", "COPY", "/page", "Destination: /secret/copy", "Connection: Destination").expect(t, "a hidden destination", 403, "")
			if got := send(t, client, "GET", "http://"+address+"/other", "", "Host: open.example.org", basic("alice")); reached.Load() != before {
				t.Errorf("the wiki was served under another host's policy: %v", got)
			}
			visit("bob", "GET", "/page").expect(t, "denied user", 403, "")
			visit("alice", "POST", "/page").expect(t, "denied method", 403, "")
			visit("alice", "DELETE", "/page").expect(t, "unlisted method", 403, "")
			visit("alice", "GET", "/page", "X-HTTP-Method-Override: PUT").expect(t, "overridden method", 403, "")
			for _, path := range []string{"/secret", "/SECRET/x", "//secret", "/%73ecret", "/page/../secret"} {
				visit("alice", "GET", path).expect(t, path, 403, "")
			}
			visit("bob", "GET", "/page", "X-Forwarded-User: alice").expect(t, "claimed user", 403, "")
			visit("alice", "GET", "/secret", "X-Forwarded-Uri: /page").expect(t, "claimed path", 403, "")
			visit("alice", "PUT", "/page", "X-Forwarded-Method: GET").expect(t, "claimed method", 403, "")
			visit("alice", "GET", "/broken").expect(t, "Indeterminate", proxy.undecided, "")
			s.stop()
			if got := visit("alice", "GET", "/page"); got.status < 500 || reached.Load() != before {
				t.Errorf("with azbridge down: %v; %d refused requests reached the application", got, reached.Load()-before)
			}
		})
	}
}

func TestForwardAuthBelievesOnlyItsProxy(t *testing.T) {
	s := newSite(t)
	s.write("envoy", token+"e")
	s.write("other", token+"o")
	s.serve("listen: {address: '127.0.0.1:0', insecure_no_authentication: true}" + witnessChain + `
callers:
  edge: {token: {file: token}, forward_auth: {hosts: [a.test], subject_header: user, actions: {GET: read}}}
  envoy: {token: {file: envoy}, forward_auth: {hosts: [b.test], subject_header: User, style: envoy}}
  other: {token: {file: other}}
`)
	client := s.ca.Client(nil)
	ask := func(host, uri string, headers ...string) reply {
		return send(t, client, "GET", s.url+"/forward-auth", "",
			append(headers, "X-Forwarded-Method: GET", "X-Forwarded-Host: "+host, "X-Forwarded-Uri: "+uri)...)
	}
	const user = "User: alice"
	ask("A.test.:8443", "/x", bearer, user).expect(t, "its own host", 200, "")
	ask("a.test", "/x", user).expect(t, "unnamed caller", 503, "only a named caller")
	ask("a.test", "/x", bearer+"o", user).expect(t, "no proxy", 503, "only a named caller")
	ask("a.test", "/x", bearer+"x", user).expect(t, "a wrong token", 503, "not that of a known caller")
	ask("a.test", "/x", bearer, user, "X_HTTP_Method: PUT").expect(t, "an override in CGI's spelling", 403, "not allowed")
	ask("a.test", "/x", bearer).expect(t, "anonymous", 403, "access denied")
	ask("a.test", "/x", bearer, "User: {http.auth.user.id}").expect(t, "Caddy's name for nobody", 403, "access denied")
	ask("a.test", "/x", bearer, user, "User: bob").expect(t, "two users", 403, "repeated")
	ask("a.test", "/x", bearer, user, "X-Forwarded-Uri: /y").expect(t, "two paths", 503, "exactly one")
	for _, host := range []string{"b.test", "a.test@b.test", "b.test@a.test", "a.test/x?", "a.test#", "a.test, b.test", "xa.test"} {
		ask(host, "/secret", bearer, user).expect(t, host, 403, "not one of this proxy's hosts")
	}
	for _, uri := range []string{".b.test/", "@b.test/", "/x#/secret", "/secret/../x", "/secret/%2E%2e/x", "/secret/..;a/x"} {
		ask("a.test", uri, bearer, user).expect(t, uri, 403, "the request's path")
	}
	for path, status := range map[string]int{"/x?y": 200, "//x": 200, "/secret": 403, "/secret/../x": 403, "/broken": 503} {
		send(t, client, "PUT", s.url+"/forward-auth"+path, "", bearer+"e", user, "Host: b.test", "X-Forwarded-Uri: /x").expect(t, "Envoy "+path, status, "")
	}
}

// Envoy is not run, so this holds its recipe to the headers that forward-auth reads.
func TestEnvoysRecipeHidesNoHeader(t *testing.T) {
	var settings struct {
		Options map[string]string `yaml:"common_http_protocol_options"`
		Filters []struct {
			Config struct {
				Allowed struct {
					Patterns []struct {
						Exact string
						Regex struct{ Regex string } `yaml:"safe_regex"`
					}
				} `yaml:"allowed_headers"`
			} `yaml:"typed_config"`
		} `yaml:"http_filters"`
	}
	if err := yaml.Unmarshal([]byte(recipe(t, "docs/authzen.md", "Envoy")), &settings); err != nil {
		t.Fatal(err)
	}
	if got := settings.Options["headers_with_underscores_action"]; got != "REJECT_REQUEST" {
		t.Errorf("headers with underscores: %q", got)
	}
	var allowed []string
	for _, pattern := range settings.Filters[0].Config.Allowed.Patterns {
		allowed = append(allowed, regexp.QuoteMeta(pattern.Exact)+pattern.Regex.Regex)
	}
	passes := regexp.MustCompile("^(" + strings.Join(allowed, "|") + ")$")
	for _, name := range []string{"x-forwarded-user", "destination", "source", "x-http-method", "x-http-method-override", "x.method.override"} {
		if !passes.MatchString(name) {
			t.Errorf("%s does not reach azbridge", name)
		}
	}
}
