package webtarget

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
)

func TestAPathIsHandedOnAsItWasSent(t *testing.T) {
	for _, path := range []string{"/", "/team%2Fapp", "/Acme_Inc.", "/100%25effort", "/Steins%3BGate", "/.well-known/...", "/a..%2Fb", "/100%", "/%zz%2"} {
		if got, err := URL("https://h", path+"?q=/../"); got != "https://h"+path || err != nil {
			t.Errorf("%s: got %q, %v", path, got, err)
		}
	}
}

func TestADotSegmentIsRefusedInEverySpelling(t *testing.T) {
	for _, path := range []string{"/a/..", "/./a", "/a/%2E%2e/b", "/a/..;x/b", "/a%2F..%2Fb", `/a\..\b`, "/a%5c.", "/a/..%3Bx/b", "/a/%252e%252E/b", "/a/%25%32%65/", "/%zz%2f.."} {
		if got, err := URL("https://h", path); err == nil {
			t.Errorf("%s: got %q", path, got)
		}
	}
}

func TestDestination(t *testing.T) {
	const refused = "refused"
	for value, want := range map[string]string{
		"/a%2Fb": " /a%2Fb", "HTTP://h:1/a": "h:1 /a", "https://h": "h /", "/to/http://h/a": " /to/http://h/a", "http://h//a": "h //a",
		"": refused, "a": refused, "//h/a": refused, "http:///a": refused, "ftp://h/a": refused, "http://u@h/a": refused, `http://h\a/b`: refused,
		"http://h?/a": refused, "/a?b": refused, "/a#b": refused, "/a/../b": refused, "/a\n/b": refused,
	} {
		authority, path, err := Destination([]string{"POST", "copy"}, http.Header{"Destination": strings.Split(value, "\n")})
		got := authority + " " + path
		if err != nil {
			got = refused
		}
		if got != want {
			t.Errorf("%q: got %q, %v; want %q", value, got, err, want)
		}
	}
}

// What is accepted must be what net/url, and so a Go WebDAV server, would read.
func FuzzDestination(f *testing.F) {
	for _, seed := range []string{"/a%2Fb", "http://h:1/a", "//h/a", "/a/%2e%2e"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		authority, path, err := Destination([]string{"MOVE"}, http.Header{"Destination": {value}})
		u, unparsed := url.Parse(value)
		if err != nil || unparsed != nil {
			return
		}
		if decode(authority) != u.Host || decode(path) != "/"+strings.TrimPrefix(u.Path, "/") || slices.Contains(strings.Split(u.Path, "/"), "..") {
			t.Errorf("%q is read as %q %q, and by net/url as %q %q", value, authority, path, u.Host, u.Path)
		}
	})
}
