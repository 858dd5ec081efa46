package resource

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// maxSegments bounds the directory searches that one URL can cause.
const maxSegments = 64

var errTooDeep = fmt.Errorf("its path has more than %d segments", maxSegments)

// resolveDots splits a path, given without its first slash, and applies its dot
// segments. The segments stay as they were sent. plain is true if none needs more
// than its case folded.
func resolveDots(path string) (kept []string, plain bool, err error) {
	if path == "" {
		return nil, true, nil
	}
	kept, plain = make([]string, 0, min(strings.Count(path, "/")+1, maxSegments)), true
	// gap is the depth of the last empty segment. A ".." that reaches it removes the
	// empty segment on some servers, and the one before it on others.
	gap := -1
	for raw := range strings.SplitSeq(path, "/") {
		dots := 0
		if !isPlain(raw) {
			dots = countDots(raw)
			plain = plain && dots > 0
		}
		switch {
		case raw == "":
			gap = len(kept)
		case dots == 1:
		case dots == 2 && gap == len(kept) && gap > 0:
			return nil, false, errors.New(`servers disagree on what ".." means after a doubled slash`)
		case dots == 2 && len(kept) > 0:
			if err := checkRemovable(kept[len(kept)-1]); err != nil {
				return nil, false, err
			}
			kept = kept[:len(kept)-1]
		case dots == 2:
		case len(kept) == maxSegments:
			return nil, false, errTooDeep
		default:
			kept = append(kept, raw)
		}
	}
	return kept, plain, nil
}

// isPlain recognises the usual segment, which needs only its case folded.
func isPlain(raw string) bool {
	for i := range len(raw) {
		if c := raw[i]; !isLetter(c) && !isDigit(c) && c != '-' && c != '_' && (c != '.' || i == len(raw)-1) {
			return false
		}
	}
	return true
}

// countDots returns 1 for a segment that is ".", 2 for "..", and otherwise 0.
func countDots(raw string) int {
	if len(raw) > len("%2e%2e") {
		return 0
	}
	return slices.Index([]string{".", ".."}, strings.ReplaceAll(strings.ToLower(raw), "%2e", ".")) + 1
}

// checkRemovable refuses a ".." after what is one segment only to some servers.
func checkRemovable(raw string) error {
	if isPlain(raw) {
		return nil
	}
	readings, err := readingsOf([]string{raw})
	if err == nil && slices.ContainsFunc(readings, func(r reading) bool { return len(r) != 1 }) {
		err = fmt.Errorf(`servers disagree on what ".." removes after %.80q`, raw)
	}
	return err
}

// unescape decodes a segment, or a part of one.
func unescape(raw string) (string, error) {
	decoded, err := url.PathUnescape(raw)
	if err != nil {
		return "", fmt.Errorf("%.80q has a broken percent-escape", raw)
	}
	if !utf8.ValidString(decoded) {
		return "", fmt.Errorf("%.80q is not UTF-8", raw)
	}
	for _, r := range decoded {
		if unicode.IsControl(r) || r == utf8.RuneError {
			return "", fmt.Errorf("%.80q holds the invisible character %U", raw, r)
		}
	}
	return decoded, nil
}

// Fold maps text as a directory does before it compares names: to lower case, and
// composed and compatibility characters, such as full-width letters, to one form.
func Fold(s string) string {
	if isASCII(s) {
		return strings.ToLower(s)
	}
	return norm.NFKC.String(strings.ToLower(norm.NFKC.String(s)))
}

// Squeeze drops the spaces at the ends of a name and joins those in a row, as every
// directory does.
func Squeeze(s string) string {
	if isASCII(s) && !strings.ContainsFunc(s, unicode.IsSpace) {
		return s
	}
	return strings.Join(strings.Fields(s), " ")
}

// Visible drops the characters that RFC 4518 lets a directory ignore.
func Visible(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || r == 0x1806 || r == 0xFFFC ||
			r >= utf8.RuneSelf && unicode.In(r, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point) {
			return -1
		}
		return r
	}, s)
}
