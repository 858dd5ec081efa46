package host_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const twoEchoes = `version: 1
handlers:
  a: {builtin: echo, files: {f: a.txt}}
  b: {builtin: echo, files: {f: b.txt}}
chains: {main: {decide: [a, b], combine: all}}
`

func echoRig(t *testing.T, watch bool) (*rig, *echo) {
	e := new(echo)
	r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{e.definition()}, Watch: watch}, map[string]string{"c.yaml": twoEchoes, "a.txt": "a1", "b.txt": "b1"})
	if err != nil {
		t.Fatal(err)
	}
	return r, e
}

func (r *rig) reload() {
	r.t.Helper()
	if err := r.Reload(r.t.Context()); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) await(want string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if got := r.ask(host.Question{}); got != want {
			return fmt.Errorf("got %s, want %s", got, want)
		}
		return nil
	})
}

func (r *rig) awaitRefusal(want string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if last := r.Status().LastReload; last == nil || last.OK || !strings.Contains(last.Error, want) {
			return fmt.Errorf("the last reload is %+v, want a refusal with %q", last, want)
		}
		return nil
	})
}

func TestReloadKeepsUnchangedHandlersAndDrainsTheOld(t *testing.T) {
	r, e := echoRig(t, false)
	old := r.Acquire()
	r.write(map[string]string{"b.txt": "b2"})
	r.reload()
	r.want(host.Question{}, "Permit: a1; b2")
	if got := old.Decide(t.Context(), &host.Question{Actions: []sdk.Action{{}}}); got.Rulings[0].Reason != "a1; b1" || got.Generation != 1 {
		t.Errorf("a request in flight got %+v", got)
	}
	if e.opened.Load() != 3 || e.closed.Load() != 0 {
		t.Errorf("%d opened and %d closed, want 3 and 0", e.opened.Load(), e.closed.Load())
	}
	old.Release()

	r.write(map[string]string{"c.yaml": strings.Replace(twoEchoes, "[a, b]", "[b, a]", 1)})
	r.reload()
	r.want(host.Question{}, "Permit: b2; a1")
	if r.Close(); e.opened.Load() != 3 || e.closed.Load() != 3 || r.Acquire() != nil {
		t.Errorf("%d opened and %d closed, want 3 and 3", e.opened.Load(), e.closed.Load())
	}
}

func TestARefusedReloadChangesNothing(t *testing.T) {
	r, e := echoRig(t, false)
	r.write(map[string]string{"a.txt": "a2", "b.txt": "panic"})
	if err := r.Reload(t.Context()); err == nil {
		t.Fatal("the reload was accepted")
	}
	r.awaitRefusal("handlers.b: panic")
	r.want(host.Question{}, "Permit: a1; b1")
	if s := r.Status(); s.Generation != 1 || s.ReloadsRefused != 1 || e.closed.Load() != 1 || !strings.Contains(r.log.String(), "level=ERROR msg=\"reload refused") {
		t.Errorf("status %+v, %d closed, log %s", s, e.closed.Load(), r.log.String())
	}
}

func TestAChangedDirectoryEmptiesTheCache(t *testing.T) {
	t.Parallel()
	var calls atomic.Int64
	lookup := define("lookup", nil)
	lookup.Manifest.Inputs = sdk.InputResource
	lookup.Open = func(_ context.Context, _ sdk.Config, h sdk.Host) (sdk.Handler, error) {
		return sdk.HandlerFunc(func(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
			calls.Add(1)
			entries, err := h.Search(ctx, sdk.Search{Directory: "d", Base: "dc=test", Attributes: []string{"description"}})
			if err != nil {
				return sdk.Result{}, err
			}
			return sdk.All(req, sdk.Deny, entries[0].Values("description")[0]), nil
		}), nil
	}
	const ldif = "dn: dc=test\nobjectClass: domain\ndescription: "
	r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{lookup, answering("yes", sdk.Permit)}, Watch: true}, map[string]string{
		"d.ldif": ldif + "one\n",
		"c.yaml": `{version: 1, directories: {d: {ldif: d.ldif}}, chains: {m: {enrich: [l], decide: [yes]}},
 handlers: {l: {builtin: lookup, grants: {ldap: [d]}, cache: {ttl: 1h}}, yes: {builtin: yes}}}`,
	})
	if err != nil {
		t.Fatal(err)
	}
	r.want(host.Question{Subject: "alice"}, "Deny: one")
	if r.want(host.Question{Subject: "bob"}, "Deny: one"); calls.Load() != 1 {
		t.Errorf("%d calls; the second answer should be from the cache", calls.Load())
	}
	r.write(map[string]string{"d.ldif": ldif + "two\n"})
	r.await("Deny: two")
}

