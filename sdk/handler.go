// Package sdk is the contract between azbridge and a handler: the glue for one
// legacy authorization system. A handler written against it runs unchanged built
// in, as a go-plugin process or as Wasm.
package sdk

import (
	"context"
	"strings"
)

// Handler answers requests for one loaded configuration.
//
// Handle is called concurrently. It must have no side effects, because the host
// may retry, cache or shadow it, and it must neither change req nor keep it after
// returning. It must return soon after ctx ends. An error means "could not tell";
// "no" is a verdict.
//
// A Handler may also implement [io.Closer], [Describer], [Lister] and [Editor].
type Handler interface {
	Handle(ctx context.Context, req *Request) (Result, error)
}

// HandlerFunc lets a function serve as a [Handler].
type HandlerFunc func(ctx context.Context, req *Request) (Result, error)

// Handle calls f.
func (f HandlerFunc) Handle(ctx context.Context, req *Request) (Result, error) { return f(ctx, req) }

// Definition is what a plugin serves and what a built-in registers.
type Definition struct {
	Manifest Manifest

	// Open makes an instance. There is no reconfiguring: a changed config or file
	// means a new instance. ctx covers only the call; host stays valid until the
	// instance is closed. Open must not need a remote system to be up, and may
	// be called again with the same arguments to replace or multiply an instance.
	Open func(ctx context.Context, config Config, host Host) (Handler, error)

	// FileLimits may give the largest size, in bytes, of each of the handler's files by
	// name. For a built-in, the host then refuses a larger one unread. A plugin must
	// check the size itself.
	FileLimits map[string]int64
}

// Kind is a place in the chain.
type Kind string

// The places in the chain, in the order in which they run.
const (
	Enrich Kind = "enrich" // adds attributes, or ends the request with Deny
	Guard  Kind = "guard"  // may only refuse
	Decide Kind = "decide" // gives a verdict for each action
)

// Manifest says what a handler is and what it touches. The host holds the
// handler to it: undeclared parts of a request arrive empty, and writing an
// undeclared attribute is an error.
type Manifest struct {
	Name    string
	Version string
	Summary string

	// Kinds lists the places in a chain where the handler may stand. A decider may stand under
	// "guard" too, and is not told of it. Unless it lists Guard, the host then counts its Permit
	// as Abstain, and its Abstain as Deny.
	Kinds []Kind
	// Inputs are the parts of a request that the handler reads. They and Reads
	// make up the cache key. Zero means all of them.
	Inputs Inputs
	// Reads lists the attributes that the handler reads.
	Reads []Read
	// Writes lists the attributes that an enricher may add.
	Writes []Pattern
	// Needs lists the grants without which the handler is not loaded.
	Needs []Grant
	// Subtrees lists the files that the config may take from a directory.
	Subtrees []Subtree
}

// Subtree says what a handler wants when the config gives one of its files as an LDAP
// URL. The host polls the entries at and beneath the URL's DN, and the handler gets them
// as LDIF, parents first, for package ldif to read. A change opens a new instance, as with
// any other file.
type Subtree struct {
	// File is the name that the handler gives to [Host.File].
	File string
	// Class, if set, is an object class that the top entry must have. It keeps a
	// mistyped DN from loading as an empty policy.
	Class string
	// Attributes are those to read, by the names that the server answers with: "cn", not
	// "commonName". A server passes over a name that it does not know. Leave out time stamps
	// and back links, so that an unchanged subtree gives the same bytes from any replica.
	// A value keeps its options, as in "banned;x-site". Translations (";lang-") of text are left out.
	Attributes []string
	// Links and Members are those of Attributes that hold DNs. A member outside the
	// subtree is written "<SID=S-1-…>;DN", if the directory has a SID for it.
	Links, Members []string
}

// Inputs is a set of the parts of a [Request]. Guards and deciders always get
// the actions.
type Inputs uint32

// The parts of a request.
const (
	InputCaller Inputs = 1 << iota // Caller and Via
	InputSubject
	InputResource
	InputActions
	InputTime
	InputParams
)

// Has reports whether the set includes part. The zero set includes every part.
func (in Inputs) Has(part Inputs) bool { return in == 0 || in&part != 0 }

// Read names attributes that a handler reads. Unless it is optional, a chain
// in which nothing earlier writes them fails to load. A request may lack them
// all the same, as it does when the subject is unknown.
type Read struct {
	Name     Pattern
	Optional bool
}

// Pattern is an attribute name, or a prefix followed by "*".
type Pattern string

// Match reports whether the pattern covers the attribute name.
func (p Pattern) Match(name string) bool {
	if prefix, ok := strings.CutSuffix(string(p), "*"); ok {
		return strings.HasPrefix(name, prefix)
	}
	return string(p) == name
}

// Grant is a kind of access that the operator gives to a handler.
type Grant string

// The kinds of access. Files and secrets need no grant: a handler gets exactly
// those listed under it in the config.
const (
	GrantLDAP Grant = "ldap"
	GrantHTTP Grant = "http"
	GrantSQL  Grant = "sql" // see [SQLHost]
)
