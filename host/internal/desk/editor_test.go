package desk_test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/openid"
)

const parts, asForm = "/api/v1/parts", "Content-Type: application/x-www-form-urlencoded"

// signInAt has editors known by an issuer in place of the proxy.
func (s *site) signInAt(issuer string) {
	s.write("secret", openid.ClientSecret)
	s.edit("azbridge.yaml", byProxy, "oidc: {issuer: corp, client_id: desk, client_secret: {file: secret}, scopes: [profile], audience: desk-api, session: 2h}",
		"\nchains:", fmt.Sprintf("\nissuers: {corp: {issuer: %q, audiences: [wiki], subject_claim: preferred_username, groups_claim: []}}\nchains:", issuer))
	s.client.Jar, _ = cookiejar.New(nil)
}

func (r reply) location() string { return r.header.Get("Location") }

// logIn goes to the provider and returns the address to which that sends the browser back.
func (s *site) logIn(p *openid.Provider, name, next string) string {
	s.t.Helper()
	p.RedirectURI.Store(new(s.url + "/signed-in"))
	page := s.send("GET", s.send("GET", "/sign-in?next="+url.QueryEscape(next), "").is(303).location(), "").is(302).location()
	done := s.send("POST", p.URL+page, url.Values{"name": {name}, "password": {openid.Password}}.Encode(), asForm).is(302)
	return s.send("GET", done.location(), "").is(302).location()
}

func TestSessions(t *testing.T) {
	t.Parallel()
	s, provider := newSite(t), openid.Start(t)
	s.signInAt(provider.URL)
	browser := user{site: s.start()}
	browser.get("/history").is(401, `href="/sign-in?next=%2Fhistory"`, "!Night shift")

	back := s.logIn(provider, "hana", "/history?page=2")
	jar := s.client.Jar
	s.client.Jar, _ = cookiejar.New(nil)
	browser.get(back).is(401, "was not the last") // a link that another browser is lured to
	s.client.Jar = jar
	arrived := browser.get(back).is(303)
	cookie := arrived.header.Values("Set-Cookie")[1]
	if arrived.location() != "/history?page=2" || !strings.Contains(cookie, "HttpOnly; SameSite=Lax") || !strings.Contains(cookie, s.url[strings.LastIndex(s.url, ":")+1:]+"=") {
		t.Errorf("arrived at %s with %s", arrived.location(), cookie)
	}
	browser.get(back).is(401)
	browser.submit(adding("carol", operator)).is(303)
	browser.get(parts).is(200, `"name":"hana","known_by":"oidc"`) // after the edit's reload
	cookie, _, _ = strings.Cut(cookie, ";")
	s.send("GET", parts, "", "Cookie: "+cookie+"x").is(401) // beside the jar's
	s.send("GET", parts, "", "Authorization: Bearer x").is(401)

	s.send("POST", "/sign-out", "", "Origin: http://127.0.0.1:1").is(403)
	s.send("POST", "/sign-out", "", "Origin: "+s.url).is(303)
	s.send("GET", parts, "", "Cookie: "+cookie).is(401)

	for _, next := range []string{"//other.test/", "https://other.test/part", `/\other.test`, "/sign-in", "/history?q=" + strings.Repeat("/", 1000)} {
		if to := browser.get(s.logIn(provider, "hana", next)).is(303).location(); to != "/" && to != "/part" && to != "/history" {
			t.Errorf("%s leads to %s", next, to)
		}
	}
	for _, change := range [][2]string{{"session: 2h", "session: 1ns"}, {"client_id: desk", "client_id: other"}} {
		browser.get(parts).is(200)
		s.edit("azbridge.yaml", change[0], change[1])
		s.reload()
		browser.get(parts).is(401)
		s.edit("azbridge.yaml", change[1], change[0])
		s.reload()
	}

	s.client.Jar = nil
	s.send("GET", parts, "", "Authorization: Bearer "+provider.AccessToken("hana", "desk-api")).is(200, `"name":"hana","known_by":"token"`)
	s.send("GET", parts, "", "Authorization: Bearer "+provider.AccessToken("hana", "wiki")).is(401, "it is for")
	provider.Close()
	s.reload()
	browser.get("/sign-in").is(503, "could not be told where to sign in")
}

