package e2e

import (
	"fmt"
	"html"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/callout"
)

func expectNoToken(t *testing.T, text string, tokens ...string) {
	t.Helper()
	for _, token := range tokens {
		if signature := token[strings.LastIndexByte(token, '.')+1:]; text == "" || strings.Contains(strings.ToLower(text), strings.ToLower(signature[:min(len(signature), 12)])) {
			t.Errorf("there is a token, or nothing, in %.2000s", text)
		}
	}
}

const (
	byGroups = `
handlers: {rules: {builtin: cedar, files: {policies: policies.cedar}, limits: {timeout: 60s}}}
chains: {main: {decide: [rules]}}
`
	staffRead = `permit (principal in Group::"staff", action in [Action::"read", Action::"GET"], resource in Resource::"https://a.test");
forbid (principal in Group::"banned", action, resource in Resource::"https://a.test/x");
permit (principal, action, resource == Resource::"https://a.test/open");
permit (principal is Anonymous, action, resource == Resource::"https://a.test/open");`
	ofStaff, overage = `"sub": "alice", "groups": ["staff"]`, `"sub": "alice", "_claim_names": {"groups": "s"}`
)

func tokenSite(t *testing.T) (*site, *testenv.Issuer, string) {
	s, is := newSite(t), testenv.StartIssuer(t)
	s.write("policies.cedar", staffRead)
	return s, is, fmt.Sprintf("%sissuers: {corp: {issuer: %q, audiences: [wiki]}}\n", plain, is.URL)
}

func (s *site) askAbout(route, kind, id, resource string, headers ...string) reply {
	return send(s.t, s.ca.Client(nil), "POST", s.url+"/access/v1/"+route,
		fmt.Sprintf(`{"subject": {"id": %q, "type": %q}, "action": {"name": "read"}, "resource": {"type": "page", "id": %q}}`, id, kind, resource), append(headers, asJSON)...)
}

func TestTokensOverAuthZEN(t *testing.T) {
	const kind, page, refused, unknown = "azbridge.token", "https://a.test/x", `{"decision":false,"context":{"error":{"status":401,`, `{"decision":false,"context":{"error":{"status":503,`
	s, is, config := tokenSite(t)
	good := is.Token(ofStaff)
	s.serve(plain+witnessChain).askAbout("evaluation", kind, good, page).expect(t, "with no issuers", 200, unknown)
	s.options(config + byGroups + "authzen: {subject_types: [user], attributes: [token.sub, 'token.aud[0]', token.absent]}")
	s.reload()
	s.askAbout("evaluation", kind, good, page).expect(t, "a token", 200,
		`{"decision":true,"context":{"subject":"alice","attributes":{"token.absent":[],"token.aud[0]":["wiki"],"token.sub":["alice"]}}}`)
	s.askAbout("evaluation", "Azbridge.Token", "Bearer "+is.Token(ofStaff+`, "large": "`+strings.Repeat("x", 12_000)+`"`), page).expect(t, "a large one", 200, `"decision":true`)
	s.askAbout("evaluation", "jwt", good, page).expect(t, "the type jwt is a name", 200, `{"decision":false}`)
	for _, bad := range []string{"", "alice", good + "x", testenv.StartIssuer(t).Token(ofStaff)} {
		for _, route := range []string{"evaluation", "evaluations", "query"} {
			s.askAbout(route, kind, bad, "https://a.test/open").expect(t, route, 200, refused)
		}
		s.askAbout("search/action", kind, bad, page).expect(t, "a search", 200, `"error":{"status":401,`)
	}
	s.askAbout("search/action", kind, good, page).expect(t, "a search", 200, `"results":[{"name":"GET"},{"name":"read"}]`)
	s.askAbout("search/subject", kind, good, page).expect(t, "a search for tokens", 200, `"count":0},"results":[]`)
	s.askAbout("search/subject", "user", "", page).expect(t, "a search for users", 200, "bearers cannot be listed")
	s.askAbout("evaluation", kind, is.Token(overage), page).expect(t, "groups left out", 200, unknown)
	s.askAbout("evaluation", kind, is.Token(overage), "https://a.test/open").expect(t, "groups that cannot matter", 200, `"decision":true`)
	s.options(config + byGroups + "authzen: {attributes: [subject.groups]}")
	s.reload()
	s.askAbout("evaluation", kind, is.Token(overage), "https://a.test/open").expect(t, "groups to return", 200, unknown)
}

