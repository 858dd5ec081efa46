package config

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/azbridge/azbridge/internal/name/loopback"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// Desk is the listener on which editors assign roles.
type Desk struct {
	// Address is a host and port.
	Address string `json:"address"`
	// URL is the desk's address as browsers see it, such as https://desk.example.org. It
	// is required beyond loopback. No other host name is answered.
	URL string `json:"url"`
	// TLS turns on HTTPS. It is required beyond loopback.
	TLS *TLS `json:"tls"`
	// InsecurePlainHTTP does without TLS beyond loopback, behind a proxy that has it.
	InsecurePlainHTTP bool `json:"insecure_plain_http"`
	// Chain says who may view and assign each role. No caller can reach it.
	Chain string `json:"chain"`
	// Resource is the form of the resource that the chain is asked about. The default is
	// desk:{handler}/{application}/{scope}/{role}.
	Resource string `json:"resource"`
	// Handlers are those whose policy the desk shows and edits.
	Handlers []string `json:"handlers"`
	// OIDC has editors sign in at one of the issuers.
	OIDC *DeskOIDC `json:"oidc"`
	// Certificates knows editors by the subjects of their certificates from tls.client_ca.
	Certificates bool `json:"certificates"`
	// Proxy is a reverse proxy that signs editors in, and names them in a header.
	Proxy *DeskProxy `json:"proxy"`
	// SameNames says that a name means one person, whichever of those ways it comes by.
	SameNames bool `json:"same_names"`
	// InsecureEditor is the name of whoever connects, for trying the desk on loopback.
	InsecureEditor string `json:"insecure_editor"`
}

// DeskOIDC is the desk as a client of an OpenID provider.
type DeskOIDC struct {
	// Issuer names one of the issuers.
	Issuer string `json:"issuer"`
	// ClientID is the desk's name there. Its redirect URI is the desk's URL and /signed-in.
	ClientID string `json:"client_id"`
	// ClientSecret is left out for a public client.
	ClientSecret *Secret `json:"client_secret"`
	// Scopes are asked for besides openid.
	Scopes []string `json:"scopes"`
	// Audience is what the API's access tokens must have in "aud". Without it none is taken.
	Audience string `json:"audience"`
	// Session is how long a sign-in lasts. The default is 1h.
	Session sdk.Duration `json:"session"`
}

// DeskProxy is a reverse proxy before the desk. It needs a DN, a Certificate or a Token, as a [Caller] does.
type DeskProxy struct {
	// DN is the subject of its certificate from desk.tls.client_ca.
	DN string `json:"dn"`
	// Certificate is a file with the only certificate that it may use.
	Certificate string `json:"certificate"`
	// Token is its bearer token, of at least 16 characters.
	Token *Secret `json:"token"`
	// SubjectHeader is the header in which it names the editor. It must replace or
	// remove whatever the browser sent in that.
	SubjectHeader string `json:"subject_header"`
	// Prefix goes before those names.
	Prefix string `json:"prefix"`
}

func (d *Desk) check(c *checker) {
	if d == nil {
		if c.given() {
			c.failf(`give an "address", a "chain", "handlers" and a way to know editors, or remove the key`)
		}
		return
	}
	d.checkListener(c)
	d.checkChain(c.at("chain"))
	d.checkResource(c.at("resource"))
	if referOnce(c.at("handlers"), "handler", d.Handlers, c.cfg.Handlers); len(d.Handlers) == 0 {
		c.at("handlers").failf("list the handlers whose roles may be assigned")
	}
	d.checkEditors(c)
}

func (d *Desk) checkListener(c *checker) {
	d.TLS.check(c.at("tls"))
	if !checkAddress(c.at("address"), d.Address) {
		return
	}
	if (d.Address == c.cfg.Listen.Address || d.Address == c.cfg.Admin.Address) && !strings.HasSuffix(d.Address, ":0") {
		c.at("address").failf("%s is another listener's too; give it a port of its own", d.Address)
	}
	if !isLoopback(d.Address) && d.TLS == nil && !d.InsecurePlainHTTP {
		c.at("address").failf("%s reaches beyond loopback; add desk.tls, or set desk.insecure_plain_http", d.Address)
	}
	switch u, err := url.Parse(d.URL); {
	case d.URL == "" && isLoopback(d.Address):
	case d.URL == "":
		c.at("address").failf("%s reaches beyond loopback, which needs desk.url", d.Address)
	case err != nil || u.Hostname() == "" || !httpguts.ValidHostHeader(u.Host) || strings.TrimSuffix(d.URL, "/") != u.Scheme+"://"+u.Host ||
		u.Scheme != "https" && (u.Scheme != "http" || !loopback.Is(u.Hostname())):
		c.at("url").failf("want an https URL with no path, such as https://desk.example.org, or an http one on loopback; got %q", d.URL)
	}
}

