package e2e

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

// davExample is a copy of examples/webdav on free ports, served by the binary and nginx.
type davExample struct {
	*site
	program, address, readme string
	tls                      *tls.Config
}

func startDAVExample(t *testing.T) *davExample {
	nginx := testenv.Program(t, "nginx")
	testenv.Program(t, "openssl")
	testenv.Program(t, "curl")
	if _, err := os.Stat("/usr/lib/nginx/modules/ngx_http_dav_ext_module.so"); err != nil {
		testenv.Missing(t, "libnginx-mod-http-dav-ext is not installed")
	}
	e := &davExample{site: &site{t: t, dir: t.TempDir()}, program: testenv.Build(t, "./cmd/azbridge"), address: testenv.FreeAddress(t)}
	pdp := testenv.FreeAddress(t)
	ports := strings.NewReplacer("127.0.0.1:8080", pdp, ":8443", e.address[strings.Index(e.address, ":"):])
	for _, name := range []string{"azbridge.yaml", "nginx.conf", "policies.cedar", "entities.json", "banned.txt", "setup.sh", "token.sh", "README.md"} {
		info, err := os.Stat(testenv.Root(t, "examples", "webdav", name))
		if err == nil {
			err = os.WriteFile(e.path(name), []byte(ports.Replace(readRoot(t, "examples/webdav/"+name))), info.Mode())
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	e.readme = readFile(t, e.path("README.md"))
	commands := strings.Split(recipe(t, "examples/webdav/README.md", "A WebDAV folder for certificates and WLCG tokens"), "\n")
	e.run("sh", "-c", commands[0])
	e.run(e.program, "check", "--strict")
	background := strings.NewReplacer("azbridge serve", `exec "$0" serve`, "nginx -p", `exec "$0" -p`, " &", "")
	e.start(pdp, "sh", "-c", background.Replace(commands[1]), e.program)
	e.start(e.address, "sh", "-c", background.Replace(commands[2]), nginx)
	e.tls = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "localhost"}
	e.tls.RootCAs.AppendCertsFromPEM([]byte(readFile(t, e.path("ca.pem"))))
	return e
}

// davUser has a certificate, a token, both or neither.
type davUser struct {
	cert  *tls.Certificate
	token string
}

func (e *davExample) bearer(subject, scopes string, group ...string) davUser {
	out, err := exec.CommandContext(e.t.Context(), e.path("token.sh"), append([]string{subject, scopes}, group...)...).Output()
	if err != nil {
		e.t.Fatal(err)
	}
	return davUser{token: strings.TrimSpace(string(out))}
}

// begin sends "METHOD PATH, Header: value, ..." byte for byte, and returns a function that
// sends any body and gives the status.
func (e *davExample) begin(user davUser, request string) (finish func() int) {
	config := e.tls.Clone()
	if user.cert != nil {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return user.cert, nil }
	}
	conn, err := (&tls.Dialer{Config: config}).DialContext(e.t.Context(), "tcp", e.address)
	if err != nil {
		e.t.Fatal(err)
	}
	lines, body := strings.Split(request, ", "), ""
	lines[0] += " HTTP/1.1"
	if !strings.Contains(request, "Host: ") {
		lines = append(lines, "Host: localhost")
	}
	if user.token != "" {
		lines = append(lines, "Authorization: Bearer "+user.token)
	}
	if strings.HasPrefix(request, "PUT") {
		lines, body = append(lines, "Content-Length: 4"), "sent"
	}
	fmt.Fprint(conn, strings.Join(lines, "\r\n"), "\r\n\r\n")
	replies := bufio.NewReader(conn)
	status := func() int {
		resp, err := http.ReadResponse(replies, &http.Request{Method: http.MethodHead})
		if err != nil {
			e.t.Fatalf("%s: %v", request, err)
		}
		defer resp.Body.Close()
		return resp.StatusCode
	}
	if strings.Contains(request, "Expect: 100-continue") && status() != http.StatusContinue {
		e.t.Fatalf("%s was refused", request)
	}
	return func() int {
		defer conn.Close()
		fmt.Fprint(conn, body)
		return status()
	}
}

