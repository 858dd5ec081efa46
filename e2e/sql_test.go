package e2e

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/ncruces/go-sqlite3"

	"github.com/azbridge/azbridge/internal/testenv"
)

func TestTheSQLReadmeInEveryMode(t *testing.T) {
	s, program := newSite(t), testenv.Build(t, "./cmd/azbridge")
	conn, err := sqlite3.Open(s.path("legacy.db"))
	if err == nil {
		err = errors.Join(conn.Exec(`CREATE TABLE members (login, team); CREATE TABLE acl (team, op, url, allow);
			INSERT INTO members VALUES ('alice', 'staff'), ('bob', 'staff'), ('bob', 'interns');
			INSERT INTO acl VALUES ('staff', 'read', 'https://w.test', 1), ('interns', 'read', 'https://w.test/hr', 0)`), conn.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
	config := "version: 1\n" + recipe(t, "handlers/sql/README.md", "sql")
	for _, mode := range []string{"builtin: sql", "process: " + testenv.Build(t, "./plugins/sql"), "wasm: " + testenv.BuildWasm(t, "./plugins/sql")} {
		config := strings.ReplaceAll(config, "builtin: sql", mode)
		s.write("azbridge.yaml", config)
		s.write("misspelt.yaml", strings.Replace(config, "SELECT allow", "SELECT alow", 1))
		s.write("misplaced.yaml", strings.Replace(config, "enrich: [members], decide: [acl]", "decide: [members]", 1))
		for _, step := range []consoleStep{
			{"for c in azbridge misspelt misplaced; do azbridge pin -c $c.yaml; done; azbridge check --strict", "...: ok", "0"},
			{"azbridge who-can -r https://w.test/hr/pay -a read", "SUBJECT...\nalice ... database legacy allows \"read\" by alice on https://w.test/hr/pay\n\n0 permitted, 1 conditional", "0"},
			{"azbridge check -c misspelt.yaml", "...misspelt.yaml:...: handlers.acl.config.decide: ...no such column: alow", "2"},
			{"azbridge check -c misplaced.yaml", `...cannot stand under "decide"; move it to "enrich"`, "2"},
		} {
			step.command = fmt.Sprintf("export AZB_CACHE=%q; %s", testenv.CacheDir(t), step.command)
			if err := step.run(program, s.dir); err != nil {
				t.Errorf("%s: %v", mode, err)
			}
		}
	}
}