// checkChain keeps callers from learning who may edit what.
func (d *Desk) checkChain(c *checker) {
	refer(c, "chain", d.Chain, c.cfg.Chains)
	shadowed := c.cfg.Chains[d.Chain].Shadow != ""
	for _, chain := range c.cfg.Chains {
		shadowed = shadowed || d.Chain != "" && chain.Shadow == d.Chain
	}
	if shadowed {
		c.failf("the desk's chain cannot have a shadow, or be one")
	}
	if slices.ContainsFunc(c.cfg.Routes, func(r Route) bool { return r.Chain == d.Chain }) {
		c.failf("a route gives callers the chain %q; the desk needs one of its own", d.Chain)
	} else if len(c.cfg.Chains) > 0 && len(c.cfg.PrimaryChains()) == 0 {
		c.failf("the desk needs a chain of its own, besides the one that answers callers")
	}
}

func (d *Desk) checkResource(c *checker) {
	if d.Resource == "" && !c.given() {
		return
	}
	const part = `\{(handler|application|scope|role)\}`
	sample, err := resource.Reader{}.Parse(strings.NewReplacer("{", "", "}", "").Replace(d.Resource))
	if !regexp.MustCompile(`^[^{}]*` + part + `(/` + part + `)*$`).MatchString(d.Resource) {
		c.failf(`want some text, then any of {handler}, {application}, {scope} and {role} with "/" between them; got %q`, d.Resource)
	} else if err != nil || sample.Host != "" {
		c.failf("a URL ignores case, so it would take one scope for another; begin with a word and a colon, such as desk:")
	}
}

func (d *Desk) checkEditors(c *checker) {
	switch ways := count(d.OIDC != nil, d.Certificates, d.Proxy != nil); {
	case d.InsecureEditor != "" && (ways > 0 || d.URL != "" || !isLoopback(d.Address)):
		c.at("insecure_editor").failf(`this is for a desk on loopback, with no "url" and no other way to know editors`)
	case d.InsecureEditor == "" && ways == 0:
		c.failf(`say how editors are known: "oidc", "certificates" or "proxy"`)
	}
	if d.Certificates && !d.TLS.verifiesClients() {
		c.at("certificates").failf("no authority could vouch for an editor; add desk.tls.client_ca")
	} else if d.TLS.verifiesClients() && !d.Certificates && (d.Proxy == nil || d.Proxy.DN+d.Proxy.Certificate == "") {
		c.at("tls", "client_ca").failf(`nobody is known by a certificate; set desk.certificates, or give the proxy a "dn"`)
	}
	if d.OIDC != nil {
		d.OIDC.check(c.at("oidc"))
	}
	if d.Proxy != nil {
		d.Proxy.check(c.at("proxy"), d.TLS)
	}
	if d.OIDC != nil && d.Proxy != nil && !d.SameNames {
		a, b := strings.ToLower(d.Proxy.Prefix), strings.ToLower(c.cfg.Issuers[d.OIDC.Issuer].Prefix)
		if strings.HasPrefix(a, b) || strings.HasPrefix(b, a) {
			c.at("proxy").failf(`its names could collide with those of the issuer %q; give each its own "prefix", or set desk.same_names`, d.OIDC.Issuer)
		}
	}
}

func (o *DeskOIDC) check(c *checker) {
	refer(c.at("issuer"), "issuer", o.Issuer, c.cfg.Issuers)
	if is, known := c.cfg.Issuers[o.Issuer]; known {
		if u, err := url.Parse(is.Issuer); err != nil || u.Scheme != "https" && (u.Scheme != "http" || !loopback.Is(u.Hostname())) {
			c.at("issuer").failf("signing in needs an issuer with an https URL, or an http one on loopback; %q has %q", o.Issuer, is.Issuer)
		}
	}
	if o.ClientID == "" {
		c.failf(`give the "client_id" under which the desk is registered with the issuer`)
	}
	if o.Audience != "" && o.Audience == o.ClientID {
		c.at("audience").failf("the desk's ID tokens have that audience, and could pass for access tokens; give the API one of its own")
	}
	if o.ClientSecret != nil {
		o.ClientSecret.check(c.at("client_secret"))
	}
	if session := c.at("session"); session.given() && o.Session == 0 {
		session.failf("must be more than zero")
	}
}

func (p *DeskProxy) check(c *checker, secure *TLS) {
	switch _, err := dn.Parse(p.DN); {
	case cmp.Or(p.DN, p.Certificate) == "" && p.Token == nil:
		c.failf(`anyone can send a header, so the proxy must prove itself; give a "dn", a "certificate" or a "token"`)
	case p.DN != "" && err != nil:
		c.at("dn").failf("%v", err)
	case p.Certificate != "" && secure == nil:
		c.at("certificate").failf("a proxy known by its certificate needs desk.tls")
	case p.DN != "" && p.Certificate == "" && !secure.verifiesClients():
		c.at("dn").failf(`no authority could vouch for this name; add desk.tls.client_ca, or pin a "certificate"`)
	}
	if p.Token != nil {
		p.Token.check(c.at("token"))
	}
	if !httpguts.ValidHeaderFieldName(p.SubjectHeader) || slices.Contains([]string{"authorization", "cookie", "host"}, strings.ToLower(p.SubjectHeader)) {
		c.at("subject_header").failf("name the header in which the proxy gives the editor, such as X-Forwarded-User")
	}
}