// disk lists what is under data/cms: "PATH/" for a directory, and "PATH=CONTENT" for a file.
func (e *davExample) disk() map[string]bool {
	found := map[string]bool{}
	err := fs.WalkDir(os.DirFS(e.path("data")), ".", func(name string, entry fs.DirEntry, err error) error {
		if short := strings.TrimPrefix(name, "cms/"); err == nil && entry.IsDir() {
			found[short+"/"] = true
		} else if err == nil && entry.Type().IsRegular() {
			found[short+"="+readFile(e.t, filepath.Join(e.path("data"), name))] = true
		}
		return err
	})
	if err != nil {
		e.t.Fatal(err)
	}
	return found
}

// reset puts the same files on the disk before each request.
func (e *davExample) reset() {
	if err := os.RemoveAll(e.path("data")); err != nil {
		e.t.Fatal(err)
	}
	testenv.WriteFiles(e.t, e.path("data/cms"), map[string]string{
		"store/run1": "run", "store/embargoed/x": "hush", "out/old": "old", "out/é ;%": "odd", "out/sub/deep": "deep",
		"user/alice/f": "hers", "user/ALICE/f": "other", "user/alice/site/index.html": "page",
	})
	for link, to := range map[string]string{"user/alice/link": "../../store/embargoed/x", "out/linked": "../store"} {
		if err := os.Symlink(to, e.path("data/cms/"+link)); err != nil {
			e.t.Fatal(err)
		}
	}
}

// expect checks a request's status, and all that it added to the disk (+) and took from it (-).
func (e *davExample) expect(user davUser, request string, status int, change string) {
	e.t.Helper()
	e.reset()
	before := e.disk()
	got := e.begin(user, request)()
	after := e.disk()
	var changes []string
	for sign, sides := range map[string][2]map[string]bool{"+": {after, before}, "-": {before, after}} {
		for item := range maps.Keys(sides[0]) {
			if !sides[1][item] {
				changes = append(changes, sign+item)
			}
		}
	}
	if slices.Sort(changes); got != status || strings.Join(changes, " ") != change {
		e.t.Errorf("%q: got %d %q, want %d %q", request, got, changes, status, change)
	}
}

