package host_test

import (
	"bytes"
	"context"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// rig is a host over files in a temporary folder.
type rig struct {
	*host.Host
	t   *testing.T
	dir string
	log lockedBuffer
}

type lockedBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}

func tryRig(t *testing.T, opts host.Options, files map[string]string) (*rig, error) {
	t.Helper()
	r := &rig{t: t, dir: t.TempDir()}
	r.write(files)
	opts.ConfigPath, opts.Log = filepath.Join(r.dir, "c.yaml"), slog.New(slog.NewTextHandler(&r.log, nil))
	var err error
	if r.Host, err = host.Open(t.Context(), opts); err == nil {
		t.Cleanup(r.Close)
	}
	return r, err
}

func newRig(t *testing.T, config string, builtins ...sdk.Definition) *rig {
	t.Helper()
	r, err := tryRig(t, host.Options{Builtins: builtins}, map[string]string{"c.yaml": "version: 1\n" + config})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *rig) write(files map[string]string) { testenv.WriteFiles(r.t, r.dir, files) }

func (r *rig) decide(q host.Question) host.Answer {
	g := r.Acquire()
	defer g.Release()
	if q.Actions == nil {
		q.Actions = []sdk.Action{{Name: "read"}}
	}
	return g.Decide(context.Background(), &q)
}

// ask returns "Decision: reason" for the first action.
func (r *rig) ask(q host.Question) string {
	ruling := r.decide(q).Rulings[0]
	return ruling.Decision.String() + ": " + ruling.Reason
}

func (r *rig) want(q host.Question, prefix string) {
	r.t.Helper()
	if got := r.ask(q); !strings.HasPrefix(got, prefix) {
		r.t.Errorf("%+v:\n got %s\nwant %s", q, got, prefix)
	}
}

// define makes a built-in that may stand anywhere and touch anything.
func define(name string, handle sdk.HandlerFunc) sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{
			Name: name, Version: "1", Kinds: []sdk.Kind{sdk.Enrich, sdk.Guard, sdk.Decide},
			Reads: []sdk.Read{{Name: "*", Optional: true}}, Writes: []sdk.Pattern{"*"},
		},
		Open: func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return handle, nil },
	}
}

func answering(name string, effect sdk.Effect) sdk.Definition {
	return define(name, func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
		return sdk.All(req, effect, name), nil
	})
}

func adding(name string, attrs sdk.Attributes) sdk.Definition {
	return define(name, func(context.Context, *sdk.Request) (sdk.Result, error) { return sdk.Result{Attributes: attrs}, nil })
}

// echo permits with its file "f" as the reason, and counts its instances.
type echo struct{ opened, closed atomic.Int64 }

type echoInstance struct {
	*echo
	text string
	shut atomic.Bool
}

func (e *echo) definition() sdk.Definition {
	def := define("echo", nil)
	def.Open = func(_ context.Context, config sdk.Config, h sdk.Host) (sdk.Handler, error) {
		var settings struct{ Note string }
		if err := config.Decode(&settings); err != nil {
			return nil, err
		}
		file, err := h.File("f")
		if string(file.Data) == "panic" {
			panic("cannot open")
		}
		if err != nil {
			return nil, err
		}
		e.opened.Add(1)
		return &echoInstance{echo: e, text: string(file.Data)}, nil
	}
	return def
}

func (e *echoInstance) Handle(_ context.Context, req *sdk.Request) (sdk.Result, error) {
	if e.shut.Load() {
		return sdk.Result{}, context.Canceled
	}
	return sdk.All(req, sdk.Permit, e.text), nil
}

func (e *echoInstance) Close() error {
	e.shut.Store(true)
	e.closed.Add(1)
	return nil
}

// testCA returns the path of an authority's certificate.
func testCA(t *testing.T) string {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"ca.pem": testenv.NewCA(t, "/CN=CA").CertPEM()})
	return filepath.Join(dir, "ca.pem")
}
