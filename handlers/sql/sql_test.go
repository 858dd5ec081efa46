//go:build unix

package sql

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/ncruces/go-sqlite3"

	"github.com/azbridge/azbridge/internal/database"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
	"github.com/azbridge/azbridge/sdk/sdktest"
)

const tables = `
CREATE TABLE acl (login varchar(80), op varchar(20), url varchar(200), allow boolean);
INSERT INTO acl VALUES ('alice', 'read', 'https://w.test', true), ('alice', 'read', 'https://w.test/hr', false), ('alice', 'odd', 'https://w.test', NULL),
  ('staff', 'write', 'https://w.test/a', true), ('zoë', 'read', 'https://W.test/', true);
CREATE TABLE members (login varchar(80), grp varchar(20), gid integer);
INSERT INTO members VALUES ('alice', 'staff', 10), ('alice', 'admins', 20), ('alice', 'staff', 10), ('bob', NULL, NULL);
CREATE TABLE digits (n integer);
INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9), (10);
`

// server is one real database with the tables.
type server struct {
	database.Options
	exec        func(statements string)
	stop, start func()
	// slow takes far longer than any test waits, and write is a SELECT that would change something.
	slow, write string
}

func writeSQLite(t *testing.T, path, statements string) {
	conn, err := sqlite3.Open(path)
	if err == nil {
		err = errors.Join(conn.BusyTimeout(time.Minute), conn.Exec(statements), conn.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
}

func eachDatabase(t *testing.T, test func(*testing.T, server)) {
	for name, start := range map[string]func(*testing.T) server{
		"SQLite": func(t *testing.T) server {
			path := filepath.Join(t.TempDir(), "a #b?.db")
			return server{
				database.Options{Dialect: sdk.SQLite, Address: path}, func(s string) { writeSQLite(t, path, s) },
				func() { _ = os.Rename(path, path+".gone") }, func() { _ = os.Rename(path+".gone", path) },
				"WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c) SELECT max(n) FROM c", "WITH a AS (SELECT 1) DELETE FROM acl RETURNING 1",
			}
		},
		"PostgreSQL": func(t *testing.T) server {
			p := testenv.StartPostgres(t)
			return server{database.Options{Dialect: sdk.Postgres, Address: strings.Replace(p.URL, "postgres@", "postgres:s3cret@", 1)}, func(s string) {
				conn, err := pgx.Connect(t.Context(), p.URL)
				if err == nil {
					_, err = conn.Exec(t.Context(), s)
					conn.Close(t.Context())
				}
				if err != nil {
					t.Fatal(err)
				}
			}, p.Stop, p.Start, "SELECT pg_sleep(500) IS NULL", "WITH gone AS (DELETE FROM acl RETURNING 1) SELECT true FROM gone"}
		},
		"MariaDB": func(t *testing.T) server {
			m := testenv.StartMariaDB(t)
			m.Exec("SET GLOBAL sql_select_limit = 1;\nDELIMITER //\nCREATE FUNCTION wipe() RETURNS int BEGIN DELETE FROM acl; RETURN 1; END//")
			return server{database.Options{Dialect: sdk.MySQL, Address: m.URL}, m.Exec, m.Stop, m.Start, "SELECT sleep(500)", "SELECT wipe()"}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t)
			s.exec(tables)
			test(t, s)
		})
	}
}

