package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/sdk"
)

// size is the size of a workload. Each user has three roles of ten operations each.
type size struct {
	users, roles, operations, resources int
	// subjects, if more than users, pads the subject map with people who hold no role.
	subjects int
}

var (
	standard = size{users: 10_000, roles: 1_000, operations: 1_000, resources: 100}
	tenfold  = size{users: 100_000, roles: 10_000, operations: 1_000, resources: 1_000}
	million  = size{users: 10_000, roles: 1_000, operations: 1_000, resources: 100, subjects: 1_000_000}
)

// workload is a site and the questions to ask of it, half of them permitted.
type workload struct {
	size
	site      *aztest.Site
	questions []question
	// tokens has one for each subject.
	tokens map[string]string
}

type question struct {
	subject, resource, action string
	sids                      []string
	permit                    bool
}

func resourceURL(i int) string {
	return fmt.Sprintf("https://node%d.grid.test:8443/wsrf/services/Service", i)
}

// newWorkload makes two questions for each user, so that a larger site is not
// answered from the same few cache lines.
func newWorkload(sz size) *workload {
	w := &workload{size: sz, site: aztest.Large(sz.users, sz.roles, sz.operations)}
	names := map[string]string{}
	for _, user := range w.site.Users {
		names[user.SIDs[0]] = user.Name
	}
	random := rand.New(rand.NewPCG(3, 0))
	for i, q := range w.site.Workload(2 * max(sz.users, sz.subjects/10)) {
		asked := question{names[q.SIDs[0]], resourceURL(random.IntN(sz.resources)), q.Action, q.SIDs, i%2 == 0}
		if sz.subjects > 0 && !asked.permit {
			asked.subject = aztest.UserName(sz.users + random.IntN(sz.subjects-sz.users))
		}
		w.questions = append(w.questions, asked)
	}
	return w
}

// grants returns the operations of each role, and the roles of each user's SID.
func (w *workload) grants() (operations, roles map[string][]string) {
	operations, roles = map[string][]string{}, map[string][]string{}
	for _, role := range w.site.Store.Applications[0].Roles {
		for _, op := range role.Tasks[0].To.Operations {
			operations[role.Name] = append(operations[role.Name], op.To.Name)
		}
		for _, member := range role.Members.SIDs {
			roles[member.SID] = append(roles[member.SID], role.Name)
		}
	}
	return operations, roles
}

// writeSite writes the files that azbridge reads.
func (w *workload) writeSite(dir string) error {
	subjects := bytes.NewBufferString("<SubjectMap>\n")
	for i := range max(w.users, w.subjects) {
		fmt.Fprintf(subjects, "  <Subject name=%q sid=%q/>\n", aztest.UserName(i), aztest.SID(i))
	}
	subjects.WriteString("</SubjectMap>\n")
	tree := bytes.NewBufferString("dn: dc=grid,dc=test\nobjectClass: domain\n")
	for i := range w.resources {
		fmt.Fprintf(tree, "\ndn: dc=node%d,dc=grid,dc=test\nobjectClass: domain\ndescription: policy:App0\n", i)
	}
	return writeFiles(dir, map[string][]byte{"store.xml": w.site.XML, "subjects.xml": subjects.Bytes(), "resources.ldif": tree.Bytes()})
}

// policy makes the same three look-ups as the chain, each by key.
const policy = `package authz

default allow := false

allow if {
	application := data.resources[input.resource]
	some role in data.users[input.subject]
	data.grants[application][role][input.action]
}
`

// writeRego writes the same site for OPA.
func (w *workload) writeRego(dir, policy string) error {
	operations, roles := w.grants()
	var data struct {
		Resources map[string]string                     `json:"resources"`
		Users     map[string][]string                   `json:"users"`
		Grants    map[string]map[string]map[string]bool `json:"grants"`
	}
	data.Resources, data.Users = map[string]string{}, map[string][]string{}
	data.Grants = map[string]map[string]map[string]bool{"App0": {}}
	for i := range w.resources {
		data.Resources[resourceURL(i)] = "App0"
	}
	for _, user := range w.site.Users {
		data.Users[user.Name] = roles[user.SIDs[0]]
	}
	for role, names := range operations {
		data.Grants["App0"][role] = map[string]bool{}
		for _, name := range names {
			data.Grants["App0"][role][name] = true
		}
	}
	encoded, err := json.Marshal(data)
	if err != nil {
		return err
	}
	return writeFiles(dir, map[string][]byte{"data.json": encoded, "policy.rego": []byte(policy)})
}

func writeFiles(dir string, files map[string][]byte) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for name, data := range files {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// protocol is a way to put a question, with the marks of its two answers.
type protocol struct {
	path, contentType string
	body              func(question) []byte
	permit, deny      string
	// tokens puts a signed token in place of each subject.
	tokens bool
}

var (
	overSAML = samlProtocol(question.saml)
	overOGSA = samlProtocol(question.ogsa)
	// The floor is sent the same queries, and gives them all one answer.
	toFloor     = protocol{"/saml", "text/xml", overSAML.body, overSAML.permit, overSAML.permit, false}
	overAuthZEN = protocol{"/access/v1/evaluation", "application/json", func(q question) []byte {
		return fmt.Appendf(nil, `{"subject":{"type":"user","id":%q},"resource":{"type":"service","id":%q},"action":{"name":%q}}`, q.subject, q.resource, q.action)
	}, `{"decision":true}`, `{"decision":false}`, false}
	toOPA = protocol{"/v1/data/authz/allow", "application/json", func(q question) []byte {
		return fmt.Appendf(nil, `{"input":{"subject":%q,"resource":%q,"action":%q}}`, q.subject, q.resource, q.action)
	}, `"result":true`, `"result":false`, false}
)

// saml is a plain SAML 1.1 query, whose reply is a whole assertion.
func (q question) saml() *saml.Query {
	return &saml.Query{
		Version: saml.V11, Resource: q.resource,
		Subject: saml.Subject{Name: q.subject, Format: saml.FormatDN, Methods: []string{"urn:oasis:names:tc:SAML:1.0:am:X509-PKI"}},
		Actions: []sdk.Action{{Name: q.action, Namespace: saml.OperationSpace}},
	}
}

func (q question) ogsa() *saml.Query {
	query := q.saml()
	query.Version, query.OGSA, query.Simple = saml.V10, true, true
	return query
}

func samlProtocol(query func(question) *saml.Query) protocol {
	body := func(q question) []byte { return must(saml.AppendQuery(nil, query(q), time.Now())) }
	return protocol{"/saml", "text/xml", body, `Decision="Permit"`, `Decision="Deny"`, false}
}

// exchange is a whole HTTP request, and what its reply must hold.
type exchange struct{ request, want []byte }

func (w *workload) exchanges(p protocol) []exchange {
	all, marks := make([]exchange, len(w.questions)), map[bool][]byte{true: []byte(p.permit), false: []byte(p.deny)}
	for i, q := range w.questions {
		if p.tokens {
			q.subject = w.token(q.subject)
		}
		body := p.body(q)
		head := fmt.Appendf(nil, "POST %s HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n", p.path, p.contentType, len(body))
		all[i] = exchange{append(head, body...), marks[q.permit]}
	}
	return all
}
