package console_test

import (
	"context"
	"fmt"
	"html"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/host/internal/samlfront"
	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/internal/file/decisionlog"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
	"github.com/azbridge/azbridge/sdk"
)

// witness permits all but the actions that start with "no", and notes what it is asked.
type witness struct {
	mu    sync.Mutex
	asked []sdk.Request
}

func (w *witness) Handle(_ context.Context, req *sdk.Request) (result sdk.Result, _ error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	noted := *req
	noted.Explain, noted.Time = false, req.Time.UTC()
	w.asked = append(w.asked, noted)
	for _, action := range req.Actions {
		verdict := sdk.Verdict{Effect: sdk.Permit, Reason: fmt.Sprintf("%s is fine with %s", action.Name, req.Params["pin"])}
		if strings.HasPrefix(action.Name, "no") {
			verdict = sdk.Verdict{Effect: sdk.Deny, Reason: action.Name + " is barred"}
		}
		result.Verdicts = append(result.Verdicts, verdict)
	}
	return result, nil
}

func (w *witness) take() []sdk.Request {
	w.mu.Lock()
	defer w.mu.Unlock()
	asked := w.asked
	w.asked = nil
	return asked
}

func (w *witness) serve(t *testing.T, path string) *servertest.Server {
	return servertest.Start(t, path, sdk.Definition{
		Manifest: sdk.Manifest{Name: "witness", Version: "1", Kinds: []sdk.Kind{sdk.Decide}},
		Open:     func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return w, nil },
	})
}

const listeners = "version: 1\nlisten: {address: '127.0.0.1:0'}\nadmin: {address: '127.0.0.1:0'}\n"

func witnessed(t *testing.T, more string) string {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"azbridge.yaml": listeners + "handlers: {w: {builtin: witness, limits: {timeout: 1m}}}\nchains: {main: {decide: [w]}}\n" + more})
	return filepath.Join(dir, "azbridge.yaml")
}

func idOf(reply servertest.Reply) string { return reply.Header.Get(judge.IDHeader) }

func ask(s *servertest.Server, subject, resource, action, params string, headers ...string) (id string) {
	_, reply := s.Ask(subject, resource, action, params, headers...)
	return idOf(reply)
}

func post(s *servertest.Server, route, body string) (id string) {
	return idOf(s.Send(http.MethodPost, "http://"+s.Addr().String()+"/access/v1/"+route, body, "Content-Type", "application/json"))
}

// askSAML sends one request with many actions.
func askSAML(s *servertest.Server, subject, resource string, actions ...string) (id string) {
	const namespace = `<Action Namespace="urn:example:operation">`
	return idOf(s.Send(http.MethodPost, "http://"+s.Addr().String()+samlfront.Path, `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>`+
		`<p:AuthzDecisionQuery xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns="urn:oasis:names:tc:SAML:2.0:assertion" Version="2.0" ID="r" IssueInstant="2027-01-01T00:00:00Z"`+
		` Resource="`+resource+`"><Subject><NameID Format="urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName">`+subject+`</NameID></Subject>`+
		namespace+strings.Join(actions, "</Action>"+namespace)+`</Action></p:AuthzDecisionQuery></s:Body></s:Envelope>`, "Content-Type", "text/xml"))
}

var tags = regexp.MustCompile(`<[^>]*>`)

// reads checks a page's text. A part that starts with "!" must not be there.
func reads(t *testing.T, s *servertest.Server, page string, parts ...string) (body string) {
	t.Helper()
	body = s.Get("/console/" + page).Body
	text := strings.Join(strings.Fields(html.UnescapeString(tags.ReplaceAllString(body, ""))), " ")
	for _, part := range parts {
		if part, unwanted := strings.CutPrefix(part, "!"); strings.Contains(text, part) == unwanted {
			t.Errorf("%s: has %q is %t: %.1500s", page, part, unwanted, text)
		}
	}
	return body
}

func fortyGroups() string {
	var groups []string
	for i := range 40 {
		groups = append(groups, fmt.Sprintf(`"cn=group %d,ou=groups,dc=campus,dc=test"`, i))
	}
	return `"groups":[` + strings.Join(groups, ",") + "]"
}

