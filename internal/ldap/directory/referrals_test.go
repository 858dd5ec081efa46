//go:build unix

package directory_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const (
	vo      = "dc=vo,dc=test"
	cs      = "dc=cs," + vo
	lab     = "dc=lab," + cs
	physics = "dc=physics," + vo
	shared  = "the referrals' password"
)

func domainLDIF(name, note string) string {
	return fmt.Sprintf("dn: %s\nobjectClass: domain\ndescription: %s\n\n", name, note)
}

func referralLDIF(name string, urls ...string) string {
	return fmt.Sprintf("dn: %s\nobjectClass: referral\nobjectClass: extensibleObject\nref: %s\n\n", name, strings.Join(urls, "\nref: "))
}

func deletion(name string) string { return "dn: " + name + "\nchangetype: delete\n\n" }

// organisation is a configured root, and the settings by which others may join it.
type organisation struct {
	t         *testing.T
	ca        *testenv.CA
	root      *testenv.Slapd
	referrals directory.Referrals
}

func newOrganisation(t *testing.T) *organisation {
	o := &organisation{t: t, ca: testenv.NewCA(t, "/CN=VO")}
	o.root = testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: vo, LDIF: domainLDIF(vo, "root")})
	o.referrals = directory.Referrals{Hosts: []string{"localhost"}, Bind: "cn=azbridge,{suffix}", Password: shared, TLS: &tls.Config{RootCAs: o.ca.Pool()}}
	return o
}

// admit adds the ports of URLs to the pattern.
func (o *organisation) admit(urls ...string) {
	for _, url := range urls {
		if port, err := strconv.Atoi(url[strings.LastIndexByte(url, ':')+1:]); err == nil {
			o.referrals.Ports = append(o.referrals.Ports, port)
		}
	}
}

// department starts a server that matches. Its URLs name localhost.
func (o *organisation) department(suffix, note, config string, options ...testenv.CertOption) *testenv.Slapd {
	s := testenv.StartSlapd(o.t, testenv.SlapdOptions{Suffix: suffix, TLS: o.ca.Issue("/CN=ldap", options...), Config: config,
		LDIF: domainLDIF(suffix, note) + "dn: cn=azbridge," + suffix + "\nobjectClass: person\nsn: a\nuserPassword: " + shared})
	o.admit(s.URL, s.TLSURL)
	return s
}

func byName(url string) string { return strings.Replace(url, "127.0.0.1", "localhost", 1) }

func refTo(s *testenv.Slapd) string { return byName(s.TLSURL) + "/" + s.Suffix }

func (o *organisation) dial(more ...directory.Server) *directory.Client {
	client, err := directory.Dial(directory.Options{Servers: append([]directory.Server{reader(o.root)}, more...), Referrals: &o.referrals})
	if err != nil {
		o.t.Fatal(err)
	}
	o.t.Cleanup(func() { client.Close() })
	return client
}

// notes returns the sorted descriptions that a search finds.
func notes(ctx context.Context, dir directory.Directory, base string, scope sdk.Scope) (string, error) {
	found, err := dir.Search(ctx, sdk.Search{Base: base, Scope: scope, Filter: "(objectClass=*)", Attributes: []string{"description"}})
	var all []string
	for _, entry := range found {
		all = append(all, entry.Values("description")...)
	}
	slices.Sort(all)
	return strings.Join(all, " "), err
}

func expectNotes(t *testing.T, dir directory.Directory, base string, scope sdk.Scope, want string) {
	t.Helper()
	if got, err := notes(t.Context(), dir, base, scope); got != want || err != nil {
		t.Errorf("%s, scope %d: got %q, %v; want %q", base, scope, got, err, want)
	}
}

// expectFault wants an error, and not "no such entry", for a name and for one beneath it.
func expectFault(t *testing.T, dir directory.Directory, base, want string) {
	t.Helper()
	for _, name := range []string{base, "ou=x,dc=node," + base} {
		_, err := notes(t.Context(), dir, name, sdk.ScopeBase)
		expectError(t, name, err, want)
	}
}

// tripwire listens on loopback, and fails the test if anything connects. It returns its port.
func tripwire(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var contacts atomic.Int64
	var done sync.WaitGroup
	done.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			contacts.Add(1)
			conn.Close()
		}
	})
	t.Cleanup(func() {
		listener.Close()
		if done.Wait(); contacts.Load() > 0 {
			t.Errorf("%s was contacted %d times", listener.Addr(), contacts.Load())
		}
	})
	return strings.TrimPrefix(listener.Addr().String(), "127.0.0.1:")
}

