// Package canonical spells names as the host does. A handler passes the names in its
// own data through it when it opens, and can then compare them with a request's
// Canonical fields, whichever way the caller spelled them.
package canonical

import (
	"github.com/azbridge/azbridge/internal/name/resource"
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
