package pki_test

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/file/watch"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/text"
)

func file(content string) sdk.File { return sdk.File{Name: "f.pem", Data: []byte(content)} }

func store(t *testing.T, content ...string) *pki.Store {
	t.Helper()
	s, err := pki.NewStore(file(strings.Join(content, "")))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func expect(t *testing.T, name string, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("%s: got %v, want %q", name, err, want)
	}
}

func TestChains(t *testing.T) {
	const aliceDN = "/O=Grid/CN=Alice"
	ca, twin := testenv.NewCA(t, "/O=Grid/CN=CA"), testenv.NewCA(t, "/O=Grid/CN=CA")
	alice, bob, gone := ca.Issue(aliceDN), ca.Issue("/O=Grid/CN=Bob"), ca.Issue("/O=Grid/CN=Gone")
	sub, goneSub, goneOld := ca.Intermediate("/O=Grid/CN=Sub"), ca.Intermediate("/O=Grid/CN=Old"), ca.Issue("/CN=Old", testenv.SHA1)
	ca.Revoke(gone)
	ca.Revoke(goneOld)
	ca.Revoke(goneSub.Credential)
	s := store(t, ca.CertPEM(), goneSub.CertPEM(), ca.CRL())

	inherit, independent := asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 21, 1}, asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 21, 2}
	limited := alice.Proxy(testenv.ProxyPolicy(asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 3536, 1, 1, 1, 9}, -1))
	named := func(dn string) testenv.CertOption {
		return func(c *x509.Certificate) { c.RawSubject = testenv.RawName(t, dn) }
	}
	serverOnly := func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth} }
	noChildren := ca.Intermediate("/CN=Last", func(c *x509.Certificate) { c.MaxPathLenZero = true })
	full := pki.Options{Proxies: pki.FullProxies, Usage: x509.ExtKeyUsageClientAuth}
	old := pki.Options{AllowSHA1: true, Usage: x509.ExtKeyUsageClientAuth}
	for _, c := range []struct {
		name  string
		chain []*x509.Certificate
		opts  pki.Options
		want  string
	}{
		{"plain", alice.Chain, full, ""},
		{"none", nil, full, "no certificate"},
		{"too long", slices.Repeat(alice.Chain, 17), full, "the limit is 16"},
		{"through an intermediate", sub.Issue(aliceDN).Chain, full, ""},
		{"no list from the intermediate", sub.Issue(aliceDN).Chain, pki.Options{RequireCRL: true}, "no revocation list"},
		{"another CA of the same name", twin.Issue(aliceDN).Chain, full, "not trusted"},
		{"expired", ca.Issue(aliceDN, testenv.Expired).Chain, full, "expired at"},
		{"revoked", gone.Chain, full, "is revoked"},
		{"revoked intermediate in the store", goneSub.Issue(aliceDN).Chain[:1], full, "is revoked"},
		{"server certificate", ca.Issue(aliceDN, serverOnly).Chain, full, "key usage"},
		{"issued by a user", (&testenv.CA{Credential: bob}).Issue(aliceDN).Chain, full, "not trusted"},

		{"SHA-1", ca.Issue(aliceDN, testenv.SHA1).Chain, full, "SHA-1, which is not allowed"},
		{"SHA-1 allowed", sub.Issue(aliceDN, testenv.SHA1).Chain, old, ""},
		{"SHA-1 revoked", goneOld.Chain, old, "is revoked"},
		{"SHA-1 untrusted", twin.Issue(aliceDN, testenv.SHA1).Chain, old, "not trusted"},
		{"SHA-1 by a user", (&testenv.CA{Credential: bob}).Issue(aliceDN, testenv.SHA1).Chain, old, "not trusted"},
		{"SHA-1 for a server", ca.Issue(aliceDN, testenv.SHA1, serverOnly).Chain, old, "not trusted"},
		{"SHA-1 past the path length", noChildren.Intermediate("/CN=More").Issue(aliceDN, testenv.SHA1).Chain, old, "not trusted"},
		{"SHA-1 under an expired CA", ca.Intermediate("/CN=Ex", testenv.Expired).Issue(aliceDN, testenv.SHA1).Chain, old, "not trusted"},

		{"proxy of a proxy", alice.Proxy().Proxy().Chain, full, ""},
		{"proxy unasked", alice.Proxy().Chain, pki.Options{}, "not accepted here"},
		{"proxy alone", alice.Proxy().Chain[:1], full, "without the certificate"},
		{"proxy of the revoked", gone.Proxy().Chain, full, "is revoked"},
		{"proxy expired", alice.Proxy(testenv.Expired).Proxy().Chain, full, "expired at"},
		{"proxy in another's name", bob.Proxy(named(aliceDN + "/CN=1")).Chain, full, "plus one CN"},
		{"proxy with two more parts", alice.Proxy(named(aliceDN + "/CN=1/CN=2")).Chain, full, "plus one CN"},
		{"proxy with an OU", alice.Proxy(named(aliceDN + "/OU=1")).Chain, full, "plus one CN"},
		{"proxy by another key", []*x509.Certificate{twin.Issue(aliceDN).Proxy().Cert, alice.Cert}, full, "was not signed by"},
		{"proxy of the CA", append(ca.Proxy().Chain, ca.Cert), full, "an authority can neither"},
		{"proxy with a host name", alice.Proxy(func(c *x509.Certificate) { c.DNSNames = []string{"x.test"} }).Chain, full, "alternative name"},
		{"proxy with SHA-1", alice.Proxy(testenv.SHA1).Chain, full, "SHA-1"},
		{"proxy within its path length", alice.Proxy(testenv.ProxyPolicy(inherit, 1)).Proxy().Chain, full, ""},
		{"proxy past its path length", alice.Proxy(testenv.ProxyPolicy(inherit, 0)).Proxy().Chain, full, "allows 0 further"},
		{"independent proxy", alice.Proxy(testenv.ProxyPolicy(independent, -1)).Chain, full, "does not pass on"},
		{"full proxy of a limited one", limited.Proxy().Chain, full, "limited proxies"},
		{"limited proxy allowed", limited.Chain, pki.Options{Proxies: pki.LimitedProxies}, ""},
		{"legacy proxy", alice.Proxy(named(aliceDN+"/CN=proxy"), func(c *x509.Certificate) { c.ExtraExtensions = nil }).Chain, full, "legacy Globus proxy"},
		{"proxy with a strange extension", alice.Proxy(func(c *x509.Certificate) {
			c.ExtraExtensions = append(c.ExtraExtensions, pkix.Extension{Id: asn1.ObjectIdentifier{1, 2, 3}, Critical: true})
		}).Chain, full, "unknown critical"},
	} {
		for range 2 { // the second answer may come from memory
			id, err := s.Verify(c.chain, c.opts)
			expect(t, c.name, err, c.want)
			if err == nil && string(id.Certificate.RawSubject) != string(alice.Cert.RawSubject) {
				t.Errorf("%s: the identity is %s", c.name, id.Certificate.Subject)
			}
		}
	}
	expect(t, "pinned", s.VerifyPinned(twin.Issue(aliceDN).Cert, full), "")
	expect(t, "pinned and revoked", s.VerifyPinned(goneOld.Cert, full), "is revoked")
	expect(t, "pinned, with no list at all", store(t, ca.CertPEM()).VerifyPinned(alice.Cert, pki.Options{RequireCRL: true}), "no revocation list")
	expect(t, "pinned and expired", s.VerifyPinned(ca.Issue(aliceDN, testenv.Expired).Cert, full), "expired")
}

