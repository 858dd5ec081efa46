package telemetry_test

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/host/server"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
	"github.com/azbridge/azbridge/sdk"
)

const (
	alice   = "/C=US/O=Campus Grid/OU=Physics/CN=Alice Archer"
	cluster = "https://cluster.physics.campus.test/"
	usual   = testsite.Config + testsite.Chain
)

func builtins(more ...sdk.Definition) []sdk.Definition {
	return append(more, subjectmap.Definition(), ldapresolver.Definition(), azman.Definition())
}

func beside(configPath, name string) string { return filepath.Join(filepath.Dir(configPath), name) }

func readLog(t *testing.T, path string) (records []*decisionlog.Record) {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	for reader, _ := decisionlog.NewReader(path, file); ; {
		record, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return records
		} else if err != nil {
			t.Fatal(err)
		}
		records = append(records, record)
	}
}

func awaitMetrics(t *testing.T, s *servertest.Server, lines ...string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		body := s.Get("/metrics").Body
		for _, line := range lines {
			if !strings.Contains(body, "\n"+line+"\n") {
				name, _, _ := strings.Cut(line, "{")
				return fmt.Errorf("no %s among %q", line, regexp.MustCompile("(?m)^"+regexp.QuoteMeta(name)+".*").FindAllString(body, -1))
			}
		}
		return nil
	})
}

func TestTheLogHoldsEachDecisionAcrossAReload(t *testing.T) {
	path := testsite.Campus(t, usual+"decision_log: {path: log, mask: [pin]}\n")
	s := servertest.Start(t, path, builtins()...)
	store, _ := os.ReadFile(beside(path, "store.xml"))
	_, first := s.Ask(alice, cluster, "cancelJob", `"Cores":4,"share":0.5,"PIN":"4711"`)
	testsite.Edit(t, path, "store.xml", "<Member>S-1-9-1-501</Member>", "")
	if err := s.Reload(t.Context()); err != nil {
		t.Fatal(err)
	}
	_, second := s.Ask(alice, cluster, "cancelJob", "")
	s.Stop()

	records := readLog(t, beside(path, "log"))
	if len(records) != 2 {
		t.Fatalf("%d records", len(records))
	}
	r, next := records[0], records[1]
	if r.ID != first.Header.Get(judge.IDHeader) || next.ID != second.Header.Get(judge.IDHeader) || r.ID == next.ID {
		t.Errorf("the ids are %q and %q, and the headers %v and %v", r.ID, next.ID, first.Header, second.Header)
	}
	got := fmt.Sprintln(r.Subject, r.Resource, r.Local, r.Chain, r.Generation, r.Masked, r.Params["Cores"].Type, r.Params["share"].Type, r.Answers[0].Decision, r.Answers[0].Handler, len(r.Calls))
	if want := fmt.Sprintln(alice, cluster, true, "main 1 [PIN]", sdk.TypeInt, sdk.TypeFloat, "Permit rbac 3"); got != want {
		t.Errorf("got %swant %s", got, want)
	}
	if sum := sha256.Sum256(store); r.Calls[2].Policy != hex.EncodeToString(sum[:6]) || next.Calls[2].Policy == r.Calls[2].Policy {
		t.Errorf("the policy hashes are %q and %q", r.Calls[2].Policy, next.Calls[2].Policy)
	}
	if next.Answers[0].Decision != "Deny" || next.Generation < 2 || next.Calls[1].Cached || !strings.Contains(r.Answers[0].Reason, "Job Submitter") {
		t.Errorf("after %+v came %+v", r, next)
	}
}

