//go:build unix

package plugincmd

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/internal/database"
	"github.com/azbridge/azbridge/internal/ldap/directory"
	"github.com/azbridge/azbridge/internal/plugin"
	"github.com/azbridge/azbridge/internal/plugin/broker"
	"github.com/azbridge/azbridge/internal/plugin/wasm"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/canonical"
	"github.com/azbridge/azbridge/sdk/dn"
)

var rustCalls = flag.Int("rust-calls", 20_000, "how many calls the Rust guest must answer without growing")

const probeLDIF = `dn: dc=test
dc: test

dn: uid=ada,dc=test
uid: ada
cn: Ada
cn: Countess
mail: ada@test
photo:: /wA=

dn: uid=a\,b (*),dc=test
uid: a,b (*)
cn: Odd
`

func probeOrigin(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	switch r.URL.Path {
	case "/broken":
		http.Error(w, `{"saw": "an error page"}`, http.StatusInternalServerError)
	case "/cut":
		fmt.Fprint(w, `{"saw": "half"`)
	case "/stall":
		<-r.Context().Done()
	default:
		var sent string
		_ = json.Unmarshal(body, &sent)
		w.Header()["X-Two"] = []string{"a", "b"}
		_ = json.NewEncoder(w).Encode(map[string]string{"saw": fmt.Sprint(r.Method, " ", r.RequestURI, " ", r.Header["X-Key"], sent)})
	}
}

