package command

import (
	"context"
	"errors"
	"slices"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/trust/pki/pkitls"
)

// referrals returns the directory's settings for servers that join by referral, or nil. If
// one of those holds the resource's entry, the account of --bind is in them as its Owner.
func (t *target) referrals(servers []directory.Server, owners []int, password string) (*directory.Referrals, error) {
	spec := t.spec.Referrals
	if spec == nil {
		return nil, nil
	}
	r := &directory.Referrals{Hosts: spec.Hosts, Ports: spec.Ports, Bind: spec.Bind}
	var secretErr, tlsErr error
	r.Password, secretErr = t.cfg.Secret(*spec.Password)
	if spec.TLS != nil {
		r.TLS, tlsErr = pkitls.ClientFiles(*spec.TLS).Load(t.read)
	}
	if err := errors.Join(secretErr, tlsErr); err != nil {
		r.Unusable = t.cfg.Blame([]string{"directories", t.name, "referrals"}, err)
	}
	// Without the config's accounts no referral can be read, and the configured servers count as the owners.
	if t.Bind == "" || r.Unusable != nil || !slices.ContainsFunc(owners, t.hasAccount) {
		return r, nil
	}
	scout, err := t.dial(slices.Clone(servers), nil, "", r)
	if err != nil {
		return nil, err
	}
	defer scout.Close()
	r.Owner, err = scout.(*directory.Client).Owner(context.Background(), t.tree.Entries(t.resource)[0], t.Bind, password)
	return r, err
}

// hasAccount reports whether the config's own account for a server can be used.
func (t *target) hasAccount(server int) bool {
	secret := t.spec.Servers[server].Password
	if secret == nil {
		return true
	}
	_, err := t.cfg.Secret(*secret)
	return err == nil
}
