// Package callers works out which service is asking, from its TLS certificate, its
// bearer token or the signature on its message, and holds it to its rate.
package callers

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Set is one generation's callers and certificates.
type Set struct {
	byName map[string]*caller
	byDN   map[string]*caller
	// byToken is keyed by digest, so that the time of a look-up says nothing of a token.
	byToken   map[[sha256.Size]byte]*caller
	pinned    []*x509.Certificate
	anySigner bool
	open      bool // requests with no credentials are answered

	// encodings spares each request the parsing of its certificate's name.
	encodings struct {
		sync.RWMutex
		of map[string]*caller
	}

	listen, admin               *tls.Config
	clients, signers, operators *pki.Store
	requireCRL                  bool

	// desk is the set of the desk's listener, whose only caller is its proxy. It may be nil.
	desk *Set
}

type caller struct {
	name               string
	pin                *x509.Certificate
	byTLS, bySignature bool
	allowSHA1          bool
	proxies            pki.Proxies
	limit              *limit
	encoding           string // its key in Set.encodings, and under that lock
}

// TLS returns the main listener's configuration, or nil for plain HTTP.
func (s *Set) TLS() *tls.Config { return s.listen }

// AdminTLS returns the admin listener's configuration, or nil for plain HTTP.
func (s *Set) AdminTLS() *tls.Config { return s.admin }

// Pinned returns the certificates to try on a signature that carries none.
func (s *Set) Pinned() []*x509.Certificate { return s.pinned }

// VerifiesSignatures reports whether any caller may be known by its signature.
func (s *Set) VerifiesSignatures() bool { return s.anySigner }

// Identify returns the caller of a request and counts one question against its
// rate. The certificate is checked against this generation's authorities, not those
// of the handshake. The error is a [*Refusal].
func (s *Set) Identify(r *http.Request) (sdk.Caller, error) {
	c, err := s.byTransport(r)
	switch presented := peerChain(r); {
	case err != nil:
		return sdk.Caller{}, err
	case c != nil, s.open, len(s.byName) == 0 && len(presented) > 0:
		return admit(c, r)
	case len(presented) > 0:
		return sdk.Caller{}, forbidden("%s is not a caller that may ask over TLS", subjectOf(presented))
	default:
		return sdk.Caller{}, unauthenticated("the request shows no certificate, token or signature of a known caller")
	}
}

// Signature describes a message's signature, whose arithmetic has been checked.
type Signature struct {
	// Chain has the certificate of the signing key first.
	Chain []*x509.Certificate
	// SHA1 is true if any digest or the signature itself used SHA-1.
	SHA1 bool
	// Time is when the chain must be valid. Zero means now.
	Time time.Time
}

// IdentifySigned is [Set.Identify] for a signed message. The signer must be a
// caller, and the same one as the connection or token shows, if they show any.
func (s *Set) IdentifySigned(r *http.Request, sig Signature) (sdk.Caller, error) {
	if !s.anySigner {
		return s.Identify(r)
	}
	if len(sig.Chain) == 0 {
		return sdk.Caller{}, unauthenticated("the signature has no certificate")
	}
	carrier, err := s.byTransport(r)
	if err != nil {
		return sdk.Caller{}, err
	}
	c, err := s.byCertificate(sig.Chain, s.signers, pki.Options{Time: sig.Time})
	switch {
	case err != nil:
		return sdk.Caller{}, forbidden("the signer is refused: %v", err)
	case c == nil || !c.bySignature:
		return sdk.Caller{}, forbidden("%s is not a caller that may sign messages", subjectOf(sig.Chain))
	case !pki.MaySign(sig.Chain[0]):
		return sdk.Caller{}, forbidden("the certificate of caller %q is not for signing", c.name)
	case sig.SHA1 && !c.allowSHA1:
		return sdk.Caller{}, forbidden("the signature uses SHA-1, and caller %q does not have allow_sha1", c.name)
	case carrier != nil && carrier != c:
		return sdk.Caller{}, forbidden("caller %q sent a message that caller %q signed", carrier.name, c.name)
	default:
		return admit(c, r)
	}
}

// Charge counts further questions against a caller's rate, once they are answered.
// Its next requests wait for them.
func (s *Set) Charge(who sdk.Caller, questions int) {
	if c := s.byName[who.Name]; c != nil && c.limit != nil && questions > 0 {
		c.limit.charge(time.Now(), questions)
	}
}

