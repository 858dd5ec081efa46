package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
)

func compact(t *testing.T, raw json.RawMessage) string {
	t.Helper()
	out, err := json.Marshal(raw)
	if err != nil {
		t.Fatal(err)
	}
	return string(out)
}

func TestTodoVectors(t *testing.T) {
	var vectors struct {
		Evaluation, Evaluations []struct{ Request, Expected json.RawMessage }
	}
	if err := json.Unmarshal(testenv.ReadSample(t, "authzen/todo-decisions.json"), &vectors); err != nil {
		t.Fatal(err)
	}
	if n := len(vectors.Evaluation) + len(vectors.Evaluations); n != 43 {
		t.Fatalf("%d vectors", n)
	}
	s := newSite(t)
	for _, name := range []string{"store.xml", "subjects.xml"} {
		s.write(name, readRoot(t, "examples/todo/"+name))
	}
	_, config, _ := strings.Cut(readRoot(t, "examples/todo/azbridge.yaml"), "version: 1\n")
	s.serve(strings.NewReplacer("8080", "0", "application: Todo", "application: Todo, rules: {timeout: 2s}").Replace(config))
	// The whole text is compared, so a false that rests on a failure does not pass.
	check := func(path string, request json.RawMessage, want string) {
		if got := send(t, s.ca.Client(nil), "POST", s.url+path, string(request), asJSON); got.body != want {
			t.Errorf("%s: got %s, want %s", request, got.body, want)
		}
	}
	for _, v := range vectors.Evaluation {
		check("/access/v1/evaluation", v.Request, `{"decision":`+compact(t, v.Expected)+`}`)
	}
	// Everyone may read any todo, and nothing lists them: an empty list would be false.
	send(t, s.ca.Client(nil), "POST", s.url+"/access/v1/search/resource", string(vectors.Evaluation[0].Request), asJSON).
		expect(t, "search", 200, `"incomplete":true`)
	for _, v := range vectors.Evaluations {
		check("/access/v1/evaluations", v.Request, `{"evaluations":`+compact(t, v.Expected)+`}`)
	}
}

func readRoot(t testing.TB, name string) string {
	t.Helper()
	return readFile(t, testenv.Root(t, name))
}

func TestEvaluations(t *testing.T) {
	s := newSite(t).serve(plain + witnessChain)
	client := s.ca.Client(nil)
	batch := func(semantic string, actions ...string) string {
		for i, action := range actions {
			actions[i] = `{"action":{"name":` + action + `}}`
		}
		return strings.TrimSuffix(readQuestion, "}") +
			`,"options":{"evaluations_semantic":"` + semantic + `"},"evaluations":[` + strings.Join(actions, ",") + `]}`
	}
	const (
		yes, no = `{"decision":true}`, `{"decision":false}`
		failed  = `{"decision":false,"context":{"error":{"status":503,"message":"`
		bad     = `{"decision":false,"context":{"error":{"status":400,"message":"action.name must be a string, not a number"}}}`
	)
	for _, c := range []struct {
		path, body string
		status     int
		want       string
	}{
		{"evaluation", readQuestion, 200, yes},
		{"evaluation", strings.Replace(readQuestion, "read", "write", 1), 200, no},
		{"evaluation", strings.Replace(readQuestion, "alice", "", 1), 200, no},
		{"evaluation", strings.Replace(readQuestion, "read", "fail", 1), 200, failed},
		{"evaluation", batch("unknown here", `"write"`), 200, yes},
		{"evaluation", "", 400, "found the end"},
		{"evaluation", "{}", 400, "subject is missing"},
		{"evaluation", strings.Repeat(" ", 1<<20) + readQuestion, 413, "larger than"},
		{"evaluations", batch("execute_all"), 200, yes},
		{"evaluations", batch("execute_all", `"write"`, `5`, `"read"`), 200, `{"evaluations":[` + no + "," + bad + "," + yes + `]}`},
		{"evaluations", batch("deny_on_first_deny", `"read"`, `"write"`, `"read"`), 200, `[` + yes + "," + no + `]`},
		{"evaluations", batch("deny_on_first_deny", `"fail"`, `"read"`), 200, `down"}}}]`},
		{"evaluations", batch("permit_on_first_permit", `"write"`, `"read"`, `"write"`), 200, `[` + no + "," + yes + `]`},
		{"evaluations", batch("sometimes", `"read"`), 400, "evaluations_semantic"},
		{"search/subject", readQuestion, 200, `"context":{"incomplete":true,"error":{"status":503,"message":"witness cannot list its subjects"}},"results":[]`},
		{"search/subject", strings.Replace(readQuestion, `,"id":"https://a.test/"`, "", 1), 400, "resource.id is missing"},
	} {
		got := send(t, client, "POST", s.url+"/access/v1/"+c.path, c.body, asJSON+"; charset=utf-8", "X-Request-ID: r7")
		got.expect(t, fmt.Sprintf("%s %.200s", c.path, c.body), c.status, c.want)
		if got.header.Get("X-Request-ID") != "r7" || (got.header.Get("Content-Type") == "application/json") != (c.status == 200) {
			t.Errorf("%s: headers %v", c.path, got.header)
		}
	}
	send(t, client, "POST", s.url+"/access/v1/evaluation", readQuestion).expect(t, "no content type", 400, "Content-Type")
	send(t, client, "GET", s.url+"/access/v1/evaluation", "").expect(t, "GET", 405, "POST")
}