func hostOf(t *testing.T, opts database.Options) sdktest.Host {
	db, err := database.Open(opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(db.Close)
	return sdktest.Host{Databases: []sdktest.Database{{Name: "legacy", Dialect: db.Dialect, Query: db.Query}}}
}

func deciding(query string) string {
	config, _ := json.Marshal(map[string]string{"decide": query})
	return string(config)
}

const byURL = "SELECT allow FROM acl WHERE login IN (@subject, @groups) AND op = @action AND url IN (@ancestors)"

func groupsOf(names ...string) sdk.Attributes { return sdk.Attributes{sdk.AttrGroups: names} }

// load opens and describes, as a server does.
func load(t *testing.T, config string, host sdktest.Host) (*sdktest.Handler, error) {
	h, err := sdktest.TryOpen(t, Definition(), config, host)
	if err == nil {
		_, err = h.Unwrap().(sdk.Describer).Describe(t.Context())
	}
	return h, err
}

func TestOnRealDatabases(t *testing.T) {
	eachDatabase(t, func(t *testing.T, s server) {
		host := hostOf(t, s.Options)
		t.Run("deciding", func(t *testing.T) { testDeciding(t, host) })
		t.Run("exact paths", func(t *testing.T) { testExactPaths(t, host) })
		t.Run("enriching", func(t *testing.T) { testEnriching(t, host) })
		t.Run("bad queries", func(t *testing.T) { testBadQueries(t, host, s) })
		t.Run("outages", func(t *testing.T) { testOutages(t, host, s) })
	})
}

func testDeciding(t *testing.T, host sdktest.Host) {
	sdktest.Open(t, Definition(), deciding(byURL), host).Run(t, []sdktest.Case{
		{Subject: "alice", Resource: "http://W.test/a/b", Action: "read", Want: sdk.Permit, WantReason: `database legacy allows "read" by alice on https://w.test/a/b`},
		{Subject: "alice", Resource: "https://w.test/HR/pay", Action: "read", Want: sdk.Deny},
		{Subject: "alice", Resource: "https://w.test/hrs", Action: "read", Want: sdk.Permit},
		{Subject: "alice", Resource: "https://w.test", Action: "odd", Want: sdk.Failed, WantReason: "NULL"},
		{Subject: "alice", Resource: "https://w.test/a", Action: "write", Want: sdk.Abstain},
		{Subject: "bob", Resource: "https://w.test/a", Action: "write", Attributes: groupsOf("x", "staff"), Want: sdk.Permit},
		{Subject: `CORP\al`, Resource: "https://w.test", Action: "read", Attributes: sdk.Attributes{sdk.AttrAccountName: {"alice"}}, Want: sdk.Permit},
		{Subject: "alice", Resource: "https://w.test", Action: "read", Attributes: sdk.Attributes{sdk.AttrUnknown: {sdk.AttrGroups}}, Want: sdk.Failed},
		{Subject: "x' OR 1=1 --", Resource: "https://w.test", Action: "read", Attributes: groupsOf(`\') OR ('1'='1`), Want: sdk.Abstain},
		{Subject: "*", Resource: "https://w.test", Action: "%", Want: sdk.Abstain},
		{Subject: "alice\x00x", Resource: "https://w.test", Action: "read", Want: sdk.Failed},
		{Resource: "https://w.test", Action: "read", Attributes: groupsOf("alice"), Want: sdk.Abstain},
	})
	// With no groups, NOT IN must hold and IN must not, whatever the column's type.
	sdktest.Open(t, Definition(), deciding("SELECT gid IN (@groups) FROM members WHERE grp = 'admins' AND grp NOT IN (@groups) AND @subject <> ''"), host).Run(t, []sdktest.Case{
		{Subject: "none", Action: "a", Want: sdk.Deny}, {Subject: "some", Action: "a", Attributes: groupsOf("20"), Want: sdk.Permit},
	})
	for query, reason := range map[string]string{
		"SELECT 2": "neither true nor false", "SELECT 'no'": "neither true nor false", "SELECT 1 FROM digits a, digits b, digits c, digits d": "more than 10000 rows",
	} {
		sdktest.Open(t, Definition(), deciding(query), host).Run(t, []sdktest.Case{{Subject: "alice", Action: "read", Want: sdk.Failed, WantReason: reason}})
	}
}

func testExactPaths(t *testing.T, host sdktest.Host) {
	host.ExactPaths = []string{"w.test"}
	describe := func(query string) []string {
		d, err := sdktest.Open(t, Definition(), deciding(query), host).Unwrap().(sdk.Describer).Describe(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return d.Warnings
	}
	query := "SELECT allow FROM acl WHERE login = @subject AND op = @action AND url = @resource"
	if host.Databases[0].Dialect == sdk.MySQL {
		if got := describe(query); len(got) != 1 || !strings.Contains(got[0], "would undo exact_paths") {
			t.Errorf("the warnings are %q", got)
		}
		query += " COLLATE utf8mb4_bin"
	}
	if got := describe(query); got != nil {
		t.Errorf("the warnings are %q", got)
	}
	sdktest.Open(t, Definition(), deciding(query), host).Run(t, []sdktest.Case{
		{Subject: "staff", Resource: "https://W.test/a", Action: "write", Want: sdk.Permit},
		{Subject: "staff", Resource: "https://w.test/A", Action: "write", Want: sdk.Abstain},
	})
}

func testEnriching(t *testing.T, host sdktest.Host) {
	h, err := load(t, `{"groups": "SELECT grp FROM members WHERE login = @subject", "prefix": "db:", "sids": {"admins": "S-1-9-1-5", "gone": "S-1-9-1-6"},
		"attributes": {"gids": "SELECT gid FROM members WHERE login = @subject ORDER BY gid DESC"},
		"list": {"subjects": "SELECT login FROM acl", "groups": "SELECT grp FROM members", "resources": "SELECT url FROM acl WHERE login = 'zoë'"}}`, host)
	if err != nil {
		t.Fatal(err)
	}
	h.As(sdk.Enrich).Run(t, []sdktest.Case{
		{Subject: "alice", Want: sdk.Abstain, WantAttributes: sdk.Attributes{sdk.AttrGroups: {"db:admins", "db:staff"}, sdk.AttrSIDs: {"S-1-0-1", "S-1-9-1-5"}, "subject.gids": {"20", "10"}}},
		{Subject: "bob", Want: sdk.Abstain}, {Want: sdk.Abstain},
	})
	sdktest.Open(t, Definition(), `{"account": "SELECT login FROM members WHERE login = lower(@subject) OR @subject = 'all'",
		"groups": "SELECT grp FROM members WHERE login = @subject"}`, host).As(sdk.Enrich).Run(t, []sdktest.Case{
		{Subject: "ALICE", Want: sdk.Abstain, WantAttributes: sdk.Attributes{sdk.AttrAccountName: {"alice"}, sdk.AttrGroups: {"admins", "staff"}}},
		{Subject: "all", Want: sdk.Failed, WantReason: "has the accounts"}, {Subject: "nobody", Want: sdk.Abstain},
	})
	for topic, want := range map[sdk.Topic]string{
		sdk.Subjects: "alice|staff|zoë|", sdk.Groups: "db:|db:admins|db:staff|",
		sdk.Warnings: `sids: there is no group "gone" (known: admins, staff), so nobody gets S-1-9-1-6|list.resources: "https://W.test/" is not in canonical form; write "https://w.test"|`,
	} {
		listing, err := h.Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: topic})
		got := ""
		for _, item := range listing.Items {
			got += item.Name + "|"
		}
		if got != want || err != nil || listing.Partial != "" {
			t.Errorf("%s: %s, %v, %s", topic, got, err, listing.Partial)
		}
	}
	for _, topic := range []sdk.Topic{sdk.Subjects, sdk.Resources, sdk.Actions} {
		if listing, _ := sdktest.Open(t, Definition(), deciding(byURL), host).Unwrap().(sdk.Lister).List(t.Context(), sdk.ListQuery{Topic: topic}); listing.Partial == "" {
			t.Errorf("with no query, the list of %s passes for whole", topic)
		}
	}
}