func TestRememberedChainsRunOut(t *testing.T) {
	ca := testenv.NewCA(t, "/CN=CA")
	proxy := ca.Issue("/CN=Alice").Proxy(func(c *x509.Certificate) { c.NotAfter = time.Now().Add(time.Hour) })
	s := store(t, ca.CertPEM(), ca.CRLUntil(time.Now().Add(3*time.Hour)))
	for _, c := range []struct {
		chain []*x509.Certificate
		after time.Duration
		want  string
	}{
		{proxy.Chain, 0, ""}, {proxy.Chain, 2 * time.Hour, "expired"}, {proxy.Chain, -100 * time.Hour, "not valid before"},
		{proxy.Chain[:1], 0, "without the certificate"}, {proxy.Chain[1:], 0, ""}, {proxy.Chain[1:], 4 * time.Hour, "ran out"},
	} {
		_, err := s.Verify(c.chain, pki.Options{Proxies: pki.FullProxies, Time: time.Now().Add(c.after)})
		expect(t, c.after.String(), err, c.want)
	}
}

func TestForgedListRefuses(t *testing.T) {
	ca := testenv.NewCA(t, "/CN=CA")
	forger := testenv.NewCA(t, "/CN=CA", func(c *x509.Certificate) { c.SubjectKeyId = ca.Cert.SubjectKeyId })
	_, err := store(t, ca.CertPEM(), forger.CRL()).Verify(ca.Issue("/CN=Alice").Chain, pki.Options{})
	expect(t, "forged list", err, "is not signed by")
}

