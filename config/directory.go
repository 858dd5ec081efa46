package config

import "strings"

// Directory is a tree of LDAP servers, or an LDIF file that stands in for one.
type Directory struct {
	// LDIF is the file of an embedded directory, which needs no server.
	LDIF string `json:"ldif"`
	// Servers are the only servers that are contacted, but for those that "referrals"
	// admits. The first is the root, and servers with the same suffix are replicas.
	Servers []Server `json:"servers"`
	// Referrals admits further servers, when a referral names them.
	Referrals *Referrals `json:"referrals"`
}

// Referrals says to which servers a referral may lead, and how to use them. They are
// reached only over TLS, and each speaks only for the subtree that was referred to it.
type Referrals struct {
	// Hosts are names or addresses. A name that starts with "*." stands for all beneath that domain.
	Hosts []string `json:"hosts"`
	// Ports are the ports that a referral may name. The default is 389 and 636.
	Ports []int `json:"ports"`
	// Bind is an account that is kept for these servers. If it ends in ",{suffix}", each has it in its own subtree.
	Bind string `json:"bind"`
	// Password is the account's password, which each of these servers learns.
	Password *Secret `json:"password"`
	// TLS says how to verify them. It takes no server_name.
	TLS *ClientTLS `json:"tls"`
}

// Server is one LDAP server, and the account to use there.
type Server struct {
	// URL is ldap://host[:port] or ldaps://host[:port].
	URL string `json:"url"`
	// Suffix is the DN of the part of the tree that the server holds.
	Suffix string `json:"suffix"`
	// Bind is the account's name. Without it, searches are anonymous.
	Bind string `json:"bind"`
	// Password is the account's password.
	Password *Secret `json:"password"`
	// StartTLS upgrades an ldap:// connection before the bind.
	StartTLS bool `json:"starttls"`
	// TLS says how to verify the server. With an ldap:// URL it implies StartTLS.
	TLS *ClientTLS `json:"tls"`
	// InsecureRSAKeyExchange admits a server whose TLS has no forward secrecy.
	InsecureRSAKeyExchange bool `json:"insecure_rsa_key_exchange"`
}

func (d Directory) check(c *checker) {
	if count(d.LDIF != "", len(d.Servers) > 0) != 1 {
		c.failf(`give one of "ldif" and "servers"`)
	}
	for i := range d.Servers {
		d.Servers[i].check(c.at("servers").item(i))
	}
	if at := c.at("referrals"); d.Referrals != nil && d.LDIF != "" {
		at.failf(`an LDIF file has no referrals; this key goes with "servers"`)
	} else if d.Referrals != nil || at.given() {
		d.Referrals.check(at)
	}
}

func (r *Referrals) check(c *checker) {
	if r == nil || len(r.Hosts) == 0 || r.Bind == "" || r.Password == nil {
		c.failf(`give "hosts", and the "bind" and "password" of an account that is kept for them`)
		return
	}
	c.at("ports").notEmpty(len(r.Ports))
	r.Password.check(c.at("password"))
	r.TLS.check(c.at("tls"))
}

func (s *Server) check(c *checker) {
	if s.URL == "" || s.Suffix == "" {
		c.failf(`a server needs a "url" and a "suffix"`)
	}
	if (s.Bind != "") != (s.Password != nil) {
		c.failf(`"bind" and "password" go together`)
	}
	if s.Password != nil {
		s.Password.check(c.at("password"))
	}
	s.TLS.check(c.at("tls"))
	plain := !s.StartTLS && strings.HasPrefix(strings.ToLower(strings.TrimSpace(s.URL)), "ldap://")
	if tls := c.at("tls"); plain && (s.TLS != nil || tls.given()) {
		s.StartTLS = true // for a "tls" with no value, which leaves no other trace
		c.cfg.warnings = append(c.cfg.warnings, c.cfg.Errorf(tls.key, `with an ldap:// URL this means StartTLS; add "starttls: true", or remove "tls"`))
	}
}

// ClientTLS is how azbridge verifies a server, and proves itself to it.
type ClientTLS struct {
	// CA is a PEM file of the authorities to trust, in place of the system's.
	CA string `json:"ca"`
	// Cert is a PEM file with a client certificate and its chain.
	Cert string `json:"cert"`
	// Key is a PEM file with that certificate's key.
	Key string `json:"key"`
	// ServerName is the name that the server's certificate must have, if it is not
	// the host in the URL.
	ServerName string `json:"server_name"`
}

func (t *ClientTLS) check(c *checker) {
	if t != nil && (t.Cert != "") != (t.Key != "") {
		c.failf(`"cert" and "key" go together`)
	}
}
