package testenv

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"math/big"
	"net"
	"net/http"
	"path/filepath"
	"regexp"
	"testing"
	"time"
)

// Credential is a certificate with its key.
type Credential struct {
	Cert *x509.Certificate
	Key  crypto.Signer
	// Chain is Cert, then its issuers short of the root.
	Chain []*x509.Certificate

	t testing.TB
}

// CA is a certificate authority for one test.
type CA struct {
	*Credential
	revoked []x509.RevocationListEntry
}

// CertOption changes a certificate before it is signed.
type CertOption func(*x509.Certificate)

// RSA gives the certificate an RSA-2048 key in place of P-256.
func RSA(c *x509.Certificate) { c.PublicKeyAlgorithm = x509.RSA }

// Expired makes a certificate that ran out an hour ago.
func Expired(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Hour) }

// SHA1 has the issuer sign with SHA-1.
func SHA1(c *x509.Certificate) { c.SignatureAlgorithm = x509.SHA1WithRSA }

// NewCA makes a root with a name in slash form, such as "/O=Grid/CN=Test CA".
func NewCA(t testing.TB, subject string, options ...CertOption) *CA {
	t.Helper()
	return &CA{Credential: sign(t, nil, authority(t, subject), options)}
}

// Intermediate makes an authority beneath ca.
func (ca *CA) Intermediate(subject string, options ...CertOption) *CA {
	ca.t.Helper()
	return &CA{Credential: sign(ca.t, ca.Credential, authority(ca.t, subject), options)}
}

func authority(t testing.TB, subject string) *x509.Certificate {
	return &x509.Certificate{RawSubject: RawName(t, subject), IsCA: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign}
}

// Issue makes a certificate that is good for a client, a signer, and a server on loopback.
func (ca *CA) Issue(subject string, options ...CertOption) *Credential {
	ca.t.Helper()
	return sign(ca.t, ca.Credential, &x509.Certificate{
		RawSubject:  RawName(ca.t, subject),
		KeyUsage:    x509.KeyUsageDigitalSignature | x509.KeyUsageKeyEncipherment,
		DNSNames:    []string{"localhost"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
	}, options)
}

// Revoke puts a certificate on the lists that [CA.CRL] makes from now on.
func (ca *CA) Revoke(c *Credential) {
	ca.revoked = append(ca.revoked, x509.RevocationListEntry{SerialNumber: c.Cert.SerialNumber, RevocationTime: time.Now()})
}

// CRL returns a current revocation list, as PEM.
func (ca *CA) CRL() string { return ca.CRLUntil(time.Now().Add(24 * time.Hour)) }

// CRLUntil returns a revocation list that runs out at next.
func (ca *CA) CRLUntil(next time.Time) string {
	ca.t.Helper()
	list := &x509.RevocationList{
		Number: big.NewInt(time.Now().UnixNano()), ThisUpdate: next.Add(-25 * time.Hour), NextUpdate: next, RevokedCertificateEntries: ca.revoked,
	}
	der, err := x509.CreateRevocationList(rand.Reader, list, ca.Cert, ca.Key)
	mustSucceed(ca.t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: der}))
}

// Pool returns a pool that holds only ca.
func (ca *CA) Pool() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(ca.Cert)
	return pool
}

// Client returns an HTTP client that trusts ca and presents c, unless c is nil.
func (ca *CA) Client(c *Credential) *http.Client {
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: ca.Pool()}, MaxIdleConnsPerHost: 64}
	if c != nil {
		cert := c.TLS()
		transport.TLSClientConfig.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &cert, nil }
	}
	ca.t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport, Timeout: 90 * time.Second}
}

// Proxy makes an RFC 3820 proxy that inherits all of c's rights.
func (c *Credential) Proxy(options ...CertOption) *Credential {
	c.t.Helper()
	var name asn1.RawValue
	_, err := asn1.Unmarshal(c.Cert.RawSubject, &name)
	mustSucceed(c.t, err)
	added, err := asn1.Marshal(pkix.RelativeDistinguishedNameSET{{Type: attributeTypes["CN"], Value: "1234567"}})
	mustSucceed(c.t, err)
	subject, err := asn1.Marshal(asn1.RawValue{Tag: asn1.TagSequence, IsCompound: true, Bytes: append(append([]byte{}, name.Bytes...), added...)})
	mustSucceed(c.t, err)
	template := &x509.Certificate{RawSubject: subject, KeyUsage: x509.KeyUsageDigitalSignature}
	ProxyPolicy(asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 21, 1}, -1)(template)
	return sign(c.t, c, template, options)
}

