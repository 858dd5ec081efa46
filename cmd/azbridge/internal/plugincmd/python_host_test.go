//go:build unix

package plugincmd

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"

	"github.com/azbridge/azbridge/internal/database"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/name/resource"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/abi"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/internal/plugin/contract"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/internal/plugin/stream"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/dn"
)

// pythonProbe is sdk/python/tests/probe.py, packed and open in the real host.
type pythonProbe struct {
	path     string
	def      sdk.Definition
	host     *broker.Broker
	handler  plugin.Handler
	log      plugintest.Log
	fetches  atomic.Int32
	deadline atomic.Pointer[time.Time] // of the last search
}

func openPythonProbe(t *testing.T) *pythonProbe {
	t.Helper()
	dir := newPython(t, "decide", map[string]string{"handler.py": string(contentOf(t, testenv.Root(t, "sdk", "python", "tests", "probe.py"))), "empty.db": ""})
	shell(t, dir, `make build PYTHON="$PY"`, "PY="+needPython(t))
	p := &pythonProbe{path: filepath.Join(dir, "bin", "time.pyz")}
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.fetches.Add(1)
		body, _ := io.ReadAll(r.Body)
		switch w.Header().Set("X-Kind", "none"); r.URL.Path {
		case "/echo":
			fmt.Fprintf(w, `["%s %s %s"]`, r.Method, r.Header.Get("X-Key"), body)
		case "/cut":
			panic(http.ErrAbortHandler)
		default:
			http.NotFound(w, r)
		}
	}))
	t.Cleanup(web.Close)
	people, err := directory.FromLDIF("people", []byte("dn: dc=x\nobjectClass: domain\ndc: x\n\ndn: uid=alice,dc=x\nobjectClass: person\nuid: alice\nmail:: /0A=\n"))
	if err != nil {
		t.Fatal(err)
	}
	search := func(ctx context.Context, s sdk.Search) ([]sdk.Entry, error) {
		due, _ := ctx.Deadline()
		p.deadline.Store(&due)
		switch s.Filter {
		case "(uid=down)":
			return nil, errors.New("the directory is down")
		case "(uid=stalled)":
			<-ctx.Done()
			return nil, ctx.Err()
		}
		return people.Search(ctx, s)
	}
	db, err := database.Open(database.Options{Dialect: sdk.SQLite, Address: filepath.Join(dir, "empty.db")})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(db.Close)
	p.host, err = broker.New(broker.Options{
		Files:       map[string]sdk.File{"list": {Name: "l.txt", Data: []byte("\ufeffa\r\n\r\nb")}, "large": {Data: make([]byte, 5<<20)}},
		Secrets:     map[string]string{"key": "s\xffcret"},
		Directories: []broker.Directory{{Name: "corp", Suffix: "dc=x", Search: search}},
		Databases:   []broker.Database{{Name: "db", Dialect: sdk.SQLite, Query: db.Query}},
		HTTP:        []broker.Origin{{URL: web.URL}},
		ExactPaths:  []string{"SE.test"},
		Log:         p.log.Logger(),
	})
	if err != nil {
		t.Fatal(err)
	}
	p.def = plugintest.Load(t, contentOf(t, p.path), plugin.Options{Name: "probe", Log: p.log.Logger()})
	handler, err := p.def.Open(t.Context(), fmt.Appendf(nil, `{"url": %q}`, web.URL), p.host)
	if err != nil {
		t.Fatal(err)
	}
	if p.handler = handler.(plugin.Handler); !p.handler.KnowsExactPaths() {
		t.Error("it asked for exact_paths, and the host was not told")
	}
	t.Cleanup(func() {
		if restarts, down := p.handler.Health(); restarts > 0 || down != nil {
			t.Errorf("it was restarted %d times (%v):\n%s", restarts, down, &p.log)
		}
		if err := p.handler.Close(); err != nil {
			t.Error(err)
		}
	})
	return p
}

// ask gives an error as a Failed verdict for each action.
func (p *pythonProbe) ask(ctx context.Context, subject string, actions ...string) []sdk.Verdict {
	zone, _ := time.LoadLocation("America/New_York")
	req := &sdk.Request{
		Subject: dn.Subject(subject, "f"), Caller: sdk.Caller{Name: "edge"}, Time: time.Date(2026, 1, 5, 12, 0, 0, 1000, zone),
		Attributes: sdk.Attributes{sdk.AttrGroups: {"a", "\xff"}, sdk.AttrUnknown: {"token"}, sdk.AttrAccountName: {"al"}},
		Params: sdk.Params{
			"n": sdk.Int(math.MinInt64), "s": sdk.String(""), "t": sdk.WallTime(time.Date(1601, 2, 3, 4, 5, 0, 0, zone)),
			"l": sdk.List(sdk.Value{}, sdk.Bool(false), sdk.Float(1.5), sdk.List()),
		},
	}
	req.Resource, _ = resource.Reader{}.Parse("http://Host.test/A/b")
	for _, action := range actions {
		req.Actions = append(req.Actions, sdk.Action{Name: action})
	}
	result, err := contract.Ask(ctx, &p.def.Manifest, sdk.Decide, p.handler, req)
	if err != nil {
		result = sdk.All(req, sdk.Failed, "error: "+err.Error())
	}
	return result.Verdicts
}

