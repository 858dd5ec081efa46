// Package canonical spells names as the host does. A handler passes the names in its
// own data through it when it opens, and can then compare them with a request's
// Canonical fields, whichever way the caller spelled them.
package canonical

import (
	"fmt"
	"strings"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Subject returns the one spelling of a distinguished name. Any other name is itself.
func Subject(name string) string { return dn.Subject(name, "").Canonical }

// Site spells resources as one config does, which keeps the case and characters of paths
// on the hosts in its exact_paths. The zero Site has no such hosts.
type Site struct{ reader resource.Reader }

// SiteOf returns the site that a handler is opened for. Call it while the handler opens: see [sdk.ExactPaths].
func SiteOf(host sdk.Host) (Site, error) {
	reader, err := resource.NewReader(sdk.ExactPaths(host))
	return Site{reader}, err
}

// IsExact reports whether a canonical host is in exact_paths.
func (s Site) IsExact(host string) bool { return s.reader.Exact.Contains(host) }

// Parse returns the forms that a request for a name would have. In a URL, an escaped
// character is part of its segment. It fails for a URL that no request can name.
func (s Site) Parse(name string) (sdk.Resource, error) { return s.reader.Parse(name) }

// Resource returns the one spelling of a URL, as [Site.Parse] does. Any other name is itself.
func (s Site) Resource(name string) (string, error) {
	parsed, err := s.Parse(name)
	return parsed.Canonical, err
}

// Resource is [Site.Resource] with every path folded.
//
// Deprecated: on a host in exact_paths no request with a capital has this form, so a ban
// would miss. Use [SiteOf].
func Resource(name string) (string, error) { return Site{}.Resource(name) }

// Ancestors returns a resource's canonical name and then, for a URL, that of each shorter
// one by whole segments, down to the host alone.
func Ancestors(r sdk.Resource) []string {
	names := append(make([]string, 0, len(r.Path)+1), r.Canonical)
	for name := r.Canonical; len(names) <= len(r.Path); names = append(names, name) {
		name = name[:max(strings.LastIndexByte(name, '/'), 0)]
	}
	return names
}

// Slip is [Site.Slip] with every path folded.
//
// Deprecated: its advice is wrong for a host in exact_paths. Use [SiteOf].
func Slip(topic sdk.Topic, name string) string { return Site{}.Slip(topic, name) }

// Slip says why no request can match a name in a handler's data that is compared as it is
// written. It is empty if one can. topic is [sdk.Subjects] or [sdk.Resources].
func (s Site) Slip(topic sdk.Topic, name string) string {
	form := Subject(name)
	if topic == sdk.Resources {
		var err error
		if form, err = s.Resource(name); err != nil {
			return err.Error()
		}
	}
	if form == name {
		return ""
	}
	return fmt.Sprintf("%q is not in canonical form; write %q", name, form)
}
