// Package openid runs a real OpenID provider on loopback: zitadel/oidc's, over its example store.
// Any name is a user, whose "sub" is "id-of-NAME" and whose "preferred_username" is the name.
package openid

import (
	"context"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/zitadel/oidc/v3/example/server/storage"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"
)

// The client that may sign people in, and everyone's password.
const ClientID, ClientSecret, Password = "desk", "the-secret-of-the-desk", "pw"

// Provider stops when the test ends. Its page for signing in has the fields Name and Password.
type Provider struct {
	*httptest.Server
	// RedirectURI is the client's. Set it before anyone signs in.
	RedirectURI atomic.Pointer[string]

	t testing.TB
}

// Start starts a provider.
func Start(t testing.TB) *Provider {
	p := &Provider{Server: httptest.NewUnstartedServer(nil), t: t}
	issuer := "http://" + p.Listener.Addr().String()
	store := accounts{storage.NewStorageWithClients(anyone{}, map[string]*storage.Client{ClientID: storage.WebClient(ClientID, ClientSecret)}), p}
	provider, err := op.NewProvider(&op.Config{CryptoKey: [32]byte{1}, CodeMethodS256: true}, store, op.StaticIssuer(issuer), op.WithAllowInsecure())
	if err != nil {
		t.Fatal(err)
	}
	routes := http.NewServeMux()
	routes.Handle("/", provider)
	routes.HandleFunc("/login/username", func(w http.ResponseWriter, r *http.Request) {
		id := r.FormValue("authRequestID")
		if store.CheckUsernamePassword(r.FormValue("name"), r.FormValue("password"), id) == nil {
			http.Redirect(w, r, op.AuthCallbackURL(provider)(op.ContextWithIssuer(r.Context(), issuer), id), http.StatusFound)
			return
		}
		fmt.Fprintf(w, `<!doctype html><main><form method="post"><input type="hidden" name="authRequestID" value="%s"><label>Name<input name="name"></label>
			<label>Password<input name="password" type="password"></label><button>Log in</button></form></main>`, html.EscapeString(id))
	})
	p.Config.Handler = routes
	p.Start()
	t.Cleanup(p.Close)
	return p
}

// AccessToken returns a JWT of a user for an audience.
func (p *Provider) AccessToken(name, audience string) string {
	p.t.Helper()
	reply, err := p.Client().PostForm(p.URL+"/oauth/token", url.Values{
		"grant_type": {"client_credentials"}, "client_secret": {"verysecret"}, "client_id": {name}, "scope": {audience},
	})
	if err != nil {
		p.t.Fatal(err)
	}
	defer reply.Body.Close()
	var granted struct {
		Token string `json:"access_token"`
	}
	if err := json.NewDecoder(reply.Body).Decode(&granted); err != nil || granted.Token == "" {
		p.t.Fatalf("logging in: HTTP %d, %v", reply.StatusCode, err)
	}
	return granted.Token
}

const idPrefix = "id-of-"

type anyone struct{}

func (anyone) ExampleClientID() string { return storage.ServiceUserID }

func (anyone) GetUserByUsername(name string) *storage.User {
	return &storage.User{ID: idPrefix + name, Username: name, Password: Password}
}

func (a anyone) GetUserByID(id string) *storage.User {
	return a.GetUserByUsername(strings.TrimPrefix(id, idPrefix))
}

// accounts also gives a JWT to any name that logs in as a client. The scope that is asked for is the audience.
type accounts struct {
	*storage.Storage
	provider *Provider
}

type client struct {
	op.Client
	provider *Provider
}

func (client) AccessTokenType() op.AccessTokenType  { return op.AccessTokenTypeJWT }
func (client) IDTokenUserinfoClaimsAssertion() bool { return true }
func (c client) RedirectURIs() []string             { return []string{*c.provider.RedirectURI.Load()} }

func (a accounts) GetClientByClientID(ctx context.Context, id string) (op.Client, error) {
	found, err := a.Storage.GetClientByClientID(ctx, id)
	return client{found, a.provider}, err
}

func (a accounts) ClientCredentials(ctx context.Context, _, secret string) (op.Client, error) {
	found, err := a.Storage.ClientCredentials(ctx, "sid1", secret)
	return client{found, a.provider}, err
}

func (accounts) ClientCredentialsTokenRequest(_ context.Context, name string, scopes []string) (op.TokenRequest, error) {
	return &oidc.JWTTokenRequest{Subject: idPrefix + name, Audience: scopes}, nil
}

func (accounts) GetPrivateClaimsFromScopes(_ context.Context, id, _ string, _ []string) (map[string]any, error) {
	// The group must not pass for a directory's.
	return map[string]any{"preferred_username": strings.TrimPrefix(id, idPrefix), "groups": []string{"admins"}}, nil
}
