package xmlsig

import (
	"bytes"
	"crypto/elliptic"
	"crypto/x509"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
)

func TestGlobusSamples(t *testing.T) {
	cert := func(name string) []*x509.Certificate {
		return must(pki.ParseCertificates(sdk.File{Data: testenv.ReadSample(t, "saml/certs/"+name)}))
	}
	for name, form := range map[string]Form{"gt4-samlsigned": Filter2, "gt4-wssecurity": WSSecurity} {
		for path, signer := range map[string]string{"captured/" + name + ".request.xml": "pep.pem", "accepted/" + name + ".accepted.xml": "pdp.pem"} {
			data := testenv.ReadSample(t, "saml/"+path)
			got, err := Verify(data, Options{Keys: cert("pdp.pem")})
			if err != nil || got.Form != form || !got.SHA1 || !got.Chain[0].Equal(cert(signer)[0]) {
				t.Errorf("%s: got %+v, %v", path, got, err)
			}
			if _, err := Verify(bytes.ReplaceAll(data, []byte("Alice"), []byte("Alicf")), Options{Keys: cert("pdp.pem")}); err == nil {
				t.Errorf("%s was accepted after a change", path)
			}
		}
	}
}

// TestWeVerifyWhatXmlsecSigns covers the corners of canonicalization that our own
// messages never reach.
func TestWeVerifyWhatXmlsecSigns(t *testing.T) {
	key := testenv.NewCA(t, "/CN=CA").Issue("/CN=pep")
	_, keyPath := key.Write(t.TempDir(), "pep")
	const awkward = `<p:Extensions xmlns:z="urn:a" xmlns:a="urn:z" a:a="1" z:z="2" z:b="&#9;" xml:lang="en" c="x` + "\n\t" + `y">
		<inherited><none xmlns=""><p:q/><again xmlns="urn:d"/></none></inherited><p:r xmlns=""><bare/></p:r><p:s xmlns="urn:unused"/>
		a<!-- comment -->b<![CDATA[<&>]]>&#13;"ü"` + "\r\n" + `</p:Extensions>`
	exclusive := func(element, list string) string {
		return `<` + element + ` Algorithm="` + exclusiveC14N + `"><InclusiveNamespaces xmlns="` + exclusiveC14N + `" PrefixList="` + list + `"/></` + element + `>`
	}
	for _, c := range []struct{ method, transform string }{
		{exclusive("CanonicalizationMethod", "none"), exclusive("Transform", "none")},
		{exclusive("CanonicalizationMethod", "s unused"), exclusive("Transform", "#default unused z")},
		{`<CanonicalizationMethod Algorithm="` + inclusiveC14N + `"/>`, ""},
		{`<CanonicalizationMethod Algorithm="` + exclusiveC14N + `WithComments"/>`, `<Transform Algorithm="` + exclusiveC14N + `WithComments"/>`},
	} {
		query := `<p:AuthzDecisionQuery xmlns:p="` + saml.SpaceProtocol2 + `" ID="_1"><Signature xmlns="` + spaceDS + `"><SignedInfo>` + c.method +
			`<SignatureMethod Algorithm="` + algorithms[1].ecdsa + `"/><Reference URI="#_1"><Transforms><Transform Algorithm="` + transformEnveloped + `"/>` +
			c.transform + `</Transforms><DigestMethod Algorithm="` + algorithms[3].digest + `"/><DigestValue/></Reference></SignedInfo><SignatureValue/></Signature>` +
			awkward + `</p:AuthzDecisionQuery>`
		envelope := `<s:Envelope xmlns:s="` + saml.SpaceSOAP + `" xmlns="urn:outer" xmlns:unused="urn:u"><s:Body>` + query + `</s:Body></s:Envelope>`
		signed := must(testenv.XMLSec(t, []byte(envelope), "--sign", "--privkey-pem", keyPath))
		if _, err := Verify(signed, Options{Keys: key.Chain}); err != nil {
			t.Errorf("%v\n%s", err, signed)
		}
		if _, err := Verify(signed, Options{}); !strings.Contains(fmt.Sprint(err), "none is pinned") {
			t.Errorf("with no key: %v", err)
		}

		// Signed alone and wrapped afterwards, it may not take a namespace from the envelope.
		alone := must(testenv.XMLSec(t, []byte(query), "--sign", "--privkey-pem", keyPath))
		_, cut, _ := strings.Cut(string(alone), "?>")
		wrapped := strings.Replace(envelope, query, cut, 1)
		if _, err := Verify([]byte(strings.Replace(wrapped, ` xmlns="urn:outer"`, "", 1)), Options{Keys: key.Chain}); err != nil {
			t.Errorf("wrapped: %v", err)
		}
		if _, err := Verify([]byte(wrapped), Options{Keys: key.Chain}); err == nil {
			t.Error("the envelope changed an element's namespace, and the signature held")
		}
	}
}

