package e2e

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/cedar"
	"github.com/azbridge/azbridge/handlers/groupfile"
	"github.com/azbridge/azbridge/handlers/ldapgroups"
	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/remote"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/handlers/wlcg"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/callout"
)

// Names from examples/campus.
const (
	alice   = "/C=US/O=Campus Grid/OU=Physics/CN=Alice Archer"
	chen    = "/C=US/O=Campus Grid/OU=Physics/CN=Chen Wei"
	dagny   = "/C=US/O=Campus Grid/OU=Physics/CN=Dagný Jónsdóttir"
	mallory = "/C=US/O=Campus Grid/OU=Physics/CN=Mallory Moss"
	cluster = "https://cluster.physics.campus.test"
	submit  = "createManagedJob"

	token    = "0123456789abcdef0123"
	patience = 90 * time.Second

	campusChain = `
directories: {campus: {ldif: resources.ldif}}
handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}, limits: {timeout: 60s}}
  resources: {builtin: ldapresolver, grants: {ldap: [campus]}, cache: {ttl: 30s}, limits: {timeout: 60s}}
  rbac: {builtin: azman, files: {store: store.xml}, limits: {timeout: 60s}, config: {rules: {timeout: 30s}}}
chains: {main: {enrich: [subjects, resources], decide: [rbac]}}
`
	// witnessChain is decided by [witness].
	witnessChain = `
handlers: {witness: {builtin: witness, limits: {timeout: 60s}}}
chains: {main: {decide: [witness]}}
`
	plain     = "listen: {address: '127.0.0.1:0'}\n"
	serverTLS = "listen: {address: '127.0.0.1:0', tls: {cert: pdp.pem, key: pdp.key}}\n"
	mutualTLS = "listen: {address: '127.0.0.1:0', tls: {cert: pdp.pem, key: pdp.key, client_ca: certificates}}\n"
)

// witness lets a test choose the verdict, and says in its reason what it was asked.
// It fails for the action "fail", denies "write" and any path under /secret, and
// permits the rest.
func witness(_ context.Context, req *sdk.Request) (sdk.Result, error) {
	var result sdk.Result
	for _, action := range req.Actions {
		verdict := sdk.Verdict{Effect: sdk.Permit, Reason: "caller=" + req.Caller.Name + " subject=" + req.Subject.Canonical +
			" resource=" + req.Resource.Canonical + " x=" + req.Params["x"].String() + " y=" + req.Params["y"].String()}
		switch {
		case action.Name == "fail", strings.HasSuffix(req.Resource.Canonical, "/broken"):
			return result, errors.New("the legacy system is down")
		case action.Name == "write", req.Subject.Anonymous, req.Subject.Name == "bob", strings.Contains(req.Resource.Canonical, "/secret"):
			verdict.Effect = sdk.Deny
		}
		result.Verdicts = append(result.Verdicts, verdict)
	}
	return result, nil
}

// site is a folder with the campus example, a CA, and credentials for the server
// (pdp) and one service (pep).
type site struct {
	t        testing.TB
	dir      string
	ca       *testenv.CA
	pdp, pep *testenv.Credential
	server   *server.Server
	url      string
	log      *slog.Logger // the server's; may be nil
}

func newSite(t testing.TB) *site {
	t.Helper()
	s := &site{t: t, dir: t.TempDir(), ca: testenv.NewCA(t, "/O=Grid/CN=CA")}
	if err := os.CopyFS(s.dir, os.DirFS(testenv.Root(t, "examples", "campus"))); err != nil {
		t.Fatal(err)
	}
	s.pdp, s.pep = s.issue("pdp"), s.issue("pep")
	s.write("ca.pem", s.ca.CertPEM())
	s.write("certificates/0a1b2c3d.0", s.ca.CertPEM())
	s.write("token", token+"\n")
	s.publishCRL()
	return s
}

// issue writes name.pem and name.key, for /O=Grid/CN=name.
func (s *site) issue(name string, options ...testenv.CertOption) *testenv.Credential {
	c := s.ca.Issue("/O=Grid/CN="+name, options...)
	c.Write(s.dir, name)
	return c
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }
func (s *site) publishCRL()             { s.write("certificates/0a1b2c3d.r0", s.ca.CRL()) }

