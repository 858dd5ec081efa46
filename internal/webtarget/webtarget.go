// Package webtarget says what a guarded web request is about, for the middleware and
// for forward-auth. Both pass the request on as it came, so neither may judge a
// tidier request than the one that the application will see.
package webtarget

import (
	"errors"
	"net/http"
	"slices"
	"strings"
)

// URL joins an origin, with any path prefix, to a request's path as it was sent,
// and leaves out the query, which may hold secrets and plays no part in a policy.
// It refuses dot segments: many routers would serve /admin/../public from /admin.
func URL(base, target string) (string, error) {
	path, _, _ := strings.Cut(target, "?")
	if !strings.HasPrefix(path, "/") || strings.Contains(path, "#") {
		return "", errors.New(`the request's path must start with "/" and have no "#"`)
	}
	for segment := range strings.SplitSeq(path, "/") {
		segment, _, _ = strings.Cut(segment, ";")
		if len(segment) > len("%2e%2e") {
			continue
		}
		if dots := strings.ReplaceAll(strings.ToLower(segment), "%2e", "."); dots == "." || dots == ".." {
			return "", errors.New("the request's path has a dot segment")
		}
	}
	return base + path, nil
}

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

// isOverride reads a header's name as CGI, WSGI and PHP may, to which "_" and "."
// are the same as "-".
func isOverride(name string) bool {
	for _, known := range [...]string{"x-http-method-override", "x-http-method", "x-method-override"} {
		if len(name) == len(known) && strings.EqualFold(strings.Map(hyphenate, name), known) {
			return true
		}
	}
	return false
}

func hyphenate(r rune) rune {
	if r == '_' || r == '.' {
		return '-'
	}
	return r
}
