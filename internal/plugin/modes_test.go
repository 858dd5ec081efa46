package plugin_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/plugintest"
	"github.com/azbridge/azbridge/internal/plugin/plugintest/unruly"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const unrulyMain = "./internal/plugin/testdata/unruly"

func open(t *testing.T, def sdk.Definition, config string, host sdktest.Host) sdk.Handler {
	t.Helper()
	return sdktest.Open(t, def, config, host).Unwrap()
}

// tell returns the reason of the Permit, or fails the test if there is neither a
// Permit nor an error.
func tell(t *testing.T, h sdk.Handler, timeout time.Duration, action, argument string) (string, error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	result, err := h.Handle(ctx, unruly.Told(action, argument))
	if err != nil {
		return "", err
	}
	if len(result.Verdicts) != 1 || result.Verdicts[0].Effect != sdk.Permit {
		t.Errorf("%s: got %+v, want a Permit", action, result)
		return "", nil
	}
	return result.Verdicts[0].Reason, nil
}

func mustTell(t *testing.T, h sdk.Handler, action, argument string) string {
	t.Helper()
	said, err := tell(t, h, time.Minute, action, argument)
	if err != nil {
		t.Fatalf("%s: %v", action, err)
	}
	return said
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got the error %v, want one with %q", err, part)
	}
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestTheContractCrossesEveryTransport(t *testing.T) {
	t.Parallel()
	for mode, def := range plugintest.Modes(t, unruly.Definition(), unrulyMain) {
		t.Run(mode+"/manifest", func(t *testing.T) { wantEqual(t, def.Manifest, unruly.Definition().Manifest) })
		t.Run(mode+"/request and result", func(t *testing.T) { testEcho(t, def) })
		t.Run(mode+"/optional interfaces", func(t *testing.T) { testOptional(t, def) })
		t.Run(mode+"/time zone", func(t *testing.T) { testZone(t, def) })
		t.Run(mode+"/open", func(t *testing.T) { testOpen(t, def) })
		t.Run(mode+"/host", func(t *testing.T) { testHost(t, def) })
		t.Run(mode+"/exact paths", func(t *testing.T) { testExactPaths(t, def) })
	}
}

func testExactPaths(t *testing.T, def sdk.Definition) {
	for config, knows := range map[string]bool{"": false, `{"on_open": "exact_paths"}`: true} {
		h := open(t, def, config, sdktest.Host{ExactPaths: []string{"SE.test.", "*.Bücher.test", "se.test"}})
		wantEqual(t, mustTell(t, h, "exact_paths", ""), "[*.xn--bcher-kva.test se.test]")
		if p, ok := h.(plugin.Handler); ok {
			wantEqual(t, p.KnowsExactPaths(), knows)
		}
	}
}

func testZone(t *testing.T, def sdk.Definition) {
	h := open(t, def, "", sdktest.Host{})
	for _, name := range []string{"America/New_York", "Australia/Lord_Howe", "Local", "America/New_York"} {
		zone, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		for _, year := range []int{1985, 2027, 9000} {
			req, when := unruly.Told("local", ""), time.Date(year, time.July, 1, 21, 30, 0, 0, time.UTC)
			req.Time, req.Params = time.Date(2027, time.January, 10, 12, 0, 0, 0, zone), sdk.Params{"when": sdk.Time(when)}
			got, err := h.Handle(t.Context(), req)
			if err != nil {
				t.Fatal(err)
			}
			wantEqual(t, got.Verdicts[0].Reason, when.In(zone).Format(time.RFC1123Z+" MST"))
		}
	}
}

func testEcho(t *testing.T, def sdk.Definition) {
	when := time.Date(1969, time.July, 20, 21, 17, 40, 123456789, time.FixedZone("NPT", 5*3600+45*60))
	full := &sdk.Request{
		Caller:   sdk.Caller{Name: "portal", Local: true},
		Subject:  sdk.Subject{Name: "/CN=Zoë", Format: "f", Canonical: "cn=zoë", IsDN: true, Anonymous: true},
		Resource: sdk.Resource{Name: "n", Canonical: "c", Host: "h", Path: []string{"a", "", "\xff"}},
		Actions:  []sdk.Action{{Name: "echo", Namespace: "ns"}, {}},
		Time:     when,
		Params: sdk.Params{
			"null": {}, "zero": sdk.Time(time.Time{}), "time": sdk.Time(when), "": sdk.Int(math.MinInt64), "f": sdk.Float(math.Inf(-1)),
			"list": sdk.List(sdk.String(""), sdk.Int(0), sdk.Float(0), sdk.Bool(false), sdk.Value{}, sdk.List(), sdk.List(sdk.Bool(true))),
		},
		Attributes: sdk.Attributes{"a": {"1", ""}, "none": nil},
		Via:        []string{"x", "y"},
		Explain:    true,
		Terse:      true,
	}
	// A field that is added to the sdk must be added here, and so to the ABI.
	for field, value := range reflect.ValueOf(*full).Fields() {
		if value.IsZero() {
			t.Errorf("this test leaves Request.%s empty", field.Name)
		}
	}
	h, direct := open(t, def, "", sdktest.Host{}), open(t, unruly.Definition(), "", sdktest.Host{})
	for _, req := range []*sdk.Request{full, unruly.Told("echo", "")} {
		got, err := h.Handle(t.Context(), req)
		want, _ := direct.Handle(t.Context(), req)
		if err != nil {
			t.Fatal(err)
		}
		wantEqual(t, got, want)
	}
}

