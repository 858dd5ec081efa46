// Package broker is the [sdk.Host] that a handler sees. It holds one handler's
// files, secrets and grants, and refuses everything else, in every mode alike.
package broker

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
)

// Options is all that one handler may reach.
type Options struct {
	Files       map[string]sdk.File
	Secrets     map[string]string
	Directories []Directory
	Databases   []Database
	HTTP        []Origin
	ExactPaths  []string
	// Log may be nil.
	Log *slog.Logger
}

// Directory is a granted directory.
type Directory struct {
	Name, Suffix string
	Search       func(context.Context, sdk.Search) ([]sdk.Entry, error)
}

// Database is a granted database.
type Database struct {
	Name    string
	Dialect sdk.Dialect
	Query   func(context.Context, sdk.SQLQuery) (sdk.Rows, error)
}

// Broker implements [sdk.Host], [sdk.SQLHost] and [sdk.PathHost].
type Broker struct {
	files       atomic.Pointer[map[string]sdk.File]
	read        sync.Map // the names of the files that the handler has asked for
	secrets     map[string]string
	directories []Directory
	databases   []Database
	exactPaths  []string
	web         *web
	log         *slog.Logger
}

// New checks the grants and does no I/O.
func New(opts Options) (*Broker, error) {
	web, err := newWeb(opts.HTTP)
	if err != nil {
		return nil, err
	}
	exact, err := resource.ParseHosts(opts.ExactPaths)
	if err != nil {
		return nil, fmt.Errorf("exact_paths: %w", err)
	}
	b := &Broker{secrets: opts.Secrets, directories: opts.Directories, databases: opts.Databases, exactPaths: exact.Patterns(), web: web, log: cmp.Or(opts.Log, slog.New(slog.DiscardHandler))}
	b.files.Store(&opts.Files)
	return b, nil
}

// DropFiles lets the files' bytes be collected. Call it once the handler is open,
// unless the handler is a plugin, which is opened again after a fault.
func (b *Broker) DropFiles() { b.files.Store(nil) }

// Close ends the idle HTTP connections. The directories and databases belong to the caller.
func (b *Broker) Close() error {
	for _, transport := range b.web.transports {
		transport.CloseIdleConnections()
	}
	return nil
}

// File implements [sdk.Host].
func (b *Broker) File(name string) (sdk.File, error) {
	files := b.files.Load()
	if files == nil {
		return sdk.File{}, LateFile(name)
	}
	file, err := configured(*files, "files", name)
	if err == nil {
		b.read.Store(strings.Clone(name), true)
	}
	return file, err
}

// HasRead reports whether the handler has asked for one of its files.
func (b *Broker) HasRead(name string) bool {
	_, read := b.read.Load(name)
	return read
}

// LateFile is the error for a file that is asked for after Open.
func LateFile(name string) error {
	return fmt.Errorf("files.%s: a handler can read its files only while it opens", name)
}

// Secret implements [sdk.Host].
func (b *Broker) Secret(name string) (string, error) {
	return configured(b.secrets, "secrets", name)
}

func configured[T any](items map[string]T, section, name string) (T, error) {
	item, ok := items[name]
	switch {
	case ok:
		return item, nil
	case len(items) == 0:
		return item, fmt.Errorf("%s.%s is %w", section, name, sdk.ErrNotConfigured)
	default: // no "did you mean": the slip is more likely the config's than the handler's
		given := strings.Join(slices.Sorted(maps.Keys(items)), ", ")
		return item, fmt.Errorf("%s.%s is %w (the entry has: %s)", section, name, sdk.ErrNotConfigured, given)
	}
}

// ExactPaths implements [sdk.PathHost].
func (b *Broker) ExactPaths() []string { return slices.Clone(b.exactPaths) }

// Directories implements [sdk.Host].
func (b *Broker) Directories() []sdk.Directory {
	var granted []sdk.Directory
	for _, d := range b.directories {
		granted = append(granted, sdk.Directory{Name: d.Name, Suffix: d.Suffix})
	}
	return granted
}

// Search implements [sdk.Host].
func (b *Broker) Search(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
	if search.Scope > sdk.ScopeSubtree {
		return nil, fmt.Errorf("%d is not an LDAP scope", search.Scope)
	}
	for _, d := range b.directories {
		if d.Name == search.Directory {
			return d.Search(ctx, search)
		}
	}
	return nil, fmt.Errorf("directory %.100q is %w: list it under grants.ldap", search.Directory, sdk.ErrNotGranted)
}

// Databases implements [sdk.SQLHost].
func (b *Broker) Databases() (granted []sdk.Database) {
	for _, d := range b.databases {
		granted = append(granted, sdk.Database{Name: d.Name, Dialect: d.Dialect})
	}
	return granted
}

// SQL implements [sdk.SQLHost].
func (b *Broker) SQL(ctx context.Context, query sdk.SQLQuery) (sdk.Rows, error) {
	for _, d := range b.databases {
		if d.Name == query.Database {
			return d.Query(ctx, query)
		}
	}
	return sdk.Rows{}, fmt.Errorf("database %.100q is %w: list it under grants.sql", query.Database, sdk.ErrNotGranted)
}

// SQLOf returns a host's way to databases. One that has none grants none.
func SQLOf(host sdk.Host) sdk.SQLHost {
	if reaches, ok := host.(sdk.SQLHost); ok {
		return reaches
	}
	return new(Broker)
}

// HTTP implements [sdk.Host].
func (b *Broker) HTTP(ctx context.Context, req sdk.HTTPRequest) (sdk.HTTPResponse, error) {
	return b.web.do(ctx, req)
}

// Log implements [sdk.Host].
func (b *Broker) Log() *slog.Logger { return b.log }
