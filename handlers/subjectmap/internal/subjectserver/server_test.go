package subjectserver_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/handlers/subjectmap/internal/subjectserver"
	"github.com/azbridge/azbridge/handlers/subjectmap/internal/subjectwire"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const alice = "CN=Alice, O=Grid"

// site is the files of a service and of the servers that ask it.
type site struct {
	t              *testing.T
	dir            string
	ca             *testenv.CA
	server, client *testenv.Credential
	reload         chan os.Signal
	allow          []string
}

func newSite(t *testing.T) *site {
	s := &site{t: t, dir: t.TempDir(), ca: testenv.NewCA(t, "/CN=CA"), reload: make(chan os.Signal), allow: []string{"cn=PDP,o=Grid"}}
	s.server, s.client = s.ca.Issue("/CN=subjects"), s.ca.Issue("/O=Grid/CN=pdp")
	s.write(map[string]string{
		"ca/ca.pem": s.ca.CertPEM(), "server.pem": s.server.CertPEM() + s.server.KeyPEM(), "signer.pem": s.server.CertPEM(),
		"client.pem": s.client.CertPEM() + s.client.KeyPEM(), "map.xml": mapWith("S-1-9-500"),
	})
	return s
}

func mapWith(group string) string {
	content := `<SubjectMap><Subject name="/O=Grid/CN=Alice" sid="S-1-9-1"><Group sid="` + group + `"/></Subject>`
	for i := range 1200 {
		content += fmt.Sprintf(`<Subject name="u%d" sid="S-1-9-2-%[1]d"/>`, i)
	}
	return content + `<Retired name="/O=Grid/CN=Gone" sid="S-1-9-3"/></SubjectMap>`
}

func (s *site) write(files map[string]string) { testenv.WriteFiles(s.t, s.dir, files) }

func (s *site) serve(address string, database subjectserver.Source) (url string, stop func()) {
	pair := filepath.Join(s.dir, "server.pem")
	server, err := subjectserver.New(s.t.Context(), subjectserver.Options{
		Map: filepath.Join(s.dir, "map.xml"), Database: database, Cert: pair, Key: pair, Reload: s.reload,
		ClientCAs: []string{filepath.Join(s.dir, "ca")}, Allow: s.allow, AllowMetrics: []string{"cn=prometheus,o=Grid"}, Log: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		s.t.Fatal(err)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		s.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- server.Serve(ctx, listener) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil {
			s.t.Error(err)
		}
	})
	s.t.Cleanup(stop)
	return "https://" + listener.Addr().String(), stop
}

// asker is a host whose subjectmap asks the service.
type asker struct {
	t *testing.T
	g *host.Generation
}

func (s *site) asker(mode string, urls ...string) asker {
	grants := ""
	for _, url := range urls {
		grants += fmt.Sprintf("{origin: %q, tls: {ca: ca/ca.pem, cert: client.pem, key: client.pem}},", url)
	}
	s.write(map[string]string{"c.yaml": fmt.Sprintf(`version: 1
handlers:
  subjects: {%s, files: {signer: signer.pem}, grants: {http: [%s]}, config: {servers: ["%s"]}, limits: {timeout: 1m}}
  all: {builtin: all}
chains: {main: {enrich: [subjects], decide: [all]}}
`, mode, grants, strings.Join(urls, `", "`))})
	all := sdk.Definition{
		Manifest: sdk.Manifest{Name: "all", Version: "1", Kinds: []sdk.Kind{sdk.Decide}},
		Open: func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) {
			return sdk.HandlerFunc(func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
				return sdk.All(req, sdk.Permit, ""), nil
			}), nil
		},
	}
	h, err := host.Open(s.t.Context(), host.Options{ConfigPath: filepath.Join(s.dir, "c.yaml"), Builtins: []sdk.Definition{subjectmap.Definition(), all}})
	if err != nil {
		s.t.Fatal(err)
	}
	g := h.Acquire()
	s.t.Cleanup(func() { g.Release(); h.Close() })
	return asker{s.t, g}
}

