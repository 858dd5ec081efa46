package testenv

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
)

// Issuer signs tokens, and serves discovery and its keys on loopback.
type Issuer struct {
	URL string
	// Fetches counts the requests for its keys.
	Fetches atomic.Int64
	// Instead, if set, answers every request.
	Instead atomic.Pointer[http.HandlerFunc]

	t         testing.TB
	key       atomic.Pointer[jose.JSONWebKey]
	rotations int
}

// StartIssuer returns an issuer that stops when the test ends.
func StartIssuer(t testing.TB) *Issuer {
	is := &Issuer{t: t}
	is.Rotate()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if instead := is.Instead.Load(); instead != nil {
			(*instead)(w, r)
		} else if r.URL.Path == "/keys" {
			is.Fetches.Add(1)
			fmt.Fprint(w, is.JWKS())
		} else {
			fmt.Fprintf(w, `{"issuer": "http://%s", "jwks_uri": "http://%[1]s/keys"}`, r.Host)
		}
	}))
	t.Cleanup(server.Close)
	is.URL = server.URL
	return is
}

// Rotate replaces the key with a new one, which has a new id.
func (is *Issuer) Rotate() {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		is.t.Fatal(err)
	}
	is.rotations++
	is.key.Store(&jose.JSONWebKey{Key: private, KeyID: fmt.Sprint("k", is.rotations), Algorithm: string(jose.ES256)})
}

// JWKS returns the public key as a key set.
func (is *Issuer) JWKS() string {
	data, _ := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{is.key.Load().Public()}})
	return string(data)
}

// Token returns one for the audience "wiki" that lasts an hour, with some more members of
// its JSON, such as `"sub": "alice"`.
func (is *Issuer) Token(members string) string {
	return is.Sign(fmt.Sprintf(`{"iss": %q, "aud": "wiki", "exp": %d, %s}`, is.URL, time.Now().Add(time.Hour).Unix(), members))
}

// Sign signs any payload. header holds further names and values in turn.
func (is *Issuer) Sign(payload string, header ...string) string {
	options := new(jose.SignerOptions)
	for i := 0; i < len(header); i += 2 {
		options.WithHeader(jose.HeaderKey(header[i]), header[i+1])
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: is.key.Load()}, options)
	if err != nil {
		is.t.Fatal(err)
	}
	signed, err := signer.Sign([]byte(payload))
	if err != nil {
		is.t.Fatal(err)
	}
	token, _ := signed.CompactSerialize() // it fails only for several signatures
	return token
}