func TestALogThatIsAnInputIsNotWritten(t *testing.T) {
	t.Setenv("AZBRIDGE_ADMIN_TOKEN_FILE", "token") // the last file that a load reads
	for input, whenFull := range map[string]string{"store.xml": "drop", "azbridge.yaml": "refuse", "token": "refuse"} {
		path := testsite.Campus(t, usual+"decision_log: {path: "+input+", when_full: "+whenFull+"}\n")
		if err := os.WriteFile(beside(path, "token"), []byte("0123456789abcdef"), 0o600); err != nil {
			t.Fatal(err)
		}
		before, _ := os.ReadFile(beside(path, input))
		var said strings.Builder
		_, err := server.Check(t.Context(), server.Options{ConfigPath: path, Builtins: builtins(), Log: slog.New(slog.NewTextHandler(&said, nil))})
		if err != nil || !regexp.MustCompile(`azbridge.yaml:\d+: decision_log.path: no decision is logged`).MatchString(said.String()) {
			t.Errorf("%s: got %v and %s", input, err, &said)
		}
		s := servertest.Start(t, path, builtins()...)
		if permitted, reply := s.Ask(alice, cluster, "cancelJob", ""); permitted != (whenFull == "drop") {
			t.Errorf("%s: %s", input, reply.Body)
		}
		s.Stop()
		if after, _ := os.ReadFile(beside(path, input)); len(after) == 0 || !slices.Equal(before, after) {
			t.Errorf("%s became %s", input, after)
		}
	}
}

func TestAnEmptyVariableOverALogThatCannotBeOpened(t *testing.T) {
	t.Setenv("AZBRIDGE_DECISION_LOG_PATH", "")
	s := servertest.Start(t, testsite.Campus(t, usual+"decision_log: {path: missing/log}\n"), builtins()...)
	if permitted, reply := s.Ask(alice, cluster, "cancelJob", ""); !permitted {
		t.Error(reply.Body)
	}
}

func TestAFullDisk(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		testenv.Missing(t, "there is no /dev/full")
	}
	for whenFull, series := range map[string]string{"drop": `"Permit",handler="rbac"`, "refuse": `"Indeterminate",handler=""`} {
		s := servertest.Start(t, testsite.Campus(t, usual+"decision_log: {path: /dev/full, when_full: "+whenFull+"}\n"), builtins()...)
		if permitted, reply := s.Ask(alice, cluster, "cancelJob", ""); permitted != (whenFull == "drop") {
			t.Errorf("%s: %s", whenFull, reply.Body)
		}
		awaitMetrics(t, s, `azbridge_decision_log_records_total{result="lost"} 1`, `azbridge_decisions_total{chain="main",decision=`+series+`} 1`)
	}
}

func TestWithRefuseAPermitIsInTheLogBeforeItIsSent(t *testing.T) {
	path := testsite.Campus(t, usual+"decision_log: {path: log, when_full: refuse}\n")
	s := servertest.Start(t, path, builtins()...)
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			for range 10 {
				permitted, reply := s.Ask(alice, cluster, "cancelJob", "")
				if log, _ := os.ReadFile(beside(path, "log")); permitted && !strings.Contains(string(log), reply.Header.Get(judge.IDHeader)) {
					t.Errorf("not in the log: %v", reply)
				}
			}
		})
	}
	callers.Wait()
	awaitMetrics(t, s, `azbridge_decision_log_records_total{result="written"} 80`)
}

func TestBadSettingsNameTheirLine(t *testing.T) {
	for section, want := range map[string]string{
		"decision_log: {when_full: refuse}":               `needs a "path"`,
		"decision_log: {path: log, when_full: refuze}":    `did you mean "refuse"`,
		"decision_log: {mask: ['*card']}":                 "decision_log.mask.0",
		"decision_log: {path: absent/log}":                "decision_log.path: open",
		"tracing: {endpoint: 'localhost:4318'}":           "want a URL",
		"tracing: {endpoint: 'http://[::1]', sample: 50}": "from 0 to 1",
	} {
		_, err := server.Start(t.Context(), server.Options{ConfigPath: testsite.Campus(t, usual+section), Builtins: builtins()})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "azbridge.yaml:12: ") {
			t.Errorf("%s: %v", section, err)
		}
	}
}

