//go:build unix

package ldapresolver_test

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const (
	benchDepth     = 4
	fewResources   = 100
	manyResources  = 100_000
	resourcesStep  = 7919 // a prime, so that every resource comes up, far from the last
	benchConfigEnd = `
handlers:
  resources: {builtin: ldapresolver, grants: {ldap: [tree]}, cache: {ttl: %s, size: 256MiB}}
  echo: {builtin: echo}
chains: {main: {enrich: [resources], decide: [echo]}}
`
)

// benchDomain returns the host name and suffix of the domain at a depth, from 1.
func benchDomain(depth int) (name, suffix string) {
	return strings.Repeat("sub.", depth-1) + "example.test", strings.Repeat("dc=sub,", depth-1) + rootDN
}

// benchLDIF gives resource n the policy "Pn".
func benchLDIF(suffix string, resources int) string {
	var out strings.Builder
	out.WriteString(entry(suffix))
	for n := range resources {
		out.WriteString(entry(fmt.Sprintf("ou=r%d,%s", n, suffix), fmt.Sprint("policy:P", n)))
	}
	return out.String()
}

// BenchmarkTree times one decision through the host, on four nested slapd servers.
// "x-search" is its ratio to one bare search on an open connection, in the same run.
// A cold cache misses every time, and a warm one always hits.
//
//	depth=N      the resource's own entry, in the domain N servers down
//	levels=N     a policy found in the Nth entry on the way up
//	referrals=N  a name that N servers in a row refer onwards
func BenchmarkTree(b *testing.B) {
	servers, items := make([]*testenv.Slapd, benchDepth), make([]string, benchDepth)
	for i := benchDepth - 1; i >= 0; i-- {
		_, suffix := benchDomain(i + 1)
		content := benchLDIF(suffix, fewResources)
		if i+1 < benchDepth {
			next := servers[i+1].URL + "/" + servers[i+1].Suffix
			content += referral("dc=sub,"+suffix, next) + referral("dc=via,"+suffix, next)
		}
		servers[i] = testenv.StartSlapd(b, testenv.SlapdOptions{Suffix: suffix, LDIF: content})
		items[i] = servers[i].YAML()
	}
	bare, err := ldap.DialURL(servers[0].URL)
	if err == nil {
		defer bare.Close()
		err = bare.Bind(servers[0].Reader, servers[0].Password)
	}
	if err != nil {
		b.Fatal(err)
	}
	both := func(name string, c benchCase) {
		c.bare = bare
		b.Run(name+"/cold", func(b *testing.B) { c.run(b, false) })
		b.Run(name+"/warm", func(b *testing.B) { c.run(b, true) })
	}
	for n := 1; n <= benchDepth; n++ {
		domain, _ := benchDomain(n)
		both(fmt.Sprint("depth=", n), benchCase{servers: items, resources: fewResources, url: "https://" + domain + "/r%d"})
	}
	for n := 2; n <= benchDepth; n++ {
		both(fmt.Sprint("levels=", n), benchCase{servers: items, resources: fewResources, url: "https://example.test/r%d" + strings.Repeat("/x", n-1)})
	}
	for n := 1; n < benchDepth; n++ {
		both(fmt.Sprint("referrals=", n), benchCase{servers: items, resources: fewResources, url: "https://" + strings.Repeat("via.", n) + "example.test/r%d"})
	}
	const plain = "https://example.test/r%d"
	large := testenv.StartSlapd(b, testenv.SlapdOptions{Suffix: rootDN, LDIF: benchLDIF(rootDN, manyResources)})
	both(fmt.Sprint("resources=", manyResources), benchCase{servers: []string{large.YAML()}, resources: manyResources, url: plain})

	replicas := benchCase{servers: []string{large.YAML(), items[0]}, resources: fewResources, url: plain}
	both("replica=up", replicas)
	large.Freeze()
	both("replica=hung", replicas)
	large.Stop()
	both("replica=down", replicas)
}

type benchCase struct {
	servers   []string
	resources int
	url       string // takes the resource's number
	bare      *ldap.Conn
}

func (c benchCase) open(b *testing.B, ttl string) *host.Generation {
	echo := sdk.Definition{
		Manifest: sdk.Manifest{Name: "echo", Version: "1", Kinds: []sdk.Kind{sdk.Decide}, Reads: []sdk.Read{{Name: sdk.AttrPolicySets}}},
		Open: func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) {
			return sdk.HandlerFunc(func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
				return sdk.All(req, sdk.Permit, req.Attributes.First(sdk.AttrPolicySets)), nil
			}), nil
		},
	}
	dir := b.TempDir()
	testenv.WriteFiles(b, dir, map[string]string{
		"c.yaml": "version: 1\ndirectories: {tree: {servers: [" + strings.Join(c.servers, ", ") + "]}}" + fmt.Sprintf(benchConfigEnd, ttl),
	})
	h, err := host.Open(b.Context(), host.Options{ConfigPath: filepath.Join(dir, "c.yaml"), Builtins: []sdk.Definition{ldapresolver.Definition(), echo}})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(h.Close)
	g := h.Acquire()
	b.Cleanup(g.Release)
	return g
}

func (c benchCase) run(b *testing.B, warm bool) {
	ttl, warmUps := "1ns", 1
	if warm {
		ttl, warmUps = "1h", c.resources
	}
	g := c.open(b, ttl)
	decide := func(n int) time.Duration {
		q := host.Question{Subject: "someone", Resource: fmt.Sprintf(c.url, n), Actions: []sdk.Action{{Name: "read"}}}
		start := time.Now()
		ruling := g.Decide(b.Context(), &q).Rulings[0]
		took := time.Since(start)
		if ruling.Reason != fmt.Sprint("P", n) {
			b.Fatalf("%s: %+v", q.Resource, ruling)
		}
		return took
	}
	first := decide(0)
	for n := 1; n < warmUps; n++ {
		decide(n)
	}
	search := &ldap.SearchRequest{BaseDN: "ou=r0," + rootDN, Filter: "(objectClass=*)", Attributes: []string{"description"}}
	var ours, bare []time.Duration
	for n := 0; b.Loop(); n = (n + resourcesStep) % c.resources {
		ours = append(ours, decide(n))
		start := time.Now()
		if _, err := c.bare.Search(search); err != nil {
			b.Fatal(err)
		}
		bare = append(bare, time.Since(start))
	}
	slices.Sort(ours)
	slices.Sort(bare)
	median := ours[len(ours)/2]
	b.ReportMetric(0, "ns/op") // it would include the bare search
	b.ReportMetric(float64(median)/1e3, "p50-µs")
	b.ReportMetric(float64(ours[len(ours)*99/100])/1e3, "p99-µs")
	b.ReportMetric(float64(first)/1e6, "first-ms")
	b.ReportMetric(float64(median)/float64(bare[len(bare)/2]), "x-search")
}
