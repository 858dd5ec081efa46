package console_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/azbridge/azbridge/handlers/cedar"
	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/chromium"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
)

// TestExplanationsAreTrue takes the steps after which a page could mislead, by keyboard.
func TestExplanationsAreTrue(t *testing.T) {
	chromium.Start(t).AtBothWidths(func(b chromium.Tab) {
		for name, test := range map[string]func(chromium.Tab){
			"space": trailingSpace, "changed": changedPolicy, "totals": totalsAfterReload, "back": back, "large": largeRequests,
			"outage": disagreementsInAnOutage, "restart": shadowAfterRestart, "elsewhere": otherApplication, "warning": brokenRule, "wide": wideMatrix,
		} {
			b.Run(name, test)
		}
	})
}

func startCampus(b chromium.Tab) (s *servertest.Server, path string) {
	path = testsite.Campus(b.T, testsite.Config+testsite.Chain)
	return start(b.T, path), path
}

func change(b chromium.Tab, s *servertest.Server, path, file, old, replacement string) {
	testsite.Edit(b.T, path, file, old, replacement)
	if err := s.Reload(b.T.Context()); err != nil {
		b.T.Fatal(err)
	}
}

func trailingSpace(b chromium.Tab) {
	s, path := startCampus(b)
	change(b, s, path, "subjects.xml", alice, "ben")
	if permitted, _ := s.Ask("ben ", cluster, "cancelJob", ""); permitted {
		b.T.Fatal("it is not refused")
	}
	b.Visit("space-list", s.Admin+"/console/decisions", "ben␣")
	b.OnScreen("tbody .badge, tbody .unseen")
	b.Press("Explain")
	b.Look("space", "Subjectben␣")
	b.Shows(".verdict h2", "Deny|Deny")
	b.InView(".verdict h2")
	b.Press("Change the question")
	b.Press("Ask")
	b.Look("space-try", "Asked: ben␣")
	b.Shows(".verdict h2", "Deny")
	b.Press("Ask without it")
	b.Shows(".verdict h2", "Permit")
}

func changedPolicy(b chromium.Tab) {
	s, path := startCampus(b)
	s.Ask(mallory, cluster, "getJobStatus", "")
	change(b, s, path, "store.xml", "<NonMember>S-1-9-1-1005</NonMember>", "")
	b.Open(s.Admin + "/console/decisions")
	b.Press("Explain")
	b.Look("changed", "It was Deny, and would be Permit")
	b.Shows(".then", "The caller got Deny", "is excluded", "generation 1")
	b.Shows(".today", "Today's policy says Permit", "generation 2", "The files of rbac have changed")
	b.InView(".verdict h2, .notice")
}

func totalsAfterReload(b chromium.Tab) {
	s, path := startCampus(b)
	s.Ask(alice, cluster, "cancelJob", "")
	s.Ask(mallory, cluster, "cancelJob", "")
	s.Ask(chen, cluster, "createManagedJob", "")
	testsite.Edit(b.T, path, "azbridge.yaml", "rbac: {", "other: {")
	for _, edit := range [][2]string{{"[rbac]", "[other]"}, {"main:", "renamed:"}} {
		change(b, s, path, "azbridge.yaml", edit[0], edit[1])
		b.Visit("totals", s.Admin, "since the server started")
		b.Shows(".tiles a", "Permit1|Deny1|Indeterminate1")
	}
	b.Press("Deny")
	b.Shows("tbody", mallory)
}

func back(b chromium.Tab) {
	s, _ := startCampus(b)
	b.Open(try(s, chen, cluster, "createManagedJob", "Cores:int=1"))
	for _, c := range [][2]string{{"128", "Deny"}, {"32", "Permit"}} {
		b.Fill("Parameters, one", "Cores:int="+c[0])
		b.Press("Ask")
		b.Shows(".verdict", c[1], "Cores = "+c[0])
		b.InView(".verdict h2")
	}
	b.Back()
	b.Look("back")
	b.Shows(".verdict", "Deny", "Cores = 128")
	if got := chromium.Eval[string](b, "document.querySelector('[name=params]').value"); got != "Cores:int=128" {
		b.T.Errorf("the form has %q", got)
	}
}

func largeRequests(b chromium.Tab) {
	s, _ := startCampus(b)
	askSAML(s, alice, cluster, append(slices.Repeat([]string{"cancelJob"}, 16), "drainQueue")...)
	b.Visit("actions-list", s.Admin+"/console/decisions", "drainQueue, one of 17 actions")
	b.Lacks("tbody", "Permit")
	b.Press("Explain")
	b.Look("actions", "drainQueue, one of 17 actions, was Deny", "drainQueue is Deny")
	b.Shows(".verdict h2", "Deny|Deny")
	b.OnScreen(".actions .badge")
	b.Press("cancelJob")
	b.Shows(".verdict h2", "Deny|Deny")
	b.Shows(".path li.held", "operation cancelJob")

	s.Ask(chen, cluster, "createManagedJob", `"Cores":32,`+fortyGroups())
	b.Open(s.Admin + "/console/decisions")
	b.Press("Explain")
	b.Look("groups", "Cores = 32", "group 0,", "group 39,")
	b.Shows(".verdict h2", "Permit|Permit")
}

// startShadowed has a shadow that admits Mallory, and other settings for the decision log.
func startShadowed(b chromium.Tab, more string) (s *servertest.Server, path string) {
	s, path = shadowed(b.T)
	change(b, s, path, "azbridge.yaml", "mask: [pin]", more)
	return s, path
}

