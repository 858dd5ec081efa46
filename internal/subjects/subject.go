// Package subjects is the subject map: its model, its two file formats and a compact
// index of it. It does no I/O.
package subjects

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/azbridge/azbridge/internal/file/xmlscan"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/sid"
)

// Attributes that the formats give a syntax of their own.
const (
	Entry    = "entry"
	Accounts = "accounts"
)

// prefix turns the name of a subject's attribute into that of a request's.
const prefix = "subject."

// maxName is the longest name, in bytes, that a map may hold.
const maxName = 4096

// Subject is what the map knows about one name.
type Subject struct {
	Name   string   `json:"name"`
	SID    string   `json:"sid,omitempty"`
	Groups []string `json:"groups,omitempty"`
	// Attributes are named without "subject.".
	Attributes map[string][]string `json:"attributes,omitempty"`
	// Place is where the subject was read, such as "subjects.xml:12".
	Place string `json:"-"`
}

// ErrRemoved is what a store gives for a name that [Map.Removed] would report. It is
// an error so that no caller can take the name for a stranger's.
var ErrRemoved = errors.New("the subject was removed")

// Key returns the form of a name by which subjects are found.
func Key(name string) string { return dn.Subject(name, "").Canonical }

// RequestAttributes returns what the subject adds to a request.
func (s *Subject) RequestAttributes() sdk.Attributes {
	attributes := sdk.Attributes{}
	if s.SID != "" {
		attributes[sdk.AttrSIDs] = slices.Concat([]string{s.SID}, s.Groups)
	}
	for name, values := range s.Attributes {
		attributes[prefix+name] = values
	}
	return attributes
}

// Clean checks a subject that a person wrote, trims its name and puts its SIDs in
// canonical form. What passes can be kept by every store.
func (s *Subject) Clean() error {
	var err error
	// A DN may end with an escaped space.
	if trimmed := strings.TrimSpace(s.Name); !strings.HasSuffix(trimmed, `\`) {
		s.Name = trimmed
	}
	switch {
	case s.Name == "":
		return errors.New("the subject has no name")
	case len(s.Name) > maxName:
		return fmt.Errorf("the name is longer than %d bytes", maxName)
	case !xmlscan.ValidText(s.Name):
		return fmt.Errorf("the name %.80q has control characters or is not UTF-8", s.Name)
	}
	if s.SID != "" {
		if s.SID, err = sid.Parse(s.SID); err != nil {
			return err
		}
	}
	for i := range s.Groups {
		if s.Groups[i], err = sid.Parse(s.Groups[i]); err != nil {
			return fmt.Errorf("group: %w", err)
		}
	}
	for name, values := range s.Attributes {
		if err := checkAttribute(name, values...); err != nil {
			return err
		}
	}
	return nil
}

func checkAttribute(name string, values ...string) error {
	odd := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("._-:", r)
	}
	switch {
	case name == "" || strings.ContainsFunc(name, odd):
		return fmt.Errorf("the attribute name %.80q must be made of letters, digits and %q", name, "._-:")
	case strings.EqualFold(name, "sids"):
		return errors.New(`the attribute "sids" is made from the subject's SID and groups, and cannot be set`)
	case name == Entry && len(values) > 1:
		return errors.New("a subject has one entry")
	}
	for _, value := range values {
		if !xmlscan.ValidText(value) {
			return fmt.Errorf("the attribute %s has control characters or is not UTF-8", name)
		}
		if name == Entry {
			if entry, err := dn.CanonicalEntry(value); err != nil {
				return fmt.Errorf("entry: %w", err)
			} else if entry == "" {
				return errors.New("the entry is empty")
			}
		}
	}
	return nil
}

// Doubt says why a name may not match whom it seems to, or returns "".
func Doubt(name string) string {
	if hasInvisible(name) {
		return fmt.Sprintf("%+.200q has an invisible character, such as a no-break space, and matches only a name that has it too", name)
	}
	if !strings.Contains(name, "=") || !strings.ContainsAny(name, "/,") || strings.Contains(name, "://") {
		return ""
	}
	if _, err := dn.Canonical(name); err != nil {
		return err.Error() + "; it matches only as written"
	}
	return ""
}

func hasInvisible(name string) bool {
	return strings.ContainsFunc(name, func(r rune) bool { return (r < ' ' || r > '~') && !unicode.IsPrint(r) })
}
