// Package webtarget says what a guarded web request is about, for the middleware and
// for forward-auth. Both pass the request on as it came, so neither may judge a
// tidier request than the one that the application will see.
package webtarget

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// URL joins an origin, with any path prefix, to a request's path as it was sent,
// and leaves out the query, which may hold secrets and plays no part in a policy.
// It refuses dot segments: many routers would serve /admin/../public from /admin.
func URL(base, target string) (string, error) {
	path, _, _ := strings.Cut(target, "?")
	if err := checkPath(path); err != nil {
		return "", fmt.Errorf("the request's path %w", err)
	}
	return base + path, nil
}

func checkPath(path string) error {
	if !strings.HasPrefix(path, "/") || strings.Contains(path, "#") {
		return errors.New(`must start with "/" and have no "#"`)
	}
	// An application may decode what a proxy has decoded already. Decoding never
	// removes a dot segment, so only the last form needs searching.
	for segment := range strings.FieldsFuncSeq(decode(decode(path)), isSlash) {
		if name, _, _ := strings.Cut(segment, ";"); name == "." || name == ".." {
			return errors.New("has a dot segment")
		}
	}
	return nil
}

func isSlash(r rune) bool { return r == '/' || r == '\\' }

// decode undoes percent-escapes, and leaves a broken one as it is.
func decode(s string) string {
	if !strings.Contains(s, "%") {
		return s
	}
	out := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		c := [1]byte{s[i]}
		if s[i] == '%' && i+2 < len(s) {
			if _, err := hex.Decode(c[:], []byte(s[i+1:i+3])); err == nil {
				i += 2
			}
		}
		out = append(out, c[0])
	}
	return string(out)
}

// Destination returns where a WebDAV request with one of these methods writes: a
// path as it was sent, and the authority if one was given. The path is "" for a
// request that has no second target. Many servers ignore the authority, so the
// path must be permitted on the request's own host as well.
func Destination(methods []string, header http.Header) (authority, path string, err error) {
	if !slices.ContainsFunc(methods, hasDestination) {
		return "", "", nil
	}
	// A server that knows third-party copies would write to the request's own URL.
	if len(header["Source"]) > 0 {
		return "", "", errors.New("a Source header asks for a third-party copy, which is not allowed")
	}
	// A proxy may have kept the header from us and not from the application.
	values := header["Destination"]
	if len(values) != 1 {
		return "", "", errors.New("COPY and MOVE need exactly one Destination header")
	}
	path = values[0]
	scheme, rest, absolute := strings.Cut(path, "://")
	if absolute = absolute && (strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https")); absolute {
		authority, path, _ = strings.Cut(rest, "/")
		path = "/" + path
	}
	switch {
	case absolute && !IsAuthority(authority), !absolute && strings.HasPrefix(path, "//"):
		return "", "", errors.New("the Destination must be a path, or an http or https URL with no user")
	case strings.Contains(path, "?"):
		return "", "", errors.New(`the Destination has a "?", which only some servers take for the end of its path`)
	}
	if err := checkPath(path); err != nil {
		return "", "", fmt.Errorf("the Destination's path %w", err)
	}
	return authority, path, nil
}

func hasDestination(method string) bool {
	return strings.EqualFold(method, "COPY") || strings.EqualFold(method, "MOVE")
}

// IsAuthority reports whether no part of a host and port could pass for a path, a
// user or a second host.
func IsAuthority(s string) bool { return s != "" && !strings.ContainsAny(s, `/\?#@, `) }

// Methods returns a request's method, then each one that a header asks the
// application to use in its place. All must be permitted.
func Methods(method string, header http.Header) ([]string, error) {
	methods := []string{method}
	for name, values := range header {
		if !isOverride(name) {
			continue
		}
		if len(values) > 1 {
			return nil, errors.New("the header " + name + " is repeated")
		}
		for _, value := range values {
			if value = strings.ToUpper(value); value != "" && !slices.Contains(methods, value) {
				methods = append(methods, value)
			}
		}
	}
	slices.Sort(methods[1:])
	return methods, nil
}

func isOverride(name string) bool {
	return sameHeader(name, "x-http-method-override") || sameHeader(name, "x-http-method") || sameHeader(name, "x-method-override")
}

// sameHeader reads names as CGI, WSGI and PHP may, to which "_" and "." are the same as "-".
func sameHeader(a, b string) bool {
	return len(a) == len(b) && strings.EqualFold(strings.Map(hyphenate, a), strings.Map(hyphenate, b))
}

func hyphenate(r rune) rune {
	if r == '_' || r == '.' {
		return '-'
	}
	return r
}