func part(doc, element string) string {
	return regexp.MustCompile(`(?s)<` + element + `[ >].*</` + element + `>`).FindString(doc)
}

func TestMovedAndForgedElements(t *testing.T) {
	key, other := selfSigned(elliptic.P256()), selfSigned(elliptic.P256())
	sign := func(by *testenv.Credential, message string, opts SignOptions) string {
		return string(must(must(NewSigner(by.Key, by.Chain)).Sign([]byte(message), opts)))
	}
	query, _ := messages(saml.V11)
	forge := strings.NewReplacer("alice", "root").Replace
	swap := func(doc, old, replacement string) string {
		if old == "" || !strings.Contains(doc, old) {
			t.Fatalf("no %q in %s", old, doc)
		}
		return strings.Replace(doc, old, replacement, 1)
	}

	enveloped := sign(key, string(query), SignOptions{Form: Enveloped})
	request, signature := part(enveloped, "samlp:Request"), part(enveloped, "ds:Signature")
	original := swap(request, signature, "")
	renamed := swap(forge(enveloped), `RequestID="`, `RequestID="x`)
	aside := func(doc, content string) string {
		return swap(doc, "<soap:Body>", "<soap:Header>"+content+"</soap:Header><soap:Body>")
	}
	filter2 := sign(key, string(query), SignOptions{Form: Filter2})
	secured := sign(key, string(query), SignOptions{Form: WSSecurity, Timestamp: noon})
	body, stamp := part(secured, "soap:Body"), part(secured, "wsu:Timestamp")
	plainBody := forge(part(string(query), "soap:Body"))
	inHeader := func(doc, content string) string { return swap(doc, "</soap:Header>", content+"</soap:Header>") }

	for name, c := range map[string][2]string{
		"original in the header, same id":    {aside(forge(enveloped), original), "more than one element has the id"},
		"original in the header, another id": {aside(renamed, original), "does not cover the <Request>"},
		"original inside the signature":      {swap(renamed, "</ds:Signature>", "<ds:Object>"+original+"</ds:Object></ds:Signature>"), "does not cover"},
		"whole request in the header":        {aside(forge(string(query)), request), ErrUnsigned.Error()},
		"second request":                     {swap(enveloped, request, forge(original)+request), ErrUnsigned.Error()},
		"second Body":                        {swap(enveloped, "</soap:Body>", "</soap:Body>"+plainBody), "one Body"},
		"second signature":                   {swap(enveloped, signature, signature+signature), "more than one <Signature>"},
		"second SignedInfo":                  {swap(enveloped, "<ds:SignatureValue>", part(enveloped, "ds:SignedInfo")+"<ds:SignatureValue>"), "more than one <SignedInfo>"},
		"another certificate":                {swap(enveloped, encode(key.Cert.Raw), encode(other.Cert.Raw)), "signature value is wrong"},
		"digest of a forgery": {
			swap(sign(other, forge(string(query)), SignOptions{Form: Enveloped}), encode(other.Cert.Raw), encode(key.Cert.Raw)), "signature value is wrong",
		},
		"HMAC":                   {swap(enveloped, algorithms[1].ecdsa, spaceDS+"hmac-sha1"), "not accepted"},
		"XSLT":                   {swap(enveloped, transformEnveloped, "http://www.w3.org/TR/1999/REC-xslt-19991116"), "not accepted"},
		"outside reference":      {swap(enveloped, `URI="#`, `URI="other.xml#`), "no element of the message"},
		"processing instruction": {swap(enveloped, "alice", "al<?x?>ice"), "processing instruction"},
		"DOCTYPE":                {swap(enveloped, "?>", "?><!DOCTYPE a>"), "DOCTYPE"},
		"too many elements":      {aside(enveloped, strings.Repeat("<a/>", 500)), "may have 500 elements"},
		"a vast namespace":       {aside(enveloped, `<a xmlns="`+strings.Repeat("u", 9000)+`">`+strings.Repeat("<a/>", 9)+"</a>"), "ordinary length"},

		"filter2 selects less":   {swap(filter2, "signs:Request", "signs:Subject"), "not the one of SAML 1.0"},
		"filter2 prefix rebound": {swap(filter2, `signs="urn:`, `signs="urn:x`), "not the one of SAML 1.0"},

		"Body in the header":     {inHeader(swap(secured, body, plainBody), body), "does not cover the Body"},
		"Body in a wrapper":      {inHeader(swap(secured, body, plainBody), "<w>"+body+"</w>"), "neither the Body nor a header"},
		"Body twice, same id":    {inHeader(swap(secured, body, forge(body)), body), "more than one element has the id"},
		"Timestamp renewed":      {swap(secured, "Created>2026", "Created>2027"), "<Timestamp> was changed"},
		"Timestamp moved out":    {inHeader(swap(secured, stamp, ""), stamp), "outside the WS-Security header"},
		"second Timestamp":       {swap(secured, stamp, swap(stamp, `Id="`, `Id="x`)+stamp), "more than one <Timestamp>"},
		"unsigned Timestamp":     {swap(sign(key, string(query), SignOptions{Form: WSSecurity}), "</wsse:Security>", stamp+"</wsse:Security>"), "does not cover the Timestamp"},
		"second Security header": {inHeader(secured, `<Security xmlns="`+spaceWSSE+`"/>`), "more than one WS-Security header"},
		"two operations":         {sign(key, `<Envelope xmlns="`+spaceSOAP12+`"><Body><read/><delete/></Body></Envelope>`, SignOptions{Form: WSSecurity}), "more than one element"},
		"two signers":            {sign(other, enveloped, SignOptions{Form: WSSecurity}), "different signers"},
	} {
		if _, err := Verify([]byte(c[0]), Options{MaxElements: 500}); !strings.Contains(fmt.Sprint(err), c[1]) {
			t.Errorf("%s: got %v, want %q", name, err, c[1])
		}
	}
	if _, err := Verify([]byte(enveloped), Options{Forms: WSSecurity}); !errors.Is(err, ErrUnsigned) {
		t.Errorf("a SAML signature passed for WS-Security: %v", err)
	}
}