func TestTheWebDAVExample(t *testing.T) {
	e := startDAVExample(t)
	for _, step := range consoleSteps(e.readme) {
		step.command = strings.Replace(step.command, "curl ", "curl -q -4 --noproxy localhost ", 1)
		if err := step.run(e.program, e.dir); err != nil {
			t.Error(err)
		}
	}
	hers, err := tls.LoadX509KeyPair(e.path("secrets/alice.crt"), e.path("secrets/alice.key"))
	if err != nil {
		t.Fatal(err)
	}
	const dn, keep = "CN=Alice,O=Example Grid", ", Overwrite: F, Destination: "
	var (
		nobody   davUser
		alice    = davUser{cert: &hers}
		stranger = davUser{cert: new(testenv.NewCA(t, "/O=Example Grid/CN=Trial CA").Issue("/O=Example Grid/CN=Alice").TLS())}
		reader   = e.bearer("r", "storage.read:/")
		creator  = e.bearer("c", "storage.create:/out")
		modifier = e.bearer("m", "storage.modify:/out")
		owner    = e.bearer("o", "storage.read:/ storage.modify:/")
		narrow   = e.bearer("n", "storage.create:/a/b/")
		mixed    = e.bearer("x", "storage.create:/out storage.read:/out/mine storage.modify:/out/scratch storage.create:/home")
		mover    = e.bearer("v", "storage.create:/out storage.read:/out/old storage.modify:/out/old")
		member   = e.bearer("bob", "openid", "/cms")
		producer = e.bearer("p", "openid", "/cms/production")
	)
	for _, c := range []struct {
		user    davUser
		request string
		status  int
		change  string
	}{
		// Who the user is.
		{nobody, "GET /cms/store/run1", 401, ""},
		{nobody, "PUT /cms/out/new", 401, ""},
		{nobody, "GET /cms/store/run1, X-Client-DN: " + dn, 401, ""},
		{nobody, "GET /cms/store/run1, X-User-Token: " + reader.token, 401, ""},
		{stranger, "GET /cms/store/run1", 400, ""},
		{davUser{&hers, reader.token + "x"}, "GET /cms/store/run1", 401, ""},
		{davUser{&hers, creator.token}, "GET /cms/store/run1", 403, ""},
		{e.bearer(dn, "openid"), "GET /cms/user/alice/f", 403, ""},
		{e.bearer("g", "openid", "members"), "GET /cms/store/run1", 401, ""},
		{reader, "GET /cms/store/run1, Host: other.test", 421, ""},
		{reader, "GET /.azbridge", 404, ""},

		// Certificates and groups.
		{alice, "PUT /cms/user/alice/f", 204, "+user/alice/f=sent -user/alice/f=hers"},
		{alice, "DELETE /cms/user/alice/f", 204, "-user/alice/f=hers"},
		{alice, "GET /cms/user/ALICE/f", 403, ""},
		{alice, "PUT /cms/user/alice;x/f", 403, ""},
		{alice, "COPY /cms/store/run1, Destination: https://localhost:1/cms/user/alice/g", 204, "+user/alice/g=run"},
		{alice, "COPY /cms/user/alice/f, Destination: /cms/store/run1", 403, ""},
		{alice, "MOVE /cms/store/run1" + keep + "/cms/user/alice/g", 403, ""},
		{alice, "MOVE /cms/user/alice/f, Destination: /cms/user/alice/g", 204, "+user/alice/g=hers -user/alice/f=hers"},
		{member, "GET /cms/store/run1", 200, ""},
		{member, "HEAD /cms/store/run1", 200, ""},
		{member, "PUT /cms/store/new", 403, ""},
		{producer, "PUT /cms/store/new", 201, "+store/new=sent"},
		{e.bearer("p", "compute.read", "/cms/production"), "PUT /cms/store/new", 403, ""},

		// Reading and looking.
		{reader, "GET /cms/out/old", 200, ""},
		{reader, "GET /cms/out/", 200, ""},
		{reader, "PROPFIND /cms/out, Depth: 1", 207, ""},
		{reader, "PROPFIND /cms/out/, Depth: infinity", 403, ""},
		{reader, "GET /cms/user/alice/site/", 403, ""},
		{reader, "PUT /cms/out/new", 403, ""},
		{reader, "PUT /cms/out/new, X-Forwarded-Method: GET", 403, ""},
		{modifier, "GET /cms/out/old", 403, ""},
		{creator, "GET /cms/out/old", 403, ""},
		{creator, "HEAD /cms/out/old", 200, ""},
		{e.bearer("s", "storage.stage:/out"), "HEAD /cms/out/old", 200, ""},
		{creator, "OPTIONS /cms/out/", 200, ""},
		{creator, "HEAD /cms/store/run1", 403, ""},
		{creator, "PROPFIND /cms/out/old, Depth: 0", 207, ""},
		{creator, "PROPFIND /cms/out/, Depth: 1", 403, ""},
		{e.bearer("c", "storage.create:/out/old/"), "PROPFIND /cms/out/old/, Depth: 0", 403, ""},

		// Creating is not modifying.
		{creator, "PUT /cms/out/new", 201, "+out/new=sent"},
		{creator, "PUT /cms/out//d/new", 201, "+out/d/ +out/d/new=sent"},
		{creator, "PUT /cms/outer", 403, ""},
		{creator, "PUT /cms/out/old", 403, ""},
		{creator, "PUT /cms/out/old, X-Target: none, If-None-Match: *, Overwrite: F", 403, ""},
		{creator, "PUT /cms//out/%6Fld?new", 403, ""},
		{creator, "PUT /cms/out/%C3%A9%20;%25", 403, ""},
		{creator, "PUT /cms/out/new/../old", 403, ""},
		{creator, "DELETE /cms/out/old", 403, ""},
		{modifier, "PUT /cms/out/new", 201, "+out/new=sent"},
		{modifier, "PUT /cms/out/%C3%A9%20;%25", 204, "+out/é ;%=sent -out/é ;%=odd"},
		{modifier, "DELETE /cms/out/old", 204, "-out/old=old"},
		{narrow, "MKCOL /cms/a/", 201, "+a/"},
		{narrow, "MKCOL /cms/c/", 403, ""},
		{narrow, "PUT /cms/a/b/f", 201, "+a/ +a/b/ +a/b/f=sent"},
		{narrow, "PUT /cms/a", 403, ""},
		{narrow, "PUT /cms/a/b", 403, ""},
		{narrow, "PUT /cms/a/b/", 403, ""},
		{e.bearer("n", "storage.read:/out storage.create:/b/"), "COPY /cms/out/old" + keep + "/cms/b%2F", 403, ""},

		// Renames, and the ways to read or delete by one.
		{mover, "MOVE /cms/out/old" + keep + "/cms/out/new", 204, "+out/new=old -out/old=old"},
		{mover, "MOVE /cms/out/old" + keep + "/cms/out/sub/new", 204, "+out/sub/new=old -out/old=old"},
		{mover, "MOVE /cms/out/old" + keep + "/cms/out/sub/deep", 412, ""},
		{mover, "MOVE /cms/out/old, Destination: /cms/out/sub/deep", 403, ""},
		{mover, "MOVE /cms/out/old, Overwrite: T" + keep + "/cms/out/sub/deep", 403, ""},
		{mover, "MOVE /cms/out/old" + keep + "/cms/store/new", 403, ""},
		{mover, "MOVE /cms/store/run1" + keep + "/cms/out/new", 403, ""},
		{owner, "MOVE /cms/out/old, Destination: /cms/out/sub/deep", 204, "+out/sub/deep=old -out/old=old -out/sub/deep=deep"},
		{creator, "MOVE /cms/out/old" + keep + "/cms/out/new", 403, ""},
		{modifier, "MOVE /cms/out/old" + keep + "/cms/out/new", 403, ""},
		{mixed, "COPY /cms/out/old" + keep + "/cms/out/mine", 403, ""},
		{mixed, "MOVE /cms/out/old" + keep + "/cms/out/mine", 403, ""},
		{mixed, "MOVE /cms/out/old" + keep + "/cms/out/scratch/x", 403, ""},
		{mixed, "MOVE /cms/out/old" + keep + "/cms/home/x", 403, ""},

		// Spellings of a destination.
		{alice, "COPY /cms/store/run1, Destination: /cms/user//%61lice/a%3Fb%2541", 204, "+user/alice/a?b%41=run"},
		{alice, "COPY /cms/store/run1", 403, ""},
		{alice, "COPY /cms/store/run1, Destination: g", 403, ""},
		{alice, "COPY /cms/store/run1, Destination: /cms/user/ALICE/f", 403, ""},
		{alice, "COPY /cms/store/run1, Destination: /cms/user/alice/g, Destination: /cms/out/g", 403, ""},
		{alice, "COPY /cms/store/run1, Destination: /cms/user/alice/%2E%2E/g", 403, ""},
		{alice, "COPY /cms/store/run1, Destination: /cms/user/alice?/g", 403, ""},
		{alice, "COPY /cms/store/run1, Destination: /cms/user/alice#g", 403, ""},
		{alice, "COPY /cms/store/run1, Destination: /cms/user/alice\t", 400, ""},
		{alice, "COPY /cms/store/run1, Destination: https://localhost.test/cms/user/alice/g", 403, ""},
		{alice, "COPY /cms/store/run1, Destination: /cms/user/alice/g, Source: https://far.test/x", 403, ""},
		{alice, "COPY /cms/user/alice/f, Destination: /cms/user/alice//f", 403, ""},

		// The ban, and the ways round it.
		{owner, "GET /cms/store//%65mbargoed/x", 403, ""},
		{alice, "COPY /cms/store/embargoed/x, Destination: /cms/user/alice/x", 403, ""},
		{owner, "MOVE /cms/store/embargoed/x" + keep + "/cms/store/embargoed/y", 403, ""},
		{owner, "MOVE /cms/out/old, Destination: /cms/store/embargoed/x", 403, ""},
		{owner, "DELETE /cms/store/", 403, ""},
		{owner, "DELETE /cms/store", 403, ""},
		{owner, "MOVE /cms/store/, Destination: /cms/free/", 403, ""},
		{owner, "COPY /cms/store/, Destination: /cms/free/", 403, ""},
		{owner, "MOVE /cms/out/old, Destination: /cms/store/", 403, ""},
		{owner, "MOVE /cms/out/old, Destination: /cms/store", 409, ""},
		{alice, "GET /cms/user/alice/link", 403, ""},
		{alice, "COPY /cms/user/alice/link, Destination: /cms/user/alice/g", 403, ""},
		{creator, "PUT /cms/out/linked/run1", 403, ""},
		{modifier, "DELETE /cms/out/linked/run1", 403, ""},
		{creator, "PUT /cms/out/linked/new", 201, "+store/new=sent"}, // a limit that the README states
	} {
		e.expect(c.user, c.request, c.status, c.change)
	}

	finish := e.begin(creator, "PUT /cms/out/late, Expect: 100-continue")
	e.write("data/cms/out/late", "first")
	if status := finish(); status != http.StatusConflict || !e.disk()["out/late=first"] {
		t.Errorf("an upload to a name that was taken meanwhile got %d, and left %v", status, e.disk())
	}

	testenv.Eventually(t, func() error {
		if !strings.Contains(readFile(t, e.path("run/decisions.log")), "/cms/out/late") {
			return fs.ErrNotExist
		}
		return nil
	})
	e.run(e.program, "replay", "run/decisions.log")

	e.write("banned.txt", "subject cms:bob\nsubject /O=Example Grid/CN=Alice\n")
	testenv.Eventually(t, func() error {
		if status := e.begin(member, "GET /cms/store/run1")(); status != http.StatusForbidden {
			return fmt.Errorf("a banned token got %d", status)
		}
		return nil
	})
	e.expect(alice, "DELETE /cms/user/alice/f", 403, "")
}