func TestADepartmentJoinsMovesAndLeaves(t *testing.T) {
	t.Parallel()
	o := newOrganisation(t)
	first, second, sub := o.department(cs, "first", ""), o.department(cs, "second", ""), o.department(lab, "lab", "")
	first.Modify(domainLDIF("dc=node,"+cs, "node") + "dn: ou=Acme™,dc=node," + cs + "\nobjectClass: organizationalUnit\ndescription: acme\n\n" +
		"dn: ou=a?b 100%,dc=node," + cs + "\nobjectClass: organizationalUnit\ndescription: odd\n\n" + referralLDIF(lab, byName(sub.URL)))
	dir := o.dial()
	expectNotes(t, dir, vo, sdk.ScopeSubtree, "root")

	o.root.Modify(referralLDIF(cs, refTo(first)))
	expectNotes(t, dir, cs, sdk.ScopeBase, "first")
	expectNotes(t, dir, lab, sdk.ScopeBase, "lab")
	expectNotes(t, dir, "ou=acmetm,dc=node,"+cs, sdk.ScopeBase, "acme")
	expectNotes(t, dir, "ou=a?b 100%,dc=node,"+cs, sdk.ScopeBase, "odd")
	expectNotes(t, dir, vo, sdk.ScopeOne, "first")
	expectNotes(t, dir, cs, sdk.ScopeOne, "lab node")
	expectNotes(t, dir, vo, sdk.ScopeSubtree, "acme first lab node odd root")
	for _, name := range []string{"ou=none," + cs, "ou=none,dc=none," + lab} {
		if _, err := notes(t.Context(), dir, name, sdk.ScopeBase); !errors.Is(err, sdk.ErrNoSuchEntry) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if health := dir.Health(); len(health) != 3 || health[0].Referred || !health[1].Referred || health[1].Suffix != cs || health[2].Suffix != lab || health[2].Usage.Requests == 0 {
		t.Errorf("health is %+v", health)
	}

	o.root.Modify("dn: " + cs + "\nchangetype: modify\nreplace: ref\nref: " + refTo(second) + "\n")
	expectNotes(t, dir, vo, sdk.ScopeSubtree, "root second")
	if lapses := dir.Lapses(); len(lapses) > 0 {
		t.Errorf("a move is no lapse: %v", lapses)
	}

	o.root.Modify(deletion(cs))
	for _, name := range []string{lab, cs} {
		if _, err := notes(t.Context(), dir, name, sdk.ScopeBase); !errors.Is(err, sdk.ErrNoSuchEntry) {
			t.Errorf("without the referral: %v", err)
		}
	}
	if lapses := dir.Lapses(); len(lapses) != 1 || lapses[0].Suffix != cs || lapses[0].Replaced || lapses[0].Was != byName(second.TLSURL) || len(dir.Health()) != 1 {
		t.Errorf("got %+v and %+v", lapses, dir.Health())
	}
	o.root.Modify(domainLDIF(cs, "locked"))
	expectNotes(t, dir, cs, sdk.ScopeBase, "locked")
	if lapses := dir.Lapses(); len(lapses) != 1 || !lapses[0].Replaced {
		t.Errorf("with an entry in its place: %+v", lapses)
	}
	o.root.Modify(deletion(cs) + referralLDIF(cs, refTo(first)))
	expectNotes(t, dir, lab, sdk.ScopeBase, "lab")
	if lapses := dir.Lapses(); len(lapses) > 0 {
		t.Errorf("after it is back: %v", lapses)
	}
}

func TestNoOtherServerIsContacted(t *testing.T) {
	t.Parallel()
	o := newOrganisation(t)
	good := o.department(cs, "cs", "")
	onAGoodPort, onABadPort := tripwire(t), tripwire(t)
	o.admit(":" + onAGoodPort)
	dir := o.dial()
	o.root.Modify(referralLDIF(cs, refTo(good)))
	spellings := strings.NewReplacer("GOOD", onAGoodPort, "BAD", onABadPort)
	for url, want := range map[string]string{
		"ldaps://localhost:BAD/DN":                      "not in referrals.ports",
		"ldap://LOCALHOST.:0BAD":                        "not in referrals.ports",
		"ldaps://127.0.0.1:GOOD/DN":                     "not in referrals.hosts",
		"ldaps://[::ffff:127.0.0.1]:GOOD/DN":            "not in referrals.hosts",
		"ldaps://2130706433:GOOD/DN":                    "refers to",
		"ldaps://127.1:GOOD/DN":                         "refers to",
		"ldaps://localhost:hunter2@127.0.0.1:GOOD/DN":   "refers to",
		"ldaps://me:hunter2@localhost:GOOD/DN":          "refers to",
		"http://localhost:GOOD/DN":                      "refers to",
		"ldaps://localhost:GOOD/" + physics:             "another DN",
		"ldaps://localhost:GOOD/dc=deeper,DN":           "another DN",
		"ldaps://localhost:GOOD/DN???(objectClass=top)": "a filter",
		"ldaps://localhost:GOOD/DN????!bindname=cn=x":   "critical extension",
	} {
		// A mock, since slapd would rewrite some of these and refuse others.
		url := strings.ReplaceAll(spellings.Replace(url), "DN", cs)
		root := startMock(t, func(req mockRequest) mockReply {
			if req.base == vo {
				return mockReply{entries: []sdk.Entry{mockEntry(vo)}, references: []string{url}}
			}
			return mockReply{code: ldap.LDAPResultReferral, matched: cs, referrals: []string{url}}
		})
		mocked, err := directory.Dial(directory.Options{Servers: []directory.Server{{URL: root, Suffix: vo}}, Referrals: &o.referrals})
		if err != nil {
			t.Fatal(err)
		}
		_, err = notes(t.Context(), mocked, cs, sdk.ScopeBase)
		if expectError(t, url, err, want); err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("the error has the password: %v", err)
		}
		if !strings.Contains(want, "another DN") { // this mock would confirm any DN
			_, err = notes(t.Context(), mocked, vo, sdk.ScopeSubtree)
			expectError(t, url, err, "refers to")
		}
		mocked.Close()
	}

	stranger := "ldaps://127.0.0.1:" + onAGoodPort
	good.Modify(referralLDIF(lab, stranger+"/"+lab))
	expectFault(t, dir, lab, "not in referrals.hosts")
	good.Modify(deletion(lab))

	// Among replicas, those that match are used, however they are spelt.
	port := strings.TrimPrefix(good.TLSURL, "ldaps://127.0.0.1:")
	o.root.Modify(deletion(cs) + referralLDIF(cs, stranger+"/"+cs, "LDAPS://LocalHost.:"+port+"/DC=CS,%20dc=%76o,dc=test"))
	expectNotes(t, dir, vo, sdk.ScopeSubtree, "cs root")
}

