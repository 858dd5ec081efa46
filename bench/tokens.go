package main

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const (
	issuer, audience = "https://id.grid.test", "grid"
	issuerConfig     = "issuers: {corp: {issuer: '" + issuer + "', audiences: [" + audience + "], algorithms: [RS256], jwks: {file: jwks.json}}}\n"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err) // the keys, the claims and the names are our own
	}
	return value
}

var signingKey = sync.OnceValue(func() jose.JSONWebKey {
	return jose.JSONWebKey{Key: must(rsa.GenerateKey(rand.Reader, 2048)), KeyID: "k1", Algorithm: string(jose.RS256)}
})

func keySet() []byte {
	key := signingKey()
	return must(json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{key.Public()}}))
}

// token returns the same one for all of a subject's questions, as a client would send.
func (w *workload) token(subject string) string {
	if w.tokens == nil {
		w.tokens = map[string]string{}
	}
	if w.tokens[subject] == "" {
		signer := must(jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: signingKey()}, new(jose.SignerOptions).WithType("JWT")))
		w.tokens[subject] = must(jwt.Signed(signer).Claims(jwt.Claims{
			Issuer: issuer, Audience: jwt.Audience{audience}, Subject: subject, ID: rand.Text(),
			IssuedAt: jwt.NewNumericDate(time.Now()), Expiry: jwt.NewNumericDate(time.Now().Add(24 * time.Hour)),
		}).Serialize())
	}
	return w.tokens[subject]
}

func withTokens(p protocol) protocol {
	plain := p.body
	p.permit = strings.Replace(p.permit, "true}", `true,"context":{"subject":`, 1) // our Permit says whom the token names
	p.tokens, p.body = true, func(q question) []byte {
		return bytes.Replace(plain(q), []byte(`"type":"user"`), []byte(`"type":"azbridge.token"`), 1)
	}
	return p
}

// tokenPolicy has OPA check the signature, algorithm, issuer, audience and expiry too.
func tokenPolicy() string {
	verify := fmt.Sprintf(`[valid, _, claims] := io.jwt.decode_verify(input.subject, {"cert": %q, "alg": "RS256", "iss": %q, "aud": %q})`, keySet(), issuer, audience)
	return strings.Replace(policy, "some role in data.users[input.subject]", verify+"\n\tvalid\n\tsome role in data.users[claims.sub]", 1)
}