func TestCheckingAConfigLeavesNoLog(t *testing.T) {
	path := testsite.Campus(t, usual+"decision_log: {path: log}\n")
	if _, err := server.Check(t.Context(), server.Options{ConfigPath: path, Builtins: builtins()}); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(beside(path, "log")); err == nil {
		t.Error("the log was created")
	}
}

func TestMetrics(t *testing.T) {
	tree := `{servers: [{url: "ldap://` + testenv.FreeAddress(t) + `", suffix: "dc=other,dc=test"}]}`
	path := testsite.Campus(t, strings.Replace(bundled, "directories:\n", "directories:\n  other: "+tree+"\n", 1)+
		`issuers: {corp: {issuer: "http://`+testenv.FreeAddress(t)+`", audiences: [a], jwks: {tls: {ca: ca.pem}}}}`)
	publish(t, path, "")
	ca := testenv.NewCA(t, "/CN=Root")
	testenv.WriteFiles(t, filepath.Dir(path), map[string]string{"ca.pem": ca.CertPEM() + ca.CRLUntil(time.Now().Add(time.Hour))})
	s := servertest.Start(t, path, builtins()...)
	s.Ask(alice, cluster, "cancelJob", "")
	s.Ask("sent-by-a-caller", cluster, "sent-by-a-caller", "")
	testsite.Edit(t, path, "store.xml", "</AzAdminManager>", "")
	s.Send(http.MethodPost, s.Admin+"/reload", "")
	awaitMetrics(t, s,
		`azbridge_decisions_total{chain="main",decision="Permit",handler="rbac"} 1`, `azbridge_decisions_total{chain="main",decision="Deny",handler="rbac"} 1`,
		`azbridge_handler_duration_seconds_count{chain="main",handler="subjects"} 2`, `azbridge_cache_hits_total{handler="resources"} 1`,
		`azbridge_handler_healthy{handler="rbac",mode="builtin"} 1`, `azbridge_reload_failing 1`, `azbridge_generation 1`, `azbridge_issuer_healthy{issuer="corp"} 0`,
		`azbridge_expiring{key="issuers.corp.jwks.tls.ca",kind="ca"} 0`, `azbridge_expiring{key="issuers.corp.jwks.tls.ca",kind="crl"} 1`)
	body := s.Get("/metrics").Body
	if want := `azbridge_runtime_info{utc_offset="` + time.Now().Format("-07:00") + `",version="`; !strings.Contains(body, want) {
		t.Errorf("no %s in\n%s", want, body)
	}
	if strings.Contains(body, "sent-by-a-caller") {
		t.Error("a label holds a caller's text")
	}

	alerts, _ := os.ReadFile(testenv.Root(t, "examples", "monitoring", "alerts.yaml"))
	manual, _ := os.ReadFile(testenv.Root(t, "docs", "operations.md"))
	for _, name := range regexp.MustCompile(`azbridge_\w+`).FindAllString(string(alerts), -1) {
		if !strings.Contains(body, "# TYPE "+name+" ") && !strings.HasPrefix(name, "azbridge_subjects_") { // the service tests its own
			t.Errorf("an alert uses %s, which is not served", name)
		}
	}
	for _, name := range regexp.MustCompile(`# TYPE (azbridge_\w+)`).FindAllStringSubmatch(body, -1) {
		if !strings.Contains(string(manual), "`"+name[1]+"`") {
			t.Errorf("docs/operations.md lacks %s", name[1])
		}
	}
	for _, args := range [][]string{{"check", "metrics"}, {"test", "rules", "testdata/alerts_test.yaml"}} {
		promtool := exec.Command(testenv.Program(t, "promtool"), args...)
		promtool.Stdin = strings.NewReader(body)
		if out, err := promtool.CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args, err, out)
		}
	}
}