func testOptional(t *testing.T, def sdk.Definition) {
	var log plugintest.Log
	t.Cleanup(func() {
		if !strings.Contains(log.String(), "msg=closed") {
			t.Error("the handler's Close was not called")
		}
	})
	h := open(t, def, `{"on_open": "file", "argument": "f"}`, sdktest.Host{Files: map[string]string{"f": "\x00\xff"}, Log: log.Logger()})
	description, err := h.(sdk.Describer).Describe(t.Context())
	wantEqual(t, err, nil)
	wantEqual(t, description, sdk.Description{Summary: `{"f" "\x00\xff"}`, Warnings: []string{"w1", "w2"}, Requires: []string{"r"}})

	facts := sdk.Attributes{"policy.sets": {"A", "B"}}
	listing, err := h.(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Policy, Attributes: facts})
	wantEqual(t, err, nil)
	wantEqual(t, listing, sdk.Listing{Partial: "in part", Items: []sdk.Item{
		{Kind: "k", Name: "policy", ID: "i", Parent: "p", Links: []string{"l"}, Facts: facts, Place: "f:1"}, {},
	}})
	_, err = h.(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: sdk.Resources})
	wantError(t, err, "cannot list")

	// An empty listing would claim that the handler knows nothing.
	if lister, ok := open(t, def, `{"bare": true}`, sdktest.Host{}).(sdk.Lister); ok {
		_, err := lister.List(t.Context(), sdk.ListQuery{Topic: sdk.Policy})
		wantEqual(t, err, errors.ErrUnsupported)
	}
}

func testOpen(t *testing.T, def sdk.Definition) {
	_, err := sdktest.TryOpen(t, def, `{"list": [1, "two"]}`, sdktest.Host{})
	wantError(t, err, "wrapped: list.1: want a whole number")
	blamed, _ := errors.AsType[*sdk.ConfigError](err)
	wantEqual(t, blamed, &sdk.ConfigError{Path: []string{"list", "1"}, Message: `want a whole number in range, got "two"`})

	_, err = sdktest.TryOpen(t, def, `{"on_open": "file", "argument": "stor"}`, sdktest.Host{Files: map[string]string{"store": ""}})
	wantError(t, err, `files.stor is not configured (the entry has: store)`)
	wantEqual(t, errors.Is(err, sdk.ErrNotConfigured), true)
}

func testHost(t *testing.T, def sdk.Definition) {
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("an origin that is not granted was reached") }))
	defer other.Close()
	granted := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/away" {
			http.Redirect(w, r, other.URL, http.StatusTemporaryRedirect)
			return
		}
		w.Header()["X-Out"] = append(r.Header["X-In"], r.Method)
		w.WriteHeader(http.StatusTeapot)
		_, _ = io.Copy(w, r.Body)
	}))
	defer granted.Close()
	search := func(ctx context.Context, s sdk.Search) ([]sdk.Entry, error) {
		switch s.Base {
		case "absent":
			return nil, fmt.Errorf("at the root: %w", sdk.ErrNoSuchEntry)
		case "slow":
			<-ctx.Done()
			return nil, ctx.Err()
		}
		return []sdk.Entry{{DN: fmt.Sprint(s), Attributes: map[string][]string{"sid": {"\x01\x00\xff", ""}}}}, nil
	}
	var log plugintest.Log
	h := open(t, def, "", sdktest.Host{
		Files: map[string]string{"f": "x"}, Secrets: map[string]string{"key": "s\xffcret"}, HTTP: []string{granted.URL},
		Directories: []sdktest.Directory{{Name: "d", Suffix: "dc=test", Search: search}}, Log: log.Logger(),
	})

	wantEqual(t, mustTell(t, h, "secret", "key"), "s\xffcret")
	wantEqual(t, mustTell(t, h, "directories", ""), "[{d dc=test}]")
	wantEqual(t, mustTell(t, h, "search", "d base"), `[{"{d base 1 (a=b) [x y]}" map["sid":["\x01\x00\xff" ""]] ""}]`)
	wantEqual(t, mustTell(t, h, "http", granted.URL), `418 ["a" "b" "PUT"] "\x00\xff"`)
	mustTell(t, h, "log", "hello")
	if got := log.String(); !strings.HasSuffix(got, "level=WARN msg=hello a=1 g.b=true\n") || strings.Count(got, "\n") != 1 {
		t.Errorf("the log is %q", got)
	}
	said, _ := tell(t, h, 50*time.Second, "deadline", "")
	if left, _ := time.ParseDuration(said); left < 20*time.Second || left > 50*time.Second {
		t.Errorf("the handler had %s of 50s", said)
	}

	for _, refused := range []struct {
		action, argument string
		want             error
	}{
		{"secret", "other", sdk.ErrNotConfigured},
		{"search", "other base", sdk.ErrNotGranted},
		{"search", "d absent", sdk.ErrNoSuchEntry},
		{"http", other.URL, sdk.ErrNotGranted},
		{"http", granted.URL + "/away", sdk.ErrNotGranted},
	} {
		if _, err := tell(t, h, time.Minute, refused.action, refused.argument); !errors.Is(err, refused.want) {
			t.Errorf("%s %s: got %v, want %v", refused.action, refused.argument, err, refused.want)
		}
	}
	_, err := tell(t, h, time.Minute, "file", "f")
	wantError(t, err, "only while it opens")

	// More calls than a pool has instances, so that each must have come free again.
	for range 4 {
		for _, action := range []string{"wait", "poll", "search"} {
			if _, err := tell(t, h, 10*time.Millisecond, action, "d slow"); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("%s: got %v, want a missed deadline", action, err)
			}
		}
	}
	mustTell(t, h, "permit", "")
	if p, ok := h.(interface{ Health() (uint64, error) }); ok {
		restarts, _ := p.Health()
		wantEqual(t, restarts, 0)
	}
}
