// Package loopback says which names mean this machine alone.
package loopback

import (
	"net/netip"
	"strings"
)

// Is reports whether a host, with no port or brackets, is "localhost" or a loopback address.
func Is(host string) bool {
	ip, _ := netip.ParseAddr(host) // the zero address is no loopback
	return ip.IsLoopback() || strings.EqualFold(host, "localhost")
}
