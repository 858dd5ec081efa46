package initcmd

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// addSampleTokens signs with a key that is then lost, so that no further token can be made.
func addSampleTokens(content files) (private []string, _ error) {
	secret, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	key := jose.JSONWebKey{Key: secret, KeyID: "sample", Algorithm: string(jose.ES256), Use: "sig"}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, new(jose.SignerOptions).WithType("at+jwt"))
	if err != nil {
		return nil, err
	}
	for name, groups := range map[string][]string{"alice": {"staff", "buyers"}, "bob": {"staff"}} {
		token, err := jwt.Signed(signer).Claims(struct {
			jwt.Claims
			Groups []string `json:"groups"`
			Scope  string   `json:"scope"`
		}{jwt.Claims{
			Issuer: "https://id.example.org", Subject: name, Audience: jwt.Audience{"orders"}, Expiry: jwt.NewNumericDate(time.Now().AddDate(0, 0, 30)),
		}, groups, "openid orders.write"}).Serialize()
		if err != nil {
			return nil, err
		}
		content[name+".jwt"], private = []byte(token+"\n"), append(private, name+".jwt")
	}
	content["jwks.json"], err = json.MarshalIndent(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{key.Public()}}, "", "  ")
	return private, err
}
