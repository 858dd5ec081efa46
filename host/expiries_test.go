package host_test

import (
	"crypto/x509"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

func TestExpiries(t *testing.T) {
	const day = 24 * time.Hour
	now := time.Now()
	lives := func(lived, left time.Duration) testenv.CertOption {
		return func(c *x509.Certificate) { c.NotBefore, c.NotAfter = now.Add(-lived), now.Add(left) }
	}
	ca, old := testenv.NewCA(t, "/CN=Root", lives(day, 900*day)), testenv.NewCA(t, "/CN=Old", lives(900*day, -day))
	ending := testenv.NewCA(t, "/CN=Ending", lives(900*day, 10*day))
	renewed := testenv.NewCA(t, "/CN=Renewed", lives(900*day, day))
	renewal := *renewed.Cert
	renewal.NotAfter = now.Add(1000 * day)
	der, err := x509.CreateCertificate(nil, &renewal, &renewal, renewed.Key.Public(), renewed.Key)
	must(t, err)
	pem := func(subject string, lived, left time.Duration) string {
		return ca.Issue(subject, lives(lived, left)).CertPEM()
	}
	client := ca.Issue("/CN=client", lives(60*day, 30*day))

	files := signedSite(t, ca.Key, "one", 1)
	files["c.yaml"] = `version: 1
listen: {tls: {cert: listen.pem, key: k, client_ca: grid}}
admin: {tls: {cert: admin.pem, key: k, client_ca: old.pem}}
saml: {sign: {cert: saml.pem, key: k}}
trust: {ca: [root.pem, stale.crl]}
callers: {gram: {certificate: gram.pem}}
directories: {d: {servers: [{url: "ldaps://` + testenv.FreeAddress(t) + `", suffix: dc=x, tls: {ca: root.pem, cert: client.pem, key: client.key}}]}}
handlers:
  a: {builtin: idle, files: {f: {path: a.txt, signers: [author.pub, retired.pem]}, own: handler.pem}}
chains: {main: {decide: [a]}}
`
	for name, content := range map[string]string{
		"listen.pem": pem("/CN=listen", 80*day, 10*day) + old.CertPEM(), "admin.pem": pem("/CN=hourly", time.Hour, 23*time.Hour),
		"saml.pem": pem("/CN=saml", 80*day, -day), "gram.pem": pem("/CN=gram", 300*day, 20*day), "handler.pem": pem("/CN=remote", 300*day, 22*day),
		"retired.pem": pem("/CN=retired", 80*day, -day), "client.pem": client.CertPEM(), "client.key": client.KeyPEM(),
		"root.pem": ca.CertPEM(), "old.pem": old.CertPEM(), "stale.crl": ca.CRLUntil(now.Add(-time.Hour)),
		"grid/cas.pem":  ca.CertPEM() + old.CertPEM() + ending.CertPEM() + renewed.CertPEM(),
		"grid/anew.der": string(der), "grid/old.crl": old.CRLUntil(now.Add(-2 * day)), "grid/ending.crl": ending.CRLUntil(now.Add(30 * time.Minute)),
		"grid/replaced.crl": ca.CRLUntil(now.Add(-time.Hour)), "grid/daily.crl": ca.CRLUntil(now.Add(3 * time.Hour)),
	} {
		files[name] = content
	}
	for i := range 100 {
		other := testenv.NewCA(t, fmt.Sprint("/CN=", i), lives(day, 800*day))
		files[fmt.Sprintf("grid/%d.pem", i)] = other.CertPEM() + other.CRL()
	}
	r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{idle}, Watch: true}, files)
	must(t, err)
	want := []string{
		"admin.tls.cert certificate 23h0m0s false",
		"admin.tls.client_ca ca -24h0m0s true", // it has no other
		"callers.gram.certificate certificate 480h0m0s true",
		"directories.d.servers.0.tls.ca ca 21600h0m0s false",
		"directories.d.servers.0.tls.cert certificate 720h0m0s false",
		"handlers.a.files.f signature 1h0m0s true",
		"handlers.a.files.own certificate 528h0m0s false",
		"listen.tls.cert certificate 240h0m0s true",
		"listen.tls.client_ca ca 240h0m0s true",
		"listen.tls.client_ca crl 30m0s true",
		"saml.sign.cert certificate -24h0m0s true",
		"trust.ca ca 21600h0m0s false",
		"trust.ca crl -1h0m0s true",
	}
	for range 2 { // the second generation reuses what the first has parsed
		var got []string
		for _, e := range r.Status().Expiries {
			got = append(got, fmt.Sprint(e.Key, " ", e.Kind, " ", e.Expires.Sub(now).Round(10*time.Minute), " ", e.Soon))
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("got\n%q, want\n%q", got, want)
		}
		must(t, r.Reload(t.Context()))
	}
	r.write(map[string]string{"stale.crl": ca.CRL()})
	must(t, r.Reload(t.Context()))
	if slices.ContainsFunc(r.Status().Expiries, func(e host.Expiry) bool { return e.Key == "trust.ca" && e.Soon }) {
		t.Errorf("with a new CRL: %v", r.Status().Expiries)
	}
}