func TestATokensSIDsReachAnAzManStore(t *testing.T) {
	s, is, config := tokenSite(t)
	s.write("htgroup", "physics: carol dave\nbanned: dave\n")
	s.serve(strings.Replace(config, "[wiki]", "[wiki], groups_prefix: 't:', sids: {physics: S-1-9-1-501}", 1) + `
handlers:
  file: {builtin: groupfile, files: {groups: htgroup}, config: {sids: {physics: S-1-9-1-501, banned: S-1-9-1-1005}}}
  rbac: {builtin: azman, files: {store: store.xml}, limits: {timeout: 60s}, config: {application: Compute}}
chains: {main: {enrich: [file], decide: [rbac]}}`)
	for members, want := range map[string]callout.Decision{
		`"sub": "a", "groups": ["physics"]`: callout.Permit, `"sub": "carol"`: callout.Permit, `"sub": "a"`: callout.Deny, `"sub": "dave"`: callout.Deny,
		`"sub": "carol", "onprem_sid": "S-1-9-1-1005"`: callout.Deny, `"sub": "carol", "hasgroups": true`: callout.Indeterminate,
	} {
		expectAnswer(t, members, s.client(callout.Config{Protocol: callout.AuthZEN}).Ask(t.Context(), callout.Question{Token: is.Token(members), Resource: "r", Action: submit}), want, "")
	}
}

func TestForwardAuthPassesAndReturns(t *testing.T) {
	s, is, config := tokenSite(t)
	s.write("policies.cedar", staffRead+`forbid (principal, action, resource) unless { ip(context.client.address).isInRange(ip("10.0.0.0/8")) };
		forbid (principal, action, resource) when { context has header && context.header["x-tenant"] != "a" };`)
	s.serve(strings.Replace(config, "[wiki]", "[wiki], sids: {staff: S-1-9-1-5}", 1) + byGroups + `callers: {edge: {token: {file: token}, forward_auth: {hosts: [a.test], token_header: X-User-Token, allow_anonymous: true,
  headers: [X-Tenant], address_header: X-Forwarded-For, reply: {X-User: subject, X-Groups: subject.groups, X-Sid: "subject.sids[0]"}}}}`)
	ask := func(path, from string, headers ...string) reply {
		return send(t, s.ca.Client(nil), "GET", s.url+"/forward-auth", "",
			append(headers, bearer, "X-Forwarded-Method: GET", "X-Forwarded-Host: a.test", "X-Forwarded-Uri: "+path, "X-Forwarded-For: "+from)...)
	}
	user := "X-User-Token: " + is.Token(`"sub": "alice", "groups": ["staff", "a,admins", "b\r\nX-Admin: 1"]`)
	got := ask("/x", "192.0.2.1, ::ffff:10.1.1.1", user, "X-Tenant: a")
	if sent := fmt.Sprint(got.status, got.header["X-User"], got.header["X-Groups"], got.header["X-Sid"] != nil, got.header["X-Sid"]); sent != "200 [alice] [a%2Cadmins,b%0D%0AX-Admin: 1,staff] true []" {
		t.Error(sent)
	}
	if got = ask("/x", "10.1.1.1, 192.0.2.1:80", user); got.status != 403 || got.header["X-User"] != nil {
		t.Errorf("an address that the user claims: %v", got)
	}
	ask("/x", "", user).expect(t, "no address", 503, "client's address")
	ask("/x", "10.0.0.1", user, "X-Tenant: b").expect(t, "another tenant", 403, "denied")
	ask("/x", "10.0.0.1", user, "X_Tenant: b").expect(t, "CGI's spelling", 403, "is spelt")
	ask("/x", "10.0.0.1", user, user).expect(t, "two tokens", 403, "repeated")
	ask("/open", "10.0.0.1", "X-User-Token: Bearer ").expect(t, "an open page", 200, "")
	ask("/open", "10.0.0.1", user+"x").expect(t, "a bad token is not none", 401, "refused")
	ask("/x", "10.0.0.1").expect(t, "a page that needs a token", 401, "no token")
	is.Rotate()
	is.Instead.Store(new(http.HandlerFunc(http.NotFound)))
	ask("/open", "10.0.0.1", "X-User-Token: "+is.Token(ofStaff)).expect(t, "a key that cannot be fetched", 503, "could not be decided")
}

func TestATokenThatItsProfileRefusesGets401(t *testing.T) {
	s, is, config := tokenSite(t)
	const secret = "a-secret-of-the-other-caller"
	s.write("other", secret)
	config += fmt.Sprintf(`exact_paths: [a.test]
handlers: {scopes: {builtin: wlcg, config: {bases: {%q: ["https://a.test"]}}, limits: {timeout: 60s}}}
chains: {main: {decide: [scopes]}}
callers: {app: {token: {file: other}}, edge: {token: {file: token}, forward_auth: {hosts: [a.test], token_header: X-User-Token, actions: {GET: read}}}}`, is.URL)
	s.serve(config)
	for scope, want := range map[string]struct {
		status int
		body   string
	}{
		"read:/x":    {200, `"decision":true`},
		"read:/y":    {403, `{"decision":false}`},
		"read:/../x": {401, `{"decision":false,"context":{"error":{"status":401,"message":"the token is refused"}}}`},
	} {
		token := is.Token(fmt.Sprintf(`"sub": "alice", "ver": "scitoken:2.0", "scope": %q`, scope))
		s.askAbout("evaluation", "azbridge.token", token, "https://a.test/x", "Authorization: Bearer "+secret).expect(t, scope, 200, want.body)
		got := s.forward("GET", "a.test", "/x", "X-User-Token: "+token)
		if got.status != want.status || strings.Contains(got.header.Get("WWW-Authenticate"), "invalid_token") != (want.status == 401) {
			t.Errorf("%s: %v", scope, got)
		}
	}
}

