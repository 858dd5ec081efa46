package e2e

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

const rollingQuestion = `{"subject":{"type":"user","id":"a"},"resource":{"type":"page","id":"r"},"action":{"name":"read"}}`

// replica is the built server, at addresses that it keeps across restarts.
type replica struct {
	*site
	address, admin string
	cmd            *exec.Cmd
}

func startReplica(t *testing.T, drain string) *replica {
	r := &replica{site: &site{t: t, dir: t.TempDir()}, address: testenv.FreeAddress(t), admin: testenv.FreeAddress(t)}
	r.write("policies.cedar", "permit (principal, action, resource);\n")
	r.write("azbridge.yaml", fmt.Sprintf(`version: 1
listen: {address: %q, drain: %s}
admin: {address: %q}
handlers: {rules: {builtin: cedar, files: {policies: policies.cedar}, limits: {timeout: 60s}}}
chains: {main: {decide: [rules]}}
`, r.address, drain, r.admin))
	r.launch()
	return r
}

func (r *replica) launch() {
	cmd := exec.CommandContext(r.t.Context(), testenv.Build(r.t, "./cmd/azbridge"), "serve")
	cmd.Dir, cmd.Stderr = r.dir, r.t.Output()
	if err := cmd.Start(); err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { _ = cmd.Wait() }) // it has ended, or was killed
	r.cmd = cmd
}

func (r *replica) signal(signal os.Signal) {
	if err := r.cmd.Process.Signal(signal); err != nil {
		r.t.Fatal(err)
	}
}

var unkept = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: patience}

// await waits until an admin route answers so.
func (r *replica) await(path string, status int, part string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if got := send(r.t, unkept, "GET", "http://"+r.admin+path, ""); got.status != status || !strings.Contains(got.body, part) {
			return fmt.Errorf("%s: got %d %.300s, want %d %q", path, got.status, got.body, status, part)
		}
		return nil
	})
}

// awaitTraffic waits until this run of the replica has permitted something.
func (r *replica) awaitTraffic() {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		for line := range strings.Lines(send(r.t, unkept, "GET", "http://"+r.admin+"/metrics", "").body) {
			if strings.HasPrefix(line, "azbridge_decisions_total") && strings.Contains(strings.ToLower(line), "permit") && !strings.HasSuffix(line, " 0\n") {
				return nil
			}
		}
		return errors.New("the replica gets no requests")
	})
}

// balancer is nginx with the guide's settings, in front of three replicas.
type balancer struct {
	*site
	replicas          []*replica
	address, settings string
	cmd               *exec.Cmd
	reloads           int
}

func startBalancer(t *testing.T, drain string, changes ...string) *balancer {
	program := testenv.Program(t, "nginx")
	b := &balancer{site: &site{t: t, dir: t.TempDir()}, address: testenv.FreeAddress(t)}
	changes = append(changes, "127.0.0.1:8080", b.address, "proxy_connect_timeout 2s", "proxy_connect_timeout 60s")
	for i := range 3 {
		b.replicas = append(b.replicas, startReplica(t, drain))
		changes = append(changes, fmt.Sprintf("10.0.0.%d:8080", i+1), b.replicas[i].address)
	}
	b.settings = recipe(t, "docs/kubernetes.md", "Behind nginx")
	for i := 0; i < len(changes); i += 2 {
		if !strings.Contains(b.settings, changes[i]) {
			t.Fatalf("the guide has no %q", changes[i])
		}
	}
	b.settings = strings.NewReplacer(changes...).Replace(b.settings)
	for _, r := range b.replicas {
		r.await("/readyz", 200, "ok")
	}
	b.configure(b.settings)
	b.cmd = exec.CommandContext(t.Context(), program, "-e", "stderr", "-p", b.dir, "-c", "nginx.conf")
	b.cmd.Stderr = t.Output()
	b.cmd.Cancel = func() error { return b.cmd.Process.Signal(syscall.SIGTERM) } // so that it ends its worker
	if err := b.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = b.cmd.Wait() })
	testenv.WaitForListener(t, b.address)
	return b
}

func (b *balancer) configure(settings string) {
	b.write("nginx.conf", "daemon off; pid nginx.pid; error_log nginx.log notice; events {}\nhttp { access_log off;\n"+
		"client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;\n"+settings+"}")
}