func TestAListStandsInOnlyForItsOwnKind(t *testing.T) {
	ca := testenv.NewCA(t, "/CN=CA")
	list := func(age time.Duration, id int, value string) string {
		at := time.Now().Add(-age)
		der, err := x509.CreateRevocationList(rand.Reader, &x509.RevocationList{
			Number: big.NewInt(1), ThisUpdate: at, NextUpdate: at.Add(time.Hour),
			ExtraExtensions: []pkix.Extension{{Id: asn1.ObjectIdentifier{2, 5, 29, id}, Critical: true, Value: []byte(value)}},
		}, ca.Cert, ca.Key)
		if err != nil {
			t.Fatal(err)
		}
		return string(pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: der}))
	}
	const users, authorities, keyCompromise = "\x30\x03\x81\x01\xff", "\x30\x03\x82\x01\xff", "\x30\x04\x83\x02\x06\x40"
	const shardA, shardB = "\x30\x07\xa0\x05\xa0\x03\x86\x01a", "\x30\x07\xa0\x05\xa0\x03\x86\x01b"
	fresh := func(scope string) string { return list(0, 28, scope) }
	stale := func(scope string) string { return list(2*time.Hour, 28, scope) }
	for name, c := range map[string]struct {
		lists, want string
		stale       int
	}{
		"of users":               {fresh(users), "", 0},
		"replaced":               {stale(users) + fresh(users), "", 0},
		"stale, of authorities":  {fresh(users) + stale(authorities), "", 1},
		"only of authorities":    {fresh(authorities), "no revocation list", 0},
		"only of one reason":     {fresh(keyCompromise), "no revocation list", 0},
		"stale beside another":   {stale(users) + fresh(authorities), "ran out", 1},
		"one stale shard":        {stale(shardA) + fresh(shardB), "ran out", 1},
		"stale beside its delta": {stale(users) + list(0, 27, "\x02\x01\x01"), "ran out", 1},
	} {
		s := store(t, ca.CertPEM(), c.lists)
		_, err := s.Verify(ca.Issue("/CN=Alice").Chain, pki.Options{RequireCRL: true})
		if expect(t, name, err, c.want); errors.Is(err, pki.ErrRevocationUnknown) != (c.want != "") || len(s.Warnings(time.Now())) != c.stale {
			t.Errorf("%s: got %v, and the stale lists %v", name, err, s.Warnings(time.Now()))
		}
	}
}