func TestTheMiddlewareTakesBearerTokens(t *testing.T) {
	s, is, config := tokenSite(t)
	s.serve(config + byGroups)
	settings := callout.GuardConfig{BaseURL: "https://a.test", Bearer: true}
	if _, err := s.client(callout.Config{}).Guard(settings); err == nil {
		t.Error("a token would go by SAML, as a name")
	}
	visit := func(server string, headers ...string) reply {
		guard, err := s.client(callout.Config{Servers: []string{server}, Protocol: callout.AuthZEN}).Guard(settings)
		if err != nil {
			t.Fatal(err)
		}
		service := httptest.NewServer(guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "hello ", callout.Subject(r.Context())) })))
		defer service.Close()
		got := send(t, service.Client(), "GET", service.URL+"/x", "", headers...)
		got.body += got.header.Get("WWW-Authenticate")
		return got
	}
	const header = "Authorization: Bearer "
	visit(s.url, header+is.Token(ofStaff)).expect(t, "staff", 200, "hello alice")
	visit(s.url, header+is.Token(`"sub": "bob"`)).expect(t, "a stranger", 403, "denied")
	visit(s.url, header+is.Token(overage)).expect(t, "groups left out", 503, "")
	visit(s.url, header+"x").expect(t, "a bad token", 401, "invalid_token")
	visit(s.url).expect(t, "no token", 401, "Bearer realm")
	unaware := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"decision": true}`) }))
	defer unaware.Close()
	visit(unaware.URL, header+"x").expect(t, "a server that takes it for a name", 503, "")
}

func TestNoTokenIsWrittenAnywhere(t *testing.T) {
	s, is, config := tokenSite(t)
	file, err := os.Create(s.path("server.log"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	s.log = slog.New(slog.NewTextHandler(file, nil))
	s.serve(config + witnessChain + "admin: {address: '127.0.0.1:0'}\nauthzen: {reasons: true}\ndecision_log: {path: decisions.log, mask: [token.email]}")
	const opaque, email = "an.0paque-t0ken", "alice@private.test"
	good, client, seen := is.Token(ofStaff), s.ca.Client(nil), ""
	for _, c := range [][3]string{
		{"azbridge.token", good, "r"}, {"azbridge.token", is.Token(`"sub": "b", "email": {"work": ["` + email + `"]}`), "r"}, {"azbridge.token", good + "x", "r"}, {"azbridge.token", opaque, "r"}, {"jwt", good, "r"},
		{"user", "a", "https://a.test/?x=" + good}, {"user", "a", "https://a.test/?access_token=" + opaque}, {"user", "a", "https://a b/?authz=" + opaque},
		{"user", "a", "https://u:" + opaque + "@a.test/"}, {"user", "a", "https://a.test/dl/" + good},
	} {
		seen += s.askAbout("evaluation", c[0], c[1], c[2]).body
	}
	seen += send(t, client, "POST", s.url+"/access/v1/evaluation", strings.TrimSuffix(readQuestion, "}")+`, "context": {"x": "Bearer `+good+`", "`+good[:200]+`": 1}}`, asJSON).body
	seen += s.client(callout.Config{}).Ask(t.Context(), callout.Question{Subject: "a", Resource: "https://a b/?token=" + opaque, Action: "read"}).Reason
	send(t, client, "GET", s.url+"/forward-auth/"+good+"?token="+opaque, "")
	console := "http://" + s.server.AdminAddr().String()
	page := send(t, client, "GET", console+"/console/decisions", "").body
	for _, explain := range regexp.MustCompile(`href="([^"]*)">Explain`).FindAllStringSubmatch(page, -1) {
		page += send(t, client, "GET", console+html.UnescapeString(explain[1]), "").body
	}
	again := regexp.MustCompile(`href="([^"]*)draft=1&amp;([^"]*)"`).FindAllStringSubmatch(page, -1)
	at := slices.IndexFunc(again, func(link []string) bool { return strings.Contains(link[1], "staff") })
	if at < 0 {
		t.Fatalf("no decision links to its claims: %s", page)
	}
	send(t, client, "GET", console+html.UnescapeString(again[at][1]+again[at][2]), "").expect(t, "asked again", 200, "token.groups")
	seen += page + send(t, client, "GET", console+"/console/try?resource=r&action=a&subject="+url.QueryEscape(good), "").body
	s.stop()
	log := readFile(t, s.path("decisions.log"))
	expectNoToken(t, seen+log+readFile(t, s.path("server.log")), good, opaque)
	if strings.Contains(log, email) || !strings.Contains(log, `"masked":["token.email"]`) || strings.Count(log, `"masked"`) != 4 {
		t.Errorf("only a claim, a subject, a path and parameters are masked: %s", log)
	}
}