func TestFilter2IsOnlyForSAML1(t *testing.T) {
	key := testenv.NewCA(t, "/CN=CA").Issue("/CN=pep")
	query, _ := messages(saml.V20)
	signed := string(must(must(NewSigner(key.Key, key.Chain)).Sign(query, SignOptions{Form: Filter2})))
	// The signature does not cover this prefix's declaration, and so stays sound.
	signed = strings.ReplaceAll(signed, `signs="`+saml.SpaceProtocol1, `signs="`+saml.SpaceProtocol2)
	if _, err := Verify([]byte(signed), Options{}); err == nil || !strings.Contains(err.Error(), "not the one of SAML 1.0") {
		t.Errorf("got %v", err)
	}
}

func TestSignedAddressMustStayInPlace(t *testing.T) {
	doc := string(testenv.ReadSample(t, "saml/captured/gt4-wssecurity.request.xml"))
	to := part(doc, "wsa:To")
	if got, err := Verify([]byte(doc), Options{}); err != nil || !strings.Contains(to, ">"+got.To+"<") || !strings.HasSuffix(got.Action, "/SAMLRequestRequest") {
		t.Fatalf("got %+v, %v", got, err)
	}
	for _, moved := range []string{
		strings.Replace(doc, to, "<wsa:To>elsewhere</wsa:To>"+to, 1),
		strings.Replace(strings.Replace(doc, to, "", 1), "</wsse:Security>", to+"</wsse:Security>", 1),
	} {
		if _, err := Verify([]byte(moved), Options{}); !strings.Contains(fmt.Sprint(err), "was moved") {
			t.Error(err)
		}
	}
}

// FuzzVerify checks that whatever verifies under our key asks what was signed.
func FuzzVerify(f *testing.F) {
	key := selfSigned(elliptic.P256())
	query, _ := messages(saml.V11)
	var want saml.Query
	if err := saml.ReadQuery(query, &want); err != nil {
		f.Fatal(err)
	}
	// The fuzzer's worker has a key of its own, so an input is an edit, not a message.
	var signed [][]byte
	for _, form := range []Form{Enveloped, Filter2, WSSecurity} {
		signed = append(signed, must(must(NewSigner(key.Key, key.Chain)).Sign(query, SignOptions{Form: form, Timestamp: noon})))
		f.Add(uint8(form), uint16(100), uint16(0), uint16(0), uint16(0), []byte("<!---->"))
		f.Add(uint8(form), uint16(900), uint16(9), uint16(400), uint16(90), []byte(` xmlns:saml="x"`))
	}
	f.Fuzz(func(t *testing.T, which uint8, at, drop, from, length uint16, text []byte) {
		doc := signed[int(which)%len(signed)]
		tail := func(n int) []byte { return doc[min(n, len(doc)):] }
		copied := tail(int(from))
		data := bytes.Join([][]byte{doc[:min(int(at), len(doc))], text, copied[:min(int(length), len(copied))], tail(int(at) + int(drop))}, nil)
		var got saml.Query
		if _, err := Verify(data, Options{}); err != nil || saml.ReadQuery(data, &got) != nil {
			return
		}
		if got.Signed, got.Secured = false, false; !reflect.DeepEqual(got, want) {
			t.Fatalf("verified, but asks %+v\n%s", got, data)
		}
	})
}
