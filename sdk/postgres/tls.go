package postgres

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/azbridge/azbridge/internal/trust/pki"
	"github.com/azbridge/azbridge/sdk"
)

var (
	tlsVersions = map[string]uint16{"tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13}
	// hashedList is the name that "openssl rehash" gives a revocation list.
	hashedList = regexp.MustCompile(`^[0-9a-f]{8}\.r[0-9]+$`)
)

// setTLS adds the limits on the protocol's version, and the revocation lists.
func setTLS(config *pgx.ConnConfig) error {
	secure := config.TLSConfig
	if secure == nil && len(config.Fallbacks) > 0 { // sslmode=allow
		secure = config.Fallbacks[0].TLSConfig
	}
	if secure == nil {
		return nil
	}
	for key, version := range map[string]*uint16{"ssl_min_protocol_version": &secure.MinVersion, "ssl_max_protocol_version": &secure.MaxVersion} {
		if name := setting(config, key); name != "" {
			if *version = tlsVersions[strings.ToLower(name)]; *version == 0 {
				return fmt.Errorf("%s=%.20s: want TLSv1.2 or TLSv1.3", key, name)
			}
		}
	}
	checksName, checksOnlyChain := !secure.InsecureSkipVerify, secure.VerifyPeerCertificate != nil
	if checksOnlyChain && secure.RootCAs == nil {
		// pgx would take any certificate from a public authority, whatever its name.
		return errors.New("sslmode=verify-ca needs sslrootcert; to trust the system's authorities, use sslmode=verify-full")
	}
	if !checksName && !checksOnlyChain {
		return nil
	}
	lists, err := revocationLists(config)
	if err == nil && len(lists) > 0 {
		secure.VerifyConnection = func(state tls.ConnectionState) error {
			return checkRevocation(state.PeerCertificates, secure.RootCAs, lists)
		}
	}
	return err
}

// revocationLists reads sslcrl and sslcrldir, or else libpq's default file. Unlike
// libpq it fails if one that was named is missing.
func revocationLists(config *pgx.ConnConfig) (lists []sdk.File, err error) {
	var paths []string
	if file := setting(config, "sslcrl"); file != "" {
		paths = append(paths, file)
	}
	if folder := setting(config, "sslcrldir"); folder != "" {
		entries, err := os.ReadDir(folder)
		if err != nil {
			return nil, fmt.Errorf("sslcrldir: %w", err)
		}
		for _, entry := range entries {
			if hashedList.MatchString(entry.Name()) {
				paths = append(paths, filepath.Join(folder, entry.Name()))
			}
		}
		if len(paths) == 0 {
			return nil, fmt.Errorf(`sslcrldir: %s has no revocation list with a name such as 1a2b3c4d.r0; run "openssl rehash" on it`, folder)
		}
	}
	if len(paths) == 0 {
		paths = defaultList()
	}
	for _, path := range paths {
		list, err := pki.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("the revocation list for PostgreSQL: %w", err)
		}
		lists = append(lists, list)
	}
	return lists, nil
}

// defaultList returns the path of the user's root.crl, if there is one.
func defaultList() []string {
	home, folder := os.Getenv("HOME"), ".postgresql"
	if runtime.GOOS == "windows" {
		home, folder = os.Getenv("APPDATA"), "postgresql"
	}
	path := filepath.Join(home, folder, "root.crl")
	if _, err := os.Lstat(path); err != nil || home == "" {
		return nil
	}
	return []string{path}
}

// checkRevocation wants, as libpq does, a list from every authority in the chain.
func checkRevocation(presented []*x509.Certificate, roots *x509.CertPool, lists []sdk.File) error {
	opts := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
	for _, cert := range presented[1:] {
		opts.Intermediates.AddCert(cert)
	}
	chains, err := presented[0].Verify(opts)
	if err != nil {
		return err
	}
	// An intermediate authority among the roots ends a chain of its own. The store gets
	// those of every chain, so that it knows who can revoke that one too.
	var files []sdk.File
	for _, chain := range chains {
		for _, authority := range chain[min(1, len(chain)-1):] {
			files = append(files, sdk.File{Name: "sslrootcert", Data: authority.Raw})
		}
	}
	store, err := pki.NewStore(append(files, lists...)...)
	if err == nil {
		_, err = store.Verify(presented, pki.Options{Usage: x509.ExtKeyUsageServerAuth, RequireCRL: true})
	}
	return err
}
