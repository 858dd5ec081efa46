package forwardauth

import (
	"cmp"
	"math/rand/v2"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/config"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/name/resource"
)

var (
	davNames = &config.WebDAV{Read: "read", Stat: "stat", Create: "create", Modify: "modify", TargetHeader: "X-Target"}
	davProxy = &proxy{ForwardAuth: config.ForwardAuth{WebDAV: davNames}, hosts: resource.Hosts{"a.test", "b.test"}}
)

// granting permits each ACTION:PREFIX in a list, and denies the rest.
func granting(grants string) asker {
	return func(path, action string) host.Decision {
		if slices.ContainsFunc(strings.Fields(grants), func(grant string) bool { return strings.HasPrefix(action+":"+path, grant) }) {
			return host.Permit
		}
		return host.Deny
	}
}

// outcome gives the questions that "METHOD PATH FOUND, Header: value, ..." leads to, then the decision or the refusal.
func outcome(request string, ask asker) string {
	parts, header := strings.Split(request, ", "), http.Header{}
	for _, line := range parts[1:] {
		name, value, _ := strings.Cut(line, ": ")
		header.Add(name, value)
	}
	words := strings.Fields(parts[0])
	d, err := davProxy.readDAV(guarded{words[0], "a.test", words[1]}, words[2], header)
	if err != nil {
		return err.Error()
	}
	asked := ""
	decision := d.decide(davNames, func(path, action string) host.Decision {
		asked += action + ":" + path + " "
		return ask(path, action)
	})
	return asked + decision.String()
}

func TestWhatAWebDAVRequestAsks(t *testing.T) {
	const all, rename = "read: create: modify:", "MOVE /a/x file, Overwrite: F, Destination: "
	for _, c := range [][3]string{
		{"GET /a/x?y=/ file", all, "read:/a/x Permit"},
		{"GET /a directory", "create:", "read:/a/ Deny"},
		{"HEAD /a/x file", "stat:", "stat:/a/x Permit"},
		{"OPTIONS / directory", "", "stat:/ Deny"},
		{"PROPFIND /a directory, Depth: 0", "stat:", "stat:/a/ Permit"},
		{"PROPFIND /a/ directory, Depth: 1", "stat:", "read:/a/ Deny"},
		{"PROPFIND /a/x file", "stat:", "stat:/a/x Permit"},
		{"PROPFIND /a/x none", "create:", "read:/a/x Deny"},
		{"MKCOL /a/b none", all, "create:/a/b/ Permit"},
		{"PUT /a/x none", all, "create:/a/x Permit"},
		{"PUT /a/x file, If-None-Match: *, Overwrite: F", "create:", "modify:/a/x Deny"},
		{"DELETE /a/x none", "create:", "modify:/a/x Deny"},
		{"COPY /a/x file, Destination: /b/%79", all, "read:/a/x modify:/b/%79 Permit"},
		{"COPY /a/x file, Destination: https://A.test:1//b/y, Overwrite: T", "read: create:", "read:/a/x modify://b/y Deny"},
		{"COPY /a/x file, Destination: /b/y, Overwrite: F", "read: create:", "read:/a/x create:/b/y Permit"},
		{"COPY /a/x file, Destination: /b/y, Overwrite: F", "create: read:/b/", "read:/a/x Deny"},
		{"MOVE /a/x file, Destination: /b/y", all, "read:/a/x modify:/a/x modify:/b/y Permit"},
		{rename + "/b/y", "read:/a/ modify:/a/", "read:/a/x modify:/a/x create:/b/y Deny"},
		{rename + "/a/y", "read:/a/x modify:/a/x create:/a/y", "read:/a/x modify:/a/x create:/a/y Permit"},
		{rename + "/a/y", "create: modify:", "read:/a/x Deny"},
		{rename + "/a/y", "create: read:", "read:/a/x modify:/a/x Deny"},
	} {
		if got := outcome(c[0], granting(c[1])); got != c[2] {
			t.Errorf("%s, with %q:\n got %s\nwant %s", c[0], c[1], got, c[2])
		}
	}
}

