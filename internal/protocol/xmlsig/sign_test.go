package xmlsig

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/decision"
	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

var noon = time.Date(2026, 3, 4, 12, 0, 0, 0, time.UTC)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// messages returns a query and its reply, full of text that canonicalization changes.
func messages(v saml.Version) (query, reply []byte) {
	q := saml.Query{
		Version: v, Issuer: "pep", Subject: saml.Subject{Name: "alice \"Jü\" <&>\r\n\t'"}, Resource: "urn:r:\t\"ü\"'",
		Actions: []sdk.Action{{Name: "read", Namespace: "urn:a"}}, Params: sdk.Params{"n": sdk.Int(1)},
	}
	query = must(saml.AppendQuery(nil, &q, noon))
	return query, saml.AppendReply(nil, &q, &saml.Stamp{Issuer: "pdp", Issued: noon}, []saml.Ruling{{Decision: decision.Permit}})
}

func selfSigned(curve elliptic.Curve) *testenv.Credential {
	key := must(ecdsa.GenerateKey(curve, rand.Reader))
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour)}
	cert := must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))))
	return &testenv.Credential{Cert: cert, Key: key, Chain: []*x509.Certificate{cert}}
}

// TestXmlsecVerifiesWhatWeSign has xmlsec1 check each signature of each form, and
// refuse it once the message is altered.
func TestXmlsecVerifiesWhatWeSign(t *testing.T) {
	ca := testenv.NewCA(t, "/CN=CA")
	rsaKey, p256 := ca.Issue("/CN=rsa", testenv.RSA), ca.Issue("/CN=ec")
	type signingCase struct {
		key     *testenv.Credential
		version saml.Version
		opts    SignOptions
	}
	cases := []signingCase{
		{rsaKey, saml.V10, SignOptions{Form: Filter2 | WSSecurity, SHA1: true}},
		{p256.Proxy(), saml.V20, SignOptions{Form: WSSecurity, Timestamp: noon}},
		{p256, saml.V11, SignOptions{Form: Enveloped, Assertions: true}},
		{p256, saml.V20, SignOptions{Form: Enveloped, Assertions: true}},
		{selfSigned(elliptic.P384()), saml.V20, SignOptions{Form: Enveloped}},
		{selfSigned(elliptic.P521()), saml.V11, SignOptions{Form: Enveloped}},
	}
	for _, key := range []*testenv.Credential{rsaKey, p256} {
		cases = append(cases,
			signingCase{key, saml.V11, SignOptions{Form: Enveloped}}, signingCase{key, saml.V20, SignOptions{Form: Enveloped}},
			signingCase{key, saml.V10, SignOptions{Form: Filter2}}, signingCase{key, saml.V10, SignOptions{Form: WSSecurity}})
	}
	var schemaValid [][]byte
	for i, c := range cases {
		dir := t.TempDir()
		testenv.WriteFiles(t, dir, map[string]string{"cert.der": string(c.key.Cert.Raw)})
		query, reply := messages(c.version)
		for _, message := range [][]byte{query, reply} {
			signed := must(must(NewSigner(c.key.Key, c.key.Chain)).Sign(message, c.opts))
			altered := bytes.ReplaceAll(signed, []byte("alice"), []byte("malice"))
			for n := range bytes.Count(signed, []byte("<ds:Signature ")) {
				args := []string{
					"--verify", "--enabled-key-data", "key-name", "--pubkey-cert-der", dir + "/cert.der",
					"--node-xpath", fmt.Sprintf("(//*[local-name()='Signature'])[%d]", n+1),
				}
				if _, err := testenv.XMLSec(t, signed, args...); err != nil {
					t.Errorf("case %d: %v\n%s", i, err, signed)
				}
				if _, err := testenv.XMLSec(t, altered, args...); err == nil {
					t.Errorf("case %d: xmlsec1 accepts the altered message", i)
				}
			}
			got, err := Verify(signed, Options{})
			if err != nil || got.Form != c.opts.Form || got.SHA1 != c.opts.SHA1 || !got.Issued.Equal(noon) ||
				!slices.EqualFunc(got.Chain, c.key.Chain, (*x509.Certificate).Equal) {
				t.Errorf("case %d: got %+v, %v", i, got, err)
			}
			if _, err := Verify(altered, Options{}); !strings.Contains(fmt.Sprint(err), "changed after it was signed") {
				t.Errorf("case %d, altered: %v", i, err)
			}
			if c.version != saml.V10 {
				// The test's resource is no URI, which the schema alone minds.
				schemaValid = append(schemaValid, bytes.ReplaceAll(signed, []byte("&#x9;&quot;"), nil))
			}
		}
	}
	testenv.CheckSAMLSchema(t, schemaValid...)
}

func TestSignsAnyEnvelope(t *testing.T) {
	key := testenv.NewCA(t, "/CN=CA").Issue("/CN=user")
	for _, envelope := range []string{
		`<Envelope xmlns="` + saml.SpaceSOAP + `"><Body><add xmlns="urn:c"/></Body></Envelope>`,
		`<e:Envelope xmlns:e="` + spaceSOAP12 + `"><e:Header/><e:Body><c:add xmlns:c="urn:c"/></e:Body></e:Envelope>`,
		`<e:Envelope xmlns:e="` + saml.SpaceSOAP + `" xmlns:wsu="` + spaceWSU + `"><e:Header><h/></e:Header><e:Body ><add xmlns="urn:c"/></e:Body></e:Envelope>`,
		`<e:Envelope xmlns:e="` + saml.SpaceSOAP + `"><e:Body xmlns:u="` + spaceWSU + `" u:Id="b"><add xmlns="urn:c"/></e:Body></e:Envelope>`,
	} {
		signed := must(must(NewSigner(key.Key, key.Chain)).Sign([]byte(envelope), SignOptions{Form: WSSecurity, Timestamp: noon}))
		got, err := Verify(signed, Options{Forms: WSSecurity})
		if err != nil || got.Operation != (Name{"urn:c", "add"}) || !got.Expires.Equal(noon.Add(timestampLife)) {
			t.Errorf("got %+v, %v\n%s", got, err, signed)
		}
	}
}

func TestUnusableKeys(t *testing.T) {
	a, b := selfSigned(elliptic.P256()), selfSigned(elliptic.P256())
	if _, err := NewSigner(a.Key, b.Chain); !strings.Contains(fmt.Sprint(err), "does not belong") {
		t.Error(err)
	}
	if _, err := NewSigner(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), a.Chain); !strings.Contains(fmt.Sprint(err), "RSA or ECDSA") {
		t.Error(err)
	}
}
