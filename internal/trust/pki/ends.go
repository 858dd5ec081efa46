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
func Ends(files ...sdk.File) []End {
	s := newStore()
	for _, file := range files {
		_ = s.add(file) // whoever loads it reports that
	}
	s.indexLists()
	return s.Ends()
}

// Ends is [Ends] for a store's files.
func (s *Store) Ends() (ends []End) {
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
	for _, list := range inForce(s.lists, nil) {
		end := End{Name: list.place, IsList: true, From: list.issued(), Until: list.due()}
		if list.signer != nil {
			end.Moot = last(list.signer).NotAfter
		}
		ends = append(ends, end)
	}
	return slices.DeleteFunc(ends, func(end End) bool { return end.Until.IsZero() })
}

// Holding is what some files are for.
type Holding int

const (
	// OneParty has a party's certificate, then its issuers.
	OneParty Holding = iota
	// TrustedCAs has authorities and their lists.
	TrustedCAs
	// PolicySigners has those who may sign a policy.
	PolicySigners
	// Anything is a handler's file.
	Anything
)

// Expiry is an [End] that matters at some time.
type Expiry struct {
	// Kind is certificate, ca or crl.
	Kind, Name string
	Expires    time.Time
	// Soon is true once it should have been renewed, and stays so after it has expired.
	Soon bool
}

// A certificate is due in the last fifth of its life, since tools renew at a third, and a CRL in
// the last twentieth, since an authority may publish the next with a tenth left.
const (
	certificateNotice, certificateShare = 21 * 24 * time.Hour, 5
	listNotice, listShare               = 24 * time.Hour, 20
)

// Expiries leaves out what has run out and harms nothing, such as an old root among good ones.
func Expiries(ends []End, holds Holding, now time.Time) (all []Expiry) {
	good := map[string]bool{}
	for i, end := range ends {
		e := Expiry{Kind: "certificate", Name: end.Name, Expires: end.Until}
		notice := min(certificateNotice, end.Until.Sub(end.From)/certificateShare)
		switch {
		case end.IsList && !end.Moot.IsZero() && now.After(end.Moot):
			continue
		case end.IsList:
			e.Kind, notice = "crl", min(listNotice, end.Until.Sub(end.From)/listShare)
		case holds == TrustedCAs, holds == OneParty && i > 0, holds == Anything && end.IsCA:
			e.Kind = "ca"
		}
		e.Soon = end.Until.Sub(now) < notice
		all, good[e.Kind] = append(all, e), good[e.Kind] || now.Before(end.Until)
	}
	return slices.DeleteFunc(all, func(e Expiry) bool {
		// A signer whose key is in use ends its signature, which the host lists.
		return now.After(e.Expires) && e.Kind != "crl" && (good[e.Kind] || good["certificate"] || holds == PolicySigners)
	})
}