func TestAMatchedServerMustProveItsName(t *testing.T) {
	t.Parallel()
	o := newOrganisation(t)
	misnamed := o.department(cs, "cs", "", func(c *x509.Certificate) { c.DNSNames = []string{"other.test"} })
	expired := o.department(cs, "cs", "", testenv.Expired)
	foreign := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: cs, LDIF: domainLDIF(cs, "cs"), TLS: testenv.NewCA(t, "/CN=Other").Issue("/CN=ldap")})
	plain := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: cs, LDIF: domainLDIF(cs, "cs"), Config: "access to * by * read"})
	o.admit(foreign.URL, foreign.TLSURL, plain.URL)
	dir := o.dial()
	for url, want := range map[string]string{
		misnamed.TLSURL: "not localhost", misnamed.URL: "not localhost", expired.TLSURL: "expired",
		foreign.TLSURL: "unknown authority", foreign.URL: "unknown authority", plain.URL: "StartTLS",
	} {
		o.root.Modify(referralLDIF(cs, byName(url)))
		expectFault(t, dir, cs, want)
		o.root.Modify(deletion(cs))
	}
}

func TestADepartmentSpeaksOnlyForItself(t *testing.T) {
	t.Parallel()
	o := newOrganisation(t)
	department, other := o.department(cs, "cs", ""), o.department(physics, "physics", "")
	o.referrals.Hosts = append(o.referrals.Hosts, "127.0.0.1")
	o.admit(o.root.URL)
	o.root.Modify(referralLDIF(cs, refTo(department)) + referralLDIF(physics, refTo(other)))
	dir := o.dial()
	for url, want := range map[string]string{
		refTo(other):                  "another DN",
		other.TLSURL + "/" + lab:      "invalid credentials", // it does not hold that subtree
		o.root.URL + "/" + vo:         "leads back",
		o.root.URL + "/" + lab:        "leads back",
		department.TLSURL + "/" + cs:  "another DN",
		department.TLSURL + "/" + lab: lab,
	} {
		department.Modify(referralLDIF(lab, url))
		expectFault(t, dir, lab, want)
		_, err := notes(t.Context(), dir, vo, sdk.ScopeSubtree)
		expectError(t, url, err, "ldap")
		expectNotes(t, dir, physics, sdk.ScopeBase, "physics")
		expectNotes(t, dir, cs, sdk.ScopeBase, "cs")
		department.Modify(deletion(lab))
	}

	// A configured suffix beneath it is not the department's.
	department.Modify(domainLDIF(lab, "stale"))
	configured := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: lab, LDIF: domainLDIF(lab, "lab")})
	expectNotes(t, o.dial(reader(configured)), vo, sdk.ScopeSubtree, "cs lab physics root")

	// Nor may the root give it under a second name, which a listing would leave out.
	for _, target := range []string{refTo(department), department.TLSURL + "/dc=real," + vo} {
		o.root.Modify(referralLDIF("dc=alias,"+vo, target) + domainLDIF("dc=real,"+vo, "real"))
		expectFault(t, dir, "dc=alias,"+vo, "another DN")
		_, err := notes(t.Context(), dir, vo, sdk.ScopeSubtree)
		expectError(t, target, err, "own")
		o.root.Modify(deletion("dc=alias,"+vo) + deletion("dc=real,"+vo))
	}
}

