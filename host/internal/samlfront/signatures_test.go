package samlfront

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/internal/testenv"
)

func sign(by *testenv.Credential, message []byte, form xmlsig.Form) []byte {
	return must(must(xmlsig.NewSigner(by.Key, by.Chain)).Sign(message, xmlsig.SignOptions{Form: form, Timestamp: time.Now()}))
}

func TestSignedCaptures(t *testing.T) {
	pdp := testenv.NewCA(t, "/CN=CA").Issue("/CN=pdp", testenv.RSA)
	files := map[string]string{
		"pep.pem": string(testenv.ReadSample(t, "saml/certs/pep.pem")),
		"pdp.pem": pdp.CertPEM(), "pdp.key": pdp.KeyPEM(),
	}
	endpoint := func(saml, caller string) *Endpoint {
		e := open(t, "saml: {sign: {cert: pdp.pem, key: pdp.key}"+saml+"}\ncallers: {gt4: {certificate: pep.pem"+caller+"}}", files)
		e.now = func() time.Time { return time.Date(2026, 12, 24, 20, 4, 45, 0, time.UTC) }
		return e
	}
	refuses := func(e *Endpoint, name, why string) {
		t.Helper()
		if w := serve(t, e, captured(t, name)); w.Code != http.StatusForbidden || !strings.Contains(w.Body.String(), why) {
			t.Errorf("%s: got %d %s, want %q", name, w.Code, w.Body, why)
		}
	}
	e, strict, late := endpoint("", ", allow_sha1: true"), endpoint("", ""), endpoint("", ", allow_sha1: true")
	late.now = func() time.Time { return e.now().Add(10 * time.Minute) }
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, files)
	for _, name := range []string{"gt4-samlsigned", "gt4-wssecurity"} {
		reply := serve(t, e, captured(t, name)).Body.Bytes()
		got, want := shape(t, reply), shape(t, testenv.ReadSample(t, "saml/accepted/"+name+".accepted.xml"))
		if got != want || !bytes.Contains(reply, []byte("caller=gt4")) {
			t.Errorf("%s\ngot\n%s\nwant\n%s", reply, got, want)
		}
		if _, err := testenv.XMLSec(t, reply, "--verify", "--enabled-key-data", "key-name", "--pubkey-cert-pem", dir+"/pdp.pem"); err != nil {
			t.Error(name, err)
		}
		refuses(e, name, "replay")
		refuses(strict, name, "SHA-1")
		refuses(late, name, "stale")
	}
	refuses(endpoint(", urls: ['http://127.0.0.1:18466/other']", ", allow_sha1: true"), "gt4-wssecurity", "addressed to")
	if w := serve(t, endpoint(", urls: ['http://127.0.0.1:18466/msg8/wss']", ", allow_sha1: true"), captured(t, "gt4-wssecurity")); w.Code != http.StatusOK {
		t.Error(w.Body)
	}
}

func TestSignedRequests(t *testing.T) {
	ca := testenv.NewCA(t, "/CN=CA")
	pdp, pep, revoked, pinned := ca.Issue("/CN=pdp"), ca.Issue("/CN=pep"), ca.Issue("/CN=pep"), ca.Issue("/CN=pinned")
	ca.Revoke(revoked)
	e := open(t, `
saml: {sign: {cert: pdp.pem, key: pdp.pem}}
trust: {ca: [ca.pem]}
callers:
  pep: {dn: /CN=pep, allow_proxy: true}
  pinned: {certificate: pinned.pem}
`, map[string]string{"pdp.pem": pdp.CertPEM() + pdp.KeyPEM(), "ca.pem": ca.CertPEM() + ca.CRL(), "pinned.pem": pinned.CertPEM()})

	for _, c := range []struct {
		version saml.Version
		form    xmlsig.Form
	}{
		{saml.V11, xmlsig.Enveloped}, {saml.V20, xmlsig.Enveloped}, {saml.V10, xmlsig.Filter2},
		{saml.V20, xmlsig.WSSecurity}, {saml.V10, xmlsig.Filter2 | xmlsig.WSSecurity},
	} {
		by := func(signer *testenv.Credential) []byte { return sign(signer, query(c.version), c.form) }
		good := by(pep)
		expect(t, e, bytes.Replace(good, []byte("Alice"), []byte("Root"), 1), "^403 .*changed after it was signed")
		signed, err := xmlsig.Verify(expect(t, e, good, "^200 ..Permit caller=pep "), xmlsig.Options{})
		if err != nil || signed.Form != c.form || signed.SHA1 || !signed.Chain[0].Equal(pdp.Cert) {
			t.Errorf("form %d was answered with %+v, %v", c.form, signed, err)
		}
		expect(t, e, good, "^403 .*replay")
		expect(t, e, regexp.MustCompile(`<soap:Header>.*</soap:Header>|<ds:Signature .*</ds:Signature>`).ReplaceAll(good, nil), "^401 ")
		expect(t, e, by(pep.Proxy()), "^200 ..Permit caller=pep ")
		expect(t, e, by(pinned), "^200 ..Permit caller=pinned ")
		expect(t, e, by(ca.Issue("/CN=pinned")), "^403 .*pinned")
		expect(t, e, by(ca.Issue("/CN=stranger")), "^403 .*not a caller")
		expect(t, e, by(testenv.NewCA(t, "/CN=CA").Issue("/CN=pep")), "^403 .*the signer is refused")
		expect(t, e, by(ca.Issue("/CN=pep", testenv.Expired)), "^403 .*expired")
		expect(t, e, by(revoked), "^403 .*revoked")
	}

	to := func(destination string) []byte {
		return sign(pep, query(saml.V20, func(q *saml.Query) { q.Destination = destination }), xmlsig.Enveloped)
	}
	expect(t, e, to("https://PDP.example.test:443/saml"), "^200 ..Permit")
	expect(t, e, to("https://other.example.test/saml"), "^403 .*Destination")
	e.settings.URLs = []string{"https://public.example.test/saml"}
	expect(t, e, to("https://public.example.test/saml"), "^200 ..Permit")
	expect(t, e, to(ownURL), "^403 .*Destination")

	// An error status is signed too, or anyone could forge one.
	noAction := regexp.MustCompile(`<saml:Action.*</saml:Action>`).ReplaceAll(query(saml.V20), nil)
	if _, err := xmlsig.Verify(expect(t, e, sign(pep, noAction, xmlsig.Enveloped), "^200 SAML status Requester"), xmlsig.Options{}); err != nil {
		t.Error(err)
	}
}

