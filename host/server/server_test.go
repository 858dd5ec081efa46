package server_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const gatedConfig = `version: 1
listen: {address: "127.0.0.1:0", max_in_flight: 1}
admin: {address: "127.0.0.1:0", token: {file: token}}
handlers: {gate: {builtin: gate, limits: {timeout: 2m}}}
chains: {main: {decide: [gate]}}
`

// gated is a server whose only handler permits once the test lets it.
type gated struct {
	*server.Server
	t                *testing.T
	dir              string
	entered, release chan struct{}
}

func startGated(t *testing.T) *gated { return startGatedWith(t, "max_in_flight: 1") }

func startGatedWith(t *testing.T, limit string) *gated {
	g := &gated{t: t, dir: t.TempDir(), entered: make(chan struct{}, 1), release: make(chan struct{})}
	testenv.WriteFiles(t, g.dir, map[string]string{"c.yaml": strings.Replace(gatedConfig, "max_in_flight: 1", limit, 1), "token": "a-long-enough-admin-token\n"})
	var err error
	if g.Server, err = server.Start(t.Context(), server.Options{ConfigPath: filepath.Join(g.dir, "c.yaml"), Builtins: []sdk.Definition{g.definition()}}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = g.Shutdown(context.Background()) })
	return g
}

func (g *gated) definition() sdk.Definition {
	return sdk.Definition{
		Manifest: sdk.Manifest{Name: "gate", Version: "7", Kinds: []sdk.Kind{sdk.Decide}},
		Open: func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) {
			return sdk.HandlerFunc(func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
				g.entered <- struct{}{}
				<-g.release
				return sdk.All(req, sdk.Permit, "open"), nil
			}), nil
		},
	}
}

// send returns "STATUS BODY", or the error.
func send(method string, addr net.Addr, path, token, body string) string {
	req, _ := http.NewRequest(method, "http://"+addr.String()+path, strings.NewReader(body))
	req.Close = true
	req.Header.Set("Content-Type", "application/json")
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return err.Error()
	}
	defer resp.Body.Close()
	reply, _ := io.ReadAll(resp.Body)
	return fmt.Sprint(resp.StatusCode, " ", strings.TrimSpace(string(reply)))
}

const question = `{"subject":{"type":"u","id":"a"},"resource":{"type":"r","id":"r"},"action":{"name":"a"}}`

func (g *gated) evaluate() string {
	return send("POST", g.Addr(), "/access/v1/evaluation", "", question)
}

func (g *gated) admin(method, path string) string {
	return send(method, g.AdminAddr(), path, "a-long-enough-admin-token", "")
}

func (g *gated) want(got string, parts ...string) {
	g.t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			g.t.Errorf("got %s\nwant %s", got, part)
		}
	}
}

func TestAReplyThatIsSentInPiecesArrivesWhole(t *testing.T) {
	const items = 1000
	g := startGated(t)
	g.entered = make(chan struct{}, items)
	close(g.release)
	batch := strings.TrimSuffix(question, "}") + `,"evaluations":[{}` + strings.Repeat(",{}", items-1) + "]}"
	got := send("POST", g.Addr(), "/access/v1/evaluations", "", batch)
	if n := strings.Count(got, `{"decision":true}`); n != items || !strings.HasSuffix(got, "]}") {
		t.Errorf("got %d decisions in %.100s...", n, got)
	}
}

func TestSheddingAndShutdownLetTheRequestInFlightFinish(t *testing.T) {
	g := startGated(t)
	answer, stopped := make(chan string), make(chan error)
	go func() { answer <- g.evaluate() }()
	<-g.entered
	g.want(g.connect().ask(post("/access/v1/evaluation", question)), "503 ", "X-Request-Id:[r1]")
	g.want(send("POST", g.Addr(), "/saml", "", "<x/>"), "Fault", "capacity")
	g.want(g.admin("GET", "/metrics"), `azbridge_requests_refused_total{cause="overloaded"} 2`)
	g.want(g.admin("GET", "/readyz"), "200 ok")

	go func() { stopped <- g.Shutdown(context.Background()) }()
	testenv.Eventually(t, func() error {
		if got := g.admin("GET", "/readyz"); got != "503 shutting down" {
			return errors.New(got)
		}
		return nil
	})
	g.want(g.admin("GET", "/healthz"), "200 ok")
	close(g.release)
	g.want(<-answer, `200 {"decision":true}`)
	if err := <-stopped; err != nil {
		t.Error(err)
	}
	g.want(g.evaluate(), "refused")
}