func TestExplainAsksTheVeryQuestion(t *testing.T) {
	w, path := &witness{}, witnessed(t, "decision_log: {path: log}\n")
	s := w.serve(t, path)
	ids := []string{
		ask(s, "ben ", " r\t", "a\r\nb", `"text":" 5\r\n","empty":"","int":5,"float":5.0,"null":null,"list":[],"one":["x"],"a:int":"=","o":{"p":true}`, "Azbridge-Via", "far, near"),
		ask(s, "\u200bben\x01", "https://h.test/a%20b?c", "a", fortyGroups()+`,"long":"`+strings.Repeat("x", 100_000)+`"`, "Azbridge-Via", "far"),
		askSAML(s, "CN=Ben, O=Grid", "r", append(strings.Fields(strings.Repeat("a ", 120)), "no")...),
	}
	original := w.take()
	if len(original) != len(ids) {
		t.Fatalf("only these were decided: %q", ids)
	}
	for _, source := range []string{"memory", "the log"} {
		for i, id := range ids {
			reads(t, s, "decisions?id="+id, "Today's policy says", "!differs")
			again := w.take()
			if len(again) == 1 && source == "the log" && len(again[0].Via) == 1 {
				again[0].Via = original[i].Via // the server takes a new name at each start
			}
			if !reflect.DeepEqual(again, original[i:i+1]) {
				t.Errorf("from %s, question %d was\n%.900s\nand is\n%.900s", source, i, fmt.Sprint(original[i]), fmt.Sprint(again))
			}
		}
		s.Stop()
		s = w.serve(t, path)
	}
}

func TestWhatCannotBeAskedAgainIsNotGuessed(t *testing.T) {
	issuer := testenv.StartIssuer(t)
	w, path := &witness{}, witnessed(t, "decision_log: {path: log, mask: [other]}\nissuers: {corp: {issuer: '"+issuer.URL+"', audiences: [app]}}\n")
	s := w.serve(t, path)
	byToken := func(token string) string {
		return post(s, "evaluation", `{"subject":{"type":"azbridge.token","id":"`+token+`"},"resource":{"type":"url","id":"r"},"action":{"name":"a"}}`)
	}
	obstacles := map[string]string{
		ask(s, "ben", "r", "a", `"pin":"open sesame"`):    "were not kept: pin",
		ask(s, issuer.Token(`"sub":"ben"`), "r", "a", ""): "were not kept: subject",
		ask(s, "ben\ufffd", "r", "a", ""):                 "not UTF-8",
		byToken("junk"):                                   "Subjecta refused token",
	}
	s.Stop()
	testsite.Edit(t, path, "azbridge.yaml", "[other]", "[pin]")
	s = w.serve(t, path)
	w.take()
	for id, obstacle := range obstacles {
		reads(t, s, "decisions?id="+id, "cannot be asked again", obstacle, "!Today's", "!sesame", "!anonymous")
	}
	reads(t, s, "decisions", "a refused token", "fine with ***", "!sesame", "!anonymous")
	reads(t, s, "decisions?q=sesame", "Nothing matches")
	if asked := w.take(); len(asked) > 0 {
		t.Errorf("asked %v", asked)
	}
}

func TestAShortenedRequestIsNotGuessedAndAMaskStillHolds(t *testing.T) {
	path := witnessed(t, "decision_log: {mask: [other]}\n")
	s := new(witness).serve(t, path)
	page := "decisions?id=" + ask(s, "ben", "r", "a", `"pin":"open sesame","a":[`+strings.Repeat("1,", 999)+`1],"b":"`+strings.Repeat("x", 960_000)+`"`)
	reads(t, s, page, "Permit", "fine with open sesame", "only a part of it is kept", "!Today's")
	testsite.Edit(t, path, "azbridge.yaml", "[other]", "[pin]")
	if err := s.Reload(t.Context()); err != nil {
		t.Fatal(err)
	}
	reads(t, s, page, "Permit", "!sesame")
}

