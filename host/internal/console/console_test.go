package console_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
)

const (
	alice   = "/C=US/O=Campus Grid/OU=Physics/CN=Alice Archer"
	chen    = "/C=US/O=Campus Grid/OU=Physics/CN=Chen Wei"
	mallory = "/C=US/O=Campus Grid/OU=Physics/CN=Mallory Moss"
	cluster = "https://cluster.physics.campus.test/"
	markup  = `<img src=x onerror=alert(1)>"'</textarea><script>alert(2)</script>`
)

func start(t testing.TB, configPath string) *servertest.Server {
	return servertest.Start(t, configPath, subjectmap.Definition(), ldapresolver.Definition(), azman.Definition())
}

func try(s *servertest.Server, subject, resource, action, params string) string {
	return s.Admin + "/console/try?" + url.Values{"subject": {subject}, "resource": {resource}, "action": {action}, "params": {params}}.Encode()
}

func TestInChromium(t *testing.T) {
	ctx := startBrowser(t)
	for name, test := range map[string]func(browser){
		"campus": campus, "empty": empty, "large": large, "faults": faults, "markup": markupStaysText, "origins": otherOrigins, "token": token,
	} {
		t.Run(name, func(t *testing.T) { test(browser{t, ctx}) })
	}
}

// shadowed is the campus with a shadow in which Mallory is no longer suspended.
func shadowed(t *testing.T) (*servertest.Server, string) {
	path := testsite.Campus(t, testsite.Config+`  rbac-next: {builtin: azman, files: {store: next.xml}, limits: {timeout: 1m}, config: {rules: {timeout: 30s}}}
chains:
  main: {enrich: [subjects, resources], decide: [rbac], shadow: candidate}
  candidate: {enrich: [subjects, resources], decide: [rbac-next]}
decision_log: {mask: [pin]}
`)
	store, _ := os.ReadFile(filepath.Join(filepath.Dir(path), "store.xml"))
	testenv.WriteFiles(t, filepath.Dir(path), map[string]string{"next.xml": string(store)})
	testsite.Edit(t, path, "next.xml", "<NonMember>S-1-9-1-1005</NonMember>", "<AppNonMemberLink>35e4dd2f-cf7d-4777-ac92-545a875a2121</AppNonMemberLink>")
	return start(t, path), path
}

