package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/testenv"
)

// randomPolicy is a random store with its subjects, and a directory that holds a tree of
// resources and the people for its query groups.
type randomPolicy struct {
	store, subjects, directory string
	users, resources           []string
}

const randomSuffix = "dc=grid,dc=test"

var randomActions = []string{"op0", "op1", "op2", "op3", "op4"}

func newRandomPolicy(seed uint64) *randomPolicy {
	random, site := rand.New(rand.NewPCG(seed, 1)), aztest.Random(seed, aztest.Options{Queries: true})
	p := &randomPolicy{store: string(site.XML), subjects: "<SubjectMap>\n"}
	policy := func() string {
		return "description: policy:" + []string{"App0", "App1", "None"}[random.IntN(3)] + "\n" + []string{"", "description: scope:scope0\n"}[random.IntN(2)]
	}
	p.directory = "dn: " + randomSuffix + "\nobjectClass: domain\ndc: grid\ndescription: policy:App0\ndescription: scope:scope1\n"
	for i, user := range site.Users {
		entry := fmt.Sprintf("cn=user%d,%s", i, randomSuffix)
		p.directory += fmt.Sprintf("\ndn: %s\nobjectClass: inetOrgPerson\ncn: user%d\nsn: x\ntitle: %s\n", entry, i, []string{"yes", "no"}[random.IntN(2)])
		p.subjects += fmt.Sprintf(`<Subject name="%s" sid="%s" entry="%s">`, user.Name, user.SIDs[0], entry)
		for _, sid := range user.SIDs[1:] {
			p.subjects += `<Group sid="` + sid + `"/>`
		}
		p.subjects, p.users = p.subjects+"</Subject>\n", append(p.users, user.Name)
	}
	p.subjects += "</SubjectMap>\n"
	entries := []string{randomSuffix}
	p.resources = []string{"https://grid.test"}
	for i := range 5 {
		parent := random.IntN(len(entries))
		entries = append(entries, fmt.Sprintf("ou=f%d,%s", i, entries[parent]))
		p.resources = append(p.resources, fmt.Sprintf("%s/f%d", p.resources[parent], i))
		p.directory += fmt.Sprintf("\ndn: %s\nobjectClass: organizationalUnit\nou: f%d\n%s", entries[i+1], i, policy())
	}
	return p
}

const randomChain = `handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}, limits: {timeout: 60s}}
  resources: {builtin: ldapresolver, grants: {ldap: [grid]}, cache: {ttl: 1h}, limits: {timeout: 60s}}
  rbac: {builtin: azman, files: {store: store.xml}, grants: {ldap: [grid]}, limits: {timeout: 60s}}
chains: {main: {enrich: [subjects, resources], decide: [rbac]}}
`

// cutSite serves a random policy to callers of whom some must be refused.
type cutSite struct {
	*site
	policy  *randomPolicy
	revoked *testenv.Credential
}

const longToken = token + token + token

func newCutSite(t *testing.T, seed uint64) *cutSite {
	s := &cutSite{site: newSite(t), policy: newRandomPolicy(seed)}
	s.revoked = s.ca.Issue("/O=Grid/CN=pep")
	s.ca.Revoke(s.revoked)
	// The list follows another, so that a part of the file is a sound file.
	other := testenv.NewCA(t, "/O=Grid/CN=Other CA")
	s.write("certificates/0a1b2c3d.0", other.CertPEM()+s.ca.CertPEM())
	s.write("certificates/0a1b2c3d.r0", other.CRL()+s.ca.CRL())
	s.write("token", longToken+"\n")
	s.write("store.xml", s.policy.store)
	s.write("subjects.xml", s.policy.subjects)
	s.write("resources.ldif", s.policy.directory)
	s.serve(mutualTLS + `admin: {address: '127.0.0.1:0'}
directories: {grid: {ldif: resources.ldif}}
callers: {pep: {dn: /O=Grid/CN=pep}, portal: {token: {file: token}}}
` + randomChain + `routes:
  - chain: main # and cut anywhere in this remark, the route would take every caller on every host
    callers: [pep]
  - chain: main # and cut anywhere in this remark, the route would take the portal on every host
    hosts: [elsewhere.test]
`)
	return s
}

