package report

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey"
	"github.com/azbridge/azbridge/cmd/azbridge/internal/survey/surveytest"
	"github.com/azbridge/azbridge/handlers/azman/testdata/aztest"
	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
	"github.com/azbridge/azbridge/sdk"
)

// written returns the CSV's rows by column, and the page.
func written(t *testing.T, g *host.Generation) (rows []map[string]string, page string) {
	t.Helper()
	r, err := gather(t.Context(), survey.New(g, host.Question{Time: time.Now()}), nil)
	var text, html bytes.Buffer
	if err = errors.Join(err, r.writeCSV(&text), r.writeHTML(&html)); err != nil {
		t.Fatal(err)
	}
	records, err := csv.NewReader(&text).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, name := range records[0] {
			row[name] = record[i]
		}
		rows = append(rows, row)
	}
	return rows, html.String()
}

func TestTheReportAgreesWithAskingEveryQuestion(t *testing.T) {
	config := strings.Replace(testsite.Config, "config: {rules", "config: {policy_from_resource: true, rules", 1) + "chains: {main: {enrich: [subjects], decide: [rbac]}}\n"
	seen := map[string]int{}
	for seed := range uint64(40) {
		// With no directory, a query cannot be told.
		site := aztest.Random(seed, aztest.Options{Rules: seed%2 == 0, Queries: seed%4 == 0})
		g := surveytest.Open(t, testsite.Generated(t, site, nil, config))
		rows, _ := written(t, g)
		standings, incomplete := map[[4]string]string{}, false
		for _, row := range rows {
			if incomplete = incomplete || row["standing"] == "INCOMPLETE"; row["subject"] != "" {
				standings[[4]string{row["subject"], row["application"], row["scope"], row["role"]}] = row["standing"]
			}
		}
		for c := range site.Store.Containers() {
			for _, role := range c.Roles {
				where := aztest.Question{Application: c.Name}
				if c.Owner.Owner != nil {
					where = aztest.Question{Application: c.Owner.Name, Scope: c.Name}
				}
				for _, user := range site.Users {
					key := [4]string{user.Name, where.Application, where.Scope, role.Name}
					ruling, standing := surveytest.Ask(t, g, [3]string{user.Name, where.Resource(), "role:" + role.Name}), standings[key]
					agrees := map[string]bool{
						"": ruling.Decision == host.Deny, "granted": ruling.Decision == host.Permit,
						"conditional": ruling.RestsOn&sdk.OnRule != 0, "unknown": incomplete && (ruling.Decision == host.Indeterminate || ruling.RestsOn&sdk.OnRule != 0),
					}
					if !agrees[standing] {
						t.Fatalf("seed %d, %q: the report says %q, and asking %+v", seed, key, standing, ruling)
					}
					seen[standing]++
					delete(standings, key)
				}
			}
		}
		if len(standings) > 0 {
			t.Fatalf("seed %d: rows for no role: %v", seed, standings)
		}
	}
	if len(seen) != 4 {
		t.Errorf("the stores gave only %v", seen)
	}
}

const (
	storeXML = `<AzAdminManager MajorVersion="2" MinorVersion="0"><AzApplication Guid="00000000-0000-0000-0000-000000000001" Name="=cmd|calc">
<AzApplicationGroup Guid="00000000-0000-0000-0000-000000000002" Name="G" GroupType="Basic"><Member>S-1-9-1-1</Member><Member>S-1-9-1-2</Member><NonMember>S-1-9-1-2</NonMember><NonMember>S-1-9-1-98</NonMember></AzApplicationGroup>
<AzScope Guid="00000000-0000-0000-0000-000000000003" Name="007"><AzRole Guid="00000000-0000-0000-0000-000000000004" Name="&lt;script&gt;">
<AppMemberLink>00000000-0000-0000-0000-000000000002</AppMemberLink><Member>S-1-9-1-3</Member><Member>S-1-9-1-99</Member><Member>S-1-1-0</Member>
</AzRole></AzScope></AzApplication></AzAdminManager>`
	subjects = `<SubjectMap><Subject name="@ada" sid="S-1-9-1-1"/><Subject name="1e5" sid="S-1-9-1-1"/><Subject name="ben" sid="S-1-9-1-2"/><Subject name="cy" sid="S-1-9-1-3"/></SubjectMap>`
)

// locks returns an enricher that answers for cy with a verdict, or with Failed by an error.
func locks(effect sdk.Effect) sdk.Definition {
	def := surveytest.Handler("locks", sdk.Enrich, sdk.InputSubject, nil)
	def.Open = func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) { return lock(effect), nil }
	return def
}

type lock sdk.Effect

