package e2e

import (
	"bytes"
	"context"
	"crypto"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/trust/bundle"
	"github.com/azbridge/azbridge/internal/trust/policysig"
)

const fleetConfig = `version: 1
listen: {address: "%s"}
admin: {address: "%s"}
authzen: {reasons: true}
decision_log: {path: decisions.log}
signed_policy: {versions: "%s/versions"}
bundles:
  site: {url: "https://%s/site.tar.gz", poll: 10ms, token: {file: token}, tls: {ca: ca.pem, cert: own.pem, key: own.key}, signers: [author.pem]}
directories: {people: {ldif: "bundle:site/people.ldif"}}
handlers:
  ldap: {builtin: ldapgroups, grants: {ldap: [people]}, cache: {ttl: 1h}, limits: {timeout: 1m}}
  file: {builtin: groupfile, files: {groups: "bundle:site/htgroup"}, limits: {timeout: 1m}}
  rules: {builtin: cedar, files: {policies: "bundle:site/rules/policies.cedar", entities: "bundle:site/rules/entities.json"}, limits: {timeout: 1m}}
chains: {main: {enrich: [ldap, file], decide: [rules]}}
`

// editionFiles permit Alice, by the policy "vN", only if all four are of edition N.
func editionFiles(n int) map[string][]byte {
	files := map[string][]byte{}
	for name, text := range map[string]string{
		"people.ldif": "dn: dc=x\nobjectClass: domain\n\ndn: uid=alice,dc=x\nobjectClass: inetOrgPerson\nuid: alice\n\n" +
			"dn: cn=ldap#,dc=x\nobjectClass: groupOfNames\ncn: ldap#\nmember: uid=alice,dc=x\n",
		"htgroup":             "file#: alice\n",
		"rules/entities.json": `[{"uid": {"type": "User", "id": "alice"}, "attrs": {"edition": #}, "parents": []}]`,
		"rules/policies.cedar": `@id("v#") permit (principal, action, resource)
			when { principal in Group::"ldap#" && principal in Group::"file#" && principal.edition == # };`,
	} {
		files[name] = []byte(strings.ReplaceAll(text, "#", strconv.Itoa(n)))
	}
	return files
}

var editionInReason = regexp.MustCompile(`\bv(\d+)\b`)

// fleet is three servers, and the source that they poll.
type fleet struct {
	t        *testing.T
	author   crypto.Signer
	address  string
	gone     atomic.Bool
	replicas []*fleetServer

	mu sync.Mutex
	// act is what the source does now, and over is closed when it does something else.
	act  http.HandlerFunc
	over chan struct{}
	// polls counts each replica's since then. Its second is held until it has been through atSecond.
	polls    [3]int
	atSecond func(*fleetServer)
}

type fleetServer struct {
	dir, listen, admin string
	cmd                *exec.Cmd
	// up is held to ask it, and to restart it.
	up sync.Mutex
}

func (f *fleet) pack(files map[string][]byte, version int) []byte {
	a, err := bundle.Pack("site", files)
	if err == nil {
		a, err = a.Sign(f.author, policysig.Statement{Name: "site", Version: uint64(version), Expires: time.Now().AddDate(0, 1, 0)})
	}
	if err != nil {
		f.t.Fatal(err)
	}
	return a.Data
}

func (f *fleet) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	i := replicaOf(r)
	if r.Header.Get("Authorization") != "Bearer "+token {
		f.t.Errorf("replica %d sent no token", i)
	}
	f.mu.Lock()
	f.polls[i]++
	act, atSecond, second := f.act, f.atSecond, f.polls[i] == 2
	f.mu.Unlock()
	if second && atSecond != nil {
		atSecond(f.replicas[i])
	}
	act(w, r)
}

// switchTo changes what the source does, and returns each replica's status as its second poll arrives.
func (f *fleet) switchTo(act http.HandlerFunc, await bool) (seen []host.Status) {
	arrived := make(chan host.Status, len(f.replicas))
	f.mu.Lock()
	close(f.over)
	f.act, f.over, f.polls = act, make(chan struct{}), [3]int{}
	f.atSecond = func(r *fleetServer) { arrived <- r.status() }
	f.gone.Store(false)
	f.mu.Unlock()
	for limit := time.After(patience); await && len(seen) < len(f.replicas); {
		select {
		case status := <-arrived:
			seen = append(seen, status)
		case <-limit:
			f.t.Fatal("a replica has stopped polling")
		}
	}
	return seen
}

func offering(archive []byte, tag string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("ETag", strconv.Quote(tag))
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(archive))
	}
}

