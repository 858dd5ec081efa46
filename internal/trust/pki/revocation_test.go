package pki_test

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"math/big"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/trust/pki"
)

type listOption func(list *x509.RevocationList, signer *x509.Certificate)

// crl returns a list of number 5 that is valid from an hour ago to an hour hence.
func crl(t testing.TB, by *testenv.Credential, options ...listOption) string {
	t.Helper()
	list := &x509.RevocationList{Number: big.NewInt(5), ThisUpdate: start.Add(-time.Hour), NextUpdate: start.Add(time.Hour)}
	signer := *by.Cert
	signer.KeyUsage = x509.KeyUsageCRLSign
	if signer.SubjectKeyId == nil {
		signer.SubjectKeyId = []byte{1}
	}
	for _, option := range options {
		option(list, &signer)
	}
	der, err := x509.CreateRevocationList(rand.Reader, list, &signer, by.Key)
	if err != nil {
		t.Fatal(err)
	}
	return string(pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: der}))
}

var start = time.Now()

func entry(serial *big.Int, extensions ...pkix.Extension) listOption {
	return func(l *x509.RevocationList, _ *x509.Certificate) {
		l.RevokedCertificateEntries = append(l.RevokedCertificateEntries, x509.RevocationListEntry{SerialNumber: serial, RevocationTime: start, ExtraExtensions: extensions})
	}
}

func with(ext pkix.Extension) listOption {
	return func(l *x509.RevocationList, _ *x509.Certificate) { l.ExtraExtensions = append(l.ExtraExtensions, ext) }
}

// between sets the list's dates, in minutes from the start of the test.
func between(from, to time.Duration) listOption {
	return func(l *x509.RevocationList, _ *x509.Certificate) {
		l.ThisUpdate, l.NextUpdate = start.Add(from*time.Minute), start.Add(to*time.Minute)
	}
}

func issuedAs(rawName []byte) listOption {
	return func(_ *x509.RevocationList, signer *x509.Certificate) { signer.RawSubject = rawName }
}

func critical(id int, value string) pkix.Extension {
	return pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, id}, Critical: true, Value: []byte(value)}
}

// tlv encodes a value of under 128 bytes.
func tlv(tag byte, content string) string { return string([]byte{tag, byte(len(content))}) + content }

func of(authority *testenv.CA) pkix.Extension {
	return critical(29, tlv(0x30, tlv(0xa4, string(authority.Cert.RawSubject))))
}

func part(url string) listOption {
	return with(critical(28, tlv(0x30, tlv(0xa0, tlv(0xa0, tlv(0x86, url))))))
}

