package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/testenv"
)

// askEverything calls each member that needs the server, with arguments for which a sound one says yes.
func (d *driver) askEverything(want string) {
	d.t.Helper()
	d.want("ok", "store.UpdateCache")
	for _, call := range []list{
		{"c.AccessCheck", "", nil, list{3, 3}}, {"c.AccessCheck2", "", "", 3}, {"c.IsInRoleAssignment", "", "Auditor"}, {"c.GetRoles"}, {"c.GetTasks", ""},
		{"c.GetOperations", ""}, {"c.GetGroups", "", 0}, {"c.GetAssignedScopesPage", 0, 9, nil}, {"store.Applications"}, {"app.Operations"}, {"app.OpenOperation", "Read"},
		{"app.Roles"}, {"app.OpenRole", "Auditor"}, {"app.ScopeExists", "Europe/Nord"}, {"app.OpenTask", "Submit expense"}, {"role.MembersName"},
	} {
		if want != "" {
			d.want(want, call[0].(string), call[1:]...)
		} else if got := d.call(call[0].(string), call[1:]...); strings.HasPrefix(got, "!") {
			d.t.Errorf("%v: %s", call, got)
		}
	}
}

func (d *driver) asAda() *driver {
	d.t.Helper()
	d.want("Auditor", "role=app.OpenRole", "Auditor")
	d.call("c=app.InitializeClientContextFromName", "ada", "CORP")
	d.call("p=c.BizRuleParameters")
	d.call("p.AddParameter", "Amount", 1)
	return d
}

const unavailable = "!COMException 800706BA azbridge: could not tell: ..."

func TestTheLibraryBelievesNoNonsense(t *testing.T) {
	onEachRuntime(t, func(t *testing.T, r runtime) {
		s := newSite(t).withExpenses().serve(plain + expenses)
		var edit atomic.Pointer[func(string) string]
		middle := s.tamperer(func(_ *http.Request, reply string) string { return (*edit.Load())(reply) })
		replace := func(pattern, replacement string) {
			edit.Store(new(func(reply string) string {
				return regexp.MustCompile("(?s)"+pattern).ReplaceAllString(reply, replacement)
			}))
		}
		replace("^", "")
		middle.Start()
		d := r.driver(t).open(s.storeURL(middle.URL), "Expenses").asAda()
		d.askEverything("")

		for _, bad := range badReplies[4:] { // those before are about another question
			replace(bad.pattern, bad.replacement)
			d.askEverything(unavailable)
		}
		for _, bad := range [][2]string{
			{".+", ""}, {".+", `{"decision":true}`}, {".+", "<html>Log in</html>"}, {`InResponseTo="_`, "${0}x"}, {`Resource="`, "${0}x"},
			{`</saml:NameID>`, "x$0"}, {`</saml:Action>`, "x$0"}, {`<saml:Action Namespace="`, "${0}x"},
		} {
			replace(bad[0], bad[1])
			d.askEverything(unavailable)
		}
		replace(`Decision="Permit"`, `Decision="permit"`)
		d.askEverything(couldNotTell)
		for _, bad := range [][2]string{
			{`<a:Item Kind="role" Name="Auditor">.*?</a:Item>`, ""}, {`<saml:Advice>.*</saml:Advice>`, ""}, {`<a:List.*</a:List>`, "$0$0"}, {` Name="Auditor"`, ""}, {`Action="0"`, `Action="1"`},
		} {
			replace(bad[0], bad[1])
			d.want(unavailable, "c.GetRoles")
		}
		replace(`Decision="Permit"`, `Decision="Deny"`)
		d.want("!COMException 800704EC ...", "c.GetRoles")

		// Wherever a reply is cut, or loses a piece, it gives the right answer, a refusal or none.
		random := rand.New(rand.NewPCG(1, 2))
		edit.Store(new(func(reply string) string {
			from := random.IntN(len(reply))
			tags := regexp.MustCompile("<").FindAllStringIndex(reply[from:]+"<", -1)
			if random.IntN(4) == 0 {
				return reply[:from]
			}
			return reply[:from+tags[0][0]] + reply[from+tags[random.IntN(min(len(tags), 4))][0]:]
		}))
		for range 150 {
			for want, call := range map[string]list{"[Employee|Auditor]": {"c.GetRoles"}, "[0|5]": {"c.AccessCheck", "", nil, list{3, 2}}} {
				if got := d.call(call[0].(string), call[1:]...); got != want && got != "[5|5]" && !strings.HasPrefix(got, "!COMException") {
					t.Errorf("%v: got %s", call, got)
				}
			}
		}

		middle.Close()
		d.askEverything(unavailable)
	})
}

