package wlcg_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/cedar"
	"github.com/azbridge/azbridge/handlers/denylist"
	"github.com/azbridge/azbridge/handlers/wlcg"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const (
	id, se  = "https://id.example.org", "https://se.example.org"
	anyWLCG = "https://wlcg.cern.ch/jwt/v1/any"

	permit, deny, unsure = host.Permit, host.Deny, host.Indeterminate
)

// plainSite ends inside "handlers".
const plainSite = `version: 1
exact_paths: [se.example.org, ce.example.org]
issuers:
  cms:
    issuer: https://id.example.org
    jwks: {file: jwks.json}
    audiences: ["https://se.example.org"]
handlers:
  scopes:
    builtin: wlcg
    limits: {timeout: 1m}
    config: {bases: {"https://id.example.org": ["https://se.example.org/cms", "https://se.example.org/tape/cms/", "https://ce.example.org"]}}
`

const alone = "chains: {main: {decide: [scopes]}}\n"

// site is a host whose issuer's key the test holds.
type site struct {
	*host.Generation
	t      testing.TB
	issuer *testenv.Issuer
	log    bytes.Buffer
}

// files are names and contents in turn.
func openSite(t testing.TB, issuer *testenv.Issuer, config string, files ...string) *site {
	t.Helper()
	s, dir := &site{t: t, issuer: issuer}, t.TempDir()
	all := map[string]string{"azbridge.yaml": config, "jwks.json": issuer.JWKS()}
	for i := 0; i < len(files); i += 2 {
		all[files[i]] = files[i+1]
	}
	testenv.WriteFiles(t, dir, all)
	h, err := host.Open(t.Context(), host.Options{
		ConfigPath: filepath.Join(dir, "azbridge.yaml"), Log: slog.New(slog.NewTextHandler(&s.log, nil)),
		Builtins: []sdk.Definition{wlcg.Definition(), cedar.Definition(), azman.Definition(), denylist.Definition()},
	})
	if err != nil {
		t.Fatal(err)
	}
	s.Generation = h.Acquire()
	t.Cleanup(func() { s.Release(); h.Close() })
	return s
}

// claims returns those of a valid WLCG token, with some members of a JSON object in their place. "-" takes one out.
func claims(t testing.TB, changes string) string {
	t.Helper()
	var all, changed map[string]json.RawMessage
	usual := fmt.Sprintf(`{"iss": %q, "sub": "alice", "aud": %q, "exp": %d, "iat": 1, "jti": "j", "wlcg.ver": "1.0"}`, id, se, time.Now().Add(time.Hour).Unix())
	if json.Unmarshal([]byte(usual), &all) != nil || json.Unmarshal([]byte("{"+changes+"}"), &changed) != nil {
		t.Fatalf("%s is not JSON", changes)
	}
	maps.Copy(all, changed)
	maps.DeleteFunc(all, func(_ string, value json.RawMessage) bool { return string(value) == `"-"` })
	out, _ := json.Marshal(all)
	return string(out)
}

// ask takes a path for one under the first base. A token that the host refuses is a Deny.
func (s *site) ask(token, action, resource string) host.Ruling {
	s.t.Helper()
	if strings.HasPrefix(resource, "/") {
		resource = se + "/cms" + resource
	}
	identity, err := s.VerifyToken(s.t.Context(), token)
	if err != nil {
		return host.Ruling{Decision: deny, Reason: err.Error()}
	}
	q := &host.Question{Identity: identity, Resource: resource, Actions: []sdk.Action{{Name: action}}}
	ruling := s.Decide(s.t.Context(), q).Rulings[0]
	if q.Explain = true; s.Decide(s.t.Context(), q).Rulings[0] != ruling {
		s.t.Errorf("explaining changes %+v", ruling)
	}
	return ruling
}

// rule is a question with changes to the usual claims, its answer, and a part of the reason.
type rule struct {
	claims, action, resource string
	want                     host.Decision
	reason                   string
}

func (s *site) check(rules []rule) {
	s.t.Helper()
	for _, r := range rules {
		if got := s.ask(s.issuer.Sign(claims(s.t, r.claims)), r.action, r.resource); got.Decision != r.want || !strings.Contains(got.Reason, r.reason) {
			s.t.Errorf("{%s} %s %s:\n got %v: %s\nwant %v: %s", r.claims, r.action, r.resource, got.Decision, got.Reason, r.want, r.reason)
		}
	}
}
