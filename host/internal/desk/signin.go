package desk

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/oauth2"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/trust/token"
	"github.com/azbridge/azbridge/sdk"
)

const (
	defaultSession = time.Hour
	// signInTime is how long a person may stay at the provider, and providerTime how long it may take to answer us.
	signInTime, providerTime = 15 * time.Minute, 10 * time.Second
	// What discovery said is kept for a while, since strangers can ask to sign in.
	keepProvider, keepFault = 5 * time.Minute, time.Second
	// maxNext keeps a sign-in's cookie within what browsers store.
	maxNext = 3500
)

// oidcClient is the desk as a client of one issuer.
type oidcClient struct {
	*config.DeskOIDC
	secret      string
	issuer      *token.Issuer
	ids, access *token.Verifier

	mu       sync.Mutex
	provider *token.Provider
	fault    error
	until    time.Time
}

func newOIDCClient(g *host.Generation) (_ *oidcClient, err error) {
	cfg := g.Config()
	o := &oidcClient{DeskOIDC: cfg.Desk.OIDC, issuer: g.Issuer(cfg.Desk.OIDC.Issuer)}
	// The issuer's own audiences are other services, which hold their users' tokens and could bring them here.
	o.ids, o.access = o.issuer.For(o.ClientID, true), o.issuer.For(o.Audience, false)
	if o.ClientSecret != nil {
		if o.secret, err = cfg.Secret(*o.ClientSecret); err != nil {
			return nil, cfg.Blame([]string{"desk", "oidc", "client_secret"}, err)
		}
	}
	return o, nil
}

func (o *oidcClient) verifyAccess(ctx context.Context, bearer string) (*host.Identity, error) {
	if o.Audience == "" {
		return nil, fmt.Errorf("%w: the desk takes none without desk.oidc.audience", host.ErrBadToken)
	}
	identity, err := o.access.Verify(ctx, bearer, time.Now())
	if err != nil {
		return nil, err
	}
	// Some providers give an ID token the audiences of its access token too.
	claim := func(name string) []string { return identity.Attributes[sdk.AttrToken+name] }
	if slices.Contains(claim("aud"), o.ClientID) && len(claim("nonce"))+len(claim("at_hash")) > 0 {
		return nil, fmt.Errorf("%w: it is an ID token", host.ErrBadToken)
	}
	return identity, nil
}

// name changes when sign-ins that were made before no longer count.
func (o *oidcClient) name() string { return o.issuer.Issuer + " " + o.ClientID }

func (o *oidcClient) lifetime() time.Duration {
	return cmp.Or(time.Duration(o.Session), defaultSession)
}