func TestTracesContinueTheCallers(t *testing.T) {
	const traceID, parentID = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"
	var mu sync.Mutex
	var spans [][4]string // name, trace, parent, own id
	otlp := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var export collector.ExportTraceServiceRequest
		body, _ := io.ReadAll(r.Body)
		if err := proto.Unmarshal(body, &export); err != nil || r.URL.Path != "/v1/traces" || r.Header.Get("X-Key") != "k3y" {
			t.Errorf("%s %v: %v", r.URL, r.Header, err)
			return
		}
		mu.Lock()
		defer mu.Unlock()
		for _, span := range export.ResourceSpans[0].ScopeSpans[0].Spans {
			spans = append(spans, [4]string{span.Name, hex.EncodeToString(span.TraceId), hex.EncodeToString(span.ParentSpanId), hex.EncodeToString(span.SpanId)})
		}
	}))
	defer otlp.Close()
	path := testsite.Campus(t, usual+"decision_log: {path: log}\ntracing: {endpoint: '"+otlp.URL+"', sample: 0, headers: {X-Key: {file: key}}}\n")
	testenv.WriteFiles(t, filepath.Dir(path), map[string]string{"key": "k3y\n"})
	s := servertest.Start(t, path, builtins()...)
	s.Ask(alice, cluster, "cancelJob", "")
	s.Ask(alice, cluster, "cancelJob", "", "Traceparent", "00-"+traceID+"-"+parentID+"-01")
	testenv.Eventually(t, func() error {
		mu.Lock()
		defer mu.Unlock()
		if len(spans) < 4 {
			return fmt.Errorf("spans so far: %v", spans)
		}
		return nil
	})
	s.Stop()
	root := spans[len(spans)-1][3]
	for i, want := range [][]string{{"enrich subjects", traceID, root}, {"enrich resources", traceID, root}, {"decide rbac", traceID, root}, {"decide", traceID, parentID}} {
		if !slices.Equal(spans[i][:3], want) || len(spans) != 4 {
			t.Errorf("span %d of %d is %v, want %v", i, len(spans), spans[i], want)
		}
	}
	if records := readLog(t, beside(path, "log")); records[0].TraceID != "" || records[1].TraceID != traceID {
		t.Errorf("the log has the traces %q and %q", records[0].TraceID, records[1].TraceID)
	}
}

// moody does as each action says.
func moody(release <-chan struct{}) sdk.Definition {
	handle := func(ctx context.Context, req *sdk.Request) (sdk.Result, error) {
		switch req.Actions[0].Name {
		case "Write":
			<-ctx.Done()
		case "cancelJob":
			return sdk.All(req, sdk.Deny, "not with "+req.Params["pin"].String()), nil
		case "drainQueue":
			panic("out of sorts")
		case "Read":
			return sdk.Result{}, errors.New("cannot check " + req.Params["pin"].String())
		case "createManagedJob":
			<-release
		}
		return sdk.All(req, sdk.Permit, ""), nil
	}
	return sdk.Definition{
		Manifest: sdk.Manifest{Name: "moody", Version: "1", Kinds: []sdk.Kind{sdk.Decide}},
		Open:     func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return sdk.HandlerFunc(handle), nil },
	}
}

