package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/sdk/callout"
)

// twoChains have members of their own, who may read. "anyone" permits all, and lists nobody.
const twoChains = `
handlers:
  old: {builtin: cedar, files: {policies: old.cedar}}
  new: {builtin: cedar, files: {policies: new.cedar}}
  witness: {builtin: witness, limits: {timeout: 60s}}
chains: {main: {decide: [old]}, new: {decide: [new]}, anyone: {decide: [witness]}}
`

func twoChainSite(t *testing.T, routes string) *site {
	s := newSite(t)
	// By position: alice 17%, zoë 15%, bob 51%, root@node1 50%.
	for name, users := range map[string][]string{"old": {"zoë", "bob"}, "new": {"alice", "root@node1"}} {
		policies := ""
		for _, user := range users {
			policies += fmt.Sprintf(`permit(principal == User::"%s", action == Action::"%s-read", resource == Resource::"%[2]s-page");`, user, name)
			policies += fmt.Sprintf(`permit(principal == User::"%s", action == Action::"read", resource == Resource::"page");`, user)
		}
		s.write(name+".cedar", policies)
	}
	return s.serve(plain + twoChains + "routes: " + routes + "\n")
}

func TestReplicasAndProtocolsMoveTheSamePeople(t *testing.T) {
	routes := func(share config.Share) string {
		return fmt.Sprintf("[{share: %s, chain: anyone}, {chain: main}]", share)
	}
	replicas := []*site{twoChainSite(t, routes(0)), twoChainSite(t, routes(0))}
	for _, share := range []config.Share{300_000, 700_000} {
		for _, s := range replicas {
			s.options(plain + twoChains + "routes: " + routes(share) + "\n")
			s.reload()
			for i, protocol := range []callout.Protocol{"saml2", "saml1", "ogsa", "authzen"} {
				client := s.client(callout.Config{Protocol: protocol})
				for n := range 12 {
					subject := fmt.Sprintf([]string{"/O=Grid/CN=User %d", "CN=USER %d,O=Grid", "O = Grid, CN = User %d", "cn=user  %d; o=grid"}[i], n)
					want := callout.Deny
					if host.Position(fmt.Sprintf("cn=user %d,o=grid", n)) < share {
						want = callout.Permit
					}
					expectAnswer(t, fmt.Sprint(share, protocol, subject), client.Ask(t.Context(), callout.Question{Subject: subject, Resource: cluster, Action: "read"}), want, "")
				}
			}
		}
	}
}

func TestProxiesAndTokensMoveTheSamePeople(t *testing.T) {
	s, is, issuers := tokenSite(t)
	s.write("old.cedar", "forbid(principal, action, resource);")
	s.write("new.cedar", "forbid(principal, action, resource);")
	s.serve(issuers + twoChains + `routes: [{share: 50%, chain: anyone}, {chain: main}]
callers: {edge: {token: {file: token}, forward_auth: {hosts: [a.test], subject_header: X-User, token_header: X-User-Token, allow_anonymous: true}}}`)
	proxy := func(headers ...string) bool {
		return send(t, s.ca.Client(nil), "GET", s.url+"/forward-auth", "",
			append(headers, bearer, "X-Forwarded-Method: GET", "X-Forwarded-Host: a.test", "X-Forwarded-Uri: /x")...).status == http.StatusOK
	}
	authzen := func(kind, id string) bool {
		body := fmt.Sprintf(`{"subject":{"type":%q,"id":%q},"resource":{"type":"r","id":"https://a.test/x"},"action":{"name":"GET"}}`, kind, id)
		return strings.HasPrefix(send(t, s.ca.Client(nil), "POST", s.url+"/access/v1/evaluation", body, asJSON, bearer).body, `{"decision":true`)
	}
	moved := 0
	for n := range 20 {
		logon, token := fmt.Sprintf(`CORP\User%d`, n), is.Token(fmt.Sprintf(`"sub": "user%d@corp.example.org"`, n))
		want := host.Position(logon) < config.Whole/2
		got := [...]bool{authzen("user", logon), authzen("azbridge.token", token), proxy("X-User: " + logon), proxy("X-User-Token: Bearer " + token)}
		if got != [...]bool{want, want, want, want} {
			t.Errorf("%s, whose place in the share is %v: by name and by token, over AuthZEN and through a proxy, got %v", logon, want, got)
		}
		if want {
			moved++
		}
	}
	if moved == 0 || moved == 20 || proxy() {
		t.Errorf("%d of 20 moved, and the anonymous subject: %v", moved, proxy())
	}
}

func TestSearchesFollowTheShare(t *testing.T) {
	search := func(s *site, kind, subject, resource, action string) string {
		body := fmt.Sprintf(`{"subject":{"type":"user","id":%q},"resource":{"type":"r","id":%q},"action":{"name":%q}}`, subject, resource, action)
		var found struct {
			Results []struct{ ID, Name string }
			Context struct{ Incomplete bool }
		}
		got := send(t, http.DefaultClient, "POST", s.url+"/access/v1/search/"+kind, body, "Content-Type: application/json")
		if err := json.Unmarshal([]byte(got.body), &found); err != nil {
			t.Fatal(got.body)
		}
		var names []string
		for _, result := range found.Results {
			names = append(names, result.ID+result.Name)
		}
		return fmt.Sprint(strings.Join(names, " "), ", incomplete: ", found.Context.Incomplete)
	}
	const usual, thin = "[{share: 20%, chain: new}, {chain: main}]", "[{share: 0.0001%, chain: anyone}, {chain: main}]"
	for _, c := range [][6]string{
		{usual, "subject", "", "page", "read", "alice bob, incomplete: false"},
		{usual, "resource", "alice", "", "new-read", "new-page, incomplete: false"},
		{usual, "action", "alice", "new-page", "", "new-read, incomplete: false"},
		{usual, "action", "bob", "old-page", "", "old-read, incomplete: false"},
		{thin, "subject", "", "page", "read", "bob zoë, incomplete: true"},
		{thin, "resource", "bob", "", "read", "page, incomplete: false"},
		{"[{share: 20%, chain: new}, {chain: anyone}]", "resource", "alice", "", "read", "page, incomplete: false"},
	} {
		if got := search(twoChainSite(t, c[0]), c[1], c[2], c[3], c[4]); got != c[5] {
			t.Errorf("%q: got %s", c, got)
		}
	}
}