// logAt has one width run with a decision log, and the other without.
func logAt(b chromium.Tab) string {
	return map[int]string{chromium.Desk: "path: log"}[chromium.Eval[int](b, "innerWidth")]
}

func awaitShadow(b chromium.Tab, s *servertest.Server, count string) {
	testenv.Eventually(b.T, func() error {
		if status := s.Get("/status").Body; !strings.Contains(status, count) {
			return fmt.Errorf("no %s in %s", count, status)
		}
		return nil
	})
}

func disagreementsInAnOutage(b chromium.Tab) {
	log := logAt(b)
	s, _ := startShadowed(b, log)
	first, second := ask(s, mallory, cluster, "getJobStatus", `"Job":1`), ask(s, mallory, cluster, "cancelJob", `"Job":2`)
	for range 200 {
		s.Ask(chen, cluster, "createManagedJob", "")
	}
	awaitShadow(b, s, `"both_failed": 200`)
	if found := s.Get("/console/search?q=" + first).Body; strings.Count(found, ">Explain<") != 1 {
		b.T.Errorf("a shadowed decision is not listed once: %s", found)
	}
	b.Visit("outage", s.Admin+"/console/shadow")
	b.Shows("#disagreements", first, "Job = 1", second, "Job = 2")
	b.Shows(".disagreed dd", "2")
	b.InView(".disagreed dd")
	b.OnScreen("#disagreements .badge")
	b.Press("Explain candidate")
	b.Look("outage-explain", "The shadow said Permit", "chain candidate", "Job = 2")
	b.Press("Explain what the caller got")
	b.Shows(".verdict h2", "Deny|Deny")
	b.Open(s.Admin + "/console/shadow")
	b.TabTo("Skip to the next")
	b.Type(kb.Enter + kb.Tab)
	b.Enter()
	b.Shows("#failures .pager", map[string]string{"": "51–100 of 200", "path: log": "Newest"}[log])
}

func shadowAfterRestart(b chromium.Tab) {
	log := logAt(b)
	s, path := startShadowed(b, log)
	s.Ask(mallory, cluster, "getJobStatus", `"Job":1`)
	awaitShadow(b, s, `"disagreed": 1`)
	s.Stop()
	s = start(b.T, path)
	b.Visit("restart", s.Admin+"/console/shadow", "Counted since", "a restart begins them anew")
	b.Shows("#disagreements", map[string]string{"": "None in memory", "path: log": "Job = 1"}[log])
	b.InView(".since")

	s.Ask(mallory, cluster, "getJobStatus", "")
	awaitShadow(b, s, `"disagreed": 1`)
	since := b.Texts(".since")
	change(b, s, path, "azbridge.yaml", ", shadow: candidate}\n  candidate: {enrich: [subjects, resources], decide: [rbac-next]}", "}")
	b.Visit("shadow-ended", b.Location(), "no longer in the config", "Disagreed1", since)
}

func otherApplication(b chromium.Tab) {
	s, _ := startCampus(b)
	b.Open(s.Admin + "/console/matrix")
	b.Fill("Operations", "delete")
	b.Enter()
	b.Look("elsewhere", "Found in Files: Delete")
	b.Lacks("main", "Nothing matches")
	b.Press("Files")
	b.Look("elsewhere-followed", "Genome Curator")
	b.OnScreen(".matrix td.always")
	for filters, want := range map[string]string{
		"role=genome&operation=cancel": "Found in Files: Genome Curator", "role=student&operation=delete": "Found in Files: Delete",
		"role=student&operation=drain": "No role of that name includes it drainQueue",
	} {
		if got := textOf(b.T, s.Get("/console/matrix?"+filters).Body); !strings.Contains(got, want) || strings.Contains(got, "Nothing matches") {
			b.T.Errorf("%s: %s", filters, got)
		}
	}
}

func brokenRule(b chromium.Tab) {
	s, path := startCampus(b)
	change(b, s, path, "store.xml", "64 Then", "64 Then (")
	b.Visit("warning", s.Admin)
	b.Shows(".warnings li", "Run small jobs")
	b.OnScreen(".warnings li")
	b.InView(".warnings h2")
}

func wideMatrix(b chromium.Tab) {
	const long = "com.example.billing.invoices.recurring.europe.north.corrections.approve"
	policies := `@id("night") forbid(principal, action, resource == Resource::"vault");` + "\n"
	for i := range 40 {
		policies += fmt.Sprintf(`@id("clerk %d") permit(principal, action in [Action::"%s%d", Action::"read"], resource == Resource::"desk%[1]d");`+"\n", i, long, i%27)
	}
	dir := b.T.TempDir()
	testenv.WriteFiles(b.T, dir, map[string]string{
		"p.cedar": policies, "azbridge.yaml": listeners + "handlers: {rules: {builtin: cedar, files: {policies: p.cedar}}}\nchains: {main: {decide: [rules]}}\n",
	})
	s := servertest.Start(b.T, filepath.Join(dir, "azbridge.yaml"), cedar.Definition())
	b.Visit("cedar-matrix", s.Admin+"/console/matrix", `resource == Resource::"desk7"`, "may refuse what is marked: night", "approve25", "approve26")
	b.Lacks(".matrix td", "always")
	b.OnScreen(".matrix td.limited")
	chromium.Eval[bool](b, `[...document.links].find(a => a.text == "clerk 38").focus({preventScroll: true}), true`)
	b.TabTo("clerk 39")
	if chromium.Eval[int](b, "innerWidth") == chromium.Desk {
		b.InView(".matrix thead a")
	} else {
		b.OnScreen("tr:focus-within .operation")
	}
}