// mockOrganisation has a root that refers every child of vo to one mock, and does not say
// where the referral stands.
func mockOrganisation(t *testing.T, department func(url string) mockServer) *directory.Client {
	o := &organisation{t: t, ca: testenv.NewCA(t, "/CN=VO")}
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{o.ca.Issue("/CN=ldap").TLS()}})
	if err != nil {
		t.Fatal(err)
	}
	url := "ldaps://" + listener.Addr().String()
	department(url).accept(t, listener)
	root := startMock(t, func(req mockRequest) mockReply {
		if req.base == vo {
			return showBase(req)
		}
		return mockReply{code: ldap.LDAPResultReferral, referrals: []string{url + "/" + req.base}}
	})
	o.referrals = directory.Referrals{Hosts: []string{"127.0.0.1"}, Bind: "azbridge@vo.test", Password: shared, TLS: &tls.Config{RootCAs: o.ca.Pool()}}
	o.admit(url)
	o.root = &testenv.Slapd{URL: root, Suffix: vo, Reader: "cn=reader," + vo, Password: "the root's password"}
	return o.dial()
}

func TestAnswersForOtherNamesAreRefused(t *testing.T) {
	t.Parallel()
	dir := mockOrganisation(t, func(url string) mockServer {
		return mockServer{bind: func(password string) int64 {
			if password != shared {
				t.Errorf("a matched server was sent %q", password)
			}
			return 0
		}, search: func(req mockRequest) mockReply {
			switch {
			case req.scope == sdk.ScopeSubtree:
				return mockReply{entries: []sdk.Entry{mockEntry(cs), mockEntry("ou=open," + physics)}}
			case req.scope == sdk.ScopeOne:
				return mockReply{references: []string{url + "/" + physics}}
			case req.base == lab:
				return mockReply{entries: []sdk.Entry{mockEntry(vo)}}
			case strings.HasSuffix(req.base, physics):
				return mockReply{code: ldap.LDAPResultReferral, matched: vo, referrals: []string{url}}
			}
			return showBase(req)
		}}
	})
	expectNotes(t, dir, "dc=a,dc=b,"+cs, sdk.ScopeBase, "")
	if health := dir.Health(); len(health) != 2 || health[1].Suffix != cs {
		t.Errorf("health is %+v", health)
	}
	_, err := notes(t.Context(), dir, lab, sdk.ScopeBase)
	expectError(t, "one entry", err, "but answers for")
	_, err = notes(t.Context(), dir, cs, sdk.ScopeSubtree)
	expectError(t, "a subtree", err, "but answers for")
	_, err = notes(t.Context(), dir, cs, sdk.ScopeOne)
	expectError(t, "a reference", err, "own DN")
	_, err = notes(t.Context(), dir, "dc=node,"+physics, sdk.ScopeBase)
	expectError(t, "its whole subtree", err, "refers all of it")
}

