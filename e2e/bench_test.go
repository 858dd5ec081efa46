package e2e

import (
	"net/http"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/callout"
)

// BenchmarkGuardedCall measures what authorization adds to one HTTPS call by a user
// with a proxy certificate. Each round makes the call with and without the guard, on
// open connections, and the whole three-handler chain decides.
func BenchmarkGuardedCall(b *testing.B) {
	const caller = "callers: {pep: {dn: /O=Grid/CN=pep}}\n"
	const signed = plain + signing + caller + "trust: {ca: [ca.pem]}\n"
	for _, c := range []struct {
		name, config string
		protocol     callout.Protocol
		keys         []testenv.CertOption
	}{
		{"plain", plain, callout.SAML2, nil},
		{"plain-authzen", plain, callout.AuthZEN, nil},
		{"mutual-tls", mutualTLS + caller, callout.SAML2, nil},
		{"signed-p256", signed, callout.SAML2, nil},
		{"signed-rsa2048", signed, callout.SAML2, []testenv.CertOption{testenv.RSA}},
	} {
		b.Run(c.name, func(b *testing.B) {
			s := newSite(b)
			s.pdp, s.pep = s.issue("pdp", c.keys...), s.issue("pep", c.keys...)
			s.serve(c.config + campusChain)
			config := s.as("pep")
			if config.Protocol = c.protocol; c.config == signed {
				config.Sign, config.ReplySigners = true, s.path("pdp.pem")
			}
			urls := [2]string{s.https(http.HandlerFunc(greet)), s.service(s.client(config), callout.GuardConfig{BaseURL: cluster, Action: submitting})}
			user := s.ca.Client(s.ca.Issue(alice).Proxy())
			var took [2]time.Duration
			round := func() {
				for i, url := range urls {
					start := time.Now()
					if got := send(b, user, "GET", url+"/jobs", ""); got.status != 200 {
						b.Fatal(got)
					}
					took[i] += time.Since(start)
				}
			}
			round()
			took = [2]time.Duration{}
			for b.Loop() {
				round()
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(took[0].Microseconds())/float64(b.N), "unguarded-µs")
			b.ReportMetric(float64((took[1]-took[0]).Microseconds())/float64(b.N), "added-µs")
			b.ReportMetric(float64(took[1])/float64(took[0]), "x-unguarded")
		})
	}
}
