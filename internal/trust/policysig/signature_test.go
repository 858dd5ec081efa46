package policysig_test

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/trust/keysig"
	"github.com/azbridge/azbridge/internal/trust/policysig"
	"github.com/azbridge/azbridge/sdk"
)

const content = "policy\n"

func file(name, data string) sdk.File { return sdk.File{Name: name, Data: []byte(data)} }

func trust(t testing.TB, pem string) []keysig.Signer {
	t.Helper()
	signer, err := keysig.ParseSigner(file("author.pem", pem))
	if err != nil {
		t.Fatal(err)
	}
	return []keysig.Signer{signer}
}

func publicPEM(key crypto.Signer) string {
	der, _ := x509.MarshalPKIXPublicKey(key.Public())
	return string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}))
}

func sign(t testing.TB, key crypto.Signer, expires time.Time) string {
	t.Helper()
	signature, err := policysig.Sign(key, []byte(content), policysig.Statement{Name: "store", Version: 7, Expires: expires})
	if err != nil {
		t.Fatal(err)
	}
	return string(signature)
}

func TestVerify(t *testing.T) {
	ca := testenv.NewCA(t, "/CN=CA")
	ec, withRSA, lapsed := ca.Issue("/CN=Author"), ca.Issue("/CN=Author", testenv.RSA), ca.Issue("/CN=Author", testenv.Expired)
	ed := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	far := time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)
	good, author := sign(t, ec.Key, far), trust(t, ec.CertPEM()+ca.CertPEM())
	for name, c := range map[string]struct {
		content, signature string
		signers            []keysig.Signer
		want               string
	}{
		"ecdsa":          {content, good, author, ""},
		"rsa":            {content, sign(t, withRSA.Key, far), append(author, trust(t, withRSA.CertPEM())...), ""},
		"ed25519":        {content, sign(t, ed, far), trust(t, publicPEM(ed)), ""},
		"saved again":    {content, "\uFEFF" + strings.ReplaceAll(good, "\n", "\r\n"), author, ""},
		"altered":        {content + " ", good, author, "has been altered since"},
		"line ends":      {"policy\r\n", good, author, "line ends were converted"},
		"raised version": {content, strings.Replace(good, `"version": 7`, `"version": 8`, 1), author, "signature store.sig has been altered"},
		"later expiry":   {content, strings.Replace(good, `"2200-`, `"2201-`, 1), author, "signature store.sig has been altered"},
		"expired":        {content, sign(t, ec.Key, time.Now().Add(-time.Second)), author, "signature expired at"},
		"stranger":       {content, sign(t, ed, far), author, "not a trusted signer's"},
		"the issuer":     {content, sign(t, ca.Key, far), author, "not a trusted signer's"},
		"no signers":     {content, good, nil, "not a trusted signer's"},
		"lapsed signer":  {content, sign(t, lapsed.Key, far), trust(t, lapsed.CertPEM()), "expired"},
		"empty":          {content, "", author, "not a signature"},
		"later format":   {content, `{"format": 2, "name": []}`, author, "has format 2"},
	} {
		got, err := policysig.Verify(file("store", c.content), file("store.sig", c.signature), "store", c.signers, time.Now())
		if c.want == "" && (err != nil || got.Version != 7) || c.want != "" && (err == nil || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
	if _, err := policysig.Verify(file("map", content), file("map.sig", good), "map", author, time.Now()); err == nil {
		t.Error("one policy passed for another")
	}
	if got, _ := policysig.Verify(file("store", content), file("store.sig", good), "store", author, time.Now()); !got.Until().Equal(ec.Cert.NotAfter) {
		t.Errorf("the policy outlives its signer: %v", got.Until())
	}
	weak, _ := rsa.GenerateKey(rand.Reader, 1024)
	for _, pem := range []string{publicPEM(weak), ec.CertPEM() + withRSA.CertPEM(), publicPEM(ed) + publicPEM(ec.Key), ec.KeyPEM(), ""} {
		if _, err := keysig.ParseSigner(file("author.pem", pem)); err == nil {
			t.Errorf("trusted:\n%s", pem)
		}
	}
}

// Later releases must keep accepting the files in testdata.
func TestStoredFormats(t *testing.T) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	stored, err := os.ReadFile("testdata/v1.sig")
	if err != nil {
		t.Fatal(err)
	}
	policy, err := policysig.Verify(file("store", content), file("v1.sig", string(stored)), "store", trust(t, publicPEM(key)), time.Now())
	if err != nil {
		t.Fatal(err)
	}
	versions := policysig.Versions("testdata/v1.versions")
	if err := versions.Check(policy); err != nil {
		t.Error(err)
	}
	if policy.Version--; versions.Check(policy) == nil {
		t.Error("an older version passed")
	}
}

func TestDamagedVersionsAreNotForgotten(t *testing.T) {
	for _, damaged := range []string{"", "{}", `{"format": 1`, `{"format": 2, "policies": {}}`} {
		dir := t.TempDir()
		testenv.WriteFiles(t, dir, map[string]string{"v": damaged})
		if err := policysig.Versions(filepath.Join(dir, "v")).Record(policysig.Verified{Statement: policysig.Statement{Name: "a", Version: 1}}); err == nil {
			t.Errorf("%q passed", damaged)
		}
	}
}

func FuzzVerify(f *testing.F) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	far := time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)
	signers := trust(f, publicPEM(key))
	f.Add([]byte(content), []byte(sign(f, key, far)))
	f.Fuzz(func(t *testing.T, data, signature []byte) {
		got, err := policysig.Verify(sdk.File{Data: data}, sdk.File{Data: signature}, "store", signers, time.Now())
		if err == nil && (!bytes.Equal(data, []byte(content)) || got.Version != 7 || !got.Expires.Equal(far)) {
			t.Fatalf("accepted %+v", got)
		}
	})
}
