package pki

import (
	"bytes"
	"crypto/x509"
	"slices"
	"time"

	"github.com/azbridge/azbridge/sdk"
)

// End says when a certificate or a revocation list runs out.
type End struct {
	// Name is a certificate's subject, or a list's place.
	Name         string
	IsList, IsCA bool
	From, Until  time.Time
	// Moot is when a list's authority ends, after which nothing depends on the list. It may be zero.
	Moot time.Time
}

// Ends returns those of the certificates in some files, in order, and then of the lists. It
// passes over damaged files, and whatever another of the files renews or replaces.
func Ends(files ...sdk.File) (ends []End) {
	s := newStore()
	for _, file := range files {
		_ = s.add(file) // whoever loads it reports that
	}
	last := func(cert *x509.Certificate) *x509.Certificate {
		for _, other := range s.all {
			if bytes.Equal(other.RawSubject, cert.RawSubject) && bytes.Equal(other.RawSubjectPublicKeyInfo, cert.RawSubjectPublicKeyInfo) && other.NotAfter.After(cert.NotAfter) {
				cert = other
			}
		}
		return cert
	}
	for _, cert := range s.all {
		if !cert.IsCA || last(cert) == cert {
			ends = append(ends, End{Name: subjectOf(cert).String(), IsCA: cert.IsCA, From: cert.NotBefore, Until: cert.NotAfter})
		}
	}
	s.indexLists()
	for _, list := range inForce(s.lists, nil) {
		end := End{Name: list.place, IsList: true, From: list.issued(), Until: list.due()}
		if list.signer != nil {
			end.Moot = last(list.signer).NotAfter
		}
		ends = append(ends, end)
	}
	return slices.DeleteFunc(ends, func(end End) bool { return end.Until.IsZero() })
}
