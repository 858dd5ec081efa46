package host_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/sdk"
)

func TestAReloadThatChangesExactPathsReopensHandlers(t *testing.T) {
	const site = `handlers:
  e: {builtin: seen, cache: {ttl: 1h}}
  d: {builtin: say}
chains: {m: {enrich: [e], decide: [d]}}
`
	seen := define("seen", nil)
	seen.Manifest.Inputs = sdk.InputResource
	seen.Open = func(_ context.Context, _ sdk.Config, h sdk.Host) (sdk.Handler, error) {
		exact := sdk.ExactPaths(h)
		return sdk.HandlerFunc(func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
			return sdk.Result{Attributes: sdk.Attributes{"x.seen": {fmt.Sprint(exact, " ", req.Resource.Canonical, "!")}}}, nil
		}), nil
	}
	r := newRig(t, site, seen, define("say", func(_ context.Context, req *sdk.Request) (sdk.Result, error) {
		return sdk.All(req, sdk.Permit, req.Attributes.First("x.seen")), nil
	}))
	r.want(host.Question{Resource: "https://se.test/A"}, "Permit: [] https://se.test/a!")
	folded := r.Status().Revision

	r.write(map[string]string{"c.yaml": "version: 1\nexact_paths: [SE.test]\n" + site})
	if err := r.Reload(t.Context()); err != nil {
		t.Fatal(err)
	}
	r.want(host.Question{Resource: "https://se.test/A"}, "Permit: [se.test] https://se.test/A!")
	r.want(host.Question{Resource: "https://se.test/a"}, "Permit: [se.test] https://se.test/a!")
	r.want(host.Question{Resource: "https://web.test/A"}, "Permit: [se.test] https://web.test/a!")
	if r.Status().Revision == folded || strings.Count(r.log.String(), "exact_paths has changed") != 1 {
		t.Errorf("the revision went from %s to %s, and the log has:\n%s", folded, r.Status().Revision, &r.log)
	}
}

func TestAMistypedExactHostIsNoHandlersFault(t *testing.T) {
	r := newRig(t, "exact_paths: [es.test]\nhandlers: {d: {builtin: d}}\nchains: {m: {decide: [d]}}\nroutes: [{resources: ['https://se.test'], chain: m}]", answering("d", sdk.Permit))
	if r.Audit(t.Context()); !strings.Contains(r.log.String(), "covers no host") || len(r.Status().Handlers[0].Warnings) > 0 {
		t.Errorf("the handler has %q, and the log:\n%s", r.Status().Handlers[0].Warnings, &r.log)
	}
}

func TestAPluginThatMayFoldIsAWarning(t *testing.T) {
	code := plugintest.Code(t, plugintest.Process, "./internal/plugin/testdata/unruly")
	for _, c := range []struct {
		exact, onOpen string
		warns         bool
	}{{"se.test", "pid", true}, {"se.test", "exact_paths", false}, {"", "pid", false}} {
		r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{adding("sids", nil)}}, map[string]string{
			"p": string(code), "d.ldif": "dn: dc=x\ndc: x\n",
			"c.yaml": fmt.Sprintf(`version: 1
exact_paths: [%s]
directories: {d: {ldif: d.ldif}}
handlers:
  s: {builtin: sids}
  p: {process: p, sha256: %q, grants: {ldap: [d]}, config: {bare: true, on_open: %s}}
chains: {m: {enrich: [s], decide: [p]}}
`, c.exact, plugin.Pin(code), c.onOpen),
		})
		if err != nil {
			t.Fatal(err)
		}
		for _, said := range []string{r.log.String(), fmt.Sprint(r.Status().Handlers)} {
			if strings.Contains(said, "handlers.p: unruly reads the resource and takes no notice of exact_paths") != c.warns {
				t.Errorf("%+v: %s", c, said)
			}
		}
	}
}
