// Package resource works out the canonical form of a resource's name. Every
// spelling of a URL that a web server or a directory would take for one name gets
// one form. A URL that servers read in different ways has several meanings, and is
// refused if they cannot be listed.
package resource

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/azbridge/azbridge/sdk"
)

const canonicalScheme = "https://"

// Reader reads the names of one site's resources. The zero Reader folds every path.
type Reader struct {
	// Exact are the hosts whose paths keep their case and characters.
	Exact Hosts
}

// NewReader takes a config's exact_paths.
func NewReader(exactPaths []string) (Reader, error) {
	hosts, err := ParseHosts(exactPaths)
	return Reader{hosts}, err
}

// Parse is [Reader.Parse] with every path folded, as a directory folds its entries' names. A
// request's or a policy's name needs the site's Reader, and the linter refuses this elsewhere.
func Parse(name string) (sdk.Resource, error) { return Reader{}.Parse(name) }

// Meanings is [Reader.Meanings] with every path folded.
func Meanings(name string) (first sdk.Resource, others []sdk.Resource, err error) {
	return Reader{}.Meanings(name)
}

// HostOf returns the canonical host of a URL, whatever its path. It is "" for a name that has none.
func HostOf(name string) string {
	rest, isURL, _ := cutScheme(name)
	if !isURL {
		return ""
	}
	if end := strings.IndexAny(rest, "/?#"); end >= 0 {
		rest = rest[:end]
	}
	host, _ := hostOf(rest)
	return host
}

// Parse returns the forms of a resource's name. A name that is no URL is its own
// canonical form. An error means that the spelling is refused.
//
// It gives only the first of a URL's meanings, so it is for names in a policy, and
// never enough for a decision.
func (rd Reader) Parse(name string) (sdk.Resource, error) {
	first, _, err := rd.Meanings(name)
	return first, err
}

// Meanings returns each resource that a server may take a name for. The first has the
// name as it was sent. Each other one has a name of which it is the first meaning.
func (rd Reader) Meanings(name string) (first sdk.Resource, others []sdk.Resource, err error) {
	rest, isURL, err := cutScheme(name)
	if !isURL && err == nil {
		return sdk.Resource{Name: name, Canonical: name}, nil, nil
	}
	first.Name = name
	if err == nil {
		others, err = rd.parseURL(&first, rest)
	}
	if _, query, found := strings.Cut(rest, "?"); err == nil && found && climbs(query) && !isWeb(name) {
		err = errors.New(`a file server reads the ".." after its "?" as part of the path`)
	}
	if err == nil && rd.Exact.Contains(first.Host) {
		err = checkEnd(name, rest)
	}
	if err != nil {
		return sdk.Resource{Name: name}, nil, fmt.Errorf("the URL %.200q is refused: %w", name, err)
	}
	return first, others, nil
}

// URL returns the canonical URL of a host and path that are canonical already.
func URL(host string, path []string) string {
	return string(appendPath(append(append(make([]byte, 0, 160), canonicalScheme...), host...), path))
}

func appendPath(out []byte, path []string) []byte {
	const hex = "0123456789ABCDEF"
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
	return out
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

func (rd Reader) parseURL(first *sdk.Resource, rest string) (others []sdk.Resource, err error) {
	rest, query, _ := strings.Cut(rest, "?")
	rest, fragment, _ := strings.Cut(rest, "#")
	if fragment != "" && climbs(fragment) {
		return nil, errors.New(`some servers read the ".." after its "#" as part of the path`)
	}
	authority, path, _ := strings.Cut(rest, "/")
	if first.Host, err = hostOf(authority); err != nil {
		return nil, err
	}
	raw, plain, err := resolveDots(path)
	switch exact := rd.Exact.Contains(first.Host); {
	case err != nil:
		return nil, err
	case !plain:
		return readAll(first, raw, authority, query, exact)
	case len(raw) > 0:
		for i := 0; !exact && i < len(raw); i++ {
			raw[i] = strings.ToLower(raw[i])
		}
		first.Path = raw
	}
	first.Canonical = URL(first.Host, first.Path)
	return nil, nil
}

// readAll fills in a URL's first meaning and returns the others. Their names keep the
// scheme, port, case and query, for a handler that passes the name on.
func readAll(first *sdk.Resource, raw []string, authority, query string, exact bool) (others []sdk.Resource, err error) {
	read, pathOf := readingsOf, reading.folded
	if exact {
		read, pathOf = exactReadings, func(r reading) []string { return r }
	}
	readings, err := read(raw)
	if err != nil {
		return nil, err
	}
	first.Path = pathOf(readings[0])
	first.Canonical = URL(first.Host, first.Path)
	scheme, _, _ := strings.Cut(strings.TrimSpace(first.Name), ":")
	if query != "" {
		query = "?" + query
	}
	for _, r := range readings[1:] {
		other := sdk.Resource{Host: first.Host, Path: pathOf(r)}
		other.Canonical = URL(other.Host, other.Path)
		if other.Canonical != first.Canonical && !slices.ContainsFunc(others, func(o sdk.Resource) bool { return o.Canonical == other.Canonical }) {
			other.Name = string(appendPath([]byte(scheme+"://"+authority), r)) + query
			others = append(others, other)
		}
	}
	if len(others) >= MaxMeanings {
		return nil, errTooDoubtful
	}
	return others, nil
}

// checkEnd refuses a URL on an exact host if servers disagree on where its path ends. What
// is dropped from it here may be part of a folder's name there.
func checkEnd(name, rest string) error {
	scheme, _, _ := strings.Cut(name, ":")
	switch cut := strings.ContainsAny(rest, "?#"); {
	case cut && strings.Contains(strings.ToLower(scheme), "ftp"):
		return errors.New(`an FTP server reads "?" and "#" as part of the path; write %3F and %23`)
	case !cut && strings.Contains(rest, "/") && strings.TrimRight(name, " \t\r\n") != name:
		return errors.New("some servers read the blank at its end as part of the path; drop it, or write %20")
	}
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
