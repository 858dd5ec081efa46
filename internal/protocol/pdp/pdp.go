// Package pdp asks other authorization servers, over SAML or AuthZEN, with failover.
// It is the part that sdk/callout and handlers/remote share; each brings its own
// way to make an HTTP request.
package pdp

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/azbridge/azbridge/internal/name/loopback"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/internal/protocol/authzen"
	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/sdk"
)

// ViaHeader lists the servers that a question has passed through.
const ViaHeader = "Azbridge-Via"

// The protocols.
const (
	SAML2   = "saml2"
	SAML1   = "saml1"
	OGSA    = "ogsa"
	AuthZEN = "authzen"
)

// rest is how long a server that has failed is asked last.
const rest = 2 * time.Second

// Options are a [Client]'s settings. An error about Servers or Protocol is a [*sdk.ConfigError].
type Options struct {
	// Servers are the URLs of equivalent servers, best first.
	Servers []string
	// Protocol defaults to AuthZEN for a URL that ends in its evaluation path, and
	// otherwise to SAML2.
	Protocol string
	Issuer   string
	Token    string
	// Signer, if set, signs each query.
	Signer *xmlsig.Signer
	// ReplySigners, if set, are the only certificates that may sign a reply, and one must.
	ReplySigners      []*x509.Certificate
	InsecurePlainHTTP bool
	HTTP              func(context.Context, sdk.HTTPRequest) (sdk.HTTPResponse, error)
}

// Client is safe for concurrent use.
type Client struct {
	opts    Options
	servers []*server
	born    time.Time
}

type server struct {
	url, name, protocol string
	// restsUntil is a time since the client was born, or 0 while the server works.
	restsUntil atomic.Int64
}

// New checks the options. It contacts nobody.
func New(opts Options) (*Client, error) {
	if len(opts.Servers) == 0 {
		return nil, sdk.BadConfig("servers", "give the URL of at least one server")
	}
	if known := []string{SAML2, SAML1, OGSA, AuthZEN}; opts.Protocol != "" && !slices.Contains(known, opts.Protocol) {
		return nil, sdk.BadConfig("protocol", "there is no protocol %q%s", opts.Protocol, sdk.Suggest(opts.Protocol, known))
	}
	if opts.Token = strings.TrimSpace(opts.Token); strings.ContainsFunc(opts.Token, unicode.IsControl) {
		return nil, errors.New("the token must be one line of text")
	}
	c := &Client{opts: opts, born: time.Now()}
	for i, address := range opts.Servers {
		s, err := opts.server(address)
		if err != nil {
			return nil, sdk.BadConfig(fmt.Sprintf("servers.%d", i), "%v", err)
		}
		c.servers = append(c.servers, s)
	}
	return c, nil
}

func (o *Options) server(address string) (*server, error) {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil {
		return nil, errors.New("want a URL with no user name, such as https://pdp.example.org:8443")
	}
	s := &server{name: u.Scheme + "://" + u.Host, protocol: cmp.Or(o.Protocol, SAML2)}
	switch path := strings.TrimRight(u.Path, "/"); {
	case strings.HasSuffix(path, authzen.EvaluationPath):
		s.protocol, u.Path = cmp.Or(o.Protocol, AuthZEN), path
	case s.protocol == AuthZEN:
		u.Path = path + authzen.EvaluationPath
	case path == "":
		u.Path = "/saml"
	}
	s.url = u.String()
	exposed := u.Scheme == "http" && !loopback.Is(u.Hostname()) && !o.InsecurePlainHTTP
	switch {
	case s.protocol == AuthZEN && (o.Signer != nil || o.ReplySigners != nil):
		return nil, errors.New("AuthZEN messages have no signatures; use TLS, or SAML")
	case exposed && o.Token != "":
		return nil, fmt.Errorf("the token would reach %s in the clear; use https, or allow insecure plain HTTP", s.name)
	case exposed:
		// Signed replies are not enough: they repeat neither the parameters nor who asked.
		return nil, fmt.Errorf("anyone on the way to %s could forge a Permit, or change the question; use https, or allow insecure plain HTTP", s.name)
	default:
		return s, nil
	}
}

