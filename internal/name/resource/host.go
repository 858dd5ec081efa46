package resource

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

const maxHost, maxLabel = 253, 63

// hostOf returns the canonical host of "user@host:port".
func hostOf(authority string) (string, error) {
	if user, rest, found := strings.Cut(authority, "@"); found {
		if strings.Contains(rest, "@") || strings.ContainsFunc(user, func(r rune) bool { return r <= ' ' || r == '\\' }) {
			return "", errors.New("servers disagree on where its user name ends")
		}
		authority = rest
	}
	if colon := strings.LastIndexByte(authority, ':'); colon > strings.LastIndexByte(authority, ']') {
		if port := authority[colon+1:]; port != "" && !isNumber(port) {
			return "", fmt.Errorf("its port %.20q is not a number", port)
		}
		authority = authority[:colon]
	}
	return Host(authority)
}

// Host returns the canonical form of a host name or IP address: lower-case ASCII
// with no trailing dot. An IPv6 address is in brackets, unless it only wraps an
// IPv4 address.
func Host(host string) (string, error) {
	if strings.Contains(host, ":") {
		return ipv6(host)
	}
	if len(host) > 4*maxHost {
		return "", fmt.Errorf("the host is longer than %d characters", maxHost)
	}
	if isASCII(host) {
		host = strings.ToLower(host)
	} else {
		// Underscores are common in real host names, so the labels are checked below.
		ascii, err := idna.New(idna.MapForLookup(), idna.BidiRule(), idna.StrictDomainName(false)).ToASCII(host)
		if err != nil || !utf8.ValidString(host) {
			return "", fmt.Errorf("the host %.80q is not a valid international name", host)
		}
		host = ascii
	}
	host = strings.TrimSuffix(host, ".")
	if err := checkLabels(host); err != nil {
		return "", err
	}
	// Resolvers read 127.1, 0x7f.0.0.1 and 2130706433 as addresses, and disagree
	// on whether 010 is eight or ten.
	if last := host[strings.LastIndexByte(host, '.')+1:]; isNumber(last) || isHexNumber(last) {
		if _, err := netip.ParseAddr(host); err != nil {
			return "", fmt.Errorf("write the address %.80q as four decimal numbers with no leading zeros", host)
		}
	}
	return host, nil
}

func ipv6(host string) (string, error) {
	bare := host
	if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
		bare = host[1 : len(host)-1]
	}
	address, err := netip.ParseAddr(bare)
	switch {
	case err != nil || address.Zone() != "":
		return "", fmt.Errorf("the host %.80q is neither a name nor an IP address", host)
	case address.Is4In6():
		return address.Unmap().String(), nil
	default:
		return "[" + address.String() + "]", nil
	}
}

func checkLabels(host string) error {
	if host == "" {
		return errors.New("the host is empty")
	}
	if len(host) > maxHost {
		return fmt.Errorf("the host is longer than %d characters", maxHost)
	}
	for label := range strings.SplitSeq(host, ".") {
		if label == "" || len(label) > maxLabel {
			return fmt.Errorf("each part of the host %.80q must have 1 to %d characters", host, maxLabel)
		}
		for i := range len(label) {
			if c := label[i]; !isLetter(c) && !isDigit(c) && c != '-' && c != '_' {
				return fmt.Errorf("the host %.80q holds %q", host, c)
			}
		}
	}
	return nil
}

func isASCII(s string) bool {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

func isNumber(s string) bool {
	for i := range len(s) {
		if !isDigit(s[i]) {
			return false
		}
	}
	return s != ""
}

func isHexNumber(s string) bool {
	digits, ok := strings.CutPrefix(s, "0x")
	return ok && strings.Trim(digits, "0123456789abcdef") == ""
}
