package e2e

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/callout"
)

const signing = "saml: {sign: {cert: pdp.pem, key: pdp.key, when: always}}\n"

var aliceReads = callout.Question{Subject: "alice", Resource: "https://a.test/page", Action: "read"}

func TestClientInEveryProtocol(t *testing.T) {
	s := newSite(t).serve(mutualTLS + signing + withReasons + witnessChain + "callers: {pep: {dn: /O=Grid/CN=pep}}")
	for _, protocol := range []callout.Protocol{"", callout.SAML1, callout.OGSA, callout.AuthZEN} {
		config := s.as("pep")
		if config.Protocol = protocol; protocol != callout.AuthZEN {
			config.Sign, config.ReplySigners = true, s.path("pdp.pem")
		}
		client := s.client(config)
		ask := func(subject, action string) callout.Answer {
			return client.Ask(t.Context(), callout.Question{
				Subject: subject, Resource: "https://A.test:1/p?a=<&>", Action: action,
				Params: sdk.Params{"x": sdk.List(sdk.Int(7), sdk.String(`<"é">`))},
			})
		}
		what := "protocol " + string(protocol)
		expectAnswer(t, what, ask("/O=Grid/CN=Jürgen", "read"), callout.Permit, `caller=pep subject=cn=jürgen,o=grid resource=https://a.test/p x=7,<"é">`)
		expectAnswer(t, what, ask("alice", "write"), callout.Deny, "subject=alice")
		expectAnswer(t, what, ask("", "read"), callout.Deny, "subject= ")
		expectAnswer(t, what, ask("alice", "fail"), callout.Indeterminate, "the legacy system is down")
		expectAnswer(t, what, ask("al\xffice", "read"), callout.Indeterminate, `"al\xffice"`)
	}
}

// tamperer stands between a client and the server, and passes each reply through edit.
func (s *site) tamperer(edit func(r *http.Request, reply string) string) *httptest.Server {
	client := s.ca.Client(nil)
	middle := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // a short body shows as a refusal
		var headers []string
		if credential := r.Header.Get("Authorization"); credential != "" {
			headers = []string{"Authorization: " + credential}
		}
		fmt.Fprint(w, edit(r, send(s.t, client, "POST", s.url+"/saml", string(body), headers...).body))
	}))
	s.t.Cleanup(middle.Close)
	return middle
}

// badReplies are changes to a SAML 2.0 Permit for [aliceReads], after which no client may take it.
var badReplies = []struct{ pattern, replacement, want string }{
	{`InResponseTo="_`, `InResponseTo="_x`, "InResponseTo"},
	{`>alice<`, `>alice2<`, "another subject"},
	{`/page"`, `/other"`, "another resource"},
	{`>read<`, `>write<`, "no decision on the action"},
	{`NotOnOrAfter="2\d+`, `NotOnOrAfter="2001`, "expired"},
	{`NotBefore="2\d+`, `NotBefore="2999`, "not valid"},
	{`IssueInstant="2\d+`, `IssueInstant="2999`, "future"},
	{`(<saml:Conditions[^>]*)/>`, `$1><saml:AudienceRestriction><saml:Audience>x</saml:Audience></saml:AudienceRestriction></saml:Conditions>`, "bad SAML reply"},
	{`</saml:Assertion>`, `<saml:Statement><Obligations xmlns="urn:oasis:names:tc:xacml:2.0:policy:schema:os"><Obligation ObligationId="urn:uid"/></Obligations></saml:Statement>$0`, "an obligation"},
	{`status:Success`, `status:Responder`, "Responder"},
	{`<saml:Assertion.*</saml:Assertion>`, ``, "no decision on the action"},
	{`<samlp:Response.*</samlp:Response>`, `$0$0`, "bad SAML reply"},
	{`<soap:Envelope`, `<!DOCTYPE x [<!ENTITY e "e">]><soap:Envelope`, ""},
	{`</soap:Envelope>`, ``, ""},
}

func TestClientChecksTheReply(t *testing.T) {
	s := newSite(t).serve(plain + witnessChain)
	through := func(config callout.Config, q callout.Question, pattern, replacement string) callout.Answer {
		middle := s.tamperer(func(_ *http.Request, reply string) string {
			return regexp.MustCompile(pattern).ReplaceAllString(reply, replacement)
		})
		middle.Start()
		config.Servers = []string{middle.URL}
		return s.client(config).Ask(t.Context(), q)
	}
	expectAnswer(t, "unchanged", through(callout.Config{}, aliceReads, "^$", ""), callout.Permit, "")
	for _, bad := range badReplies {
		expectAnswer(t, bad.pattern, through(callout.Config{}, aliceReads, bad.pattern, bad.replacement), callout.Indeterminate, bad.want)
	}

	pinned := callout.Config{ReplySigners: s.path("pdp.pem")}
	expectAnswer(t, "unsigned", through(pinned, aliceReads, "^$", ""), callout.Indeterminate, "not signed")
	s.options(plain + signing + witnessChain)
	s.reload()
	expectAnswer(t, "signed", through(pinned, aliceReads, "^$", ""), callout.Permit, "")
	writes := callout.Question{Subject: "alice", Resource: "r", Action: "write"}
	expectAnswer(t, "Deny made Permit", through(pinned, writes, `"Deny"`, `"Permit"`), callout.Indeterminate, "the reply is refused")
	expectAnswer(t, "another signer", through(callout.Config{ReplySigners: s.path("pep.pem")}, aliceReads, "^$", ""), callout.Indeterminate, "not among the reply signers")
}

