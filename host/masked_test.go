package host_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"strings"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

const pin = "4711 zebra"

// teller repeats a parameter and a claim in the way that its action names.
var teller = sdk.Definition{
	Manifest: sdk.Manifest{Name: "teller", Version: "1", Kinds: []sdk.Kind{sdk.Decide}, Reads: []sdk.Read{{Name: "token.*", Optional: true}}},
	Open: func(_ context.Context, _ sdk.Config, h sdk.Host) (sdk.Handler, error) {
		return sdk.HandlerFunc(func(ctx context.Context, req *sdk.Request) (res sdk.Result, err error) {
			value := req.Params["pin"].String()
			switch req.Actions[0].Name {
			case "error":
				err = fmt.Errorf("told %q in %s", value, req.Params["room"])
			case "url":
				err = errors.New("told ?pin=" + url.QueryEscape(value))
			case "claim":
				err = fmt.Errorf("told %s", req.Attributes["token.email"])
			case "panic":
				panic("told " + value)
			case "log":
				h.Log().With("a", value).Warn("told "+value, slog.Group("g", "b", []byte(value)), "c", errors.New(value), value, 1)
			case "search":
				_, err = h.Search(ctx, sdk.Search{Directory: "d", Base: "dc=x", Filter: "(pin=" + value + ")"})
			}
			return sdk.All(req, sdk.Permit, ""), err
		}), nil
	},
}

// busyDirectory fails every search, with words that repeat the pin.
func busyDirectory(t *testing.T) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			if request, err := ber.ReadPacket(conn); err == nil {
				done := ber.Encode(ber.ClassApplication, ber.TypeConstructed, ldap.ApplicationSearchResultDone, nil, "")
				done.AppendChild(ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagEnumerated, ldap.LDAPResultBusy, ""))
				for _, text := range []string{"", "told " + pin} {
					done.AppendChild(ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, text, ""))
				}
				reply := ber.NewSequence("")
				reply.AppendChild(request.Children[0])
				reply.AppendChild(done)
				_, _ = conn.Write(reply.Bytes())
				_, _ = ber.ReadPacket(conn) // until the client has read that
			}
			conn.Close()
		}
	}()
	return listener.Addr().String()
}

func (r *rig) shown() string {
	status, err := json.Marshal(r.Status())
	if err != nil {
		r.t.Fatal(err)
	}
	return r.log.String() + string(status)
}

func TestMasksApplyToStatusAndLog(t *testing.T) {
	site := fmt.Sprintf(`directories: {d: {servers: [{url: "ldap://%s", suffix: dc=x}]}}
handlers: {a: {builtin: teller, grants: {ldap: [d]}}}
chains: {main: {decide: [a]}}
`, busyDirectory(t))
	const mask = "decision_log: {mask: [PIN, token.email]}\n"
	ask := func(r *rig, action string) {
		r.decide(host.Question{
			Resource: "r", Actions: []sdk.Action{{Name: action}}, Params: sdk.Params{"pin": sdk.String(pin), "room": sdk.String("attic")},
			Identity: &host.Identity{Subject: "ada", Claims: `{"email":"zebra@x"}`, Attributes: sdk.Attributes{"token.email": {"zebra@x"}}},
		})
	}
	for action, want := range map[string]string{
		"error": `"problem":"told \"***\" in attic"`, "url": "told ?pin=***", "claim": "told [***]", "panic": `"problem":"panic: told ***"`,
		"log": `msg="told ***" handler=a a=*** g.b=*** c=*** ***=1`, "search": `told ***\"","requests":1`,
	} {
		r := newRig(t, site+mask, teller)
		if ask(r, action); strings.Contains(r.shown(), "zebra") || !strings.Contains(r.shown(), want) {
			t.Errorf("%s: want %s and no masked value in\n%s", action, want, r.shown())
		}
	}

	r := newRig(t, site, teller)
	if ask(r, "error"); !strings.Contains(r.Status().Handlers[0].Problem, pin) {
		t.Errorf("with no mask: %s", r.shown())
	}
	r.write(map[string]string{"c.yaml": "version: 1\n" + site + mask})
	if err := r.Reload(t.Context()); err != nil {
		t.Fatal(err)
	}
	if status := r.Status().Handlers[0]; status.Healthy || strings.Contains(status.Problem, pin) {
		t.Errorf("once the mask is added: %+v", status)
	}
}

// What a process prints comes through a pipe, perhaps after its answer.
func TestMasksApplyToWhatAPluginSays(t *testing.T) {
	const unruly = "./internal/plugin/testdata/unruly"
	t.Run("process", func(t *testing.T) { testPluginMasks(t, "process", testenv.Build(t, unruly)) })
	t.Run("wasm", func(t *testing.T) { testPluginMasks(t, "wasm", testenv.BuildWasm(t, unruly)) })
}

func testPluginMasks(t *testing.T, mode, program string) {
	code, err := os.ReadFile(program)
	if err != nil {
		t.Fatal(err)
	}
	r := newRig(t, fmt.Sprintf(`decision_log: {mask: [pin]}
directories: {d: {servers: [{url: "ldap://%s", suffix: dc=x}]}}
handlers:
  a: {%s: %q, sha256: %q, grants: {ldap: [d]}, limits: {timeout: 1m}, config: {bare: true}}
  sids: {builtin: sids}
chains: {main: {enrich: [sids], decide: [a]}}
`, busyDirectory(t), mode, program, plugin.Pin(code)), sdk.Definition{
		Manifest: sdk.Manifest{Name: "sids", Version: "1", Kinds: []sdk.Kind{sdk.Enrich}, Writes: []sdk.Pattern{sdk.AttrSIDs}}, Open: idle.Open,
	})
	if got := r.Status().RevisionParts.Files["handlers.a."+mode]; got != plugin.Pin(code) {
		t.Errorf("the plugin counts in the revision as %q", got)
	}
	for _, c := range []struct{ action, resource, value, want string }{
		{"print", "zebra1", "zebra1", `line="err ***"`},
		{"log", "zebra2", "zebra2", "msg=***"},
		{"search", "d dc=x", pin, `told ***\"","requests":1`},
		{"crash", "r", "as told", `msg="the plugin failed; replacing it"`},
	} {
		r.decide(host.Question{Resource: c.resource, Actions: []sdk.Action{{Name: c.action}}, Params: sdk.Params{"pin": sdk.String(c.value)}})
		testenv.Eventually(t, func() error {
			if !strings.Contains(r.shown(), c.want) {
				return fmt.Errorf("%s: no %s in\n%s", c.action, c.want, r.shown())
			}
			return nil
		})
		if strings.Contains(r.shown(), c.value) {
			t.Errorf("%s: the value is in\n%s", c.action, r.shown())
		}
	}
}