func TestWhatAListCanShow(t *testing.T) {
	const caName, url = "/C=NL/O=Grid/CN=The CA", "http://ca.test/1.crl"
	ca, next, other := testenv.NewCA(t, caName), testenv.NewCA(t, caName), testenv.NewCA(t, "/CN=Other")
	alice := ca.Issue("/CN=Alice", func(c *x509.Certificate) { c.CRLDistributionPoints = []string{url} })
	lister := ca.Issue("/CN=Lister")
	var (
		own       = func(options ...listOption) string { return crl(t, ca.Credential, options...) }
		newKey    = func(options ...listOption) string { return next.CertPEM() + crl(t, next.Credential, options...) }
		indirect  = with(critical(28, "\x30\x03\x84\x01\xff"))
		delegated = func(options ...listOption) string {
			return lister.CertPEM() + crl(t, lister, append(options, indirect)...)
		}
		her, him   = alice.Cert.SerialNumber, big.NewInt(7)
		strange    = critical(99, "\x05\x00")
		stale      = between(-60, -30)
		delta      = with(critical(27, "\x02\x01\x05"))
		respelt    = func(name string) listOption { return issuedAs(testenv.RawName(t, name)) }
		endOfAHold = func(l *x509.RevocationList, _ *x509.Certificate) { l.RevokedCertificateEntries[0].ReasonCode = 8 }
	)
	const good, revoked, none = "", "is revoked", "no revocation list"
	for name, c := range map[string]struct {
		files string
		// want is the refusal with RequireCRL. Without it, only none is let through.
		want   string
		warned bool
	}{
		"own":                             {own(entry(him)), good, false},
		"in another order":                {own(respelt("/CN=The CA/O=Grid/C=NL"), entry(her)), revoked, false},
		"in another order, and clear":     {own(respelt("/CN=The CA/O=Grid/C=NL")), good, false},
		"in another case and spacing":     {own(respelt("/C=nl/O=GRID/CN=the  ca "), entry(her)), revoked, false},
		"under another name":              {own(respelt("/CN=The CA"), entry(her)), revoked, true},
		"under another name, and clear":   {own(respelt("/CN=The CA")), none, true},
		"under another name, and stale":   {own(respelt("/CN=The CA"), stale), "ran out", true},
		"her number at another authority": {own() + other.CertPEM() + crl(t, other.Credential, entry(her), stale), good, true},

		"revoked by the new key":         {own() + newKey(entry(her)), revoked, false},
		"revoked by an unknown key":      {own() + crl(t, next.Credential, entry(her)), revoked, true},
		"both keys clear":                {own() + newKey(), good, false},
		"the other key's list is stale":  {own() + newKey(stale), good, true},
		"only the other key's":           {newKey(), none, false},
		"only the other key's, stale":    {newKey(stale), "ran out", true},
		"only an unknown key's":          {crl(t, next.Credential), "is not signed by", true},
		"the other key renews no list":   {own(stale) + newKey(between(-1, 60)), "ran out", true},
		"an unknown key's beside my own": {own() + crl(t, next.Credential), good, true},

		"indirect":                         {own() + delegated(entry(her, of(ca))), revoked, false},
		"indirect, in a later entry":       {own() + delegated(entry(him, of(ca)), entry(her)), revoked, false},
		"indirect, of another authority":   {own() + delegated(entry(him, of(ca)), entry(her, of(other))), good, false},
		"indirect, and clear":              {delegated(entry(him, of(ca))), none, false},
		"indirect, empty and stale":        {own() + delegated(stale), "ran out", true},
		"indirect, with no signer":         {own() + crl(t, lister, indirect, entry(him, of(ca))), "not among the trusted", true},
		"indirect, by the authority":       {own(indirect, entry(her, of(other))), good, false},
		"indirect, by another authority":   {own() + other.CertPEM() + crl(t, other.Credential, indirect, entry(her, of(ca))), revoked, false},
		"indirect without saying so":       {own(entry(her, of(other))), "not marked as indirect", true},
		"indirect, naming no authority":    {own(indirect, entry(her, critical(29, "\x30\x03\x86\x01x"))), "has no DN", true},
		"delta":                            {own() + own(delta), good, false},
		"delta that revokes":               {own() + own(delta, entry(her)), revoked, false},
		"delta that ends a hold":           {own() + own(delta, entry(her), endOfAHold), good, false},
		"stale delta":                      {own() + own(delta, stale), "ran out", true},
		"stale delta and a newer one":      {own() + own(delta, stale) + own(delta, between(-1, 60)), good, false},
		"stale delta and a newer full":     {own(between(-1, 60)) + own(delta, stale), good, false},
		"delta alone":                      {own(delta), "needs a full list", true},
		"delta on a later list":            {own() + own(with(critical(27, "\x02\x01\x06"))), "number 6 or later", true},
		"malformed delta":                  {own() + own(with(critical(27, "\x05\x00"))), "malformed", true},
		"critical extension":               {own(with(strange)), "not understood", true},
		"critical extension beside a list": {own() + own(with(strange)), "not understood", true},
		"critical extension, replaced":     {own(between(-1, 60)) + own(with(strange)), good, false},
		"critical extension, and revoked":  {own(with(strange), entry(her)), revoked, true},
		"critical extension on an entry":   {own(entry(him, strange)), "not understood", true},
		"harmless extension":               {own(with(pkix.Extension{Id: strange.Id, Value: strange.Value})), good, false},
		"renewed in the same second":       {own(stale) + own(), good, false},

		"her part":        {own(part("HTTP://CA.test/1.crl")), good, false},
		"another part":    {own(part("http://ca.test/2.crl")), none, false},
		"malformed scope": {own(with(critical(28, "\x30\x03\xa0\x01\xff"))), "malformed", true},
	} {
		s := store(t, ca.CertPEM(), c.files)
		for _, strict := range []bool{true, false} {
			want := c.want
			if !strict && want == none {
				want = good
			}
			_, err := s.Verify(alice.Chain, pki.Options{RequireCRL: strict})
			expect(t, name, err, want)
			expect(t, name+", pinned", s.VerifyPinned(alice.Cert, pki.Options{RequireCRL: strict}), want)
		}
		if warnings := s.Warnings(time.Now()); len(warnings) > 0 != c.warned || c.warned && !strings.HasPrefix(warnings[0], "f.pem:") {
			t.Errorf("%s: the warnings are %q", name, warnings)
		}
	}
}

func TestARememberedAnswerEndsWithTheDelta(t *testing.T) {
	ca := testenv.NewCA(t, "/CN=CA")
	s := store(t, ca.CertPEM(), crl(t, ca.Credential), crl(t, ca.Credential, with(critical(27, "\x02\x01\x05")), between(-1, 10)))
	chain := ca.Issue("/CN=Alice").Chain
	_, err := s.Verify(chain, pki.Options{})
	expect(t, "now", err, "")
	_, err = s.Verify(chain, pki.Options{Time: start.Add(20 * time.Minute)})
	expect(t, "later", err, "ran out")
}

