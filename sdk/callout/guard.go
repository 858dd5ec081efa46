package callout

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/name/secret"
	"github.com/azbridge/azbridge/internal/protocol/webtarget"
	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
)

// GuardConfig is a [Guard]'s settings. It needs BaseURL, and one of CA, Bearer and Subject.
type GuardConfig struct {
	// BaseURL is this service's own address, such as https://node1.example.org:8443.
	// The resource is that and the request's path, whatever Host header was sent.
	BaseURL string

	// CA is a file or CA folder with the authorities, and their revocation lists, of
	// users' certificates. It is read again when it changes. The subject is the DN of
	// the TLS client certificate, beneath any RFC 3820 proxies. Set the server's
	// ClientAuth to tls.RequestClientCert: crypto/tls would itself refuse a proxy.
	CA string
	// RequireCRL refuses a certificate whose issuer has no revocation list.
	RequireCRL bool
	// AllowLimitedProxy accepts Globus's limited proxies.
	AllowLimitedProxy bool
	// AllowSHA1 accepts SHA-1 in users' certificates and signatures.
	AllowSHA1 bool
	// AllowAnonymous asks about a request that has no subject, in place of refusing it.
	AllowAnonymous bool

	// SOAP takes the subject from the WS-Security signature of a SOAP 1.1 request,
	// and the action from the name of the first element in its Body.
	SOAP bool
	// SOAPActions gives, by operation, a SOAPAction that does not end in the
	// operation's name. Others that disagree with the Body are refused.
	SOAPActions map[string]string

	// Bearer replaces CA with the token in the Authorization header, which the server
	// verifies. The client must speak AuthZEN.
	Bearer bool
	// Subject replaces CA for a service that authenticates its users itself. It
	// returns "" for nobody, and for a log-in that it refuses. An error means that it
	// could not tell, and gives 503.
	Subject func(*http.Request) (string, error)
	// Action names a request's action; "" refuses it. The default is its method.
	// For the Destination of a COPY or MOVE it is called again with that URL, for the
	// request's method and for PUT.
	Action func(*http.Request) string
	// Params gives values that the policy's rules may read.
	Params func(*http.Request) sdk.Params
}

// Guard is middleware that lets a request through only on a Permit. It answers 403
// for Deny and for a subject that it cannot believe, and 503 for Indeterminate and
// for a subject that it cannot check, as when a revocation list has run out. With Bearer it
// answers 401 for a token that is missing or refused.
// Reasons go to the client's log, never to the user.
type Guard struct {
	config       GuardConfig
	origin, host string // of BaseURL
	client       *Client
	authorities  *reloading[pki.Store] // nil without a CA
	replays      xmlsig.Replays
}

// Guard makes middleware that asks through c.
func (c *Client) Guard(config GuardConfig) (*Guard, error) {
	config.BaseURL = strings.TrimRight(config.BaseURL, "/")
	base, err := resource.Reader{}.Parse(config.BaseURL) // only its host is kept
	switch {
	case err != nil || base.Host == "" || strings.ContainsAny(config.BaseURL, "?#"):
		return nil, fmt.Errorf("callout: BaseURL must be this service's address, such as https://node1.example.org, not %q", config.BaseURL)
	case config.Bearer && (config.CA != "" || config.Subject != nil || !c.link.get().CarriesTokens()):
		return nil, errors.New("callout: Bearer needs a client that speaks AuthZEN, and goes with neither CA nor Subject")
	case !config.Bearer && (config.CA == "") == (config.Subject == nil):
		return nil, errors.New("callout: a guard needs one of CA and Subject, or Bearer")
	case config.SOAP && (config.CA == "" || config.Action != nil || config.AllowAnonymous):
		return nil, errors.New("callout: SOAP needs CA, and goes with neither Action nor AllowAnonymous")
	}
	scheme, rest, _ := strings.Cut(config.BaseURL, "://")
	authority, _, _ := strings.Cut(rest, "/")
	g := &Guard{config: config, origin: scheme + "://" + authority, host: base.Host, client: c}
	if config.CA != "" {
		load := authoritiesAt(config.CA, c.log)
		if g.authorities, err = newReloading(c.log, load, func(*pki.Store) {}); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// Close stops watching the CA. It leaves the client open.
func (g *Guard) Close() {
	if g.authorities != nil {
		g.authorities.close()
	}
}

type subjectKey struct{}

// Subject returns the name for which a [Guard] permitted the request that has this
// context: a DN in RFC 4514 form, what GuardConfig.Subject gave, or whom a token named.
// It is "" for an anonymous request.
func Subject(ctx context.Context) string {
	subject, _ := ctx.Value(subjectKey{}).(string)
	return subject
}

// Wrap returns next behind the guard.
func (g *Guard) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r = r.WithContext(r.Context()) // a copy, whose body may be replaced
		q, answer := g.decide(w, r)
		if answer.Permitted() {
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), subjectKey{}, cmp.Or(answer.Subject, q.Subject))))
			return
		}
		level, status, message := slog.LevelInfo, http.StatusForbidden, "access denied"
		if answer.Decision != Deny {
			level, status, message = slog.LevelWarn, http.StatusServiceUnavailable, "access could not be decided; try again later"
			w.Header().Set("Retry-After", "1")
		} else if g.config.Bearer && (answer.BadToken || q.Token == "") {
			status, message = http.StatusUnauthorized, "a valid bearer token is needed"
			w.Header().Set("WWW-Authenticate", webtarget.Challenge(answer.BadToken))
		}
		g.client.log.Log(r.Context(), level, "request refused",
			"decision", answer.Decision.String(), "subject", q.Subject, "resource", secret.Redact(q.Resource), "action", q.Action, "reason", answer.Reason)
		w.Header().Set("Cache-Control", "no-store")
		if g.config.SOAP {
			writeFault(w, status, message)
		} else {
			http.Error(w, message, status)
		}
	})
}