func (s *site) write(name, content string) {
	testenv.WriteFiles(s.t, s.dir, map[string]string{name: content})
}

func (s *site) options(config string) server.Options {
	s.write("azbridge.yaml", "version: 1\n"+config)
	return server.Options{ConfigPath: s.path("azbridge.yaml"), Log: s.log, Builtins: []sdk.Definition{
		azman.Definition(), ldapresolver.Definition(), subjectmap.Definition(), remote.Definition(),
		cedar.Definition(), groupfile.Definition(), ldapgroups.Definition(), wlcg.Definition(),
		{
			Manifest: sdk.Manifest{Name: "witness", Version: "1.0.0", Kinds: []sdk.Kind{sdk.Decide}},
			Open:     func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return sdk.HandlerFunc(witness), nil },
		},
	}}
}

// serve starts the server in this process.
func (s *site) serve(config string) *site {
	s.t.Helper()
	var err error
	if s.server, err = server.Start(s.t.Context(), s.options(config)); err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(s.stop)
	if s.url = "http://" + s.server.Addr().String(); strings.Contains(config, "tls: {cert: pdp.pem") {
		s.url = "https://" + s.server.Addr().String()
	}
	return s
}

func (s *site) stop() {
	ended, cancel := context.WithCancel(context.Background())
	cancel()
	_ = s.server.Shutdown(ended) // it reports the connections that it cut
}

func (s *site) reload() {
	s.t.Helper()
	if err := s.server.Reload(s.t.Context()); err != nil {
		s.t.Fatal(err)
	}
}

// client fills in what a test leaves out.
func (s *site) client(config callout.Config) *callout.Client {
	s.t.Helper()
	if config.Servers == nil {
		config.Servers = []string{s.url}
	}
	if config.Timeout == 0 {
		config.Timeout = patience
	}
	config.CA, config.Log = s.path("certificates"), slog.New(slog.NewTextHandler(s.t.Output(), nil))
	client, err := callout.New(config)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(client.Close)
	return client
}

// as returns the settings of a client with the named credential.
func (s *site) as(name string) callout.Config {
	return callout.Config{Cert: s.path(name + ".pem"), Key: s.path(name + ".key")}
}

type reply struct {
	status int // 0 if the request failed
	body   string
	header http.Header
}

// send makes a request with headers written "Name: value". The target goes as it is.
func send(t testing.TB, client *http.Client, method, url, body string, headers ...string) reply {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	for _, header := range headers {
		if name, value, _ := strings.Cut(header, ": "); name == "Host" {
			req.Host = value
		} else {
			req.Header.Add(name, value)
		}
	}
	resp, err := client.Do(req)
	if err != nil {
		return reply{body: err.Error()}
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return reply{resp.StatusCode, string(data), resp.Header}
}

func (r reply) expect(t testing.TB, what string, status int, part string) {
	t.Helper()
	if r.status != status || !strings.Contains(r.body, part) {
		t.Errorf("%s: got %d %.600q, want %d %q", what, r.status, r.body, status, part)
	}
}

func expectAnswer(t testing.TB, what string, got callout.Answer, decision callout.Decision, part string) {
	t.Helper()
	if got.Decision != decision || !strings.Contains(got.Reason, part) {
		t.Errorf("%s: got %v %q, want %v %q", what, got.Decision, got.Reason, decision, part)
	}
}

// run runs a program to its end in the site's folder.
func (s *site) run(program string, args ...string) {
	s.t.Helper()
	cmd := exec.CommandContext(s.t.Context(), program, args...)
	cmd.Dir = s.dir
	if out, err := cmd.CombinedOutput(); err != nil {
		s.t.Fatalf("%s %q: %v\n%s", program, args, err, out)
	}
}

// start runs a program until the test ends, and waits for it to listen.
func (s *site) start(address, program string, args ...string) {
	s.t.Helper()
	cmd := exec.CommandContext(s.t.Context(), program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.dir, s.t.Output(), s.t.Output()
	cmd.Env = append(os.Environ(), "XDG_CONFIG_HOME="+s.dir, "XDG_DATA_HOME="+s.dir)
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { _ = cmd.Wait() }) // it was killed
	testenv.WaitForListener(s.t, address)
}
