package directory

import (
	"errors"
	"fmt"
	"strings"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/ldapfilter"
	"github.com/azbridge/azbridge/sdk/ldif"
)

// reply is what one server said to one search.
type reply struct {
	from          *server
	entries       []namedEntry
	continuations []string // URLs of subtrees held elsewhere
	cut           bool     // there are more entries than a sample shows
	absent        bool     // the base does not exist
	referred      bool     // the base is held elsewhere
	referrals     []string
	matched       string // where the referral stands, if the server says
	refusal       error  // the server is well, but will not answer this search
}

type namedEntry struct {
	sdk.Entry
	name name
}

func request(q query) *ldap.SearchRequest {
	req := &ldap.SearchRequest{BaseDN: q.base.dn, Scope: int(q.scope), Filter: q.filter.String(), Attributes: q.attributes, SizeLimit: q.most}
	if len(req.Attributes) == 0 {
		req.Attributes = []string{"1.1"}
	}
	if q.extended {
		const extendedDN, asText = "1.2.840.113556.1.4.529", "\x30\x03\x02\x01\x01"
		req.Controls = []ldap.Control{ldap.NewControlString(extendedDN, false, asText)}
	}
	if q.referralsAsEntries {
		req.Controls = append(req.Controls, ldap.NewControlManageDsaIT(false))
	}
	return req
}

// search reads every page and range. An error means that the connection or the
// server is unfit for use.
func (c *conn) search(q query, suffix name) (reply, error) {
	req := request(q)
	if _, err := ldap.CompileFilter(req.Filter); err != nil {
		return reply{refusal: plainly(err)}, nil
	}
	got, err := c.readAll(*req)
	if failure, ok := errors.AsType[searchError](err); ok {
		return c.failedSearch(failure.error, q, suffix, failure.firstPage)
	} else if err != nil {
		return reply{}, err
	}
	if q.scope == sdk.ScopeBase && (len(got.entries) > 1 || len(got.continuations) > 0) {
		return reply{}, fmt.Errorf("the reply for %.200s is not a single entry", q.base.dn)
	}
	if q.scope == sdk.ScopeBase && len(got.entries) == 0 {
		return c.confirmMismatch(q)
	}
	for _, entry := range got.entries {
		if err := c.completeRanges(entry, q.extended); err != nil {
			return reply{}, fmt.Errorf("%s: %w", entry.DN, err)
		}
	}
	return got, nil
}

// confirmMismatch checks that a base search found nothing because its filter is false.
// A server also finds nothing if it cannot evaluate the filter, as when an attribute
// is unknown or hidden; then the opposite filter finds nothing either.
func (c *conn) confirmMismatch(q query) (reply, error) {
	if q.filter.String() == anyEntry().String() {
		return reply{refusal: fmt.Errorf("%.200s exists, but our account may not read it", q.base.dn)}, nil
	}
	opposite := ldapfilter.Filter{Op: ldapfilter.Not, Children: []ldapfilter.Filter{q.filter}}
	result, err := c.ldap.Search(request(query{base: q.base, filter: opposite}))
	switch {
	case err != nil:
		return reply{}, plainly(err)
	case len(result.Entries) == 0 && c.lacksAttribute(q):
		return reply{refusal: fmt.Errorf("%.200s is neither true nor false of %.200s: %w", q.filter, q.base.dn, sdk.ErrNoSuchAttribute)}, nil
	case len(result.Entries) == 0:
		return reply{refusal: fmt.Errorf("%.200s is neither true nor false of %.200s: the server does not know an attribute or rule in it, or hides one from our account", q.filter, q.base.dn)}, nil
	default:
		return reply{}, nil
	}
}

// lacksAttribute reports whether q tests one attribute, which is not in the server's
// schema. A comparison says so, where a search does not.
func (c *conn) lacksAttribute(q query) bool {
	if q.filter.Op != ldapfilter.Equal {
		return false
	}
	_, err := c.ldap.Compare(q.base.dn, q.filter.Attribute, "0")
	return ldap.IsErrorWithCode(err, ldap.LDAPResultUndefinedAttributeType)
}

func (c *conn) failedSearch(err error, q query, suffix name, firstPage bool) (reply, error) {
	result := serverResult(err)
	switch {
	case result == nil, result.ResultCode == ldap.LDAPResultBusy, result.ResultCode == ldap.LDAPResultUnavailable:
		return reply{}, plainly(err)
	case firstPage && result.ResultCode == ldap.LDAPResultReferral:
		return reply{referred: true, referrals: referralURLs(result.Packet), matched: result.MatchedDN}, nil
	case firstPage && result.ResultCode == ldap.LDAPResultNoSuchObject:
		// A server says the same to an account that may read nothing, so it must show
		// that it can see into the suffix.
		if matched, err := parseName(result.MatchedDN); err == nil && matched.within(suffix) && q.base.key != suffix.key {
			return reply{absent: true}, nil
		}
		if q.base.key == suffix.key {
			return reply{}, unreadableSuffix(suffix)
		}
		return reply{absent: true}, c.checkSuffix(suffix)
	}
	if err := c.checkSuffix(suffix); err != nil {
		return reply{}, err
	}
	return reply{refusal: fmt.Errorf("searching %.200s: %w", q.base.dn, plainly(err))}, nil
}

func (c *conn) checkSuffix(suffix name) error {
	result, err := c.ldap.Search(request(query{base: suffix, filter: anyEntry()}))
	switch {
	case err != nil && !ldap.IsErrorWithCode(err, ldap.LDAPResultNoSuchObject):
		return fmt.Errorf("reading the suffix %s: %w", suffix.dn, plainly(err))
	case err != nil || len(result.Entries) != 1:
		return unreadableSuffix(suffix)
	default:
		return nil
	}
}

func unreadableSuffix(suffix name) error {
	return fmt.Errorf("the suffix %s is missing, or our account may not read it", suffix.dn)
}

// referralURLs reads a result's referral field, which go-ldap does not expose.
func referralURLs(packet *ber.Packet) []string {
	const referralTag = 3
	if len(packet.Children) < 2 {
		return nil
	}
	var urls []string
	for _, field := range packet.Children[1].Children {
		if field.ClassType == ber.ClassContext && field.Tag == referralTag {
			for _, url := range field.Children {
				urls = append(urls, url.Data.String())
			}
		}
	}
	return urls
}

func newEntry(raw *ldap.Entry) (namedEntry, error) {
	_, dn := ldif.SplitLink(raw.DN)
	parsed, err := parseName(dn)
	entry := namedEntry{name: parsed, Entry: sdk.Entry{DN: dn, Attributes: make(map[string][]string, len(raw.Attributes))}}
	for _, attribute := range raw.Attributes {
		if key := strings.ToLower(attribute.Name); len(attribute.Values) > 0 || strings.Contains(key, rangeOption) {
			entry.Attributes[key] = append(entry.Attributes[key], attribute.Values...)
		}
	}
	return entry, err
}