// target is a resource that a request touches, and what it does there.
type target struct {
	resource string
	actions  []string
}

func (g *Guard) decide(w http.ResponseWriter, r *http.Request) (q Question, answer Answer) {
	var actions []string
	var destinations []target
	var err error
	if g.config.Bearer {
		q.Token, err = g.readBearer(r)
	}
	var refused error
	q.Resource, refused = webtarget.URL(g.config.BaseURL, sentPath(r.URL))
	if err = cmp.Or(err, refused); err == nil {
		if g.config.SOAP {
			q.Subject, actions, destinations, err = g.readSOAP(w, r, q.Resource)
		} else if q.Subject, err = g.readSubject(r); err == nil {
			actions, destinations, err = g.readActions(r)
		}
	}
	switch {
	case errors.Is(err, xmlsig.ErrBusy), errors.Is(err, pki.ErrRevocationUnknown), errors.Is(err, errLogin):
		return q, Answer{Reason: err.Error()}
	case err != nil:
		return q, Answer{Decision: Deny, Reason: err.Error()}
	case g.config.Params != nil:
		q.Params = g.config.Params(r)
	}
	for _, t := range append([]target{{q.Resource, actions}}, destinations...) {
		q.Resource = t.resource
		for _, q.Action = range t.actions {
			if answer = g.client.Ask(r.Context(), q); !answer.Permitted() {
				return q, answer
			}
		}
	}
	return q, answer
}

// sentPath returns a path with its escapes as they were sent. EscapedPath alone
// turns %2F into a slash if some other character was sent bare.
func sentPath(u *url.URL) string {
	path := u.EscapedPath()
	if decoded, err := url.PathUnescape(u.RawPath); err == nil && decoded == u.Path {
		path = u.RawPath
	}
	return "/" + strings.TrimPrefix(path, "/") // http.StripPrefix may have taken the slash
}

var errLogin = errors.New("the service could not tell who the user is")

func (g *Guard) readSubject(r *http.Request) (subject string, err error) {
	switch {
	case g.config.Bearer:
		return "", nil
	case g.config.Subject != nil:
		if subject, err = g.config.Subject(r); err != nil {
			err = fmt.Errorf("%w: %w", errLogin, err)
		}
	case r.TLS != nil && len(r.TLS.PeerCertificates) > 0:
		subject, err = g.verify(r.TLS.PeerCertificates, x509.ExtKeyUsageClientAuth)
	}
	if err != nil {
		return "", err
	}
	if subject == "" && !g.config.AllowAnonymous {
		return "", errors.New("the request has no subject, and AllowAnonymous is not set")
	}
	return subject, nil
}

// readActions returns what a request does at its own URL, and at its WebDAV destination.
func (g *Guard) readActions(r *http.Request) (actions []string, destinations []target, err error) {
	methods, err := webtarget.Methods(r.Method, r.Header)
	if err != nil {
		return nil, nil, err
	}
	if actions, err = g.actions(r, r.URL, methods); err != nil {
		return nil, nil, err
	}
	authority, path, err := webtarget.Destination(methods, r.Header)
	if path == "" {
		return actions, nil, err
	}
	if named := hostOf(authority); authority != "" && (named == "" || named != g.host && named != hostOf(r.Host)) {
		return nil, nil, fmt.Errorf("the Destination is on another host, %.100q", authority)
	}
	// Behind http.StripPrefix the header keeps its prefix. The service may take that
	// off, or take the whole path as one of its own.
	for _, name := range slices.Compact([]string{g.origin + path, g.config.BaseURL + path}) {
		own, below := strings.CutPrefix(name, g.config.BaseURL+"/")
		if !below {
			own = path[1:]
		}
		at, err := url.ParseRequestURI("/" + own)
		if err != nil {
			return nil, nil, fmt.Errorf("the Destination: %w", err)
		}
		there, err := g.actions(r, at, methods)
		if err != nil {
			return nil, nil, err
		}
		if g.config.Action != nil {
			if put := g.action(r, at, http.MethodPut); put != "" && !slices.Contains(there, put) {
				there = append(there, put)
			}
		}
		destinations = append(destinations, target{name, there})
	}
	return actions, destinations, nil
}

// hostOf returns the canonical host of an authority, or "" if it has none.
func hostOf(authority string) string {
	return resource.HostOf("https://" + authority)
}

// actions names each method's action at a URL.
func (g *Guard) actions(r *http.Request, at *url.URL, methods []string) ([]string, error) {
	if g.config.Action == nil {
		return methods, nil
	}
	actions := make([]string, len(methods))
	for i, method := range methods {
		if actions[i] = g.action(r, at, method); actions[i] == "" {
			return nil, errors.New("the request has no action")
		}
	}
	return actions, nil
}

func (g *Guard) action(r *http.Request, at *url.URL, method string) string {
	variant := *r
	variant.Method, variant.URL = method, at
	action := g.config.Action(&variant)
	r.Body = variant.Body // Action may have read it and put back a copy
	return action
}

// verify returns the DN that a chain proves.
func (g *Guard) verify(chain []*x509.Certificate, usage x509.ExtKeyUsage) (string, error) {
	opts := pki.Options{Usage: usage, Proxies: pki.FullProxies, AllowSHA1: g.config.AllowSHA1, RequireCRL: g.config.RequireCRL}
	if g.config.AllowLimitedProxy {
		opts.Proxies = pki.LimitedProxies
	}
	identity, err := g.authorities.get().Verify(chain, opts)
	if err == nil && identity.Subject == "" {
		err = errors.New("the certificate has no subject name that can be read")
	}
	return identity.Subject, err
}