func TestAnIDTokenMustBeOfThisSignIn(t *testing.T) {
	t.Parallel()
	s, is, stranger := newSite(t), testenv.StartIssuer(t), testenv.StartIssuer(t)
	type grant struct{ token, challenge string }
	granted := make(chan grant, 1)
	is.Instead.Store(new(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch w.Header().Set("Content-Type", "application/json"); r.URL.Path {
		case "/keys":
			fmt.Fprint(w, is.JWKS())
		case "/token":
			next, proof := <-granted, sha256.Sum256([]byte(r.FormValue("code_verifier")))
			if base64.RawURLEncoding.EncodeToString(proof[:]) != next.challenge {
				t.Error("the verifier does not fit the challenge")
			}
			fmt.Fprintf(w, `{"access_token": "x", "id_token": %q}`, next.token)
		default:
			fmt.Fprintf(w, `{"issuer": %q, "jwks_uri": "%[1]s/keys", "authorization_endpoint": "%[1]s/auth", "token_endpoint": "%[1]s/token"}`, is.URL)
		}
	})))
	s.signInAt(is.URL)
	s.start()
	try := func(signer *testenv.Issuer, old, replacement string) reply {
		to, _ := url.Parse(s.send("GET", "/sign-in", "").location())
		claims := fmt.Sprintf(`{"iss": %q, "aud": "desk", "exp": %d, "preferred_username": "hana", "nonce": %q}`, is.URL, time.Now().Add(time.Hour).Unix(), to.Query().Get("nonce"))
		granted <- grant{signer.Sign(strings.Replace(claims, old, replacement, 1)), to.Query().Get("code_challenge")}
		return s.send("GET", "/signed-in?code=c&state="+to.Query().Get("state"), "")
	}
	for _, wrong := range [][2]string{
		{`"nonce": "`, `"nonce": "x`}, {`"nonce"`, `"none"`}, {`"desk"`, `"wiki"`}, {`"desk"`, `["desk", "wiki"], "azp": "wiki"`},
		{`"exp": `, `"exp": 1, "x": `}, {`"http:`, `"https:`}, {`"hana"`, `""`},
	} {
		try(is, wrong[0], wrong[1]).is(401, "refused")
	}
	try(stranger, "", "").is(401, "signature")
	s.send("GET", parts, "").is(401)
	try(is, "", "").is(303)
	s.send("GET", parts, "").is(200)
}

func TestAHeaderAloneIsNothing(t *testing.T) {
	t.Parallel()
	s, proxy := newSite(t).start(), "Authorization: Bearer "+proxyToken
	s.send("GET", parts, "", "X-User: ivan").is(401)
	s.send("GET", parts, "", "X-User: ivan", proxy+"x").is(401)
	s.send("GET", parts, "", proxy).is(401)
	s.send("GET", parts, "", proxy, "X-User: {http.auth.user.id}").is(401)
	s.send("GET", parts, "", proxy, "X-User: ivan", "X-User: dave").is(403, "repeated")
	s.send("GET", parts, "", proxy, "Authorization: Bearer x", "X-User: ivan").is(403, "repeated")
	s.send("GET", parts, "", proxy, "X-User: ivan\xff").is(403)
	s.edit("azbridge.yaml", "X-User", "X-User, prefix: 'edge:'")
	s.reload()
	s.as("ivan").get(parts).is(403, "no role")
}

func TestAnEditorIsKnownBehindAPrefixOrAnID(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.edit("azbridge.yaml", "X-User", "X-User, prefix: 'edge:'")
	s.permit("edge:hana", "view assign", "true")
	s.start().as("hana").isRefused(adding(hanaSID, operator), 403, "your own rights")

	s, is := newSite(t), testenv.StartIssuer(t)
	s.signInAt(is.URL)
	s.edit("azbridge.yaml", "subject_claim: preferred_username, ", "", "desk-api", "wiki")
	s.permit("7f3a", "view assign", "true")
	opaque := user{s.start(), []string{"Authorization: Bearer " + is.Token(`"sub": "7f3a", "preferred_username": "hana"`)}}
	opaque.isRefused(adding(hanaSID, operator), 403, "your own rights")
	opaque.confirm(adding("carol", operator)).is(200)
	opaque.headers = []string{"Authorization: Bearer " + is.Token(`"sub": "7f3a", "preferred_username": "HANA"`)}
	opaque.isRefused(adding(hanaSID, operator), 403, "your own rights")
}

func TestAnIDTokenIsNoAccessToken(t *testing.T) {
	t.Parallel()
	s, is := newSite(t), testenv.StartIssuer(t)
	s.signInAt(is.URL)
	s.edit("azbridge.yaml", "audiences: [wiki]", "audiences: [wiki], type: id")
	with := func(claims string) reply {
		return s.send("GET", parts, "", "Authorization: Bearer "+is.Sign(fmt.Sprintf(`{"iss": %q, "exp": %d, "preferred_username": "hana", %s}`, is.URL, time.Now().Add(time.Hour).Unix(), claims)))
	}
	s.start()
	with(`"aud": "desk-api"`).is(200)
	with(`"aud": "desk-api", "typ": "Bearer", "nonce": "n"`).is(200) // as Keycloak's were
	with(`"aud": "desk"`).is(401)
	for _, marked := range []string{`"typ": "ID"`, `"nonce": "n"`, `"at_hash": "h"`} {
		with(`"aud": ["desk", "desk-api"], `+marked).is(401, "ID token")
	}
	s.edit("azbridge.yaml", "audience: desk-api, ", "")
	s.reload()
	with(`"aud": "desk"`).is(401, "desk.oidc.audience")
}

