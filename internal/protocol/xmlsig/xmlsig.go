// Package xmlsig signs and verifies SOAP messages in the forms that SAML callouts
// use. It knows the few profiles below and refuses every other, so a signature
// that verifies covers exactly the element that the receiver goes on to read.
//
// Verifying proves only which key signed. The caller then decides whether to trust
// [Signed.Chain], and gives a request to [Replays.Admit].
//
// goxmldsig does the canonicalization. Its signer and validator are not used:
// they handle one enveloped reference, know neither WS-Security nor filter2, and
// would bring crypto/tls into Wasm plugins.
package xmlsig

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	_ "crypto/sha1" // for crypto.SHA1.New
	_ "crypto/sha256"
	_ "crypto/sha512"
	"encoding/asn1"
	"math/big"

	"github.com/azbridge/azbridge/internal/protocol/saml"
)

// Form is a set of ways to sign a message.
type Form uint8

// The forms. WSSecurity can go together with either of the others.
const (
	// Enveloped is the signature of SAML 1.1 and 2.0, inside the element that it
	// refers to by id.
	Enveloped Form = 1 << iota
	// Filter2 is the signature of SAML 1.0 and Globus Toolkit 4, inside the element
	// that it selects with two fixed XPath expressions.
	Filter2
	// WSSecurity is a signature in the SOAP header that covers the Body.
	WSSecurity
)

const (
	spaceDS      = saml.SpaceSignature
	spaceWSSE    = saml.SpaceSecurity
	spaceWSU     = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd"
	spaceSOAP12  = "http://www.w3.org/2003/05/soap-envelope"
	spaceXML     = "http://www.w3.org/XML/1998/namespace"
	tokenProfile = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-x509-token-profile-1.0"
	tokenSingle  = tokenProfile + "#X509v3"
	tokenPath    = tokenProfile + "#X509PKIPathv1"
	tokenBase64  = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-soap-message-security-1.0#Base64Binary"

	exclusiveC14N      = "http://www.w3.org/2001/10/xml-exc-c14n#"
	inclusiveC14N      = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
	transformEnveloped = spaceDS + "enveloped-signature"
	transformFilter2   = "http://www.w3.org/2002/06/xmldsig-filter2"
)

// Limits on what a stranger can make us compute.
const (
	maxDepth             = 64
	maxAttrs             = 64
	maxReferences        = 16
	maxSignatureElements = 256
	maxCertificates      = 10
	maxRSABits           = 8192
)

// algorithm is a hash and the names under which it appears.
type algorithm struct {
	hash               crypto.Hash
	digest, rsa, ecdsa string
}

const moreNames = "http://www.w3.org/2001/04/xmldsig-more#"

var algorithms = [...]algorithm{
	{crypto.SHA1, spaceDS + "sha1", spaceDS + "rsa-sha1", moreNames + "ecdsa-sha1"},
	{crypto.SHA256, "http://www.w3.org/2001/04/xmlenc#sha256", moreNames + "rsa-sha256", moreNames + "ecdsa-sha256"},
	{crypto.SHA384, moreNames + "sha384", moreNames + "rsa-sha384", moreNames + "ecdsa-sha384"},
	{crypto.SHA512, "http://www.w3.org/2001/04/xmlenc#sha512", moreNames + "rsa-sha512", moreNames + "ecdsa-sha512"},
}

func findAlgorithm(matches func(algorithm) bool) (algorithm, bool) {
	for _, a := range algorithms {
		if matches(a) {
			return a, true
		}
	}
	return algorithm{}, false
}

func (a algorithm) sum(data []byte) []byte {
	h := a.hash.New()
	h.Write(data)
	return h.Sum(nil)
}

// method returns the signature method for a key, or "" if the key has none.
func (a algorithm) method(key crypto.PublicKey) string {
	switch key.(type) {
	case *rsa.PublicKey:
		return a.rsa
	case *ecdsa.PublicKey:
		return a.ecdsa
	default:
		return ""
	}
}

// sign returns a SignatureValue. For ECDSA that is r and s at their full width,
// not the ASN.1 that Go writes.
func (a algorithm) sign(key crypto.Signer, data []byte) ([]byte, error) {
	value, err := key.Sign(rand.Reader, a.sum(data), a.hash)
	public, isECDSA := key.Public().(*ecdsa.PublicKey)
	if err != nil || !isECDSA {
		return value, err
	}
	var parsed struct{ R, S *big.Int }
	if _, err := asn1.Unmarshal(value, &parsed); err != nil {
		return nil, err
	}
	width := curveWidth(public)
	value = make([]byte, 2*width)
	parsed.R.FillBytes(value[:width])
	parsed.S.FillBytes(value[width:])
	return value, nil
}

func (a algorithm) verifies(key crypto.PublicKey, sum, value []byte) bool {
	switch key := key.(type) {
	case *rsa.PublicKey:
		return key.N.BitLen() <= maxRSABits && rsa.VerifyPKCS1v15(key, a.hash, sum, value) == nil
	case *ecdsa.PublicKey:
		width := curveWidth(key)
		return len(value) == 2*width && ecdsa.Verify(key, sum, new(big.Int).SetBytes(value[:width]), new(big.Int).SetBytes(value[width:]))
	default:
		return false
	}
}

func curveWidth(key *ecdsa.PublicKey) int { return (key.Params().BitSize + 7) / 8 }
