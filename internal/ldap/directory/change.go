package directory

import (
	"context"
	"fmt"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/sdk/ldif"
)

// Change makes or deletes an entry, or removes and adds some of its values in one step.
type Change struct {
	DN             string
	Create, Delete bool
	// OfReferral changes a referral's own entry, in place of what it leads to, and may give it another class.
	OfReferral  bool
	Remove, Add []Value
}

// relaxRules is OpenLDAP's control that lets an entry change its class.
const relaxRules = "1.3.6.1.4.1.4203.666.5.12"

// Value is one value of an attribute.
type Value struct{ Attribute, Text string }

// String returns the change as LDIF that ldapmodify takes.
func (c Change) String() string {
	lines := []string{ldif.Line("dn", c.DN)}
	if c.OfReferral { // ldapmodify reads only one control in a record
		lines = []string{"# Give ldapmodify -M for this.", lines[0], "control: " + relaxRules + " true"}
	}
	switch {
	case c.Create:
		lines = append(lines, "changetype: add")
	case c.Delete:
		lines = append(lines, "changetype: delete")
	default:
		lines = append(lines, "changetype: modify")
	}
	for _, v := range c.Remove {
		lines = append(lines, "delete: "+v.Attribute, ldif.Line(v.Attribute, v.Text), "-")
	}
	for _, v := range c.Add {
		if c.Create {
			lines = append(lines, ldif.Line(v.Attribute, v.Text))
		} else {
			lines = append(lines, "add: "+v.Attribute, ldif.Line(v.Attribute, v.Text), "-")
		}
	}
	return strings.Join(lines, "\n") + "\n"
}

// Owners returns the positions in servers of the replicas that hold a name.
func Owners(servers []Server, dn string) []int {
	target, _ := parseName(dn) // no suffix holds a name that does not parse
	var owners []int
	var longest name
	for i, s := range servers {
		suffix, err := parseName(s.Suffix)
		if err != nil || !target.within(suffix) || !suffix.within(longest) {
			continue
		}
		if suffix.key != longest.key {
			owners, longest = nil, suffix
		}
		owners = append(owners, i)
	}
	return owners
}

// Apply makes changes in order, all on one server: the first replica of the first
// change's suffix that takes writes. It follows no referral. It returns that
// server's URL, and how many changes it made.
func (c *Client) Apply(ctx context.Context, changes []Change) (url string, done int, err error) {
	if len(changes) == 0 {
		return "", 0, nil
	}
	target, err := parseName(changes[0].DN)
	if err != nil {
		return "", 0, err
	}
	d := c.owner(target)
	if d == nil {
		return "", 0, fmt.Errorf("%s is outside the directory's suffixes", target.dn)
	}
	ctx, cancel := withBudget(ctx)
	defer cancel()
	url, err = d.inTurn(ctx, func(s *server, c *conn) (again bool, err error) {
		done, again, err = s.apply(ctx, c, changes)
		return again, err
	})
	return url, done, err
}

// apply sets untouched if the server certainly changed nothing, and another replica might.
func (s *server) apply(ctx context.Context, c *conn, changes []Change) (done int, untouched bool, err error) {
	for done, change := range changes {
		if _, err = c.within(ctx, func() error { return c.apply(change) }); err == nil {
			continue
		}
		switch result := serverResult(err); {
		case result == nil:
			return done, false, fmt.Errorf("the change to %s may or may not have been made: %w", change.DN, plainly(err))
		case result.ResultCode == ldap.LDAPResultReferral:
			return done, done == 0, fmt.Errorf("%s must be changed at %s", change.DN, quoteURLs(referralURLs(result.Packet)))
		default:
			readOnly := result.ResultCode == ldap.LDAPResultUnwillingToPerform
			return done, done == 0 && readOnly, fmt.Errorf("changing %s as %q: %w", change.DN, s.config.Bind, plainly(err))
		}
	}
	return len(changes), false, nil
}

func (c *conn) apply(change Change) error {
	if change.Delete {
		return c.ldap.Del(ldap.NewDelRequest(change.DN, nil))
	} else if !change.Create {
		req := ldap.NewModifyRequest(change.DN, nil)
		if change.OfReferral { // a server that lacks either control refuses the change
			req.Controls = []ldap.Control{ldap.NewControlManageDsaIT(true), ldap.NewControlString(relaxRules, true, "")}
		}
		for _, v := range change.Remove {
			req.Delete(v.Attribute, []string{v.Text})
		}
		for _, v := range change.Add {
			req.Add(v.Attribute, []string{v.Text})
		}
		return c.ldap.Modify(req)
	}
	values := map[string][]string{}
	for _, v := range change.Add {
		values[v.Attribute] = append(values[v.Attribute], v.Text)
	}
	req := ldap.NewAddRequest(change.DN, nil)
	for attribute, texts := range values {
		req.Attribute(attribute, texts)
	}
	return c.ldap.Add(req)
}
