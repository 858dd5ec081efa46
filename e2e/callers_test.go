package e2e

import (
	"crypto/tls"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/callout"
)

const (
	asJSON       = "Content-Type: application/json"
	bearer       = "Authorization: Bearer " + token
	withReasons  = "authzen: {reasons: true}\n"
	readQuestion = `{"subject":{"type":"user","id":"alice"},"action":{"name":"read"},"resource":{"type":"page","id":"https://a.test/"}}`
)

func (s *site) evaluate(client *http.Client, headers ...string) reply {
	s.t.Helper()
	return send(s.t, client, "POST", s.url+"/access/v1/evaluation", readQuestion, append(headers, asJSON)...)
}

func TestCallersOverTLS(t *testing.T) {
	s := newSite(t)
	stranger := testenv.NewCA(t, "/O=Grid/CN=CA")
	pinned, revoked := stranger.Issue("/CN=pinned"), s.ca.Issue("/O=Grid/CN=pep")
	pinned.Write(s.dir, "pinned")
	s.ca.Revoke(revoked)
	s.publishCRL()
	s.serve(mutualTLS + withReasons + witnessChain + `
callers:
  pep: {dn: "CN=pep, O=Grid"}
  old: {dn: /O=Grid/CN=old, allow_sha1: true, allow_proxy: true}
  pinned: {certificate: pinned.pem}
  signer: {dn: /O=Grid/CN=signer, by: [signature]}
  web: {token: {file: token}}
`)
	for name, c := range map[string]struct {
		credential *testenv.Credential
		header     []string
		status     int
		want       string
	}{
		"by DN":                    {s.pep, nil, 200, "caller=pep "},
		"by token":                 {nil, []string{bearer}, 200, "caller=web "},
		"by pin":                   {pinned, nil, 200, "caller=pinned "},
		"a user's token passed on": {s.pep, []string{"Authorization: Bearer other"}, 200, "caller=pep "},
		"SHA-1 allowed":            {s.ca.Issue("/O=Grid/CN=old", testenv.SHA1), nil, 200, "caller=old "},
		"proxy allowed":            {s.ca.Issue("/O=Grid/CN=old").Proxy(), nil, 200, "caller=old "},
		"nothing":                  {nil, nil, 401, "shows no certificate"},
		"wrong token":              {nil, []string{bearer + "x"}, 401, "not that of a known caller"},
		"no caller":                {s.ca.Issue("/O=Grid/CN=user"), nil, 403, "is not a caller"},
		"only by signature":        {s.ca.Issue("/O=Grid/CN=signer"), nil, 403, "is not a caller"},
		"untrusted":                {stranger.Issue("/O=Grid/CN=pep"), nil, 0, ""},
		"expired":                  {s.ca.Issue("/O=Grid/CN=pep", testenv.Expired), nil, 0, ""},
		"revoked":                  {revoked, []string{bearer}, 0, ""},
		"SHA-1":                    {s.ca.Issue("/O=Grid/CN=pep", testenv.SHA1), nil, 0, ""},
		"proxy":                    {s.pep.Proxy(), nil, 0, ""},
		"the pinned name":          {s.ca.Issue("/CN=pinned"), nil, 0, ""},
	} {
		got := s.evaluate(s.ca.Client(c.credential), c.header...)
		got.expect(t, name, c.status, c.want)
		if got.status == 401 && got.header.Get("WWW-Authenticate") == "" {
			t.Errorf("%s: no challenge", name)
		}
	}
}

func TestRevocationReachesOpenConnectionsAndSessions(t *testing.T) {
	s := newSite(t).serve(mutualTLS + witnessChain)
	s.evaluate(s.ca.Client(nil)).expect(t, "no certificate", 0, "")

	open, resuming := s.ca.Client(s.pep), s.ca.Client(s.pep)
	resumed := false
	config := resuming.Transport.(*http.Transport).TLSClientConfig
	config.ClientSessionCache = tls.NewLRUClientSessionCache(1)
	config.VerifyConnection = func(state tls.ConnectionState) error { resumed = state.DidResume; return nil }
	for range 2 {
		s.evaluate(open).expect(t, "before", 200, "true")
		s.evaluate(resuming, "Connection: close").expect(t, "before", 200, "true")
	}
	if !resumed {
		t.Fatal("the session was not resumed, so the test would show nothing")
	}
	s.ca.Revoke(s.pep)
	s.publishCRL()
	s.reload()
	s.evaluate(open).expect(t, "open connection", 403, "is revoked")
	s.evaluate(resuming).expect(t, "resumed session", 0, "")
}

