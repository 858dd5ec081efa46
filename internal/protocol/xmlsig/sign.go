package xmlsig

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/internal/protocol/saml"
)

// Signer signs messages with one key. It is safe for concurrent use.
type Signer struct {
	key  crypto.Signer
	hash crypto.Hash
	// keyInfo is the KeyInfo of a SAML signature.
	keyInfo string
	// token and tokenType make up the BinarySecurityToken.
	token, tokenType string
}

// NewSigner takes an RSA or ECDSA key, and its certificate followed by any issuers
// to send along.
func NewSigner(key crypto.Signer, chain []*x509.Certificate) (*Signer, error) {
	if key == nil || len(chain) == 0 || len(chain) > maxCertificates {
		return nil, fmt.Errorf("signing needs a key and from 1 to %d certificates", maxCertificates)
	}
	if algorithms[0].method(key.Public()) == "" {
		return nil, errors.New("XML signatures need an RSA or ECDSA key")
	}
	if public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool }); !ok || !public.Equal(chain[0].PublicKey) {
		return nil, errors.New("the key does not belong to the first certificate")
	}
	s := &Signer{key: key, hash: crypto.SHA256, token: encode(chain[0].Raw), tokenType: tokenSingle}
	if public, ok := key.Public().(*ecdsa.PublicKey); ok && curveWidth(public) > 48 {
		s.hash = crypto.SHA512
	} else if ok && curveWidth(public) > 32 {
		s.hash = crypto.SHA384
	}
	var path []asn1.RawValue
	for _, cert := range chain {
		s.keyInfo += `<ds:X509Certificate>` + encode(cert.Raw) + `</ds:X509Certificate>`
		path = slices.Insert(path, 0, asn1.RawValue{FullBytes: cert.Raw})
	}
	s.keyInfo = `<ds:KeyInfo><ds:X509Data>` + s.keyInfo + `</ds:X509Data></ds:KeyInfo>`
	if len(chain) > 1 {
		der, err := asn1.Marshal(path)
		if err != nil {
			return nil, err
		}
		s.token, s.tokenType = encode(der), tokenPath
	}
	return s, nil
}

// SignOptions say how to sign one message.
type SignOptions struct {
	// Form may be empty if Assertions is set.
	Form Form
	// Assertions gives each assertion of a Response an enveloped signature, first.
	Assertions bool
	// Timestamp, unless zero, dates a WS-Security signature. A request needs one.
	Timestamp time.Time
	// SHA1 is for a peer that knows nothing better.
	SHA1 bool
	// NoCertificate leaves the KeyInfo out of a SAML signature.
	NoCertificate bool
}

// timestampLife is how long a Timestamp says that its message is good for.
const timestampLife = 5 * time.Minute

// Sign returns a SOAP message, which is UTF-8, with signatures added. Its other
// bytes stay as they are.
func (s *Signer) Sign(message []byte, opts SignOptions) ([]byte, error) {
	hash := s.hash
	if opts.SHA1 {
		hash = crypto.SHA1
	}
	job := signing{Signer: s, opts: opts}
	job.algorithm, _ = findAlgorithm(func(a algorithm) bool { return a.hash == hash })
	var steps []func(*document) ([]insertion, error)
	if opts.Assertions {
		steps = append(steps, job.assertions)
	}
	if opts.Form&(Enveloped|Filter2) != 0 {
		steps = append(steps, job.samlMessage)
	}
	if opts.Form&WSSecurity != 0 {
		steps = append(steps, job.securityHeader)
	}
	if len(steps) == 0 {
		return nil, errors.New("no form of signature was chosen")
	}
	// Each signature covers those before it, so each step reads the message anew.
	for _, step := range steps {
		d, err := parse(message, defaultMaxElements, false)
		if err != nil {
			return nil, err
		}
		insertions, err := step(d)
		if err != nil {
			return nil, err
		}
		message = insert(message, insertions)
	}
	return message, nil
}

// insertion replaces drop bytes at an offset with text.
type insertion struct {
	at, drop int
	text     string
}

// insert applies insertions, which are in the order of their offsets.
func insert(data []byte, insertions []insertion) []byte {
	total, from := len(data), 0
	for _, in := range insertions {
		total += len(in.text)
	}
	out := make([]byte, 0, total)
	for _, in := range insertions {
		out = append(append(out, data[from:in.at]...), in.text...)
		from = in.at + in.drop
	}
	return append(out, data[from:]...)
}

