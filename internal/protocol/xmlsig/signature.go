package xmlsig

import (
	"bytes"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"
)

// signature is a ds:Signature element, taken apart but not yet checked.
type signature struct {
	signedInfo    *etree.Element
	keyInfo       *etree.Element // may be nil
	canonicalizer canonicalizer
	method        string
	algorithm     algorithm
	value         []byte
	references    []reference
}

type reference struct {
	uri        string
	transforms []*etree.Element
	algorithm  algorithm
	digest     []byte
}

func readSignature(el *etree.Element) (*signature, error) {
	if size(el) > maxSignatureElements {
		return nil, fmt.Errorf("the signature has more than %d elements", maxSignatureElements)
	}
	sig := &signature{}
	var err error
	if sig.signedInfo, err = only(el, spaceDS, "SignedInfo"); err != nil {
		return nil, err
	}
	if sig.keyInfo, err = optional(el, spaceDS, "KeyInfo"); err != nil {
		return nil, err
	}
	if sig.value, err = base64Child(el, "SignatureValue"); err != nil {
		return nil, err
	}
	if err := sig.readMethods(); err != nil {
		return nil, err
	}
	references := children(sig.signedInfo, spaceDS, "Reference")
	if len(references) == 0 || len(references) > maxReferences {
		return nil, fmt.Errorf("a signature must have from 1 to %d references", maxReferences)
	}
	for _, el := range references {
		ref, err := readReference(el)
		if err != nil {
			return nil, err
		}
		sig.references = append(sig.references, ref)
	}
	return sig, nil
}

func (sig *signature) readMethods() error {
	el, err := only(sig.signedInfo, spaceDS, "CanonicalizationMethod")
	if err != nil {
		return err
	}
	if sig.canonicalizer, err = readCanonicalizer(el); err != nil {
		return err
	}
	if el, err = only(sig.signedInfo, spaceDS, "SignatureMethod"); err != nil {
		return err
	}
	sig.method = attr(el, "", "Algorithm")
	var known bool
	if sig.algorithm, known = findAlgorithm(func(a algorithm) bool { return a.rsa == sig.method || a.ecdsa == sig.method }); !known {
		return fmt.Errorf("the signature method %.100q is not accepted; use RSA or ECDSA", sig.method)
	}
	return nil
}

func readReference(el *etree.Element) (reference, error) {
	ref := reference{uri: attr(el, "", "URI")}
	transforms, err := optional(el, spaceDS, "Transforms")
	if err != nil {
		return ref, err
	}
	ref.transforms = children(transforms, spaceDS, "Transform")
	method, err := only(el, spaceDS, "DigestMethod")
	if err != nil {
		return ref, err
	}
	name, known := attr(method, "", "Algorithm"), false
	if ref.algorithm, known = findAlgorithm(func(a algorithm) bool { return a.digest == name }); !known {
		return ref, fmt.Errorf("the digest method %.100q is not accepted", name)
	}
	ref.digest, err = base64Child(el, "DigestValue")
	return ref, err
}

func base64Child(parent *etree.Element, local string) ([]byte, error) {
	el, err := only(parent, spaceDS, local)
	if err != nil {
		return nil, err
	}
	return base64Text(el)
}

func base64Text(el *etree.Element) ([]byte, error) {
	data, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(el.Text()), ""))
	if err != nil {
		return nil, fmt.Errorf("<%s> is not base64", el.Tag)
	}
	return data, nil
}

func (sig *signature) usesSHA1() bool {
	return sig.algorithm.hash == crypto.SHA1 ||
		slices.ContainsFunc(sig.references, func(r reference) bool { return r.algorithm.hash == crypto.SHA1 })
}

var errChanged = errors.New("was changed after it was signed")

// check compares a reference's digest with that of what it refers to.
func (ref *reference) check(c canonicalizer, v view) error {
	canonical, err := c.apply(v)
	if err != nil {
		return err
	}
	if !bytes.Equal(ref.algorithm.sum(canonical), ref.digest) {
		return fmt.Errorf("<%.60s> %w", v.element.Tag, errChanged)
	}
	return nil
}

// proof is what a good SignatureValue shows.
type proof struct {
	chain []*x509.Certificate
	// print is the same for every copy of a signed message, however the parts
	// that the signature does not cover are changed.
	print fingerprint
}

// check verifies the SignatureValue, with the signature's own certificates or,
// if it has none, with keys.
func (sig *signature) check(top *etree.Element, own, keys []*x509.Certificate) (proof, error) {
	canonical, err := sig.canonicalizer.apply(view{element: sig.signedInfo, top: top})
	if err != nil {
		return proof{}, err
	}
	candidates := own
	if len(own) == 0 {
		candidates = keys
	}
	if len(candidates) == 0 {
		return proof{}, errors.New("the signature carries no certificate, and none is pinned")
	}
	sum := sig.algorithm.sum(canonical)
	for _, cert := range candidates {
		if sig.algorithm.method(cert.PublicKey) == sig.method && sig.algorithm.verifies(cert.PublicKey, sum, sig.value) {
			hash := sha256.Sum256(append(canonical, publicKey(cert)...))
			return proof{chainFrom(cert, own), fingerprint(hash[:])}, nil
		}
	}
	return proof{}, errors.New("the signature value is wrong: the signature was changed, or made with another key")
}

// publicKey returns a certificate's key in one encoding, whichever it came in.
func publicKey(cert *x509.Certificate) []byte {
	der, _ := x509.MarshalPKIXPublicKey(cert.PublicKey) // it has just verified a signature
	return der
}

// certificates returns those in the signature's X509Data.
func (sig *signature) certificates() ([]*x509.Certificate, error) {
	var encoded [][]byte
	for _, data := range children(sig.keyInfo, spaceDS, "X509Data") {
		for _, el := range children(data, spaceDS, "X509Certificate") {
			der, err := base64Text(el)
			if err != nil {
				return nil, err
			}
			encoded = append(encoded, der)
		}
	}
	return parseCertificates(encoded)
}

func parseCertificates(encoded [][]byte) ([]*x509.Certificate, error) {
	if len(encoded) > maxCertificates {
		return nil, fmt.Errorf("the signature carries more than %d certificates", maxCertificates)
	}
	certs := make([]*x509.Certificate, len(encoded))
	for i, der := range encoded {
		var err error
		if certs[i], err = x509.ParseCertificate(der); err != nil {
			return nil, fmt.Errorf("the signature's certificate cannot be read: %w", err)
		}
	}
	return certs, nil
}

// chainFrom returns signer followed by its issuers, by name, among certificates
// that may have come in any order.
func chainFrom(signer *x509.Certificate, certs []*x509.Certificate) []*x509.Certificate {
	chain := []*x509.Certificate{signer}
	for {
		next := slices.IndexFunc(certs, func(c *x509.Certificate) bool {
			return bytes.Equal(c.RawSubject, chain[len(chain)-1].RawIssuer) && !slices.ContainsFunc(chain, c.Equal)
		})
		if next < 0 {
			return chain
		}
		chain = append(chain, certs[next])
	}
}