func TestDrainKeepsAnsweringAndOnlyItWaits(t *testing.T) {
	g := startGatedWith(t, "drain: 1h")
	close(g.release)
	kept := g.connect()
	if got := kept.ask(anyPage); !strings.HasPrefix(got, "404 ") {
		t.Fatal(got)
	}
	ctx, cancel := context.WithCancel(t.Context())
	drained := make(chan struct{})
	go func() { g.Drain(ctx); close(drained) }()
	testenv.Eventually(t, func() error {
		if got := g.admin("GET", "/readyz"); got != "503 shutting down" {
			return errors.New(got)
		}
		return nil
	})
	for _, c := range []client{kept, g.connect()} {
		g.want(c.ask(post("/access/v1/evaluation", question)), "200 ", `{"decision":true}`)
		<-g.entered
		if !c.closed() {
			t.Fatal("the connection outlived its reply") // the next has timed out meanwhile, and would never enter
		}
	}
	g.want(g.admin("POST", "/reload"), "200 ", `"generation": 2`)
	g.want(g.admin("GET", "/readyz"), "503 ")
	g.want(g.admin("GET", "/healthz"), "200 ok")
	select {
	case <-drained:
		t.Error("Drain did not wait")
	default:
	}
	cancel()
	<-drained
	if err := g.Shutdown(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestAdminRoutes(t *testing.T) {
	g := startGated(t)
	g.want(send("GET", g.AdminAddr(), "/healthz", "", ""), "200 ok")
	g.want(send("GET", g.AdminAddr(), "/status", "", ""), "401 ")
	g.want(send("POST", g.AdminAddr(), "/reload", "wrong", ""), "401 ")
	g.want(send("POST", g.Addr(), "/reload", "", ""), "404 ")
	g.want(g.admin("POST", "/reload"), "200 ", `"ok": true`)

	for change, cause := range map[[2]string]string{
		{"decide:", "decid:"}:                              `c.yaml:5: chains.main: unknown key \"decid\"`,
		{`"127.0.0.1:0", max_in`, `"127.0.0.1:1", max_in`}: "c.yaml:2: listen.address: changing this needs a restart",
	} {
		testenv.WriteFiles(t, g.dir, map[string]string{"c.yaml": strings.Replace(gatedConfig, change[0], change[1], 1)})
		g.want(g.admin("POST", "/reload"), "422 ", cause)
		g.want(g.admin("GET", "/status"), cause)
	}
	var status host.Status
	if err := json.Unmarshal([]byte(strings.TrimPrefix(g.admin("GET", "/status"), "200 ")), &status); err != nil {
		t.Fatal(err)
	}
	if h := status.Handlers[0]; status.Generation != 2 || status.LastReload.OK || h.Mode != "builtin" || h.Version != "7" || !h.Healthy {
		t.Errorf("status %+v", status)
	}
}

func TestSlowClientsAreDropped(t *testing.T) {
	t.Parallel()
	g := startGated(t)
	var conns []net.Conn
	for _, start := range []string{"POST /saml HTTP/1.1\r\nHo", "POST /saml HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n<a>"} {
		conn, err := net.Dial("tcp", g.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		_, _ = io.WriteString(conn, start)
		_ = conn.SetDeadline(time.Now().Add(90 * time.Second))
		conns = append(conns, conn)
	}
	for i, conn := range conns {
		reply, err := io.ReadAll(conn)
		if err != nil || i == 1 && !strings.Contains(string(reply), "Fault") {
			t.Errorf("client %d got %q, %v", i, reply, err)
		}
	}
}

func TestATakenPortNamesItsKey(t *testing.T) {
	g := startGated(t)
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"c.yaml": "version: 1\nlisten: {address: '" + g.Addr().String() + "'}\nhandlers: {h: {builtin: h}}\nchains: {m: {decide: [h]}}"})
	h := sdk.Definition{
		Manifest: sdk.Manifest{Name: "h", Version: "1", Kinds: []sdk.Kind{sdk.Decide}},
		Open:     func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return sdk.HandlerFunc(nil), nil },
	}
	_, err := server.Start(t.Context(), server.Options{ConfigPath: filepath.Join(dir, "c.yaml"), Builtins: []sdk.Definition{h}})
	g.want(fmt.Sprint(err), "c.yaml:2: listen.address: ", "in use")
}
