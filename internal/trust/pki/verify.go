package pki

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/azbridge/azbridge/sdk/dn"
)

// MaxChain is the most certificates that a peer may present, proxies included.
const MaxChain = 16

// Options say what a chain must be good for. The zero value asks for a chain that
// is valid now, for any use, with no proxy and no SHA-1.
type Options struct {
	Time time.Time
	// Usage is x509.ExtKeyUsageClientAuth or ServerAuth for a TLS peer.
	Usage   x509.ExtKeyUsage
	Proxies Proxies
	// AllowSHA1 accepts certificates that were issued with SHA-1.
	AllowSHA1 bool
	// RequireCRL refuses certificates whose issuer has no revocation list.
	RequireCRL bool
}

// Proxies says which RFC 3820 proxy certificates may stand for their end entity.
type Proxies uint8

// The kinds of proxy. Each includes those before it.
const (
	NoProxies      Proxies = iota
	FullProxies            // policy "inherit all"
	LimitedProxies         // Globus's limited policy
)

// Identity is who a chain proved to be.
type Identity struct {
	// Certificate is the end entity: the one that an authority issued, beneath any proxies.
	Certificate *x509.Certificate
	// Subject is its DN in RFC 4514 form, or "" if it has none that can be read.
	Subject string
	// Until is when the chain or a revocation list runs out.
	Until time.Time
}

// Verify checks a chain, with the certificate whose key the peer used first and
// proxies in order of issue. Success is remembered, so it is cheap to verify on
// every request, which is what makes expiry and revocation reach open connections.
func (s *Store) Verify(chain []*x509.Certificate, opts Options) (Identity, error) {
	if len(chain) == 0 {
		return Identity{}, errors.New("no certificate was presented")
	}
	if len(chain) > MaxChain {
		return Identity{}, fmt.Errorf("%d certificates were presented; the limit is %d", len(chain), MaxChain)
	}
	if opts.Time.IsZero() {
		opts.Time = time.Now()
	}
	if identity, ok := s.verified.get(chain, opts); ok {
		return identity, nil
	}
	identity, err := s.verify(chain, opts)
	if err != nil {
		return Identity{}, err
	}
	s.verified.put(chain, opts, identity)
	return identity, nil
}

func (s *Store) verify(chain []*x509.Certificate, opts Options) (Identity, error) {
	n := slices.IndexFunc(chain, func(cert *x509.Certificate) bool { return !isProxy(cert) })
	if n < 0 {
		return Identity{}, fmt.Errorf("proxy %s came without the certificate that issued it", name(chain[len(chain)-1]))
	}
	entity := chain[n]
	if err := CheckValidity(entity, opts.Time); err != nil {
		return Identity{}, err
	}
	paths, err := s.paths(entity, chain[n+1:], opts)
	if err != nil {
		return Identity{}, err
	}
	identity := Identity{Certificate: entity, Until: entity.NotAfter}
	if subject, err := dn.FromASN1(entity.RawSubject); err == nil {
		identity.Subject = subject.String()
	}
	// Every path must pass, or a peer could add one that goes round a revocation.
	for _, path := range paths {
		if err := s.checkNamespaces(path); err != nil {
			return Identity{}, err
		}
		if err := s.checkTop(path[len(path)-1]); err != nil {
			return Identity{}, err
		}
		for i, issuer := range path[1:] {
			next, err := s.checkRevocation(path[i], issuer, opts)
			if err != nil {
				return Identity{}, err
			}
			identity.endBy(next)
			identity.endBy(issuer.NotAfter)
		}
	}
	for i := n - 1; i >= 0; i-- {
		if err := checkProxy(chain[i], chain[i+1], i, opts); err != nil {
			return Identity{}, fmt.Errorf("proxy %s: %w", name(chain[i]), err)
		}
		identity.endBy(chain[i].NotAfter)
	}
	return identity, nil
}

// EndEntity returns the certificate that [Store.Verify] would, without verifying
// anything, so that options can depend on it. chain must not be empty.
func EndEntity(chain []*x509.Certificate) *x509.Certificate {
	return chain[max(slices.IndexFunc(chain, func(cert *x509.Certificate) bool { return !isProxy(cert) }), 0)]
}

func (id *Identity) endBy(t time.Time) {
	if !t.IsZero() && t.Before(id.Until) {
		id.Until = t
	}
}

// paths returns the ways from entity to an anchor, each with entity first.
func (s *Store) paths(entity *x509.Certificate, presented []*x509.Certificate, opts Options) ([][]*x509.Certificate, error) {
	intermediates := s.intermediates.Clone()
	for _, cert := range presented {
		intermediates.AddCert(cert)
	}
	paths, err := entity.Verify(x509.VerifyOptions{
		Roots: s.roots, Intermediates: intermediates, CurrentTime: opts.Time, KeyUsages: []x509.ExtKeyUsage{opts.Usage},
	})
	if err == nil {
		return paths, nil
	}
	if path := s.legacyPath(entity, presented, opts); path != nil && slices.ContainsFunc(path[:len(path)-1], usesSHA1) {
		if opts.AllowSHA1 {
			return [][]*x509.Certificate{path}, nil
		}
		return nil, fmt.Errorf("the chain of %s was issued with SHA-1, which is not allowed here", name(entity))
	}
	if isLegacyProxy(entity) {
		return nil, fmt.Errorf("%s is a legacy Globus proxy; make an RFC 3820 one (grid-proxy-init -rfc)", name(entity))
	}
	return nil, fmt.Errorf("certificate %s is not trusted: %w", name(entity), err)
}

