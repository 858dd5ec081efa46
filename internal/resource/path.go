package resource

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// maxSegments bounds the directory searches that one URL can cause.
const maxSegments = 64

// segments normalises a path, given without its first slash.
func segments(path string) ([]string, error) {
	if path == "" {
		return nil, nil
	}
	out := make([]string, 0, min(strings.Count(path, "/")+1, maxSegments))
	// gap is the depth of the last empty segment. A ".." that reaches it removes the
	// empty segment on some servers, and the one before it on others.
	gap := -1
	for raw := range strings.SplitSeq(path, "/") {
		segment, err := decodeSegment(raw)
		switch {
		case err != nil:
			return nil, err
		case segment == "":
			gap = len(out)
		case segment == ".":
		case segment == ".." && gap == len(out) && gap > 0:
			return nil, errors.New(`servers disagree on what ".." means after a doubled slash`)
		case segment == "..":
			out = out[:max(len(out)-1, 0)]
		case len(out) == maxSegments:
			return nil, fmt.Errorf("its path has more than %d segments", maxSegments)
		default:
			out = append(out, segment)
		}
	}
	if len(out) == 0 {
		return nil, nil
	}
	return out, nil
}

func decodeSegment(raw string) (string, error) {
	if isPlain(raw) {
		return strings.ToLower(raw), nil
	}
	name, parameters, hasParameters := strings.Cut(raw, ";")
	// A server that knows nothing of parameters would act on a slash hidden in them.
	if _, err := unescape(strings.ReplaceAll(parameters, ";", "")); err != nil {
		return "", err
	}
	segment, err := unescape(name)
	switch {
	case err != nil:
		return "", err
	case segment == "." || segment == "..":
		if hasParameters || !isASCII(raw) || len(segment) != len(name)-2*strings.Count(name, "%") {
			return "", fmt.Errorf("only some servers read %.40q as a dot segment", raw)
		}
	case strings.HasSuffix(segment, "."), strings.Contains(segment, ":$"):
		return "", fmt.Errorf("servers on Windows drop the end of the segment %.80q, and others do not", raw)
	case strings.HasPrefix(segment, " "), strings.HasSuffix(segment, " "), strings.Contains(segment, "  "):
		return "", fmt.Errorf("directories ignore the extra spaces in the segment %.80q, and servers do not", raw)
	}
	return segment, nil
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

// unescape decodes and folds part of a segment.
func unescape(raw string) (string, error) {
	decoded, err := url.PathUnescape(raw)
	if err != nil {
		return "", fmt.Errorf("%.80q has a broken percent-escape", raw)
	}
	if !utf8.ValidString(decoded) {
		return "", fmt.Errorf("%.80q is not UTF-8", raw)
	}
	folded := Fold(decoded)
	for i, r := range folded {
		switch {
		case r == '/' || r == '\\' || r == ';':
			return "", fmt.Errorf("only some servers read the %q in %.80q as a separator", r, raw)
		case r == '%' && startsEscape(folded[i+1:]):
			return "", fmt.Errorf("%.80q is escaped twice", raw)
		case isInvisible(r):
			return "", fmt.Errorf("%.80q holds the invisible character %U", raw, r)
		}
	}
	return folded, nil
}

// Fold maps text as a directory does before it compares names: to lower case, and
// composed and compatibility characters, such as full-width letters, to one form.
func Fold(s string) string {
	if isASCII(s) {
		return strings.ToLower(s)
	}
	return norm.NFKC.String(strings.ToLower(norm.NFKC.String(s)))
}

// startsEscape reports whether a second decoding would act on a "%" before s. IIS
// also decodes %uXXXX.
func startsEscape(s string) bool {
	s = strings.TrimPrefix(s, "u")
	return len(s) >= 2 && strings.Trim(s[:2], "0123456789abcdef") == ""
}

// isInvisible covers what RFC 4518 lets a directory drop, or read as a space.
func isInvisible(r rune) bool {
	if r < utf8.RuneSelf {
		return r < ' ' || r == 0x7F
	}
	return r == 0x1806 || r == 0xFFFC || r == utf8.RuneError ||
		unicode.In(r, unicode.Cc, unicode.Cf, unicode.Z, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
}
