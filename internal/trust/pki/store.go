package pki

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

// Store is a fixed set of trusted authorities and their revocation lists. It is
// safe for concurrent use.
type Store struct {
	all           []*x509.Certificate
	anchors       []*x509.Certificate
	roots         *x509.CertPool
	intermediates *x509.CertPool
	namespaces    map[string][]*regexp.Regexp // by the issuer's canonical DN

	lists   []*revocationList
	listsOf map[nameKey][]*revocationList
	strays  []*revocationList // those that no trusted certificate of their name signed

	files map[string]contents // by path
	lost  []lostFile

	verified verdictCache
	pinned   verdictCache
}

// NewStore reads authorities and revocation lists, in any mix, from PEM or DER
// files, and signing policies from files so named. There must be an authority.
func NewStore(files ...sdk.File) (*Store, error) {
	s := newStore()
	for _, file := range files {
		if err := s.add(file); err != nil {
			return nil, err
		}
	}
	if err := s.finish(); err != nil {
		return nil, err
	}
	return s, nil
}

func newStore() *Store {
	return &Store{
		roots: x509.NewCertPool(), intermediates: x509.NewCertPool(),
		namespaces: map[string][]*regexp.Regexp{}, listsOf: map[nameKey][]*revocationList{}, files: map[string]contents{},
	}
}

// finish relates the files to one another, once all have been added.
func (s *Store) finish() error {
	if len(s.all) == 0 {
		return errors.New("no CA certificate among the trusted files")
	}
	// An authority whose issuer is here too is no anchor, so that the issuer can revoke it.
	for _, cert := range s.all {
		if !selfIssued(cert) && (s.mayHaveLostIssuer(cert) || slices.ContainsFunc(s.all, func(parent *x509.Certificate) bool { return issued(parent, cert) })) {
			s.intermediates.AddCert(cert)
			continue
		}
		s.roots.AddCert(cert)
		s.anchors = append(s.anchors, cert)
	}
	s.bindNamesakes()
	s.indexLists()
	return nil
}

// add takes all of a file or none of it.
func (s *Store) add(file sdk.File) error {
	if strings.EqualFold(filepath.Ext(file.Name), namespaceSuffix) {
		return s.addNamespaces(file)
	}
	certs, lists, err := parseTrusted(file)
	if err != nil {
		return err
	}
	held := contents{certificates: len(certs) > 0, lists: len(lists) > 0}
	for _, cert := range certs {
		held.authorities = append(held.authorities, keyOf(cert.RawSubject))
		if !slices.ContainsFunc(s.all, cert.Equal) {
			s.all = append(s.all, cert)
		}
	}
	for _, list := range lists {
		held.authorities = slices.AppendSeq(append(held.authorities, list.issuer), maps.Keys(list.serials))
	}
	s.lists, s.files[file.Name] = append(s.lists, lists...), held
	return nil
}

func parseTrusted(file sdk.File) (certs []*x509.Certificate, lists []*revocationList, err error) {
	blocks, err := readBlocks(file)
	if err != nil {
		return nil, nil, err
	}
	for _, b := range blocks {
		var certErr, listErr error
		if b.isCertificate() {
			var cert *x509.Certificate
			if cert, certErr = x509.ParseCertificate(b.der); certErr == nil {
				certs = append(certs, cert)
				continue
			}
		}
		if b.label == "X509 CRL" || b.label == "" {
			var list *revocationList
			if list, listErr = parseList(b); listErr == nil {
				lists = append(lists, list)
				continue
			}
		}
		if err := cmp.Or(certErr, listErr); err != nil {
			return nil, nil, fmt.Errorf("%s: not a certificate or revocation list: %w", b.place, err)
		}
	}
	switch {
	case len(certs)+len(lists) > 0:
		return certs, lists, nil
	case len(blocks) > 0 && !slices.ContainsFunc(blocks, func(b block) bool { return !keyLabel.MatchString(b.label) }):
		return nil, nil, fmt.Errorf("%s: %w", file.Name, errOnlyKeys)
	default:
		return nil, nil, fmt.Errorf("%s: no certificate or revocation list in the file; want PEM or DER", file.Name)
	}
}

var (
	keyLabel = regexp.MustCompile(` (KEY|PARAMETERS|REQUEST)$`)
	// errOnlyKeys marks a file that is whole, and plainly no damaged certificate or list.
	errOnlyKeys = errors.New("no certificate or revocation list in the file, only keys, parameters or requests")
)

// Pool returns the authorities for a TLS server to name to its clients. Verifying
// with it would skip the revocation lists.
func (s *Store) Pool() *x509.CertPool {
	pool := x509.NewCertPool()
	for _, cert := range s.all {
		pool.AddCert(cert)
	}
	return pool
}

var hashedName = regexp.MustCompile(`(?i)^[0-9a-f]{8}\.r?[0-9]+$`)

// SelectFiles picks, from the files of a CA folder, those that [NewStore] should
// read. If the folder has hashed certificates (1a2b3c4d.0), only they are trusted,
// as by OpenSSL; otherwise every .pem, .crt, .cer and .der file is. Revocation
// lists (1a2b3c4d.r0, *.crl) and signing policies count in both cases.
func SelectFiles(names []string) []string {
	hashed := slices.ContainsFunc(names, func(name string) bool {
		return hashedName.MatchString(filepath.Base(name)) && !strings.HasPrefix(strings.ToLower(filepath.Ext(name)), ".r")
	})
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		base, ext := filepath.Base(name), strings.ToLower(filepath.Ext(name))
		switch {
		case strings.HasPrefix(base, "."):
			return true
		case hashedName.MatchString(base), ext == ".crl", ext == namespaceSuffix:
			return false
		default:
			return hashed || !slices.Contains([]string{".pem", ".crt", ".cer", ".der"}, ext)
		}
	})
}

func selfIssued(cert *x509.Certificate) bool { return bytes.Equal(cert.RawSubject, cert.RawIssuer) }

// issued reports whether parent's name and key made cert, SHA-1 included. It says
// nothing of parent's right to do so.
func issued(parent, cert *x509.Certificate) bool {
	return bytes.Equal(parent.RawSubject, cert.RawIssuer) && signed(parent, cert)
}

func signed(parent, cert *x509.Certificate) bool {
	return parent.CheckSignature(cert.SignatureAlgorithm, cert.RawTBSCertificate, cert.Signature) == nil
}
