package directory

import (
	"cmp"
	"context"
	"errors"

	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/sdk"
)

// maxReferred bounds the names that [Client.SearchHolder] returns.
const maxReferred = 256

// SearchHolder asks only the configured servers of a search's base, and also returns the names
// beneath it that they refer to others. With an error it returns what it has, so it is for tools
// that must get on without the whole result, and never for a decision.
func (c *Client) SearchHolder(ctx context.Context, search sdk.Search) (found []sdk.Entry, referred []string, err error) {
	q, err := newQuery(search)
	if err != nil {
		return nil, nil, err
	}
	d := c.owner(q.base)
	if d == nil {
		return nil, nil, noSuchEntry(q.base.dn)
	}
	result := new(ldap.SearchResult)
	_, err = d.inTurn(ctx, func(_ *server, c *conn) (again bool, err error) {
		_, err = c.within(ctx, func() error {
			got, err := c.ldap.SearchWithPaging(request(q), pageSizes[0])
			result = cmp.Or(got, result)
			return err
		})
		return false, plainly(err)
	})
	for _, raw := range result.Entries {
		entry, fault := newEntry(raw)
		if err = cmp.Or(err, fault); fault == nil {
			found = append(found, entry.Entry)
		}
	}
	for _, reference := range result.Referrals {
		_, dn, _ := parseLDAPURL(reference)
		if named, _ := parseName(dn); named.within(q.base) && named.key != q.base.key && len(referred) < maxReferred {
			referred = append(referred, dn)
		} else {
			err = cmp.Or(err, errors.New("a referral was passed over"))
		}
	}
	return found, referred, err
}

// SearchStored is [Client.Search] with each referral as an entry, and not followed.
func (c *Client) SearchStored(ctx context.Context, search sdk.Search) ([]sdk.Entry, error) {
	q, err := newQuery(search)
	if err != nil {
		return nil, err
	}
	q.referralsAsEntries = true
	return c.search(ctx, q)
}