// ProxyPolicy sets a proxy's policy language, and how many proxies may follow it (-1 for any).
func ProxyPolicy(language asn1.ObjectIdentifier, pathLength int) CertOption {
	return func(c *x509.Certificate) {
		type policy struct{ Language asn1.ObjectIdentifier }
		value, err := asn1.Marshal(struct {
			PathLength int `asn1:"optional,default:-1"`
			Policy     policy
		}{pathLength, policy{language}})
		if err != nil {
			panic(err)
		}
		c.ExtraExtensions = []pkix.Extension{{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 14}, Critical: true, Value: value}}
	}
}

// CertPEM returns the chain.
func (c *Credential) CertPEM() string {
	var out []byte
	for _, cert := range c.Chain {
		out = append(out, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Raw})...)
	}
	return string(out)
}

// KeyPEM returns the key as PKCS #8.
func (c *Credential) KeyPEM() string {
	der, err := x509.MarshalPKCS8PrivateKey(c.Key)
	mustSucceed(c.t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}

// TLS returns the credential for a tls.Config.
func (c *Credential) TLS() tls.Certificate {
	cert := tls.Certificate{PrivateKey: c.Key, Leaf: c.Cert}
	for _, link := range c.Chain {
		cert.Certificate = append(cert.Certificate, link.Raw)
	}
	return cert
}

// Write saves dir/name.pem and dir/name.key, and returns their paths.
func (c *Credential) Write(dir, name string) (cert, key string) {
	c.t.Helper()
	WriteFiles(c.t, dir, map[string]string{name + ".pem": c.CertPEM(), name + ".key": c.KeyPEM()})
	return filepath.Join(dir, name+".pem"), filepath.Join(dir, name+".key")
}

func sign(t testing.TB, issuer *Credential, template *x509.Certificate, options []CertOption) *Credential {
	t.Helper()
	template.BasicConstraintsValid = true
	template.NotBefore, template.NotAfter = time.Now().Add(-48*time.Hour), time.Now().Add(48*time.Hour)
	for _, option := range options {
		option(template)
	}
	c := &Credential{t: t}
	var err error
	if template.PublicKeyAlgorithm == x509.RSA {
		c.Key, err = rsa.GenerateKey(rand.Reader, 2048)
	} else {
		c.Key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	}
	mustSucceed(t, err)
	if issuer == nil {
		issuer = &Credential{Cert: template, Key: c.Key}
	}
	if _, ok := issuer.Key.(*ecdsa.PrivateKey); ok && template.SignatureAlgorithm == x509.SHA1WithRSA {
		template.SignatureAlgorithm = x509.ECDSAWithSHA1
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Cert, c.Key.Public(), issuer.Key)
	mustSucceed(t, err)
	c.Cert, err = x509.ParseCertificate(der)
	mustSucceed(t, err)
	c.Chain = []*x509.Certificate{c.Cert}
	for _, link := range issuer.Chain {
		if string(link.RawSubject) != string(link.RawIssuer) {
			c.Chain = append(c.Chain, link)
		}
	}
	return c
}

var (
	attributeTypes = map[string]asn1.ObjectIdentifier{
		"CN": {2, 5, 4, 3}, "C": {2, 5, 4, 6}, "L": {2, 5, 4, 7}, "ST": {2, 5, 4, 8}, "O": {2, 5, 4, 10}, "OU": {2, 5, 4, 11},
		"DC": {0, 9, 2342, 19200300, 100, 1, 25}, "UID": {0, 9, 2342, 19200300, 100, 1, 1}, "emailAddress": {1, 2, 840, 113549, 1, 9, 1},
	}
	attributeStart = regexp.MustCompile(`/(CN|C|L|ST|O|OU|DC|UID|emailAddress)=`)
)

// RawName encodes a name given in slash form, keeping its order.
func RawName(t testing.TB, subject string) []byte {
	t.Helper()
	values := attributeStart.Split(subject, -1)
	if values[0] != "" {
		t.Fatalf("%q is not a name in slash form", subject)
	}
	var name pkix.RDNSequence
	for i, match := range attributeStart.FindAllStringSubmatch(subject, -1) {
		name = append(name, pkix.RelativeDistinguishedNameSET{{Type: attributeTypes[match[1]], Value: values[i+1]}})
	}
	der, err := asn1.Marshal(name)
	mustSucceed(t, err)
	return der
}

func mustSucceed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
