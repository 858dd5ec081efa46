// Package sid reads Windows security identifiers, in text and binary form. A SID
// is held as its canonical text, so that equal SIDs are equal strings.
package sid

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
)

// Well-known SIDs that a logon token holds.
const (
	Everyone           = "S-1-1-0"
	AuthenticatedUsers = "S-1-5-11"
)

const maxSubAuthorities = 15

// Pending takes the first place of subject.sids, which is that of the subject's own SID, where
// an enricher knows only groups' SIDs. The host drops it once another gives the subject's own.
const Pending = "S-1-0-1"

// IsAccount reports whether a canonical SID belongs to a Windows domain or machine.
func IsAccount(sid string) bool { return strings.HasPrefix(sid, "S-1-5-21-") }

// IsGuest reports whether a SID, in any spelling, is that of the Guest account of a
// domain or machine, which Windows leaves out of Authenticated Users.
func IsGuest(sid string) bool {
	if !strings.HasSuffix(strings.TrimSpace(sid), "501") {
		return false
	}
	sid, _ = Parse(sid)
	return IsAccount(sid) && strings.HasSuffix(sid, "-501")
}

// IsCustom reports whether a canonical SID has the resource-manager authority.
func IsCustom(sid string) bool { return strings.HasPrefix(sid, "S-1-9-") }

// Parse returns the canonical form of a SID. It ignores letter case, leading
// zeros and surrounding space, and does not allocate if s is canonical already.
func Parse(s string) (string, error) {
	if plainlyCanonical(s) {
		return s, nil
	}
	parts := strings.SplitN(strings.TrimSpace(s), "-", maxSubAuthorities+4)
	if len(parts) < 3 || (parts[0] != "S" && parts[0] != "s") || parts[1] != "1" {
		return "", fmt.Errorf("%.80q is not a SID, which looks like S-1-5-21-1-2-3-500", s)
	}
	if len(parts) > maxSubAuthorities+3 {
		return "", fmt.Errorf("SID %.80q has more than %d sub-authorities", s, maxSubAuthorities)
	}
	digits, base := parts[2], 10
	if hex, ok := strings.CutPrefix(strings.ToLower(digits), "0x"); ok {
		digits, base = hex, 16
	}
	authority, err := strconv.ParseUint(digits, base, 48)
	if err != nil {
		return "", fmt.Errorf("SID %.80q: authority %.20q is not a 48-bit number", s, parts[2])
	}
	subs := make([]uint32, len(parts)-3)
	for i, part := range parts[3:] {
		n, err := strconv.ParseUint(part, 10, 32)
		if err != nil {
			return "", fmt.Errorf("SID %.80q: part %.20q is not a 32-bit number", s, part)
		}
		subs[i] = uint32(n)
	}
	return format(authority, subs), nil
}

// FromBytes returns the canonical form of a binary SID, such as an objectSid.
func FromBytes(raw string) (string, error) {
	if len(raw) < 8 || raw[0] != 1 || raw[1] > maxSubAuthorities || len(raw) != 8+4*int(raw[1]) {
		return "", fmt.Errorf("%d bytes are not a binary SID", len(raw))
	}
	b := []byte(raw)
	subs := make([]uint32, b[1])
	for i := range subs {
		subs[i] = binary.LittleEndian.Uint32(b[8+4*i:])
	}
	return format(binary.BigEndian.Uint64(b)&(1<<48-1), subs), nil
}

func format(authority uint64, subs []uint32) string {
	out := []byte("S-1-")
	if authority < 1<<32 {
		out = strconv.AppendUint(out, authority, 10)
	} else {
		out = fmt.Appendf(out, "0x%012X", authority)
	}
	for _, sub := range subs {
		out = strconv.AppendUint(append(out, '-'), uint64(sub), 10)
	}
	return string(out)
}

// plainlyCanonical recognises canonical SIDs with a decimal authority.
func plainlyCanonical(s string) bool {
	rest, ok := strings.CutPrefix(s, "S-1-")
	if !ok {
		return false
	}
	var n uint64
	digits, dashes := 0, 0
	for i := range len(rest) {
		switch c := rest[i]; {
		case c == '-' && digits > 0:
			n, digits = 0, 0
			dashes++
		case c < '0' || c > '9' || (digits > 0 && n == 0):
			return false
		default:
			digits++
			if n = n*10 + uint64(c-'0'); n >= 1<<32 {
				return false
			}
		}
	}
	return digits > 0 && dashes <= maxSubAuthorities
}

// wellKnown has whole SIDs, and with a leading dash the last part of a domain's.
var wellKnown = map[string]string{
	Everyone: "Everyone", AuthenticatedUsers: "Authenticated Users",
	"S-1-5-32-544": "Administrators", "S-1-5-32-545": "Users", "S-1-5-32-546": "Guests",
	"-500": "Administrator", "-501": "Guest", "-512": "Domain Admins", "-513": "Domain Users",
	"-514": "Domain Guests", "-515": "Domain Computers", "-519": "Enterprise Admins",
}

// Name returns the English name that Windows gives to a canonical SID, for the most usual
// of the well-known ones, and otherwise "".
func Name(sid string) string {
	const domainDashes = 7
	if IsAccount(sid) && strings.Count(sid, "-") == domainDashes {
		sid = sid[strings.LastIndexByte(sid, '-'):]
	}
	return wellKnown[sid]
}
