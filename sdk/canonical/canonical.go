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

// Resource returns the one spelling of a URL, in which an escaped character is part
// of its segment. Any other name is itself. It fails for a URL that no request can name.
func Resource(name string) (string, error) {
	parsed, err := resource.Parse(name)
	return parsed.Canonical, err
}

// Ancestors returns a resource's canonical name and then, for a URL, that of each shorter
// one by whole segments, down to the host alone.
func Ancestors(r sdk.Resource) []string {
	names := append(make([]string, 0, len(r.Path)+1), r.Canonical)
	for name := r.Canonical; len(names) <= len(r.Path); names = append(names, name) {
		name = name[:max(strings.LastIndexByte(name, '/'), 0)]
	}
	return names
}

// Slip says why no request can match a name in a handler's data that is compared as it is
// written. It is empty if one can. topic is [sdk.Subjects] or [sdk.Resources].
func Slip(topic sdk.Topic, name string) string {
	form := Subject(name)
	if topic == sdk.Resources {
		var err error
		if form, err = Resource(name); err != nil {
			return err.Error()
		}
	}
	if form == name {
		return ""
	}
	return fmt.Sprintf("%q is not in canonical form; write %q", name, form)
}