func TestMetadata(t *testing.T) {
	s := newSite(t).serve(serverTLS + witnessChain + "callers: {a: {token: {file: token}}}")
	fetch := func() (document map[string]string) {
		got := send(t, s.ca.Client(nil), "GET", s.url+"/.well-known/authzen-configuration", "")
		if err := json.Unmarshal([]byte(got.body), &document); err != nil {
			t.Fatal(got, err)
		}
		return document
	}
	document := fetch()
	if len(document) != 6 || document["policy_decision_point"] != s.url {
		t.Errorf("got %v", document)
	}
	for key, url := range document {
		if strings.HasSuffix(key, "_endpoint") {
			send(t, s.ca.Client(nil), "POST", url, readQuestion, asJSON, bearer).expect(t, key, 200, "")
			send(t, s.ca.Client(nil), "POST", url, readQuestion, asJSON).expect(t, key, 401, "")
		}
	}
	s.options(serverTLS + witnessChain + "authzen: {base_url: 'https://pdp.test/x/', disable_search: true}")
	s.reload()
	if document = fetch(); len(document) != 3 || document["access_evaluation_endpoint"] != "https://pdp.test/x/access/v1/evaluation" {
		t.Errorf("got %v", document)
	}
	send(t, s.ca.Client(nil), "POST", s.url+"/access/v1/search/action", readQuestion, asJSON).expect(t, "search", 404, "")
}

type searchPage struct {
	Page struct {
		Next  string `json:"next_token"`
		Count int
	}
	Context struct{ Incomplete bool }
	Results []struct{ Type, ID, Name string }
}

// search follows the pages, calling between after each but the last.
func (s *site) search(client *http.Client, kind, query string, limit int, between func()) (names []string, incomplete bool) {
	s.t.Helper()
	for next := ""; ; between() {
		got := send(s.t, client, "POST", s.url+"/access/v1/search/"+kind, fmt.Sprintf(`{%s,"page":{"limit":%d,"token":%q}}`, query, limit, next), asJSON)
		var page searchPage
		if err := json.Unmarshal([]byte(got.body), &page); err != nil || page.Page.Count != len(page.Results) || len(page.Results) > limit {
			s.t.Fatalf("%s: %v, %v", kind, got, err)
		}
		for _, result := range page.Results {
			if names = append(names, result.ID+result.Name); (result.Type == "t") == (kind == "action") {
				s.t.Errorf("%s: the type of %+v", kind, result)
			}
		}
		if next = page.Page.Next; next == "" {
			return names, page.Context.Incomplete
		}
	}
}