func testBadQueries(t *testing.T, host sdktest.Host, s server) {
	if _, err := load(t, deciding(byURL), host); err != nil {
		t.Error(err)
	}
	for _, query := range []string{
		"SELECT allow FORM acl", "SELECT allow FROM acls", `SELECT allow FROM acl WHERE acl."logn" = @subject`, "SELECT allow, op FROM acl", "SELECT allow FROM acl WHERE login = @user",
		"SELECT allow FROM acl WHERE login = '@subject'", "DELETE FROM acl", "SELECT 1; DELETE FROM acl", s.write,
	} {
		if _, err := load(t, deciding(query), host); !strings.HasPrefix(fmt.Sprint(err), "decide: ") || !errors.As(err, new(*sdk.ConfigError)) {
			t.Errorf("%s: %v", query, err)
		}
	}
	if rows, err := host.Databases[0].Query(t.Context(), sdk.SQLQuery{Text: "SELECT login FROM acl"}); len(rows.Values) != 5 {
		t.Errorf("a query has changed the table: %v, %v", rows, err)
	}
}

func testOutages(t *testing.T, host sdktest.Host, s server) {
	h := sdktest.Open(t, Definition(), deciding(byURL), host)
	expect := func(want sdk.Effect) {
		t.Helper()
		testenv.Eventually(t, func() error {
			result, err := h.Handle(t.Context(), sdktest.Request(t, "alice", "https://w.test/x", "read"))
			if err != nil && (strings.Contains(err.Error(), "s3cret") || errors.Is(err, sdk.ErrBadQuery)) {
				t.Fatalf("an outage gives: %v", err)
			}
			if got := append(result.Verdicts, sdk.Verdict{})[0].Effect; got != want && got != sdk.Failed {
				t.Fatalf("got %v, want %v", got, want)
			} else if got != want {
				return err
			}
			return nil
		})
	}
	for range 12 { // more than there are connections
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		if _, err := sdktest.Open(t, Definition(), deciding(s.slow), host).Handle(ctx, sdktest.Request(t, "alice", "r", "read")); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a slow query: %v", err)
		}
		cancel()
	}
	expect(sdk.Permit)
	s.stop()
	expect(sdk.Failed)
	if _, err := load(t, deciding(byURL), host); err != nil {
		t.Errorf("it does not load while the database is down: %v", err)
	}
	s.start()
	expect(sdk.Permit)
	s.exec("UPDATE acl SET allow = false")
	expect(sdk.Deny)
}

