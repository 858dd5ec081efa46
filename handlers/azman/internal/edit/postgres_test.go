//go:build unix

package edit

import (
	"bytes"
	"strings"
	"testing"

	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/subjects/subjectstore"
	"github.com/azbridge/azbridge/internal/testenv"
)

func TestMembersAreNamedFromPostgreSQL(t *testing.T) {
	server := testenv.StartPostgres(t)
	db, err := subjectstore.OpenPostgres(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if _, err := subjectstore.Add(t.Context(), db, subjectstore.Batch{Subjects: []subjects.Subject{{Name: "/O=Grid/CN=Alice", SID: "S-1-9-1-1"}}}); err != nil {
		t.Fatal(err)
	}
	f := newFile(t, []byte(`<AzAdminManager><AzApplication Name="A"><AzRole Name="R"/></AzApplication></AzAdminManager>`))
	assign := func(want string, fails bool, args ...string) {
		t.Helper()
		before := f.read()
		out, err := execute(append([]string{"assign", f.path, "role", "R", "--subjects", server.URL}, args...)...)
		if err != nil {
			out = err.Error()
		}
		if !strings.Contains(out, want) || (err != nil) != fails || fails && !bytes.Equal(f.read(), before) {
			t.Errorf("%q: got %q, want %q", args, out, want)
		}
	}
	assign("/O=Grid/CN=Alice\n  joins role", false, "--member", "S-1-9-1-1", "--dry-run")
	assign("(S-1-9-1-1)", false, "--member", "cn=alice, o=grid")
	assign("nobody in the subject database has the SID S-1-9-1-2", false, "--member", "S-1-9-1-2")
	assign("is not in the subject database", true, "--member", "bob")
	server.Stop()
	assign("could not be looked up", true, "--member", "bob")
	assign("could not be told whether anybody has", false, "--member", "S-1-9-1-3")
}
