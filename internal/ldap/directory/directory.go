// Package directory searches an LDAP directory: a tree of real servers, or an LDIF
// file held in memory. Either way a result is whole or there is an error, and "no
// such entry" is said only on the word of the server that holds the name.
package directory

import (
	"context"
	"crypto/tls"
	"log/slog"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// Directory is a tree of entries. It is safe for concurrent use.
type Directory interface {
	// Search behaves as [sdk.Host] describes, and ignores search.Directory.
	Search(ctx context.Context, search sdk.Search) ([]sdk.Entry, error)
	// Suffix is the DN of the root of the tree.
	Suffix() string
	// Health gives the last known state of each server, and does no I/O.
	Health() []Health
	Close() error
}

// Options describes a tree of servers.
type Options struct {
	// Servers starts with the root. Those with one suffix are replicas, preferred in
	// this order.
	Servers []Server
	// Referrals admits further servers. It may be nil.
	Referrals *Referrals
	// Log is told when a server fails and when it is back. It may be nil.
	Log *slog.Logger
	// Logins is shared by clients that may use the same accounts. It may be nil.
	Logins *Logins
	// Probe has idle servers checked in the background, so that their health is known.
	Probe bool
}

// Referred stands for all the servers that [Referrals] admits. Others choose their URLs.
const Referred = "(referred)"

// Server is one LDAP server and our account on it.
type Server struct {
	// URL is ldap://host[:port] or ldaps://host[:port].
	URL    string
	Suffix string
	// Bind and Password are both empty for anonymous access.
	Bind, Password string
	// Personal says that they are a user's own, given for one command, and not the config's.
	Personal bool
	StartTLS bool
	// TLS may be nil, which trusts the system's authorities. With an ldap:// URL it
	// implies StartTLS.
	TLS *tls.Config
	// RSAKeyExchange also offers the cipher suites that have no forward secrecy.
	RSAKeyExchange bool
	// Unusable, if set, is the error for every search that needs this server.
	Unusable error
}

// Health is the last known state of a server.
type Health struct {
	URL    string `json:"url"`
	Suffix string `json:"suffix"`
	// Error says why the server last failed. It is empty if the server has answered
	// since, or was never asked.
	Error string `json:"error,omitempty"`
	// Since is when the server entered this state. It is zero if it was never asked.
	Since time.Time `json:"since,omitzero"`
	// Referred is true if a referral names the server, and the options do not.
	Referred bool `json:"referred,omitempty"`
	// Usage counts the exchanges for this suffix.
	Usage Usage `json:"-"`
}

// Limits on one search.
const (
	defaultTimeout = time.Minute // if the context has no deadline
	maxHops        = 8           // referrals in a row
	maxBranches    = 1024        // referrals beneath the base
	maxReplyBytes  = 256 << 20   // from one server
)
