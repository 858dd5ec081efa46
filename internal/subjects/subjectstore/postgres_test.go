//go:build unix

package subjectstore

import (
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/azbridge/azbridge/internal/testenv"
)

func TestBehindPgBouncer(t *testing.T) {
	suite(t, openPostgres(t, testenv.StartPostgres(t).StartBouncer()))
}

func TestHiddenRowsAreNotAbsentOnes(t *testing.T) {
	server := testenv.StartPostgres(t)
	exec(t, server.URL, "CREATE ROLE reader LOGIN")
	for i, c := range []struct{ statements, want string }{
		{"ALTER TABLE azbridge_subjects ENABLE ROW LEVEL SECURITY", "row-level security"},
		{"ALTER TABLE azbridge_retired ENABLE ROW LEVEL SECURITY", "row-level security"},
		{"ALTER TABLE azbridge_schema ENABLE ROW LEVEL SECURITY", "row-level security"},
		{"REVOKE ALL ON azbridge_retired FROM reader", "permission denied for table azbridge_retired"},
		{"DELETE FROM azbridge_schema", "shows no row"},
		{"ALTER TABLE azbridge_retired SET UNLOGGED", "azbridge_retired is unlogged"},
		{"ALTER TABLE azbridge_subjects RENAME TO real; CREATE VIEW azbridge_subjects AS SELECT * FROM real WHERE sid = ''; GRANT ALL ON azbridge_subjects TO reader", "is a view"},
		{"ALTER TABLE azbridge_subjects RENAME TO real; CREATE TABLE azbridge_subjects (LIKE real); GRANT ALL ON azbridge_subjects TO reader", "no primary key"},
	} {
		t.Run(c.want, func(t *testing.T) {
			exec(t, server.URL, fmt.Sprint("CREATE DATABASE d", i))
			url := strings.Replace(server.URL, "/postgres?", fmt.Sprintf("/d%d?", i), 1)
			owner, reader := openPostgres(t, url), openPostgres(t, strings.Replace(url, "postgres@", "reader@", 1))
			add(t, owner, Batch{Subjects: []subject{{Name: "here"}, {Name: "gone"}}})
			remove(t, owner, "gone")
			exec(t, url, "GRANT ALL ON ALL TABLES IN SCHEMA public TO reader")
			finds(t, reader, "was removed", "gone") // the change must reach an open connection
			exec(t, url, c.statements)
			finds(t, reader, c.want, "gone", "stranger")
			if got := find(t, reader, "here"); got == "0 found" {
				t.Error("a subject passed for a stranger")
			}
			if all, err := reader.All(t.Context()); err == nil && len(all) != 1 {
				t.Errorf("listed %v", all)
			}
			refused(t, reader, one(subject{Name: "gone"}), c.want)
			if _, err := reader.Find(t.Context(), ""); Misconfigured(err) {
				t.Errorf("the service would not start: %v", err)
			}
		})
	}
}

func TestAReplicaThatIsStillFillingKnowsNoStrangers(t *testing.T) {
	// With no workers, the copy never starts.
	server := testenv.StartPostgres(t, "wal_level=logical", "max_logical_replication_workers=0")
	exec(t, server.URL, "CREATE DATABASE replica")
	url := strings.Replace(server.URL, "/postgres?", "/replica?", 1)
	replica := openPostgres(t, url)
	add(t, openPostgres(t, server.URL), one(subject{Name: "banned"}))
	add(t, replica, Batch{})
	finds(t, replica, "0 found", "banned")
	exec(t, server.URL, "CREATE PUBLICATION map FOR TABLE azbridge_subjects")
	exec(t, url, "CREATE SUBSCRIPTION map CONNECTION '"+server.URL+"' PUBLICATION map WITH (create_slot = false)")
	finds(t, replica, "still being copied", "banned")
}

// A standby's snapshot reads the same before and after a commit that is neither the
// oldest nor the newest.
func TestAStandbySeesARemovalThatCommitsOutOfTurn(t *testing.T) {
	server := testenv.StartPostgres(t)
	primary := openPostgres(t, server.URL)
	add(t, primary, one(subject{Name: "gone"}))
	standby := openPostgres(t, server.StartStandby().URL)
	begin := func(statements string) *pgx.Conn {
		conn, err := pgx.Connect(t.Context(), server.URL)
		if err == nil {
			t.Cleanup(func() { conn.Close(t.Context()) })
			_, err = conn.Exec(t.Context(), "BEGIN; "+statements)
		}
		if err != nil {
			t.Fatal(err)
		}
		return conn
	}
	await := func(name string, arrived bool) {
		testenv.Eventually(t, func() error {
			if got := find(t, standby, name); (got == "1 found") != arrived {
				return fmt.Errorf("%s: %s", name, got)
			}
			return nil
		})
	}
	begin("CREATE TABLE older ()")
	removal := begin("INSERT INTO azbridge_retired (sid, name) SELECT sid, name FROM azbridge_subjects; DELETE FROM azbridge_subjects")
	add(t, primary, one(subject{Name: "newer"}))
	await("newer", true)
	finds(t, standby, "0 found", "stranger")
	if _, err := removal.Exec(t.Context(), "COMMIT"); err != nil {
		t.Fatal(err)
	}
	await("gone", false)
	finds(t, standby, "was removed", "gone")
}

func TestARemovalThatDeletesNothingFails(t *testing.T) {
	server := testenv.StartPostgres(t)
	store := openPostgres(t, server.URL)
	add(t, store, one(subject{Name: "a"}))
	exec(t, server.URL, "CREATE RULE keep AS ON DELETE TO azbridge_subjects DO INSTEAD NOTHING")
	if _, err := Remove(t.Context(), store, "a"); err == nil || !strings.Contains(err.Error(), "deleted 0 of 1") {
		t.Errorf("got %v", err)
	}
}

func TestAWriterSaysThatItWaits(t *testing.T) {
	server := testenv.StartPostgres(t)
	store := openPostgres(t, server.URL)
	for _, lock := range []string{fmt.Sprintf("SELECT pg_advisory_xact_lock(%d)", int64(writersLock)), "SELECT FROM azbridge_subjects FOR UPDATE"} {
		store.Waiting = nil
		add(t, store, one(subject{Name: "a"}))
		holder, err := pgx.Connect(t.Context(), server.URL)
		if err == nil {
			_, err = holder.Exec(t.Context(), "BEGIN; "+lock)
		}
		if err != nil {
			t.Fatal(err)
		}
		want, said := fmt.Sprintf("process %d holds", holder.PgConn().PID()), ""
		store.Waiting = func(cause string) {
			said = cause
			holder.Close(t.Context())
		}
		if remove(t, store, "a"); !strings.Contains(said, want) {
			t.Errorf("%s: it said %q", lock, said)
		}
	}
}
