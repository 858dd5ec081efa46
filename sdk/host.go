package sdk

import (
	"context"
	"errors"
	"log/slog"
	"strings"
)

// Host is how a handler reaches files and other systems, alike in every mode. Each method
// reaches just as far as the handler's entry in the config allows, and is safe for
// concurrent use. Only Wasm has no other way out: a built-in or a process is trusted code.
// For databases, see [SQLHost].
type Host interface {
	// File returns one of the handler's files, or an error that wraps
	// [ErrNotConfigured]. It may be called only during Open.
	File(name string) (File, error)
	// Secret returns one of the handler's secrets, or an error that wraps
	// [ErrNotConfigured].
	Secret(name string) (string, error)
	// Directories lists the directories granted to the handler.
	Directories() []Directory
	// Search asks a granted directory, following referrals among its configured
	// servers, with paging and ranged attributes already merged. The result is
	// whole or there is an error. An absent base entry is [ErrNoSuchEntry].
	Search(ctx context.Context, search Search) ([]Entry, error)
	// HTTP makes a request to a granted origin. Any status is a response, not
	// an error.
	HTTP(ctx context.Context, req HTTPRequest) (HTTPResponse, error)
	// Log writes to the host's log under the handler's name.
	Log() *slog.Logger
}

// PathHost is the part of a [Host] that knows how the site spells paths. Package canonical
// reads it for a handler.
type PathHost interface {
	// ExactPaths returns the config's exact_paths: the hosts whose paths keep their case and
	// characters, in canonical form. A name may start with "*.".
	ExactPaths() []string
}

// ExactPaths returns those of a [PathHost], and none for any other host. A site that has
// some warns of a plugin that reads the resource, unless it has asked for them while it
// opened, here or by canonical.SiteOf. To ask is to promise that it folds no path on those hosts.
func ExactPaths(host Host) []string {
	if paths, ok := host.(PathHost); ok {
		return paths.ExactPaths()
	}
	return nil
}

// Errors of the [Host] that keep their identity, for [errors.Is], in every mode.
var (
	ErrNotConfigured = errors.New("not configured")
	ErrNotGranted    = errors.New("not granted")
	ErrNoSuchEntry   = errors.New("no such entry")
	// ErrNoSuchAttribute is for a base search whose filter tests one attribute that the
	// server does not know, so that no entry can have it.
	ErrNoSuchAttribute = errors.New("the server's schema has no such attribute")
)

// File is the content of a file as the host read it. Do not change Data.
type File struct {
	// Name is the path to show in messages.
	Name string
	Data []byte
}

// Directory is a granted LDAP directory.
type Directory struct {
	Name string
	// Suffix is the DN of the root of its tree.
	Suffix string
}

// Scope is how far below its base a [Search] looks.
type Scope uint8

// The LDAP scopes.
const (
	ScopeBase Scope = iota
	ScopeOne
	ScopeSubtree
)

// Search is an LDAP search.
type Search struct {
	Directory string
	Base      string
	Scope     Scope
	// Filter is an RFC 4515 filter. Empty matches every entry. Build it with package
	// ldapfilter, or the subject "*" will match everyone.
	Filter string
	// Attributes lists the attributes to return. Empty means none.
	Attributes []string
}

// Entry is an entry of a directory.
type Entry struct {
	DN string
	// Attributes are keyed by lower-case name. A binary value holds its raw bytes.
	Attributes map[string][]string
	// Place is where an entry of a file stands, such as "tree.ldif:6". It is empty
	// for an entry of a server.
	Place string
}

// Values returns an attribute's values, ignoring the case of its name.
func (e Entry) Values(name string) []string { return e.Attributes[strings.ToLower(name)] }

// HTTPRequest is a request for the host to make. It is not [net/http]'s type,
// which would add megabytes to every Wasm plugin.
type HTTPRequest struct {
	Method string // GET if empty
	URL    string
	Header map[string][]string
	Body   []byte
}

// HTTPResponse is the reply to an [HTTPRequest]. Header keys are in canonical
// form, such as "Content-Type".
type HTTPResponse struct {
	Status int
	Header map[string][]string
	Body   []byte
}
