package directory

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/publicsuffix"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Referrals admits servers that are not configured, when a referral names them.
type Referrals struct {
	// Hosts are names, addresses, or "*." and a domain.
	Hosts []string
	// Ports defaults to 389 and 636.
	Ports []int
	// Bind may end in ",{suffix}", which stands for the subtree that the server was given.
	Bind, Password string
	// TLS may be nil, which trusts the system's authorities. It is used whatever a URL's scheme.
	TLS *tls.Config
	// Unusable, if set, is the error for every search that needs such a server.
	Unusable error
}

const ownSuffix = ",{suffix}"

// pattern is a checked [Referrals].
type pattern struct {
	Referrals
	hosts resource.Hosts
}

func newPattern(r Referrals, configured []Server) (*pattern, error) {
	p := &pattern{Referrals: r}
	if len(r.Hosts) == 0 {
		return nil, sdk.BadConfig("referrals.hosts", `list the hosts to which a referral may lead, such as "*.example.org"`)
	}
	for i, text := range r.Hosts {
		host, err := resource.ParseHosts([]string{text})
		if err == nil {
			err = checkBreadth(host[0])
		}
		if err != nil {
			return nil, sdk.BadConfig("referrals.hosts."+strconv.Itoa(i), "%v", err)
		}
		p.hosts = append(p.hosts, strings.Trim(host[0], "[]"))
	}
	if len(r.Ports) == 0 {
		p.Ports = []int{389, 636}
	}
	if i := slices.IndexFunc(r.Ports, func(port int) bool { return port < 1 || port > 65535 }); i >= 0 {
		return nil, sdk.BadConfig("referrals.ports."+strconv.Itoa(i), "%d is not a port", r.Ports[i])
	}
	switch account := strings.TrimSuffix(r.Bind, ownSuffix); {
	case account == "":
		return nil, sdk.BadConfig("referrals.bind", "name an account that is kept for these servers")
	case strings.Contains(strings.ToLower(account), "{suffix"):
		return nil, sdk.BadConfig("referrals.bind", `only the end may stand for the suffix, as in "cn=azbridge%s"`, ownSuffix)
	case r.Password == "" && r.Unusable == nil:
		return nil, sdk.BadConfig("referrals.password", "the password of %q is missing or empty", r.Bind)
	case r.TLS != nil && r.TLS.ServerName != "":
		return nil, sdk.BadConfig("referrals.tls.server_name", "each server's certificate must have the host that its referral names; remove this key")
	}
	if i := slices.IndexFunc(configured, func(s Server) bool { return !s.Personal && s.Password != "" && s.Password == r.Password }); i >= 0 {
		return nil, sdk.BadConfig("referrals.password", "it is also the password of servers.%d, and every server that matches would learn it; use another", i)
	}
	return p, nil
}

// checkBreadth refuses a wildcard beneath which strangers can have names.
func checkBreadth(host string) error {
	domain, wild := strings.CutPrefix(host, ".")
	if !wild {
		return nil
	}
	if _, err := netip.ParseAddr(strings.Trim(domain, "[]")); err == nil {
		return fmt.Errorf(`%s is an address, so it takes no "*."`, domain)
	}
	if public, _ := publicsuffix.PublicSuffix(domain); public == domain {
		return fmt.Errorf(`"*.%s" takes in the domains of others; name your own, such as "*.example.%[1]s"`, domain)
	}
	return nil
}

// match returns where to connect, if a referral's URL for a name may be followed.
func (p *pattern) match(raw string, asked name) (address, error) {
	where, target, err := parseLDAPURL(raw)
	if err != nil {
		return address{}, err
	}
	allows := func(a address) bool {
		port, _ := strconv.Atoi(a.effectivePort())
		return slices.Contains(p.Ports, port)
	}
	if ldaps := (address{secure: true, host: where.host}); !allows(where) && where.names(ldaps) {
		where = ldaps
	}
	switch {
	case !p.hosts.Contains(where.host) || strings.Contains(where.host, "*"):
		return address{}, errors.New("its host is not in referrals.hosts")
	case !allows(where):
		return address{}, errors.New("its port is not in referrals.ports")
	case target != "" && !SameDN(target, asked.dn):
		// Its entries would have names that may be someone else's.
		return address{}, errors.New("it leads to another DN than its own")
	}
	return where, checkURLQuery(raw)
}

