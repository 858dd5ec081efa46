package callers

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"net/http"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk/dn"
)

const deskProxy = "proxy"

func loadDesk(cfg *config.Config, limits *Limits, main *Set) (s *Set, err error) {
	s = newSet(cfg)
	if s.listen, s.clients, err = loadTLS(cfg, &limits.trusted, "desk", cfg.Desk.TLS); err != nil {
		return nil, err
	}
	if p := cfg.Desk.Proxy; p != nil {
		settings := config.Caller{DN: p.DN, Certificate: p.Certificate, Token: p.Token, By: []string{"tls"}}
		if err := s.add(cfg, deskProxy, settings, limits); err != nil {
			return nil, cfg.Blame([]string{"desk", "proxy"}, err)
		}
	}
	for digest := range s.byToken {
		if other := main.byToken[digest]; other != nil {
			return nil, cfg.Errorf([]string{"desk", "proxy", "token"}, "caller %q has the same token, and could pass for any editor", other.name)
		}
	}
	if cfg.Admin.Token != nil {
		// The admin listener reports a token that cannot be read.
		if token, _ := cfg.Secret(*cfg.Admin.Token); s.byToken[sha256.Sum256([]byte(token))] != nil {
			return nil, cfg.Errorf([]string{"desk", "proxy", "token"}, "this is admin.token too, so its holders could pass for any editor; give the proxy its own")
		}
	}
	s.open = cfg.Desk.OIDC != nil // those who sign in have no certificate
	s.askForCertificates()
	return s, nil
}

// DeskTLS returns the configuration of the desk's listener, or nil for plain HTTP.
func (s *Set) DeskTLS() *tls.Config {
	if s.desk == nil {
		return nil
	}
	return s.desk.listen
}

// IsDeskProxys reports whether a token is that of the desk's proxy.
func (s *Set) IsDeskProxys(bearer string) bool {
	return s.desk.byToken[sha256.Sum256([]byte(bearer))] != nil
}

// AtDesk says what a request to the desk proves: that it comes from the proxy, or else the
// subject of its certificate, if it has one. bearer is its token. The error is a [*Refusal].
func (s *Set) AtDesk(r *http.Request, bearer string) (fromProxy bool, subject string, err error) {
	fromProxy = s.IsDeskProxys(bearer)
	chain := peerChain(r)
	if len(chain) == 0 {
		return fromProxy, "", nil
	}
	proxy, err := s.desk.byCertificate(chain, s.desk.clients, pki.Options{Usage: x509.ExtKeyUsageClientAuth})
	if err != nil {
		return false, "", badConnection(err)
	} else if proxy != nil || fromProxy {
		return true, "", nil
	}
	name, err := dn.FromASN1(chain[0].RawSubject)
	if err != nil {
		return false, "", badConnection(err)
	}
	return false, name.String(), nil
}
