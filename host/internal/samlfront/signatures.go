package samlfront

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host/internal/callers"
	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
)

// maxSignedElements bounds the work that a signed request costs before its signer
// is known.
const maxSignedElements = 4096

func loadSigner(cfg *config.Config, log *slog.Logger) (*xmlsig.Signer, error) {
	settings := cfg.SAML.Sign
	if settings == nil {
		return nil, nil
	}
	cert, certErr := cfg.Read(settings.Cert)
	key, keyErr := cfg.Read(settings.Key)
	if err := errors.Join(certErr, keyErr); err != nil {
		return nil, err
	}
	pair, err := pki.ParseKeyPair(sdk.File{Name: cfg.Path(settings.Cert), Data: cert}, sdk.File{Name: cfg.Path(settings.Key), Data: key})
	if err != nil {
		return nil, err
	}
	if err := pki.CheckValidity(pair.Chain[0], time.Now()); err != nil {
		log.Warn("saml.sign.cert: " + err.Error())
	}
	signer, err := xmlsig.NewSigner(pair.Key, pair.Chain)
	if err != nil {
		return nil, err
	}
	// A key that Go will not sign with should stop the load, not every request.
	probe := saml.AppendStatus(nil, &saml.Query{}, &saml.Stamp{}, &saml.Status{Code: saml.StatusResponder})
	_, err = signer.Sign(probe, xmlsig.SignOptions{Form: xmlsig.Enveloped})
	return signer, err
}

// identify returns who is asking and, if the request is signed, how. A signature
// that is present is always checked, even where none was needed.
func (e *Endpoint) identify(r *http.Request, x *exchange, now time.Time) (sdk.Caller, *xmlsig.Signed, error) {
	q, known := &x.query, e.env.Callers
	if !q.Signed && !q.Secured {
		caller, err := known.Identify(r)
		return caller, nil, err
	}
	if q.Secured && !known.VerifiesSignatures() && e.signer == nil {
		return sdk.Caller{}, nil, &saml.Fault{
			Code:    saml.FaultMustUnderstand,
			Message: "WS-Security is not set up here: the server has no signing key and knows no caller by signature",
		}
	}
	signed, err := xmlsig.Verify(x.body.Bytes(), xmlsig.Options{Keys: known.Pinned(), MaxElements: maxSignedElements})
	if err == nil {
		err = e.checkSigned(r, q, signed)
	}
	window := xmlsig.Window{MaxAge: time.Duration(e.settings.MaxAge), Skew: time.Duration(e.settings.ClockSkew)}
	if err == nil {
		// Whoever overheard a request must not be able to use up its signer's rate.
		err = e.replays.Check(signed, now, window)
	}
	if err != nil {
		return sdk.Caller{}, nil, badSignature(err)
	}
	caller, err := known.IdentifySigned(r, callers.Signature{Chain: signed.Chain, SHA1: signed.SHA1, Time: now})
	if err != nil {
		return sdk.Caller{}, nil, err
	}
	if err = e.replays.Admit(caller.Name, signed, now, window); err != nil && !errors.Is(err, xmlsig.ErrBusy) {
		err = badSignature(err)
	}
	return caller, signed, err
}

func badSignature(err error) error {
	return &callers.Refusal{Status: http.StatusForbidden, Message: "the signature is refused: " + err.Error()}
}

// checkSigned holds a request with a sound signature to what it says.
func (e *Endpoint) checkSigned(r *http.Request, q *saml.Query, signed *xmlsig.Signed) error {
	switch {
	case q.Secured != (signed.Form&xmlsig.WSSecurity != 0), q.Signed != (signed.Form&^xmlsig.WSSecurity != 0):
		return errors.New("the request holds a signature that could not be checked")
	case signed.SHA1 && !e.env.Callers.VerifiesSignatures():
		return errors.New("it uses SHA-1, which is accepted only from a named caller that has allow_sha1")
	case q.Destination != "" && !e.isOurURL(r, q.Destination):
		return fmt.Errorf("the request's Destination is %.200q, which is not this server (see saml.urls)", q.Destination)
	case signed.To != "" && len(e.settings.URLs) > 0 && !e.isOurURL(r, signed.To):
		return fmt.Errorf("the request is addressed to %.200q, which is not in saml.urls", signed.To)
	default:
		return nil
	}
}

// isOurURL compares an address with saml.urls. Without that setting it has only
// the request's own word for our name, and cannot know the scheme that a proxy saw.
func (e *Endpoint) isOurURL(r *http.Request, address string) bool {
	got, err := url.Parse(strings.TrimSpace(address))
	if err != nil {
		return false
	}
	if len(e.settings.URLs) == 0 {
		return address == e.settings.Issuer || sameURL(got, &url.URL{Scheme: got.Scheme, Host: r.Host, Path: r.URL.Path})
	}
	return slices.ContainsFunc(e.settings.URLs, func(ours string) bool {
		want, err := url.Parse(ours)
		return err == nil && sameURL(got, want)
	})
}

func sameURL(a, b *url.URL) bool {
	authority := func(u *url.URL) string {
		if u.Scheme == "https" {
			return strings.TrimSuffix(u.Host, ":443")
		}
		return strings.TrimSuffix(u.Host, ":80")
	}
	return a.Scheme == b.Scheme && strings.EqualFold(authority(a), authority(b)) && a.Path == b.Path
}

// sign returns reply signed as the request was, or as its dialect suggests, if it
// is to be signed at all.
func (e *Endpoint) sign(reply []byte, q *saml.Query, request *xmlsig.Signed, hasAssertion bool) ([]byte, error) {
	if e.signer == nil || request == nil && e.settings.Sign.When != "always" {
		return reply, nil
	}
	var opts xmlsig.SignOptions
	switch {
	case request != nil:
		opts.Form, opts.SHA1 = request.Form, request.SHA1
		// Globus Toolkit 4 has our certificate on disk, and is known to take this shape.
		opts.NoCertificate = request.SHA1 && request.Form&xmlsig.Filter2 != 0
	case q.Version == saml.V10: // it has no ids for a signature to refer to
		opts.Form = xmlsig.Filter2
	default:
		opts.Form = xmlsig.Enveloped
	}
	if element := e.settings.Sign.Element; opts.Form&xmlsig.Enveloped != 0 && hasAssertion {
		opts.Assertions = element == "assertion" || element == "both"
		if element == "assertion" {
			opts.Form &^= xmlsig.Enveloped
		}
	}
	return e.signer.Sign(reply, opts)
}
