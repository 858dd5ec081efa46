package subjectserver_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/azbridge/azbridge/handlers/subjectmap/internal/subjectserver"
	"github.com/azbridge/azbridge/handlers/subjectmap/internal/subjectwire"
	"github.com/azbridge/azbridge/internal/testenv"
)

func lookUp(name string) string { return `{"nonce": "0123456789abcdef", "name": "` + name + `"}` }

// shows waits until the metrics have these lines, each without its prefix.
func (s *site) shows(url string, lines ...string) {
	s.t.Helper()
	testenv.Eventually(s.t, func() error {
		_, page, err := send(s.ca.Client(s.client), "GET", url+"/metrics", "")
		for _, line := range lines {
			if !strings.Contains(page, "\nazbridge_subjects_"+line+"\n") && !strings.Contains(page, "\nazbridge_"+line+"\n") {
				return errors.Join(err, fmt.Errorf("no %s in:\n%s", line, page))
			}
		}
		return nil
	})
}

func TestMetricsTellNotFoundFromFailed(t *testing.T) {
	s := newSite(t)
	up, _ := s.serve("127.0.0.1:0", nil)
	down, _ := s.serve("127.0.0.1:0", downDatabase{})
	ask := func(client *testenv.Credential, url, body string) {
		if _, _, err := send(s.ca.Client(client), "POST", url+subjectwire.ServicePath, body); err != nil {
			t.Fatal(err)
		}
	}
	for _, body := range []string{lookUp("u1"), lookUp("nobody"), lookUp("no one"), lookUp("/O=Grid/CN=Gone"), `{"nonce": "0123456789abcdef", "list": true}`, "{"} {
		ask(s.client, up, body)
	}
	ask(s.ca.Issue("/CN=stranger"), up, lookUp("u1"))
	ask(s.client, down, lookUp("nobody"))
	s.shows(up, `lookups_total{result="found"} 1`, `lookups_total{result="not_found"} 2`, `lookups_total{result="removed"} 1`,
		`lookups_total{result="listed"} 1`, `lookups_total{result="failed"} 0`, `lookup_duration_seconds_count 5`,
		`requests_refused_total{cause="malformed"} 1`, `requests_refused_total{cause="forbidden"} 1`)
	s.shows(down, `lookups_total{result="not_found"} 0`, `lookups_total{result="failed"} 1`)
}

func TestMetricsShowARefusedReload(t *testing.T) {
	s := newSite(t)
	url, _ := s.serve("127.0.0.1:0", nil)
	s.shows(url, "reload_failing 0", `reloads_total{result="refused"} 0`)
	s.write(map[string]string{"map.xml": "<SubjectMap><Broken"})
	s.shows(url, "reload_failing 1", `reloads_total{result="refused"} 1`, `reloads_total{result="applied"} 0`)
	s.write(map[string]string{"map.xml": "<SubjectMap/>"})
	s.shows(url, "reload_failing 0", `reloads_total{result="applied"} 1`)
}

func TestMetricsShowWhatRunsOut(t *testing.T) {
	s := newSite(t)
	const crl = `{key="--client-ca",kind="crl"} `
	soon := time.Now().Add(time.Hour)
	s.write(map[string]string{"ca/ca.crl": s.ca.CRLUntil(soon)})
	url, _ := s.serve("127.0.0.1:0", nil)
	s.shows(url, "expiring"+crl+"1", fmt.Sprint("expiry_timestamp_seconds"+crl, float64(soon.Unix())),
		fmt.Sprint(`expiry_timestamp_seconds{key="--cert",kind="certificate"} `, float64(s.server.Cert.NotAfter.Unix())),
		fmt.Sprint(`expiry_timestamp_seconds{key="--client-ca",kind="ca"} `, float64(s.ca.Cert.NotAfter.Unix())))
	s.write(map[string]string{"ca/ca.crl": s.ca.CRLUntil(soon.Add(30 * 24 * time.Hour))})
	s.shows(url, "expiring"+crl+"0")

	alerts, _ := os.ReadFile(testenv.Root(t, "examples", "monitoring", "alerts.yaml"))
	names := regexp.MustCompile(`azbridge_subjects_\w+`).FindAllString(string(alerts), -1)
	_, page, err := send(s.ca.Client(s.client), "GET", url+"/metrics", "")
	if len(names) == 0 || err != nil {
		t.Fatalf("the alerts use %q (%v)", names, err)
	}
	for _, name := range names {
		if !strings.Contains(page, "# TYPE "+name+" ") {
			t.Errorf("an alert uses %s, which is not served", name)
		}
	}
}

func TestWhoMayReadMetrics(t *testing.T) {
	s := newSite(t)
	scraper, stranger := s.ca.Issue("/O=Grid/CN=Prometheus"), s.ca.Issue("/CN=stranger")
	listed, _ := s.serve("127.0.0.1:0", nil)
	s.allow = nil
	anyone, _ := s.serve("127.0.0.1:0", nil)
	for i, c := range []struct {
		client      *testenv.Credential
		method, url string
		status      int // 0 for a refused handshake
	}{
		{scraper, "GET", listed + "/metrics", 200},
		{scraper, "GET", listed + "/readyz", 403},
		{scraper, "POST", listed + subjectwire.ServicePath, 403},
		{scraper, "POST", anyone + subjectwire.ServicePath, 403},
		{stranger, "POST", anyone + subjectwire.ServicePath, 200},
		{stranger, "GET", listed + "/metrics", 403},
		{nil, "GET", anyone + "/metrics", 0},
	} {
		if status, body, err := send(s.ca.Client(c.client), c.method, c.url, lookUp("u1")); status != c.status {
			t.Errorf("case %d: got %d %.200s, %v; want %d", i, status, body, err, c.status)
		}
	}
	_, err := subjectserver.New(t.Context(), subjectserver.Options{Allow: []string{"/O=Grid/CN=a"}, AllowMetrics: []string{"cn=A,o=grid"}})
	if !strings.Contains(fmt.Sprint(err), "under --allow too") {
		t.Errorf("a client in both lists: %v", err)
	}
}

func TestTheCommandDrains(t *testing.T) {
	s, address := newSite(t), testenv.FreeAddress(t)
	cmd := exec.CommandContext(t.Context(), testenv.Build(t, "./cmd/azbridge"), "subjects", "serve", "--map", "map.xml", "--listen", address,
		"--cert", "server.pem", "--key", "server.pem", "--client-ca", "ca", "--drain", "1h")
	cmd.Dir, cmd.Stderr = s.dir, t.Output()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // it was killed
	readyz := func(want int) {
		testenv.Eventually(t, func() error {
			if status, body, err := send(s.ca.Client(s.client), "GET", "https://"+address+"/readyz", ""); status != want {
				return errors.Join(err, fmt.Errorf("got %d %s, want %d", status, body, want))
			}
			return nil
		})
	}
	readyz(200)
	if err := cmd.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	readyz(503)
	reply, err := s.ca.Client(s.client).Post("https://"+address+subjectwire.ServicePath, "application/json", strings.NewReader(lookUp("u1")))
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK || !reply.Close {
		t.Errorf("while draining: %s, closing %v", reply.Status, reply.Close)
	}
}

func TestThePluginDoesNotLinkPrometheus(t *testing.T) {
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "./plugins/subjectmap")
	list.Dir, list.Env = testenv.Root(t), append(list.Environ(), "GOOS=wasip1", "GOARCH=wasm")
	if out, err := list.Output(); err != nil || !strings.Contains(string(out), "subjectwire") || strings.Contains(string(out), "prometheus") {
		t.Errorf("%v:\n%s", err, out)
	}
}
