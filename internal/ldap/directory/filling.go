package directory

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

// errFilling marks a replica whose "no such entry" would mean only "not yet".
var errFilling = errors.New("the replica is still being filled")

// checkFilled fails if the server shows that its first copy of the suffix is unfinished.
// Each new connection asks, since a replica is rebuilt by way of a restart.
func (c *conn) checkFilled(suffix name) error {
	const dontUseCopy = "1.3.6.1.1.22" // RFC 6171
	root, err := c.peek("", "(objectClass=*)", "isSynchronized", "objectClass", "namingContexts")
	if root == nil {
		return err
	}
	if strings.EqualFold(root.GetEqualFoldAttributeValue("isSynchronized"), "FALSE") {
		return fmt.Errorf("%w: its isSynchronized is FALSE", errFilling)
	}
	if !slices.Contains(root.GetEqualFoldAttributeValues("objectClass"), "OpenLDAProotDSE") {
		return nil
	}
	// OpenLDAP records a contextCSN when its first refresh ends. A server that stands
	// alone has none either, but only a replica declines to answer as the original.
	var top name
	for _, text := range root.GetEqualFoldAttributeValues("namingContexts") {
		if held, err := parseName(text); err == nil && suffix.within(held) && held.depth() > top.depth() {
			top = held
		}
	}
	if top.depth() == 0 {
		return nil
	}
	original := &ldap.SearchRequest{BaseDN: top.dn, Filter: "(objectClass=*)", Attributes: []string{"1.1"}, Controls: []ldap.Control{ldap.NewControlString(dontUseCopy, true, "")}}
	if _, err = c.ldap.Search(original); !ldap.IsErrorAnyOf(err, ldap.LDAPResultUnwillingToPerform, ldap.LDAPResultReferral) {
		return unlessWithheld(err)
	}
	// An empty replica must not pass for one that hides its state, and fill up afterwards.
	if err := c.checkSuffix(suffix); err != nil {
		return fmt.Errorf("the replica may not have been filled: %w", err)
	}
	// The filter is neither true nor false if the attribute is hidden from us.
	bare, err := c.peek(top.dn, "(!(contextCSN=*))", "contextCSN")
	if bare == nil || bare.GetEqualFoldAttributeValue("contextCSN") != "" {
		return err
	}
	if subentry, err := c.peek("cn=ldapsync,"+top.dn, "(contextCSN=*)", "1.1"); subentry != nil || err != nil {
		return err // sync_use_subentry keeps it there
	}
	return fmt.Errorf("%w: %s has no contextCSN yet", errFilling, top.dn)
}

// peek returns an entry, or nil if the server does not show it to us.
func (c *conn) peek(dn, filter string, attributes ...string) (*ldap.Entry, error) {
	result, err := c.ldap.Search(&ldap.SearchRequest{BaseDN: dn, Filter: filter, Attributes: attributes})
	if err != nil || len(result.Entries) != 1 {
		return nil, unlessWithheld(err)
	}
	return result.Entries[0], nil
}

// unlessWithheld drops an error that only says that the server keeps something from us.
func unlessWithheld(err error) error {
	if err == nil || ldap.IsErrorAnyOf(err,
		ldap.LDAPResultNoSuchObject, ldap.LDAPResultReferral, ldap.LDAPResultInsufficientAccessRights, ldap.LDAPResultInappropriateAuthentication,
		ldap.LDAPResultOperationsError, ldap.LDAPResultUnwillingToPerform, ldap.LDAPResultUnavailableCriticalExtension, ldap.LDAPResultInvalidDNSyntax,
	) {
		return nil
	}
	return fmt.Errorf("asking whether the server's copy is whole: %w", plainly(err))
}