const builtin = "builtin: subjectmap"

// gets compares the subject's SIDs, or the reason why there is no Permit, with want.
func (a asker) gets(name, want string) error {
	answer := a.g.Decide(a.t.Context(), &host.Question{Subject: name, Actions: []sdk.Action{{Name: "read"}}})
	got := fmt.Sprint(answer.Attributes[sdk.AttrSIDs])
	if answer.Decision() != host.Permit {
		got = answer.Rulings[0].Reason
	}
	if !strings.Contains(got, want) {
		return fmt.Errorf("%s: got %s, want %s", name, got, want)
	}
	return nil
}

func (a asker) want(name, want string) {
	a.t.Helper()
	if err := a.gets(name, want); err != nil {
		a.t.Error(err)
	}
}

func TestEveryMode(t *testing.T) {
	t.Setenv("AZB_CACHE", testenv.CacheDir(t))
	pinned := func(key, path string) string {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return fmt.Sprintf(`%s: %q, sha256: "%x"`, key, path, sha256.Sum256(data))
	}
	s := newSite(t)
	url, _ := s.serve("127.0.0.1:0", nil)
	for _, mode := range []string{builtin, pinned("process", testenv.Build(t, "./plugins/subjectmap")), pinned("wasm", testenv.BuildWasm(t, "./plugins/subjectmap"))} {
		a := s.asker(mode, url)
		a.want(alice, "[S-1-9-1 S-1-9-500]")
		a.want("U1", "[]")
		a.want("cn=gone,o=grid", "was removed")
		if listing := a.g.ListHandler(t.Context(), "subjects", sdk.ListQuery{Topic: sdk.Subjects}); len(listing.Items) != 1201 || listing.Partial != "" {
			t.Errorf("%s listed %d subjects; %s", mode, len(listing.Items), listing.Partial)
		}
	}
}

func TestReloadAndRevocation(t *testing.T) {
	s := newSite(t)
	url, _ := s.serve("127.0.0.1:0", nil)
	a := s.asker(builtin, url)
	refusedFor := func(cause string) {
		t.Helper()
		testenv.Eventually(t, func() error {
			if _, body, _ := send(s.ca.Client(s.client), "GET", url+"/readyz", ""); !strings.Contains(body, cause) {
				return errors.New(body)
			}
			return nil
		})
	}
	s.write(map[string]string{"map.xml": "<SubjectMap><Broken"})
	refusedFor("refused: " + filepath.Join(s.dir, "map.xml:1"))
	a.want(alice, "S-1-9-500")
	s.write(map[string]string{"map.xml": mapWith("S-1-9-600")})
	testenv.Eventually(t, func() error { return a.gets(alice, "[S-1-9-1 S-1-9-600]") })
	s.write(map[string]string{"map.xml": ""})
	refusedFor("has become empty")
	s.reload <- syscall.SIGHUP // which goes past the watcher's own check, to the reader's
	refusedFor("no root element")
	a.want(alice, "S-1-9-600")
	s.write(map[string]string{"map.xml": "<SubjectMap/>"})
	testenv.Eventually(t, func() error { return a.gets(alice, "[]") })
	s.ca.Revoke(s.client)
	s.write(map[string]string{"ca/ca.crl": s.ca.CRL()})
	testenv.Eventually(t, func() error { return a.gets(alice, "revoked") })
}

func send(client *http.Client, method, url, body string) (status int, reply string, err error) {
	req, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return 0, "", err
	}
	defer client.CloseIdleConnections()
	resp, err := client.Do(req)
	if err != nil {
		return 0, "", err
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	return resp.StatusCode, string(data), err
}

