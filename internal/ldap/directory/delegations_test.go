package directory

import (
	"crypto/tls"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"
)

func TestBadReferralSettingsNameTheirKey(t *testing.T) {
	check := func(want string, spoil func(*Referrals)) {
		t.Helper()
		r := Referrals{Hosts: []string{"*.example.ac.uk", "localhost", "::1"}, Bind: "cn=azbridge,{suffix}", Password: "other"}
		spoil(&r)
		_, err := newPattern(r, []Server{{}, {Bind: "cn=reader", Password: "hunter2"}})
		if (err == nil) != (want == "") || err != nil && (!strings.HasPrefix(err.Error(), "referrals."+want) || strings.Contains(err.Error(), "hunter2")) {
			t.Errorf("%+v: got %v, want %q", r, err, want)
		}
	}
	check("", func(*Referrals) {})
	for _, host := range []string{
		"", "*", "*.", "*.*", ".", ".example.org", "*.org", "*.ORG.", "*.ac.uk", "*.github.io", "*.internal", "*example.org", "ldap*.example.org", "a.*.example.org",
		"*.127.0.0.1", "*.0.0.1", "*.::1", "10.0.0.0/8", "example.org:636", "ldaps://example.org", "a.example.org b.example.org",
	} {
		check("hosts.3: ", func(r *Referrals) { r.Hosts = append(r.Hosts, host) })
	}
	check("hosts: ", func(r *Referrals) { r.Hosts = nil })
	check("ports.1: ", func(r *Referrals) { r.Ports = []int{636, 0} })
	check("ports.0: ", func(r *Referrals) { r.Ports = []int{65536} })
	check("bind: ", func(r *Referrals) { r.Bind = "" })
	check("bind: ", func(r *Referrals) { r.Bind = "{suffix}" })
	check("bind: ", func(r *Referrals) { r.Bind = "cn=a,{SUFFIX}" })
	check("password: ", func(r *Referrals) { r.Password = "" })
	check("password: it is also the password of servers.1", func(r *Referrals) { r.Password = "hunter2" })
	check("tls.server_name: ", func(r *Referrals) { r.TLS = &tls.Config{ServerName: "a.example.org"} })
}

func testPattern(t testing.TB, ports ...int) (*pattern, name) {
	p, err := newPattern(Referrals{Hosts: []string{"*.Example.org.", "192.0.2.1", "[2001:db8::1]"}, Ports: ports, Bind: "cn=a", Password: "b"}, nil)
	if err != nil {
		t.Fatal(err)
	}
	asked, _ := parseName("dc=cs,dc=example,dc=org")
	return p, asked
}

func TestWhichURLsMatch(t *testing.T) {
	p, asked := testPattern(t)
	for raw, want := range map[string]string{
		"ldap://a.example.org": "ldap://a.example.org:389",
		" LDAPS://A.B.Example.ORG.:0636/DC=CS,%20dc=example,dc=org": "ldaps://a.b.example.org:636",
		"ldaps://bücher.example.org/??sub":                          "ldaps://xn--bcher-kva.example.org:636",
		"ldap://a.example.org/????bindname=cn=x,!StartTLS":          "ldap://a.example.org:389",
		"ldaps://[::ffff:192.0.2.1]":                                "ldaps://192.0.2.1:636",
		"ldaps://[2001:DB8:0::1]":                                   "ldaps://[2001:db8::1]:636",

		"ldaps://example.org": "", "ldaps://badexample.org": "", "ldaps://a.example.org.evil.test": "", "ldaps://.example.org": "", "ldaps://*.example.org": "",
		"ldaps://a.example.org..": "", "ldaps://evil.test%2f.example.org": "", "ldaps://evil.test#.example.org": "", "ldaps://evil.test?.example.org": "",
		`ldaps://evil.test\.example.org`: "", "ldaps://evil.test／.example.org": "", "ldaps://evil.test\x00.example.org": "", "ldaps://a.example.org@evil.test": "",
		"ldaps://evil.test .example.org": "", "ldaps://192.0.2.01": "", "ldaps://0xc0000201": "", "ldaps://[2001:db8::1%25lo]": "", "ldaps://a.example.org:3269": "",
		"ldaps://a.example.org:+636": "", "ldap:///dc=cs,dc=example,dc=org": "", "ldapi://a.example.org": "", "ldaps://a.example.org/dc=example,dc=org": "",
		"ldaps://a.example.org/%zz": "", "ldaps://a.example.org/????a,%21b": "",
	} {
		got := ""
		if where, err := p.match(raw, asked); err == nil {
			got = p.server(where, asked).URL
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", raw, got, want)
		}
	}
	p, _ = testPattern(t, 636)
	if where, err := p.match("ldap://a.example.org", asked); err != nil || p.server(where, asked).URL != "ldaps://a.example.org:636" {
		t.Errorf("with only LDAPS: %v, %v", where, err)
	}
}

func FuzzMatch(f *testing.F) {
	f.Add("ldap://a.example.org:389/dc=cs,dc=example,dc=org??base??!x")
	f.Add("ldaps://[2001:db8::1]")
	p, asked := testPattern(f)
	f.Fuzz(func(t *testing.T, raw string) {
		where, err := p.match(raw, asked)
		if err != nil {
			return
		}
		host, port, err := net.SplitHostPort(where.String())
		named := strings.HasSuffix(host, ".example.org") && strings.Trim(host, "abcdefghijklmnopqrstuvwxyz0123456789.-_") == ""
		if err != nil || port != "389" && port != "636" || !named && host != "192.0.2.1" && host != "2001:db8::1" || !where.secure && !p.server(where, asked).StartTLS {
			t.Fatalf("%q leads to %+v", raw, where)
		}
	})
}

func TestIdleConnectionsOfAReferredServerAreClosed(t *testing.T) {
	near, far := net.Pipe()
	defer far.Close()
	now := time.Now()
	s := &server{used: now.Add(maxIdle), pool: &pool{idle: []idleConn{{&conn{socket: &meteredSocket{Conn: near}}, now}}}}
	for _, c := range []struct {
		after time.Duration
		open  bool
	}{{maxIdle / 2, true}, {maxIdle + time.Second, false}} {
		if s.tend(now.Add(c.after)); (near.SetDeadline(time.Time{}) == nil) != c.open {
			t.Errorf("after %v: want open to be %v", c.after, c.open)
		}
	}
}

func TestOnlyALapseThatWasMadeGoodIsForgotten(t *testing.T) {
	c, now := &Client{delegations: delegations{known: map[string]*delegation{}}}, time.Now()
	for text, replaced := range map[string]bool{"dc=a": true, "dc=x,dc=a": false, "dc=b": false} {
		suffix, _ := parseName(text)
		c.delegations.known[suffix.key] = &delegation{suffix: suffix, lapse: &Lapse{Suffix: text, Since: now, Replaced: replaced}}
	}
	for _, step := range []struct {
		after time.Duration
		want  string
	}{{time.Hour, "[dc=a dc=b]"}, {2 * replacedNotice, "[dc=b]"}} {
		c.delegations.forgetReplaced(now.Add(step.after))
		var got []string
		for _, l := range c.Lapses() {
			got = append(got, l.Suffix)
		}
		if fmt.Sprint(got) != step.want {
			t.Errorf("after %v: %v", step.after, got)
		}
	}
}