func TestAnotherAuthoritysDamagedFilesHoldBackNoRevocation(t *testing.T) {
	s, other := newSite(t), testenv.NewCA(t, "/CN=Other")
	s.write("certificates/ffffffff.0", other.CertPEM())
	s.serve(mutualTLS + witnessChain)
	open, theirs := s.ca.Client(s.pep), s.ca.Client(other.Issue("/O=Grid/CN=pep"))
	s.evaluate(open).expect(t, "before", 200, "true")
	s.evaluate(theirs).expect(t, "theirs, before", 200, "true")

	s.write("certificates/ffffffff.r0", "")
	s.write("certificates/eeeeeeee.0", "<html>Not Found</html>")
	s.reload()
	s.evaluate(open).expect(t, "beside the damage", 200, "true")
	s.evaluate(theirs).expect(t, "theirs, with an empty list", 403, "did not load")

	s.ca.Revoke(s.pep)
	s.publishCRL()
	testenv.Eventually(t, func() error {
		if s.evaluate(open).status == 200 {
			return errors.New("the watcher has not applied the revocation")
		}
		return nil
	})
}

func TestServerCertificateReloads(t *testing.T) {
	s := newSite(t).serve(serverTLS + witnessChain)
	next := testenv.NewCA(t, "/CN=Next")
	s.evaluate(next.Client(nil)).expect(t, "before", 0, "unknown authority")
	next.Issue("/CN=pdp").Write(s.dir, "pdp")
	s.reload()
	s.evaluate(next.Client(nil)).expect(t, "after", 200, "true")

	s.options(plain + witnessChain)
	if err := s.server.Reload(t.Context()); err == nil || !strings.Contains(err.Error(), "needs a restart") {
		t.Errorf("turning TLS off: %v", err)
	}
}

func TestAdminOverMutualTLS(t *testing.T) {
	s := newSite(t).serve(plain + witnessChain + "admin: {address: '127.0.0.1:0', tls: {cert: pdp.pem, key: pdp.key, client_ca: certificates}}")
	url, operator := "https://"+s.server.AdminAddr().String()+"/status", s.ca.Client(s.pep)
	send(t, s.ca.Client(nil), "GET", url, "").expect(t, "no certificate", 0, "")
	send(t, operator, "GET", url, "").expect(t, "operator", 200, "generation")
	s.ca.Revoke(s.pep)
	s.publishCRL()
	s.reload()
	send(t, operator, "GET", url, "").expect(t, "revoked operator", 403, "is revoked")
}

func TestRateSurvivesReload(t *testing.T) {
	s := newSite(t)
	s.write("other", token+"2")
	s.serve(plain + witnessChain + "callers: {slow: {token: {file: token}, rate: {per_second: 0.001, burst: 4}}, other: {token: {file: other}}}")
	client := s.ca.Client(nil)
	batch := strings.TrimSuffix(readQuestion, "}") + `,"evaluations":[{},{},{}]}`
	send(t, client, "POST", s.url+"/access/v1/evaluations", batch, asJSON, bearer).expect(t, "a batch of three", 200, "true")
	s.evaluate(client, bearer).expect(t, "the fourth", 200, "true")
	s.reload()
	got := s.evaluate(client, bearer)
	if got.expect(t, "the fifth", 429, "over its rate"); got.header.Get("Retry-After") == "" {
		t.Error("no Retry-After")
	}
	s.evaluate(client, bearer+"2").expect(t, "another caller", 200, "true")
}

func TestSignersAndTheirHosts(t *testing.T) {
	s := newSite(t)
	s.issue("user")
	s.issue("tls-only")
	s.issue("expired", testenv.Expired)
	s.ca.Revoke(s.issue("revoked"))
	s.publishCRL()
	testenv.NewCA(t, "/O=Grid/CN=CA").Issue("/O=Grid/CN=pep").Write(s.dir, "forged")
	s.serve(mutualTLS + witnessChain + `
callers:
  pep: {dn: /O=Grid/CN=pep}
  tls-only: {dn: /O=Grid/CN=tls-only, by: [tls]}
routes: [{callers: [pep], hosts: ["*.own.test"], chain: main}]
`)
	// A second server has no TLS, so that only the signature can name the caller.
	over := s.url
	s.serve(plain + "trust: {ca: [certificates]}\n" + witnessChain + `
callers:
  pep: {dn: /O=Grid/CN=pep}
  expired: {dn: /O=Grid/CN=expired}
  revoked: {dn: /O=Grid/CN=revoked}
  web: {token: {file: token}}
routes: [{callers: [pep], hosts: ["*.own.test"], chain: main}]
`)
	ask := func(name, url, resource string, edit func(*callout.Config)) callout.Answer {
		config := s.as(name)
		config.Servers, config.Sign = []string{url}, true
		if edit != nil {
			edit(&config)
		}
		return s.client(config).Ask(t.Context(), callout.Question{Subject: "alice", Resource: resource, Action: "read"})
	}
	const own = "https://node1.own.test/x"
	expectAnswer(t, "signed", ask("pep", s.url, own, nil), callout.Permit, "caller=pep ")
	expectAnswer(t, "signed over TLS", ask("pep", over, own, nil), callout.Permit, "caller=pep ")
	expectAnswer(t, "outside its hosts", ask("pep", s.url, "https://node1.own.test@other.test/", nil), callout.Deny, "is not on a host")
	expectAnswer(t, "may not sign", ask("tls-only", over, own, nil), callout.Indeterminate, "not a caller that may sign")
	for name, want := range map[string]string{"user": "not a caller", "forged": "not trusted", "expired": "expired at", "revoked": "is revoked"} {
		expectAnswer(t, name, ask(name, s.url, own, nil), callout.Indeterminate, want)
	}
	expectAnswer(t, "unsigned", ask("pep", s.url, own, func(c *callout.Config) { c.Sign = false }), callout.Indeterminate, "shows no certificate")
	expectAnswer(t, "another's token", ask("pep", s.url, own, func(c *callout.Config) { c.TokenFile = s.path("token") }),
		callout.Indeterminate, `caller "web" sent a message that caller "pep" signed`)
}