// flow returns the settings of the authorization code flow, and the client to reach the provider with.
func (o *oidcClient) flow(origin string) (*oauth2.Config, *http.Client, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if time.Now().After(o.until) {
		ctx, cancel := context.WithTimeout(context.Background(), providerTime)
		defer cancel()
		o.provider, o.fault = o.issuer.Discover(ctx)
		if o.until = time.Now().Add(keepProvider); o.fault != nil {
			o.until = time.Now().Add(keepFault)
		}
	}
	if o.fault != nil {
		return nil, nil, o.fault
	}
	flow := &oauth2.Config{
		ClientID: o.ClientID, ClientSecret: o.secret, RedirectURL: origin + "/signed-in",
		Scopes:   append([]string{"openid"}, slices.DeleteFunc(slices.Clone(o.Scopes), func(scope string) bool { return scope == "openid" })...),
		Endpoint: oauth2.Endpoint{AuthURL: o.provider.Authorization, TokenURL: o.provider.Token},
	}
	if o.secret == "" {
		flow.Endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	return flow, o.provider.Client, nil
}

// cookieName keeps two desks on one host apart, since browsers send a cookie to every port.
// Its prefix stops another host, or a page without TLS, from setting it.
func (v *visit) cookieName(purpose string) string {
	own, _ := url.Parse(v.origin)
	name := strings.TrimSuffix("azbridge-"+purpose+"-"+own.Port(), "-")
	if own.Scheme == "https" {
		return "__Host-" + name
	}
	return name
}

// cookie is empty unless there is exactly one. A second is one that another port has planted.
func (v *visit) cookie(purpose string) string {
	if sent := v.r.CookiesNamed(v.cookieName(purpose)); len(sent) == 1 {
		return sent[0].Value
	}
	return ""
}

// setCookie removes the cookie if seconds is negative, and keeps it until the browser closes if it is 0.
func (v *visit) setCookie(purpose, value string, seconds int) {
	http.SetCookie(v.w, &http.Cookie{ //nolint:gosec // it is Secure except on loopback
		Name: v.cookieName(purpose), Value: value, Path: "/", MaxAge: seconds,
		HttpOnly: true, Secure: strings.HasPrefix(v.origin, "https:"), SameSite: http.SameSiteLaxMode,
	})
}

// signedIn returns nil if the request has no session that still counts.
func (v *visit) signedIn() *host.Identity {
	found, live := v.sessions.find(v.cookie("session"), time.Now())
	if !live || v.oidc == nil || found.client != v.oidc.name() || time.Since(found.began) >= v.oidc.lifetime() {
		return nil
	}
	identity, err := v.oidc.ids.Read(found.claims)
	if err != nil {
		return nil
	}
	return identity
}

// attempt is a sign-in that has begun. The browser keeps it, so that strangers can fill nothing here.
// The state, the nonce and the PKCE verifier all follow from it and the process's key.
type attempt struct {
	key, cookie string
}

func (a attempt) derive(purpose string) string {
	mac := hmac.New(sha256.New, []byte(a.key))
	mac.Write([]byte(purpose + " " + a.cookie))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// ownPage returns next if it is an address on the desk, and otherwise the first page.
func ownPage(next string) string {
	u, err := url.ParseRequestURI(next)
	if err != nil || !slices.Contains([]string{"/", "/part", "/change", "/person", "/history"}, u.Path) {
		return "/"
	}
	if next = (&url.URL{Path: u.Path, RawQuery: u.Query().Encode()}).String(); len(url.QueryEscape(next)) > maxNext {
		return u.Path
	}
	return next
}

func (v *visit) signIn() (view, error) {
	flow, _, err := v.oidc.flow(v.origin)
	if err != nil {
		return view{}, v.undecided("where to sign in", err)
	}
	a := attempt{v.key(), url.Values{
		"id": {rand.Text()}, "until": {time.Now().Add(signInTime).UTC().Format(time.RFC3339)}, "next": {ownPage(v.r.FormValue("next"))},
	}.Encode()}
	v.setCookie("attempt", a.cookie, int(signInTime.Seconds()))
	return view{redirect: flow.AuthCodeURL(a.derive("state"), oauth2.S256ChallengeOption(a.derive("verifier")), oauth2.SetAuthURLParam("nonce", a.derive("nonce")))}, nil
}

// finishSignIn is where the provider sends the browser back to.
func (v *visit) finishSignIn() (view, error) {
	a, said := attempt{v.key(), v.cookie("attempt")}, v.r.URL.Query()
	began, _ := url.ParseQuery(a.cookie)
	until, _ := time.Parse(time.RFC3339, began.Get("until"))
	if !hmac.Equal([]byte(said.Get("state")), []byte(a.derive("state"))) || time.Now().After(until) {
		return view{}, refuse(http.StatusUnauthorized, "This sign-in took too long, or was not the last that this browser began.")
	}
	v.setCookie("attempt", "", -1)
	v.next = began.Get("next")
	if said.Get("code") == "" || said.Has("iss") && said.Get("iss") != v.oidc.issuer.Issuer {
		return view{}, refuse(http.StatusUnauthorized, "The provider did not sign you in. It says %.60q.", said.Get("error"))
	}
	identity, err := v.redeem(a, said.Get("code"))
	if err != nil {
		v.Log.Warn("a sign-in to the desk failed", "from", v.r.RemoteAddr, "error", v.masked(err.Error()))
		return view{}, v.tokenFault(err)
	}
	if _, err := v.named(editor{Name: identity.Subject, By: bySignIn}); err != nil {
		return view{}, err
	}
	v.sessions.end(v.cookie("session"))
	now := time.Now()
	id := v.sessions.begin(session{client: v.oidc.name(), subject: identity.Subject, claims: identity.Claims, began: now, ends: now.Add(v.oidc.lifetime())})
	if id == "" {
		return view{}, refuse(http.StatusServiceUnavailable, "Too many people are signed in. Try again later.")
	}
	v.setCookie("session", id, 0)
	v.Log.Info("signed in to the desk", "editor", identity.Subject, "from", v.r.RemoteAddr)
	return view{redirect: ownPage(v.next)}, nil
}

// redeem trades a code for an ID token, and verifies that.
func (v *visit) redeem(a attempt, code string) (*host.Identity, error) {
	flow, client, err := v.oidc.flow(v.origin)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.WithValue(v.r.Context(), oauth2.HTTPClient, client), providerTime)
	defer cancel()
	granted, err := flow.Exchange(ctx, code, oauth2.VerifierOption(a.derive("verifier")))
	if said, answered := errors.AsType[*oauth2.RetrieveError](err); answered { // its text may repeat the request
		if err = fmt.Errorf("the provider answers HTTP %d, %.60q", said.Response.StatusCode, said.ErrorCode); said.ErrorCode == "invalid_grant" {
			err = fmt.Errorf("%w: %w", host.ErrBadToken, err)
		}
	}
	if err != nil {
		return nil, err
	}
	idToken, _ := granted.Extra("id_token").(string)
	identity, err := v.oidc.ids.Verify(ctx, idToken, time.Now())
	if err != nil {
		return nil, err
	}
	claim := func(name string) string { return identity.Attributes.First(sdk.AttrToken + name) }
	if claim("nonce") != a.derive("nonce") || cmp.Or(claim("azp"), v.oidc.ClientID) != v.oidc.ClientID {
		return nil, fmt.Errorf("%w: it was made for another sign-in", host.ErrBadToken)
	}
	return identity, nil
}

func (v *visit) signOut() (view, error) {
	v.sessions.end(v.cookie("session"))
	v.setCookie("session", "", -1)
	return view{redirect: "/"}, nil
}
