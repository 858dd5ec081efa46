package pki

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"
)

// ErrRevocationUnknown marks a refusal that is no fault of the certificate: the
// store's lists cannot say whether it is revoked.
var ErrRevocationUnknown = errors.New("revocation cannot be checked")

// indexLists finds each list's signer, and files the list under every authority of
// which it may speak.
func (s *Store) indexLists() {
	subjects := make([]nameKey, len(s.all))
	for i, cert := range s.all {
		subjects[i] = keyOf(cert.RawSubject)
	}
	for _, list := range s.lists {
		for i, cert := range s.all {
			if list.signer == nil && subjects[i] == list.issuer && list.isFrom(cert) {
				list.signer = cert
			}
		}
		authorities := map[nameKey]bool{list.issuer: true}
		for authority := range list.serials {
			authorities[authority] = true
		}
		if list.indirect && list.signer != nil && !list.signer.IsCA {
			authorities[keyOf(list.signer.RawIssuer)] = true // it signs in its issuer's stead
		}
		for authority := range authorities {
			s.listsOf[authority] = append(s.listsOf[authority], list)
		}
		if list.signer == nil {
			s.strays = append(s.strays, list)
		}
	}
}

// checkListed refuses a certificate that is on a list for its issuer's name. Which key
// signed the list does not matter: an authority that has changed keys revokes with the
// new one, and a list that cannot be verified may still be true.
func (s *Store) checkListed(cert *x509.Certificate) error {
	authority := keyOf(cert.RawIssuer)
	for _, list := range s.listsOf[authority] {
		if list.names(authority, cert) {
			return revoked(cert, list)
		}
	}
	return nil
}

// checkTop is [Store.checkListed] for the last certificate of a path. If it did not
// sign itself, its issuer's list may be here though its issuer is not.
func (s *Store) checkTop(cert *x509.Certificate) error {
	err := s.checkListed(cert)
	if authority := keyOf(cert.RawIssuer); err == nil && !selfIssued(cert) {
		err = s.checkLostLists(nil, authority, true)
	}
	if err != nil && !issued(cert, cert) {
		return err
	}
	return nil
}

func revoked(cert *x509.Certificate, list *revocationList) error {
	return fmt.Errorf("certificate %s (serial %X) is revoked by the list %s", name(cert), cert.SerialNumber, list.place)
}

func unknown(list *revocationList, why error) error {
	return fmt.Errorf("%w: the list %s %w", ErrRevocationUnknown, list.place, why)
}

// checkRevocation returns the time until which its answer holds, or zero for ever.
// Any list can revoke. Only those that the issuer's own key signed can show that a
// certificate is good, and one that cannot be used refuses, since it may lack the entry.
func (s *Store) checkRevocation(cert, issuer *x509.Certificate, opts Options) (until time.Time, _ error) {
	if err := s.checkListed(cert); err != nil {
		return until, err
	}
	authority := keyOf(issuer.RawSubject)
	points, signers := distribution(cert)
	// needed must all be usable. So must those of other keys, unless own is complete.
	var own, needed, otherKeys []*revocationList
	for _, list := range s.strays {
		if list.issuer != authority && list.isFrom(issuer) {
			if list.names(list.issuer, cert) {
				return until, revoked(cert, list)
			}
			needed = append(needed, list)
		}
	}
	for _, signer := range signers {
		for _, list := range s.listsOf[signer] {
			if list.indirect && list.issuer == signer {
				needed = append(needed, list)
			}
		}
	}
	for _, list := range s.listsOf[authority] {
		switch {
		case list.issuer != authority:
			needed = append(needed, list)
		case list.isFrom(issuer):
			own = append(own, list)
		case list.signer != nil || s.mayHaveAnotherKey(list, issuer):
			otherKeys = append(otherKeys, list)
		default:
			return until, unknown(list, fmt.Errorf("is not signed by %s", name(issuer)))
		}
	}
	own = inForce(own, cert)
	complete := slices.ContainsFunc(own, func(l *revocationList) bool {
		return l.base == nil && !l.someReasons && (l.points == nil || slices.Contains(l.points, authority) ||
			slices.ContainsFunc(points, func(point nameKey) bool { return slices.Contains(l.points, point) }))
	})
	if !complete {
		if i := slices.IndexFunc(otherKeys, func(l *revocationList) bool { return l.signer == nil }); i >= 0 {
			return until, unknown(otherKeys[i], fmt.Errorf("is not signed by %s", name(issuer)))
		}
		needed = append(needed, otherKeys...)
	}
	for _, lists := range [][]*revocationList{own, inForce(needed, cert)} {
		for _, list := range lists {
			if err := list.unusableAmong(lists, opts.Time); err != nil {
				return until, unknown(list, err)
			}
			if until.IsZero() || !list.due().IsZero() && list.due().Before(until) {
				until = list.due()
			}
		}
	}
	if err := s.checkLostLists(issuer, authority, complete); err != nil {
		return until, err
	}
	if opts.RequireCRL && !complete {
		return until, fmt.Errorf("%w: there is no revocation list from %s for %s", ErrRevocationUnknown, name(issuer), name(cert))
	}
	return until, nil
}