func campus(b browser) {
	s, _ := shadowed(b.t)
	s.Ask(alice, cluster, "createManagedJob", "")
	s.Ask(chen, cluster, "createManagedJob", `"Cores":128,"pin":"4711-secret"`)
	s.Ask(chen, cluster, "createManagedJob", "")
	s.Ask(mallory, cluster, "getJobStatus", "")
	testenv.Eventually(b.t, func() error {
		if !strings.Contains(s.Get("/console/shadow").Body, "Mallory") {
			return errors.New("no disagreement yet")
		}
		return nil
	})
	b.visit("overview", s.Admin, "Chain main", "shadowed by candidate", "builtin", "healthy", "mean")
	b.shows(".tiles a", "Permit1|Deny2|Indeterminate1")

	// By keyboard alone: skip the navigation, fill in the form and send it.
	b.visit("try-blank", s.Admin+"/console/try", "Ask a question")
	b.do(chromedp.KeyEvent(kb.Tab+kb.Enter), chromedp.KeyEvent(kb.Tab+alice+kb.Tab+cluster+kb.Tab+"cancelJob"))
	b.follow(chromedp.KeyEvent(kb.Enter))
	b.look("try-permit", "Permit")
	b.shows(".path li.held", "subject Alice Archer|holds:group Physicists", "role Job Submitter|holds:task Run jobs|holds:operation cancelJob")
	shared := result(b, chromedp.Location())
	b.click("Job Submitter")
	b.look("role", "Research staff", "Run jobs", "getJobStatus")
	b.do(chromedp.Navigate(shared))
	b.shows(".verdict h2", "Permit")

	b.visit("try-deny", try(s, mallory, "gsiftp://data.biology.campus.test/", "Read", ""), "Deny", "non-member")
	b.shows(".path li.broken", "group Physicists")
	b.visit("try-rule", try(s, chen, cluster, "createManagedJob", "Cores:int = 128"), "up to 64 cores", "rests on the parameters and a rule")
	b.shows(".path li.broken", "task Run small jobs")
	b.visit("try-mistyped", try(s, chen, cluster, "createManagedJob", "Cores:int=many"), `"many" is not a value of type int`)

	b.visit("policy", s.Admin+"/console/policy", "Compute", "Researchers", "rbac-next, shadow only")
	b.click("Compute")
	b.look("application", "Student Submitter", "drainQueue")
	b.click("Roles and operations")
	b.look("matrix")
	b.shows(".matrix tbody tr:nth-child(2) > *", "Student Submitter|○under a rule|●always||")
	b.visit("search", s.Admin+"/console/policy?q=s-1-9-1-1005", "Physicists")
	b.click("Physicists")
	b.look("group", "Non-members", mallory, "Researchers")
	b.visit("search-shadow", s.Admin+"/console/policy?handler=rbac-next&q=operators&kind=group", "shadow only")
	b.click("Operators")
	b.look("excluded-group", "Excluded by 1 group Physicists")
	b.visit("search-rule", s.Admin+"/console/policy?q=small&kind=task")
	b.click("Run small jobs")
	b.look("task", `GetParameter("Cores")) <= 64`)
	b.visit("resources", s.Admin+"/console/resources", "└https://data.biology.campus.test/genomes", "Genomes")
	b.visit("subjects", s.Admin+"/console/subjects", "Dagný Jónsdóttir")
	b.visit("shadow", s.Admin+"/console/shadow", mallory)
	b.click("Explain candidate")
	b.shows(".verdict h2", "Permit")

	b.visit("decisions", s.Admin+"/console/decisions", alice, chen, mallory)
	b.do(chromedp.Navigate(s.Admin + "/console/decisions?decision=Deny&q=chen"))
	if got := b.texts("tbody .badge"); got != "Deny" {
		b.t.Errorf("the filters left %q", got)
	}
	b.click(b.texts("tbody td:first-child"))
	b.look("decision", "Cores = 128", "Maskedpin")
	if strings.Contains(result(b, chromedp.Evaluate[string]("document.body.innerHTML")), "4711-secret") {
		b.t.Error("a masked parameter is shown")
	}
	b.click("Explain it")
	b.shows("main", "Deny", "up to 64 cores", "masked parameters (pin)")
	b.visit("no-match", s.Admin+"/console/decisions?q=nobody", "Nothing matches")
	b.visit("not-found", s.Admin+"/console/policy?handler=rbac&id=gone", "no such part")

	b.do(chromedp.EmulateViewport(390, 700))
	defer b.do(chromedp.EmulateViewport(1200, 640))
	b.visit("phone-try", shared, "Permit")
	b.visit("phone-overview", s.Admin, "Chain main")
	b.visit("phone-decisions", s.Admin+"/console/decisions", alice)
}

func empty(b browser) {
	nothing := &aztest.Site{XML: []byte(`<AzAdminManager MajorVersion="2" MinorVersion="0"/>`)}
	s := start(b.t, testsite.Generated(b.t, nothing, nil, testsite.Config+testsite.Chain))
	for page, text := range map[string]string{
		"": "no calls yet", "policy": "There is no policy", "matrix": "There are no applications", "resources": "No resources",
		"subjects": "No subjects", "decisions": "No decisions yet", "shadow": "No chain has a shadow",
	} {
		b.visit("empty-"+page, s.Admin+"/console/"+page, text)
	}
	b.visit("empty-try", try(s, "", "anything", "read", ""), "Deny", "anonymous")
}

func startLarge(t testing.TB) *servertest.Server {
	policies := slices.Repeat([]testsite.Policy{{Application: "App0"}}, 300)
	return start(t, testsite.Generated(t, aztest.Large(10_000, 1000, 1000), policies, testsite.Config+testsite.Chain))
}

func large(b browser) {
	s := startLarge(b.t)
	b.visit("large-try", try(s, aztest.UserName(7), testsite.Resource(1), "op5", ""), "op5")
	b.visit("large-subjects", s.Admin+"/console/subjects", "1–100 of 10,000 subjects")
	b.click("Next")
	b.shows(".pager", "101–200")
	b.visit("large-resources", s.Admin+"/console/resources?page=99", "201–300 of 300")
	b.visit("large-matrix", s.Admin+"/console/matrix", "of 1,000 roles", "of 1,000 operations")
	b.visit("large-matrix-role", s.Admin+"/console/matrix?role=role999")
	if cells := b.texts(".matrix td"); cells != strings.Repeat("|●always", 10)[1:] {
		b.t.Errorf("a role of ten operations has the cells %q", cells)
	}
	b.visit("large-policy", s.Admin+"/console/policy")
	b.click("App0")
	b.look("large-application", "Show all 1,000")
	b.click("Show all")
	b.click("role3")
	b.look("large-role", "Members", "CN=user")
}