func TestCertificates(t *testing.T) {
	t.Parallel()
	s, ca := newSite(t), testenv.NewCA(t, "/CN=CA")
	ca.Issue("/CN=desk").Write(s.dir, "desk")
	s.write("ca.pem", ca.CertPEM())
	s.edit("azbridge.yaml", byProxy, "tls: {cert: desk.pem, key: desk.key, client_ca: ca.pem}\n  certificates: true\n  proxy: {dn: /CN=edge, subject_header: X-User}")
	s.permit("cn=olga,o=grid", "view assign", `context.known_by == "certificate"`)
	s.permit("cn=edge", "view", "true")
	s.start()
	s.url = strings.Replace(s.url, "http:", "https:", 1)
	showing := func(c *testenv.Credential, headers ...string) user {
		s.client.CloseIdleConnections()
		s.client.Transport = ca.Client(c).Transport
		return user{s, headers}
	}
	olga, edge := ca.Issue("/O=Grid/CN=Olga"), ca.Issue("/CN=edge")
	showing(olga, "X-User: ivan").confirm(adding("carol", operator)).is(200)
	if by := s.entries()[0].Author; by.Who != "CN=Olga,O=Grid" && by.Who != "cn=Olga,o=Grid" || by.KnownBy != "certificate" {
		t.Errorf("recorded as %+v", by)
	}
	showing(olga).post("/change", "x-www-form-urlencoded", s.current(adding("dave", operator)).form(), "Origin: https://other.test").is(403)
	showing(edge, "X-User: hana").get(parts).is(200, `"known_by":"proxy"`)
	showing(edge).get(parts).is(401)
	showing(edge, "X-User: CN=Olga,O=Grid").get(parts).is(403, "only a certificate can give one")
	for _, c := range []*testenv.Credential{nil, ca.Issue("/O=Grid/CN=Olga", testenv.Expired), testenv.NewCA(t, "/CN=CA").Issue("/O=Grid/CN=Olga"), olga.Proxy()} {
		showing(c).get(parts).is(0)
	}

	connected := showing(olga)
	connected.get(parts).is(200)
	ca.Revoke(olga)
	s.write("ca.pem", ca.CertPEM()+ca.CRL())
	s.reload()
	connected.get(parts).is(403, "certificate is refused")
}

func TestOtherOriginsAreRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t).start()
	ivan, c, before := s.as("ivan"), s.current(adding("carol", operator)), s.read("store.xml")
	for _, headers := range [][]string{
		{"Origin: https://other.test"}, {"Origin: null"}, {"Origin: http://127.0.0.1:1"}, {"Origin: " + strings.Replace(s.url, "http", "https", 1)},
		{"Sec-Fetch-Site: same-site", "Origin: " + s.url}, {"Sec-Fetch-Site: cross-site"}, {"Sec-Fetch-Site: none", "Origin: null"},
	} {
		ivan.post("/change", "x-www-form-urlencoded", c.form(), headers...).is(403)
		ivan.post("/api/v1/changes", "json", c.json(), headers...).is(403)
	}
	ivan.post("/change", "x-www-form-urlencoded", c.form()).is(403)
	ivan.post("/api/v1/changes", "x-www-form-urlencoded", c.json()).is(415)
	ivan.get("/change?" + c.form()).is(200)
	s.as("ivan", "Host: rebound.test").post("/api/v1/changes", "json", c.json(), "Origin: http://rebound.test").is(421)
	s.as("ivan", "Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: iframe").get("/").is(403)
	if policy := ivan.get("/").header.Get("Content-Security-Policy"); s.read("store.xml") != before || !strings.Contains(policy, "frame-ancestors 'none'") {
		t.Errorf("the store changed, or the policy is %q", policy)
	}

	s.edit("azbridge.yaml", "\ndesk:", "\ndesk:\n  url: https://Desk.test:443/")
	s.reload()
	ivan.get("/").is(421, "Host header")
	s.as("ivan", "Host: desk.test").post("/change", "x-www-form-urlencoded", c.form(), "Origin: http://desk.test").is(403)
	s.as("ivan", "Host: desk.test").post("/change", "x-www-form-urlencoded", c.form(), "Origin: https://desk.test").is(303)
}
