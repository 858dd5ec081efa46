//go:build unix

package ldapresolver_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
	"github.com/azbridge/azbridge/sdk/ldif"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const (
	rootDN = "dc=example,dc=test"
	csDN   = "dc=cs," + rootDN
	labDN  = "dc=lab," + csDN
	nodeDN = "dc=node1," + csDN
)

// entry returns a dc or ou entry with descriptions.
func entry(name string, descriptions ...string) string {
	parsed, err := dn.ParseEntry(name)
	if err != nil {
		panic(err)
	}
	leaf := parsed[0][0]
	lines := []string{ldif.Line("dn", name), "objectClass: " + map[string]string{"dc": "domain", "ou": "organizationalUnit"}[leaf.Type], ldif.Line(leaf.Type, leaf.Value)}
	for _, description := range descriptions {
		lines = append(lines, ldif.Line("description", description))
	}
	return strings.Join(lines, "\n") + "\n\n"
}

// referral returns a referral object for a dc.
func referral(name string, urls ...string) string {
	label, _, _ := strings.Cut(strings.TrimPrefix(name, "dc="), ",")
	return fmt.Sprintf("dn: %s\nobjectClass: referral\nobjectClass: extensibleObject\ndc: %s\nref: %s\n\n", name, label, strings.Join(urls, "\nref: "))
}

func rootLDIF() string {
	return entry(rootDN, "policy:Campus") + entry("ou=people,"+rootDN) + entry("dc=www,"+rootDN, "the web server")
}

func csLDIF() string {
	return entry(csDN, "policy:CS") + entry(nodeDN) + entry("ou=wsrf,"+nodeDN, "a note about policy: none") +
		entry("ou=Counter,ou=wsrf,"+nodeDN, "policy:Grid", "scope:Counters") +
		entry("ou=Both,"+nodeDN, "POLICY:Two", " Policy : One ", "policy-like note") +
		entry(`ou=a\,b\+c=d #1,`+nodeDN, "policy:Special") + entry("ou=Café,"+nodeDN, "policy:Accent") +
		entry("ou=noname,"+nodeDN, "policy:") + entry("ou=onlyscope,"+nodeDN, "scope:S") +
		entry("ou=twoscopes,"+nodeDN, "policy:P", "scope:A", "scope:B") + entry("ou=ok,ou=noname,"+nodeDN, "policy:Fine") +
		strings.TrimSuffix(entry("ou=tagged,"+nodeDN), "\n") + "description;lang-en: policy:Tagged\nbusinessCategory: policy:Category\n\n"
}

func labLDIF() string { return entry(labDN) + entry("dc=rig,"+labDN, "policy:Lab") }

// site is a root, a child and a grandchild server, joined by referrals.
type site struct{ root, cs, lab *testenv.Slapd }

func startSite(t *testing.T) site {
	var s site
	s.lab = testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: labDN, LDIF: labLDIF()})
	s.cs = testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: csDN, LDIF: csLDIF() + referral(labDN, s.lab.URL+"/"+labDN)})
	s.root = testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: rootDN, LDIF: rootLDIF() + referral(csDN, s.cs.URL+"/"+csDN)})
	return s
}

func reader(s *testenv.Slapd) directory.Server {
	return directory.Server{URL: s.URL, Suffix: s.Suffix, Bind: s.Reader, Password: s.Password}
}

func (s site) options() directory.Options {
	return directory.Options{Servers: []directory.Server{reader(s.root), reader(s.cs), reader(s.lab)}}
}

func dial(t testing.TB, opts directory.Options) directory.Directory {
	t.Helper()
	client, err := directory.Dial(opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { client.Close() })
	return client
}

func embed(t *testing.T, content string) directory.Directory {
	t.Helper()
	embedded, err := directory.FromLDIF("site.ldif", []byte(content))
	if err != nil {
		t.Fatal(err)
	}
	return embedded
}

func granting(dir directory.Directory) sdktest.Host {
	return sdktest.Host{Directories: []sdktest.Directory{{Name: "tree", Suffix: dir.Suffix(), Search: dir.Search}}}
}

func open(t *testing.T, dir directory.Directory, config string) *sdktest.Handler {
	return sdktest.Open(t, ldapresolver.Definition(), config, granting(dir))
}

func governed(url string, sets ...string) sdktest.Case {
	c := sdktest.Case{Resource: url, Action: "read", Want: sdk.Abstain}
	if len(sets) > 0 {
		c.WantAttributes = sdk.Attributes{sdk.AttrPolicySets: sets}
	}
	return c
}

func fails(url, reason string) sdktest.Case {
	return sdktest.Case{Resource: url, Action: "read", Want: sdk.Failed, WantReason: reason}
}
