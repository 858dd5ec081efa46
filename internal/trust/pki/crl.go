package pki

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"sync"
	"time"
)

// revocationList is read with the deprecated parser because x509.ParseRevocationList
// refuses version 1, which "openssl ca -gencrl" and some grid authorities still write.
type revocationList struct {
	place  string
	signed *pkix.CertificateList
	issuer nameKey
	keyID  []byte
	// serials has several authorities only if the list is indirect.
	serials map[nameKey]map[string]bool
	// number may be nil. base is set on a delta: the oldest full list to which it adds.
	number, base *big.Int
	// fault says why the list cannot show that a certificate is good.
	fault error

	// scope is the same for lists that replace one another.
	scope                                 string
	points                                []nameKey
	noUsers, noCAs, someReasons, indirect bool

	// signer is the trusted certificate that signed the list, or nil.
	signer   *x509.Certificate
	signedBy sync.Map // whether a public key signed the list
}

// The extensions of lists and their entries, from RFC 5280.
const (
	oidListNumber        = "2.5.29.20"
	oidReason            = "2.5.29.21"
	oidHoldInstruction   = "2.5.29.23"
	oidInvalidityDate    = "2.5.29.24"
	oidDeltaList         = "2.5.29.27"
	oidListScope         = "2.5.29.28"
	oidCertificateIssuer = "2.5.29.29"
	oidAuthorityKeyID    = "2.5.29.35"
	oidFreshestList      = "2.5.29.46"
	oidAuthorityAccess   = "1.3.6.1.5.5.7.1.1"
)

func parseList(b block) (*revocationList, error) {
	signed, err := x509.ParseDERCRL(b.der) //nolint:staticcheck // see revocationList
	if err != nil {
		return nil, err
	}
	l := &revocationList{place: b.place, signed: signed, issuer: keyOf(rawIssuer(signed))}
	for _, ext := range signed.TBSCertList.Extensions {
		if err := l.readExtension(ext); err != nil {
			l.fault = fmt.Errorf("has an extension (%s) that %w", ext.Id, err)
		}
	}
	l.readEntries(signed.TBSCertList.RevokedCertificates)
	signed.TBSCertList.RevokedCertificates = nil
	return l, nil
}

// rawIssuer returns the name as encoded. The parser drops values of some string types.
func rawIssuer(signed *pkix.CertificateList) []byte {
	var head struct {
		Version           int `asn1:"optional"`
		Algorithm, Issuer asn1.RawValue
	}
	_, _ = asn1.Unmarshal(signed.TBSCertList.Raw, &head) // it has been parsed once
	return head.Issuer.FullBytes
}

var (
	errCritical  = errors.New("is critical and not understood")
	errMalformed = errors.New("is malformed")
)

func (l *revocationList) readExtension(ext pkix.Extension) (err error) {
	switch ext.Id.String() {
	case oidAuthorityKeyID:
		var authority struct {
			KeyID []byte `asn1:"optional,tag:0"`
		}
		_, _ = asn1.Unmarshal(ext.Value, &authority) // it is only a hint
		l.keyID = authority.KeyID
	case oidListNumber:
		_, _ = asn1.Unmarshal(ext.Value, &l.number) // a list need not have one
	case oidDeltaList:
		l.base = new(big.Int)
		_, err = asn1.Unmarshal(ext.Value, &l.base)
	case oidListScope:
		err = l.readScope(ext.Value)
	case oidIssuerAltName, oidFreshestList, oidAuthorityAccess:
	default:
		if ext.Critical {
			return errCritical
		}
	}
	if err != nil {
		return errMalformed
	}
	return nil
}

// readScope reads the issuing distribution point, by which an authority splits its list.
func (l *revocationList) readScope(der []byte) error {
	const point, onlyUsers, onlyCAs, onlySomeReasons, indirect, onlyAttributes = 0, 1, 2, 3, 4, 5
	var fields []asn1.RawValue
	if _, err := asn1.Unmarshal(der, &fields); err != nil {
		return err
	}
	l.scope = string(der)
	for _, field := range fields {
		set := !bytes.Equal(field.Bytes, []byte{0})
		l.noCAs = l.noCAs || set && (field.Tag == onlyUsers || field.Tag == onlyAttributes)
		l.noUsers = l.noUsers || set && (field.Tag == onlyCAs || field.Tag == onlyAttributes)
		l.indirect = l.indirect || set && field.Tag == indirect
		l.someReasons = l.someReasons || field.Tag == onlySomeReasons
		if field.Tag == point {
			l.points = pointNames(field.Bytes)
		}
		if field.Tag == point && len(l.points) == 0 || field.Tag > onlyAttributes {
			return errMalformed
		}
	}
	return nil
}