func (p *pythonProbe) waitForLog(t *testing.T, want string, times int) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if strings.Count(p.log.String(), want) < times {
			return fmt.Errorf("the log lacks %q:\n%s", want, &p.log)
		}
		return nil
	})
}

func TestPythonInTheRealHost(t *testing.T) {
	t.Parallel()
	p := openPythonProbe(t)

	t.Run("inputs and services", func(t *testing.T) {
		for _, c := range [][3]string{
			{"name", "a\xff\xc3 Zoë\x00", "a\xff\xc3 Zoë\x00"},
			{"subject", "/O=G/CN=A", "Subject(name='/O=G/CN=A', canonical='cn=a,o=g', format='f', is_dn=True, anonymous=False)"},
			{"resource", "", "Resource(name='http://Host.test/A/b', canonical='https://host.test/a/b', host='host.test', path=('a', 'b'))"},
			{"params", "", `['l=(None, False, 1.5, ())', 'n=-9223372036854775808', "s=''", 't=datetime.datetime(1601, 2, 3, 4, 5)']`},
			{"time", "", "2026-01-05T12:00:00.000001-05:00 2026-07-04T12:00:00.000001-04:00"},
			{"groups", "", `('a', '\udcff')`},
			{"file", "", "([('l.txt:1', 'a'), ('l.txt:3', 'b')], 5242880)"},
			{"secret", "key", "s\xffcret"},
			{"canonical", "/O=G/E=A@b", "emailaddress=a@b,o=g"},
			{"url", "davs://se.test/A;b", "(('se.test',), 'https://se.test/A%3Bb')"},
			{"url", "davs://web.test/A", "(('se.test',), 'https://web.test/a')"},
			{"ldap", "alice", `[('uid=alice,dc=x', ('\udcff@',), ())]`},
			{"ldap", "*", "[]"},
			{"ldap", "x)(uid=\xff", "[]"},
			{"ldap base", "", "no such entry"},
			{"http", "/echo", "['POST k hi']"},
			{"http 404", "/absent", "('none',)"},
			{"sql", "SELECT @n, @s, NULL, 1.5", "[(-9223372036854775808, '', None, 1.5)]"},
			{"path", "", "(1, 1, False)"},
			{"log", "al", "None"},
			{"print", "", "None"},
		} {
			if got := p.ask(t.Context(), c[1], c[0])[0]; got.Effect != sdk.Permit || got.Reason != c[2] {
				t.Errorf("%s: got %v %q, want %q", c[0], got.Effect, got.Reason, c[2])
			}
		}
		for _, line := range []string{"level=WARN msg=noted who=al count=3", "printed while importing", "written while importing", `stream=stdout line="printed while handling"`} {
			p.waitForLog(t, line, 1)
		}
	})

	t.Run("failures", func(t *testing.T) {
		for _, c := range [][3]string{
			{"none", "", "returned None"}, {"true", "", "type bool"}, {"three", "", "type int"}, {"effect", "", "type Effect"}, {"list", "", "type list"},
			{"forged", "", "returned 3"}, {"raise", "", "ZeroDivisionError"}, {"exit", "", "SystemExit"}, {"interrupt", "", "KeyboardInterrupt"},
			{"truth", "", "neither true nor false"}, {"surrogate", "", "UnicodeEncodeError"},
			{"caller", "", `inputs must list "caller"`}, {"account", "", "reads must list"}, {"claim", "", "not known in full"},
			{"late file", "", "only while it opens"}, {"old host", "key", "a call that has ended"}, {"secret", "other", "not configured"},
			{"ldap", "down", "the directory is down"}, {"ldap unasked", "", "did not ask"}, {"ldap other", "", "not granted"},
			{"http", "/absent", "status 404"}, {"http", "/cut", "EOF"}, {"http other", "", "not granted"}, {"sql", "SELECT x FROM absent", "absent"},
		} {
			if got := p.ask(t.Context(), c[1], c[0])[0]; got.Effect != sdk.Failed || !strings.Contains(got.Reason, c[2]) {
				t.Errorf("%s: got %v %q, want Failed with %q", c[0], got.Effect, got.Reason, c[2])
			}
		}
		p.waitForLog(t, "1 // 0", 1)
		if got := p.ask(t.Context(), "down", "ldap")[0]; !strings.HasPrefix(got.Reason, "error: ") {
			t.Errorf("an outage gave %q, which the handler's health would not show", got.Reason)
		}
		if _, err := p.handler.Edit(t.Context(), sdk.Edit{}); err == nil || !strings.Contains(err.Error(), "does not have the method") {
			t.Errorf("an unknown method gave %v", err)
		}
		_, err := p.def.Open(t.Context(), sdk.Config(`{"ports": [1, "2"]}`), p.host)
		if blamed, ok := errors.AsType[*sdk.ConfigError](err); !ok || !slices.Equal(blamed.Path, []string{"ports", "1"}) {
			t.Errorf("a mistyped setting gave %v", err)
		}
	})

	t.Run("each action has its own verdict", func(t *testing.T) {
		before := p.fetches.Load()
		var got []string
		for _, v := range p.ask(t.Context(), "/echo", "time", "deny", "missing", "abstain", "raise", "http", "http") {
			got = append(got, fmt.Sprint(v.Effect, " ", v.RestsOn, v.Message))
		}
		want := []string{"Permit 5", "Deny 4ask the desk", "Failed 6", "Abstain 4", "Failed 4", "Permit 4", "Permit 4"}
		if fetches := p.fetches.Load() - before; !slices.Equal(got, want) || fetches != 1 {
			t.Errorf("got %q with %d requests, want %q with 1", got, fetches, want)
		}
	})

	t.Run("the deadline is passed on", func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
		defer cancel()
		// Left to itself, the host would allow a minute.
		if got := p.ask(ctx, "alice", "ldap")[0]; got.Effect != sdk.Permit || time.Until(*p.deadline.Load()) > 30*time.Second {
			t.Errorf("got %v, with the deadline %v", got, p.deadline.Load())
		}
		short, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		defer cancel()
		if got := p.ask(short, "stalled", "ldap")[0]; got.Effect != sdk.Failed {
			t.Errorf("got %v from a stalled directory", got)
		}
	})

	t.Run("slow calls block no other", func(t *testing.T) {
		const held = 100
		var group sync.WaitGroup
		for i := range held {
			group.Go(func() {
				if got := p.ask(t.Context(), fmt.Sprint(i), "hold", "name"); got[0].Reason != "True" || got[1].Reason != fmt.Sprint(i) {
					t.Errorf("call %d got %v", i, got)
				}
			})
		}
		p.waitForLog(t, "msg=holding", held)
		p.ask(t.Context(), "", "release")
		group.Wait()
	})

	t.Run("it serves only its host, and exits when its stream ends", func(t *testing.T) {
		dir, err := os.MkdirTemp("/tmp", "azb") // the test's own has too long a path for a socket
		if err != nil {
			t.Fatal(err)
		}
		defer os.RemoveAll(dir)
		cmd := exec.Command(p.path)
		cmd.Env = []string{"PLUGIN_UNIX_SOCKET_DIR=" + dir}
		client := goplugin.NewClient(&goplugin.ClientConfig{
			Cmd: cmd, HandshakeConfig: stream.Handshake(), Plugins: stream.Plugins(nil), AutoMTLS: true, SkipHostEnv: true,
			AllowedProtocols: []goplugin.Protocol{goplugin.ProtocolGRPC}, Logger: hclog.NewNullLogger(),
		})
		defer client.Kill()
		conn, err := client.Client()
		if err != nil {
			t.Fatal(err)
		}
		// A server that accepts a client speaks first.
		stranger, err := tls.Dial("unix", client.ReattachConfig().Addr.String(), &tls.Config{InsecureSkipVerify: true, NextProtos: []string{"h2"}})
		if err == nil {
			_, err = stranger.Read(make([]byte, 1))
			_ = stranger.Close()
		}
		if err == nil || strings.HasPrefix(err.Error(), "dial") {
			t.Errorf("a client with no certificate got %v", err)
		}
		ctx, end := context.WithCancel(t.Context())
		defer end()
		s, err := stream.Open(ctx, conn.(*goplugin.GRPCClient).Conn, 1<<20)
		if err != nil {
			t.Fatal(err)
		}
		var reply abi.Batch
		if err := errors.Join(s.SendMsg(&abi.Batch{Frames: []*abi.Frame{{Id: 7, Body: []byte{0xff}}}}), s.RecvMsg(&reply)); err != nil || reply.Frames[0].Id != 7 {
			t.Fatalf("a malformed call got %v, %v", reply.Frames, err)
		}
		end()
		testenv.Eventually(t, func() error {
			if !client.Exited() {
				return errors.New("it still runs")
			}
			return nil
		})
	})
}
