package config

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Share is a part of all subjects, in millionths. It is written as a percentage.
type Share uint32

// Whole is 100%.
const Whole Share = 1_000_000

const (
	percent   = Whole / 100
	wantShare = `want a percentage from "0%" to "100%" with up to four decimals, such as "10%" or "0.5%"`
)

var sharePattern = regexp.MustCompile(`^(100|\d\d?)(?:\.(\d{1,4}))? ?%$`)

// UnmarshalJSON reads a percentage. It refuses a bare number, since 1 could mean 1% or everyone.
func (s *Share) UnmarshalJSON(data []byte) error {
	var written string
	_ = json.Unmarshal(data, &written) // all else stays empty
	if match := sharePattern.FindStringSubmatch(strings.TrimSpace(written)); match != nil {
		if n, err := strconv.ParseUint(match[1]+(match[2] + "0000")[:4], 10, 32); err == nil && Share(n) <= Whole {
			*s = Share(n)
			return nil
		}
	}
	return fmt.Errorf("%s, got %.60s", wantShare, data)
}

// String returns the percentage, such as "0.5%".
func (s Share) String() string {
	decimals := strings.TrimRight(fmt.Sprintf(".%04d", s%percent), "0")
	return fmt.Sprintf("%d%s%%", s/percent, strings.TrimSuffix(decimals, "."))
}

// MarshalText writes the form that UnmarshalJSON reads.
func (s Share) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
