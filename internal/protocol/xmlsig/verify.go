package xmlsig

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/azbridge/azbridge/internal/protocol/saml"
)

// ErrUnsigned is the error for a message with no signature in the forms sought.
var ErrUnsigned = errors.New("the message is not signed")

// Options say what [Verify] looks for.
type Options struct {
	// Forms are the forms to look for. Zero means all.
	Forms Form
	// Keys are tried on a signature that carries no certificate.
	Keys []*x509.Certificate
	// MaxElements limits the message. Zero means 50,000.
	MaxElements int
}

const defaultMaxElements = 50_000

// Signed describes a message whose signatures are sound. All but Chain comes from
// what they cover.
type Signed struct {
	Form Form
	// Chain is the signing key's certificate, then those of its issuers that the
	// message carried. Nothing has been checked about it.
	Chain []*x509.Certificate
	// SHA1 is true if any digest or signature used SHA-1.
	SHA1 bool

	// Issued is the Timestamp's Created, or else the SAML message's IssueInstant.
	// It and Expires are zero if the message does not say.
	Issued, Expires time.Time
	// Operation names the element in the Body, which may have no second.
	Operation Name
	// To and Action are the WS-Addressing headers, if they are signed.
	To, Action string

	uses []use
}

// Name is the name of an element.
type Name struct{ Space, Local string }

// Verify checks the signatures of a SOAP message. If it succeeds, all that the
// message's only Body holds is as the signer sent it, comments aside. Signatures
// deeper in the message, such as those on assertions, are not looked at.
func Verify(message []byte, opts Options) (*Signed, error) {
	d, err := parse(message, cmp.Or(opts.MaxElements, defaultMaxElements), true)
	if err != nil {
		return nil, err
	}
	v := verifier{document: d, keys: opts.Keys}
	forms := cmp.Or(opts.Forms, Enveloped|Filter2|WSSecurity)
	if forms&(Enveloped|Filter2) != 0 {
		if err := v.samlSignature(forms); err != nil {
			return nil, err
		}
	}
	if forms&WSSecurity != 0 {
		if err := v.securityHeader(); err != nil {
			return nil, err
		}
	}
	if v.signed.Form == 0 {
		return nil, ErrUnsigned
	}
	switch inside := d.body.ChildElements(); {
	case len(inside) > 1:
		return nil, errors.New("the SOAP Body has more than one element, and so names no one operation")
	case len(inside) == 1:
		v.signed.Operation = Name{spaceOf(inside[0]), inside[0].Tag}
	}
	return &v.signed, nil
}

type verifier struct {
	*document
	keys   []*x509.Certificate
	signed Signed
}

// accept records a signature that has passed every check.
func (v *verifier) accept(form Form, sig *signature, p proof, issued time.Time) error {
	s := &v.signed
	if s.Chain != nil && !s.Chain[0].Equal(p.chain[0]) {
		return errors.New("the SAML signature and the WS-Security signature are by different signers")
	}
	if len(p.chain) > len(s.Chain) {
		s.Chain = p.chain
	}
	s.Form, s.SHA1, s.Issued = s.Form|form, s.SHA1 || sig.usesSHA1(), issued
	s.uses = append(s.uses, use{p.print, issued})
	return nil
}

// issueInstant returns when the SAML message says that it was issued, or zero.
func (v *verifier) issueInstant() time.Time {
	message := v.message()
	if message == nil {
		return time.Time{}
	}
	issued, _ := saml.ParseTime(attr(message, "", "IssueInstant"))
	return issued
}

// samlSignature verifies the signature that the SAML message holds, if it holds one.
func (v *verifier) samlSignature(forms Form) error {
	message := v.message()
	el, err := optional(message, spaceDS, "Signature")
	if el == nil {
		return err
	}
	sig, err := readSignature(el)
	if err != nil {
		return err
	}
	form, c, err := v.samlProfile(message, sig)
	if err != nil || forms&form == 0 {
		return err
	}
	own, err := sig.certificates()
	if err != nil {
		return err
	}
	checkUnder := func(top *etree.Element) (proof, error) {
		if err := sig.references[0].check(c, view{element: message, without: el, top: top}); err != nil {
			return proof{}, err
		}
		return sig.check(top, own, v.keys)
	}
	p, err := checkUnder(nil)
	if err != nil && standsAlone(message) {
		// Globus Toolkit 4 signs first, and then wraps the message in an envelope
		// whose declarations change its canonical form.
		if alone, aloneErr := checkUnder(message); !errors.Is(aloneErr, errChanged) {
			p, err = alone, aloneErr
		}
	}
	if err != nil {
		return err
	}
	return v.accept(form, sig, p, v.issueInstant())
}

// samlProfile makes sure that sig covers the whole of message, and says how.
func (v *verifier) samlProfile(message *etree.Element, sig *signature) (Form, canonicalizer, error) {
	ref := sig.references[0]
	if len(sig.references) != 1 || len(ref.transforms) == 0 || len(ref.transforms) > 2 {
		return 0, canonicalizer{}, errors.New("a SAML signature must have one reference, with one or two transforms")
	}
	c := canonicalizer{inclusive: true}
	if len(ref.transforms) == 2 {
		var err error
		if c, err = readCanonicalizer(ref.transforms[1]); err != nil {
			return 0, c, err
		}
	}
	switch name := attr(ref.transforms[0], "", "Algorithm"); name {
	case transformFilter2:
		if ref.uri != "" || spaceOf(message) != saml.SpaceProtocol1 || !selectsParent(ref.transforms[0], message) {
			return 0, c, errors.New("the filter2 transform is not the one of SAML 1.0")
		}
		return Filter2, c, nil
	case transformEnveloped:
		target, err := v.byReference(ref.uri)
		if err == nil && (target != message || ref.uri != "#"+samlID(message)) {
			err = fmt.Errorf("the signature does not cover the <%.60s> that holds it", message.Tag)
		}
		return Enveloped, c, err
	default:
		return 0, c, fmt.Errorf("the transform %.100q is not accepted here", name)
	}
}

// selectsParent reports whether a filter2 transform selects message, less its signature.
func selectsParent(transform, message *etree.Element) bool {
	steps := transform.ChildElements()
	matches := func(step *etree.Element, filter, space, local string) bool {
		name, isAncestor := strings.CutPrefix(strings.TrimSpace(step.Text()), "here()/ancestor::")
		prefix, rest, _ := strings.Cut(name, ":")
		return is(step, transformFilter2, "XPath") && attr(step, "", "Filter") == filter &&
			isAncestor && rest == local+"[1]" && resolve(step, prefix) == space
	}
	return len(steps) == 2 && matches(steps[0], "intersect", spaceOf(message), message.Tag) &&
		matches(steps[1], "subtract", spaceDS, "Signature")
}