func (r *fleetServer) start(t *testing.T) {
	output, err := os.OpenFile(filepath.Join(r.dir, "server.log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		t.Fatal(err)
	}
	defer output.Close()
	cmd := exec.CommandContext(t.Context(), testenv.Build(t, "./cmd/azbridge"), "serve")
	cmd.Dir, cmd.Stderr, r.cmd = r.dir, output, cmd
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // it was killed
	testenv.WaitForListener(t, r.admin)
}

func (r *fleetServer) crash(t *testing.T) {
	r.up.Lock()
	defer r.up.Unlock()
	_ = r.cmd.Process.Kill()
	_ = r.cmd.Wait()
	http.DefaultClient.CloseIdleConnections()
	r.start(t)
}

// status is zero if the replica is down.
func (r *fleetServer) status() (s host.Status) {
	if resp, err := http.Get("http://" + r.admin + "/status"); err == nil {
		defer resp.Body.Close()
		_ = json.NewDecoder(resp.Body).Decode(&s)
	}
	return s
}

// ask returns the edition that permitted Alice.
func (r *fleetServer) ask() (int, error) {
	r.up.Lock()
	defer r.up.Unlock()
	resp, err := http.Post("http://"+r.listen+"/access/v1/evaluation", "application/json",
		strings.NewReader(`{"subject": {"type": "user", "id": "alice"}, "action": {"name": "read"}, "resource": {"type": "page", "id": "home"}}`))
	if err != nil {
		return 0, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	found := editionInReason.FindSubmatch(body)
	if err != nil || found == nil || !bytes.Contains(body, []byte(`"decision":true`)) {
		return 0, errors.Join(err, fmt.Errorf("got %s", body))
	}
	return strconv.Atoi(string(found[1]))
}

func TestThreeReplicasFollowABadSource(t *testing.T) {
	const changes = 200
	ca, author := testenv.NewCA(t, "/CN=CA"), testenv.NewCA(t, "/CN=Author")
	f := &fleet{t: t, author: author.Key, over: make(chan struct{})}
	f.startSource(ca)
	shared := t.TempDir()
	for i, state := range []string{shared, shared, t.TempDir()} {
		r := &fleetServer{dir: t.TempDir(), listen: testenv.FreeAddress(t), admin: testenv.FreeAddress(t)}
		ca.Issue("/CN="+strconv.Itoa(i)).Write(r.dir, "own")
		testenv.WriteFiles(t, r.dir, map[string]string{
			"azbridge.yaml": fmt.Sprintf(fleetConfig, r.listen, r.admin, filepath.ToSlash(state), f.address),
			"token":         token, "ca.pem": ca.CertPEM(), "author.pem": author.CertPEM(),
		})
		f.replicas = append(f.replicas, r)
	}
	first := f.pack(editionFiles(1), 1)
	f.switchTo(offering(first, "1"), false)
	for _, r := range f.replicas {
		r.start(t)
	}

	loading, stop := context.WithCancel(t.Context())
	var load sync.WaitGroup
	var answers atomic.Int64
	defer load.Wait()
	defer stop()
	for i, r := range f.replicas {
		load.Go(func() {
			for last := 0; loading.Err() == nil; time.Sleep(time.Millisecond) {
				n, err := r.ask()
				if answers.Add(1); err != nil || n < last {
					t.Errorf("replica %d answered by edition %d after %d: %v", i, n, last, err)
					return
				}
				last = n
			}
		})
	}

	revisions := map[string]int{f.replicas[0].status().Revision: 1}
	for n := 2; n <= changes+1 && !t.Failed(); n++ {
		next, tag := f.pack(editionFiles(n), n), strconv.Itoa(n)
		if faults := f.faults(n, first, next); n%2 == 0 && n > 2 {
			switch fault := faults[n/2%len(faults)]; fault.name {
			case "gone":
				f.awaitOutage(n)
			case "stall":
				f.awaitStalls(next)
			default:
				for _, s := range f.switchTo(fault.act, true) {
					if b := s.Bundles; len(b) != 1 || b[0].Version != uint64(n-1) || !strings.Contains(b[0].Problem, fault.problem) || b[0].Healthy {
						t.Errorf("before edition %d, with the fault %q: %+v", n, fault.name, b)
					}
				}
			}
		}
		// A replica whose second poll has only just arrived has had one answer from the source.
		seen := f.switchTo(offering(next, tag), true)
		for _, s := range seen {
			if len(s.Bundles) != 1 || s.Bundles[0].Version != uint64(n) || !s.Bundles[0].Healthy || s.Revision != seen[0].Revision || revisions[s.Revision] != 0 {
				t.Errorf("at the second poll of edition %d: the revision %s beside %s, and %+v", n, s.Revision, seen[0].Revision, s.Bundles)
			}
		}
		revisions[seen[0].Revision] = n
		for i, r := range f.replicas {
			if got, err := r.ask(); got != n {
				t.Errorf("replica %d answers by edition %d, want %d: %v", i, got, n, err)
			}
		}
	}
	stop()
	load.Wait()
	t.Logf("%d changes, and %d answers under load", len(revisions)-1, answers.Load())
	for _, r := range f.replicas {
		_ = r.cmd.Process.Signal(os.Interrupt)
		_ = r.cmd.Wait()
		checkRecords(t, filepath.Join(r.dir, "decisions.log"), revisions)
	}
}

// door hangs up on everyone while the source is gone. Closing the port would let another test take it.
type door struct {
	net.Listener
	gone *atomic.Bool
}

func (d door) Accept() (net.Conn, error) {
	for {
		conn, err := d.Listener.Accept()
		if err != nil || !d.gone.Load() {
			return conn, err
		}
		_ = conn.Close()
	}
}

// startSource has the source ask for a client certificate, whose name is the replica's number.
func (f *fleet) startSource(ca *testenv.CA) {
	source := httptest.NewUnstartedServer(f)
	source.Listener, source.Config.ErrorLog = door{source.Listener, &f.gone}, log.New(io.Discard, "", 0)
	source.TLS = &tls.Config{Certificates: []tls.Certificate{ca.Issue("/CN=source").TLS()}, ClientCAs: ca.Pool(), ClientAuth: tls.RequireAndVerifyClientCert}
	source.StartTLS()
	f.t.Cleanup(source.Close)
	f.address = source.Listener.Addr().String()
}

func replicaOf(r *http.Request) int {
	i, _ := strconv.Atoi(r.TLS.PeerCertificates[0].Subject.CommonName)
	return i
}

type sourceFault struct {
	name, problem string
	act           http.HandlerFunc
}

// faults are what a source may do before it offers next, edition n. Each bad archive has the
// tag that next will have.
func (f *fleet) faults(n int, first, next []byte) []sourceFault {
	tag, lacking, broken := strconv.Itoa(n), editionFiles(n), editionFiles(n)
	delete(lacking, "htgroup")
	broken["rules/policies.cedar"] = []byte("permit (")
	packing := func(files map[string][]byte) http.HandlerFunc {
		once := sync.OnceValue(func() []byte { return f.pack(files, n) })
		return func(w http.ResponseWriter, r *http.Request) { offering(once(), tag)(w, r) }
	}
	return []sourceFault{
		{name: "gone"},
		{name: "stall"},
		{"error", "HTTP 500", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusInternalServerError) }},
		{"error page", "HTML", offering([]byte("<html>Sign in</html>"), tag)},
		{"cut", "cut short", offering(next[:len(next)-5], tag)},
		{"hidden member", "second gzip member", offering(slices.Concat(next, first), tag)},
		{"rolled back", "is older than", offering(first, tag)},
		{"missing file", `no file "htgroup"`, packing(lacking)},
		{"broken file", "policies.cedar", packing(broken)},
		{"wrong length", "connection ended", func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("ETag", strconv.Quote(tag))
			w.Header().Set("Content-Length", strconv.Itoa(len(next)+1))
			_, _ = w.Write(next)
		}},
		{"redirect", "has no TLS", http.RedirectHandler("http://"+f.address, http.StatusFound).ServeHTTP},
	}
}

