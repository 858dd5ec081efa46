package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/callout"
)

// service starts a guarded HTTPS service that greets its user and echoes the body.
func (s *site) service(client *callout.Client, config callout.GuardConfig) string {
	s.t.Helper()
	if config.Subject == nil {
		config.CA = s.path("certificates")
	}
	guard, err := client.Guard(config)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(guard.Close)
	return s.https(guard.Wrap(http.HandlerFunc(greet)))
}

func greet(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // a short body shows in the reply
	fmt.Fprintf(w, "hello %s\n%s", callout.Subject(r.Context()), body)
}

func (s *site) https(handler http.Handler) string {
	service := httptest.NewUnstartedServer(handler)
	service.TLS = &tls.Config{Certificates: []tls.Certificate{s.pep.TLS()}, ClientAuth: tls.RequestClientCert}
	service.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelInfo)
	service.StartTLS()
	s.t.Cleanup(service.Close)
	return service.URL
}

func submitting(*http.Request) string { return submit }

func TestGuard(t *testing.T) {
	t.Parallel()
	s := newSite(t).serve(plain + campusChain)
	url := s.service(s.client(callout.Config{}), callout.GuardConfig{
		BaseURL: cluster, Action: submitting,
		Params: func(r *http.Request) sdk.Params { return sdk.Params{"Cores": sdk.Int(int64(len(r.URL.RawQuery)))} },
	})
	user, suspended := s.ca.Issue(alice), s.ca.Issue(mallory)
	asAlice := func(c *x509.Certificate) { c.RawSubject = testenv.RawName(t, alice+"/CN=1") }
	for name, c := range map[string]struct {
		credential *testenv.Credential
		path       string
		status     int
	}{
		"certificate":            {user, "/jobs", 200},
		"proxy of a proxy":       {user.Proxy().Proxy(), "/jobs", 200},
		"a name beyond ASCII":    {s.ca.Issue(dagny), "/jobs?8", 200},
		"refused by a rule":      {s.ca.Issue(chen), "/jobs?" + strings.Repeat("8", 100), 403},
		"denied":                 {suspended.Proxy(), "/jobs", 403},
		"nobody":                 {nil, "/jobs", 403},
		"forged proxy":           {suspended.Proxy(asAlice), "/jobs", 403},
		"issued by another user": {(&testenv.CA{Credential: suspended}).Issue(alice), "/jobs", 403},
		"untrusted":              {testenv.NewCA(t, "/O=Grid/CN=CA").Issue(alice).Proxy(), "/jobs", 403},
		"expired proxy":          {user.Proxy(testenv.Expired), "/jobs", 403},
		"dot segments":           {user, "/admin/../jobs", 403},
	} {
		want := map[int]string{200: "OU=Physics,O=Campus Grid,C=US\n", 403: "access denied\n"}[c.status]
		// The Host header names a file server, on which nobody may submit jobs.
		send(t, s.ca.Client(c.credential), "GET", url+c.path, "", "Host: data.biology.campus.test").expect(t, name, c.status, want)
	}

	open := s.ca.Client(user.Proxy())
	send(t, open, "GET", url, "").expect(t, "before the revocation", 200, "hello CN=Alice Archer,")
	s.ca.Revoke(user)
	s.publishCRL()
	testenv.Eventually(t, func() error { return hasStatus(send(t, open, "GET", url, ""), 403) })
	renewed := s.ca.Client(s.ca.Issue(alice))
	s.write("certificates/0a1b2c3d.r0", s.ca.CRLUntil(time.Now().Add(-time.Hour)))
	testenv.Eventually(t, func() error { return hasStatus(send(t, renewed, "GET", url, ""), 503) })
	send(t, open, "GET", url, "").expect(t, "on a list that has run out", 403, "")
	s.publishCRL()
	testenv.Eventually(t, func() error { return hasStatus(send(t, renewed, "GET", url, ""), 200) })
	s.stop()
	send(t, renewed, "GET", url, "").expect(t, "with azbridge down", 503, "could not be decided")
}

func hasStatus(got reply, status int) error {
	if got.status != status {
		return fmt.Errorf("got %v, want %d", got, status)
	}
	return nil
}

func TestGuardWithTheServicesOwnLogin(t *testing.T) {
	s := newSite(t).serve(plain + witnessChain)
	url := s.service(s.client(callout.Config{}), callout.GuardConfig{
		BaseURL: "https://a.test/app/",
		Subject: func(r *http.Request) (string, error) {
			if r.URL.RawQuery == "down" {
				return "alice", errors.New("the session store is down")
			}
			return r.Header.Get("User"), nil
		},
		Action: func(r *http.Request) string { return map[string]string{"GET": "read", "PUT": "write"}[r.Method] },
	})
	client := s.ca.Client(nil)
	send(t, client, "GET", url, "", "User: alice").expect(t, "read", 200, "hello alice")
	send(t, client, "GET", url+"/broken", "", "User: alice").expect(t, "Indeterminate", 503, "")
	send(t, client, "PUT", url, "", "User: alice").expect(t, "write", 403, "")
	send(t, client, "POST", url, "", "User: alice").expect(t, "no action", 403, "")
	for _, name := range []string{"X-HTTP-Method-Override", "X_HTTP_METHOD_OVERRIDE", "X-Http_Method", "x.method.override"} {
		send(t, client, "GET", url, "", "User: alice", name+": put").expect(t, name, 403, "")
	}
	send(t, client, "GET", url+"?down", "").expect(t, "a log-in that cannot be checked", 503, "")
	send(t, client, "GET", url, "").expect(t, "nobody", 403, "")
}