// probeRust runs sdk/rust/tests/probe in the sandbox, with the server's own services behind it.
func probeRust(t *testing.T, code []byte) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"empty.db": ""})
	logFile, err := os.Create(filepath.Join(dir, "log"))
	check(err)
	defer logFile.Close()
	log := slog.New(slog.NewTextHandler(logFile, nil))
	origin, stranger := httptest.NewServer(http.HandlerFunc(probeOrigin)), httptest.NewServer(http.HandlerFunc(probeOrigin))
	defer origin.Close()
	defer stranger.Close()
	people, err := directory.FromLDIF("people.ldif", []byte(probeLDIF))
	check(err)
	db, err := database.Open(database.Options{Dialect: sdk.SQLite, Address: filepath.Join(dir, "empty.db")})
	check(err)
	defer db.Close()
	host, err := broker.New(broker.Options{
		Files: map[string]sdk.File{"list": {Name: "list.txt", Data: []byte("\ufeffa\r\n\r\nb")}}, Secrets: map[string]string{"key": "hush", "binary": "\xff"},
		Directories: []broker.Directory{{Name: "corp", Suffix: people.Suffix(), Search: people.Search}},
		Databases:   []broker.Database{{Name: "hr", Dialect: db.Dialect, Query: db.Query}},
		HTTP:        []broker.Origin{{URL: origin.URL}}, Log: log, ExactPaths: []string{"SE.test"},
	})
	check(err)
	defer host.Close()
	loaded, err := wasm.Load(t.Context(), code, plugin.Options{Name: "probe", Log: log, Limits: plugin.Limits{Timeout: time.Minute, Memory: 16 << 20, Instances: 1}})
	check(err)
	defer loaded.Release()
	want := sdk.Manifest{
		Name: "probe", Version: "1", Summary: "Tries the kit", Kinds: []sdk.Kind{sdk.Decide},
		Inputs: sdk.InputCaller | sdk.InputSubject | sdk.InputActions | sdk.InputTime | sdk.InputParams,
		Reads:  []sdk.Read{{Name: "token.*", Optional: true}, {Name: sdk.AttrUnknown, Optional: true}},
		Needs:  []sdk.Grant{sdk.GrantLDAP, sdk.GrantHTTP, sdk.GrantSQL},
	}
	if fmt.Sprint(loaded.Manifest) != fmt.Sprint(want) {
		t.Errorf("the manifest is %+v", loaded.Manifest)
	}

	for config, want := range map[string]string{
		``:                       `the key "url" is missing`,
		`[]`:                     "want keys and values, got a list",
		`{"url": 1}`:             "url: want text, got 1",
		`{"url": "", "Url": ""}`: `Url: unknown key "Url"`,
		`{"url": "", "limits": [{"most": 1}, {"most": "2"}]}`: "limits.1.most: want a whole number in range, got text",
		`{"url": "", "limits": [{"most": 1, "least": 0}]}`:    `limits.0.least: unknown key "least"`,
	} {
		_, err := loaded.Open(t.Context(), sdk.Config(config), host)
		if blamed, ok := errors.AsType[*sdk.ConfigError](err); !ok || blamed.Error() != want {
			t.Errorf("%s: got %v, want %s", config, err, want)
		}
	}
	handler, err := loaded.Open(t.Context(), fmt.Appendf(nil, `{"url": %q}`, origin.URL), host)
	check(err)
	defer handler.(io.Closer).Close()
	if !handler.(plugin.Handler).KnowsExactPaths() {
		t.Error("it asked for exact_paths, and the host was not told")
	}

	now := time.Date(1969, 12, 27, 23, 30, 0, 5, time.FixedZone("W", -5*3600))
	request := func(action, name string) *sdk.Request {
		action, namespace, _ := strings.Cut(action, ":")
		return &sdk.Request{
			Caller: sdk.Caller{Name: "edge", Local: true}, Via: []string{"one"}, Subject: dn.Subject(name, ""), Time: now,
			Actions:    []sdk.Action{{Name: action, Namespace: namespace}},
			Params:     sdk.Params{"all": sdk.List(sdk.Value{}, sdk.String(""), sdk.Int(-1<<63), sdk.Float(0.25), sdk.Bool(false), sdk.Time(now)), "latin": sdk.String("\xe9")},
			Attributes: sdk.Attributes{"token.aud": {"a", ""}, "token.latin": {"\xe9"}, "token.groups.x": {"g"}, sdk.AttrUnknown: {"token.groups"}},
		}
	}
	long := strings.Repeat("n", 20_000)
	for _, c := range []struct {
		action, name, reason string
		restsOn              sdk.Basis // and a query, which follows from its needs
	}{
		{"file", "a", "list.txt:1=a list.txt:3=b", 0},
		{"secret", "key", "hush", 0},
		{"canonical", "/O=Grid/CN=Zoë", canonical.Subject("CN=Zoë,O=Grid"), 0},
		{"canonical", long, long, 0},
		{"spell", "davs://se.test/A;b", `["se.test"] https://se.test/A%3Bb`, 0},
		{"spell", "davs://web.test/A", `["se.test"] https://web.test/a`, 0},
		{"subject", "/CN=A", fmt.Sprintf(`Subject { name: "/CN=A", canonical: %q, format: "", is_dn: true, anonymous: false }`, canonical.Subject("/CN=A")), 0},
		{"time", "a", "day 6 hour 23", sdk.OnTime},
		{"caller", "a", `Caller { name: "edge", local: true, via: ["one"] }`, 0},
		{"param", "absent", "None", sdk.OnParams},
		{"param", "all", `Some(List([Null, Text(""), Integer(-9223372036854775808), Real(0.25), Boolean(false), Time(Time { seconds: -329400, nanos: 5, offset: -18000, zone: "W" })]))`, sdk.OnParams},
		{"ldap", "ada", `[["Ada", "Countess"]]`, 0},
		{"ldap", "*", `[]`, 0},
		{"ldap", "a,b (*)", `[["Odd"]]`, 0},
		{"ldap bytes", "ada", `[[255, 0]]`, 0},
		{"ldap base", "a,b (*)", "Odd", 0},
		{"ldap base", "bob", "nobody", 0},
		{"get", "a/../é&b", `GET /a%2F..%2F%C3%A9%26b?q=a%2F..%2F%C3%A9%26b [1 2] ["a", "b"]`, 0},
		{"post", "\"\\\n🙂", "POST / []\"\\\n🙂", 0},
		{"expect", "broken", "an error page", 0},
		{"sql", "o'x", `sqlite [[Text("o'x"), Real(0.5), Null, Integer(-7)]]`, 0},
		{"attribute", "token.aud", `["a", ""]`, 0},
		{"attribute", "token.groupsx", `[]`, 0},
		{"log", "ada", "", 0},
	} {
		result, err := handler.Handle(t.Context(), request(c.action, c.name))
		if want := []sdk.Verdict{{Effect: sdk.Permit, Reason: c.reason, RestsOn: c.restsOn | sdk.OnQuery}}; err != nil || fmt.Sprint(result.Verdicts) != fmt.Sprint(want) {
			t.Errorf("%s %.40q: got %.300v, %v; want %.300v", c.action, c.name, result.Verdicts, err, want)
		}
	}

	several := request("other", "a")
	several.Actions = append(several.Actions, sdk.Action{Name: "failed"}, sdk.Action{Name: "abstain"}, sdk.Action{Name: "param"})
	result, err := handler.Handle(t.Context(), several)
	if want := []sdk.Verdict{
		{Effect: sdk.Deny, Reason: "no", Message: "ask the desk", RestsOn: sdk.OnQuery}, {Effect: sdk.Failed, Reason: "only this one", RestsOn: sdk.OnQuery},
		{Effect: sdk.Abstain, RestsOn: sdk.OnQuery}, {Effect: sdk.Permit, Reason: "None", RestsOn: sdk.OnParams | sdk.OnQuery},
	}; err != nil || fmt.Sprint(result.Verdicts) != fmt.Sprint(want) {
		t.Errorf("several actions: %v, %v", result.Verdicts, err)
	}

	// By this mark the tools tell a caller's slip from a fault.
	result, err = handler.Handle(t.Context(), request("param", "latin"))
	if err != nil || result.Verdicts[0].Effect != sdk.Failed || result.Verdicts[0].RestsOn&sdk.OnParams == 0 {
		t.Errorf("a parameter that is not UTF-8: %v, %v", result.Verdicts, err)
	}

	fails := func(ctx context.Context, action, name, want string, cause error) {
		t.Helper()
		result, err := handler.Handle(ctx, request(action, name))
		if err == nil || !strings.Contains(err.Error(), want) || cause != nil && !errors.Is(err, cause) {
			t.Errorf("%s %q: got %v, %v; want the error %q", action, name, result.Verdicts, err, want)
		}
	}
	for _, c := range [][3]string{
		{"late file", "a", "only while it opens"}, {"canonical", "", "no subject's name"}, {"number", "x", "invalid digit"}, {"spell", "https://se.test/%", "is refused"},
		{"resource", "a", "add Input::Resource"}, {"attribute", "subject.groups", `add .reads("subject.groups")`},
		{"attribute", "token.groups", "not known in full"}, {"attribute", "token.groups.x", "not known in full"},
		{"subject", "Jos\xe9", "not UTF-8"}, {"attribute", "token.latin", "not UTF-8"},
		{"secret", "binary", "not UTF-8"}, {"ldap text:photo", "ada", "not UTF-8"}, {"ldap text:mail", "ada", "did not ask"},
		{"get", "..", "cannot be a segment"}, {"get", "broken", "status 500"}, {"expect", "fine", "status 200"}, {"get", "cut", "bad JSON at byte 15"},
	} {
		fails(t.Context(), c[0], c[1], c[2], nil)
	}
	fails(t.Context(), "secret", "other", "other", sdk.ErrNotConfigured)
	fails(t.Context(), "url", stranger.URL, "", sdk.ErrNotGranted)
	soon, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	fails(soon, "get", "stall", "", context.DeadlineExceeded)

	// The smallest leak, a block of 16 bytes for each call, would add five pages.
	pagesAfter := func(calls int) string {
		round := []*sdk.Request{request("canonical", "a"), request("param", "all"), request("number", "x"), request("attribute", "token.aud"), request("ldap", "ada")}
		for i := range calls {
			if _, err := handler.Handle(t.Context(), round[i%len(round)]); (err != nil) != (i%len(round) == 2) {
				t.Fatal(i, err)
			}
		}
		result, err := handler.Handle(t.Context(), request("pages", "a"))
		check(err)
		return result.Verdicts[0].Reason
	}
	if before, after := pagesAfter(100), pagesAfter(*rustCalls); before != after {
		t.Errorf("over %d calls its memory grew from %s pages to %s", *rustCalls, before, after)
	}
	if restarts, _ := handler.(plugin.Handler).Health(); restarts > 0 {
		t.Errorf("errors cost %d instances", restarts)
	}

	for _, c := range [][3]string{{"panic", "ada", "no way for ada"}, {"number", "255", "overflow"}, {"hoard", "100000000", "out of memory: limits.memory is 16 MiB"}} {
		fails(t.Context(), c[0], c[1], c[2], nil)
		testenv.Eventually(t, func() error {
			_, err := handler.Handle(t.Context(), request("file", "a"))
			return err
		})
	}
	logged, _ := os.ReadFile(logFile.Name())
	if text := string(logged); !strings.Contains(text, `level=WARN msg="from the probe" who=ada`) || !strings.Contains(text, "src/lib.rs:") || strings.Contains(text, "too quiet") {
		t.Errorf("the log has:\n%s", text)
	}
}
