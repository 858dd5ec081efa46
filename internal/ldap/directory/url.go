package directory

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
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

// quoteURLs gives a server's URLs for a message, without any user name and password.
func quoteURLs(urls []string) string {
	return fmt.Sprintf("%.300q", userinfo.ReplaceAllString(strings.Join(urls, " "), "://…@"))
}

var userinfo = regexp.MustCompile(`://[^/]*@`)

// Place is where a subtree is.
type Place struct {
	DN string
	// Server is "host" or "host:port", or empty if the URL names none.
	Server string
	where  address
}

// ParsePlace reads "ldap[s]://[server[:port]]/DN".
func ParsePlace(raw string) (p Place, err error) {
	if p.where, p.DN, err = parseLDAPURL(raw); err != nil {
		return p, err
	}
	if strings.Contains(raw, "?") {
		return p, errors.New(`the URL must end with its DN; write a "?" in that as %3F`)
	}
	p.Server = strings.Split(raw, "/")[2]
	parsed, err := parseName(p.DN)
	if err == nil && parsed.depth() == 0 {
		err = errors.New("the URL names no store; it must end with /DN")
	}
	return p, err
}

// Secure reports whether the URL said "ldaps".
func (p Place) Secure() bool { return p.where.secure }

// IsAt reports whether the place's server is the one at an LDAP URL. With no server any
// will do, and with no port any port of that host. "ldaps" never means a plain server.
func (p Place) IsAt(serverURL string) bool {
	configured, _, err := parseLDAPURL(serverURL)
	return err == nil && (configured.secure || !p.where.secure) &&
		(p.Server == "" || p.where.names(configured) || p.where.port == "" && p.where.host == configured.host)
}
