package pki

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
)

// revocationList is read with the deprecated parser because x509.ParseRevocationList
// refuses version 1, which "openssl ca -gencrl" and some grid authorities still write.
type revocationList struct {
	place    string
	signed   *pkix.CertificateList
	serials  map[string]bool
	keyID    []byte
	delta    bool
	signedBy sync.Map // an authority's public key, once it has verified the list
}

var (
	oidAuthorityKeyID = asn1.ObjectIdentifier{2, 5, 29, 35}
	oidDeltaCRL       = asn1.ObjectIdentifier{2, 5, 29, 27}
)

func (s *Store) addList(b block) error {
	signed, err := x509.ParseDERCRL(b.der) //nolint:staticcheck // see revocationList
	if err != nil {
		return err
	}
	list := &revocationList{place: b.place, signed: signed, serials: map[string]bool{}}
	for _, entry := range signed.TBSCertList.RevokedCertificates {
		list.serials[entry.SerialNumber.String()] = true
	}
	signed.TBSCertList.RevokedCertificates = nil
	for _, ext := range signed.TBSCertList.Extensions {
		var authority struct {
			KeyID []byte `asn1:"optional,tag:0"`
		}
		if ext.Id.Equal(oidAuthorityKeyID) {
			if _, err := asn1.Unmarshal(ext.Value, &authority); err == nil {
				list.keyID = authority.KeyID
			}
		}
		list.delta = list.delta || ext.Id.Equal(oidDeltaCRL)
	}
	issuer := strings.ToLower(signed.TBSCertList.Issuer.String())
	s.lists[issuer] = append(s.lists[issuer], list)
	return nil
}

// checkRevocation returns the time until which its answer holds, or zero for ever.
// A list that is forged or out of date refuses, since it may lack the entry.
func (s *Store) checkRevocation(cert, issuer *x509.Certificate, opts Options) (time.Time, error) {
	var newest *revocationList
	for _, list := range s.lists[strings.ToLower(subjectOf(issuer).String())] {
		if len(list.keyID) > 0 && len(issuer.SubjectKeyId) > 0 && !bytes.Equal(list.keyID, issuer.SubjectKeyId) {
			continue // from another key of an authority that kept its name
		}
		if !list.isFrom(issuer) {
			return time.Time{}, fmt.Errorf("the revocation list %s is not signed by %s", list.place, name(issuer))
		}
		if list.serials[cert.SerialNumber.String()] {
			return time.Time{}, fmt.Errorf("certificate %s (serial %X) is revoked", name(cert), cert.SerialNumber)
		}
		if !list.delta && (newest == nil || list.signed.TBSCertList.ThisUpdate.After(newest.signed.TBSCertList.ThisUpdate)) {
			newest = list
		}
	}
	if newest == nil {
		if opts.RequireCRL {
			return time.Time{}, fmt.Errorf("there is no revocation list from %s", name(issuer))
		}
		return time.Time{}, nil
	}
	next := newest.signed.TBSCertList.NextUpdate
	if !next.IsZero() && opts.Time.After(next) {
		return time.Time{}, fmt.Errorf("the revocation list of %s ran out at %s; fetch a new one", name(issuer), next.UTC().Format(time.RFC3339))
	}
	return next, nil
}

// Stale returns, in order, the places of the revocation lists that have run out and
// that no current one replaces.
func (s *Store) Stale(now time.Time) (places []string) {
	for _, lists := range s.lists {
		if !slices.ContainsFunc(lists, func(l *revocationList) bool {
			next := l.signed.TBSCertList.NextUpdate
			return next.IsZero() || !now.After(next)
		}) {
			places = append(places, lists[0].place)
		}
	}
	slices.Sort(places)
	return places
}

func (l *revocationList) isFrom(issuer *x509.Certificate) bool {
	key := string(issuer.RawSubjectPublicKeyInfo)
	if _, ok := l.signedBy.Load(key); ok {
		return true
	}
	if issuer.CheckCRLSignature(l.signed) != nil { //nolint:staticcheck // see revocationList
		return false
	}
	l.signedBy.Store(key, true)
	return true
}

// subjectOf keeps the order of the name's parts, which cert.Subject does not.
func subjectOf(cert *x509.Certificate) pkix.RDNSequence {
	var subject pkix.RDNSequence
	if _, err := asn1.Unmarshal(cert.RawSubject, &subject); err != nil {
		return cert.Subject.ToRDNSequence()
	}
	return subject
}

// name is for messages only.
func name(cert *x509.Certificate) string { return fmt.Sprintf("%.300q", subjectOf(cert).String()) }
