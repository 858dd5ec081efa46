package console_test

import (
	"html"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/handlers/azman"
	"github.com/azbridge/azbridge/handlers/denylist"
	"github.com/azbridge/azbridge/handlers/groupfile"
	"github.com/azbridge/azbridge/handlers/ldapresolver"
	"github.com/azbridge/azbridge/handlers/subjectmap"
	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
)

func TestPagesShowTheBansThatApply(t *testing.T) {
	path := testsite.Campus(t, testsite.Config+`  file: {builtin: groupfile, files: {groups: htgroup}}
  stop: {builtin: denylist, files: {list: banned.txt}}
chains:
  main: {enrich: [subjects, resources, file], guard: [stop], decide: [rbac]}
`)
	testenv.WriteFiles(t, filepath.Dir(path), map[string]string{
		"htgroup":    "suspended: \"" + chen + "\"\n",
		"banned.txt": "subject CN=Alice Archer,OU=Physics,O=Campus Grid,C=US\ngroup suspended\nresource " + genomes + "\nsubject \"<script>eve\"\n",
	})
	s := servertest.Start(t, path, subjectmap.Definition(), ldapresolver.Definition(), azman.Definition(), groupfile.Definition(), denylist.Definition())
	for page, wants := range map[string][]string{
		pageOf(alice):                {"Banned:", "banned.txt:1", "is banned by the line", "!may refuse"},
		pageOf(chen):                 {"Banned:", "banned.txt:2"},
		pageOf("<script>eve"):        {"Banned:", "banned.txt:4", "!No handler knows"},
		pageOf(esi):                  {"!Banned:"},
		searchFor(genomes + "/run7"): {"Banned by", "banned.txt:3", "always denied"},
		searchFor(cluster):           {"!Banned by", "!may refuse it first"},
		"/console/resources":         {">banned<", "banned.txt:3"},
		"/console/policy":            {"Bans", "group suspended"},
		"/console/policy?handler=stop&id=ban/group/suspended": {"banned.txt:2"},
	} {
		body := s.Get(page).Body
		if strings.Contains(body, "<script>") {
			t.Errorf("%s has a name as markup", page)
		}
		for _, want := range wants {
			if text, lacks := strings.CutPrefix(want, "!"); strings.Contains(html.UnescapeString(body), text) == lacks {
				t.Errorf("%s: want %q in\n%s", page, want, body)
			}
		}
	}
}
