package demo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/sdk"
)

const (
	cluster = "https://cluster.physics.campus.test:8443/wsrf/services/JobFactory"
	genomes = "gsiftp://data.biology.campus.test/genomes/run7.fastq"

	physics = "/C=US/O=Campus Grid/OU=Physics/CN="
	biology = "/C=US/O=Campus Grid/OU=Biology/CN="
)

// question is one SOAP query of the tour. A Globus service sends the OGSA form.
type question struct {
	story, subject, action, resource string
	params                           sdk.Params
	version                          saml.Version
}

var (
	staffJob  = question{"Alice, a physicist, submits a job", physics + "Alice Archer", "createManagedJob", cluster, nil, saml.V10}
	brunoRead = question{"Bruno reads a genome", physics + "Bruno Bellini", "Read", genomes, nil, saml.V20}

	questions = []question{
		staffJob,
		{"Mallory, who is suspended, submits one", physics + "Mallory Moss", "createManagedJob", cluster, nil, saml.V10},
		{"Chen, a student, asks for 32 cores", "CN=Chen Wei,OU=Physics,O=Campus Grid,C=US", "createManagedJob", cluster, sdk.Params{"Cores": sdk.Int(32)}, saml.V11},
		{"Chen asks for 128 cores", "CN=Chen Wei,OU=Physics,O=Campus Grid,C=US", "createManagedJob", cluster, sdk.Params{"Cores": sdk.Int(128)}, saml.V11},
		{`Chen does not say how many, so the rule cannot tell, which is not "no"`, physics + "Chen Wei", "createManagedJob", cluster, nil, saml.V11},
		{"Esi, a curator, writes a genome", biology + "Esi Mensah", "Write", genomes, nil, saml.V20},
		{"Esi writes outside her scope", biology + "Esi Mensah", "Write", "gsiftp://data.biology.campus.test/genomes/../grants/2027.ods", nil, saml.V20},
		brunoRead,
	}
)

// tour asks a running server about the site.
type tour struct {
	out  io.Writer
	site *site
	url  string
}

func (t *tour) run(ctx context.Context) error {
	for _, q := range questions {
		ruling, err := t.ask(ctx, q)
		if err != nil {
			return err
		}
		t.show(q, ruling)
	}
	return t.revoke(ctx)
}

// revoke suspends Bruno in the store, and waits for the server to notice. However that
// ends, it takes the edit back, since the user may keep the site.
func (t *tour) revoke(ctx context.Context) (err error) {
	const one = "<NonMember>S-1-9-1-1005</NonMember>"
	const two = one + "\n    <NonMember>S-1-9-1-1002</NonMember>"
	fmt.Fprintln(t.out, "\nSuspending Bruno in store.xml, while the server runs ...")
	if err := t.site.edit("store.xml", [2]string{one, two}); err != nil {
		return err
	}
	defer func() {
		if undo := t.site.edit("store.xml", [2]string{two, one}); undo != nil {
			err = errors.Join(err, fmt.Errorf("cannot lift Bruno's suspension: %w", undo))
			return
		}
		fmt.Fprintln(t.out, "\nThe suspension is lifted, and store.xml is as it was.")
	}()
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for start := time.Now(); ; time.Sleep(25 * time.Millisecond) {
		ruling, err := t.ask(ctx, brunoRead)
		if err != nil {
			return fmt.Errorf("waiting for the revocation: %w", err)
		}
		if ruling.Decision != decision.Permit {
			q := brunoRead
			q.story += fmt.Sprintf(", %.1f s later", time.Since(start).Seconds())
			t.show(q, ruling)
			return nil
		}
	}
}

func (q question) query() (*saml.Query, []byte, error) {
	query := &saml.Query{
		Version: q.version, OGSA: q.version == saml.V10, Simple: q.version == saml.V10, Issuer: "azbridge demo",
		Subject: saml.Subject{Name: q.subject, Format: saml.FormatDN}, Resource: q.resource,
		Actions: []sdk.Action{{Name: q.action, Namespace: saml.OperationSpace}}, Params: q.params,
	}
	body, err := saml.AppendQuery(nil, query, time.Now())
	return query, body, err
}

func (t *tour) ask(ctx context.Context, q question) (none saml.Ruling, _ error) {
	query, body, err := q.query()
	if err != nil {
		return none, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, t.url+"/saml", bytes.NewReader(body))
	if err != nil {
		return none, err
	}
	req.Header.Set("Content-Type", saml.ContentType)
	req.Close = true
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return none, err
	}
	defer resp.Body.Close()
	if body, err = io.ReadAll(resp.Body); err != nil {
		return none, err
	}
	reply, err := saml.ReadReply(body, query, time.Now(), time.Minute)
	if err != nil {
		return none, err
	}
	return reply.Rulings[0], nil
}

func (t *tour) show(q question, ruling saml.Ruling) {
	fmt.Fprintf(t.out, "\n%s\n  %-6s  %s\n", q.story, ruling.Decision, cli.Plain(ruling.Reason))
}

// invite tells the user what to try next.
func (t *tour) invite(admin string) error {
	_, body, err := staffJob.query()
	if err != nil {
		return err
	}
	query := t.site.path("query.xml")
	if err := os.WriteFile(query, body, 0o644); err != nil {
		return err
	}
	_, err = fmt.Fprintf(t.out, `
Still serving; Ctrl-C stops. Edit the files in %s, and the answers follow.

  curl -s %s/saml -H 'Content-Type: text/xml' --data-binary '@%s'

  curl -s %[2]s/access/v1/evaluation -H 'Content-Type: application/json' -d '{"subject":{"type":"user","id":"%[4]s"},"action":{"name":"Read"},"resource":{"type":"file","id":"%s"}}'

The console is at %s/
`, t.site.dir, t.url, query, staffJob.subject, genomes, admin)
	return err
}
