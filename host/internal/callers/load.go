package callers

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/internal/trust/pki/pkitls"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

const minTokenLength = 16

func newSet(cfg *config.Config) *Set {
	s := &Set{byName: map[string]*caller{}, byDN: map[string]*caller{}, byToken: map[[sha256.Size]byte]*caller{}, requireCRL: cfg.Trust.RequireCRL}
	s.encodings.of = map[string]*caller{}
	return s
}

// New reads the certificates and tokens that cfg names.
func New(cfg *config.Config, limits *Limits) (*Set, error) {
	s := newSet(cfg)
	var err error
	if s.listen, s.clients, err = loadTLS(cfg, &limits.trusted, "listen", cfg.Listen.TLS); err != nil {
		return nil, err
	}
	if s.admin, s.operators, err = loadTLS(cfg, &limits.trusted, "admin", cfg.Admin.TLS); err != nil {
		return nil, err
	}
	if s.signers = s.clients; len(cfg.Trust.CA) > 0 {
		if s.signers, err = limits.trusted.Load(named{cfg}, cfg.Trust.CA...); err != nil {
			return nil, cfg.Blame([]string{"trust", "ca"}, err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(cfg.Callers)) {
		if err := s.add(cfg, name, cfg.Callers[name], limits); err != nil {
			return nil, cfg.Blame([]string{"callers", name}, err)
		}
	}
	s.open = cfg.Listen.InsecureNoAuthentication || len(s.byName) == 0 && s.clients == nil
	s.askForCertificates()
	if cfg.Desk != nil {
		s.desk, err = loadDesk(cfg, limits, s)
	}
	return s, err
}

func (s *Set) add(cfg *config.Config, name string, settings config.Caller, limits *Limits) error {
	c := &caller{name: name, allowSHA1: settings.AllowSHA1}
	s.byName[name] = c
	if settings.AllowProxy {
		c.proxies = pki.FullProxies
	}
	if settings.Rate != nil {
		c.limit = limits.of(name, *settings.Rate)
	}
	if settings.Token != nil {
		if err := s.addToken(cfg, c, *settings.Token); err != nil {
			return sdk.BadConfig("token", "%v", err)
		}
	}
	if settings.DN == "" && settings.Certificate == "" {
		return nil
	}
	subject, err := c.loadSubject(cfg, settings)
	if err != nil {
		return err
	}
	if other, taken := s.byDN[subject]; taken {
		return fmt.Errorf("caller %q has the same DN", other.name)
	}
	s.byDN[subject] = c
	c.byTLS = len(settings.By) == 0 || slices.Contains(settings.By, "tls")
	c.bySignature = len(settings.By) == 0 || slices.Contains(settings.By, "signature")
	s.anySigner = s.anySigner || c.bySignature
	if c.bySignature && c.pin != nil {
		s.pinned = append(s.pinned, c.pin)
	}
	return nil
}

// loadSubject reads the caller's pin, if it has one, and returns its canonical DN.
func (c *caller) loadSubject(cfg *config.Config, settings config.Caller) (string, error) {
	if settings.Certificate == "" {
		return dn.Canonical(settings.DN)
	}
	file, err := read(cfg, settings.Certificate)
	if err != nil {
		return "", sdk.BadConfig("certificate", "%v", err)
	}
	certs, err := pki.ParseCertificates(file)
	if err != nil {
		return "", sdk.BadConfig("certificate", "%v", err)
	}
	c.pin = certs[0]
	subject, err := dn.FromASN1(c.pin.RawSubject)
	if err != nil {
		return "", sdk.BadConfig("certificate", "%s: %v", file.Name, err)
	}
	if written, _ := dn.Canonical(settings.DN); settings.DN != "" && written != subject.Canonical() {
		return "", sdk.BadConfig("dn", "the pinned certificate is that of %q", subject)
	}
	return subject.Canonical(), nil
}

func readToken(cfg *config.Config, secret config.Secret) (string, error) {
	token, err := cfg.Secret(secret)
	if err != nil {
		return "", err
	}
	// HTTP drops the spaces around a header's value, so they cannot be part of a token.
	token = strings.TrimSpace(token)
	if len(token) < minTokenLength || strings.ContainsFunc(token, func(r rune) bool { return r < ' ' }) {
		return "", fmt.Errorf(`a token is one line of at least %d characters; "openssl rand -hex 32" makes one`, minTokenLength)
	}
	return token, nil
}

func (s *Set) addToken(cfg *config.Config, c *caller, secret config.Secret) error {
	token, err := readToken(cfg, secret)
	if err != nil {
		return err
	}
	digest := sha256.Sum256([]byte(token))
	if other, taken := s.byToken[digest]; taken {
		return fmt.Errorf("caller %q has the same token", other.name)
	}
	s.byToken[digest] = c
	return nil
}

// Warnings names what loaded but will turn callers away. None of it refuses the load,
// since that could hold back a revocation.
func (s *Set) Warnings(now time.Time) (warnings []string) {
	expired := func(key string, cert *x509.Certificate) {
		if err := pki.CheckValidity(cert, now); err != nil {
			warnings = append(warnings, key+": "+err.Error())
		}
	}
	for key, listener := range map[string]*tls.Config{"listen": s.listen, "admin": s.admin, "desk": s.DeskTLS()} {
		if listener != nil {
			expired(key+".tls.cert", listener.Certificates[0].Leaf)
		}
	}
	for name, c := range s.byName {
		if c.pin != nil {
			expired("callers."+name+".certificate", c.pin)
		}
	}
	stores := []*pki.Store{s.clients, s.signers, s.operators}
	if s.desk != nil {
		stores = append(stores, s.desk.clients)
		if proxy := s.desk.byName[deskProxy]; proxy != nil && proxy.pin != nil {
			expired("desk.proxy.certificate", proxy.pin)
		}
	}
	for _, store := range stores {
		if store != nil {
			warnings = append(warnings, store.Warnings(now)...)
		}
	}
	slices.Sort(warnings)
	return slices.Compact(warnings)
}

// askForCertificates has the handshakes apply the checks that each request repeats.
// VerifyConnection also runs for a resumed session.
func (s *Set) askForCertificates() {
	if s.operators != nil {
		s.admin.ClientAuth = tls.RequireAnyClientCert
		s.admin.VerifyConnection = func(state tls.ConnectionState) error { return s.checkOperator(state.PeerCertificates) }
	}
	callers := slices.Collect(maps.Values(s.byDN))
	pinnedOverTLS := slices.ContainsFunc(callers, func(c *caller) bool { return c.byTLS && c.pin != nil })
	if s.listen == nil || s.clients == nil && !pinnedOverTLS {
		return
	}
	s.listen.ClientAuth = tls.RequireAnyClientCert
	if s.open || len(s.byToken) > 0 || s.clients == nil || s.anySigner && s.signers != s.clients ||
		slices.ContainsFunc(callers, func(c *caller) bool { return !c.byTLS }) {
		s.listen.ClientAuth = tls.RequestClientCert
	}
	s.listen.VerifyConnection = func(state tls.ConnectionState) error {
		if len(state.PeerCertificates) == 0 {
			return nil
		}
		_, err := s.byCertificate(state.PeerCertificates, s.clients, pki.Options{Usage: x509.ExtKeyUsageClientAuth})
		return err
	}
}

func loadTLS(cfg *config.Config, trusted *pki.Loader, listener string, settings *config.TLS) (*tls.Config, *pki.Store, error) {
	if settings == nil {
		return nil, nil, nil
	}
	cert, certErr := read(cfg, settings.Cert)
	key, keyErr := read(cfg, settings.Key)
	if err := errors.Join(certErr, keyErr); err != nil {
		return nil, nil, cfg.Blame([]string{listener, "tls"}, err)
	}
	pair, err := pki.ParseKeyPair(cert, key)
	if err != nil {
		return nil, nil, cfg.Blame([]string{listener, "tls"}, err)
	}
	server := pkitls.Server(pair, nil, pki.Options{})
	if settings.ClientCA == "" {
		return server, nil, nil
	}
	store, err := trusted.Load(named{cfg}, settings.ClientCA)
	if err != nil {
		return nil, nil, cfg.Blame([]string{listener, "tls", "client_ca"}, err)
	}
	return server, store, nil
}

// named gives pki the files that a config names.
type named struct{ *config.Config }

func (n named) ReadFile(path string) ([]byte, error) { return n.Read(path) }

func read(cfg *config.Config, path string) (sdk.File, error) {
	data, err := cfg.Read(path)
	return sdk.File{Name: cfg.Path(path), Data: data}, err
}