func TestSigningPolicies(t *testing.T) {
	ca, free := testenv.NewCA(t, "/O=Grid/CN=CA"), testenv.NewCA(t, "/CN=Free")
	listed, unlisted := ca.Intermediate("/O=Grid/CN=Listed"), ca.Intermediate("/O=Grid/CN=Unlisted")
	load := func(policy string) (*pki.Store, error) {
		return pki.NewStore(file(ca.CertPEM()+free.CertPEM()), sdk.File{Name: "a.signing_policy", Data: []byte(policy)})
	}
	const head = "# a comment\r\n access_id_CA\tX509 '/O=Grid/CN=CA'\r\n"
	s, err := load(head + `pos_rights globus CA:sign
		cond_subjects globus '"/o=grid/*"  "/O=A, Inc./CN=?/Email=*"'
		access_id_CA X509 '/O=Grid/CN=Listed'
		cond_subjects globus '/O=Else where/*'`)
	if err != nil {
		t.Fatal(err)
	}
	const refused = "does not let it issue"
	for i, c := range []struct {
		user *testenv.Credential
		want string
	}{
		{ca.Issue("/O=Grid/CN=Alice").Proxy(), ""}, {ca.Issue("/O=A, Inc./CN=B/emailAddress=b@a.test"), ""},
		{ca.Issue("/O=Gridiron/CN=Alice"), refused}, {ca.Issue("/O=Other/O=Grid/CN=Alice"), refused},
		{listed.Issue("/O=Else where/CN=Bob"), ""}, {listed.Issue("/O=Grid/CN=Alice"), refused},
		{unlisted.Issue("/O=Grid/CN=Alice"), ""}, {unlisted.Issue("/O=Other/CN=Bob"), refused},
		{free.Issue("/O=Other/CN=Bob"), ""},
	} {
		_, err := s.Verify(c.user.Chain, pki.Options{Proxies: pki.FullProxies})
		expect(t, fmt.Sprint("case ", i), err, c.want)
	}
	if s, err = load(head); err == nil {
		_, err = s.Verify(ca.Issue("/O=Grid/CN=Alice").Chain, pki.Options{})
	}
	expect(t, "cut short", err, refused)
	misspelt := sdk.File{Name: "f.signing_policy", Data: []byte("access_id_CA X509 '/O=Gird/CN=CA'\ncond_subjects globus '/O=Grid/*'")}
	if s, err = pki.NewStore(file(ca.CertPEM()), misspelt); err == nil {
		_, err = s.Verify(ca.Issue("/O=Other/CN=Bob").Chain, pki.Options{})
	}
	expect(t, "a policy that misspells its root", err, "check its access_id_CA")
	for policy, want := range map[string]string{"": "no access_id_CA", head + "cond_subjects globus '/O=": "a.signing_policy:3: want", "cond_subjects globus '*'": ":1: want"} {
		_, err := load(policy)
		expect(t, policy, err, want)
	}
}