// awaitOutage waits for each replica to miss the source. Now and then one is killed meanwhile.
func (f *fleet) awaitOutage(n int) {
	f.gone.Store(true)
	if n < 80 {
		f.replicas[n%3].crash(f.t)
	}
	for _, r := range f.replicas {
		testenv.Eventually(f.t, func() error {
			if b := r.status().Bundles; len(b) != 1 || b[0].Version != uint64(n-1) || b[0].Healthy {
				return fmt.Errorf("with the source gone before edition %d: %+v", n, b)
			}
			return nil
		})
	}
}

// awaitStalls leaves each replica with half an archive, until the source next changes its ways.
func (f *fleet) awaitStalls(archive []byte) {
	var stalled [3]atomic.Bool
	f.switchTo(func(w http.ResponseWriter, r *http.Request) {
		f.mu.Lock()
		over := f.over
		f.mu.Unlock()
		_, _ = w.Write(archive[:len(archive)/2])
		_ = http.NewResponseController(w).Flush()
		i := replicaOf(r)
		stalled[i].Store(true)
		select {
		case <-over:
		case <-r.Context().Done():
		}
	}, false)
	testenv.Eventually(f.t, func() error {
		if !stalled[0].Load() || !stalled[1].Load() || !stalled[2].Load() {
			return errors.New("a replica has stopped polling")
		}
		return nil
	})
}

// checkRecords holds each decision's revision to the edition that gave its reason.
func checkRecords(t *testing.T, path string, revisions map[string]int) {
	records, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	editions := map[int]bool{}
	for line := range bytes.Lines(records) {
		var record struct{ Revision string }
		if json.Unmarshal(line, &record) != nil {
			continue // its writer was killed
		}
		n := revisions[record.Revision]
		if found := editionInReason.FindSubmatch(line); found == nil || string(found[1]) != strconv.Itoa(n) {
			t.Fatalf("a record has the revision of edition %d: %s", n, line)
		}
		editions[n] = true
	}
	if len(editions) < len(revisions)*3/4 {
		t.Errorf("%s has records of only %d editions", path, len(editions))
	}
}
