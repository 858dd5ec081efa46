package config

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Caller is a service that may ask. It needs a DN, a Certificate or a Token.
type Caller struct {
	// DN is the subject of the caller's certificate, in any spelling.
	DN string `json:"dn"`
	// Certificate is a file with the only certificate that the caller may use. It
	// then needs no authority.
	Certificate string `json:"certificate"`
	// By lists how the caller may use its certificate: tls, signature, or both (the default).
	By []string `json:"by"`
	// AllowSHA1 accepts SHA-1 in the caller's signatures and certificates.
	AllowSHA1 bool `json:"allow_sha1"`
	// AllowProxy accepts RFC 3820 proxies of the caller's certificate.
	AllowProxy bool `json:"allow_proxy"`
	// Token is the caller's bearer token, of at least 16 characters.
	Token *Secret `json:"token"`
	// Rate limits the caller's questions.
	Rate *Rate `json:"rate"`
	// ForwardAuth makes the caller a reverse proxy that may use /forward-auth.
	ForwardAuth *ForwardAuth `json:"forward_auth"`
}

// Rate is a limit on questions.
type Rate struct {
	// PerSecond is the sustained rate.
	PerSecond float64 `json:"per_second"`
	// Burst is how many questions may come at once. The default is one second's worth.
	Burst int `json:"burst"`
}

// AuthZEN holds the settings of the AuthZEN API.
type AuthZEN struct {
	// BaseURL is the address that the metadata document gives. The default is the
	// one at which the document was asked for.
	BaseURL string `json:"base_url"`
	// Reasons adds the policy's reason to each Permit and Deny, as context.reason.
	Reasons bool `json:"reasons"`
	// DisableSearch turns off the searches, which show callers who and what exists.
	DisableSearch bool `json:"disable_search"`
	// SubjectTypes lists the types that subjects have. A search with another type
	// finds nothing. Without it every type is accepted.
	SubjectTypes []string `json:"subject_types"`
	// ResourceTypes does the same for resources.
	ResourceTypes []string `json:"resource_types"`
	// Attributes lists the attributes to return with a Permit, in context.attributes.
	Attributes []string `json:"attributes"`
}

func (a AuthZEN) check(c *checker) {
	c.at("subject_types").notEmpty(len(a.SubjectTypes))
	c.at("resource_types").notEmpty(len(a.ResourceTypes))
	if a.BaseURL == "" {
		return
	}
	u, err := url.Parse(a.BaseURL)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Host == "" || u.User != nil || strings.ContainsAny(a.BaseURL, "?#") {
		c.at("base_url").failf("want a URL with no query, such as https://pdp.example.org, got %q", a.BaseURL)
	}
}

func (cfg *Config) checkCallers(c *checker) {
	cfg.Listen.TLS.check(c.at("listen", "tls"))
	cfg.Admin.TLS.check(c.at("admin", "tls"))
	c.at("trust", "ca").notEmpty(len(cfg.Trust.CA))
	c.at("callers").notEmpty(len(cfg.Callers))
	checkEach(c.at("callers"), cfg.Callers, Caller.check)
	if len(cfg.Trust.CA) > 0 && len(cfg.Callers) == 0 {
		c.at("trust", "ca").failf(`a signer is believed only as one of the "callers", and there are none`)
	}
	for i, route := range cfg.Routes {
		for j, name := range route.Callers {
			refer(c.at("routes").item(i).at("callers").item(j), "caller", name, cfg.Callers)
		}
	}
	listen := cfg.Listen
	if isLoopback(listen.Address) {
		return
	}
	if len(cfg.Callers) == 0 && !listen.TLS.verifiesClients() && !listen.InsecureNoAuthentication {
		c.at("listen", "address").failf(`%s reaches beyond loopback, and anyone could ask; add "callers" or listen.tls.client_ca, `+
			"or set listen.insecure_no_authentication", listen.Address)
	}
	for _, name := range slices.Sorted(maps.Keys(cfg.Callers)) {
		if cfg.Callers[name].Token != nil && listen.TLS == nil && !listen.InsecurePlainTokens {
			c.at("callers", name, "token").failf("the token would cross the network in the clear; add listen.tls, or set listen.insecure_plain_tokens")
		}
	}
}

func (caller Caller) check(c *checker) {
	hasCertificate := caller.DN != "" || caller.Certificate != ""
	switch {
	case !hasCertificate && caller.Token == nil:
		c.failf(`give a "dn", a "certificate" or a "token"`)
	case !hasCertificate && (len(caller.By) > 0 || caller.AllowSHA1 || caller.AllowProxy):
		c.failf(`"by", "allow_sha1" and "allow_proxy" go with "dn" or "certificate"`)
	case caller.Certificate == "" && c.at("certificate").given():
		c.at("certificate").failf("give a file, or remove the key")
	case caller.DN != "" && caller.Certificate == "":
		caller.checkAuthority(c)
	}
	if _, err := dn.Parse(caller.DN); caller.DN != "" && err != nil {
		c.at("dn").failf("%v", err)
	}
	c.at("by").notEmpty(len(caller.By))
	for i, way := range caller.By {
		if ways := []string{"tls", "signature"}; !slices.Contains(ways, way) {
			c.at("by").item(i).failf("there is no way %q%s", way, sdk.Suggest(way, ways))
		}
	}
	if caller.Token != nil {
		caller.Token.check(c.at("token"))
	}
	if rate := caller.Rate; c.at("rate").given() && (rate == nil || rate.PerSecond <= 0 || rate.Burst < 0) {
		c.at("rate").failf(`"per_second" must be more than zero, and "burst" not negative`)
	}
	if caller.ForwardAuth != nil {
		caller.ForwardAuth.check(c.at("forward_auth"))
		if !hasCertificate && strings.EqualFold(caller.ForwardAuth.TokenHeader, "Authorization") {
			c.at("forward_auth", "token_header").failf("that header holds the proxy's own token; have it pass the user's in another, such as X-User-Token")
		}
	}
}

// checkAuthority refuses a DN that nothing could vouch for.
func (caller Caller) checkAuthority(c *checker) {
	switch {
	case c.cfg.Listen.TLS.verifiesClients():
	case slices.Contains(caller.By, "tls"):
		c.at("by").failf(`a caller known by its "dn" over TLS needs listen.tls.client_ca`)
	case len(c.cfg.Trust.CA) == 0:
		c.at("dn").failf(`no authority could vouch for this name; add listen.tls.client_ca or trust.ca, or pin a "certificate"`)
	}
}
