package sdk

import (
	"slices"
	"strings"
	"time"
)

// Request asks whether a subject may do some actions on a resource.
type Request struct {
	Caller   Caller
	Subject  Subject
	Resource Resource
	Actions  []Action

	// Time is the one "now" of this request, in the host's time zone. Use it
	// in place of the clock, so that tests and replays can fix it.
	Time time.Time
	// Params come from the caller and are as trustworthy as the caller is.
	Params Params
	// Attributes come from earlier handlers. A caller cannot set one.
	Attributes Attributes
	// Via identifies the servers that the question has passed through, this one
	// last. A handler that forwards the question sends it on, so that loops end.
	Via []string

	// Explain asks for a trace. It must not change a verdict.
	Explain bool
	// Terse allows the handler to leave reasons out. Tools set it when they ask
	// millions of questions.
	Terse bool
}

// Caller is the service that asks, not the subject it asks about.
type Caller struct {
	// Name is the authenticated caller's name in the config, or empty.
	Name string
	// Local is true for a loopback connection and for the command line.
	Local bool
}

// Subject is whoever wants to act.
type Subject struct {
	Name   string // as sent
	Format string // the SAML name format, if one was sent

	// Canonical is the form to compare. All spellings of one distinguished name
	// share it; any other name is itself. It is empty for an anonymous subject.
	Canonical string
	// IsDN is true when Name is a distinguished name.
	IsDN bool
	// Anonymous is true for an unauthenticated subject. It never means "everyone".
	Anonymous bool
}

// Resource is what the subject wants to act on. Where servers differ on what a URL
// means, as they do on "a%2Fb", the host asks once for each meaning, under a Name
// that spells it, and permits only if all are permitted.
type Resource struct {
	Name string // as sent

	// Canonical is the form to compare. For a URL it is "https://" + Host + the
	// escaped Path, whatever scheme, user, port and query were sent. Any other
	// name is itself.
	Canonical string
	// Host is a URL's host in lower-case ASCII. It is empty if Name is no URL.
	Host string
	// Path holds a URL's segments: decoded, in lower case, and with no empty or
	// dot segments and no ";" parameters. A segment may hold "/", "\" or "%", so
	// compare segments or Canonical, and never join them unescaped. On a host in the
	// config's exact_paths, segments keep their case, their ";" and every other character.
	Path []string
}

// Action is one thing that the subject wants to do.
type Action struct {
	Name      string
	Namespace string
}

// Params are the caller's named values. Names are case-sensitive.
type Params map[string]Value

// Attributes are facts that enrichers have added. The host shares the map and
// its slices, so nobody may change them once they are handed over.
type Attributes map[string][]string

// First returns an attribute's first value, or "".
func (a Attributes) First(name string) string {
	if values := a[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// Unknown reports whether [AttrUnknown] covers an attribute.
func (a Attributes) Unknown(name string) bool {
	return slices.ContainsFunc(a[AttrUnknown], func(unknown string) bool {
		rest, ok := strings.CutPrefix(name, unknown)
		return ok && (rest == "" || rest[0] == '.')
	})
}

// The attributes that the bundled handlers exchange. AttrSIDs, AttrGroups, AttrUnknown and
// AttrAlso accumulate along the chain. Any other attribute has one value for a request,
// and a second enricher that disagrees is an error.
const (
	AttrSIDs       = "subject.sids"     // the subject's own SID, then its groups'
	AttrGroups     = "subject.groups"   // the names of the subject's groups
	AttrEntry      = "subject.entry"    // the subject's DN in a directory
	AttrAccounts   = "subject.accounts" // local accounts, the default first
	AttrPolicySets = "policy.sets"      // the policy sets that govern the resource
	AttrScope      = "policy.scope"     // the scope within those sets
	AttrAlso       = "resource.also"    // what else the resource is, such as a link's target; all must be permitted
	// AttrAccountName is the account's one name, as its directory spells it.
	AttrAccountName = "account.name"
	// AttrToken begins the name of each claim of a verified token.
	AttrToken = "token."
	// AttrUnknown names attributes that may lack values, as when a token has no room for
	// its groups. A name covers those that continue it with a dot. A handler that reads
	// one of them fails unasked, unless its manifest reads AttrUnknown by name: it must
	// then fail by itself wherever the missing values could matter.
	AttrUnknown = "attributes.unknown"
)

// Account returns the name to look up in a handler's own data: [AttrAccountName] if the
// request has it, and otherwise the subject's canonical name.
func (r *Request) Account() string {
	if name := r.Attributes.First(AttrAccountName); name != "" {
		return name
	}
	return r.Subject.Canonical
}
