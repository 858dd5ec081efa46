package host_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// warnings returns the messages that were logged as warnings, from the config's key on.
func (r *rig) warnings() (all []string) {
	for line := range strings.Lines(r.log.String()) {
		if _, message, ok := strings.Cut(line, "c.yaml:"); ok && strings.Contains(line, "level=WARN") {
			message, _, _ = strings.Cut(message, " handler=")
			all = append(all, strings.ReplaceAll(strings.TrimRight(message, "\"\n"), `\"`, `"`))
		}
	}
	return all
}

func TestWhatIsConfiguredButHasNoEffectIsAWarning(t *testing.T) {
	r := newRig(t, `handlers:
  a: {builtin: echo, files: {f: c.yaml, bans: c.yaml}}
  idle: {builtin: echo, files: {f: c.yaml}}
chains: {m: {decide: [a]}}
callers: {x: {dn: "CN=x"}, y: {dn: "CN=y"}}
trust: {ca: [`+testCA(t)+`]}
routes:
  - {callers: [x], chain: m}
  - {resources: ["https://h/pub/open"], chain: m}
  - {resources: ["https://h/pub"], chain: m}
  - {resources: ["https://h/public", "http://H/pub/secret"], chain: m}
  - {callers: [x], resources: [other], chain: m}
  - {callers: [x, y], chain: m}
  - {chain: m}
`, new(echo).definition())
	want := []string{
		`3: handlers.a.files.bans: echo does not read a file of this name`,
		`12: routes.3: it is never used for "http://H/pub/secret", because routes.2 matches first`,
		`13: routes.4: it is never used, because routes.0 matches first`,
		`4: handlers.idle: it is in no chain, so it is never asked`,
	}
	if got := r.warnings(); !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
	for _, h := range r.Status().Handlers {
		if len(h.Warnings) != 1 {
			t.Errorf("the status of %s has the warnings %q", h.Name, h.Warnings)
		}
	}
}

func TestARoutePrefixThatMissesItsURLsIsAWarning(t *testing.T) {
	for prefix, warns := range map[string]bool{
		"x.test/admin": true, "x.test": true, "/admin": true, "//x.test/admin": true, "localhost/admin": true, "wiki:8443/admin": true,
		"“https://x.test/admin”": true, "<https://x.test/admin>": true, "https//x.test": true, "\u200bhttps://x.test/admin": true,
		"https://x.test/a, https://x.test/b": true, "https://x.test/a https://x.test/b": true, "https://x.test/a, /b": true,
		"x.test./a": true, "[::1]/a": true, "gsiftp:/x.test/a": true, "https://x.test/{id}": true,
		"https://x.test/admin”": true, "https://x.test/My%2520Docs": true, "https://x.test/admin\u200b": true,

		"https://x.test/My Docs": false, "https://x.test/team%2Fapp": false, "https://x.test/a,b": false, "gsiftp://x.test/Acme_Inc.": false,
		"urn:x:": false, "todo-": false, "C:/data": false, "azman:App": false, "projects/secret": false, "file:///etc": false, "com.example.": false,
	} {
		r := newRig(t, "handlers: {a: {builtin: a}}\nchains: {m: {decide: [a]}}\nroutes:\n- chain: m\n  resources:\n  - other\n  - '"+prefix+"'\n", answering("a", sdk.Permit))
		if got := r.warnings(); (len(got) == 1 && strings.HasPrefix(got[0], "8: routes.0.resources.1: ")) != warns || !warns && got != nil {
			t.Errorf("%q: got %q", prefix, got)
		}
	}
}

// listing is a handler that lists by a function.
type listing struct {
	sdk.HandlerFunc
	list func(sdk.ListQuery) ([]sdk.Item, error)
}

func (l listing) List(_ context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	items, err := l.list(query)
	return sdk.Listing{Items: items}, err
}

func lister(name string, list func(sdk.ListQuery) ([]sdk.Item, error)) sdk.Definition {
	def := define(name, nil)
	def.Open = func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return listing{list: list}, nil }
	return def
}

// holding is a decider that has one policy set.
func holding(set string) sdk.Definition {
	def := lister(set, func(q sdk.ListQuery) ([]sdk.Item, error) {
		if asked := q.Attributes.First(sdk.AttrPolicySets); asked != "" && asked != set {
			return []sdk.Item{{Kind: sdk.KindWarning, Name: "no " + asked}}, nil
		}
		return nil, nil
	})
	def.Manifest.Reads = []sdk.Read{{Name: sdk.AttrPolicySets}}
	return def
}

func TestAServerAuditsEachLoad(t *testing.T) {
	use := func(set string) sdk.Item {
		return sdk.Item{Kind: sdk.KindUse, Name: "/" + set, Place: "tree:2", Facts: sdk.Attributes{sdk.AttrPolicySets: {set}}}
	}
	tree := lister("tree", func(sdk.ListQuery) ([]sdk.Item, error) {
		return []sdk.Item{{Kind: sdk.KindWarning, Name: "slip", Place: "tree:1"}, {Kind: "subject", Name: "from a plugin that ignores the topic"}, use("a"), use("b"), use("c")}, nil
	})
	down := lister("down", func(sdk.ListQuery) ([]sdk.Item, error) { return nil, errors.New("no answer") })
	r, err := tryRig(t, host.Options{Watch: true, Builtins: []sdk.Definition{tree, down, holding("a"), holding("b"), answering("mute", sdk.Deny)}}, map[string]string{
		"c.yaml": "version: 1\nhandlers: {tree: {builtin: tree}, down: {builtin: down}, a: {builtin: a}, b: {builtin: b}, mute: {builtin: mute}}\n" +
			"chains: {m: {enrich: [down, tree], decide: [mute, a, b], combine: any}}",
	})
	if err != nil {
		t.Fatal(err)
	}
	want := []string{"policy that can never apply was not looked for: down could not list its warnings: no answer", "tree:1: slip", "tree:2: /c: a: no c", "tree:2: /c: b: no c"}
	for load := 1; load <= 2; load++ {
		testenv.Eventually(t, func() error {
			if log := r.log.String(); strings.Count(log, want[3]) != load {
				return errors.New(log)
			}
			return nil
		})
		var got []string
		for _, h := range r.Status().Handlers {
			got = append(got, h.Warnings...)
		}
		if !slices.Equal(got, want) {
			t.Errorf("got %q\nwant %q", got, want)
		}
		if err := r.Reload(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
}

func TestAReloadThatHangsIsLoudAndDoesNotHoldUpClosing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hung := define("hung", nil)
		hung.Open = func(ctx context.Context, _ sdk.Config, _ sdk.Host) (sdk.Handler, error) {
			<-ctx.Done()
			return nil, ctx.Err()
		}
		r := newRig(t, "handlers: {a: {builtin: a}}\nchains: {m: {decide: [a]}}", answering("a", sdk.Permit), hung)
		r.write(map[string]string{"c.yaml": "version: 1\nhandlers: {a: {builtin: hung}}\nchains: {m: {decide: [a]}}"})
		reloaded := make(chan error)
		go func() { reloaded <- r.Reload(context.Background()) }()
		time.Sleep(10 * time.Second)
		r.want(host.Question{}, "Permit: a")
		if !strings.Contains(r.log.String(), "a reload is waiting for the handler to open") {
			t.Errorf("the log has only %q", r.log.String())
		}
		r.Close()
		if err := <-reloaded; err == nil || !strings.Contains(err.Error(), context.Canceled.Error()) {
			t.Errorf("the reload ended with %v", err)
		}
	})
}
