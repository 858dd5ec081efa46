//go:build unix

package desk_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/chromium"
	"github.com/azbridge/azbridge/internal/testenv/openid"
)

const corp, domainSID = "dc=corp,dc=test", "S-1-5-21-1-2-3-"

// inDirectory moves the example's people into slapd, under Active Directory's attributes. Whoever
// is in the directory's group 700, as hana is, runs the gpu scope.
func (s *site) inDirectory() *testenv.Slapd {
	var schema strings.Builder
	types := strings.Fields("userPrincipalName sAMAccountName userAccountControl tokenGroups objectSid")
	for i, name := range types {
		fmt.Fprintf(&schema, "attributetype ( 1.3.6.1.4.1.32473.2.%d NAME '%s' EQUALITY caseIgnoreMatch SUBSTR caseIgnoreSubstringsMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )\n", i, name)
	}
	fmt.Fprintf(&schema, "objectclass ( 1.3.6.1.4.1.32473.3 NAME 'user' STRUCTURAL MUST cn MAY ( %s ) )", strings.Join(types, " $ "))
	flags := map[string]int{"caroline": 2} // disabled
	entries := "dn: " + corp + "\nobjectClass: domain\n"
	for i, name := range []string{"Hana Novak", "Ivan Petrov", "Alice Archer", "Bob Baker", "Carol Chen", "Dave Dunn", "Caroline Montgomery-Featherstonehaugh"} {
		logon := strings.ToLower(strings.Fields(name)[0])
		entries += fmt.Sprintf("\ndn: cn=%s,%s\nobjectClass: user\nsAMAccountName: %s\nuserPrincipalName: %[3]s@corp.test\nuserAccountControl: %[7]d\nobjectSid: %[4]s%[5]d\ntokenGroups: %[4]s%[6]d\n",
			name, corp, logon, domainSID, 1001+i, 700+min(i, 1), 512+flags[logon])
	}
	slapd := testenv.StartSlapd(s.t, testenv.SlapdOptions{Suffix: corp, LDIF: entries, Global: schema.String()})
	s.edit("store.xml", "S-1-9-1-", domainSID)
	s.edit("editors.cedar", `principal == User::"hana"`, `principal in Sid::"`+domainSID+`700"`)
	s.edit("azbridge.yaml", "builtin: subjectmap", "builtin: accounts", "files: {map: subjects.xml}", "grants: {ldap: [ad]}",
		"\nchains:", "\ndirectories: {ad: {servers: ["+slapd.YAML()+"]}}\nchains:")
	return slapd
}

