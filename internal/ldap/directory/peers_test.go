//go:build unix

package directory_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

func folders(count int) string {
	var out strings.Builder
	out.WriteString("dn: " + top + "\nobjectClass: domain\n\n")
	for n := range count {
		fmt.Fprintf(&out, "dn: ou=r%d,%s\nobjectClass: organizationalUnit\n\n", n, top)
	}
	return out.String()
}

func expectError(t *testing.T, name string, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && (!strings.Contains(err.Error(), want) || errors.Is(err, sdk.ErrNoSuchEntry)) {
		t.Errorf("%s: got %v, want %q", name, err, want)
	}
}

func TestServersThatRefuseOrCapPaging(t *testing.T) {
	const count = 130
	for limits, want := range map[string]string{
		"size=1000 size.prtotal=disabled":               "",
		"size=50 size.pr=100 size.prtotal=unlimited":    "",
		"size=50 size.pr=7 size.prtotal=unlimited":      "",
		"size=50 size.pr=3 size.prtotal=unlimited":      "",
		"size=1000 size.pr=2":                           "",
		"size=1000 size.prtotal=60":                     "",
		"size=50 size.prtotal=disabled":                 "size limit",
		"size=50 size.pr=20 size.prtotal=60":            "size limit",
		"size=1000 size.unchecked=10 size.prtotal=1000": "admin limit",
	} {
		dir := dial(t, reader(testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: top, LDIF: folders(count), Config: "limits dn.subtree=" + top + " " + limits})))
		for _, scope := range []sdk.Scope{sdk.ScopeSubtree, sdk.ScopeOne} {
			found, err := dir.Search(t.Context(), sdk.Search{Base: top, Scope: scope, Filter: "(ou=r*)"})
			if expectError(t, limits, err, want); err == nil && len(found) != count {
				t.Errorf("%s: got %d entries", limits, len(found))
			}
		}
	}
}

// relay forwards connections to a server. While choked, it passes on only the first
// 8 KiB of what the server says on each.
func relay(t *testing.T, to string, choked *atomic.Bool) string {
	return testenv.RelayLDAP(t, to, func(near, far net.Conn) {
		go func() { _, _ = io.Copy(far, near) }()
		if _, _ = io.CopyN(near, far, 8<<10); !choked.Load() {
			_, _ = io.Copy(near, far)
		}
	})
}

func TestAReplicaThatIsStillFillingIsNotBelieved(t *testing.T) {
	const syncprov, open, last = "moduleload syncprov\n", "\naccess to * by * read", "ou=r199," + top
	provider := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: top, LDIF: folders(200), Global: syncprov, Config: "overlay syncprov" + open})
	for name, more := range map[string]string{
		"consumer":        "",
		"second provider": "\nmultiprovider on\noverlay syncprov",
		"with a subentry": "\nsync_use_subentry true",
	} {
		t.Run(name, func(t *testing.T) {
			var choked atomic.Bool
			choked.Store(true)
			consumer := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: top, Global: syncprov + "serverID 2",
				Config: fmt.Sprintf(`syncrepl rid=1 provider=%s searchbase=%q type=refreshAndPersist retry="1 +"`, relay(t, provider.URL, &choked), top) + more + open})
			raw, err := ldap.DialURL(consumer.URL)
			if err != nil {
				t.Fatal(err)
			}
			defer raw.Close()
			testenv.Eventually(t, func() error {
				_, err := raw.Search(&ldap.SearchRequest{BaseDN: "ou=r1," + top, Filter: "(objectClass=*)"})
				return err
			})
			filling := directory.Server{URL: consumer.URL, Suffix: top}
			alone := dial(t, filling)
			_, err = alone.Search(t.Context(), sdk.Search{Base: last})
			expectError(t, "alone", err, "still being filled")
			_, err = dial(t, filling, reader(provider)).Search(t.Context(), sdk.Search{Base: last})
			expectError(t, "beside a whole one", err, "")

			choked.Store(false)
			testenv.Eventually(t, func() error {
				_, err := alone.Search(t.Context(), sdk.Search{Base: last})
				if errors.Is(err, sdk.ErrNoSuchEntry) {
					t.Fatal(err)
				}
				return err
			})
		})
	}
}

func TestAnEmptyReplicaGetsNoConnection(t *testing.T) {
	silent := mockServer{search: func(mockRequest) mockReply { return mockReply{drop: true} }}.start(t)
	empty := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: top, Config: fmt.Sprintf("syncrepl rid=1 provider=%s searchbase=%q\naccess to * by * read", silent, top)})
	_, err := dial(t, directory.Server{URL: empty.URL, Suffix: top}).Search(t.Context(), sdk.Search{Base: people})
	expectError(t, "empty", err, "may not have been filled")
}