func TestARequestedReloadEmptiesTheCacheEvenIfItIsRefused(t *testing.T) {
	var removed atomic.Bool
	lookup := define("lookup", func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
		if removed.Load() {
			return sdk.All(req, sdk.Deny, "removed"), nil
		}
		return sdk.Result{}, nil
	})
	lookup.Manifest.Inputs = sdk.InputSubject
	for name, files := range map[string]map[string]string{"no file changed": nil, "refused": {"c.yaml": "version: ["}} {
		removed.Store(false)
		r := newRig(t, `handlers: {l: {builtin: lookup, cache: {ttl: 1h}}, yes: {builtin: yes}}
chains: {m: {enrich: [l], decide: [yes]}}`, lookup, answering("yes", sdk.Permit))
		r.want(host.Question{}, "Permit")
		removed.Store(true)
		r.want(host.Question{}, "Permit")
		r.write(files)
		if err := r.Reload(t.Context()); (err != nil) != (files != nil) {
			t.Errorf("%s: %v", name, err)
		}
		r.want(host.Question{}, "Deny: removed")
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestWatchingSeesEveryWayOfReplacingAFile(t *testing.T) {
	t.Parallel()
	r, _ := echoRig(t, true)
	path := func(name string) string { return filepath.Join(r.dir, name) }

	info, err := os.Stat(path("a.txt"))
	must(t, err)
	must(t, os.WriteFile(path("a.txt"), []byte("a2"), 0o644))
	must(t, os.Chtimes(path("a.txt"), info.ModTime(), info.ModTime()))
	r.await("Permit: a2; b1")

	r.write(map[string]string{"a.txt": "a3"})
	r.await("Permit: a3; b1")

	// Kubernetes points each file at ..data, and swaps that link.
	r.write(map[string]string{"v1/a.txt": "a4", "v2/a.txt": "a5"})
	must(t, os.Symlink("v1", path("..data")))
	must(t, os.Symlink("..data/a.txt", path("link")))
	must(t, os.Rename(path("link"), path("a.txt")))
	r.await("Permit: a4; b1")
	must(t, os.Symlink("v2", path("link")))
	must(t, os.Rename(path("link"), path("..data")))
	r.await("Permit: a5; b1")
}

func TestWatchingRecoversFromMissingAndEmptyFiles(t *testing.T) {
	t.Parallel()
	r, _ := echoRig(t, true)
	r.write(map[string]string{"c.yaml": strings.Replace(twoEchoes, "b.txt", "new.txt", 1)})
	r.awaitRefusal("new.txt: no such file")
	r.write(map[string]string{"new.txt": "b2"})
	r.await("Permit: a1; b2")

	r.write(map[string]string{"new.txt": "\r\n"})
	r.awaitRefusal("new.txt has become empty")
	r.want(host.Question{}, "Permit: a1; b2")
	r.reload()
	r.want(host.Question{}, "Permit: a1; \r\n")
}

func TestAFileHeldOpenForWritingIsNotLoaded(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux can tell")
	}
	t.Parallel()
	r, _ := echoRig(t, true)
	file, err := os.Create(filepath.Join(r.dir, "a.txt"))
	must(t, err)
	_, err = file.WriteString("half")
	must(t, err)
	r.awaitRefusal("a.txt is still being written")
	if err := r.Reload(t.Context()); err == nil {
		t.Error("a requested reload took the half-written file")
	}
	r.want(host.Question{}, "Permit: a1; b1")
	r.write(map[string]string{"b.txt": "b2"})
	r.await("Permit: a1; b2")
	r.awaitRefusal("a.txt is still being written")
	_, err = file.WriteString(" and whole")
	must(t, err)
	must(t, file.Close())
	r.await("Permit: half and whole; b2")
}

func TestACutFileIsRefusedAloudAndHoldsBackNoOther(t *testing.T) {
	t.Parallel()
	r, _ := echoRig(t, true)
	r.write(map[string]string{"a.txt": "a"})
	r.awaitRefusal("a.txt is its earlier content cut off in mid-line")
	if s := r.Status(); s.Generation != 1 {
		t.Errorf("generation %d", s.Generation)
	}
	r.write(map[string]string{"b.txt": "b2"})
	r.await("Permit: a1; b2")
	r.awaitRefusal("other files were applied")
	r.reload()
	r.want(host.Question{}, "Permit: a; b2")
}

func TestAHostDoesNotStartFromAHalfWrittenFile(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux can tell")
	}
	t.Parallel()
	r, e := echoRig(t, false)
	file, err := os.Create(filepath.Join(r.dir, "a.txt"))
	must(t, err)
	_, err = file.WriteString("half")
	must(t, err)
	opts := host.Options{ConfigPath: filepath.Join(r.dir, "c.yaml"), Builtins: []sdk.Definition{e.definition()}, Log: slog.New(slog.NewTextHandler(&r.log, nil))}
	if _, err := host.Open(t.Context(), opts); err == nil || !strings.Contains(err.Error(), "a.txt is still being written") {
		t.Fatalf("a host that does not watch: %v", err)
	}

	opened := make(chan error)
	go func() {
		var err error
		opts.Watch = true
		r.Host, err = host.Open(t.Context(), opts)
		opened <- err
	}()
	testenv.Eventually(t, func() error {
		if !strings.Contains(r.log.String(), "waiting for a file before serving") {
			return errors.New("it has not said that it waits")
		}
		return nil
	})
	_, err = file.WriteString(" and whole")
	must(t, errors.Join(err, file.Close(), <-opened))
	defer r.Close()
	r.want(host.Question{}, "Permit: half and whole; b1")
}

func TestAFilePastItsHandlersLimitIsRefusedByTheHost(t *testing.T) {
	def := new(echo).definition()
	def.FileLimits = map[string]int64{"f": 2}
	r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{def}}, map[string]string{"c.yaml": twoEchoes, "a.txt": "a1", "b.txt": "b1"})
	must(t, err)
	r.write(map[string]string{"b.txt": "b10"})
	if err := r.Reload(t.Context()); err == nil || !strings.Contains(err.Error(), "b.txt: the file is larger than 2 bytes") {
		t.Errorf("got %v", err)
	}
}