func TestTheLibraryKeepsItsDeadlineAndFailsOver(t *testing.T) {
	onEachRuntime(t, func(t *testing.T, r runtime) {
		s, d := newSite(t).withExpenses().serve(plain+expenses), r.driver(t)
		// None of these ever finishes an answer, so a library with no deadline would hang the test.
		hostile := func(serve func(http.ResponseWriter, *http.Request, func() bool)) string {
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				serve(w, r, func() bool {
					time.Sleep(20 * time.Millisecond)
					return t.Context().Err() == nil && r.Context().Err() == nil
				})
			}))
			t.Cleanup(server.Close)
			return server.URL
		}
		silent := hostile(func(_ http.ResponseWriter, _ *http.Request, waiting func() bool) {
			for waiting() {
			}
		})
		dripping := hostile(func(w http.ResponseWriter, _ *http.Request, waiting func() bool) {
			w.Header().Set("Content-Length", "100000")
			for waiting() {
				fmt.Fprint(w, " ")
				_ = http.NewResponseController(w).Flush() // it fails once the client has gone
			}
		})
		redirecting := hostile(func(w http.ResponseWriter, r *http.Request, _ func() bool) {
			http.Redirect(w, r, s.url+"/saml", http.StatusTemporaryRedirect)
		})
		for server, want := range map[string]string{silent: "no answer in time", dripping: "no answer in time"} {
			d.want("ok", "new.Initialize", 0, server+"; Timeout=300ms")
			d.want(unavailable+want, "store.OpenApplication", "Expenses")
		}
		d.want("ok", "new.Initialize", 0, s.storeURL(redirecting))
		d.want(unavailable+"HTTP 307", "store.OpenApplication", "Expenses")
		d.want("ok", "new.Initialize", 0, s.url+"; Timeout=90s; Token=not-the-token-of-anybody")
		d.want(unavailable+"HTTP 401...", "store.OpenApplication", "Expenses")
		d.want("ok", "new.Initialize", 0, s.url+"; TokenFile=gone")
		d.want(unavailable+"gone...", "store.OpenApplication", "Expenses")

		// A slow reply must leave the next server its share. Each try has settings of its own, so no server is resting.
		tries := 0
		testenv.Eventually(t, func() error {
			tries++
			d.want("ok", "new.Initialize", 0, fmt.Sprintf("%s,%s; Timeout=%dms; Token=%s", dripping, s.url, 1500+tries, token))
			if got := d.call("store.OpenApplication", "Expenses"); got != "Expenses" {
				return errors.New(got)
			}
			return nil
		})
		d.open(s.storeURL("http://"+testenv.FreeAddress(t), redirecting, s.url), "Expenses").asAda().askEverything("")

		d.want("[Employee|Auditor]", "c.GetRoles&30", "")

		// A server that restarts has closed the connection that the library holds.
		d.open(s.storeURL(s.url), "Expenses").asAda()
		address := s.server.Addr().String()
		s.stop()
		s.serve("listen: {address: '" + address + "'}\n" + expenses)
		d.askEverything("")
	})
}

