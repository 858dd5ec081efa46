// Package pkitls makes TLS configurations that verify peers with a [pki.Store].
// It is apart from pki so that Wasm plugins do not link crypto/tls.
package pkitls

import (
	"crypto/tls"
	"crypto/x509"

	"github.com/azbridge/azbridge/internal/trust/pki"
)

// Certificate converts a key pair.
func Certificate(pair pki.KeyPair) tls.Certificate {
	cert := tls.Certificate{PrivateKey: pair.Key, Leaf: pair.Chain[0]}
	for _, c := range pair.Chain {
		cert.Certificate = append(cert.Certificate, c.Raw)
	}
	return cert
}

// Server returns a server's configuration. If clients is not nil, every handshake,
// resumed or not, needs a client chain that it verifies under opts. A connection
// outlives that check, so handlers should verify r.TLS.PeerCertificates again.
func Server(own pki.KeyPair, clients *pki.Store, opts pki.Options) *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{Certificate(own)}}
	if clients != nil {
		opts.Usage = x509.ExtKeyUsageClientAuth
		config.ClientAuth = tls.RequireAnyClientCert
		config.VerifyConnection = func(state tls.ConnectionState) error {
			_, err := clients.Verify(state.PeerCertificates, opts)
			return err
		}
	}
	return config
}

// Client returns a client's configuration. own may be nil. With servers nil, the
// system's authorities are trusted.
func Client(own *pki.KeyPair, servers *pki.Store) *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if own != nil {
		// Go would otherwise hold back a certificate whose issuer the server does not name.
		cert := Certificate(*own)
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &cert, nil }
	}
	if servers != nil {
		// crypto/tls checks the chain and the host name first; this adds revocation.
		config.RootCAs = servers.Pool()
		config.VerifyConnection = func(state tls.ConnectionState) error {
			_, err := servers.Verify(state.PeerCertificates, pki.Options{Usage: x509.ExtKeyUsageServerAuth})
			return err
		}
	}
	return config
}