func TestAWholeChangeInABrowser(t *testing.T) {
	t.Parallel()
	s, provider := newSite(t), openid.Start(t)
	slapd := s.inDirectory()
	s.signInAt(provider.URL)
	provider.RedirectURI.Store(new(s.start().url + "/signed-in"))
	signIn := func(b chromium.Tab) {
		b.Press("Sign in")
		b.Fill("Name", "hana@corp.test")
		b.Fill("Password", openid.Password)
		b.Enter()
	}
	confirm := func(b chromium.Tab, reason string) {
		b.Fill("Reason", reason)
		b.Enter()
	}
	b := chromium.Start(t)
	b.AtBothWidths(func(b chromium.Tab) {
		b.Visit("desk-sign-in", s.url, "Sign in")
		signIn(b)
		b.Look("desk-home", "Operator", "Night shift", "Physicists")
		b.Lacks("body", "cpu")
		if b.InView("header a, .brand, .who > *"); chromium.Eval[int](b, "document.querySelector('header').offsetHeight") > 100 {
			b.T.Error("the header has more than two lines")
		}
		b.Press("Operator")
		b.Fill("Name or SID", "caro")
		b.Enter()
		b.Look("desk-role", "carol@corp.test", "Caroline Montgomery", "bob@corp.test")
		b.OnScreen(".rows a")
		b.Press("Add carol@")
		b.Look("desk-preview", "Add carol@corp.test to Operator?")
		b.Shows(".gains", "Operator", "cancel", "drain")
		b.InView(".gains")

		// A colleague is quicker.
		colleague := user{s, []string{"Authorization: Bearer " + provider.AccessToken("hana@corp.test", "desk-api")}}
		colleague.confirm(adding("dave@corp.test", nightShift)).is(200)
		confirm(b, "Ticket 4711: joins the night rota")
		b.Look("desk-stale", "nothing was saved")
		if s.may("carol@corp.test", "gpu", "drain") {
			b.T.Fatal("a stale confirmation was taken")
		}
		b.Press("Confirm")
		b.Look("desk-done", "Done. carol@corp.test is among the members")
		b.Shows("#holders", "carol@corp.test", "dave@corp.test", "through Night shift")
		if last := s.entries()[len(s.entries())-1]; !s.may("carol@corp.test", "gpu", "drain") || last.Who != "hana@corp.test" || last.KnownBy != "oidc" || !strings.HasPrefix(last.Why, "Ticket 4711") {
			b.T.Errorf("the change is not in force, or is recorded as %+v", last)
		}

		b.Press("Remove bob@")
		b.Look("desk-keeps", "Keeps the role Operator", "through Night shift")
		b.Press("Night shift")
		b.Fill("Name or SID", "dave")
		b.Enter()
		b.Look("desk-choices", "Member", "Remove dave@", "Exclude")
		b.Press("Exclude dave@")
		b.Shows(".loses", "Operator", "drain")
		confirm(b, "On leave")
		b.Look("desk-group", "dave@corp.test is among the non-members")
		b.Press("dave@corp.test")
		b.Look("desk-person", "Excluded", "a non-member of")
		b.Lacks("body", "cpu", "Submitter")
		b.Visit("desk-history", s.url+"/history", "Added carol@corp.test to", "Ticket 4711", "the non-members of")
		b.Visit("desk-search", s.url+"/?q=ca", "carol@corp.test")
		b.Visit("desk-shared", s.url+"/"+partAt(physics), "but not change it")
		b.Visit("desk-hidden", s.url+"/"+partAt(cpu+"role:Submitter"), notThere)
		b.Visit("desk-self", s.url+"/change?"+adding(`CORP\hana`, operator).form(), "widen your own rights", "Back to Operator")
		b.Visit("desk-nobody", s.url+"/change?"+adding(domainSID+"9999", operator).form(), "Nobody who can be looked up")

		for _, undo := range []change{removing("carol@corp.test", operator), removing("dave@corp.test", nightShift), removing("dave@corp.test", nightShift).outside()} {
			colleague.confirm(undo).is(200)
		}
		b.Open(s.url)
		b.Type("\t\t\t\t") // the skip link and the two tabs come first
		b.Enter()
		b.Shows("h1", "Sign in")
	})

	// A page on another port of the host is of the same site, so the browser sends the cookie.
	signIn(b)
	before := s.read("store.xml")
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><main><form method="post" action="%s/change?%s"><input type="hidden" name="sha256" value="%s"><button>Win</button></form></main>`,
			s.url, adding("carol@corp.test", operator).form(), sum(before))
	}))
	defer other.Close()
	if b.Open(other.URL); b.Press("Win") != 403 || s.read("store.xml") != before {
		t.Error("another origin's form was taken")
	}
	if status := b.Open(strings.Replace(s.url, "127.0.0.1", "rebound.test", 1)); status != 421 {
		t.Errorf("a name that is pointed at the desk gets %d", status)
	}
	slapd.Stop()
	b.Visit("desk-outage", s.url, "Could not tell")
}

func TestADirectorysOutageStopsGrantsButNotRevocations(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	slapd := s.inDirectory()
	s.edit("azbridge.yaml", "enrich: [subjects], decide: [editors]", "decide: [editors]")
	s.permit("ivan@corp.test", "view assign", "true")
	s.permit("caroline@corp.test", "view assign", "true")
	ivan := s.start().as("ivan@corp.test")
	for _, hers := range []string{"1007", "701"} { // her account is disabled, for now
		s.as("caroline@corp.test").isRefused(adding(domainSID+hers, operator), 503, "whether the change would widen your own rights")
	}
	ivan.isRefused(adding(domainSID+"701", operator), 403, "widen your own rights")
	slapd.Stop()
	ivan.isRefused(adding(domainSID+"701", operator), 503, "whether the change would widen your own rights")
	ivan.isRefused(adding("carol@corp.test", operator), 503, "whom that name means", "!"+slapd.URL)
	ivan.get("/api/v1/person?name=bob@corp.test").is(200, "could not be told what this person holds")
	ivan.preview(removing(domainSID+"1004", operator)).is(200, "could not be told who has", `"unknown":true`, "!Nobody")
	ivan.confirm(removing(domainSID+"1004", operator)).is(200)
}
