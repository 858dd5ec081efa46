// Package sdktest tests a handler with no server. [Open] gives it a fake host,
// [Handler.Run] checks a table of questions, and [Conform] runs the conformance kit.
package sdktest

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"testing"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
)

// Host is what a handler's entry in the config would give it. The zero value
// gives nothing. Whatever it does not list is refused with the server's own errors.
type Host struct {
	// Files holds each file's content by name. Messages show the name as its path.
	Files       map[string]string
	Secrets     map[string]string
	Directories []Directory
	Databases   []Database
	// HTTP lists the granted origins, such as the URL of an httptest.Server.
	HTTP []string
	// ExactPaths is the config's exact_paths.
	ExactPaths []string
	// Log defaults to the test's output.
	Log *slog.Logger
}

// Directory is a granted directory: the entries in LDIF, the first of which is the
// suffix, or else whatever Search answers.
type Directory struct {
	Name   string
	LDIF   string
	Suffix string
	Search func(context.Context, sdk.Search) ([]sdk.Entry, error)
}

// Database is a granted database: whatever Query answers.
type Database struct {
	Name    string
	Dialect sdk.Dialect
	Query   func(context.Context, sdk.SQLQuery) (sdk.Rows, error)
}

func (h Host) broker(t testing.TB) *broker.Broker {
	t.Helper()
	opts := broker.Options{Files: map[string]sdk.File{}, Secrets: h.Secrets, ExactPaths: h.ExactPaths, Log: h.Log}
	if opts.Log == nil {
		opts.Log = slog.New(slog.NewTextHandler(t.Output(), nil))
	}
	for name, content := range h.Files {
		opts.Files[name] = sdk.File{Name: name, Data: []byte(content)}
	}
	for _, d := range h.Directories {
		if d.LDIF != "" {
			embedded, err := directory.FromLDIF(d.Name, []byte(d.LDIF))
			if err != nil {
				t.Fatal(err)
			}
			d.Suffix, d.Search = embedded.Suffix(), embedded.Search
		}
		opts.Directories = append(opts.Directories, broker.Directory{Name: d.Name, Suffix: d.Suffix, Search: d.Search})
	}
	for _, d := range h.Databases {
		opts.Databases = append(opts.Databases, broker.Database(d))
	}
	for _, origin := range h.HTTP {
		opts.HTTP = append(opts.HTTP, broker.Origin{URL: origin})
	}
	b, err := broker.New(opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = b.Close() })
	return b
}

// Handler is an open handler, held to its manifest as the server holds it.
type Handler struct {
	manifest sdk.Manifest
	kind     sdk.Kind
	inner    sdk.Handler
	site     canonical.Site
}

// Open opens a handler with a config in JSON, or "" for none, and closes it when
// the test ends. A failure ends the test.
func Open(t testing.TB, def sdk.Definition, config string, host Host) *Handler {
	t.Helper()
	h, err := TryOpen(t, def, config, host)
	if err != nil {
		t.Fatalf("opening %s: %v", def.Manifest.Name, err)
	}
	return h
}

// TryOpen is [Open] for tests of configs and files that must be refused.
func TryOpen(t testing.TB, def sdk.Definition, config string, host Host) (*Handler, error) {
	t.Helper()
	if err := contract.CheckManifest(&def.Manifest); err != nil {
		return nil, err
	}
	b := host.broker(t)
	defer b.DropFiles()
	site, err := canonical.SiteOf(b)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	inner, err := def.Open(ctx, sdk.Config(config), b)
	if err != nil {
		return nil, err
	}
	if closer, ok := inner.(io.Closer); ok {
		t.Cleanup(func() {
			if err := closer.Close(); err != nil {
				t.Errorf("closing %s: %v", def.Manifest.Name, err)
			}
		})
	}
	return &Handler{manifest: def.Manifest, kind: def.Manifest.Kinds[0], inner: inner, site: site}, nil
}

// As returns the handler in another place in the chain. It starts in the first
// that its manifest lists.
func (h *Handler) As(kind sdk.Kind) *Handler {
	return &Handler{manifest: h.manifest, kind: kind, inner: h.inner, site: h.site}
}

// Handle asks the handler. The parts of req that its manifest does not declare
// arrive empty, and a result that the server would refuse is an error.
func (h *Handler) Handle(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
	if !slices.Contains(h.manifest.Kinds, h.kind) {
		return sdk.Result{}, fmt.Errorf("the manifest does not list the kind %q", h.kind)
	}
	return contract.Ask(ctx, &h.manifest, h.kind, h.inner, req)
}

// Unwrap returns what the definition's Open returned, for its optional interfaces.
func (h *Handler) Unwrap() sdk.Handler { return h.inner }
