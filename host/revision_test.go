package host_test

import (
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ncruces/go-sqlite3"

	"github.com/azbridge/azbridge/host"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk"
)

// idle is a decider that takes any settings and files.
var idle = sdk.Definition{
	Manifest: sdk.Manifest{Name: "idle", Version: "1", Kinds: []sdk.Kind{sdk.Decide}},
	Open: func(context.Context, sdk.Config, sdk.Host) (sdk.Handler, error) {
		return sdk.HandlerFunc(func(context.Context, *sdk.Request) (sdk.Result, error) { return sdk.Result{}, nil }), nil
	},
}

const revisedSite = `version: 1
listen: {address: "127.0.0.1:1", tls: {cert: own.pem, key: own.key, client_ca: ca}}
directories: {corp: {ldif: corp.ldif}}
handlers:
  a: {builtin: idle, files: {list: list.txt}, secrets: {pw: {file: pw}}, config: {depth: 2, share: 0.5, names: [x, y]}}
chains: {main: {decide: [a]}}
`

// readsLate reads files as the server does, after the handlers are open.
type readsLate struct{}

func (readsLate) Start() error { return nil }
func (readsLate) Close()       {}

func revisionOf(t *testing.T, name string, changes map[string]string) host.Status {
	t.Helper()
	dir := t.TempDir()
	files := map[string]string{
		"c.yaml": revisedSite, "list.txt": "ada", "pw": "hunter2", "corp.ldif": "dn: dc=x\ndc: x\n", "own.pem": "1", "own.key": "1",
		"ca/1a2b3c4d.0": "root", "ca/1a2b3c4d.r0": "list", "ca/README": "1", "future.txt": "1",
	}
	maps.Copy(files, changes)
	files[name] = strings.ReplaceAll(files[name], "$SITE", dir)
	testenv.WriteFiles(t, dir, files)
	h, err := host.Open(t.Context(), host.Options{ConfigPath: filepath.Join(dir, name), Builtins: []sdk.Definition{idle}, Prepare: func(g *host.Generation) (host.Front, error) {
		for _, path := range []string{g.Config().Listen.TLS.Cert, g.Config().Listen.TLS.Key, "future.txt"} {
			if _, err := g.Config().Read(path); err != nil {
				return nil, err
			}
		}
		return readsLate{}, nil
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer h.Close()
	return h.Status()
}

func differingParts(a, b host.RevisionParts) (keys []string) {
	for _, pair := range [][2]map[string]string{{a.Settings, b.Settings}, {a.Files, b.Files}} {
		all := maps.Clone(pair[0])
		maps.Copy(all, pair[1])
		for _, key := range slices.Sorted(maps.Keys(all)) {
			if pair[0][key] != pair[1][key] {
				keys = append(keys, key)
			}
		}
	}
	return keys
}

func TestRevision(t *testing.T) {
	base := revisionOf(t, "c.yaml", nil)
	if got := base.RevisionParts.Outside; len(base.Revision) != 32 || !slices.Equal(got, []string{"handlers.a.secrets.pw"}) {
		t.Errorf("the revision is %q, and outside it are %q", base.Revision, got)
	}
	edit := func(pairs ...string) map[string]string {
		return map[string]string{"c.yaml": strings.NewReplacer(pairs...).Replace(revisedSite), "b.pem": "2", "b.key": "2"}
	}
	check := func(what string, got host.Status, want string) {
		t.Helper()
		if parts := strings.Join(differingParts(base.RevisionParts, got.RevisionParts), " "); parts != want || (got.Revision == base.Revision) != (want == "") {
			t.Errorf("%s: the parts %q differ, want %q; the revisions are %s and %s", what, parts, want, base.Revision, got.Revision)
		}
	}
	for what, c := range map[string]struct {
		changes map[string]string
		differs string
	}{
		"another folder":      {nil, ""},
		"full paths":          {edit("list.txt", "$SITE/list.txt", "file: pw", "file: $SITE/pw", "client_ca: ca", "client_ca: $SITE/ca/"), ""},
		"a replica's own":     {edit(":1\"", ":2\"", "own.", "b.", "chains:", "admin: {address: '127.0.0.1:3'}\ndecision_log: {path: log}\n# note\nchains:"), ""},
		"a default, written":  {edit("chains:", "saml: {validity: 300s}\nchains:"), ""},
		"a secret's value":    {map[string]string{"pw": "other"}, ""},
		"a note among CAs":    {map[string]string{"ca/README": "2"}, ""},
		"a handler's file":    {map[string]string{"list.txt": "bob"}, "handlers.a.files.list"},
		"the LDIF":            {map[string]string{"corp.ldif": "dn: dc=y\ndc: y\n"}, "directories.corp.ldif"},
		"a CRL":               {map[string]string{"ca/1a2b3c4d.r0": "newer"}, "listen.tls.client_ca"},
		"one more CA":         {map[string]string{"ca/ffffffff.0": "root"}, "listen.tls.client_ca"},
		"a file of no role":   {map[string]string{"future.txt": "2"}, `"future.txt"`},
		"a handler's setting": {edit("[x, y]", "[y, x]"), "handlers.a"},
		"a default, undone":   {edit("chains:", "saml: {reasons: false}\nchains:"), "saml"},
	} {
		check(what, revisionOf(t, "c.yaml", c.changes), c.differs)
	}
	check("JSON", revisionOf(t, "c.json", map[string]string{"c.json": `{"chains": {"main": {"decide": ["a"]}}, "version": 1,
		"handlers": {"a": {"config": {"names": ["x", "y"], "share": 0.50, "depth": 2}, "builtin": "idle", "files": {"list": {"path": "list.txt"}}, "secrets": {"pw": {"file": "pw"}}}},
		"directories": {"corp": {"ldif": "corp.ldif"}}, "listen": {"tls": {"cert": "own.pem", "key": "own.key", "client_ca": "ca"}}}`}), "")
	check("TOML", revisionOf(t, "c.toml", map[string]string{"c.toml": `version = 1
		chains.main.decide = ["a"]
		directories.corp.ldif = "corp.ldif"
		listen.tls = {cert = "own.pem", key = "own.key", client_ca = "ca"}
		handlers.a = {builtin = "idle", files.list = "list.txt", secrets.pw.file = "pw", config = {share = 5e-1, names = ["x", "y"], depth = 2}}`}), "")
	t.Setenv("AZBRIDGE_HANDLERS__A__CONFIG__DEPTH", "3")
	check("an override", revisionOf(t, "c.yaml", nil), "handlers.a")
	t.Setenv("AZBRIDGE_HANDLERS__A__CONFIG__DEPTH", "2")
	check("an override that restores", revisionOf(t, "c.yaml", edit("depth: 2", "depth: 7")), "")
}

func TestRevisionFollowsSQLite(t *testing.T) {
	path := filepath.Join(t.TempDir(), "acl.db")
	db, err := sqlite3.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if err := db.Exec("PRAGMA journal_mode=WAL; CREATE TABLE acl (login)"); err != nil {
		t.Fatal(err)
	}
	site := func(path string) string {
		return "version: 1\ndatabases: {acl: {sqlite: '" + path + "'}}\nhandlers: {a: {builtin: idle}}\nchains: {main: {decide: [a]}}\n"
	}
	r, err := tryRig(t, host.Options{Builtins: []sdk.Definition{idle}, Watch: true}, map[string]string{"c.yaml": site(path)})
	if err != nil {
		t.Fatal(err)
	}
	before := r.Status()
	elsewhere := filepath.Join(t.TempDir(), "acl.db")
	must(t, os.Symlink(path, elsewhere))
	other, err := tryRig(t, host.Options{Builtins: []sdk.Definition{idle}}, map[string]string{"c.yaml": site(elsewhere)})
	if must(t, err); other.Status().Revision != before.Revision {
		t.Errorf("in another folder, %q differ", differingParts(before.RevisionParts, other.Status().RevisionParts))
	}
	if err := db.Exec("INSERT INTO acl VALUES ('ada')"); err != nil { // this changes only the write-ahead log
		t.Fatal(err)
	}
	testenv.Eventually(t, func() error {
		if r.Status().Revision == before.Revision {
			return errors.New("the revision is as it was")
		}
		return nil
	})
	if now := r.Status(); now.Generation != 1 || !slices.Equal(differingParts(before.RevisionParts, now.RevisionParts), []string{"databases.acl.sqlite"}) {
		t.Errorf("before: %+v\nafter: %+v", before, now)
	}
	if err := os.Truncate(path, 257<<20); err != nil {
		t.Fatal(err)
	}
	if err := r.Reload(t.Context()); err != nil {
		t.Fatal(err)
	}
	if parts := r.Status().RevisionParts; len(parts.Files) != 0 || !slices.Equal(parts.Outside, []string{"databases.acl.sqlite"}) {
		t.Errorf("a database that is too large to hash: %+v", parts)
	}
}