func TestACertificateThatNamesTheSignerOfItsLists(t *testing.T) {
	ca, lister := testenv.NewCA(t, "/CN=CA"), testenv.NewCA(t, "/CN=Lister")
	alice := ca.Issue("/CN=Alice", func(c *x509.Certificate) {
		value := tlv(0x30, tlv(0x30, tlv(0xa2, tlv(0xa4, string(lister.Cert.RawSubject)))))
		c.ExtraExtensions = []pkix.Extension{{Id: asn1.ObjectIdentifier{2, 5, 29, 31}, Value: []byte(value)}}
	})
	s := store(t, ca.CertPEM(), lister.CertPEM(), crl(t, lister.Credential, with(critical(28, "\x30\x03\x84\x01\xff")), between(-60, -30)))
	_, err := s.Verify(alice.Chain, pki.Options{})
	expect(t, "its list is stale", err, "ran out")
	_, err = s.Verify(ca.Issue("/CN=Bob").Chain, pki.Options{})
	expect(t, "another certificate", err, "")
}

func TestAListRevokesWhatIsTrustedDirectly(t *testing.T) {
	root := testenv.NewCA(t, "/CN=Root")
	sub, rollover, pin := root.Intermediate("/CN=Sub"), root.Intermediate("/CN=Root"), root.Issue("/CN=Pinned")
	for _, c := range []*testenv.Credential{sub.Credential, rollover.Credential, pin} {
		root.Revoke(c)
	}
	_, err := store(t, sub.CertPEM(), root.CRL()).Verify(sub.Issue("/CN=Alice").Chain[:1], pki.Options{})
	expect(t, "an authority whose issuer is absent", err, "is revoked")
	_, err = store(t, root.CertPEM(), rollover.CertPEM(), root.CRL()).Verify(rollover.Issue("/CN=Alice").Chain[:1], pki.Options{})
	expect(t, "a new key that the old one vouched for", err, "is revoked")
	expect(t, "a pin whose issuer is absent", store(t, sub.CertPEM(), root.CRL()).VerifyPinned(pin.Cert, pki.Options{}), "is revoked")
}

// OpenSSL makes what crypto/x509 will not: negative serial numbers, and lists that name no key.
func TestOldAuthorities(t *testing.T) {
	dir := t.TempDir()
	openssl := func(args string) {
		cmd := exec.Command(testenv.Program(t, "openssl"), strings.Fields(args)...)
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("openssl %s: %v\n%s", args, err, out)
		}
	}
	read := func(name string) string {
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	chain := func(name string) []*x509.Certificate {
		certs, err := pki.ParseCertificates(file(read(name + ".pem")))
		if err != nil {
			t.Fatal(err)
		}
		return certs
	}
	const issue = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
	testenv.WriteFiles(t, dir, map[string]string{"index": "", "cnf": "[ca]\ndefault_ca=d\n[d]\ndatabase=index\ndefault_md=sha256\n"})
	var trusted string
	for _, key := range []string{"0", "1"} {
		named := strings.NewReplacer("#", key).Replace
		openssl(named(issue + "-subj /CN=CA -set_serial -5 -keyout ca#.key -out ca#.pem"))
		openssl(named(issue + "-subj /CN=User -set_serial -7# -CA ca#.pem -CAkey ca#.key -keyout user.key -out user#.pem"))
		openssl(named("ca -config cnf -cert ca#.pem -keyfile ca#.key -gencrl -crldays 1 -out ca#.crl"))
		trusted += read("ca"+key+".pem") + read("ca"+key+".crl")
	}
	for _, user := range []string{"user0", "user1"} {
		_, err := store(t, trusted).Verify(chain(user), pki.Options{RequireCRL: true})
		expect(t, user, err, "")
	}
	pair, err := pki.ParseKeyPair(file(read("ca1.pem")), file(read("ca1.key")))
	if err != nil {
		t.Fatal(err)
	}
	for _, serial := range []int64{-70, 256 - 70} {
		list := crl(t, &testenv.Credential{Cert: pair.Chain[0], Key: pair.Key}, entry(big.NewInt(serial)))
		_, err := store(t, trusted, list).Verify(chain("user0"), pki.Options{})
		expect(t, "a negative serial number", err, "is revoked")
	}
}

// FuzzList gives a list's extensions any content. The list stays signed and keeps its
// first entry, so the certificate stays revoked.
func FuzzList(f *testing.F) {
	ca := testenv.NewCA(f, "/CN=CA")
	gone := ca.Issue("/CN=Gone")
	f.Add(uint8(28), []byte("\x30\x07\xa0\x05\xa0\x03\x86\x01a"))
	f.Add(uint8(27), []byte("\x02\x01\x01"))
	f.Add(uint8(29), of(ca).Value)
	f.Fuzz(func(t *testing.T, id uint8, value []byte) {
		ext := critical(int(id), string(value))
		if id == 21 {
			t.Skip("crypto/x509 writes the reason itself")
		}
		s := store(t, ca.CertPEM(), crl(t, ca.Credential, with(ext), entry(gone.Cert.SerialNumber), entry(big.NewInt(1), ext)))
		s.Warnings(start)
		if _, err := s.Verify(gone.Chain, pki.Options{}); err == nil {
			t.Fatal("a revoked certificate is trusted")
		}
	})
}
