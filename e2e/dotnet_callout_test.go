package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

func TestDotnetCallout(t *testing.T) {
	t.Parallel()
	example := runtimes(t)["dotnet"]
	run := func(input string, args ...string) []string {
		t.Helper()
		cmd := example.command(t, "Example", args...)
		cmd.Stdin = strings.NewReader(input)
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("dotnet %q: %v\n%s", args, err, out)
		}
		return strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
	}

	s := newSite(t).serve(mutualTLS + campusChain + "callers: {pep: {dn: /O=Grid/CN=pep}}")
	check := func(servers []string, cases [][2]string) {
		t.Helper()
		var input strings.Builder
		for _, c := range cases {
			input.WriteString(c[0] + "\n")
		}
		got := run(input.String(), append([]string{s.path("ca.pem"), s.path("pep.pem"), s.path("pep.key")}, servers...)...)
		for i, c := range cases {
			if len(got) != len(cases) || !regexp.MustCompile("^"+c[1]).MatchString(got[i]) {
				t.Errorf("case %d, %q: want %q in %q", i, c[0], c[1], got)
			}
		}
	}
	job := "\t" + cluster + "/a?b=<&>\t" + submit
	check([]string{"https://" + testenv.FreeAddress(t) + "/saml", s.url}, [][2]string{
		{alice + job, "Permit\t.*Physicists"},
		{dagny + job + "\tCores=8\tNote=<é>", "Permit"},
		{dagny + job + "\tCores=128", "Deny"},
		{dagny + job, "Indeterminate\t.*Cores"},
		{mallory + job, "Deny"},
		{job, "Deny"},
		{"\x01" + job, "Indeterminate\tthe question cannot be sent"},
	})

	behind := newSite(t).serve(plain + witnessChain)
	var turn atomic.Int64
	between := func(identity *testenv.Credential) string {
		middle := behind.tamperer(func(_ *http.Request, reply string) string {
			if i := int(turn.Add(1)) - 1; i < len(badReplies) {
				return regexp.MustCompile(badReplies[i].pattern).ReplaceAllString(reply, badReplies[i].replacement)
			}
			return reply
		})
		middle.TLS = &tls.Config{Certificates: []tls.Certificate{identity.TLS()}}
		middle.StartTLS()
		return middle.URL
	}
	question := fmt.Sprint(aliceReads.Subject, "\t", aliceReads.Resource, "\t", aliceReads.Action)
	var cases [][2]string
	for _, bad := range badReplies {
		cases = append(cases, [2]string{question, "Indeterminate\t.*" + bad.want})
	}
	check([]string{between(s.pdp)}, append(cases, [2]string{question, "Permit"}))

	// These would all say Permit now, but none is a server to believe.
	check([]string{
		between(testenv.NewCA(t, "/O=Grid/CN=CA").Issue("/CN=pdp")),
		between(s.ca.Issue("/CN=pdp", testenv.Expired)),
		between(s.ca.Issue("/CN=pdp", func(c *x509.Certificate) { c.IPAddresses = nil })),
		between((&testenv.CA{Credential: s.pep}).Issue("/CN=pdp")),
	}, [][2]string{{question, "Indeterminate"}})
}