func showBase(req mockRequest) mockReply { return mockReply{entries: []sdk.Entry{mockEntry(req.base)}} }

func TestADomainControllerThatIsNotSynchronized(t *testing.T) {
	for _, c := range []struct {
		root mockReply
		want string
	}{
		{mockReply{entries: []sdk.Entry{mockEntry("", "isSynchronized", "FALSE")}}, "still being filled"},
		{mockReply{entries: []sdk.Entry{mockEntry("", "isSynchronized", "TRUE")}}, ""},
		{mockReply{code: ldap.LDAPResultBusy}, "busy"},
		{mockReply{code: ldap.LDAPResultInsufficientAccessRights}, ""},
	} {
		_, err := dial(t, directory.Server{URL: mockServer{search: showBase, root: c.root}.start(t), Suffix: corp}).Search(t.Context(), sdk.Search{Base: corp})
		expectError(t, fmt.Sprint(c.root), err, c.want)
	}
}

func TestClientsShareWhatTheyKnowOfAPassword(t *testing.T) {
	var refused atomic.Int64
	url := mockServer{search: showBase, bind: func(password string) int64 {
		if password == "right" {
			return ldap.LDAPResultSuccess
		}
		refused.Add(1)
		return ldap.LDAPResultInvalidCredentials
	}}.start(t)
	var logins directory.Logins
	for i, password := range []string{"stale", "stale", "stale", "stale", "right"} {
		name := "cn=reader," + strings.Repeat(" ", i) + corp
		dir, err := directory.Dial(directory.Options{Servers: []directory.Server{{URL: url, Suffix: corp, Bind: name, Password: password}}, Logins: &logins, Probe: true})
		if err != nil {
			t.Fatal(err)
		}
		var crowd sync.WaitGroup
		for range 20 {
			crowd.Go(func() {
				_, err := dir.Search(t.Context(), sdk.Search{Base: corp})
				expectError(t, password, err, map[string]string{"stale": "invalid credentials"}[password])
			})
		}
		crowd.Wait()
		dir.Close()
	}
	// On a slow machine the first pause may pass.
	if got := refused.Load(); got > 2 {
		t.Errorf("%d binds were refused", got)
	}
}

func TestIdleServersAreProbed(t *testing.T) {
	t.Parallel()
	spare := testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: top, LDIF: topLDIF})
	dir, err := directory.Dial(directory.Options{Probe: true, Servers: []directory.Server{{URL: startMock(t, showBase), Suffix: top}, reader(spare)}})
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	for _, c := range []struct {
		change  func()
		healthy bool
	}{{func() {}, true}, {spare.Stop, false}, {spare.Start, true}} {
		c.change()
		testenv.Eventually(t, func() error {
			if health := dir.Health()[1]; health.Since.IsZero() || (health.Error == "") != c.healthy {
				return fmt.Errorf("the spare's health is %+v", health)
			}
			return nil
		})
	}
}

func TestTLSSettingsAreNeverIgnored(t *testing.T) {
	ca := testenv.NewCA(t, "/CN=CA")
	cert := ca.Issue("/CN=dc", testenv.RSA)
	start := func(cert *testenv.Credential, global, config string) *testenv.Slapd {
		return testenv.StartSlapd(t, testenv.SlapdOptions{Suffix: top, LDIF: topLDIF, TLS: cert, Global: global, Config: config})
	}
	modern, plain := start(cert, "", "security tls=1"), start(nil, "", "")
	old := start(cert, "TLSCipherSuite NORMAL:-VERS-TLS1.3:-KX-ALL:+RSA", "security tls=1")
	for name, c := range map[string]struct {
		server *testenv.Slapd
		url    string
		rsa    bool
		want   string
	}{
		"ldap:// means StartTLS":       {modern, modern.URL, false, ""},
		"and never falls back":         {plain, plain.URL, false, "StartTLS"},
		"RSA key exchange":             {old, old.TLSURL, false, "insecure_rsa_key_exchange"},
		"RSA key exchange by StartTLS": {old, old.URL, false, "insecure_rsa_key_exchange"},
		"RSA key exchange, allowed":    {old, old.TLSURL, true, ""},
		"allowed, on a modern server":  {modern, modern.URL, true, ""},
	} {
		server := reader(c.server)
		server.URL, server.TLS, server.RSAKeyExchange = c.url, &tls.Config{RootCAs: ca.Pool()}, c.rsa
		_, err := dial(t, server).Search(t.Context(), sdk.Search{Base: top})
		expectError(t, name, err, c.want)
	}
}
