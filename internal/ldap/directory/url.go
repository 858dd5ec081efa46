package directory

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/azbridge/azbridge/internal/name/resource"
)

// address is the server part of an LDAP URL.
type address struct {
	secure bool
	host   string // canonical; empty if the URL names no server
	port   string // empty if the URL gives none
}

func parseAddress(hostPort string, secure bool) (address, error) {
	if hostPort == "" {
		return address{secure: secure}, nil
	}
	parts := url.URL{Host: hostPort}
	host, err := resource.Host(parts.Hostname())
	if err != nil {
		return address{}, err
	}
	if port := parts.Port(); port != "" {
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return address{}, fmt.Errorf("%.20s is not a port", port)
		}
	}
	return address{secure: secure, host: strings.Trim(host, "[]"), port: strings.TrimLeft(parts.Port(), "0")}, nil
}

func (a address) effectivePort() string {
	if a.secure {
		return cmp.Or(a.port, "636")
	}
	return cmp.Or(a.port, "389")
}

func (a address) String() string { return net.JoinHostPort(a.host, a.effectivePort()) }

// names reports whether a referral to a means the configured server. Active
// Directory refers to "ldap://host" even when it is asked over LDAPS, so a referral
// with no port, or the standard one, also means that host's LDAPS port.
func (a address) names(configured address) bool {
	return a.host == configured.host && (a.effectivePort() == configured.effectivePort() ||
		a.effectivePort() == "389" && configured.secure && configured.effectivePort() == "636")
}

// parseLDAPURL splits "ldap[s]://host:port/DN?…". Errors do not repeat the URL,
// which may hold a password.
func parseLDAPURL(raw string) (where address, dn string, err error) {
	scheme, rest, _ := strings.Cut(strings.TrimSpace(raw), "://")
	if scheme = strings.ToLower(scheme); scheme != "ldap" && scheme != "ldaps" {
		return address{}, "", errors.New(`want a URL that starts with "ldap://" or "ldaps://"`)
	}
	rest, _, _ = strings.Cut(rest, "?")
	hostPort, escaped, _ := strings.Cut(rest, "/")
	if strings.Contains(hostPort, "@") {
		return address{}, "", errors.New("the URL must not hold a user name or password")
	}
	if where, err = parseAddress(hostPort, scheme == "ldaps"); err != nil {
		return address{}, "", err
	}
	dn, err = url.PathUnescape(escaped)
	return where, dn, err
}

// StoreURL is the place of an AzMan store in a directory.
type StoreURL struct {
	// Server is "host" or "host:port", or empty if the URL names none.
	Server string
	DN     string
}

// IsStoreURL reports whether s starts with "msldap://", in either case.
func IsStoreURL(s string) bool {
	return strings.HasPrefix(strings.ToLower(strings.TrimSpace(s)), "msldap://")
}

// ParseStoreURL reads "msldap://[server[:port]/]DN".
func ParseStoreURL(raw string) (StoreURL, error) {
	if !IsStoreURL(raw) {
		return StoreURL{}, fmt.Errorf("%.200q is not of the form msldap://[server[:port]/]DN", raw)
	}
	store := StoreURL{DN: strings.TrimSpace(raw)[len("msldap://"):]}
	if server, dn, found := strings.Cut(store.DN, "/"); found && !strings.Contains(server, "=") {
		if _, _, err := parseLDAPURL("ldap://" + server); err != nil {
			return StoreURL{}, fmt.Errorf("the store's server: %w", err)
		}
		store = StoreURL{Server: server, DN: dn}
	}
	// These URLs are mostly typed unescaped, so a lone "%" is itself.
	if decoded, err := url.PathUnescape(store.DN); err == nil {
		store.DN = decoded
	}
	parsed, err := parseName(store.DN)
	if err == nil && parsed.depth() == 0 {
		err = fmt.Errorf("%.200q names no store; want msldap://[server[:port]/]DN", raw)
	}
	return store, err
}

// IsAt reports whether the store's server is the one at an LDAP URL. With no port,
// any port of that host will do.
func (s StoreURL) IsAt(serverURL string) bool {
	wanted, err1 := parseAddress(s.Server, false)
	configured, _, err2 := parseLDAPURL(serverURL)
	return err1 == nil && err2 == nil && (wanted.names(configured) || wanted.port == "" && wanted.host == configured.host)
}