func TestWebDAVRequestsThatNoPolicyPermits(t *testing.T) {
	const copyTo = "COPY /a/x file, Destination: "
	for cause, requests := range map[string][]string{
		"beneath it is not judged": {
			"DELETE /a directory", "DELETE /a/ none", "PUT /a/ none", "PUT /a directory", "MOVE /a directory, Destination: /b", "COPY /a/ directory, Destination: /b/, Depth: 0",
			copyTo + "/b/", copyTo + "https://a.test", "PROPFIND /a/ directory", "PROPFIND /a directory, Depth: infinity",
		},
		"found a file":   {"GET /a/ file", "PROPFIND /a/ file, Depth: 0", "MKCOL /a/ file"},
		"escaped slash":  {"PUT /a%2f none", copyTo + "/b%2F"},
		"dot segment":    {"GET /a/../b file", copyTo + "/b/%2e%2e/c"},
		"not allowed":    {"LOCK /a/x none", "POST /a/x file", "put /a/x none", copyTo + "/y, Source: https://c.test/z"},
		"another method": {"GET /a/x file, X-HTTP-Method-Override: DELETE"},
		"another host":   {copyTo + "https://b.test/y", copyTo + "https://a.test.c.test/y", copyTo + "https://a.test:x/y"},
		"exactly one":    {"MOVE /a/x file", copyTo + "/y, Destination: /z"},
		"must":           {copyTo + "y", copyTo + "//a.test/y", copyTo + "/y#z", copyTo + "/y, Overwrite: no", copyTo + "/y, Overwrite: "},
		"own path":       {copyTo + "/a//%78"},
		"repeated":       {copyTo + "/y, Overwrite: F, Overwrite: T", "PROPFIND /a/ directory, Depth: 0, Depth: 1"},
	} {
		for _, request := range requests {
			if got := outcome(request, granting("read: create: modify:")); !strings.Contains(got, cause) {
				t.Errorf("%s: got %s, want %q", request, got, cause)
			}
		}
	}
}

func TestAMoveGainsNoRightAndNeedsOnlyPermits(t *testing.T) {
	random, permitted := rand.New(rand.NewPCG(1, 2)), 0
	files := []string{"/a/x", "/a/y", "/a/b/x", "/b/x"}
	for range 5000 {
		grants := ""
		for range random.IntN(12) {
			grants += []string{" read:", " create:", " create:", " modify:"}[random.IntN(4)] + append([]string{"/", "/a/", "/a/b/", "/b/"}, files...)[random.IntN(8)]
		}
		from, to, may := files[random.IntN(4)], files[random.IntN(4)], granting(grants)
		request := "MOVE " + from + " file, Destination: " + to + ", Overwrite: " + []string{"T", "F"}[random.IntN(2)]
		got := outcome(request, may)
		if !strings.HasSuffix(got, " Permit") {
			for _, banned := range []string{"read:" + from, "modify:" + from, "read:" + to, "modify:" + to, "create:" + to} {
				guarded := outcome(request, func(path, action string) host.Decision {
					if action+":"+path == banned {
						return host.Deny
					}
					return may(path, action)
				})
				if strings.HasSuffix(guarded, " Permit") {
					t.Errorf("%s, with%s, is let in by a guard against %s", request, grants, banned)
				}
			}
			continue
		}
		permitted++
		for _, action := range []string{"read", "modify"} {
			if may(from, action) != host.Permit && may(to, action) == host.Permit {
				t.Errorf("%s, with%s, gains %s", request, grants, action)
			}
		}
		for question := range strings.FieldsSeq(strings.TrimSuffix(got, "Permit")) {
			failed := outcome(request, func(path, action string) host.Decision {
				if action+":"+path == question {
					return host.Indeterminate
				}
				return may(path, action)
			})
			if !strings.HasSuffix(failed, " Indeterminate") {
				t.Errorf("%s, with%s and no answer to %s: %s", request, grants, question, failed)
			}
		}
	}
	if permitted < 100 {
		t.Errorf("only %d moves were permitted", permitted)
	}
}

// A move must have two ends, as a server decodes their paths.
func FuzzAMovesEnds(f *testing.F) {
	f.Add("/a/x", "/%61//b/y")
	f.Add("/a b/x?y", "https://a.test/a%20b/y")
	f.Add("/x", "/")
	f.Fuzz(func(t *testing.T, target, destination string) {
		d, err := davProxy.readDAV(guarded{"MOVE", "a.test", target}, foundFile, http.Header{"Destination": {destination}})
		if err != nil {
			return
		}
		from, fromErr := url.PathUnescape(d.path)
		to, toErr := url.PathUnescape(d.destination)
		if cmp.Or(fromErr, toErr) != nil {
			return
		}
		if path.Clean(from) == path.Clean(to) {
			t.Errorf("%q and %q are one file", from, to)
		}
	})
}