// Admin checks the certificate of a request to the admin listener, if that has a
// client_ca. The error is a [*Refusal].
func (s *Set) Admin(r *http.Request) error {
	if s.operators == nil {
		return nil
	}
	if err := s.checkOperator(peerChain(r)); err != nil {
		return badConnection(err)
	}
	return nil
}

func (s *Set) checkOperator(chain []*x509.Certificate) error {
	_, err := s.operators.Verify(chain, pki.Options{Usage: x509.ExtKeyUsageClientAuth, RequireCRL: s.requireCRL})
	return err
}

// byTransport returns nil if the request names no caller but shows nothing false.
// A certificate comes before a token, since a proxy may pass on its user's.
func (s *Set) byTransport(r *http.Request) (*caller, error) {
	if chain := peerChain(r); len(chain) > 0 {
		c, err := s.byCertificate(chain, s.clients, pki.Options{Usage: x509.ExtKeyUsageClientAuth})
		if err != nil {
			return nil, badConnection(err)
		}
		if c != nil && c.byTLS {
			return c, nil
		}
	}
	if len(s.byToken) == 0 {
		return nil, nil
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return nil, nil
	}
	if c := s.byToken[sha256.Sum256([]byte(strings.TrimSpace(token)))]; c != nil {
		return c, nil
	}
	return nil, unauthenticated("the bearer token is not that of a known caller")
}

// byCertificate verifies a chain under the settings of the caller that it claims to
// be. It returns nil for a good chain of someone who is no caller.
func (s *Set) byCertificate(chain []*x509.Certificate, store *pki.Store, opts pki.Options) (*caller, error) {
	entity := pki.EndEntity(chain)
	c := s.claimedBy(entity)
	opts.RequireCRL = s.requireCRL
	if c != nil {
		opts.AllowSHA1, opts.Proxies = c.allowSHA1, c.proxies
	}
	switch pinned := c != nil && c.pin != nil; {
	case pinned && !c.pin.Equal(entity):
		return nil, fmt.Errorf("the certificate of %s is not the one that is pinned", subjectOf(chain))
	case pinned && entity == chain[0]:
		return c, store.VerifyPinned(entity, opts)
	case store == nil:
		return nil, fmt.Errorf("no authority is trusted to vouch for %s", subjectOf(chain))
	default:
		_, err := store.Verify(chain, opts)
		return c, err
	}
}

// claimedBy returns the caller whose name a certificate bears, or nil.
func (s *Set) claimedBy(cert *x509.Certificate) *caller {
	if len(s.byDN) == 0 {
		return nil
	}
	s.encodings.RLock()
	c := s.encodings.of[string(cert.RawSubject)]
	s.encodings.RUnlock()
	if c != nil {
		return c
	}
	if subject, err := dn.FromASN1(cert.RawSubject); err == nil {
		c = s.byDN[subject.Canonical()]
	}
	if c != nil {
		// One encoding is kept for each caller, so strangers cannot make the map grow.
		s.encodings.Lock()
		defer s.encodings.Unlock()
		delete(s.encodings.of, c.encoding)
		c.encoding = string(cert.RawSubject)
		s.encodings.of[c.encoding] = c
	}
	return c
}

func admit(c *caller, r *http.Request) (sdk.Caller, error) {
	who := sdk.Caller{Local: strings.HasPrefix(r.RemoteAddr, "127.") || strings.HasPrefix(r.RemoteAddr, "[::1]")}
	if c == nil {
		return who, nil
	}
	if c.limit != nil {
		if wait := c.limit.take(time.Now()); wait > 0 {
			return sdk.Caller{}, &Refusal{Status: http.StatusTooManyRequests, Message: fmt.Sprintf("caller %q is over its rate", c.name), retryAfter: wait}
		}
	}
	who.Name = c.name
	return who, nil
}

// IsPlaceholder recognises what Caddy sends when nobody has logged in: the
// placeholder for the user's name, such as {http.auth.user.id}, unreplaced.
func IsPlaceholder(subject string) bool {
	return strings.HasPrefix(subject, "{http.") && strings.HasSuffix(subject, "}")
}

func peerChain(r *http.Request) []*x509.Certificate {
	if r.TLS == nil {
		return nil
	}
	return r.TLS.PeerCertificates
}

func subjectOf(chain []*x509.Certificate) string {
	subject, err := dn.FromASN1(pki.EndEntity(chain).RawSubject)
	if err != nil {
		return "a certificate with no readable name"
	}
	return fmt.Sprintf("%.300q", subject.String())
}
