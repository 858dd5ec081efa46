package live

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
)

// Filter returns the RFC 4515 form of a query group's query.
func Filter(query string) (string, error) {
	if scheme, _, isURL := strings.Cut(strings.TrimSpace(query), "://"); isURL && strings.HasPrefix(strings.ToLower(scheme), "ldap") && len(scheme) <= len("ldaps") {
		return "", errors.New("it is an LDAP URL, which is not supported; write a filter on the user's own entry")
	}
	return ldapfilter.Normalize(query)
}

// matches reports whether the subject's own entry matches a filter.
func (o *oracle) matches(filter string) (bool, error) {
	entry := o.req.Attributes.First(sdk.AttrEntry)
	if entry == "" {
		return false, errors.New("the subject has no directory entry")
	}
	if o.hopeless != nil {
		return false, o.hopeless
	}
	directory, err := o.directoryOf(entry)
	if err != nil {
		return false, err
	}
	// A hung server must leave time for the actions that do not need it.
	ctx := o.ctx
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Until(deadline)*3/4)
		defer cancel()
	}
	// The host tells an entry that does not match from one that is absent or hidden.
	found, err := o.host.Search(ctx, sdk.Search{Directory: directory, Base: entry, Scope: sdk.ScopeBase, Filter: filter})
	if errors.Is(err, sdk.ErrNoSuchEntry) {
		o.hopeless = fmt.Errorf("the subject's entry %.300q is not found in directory %q", entry, directory)
		return false, o.hopeless
	}
	if ctx.Err() != nil {
		o.hopeless = err
	}
	return len(found) > 0, err
}

// directoryOf picks the granted directory that is nearest above an entry.
func (c *Conditions) directoryOf(entry string) (string, error) {
	if len(c.directories) == 0 {
		return "", errNoDirectory
	}
	canonical, err := dn.CanonicalEntry(entry)
	if err != nil {
		return "", fmt.Errorf("the subject's entry: %w", err)
	}
	for _, directory := range c.directories {
		if dn.Within(canonical, directory.Suffix) {
			return directory.Name, nil
		}
	}
	return "", fmt.Errorf("the subject's entry %.300q is in no directory that is granted to this handler", entry)
}

var errNoDirectory = errors.New(`no directory is granted to this handler (add "grants: {ldap: [NAME]}")`)
