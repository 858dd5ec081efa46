package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// process is a server under test.
type process struct {
	cmd *exec.Cmd
	// startup is the time from starting the program until it listened.
	startup time.Duration
	exited  chan struct{}
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer listener.Close()
	return listener.Addr().String(), nil
}

func start(cmd *exec.Cmd, address string) (*process, error) {
	p, began := &process{cmd: cmd, exited: make(chan struct{})}, time.Now()
	cmd.Stderr = os.Stderr
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = cmd.Wait() // it has said why on standard error
		close(p.exited)
	}()
	for limit := time.After(5 * time.Minute); ; {
		select {
		case <-p.exited:
			return nil, fmt.Errorf("%s exited", cmd)
		case <-limit:
			p.stop()
			return nil, fmt.Errorf("%s did not listen", cmd)
		case <-time.After(2 * time.Millisecond):
		}
		if conn, err := net.Dial("tcp", address); err == nil {
			p.startup = time.Since(began)
			return p, conn.Close()
		}
	}
}

func (p *process) stop() {
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // it may have gone already
	<-p.exited
}

var residentLine = regexp.MustCompile(`VmRSS:\s+(\d+) kB`)

// usage returns the resident memory, in MiB, and the processor time so far, of the server and its children.
func (p *process) usage() (resident float64, busy time.Duration) {
	for pids := []string{strconv.Itoa(p.cmd.Process.Pid)}; len(pids) > 0; pids = pids[1:] {
		status, _ := os.ReadFile("/proc/" + pids[0] + "/status")
		if match := residentLine.FindSubmatch(status); match != nil {
			kib, _ := strconv.ParseFloat(string(match[1]), 64)
			resident += kib / 1024
		}
		threads, _ := filepath.Glob("/proc/" + pids[0] + "/task/*")
		for _, thread := range threads {
			var ran time.Duration
			times, _ := os.ReadFile(thread + "/schedstat")
			_, _ = fmt.Sscan(string(times), &ran) // the thread may have ended
			children, _ := os.ReadFile(thread + "/children")
			busy, pids = busy+ran, append(pids, strings.Fields(string(children))...)
		}
	}
	return resident, busy
}