func TestAWebDAVProxyMustSayWhatIsThere(t *testing.T) {
	s := newSite(t).serve(strings.Replace(davSite, "actions: {GET: read, POST: post, MOVE: move, PUT: put}",
		"webdav: {read: read, create: create, modify: modify, target_header: x-target}", 1))
	for _, headers := range [][]string{nil, {"X-Target: "}, {"X-Target: no"}, {"X-Target: none", "X-Target: file"}} {
		s.forward("PUT", "a.test", "/x", headers...).expect(t, fmt.Sprint(headers), 503, "exactly one x-target")
	}
	s.forward("PUT", "c.test", "/x", "X-Target: none").expect(t, "another host", 403, "not one of this proxy's hosts")
	s.forward("MOVE", "a.test", "/x", "X-Target: file", "Destination: /broken").expect(t, "a failure at the destination", 503, "")
	moved := s.forward("MOVE", "a.test", "/x", "X-Target: file", "Destination: /y", "Overwrite: F")
	looked := s.forward("HEAD", "a.test", "/d", "X-Target: directory")
	records := s.logged()
	if got := fmt.Sprint(records[looked.header.Get("Azbridge-Decision-Id")]); got != "[decision alice https://a.test/d/ read=Permit]" {
		t.Errorf("with no action for stat: %s", got)
	}
	want := []string{"decision alice https://a.test/x read=Permit", "decision alice https://a.test/x modify=Permit", "decision alice https://a.test/y create=Permit"}
	if got := records[moved.header.Get("Azbridge-Decision-Id")]; moved.status != 200 || !slices.Equal(got, want) {
		t.Errorf("got %d %q", moved.status, got)
	}
}