// checkURLQuery refuses what a client that follows a URL must obey, and we would not (RFC 4516).
func checkURLQuery(raw string) error {
	const startTLS = "1.3.6.1.4.1.1466.20037"
	parts := append(strings.SplitN(strings.TrimSpace(raw), "?", 5), "", "", "", "")
	if parts[3] != "" {
		return errors.New("it has a filter")
	}
	for extension := range strings.SplitSeq(parts[4], ",") {
		plain, err := url.PathUnescape(extension)
		kind, critical := strings.CutPrefix(strings.TrimSpace(plain), "!")
		if err != nil || critical && kind != startTLS && !strings.EqualFold(kind, "StartTLS") {
			return errors.New("it has a critical extension")
		}
	}
	return nil
}

// Server returns the settings for one that has matched. They hold nothing of a configured server's.
func (r Referrals) Server(url, suffix string) Server {
	s := Server{URL: url, Suffix: suffix, StartTLS: !strings.HasPrefix(url, "ldaps:"), Bind: r.Bind, Password: r.Password, TLS: r.TLS, Unusable: r.Unusable}
	if account, own := strings.CutSuffix(r.Bind, ownSuffix); own {
		s.Bind = account + "," + suffix
	}
	return s
}

func (p *pattern) server(where address, suffix name) Server {
	scheme := "ldap://"
	if where.secure {
		scheme = "ldaps://"
	}
	return p.Server(scheme+where.String(), suffix.dn)
}

// replicas returns the servers that match among those to which d refers a name.
func (c *Client) replicas(d *domain, asked name, got reply) ([]address, error) {
	var found []address
	var fault error
	for _, raw := range got.referrals {
		where, err := c.pattern.match(raw, asked)
		if _, foreign := c.admit(got.from, []string{raw}, asked); d.delegated && foreign == nil {
			err = errors.New("it leads back to a configured server")
		}
		if fault = cmp.Or(fault, err); err == nil && len(found) < maxReferredReplicas &&
			!slices.ContainsFunc(found, func(a address) bool { return a.String() == where.String() }) {
			found = append(found, where)
		}
	}
	if len(found) == 0 {
		return nil, notFollowed(got.from, got.referrals, cmp.Or(fault, errors.New("it has no URL")).Error())
	}
	return found, nil
}

// cut returns the top of the subtree that d has delegated, and in which a name lies.
func (d *domain) cut(ctx context.Context, asked name, got reply) (name, error) {
	if top, err := parseName(got.matched); err == nil && asked.within(top) && top.depth() > d.suffix.depth() {
		return top, nil
	}
	// The server does not say where its referral stands, so it is the first name that it refers.
	rdns, err := dn.ParseEntry(asked.dn)
	if err != nil {
		return name{}, err
	}
	for depth := d.suffix.depth(); depth <= len(rdns); depth++ {
		top, err := parseName(rdns[len(rdns)-depth:].String())
		if err != nil {
			return name{}, err
		}
		if depth < len(rdns) {
			if there, err := d.ask(ctx, query{base: top, filter: anyEntry()}); err != nil {
				return name{}, err
			} else if !there.referred {
				continue
			}
		}
		if depth > d.suffix.depth() {
			return top, nil
		}
		break
	}
	return name{}, fmt.Errorf("%s should hold %.200s, but refers all of it to %s", got.from.config.URL, d.suffix.dn, quoteURLs(got.referrals))
}

// confine refuses a reply in which a delegated server speaks for a name that is not its own.
func (c *Client) confine(d *domain, q query, got reply) error {
	for _, entry := range got.entries {
		if !entry.name.within(d.suffix) || q.scope == sdk.ScopeBase && c.owner(entry.name) != c.owner(d.suffix) {
			return fmt.Errorf("%s was given %.200s, but answers for %.200q", got.from.config.URL, d.suffix.dn, entry.DN)
		}
	}
	return nil
}