// prepend returns the insertion that makes text the first content of el.
func (d *document) prepend(el *etree.Element, text string) insertion {
	at := d.spans[el]
	if at.opened == at.closed {
		return insertion{at: at.opened - len("/>"), drop: len("/>"), text: ">" + text + "</" + el.FullTag() + ">"}
	}
	return insertion{at: at.opened, text: text}
}

type signing struct {
	*Signer
	opts      SignOptions
	algorithm algorithm
}

var errNoSAML = errors.New("the Body does not hold one SAML message to sign")

func (j *signing) assertions(d *document) ([]insertion, error) {
	message := d.message()
	if message == nil {
		return nil, errNoSAML
	}
	var insertions []insertion
	for _, el := range slices.Concat(children(message, saml.SpaceAssert1, "Assertion"), children(message, saml.SpaceAssert2, "Assertion")) {
		in, err := j.envelop(d, el, Enveloped)
		if err != nil {
			return nil, err
		}
		insertions = append(insertions, in)
	}
	return insertions, nil
}

func (j *signing) samlMessage(d *document) ([]insertion, error) {
	message := d.message()
	if message == nil {
		return nil, errNoSAML
	}
	in, err := j.envelop(d, message, j.opts.Form)
	return []insertion{in}, err
}

// envelop signs el, and places the signature where el's schema wants it.
func (j *signing) envelop(d *document, el *etree.Element, form Form) (insertion, error) {
	uri, transform := "#"+samlID(el), `<ds:Transform Algorithm="`+transformEnveloped+`"></ds:Transform>`
	if form&Filter2 != 0 {
		uri, transform = "", filter2Transform(el)
	} else if uri == "#" {
		return insertion{}, fmt.Errorf("<%s> has no id for a signature to refer to", el.Tag)
	}
	ref, err := j.referenceTo(el, uri, transform)
	if err != nil {
		return insertion{}, err
	}
	keyInfo := j.keyInfo
	if j.opts.NoCertificate {
		keyInfo = ""
	}
	text, err := j.signature(ref, keyInfo)
	if err != nil {
		return insertion{}, err
	}
	if is(el, saml.SpaceAssert1, "Assertion") {
		return insertion{at: d.spans[el].closing, text: text}, nil
	}
	if before := slices.Concat(children(el, saml.SpaceAssert2, "Issuer"), children(el, saml.SpaceProtocol1, "RespondWith")); len(before) > 0 {
		return insertion{at: d.spans[before[len(before)-1]].closed, text: text}, nil
	}
	return d.prepend(el, text), nil
}

// filter2Transform returns the transform whose strings Globus Toolkit 4 compares
// literally. The prefix "signs" is used only in text, so the canonical form lacks
// its declaration; signature adds it once the value is computed.
func filter2Transform(el *etree.Element) string {
	const step = `<f:XPath xmlns:f="` + transformFilter2 + `" Filter=`
	return `<ds:Transform Algorithm="` + transformFilter2 + `">` +
		step + `"intersect">here()/ancestor::signs:` + el.Tag + `[1]</f:XPath>` +
		step + `"subtract">here()/ancestor::ds:Signature[1]</f:XPath></ds:Transform>`
}

func (j *signing) referenceTo(el *etree.Element, uri, transform string) (string, error) {
	canonical, err := canonicalizer{}.apply(view{element: el})
	if err != nil {
		return "", err
	}
	// Escape does not write the canonical form of other characters.
	if xmlscan.Escape(uri) != uri {
		return "", fmt.Errorf("the id %.60q is not plain ASCII", uri)
	}
	return j.reference(canonical, uri, transform), nil
}

// reference and signature write the canonical form directly.
func (j *signing) reference(canonical []byte, uri, transform string) string {
	return `<ds:Reference URI="` + uri + `"><ds:Transforms>` + transform +
		`<ds:Transform Algorithm="` + exclusiveC14N + `"></ds:Transform></ds:Transforms>` +
		`<ds:DigestMethod Algorithm="` + j.algorithm.digest + `"></ds:DigestMethod>` +
		`<ds:DigestValue>` + encode(j.algorithm.sum(canonical)) + `</ds:DigestValue></ds:Reference>`
}

