package pki

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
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

	// scope is the same for lists that replace one another.
	scope                       string
	noUsers, noCAs, someReasons bool
}

var (
	oidAuthorityKeyID = asn1.ObjectIdentifier{2, 5, 29, 35}
	oidDeltaCRL       = asn1.ObjectIdentifier{2, 5, 29, 27}
	oidListScope      = asn1.ObjectIdentifier{2, 5, 29, 28}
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
		if ext.Id.Equal(oidListScope) {
			if err := list.readScope(ext.Value); err != nil {
				return err
			}
		}
		list.delta = list.delta || ext.Id.Equal(oidDeltaCRL)
	}
	issuer := strings.ToLower(signed.TBSCertList.Issuer.String())
	s.lists[issuer] = append(s.lists[issuer], list)
	return nil
}

// readScope reads the issuing distribution point of RFC 5280, by which an authority
// splits its list.
func (l *revocationList) readScope(der []byte) error {
	var fields []asn1.RawValue
	if _, err := asn1.Unmarshal(der, &fields); err != nil {
		return fmt.Errorf("its issuing distribution point: %w", err)
	}
	l.scope = string(der)
	for _, field := range fields {
		const onlyUsers, onlyCAs, onlySomeReasons, onlyAttributes = 1, 2, 3, 5
		set := !bytes.Equal(field.Bytes, []byte{0})
		l.noCAs = l.noCAs || set && (field.Tag == onlyUsers || field.Tag == onlyAttributes)
		l.noUsers = l.noUsers || set && (field.Tag == onlyCAs || field.Tag == onlyAttributes)
		l.someReasons = l.someReasons || field.Tag == onlySomeReasons
	}
	return nil
}

// ErrRevocationUnknown marks a refusal that is no fault of the certificate: the
// store's lists cannot say whether it is revoked.
var ErrRevocationUnknown = errors.New("revocation cannot be checked")

// checkRevocation returns the time until which its answer holds, or zero for ever.
// A list that is forged or out of date refuses, since it may lack the entry.
func (s *Store) checkRevocation(cert, issuer *x509.Certificate, opts Options) (until time.Time, _ error) {
	var covering []*revocationList
	for _, list := range s.lists[strings.ToLower(subjectOf(issuer).String())] {
		if len(list.keyID) > 0 && len(issuer.SubjectKeyId) > 0 && !bytes.Equal(list.keyID, issuer.SubjectKeyId) {
			continue // from another key of an authority that kept its name
		}
		if !list.isFrom(issuer) {
			return until, fmt.Errorf("%w: the list %s is not signed by %s", ErrRevocationUnknown, list.place, name(issuer))
		}
		if list.serials[cert.SerialNumber.String()] {
			return until, fmt.Errorf("certificate %s (serial %X) is revoked", name(cert), cert.SerialNumber)
		}
		if cert.IsCA && !list.noCAs || !cert.IsCA && !list.noUsers {
			covering = append(covering, list)
		}
	}
	complete := false
	for _, list := range newestOfEach(covering, func(l *revocationList) string { return l.scope }) {
		next := list.signed.TBSCertList.NextUpdate
		if list.ranOut(opts.Time) {
			return until, fmt.Errorf("%w: the list of %s ran out at %s; fetch a new one", ErrRevocationUnknown, name(issuer), next.UTC().Format(time.RFC3339))
		}
		if until.IsZero() || !next.IsZero() && next.Before(until) {
			until = next
		}
		complete = complete || !list.someReasons
	}
	if opts.RequireCRL && !complete {
		return until, fmt.Errorf("%w: there is no revocation list from %s for %s", ErrRevocationUnknown, name(issuer), name(cert))
	}
	return until, nil
}

// newestOfEach returns the newest list of each series. A delta replaces none.
func newestOfEach(lists []*revocationList, series func(*revocationList) string) map[string]*revocationList {
	newest := map[string]*revocationList{}
	for _, list := range lists {
		if old := newest[series(list)]; !list.delta && (old == nil || list.signed.TBSCertList.ThisUpdate.After(old.signed.TBSCertList.ThisUpdate)) {
			newest[series(list)] = list
		}
	}
	return newest
}

func (l *revocationList) ranOut(now time.Time) bool {
	next := l.signed.TBSCertList.NextUpdate
	return !next.IsZero() && now.After(next)
}

// Stale returns, in order, the places of the revocation lists that have run out and
// that no newer one replaces.
func (s *Store) Stale(now time.Time) (places []string) {
	for _, lists := range s.lists {
		for _, list := range newestOfEach(lists, func(l *revocationList) string { return l.scope + string(l.keyID) }) {
			if list.ranOut(now) {
				places = append(places, list.place)
			}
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
