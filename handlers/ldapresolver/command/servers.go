package command

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/handlers/ldapresolver/internal/resourcetree"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/tool/cli"
	"github.com/azbridge/azbridge/internal/trust/pki/pkitls"
	"github.com/azbridge/azbridge/sdk"
)

// servers is a directory of LDAP servers. It decides which of them gets a user's password.
type servers struct {
	// reader has the config's accounts, as in opts. Where the user cannot read a password,
	// the server is Unusable, or has the user's own account once logIn has been called.
	reader *directory.Client
	opts   directory.Options
	// configured is how many of opts.Servers the config lists.
	configured int
	// noTLS says, by URL or [directory.Referred], why no account can be used on a server.
	noTLS   map[string]error
	logins  directory.Logins
	clients []*directory.Client
}

// holder is the replicas of one suffix.
type holder struct {
	suffix   string
	replicas []directory.Server
	// referred is true if a referral names them, and the config does not.
	referred bool
}

func (h holder) String() string {
	var urls []string
	for _, replica := range h.replicas {
		urls = append(urls, replica.URL)
	}
	return strings.Join(urls, " or ")
}

// configuredServers puts up with secrets that cannot be read: an owner may have no access to
// other domains' files, and rarely needs them.
func (t *target) configuredServers() (_ *servers, err error) {
	s := &servers{configured: len(t.spec.Servers), noTLS: map[string]error{}}
	blame := func(err error, key ...string) error {
		if err == nil {
			return nil
		}
		return t.cfg.Blame(append([]string{"directories", t.name}, key...), err)
	}
	for i, spec := range t.spec.Servers {
		server := directory.Server{URL: spec.URL, Suffix: spec.Suffix, Bind: spec.Bind, StartTLS: spec.StartTLS, RSAKeyExchange: spec.InsecureRSAKeyExchange}
		var secretErr, tlsErr error
		if spec.Password != nil {
			server.Password, secretErr = t.cfg.Secret(*spec.Password)
		}
		if spec.TLS != nil {
			server.TLS, tlsErr = pkitls.ClientFiles(*spec.TLS).Load(t.read)
		}
		if server.Unusable = blame(errors.Join(secretErr, tlsErr), "servers", strconv.Itoa(i)); server.Unusable != nil {
			server.Bind, server.Password = "", ""
		}
		if tlsErr != nil {
			s.noTLS[spec.URL] = blame(tlsErr, "servers", strconv.Itoa(i))
		}
		s.opts.Servers = append(s.opts.Servers, server)
	}
	if spec := t.spec.Referrals; spec != nil {
		r := &directory.Referrals{Hosts: spec.Hosts, Ports: spec.Ports, Bind: spec.Bind}
		var secretErr, tlsErr error
		if r.Password, secretErr = t.cfg.Secret(*spec.Password); spec.TLS != nil {
			r.TLS, tlsErr = pkitls.ClientFiles(*spec.TLS).Load(t.read)
		}
		r.Unusable, s.noTLS[directory.Referred] = blame(errors.Join(secretErr, tlsErr), "referrals"), blame(tlsErr, "referrals")
		s.opts.Referrals = r
	}
	s.reader, err = s.dial(s.opts)
	return s, blame(err)
}

func (s *servers) dial(opts directory.Options) (*directory.Client, error) {
	opts.Logins = &s.logins
	client, err := directory.Dial(opts)
	if err == nil {
		s.clients = append(s.clients, client)
	}
	return client, err
}

func (s *servers) close() {
	for _, client := range s.clients {
		_ = client.Close() // it only drops connections
	}
}

// holder returns the servers of a name, among the configured ones and those to which the reader
// has been referred so far. They have the reader's account.
func (s *servers) holder(name string) (h holder) {
	known := slices.Clone(s.opts.Servers)
	for _, health := range s.reader.Health() {
		if health.Referred {
			known = append(known, s.opts.Referrals.Server(health.URL, health.Suffix))
		}
	}
	for _, i := range directory.Owners(known, name) {
		h = holder{known[i].Suffix, append(h.replicas, known[i]), i >= s.configured}
	}
	return h
}

// as returns a holder's servers with a user's account. Those that only a referral names get no
// password but that of an account in their own subtree, since it is not the user who chose them.
func (s *servers) as(h holder, login *cli.Login) (holder, error) {
	if h.referred && !directory.Within(login.Bind, h.suffix) {
		return h, fmt.Errorf("a referral gives %s to %s, which gets no password but that of an account under that DN; %s is not one", h.suffix, h, login.Bind)
	}
	password, err := login.Password()
	h.replicas = slices.Clone(h.replicas)
	for i := range h.replicas {
		server := &h.replicas[i]
		server.Personal = true
		if server.Bind, server.Password, server.Unusable = login.Bind, password, s.noTLS[server.URL]; h.referred {
			server.Unusable = s.noTLS[directory.Referred]
		}
	}
	return h, err
}

// logIn returns the directory with a user's account on the servers that hold an entry, and on no others.
func (s *servers) logIn(ctx context.Context, entry string, login *cli.Login) (directory.Directory, error) {
	h, err := s.locate(ctx, entry, login.Bind)
	if err != nil {
		return nil, err
	}
	own, err := s.as(h, login)
	if err != nil {
		return nil, err
	}
	opts := s.opts
	opts.Servers = slices.Clone(opts.Servers)
	if h.referred {
		opts.Servers = append(opts.Servers, own.replicas...)
	} else {
		for n, i := range directory.Owners(opts.Servers, entry) {
			opts.Servers[i] = own.replicas[n]
		}
	}
	client, err := s.dial(opts)
	if err == nil && !h.usable() {
		s.reader, s.opts = client, opts
	}
	return client, err
}

func (h holder) usable() bool {
	return !slices.ContainsFunc(h.replicas, func(s directory.Server) bool { return s.Unusable != nil })
}

// locate is holder, after following the referrals to an entry with the config's accounts. If
// they cannot be followed, a department's password must not go to the parent in its place.
func (s *servers) locate(ctx context.Context, entry, account string) (holder, error) {
	h := s.holder(entry)
	domain := resourcetree.DomainOf(account).String()
	deeper := directory.Within(entry, domain) && !directory.Within(h.suffix, domain)
	if s.opts.Referrals == nil && (!deeper || !h.usable()) {
		return h, nil
	}
	ctx, cancel := context.WithTimeout(ctx, timeout/2)
	defer cancel()
	_, err := s.reader.Search(ctx, sdk.Search{Base: entry})
	if h = s.holder(entry); err != nil && !errors.Is(err, sdk.ErrNoSuchEntry) && deeper && !h.referred {
		return h, fmt.Errorf("cannot tell which server holds %s, so the password of %s was sent to none: %w", domain, account, err)
	}
	return h, nil
}

// alone returns a client of a holder's servers, which knows no others and so follows no referral.
func (s *servers) alone(h holder) (*directory.Client, error) {
	return directory.Dial(directory.Options{Servers: h.replicas, Logins: &s.logins})
}

// apply makes changes on a holder's servers, which have a user's account.
func (s *servers) apply(ctx context.Context, h holder, changes []directory.Change) (url string, done int, err error) {
	client, err := s.alone(h)
	if err != nil {
		return "", 0, err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return client.Apply(ctx, changes)
}
