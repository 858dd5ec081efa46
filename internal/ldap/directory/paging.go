package directory

import (
	"errors"
	"slices"

	"github.com/go-ldap/ldap/v3"
)

// pageSizes are tried in turn on a server that refuses a page. The last is no paging.
var pageSizes = [...]uint32{500, 100, 20, 5, 1, 0}

const unpaged = len(pageSizes) - 1

// searchError is a search's own failure, and not a fault in what the server sent.
type searchError struct {
	error
	firstPage bool
}

// readAll returns a search's whole result, with whatever paging the server allows. A
// server says when it cuts a result short, with paging or without.
func (c *conn) readAll(req ldap.SearchRequest) (reply, error) {
	if req.Scope == ldap.ScopeBaseObject || req.SizeLimit == sampleSize {
		return c.readPages(req, 0)
	}
	for step, remembered := c.paging, c.paging > 0; ; {
		got, err := c.readPages(req, pageSizes[step])
		failure, failed := errors.AsType[searchError](err)
		switch {
		case failed && failure.firstPage && refusesPaging(failure.error) && step < unpaged:
			step++
		case failed && isCapped(failure.error) && step < unpaged:
			step = unpaged // the limit on all pages together may be the lower one
		case failed && isCapped(failure.error) && remembered:
			step, remembered = 0, false // what suited another search does not suit this one
		case err == nil:
			c.paging = step
			return got, nil
		default:
			return got, err
		}
	}
}

func refusesPaging(err error) bool {
	return ldap.IsErrorAnyOf(err, ldap.LDAPResultAdminLimitExceeded, ldap.LDAPResultUnavailableCriticalExtension,
		ldap.LDAPResultUnwillingToPerform, ldap.LDAPResultProtocolError, ldap.LDAPResultInsufficientAccessRights)
}

func isCapped(err error) bool {
	return ldap.IsErrorAnyOf(err, ldap.LDAPResultSizeLimitExceeded, ldap.LDAPResultAdminLimitExceeded)
}

// readPages sends no paging control if size is 0.
func (c *conn) readPages(req ldap.SearchRequest, size uint32) (got reply, _ error) {
	var paging *ldap.ControlPaging
	if size > 0 {
		paging = ldap.NewControlPaging(size)
		req.Controls = append(slices.Clip(req.Controls), paging)
	}
	for page := 0; ; page++ {
		result, err := c.ldap.Search(&req)
		got.cut = req.SizeLimit == sampleSize && ldap.IsErrorWithCode(err, ldap.LDAPResultSizeLimitExceeded)
		if err != nil && !got.cut {
			return reply{}, searchError{err, page == 0}
		}
		for _, raw := range result.Entries {
			entry, err := newEntry(raw)
			if err != nil {
				return reply{}, err
			}
			got.entries = append(got.entries, entry)
		}
		got.continuations = append(got.continuations, result.Referrals...)
		next, _ := ldap.FindControl(result.Controls, ldap.ControlTypePaging).(*ldap.ControlPaging)
		switch {
		case next == nil && page > 0:
			return reply{}, errors.New("the server stopped paging before the last page")
		case next == nil || len(next.Cookie) == 0:
			return got, nil
		case paging == nil:
			return reply{}, errors.New("the server sent one page of a search that asked for none")
		}
		paging.SetCookie(next.Cookie)
	}
}
