package pki

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
)

// contents says what kinds of thing a trusted file holds, and of which authorities.
type contents struct {
	certificates, lists, policy bool
	authorities                 []nameKey
}

// lostFile is a trusted file that could not be loaded. A lost certificate trusts less,
// but a lost list or signing policy would trust more.
type lostFile struct {
	path string
	err  error
	// contents is what it held when it last loaded, or else what its name suggests.
	contents
	reach reach
}

// reach says whom else a lost file may concern, of the authorities that have no list or
// signing policy in another file.
type reach uint8

const (
	nobodyElse reach = iota
	presented        // those that are not among the trusted files
	anybody
)

func stem(path string) string { return strings.TrimSuffix(path, filepath.Ext(path)) }

// guessLost works out, from their names, what the lost files that never loaded hold.
func (s *Store) guessLost() {
	for i := range s.lost {
		if file := &s.lost[i]; file.authorities == nil {
			file.guessKind()
			file.guessAuthorities(s)
		}
	}
}

func (f *lostFile) guessKind() {
	base := strings.ToLower(filepath.Base(f.path))
	switch ext := filepath.Ext(base); {
	case ext == namespaceSuffix:
		f.policy = true
	case ext == ".crl", strings.HasPrefix(ext, ".r"):
		f.lists = true
	case strings.Contains(base, "crl"), strings.Contains(base, "revo"):
		f.certificates, f.lists = true, true
	case errors.Is(f.err, errOnlyKeys):
	default:
		// A dangling link is what a withdrawn authority leaves, and a damaged file is what
		// a failed download of a list does.
		f.certificates, f.lists = true, (ext == ".pem" || ext == ".der") && !errors.Is(f.err, fs.ErrNotExist)
	}
}

func (f *lostFile) guessAuthorities(s *Store) {
	f.reach = anybody
	hashed := false
	for path, other := range s.files {
		hashed = hashed || other.certificates && hashedName.MatchString(filepath.Base(path))
		rest, extends := strings.CutPrefix(stem(f.path), stem(path))
		if extends && rest == "" {
			f.reach = nobodyElse
		}
		// ca+.crl and ca-delta.crl go with ca.pem, and ca2.crl does not.
		if extends && (rest == "" || strings.Contains(strings.ToLower(filepath.Base(f.path)), "crl") && unicode.In(rune(rest[0]), unicode.P, unicode.S, unicode.Z)) {
			f.authorities = append(f.authorities, other.authorities...)
		}
	}
	// A trusted authority would have a certificate under the same hash.
	orphan := hashed && hashedName.MatchString(filepath.Base(stem(f.path))+".0")
	withdrawn := slices.ContainsFunc(s.lost, func(other lostFile) bool { return other.path != f.path && stem(other.path) == stem(f.path) })
	if f.reach == anybody && (orphan || withdrawn) {
		f.reach = presented
	}
}

// concerns reports whether the file may have been an authority's. covered says that
// another file gives that authority what this one would; then issuer may be nil.
func (f lostFile) concerns(s *Store, issuer *x509.Certificate, authority nameKey, covered bool) bool {
	return slices.Contains(f.authorities, authority) ||
		!covered && (f.reach == anybody || f.reach == presented && !slices.ContainsFunc(s.all, issuer.Equal))
}

func (s *Store) checkLostLists(issuer *x509.Certificate, authority nameKey, hasList bool) error {
	for _, file := range s.lost {
		if file.lists && file.concerns(s, issuer, authority, hasList) {
			return fmt.Errorf("%w: the list may be in a file that did not load: %w", ErrRevocationUnknown, file.err)
		}
	}
	return nil
}

func (s *Store) checkLostPolicies(issuer *x509.Certificate, hasPolicy bool) error {
	for _, file := range s.lost {
		if file.policy && file.concerns(s, issuer, keyOf(issuer.RawSubject), hasPolicy) {
			return fmt.Errorf("the signing policy of %s may be in a file that did not load: %w", name(issuer), file.err)
		}
	}
	return nil
}

// mayHaveLostIssuer reports whether a certificate's issuer may be in a lost file. Made
// an anchor, it would slip that issuer's lists and signing policy.
func (s *Store) mayHaveLostIssuer(cert *x509.Certificate) bool {
	return slices.ContainsFunc(s.lost, func(file lostFile) bool {
		return file.certificates && (file.reach != nobodyElse || slices.Contains(file.authorities, keyOf(cert.RawIssuer)))
	})
}

func (f lostFile) warning() string {
	effect := "its authority's certificates are refused"
	switch {
	case !f.certificates && !f.lists && !f.policy:
		effect = "it is passed over"
	case f.reach == anybody && f.lists:
		effect = "it may be anyone's revocation list, so authorities that have no other are refused"
	case f.reach == anybody && f.policy:
		effect = "it may be anyone's signing policy, so authorities that have no other are refused"
	}
	return fmt.Sprintf("%v; %s until the file is mended or removed", f.err, effect)
}