func TestSearches(t *testing.T) {
	s := newSite(t).serve(plain + campusChain)
	client := s.ca.Client(nil)
	const who = `"subject":{"type":"t"},"action":{"name":"` + submit + `"},"resource":{"type":"t","id":"` + cluster + `"}`
	small, incomplete := s.search(client, "subject", who+`,"context":{"Cores":8}`, 100, nil)
	if incomplete || !slices.Contains(small, chen) || !slices.Contains(small, dagny) || slices.Contains(small, mallory) {
		t.Errorf("8 cores: %q, incomplete %v", small, incomplete)
	}
	if paged, _ := s.search(client, "subject", who+`,"context":{"Cores":8}`, 2, s.reload); !slices.Equal(paged, small) {
		t.Errorf("in pages, across reloads: %q", paged)
	}
	large, incomplete := s.search(client, "subject", who+`,"context":{"Cores":128}`, 1, func() {})
	if incomplete || !slices.Contains(large, alice) || slices.Contains(large, chen) {
		t.Errorf("128 cores: %q, incomplete %v", large, incomplete)
	}
	// The students' rule fails without its parameter. The last page must still say so.
	if unsure, incomplete := s.search(client, "subject", who, 1, func() {}); !incomplete || !slices.Equal(unsure, large) {
		t.Errorf("no cores: %q, incomplete %v", unsure, incomplete)
	}

	const esi = `"subject":{"type":"t","id":"/C=US/O=Campus Grid/OU=Biology/CN=Esi Mensah"}`
	if got, _ := s.search(client, "resource", esi+`,"action":{"name":"Write"},"resource":{"type":"t"}`, 9, nil); !slices.Equal(got, []string{"https://data.biology.campus.test/genomes"}) {
		t.Errorf("resources: %q", got)
	}
	if got, _ := s.search(client, "action", esi+`,"resource":{"type":"t","id":"https://data.biology.campus.test/x"}`, 9, nil); !slices.Contains(got, "Read") || slices.Contains(got, "Write") {
		t.Errorf("actions: %q", got)
	}
	if got, incomplete := s.search(client, "action", `"subject":{"type":"t","id":"nobody"},"resource":{"type":"t","id":"nothing"}`, 9, nil); got != nil || incomplete {
		t.Errorf("unknown ids: %q, incomplete %v", got, incomplete)
	}

	var first searchPage
	url := s.url + "/access/v1/search/subject"
	if err := json.Unmarshal([]byte(send(t, client, "POST", url, `{`+who+`,"page":{"limit":1}}`, asJSON).body), &first); err != nil {
		t.Fatal(err)
	}
	send(t, client, "POST", url, `{`+who+`,"context":{"Cores":1},"page":{"token":"`+first.Page.Next+`"}}`, asJSON).expect(t, "changed query", 400, "another search")
	listed := func(list, page string) reply {
		return send(t, client, "POST", url, `{`+who+`,"context":{"l":`+list+`},"page":{`+page+`}}`, asJSON)
	}
	if err := json.Unmarshal([]byte(listed(`[1,[2]]`, `"limit":1`).body), &first); err != nil {
		t.Fatal(err)
	}
	for list, status := range map[string]int{`[1,[2]]`: 200, `[1,[3]]`: 400, `[1,2]`: 400, `["1",[2]]`: 400} {
		listed(list, `"token":"`+first.Page.Next+`"`).expect(t, list, status, "")
	}
	send(t, client, "POST", url, `{`+who+`,"page":{"token":"AAAA"}}`, asJSON).expect(t, "bad token", 400, "not one that this server gave")

	s.options(plain + campusChain + "routes: [{hosts: ['*.physics.campus.test'], chain: main}]")
	s.reload()
	if got, _ := s.search(client, "resource", esi+`,"action":{"name":"`+submit+`"},"resource":{"type":"t"}`, 9, nil); !slices.Equal(got, []string{cluster}) {
		t.Errorf("resources within the caller's hosts: %q", got)
	}
}

func TestASearchForAnotherTypeFindsNothing(t *testing.T) {
	s := newSite(t).serve(plain + campusChain + "authzen: {subject_types: [t], resource_types: [page, t]}")
	for _, entity := range []string{"subject", "resource", "action"} {
		for types, finds := range map[[2]string]bool{{"t", "t"}: true, {"spaceship", "t"}: false, {"t", "T"}: false} {
			query := fmt.Sprintf(`"subject":{"type":%q,"id":%q},"resource":{"type":%q,"id":%q},"action":{"name":%q}`, types[0], alice, types[1], cluster, submit)
			if got, incomplete := s.search(s.ca.Client(nil), entity, query, 100, nil); (len(got) > 0) != finds || !finds && incomplete {
				t.Errorf("%s search with %q: %q, incomplete %v", entity, types, got, incomplete)
			}
		}
	}
}

func TestABaseURLWithAPath(t *testing.T) {
	s := newSite(t).serve(plain + witnessChain + "authzen: {base_url: 'https://pdp.test/tenant%201/'}")
	client := s.ca.Client(nil)
	const metadata, question = "/.well-known/authzen-configuration", `{"subject":{"type":"u","id":"a"},"resource":{"type":"r","id":"r"},"action":{"name":"a"}}`
	for _, prefix := range []string{"", "/tenant%201"} {
		send(t, client, "GET", s.url+metadata+prefix, "").expect(t, "metadata at "+prefix, 200, `"https://pdp.test/tenant%201/access/v1/evaluation"`)
		send(t, client, "POST", s.url+prefix+"/access/v1/evaluation", question, asJSON).expect(t, "a question at "+prefix, 200, "true")
	}
	send(t, client, "GET", s.url+metadata+"/other", "").expect(t, "another tenant", 404, "")
}

func TestALongReplyArrivesWhole(t *testing.T) {
	s := newSite(t).serve(plain + witnessChain + "authzen: {reasons: true}")
	batch := `{"subject":{"type":"u","id":"a"},"resource":{"type":"r","id":"r"},"action":{"name":"a"},"evaluations":[` +
		strings.Repeat("7,", 500) + strings.Repeat("{},", 499) + `{}]}`
	got := send(t, s.ca.Client(nil), "POST", s.url+"/access/v1/evaluations", batch, asJSON)
	var reply struct{ Evaluations []struct{ Decision bool } }
	if err := json.Unmarshal([]byte(got.body), &reply); err != nil || len(reply.Evaluations) != 1000 || got.header.Get("Azbridge-Decision-Id") == "" {
		t.Fatalf("%d answers, %v, %v", len(reply.Evaluations), got.header, err)
	}
	for i, answer := range reply.Evaluations {
		if answer.Decision != (i >= 500) {
			t.Fatalf("item %d: %v", i, answer)
		}
	}
}
