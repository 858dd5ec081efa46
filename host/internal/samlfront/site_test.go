package samlfront

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/internal/callers"
	"github.com/azbridge/azbridge/host/internal/front"
	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/host/internal/telemetry"
	"github.com/azbridge/azbridge/internal/protocol/saml"
	"github.com/azbridge/azbridge/internal/protocol/xmlsig"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// echo denies the action "deny", fails on "fail" and permits the rest. Its reason
// shows what reached it.
var echo = sdk.Definition{
	Manifest: sdk.Manifest{Name: "echo", Version: "1", Kinds: []sdk.Kind{sdk.Decide}},
	Open: func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) {
		return sdk.HandlerFunc(func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
			result := sdk.All(req, sdk.Permit, fmt.Sprintf("caller=%s subject=%s anonymous=%v params=%v actions=%v",
				req.Caller.Name, req.Subject.Name, req.Subject.Anonymous, req.Params, req.Actions))
			for i, action := range req.Actions {
				switch action.Name {
				case "deny":
					result.Verdicts[i].Effect = sdk.Deny
				case "fail":
					result.Verdicts[i].Effect = sdk.Failed
				}
			}
			return result, nil
		}), nil
	},
}

const baseConfig = `
version: 1
handlers: {echo: {builtin: echo, limits: {timeout: 60s}}}
chains: {main: {decide: [echo]}}
`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// open returns the endpoint of a real host, whose clock the test may set.
func open(t testing.TB, settings string, files map[string]string) *Endpoint {
	t.Helper()
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, files)
	testenv.WriteFiles(t, dir, map[string]string{"azbridge.yaml": baseConfig + settings})
	log := slog.New(slog.DiscardHandler)
	var endpoint *Endpoint
	h, err := host.Open(t.Context(), host.Options{
		ConfigPath: filepath.Join(dir, "azbridge.yaml"), Builtins: []sdk.Definition{echo},
		Prepare: func(g *host.Generation) (host.Front, error) {
			env := &front.Env{Config: g.Config(), Gen: g, Log: log, Self: []string{"self"}, Memory: new(front.Memory)}
			var faults [3]error
			env.Callers, faults[0] = callers.New(env.Config, new(callers.Limits))
			env.Judge, faults[1] = judge.New(&judge.Shared{Log: log, Telemetry: telemetry.New(log)}, g)
			endpoint, faults[2] = New(env, new(xmlsig.Replays))
			return env.Judge, errors.Join(faults[:]...)
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { h.Close() })
	return endpoint
}

const ownURL = "http://pdp.example.test/saml"

func request(body []byte) *http.Request {
	r := httptest.NewRequest(http.MethodPost, ownURL, bytes.NewReader(body))
	r.RemoteAddr = "127.0.0.1:1"
	return r
}

// serve makes a request, and checks the demands that clients make of every reply.
func serve(t testing.TB, e *Endpoint, r *http.Request) *httptest.ResponseRecorder {
	t.Helper()
	w := httptest.NewRecorder()
	e.ServeHTTP(w, r)
	reply := w.Body.String()
	if w.Header().Get("Content-Type") != "text/xml" || !strings.Contains(w.Header().Get("Cache-Control"), "no-store") {
		t.Errorf("headers: %v", w.Header())
	}
	if strings.ContainsFunc(reply, func(r rune) bool { return r > '~' || r == '\r' }) {
		t.Errorf("not plain ASCII: %s", reply)
	}
	for _, m := range regexp.MustCompile(`(?:IssueInstant|NotBefore|NotOnOrAfter)="([^"]*)"`).FindAllStringSubmatch(reply, -1) {
		if at, err := time.Parse("2006-01-02T15:04:05Z", m[1]); err != nil || at.Nanosecond() != 0 {
			t.Errorf("the time %s", m[0])
		}
	}
	return w
}

// ask sends a query, and returns the reply and what a client with no tolerance for
// skew makes of it.
func ask(t testing.TB, e *Endpoint, body []byte) (reply []byte, outcome string) {
	t.Helper()
	w := serve(t, e, request(body))
	var q saml.Query
	_ = saml.ReadQuery(body, &q) // it fills what a reply must match
	got, err := saml.ReadReply(w.Body.Bytes(), &q, e.now(), 0)
	if err != nil {
		return w.Body.Bytes(), fmt.Sprint(w.Code, " ", err)
	}
	return w.Body.Bytes(), fmt.Sprint(w.Code, " ", got.Rulings)
}

func expect(t testing.TB, e *Endpoint, body []byte, want string) (reply []byte) {
	t.Helper()
	reply, got := ask(t, e, body)
	if !regexp.MustCompile(want).MatchString(got) {
		t.Errorf("got %s\nwant %s", got, want)
	}
	return reply
}

func query(v saml.Version, changes ...func(*saml.Query)) []byte {
	q := saml.Query{
		Version: v, Subject: saml.Subject{Name: "CN=Alice", Format: saml.FormatDN},
		Resource: "https://node.example.test/a", Actions: []sdk.Action{{Name: "read", Namespace: "urn:a"}},
	}
	for _, change := range changes {
		change(&q)
	}
	return must(saml.AppendQuery(nil, &q, time.Now()))
}
