package process

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"github.com/azbridge/azbridge/internal/plugin"
)

// proc is go-plugin's runner. The stock one would hand over the host's standard
// input, start the child from any thread, and leave its own children behind.
type proc struct {
	image          *image
	stdout, stderr *plugin.Lines
	env            []string
	dir            string // holds the socket
	// first gives go-plugin the handshake, the only output that it needs to see.
	first  *firstLine
	exited chan struct{}

	mu     sync.Mutex
	cmd    *exec.Cmd
	killed bool
	reaped bool
}

func newProc(image *image, output *plugin.Output) *proc {
	p := &proc{image: image, stdout: output.Lines("stdout"), stderr: output.Lines("stderr"), exited: make(chan struct{})}
	p.first = newFirstLine(p.stdout)
	return p
}

func (p *proc) Start(context.Context) error {
	started := make(chan error)
	go func() {
		// Linux sends the parent-death signal when the launching thread ends, so
		// that thread is ours until the child has gone.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := p.start()
		started <- err
		if err == nil {
			p.wait()
		}
	}()
	return <-started
}

func (p *proc) start() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.killed {
		return context.Canceled
	}
	cmd := p.image.command()
	cmd.Env, cmd.Stdout, cmd.Stderr = p.env, p.first, p.stderr
	cmd.SysProcAttr = attributes()
	cmd.WaitDelay = lookEvery / 2 // a grandchild may hold the pipes open
	if err := cmd.Start(); err != nil {
		if errors.Is(err, syscall.ENOEXEC) {
			return fmt.Errorf("the file is not a program for %s/%s", runtime.GOOS, runtime.GOARCH)
		}
		if errors.Is(err, os.ErrNotExist) {
			return errors.New("cannot run the program: the interpreter or loader that it names is missing")
		}
		return fmt.Errorf("cannot run the program: %w", err)
	}
	p.cmd = cmd
	return nil
}

func (p *proc) wait() {
	_ = p.cmd.Wait() // ProcessState says how it ended
	p.mu.Lock()
	killGroup(p.cmd.Process)
	p.reaped = true
	p.mu.Unlock()
	p.first.end()
	p.stdout.Flush()
	p.stderr.Flush()
	close(p.exited)
}

// kill ends the child and its own children, and waits for that.
func (p *proc) kill() {
	p.mu.Lock()
	p.killed = true
	running := p.cmd != nil
	if running && !p.reaped {
		killGroup(p.cmd.Process)
		_ = p.cmd.Process.Kill()
	}
	p.mu.Unlock()
	if running {
		<-p.exited
	}
}

// ending says how the child ended. Call it only after that.
func (p *proc) ending() string {
	if fatal := p.stderr.Fatal(); fatal != "" {
		return fmt.Sprintf("%v, after %.200q", p.cmd.ProcessState, fatal)
	}
	return p.cmd.ProcessState.String()
}

// handshake returns the first line of output. Call it only after the child ended.
func (p *proc) handshake() string { return strings.TrimSpace(string(p.first.line)) }

func (p *proc) Kill(context.Context) error {
	p.kill()
	return nil
}

func (p *proc) Wait(context.Context) error {
	<-p.exited
	return nil
}

func (p *proc) ID() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.cmd == nil {
		return ""
	}
	return strconv.Itoa(p.cmd.Process.Pid)
}

func (p *proc) Stdout() io.ReadCloser           { return p.first.reader }
func (p *proc) Stderr() io.ReadCloser           { return io.NopCloser(strings.NewReader("")) }
func (p *proc) Name() string                    { return p.image.name }
func (p *proc) Diagnose(context.Context) string { return "" }

func (p *proc) PluginToHost(network, address string) (string, string, error) {
	return network, address, nil
}

func (p *proc) HostToPlugin(network, address string) (string, string, error) {
	return network, address, nil
}

// firstLine is a writer that passes its first line to reader, and the others to rest.
type firstLine struct {
	reader *io.PipeReader
	writer *io.PipeWriter
	rest   io.Writer
	line   []byte
	sent   bool
}

func newFirstLine(rest io.Writer) *firstLine {
	reader, writer := io.Pipe()
	return &firstLine{reader: reader, writer: writer, rest: rest}
}

func (f *firstLine) Write(data []byte) (int, error) {
	n := 0
	for ; n < len(data) && !f.sent; n++ {
		f.line = append(f.line, data[n])
		if data[n] == '\n' || len(f.line) == bufio.MaxScanTokenSize/2 {
			f.end()
		}
	}
	_, err := f.rest.Write(data[n:])
	return len(data), err
}

func (f *firstLine) end() {
	if f.sent {
		return
	}
	f.sent = true
	if len(f.line) > 0 {
		_, _ = f.writer.Write(f.line)
	}
	_ = f.writer.Close()
}