func faults(b browser) {
	config := strings.Replace(testsite.Config, "{ldif: resources.ldif}", `{servers: [{url: "ldap://`+testenv.FreeAddress(b.t)+`", suffix: "dc=campus,dc=test"}]}`, 1)
	path := testsite.Campus(b.t, config+testsite.Chain)
	s := start(b.t, path)
	s.Ask(alice, cluster, "cancelJob", "")
	testsite.Edit(b.t, path, "azbridge.yaml", "chains:", "chians:")
	s.Send(http.MethodPost, s.Admin+"/reload", "")
	b.visit("faults-overview", s.Admin, "The last reload was refused", `unknown key "chians"`, "failing", "1 failed")
	b.visit("faults-try", try(s, alice, cluster, "cancelJob", ""), "Indeterminate", "Failed:")
	b.visit("faults-resources", s.Admin+"/console/resources", "This is incomplete", "resources could not list")
}

func markupStaysText(b browser) {
	s, path := shadowed(b.t)
	escaped := strings.NewReplacer("<", "&lt;", `"`, "&quot;").Replace(markup)
	testsite.Edit(b.t, path, "store.xml", `Name="Job Submitter"`, `Name="`+escaped+`"`)
	testsite.Edit(b.t, path, "subjects.xml", "alice@campus.test", escaped)
	if err := s.Reload(b.t.Context()); err != nil {
		b.t.Fatal(err)
	}
	s.Ask(markup, markup, markup, "")
	s.Ask(strings.Repeat("W", 900), cluster, "x", `"long":"`+strings.Repeat("x", 5000)+`"`)
	for i, address := range []string{
		try(s, alice, cluster, "cancelJob", ""), try(s, markup, markup, markup, "a="+markup), s.Admin + "/console/matrix",
		s.Admin + "/console/policy?q=" + url.QueryEscape(markup), s.Admin + "/console/subjects", s.Admin + "/console/decisions",
	} {
		b.visit(fmt.Sprint("markup-", i), address, markup)
	}
}

func otherOrigins(b browser) {
	s := start(b.t, testsite.Campus(b.t, testsite.Config+testsite.Chain))
	foreign := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><main><a href="%s/console/subjects">link</a><form method="post" action="%[1]s/reload"></form></main>`, s.Admin)
	}))
	defer foreign.Close()
	b.do(chromedp.Navigate(foreign.URL))
	got := result(b, chromedp.Evaluate[string](`Promise.allSettled([
		fetch("`+s.Admin+`/console/subjects"), fetch("`+s.Admin+`/status"), fetch("`+s.Admin+`/reload", {method: "POST", mode: "no-cors"}),
	]).then(all => all.map(r => r.status).join())`, chromedp.EvalAwaitPromise))
	if got != "rejected,rejected,rejected" {
		b.t.Errorf("a foreign page's requests were %s", got)
	}
	if status := b.follow(chromedp.Evaluate[chromedp.Void]("document.forms[0].submit()")); status != http.StatusForbidden {
		b.t.Errorf("a foreign form got %d", status)
	}
	if status := s.Get("/status").Body; !strings.Contains(status, `"last_reload": null`) {
		b.t.Errorf("a foreign page caused a reload: %s", status)
	}
	b.do(chromedp.Navigate(foreign.URL))
	b.click("link")
	b.shows("main", alice)
	if status := b.follow(chromedp.Navigate(strings.Replace(s.Admin, "127.0.0.1", "rebound.test", 1) + "/console/")); status != http.StatusForbidden {
		b.t.Errorf("a rebound name got %d", status)
	}
}

func token(b browser) {
	path := testsite.Campus(b.t, strings.Replace(testsite.Config, "admin: {", "admin: {token: {file: token}, ", 1)+testsite.Chain)
	testenv.WriteFiles(b.t, filepath.Dir(path), map[string]string{"token": "open-sesame-0123456789\n"})
	s := start(b.t, path)
	// A password in the address answers the browser's own prompt.
	b.do(chromedp.Navigate(strings.Replace(s.Admin, "://", "://anyone:open-sesame-0123456789@", 1) + "/console/"))
	b.visit("token", s.Admin+"/console/subjects", alice)
}

// BenchmarkPages reports the time of each page on a store of 10,000 users.
func BenchmarkPages(b *testing.B) {
	s := startLarge(b)
	for _, page := range []string{"", "try?subject=CN=user7,O=Grid,C=US&resource=https://node1.grid.test&action=op5", "policy?q=role9", "matrix?operation=op5", "resources", "subjects?q=user99"} {
		b.Run(strings.Split(page, "?")[0], func(b *testing.B) {
			for b.Loop() {
				if reply := s.Get("/console/" + page); reply.Status != http.StatusOK {
					b.Fatal(reply)
				}
			}
		})
	}
}
