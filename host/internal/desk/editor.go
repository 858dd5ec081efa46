package desk

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/callers"
	"github.com/azbridge/azbridge/internal/name/loopback"
	"github.com/azbridge/azbridge/sdk/dn"
)

// The ways in which an editor is known, as the chain and the journal are told.
const bySignIn, byToken, byCertificate, byProxy, byDefault = "oidc", "token", "certificate", "proxy", "insecure"

const maxName = 4096

// editor is whoever makes a request.
type editor struct {
	Name string `json:"name"`
	By   string `json:"known_by"`
	// identity is set for one who is known by a token.
	identity *host.Identity
}

// question returns a question about the editor to a chain.
func (e *editor) question(chain string) *host.Question {
	return &host.Question{Chain: chain, Subject: e.Name, Identity: e.identity, Terse: true}
}

// origin returns the desk's origin as a browser writes it, or "" if the request is addressed to
// another host. A foreign page can point its own name at our address, and would then be our origin.
func (d *desk) origin(r *http.Request) string {
	own, _ := url.Parse(strings.ToLower(d.settings.URL)) // the config has checked it
	addressed := strings.ToLower(r.Host)
	if d.settings.URL == "" {
		if own.Scheme, own.Host = "http", addressed; r.TLS != nil {
			own.Scheme = "https"
		}
		if !loopback.Is(own.Hostname()) {
			return ""
		}
	}
	usual := map[string]string{"http": ":80", "https": ":443"}[own.Scheme]
	own.Host = strings.TrimSuffix(own.Host, usual)
	// A proxy may leave the port out, as nginx's $host does.
	if addressed = strings.TrimSuffix(addressed, usual); addressed != own.Host && addressed != strings.TrimSuffix(own.Host, ":"+own.Port()) {
		return ""
	}
	return own.Scheme + "://" + own.Host
}

// admit refuses a request that another site may have made a browser send. Cookies, certificates
// and a proxy's sign-in all go with those unasked.
func (v *visit) admit() error {
	if v.origin = v.desk.origin(v.r); v.origin == "" {
		return refuse(http.StatusMisdirectedRequest, "The desk answers only under the host name of desk.url, or as localhost if there is none. A proxy must pass the Host header on.")
	}
	// A browser names the origin of every POST. Without our leave it sends no JSON for another.
	if from := v.r.Header.Get("Origin"); v.r.Method == http.MethodPost && from != v.origin && (from != "" || !v.api) {
		return refuse(http.StatusForbidden, "Only the desk's own pages may send this.")
	}
	return nil
}

var errNobody = refuse(http.StatusUnauthorized, "The desk does not know who you are.")

// identify finds the editor. Credentials that are shown and fail are never passed over for others.
func (v *visit) identify() (*editor, error) {
	if name := v.settings.InsecureEditor; name != "" {
		return &editor{Name: name, By: byDefault}, nil
	}
	if len(v.r.Header.Values("Authorization")) > 1 {
		return nil, refuse(http.StatusForbidden, "The header Authorization is repeated.")
	}
	scheme, bearer, _ := strings.Cut(v.r.Header.Get("Authorization"), " ")
	if bearer = strings.TrimSpace(bearer); !strings.EqualFold(scheme, "Bearer") {
		bearer = ""
	}
	fromProxy, subject, err := v.Callers.AtDesk(v.r, bearer)
	if refusal, refused := errors.AsType[*callers.Refusal](err); refused {
		refusal.SetHeaders(v.w.Header())
	}
	if err != nil {
		return nil, refuse(http.StatusForbidden, "%s.", sentence(err))
	}
	if fromProxy {
		switch names := v.r.Header.Values(v.settings.Proxy.SubjectHeader); {
		case len(names) > 1:
			return nil, refuse(http.StatusForbidden, "The proxy's header %s is repeated.", v.settings.Proxy.SubjectHeader)
		case len(names) == 1 && names[0] != "" && !callers.IsPlaceholder(names[0]):
			return v.named(editor{Name: v.settings.Proxy.Prefix + names[0], By: byProxy})
		case v.Callers.IsDeskProxys(bearer):
			bearer = ""
		}
	}
	switch {
	case bearer != "" && v.oidc != nil:
		identity, err := v.oidc.verifyAccess(v.r.Context(), bearer)
		if err != nil {
			return nil, v.tokenFault(err)
		}
		return v.named(editor{Name: identity.Subject, By: byToken, identity: identity})
	case bearer != "":
		return nil, errNobody
	case subject != "" && v.settings.Certificates:
		return v.named(editor{Name: subject, By: byCertificate})
	}
	if identity := v.signedIn(); identity != nil {
		return v.named(editor{Name: identity.Subject, By: bySignIn, identity: identity})
	}
	return nil, errNobody
}

func (v *visit) tokenFault(err error) error {
	if errors.Is(err, host.ErrBadToken) {
		return refuse(http.StatusUnauthorized, "%s.", sentence(err))
	}
	return v.undecided("whether the token is good", err)
}

// named refuses a name that could pass for another's. Some providers let people choose theirs.
func (v *visit) named(e editor) (*editor, error) {
	switch {
	case len(e.Name) > maxName || !utf8.ValidString(e.Name) || strings.ContainsFunc(e.Name, unicode.IsControl):
		return nil, refuse(http.StatusForbidden, "Your name is too long, or is not one line of UTF-8.")
	case e.By != byCertificate && v.settings.Certificates && !v.settings.SameNames && dn.Subject(e.Name, "").IsDN:
		return nil, refuse(http.StatusForbidden, "Your name is a distinguished name, and here only a certificate can give one.")
	}
	return &e, nil
}
