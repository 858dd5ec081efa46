package directory

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Servers fold names in their own ways: to slapd "ou=Acme™" is not "ou=acmetm", which
// is how a URL spells it. So for an "ou" entry, their word that it is absent, or is
// the only one, is checked against the names that its parent holds.

// searchSpellings is a base search that finds an entry by our folding of its name.
func (c *Client) searchSpellings(ctx context.Context, q query) ([]sdk.Entry, error) {
	spellings, err := c.spellings(ctx, q.base)
	if err != nil {
		return nil, err
	}
	var found []sdk.Entry
	absent := noSuchEntry(q.base.dn)
	for _, q.base = range spellings {
		entries, err := c.search(ctx, q)
		switch {
		case errors.Is(err, sdk.ErrNoSuchEntry) && len(spellings) > 1:
			continue
		case err != nil:
			return nil, err
		case len(found) > 0 && len(entries) > 0 && found[0].DN != entries[0].DN:
			return nil, twins(found[0].DN, entries[0].DN)
		case len(entries) > 0:
			found = entries
		}
		absent = nil
	}
	return found, absent
}

// spellings returns a name, and then each other DN under which its entry may exist.
func (c *Client) spellings(ctx context.Context, n name) ([]name, error) {
	rdns, err := dn.ParseEntry(n.dn)
	owner := c.owner(n)
	if err != nil || owner == nil {
		return []name{n}, err
	}
	below := rdns[:n.depth()-owner.suffix.depth()]
	folders := 0
	for folders < len(below) && isFolder(below[folders]) {
		folders++
	}
	top := owner.suffix.dn
	if folders < len(below) {
		top = below[folders:].String() + "," + top
	}
	level := []string{top}
	for _, rdn := range slices.Backward(below[:folders]) {
		wanted := foldValue(rdn[0].Value)
		var next []string
		for _, parent := range level {
			odd, err := c.oddChildren(ctx, parent, wanted)
			if errors.Is(err, sdk.ErrNoSuchEntry) {
				continue
			} else if err != nil {
				return nil, err
			}
			if len(odd) == 0 || !isOdd(wanted) {
				next = append(next, "ou="+dn.Escape(wanted)+","+parent)
			}
			for _, value := range odd {
				next = append(next, "ou="+dn.Escape(value)+","+parent)
			}
		}
		level = next
	}
	all := []name{n}
	for _, spelt := range level {
		if isOdd(spelt+n.dn) && spelt != n.dn {
			all = append(all, name{dn: spelt, key: n.key})
		}
	}
	return all, nil
}

func isFolder(rdn dn.RDN) bool { return len(rdn) == 1 && rdn[0].Type == "ou" && !rdn[0].Binary }

// isOdd reports whether servers may differ on how to fold a name, or a DN with escapes.
func isOdd(s string) bool {
	return strings.ContainsFunc(s, func(r rune) bool { return r > unicode.MaxASCII || r < ' ' || r == '\\' })
}

// oddChildren returns the odd names in a folder that fold to wanted.
func (c *Client) oddChildren(ctx context.Context, parent, wanted string) ([]string, error) {
	f, err := c.list(ctx, parent)
	if err == nil && f.cut {
		f, err = c.narrow(ctx, parent, wanted, f)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot tell whether %.200s holds another spelling of %.80q: %w", parent, wanted, err)
	}
	return f.odd[wanted], f.absent
}
