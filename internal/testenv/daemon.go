//go:build unix

package testenv

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// daemon is a server that runs in the foreground as a child of the test.
type daemon struct {
	cmd   *exec.Cmd
	ended chan struct{}
}

// startDaemon starts cmd with its output in logPath, and waits until it listens.
func startDaemon(t testing.TB, cmd *exec.Cmd, logPath string, addresses ...string) *daemon {
	t.Helper()
	log, err := os.Create(logPath)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	d := &daemon{cmd: cmd, ended: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // the log has the cause
		close(d.ended)
	}()
	t.Cleanup(d.kill)
	for _, address := range addresses {
		Eventually(t, func() error {
			said, _ := os.ReadFile(logPath)
			select {
			case <-d.ended:
				t.Fatalf("%s ended:\n%s", cmd.Path, said)
			default:
			}
			conn, err := net.DialTimeout("tcp", address, time.Second)
			if err != nil {
				return fmt.Errorf("%s does not listen: %w\n%s", cmd.Path, err, said)
			}
			return conn.Close()
		})
	}
	return d
}

// kill ends the server, frozen or not, and does nothing if it has ended.
func (d *daemon) kill() {
	_ = d.cmd.Process.Kill()
	<-d.ended
}

// freeze returns once a process has stopped. Its threads stop one by one, so where /proc does
// not show them, a request that is sent at once may still get through.
func freeze(t testing.TB, process *os.Process) {
	if err := process.Signal(syscall.SIGSTOP); err != nil {
		t.Errorf("stopping a server: %v", err)
	}
	Eventually(t, func() error {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", process.Pid))
		for _, thread := range threads {
			if stat, err := os.ReadFile(thread); err == nil && !strings.Contains(string(stat), ") T ") {
				return fmt.Errorf("a thread still runs: %s", stat)
			}
		}
		return nil
	})
}

// run runs a program to its end, and fails the test if it fails.
func run(t testing.TB, cmd *exec.Cmd) {
	t.Helper()
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", cmd.Path, err, out)
	}
}