func TestTheLibraryOverMutualTLS(t *testing.T) {
	onEachRuntime(t, func(t *testing.T, r runtime) {
		s := newSite(t).withExpenses()
		home := "XDG_CONFIG_HOME=" + s.path("home")
		d := r.driver(t, home)
		// Mono knows only RSA keys, and reads them only from a file with these old ciphers.
		s.ca = testenv.NewCA(t, "/O=Grid/CN=CA", testenv.RSA)
		s.write("ca.pem", s.ca.CertPEM())
		s.write("certificates/0a1b2c3d.0", s.ca.CertPEM())
		s.publishCRL()
		s.pdp, s.pep = s.issue("pdp", testenv.RSA), s.issue("pep", testenv.RSA)
		s.issue("app", testenv.RSA)
		s.run(testenv.Program(t, "openssl"), "pkcs12", "-export", "-in", "app.pem", "-inkey", "app.key", "-out", "app.pfx", "-passout", "pass:a;b",
			"-keypbe", "PBE-SHA1-3DES", "-certpbe", "PBE-SHA1-3DES", "-macalg", "sha1")
		s.serve(mutualTLS + strings.Replace(expenses, "token: {file: token}", "dn: /O=Grid/CN=app", 1))
		trusting, identity := "; Timeout=90s; Authorities="+s.path("ca.pem"), "; Certificate="+s.path("app.pfx")+"; CertificatePassword='a;b'"
		byName := strings.NewReplacer("127.0.0.1", "localhost").Replace
		s.url = byName(s.url)
		d.want("ok", "new.Initialize", 0, s.url+identity)
		d.want(unavailable, "store.OpenApplication", "Expenses")
		if r.host == "mono" {
			d.want("ok", "new.Initialize", 0, s.url+trusting+identity)
			d.want(unavailable+"cert-sync", "store.OpenApplication", "Expenses")
			s.run("env", home, testenv.Program(t, "cert-sync"), "--user", "ca.pem")
			d, trusting = r.driver(t, home), "; Timeout=90s"
		}
		d.open(s.url+trusting+identity, "Expenses").call("c=app.InitializeClientContextFromStringSid", "S-1-5-21-10-20-30-1101", 1)
		d.want("[Auditor]", "c.GetRoles")

		for _, settings := range []string{trusting, trusting + "; Thumbprint=00 11"} {
			d.want("ok", "new.Initialize", 0, s.url+settings)
			d.want(unavailable, "store.OpenApplication", "Expenses")
		}
		behind := newSite(t).withExpenses().serve(plain + expenses)
		for i, server := range []*testenv.Credential{
			s.pdp, testenv.NewCA(t, "/O=Grid/CN=CA", testenv.RSA).Issue("/CN=pdp", testenv.RSA), s.ca.Issue("/CN=pdp", testenv.RSA, testenv.Expired),
			s.ca.Issue("/CN=pdp", testenv.RSA, func(c *x509.Certificate) { c.DNSNames = []string{"other.test"} }), (&testenv.CA{Credential: s.pep}).Issue("/CN=pdp", testenv.RSA),
		} {
			middle := behind.tamperer(func(_ *http.Request, reply string) string { return reply })
			middle.TLS = &tls.Config{Certificates: []tls.Certificate{server.TLS()}}
			middle.StartTLS()
			d.want("ok", "new.Initialize", 0, s.storeURL(byName(middle.URL))+trusting)
			if got := d.call("store.OpenApplication", "Expenses"); (got == "Expenses") != (i == 0) {
				t.Errorf("certificate %d: got %s", i, got)
			}
		}
	})
}

const standIn = "; AzMan=msxml://C:/store.xml; AzManType='Microsoft.Interop.Security.AzRoles.AzAuthorizationStoreClass, Driver'"

