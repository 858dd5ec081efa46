package xmlsig

import (
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/azbridge/azbridge/internal/protocol/saml"
)

// securityHeader verifies the WS-Security signature, if there is one.
func (v *verifier) securityHeader() error {
	headers := slices.DeleteFunc(children(v.header, spaceWSSE, "Security"), func(el *etree.Element) bool {
		return !saml.ForUs([]byte(attr(el, v.soap, "actor")))
	})
	if len(headers) == 0 {
		return nil
	}
	if len(headers) > 1 {
		return errors.New("the message has more than one WS-Security header")
	}
	security := headers[0]
	el, err := optional(security, spaceDS, "Signature")
	if el == nil {
		return err
	}
	sig, err := readSignature(el)
	if err != nil {
		return err
	}
	own, err := v.tokenCertificates(sig)
	if err != nil {
		return err
	}
	p, err := sig.check(nil, own, v.keys)
	if err != nil {
		return err
	}
	covered, err := v.checkReferences(sig, security)
	if err != nil {
		return err
	}
	issued, err := v.timestamp(security, covered)
	if err != nil {
		return err
	}
	if err := v.addressing(covered); err != nil {
		return err
	}
	return v.accept(WSSecurity, sig, p, issued)
}

// checkReferences returns the elements that sig covers. Each must stand where it
// has its meaning: one that was moved aside, to leave room for a forgery, does not.
func (v *verifier) checkReferences(sig *signature, security *etree.Element) ([]*etree.Element, error) {
	var covered []*etree.Element
	for _, ref := range sig.references {
		target, err := v.byReference(ref.uri)
		if err != nil {
			return nil, err
		}
		inHeader := target.Parent() == v.header || target.Parent() == security || target == sig.keyInfo
		if target != v.body && (!inHeader || target == security) || slices.Contains(covered, target) {
			return nil, fmt.Errorf("the signed <%.60s> is neither the Body nor a header, or is signed twice", target.Tag)
		}
		if len(ref.transforms) != 1 {
			return nil, errExclusive
		}
		c, err := readCanonicalizer(ref.transforms[0])
		if err != nil || c.inclusive {
			return nil, errExclusive
		}
		if err := ref.check(c, view{element: target}); err != nil {
			return nil, err
		}
		covered = append(covered, target)
	}
	if !slices.Contains(covered, v.body) {
		return nil, errors.New("the WS-Security signature does not cover the Body")
	}
	return covered, nil
}

var errExclusive = errors.New("a WS-Security reference must have one transform, exclusive canonicalization")

// timestamp returns when the message was issued, and notes when it expires.
func (v *verifier) timestamp(security *etree.Element, covered []*etree.Element) (time.Time, error) {
	stamp, err := optional(security, spaceWSU, "Timestamp")
	if err != nil {
		return time.Time{}, err
	}
	if slices.ContainsFunc(covered, func(el *etree.Element) bool { return el != stamp && is(el, spaceWSU, "Timestamp") }) {
		return time.Time{}, errors.New("the signed Timestamp is outside the WS-Security header")
	}
	if stamp == nil {
		return v.issueInstant(), nil
	}
	if !slices.Contains(covered, stamp) {
		return time.Time{}, errors.New("the WS-Security signature does not cover the Timestamp")
	}
	expires, err := optional(stamp, spaceWSU, "Expires")
	if expires != nil {
		v.signed.Expires, err = saml.ParseTime(expires.Text())
	}
	if err != nil {
		return time.Time{}, err
	}
	created, err := only(stamp, spaceWSU, "Created")
	if err != nil {
		return time.Time{}, err
	}
	return saml.ParseTime(created.Text())
}

// addressing notes the signed WS-Addressing headers. A signed header must be the
// only one of its name, in its place, or a service might read the other.
func (v *verifier) addressing(covered []*etree.Element) error {
	for _, el := range covered {
		space := spaceOf(el)
		if space != "http://www.w3.org/2005/08/addressing" &&
			(!strings.HasPrefix(space, "http://schemas.xmlsoap.org/ws/") || !strings.HasSuffix(space, "/addressing")) {
			continue
		}
		if el.Tag != "To" && el.Tag != "Action" {
			continue
		}
		if header, _ := optional(v.header, space, el.Tag); header != el {
			return fmt.Errorf("the signed <%s> was moved, or another was put beside it", el.Tag)
		}
		if el.Tag == "To" {
			v.signed.To = strings.TrimSpace(el.Text())
		} else {
			v.signed.Action = strings.TrimSpace(el.Text())
		}
	}
	return nil
}

// tokenCertificates returns the certificates that a signature refers to or holds.
func (v *verifier) tokenCertificates(sig *signature) ([]*x509.Certificate, error) {
	pointer, err := optional(sig.keyInfo, spaceWSSE, "SecurityTokenReference")
	if err != nil {
		return nil, err
	}
	ref, err := optional(pointer, spaceWSSE, "Reference")
	if err != nil {
		return nil, err
	}
	if ref == nil {
		return sig.certificates()
	}
	token, err := v.byReference(attr(ref, "", "URI"))
	if err != nil {
		return nil, err
	}
	valueType := attr(token, "", "ValueType")
	if !is(token, spaceWSSE, "BinarySecurityToken") || valueType != tokenSingle && valueType != tokenPath {
		return nil, errors.New("the signature's key must be in a BinarySecurityToken of type X509v3 or X509PKIPathv1")
	}
	der, err := base64Text(token)
	if err != nil {
		return nil, err
	}
	if valueType == tokenSingle {
		return parseCertificates([][]byte{der})
	}
	var path []asn1.RawValue
	if rest, err := asn1.Unmarshal(der, &path); err != nil || len(rest) > 0 {
		return nil, errors.New("the X509PKIPathv1 token is not a sequence of certificates")
	}
	encoded := make([][]byte, len(path))
	for i, cert := range path {
		encoded[i] = cert.FullBytes
	}
	return parseCertificates(encoded)
}
