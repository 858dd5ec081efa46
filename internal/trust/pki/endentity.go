package pki

import "crypto/x509"

// IsEndEntity reports whether a certificate claims to be a person's or a host's,
// and neither an authority nor a proxy of any kind. It verifies nothing.
func IsEndEntity(cert *x509.Certificate) bool {
	return !cert.IsCA && !isProxy(cert) && !isLegacyProxy(cert)
}