// reconfigure returns once the worker with the old settings has gone.
func (b *balancer) reconfigure(settings string) {
	b.configure(settings)
	if err := b.cmd.Process.Signal(syscall.SIGHUP); err != nil {
		b.t.Fatal(err)
	}
	b.reloads++
	testenv.Eventually(b.t, func() error {
		if log, _ := os.ReadFile(b.path("nginx.log")); strings.Count(string(log), "exited with code 0") < b.reloads {
			return fmt.Errorf("the old worker has not ended:\n%.2000s", log)
		}
		return nil
	})
}

// roll restarts each replica under load. stop must end it.
func (b *balancer) roll(client *http.Client, stop, started func(*replica)) {
	ctx, cancel := context.WithCancel(b.t.Context())
	var callers sync.WaitGroup
	var answered, lost atomic.Int64
	defer func() {
		cancel()
		callers.Wait()
		b.t.Logf("%d requests answered, %d lost", answered.Load(), lost.Load())
	}()
	for range 16 {
		callers.Go(func() {
			for ctx.Err() == nil {
				if err := askThrough(client, b.address); err == nil {
					answered.Add(1)
				} else if lost.Add(1) <= 3 {
					b.t.Errorf("a request was lost: %v", err)
				}
			}
		})
	}
	for _, r := range b.replicas {
		r.awaitTraffic()
		stop(r)
		r.launch()
		r.await("/readyz", 200, "ok")
		started(r)
	}
	b.replicas[2].awaitTraffic()
}

func askThrough(client *http.Client, address string) error {
	resp, err := client.Post("http://"+address+"/access/v1/evaluation", "application/json", strings.NewReader(rollingQuestion))
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if body, err := io.ReadAll(resp.Body); err != nil || resp.StatusCode != http.StatusOK || !strings.Contains(string(body), `"decision":true`) {
		return errors.Join(fmt.Errorf("%s %.100q", resp.Status, body), err)
	}
	return nil
}

func TestARollingRestartBehindNginxLosesNoRequest(t *testing.T) {
	t.Run("with the guide's settings", func(t *testing.T) {
		kept := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 16}, Timeout: patience}
		startBalancer(t, "200ms").roll(kept, func(r *replica) {
			r.signal(syscall.SIGTERM)
			if err := r.cmd.Wait(); err != nil {
				t.Errorf("the replica ended with %v", err)
			}
		}, func(*replica) {})
	})

	// Here only the drain saves a request. It outlasts any load on the machine, and a second signal
	// cuts it short. The callers keep no connection, which nginx would close when it reloads.
	t.Run("following readiness, with no retries", func(t *testing.T) {
		b := startBalancer(t, "1h", "error timeout non_idempotent", "off")
		b.roll(unkept, func(r *replica) {
			r.signal(syscall.SIGTERM)
			r.await("/readyz", 503, "shutting down")
			b.reconfigure(strings.Replace(b.settings, r.address, r.address+" down", 1))
			r.signal(syscall.SIGTERM)
			if err := r.cmd.Wait(); fmt.Sprint(err) != "signal: terminated" {
				t.Errorf("after a second signal the replica ended with %v", err)
			}
		}, func(*replica) { b.reconfigure(b.settings) })
	})
}

func TestSignalsAndTheDrain(t *testing.T) {
	r := startReplica(t, "1h")
	r.await("/readyz", 200, "ok")
	r.signal(os.Interrupt)
	if err := r.cmd.Wait(); err != nil {
		t.Errorf("Ctrl-C: %v", err)
	}

	r.launch()
	r.await("/readyz", 200, "ok")
	r.signal(syscall.SIGTERM)
	r.await("/readyz", 503, "shutting down")
	r.signal(syscall.SIGHUP)
	r.await("/metrics", 200, "\nazbridge_generation 2\n")
	if err := askThrough(unkept, r.address); err != nil {
		t.Error(err)
	}
	r.write("policies.cedar", "forbid (principal, action, resource);\n")
	r.await("/metrics", 200, "\nazbridge_generation 3\n")
	if err := askThrough(unkept, r.address); !strings.Contains(fmt.Sprint(err), "false") {
		t.Errorf("a revocation during the drain: %v", err)
	}
}