func TestSOAPGuard(t *testing.T) {
	s := newSite(t).serve(plain + campusChain)
	url := s.service(s.client(callout.Config{}), callout.GuardConfig{BaseURL: cluster, SOAP: true, SOAPActions: map[string]string{"shutDown": "urn:admin/" + submit}})
	const operation = `<j:` + submit + ` xmlns:j="urn:jobs">job 1</j:` + submit + `>`
	user := s.ca.Issue(alice)
	const soap11 = "http://schemas.xmlsoap.org/soap/envelope/"
	soap := soap11
	sign := func(c *testenv.Credential, body string, age time.Duration, sha1 bool) string {
		signer, err := xmlsig.NewSigner(c.Key, c.Chain)
		if err != nil {
			t.Fatal(err)
		}
		signed, err := signer.Sign([]byte(`<s:Envelope xmlns:s="`+soap+`"><s:Body>`+body+`</s:Body></s:Envelope>`),
			xmlsig.SignOptions{Form: xmlsig.WSSecurity, Timestamp: time.Now().Add(-age), SHA1: sha1})
		if err != nil {
			t.Fatal(err)
		}
		return string(signed)
	}
	good := func() string { return sign(user.Proxy(), operation, 0, false) }
	// The connection is Alice's throughout: only the signature may count.
	client := s.ca.Client(user)
	post := func(body string, headers ...string) reply {
		return send(t, client, "POST", url+"/jobs", body, append(headers, "Content-Type: text/xml; charset=utf-8")...)
	}
	message := good()
	post(message, `SOAPAction: "urn:jobs/`+submit+`Request"`).expect(t, "signed", 200, "CN=Alice Archer,OU=Physics,O=Campus Grid,C=US\n"+message)

	moved := good()
	signedBody := moved[strings.Index(moved, "<s:Body") : strings.Index(moved, "</s:Body>")+len("</s:Body>")]
	moved = strings.Replace(moved, signedBody, "<s:Body>"+strings.Replace(operation, "job 1", "job 2", 1)+"</s:Body>", 1)
	beforeHeaderEnd := func(message, element string) string {
		at := strings.LastIndex(message[:strings.LastIndex(message, ":Header>")], "</")
		return message[:at] + element + message[at:]
	}
	post(beforeHeaderEnd(good(), "<note/>")).expect(t, "a harmless header", 200, "")
	to := func(address string) string {
		return beforeHeaderEnd(good(), `<To xmlns="http://schemas.xmlsoap.org/ws/2004/03/addressing">`+address+`</To>`)
	}
	post(to(cluster+":8443/jobs")).expect(t, "its own address", 200, "")
	post(to(cluster+"/JOBS")).expect(t, "its own address in capitals", 200, "")
	soap = "http://www.w3.org/2003/05/soap-envelope"
	soap12 := good()
	soap = soap11
	for name, body := range map[string]string{
		"SOAP 1.2":          soap12,
		"another address":   to(cluster + "/admin"),
		"replayed":          message,
		"altered":           strings.Replace(good(), "job 1", "job 2", 1),
		"moved":             beforeHeaderEnd(moved, "<aside>"+signedBody+"</aside>"),
		"unsigned":          `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>` + operation + `</s:Body></s:Envelope>`,
		"stale":             sign(user, operation, time.Hour, false),
		"SHA-1":             sign(s.ca.Issue(alice, testenv.RSA), operation, 0, true),
		"denied signer":     sign(s.ca.Issue(mallory), operation, 0, false),
		"untrusted signer":  sign(testenv.NewCA(t, "/O=Grid/CN=CA").Issue(alice), operation, 0, false),
		"denied operation":  sign(user, "<shutDown/>", 0, false),
		"a second element":  sign(user, operation+"<shutDown/>", 0, false),
		"an Action header":  beforeHeaderEnd(good(), `<Action xmlns="http://www.w3.org/2005/08/addressing">urn:jobs/shutDown</Action>`),
		"nothing to be run": sign(user, "", 0, false),
	} {
		post(body).expect(t, name, 403, "<faultstring>access denied")
	}
	post(good(), `SOAPAction: "urn:jobs/shutDown"`).expect(t, "another SOAPAction", 403, "")
	post(good(), `SOAPAction: "urn:admin/`+submit+`"`).expect(t, "another operation's listed SOAPAction", 403, "")

	s.stop()
	post(good()).expect(t, "with azbridge down", 503, "soap:Server")

	s.stop()
	s.serve(plain + campusChain + "exact_paths: [\"*.campus.test\"]\nroutes: [{resources: [\"" + cluster + "/jobs\"], chain: main}]\n")
	url = s.service(s.client(callout.Config{}), callout.GuardConfig{BaseURL: cluster, SOAP: true})
	post(to(cluster+"/jobs")).expect(t, "its own exact address", 200, "")
	post(to(cluster+"/JOBS")).expect(t, "another exact address", 403, "")
}
