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
	"github.com/azbridge/azbridge/internal/testenv/chromium"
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
	b := chromium.Start(t)
	for name, test := range map[string]func(chromium.Tab){
		"campus": campus, "empty": empty, "large": large, "faults": faults, "markup": markupStaysText, "origins": otherOrigins, "token": token,
	} {
		b.Run(name, test)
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

func campus(b chromium.Tab) {
	s, _ := shadowed(b.T)
	s.Ask(alice, cluster, "createManagedJob", "")
	s.Ask(chen, cluster, "createManagedJob", `"Cores":128,"pin":"4711-secret"`)
	s.Ask(chen, cluster, "createManagedJob", "")
	s.Ask(mallory, cluster, "getJobStatus", "")
	testenv.Eventually(b.T, func() error {
		if !strings.Contains(s.Get("/console/shadow").Body, "Mallory") {
			return errors.New("no disagreement yet")
		}
		return nil
	})
	b.Visit("overview", s.Admin, "Chain main", "shadowed by candidate", "builtin", "healthy", "mean")
	b.Shows(".tiles a", "Permit1|Deny2|Indeterminate1")

	// By keyboard alone: skip the navigation, fill in the form and send it.
	b.Visit("try-blank", s.Admin+"/console/try", "Ask a question")
	b.Fill("Subject", alice)
	b.Fill("Resource", cluster)
	b.Fill("Action", "cancelJob")
	b.Press("Ask")
	b.Look("try-permit", "Permit")
	b.Shows(".path li.held", "subject Alice Archer|holds:group Physicists", "role Job Submitter|holds:task Run jobs|holds:operation cancelJob")
	shared := b.Location()
	b.Click("Job Submitter")
	b.Look("role", "Research staff", "Run jobs", "getJobStatus")
	b.Do(chromedp.Navigate(shared))
	b.Shows(".verdict h2", "Permit")

	b.Visit("try-deny", try(s, mallory, "gsiftp://data.biology.campus.test/", "Read", ""), "Deny", "non-member")
	b.Shows(".path li.broken", "group Physicists")
	b.Visit("try-rule", try(s, chen, cluster, "createManagedJob", "Cores:int = 128"), "up to 64 cores", "rests on the parameters and a rule")
	b.Shows(".path li.broken", "task Run small jobs")
	b.Visit("try-mistyped", try(s, chen, cluster, "createManagedJob", "Cores:int=many"), `"many" is not a value of type int`)

	b.Visit("policy", s.Admin+"/console/policy", "Compute", "Researchers", "rbac-next, shadow only")
	b.Click("Compute")
	b.Look("application", "Student Submitter", "drainQueue")
	b.Click("Roles and operations")
	b.Look("matrix")
	b.Shows(".matrix tbody tr:nth-child(2) > *", "Student Submitter|○under a rule createManagedJob|●always getJobStatus||")
	b.Visit("search", s.Admin+"/console/policy?q=s-1-9-1-1005", "Physicists")
	b.Click("Physicists")
	b.Look("group", "Non-members", mallory, "Researchers")
	b.Visit("search-shadow", s.Admin+"/console/policy?handler=rbac-next&q=operators&kind=group", "shadow only")
	b.Click("Operators")
	b.Look("excluded-group", "Excluded by 1 group Physicists")
	b.Visit("search-rule", s.Admin+"/console/policy?q=small&kind=task")
	b.Click("Run small jobs")
	b.Look("task", `GetParameter("Cores")) <= 64`)
	b.Visit("resources", s.Admin+"/console/resources", "└https://data.biology.campus.test/genomes", "Genomes")
	b.Visit("subjects", s.Admin+"/console/subjects", "Dagný Jónsdóttir")
	b.Visit("shadow", s.Admin+"/console/shadow", mallory)
	b.Click("Explain candidate")
	b.Shows(".verdict h2", "Permit")

	b.Visit("decisions", s.Admin+"/console/decisions", alice, chen, mallory)
	b.Do(chromedp.Navigate(s.Admin + "/console/decisions?decision=Deny&q=chen"))
	if got := b.Texts("tbody .badge"); got != "Deny" {
		b.T.Errorf("the filters left %q", got)
	}
	b.Click("Explain")
	b.Look("decision", "Cores = 128", "Maskedpin")
	if strings.Contains(chromium.Result(b, chromedp.Evaluate[string]("document.body.innerHTML")), "4711-secret") {
		b.T.Error("a masked parameter is shown")
	}
	b.Shows("main", "Deny", "up to 64 cores", "cannot be asked again", "were not kept: pin")
	b.Lacks("main", "Today's policy", "The way")
	b.Click("Change the question")
	b.Shows("main", "masked parameters (pin)", `{"Cores":128`, "Ask a question")
	b.Visit("no-match", s.Admin+"/console/decisions?q=nobody", "Nothing matches")
	b.Visit("not-found", s.Admin+"/console/policy?handler=rbac&id=gone", "no such part")

	b.Resize(chromium.Phone)
	defer b.Resize(chromium.Desk)
	b.Visit("phone-try", shared, "Permit")
	b.Visit("phone-overview", s.Admin, "Chain main")
	b.Visit("phone-decisions", s.Admin+"/console/decisions", alice)
}

func empty(b chromium.Tab) {
	nothing := &aztest.Site{XML: []byte(`<AzAdminManager MajorVersion="2" MinorVersion="0"/>`)}
	s := start(b.T, testsite.Generated(b.T, nothing, nil, testsite.Config+testsite.Chain))
	for page, text := range map[string]string{
		"": "no calls yet", "policy": "There is no policy", "matrix": "There are no applications", "resources": "No resources",
		"subjects": "No subjects", "decisions": "No decisions in memory", "shadow": "No chain has a shadow",
	} {
		b.Visit("empty-"+page, s.Admin+"/console/"+page, text)
	}
	b.Visit("empty-try", try(s, "", "anything", "read", ""), "Deny", "anonymous")
}

func startLarge(t testing.TB) *servertest.Server {
	policies := slices.Repeat([]testsite.Policy{{Application: "App0"}}, 300)
	return start(t, testsite.Generated(t, aztest.Large(10_000, 1000, 1000), policies, testsite.Config+testsite.Chain))
}

func large(b chromium.Tab) {
	s := startLarge(b.T)
	b.Visit("large-try", try(s, aztest.UserName(7), testsite.Resource(1), "op5", ""), "op5")
	b.Visit("large-subjects", s.Admin+"/console/subjects", "1–100 of 10,000 people")
	if presses := b.TabTo("Next"); presses > 7 {
		b.T.Errorf("the next page is %d keys away", presses)
	}
	b.Enter()
	b.Shows(".pager", "101–200")
	b.TabTo("Skip to the next")
	b.Type(kb.Enter + kb.Tab)
	b.Shows(":focus", "Previous")
	b.Visit("large-resources", s.Admin+"/console/resources?page=99", "201–300 of 300")
	b.Visit("large-matrix", s.Admin+"/console/matrix", "of 1,000 roles", "of 1,000 operations")
	b.Visit("large-matrix-role", s.Admin+"/console/matrix?role=role999")
	if cells := b.Texts(".matrix td:empty, .matrix td .hidden"); cells != strings.Repeat("|always", 10)[1:] {
		b.T.Errorf("a role of ten operations has the cells %q", cells)
	}
	b.Visit("large-policy", s.Admin+"/console/policy")
	b.Click("App0")
	b.Look("large-application", "Show all 1,000")
	b.Click("Show all")
	b.Click("role3")
	b.Look("large-role", "Members", "CN=user")
}

func faults(b chromium.Tab) {
	config := strings.Replace(testsite.Config, "{ldif: resources.ldif}", `{servers: [{url: "ldap://`+testenv.FreeAddress(b.T)+`", suffix: "dc=campus,dc=test"}]}`, 1)
	path := testsite.Campus(b.T, config+testsite.Chain)
	s := start(b.T, path)
	s.Ask(alice, cluster, "cancelJob", "")
	testsite.Edit(b.T, path, "azbridge.yaml", "chains:", "chians:")
	s.Send(http.MethodPost, s.Admin+"/reload", "")
	b.Visit("faults-overview", s.Admin, "The last reload was refused", `unknown key "chians"`, "failing", "1 failed")
	b.Visit("faults-try", try(s, alice, cluster, "cancelJob", ""), "Indeterminate", "Failed:")
	b.Visit("faults-resources", s.Admin+"/console/resources", "This is incomplete", "resources could not list")
	b.Visit("faults-search", s.Admin+"/console/resources?q=physics", "not everything could be searched")
}

func markupStaysText(b chromium.Tab) {
	s, path := shadowed(b.T)
	escaped := strings.NewReplacer("<", "&lt;", `"`, "&quot;").Replace(markup)
	testsite.Edit(b.T, path, "store.xml", `Name="Job Submitter"`, `Name="`+escaped+`"`)
	testsite.Edit(b.T, path, "subjects.xml", "alice@campus.test", escaped)
	if err := s.Reload(b.T.Context()); err != nil {
		b.T.Fatal(err)
	}
	s.Ask(markup, markup, markup, "")
	s.Ask(strings.Repeat("W", 900), cluster, "x", `"long":"`+strings.Repeat("x", 5000)+`"`)
	for i, address := range []string{
		try(s, alice, cluster, "cancelJob", ""), try(s, markup, markup, markup, "a="+markup), s.Admin + "/console/matrix",
		s.Admin + "/console/policy?q=" + url.QueryEscape(markup), s.Admin + "/console/subjects", s.Admin + "/console/decisions",
	} {
		b.Visit(fmt.Sprint("markup-", i), address, markup)
	}
}

func otherOrigins(b chromium.Tab) {
	s := start(b.T, testsite.Campus(b.T, testsite.Config+testsite.Chain))
	foreign := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><main><a href="%s/console/subjects">link</a><form method="post" action="%[1]s/reload"></form></main>`, s.Admin)
	}))
	defer foreign.Close()
	b.Do(chromedp.Navigate(foreign.URL))
	got := chromium.Result(b, chromedp.Evaluate[string](`Promise.allSettled([
		fetch("`+s.Admin+`/console/subjects"), fetch("`+s.Admin+`/status"), fetch("`+s.Admin+`/reload", {method: "POST", mode: "no-cors"}),
	]).then(all => all.map(r => r.status).join())`, chromedp.EvalAwaitPromise))
	if got != "rejected,rejected,rejected" {
		b.T.Errorf("a foreign page's requests were %s", got)
	}
	if status := b.Follow(chromedp.Evaluate[chromedp.Void]("document.forms[0].submit()")); status != http.StatusForbidden {
		b.T.Errorf("a foreign form got %d", status)
	}
	if status := s.Get("/status").Body; !strings.Contains(status, `"last_reload": null`) {
		b.T.Errorf("a foreign page caused a reload: %s", status)
	}
	b.Do(chromedp.Navigate(foreign.URL))
	b.Click("link")
	b.Shows("main", alice)
	if status := b.Follow(chromedp.Navigate(strings.Replace(s.Admin, "127.0.0.1", "rebound.test", 1) + "/console/")); status != http.StatusForbidden {
		b.T.Errorf("a rebound name got %d", status)
	}
}

func token(b chromium.Tab) {
	path := testsite.Campus(b.T, strings.Replace(testsite.Config, "admin: {", "admin: {token: {file: token}, ", 1)+testsite.Chain)
	testenv.WriteFiles(b.T, filepath.Dir(path), map[string]string{"token": "open-sesame-0123456789\n"})
	s := start(b.T, path)
	// A password in the address answers the browser's own prompt.
	b.Do(chromedp.Navigate(strings.Replace(s.Admin, "://", "://anyone:open-sesame-0123456789@", 1) + "/console/"))
	b.Visit("token", s.Admin+"/console/subjects", alice)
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