func (j *signing) signature(references, keyInfo string) (string, error) {
	const declareDS = ` xmlns:ds="` + spaceDS + `"`
	info := `><ds:CanonicalizationMethod Algorithm="` + exclusiveC14N + `"></ds:CanonicalizationMethod>` +
		`<ds:SignatureMethod Algorithm="` + j.algorithm.method(j.key.Public()) + `"></ds:SignatureMethod>` +
		references + `</ds:SignedInfo>`
	value, err := j.algorithm.sign(j.key, []byte(`<ds:SignedInfo`+declareDS+info))
	if err != nil {
		return "", fmt.Errorf("signing: %w", err)
	}
	info = strings.ReplaceAll(info, ` Filter=`, ` xmlns:signs="`+saml.SpaceProtocol1+`" Filter=`)
	return `<ds:Signature` + declareDS + `><ds:SignedInfo` + info +
		`<ds:SignatureValue>` + encode(value) + `</ds:SignatureValue>` + keyInfo + `</ds:Signature>`, nil
}

func (j *signing) securityHeader(d *document) ([]insertion, error) {
	// A random id makes each signature unique, so two like requests are no replay.
	unique := rand.Text()
	bodyID, mark, err := d.identifyBody("body-" + unique)
	if err != nil {
		return nil, err
	}
	references, err := j.referenceTo(d.body, "#"+bodyID, "")
	if err != nil {
		return nil, err
	}
	var stamp string
	if at := j.opts.Timestamp.UTC(); !at.IsZero() {
		stamp = `<wsu:Timestamp xmlns:wsu="` + spaceWSU + `" wsu:Id="time-` + unique + `">` +
			`<wsu:Created>` + at.Format(time.RFC3339) + `</wsu:Created>` +
			`<wsu:Expires>` + at.Add(timestampLife).Format(time.RFC3339) + `</wsu:Expires></wsu:Timestamp>`
		references += j.reference([]byte(stamp), "#time-"+unique, "")
	}
	sig, err := j.signature(references, `<ds:KeyInfo><wsse:SecurityTokenReference><wsse:Reference URI="#token-`+unique+`"/>`+
		`</wsse:SecurityTokenReference></ds:KeyInfo>`)
	if err != nil {
		return nil, err
	}
	declareSOAP := ` xmlns:soap="` + d.soap + `"`
	if resolve(d.envelope, "soap") == d.soap && d.header == nil {
		declareSOAP = ""
	}
	security := `<wsse:Security xmlns:wsse="` + spaceWSSE + `"` + declareSOAP + ` soap:mustUnderstand="1">` +
		`<wsse:BinarySecurityToken xmlns:wsu="` + spaceWSU + `" EncodingType="` + tokenBase64 + `" ValueType="` + j.tokenType +
		`" wsu:Id="token-` + unique + `">` + j.token + `</wsse:BinarySecurityToken>` + sig + stamp + `</wsse:Security>`
	if d.header != nil {
		return []insertion{d.prepend(d.header, security), mark}, nil
	}
	return []insertion{d.prepend(d.envelope, `<soap:Header`+declareSOAP+`>`+security+`</soap:Header>`), mark}, nil
}

// identifyBody returns the Body's wsu:Id. If it has none, it gets id in the tree,
// and the insertion does the same for the bytes.
func (d *document) identifyBody(id string) (string, insertion, error) {
	at := d.spans[d.body]
	mark := insertion{at: at.opened - len(">")}
	if at.opened == at.closed {
		mark.at = at.opened - len("/>")
	}
	if existing := attr(d.body, spaceWSU, "Id"); existing != "" {
		return existing, mark, nil
	}
	switch resolve(d.body, "wsu") {
	case "":
		d.body.Attr = append(d.body.Attr, declaration("wsu", spaceWSU))
		mark.text = ` xmlns:wsu="` + spaceWSU + `"`
	case spaceWSU:
	default:
		return "", mark, errors.New(`the Body has no wsu:Id, and the prefix "wsu" is taken`)
	}
	d.body.Attr = append(d.body.Attr, etree.Attr{Space: "wsu", Key: "Id", Value: id})
	mark.text += ` wsu:Id="` + id + `"`
	return id, mark, nil
}

func encode(data []byte) string { return base64.StdEncoding.EncodeToString(data) }
