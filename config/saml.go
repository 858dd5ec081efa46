package config

import (
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// SAML holds the settings of the SAML endpoint.
type SAML struct {
	// Issuer names this server in its replies. The default is "urn:azbridge".
	Issuer string `json:"issuer"`
	// Paths are further paths that answer as /saml does, for clients whose URL
	// cannot be changed.
	Paths []string `json:"paths"`
	// URLs are this endpoint's URLs as its callers know them. A signed request that
	// is addressed elsewhere is refused. The WSDL gives the first.
	URLs []string `json:"urls"`
	// Reasons puts each decision's reason in the reply's StatusMessage. The default
	// is true.
	Reasons bool `json:"reasons"`
	// Backdate is how far a reply's IssueInstant and NotBefore are set back, for
	// clients whose clocks are slow. The default is 30s.
	Backdate sdk.Duration `json:"backdate"`
	// Validity is how long a reply says that it holds. The default is 5m, and 0s
	// leaves the Conditions out.
	Validity sdk.Duration `json:"validity"`
	// MaxAge is how long after it was issued a signed request is taken. The default
	// is 5m.
	MaxAge sdk.Duration `json:"max_age"`
	// ClockSkew is how far a signing caller's clock may be from ours. The default is 1m.
	ClockSkew sdk.Duration `json:"clock_skew"`
	// Sign gives the key that signs replies. Without it none is signed.
	Sign *Sign `json:"sign"`
}

// Sign says how replies are signed.
type Sign struct {
	// Cert is a PEM file with the signing certificate, then any issuers to send along.
	Cert string `json:"cert"`
	// Key is a PEM file with that certificate's RSA or ECDSA key.
	Key string `json:"key"`
	// When is "signed-request" (the default) or "always".
	When string `json:"when"`
	// Element is what a SAML 1.1 or 2.0 signature goes on: "response" (the default),
	// "assertion" or "both".
	Element string `json:"element"`
}

func defaultSAML() SAML {
	return SAML{
		Issuer: "urn:azbridge", Reasons: true,
		Backdate: sdk.Duration(30 * time.Second), Validity: sdk.Duration(5 * time.Minute),
		MaxAge: sdk.Duration(5 * time.Minute), ClockSkew: sdk.Duration(time.Minute),
	}
}

func (s *SAML) check(c *checker) {
	const longestIssuer = 1024 // SAML 2.0's limit on an entity's name
	if strings.TrimSpace(s.Issuer) == "" || len(s.Issuer) > longestIssuer {
		c.at("issuer").failf("give a name of up to %d bytes, or remove the key", longestIssuer)
	}
	for i, p := range s.Paths {
		if !path.IsAbs(p) || strings.ContainsAny(p, "?#% ") {
			c.at("paths").item(i).failf(`want a plain path such as "/wsrf/services/Authz", got %q`, p)
		}
	}
	c.at("urls").notEmpty(len(s.URLs))
	for i, text := range s.URLs {
		if u, err := url.Parse(text); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
			c.at("urls").item(i).failf(`want a URL such as "https://pdp.example.org/saml", got %q`, text)
		}
	}
	if s.MaxAge == 0 {
		c.at("max_age").failf("it must be more than zero")
	}
	const longest = sdk.Duration(24 * time.Hour)
	if s.ClockSkew > longest {
		c.at("clock_skew").failf("it may be at most 24h")
	}
	if s.Validity > 0 && s.Validity < sdk.Duration(time.Second) {
		c.at("validity").failf("give at least 1s, or 0s for no Conditions")
	}
	s.Sign.check(c.at("sign"))
}

func (s *Sign) check(c *checker) {
	if s == nil && !c.given() {
		return
	}
	if s == nil || s.Cert == "" || s.Key == "" {
		c.failf(`give a "cert" and a "key"`)
		return
	}
	choose := func(key, value string, choices ...string) {
		if value != "" && !slices.Contains(choices, value) {
			c.at(key).failf("unknown value %q%s", value, sdk.Suggest(value, choices))
		}
	}
	choose("when", s.When, "always", "signed-request")
	choose("element", s.Element, "response", "assertion", "both")
}
