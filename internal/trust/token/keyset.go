package token

import (
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/go-jose/go-jose/v4"
)

// Limits on a key set. A token that names no key is tried with each.
const maxKeys, minRSABits, maxRSABits = 100, 2048, 8192

// keySet is the keys of one JWKS that can verify a token.
type keySet struct {
	keys []jose.JSONWebKey
	// skipped says why each other key is of no use.
	skipped []string
}

// parseKeySet passes over a key that is of no use, as RFC 7517 asks.
func parseKeySet(data []byte) (*keySet, error) {
	var document struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := json.Unmarshal(data, &document); err != nil {
		return nil, fmt.Errorf("it is not a JSON Web Key Set: %w", err)
	}
	if document.Keys == nil || len(document.Keys) > maxKeys {
		return nil, fmt.Errorf(`it is not a JSON Web Key Set: want {"keys": [...]}, with at most %d`, maxKeys)
	}
	set := new(keySet)
	for i, raw := range document.Keys {
		switch key, err := parseKey(raw); {
		case err != nil:
			set.skipped = append(set.skipped, fmt.Sprintf("key %d: %v", i+1, err))
		case key != nil:
			set.keys = append(set.keys, *key)
		}
	}
	return set, nil
}

// parseKey returns nil for a key that is meant for something other than signatures.
func parseKey(raw json.RawMessage) (*jose.JSONWebKey, error) {
	var purpose struct {
		Use        string   `json:"use"`
		Operations []string `json:"key_ops"`
	}
	var key jose.JSONWebKey
	if json.Unmarshal(raw, &purpose) == nil && (purpose.Use == "enc" || purpose.Operations != nil && !slices.Contains(purpose.Operations, "verify")) {
		return nil, nil
	}
	if err := key.UnmarshalJSON(raw); err != nil {
		return nil, err
	}
	if !key.IsPublic() {
		return nil, errors.New("it is a private key or a shared secret; give only public keys")
	}
	if public, ok := key.Key.(*rsa.PublicKey); ok && (public.N.BitLen() < minRSABits || public.N.BitLen() > maxRSABits) {
		return nil, fmt.Errorf("it has %d bits, and RSA keys must have %d to %d", public.N.BitLen(), minRSABits, maxRSABits)
	}
	return &key, nil
}

func (s *keySet) usable() error {
	if len(s.keys) == 0 {
		return fmt.Errorf("it has no key for signatures %.300q", s.skipped)
	}
	return nil
}

// signed reports whether one of the keys made a token's signature. It takes no key from the token.
func (s *keySet) signed(token *jose.JSONWebSignature) bool {
	header := token.Signatures[0].Protected
	return slices.ContainsFunc(s.keys, func(key jose.JSONWebKey) bool {
		if header.KeyID != "" && key.KeyID != "" && key.KeyID != header.KeyID || key.Algorithm != "" && key.Algorithm != header.Algorithm {
			return false
		}
		_, err := token.Verify(key.Key)
		return err == nil
	})
}

func (s *keySet) has(id string) bool {
	return id != "" && slices.ContainsFunc(s.keys, func(key jose.JSONWebKey) bool { return key.KeyID == id })
}
