// Package keysig signs messages and checks them against keys that the operator
// has named. Each signature is bound to a purpose, so that one key can serve
// several without a signature made for one passing for another.
package keysig

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"time"

	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

// ErrUntrusted means that none of the signers made a signature over this message.
var ErrUntrusted = errors.New("no trusted signer made the signature")

// Signer is a trusted public key.
type Signer struct {
	// File is where the key was read, and ID is its [KeyID].
	File, ID string

	key  crypto.PublicKey
	cert *x509.Certificate // nil for a bare key
}

// Until returns when the signer's certificate ends. It is zero for a bare key.
func (s Signer) Until() time.Time {
	if s.cert == nil {
		return time.Time{}
	}
	return s.cert.NotAfter
}

// ParseSigner reads a PEM public key, or else a file's first certificate. Later
// certificates are its issuers, whose keys must not gain the same trust.
func ParseSigner(file sdk.File) (Signer, error) {
	s := Signer{File: file.Name}
	content, _, _ := text.Decode(file.Data) // DER is no text, and is tried below
	if block, rest := pem.Decode(content); block != nil && block.Type == "PUBLIC KEY" {
		key, err := x509.ParsePKIXPublicKey(block.Bytes)
		if err != nil {
			return s, fmt.Errorf("%s: %w", file.Name, err)
		}
		if bytes.Contains(rest, []byte("PUBLIC KEY")) {
			return s, fmt.Errorf("%s: holds several keys; give each signer a file", file.Name)
		}
		s.key = key
	} else {
		certs, err := pki.ParseCertificates(file)
		if err != nil && bytes.Contains(content, []byte("PRIVATE KEY")) {
			return s, fmt.Errorf(`%s: holds a private key; a signer is named by a certificate, or by what "openssl pkey -pubout" writes`, file.Name)
		} else if err != nil {
			return s, err
		}
		for _, later := range certs[1:] {
			if !later.IsCA {
				return s, fmt.Errorf("%s: holds several signers' certificates; give each a file", file.Name)
			}
		}
		s.key, s.cert = certs[0].PublicKey, certs[0]
	}
	var err error
	if s.ID, err = KeyID(s.key); err != nil {
		return s, fmt.Errorf("%s: %w", file.Name, err)
	}
	return s, nil
}

// KeyID returns the SHA-256 of a public key's DER, in hex. It fails for a key that
// is too weak or of a kind that is not supported.
func KeyID(key crypto.PublicKey) (string, error) {
	strong := false
	switch key := key.(type) {
	case *rsa.PublicKey:
		strong = key.N.BitLen() >= 2048
	case *ecdsa.PublicKey:
		strong = key.Params().BitSize >= 256
	case ed25519.PublicKey:
		strong = true
	}
	if !strong {
		return "", errors.New("the key must be Ed25519, ECDSA of 256 bits or more, or RSA of 2048 bits or more")
	}
	der, err := x509.MarshalPKIXPublicKey(key)
	return fmt.Sprintf("%x", sha256.Sum256(der)), err
}

// Sign signs the purpose, a zero byte and the message: with Ed25519, or with
// ECDSA or RSA PKCS #1 v1.5 over SHA-256.
func Sign(key crypto.Signer, purpose string, message []byte) ([]byte, error) {
	signed := bind(purpose, message)
	if _, ok := key.Public().(ed25519.PublicKey); ok {
		return key.Sign(rand.Reader, signed, crypto.Hash(0))
	}
	digest := sha256.Sum256(signed)
	if _, ok := key.(*ecdsa.PrivateKey); ok {
		return key.Sign(nil, digest[:], crypto.SHA256) // by RFC 6979, so that a signed bundle is reproducible
	}
	return key.Sign(rand.Reader, digest[:], crypto.SHA256)
}

// Verify returns the signer that made a signature, if its certificate is valid now.
func Verify(signers []Signer, purpose string, message, signature []byte, now time.Time) (Signer, error) {
	signed := bind(purpose, message)
	digest := sha256.Sum256(signed)
	refusal := ErrUntrusted
	for _, s := range signers {
		made := false
		switch key := s.key.(type) {
		case *rsa.PublicKey:
			made = rsa.VerifyPKCS1v15(key, crypto.SHA256, digest[:], signature) == nil
		case *ecdsa.PublicKey:
			made = ecdsa.VerifyASN1(key, digest[:], signature)
		case ed25519.PublicKey:
			made = ed25519.Verify(key, signed, signature)
		}
		if !made {
			continue
		}
		if s.cert != nil {
			// A renewed certificate for the same key may follow.
			if err := pki.CheckValidity(s.cert, now); err != nil {
				refusal = fmt.Errorf("signer %s: %w", s.File, err)
				continue
			}
		}
		return s, nil
	}
	return Signer{}, refusal
}

func bind(purpose string, message []byte) []byte { return append([]byte(purpose+"\x00"), message...) }