func (l *revocationList) readEntries(entries []pkix.RevokedCertificate) {
	const removeFromList = "\x0a\x01\x08" // a delta's way to end a hold
	l.serials = map[nameKey]map[string]bool{}
	// An entry that names an authority does so for those that follow it too.
	authorities := []nameKey{l.issuer}
	for _, entry := range entries {
		revoked := true
		for _, ext := range entry.Extensions {
			switch ext.Id.String() {
			case oidReason:
				revoked = l.base == nil || string(ext.Value) != removeFromList
			case oidCertificateIssuer:
				if authorities = directoryNames(ext.Value); len(authorities) == 0 {
					l.fault = errors.New("has an entry whose authority has no DN")
				} else if !l.indirect && !slices.Contains(authorities, l.issuer) {
					l.fault = errors.New("has an entry of another authority, and is not marked as indirect")
				}
			case oidHoldInstruction, oidInvalidityDate:
			default:
				if ext.Critical {
					l.fault = fmt.Errorf("has an entry with an extension (%s) that %w", ext.Id, errCritical)
				}
			}
		}
		for _, authority := range authorities {
			if l.serials[authority] == nil {
				l.serials[authority] = map[string]bool{}
			}
			if revoked {
				l.serials[authority][entry.SerialNumber.String()] = true
			}
		}
	}
}

// names reports whether the list has a certificate's serial number for an authority.
func (l *revocationList) names(authority nameKey, cert *x509.Certificate) bool {
	serials, serial := l.serials[authority], cert.SerialNumber
	if serials[serial.String()] {
		return true
	}
	// Authorities that wrote negative numbers meant the same bytes without a sign.
	size := new(big.Int).Not(serial).BitLen()/8 + 1
	return serial.Sign() < 0 && serials[new(big.Int).Add(serial, new(big.Int).Lsh(big.NewInt(1), uint(8*size))).String()]
}

func (l *revocationList) isFrom(issuer *x509.Certificate) bool {
	key := string(issuer.RawSubjectPublicKeyInfo)
	verified, known := l.signedBy.Load(key)
	if !known {
		verified = issuer.CheckCRLSignature(l.signed) == nil //nolint:staticcheck // see revocationList
		l.signedBy.Store(key, verified)
	}
	return verified == true
}

func (l *revocationList) issued() time.Time { return l.signed.TBSCertList.ThisUpdate }

// due returns when the list runs out, or zero for never.
func (l *revocationList) due() time.Time { return l.signed.TBSCertList.NextUpdate }

func (l *revocationList) ranOut(now time.Time) bool { return !l.due().IsZero() && now.After(l.due()) }

// unusable says why the list cannot show, at this time, that a certificate is good.
func (l *revocationList) unusable(now time.Time) error {
	switch {
	case l.fault != nil:
		return l.fault
	case l.indirect && l.signer == nil:
		return errors.New("is indirect, and the certificate that signed it is not among the trusted files")
	case l.ranOut(now):
		return fmt.Errorf("ran out at %s; fetch a new one", l.due().UTC().Format(time.RFC3339))
	default:
		return nil
	}
}

// replaces reports whether old says nothing more, given that one key signed both. A
// full list replaces earlier deltas, and a delta replaces only deltas.
func (l *revocationList) replaces(old *revocationList) bool {
	switch {
	case l.fault != nil, l.base != nil && old.base == nil:
		return false
	case l.issued().Equal(old.issued()):
		return l.scope == old.scope && old.fault == nil && (l.base == nil) == (old.base == nil) && l.due().After(old.due())
	default:
		return l.scope == old.scope && l.issued().After(old.issued())
	}
}

// completes reports whether l is a full list to which a delta can be added.
func (l *revocationList) completes(delta *revocationList) bool {
	return l.base == nil && (l.number == nil || l.number.Cmp(delta.base) >= 0)
}
