//go:build unix

package ldapresolver_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const rig = "https://rig.lab.cs.example.test"

func TestReferrals(t *testing.T) {
	s := startSite(t)
	stranger, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer stranger.Close()
	var contacted atomic.Bool
	go func() {
		if conn, err := stranger.Accept(); err == nil {
			contacted.Store(true)
			conn.Close()
		}
	}()
	strangerURL := "ldap://" + stranger.Addr().String()
	s.cs.Modify(referral("dc=pong,"+csDN, s.root.URL+"/dc=ping,"+rootDN) + referral("dc=bench,"+csDN, s.lab.URL+"/dc=rig,"+labDN))
	s.root.Modify(referral("dc=informatics,"+rootDN, s.cs.URL+"/"+csDN) +
		referral("dc=second,"+rootDN, strangerURL+"/"+csDN, s.cs.URL+"/"+csDN) +
		referral("dc=away,"+rootDN, strangerURL+"/dc=away,"+rootDN) +
		referral("dc=dangling,"+rootDN, s.cs.URL+"/dc=gone,"+csDN) +
		referral("dc=socket,"+rootDN, "ldapi:///"+csDN) +
		referral("dc=beyond,"+rootDN, s.lab.URL+"/"+csDN) +
		referral("dc=self,"+rootDN, s.root.URL+"/dc=self,"+rootDN) +
		referral("dc=grow,"+rootDN, s.root.URL+"/dc=more,dc=grow,"+rootDN) +
		referral("dc=ping,"+rootDN, s.cs.URL+"/dc=pong,"+csDN))

	h := open(t, dial(t, s.options()), "")
	h.Run(t, []sdktest.Case{
		governed("https://node1.informatics.example.test/a,b+c=d%20%231/x", "Special"),
		governed("https://node1.informatics.example.test/café", "Accent"),
		governed("https://bench.informatics.example.test/x", "Lab"), // root, child, grandchild
		governed("https://node1.second.example.test", "CS"),
		fails("https://x.away.example.test", "no configured server"),
		fails("https://x.socket.example.test", "no configured server"),
		fails("https://x.beyond.example.test", "no configured server"),
		fails("https://x.dangling.example.test", "does not exist"),
		fails("https://x.self.example.test", "loop"),
		fails("https://x.ping.example.test", "loop"),
		fails("https://x.grow.example.test", "referrals away"),
	})
	if listing, err := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Resources}); err == nil && listing.Partial == "" {
		t.Error("a listing that misses a referred subtree looks whole")
	}
	if contacted.Load() {
		t.Error("a server that is not configured was contacted")
	}

	t.Run("child not configured", func(t *testing.T) {
		open(t, dial(t, directory.Options{Servers: []directory.Server{reader(s.root)}}), "").Run(t, []sdktest.Case{
			fails(node, s.cs.URL), governed("https://www.example.test", "Campus"),
		})
	})
	t.Run("referral missing", func(t *testing.T) {
		s.cs.Modify("dn: " + labDN + "\nchangetype: delete\n\n" + entry(labDN, "policy:Stale") + entry("dc=rig,"+labDN, "policy:Stale"))
		h.Run(t, []sdktest.Case{governed(rig, "Lab")})
		s.lab.Stop()
		h.Run(t, []sdktest.Case{fails(rig, s.lab.URL)})
	})
}

// resolve returns a URL's policy sets, joined.
func resolve(t *testing.T, h *sdktest.Handler, url string, limit time.Duration) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	defer cancel()
	result, err := h.Unwrap().Handle(ctx, sdktest.Request(t, "", url, "read"))
	return strings.Join(result.Attributes[sdk.AttrPolicySets], ","), err
}

// logFile returns a log, and a function that reads it.
func logFile(t *testing.T) (*slog.Logger, func() string) {
	file, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	return slog.New(slog.NewTextHandler(file, nil)), func() string {
		content, _ := os.ReadFile(file.Name())
		return string(content)
	}
}

func TestAnOutageStaysInItsDomain(t *testing.T) {
	s := startSite(t)
	opts := s.options()
	log, logged := logFile(t)
	opts.Log = log
	h := open(t, dial(t, opts), "")
	whole := []sdktest.Case{governed(node, "CS"), governed(rig, "Lab"), governed("https://www.example.test", "Campus")}
	withoutCS := []sdktest.Case{whole[1], whole[2]}
	h.Run(t, whole)

	t.Run("restart under pooled connections", func(t *testing.T) {
		s.cs.Restart()
		h.Run(t, whole)
	})
	t.Run("root down", func(t *testing.T) {
		s.root.Stop()
		h.Run(t, []sdktest.Case{whole[0], whole[1], fails("https://www.example.test", s.root.URL)})
		s.root.Start()
		h.Run(t, whole)
	})
	t.Run("child down", func(t *testing.T) {
		s.cs.Stop()
		h.Run(t, append(withoutCS, fails(node, s.cs.URL), fails("https://inherits.lab.cs.example.test", s.cs.URL)))
		s.cs.Start()
		h.Run(t, whole)
	})
	t.Run("child hung", func(t *testing.T) {
		s.cs.Freeze()
		testenv.Eventually(t, func() error {
			if sets, err := resolve(t, h, node, 300*time.Millisecond); err == nil || !strings.Contains(err.Error(), s.cs.URL+": no answer") {
				return fmt.Errorf("got %q, %w", sets, err)
			}
			return nil
		})
		h.Run(t, withoutCS)

		// All but a few of a crowd are turned away at once, and those few get their answer.
		const crowd, few = 20, 4
		outcomes := make(chan error)
		for range crowd {
			go func() {
				_, err := resolve(t, h, node, time.Minute)
				outcomes <- err
			}()
		}
		for i := range crowd {
			if i == crowd-few {
				s.cs.Thaw()
			}
			if err := <-outcomes; (err == nil) != (i >= crowd-few) {
				t.Errorf("request %d: %v", i, err)
			}
		}
		h.Run(t, whole)
	})
	for _, want := range []string{`directory server failed" server=` + s.cs.URL, `directory server is back" server=` + s.cs.URL} {
		if !strings.Contains(logged(), want) {
			t.Errorf("the log lacks %q:\n%s", want, logged())
		}
	}
}