func TestWhoMayAskWhat(t *testing.T) {
	s := newSite(t)
	url, _ := s.serve("127.0.0.1:0", nil)
	const good = `{"nonce": "0123456789abcdef", "name": "u1"}`
	for name, c := range map[string]struct {
		client *testenv.Credential
		body   string
		status int // 0 for a refused handshake
	}{
		"allowed":        {s.client, good, 200},
		"no certificate": {nil, good, 0},
		"untrusted":      {testenv.NewCA(t, "/CN=CA").Issue("/O=Grid/CN=pdp"), good, 0},
		"expired":        {s.ca.Issue("/O=Grid/CN=pdp", testenv.Expired), good, 0},
		"proxy":          {s.client.Proxy(), good, 0},
		"not allowed":    {s.ca.Issue("/O=Grid/CN=Alice"), good, 403},
		"no nonce":       {s.client, `{"name": "u1"}`, 400},
		"not JSON":       {s.client, `u1`, 400},
		"too large":      {s.client, good + strings.Repeat(" ", 64<<10), 400},
	} {
		if status, body, err := send(s.ca.Client(c.client), "POST", url+subjectwire.ServicePath, c.body); status != c.status {
			t.Errorf("%s: got %d %s, %v; want %d", name, status, body, err, c.status)
		}
	}
}

type downDatabase struct{ subjectserver.Source }

func (downDatabase) Find(context.Context, string) ([]subjects.Subject, error) {
	return nil, errors.New("down")
}

func TestFailover(t *testing.T) {
	s := newSite(t)
	failing, _ := s.serve("127.0.0.1:0", downDatabase{})
	first, stopFirst := s.serve("127.0.0.1:0", nil)
	second, stopSecond := s.serve("127.0.0.1:0", nil)
	a := s.asker(builtin, failing, first, second)
	a.want(alice, "S-1-9-500")
	stopFirst()
	a.want(alice, "S-1-9-500")
	stopSecond()
	a.want(alice, "status 503")
	s.serve(strings.TrimPrefix(first, "https://"), nil)
	a.want(alice, "S-1-9-500")
}

// A mock stands for something that holds a good TLS certificate, such as a proxy,
// and returns answers that the real signer did not give to this question.
func TestAnswersAreBoundToTheQuestion(t *testing.T) {
	s := newSite(t)
	answer, _ := json.Marshal(subjectwire.Answer{Subjects: []subjects.Subject{{Name: alice, SID: "S-1-9-1"}}})
	sign := func(by *testenv.Credential, question []byte) string {
		signature, err := subjectwire.SignAnswer(by.Key, question, answer)
		if err != nil {
			t.Error(err)
		}
		return signature
	}
	var mu sync.Mutex
	var reply func(question []byte) (signature string, body []byte)
	mock := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		question, _ := io.ReadAll(r.Body)
		mu.Lock()
		defer mu.Unlock()
		signature, body := reply(question)
		w.Header().Set(subjectwire.SignatureHeader, signature)
		_, _ = w.Write(body)
	}))
	mock.TLS = &tls.Config{Certificates: []tls.Certificate{s.server.TLS()}}
	mock.StartTLS()
	defer mock.Close()

	a, earlier := s.asker(builtin, mock.URL), ""
	const unfit = "altered, meant for another question, or signed by a key that is not trusted"
	for _, c := range []struct {
		name, want string
		reply      func([]byte) (string, []byte)
	}{
		{alice, "[S-1-9-1]", func(q []byte) (string, []byte) { earlier = sign(s.server, q); return earlier, answer }},
		{alice, unfit, func([]byte) (string, []byte) { return earlier, answer }},
		{"bob", unfit, func(q []byte) (string, []byte) {
			return sign(s.server, bytes.Replace(q, []byte(`"bob"`), []byte(`"cn=alice,o=grid"`), 1)), answer
		}},
		{"bob", "answered about another subject", func(q []byte) (string, []byte) { return sign(s.server, q), answer }},
		{alice, unfit, func(q []byte) (string, []byte) { return sign(s.server, q), []byte(`{"subjects":[]}`) }},
		{alice, unfit, func(q []byte) (string, []byte) { return sign(s.client, q), answer }},
		{alice, "not signed", func([]byte) (string, []byte) { return "", answer }},
	} {
		mu.Lock()
		reply = c.reply
		mu.Unlock()
		a.want(c.name, c.want)
	}
}