func (l lock) Handle(_ context.Context, req *sdk.Request) (sdk.Result, error) {
	switch {
	case req.Subject.Name != "cy":
		return sdk.Result{}, nil
	case sdk.Effect(l) == sdk.Failed:
		return sdk.Result{}, errors.New("the directory is down")
	}
	return sdk.Result{Verdicts: []sdk.Verdict{{Effect: sdk.Deny, Reason: "disabled"}}}, nil
}

func (lock) List(context.Context, sdk.ListQuery) (sdk.Listing, error) { return sdk.Listing{}, nil }

func site(t *testing.T) string {
	dir := t.TempDir()
	testenv.WriteFiles(t, dir, map[string]string{"store.xml": storeXML, "subjects.xml": subjects, "azbridge.yaml": `version: 1
handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  locks: {builtin: locks}
  rbac: {builtin: azman, files: {store: store.xml}, config: {policy_from_resource: true}}
chains: {main: {enrich: [subjects, locks], decide: [rbac]}}
`})
	return filepath.Join(dir, "azbridge.yaml")
}

func TestRows(t *testing.T) {
	const at = "'=cmd|calc,'007,<script>"
	for effect, want := range map[sdk.Effect][]string{
		sdk.Deny: {
			"'1e5,S-1-9-1-1," + at + `,granted,group "G",`,
			"'@ada,S-1-9-1-1," + at + `,granted,group "G",`,
			`,S-1-9-1-98,'=cmd|calc,,,orphaned,non-member of group "G",no subject has it`,
			",S-1-1-0," + at + `,well-known,member of role "<script>",whoever is in Everyone`,
			",S-1-9-1-3," + at + `,inactive,member of role "<script>",it belongs to cy, who is refused: disabled`,
			",S-1-9-1-99," + at + `,orphaned,member of role "<script>",no subject has it`,
		},
		sdk.Failed: {
			",,,,,INCOMPLETE,,not all the roles of 1 subject could be told, such as those of cy: locks: the directory is down",
			"'1e5,S-1-9-1-1," + at + `,granted,group "G",`,
			"'@ada,S-1-9-1-1," + at + `,granted,group "G",`,
			`,S-1-9-1-98,'=cmd|calc,,,unlisted,non-member of group "G",no listed subject has it, but the report is incomplete`,
			",S-1-1-0," + at + `,well-known,member of role "<script>",whoever is in Everyone`,
			",S-1-9-1-3," + at + `,unlisted,member of role "<script>",no listed subject has it, but the report is incomplete`,
			",S-1-9-1-99," + at + `,unlisted,member of role "<script>",no listed subject has it, but the report is incomplete`,
		},
	} {
		rows, page := written(t, surveytest.Open(t, site(t), locks(effect)))
		var got []string
		for _, r := range rows {
			got = append(got, strings.Join([]string{r["subject"], r["sid"], r["application"], r["scope"], r["role"], r["standing"], r["path"], r["condition"]}, ","))
			if r["standing"] != "INCOMPLETE" && r["store_sha256"] != journal.Sum([]byte(storeXML)) {
				t.Errorf("the hash of %v", r)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
		for text, wanted := range map[string]bool{
			"<script>": false, "&lt;script&gt;": true, "a non-member of group": true, journal.Sum([]byte(storeXML)): true, "This report is incomplete": effect == sdk.Failed,
		} {
			if strings.Contains(page, text) != wanted {
				t.Errorf("%q on the page is not %v:\n%s", text, wanted, page)
			}
		}
	}
}

func TestThePageTellsOfTheJournal(t *testing.T) {
	config := site(t)
	path := filepath.Join(filepath.Dir(config), "store.xml")
	entry, err := journal.Update(t.Context(), path, journal.Author{Who: "ed", Via: journal.CLI}, func(old []byte, _ *journal.Draft) ([]byte, error) {
		return fmt.Appendln(slices.Clip(old)), nil
	})
	if _, page := written(t, surveytest.Open(t, config, locks(sdk.Deny))); err != nil || !strings.Contains(page, entry.Head) || strings.Contains(page, "Note:") {
		t.Errorf("%v\n%s", err, page)
	}
	if err := os.WriteFile(path, []byte(storeXML), 0o644); err != nil {
		t.Fatal(err)
	}
	if _, page := written(t, surveytest.Open(t, config, locks(sdk.Deny))); !strings.Contains(page, "store.xml is not what the last entry of its journal left") {
		t.Error(page)
	}
}

func TestARoleNamesTheRulesOfItsTasks(t *testing.T) {
	rows, _ := written(t, surveytest.Open(t, testsite.Campus(t, testsite.Config+testsite.Chain)))
	conditions := map[string]string{}
	for _, row := range rows {
		conditions[row["role"]] = row["condition"]
	}
	if conditions["Reader"] != "" || !strings.HasPrefix(conditions["Student Submitter"], "a rule limits task ") {
		t.Error(conditions)
	}
}
