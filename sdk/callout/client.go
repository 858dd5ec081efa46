// Package callout is the service's side of authorization. A [Client] asks azbridge,
// or any SAML or AuthZEN server, and a [Guard] puts that question in front of a
// net/http handler. Both fail closed.
package callout

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/internal/protocol/pdp"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
)

// Protocol is how a [Client] talks to its servers.
type Protocol string

// The protocols.
const (
	SAML2   Protocol = pdp.SAML2   // SAML 2.0 AuthzDecisionQuery
	SAML1   Protocol = pdp.SAML1   // SAML 1.1 AuthorizationDecisionQuery
	OGSA    Protocol = pdp.OGSA    // SAML 1.0 with the extension of Globus Toolkit 4
	AuthZEN Protocol = pdp.AuthZEN // AuthZEN 1.0 evaluation
)

// Config is a [Client]'s settings. Only Servers is required. The files are read
// again when they change.
type Config struct {
	// Servers are the URLs of equivalent servers, best first. One with no path gets
	// the protocol's usual path.
	Servers []string
	// Protocol defaults to AuthZEN for a URL that ends in /access/v1/evaluation, and
	// otherwise to SAML2.
	Protocol Protocol
	// Timeout is the time for one question, shared among the servers. The default is 5s.
	Timeout time.Duration

	// CA is a file or CA folder with the authorities, and their revocation lists, of
	// the servers' TLS certificates. The default is the system's.
	CA string
	// Cert and Key are PEM files with this service's certificate, for mutual TLS
	// and for Sign. Key may be left out if Cert holds it.
	Cert, Key string
	// TokenFile holds this service's bearer token.
	TokenFile string
	// Sign signs each SAML query.
	Sign bool
	// ReplySigners is a PEM file with the servers' own signing certificates. With it,
	// a SAML reply that none of them signed is refused.
	ReplySigners string
	// Issuer names this service in SAML queries, and is the audience that it accepts.
	Issuer string
	// InsecurePlainHTTP allows http beyond loopback. Even with ReplySigners, someone
	// on the way may be able to change a question's Params.
	InsecurePlainHTTP bool

	// Log hears of files that could not be read again, and of a [Guard]'s refusals.
	// The default is [slog.Default].
	Log *slog.Logger
}

// Client asks authorization servers. Make one and share it: it is safe for
// concurrent use.
type Client struct {
	timeout time.Duration
	log     *slog.Logger
	link    *reloading[link]
}

// New reads the files that config names. It contacts nobody.
func New(config Config) (*Client, error) {
	if config.Timeout < 0 {
		return nil, errors.New("callout: the timeout is negative")
	}
	c := &Client{timeout: cmp.Or(config.Timeout, 5*time.Second), log: cmp.Or(config.Log, slog.Default())}
	var err error
	loadCA := authoritiesAt(config.CA, c.log)
	connect := func(files pki.Files) (*link, error) { return config.connect(files, loadCA) }
	if c.link, err = newReloading(c.log, connect, (*link).close); err != nil {
		return nil, err
	}
	return c, nil
}

// Close stops watching the files and closes idle connections.
func (c *Client) Close() { c.link.close() }

// Question asks whether a subject may do an action on a resource.
type Question struct {
	// Subject is a distinguished name or any other name. Empty is anonymous.
	Subject string
	// Resource is usually a URL. Never build it from a request's Host header.
	Resource string
	Action   string
	// Params are values that the policy's rules may read.
	Params sdk.Params

	// Format is the subject's SAML name format. A DN gets X509SubjectName by default.
	Format string
	// Namespace is the action's SAML namespace. The default is OGSA's for operations.
	Namespace string
	// Token is the user's bearer token, in place of Subject, for azbridge to verify. It needs AuthZEN.
	Token string
}

// Decision is what the servers said. The zero value is Indeterminate.
type Decision uint8

// The decisions. Only Permit allows anything.
const (
	Indeterminate = Decision(decision.Indeterminate) // nobody could tell
	Deny          = Decision(decision.Deny)
	Permit        = Decision(decision.Permit)
)

func (d Decision) String() string { return decision.Decision(d).String() }

// Answer is a decision and its reason.
type Answer struct {
	Decision Decision
	// Reason is the server's, if it gave one, or else why there is no decision. It is
	// for logs, not for the subject.
	Reason string
	// Subject is whom a question's Token named. It comes only with a Permit.
	Subject string
	// BadToken marks a Deny of the Token itself.
	BadToken bool
}

// Permitted reports whether the decision is Permit.
func (a Answer) Permitted() bool { return a.Decision == Permit }

// Ask asks the servers in turn until one says Permit or Deny in a reply that passes
// every check. Any failure is an Indeterminate answer. There is no error to return,
// so that its absence cannot be taken for permission.
func (c *Client) Ask(ctx context.Context, q Question) Answer {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	ruling := c.link.get().Ask(ctx, pdp.Question{
		Subject: q.Subject, Token: q.Token, Format: q.Format, Resource: q.Resource, Params: q.Params,
		Actions: []sdk.Action{{Name: q.Action, Namespace: q.Namespace}},
	})[0]
	answer := Answer{Decision: Decision(ruling.Decision), Reason: ruling.Reason, BadToken: ruling.BadToken}
	if q.Token != "" {
		answer.Subject = ruling.Subject
	}
	return answer
}