// mayHaveAnotherKey reports whether a list that no known key signed may be from a
// namesake of issuer, and not a forgery. If peers present the issuer, they may its namesake.
func (s *Store) mayHaveAnotherKey(list *revocationList, issuer *x509.Certificate) bool {
	if len(list.keyID) > 0 && len(issuer.SubjectKeyId) > 0 {
		return !bytes.Equal(list.keyID, issuer.SubjectKeyId)
	}
	return !slices.ContainsFunc(s.all, issuer.Equal)
}

// inForce leaves out the lists that newer ones replace, and those for another kind of
// certificate than cert, which may be nil.
func inForce(lists []*revocationList, cert *x509.Certificate) []*revocationList {
	return slices.DeleteFunc(slices.Clone(lists), func(old *revocationList) bool {
		return cert != nil && (cert.IsCA && old.noCAs || !cert.IsCA && old.noUsers) ||
			slices.ContainsFunc(lists, func(l *revocationList) bool { return l.sameSigner(old) && l.replaces(old) })
	})
}

func (l *revocationList) sameSigner(other *revocationList) bool {
	return l.issuer == other.issuer && l.signer == other.signer && (l.signer != nil || bytes.Equal(l.keyID, other.keyID))
}

// unusableAmong is [revocationList.unusable] for one of the lists in force.
func (l *revocationList) unusableAmong(lists []*revocationList, now time.Time) error {
	if err := l.unusable(now); err != nil {
		return err
	}
	if l.base != nil && !slices.ContainsFunc(lists, func(full *revocationList) bool { return full.sameSigner(l) && full.completes(l) }) {
		return fmt.Errorf("is a delta, and needs a full list of number %s or later", l.base)
	}
	return nil
}

// Warnings names, in order, the files that could not be loaded and the revocation
// lists that cannot be used.
func (s *Store) Warnings(now time.Time) (warnings []string) {
	for _, file := range s.lost {
		warnings = append(warnings, file.warning())
	}
	lists := inForce(s.lists, nil)
	for _, list := range lists {
		err := list.unusableAmong(lists, now)
		if err == nil && list.signer == nil {
			if slices.ContainsFunc(s.all, func(cert *x509.Certificate) bool { return keyOf(cert.RawSubject) == list.issuer }) {
				err = errors.New("is not signed by a trusted key of its authority")
			} else if i := slices.IndexFunc(s.all, list.isFrom); i >= 0 {
				warnings = append(warnings, fmt.Sprintf("%s: the revocation list gives another name than that of its signer, %s; it revokes, and does not count for require_crl", list.place, name(s.all[i])))
			}
		}
		if list.ranOut(now) {
			err = errors.New("has run out")
		}
		if err != nil {
			warnings = append(warnings, fmt.Sprintf("%s: the revocation list %v, so certificates that depend on it are refused", list.place, err))
		}
	}
	slices.Sort(warnings)
	return warnings
}