func TestDelegationsAreLimited(t *testing.T) {
	t.Parallel()
	dir := mockOrganisation(t, func(url string) mockServer {
		var mu sync.Mutex
		asked := map[string]int{}
		return mockServer{search: func(req mockRequest) mockReply {
			mu.Lock()
			defer mu.Unlock()
			asked[req.base]++
			// It refers each name beneath cs once, and a name beneath physics one level further each time.
			rdns := strings.Split(req.base, ",")
			switch level := len(rdns) - 3 - asked[req.base]; {
			case strings.HasSuffix(req.base, ","+cs) && asked[req.base] == 1:
				return mockReply{code: ldap.LDAPResultReferral, matched: req.base, referrals: []string{url}}
			case strings.HasSuffix(req.base, ","+physics) && level >= 0:
				return mockReply{code: ldap.LDAPResultReferral, matched: strings.Join(rdns[level:], ","), referrals: []string{url}}
			}
			return showBase(req)
		}}
	})
	fill := func(parent string, room int, want string) {
		for n := range room + 1 {
			_, err := notes(t.Context(), dir, fmt.Sprintf("dc=n%d,%s", n, parent), sdk.ScopeBase)
			expectError(t, fmt.Sprint(parent, n), err, map[bool]string{true: want}[n == room])
		}
	}
	fill(cs, 32, "32 referrals are followed")
	_, err := notes(t.Context(), dir, strings.Repeat("dc=x,", 12)+physics, sdk.ScopeBase)
	expectError(t, "a chain", err, "referrals away")
	fill(vo, 254, "256 such referrals")
}

func TestADepartmentThatFailsHurtsNoOther(t *testing.T) {
	t.Parallel()
	o := newOrganisation(t)
	o.referrals.Bind = "cn=azbridge," + physics // one account for all, which only physics knows
	refusing, alsoRefusing, well := o.department(cs, "cs", ""), o.department("dc=bio,"+vo, "bio", ""), o.department(physics, "physics", "")
	hung := o.department(physics, "hung", "")
	o.root.Modify(referralLDIF(cs, refTo(refusing)) + referralLDIF(alsoRefusing.Suffix, refTo(alsoRefusing)) + referralLDIF(physics, refTo(well)) +
		referralLDIF("dc=hung,"+vo, byName(hung.TLSURL)))
	dir := o.dial()
	for _, suffix := range []string{cs, alsoRefusing.Suffix} {
		expectFault(t, dir, suffix, "invalid credentials")
		expectFault(t, dir, suffix, "not tried again")
	}
	hung.Freeze()
	ctx, cancel := context.WithCancel(t.Context())
	var crowd sync.WaitGroup
	for range 64 {
		crowd.Go(func() {
			_, err := notes(ctx, dir, "dc=hung,"+vo, sdk.ScopeBase)
			expectError(t, "hung", err, "ldap")
		})
	}
	expectNotes(t, dir, physics, sdk.ScopeBase, "physics")
	cancel()
	crowd.Wait()

	o.root.Modify(deletion(physics) + referralLDIF(physics, refTo(hung), refTo(well)))
	ctx, cancel = context.WithTimeout(t.Context(), 4*time.Second)
	defer cancel()
	if got, err := notes(ctx, dir, physics, sdk.ScopeBase); got != "physics" {
		t.Errorf("beside a hung replica: %q, %v", got, err)
	}
}

func TestADepartmentThatShowsNothingIsAnError(t *testing.T) {
	t.Parallel()
	o := newOrganisation(t)
	var departments []*testenv.Slapd
	for _, level := range []string{"none", "disclose", "search"} {
		departments = append(departments, o.department(cs, "cs", "access to attrs=userPassword by * auth\naccess to * by * "+level))
	}
	dir := o.dial()
	for _, department := range departments {
		o.root.Modify(referralLDIF(cs, refTo(department)))
		_, err := notes(t.Context(), dir, cs, sdk.ScopeBase)
		expectError(t, "its top", err, cs)
		_, err = notes(t.Context(), dir, "dc=node,"+cs, sdk.ScopeBase)
		expectError(t, "beneath it", err, cs)
		_, err = notes(t.Context(), dir, vo, sdk.ScopeSubtree)
		expectError(t, "a listing", err, cs)
		o.root.Modify(deletion(cs))
	}

	filling := mockOrganisation(t, func(string) mockServer {
		return mockServer{search: showBase, root: mockReply{entries: []sdk.Entry{mockEntry("", "isSynchronized", "FALSE")}}}
	})
	expectFault(t, filling, cs, "still being filled")
}