func TestAnAccountThatCannotReadIsAnError(t *testing.T) {
	s := startSite(t)
	for want, spoil := range map[string]func(*directory.Server){
		"invalid credentials":   func(c *directory.Server) { c.Password = s.root.Password },
		"may not read it":       func(c *directory.Server) { c.Bind, c.Password = "", "" },
		"StartTLS":              func(c *directory.Server) { c.StartTLS = true },
		csDN + " is missing, o": func(c *directory.Server) { *c = reader(s.lab); c.Suffix = csDN },
	} {
		opts := s.options()
		log, logged := logFile(t)
		opts.Log = log
		spoil(&opts.Servers[1])
		open(t, dial(t, opts), "").Run(t, []sdktest.Case{fails(node+"/x", want)})
		if got := logged(); !strings.Contains(got, opts.Servers[1].URL) || strings.Contains(got, s.root.Password) || strings.Contains(got, s.cs.Password) {
			t.Errorf("the log must name the server and no password:\n%s", got)
		}
	}
}

func TestFailover(t *testing.T) {
	// The replicas differ, so that an answer shows which one gave it.
	first := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: rootDN, LDIF: entry(rootDN, "policy:First")})
	second := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: rootDN, LDIF: entry(rootDN, "policy:Second")})
	dir := dial(t, directory.Options{Servers: []directory.Server{reader(first), reader(second)}})
	h := open(t, dir, "")
	const url = "https://a.example.test/b"
	settlesOn := func(want string) {
		t.Helper()
		testenv.Eventually(t, func() error {
			got, err := resolve(t, h, url, 8*time.Second)
			if err != nil {
				t.Fatalf("with a replica up: %v", err)
			}
			if got != want {
				return fmt.Errorf("%s answers, want %s", got, want)
			}
			return nil
		})
	}
	settlesOn("First")

	var crowd sync.WaitGroup
	for range 50 {
		crowd.Go(func() {
			if _, err := resolve(t, h, url, time.Minute); err != nil {
				t.Errorf("while the first replica stops: %v", err)
			}
		})
	}
	first.Stop()
	crowd.Wait()
	settlesOn("Second")
	if health := dir.Health(); health[0].Error == "" || health[1].Error != "" {
		t.Errorf("health is %+v", health)
	}
	first.Start()
	settlesOn("First")

	first.Freeze()
	settlesOn("Second")
	if health := dir.Health(); !strings.Contains(health[0].Error, "no answer") {
		t.Errorf("health is %+v", health)
	}
	first.Thaw()
	settlesOn("First")

	first.Stop()
	second.Stop()
	_, err := resolve(t, h, url, time.Minute)
	if err == nil || errors.Is(err, sdk.ErrNoSuchEntry) || slices.ContainsFunc([]string{first.URL, second.URL}, func(url string) bool { return !strings.Contains(err.Error(), url) }) {
		t.Errorf("with both down: %v", err)
	}
}

func TestTLS(t *testing.T) {
	ca := testenv.NewCA(t, "/CN=Directory CA")
	cs := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: csDN, LDIF: csLDIF(), TLS: ca.Issue("/CN=cs"), Config: "security tls=1"})
	trusting := &tls.Config{RootCAs: ca.Pool()}
	for name, c := range map[string]struct {
		url      string
		startTLS bool
		tls      *tls.Config
		want     sdktest.Case
	}{
		"LDAPS":                  {cs.TLSURL, false, trusting, governed(node, "CS")},
		"StartTLS":               {cs.URL, true, trusting, governed(node, "CS")},
		"plain":                  {cs.URL, false, nil, fails(node, `use "ldaps://"`)},
		"LDAPS, unknown CA":      {cs.TLSURL, false, nil, fails(node, "certificate")},
		"StartTLS, unknown CA":   {cs.URL, true, nil, fails(node, "certificate")},
		"LDAPS, another name":    {cs.TLSURL, false, &tls.Config{RootCAs: ca.Pool(), ServerName: "other.test"}, fails(node, "other.test")},
		"StartTLS, another name": {cs.URL, true, &tls.Config{RootCAs: ca.Pool(), ServerName: "other.test"}, fails(node, "other.test")},
	} {
		t.Run(name, func(t *testing.T) {
			server := reader(cs)
			server.URL, server.StartTLS, server.TLS = c.url, c.startTLS, c.tls
			open(t, dial(t, directory.Options{Servers: []directory.Server{server}}), "").Run(t, []sdktest.Case{c.want})
		})
	}
	t.Run("a referral to plain LDAP keeps the configured TLS", func(t *testing.T) {
		root := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: rootDN, LDIF: rootLDIF() + referral("dc=informatics,"+rootDN, cs.URL+"/"+csDN)})
		child := reader(cs)
		child.StartTLS, child.TLS = true, trusting
		open(t, dial(t, directory.Options{Servers: []directory.Server{reader(root), child}}), "").Run(t, []sdktest.Case{governed("https://informatics.example.test", "CS")})
	})
}