// OpenSSL makes the proxy, a version 1 list and the hashed folder.
func TestFilesFromOpenSSL(t *testing.T) {
	dir, ca := t.TempDir(), testenv.NewCA(t, "/O=Grid/CN=CA")
	ca.Write(dir, "ca")
	ca.Issue("/O=Grid/CN=Alice").Write(dir, "alice")
	bob, stray := ca.Issue("/O=Grid/CN=Bob"), testenv.NewCA(t, "/CN=Stray")
	bob.Write(dir, "bob")
	testenv.WriteFiles(t, dir, map[string]string{
		"certificates/ca.pem": ca.CertPEM(), "index": "",
		"cnf": "[ca]\ndefault_ca=d\n[d]\ndatabase=index\ndefault_md=sha256\n[p]\nproxyCertInfo=critical,language:id-ppl-inheritAll,pathlen:1\n",
	})
	for _, args := range []string{
		"ca -config cnf -cert ca.pem -keyfile ca.key -revoke bob.pem",
		"ca -config cnf -cert ca.pem -keyfile ca.key -gencrl -crldays 1 -out certificates/list.pem",
		"rehash certificates",
		"req -new -key bob.key -subj /O=Grid/CN=Alice/CN=42 -out proxy.csr",
		"x509 -req -in proxy.csr -CA alice.pem -CAkey alice.key -set_serial 42 -days 1 -extfile cnf -extensions p -out proxy.pem",
	} {
		cmd := exec.Command(testenv.Program(t, "openssl"), strings.Fields(args)...)
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("openssl %s: %v\n%s", args, err, out)
		}
	}
	stray.Write(dir, "certificates/unhashed")
	s, err := new(pki.Loader).Load(new(watch.Set), filepath.Join(dir, "certificates"))
	if err != nil {
		t.Fatal(err)
	}
	var chain []*x509.Certificate
	for _, names := range [][2]string{{"proxy.pem", "bob.key"}, {"alice.pem", "alice.key"}} {
		cert, _ := pki.ReadFile(filepath.Join(dir, names[0]))
		key, _ := pki.ReadFile(filepath.Join(dir, names[1]))
		pair, err := pki.ParseKeyPair(cert, key)
		if err != nil {
			t.Fatal(err)
		}
		chain = append(chain, pair.Chain...)
	}
	_, err = s.Verify(chain, pki.Options{Proxies: pki.FullProxies, RequireCRL: true})
	expect(t, "proxy", err, "")
	_, err = s.Verify(bob.Chain, pki.Options{})
	expect(t, "revoked", err, "is revoked")
	_, err = s.Verify(stray.Issue("/CN=X").Chain, pki.Options{})
	expect(t, "a CA with no hashed name", err, "not trusted")
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	ca := testenv.NewCA(t, "/CN=CA")
	clean := ca.CertPEM() + ca.KeyPEM()
	for name, content := range map[string]string{
		"CRLF":     strings.ReplaceAll(clean, "\n", "\r\n"),
		"BOM":      "\uFEFF" + clean,
		"UTF-16":   string(text.Encoding{UTF16: true, BOM: true}.Encode([]byte(clean))),
		"indented": "  " + strings.ReplaceAll(clean, "\n", " \n\n  "),
		"titled":   "Bag Attributes\n  friendlyName: M\xfcller\n" + clean,
		"joined":   strings.TrimSpace(ca.KeyPEM()) + ca.CertPEM(),
	} {
		if pair, err := pki.ParseKeyPair(file(content), file(content)); err != nil || !pair.Chain[0].Equal(ca.Cert) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := pki.NewStore(file(string(ca.Cert.Raw))); err != nil {
		t.Errorf("DER: %v", err)
	}
	list := ca.CRL()
	for content, want := range map[string]string{
		"":                                  "no certificate or revocation list",
		list:                                "no CA certificate",
		clean + list[:100]:                  "cut short",
		list[:100] + "\n" + clean:           `f.pem:1: the "X509 CRL" block has no END line`,
		clean + list[:40] + "!" + list[41:]: "damaged",
		clean + list[40:]:                   "no BEGIN line",
	} {
		_, err := pki.NewStore(file(content))
		expect(t, want, err, want)
	}
	_, err := pki.ParseKeyPair(file(clean), file(ca.Issue("/CN=X").KeyPEM()))
	expect(t, "another key", err, "is not the key of")
	_, err = pki.ParseKey(file(strings.ReplaceAll(ca.KeyPEM(), "PRIVATE", "ENCRYPTED PRIVATE")))
	expect(t, "encrypted key", err, "passphrase")
}

func FuzzTrustedFile(f *testing.F) {
	ca := testenv.NewCA(f, "/CN=CA")
	stranger := testenv.NewCA(f, "/CN=CA").Issue("/CN=Mallory")
	f.Add([]byte(ca.CertPEM() + ca.CRL() + ca.KeyPEM()))
	f.Add(ca.Cert.Raw)
	f.Add([]byte("access_id_CA X509 '/CN=CA'\ncond_subjects globus '\"/CN=*\"'\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = pki.ParseKeyPair(sdk.File{Data: data}, sdk.File{Data: data})
		_, _ = pki.NewStore(sdk.File{Name: "a.signing_policy", Data: data})
		if s, err := pki.NewStore(sdk.File{Data: data}); err == nil {
			if _, err := s.Verify(stranger.Chain, pki.Options{AllowSHA1: true}); err == nil {
				t.Fatal("a stranger is trusted")
			}
		}
	})
}
