package desk_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/azbridge/azbridge/handlers/accounts"
	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/cedar"
	"github.com/azbridge/azbridge/handlers/ldapgroups"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const (
	proxyToken = "the-token-of-the-proxy"
	byProxy    = "proxy: {token: {file: token}, subject_header: X-User}"

	gpu, cpu                      = "application:Jobs/scope:gpu/", "application:Jobs/scope:cpu/"
	operator, nightShift, physics = gpu + "role:Operator", gpu + "group:Night shift", "application:Jobs/group:Physicists"

	hanaSID, aliceSID, bobSID, carolSID, daveSID = "S-1-9-1-1001", "S-1-9-1-1003", "S-1-9-1-1004", "S-1-9-1-1005", "S-1-9-1-1006"
)

// site is examples/desk, with a proxy in place of the insecure editor.
type site struct {
	t       *testing.T
	dir     string
	url     string
	server  *server.Server
	client  *http.Client
	log     lockedBuffer
	objects int
	more    []sdk.Definition
}

type lockedBuffer struct {
	sync.Mutex
	bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.Buffer.Write(p)
}

func (b *lockedBuffer) String() string {
	b.Lock()
	defer b.Unlock()
	return b.Buffer.String()
}

func newSite(t *testing.T) *site {
	s := &site{t: t, dir: t.TempDir(), client: &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}}
	if err := os.CopyFS(s.dir, os.DirFS(testenv.Root(t, "examples/desk"))); err != nil {
		t.Fatal(err)
	}
	s.write("token", proxyToken)
	s.configure("azbridge.yaml")
	return s
}

// configure starts from one of the example's configs.
func (s *site) configure(name string) {
	s.write("azbridge.yaml", s.read(name))
	s.edit("azbridge.yaml", ":8080", ":0", ":8082", ":0", "insecure_editor: hana", byProxy, "files: {", "limits: {timeout: 60s}, files: {")
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) read(name string) string {
	s.t.Helper()
	data, err := os.ReadFile(s.path(name))
	if err != nil {
		s.t.Fatal(err)
	}
	return string(data)
}

func (s *site) write(name, content string) {
	testenv.WriteFiles(s.t, s.dir, map[string]string{name: content})
}

// edit replaces texts, which are old and new in turn.
func (s *site) edit(name string, texts ...string) {
	s.t.Helper()
	content := s.read(name)
	for i := 0; i < len(texts); i += 2 {
		if !strings.Contains(content, texts[i]) {
			s.t.Fatalf("%s lacks %q", name, texts[i])
		}
		content = strings.ReplaceAll(content, texts[i], texts[i+1])
	}
	s.write(name, content)
}

func sum(content string) string { return journal.Sum([]byte(content)) }

func guid(n int) string { return fmt.Sprintf("de5c0000-0000-4000-8000-%012d", n) }

// element writes an object of a store. It is given a GUID unless n is one.
func (s *site) element(kind, name string, n int, children ...string) string {
	if s.objects++; n == 0 {
		n = 1000 + s.objects
	}
	basic := map[string]string{"ApplicationGroup": ` GroupType="Basic"`}[kind]
	return fmt.Sprintf("<Az%s Guid=%q Name=\"%s\"%s>%s</Az%[1]s>\n", kind, guid(n), name, basic, strings.Join(children, ""))
}

func memberOf(sid string) string { return "<Member>" + sid + "</Member>" }
func includes(n int) string      { return "<AppMemberLink>" + guid(n) + "</AppMemberLink>" }
func excludes(n int) string      { return "<AppNonMemberLink>" + guid(n) + "</AppNonMemberLink>" }
func grants(n int) string        { return "<OperationLink>" + guid(n) + "</OperationLink>" }

// addToJobs puts elements into the example's application.
func (s *site) addToJobs(elements ...string) {
	s.write("store.xml", strings.Replace(s.read("store.xml"), "</AzApplication>", strings.Join(elements, "")+"</AzApplication>", 1))
}

func (s *site) permit(editor, actions, condition string) {
	s.write("editors.cedar", s.read("editors.cedar")+fmt.Sprintf("permit (principal == User::%q, action in [Action::\"%s\"], resource) when { %s };\n",
		editor, strings.ReplaceAll(actions, " ", `", Action::"`), condition))
}

func (s *site) options() server.Options {
	return server.Options{
		ConfigPath: s.path("azbridge.yaml"), Log: slog.New(slog.NewTextHandler(&s.log, nil)),
		Builtins: append([]sdk.Definition{subjectmap.Definition(), azman.Definition(), cedar.Definition(), ldapgroups.Definition(), accounts.Definition()}, s.more...),
	}
}