func TestReplaysCostTheSignerNothing(t *testing.T) {
	pep := testenv.NewCA(t, "/CN=CA").Issue("/CN=pep")
	e := open(t, "callers: {pep: {certificate: pep.pem, rate: {per_second: 0.001, burst: 2}}}", map[string]string{"pep.pem": pep.CertPEM()})
	overheard := sign(pep, query(saml.V20), xmlsig.Enveloped)
	expect(t, e, overheard, "^200 ")
	expect(t, e, overheard, "^403 .*replay")
	expect(t, e, sign(pep, query(saml.V20), xmlsig.Enveloped), "^200 ")
	expect(t, e, sign(pep, query(saml.V20), xmlsig.Enveloped), "^429 ")
}

func TestWhenAndWhatToSign(t *testing.T) {
	pdp := testenv.NewCA(t, "/CN=CA").Issue("/CN=pdp")
	files := map[string]string{"pdp.pem": pdp.CertPEM() + pdp.KeyPEM()}
	parents := regexp.MustCompile(`<samlp:Response|<saml:Assertion|<ds:Signature |filter2"><f:`)
	for _, c := range []struct {
		settings string
		version  saml.Version
		want     string
	}{
		{"", saml.V20, "<samlp:Response<saml:Assertion"},
		{"when: always", saml.V20, "<samlp:Response<ds:Signature <saml:Assertion"},
		{"when: always, element: assertion", saml.V11, "<samlp:Response<saml:Assertion<ds:Signature "},
		{"when: always, element: both", saml.V20, "<samlp:Response<ds:Signature <saml:Assertion<ds:Signature "},
		{"when: always, element: assertion", saml.V10, `<samlp:Response<ds:Signature filter2"><f:<saml:Assertion`},
	} {
		e := open(t, "saml: {sign: {cert: pdp.pem, key: pdp.pem, "+c.settings+"}}", files)
		if got := strings.Join(parents.FindAllString(string(expect(t, e, query(c.version), "Permit")), -1), ""); got != c.want {
			t.Errorf("%s: got %s", c.settings, got)
		}
	}
}

// discard is a ResponseWriter that costs nothing.
type discard struct {
	header http.Header
	status int
}

func (d *discard) Header() http.Header         { return d.header }
func (d *discard) WriteHeader(status int)      { d.status = status }
func (d *discard) Write(p []byte) (int, error) { return len(p), nil }

// BenchmarkSignedReply takes turns between the endpoint's whole work for one signed
// reply and a bare RSA-2048 signature, and reports the ratio of their times.
func BenchmarkSignedReply(b *testing.B) {
	pdp := testenv.NewCA(b, "/CN=CA").Issue("/CN=pdp", testenv.RSA)
	e := open(b, "saml: {sign: {cert: pdp.pem, key: pdp.pem, when: always}}", map[string]string{"pdp.pem": pdp.CertPEM() + pdp.KeyPEM()})
	sum := sha256.Sum256(nil)
	for name, version := range map[string]saml.Version{"1.0": saml.V10, "1.1": saml.V11, "2.0": saml.V20} {
		b.Run(name, func(b *testing.B) {
			body := query(version)
			r := httptest.NewRequest(http.MethodPost, ownURL, nil)
			var whole, bare time.Duration
			for b.Loop() {
				r.Body = io.NopCloser(bytes.NewReader(body))
				w := discard{header: http.Header{}}
				start := time.Now()
				e.ServeHTTP(&w, r)
				middle := time.Now()
				must(pdp.Key.Sign(rand.Reader, sum[:], crypto.SHA256))
				if whole, bare = whole+middle.Sub(start), bare+time.Since(middle); w.status != http.StatusOK {
					b.Fatal(w.status)
				}
			}
			b.ReportMetric(float64(whole)/float64(bare), "x-bare-RSA")
		})
	}
}