// CarriesTokens reports whether every server can be sent a [Question.Token].
func (c *Client) CarriesTokens() bool {
	return !slices.ContainsFunc(c.servers, func(s *server) bool { return s.protocol != AuthZEN })
}

// Question is what to ask. An empty Subject is anonymous.
type Question struct {
	Subject, Format string
	// Token stands in place of Subject. Only AuthZEN can carry it.
	Token    string
	Resource string
	Actions  []sdk.Action
	Params   sdk.Params
	Via      []string
}

// Ruling is the answer for one action.
type Ruling struct {
	saml.Ruling
	// Subject is whom a token named, with a Permit. BadToken marks the Deny of one that is refused.
	Subject  string
	BadToken bool
}

// Ask returns a ruling for each action. The servers are asked in turn about the
// actions that are still Indeterminate, each within an equal share of the time that
// ctx has left. A Deny is final. So is a Permit with an obligation, which is
// Indeterminate: nobody here can carry it out, and the next server may not know of it.
func (c *Client) Ask(ctx context.Context, q Question) []Ruling {
	rulings, actions := make([]Ruling, len(q.Actions)), q.Actions
	order, settled := c.order(), make([]bool, len(actions))
	for n, s := range order {
		var open []int
		q.Actions = nil
		for i := range rulings {
			if !settled[i] {
				open, q.Actions = append(open, i), append(q.Actions, actions[i])
			}
		}
		if len(open) == 0 {
			break
		}
		got, err := c.attempt(ctx, s, &q, len(order)-n)
		for j, i := range open {
			switch {
			case err != nil:
				addCause(&rulings[i], s, err.Error())
			case got[j].Decision == decision.Indeterminate:
				addCause(&rulings[i], s, cmp.Or(got[j].Reason, "it could not decide"))
			case got[j].Decision == decision.Permit && got[j].obligation != "":
				addCause(&rulings[i], s, fmt.Sprintf("its Permit has an obligation, which cannot be carried out here: %.200s", got[j].obligation))
				settled[i] = true
			default:
				rulings[i], settled[i] = got[j].Ruling, true
			}
		}
		if _, ours := errors.AsType[unsendable](err); ours || ctx.Err() != nil {
			break
		}
	}
	return rulings
}

func addCause(ruling *Ruling, s *server, cause string) {
	if ruling.Reason != "" {
		ruling.Reason += "; "
	}
	ruling.Reason += s.name + ": " + secret.Redact(cause)
}

// order puts resting servers last. When a rest ends, one question finds out whether
// the server is back, so that the others do not wait for one that hangs.
func (c *Client) order() []*server {
	var working, resting []*server
	now := time.Since(c.born)
	for _, s := range c.servers {
		if until := s.restsUntil.Load(); until == 0 || int64(now) >= until && s.restsUntil.CompareAndSwap(until, int64(now+rest)) {
			working = append(working, s)
		} else {
			resting = append(resting, s)
		}
	}
	return append(working, resting...)
}

func (c *Client) attempt(whole context.Context, s *server, q *Question, serversLeft int) ([]answer, error) {
	ctx := whole
	if deadline, ok := ctx.Deadline(); ok && serversLeft > 1 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Until(deadline)/time.Duration(serversLeft))
		defer cancel()
	}
	ask := c.askSAML
	if s.protocol == AuthZEN {
		ask = c.askAuthZEN
	} else if q.Token != "" {
		return nil, unsendable{errors.New("a token can be sent only by AuthZEN")}
	}
	rulings, err := ask(ctx, s, q)
	switch _, ours := errors.AsType[unsendable](err); {
	case err == nil:
		s.restsUntil.Store(0)
	case !ours && !errors.Is(whole.Err(), context.Canceled):
		s.restsUntil.Store(int64(time.Since(c.born) + rest))
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = errors.New("no answer in time")
	}
	return rulings, err
}

// unsendable is a fault of the question, and not of a server.
type unsendable struct{ error }
