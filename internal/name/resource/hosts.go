package resource

import (
	"fmt"
	"slices"
	"strings"
)

// Hosts is a set of hosts in canonical form. An entry that starts with a dot
// stands for every host below that domain.
type Hosts []string

// ParseHosts reads host names, each of which may start with "*.". No names give nil.
func ParseHosts(names []string) (Hosts, error) {
	var hosts Hosts
	for _, name := range names {
		domain, below := strings.CutPrefix(name, "*.")
		host, err := Host(domain)
		if err != nil || strings.Contains(host, "*") {
			return nil, fmt.Errorf(`want a host name with no scheme or port, or "*." and a domain, got %q`, name)
		}
		if below {
			host = "." + host
		}
		hosts = append(hosts, host)
	}
	return hosts, nil
}

// Patterns returns the set as a config would have it, sorted and with each name in canonical form.
func (hosts Hosts) Patterns() (names []string) {
	for _, host := range hosts {
		if host[0] == '.' {
			host = "*" + host
		}
		names = append(names, host)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Differences returns the patterns of either set that the other does not cover.
func (hosts Hosts) Differences(other Hosts) []string {
	return slices.Concat(slices.DeleteFunc(slices.Clone(hosts), other.Contains), slices.DeleteFunc(slices.Clone(other), hosts.Contains)).Patterns()
}

// Contains reports whether a canonical host is in the set.
func (hosts Hosts) Contains(host string) bool {
	for _, h := range hosts {
		if h == host || h[0] == '.' && strings.HasSuffix(host, h) {
			return true
		}
	}
	return false
}
