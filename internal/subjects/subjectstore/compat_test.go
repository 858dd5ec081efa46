//go:build unix

package subjectstore

import (
	"os"
	"testing"

	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/testenv"
)

func TestTheFirstReleasesDatabaseStillOpens(t *testing.T) {
	dump, err := os.ReadFile(testenv.Root(t, "compat", "v1", "subjects.sql"))
	if err != nil {
		t.Fatal(err)
	}
	server := testenv.StartPostgres(t)
	exec(t, server.URL, string(dump))
	store := openPostgres(t, server.URL)
	holds(t, store,
		"/C=US/O=Grid/CN=Alice [S-1-9-1-500] map[accounts:[alice] email:[alice@grid.test] entry:[uid=alice,dc=grid,dc=test]]",
		"/C=US/O=Grid/CN=Bob [S-1-9-1-500] map[]", "/C=US/O=Grid/CN=Zoë [] map[]")
	// Rows are keyed by a hash of the canonical name, so that form is stored too.
	if found, err := store.Find(t.Context(), subjects.Key("CN=ZOË,O=Grid,C=US")); err != nil || len(found) != 1 || found[0].SID != "S-1-9-1-1003" {
		t.Errorf("found %v, %v", found, err)
	}
	finds(t, store, "was removed", "CN=Gone,O=Grid,C=US")
	refused(t, store, one(subject{Name: "new", SID: "S-1-9-1-1004"}), "CN=Gone")
	add(t, store, one(subject{Name: "new"}))
}
