package host_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/azbridge/azbridge/host"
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
		`12: routes.3: it is never used for "http://H/pub/secret", because routes.2 matches first`,
		`13: routes.4: it is never used, because routes.0 matches first`,
		`3: handlers.a.files.bans: echo does not read a file of this name`,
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
