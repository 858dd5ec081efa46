package telemetry_test

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/host/internal/judge"
	"github.com/azbridge/azbridge/host/internal/servertest"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/internal/testenv/testsite"
	"github.com/azbridge/azbridge/internal/trust/bundle"
)

// bundled is the usual site with its LDIF in a bundle, which publish writes.
var bundled = strings.Replace(usual, "resources.ldif", "'bundle:site/resources.ldif'", 1) + "bundles: {site: {path: site.tar.gz}}\n"

func publish(t *testing.T, configPath, addition string) {
	t.Helper()
	ldif, err := os.ReadFile(beside(configPath, "resources.ldif"))
	if err != nil {
		t.Fatal(err)
	}
	archive, err := bundle.Pack("site", map[string][]byte{"resources.ldif": append(ldif, addition...)})
	if err != nil {
		t.Fatal(err)
	}
	testenv.WriteFiles(t, filepath.Dir(configPath), map[string]string{"site.tar.gz": string(archive.Data)})
}

func TestOneRevisionShowsEverywhere(t *testing.T) {
	path := testsite.Campus(t, bundled+"decision_log: {path: log}\n")
	publish(t, path, "")
	s := servertest.Start(t, path, builtins()...)
	var revisions []string
	for _, addition := range []string{"", "\n# changed\n", ""} {
		publish(t, path, addition)
		var reply struct{ Revision string }
		if body := s.Send(http.MethodPost, s.Admin+"/reload", "").Body; json.Unmarshal([]byte(body), &reply) != nil || reply.Revision == "" {
			t.Fatalf("the reload said %s", body)
		}
		revisions = append(revisions, reply.Revision)
		_, answer := s.Ask(alice, cluster, "cancelJob", "")
		s.Ask(alice, cluster, "cancelJob", `"azbridge.old":["Deny"]`)
		for page, times := range map[string]int{"/status": 1, "/metrics": 1, "/console/": 1, "/console/decisions?id=" + answer.Header.Get(judge.IDHeader): 2} {
			if body := s.Get(page).Body; strings.Count(body, reply.Revision) != times || strings.Count(body, "azbridge_revision_info{") > 1 {
				t.Errorf("%s lacks the revision %s, or has an old one:\n%s", page, reply.Revision, body)
			}
		}
	}
	if revisions[0] == revisions[1] || revisions[0] != revisions[2] {
		t.Errorf("a change and its roll-back gave %q", revisions)
	}

	const banner = "The bundle site is failing"
	if body := s.Get("/console/").Body; strings.Contains(body, banner) || !strings.Contains(body, "site.tar.gz") {
		t.Errorf("the overview of a good bundle is\n%s", body)
	}
	testenv.WriteFiles(t, filepath.Dir(path), map[string]string{"site.tar.gz": "damaged"})
	s.Send(http.MethodPost, s.Admin+"/reload", "")
	awaitMetrics(t, s, `azbridge_bundle_healthy{bundle="site"} 0`, `azbridge_bundle_max_age_seconds{bundle="site"} 3600`)
	if body := s.Get("/console/try").Body; !strings.Contains(body, banner) {
		t.Errorf("no banner in\n%s", body)
	}

	s.Stop()
	records := readLog(t, beside(path, "log"))
	for i, record := range records { // a decision, a report and its disagreement each time
		if len(records) != 9 || record.Revision != revisions[i/3] {
			t.Fatalf("record %d of %d is %+v, with the revisions %q", i, len(records), record, revisions)
		}
	}
}
