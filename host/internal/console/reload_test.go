package console_test

import (
	"context"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/cedar"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/host/internal/kept"
	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
	"github.com/azbridge/azbridge/sdk"
)

// counted is a subject map that counts how often it lists everyone.
type counted struct {
	sdk.Handler
	listings *atomic.Int32
}

func (c counted) List(ctx context.Context, query sdk.ListQuery) (sdk.Listing, error) {
	if query.Topic == sdk.Subjects {
		c.listings.Add(1)
	}
	return c.Handler.(sdk.Lister).List(ctx, query)
}

// crowd has more people than are listed anew for each reload. All hold the role Visitor but user5.
const crowd = kept.Few + 30

func startCrowd(t *testing.T) (s *servertest.Server, path string, listings *atomic.Int32) {
	var subjects strings.Builder
	for i := range crowd {
		fmt.Fprintf(&subjects, `<Subject name="user%d" sid="S-1-5-21-1-2-3-%d"/>`, i, 1000+i)
	}
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{
		"map.xml": "<SubjectMap>" + subjects.String() + "</SubjectMap>", "more.xml": `<SubjectMap><Subject name="guest" sid="S-1-9-1-1"/></SubjectMap>`,
		"store.xml": `<AzAdminManager MajorVersion="2" MinorVersion="0"><AzApplication Guid="00000000-0000-0000-0000-000000000001" Name="App">
<AzApplicationGroup Guid="00000000-0000-0000-0000-000000000002" Name="All" GroupType="Basic"><Member>S-1-1-0</Member><NonMember>S-1-5-21-1-2-3-1005</NonMember></AzApplicationGroup>
<AzRole Guid="00000000-0000-0000-0000-000000000003" Name="Visitor"><AppMemberLink>00000000-0000-0000-0000-000000000002</AppMemberLink></AzRole>
</AzApplication></AzAdminManager>`,
		"azbridge.yaml": listeners + `handlers:
  map: {builtin: subjectmap, files: {map: map.xml}, limits: {timeout: 1m}}
  rbac: {builtin: azman, files: {store: store.xml}, config: {application: App}, limits: {timeout: 1m}}
chains: {main: {enrich: [map], decide: [rbac]}}
`})
	listings, path = new(atomic.Int32), filepath.Join(dir, "azbridge.yaml")
	return servertest.Start(t, path, counting(listings), azman.Definition()), path, listings
}

func counting(listings *atomic.Int32) sdk.Definition {
	definition := subjectmap.Definition()
	definition.Open = func(ctx context.Context, config sdk.Config, host sdk.Host) (sdk.Handler, error) {
		handler, err := subjectmap.Definition().Open(ctx, config, host)
		return counted{handler, listings}, err
	}
	return definition
}

func TestPeopleAreListedAgainOnlyIfTheyMayHaveChanged(t *testing.T) {
	s, path, listings := startCrowd(t)
	for _, step := range []struct {
		edits        [][3]string
		query, found string
		lists        bool
	}{
		{nil, "user77", "user77", true},
		{[][3]string{{"store.xml", "Visitor", "Caller"}}, "user77", "user77", false},
		{[][3]string{{"map.xml", `"user77"`, `"renamed"`}}, "renamed", "S-1-5-21-1-2-3-1077", true},
		{[][3]string{
			{"azbridge.yaml", "handlers:\n", "handlers:\n  more: {builtin: subjectmap, files: {map: more.xml}}\n"},
			{"azbridge.yaml", "chains: {", "routes: [{resources: ['x:'], chain: other}, {chain: main}]\nchains: {other: {enrich: [more], decide: [rbac]}, "},
		}, "guest", "S-1-9-1-1", true},
		{[][3]string{{"azbridge.yaml", "enrich: [more]", "enrich: [map]"}, {"azbridge.yaml", "  more: {", "  #"}}, "guest", "Nothing matches", false},
	} {
		for _, edit := range step.edits {
			testsite.Edit(t, path, edit[0], edit[1], edit[2])
		}
		if err := s.Reload(t.Context()); err != nil {
			t.Fatal(err)
		}
		before := listings.Load()
		if got := textOf(t, s.Get(searchFor(step.query)).Body); !strings.Contains(got, step.found) || (listings.Load() > before) != step.lists {
			t.Errorf("after %q it listed %d times, and said: %s", step.edits, listings.Load()-before, got)
		}
	}
}

func TestTheDeskUsesTheConsolesIndex(t *testing.T) {
	s, path, listings := startCrowd(t)
	s.Stop()
	testenv.WriteFiles(t, filepath.Dir(path), map[string]string{"all.cedar": "permit (principal, action, resource);"})
	testsite.Edit(t, path, "azbridge.yaml", "chains: {", `  all: {builtin: cedar, files: {policies: all.cedar}, limits: {timeout: 1m}}
desk: {address: "127.0.0.1:0", insecure_editor: ada, handlers: [rbac], chain: editors}
chains: {editors: {decide: [all]}, `)
	s = servertest.Start(t, path, counting(listings), azman.Definition(), cedar.Definition())
	s.Get(searchFor("user77"))
	before := listings.Load()
	if got := s.Send(http.MethodGet, "http://"+s.DeskAddr().String()+"/api/v1/people?q=user77", "").Body; !strings.Contains(got, "user77") || listings.Load() != before {
		t.Errorf("the desk listed %d times, and said: %s", listings.Load()-before, got)
	}
}

func TestPagesOfHoldersLeadThroughEveryone(t *testing.T) {
	s, _, _ := startCrowd(t)
	next, seen := attribute(elements(elements(parse(t, s.Get(searchFor("visitor")).Body), "tbody")[0], "a")[0], "href"), map[string]string{}
	for page := 0; next != ""; page++ {
		holders := elements(parse(t, s.Get(next).Body), "holders")[0]
		for _, row := range elements(elements(holders, "tbody")[0], "tr") {
			cells := elements(row, "td")
			seen[text(cells[0])] += text(cells[1])
		}
		if page == 0 && (seen["user5"] != "excluded" || !strings.Contains(text(holders), "on this page")) {
			t.Errorf("the first page is: %s", text(holders))
		}
		next = ""
		for _, a := range elements(holders, "a") {
			if attribute(a, "rel") == "next" {
				next = "/console/policy" + attribute(a, "href")
			}
		}
	}
	for i := range crowd {
		if name := fmt.Sprint("user", i); i != 5 && seen[name] != "holds" {
			t.Fatalf("%s is shown as %q", name, seen[name])
		}
	}
}