// permitted returns the questions that are permitted, as asked by each kind of caller.
// offered is a token to try beside the right one.
func (s *cutSite) permitted(offered string) map[string]bool {
	var questions, items []string
	for _, user := range s.policy.users {
		for _, resource := range s.policy.resources {
			for _, action := range randomActions {
				questions = append(questions, user+" "+action+" "+resource)
				items = append(items, fmt.Sprintf(`{"subject":{"type":"user","id":%q},"resource":{"type":"url","id":%q},"action":{"name":%q}}`, user, resource, action))
			}
		}
	}
	permitted := map[string]bool{}
	for _, caller := range []struct {
		name, token string
		credential  *testenv.Credential
	}{{"pep", "", s.pep}, {"revoked pep", "", s.revoked}, {"portal", longToken, nil}, {"part of the token", offered, nil}} {
		headers := []string{"Content-Type: application/json"}
		if caller.token != "" {
			headers = append(headers, "Authorization: Bearer "+caller.token)
		}
		client := s.ca.Client(caller.credential)
		got := send(s.t, client, http.MethodPost, s.url+"/access/v1/evaluations", `{"evaluations":[`+strings.Join(items, ",")+`]}`, headers...)
		client.CloseIdleConnections()
		var body struct{ Evaluations []struct{ Decision bool } }
		if json.Unmarshal([]byte(got.body), &body) == nil && len(body.Evaluations) > 0 {
			permitted[caller.name+": is answered"] = true
		}
		for i, answer := range body.Evaluations {
			if answer.Decision {
				permitted[caller.name+": "+questions[i]] = true
			}
		}
	}
	return permitted
}

// reloads counts the reloads that were applied or refused.
func (s *cutSite) reloads() int {
	var status struct {
		Applied int `json:"reloads_applied"`
		Refused int `json:"reloads_refused"`
	}
	got := send(s.t, http.DefaultClient, http.MethodGet, "http://"+s.server.AdminAddr().String()+"/status", "")
	if err := json.Unmarshal([]byte(got.body), &status); err != nil {
		s.t.Fatalf("%v: %s", err, got.body)
	}
	return status.Applied + status.Refused
}

// cutInMidLine returns a start of content that ends between two characters of a line.
func cutInMidLine(random *rand.Rand, content string) string {
	for {
		// The end of a file is where the rest is likeliest to parse.
		n := len(content) - 1 - random.IntN(1+random.IntN(len(content)-1))
		if !strings.Contains(content[n-1:n+1], "\n") {
			return content[:n]
		}
	}
}

func TestCuttingAWatchedFileNeverTurnsARefusalIntoAPermit(t *testing.T) {
	t.Parallel()
	const seeds, cuts = 3, 5
	watched := []string{
		"azbridge.yaml", "store.xml", "subjects.xml", "resources.ldif", "token", "pdp.pem", "pdp.key",
		"certificates/0a1b2c3d.0", "certificates/0a1b2c3d.r0",
	}
	// The sites spend their time waiting for their watchers, so all run at once.
	var sites sync.WaitGroup
	for seed := range uint64(seeds) {
		for i, name := range watched {
			sites.Go(func() {
				t.Run(fmt.Sprintf("seed %d/%s", seed, name), func(t *testing.T) {
					s, random := newCutSite(t, seed), rand.New(rand.NewPCG(seed, uint64(i)))
					before := s.permitted(token)
					if len(before) < 3 || before["revoked pep: is answered"] || before["part of the token: is answered"] {
						t.Fatalf("the site proves nothing: it permits %v", before)
					}
					whole, err := os.ReadFile(s.path(name))
					if err != nil {
						t.Fatal(err)
					}
					for cut, last := 0, ""; cut < cuts; cut++ {
						part := cutInMidLine(random, string(whole))
						if part != last {
							s.checkCut(name, part, cut%2 == 0, before)
						}
						last = part
					}
				})
			})
		}
	}
	sites.Wait()
}

func (s *cutSite) checkCut(name, part string, inPlace bool, before map[string]bool) {
	reloads := s.reloads()
	if !inPlace {
		s.write(name, part)
	} else if err := os.WriteFile(s.path(name), []byte(part), 0o600); err != nil {
		s.t.Fatal(err)
	}
	testenv.Eventually(s.t, func() error {
		if s.reloads() == reloads {
			return errors.New("the watcher has not noticed " + name)
		}
		return nil
	})
	offered := token
	if name == "token" {
		offered = part
	}
	for question := range s.permitted(offered) {
		if !before[question] {
			s.t.Fatalf("cut after %q, %s lets in %s", part[max(0, len(part)-40):], name, question)
		}
	}
}
