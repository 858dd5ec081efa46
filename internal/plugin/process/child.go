package process

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"github.com/hashicorp/go-plugin/runner"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/internal/plugin/stream"
)

// A child hangs if a reply is overdue at this many looks in a row. Counting looks
// rather than time keeps a pause of the host's own from being blamed on the child.
const (
	lookEvery    = 200 * time.Millisecond
	looksPastDue = 4
)

// child is one running process and the stream to it.
type child struct {
	limits  plugin.Limits
	proc    *proc
	client  *goplugin.Client
	mux     *stream.Mux
	service atomic.Pointer[plugin.Service]
	cancel  context.CancelFunc
}

func (p *program) launch(ctx context.Context) (*child, error) {
	c := &child{limits: p.opts.Limits, proc: newProc(p.image, p.output)}
	c.client = goplugin.NewClient(&goplugin.ClientConfig{
		HandshakeConfig:  stream.Handshake(),
		Plugins:          stream.Plugins(nil),
		AllowedProtocols: []goplugin.Protocol{goplugin.ProtocolGRPC},
		AutoMTLS:         true,
		SkipHostEnv:      true,
		StartTimeout:     plugin.StartTime,
		GRPCDialOptions:  stream.DialOptions(),
		UnixSocketConfig: &goplugin.UnixSocketConfig{TempDir: socketParent()},
		Logger:           hclog.New(&hclog.LoggerOptions{Level: hclog.Off, Output: io.Discard}),
		SyncStdout:       c.proc.stdout,
		SyncStderr:       c.proc.stderr,
		RunnerFunc: func(_ hclog.Logger, cmd *exec.Cmd, dir string) (runner.Runner, error) {
			c.proc.env, c.proc.dir = cmd.Env, dir
			return c.proc, nil
		},
	})
	life, cancel := context.WithCancel(context.Background())
	c.cancel = cancel

	// go-plugin takes no context, and waits without end for a child that has frozen.
	ctx, stopTimer := context.WithTimeout(ctx, plugin.StartTime)
	defer stopTimer()
	keep := context.AfterFunc(ctx, c.proc.kill)
	s, err := c.connect(life)
	if !keep() {
		err = fmt.Errorf("the program did not answer go-plugin's handshake: %w", ctx.Err())
	}
	if err != nil {
		c.stop()
		return nil, c.explainStart(err)
	}
	c.mux = stream.NewMux(s, c.explainBreak)
	go c.mux.Run(func(call []byte) []byte { return c.service.Load().Serve(life, call) }) //nolint:errcheck // the mux keeps its error
	return c, nil
}

// socketParent avoids a TMPDIR so long that a socket's path would pass the
// kernel's limit of about 100 bytes.
func socketParent() string {
	if runtime.GOOS != "windows" && len(os.TempDir()) > 60 {
		return "/tmp"
	}
	return os.TempDir()
}

func (c *child) connect(life context.Context) (stream.Stream, error) {
	client, err := c.client.Client()
	if err != nil {
		return nil, err
	}
	return stream.Open(life, client.(*goplugin.GRPCClient).Conn, c.limits.MaxReply())
}

// go-plugin reports a mismatch only as text.
var otherVersion = regexp.MustCompile(`(?i)incompatible API version with plugin\. Plugin version: (\d+)`)

func (c *child) explainStart(err error) error {
	if match := otherVersion.FindStringSubmatch(err.Error()); match != nil {
		version, _ := strconv.Atoi(match[1])
		return abi.Mismatch(version)
	}
	if _, ok := errors.AsType[*fs.PathError](err); ok && c.proc.dir == "" { // go-plugin could not make the socket's folder
		return fmt.Errorf("a process plugin needs a temporary folder that it can write to; set TMPDIR: %w", err)
	}
	if c.proc.ID() == "" || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	if line := c.proc.handshake(); line != "" {
		if !handshakeLine.MatchString(line) {
			return fmt.Errorf("the program is not an azbridge plugin: it printed %.200q in place of go-plugin's handshake", line)
		}
		return fmt.Errorf("cannot connect to the plugin: %w", err)
	}
	message := "the program ended before go-plugin's handshake (" + c.proc.ending() + ")"
	if last := c.proc.stderr.Last(); last != "" && c.proc.stderr.Fatal() == "" {
		message += fmt.Sprintf("; its last line was %.200q", last)
	}
	return errors.New(message)
}

var handshakeLine = regexp.MustCompile(`^\d+\|\d+\|`)

func (c *child) explainBreak(err error) error {
	if status.Code(err) == codes.ResourceExhausted {
		return fmt.Errorf("the plugin sent more than the %d bytes that limits.reply allows in any reply", c.limits.MaxReply())
	}
	select {
	case <-c.proc.exited:
		return fmt.Errorf("the plugin ended (%s)", c.proc.ending())
	case <-time.After(lookEvery):
		return fmt.Errorf("the stream to the plugin broke: %w", err)
	}
}

// Do implements [plugin.Conn].
func (c *child) Do(ctx context.Context, call *plugin.Call) (plugin.Answer, error) {
	data, err := c.mux.CallDue(ctx, call.Body, time.Now().Add(call.Allowed))
	if err != nil {
		return plugin.Answer{}, err
	}
	return call.Read(data)
}

// Run implements [plugin.Instance].
func (c *child) Run(ctx context.Context) error {
	defer c.stop()
	ticker := time.NewTicker(lookEvery)
	defer ticker.Stop()
	var suspected time.Time // some call was already overdue then
	for looks := 0; ; {
		select {
		case <-ctx.Done():
			return plugin.AskClose(c, c.limits)
		case <-c.mux.Done():
			return c.mux.Err()
		case <-ticker.C:
		}
		if looks == 0 {
			suspected = time.Now()
		}
		if looks++; !c.mux.Overdue(suspected) {
			looks = 0
		} else if looks > looksPastDue {
			c.mux.Fail(errors.New("the plugin hangs: a call has had no reply since its deadline"))
		}
	}
}

func (c *child) stop() {
	if c.mux != nil {
		c.mux.Fail(plugin.ErrClosed)
	}
	// First, because go-plugin's Kill would wait for a frozen child to say goodbye.
	c.proc.kill()
	c.cancel()
	c.client.Kill()
	if c.proc.dir != "" {
		_ = os.RemoveAll(c.proc.dir)
	}
}
