//go:build linux

// Package soak keeps real servers under load while it reloads and breaks them.
// "make test" runs it briefly; "make soak" and "make reloads" run it in full.
package soak

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

// daemon is an azbridge command that listens.
type daemon struct {
	t              *testing.T
	address, admin string
	args           []string
	log            string
	cmd            *exec.Cmd
}

func newDaemon(t *testing.T) *daemon {
	d := &daemon{t: t, address: testenv.FreeAddress(t), admin: testenv.FreeAddress(t), log: filepath.Join(t.TempDir(), "log")}
	t.Cleanup(func() {
		if d.kill(); t.Failed() {
			log, _ := os.ReadFile(d.log)
			t.Logf("the log of %v ends:\n%s", d.args, log[max(len(log)-6000, 0):])
		}
	})
	return d
}

func (d *daemon) start() {
	log, err := os.OpenFile(d.log, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o644)
	must(d.t, err)
	defer log.Close()
	d.cmd = exec.Command(testenv.Build(d.t, "./cmd/azbridge"), d.args...)
	d.cmd.Env, d.cmd.Stderr = append(os.Environ(), "AZB_CACHE="+testenv.CacheDir(d.t)), log
	must(d.t, d.cmd.Start())
	testenv.WaitForListener(d.t, d.address)
}

func (d *daemon) kill() {
	if d.cmd != nil {
		_ = d.cmd.Process.Kill()
		_ = d.cmd.Wait()
		d.cmd = nil
	}
}

func (d *daemon) pid() int { return d.cmd.Process.Pid }

// ask sends a request to the admin listener.
func (d *daemon) ask(method, path string) (int, string) {
	req, _ := http.NewRequest(method, "http://"+d.admin+path, nil)
	req.Close = true
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return 0, err.Error()
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	return resp.StatusCode, string(body)
}

func (d *daemon) await(path, pattern string) {
	d.t.Helper()
	testenv.Eventually(d.t, func() error {
		if _, body := d.ask("GET", path); !regexp.MustCompile(pattern).MatchString(body) {
			return fmt.Errorf("%s lacks %s:\n%.3000s", path, pattern, body)
		}
		return nil
	})
}

// usage is what a server holds.
type usage struct{ residentMiB, goroutines, descriptors, children int }

func (d *daemon) usage() usage {
	number := func(pattern, text string) int {
		match := regexp.MustCompile(pattern).FindStringSubmatch(text)
		if match == nil {
			d.t.Fatalf("no %s in %.2000s", pattern, text)
		}
		n, _ := strconv.Atoi(match[1])
		return n
	}
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", d.pid()))
	descriptors, _ := os.ReadDir(fmt.Sprintf("/proc/%d/fd", d.pid()))
	_, metrics := d.ask("GET", "/metrics")
	return usage{number(`VmRSS:\s+(\d+)`, string(status)) >> 10, number(`\ngo_goroutines (\d+)`, metrics), len(descriptors), len(children(d.pid()))}
}

func children(pid int) (pids []int) {
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))
	for _, list := range lists {
		data, _ := os.ReadFile(list)
		for field := range strings.FieldsSeq(string(data)) {
			child, _ := strconv.Atoi(field)
			pids = append(pids, child)
		}
	}
	return pids
}

// freeze stops processes that this test started, and returns what thaws them. One
// that has been killed meanwhile is left alone.
func freeze(t *testing.T, pids ...int) (thaw func()) {
	var frozen []*os.Process
	for _, pid := range pids {
		if process, err := os.FindProcess(pid); err == nil && process.Signal(syscall.SIGSTOP) == nil {
			frozen = append(frozen, process)
		}
	}
	thaw = func() {
		for _, process := range frozen {
			_ = process.Signal(syscall.SIGCONT)
		}
	}
	t.Cleanup(thaw)
	return thaw
}

// plugins gives the config keys that run a bundled handler in a mode.
type plugins map[[2]string]string

func (p plugins) keys(t *testing.T, handler, mode string) string {
	if mode == "builtin" {
		return "builtin: " + handler
	}
	if p[[2]string{handler, mode}] == "" {
		path := map[string]func(testing.TB, string) string{"process": testenv.Build, "wasm": testenv.BuildWasm}[mode](t, "./plugins/"+handler)
		code, err := os.ReadFile(path)
		must(t, err)
		p[[2]string{handler, mode}] = fmt.Sprintf(`%s: %q, sha256: "%x"`, mode, path, sha256.Sum256(code))
	}
	return p[[2]string{handler, mode}]
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