func mock(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestFailover(t *testing.T) {
	s := newSite(t).serve(plain + witnessChain)
	var asked atomic.Int64
	says := func(status int, body string, header ...string) string {
		return mock(t, func(w http.ResponseWriter, _ *http.Request) {
			asked.Add(1)
			if len(header) > 0 {
				w.Header().Set(header[0], header[1])
			}
			w.WriteHeader(status)
			fmt.Fprint(w, body)
		})
	}
	client := func(servers ...string) *callout.Client {
		return s.client(callout.Config{Protocol: callout.AuthZEN, Servers: servers})
	}
	for want, bad := range map[string]string{
		"refused":           "http://" + testenv.FreeAddress(t),
		"HTTP 500":          says(500, `{"decision":true}`),
		"HTTP 307":          says(307, "", "Location", s.url+"/access/v1/evaluation"),
		"bad AuthZEN reply": says(200, "<html>"),
		"another request's": says(200, `{"decision":true}`, "X-Request-ID", "x"),
		"plugin down":       says(200, `{"decision":false,"context":{"error":{"message":"plugin down"}}}`),
	} {
		expectAnswer(t, want, client(bad).Ask(t.Context(), aliceReads), callout.Indeterminate, want)
		expectAnswer(t, want+", then a good one", client(bad, s.url).Ask(t.Context(), aliceReads), callout.Permit, "")
	}
	const stepUp = `,"context":{"obligations":[{"type":"step-up"}]}}`
	expectAnswer(t, "an obligation is final", client(says(200, `{"decision":true`+stepUp), s.url).Ask(t.Context(), aliceReads), callout.Indeterminate, "step-up")
	expectAnswer(t, "a Deny with an obligation", client(says(200, `{"decision":false`+stepUp)).Ask(t.Context(), aliceReads), callout.Deny, "")
	expectAnswer(t, "a Deny is final", client(says(200, `{"decision":false}`), s.url).Ask(t.Context(), aliceReads), callout.Deny, "")

	// A server that failed is passed over, and is used again once it is back.
	var down atomic.Bool
	down.Store(true)
	asked.Store(0)
	flaky := client(mock(t, func(w http.ResponseWriter, _ *http.Request) {
		if asked.Add(1); !down.Load() {
			fmt.Fprint(w, `{"decision":false}`)
		}
	}), s.url)
	for range 50 {
		expectAnswer(t, "while down", flaky.Ask(t.Context(), aliceReads), callout.Permit, "")
	}
	if asked.Load() > 25 {
		t.Errorf("the failed server was asked %d times", asked.Load())
	}
	down.Store(false)
	testenv.Eventually(t, func() error { return decided(flaky.Ask(t.Context(), aliceReads), callout.Deny) })
}

func decided(got callout.Answer, want callout.Decision) error {
	if got.Decision != want {
		return fmt.Errorf("got %v, want %v", got, want)
	}
	return nil
}

func TestAHangingServerLeavesTimeForTheNext(t *testing.T) {
	s := newSite(t).serve(plain + witnessChain)
	hanging := mock(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body) // only then is a hang-up noticed
		<-r.Context().Done()
	})
	alone := s.client(callout.Config{Servers: []string{hanging}, Timeout: 50 * time.Millisecond})
	expectAnswer(t, "alone", alone.Ask(t.Context(), aliceReads), callout.Indeterminate, "no answer in time")
	testenv.Eventually(t, func() error {
		fresh := s.client(callout.Config{Servers: []string{hanging, s.url}, Timeout: 400 * time.Millisecond})
		return decided(fresh.Ask(t.Context(), aliceReads), callout.Permit)
	})
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	expectAnswer(t, "cancelled", s.client(callout.Config{}).Ask(ended, aliceReads), callout.Indeterminate, "canceled")
}

func TestClientFollowsItsFiles(t *testing.T) {
	t.Parallel()
	s := newSite(t).serve(mutualTLS + witnessChain)
	s.issue("renewed", testenv.Expired)
	client := s.client(s.as("renewed"))
	expectAnswer(t, "expired", client.Ask(t.Context(), aliceReads), callout.Indeterminate, "")
	s.issue("renewed")
	testenv.Eventually(t, func() error { return decided(client.Ask(t.Context(), aliceReads), callout.Permit) })
	s.ca.Revoke(s.pdp)
	s.publishCRL()
	testenv.Eventually(t, func() error {
		if got := client.Ask(t.Context(), aliceReads); !strings.Contains(got.Reason, "is revoked") {
			return fmt.Errorf("the server is revoked, but got %v", got)
		}
		return nil
	})
}