// legacyPath finds a path that may use SHA-1, or returns nil. It is narrower than
// crypto/x509: it takes the first fitting issuer, and none that has constraints
// on names or policies, which it does not evaluate.
func (s *Store) legacyPath(entity *x509.Certificate, presented []*x509.Certificate, opts Options) []*x509.Certificate {
	if !usable(entity, opts) {
		return nil
	}
	candidates := slices.Concat(s.anchors, s.all, presented)
	for path := []*x509.Certificate{entity}; len(path) <= MaxChain; {
		top := path[len(path)-1]
		if slices.ContainsFunc(s.anchors, top.Equal) {
			return path
		}
		i := slices.IndexFunc(candidates, func(parent *x509.Certificate) bool {
			return mayIssue(parent, len(path)-1) && usable(parent, opts) && !slices.ContainsFunc(path, parent.Equal) && issued(parent, top)
		})
		if i < 0 {
			break
		}
		path = append(path, candidates[i])
	}
	return nil
}

// mayIssue reports whether cert may stand above that many other authorities.
func mayIssue(cert *x509.Certificate, below int) bool {
	const nameConstraints, policyConstraints = "2.5.29.30", "2.5.29.36"
	return cert.BasicConstraintsValid && cert.IsCA &&
		(cert.KeyUsage == 0 || cert.KeyUsage&x509.KeyUsageCertSign != 0) &&
		(cert.MaxPathLen < 0 || below <= cert.MaxPathLen) &&
		extension(cert, nameConstraints) == nil && extension(cert, policyConstraints) == nil
}

func usable(cert *x509.Certificate, opts Options) bool {
	return CheckValidity(cert, opts.Time) == nil && len(cert.UnhandledCriticalExtensions) == 0 && allowsUsage(cert, opts.Usage)
}

func allowsUsage(cert *x509.Certificate, usage x509.ExtKeyUsage) bool {
	return usage == x509.ExtKeyUsageAny || len(cert.ExtKeyUsage)+len(cert.UnknownExtKeyUsage) == 0 ||
		slices.Contains(cert.ExtKeyUsage, usage) || slices.Contains(cert.ExtKeyUsage, x509.ExtKeyUsageAny)
}

func usesSHA1(cert *x509.Certificate) bool {
	return cert.SignatureAlgorithm == x509.SHA1WithRSA || cert.SignatureAlgorithm == x509.ECDSAWithSHA1
}

// MaySign reports whether a certificate's key usage allows it to sign messages.
func MaySign(cert *x509.Certificate) bool {
	return cert.KeyUsage == 0 || cert.KeyUsage&(x509.KeyUsageDigitalSignature|x509.KeyUsageContentCommitment) != 0
}

// CheckValidity checks only a certificate's dates.
func CheckValidity(cert *x509.Certificate, now time.Time) error {
	switch {
	case now.After(cert.NotAfter):
		return fmt.Errorf("certificate %s expired at %s", name(cert), cert.NotAfter.UTC().Format(time.RFC3339))
	case now.Before(cert.NotBefore):
		return fmt.Errorf("certificate %s is not valid before %s", name(cert), cert.NotBefore.UTC().Format(time.RFC3339))
	default:
		return nil
	}
}

// VerifyPinned checks a certificate that the operator has named, and that so needs
// no authority: its dates, and that no list in the store revokes it. The store may be nil.
func (s *Store) VerifyPinned(cert *x509.Certificate, opts Options) error {
	if opts.Time.IsZero() {
		opts.Time = time.Now()
	}
	if err := CheckValidity(cert, opts.Time); err != nil || s == nil || len(s.lists)+len(s.lost) == 0 && !opts.RequireCRL {
		return err
	}
	chain := []*x509.Certificate{cert}
	if _, ok := s.pinned.get(chain, opts); ok {
		return nil
	}
	identity := Identity{Certificate: cert, Until: cert.NotAfter}
	top := cert
	for range MaxChain {
		// Some authorities spell their own name otherwise in what they issue.
		issuer := keyOf(top.RawIssuer)
		i := slices.IndexFunc(s.all, func(parent *x509.Certificate) bool { return keyOf(parent.RawSubject) == issuer && signed(parent, top) })
		if i < 0 || issued(top, top) {
			break
		}
		next, err := s.checkRevocation(top, s.all[i], opts)
		if err != nil {
			return err
		}
		identity.endBy(next)
		top = s.all[i]
	}
	if err := s.checkTop(top); err != nil {
		return err
	}
	s.pinned.put(chain, opts, identity)
	return nil
}