func TestWhatHasRunOutIsLogged(t *testing.T) {
	s := newSite(t)
	s.issue("pdp", testenv.Expired)
	s.write("certificates/0a1b2c3d.r0", s.ca.CRLUntil(time.Now().Add(-time.Hour)))
	var log strings.Builder
	opts := s.options(mutualTLS + signing + witnessChain)
	opts.Log = slog.New(slog.NewTextHandler(&log, nil))
	_, err := server.Check(t.Context(), opts)
	if err != nil || !strings.Contains(log.String(), "listen.tls.cert: certificate") || !strings.Contains(log.String(), "saml.sign.cert: certificate") ||
		strings.Count(log.String(), "0a1b2c3d.r0:1: the revocation list has run out") != 1 {
		t.Errorf("got %v, and the log %s", err, &log)
	}
}

func TestRefusalsAreLoggedButNotWithoutEnd(t *testing.T) {
	s := newSite(t)
	log, err := os.Create(s.path("log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	opts := s.options(plain + witnessChain + "callers: {web: {token: {file: token}}}")
	opts.Log = slog.New(slog.NewTextHandler(log, nil))
	if s.server, err = server.Start(t.Context(), opts); err != nil {
		t.Fatal(err)
	}
	const rounds = 200
	client := s.ca.Client(nil)
	statuses := map[string]int{"/forward-auth": 503, "/access/v1/evaluation": 401, "/saml": 500}
	for range rounds {
		for path, status := range statuses {
			send(t, client, "POST", "http://"+s.server.Addr().String()+path, "", bearer+"x").expect(t, path, status, "")
		}
	}
	s.stop()
	logged, _ := os.ReadFile(log.Name()) // an empty log fails below
	for path := range statuses {
		if n := strings.Count(string(logged), `"request refused" path=`+path); n == 0 || n >= rounds || strings.Contains(string(logged), token) {
			t.Errorf("%s is logged %d times in\n%s", path, n, logged)
		}
	}
}

func TestCallerConfigs(t *testing.T) {
	s := newSite(t)
	s.write("short", "secret")
	const wide = "listen: {address: '0.0.0.0:8080'"
	for config, want := range map[string]string{
		wide + "}": "azbridge.yaml:2: listen.address: 0.0.0.0:8080 reaches beyond loopback",
		wide + ", tls: {cert: pdp.pem, key: pdp.key}}":                                "insecure_no_authentication",
		wide + ", insecure_no_authentication: true}":                                  "",
		wide + ", tls: {cert: pdp.pem, key: pdp.key, client_ca: ca.pem}}":             "",
		wide + "}\ncallers: {a: {token: {file: token}}}":                              "in the clear",
		wide + ", insecure_plain_tokens: true}\ncallers: {a: {token: {file: token}}}": "",
		"listen: {tls: {cert: pdp.pem, key: pep.key}}":                                "is not the key of",
		"listen: {tls: {cert: pdp.pem, key: pdp.key, client_ca: }}":                   "give a file or folder",
		"listen: {tls: {cert: pdp.pem, key: pdp.key, client_ca: nowhere}}":            "listen.tls.client_ca: cannot read",
		"callers: {}":               "is empty",
		"callers: {a: {}}":          `give a "dn"`,
		"callers: {a: {dn: /CN=a}}": "no authority could vouch",
		"callers: {a: {dn: nonsense, certificate: pep.pem}}":                              "callers.a.dn",
		"callers: {a: {dn: /CN=a, certificate: pep.pem}}":                                 "the pinned certificate is that of",
		"callers: {a: {certificate: pep.pem}, b: {certificate: pep.pem}}":                 "the same DN",
		"callers: {a: {certificate: pep.pem, by: [tsl]}}":                                 `did you mean "tls"`,
		"callers: {a: {token: {file: short}}}":                                            "at least 16",
		"callers: {a: {token: {file: token}}, b: {token: {file: token}}}":                 "the same token",
		"callers: {a: {token: {file: token}, rate: {burst: 1}}}":                          "per_second",
		"callers: {a: {token: {file: token}, forward_auth: {subject_header: U}}}":         "list the hosts",
		"callers: {a: {token: {file: token}, forward_auth: {hosts: [a.test]}}}":           "subject_header",
		"callers: {pep: {token: {file: token}}}\nroutes: [{callers: [pap], chain: main}]": `did you mean "pep"`,
		"trust: {ca: [ca.pem]}": "there are none",
	} {
		_, err := server.Check(t.Context(), s.options(config+witnessChain))
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", config, err, want)
		}
	}
}