func (s *site) start() *site {
	s.t.Helper()
	running, err := server.Start(s.t.Context(), s.options())
	if err != nil {
		s.t.Fatal(err)
	}
	s.server, s.url = running, "http://"+running.DeskAddr().String()
	s.t.Cleanup(func() {
		s.client.CloseIdleConnections()
		if err := running.Shutdown(context.Background()); err != nil {
			s.t.Error(err)
		}
	})
	return s
}

func (s *site) reload() {
	s.t.Helper()
	if err := s.server.Reload(s.t.Context()); err != nil {
		s.t.Fatal(err)
	}
}

type reply struct {
	t      *testing.T
	about  string
	status int
	header http.Header
	body   string
}

// send makes a request to an address, or to a path of the desk. A header is "Name: value". A failure has the status 0.
func (s *site) send(method, target, body string, headers ...string) reply {
	got := reply{t: s.t, about: method + " " + target + " " + body}
	if strings.HasPrefix(target, "/") {
		target = s.url + target
	}
	request, _ := http.NewRequestWithContext(s.t.Context(), method, target, strings.NewReader(body))
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Add(name, value)
	}
	request.Host = request.Header.Get("Host")
	response, err := s.client.Do(request)
	if err != nil {
		got.body = err.Error()
		return got
	}
	defer response.Body.Close()
	data, _ := io.ReadAll(response.Body)
	got.status, got.header, got.body = response.StatusCode, response.Header, string(data)
	if compact := new(bytes.Buffer); json.Compact(compact, data) == nil {
		got.body = compact.String()
	}
	return got
}

// is checks the status, and that the body has each part. One that begins with "!" must be absent.
func (r reply) is(status int, parts ...string) reply {
	r.t.Helper()
	if r.status != status {
		r.t.Errorf("%.300s: got %d, want %d: %.1500s", r.about, r.status, status, r.body)
		return r
	}
	for _, part := range parts {
		if text, absent := strings.CutPrefix(part, "!"); strings.Contains(r.body, text) == absent {
			r.t.Errorf("%.300s: want %q in %.3000s", r.about, part, r.body)
		}
	}
	return r
}

func (r reply) hash() string {
	var said struct{ SHA256 string }
	_ = json.Unmarshal([]byte(r.body), &said)
	return said.SHA256
}

// user is an editor behind the proxy.
type user struct {
	*site
	headers []string
}

func (s *site) as(name string, headers ...string) user {
	return user{s, append(headers, "Authorization: Bearer "+proxyToken, "X-User: "+name)}
}

func (u user) get(target string) reply { return u.send("GET", target, "", u.headers...) }

func (u user) post(target, kind, body string, headers ...string) reply {
	return u.send("POST", target, body, append(append(headers, "Content-Type: application/"+kind), u.headers...)...)
}

// change is a request's members.
type change map[string]string

func adding(member, part string) change {
	return change{"handler": "rbac", "part": part, "action": "add", "member": member, "reason": "ticket 7"}
}

func removing(member, part string) change { return adding(member, part).with("action", "remove") }

func (c change) with(name, value string) change {
	next := maps.Clone(c)
	next[name] = value
	return next
}

func (c change) outside() change { return c.with("list", "non-members") }

func (c change) json() string {
	data, _ := json.Marshal(c)
	return string(data)
}

func (c change) form() string {
	values := url.Values{}
	for name, value := range c {
		values.Set(name, value)
	}
	return values.Encode()
}

func (u user) preview(c change) reply { return u.post("/api/v1/preview", "json", c.json()) }

// current gives a change the file's hash.
func (s *site) current(c change) change { return c.with("sha256", sum(s.read("store.xml"))) }

func (u user) confirm(c change) reply { return u.post("/api/v1/changes", "json", u.current(c).json()) }

func (u user) submit(c change) reply {
	return u.post("/change", "x-www-form-urlencoded", u.current(c).form(), "Origin: "+u.url)
}

// isRefused checks all four ways in, and that the file stays as it is.
func (u user) isRefused(c change, status int, parts ...string) {
	u.t.Helper()
	before := u.read("store.xml")
	for _, got := range []reply{u.preview(c), u.confirm(c), u.get("/change?" + c.form()), u.submit(c)} {
		got.is(status, parts...)
	}
	if u.read("store.xml") != before {
		u.t.Fatalf("%v was made", c)
	}
}

func partAt(id string) string { return "part?handler=rbac&part=" + url.QueryEscape(id) }
