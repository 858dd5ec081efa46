package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/sdk/callout"
)

const davSite = plain + witnessChain + `
decision_log: {path: decisions.log}
callers:
  edge:
    token: {file: token}
    forward_auth: {hosts: [a.test, b.test], subject_header: User, actions: {GET: read, POST: post, MOVE: move, PUT: put}}
`

// forward asks about Alice's request, as a proxy would.
func (s *site) forward(method, host, uri string, headers ...string) reply {
	return send(s.t, s.ca.Client(nil), "GET", s.url+"/forward-auth", "",
		append(headers, bearer, "User: alice", "X-Forwarded-Method: "+method, "X-Forwarded-Host: "+host, "X-Forwarded-Uri: "+uri)...)
}

// logged stops the server, and returns its records by id, each as "KIND SUBJECT RESOURCE ACTION=DECISION...".
func (s *site) logged() map[string][]string {
	s.t.Helper()
	s.stop()
	data, err := os.ReadFile(s.path("decisions.log"))
	if err != nil {
		s.t.Fatal(err)
	}
	records := map[string][]string{}
	for line := range strings.Lines(string(data)) {
		var r decisionlog.Record
		if err := json.Unmarshal([]byte(line), &r); err != nil {
			s.t.Fatal(err)
		}
		text := r.Kind + " " + r.Subject + " " + r.Resource
		for _, answer := range r.Answers {
			text += " " + answer.Action + "=" + answer.Decision
		}
		records[r.ID] = append(records[r.ID], text)
	}
	return records
}

func TestForwardAuthJudgesAndRecordsAllThatARequestTouches(t *testing.T) {
	s := newSite(t).serve(davSite)
	const source, refused = "decision alice https://a.test/x move=Permit", "refusal alice https://a.test/x move=Deny"
	cases := []struct {
		got    reply
		status int
		want   []string
	}{
		{s.forward("MOVE", "a.test", "/x", "Destination: HTTP://A.test:80/y"), 200, []string{source, "decision alice https://a.test/y move=Permit put=Permit"}},
		{s.forward("MOVE", "a.test", "/x", "Destination: /%73ecret"), 403, []string{source, "decision alice https://a.test/%73ecret move=Deny put=Deny"}},
		{s.forward("MOVE", "a.test", "/x", "Destination: /broken"), 503, []string{source, "decision alice https://a.test/broken move=Indeterminate put=Indeterminate"}},
		{s.forward("MOVE", "a.test", "/secret", "Destination: /y"), 403, []string{"decision alice https://a.test/secret move=Deny"}},
		{s.forward("MOVE", "a.test", "/x", "Destination: https://b.test/y"), 200,
			[]string{source, "decision alice https://a.test/y move=Permit put=Permit", "decision alice https://b.test/y move=Permit put=Permit"}},
		{s.forward("POST", "a.test", "/x", "X-HTTP-Method: move", "Destination: /secret"), 403,
			[]string{"decision alice https://a.test/x post=Permit move=Permit", "decision alice https://a.test/secret post=Deny move=Deny put=Deny"}},
		{s.forward("GET", "a.test", "/x", "Destination: Paris"), 200, []string{"decision alice https://a.test/x read=Permit"}},
		{s.forward("MOVE", "a.test", "/x", "Destination: https://c.test/y"), 403, []string{refused}},
		{s.forward("MOVE", "a.test", "/x", "Destination: /y", "Source: https://c.test/z"), 403, []string{refused}},
		{s.forward("MOVE", "a.test", "/x"), 403, []string{refused}},
		{s.forward("GET", "c.test", "/x?key=hush"), 403, []string{"refusal alice https://c.test/x read=Deny"}},
		{s.forward("DELETE", "a.test", "/x"), 403, []string{"refusal alice https://a.test/x DELETE=Deny"}},
		{s.forward("GET", "a.test", "/y/../x"), 403, []string{"refusal alice https://a.test/y/../x read=Deny"}},
	}
	records := s.logged()
	for i, c := range cases {
		if got := records[c.got.header.Get("Azbridge-Decision-Id")]; c.got.status != c.status || !slices.Equal(got, c.want) {
			t.Errorf("case %d: got %d %q, want %d %q", i, c.got.status, got, c.status, c.want)
		}
	}
}

func TestTheGuardJudgesADestination(t *testing.T) {
	s := newSite(t).serve(davSite)
	client := s.client(callout.Config{TokenFile: s.path("token")})
	config := callout.GuardConfig{BaseURL: "https://a.test", Subject: func(*http.Request) (string, error) { return "alice", nil }}
	byMethod := s.service(client, config)
	prefixed := s.service(client, callout.GuardConfig{BaseURL: "https://a.test/dav", Subject: config.Subject, Action: func(r *http.Request) string {
		if r.Method == http.MethodPut && r.URL.Path == "/read-only" {
			return "write"
		}
		return map[string]string{"MOVE": "move"}[r.Method]
	}})
	for _, c := range []struct {
		service, destination string
		status               int
	}{
		{byMethod, "/y", 200},
		{byMethod, "https://a.test:8443/y", 200},
		{byMethod, byMethod + "/y", 200},
		{byMethod, byMethod + "/secret", 403},
		{byMethod, "/broken", 503},
		{byMethod, "https://b.test/y", 403},
		{byMethod, "/secret/../y", 403},
		{byMethod, "", 403},
		{prefixed, "/dav/y", 200},
		{prefixed, "/dav/read-only", 403},
		{prefixed, "/read-only", 403},
	} {
		send(t, s.ca.Client(nil), "MOVE", c.service+"/x", "", "Destination: "+c.destination).expect(t, c.destination, c.status, "")
	}
	send(t, s.ca.Client(nil), "COPY", byMethod+"/x", "", "Destination: /y", "Source: https://c.test/z").expect(t, "a third-party copy", 403, "")
}

func TestEscapesReachThePolicyAsTheyWereSent(t *testing.T) {
	s := newSite(t).serve(davSite)
	guard, err := s.client(callout.Config{TokenFile: s.path("token")}).Guard(callout.GuardConfig{
		BaseURL: "https://a.test", Subject: func(*http.Request) (string, error) { return "alice", nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	for path, status := range map[string]int{
		"/team%2Fapp": 200, "/Acme_Inc.": 200, "/100%25effort": 200, "/Steins%3BGate": 200, "/team%2Fapp/é": 200,
		"/x%2Fsecret": 403, "/secret%2F..%2Fx": 403,
	} {
		s.forward("GET", "a.test", path).expect(t, "forward-auth, "+path, status, "")
		s.forward("MOVE", "a.test", "/x", "Destination: "+path).expect(t, "a move to "+path, status, "")
		got := httptest.NewRecorder()
		if guard.Wrap(http.HandlerFunc(greet)).ServeHTTP(got, httptest.NewRequest(http.MethodGet, path, nil)); got.Code != status {
			t.Errorf("the guard, %s: got %d, want %d", path, got.Code, status)
		}
	}
	if records := fmt.Sprint(s.logged()); !strings.Contains(records, "/team%2Fapp/é GET=Permit") {
		t.Errorf("the guard changed an escape beside a bare character: %s", records)
	}
}