func TestAShadowNeverTouchesTheAnswer(t *testing.T) {
	path := testsite.Campus(t, testsite.Config+`  old: {builtin: moody, limits: {timeout: 10m}}
chains:
  main: {enrich: [subjects, resources], decide: [rbac], shadow: legacy}
  legacy: {decide: [old]}
decision_log: {path: log, mask: [pin]}
`)
	hang, release := context.WithCancel(t.Context())
	s := servertest.Start(t, path, builtins(moody(hang.Done()))...)
	ask := func(action string, want bool) {
		if permitted, reply := s.Ask(alice, cluster, action, `"pin":"4711"`); permitted != want {
			t.Fatalf("%s: %s", action, reply.Body)
		}
	}
	counted := func(result string, n int) string {
		return fmt.Sprintf(`azbridge_shadow_requests_total{chain="main",result=%q,shadow="legacy"} %d`, result, n)
	}
	ask("getJobStatus", true)
	ask("cancelJob", true)
	awaitMetrics(t, s, counted("agreed", 1), counted("disagreed", 1))
	for range 260 {
		ask("createManagedJob", true)
	}
	awaitMetrics(t, s, counted("skipped", 4))
	release()
	awaitMetrics(t, s, counted("agreed", 257))
	ask("drainQueue", false)
	awaitMetrics(t, s, counted("failed", 1), `azbridge_handler_errors_total{chain="legacy",handler="old"} 1`)
	s.Stop()

	var got []string
	for _, r := range readLog(t, beside(path, "log")) {
		if r.Kind == decisionlog.KindShadow {
			got = append(got, fmt.Sprint(r.Answers[0].Decision, " ", r.ShadowChain, " ", r.ShadowAnswers[0].Decision, ": ", r.ShadowAnswers[0].Reason))
		}
	}
	slices.Sort(got)
	if want := []string{"Deny legacy Indeterminate: old: panic: out of sorts", "Permit legacy Deny: not with ***"}; !slices.Equal(got, want) {
		t.Errorf("the log has %q", got)
	}
}

// startHungShadow serves with a shadow that hangs until its timeout, or until release.
func startHungShadow(t *testing.T, timeout string) (s *servertest.Server, release func()) {
	path := testsite.Campus(t, testsite.Config+`  old: {builtin: moody, limits: {timeout: `+timeout+`}}
chains:
  main: {enrich: [subjects, resources], decide: [rbac], shadow: legacy}
  legacy: {decide: [old]}
`)
	hang, release := context.WithCancel(t.Context())
	return servertest.Start(t, path, builtins(moody(hang.Done()))...), release
}

func TestLargeShadowQuestionsAreBoundedTogether(t *testing.T) {
	s, release := startHungShadow(t, "10m")
	defer release()
	var lists []string // 19 MiB as values
	for i := range 200 {
		lists = append(lists, fmt.Sprintf(`"l%d":[%s1]`, i, strings.Repeat("1,", 999)))
	}
	for _, params := range []string{strings.Join(lists, ","), strings.Join(lists, ","), ""} {
		s.Ask(alice, cluster, "createManagedJob", params)
	}
	release()
	awaitMetrics(t, s, `azbridge_shadow_requests_total{chain="main",result="skipped",shadow="legacy"} 1`,
		`azbridge_shadow_requests_total{chain="main",result="agreed",shadow="legacy"} 2`)
}

func TestTheConsoleShowsNoMaskedValue(t *testing.T) {
	path := testsite.Campus(t, testsite.Config+"  old: {builtin: moody}\nchains: {main: {decide: [old]}}\ndecision_log: {mask: [other]}\n")
	s := servertest.Start(t, path, builtins(moody(nil))...)
	s.Ask(alice, cluster, "Read", `"pin":"open sesame"`)
	testsite.Edit(t, path, "azbridge.yaml", "[other]", "[pin]")
	if err := s.Reload(t.Context()); err != nil {
		t.Fatal(err)
	}
	for page, want := range map[string]string{"": "failing", "decisions": "cannot check ***"} {
		if body := s.Get("/console/" + page).Body; strings.Contains(body, "sesame") || !strings.Contains(body, want) {
			t.Errorf("/console/%s: %s", page, body)
		}
	}
}

func TestAShadowThatRanOutOfTimeIsAskedOneAtATime(t *testing.T) {
	s, release := startHungShadow(t, "300ms")
	defer release()
	s.Ask(alice, cluster, "Write", "")
	awaitMetrics(t, s, `azbridge_shadow_requests_total{chain="main",result="failed",shadow="legacy"} 1`)
	for range 3 {
		s.Ask(alice, cluster, "createManagedJob", "")
	}
	awaitMetrics(t, s, `azbridge_shadow_requests_total{chain="main",result="skipped",shadow="legacy"} 2`)
}