func TestASQLiteFileThatIsReplacedOrCutShort(t *testing.T) {
	path := filepath.Join(t.TempDir(), "acl.db")
	writeSQLite(t, path, tables)
	writeSQLite(t, path+".new", tables+"UPDATE acl SET allow = false")
	h := sdktest.Open(t, Definition(), deciding(byURL), hostOf(t, database.Options{Dialect: sdk.SQLite, Address: path}))
	for _, step := range []struct {
		change func() error
		want   sdk.Effect
	}{
		{func() error { return nil }, sdk.Permit}, {func() error { return os.Rename(path+".new", path) }, sdk.Deny},
		{func() error { return os.Truncate(path, 5000) }, sdk.Failed}, {func() error { return os.Truncate(path, 0) }, sdk.Failed},
	} {
		if err := step.change(); err != nil {
			t.Fatal(err)
		}
		h.Run(t, []sdktest.Case{{Subject: "alice", Resource: "https://w.test", Action: "read", Want: step.want}})
	}
}

// This is all that is tried of SQL Server.
func TestASilentServerAndABadAddress(t *testing.T) {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	for _, dialect := range []sdk.Dialect{sdk.Postgres, sdk.MySQL, sdk.SQLServer} {
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		host := hostOf(t, database.Options{Dialect: dialect, Address: fmt.Sprintf("%s://u:s3cret@%s/db\n", dialect, silent.Addr())})
		if _, err := sdktest.Open(t, Definition(), deciding(byURL), host).Handle(ctx, sdktest.Request(t, "alice", "r", "read")); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%s: %v", dialect, err)
		}
		cancel()
		for _, address := range []string{string(dialect) + "://u:s3cret%@127.0.0.1:x/db", "s3cret"} {
			if _, err := database.Open(database.Options{Dialect: dialect, Address: address}); err == nil || strings.Contains(err.Error(), "s3cret") {
				t.Errorf("%s: %v", address, err)
			}
		}
	}
}

func TestBadSettings(t *testing.T) {
	host := sdktest.Host{Databases: []sdktest.Database{{Name: "legacy", Dialect: sdk.SQLite}}}
	for config, want := range map[string]string{
		`{}`: "give a query", `{"decide": "SELECT 1", "groups": "SELECT 1"}`: "decides or enriches", `{"decide": "SELECT 1", "prefix": "a"}`: `go with "groups"`,
		`{"groups": "SELECT @action"}`: "there is no @action", `{"attributes": {"sids": "SELECT 1"}}`: "another name", `{"decide": "SELECT 1", "database": "legcy"}`: "legacy",
		`{"decide": "SELECT 1", "list": {"subjects": "SELECT @subject"}}`: "list.subjects: ",
	} {
		if _, err := sdktest.TryOpen(t, Definition(), config, host); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", config, err)
		}
	}
}
