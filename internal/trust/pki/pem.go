// Package pki decides whether a certificate chain is to be believed. It reads
// certificates, keys and revocation lists from bytes, and validates chains that
// crypto/x509 does not: those with RFC 3820 proxies and, on request, SHA-1.
package pki

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

// block is one object of a file. A DER file is one block with no label.
type block struct {
	label     string
	der       []byte
	place     string
	encrypted bool
}

// readBlocks does not use encoding/pem, which passes over a damaged block in
// silence. That block may be the revocation list.
func readBlocks(file sdk.File) ([]block, error) {
	if len(file.Data) > 2 && file.Data[0] == 0x30 && file.Data[1] >= 0x80 {
		return []block{{der: file.Data, place: file.Name}}, nil
	}
	content, _, err := text.Decode(file.Data)
	if err != nil {
		// OpenSSL writes names beside the blocks in whatever encoding they have.
		content = file.Data
	}
	content = bytes.ReplaceAll(bytes.ReplaceAll(content, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	// Joining files that lack a last newline puts two markers on one line.
	const joined = "----------BEGIN "
	var (
		blocks []block
		open   *block
		body   []byte
	)
	for i, whole := range strings.Split(string(content), "\n") {
		for line := range strings.SplitSeq(strings.ReplaceAll(whole, joined, "-----\n-----BEGIN "), "\n") {
			line = strings.Trim(line, " \t\u00a0\ufeff")
			label, begins := strings.CutPrefix(line, "-----BEGIN ")
			switch {
			case begins && open != nil:
				return nil, open.unfinished()
			case begins:
				open, body = &block{label: strings.TrimRight(label, "-"), place: fmt.Sprintf("%s:%d", file.Name, i+1)}, body[:0]
			case strings.HasPrefix(line, "-----END "):
				if open == nil {
					return nil, fmt.Errorf("%s:%d: an END line with no BEGIN line", file.Name, i+1)
				}
				if open.der, err = base64.StdEncoding.AppendDecode(nil, body); err != nil {
					return nil, fmt.Errorf("%s: the %.40q block is damaged: %w", open.place, open.label, err)
				}
				blocks, open = append(blocks, *open), nil
			case open != nil && strings.Contains(line, ":"):
				open.encrypted = open.encrypted || strings.Contains(line, "ENCRYPTED")
			case open != nil:
				body = append(body, line...)
			}
		}
	}
	if open != nil {
		return nil, open.unfinished()
	}
	return blocks, nil
}

func (b *block) unfinished() error {
	return fmt.Errorf("%s: the %.40q block has no END line; the file is cut short", b.place, b.label)
}

func (b *block) isCertificate() bool {
	return b.label == "" || b.label == "CERTIFICATE" || b.label == "X509 CERTIFICATE"
}

// ParseCertificates returns a PEM or DER file's certificates, at least one, in
// order. It passes over keys and text.
func ParseCertificates(file sdk.File) ([]*x509.Certificate, error) {
	blocks, err := readBlocks(file)
	if err != nil {
		return nil, err
	}
	var certs []*x509.Certificate
	for _, b := range blocks {
		if !b.isCertificate() {
			continue
		}
		cert, err := x509.ParseCertificate(b.der)
		if err != nil {
			return nil, fmt.Errorf("%s: not a PEM or DER certificate: %w", b.place, err)
		}
		certs = append(certs, cert)
	}
	if len(certs) == 0 {
		return nil, fmt.Errorf("%s: no certificate in the file; want PEM (BEGIN CERTIFICATE) or DER", file.Name)
	}
	return certs, nil
}

// ParseKey returns a file's first private key: PKCS #8, PKCS #1 or SEC 1, as PEM or DER.
func ParseKey(file sdk.File) (crypto.Signer, error) {
	blocks, err := readBlocks(file)
	if err != nil {
		return nil, err
	}
	for _, b := range blocks {
		if b.label != "" && !strings.HasSuffix(b.label, "PRIVATE KEY") {
			continue
		}
		if b.encrypted || strings.HasPrefix(b.label, "ENCRYPTED") {
			return nil, fmt.Errorf("%s: the key has a passphrase; write a copy without one with openssl pkey", b.place)
		}
		key, err := parseKeyDER(b.der)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", b.place, err)
		}
		return key, nil
	}
	return nil, fmt.Errorf("%s: no private key in the file", file.Name)
}

func parseKeyDER(der []byte) (crypto.Signer, error) {
	if key, err := x509.ParsePKCS8PrivateKey(der); err == nil {
		if signer, ok := key.(crypto.Signer); ok {
			return signer, nil
		}
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, nil
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key, nil
	}
	return nil, errors.New("not an RSA, ECDSA or Ed25519 private key; convert a .pfx or .p12 file with openssl pkcs12")
}

// KeyPair is a private key and its certificates, the key's own first.
type KeyPair struct {
	Chain []*x509.Certificate
	Key   crypto.Signer
}

// ParseKeyPair reads a certificate chain and its key. The two may be one file,
// as they are for a grid proxy.
func ParseKeyPair(cert, key sdk.File) (KeyPair, error) {
	chain, err := ParseCertificates(cert)
	if err != nil {
		return KeyPair{}, err
	}
	signer, err := ParseKey(key)
	if err != nil {
		return KeyPair{}, err
	}
	public, ok := signer.Public().(interface{ Equal(crypto.PublicKey) bool })
	if !ok || !public.Equal(chain[0].PublicKey) {
		return KeyPair{}, fmt.Errorf("%s is not the key of the first certificate in %s", key.Name, cert.Name)
	}
	return KeyPair{Chain: chain, Key: signer}, nil
}
