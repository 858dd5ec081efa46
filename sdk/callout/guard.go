package callout

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"

	"github.com/azbridge/azbridge/internal/pki"
	"github.com/azbridge/azbridge/internal/resource"
	"github.com/azbridge/azbridge/internal/webtarget"
	"github.com/azbridge/azbridge/internal/xmlsig"
	"github.com/azbridge/azbridge/sdk"
)

// GuardConfig is a [Guard]'s settings. It needs BaseURL, and CA or Subject.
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

	// Subject replaces CA for a service that authenticates its users itself. It
	// returns "" for nobody, and for a log-in that it refuses. An error means that it
	// could not tell, and gives 503.
	Subject func(*http.Request) (string, error)
	// Action names a request's action; "" refuses it. The default is its method.
	Action func(*http.Request) string
	// Params gives values that the policy's rules may read.
	Params func(*http.Request) sdk.Params
}

// Guard is middleware that lets a request through only on a Permit. It answers 403
// for Deny and for a subject that it cannot believe, and 503 for Indeterminate and
// for a subject that it cannot check, as when a revocation list has run out.
// Reasons go to the client's log, never to the user.
type Guard struct {
	config      GuardConfig
	client      *Client
	authorities *reloading[pki.Store] // nil without a CA
	replays     xmlsig.Replays
}

// Guard makes middleware that asks through c.
func (c *Client) Guard(config GuardConfig) (*Guard, error) {
	config.BaseURL = strings.TrimRight(config.BaseURL, "/")
	switch base, err := resource.Parse(config.BaseURL); {
	case err != nil || base.Host == "" || strings.ContainsAny(config.BaseURL, "?#"):
		return nil, fmt.Errorf("callout: BaseURL must be this service's address, such as https://node1.example.org, not %q", config.BaseURL)
	case (config.CA == "") == (config.Subject == nil):
		return nil, errors.New("callout: a guard needs one of CA and Subject")
	case config.SOAP && (config.CA == "" || config.Action != nil || config.AllowAnonymous):
		return nil, errors.New("callout: SOAP needs CA, and goes with neither Action nor AllowAnonymous")
	}
	g := &Guard{config: config, client: c}
	if config.CA != "" {
		load := func(files pki.Files) (*pki.Store, error) { return pki.LoadStore(files, config.CA) }
		var err error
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
// context: a DN in RFC 4514 form, or what GuardConfig.Subject gave. It is "" for an
// anonymous request.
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
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), subjectKey{}, q.Subject)))
			return
		}
		level, status, message := slog.LevelInfo, http.StatusForbidden, "access denied"
		if answer.Decision != Deny {
			level, status, message = slog.LevelWarn, http.StatusServiceUnavailable, "access could not be decided; try again later"
			w.Header().Set("Retry-After", "1")
		}
		g.client.log.Log(r.Context(), level, "request refused",
			"decision", answer.Decision.String(), "subject", q.Subject, "resource", q.Resource, "action", q.Action, "reason", answer.Reason)
		w.Header().Set("Cache-Control", "no-store")
		if g.config.SOAP {
			writeFault(w, status, message)
		} else {
			http.Error(w, message, status)
		}
	})
}

func (g *Guard) decide(w http.ResponseWriter, r *http.Request) (q Question, answer Answer) {
	var actions []string
	var err error
	path := "/" + strings.TrimPrefix(r.URL.EscapedPath(), "/") // http.StripPrefix may have taken the slash
	if q.Resource, err = webtarget.URL(g.config.BaseURL, path); err == nil {
		if g.config.SOAP {
			q.Subject, actions, err = g.readSOAP(w, r, q.Resource)
		} else {
			q.Subject, actions, err = g.readPlain(r)
		}
	}
	switch {
	case errors.Is(err, xmlsig.ErrBusy), errors.Is(err, pki.ErrRevocationUnknown), errors.Is(err, errLogin):
		return q, Answer{Indeterminate, err.Error()}
	case err != nil:
		return q, Answer{Deny, err.Error()}
	case g.config.Params != nil:
		q.Params = g.config.Params(r)
	}
	for _, q.Action = range actions {
		if answer = g.client.Ask(r.Context(), q); !answer.Permitted() {
			break
		}
	}
	return q, answer
}

var errLogin = errors.New("the service could not tell who the user is")

func (g *Guard) readPlain(r *http.Request) (subject string, actions []string, err error) {
	switch {
	case g.config.Subject != nil:
		if subject, err = g.config.Subject(r); err != nil {
			err = fmt.Errorf("%w: %w", errLogin, err)
		}
	case r.TLS != nil && len(r.TLS.PeerCertificates) > 0:
		subject, err = g.verify(r.TLS.PeerCertificates, x509.ExtKeyUsageClientAuth)
	}
	if err != nil {
		return "", nil, err
	}
	if subject == "" && !g.config.AllowAnonymous {
		return "", nil, errors.New("the request has no subject, and AllowAnonymous is not set")
	}
	actions, err = webtarget.Methods(r.Method, r.Header)
	if g.config.Action == nil {
		return subject, actions, err
	}
	for i, method := range actions {
		variant := *r
		variant.Method = method
		if actions[i] = g.config.Action(&variant); actions[i] == "" {
			return subject, nil, errors.New("the request has no action")
		}
		r.Body = variant.Body // Action may have read it and put back a copy
	}
	return subject, actions, err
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