// linkIn returns the console page to which a link with some text leads, or "".
func linkIn(body, text string) string {
	if match := regexp.MustCompile(`href="(?:/console/)?([^"]*)"[^>]*>` + text).FindStringSubmatch(body); match != nil {
		return html.UnescapeString(match[1])
	}
	return ""
}

func TestEachQuestionOfABatchIsExplained(t *testing.T) {
	s := new(witness).serve(t, witnessed(t, "decision_log: {path: log}\n"))
	id := post(s, "evaluations", `{"subject":{"type":"user","id":"ben"},"resource":{"type":"url","id":"r"},"evaluations":[{"action":{"name":"no"}},{"action":{"name":"a"}}]}`)
	body := reads(t, s, "decisions?id="+strings.ToUpper(id), "2 were found", "no is barred", "a is fine")
	reads(t, s, linkIn(body, "Explain"), "The caller got Deny", "The other questions", "!a is fine")
}

func TestDecisionsReadTheLogAndSayHowFar(t *testing.T) {
	path := witnessed(t, "decision_log: {path: log}\n")
	var old []byte
	lastWeek := time.Now().Add(-7 * 24 * time.Hour).Truncate(time.Second)
	for i := range 120 {
		record := decisionlog.Record{
			Kind: decisionlog.KindDecision, ID: fmt.Sprintf("%032x", i), Time: lastWeek.Add(time.Duration(i) * time.Hour), Resource: fmt.Sprintf("r%d.", i),
			Subject: []string{"/O=Grid/CN=Ben", `cn=ben,o="Grid"`, "Zoë\\Z"}[i%3], Answers: []decisionlog.Answer{{Action: "a", Decision: "Deny"}},
		}
		old = record.Append(old)
	}
	testenv.WriteFiles(t, filepath.Dir(path), map[string]string{"log.1": string(old)})
	s := new(witness).serve(t, path)
	ask(s, "ann", "newest", "a", "")
	body := reads(t, s, "decisions", "on newest", "r71.", "!r70.", "goes further back", "!from memory")
	body = reads(t, s, "decisions"+linkIn(body, "Next"), "r70.", "r21.", "!r71.", "!on newest")
	body = reads(t, s, "decisions"+linkIn(body, "Next"), "r20.", "r0.", "to its first record", "!Next", "!from memory")
	reads(t, s, linkIn(body, "Explain"), "r20.", "It was Deny, and would be Permit")
	reads(t, s, fmt.Sprintf("decisions?id=%032x", 0), "r0.")
	reads(t, s, fmt.Sprintf("decisions?id=%032x&time=2001-01-01T00:00:00Z", 0), "r0.")
	reads(t, s, "decisions?before="+lastWeek.Add(2*time.Hour).UTC().Format(time.RFC3339), "r1.", "!r2.", "!on newest")
	reads(t, s, "decisions?before=Monday", "Before: want a time", "!r119.")
	reads(t, s, "decisions?subject=CN%3DBen,+O%3DGrid", "r117.", "r118.", "!r119.", "!on newest")
	reads(t, s, "decisions?q=ZO%C3%8B%5Cz", "r119.", "!r118.")

	unknown := fmt.Sprintf("decisions?id=%032x", 999)
	reads(t, s, unknown, "Not found in the decision log")
	testenv.WriteFiles(t, filepath.Dir(path), map[string]string{"log.2.xz": "?", "log.1": string(old[:len(old)-9])})
	reads(t, s, unknown, "Not found in what was read", "log.2.xz is compressed", "cut short or are not records: 1")
	reads(t, s, "decisions?q=nobody", "Nothing matches in what was read")

	// What the log no longer has, memory may.
	for _, name := range []string{"log", "log.1"} {
		if err := os.Remove(filepath.Join(filepath.Dir(path), name)); err != nil {
			t.Fatal(err)
		}
	}
	reads(t, s, "decisions", "on newest", "from memory")
	reads(t, new(witness).serve(t, witnessed(t, "decision_log: {path: '-'}\n")), unknown, "Not found in memory", "standard output")
	reads(t, new(witness).serve(t, witnessed(t, "decision_log: {path: '"+os.DevNull+"'}\n")), "decisions", "a pipe or a device")
}