// askBoth makes calls that the stand-in answers. It agrees with the store on the first six, and on opening the application.
func (d *driver) askBoth() {
	d.t.Helper()
	d.want("ok", "store.UpdateCache")
	d.call("c=app.InitializeClientContextFromName", "ben", "CORP")
	d.call("p=c.BizRuleParameters")
	d.want("ok", "p.AddParameter", "Amount", 1)
	d.want("[0|5]", "c.AccessCheck", "", list{""}, list{1, 2}, list{"Amount"}, list{1})
	d.want("0", "c.AccessCheck2", "", "", 1)
	d.want("[Employee]", "c.GetRoles")
	d.want("[Submit expense]", "c.GetTasks", "")
	d.want("False", "c.IsInRoleAssignment", "", "Auditor")
	d.want("!COMException 8007013E no such scope", "c.AccessCheck", "", list{"Gone"}, list{1, 3})

	d.want("[0]", "c.AccessCheck", "a big claim", list{""}, list{1}, list{"Amount"}, list{900})
	d.want("AzMan's words", "c.GetBusinessRuleString")
	d.want("[] more", "c.GetAssignedScopesPage", 0, 5, nil)
	d.want("[] end", "c.GetAssignedScopesPage", 0, 5, typed("named:cursor"))
	d.want("0", "c.AccessCheck2", "", "", 99)
	d.want("Chief", "app.CreateRole", "Chief")
	d.want("!COMException 80070534 no such user", "app.InitializeClientContextFromName", "ada", "CORP")
	d.want("[Submit]", "app.Operations")
	d.want("[Submit]", "app.Operations")
	d.want("Chief", "app.OpenRole", "Chief")
	// These two would throw without AzMan.
	d.want("[0]", "c.AccessCheck", "", list{"\v"}, list{3})
	d.want("[0]", "c.AccessCheck", "", list{""}, list{3}, list{"x"}, list{typed("object:")})
	d.want("True", "c.IsInRoleAssignment", "Europe/Nord", "Employee")
}

func TestBothAtOnce(t *testing.T) {
	onEachRuntime(t, func(t *testing.T, r runtime) {
		s, d := newSite(t).withExpenses().serve(plain+expenses+ownRoute), r.driver(t)
		d.open(s.storeURL(s.url)+standIn, "Expenses").askBoth()
		admin := "http://" + s.server.AdminAddr().String()
		testenv.Eventually(t, func() error {
			metrics := send(t, http.DefaultClient, "GET", admin+"/metrics", "").body
			for result, count := range map[string]int{"agreed": 7, "disagreed": 6, "old_failed": 1, "failed": 3, "both_failed": 0, "skipped": 0} {
				if want := fmt.Sprintf(`azbridge_shadow_requests_total{chain="(caller)",result="%s",shadow="main"} %d`, result, count); !strings.Contains(metrics, want+"\n") {
					return fmt.Errorf("no %s in %q", want, regexp.MustCompile(`azbridge_shadow.*`).FindAllString(metrics, -1))
				}
			}
			return nil
		})
		page := send(t, http.DefaultClient, "GET", admin+"/console/shadow", "")
		for _, part := range []string{"a big claim", "Claims of 500 or more", "this list also has &#34;Europe/Nord&#34;", "CreateRole edits", "System.Object cannot be passed", "Another list", "no operation with the id"} {
			page.expect(t, "the Shadow page", 200, part)
		}

		// Whatever is wrong on azbridge's side, the application gets the same.
		address := s.server.Addr().String()
		s.stop()
		d.askBoth()
		// Those that were lost are counted once the server is back.
		d.call("c.AccessCheck2*2000", "", "", 1)
		s.serve("listen: {address: '" + address + "'}\n" + expenses)
		testenv.Eventually(t, func() error {
			if d.want("0", "c.AccessCheck2", "", "", 1); !strings.Contains(readFile(t, s.path("decisions.log")), `"skipped":`) {
				return errors.New("the log has no count of skipped answers")
			}
			return nil
		})
		d.open(s.url+"; TokenFile=gone"+standIn, "Expenses").askBoth()
		hung := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-t.Context().Done() }))
		t.Cleanup(hung.Close)
		d.open(hung.URL+"; Timeout=100000s"+standIn, "Expenses").askBoth()
		d.call("c.AccessCheck2*2000", "", "", 1) // more than can wait
		d.askBoth()
		d.want("!COMException 8007007B no such store", "new.Initialize", 0, s.url+strings.Replace(standIn, "msxml", "xml", 1))
	})
}
