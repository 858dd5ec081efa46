// Package resource works out the canonical form of a resource's name. Every
// spelling of a URL that a web server or a directory would take for one name gets
// one form, and a spelling that servers read in different ways is refused.
package resource

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

const canonicalScheme = "https://"

// Parse returns the forms of a resource's name. A name that is no URL is its own
// canonical form. An error means that the spelling is refused.
func Parse(name string) (sdk.Resource, error) {
	rest, isURL, err := cutScheme(name)
	if !isURL && err == nil {
		return sdk.Resource{Name: name, Canonical: name}, nil
	}
	parsed := sdk.Resource{Name: name}
	if err == nil {
		err = parseURL(&parsed, rest)
	}
	if _, query, found := strings.Cut(rest, "?"); err == nil && found && climbs(query) && !isWeb(name) {
		err = errors.New(`a file server reads the ".." after its "?" as part of the path`)
	}
	if err != nil {
		return sdk.Resource{Name: name}, fmt.Errorf("the URL %.200q is refused: %w", name, err)
	}
	return parsed, nil
}

// URL returns the canonical URL of a host and path that are canonical already.
func URL(host string, path []string) string {
	const hex = "0123456789ABCDEF"
	out := append(append(make([]byte, 0, 160), canonicalScheme...), host...)
	for _, segment := range path {
		out = append(out, '/')
		for i := range len(segment) {
			if c := segment[i]; isLiteral(c) {
				out = append(out, c)
			} else {
				out = append(out, '%', hex[c>>4], hex[c&15])
			}
		}
	}
	return string(out)
}

// cutScheme returns what follows "scheme://".
func cutScheme(name string) (rest string, isURL bool, err error) {
	if rest, ok := strings.CutPrefix(name, canonicalScheme); ok {
		return strings.TrimRight(rest, " \t\r\n"), true, nil
	}
	scheme, rest, found := strings.Cut(strings.Trim(name, " \t\r\n"), ":")
	if !found {
		return "", false, nil
	}
	// Browsers drop these characters, and so see a URL where we would see none.
	bare := strings.Map(func(r rune) rune {
		if r <= ' ' {
			return -1
		}
		return r
	}, scheme)
	web := strings.EqualFold(bare, "https") || strings.EqualFold(bare, "http")
	rest, slashes := strings.CutPrefix(rest, "//")
	switch {
	case web && (!slashes || bare != scheme):
		return "", false, errors.New(`it must start with "` + strings.ToLower(bare) + `://"`)
	case web:
		return rest, true, nil
	default: // file:///x and its like have no host, and are plain names
		return rest, slashes && isScheme(scheme) && rest != "" && rest[0] != '/', nil
	}
}

func isScheme(s string) bool {
	for i := range len(s) {
		c := s[i]
		if !isLetter(c) && (i == 0 || !isDigit(c) && c != '+' && c != '-' && c != '.') {
			return false
		}
	}
	return s != ""
}

func parseURL(into *sdk.Resource, rest string) (err error) {
	rest, _, _ = strings.Cut(rest, "?")
	rest, fragment, _ := strings.Cut(rest, "#")
	if fragment != "" && climbs(fragment) {
		return errors.New(`some servers read the ".." after its "#" as part of the path`)
	}
	authority, path, _ := strings.Cut(rest, "/")
	if into.Host, err = hostOf(authority); err != nil {
		return err
	}
	if into.Path, err = segments(path); err != nil {
		return err
	}
	into.Canonical = URL(into.Host, into.Path)
	return nil
}

// climbs reports whether text could lead to a parent folder, if it were read as a path.
func climbs(text string) bool {
	return strings.Contains(strings.ReplaceAll(strings.ToLower(text), "%2e", "."), "..")
}

// isWeb reports whether a URL's scheme is one in which "?" is sure to end the path.
// To FTP and GridFTP it is a character like any other. httpg is Globus's HTTP.
func isWeb(url string) bool {
	scheme, _, _ := strings.Cut(strings.TrimSpace(url), ":")
	return slices.Contains([]string{"https", "http", "httpg"}, strings.ToLower(scheme))
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }
func isDigit(c byte) bool  { return '0' <= c && c <= '9' }

// isLiteral reports whether a byte stands for itself in a canonical path.
func isLiteral(c byte) bool {
	return isLetter(c) || isDigit(c) || strings.IndexByte("-._~!$&'()*+,=:@", c) >= 0
}
