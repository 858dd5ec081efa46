//go:build unix

package subjectstore

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/azbridge/azbridge/internal/file/journal"
	"github.com/azbridge/azbridge/internal/subjects"
	"github.com/azbridge/azbridge/internal/testenv"
	"github.com/azbridge/azbridge/sdk/text"
)

type subject = subjects.Subject

func add(t testing.TB, store Store, batch Batch) Outcome {
	t.Helper()
	done, err := Add(t.Context(), store, batch)
	if err != nil {
		t.Fatal(err)
	}
	return done
}

func one(s subject) Batch { return Batch{Subjects: []subject{s}} }

func refused(t *testing.T, store Store, batch Batch, want string) {
	t.Helper()
	if _, err := Add(t.Context(), store, batch); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}

func remove(t *testing.T, store Store, names ...string) {
	t.Helper()
	if _, err := Remove(t.Context(), store, names...); err != nil {
		t.Fatal(err)
	}
}

func holds(t *testing.T, store Store, want ...string) {
	t.Helper()
	all, err := store.All(t.Context())
	var got []string
	for _, s := range all {
		got = append(got, fmt.Sprint(s.Name, " ", s.Groups, " ", s.Attributes))
	}
	if slices.Sort(got); err != nil || !slices.Equal(got, want) {
		t.Errorf("the store holds %q, %v; want %q", got, err, want)
	}
}

// suite is what every store must do. It starts with a store that does not exist yet.
func suite(t *testing.T, store Store) {
	var writers sync.WaitGroup
	names := make([]string, 8)
	for i := range names {
		names[i] = fmt.Sprint("user", i)
		writers.Go(func() {
			if _, err := Add(t.Context(), store, one(subject{Name: names[i]})); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	remove(t, store, names...)

	const alice = `/O=G/CN=<Alice> & "Ö'"`
	first := add(t, store, one(subject{Name: alice, Groups: []string{"s-1-9-500"}, Attributes: map[string][]string{"a": {"1", "2"}, "b": {"3"}}})).Added[0]
	if !regexp.MustCompile(`^S-1-9(-\d+){1,5}$`).MatchString(first.SID) {
		t.Errorf("minted %s", first.SID)
	}
	change := one(subject{Name: strings.ToLower(alice), Groups: []string{}, Attributes: map[string][]string{"b": nil}})
	if done := add(t, store, change); len(done.Kept) != 1 {
		t.Errorf("without Update: %+v", done)
	}
	holds(t, store, alice+" [S-1-9-500] map[a:[1 2] b:[3]]")
	if change.Update = true; add(t, store, change).Updated[0].SID != first.SID {
		t.Error("an update changed the SID")
	}
	add(t, store, Batch{Subjects: []subject{{Name: "dry"}}, DryRun: true})
	refused(t, store, Batch{Subjects: []subject{{Name: "good"}, {Name: "bob", SID: first.SID}}}, "--share-sid")
	refused(t, store, Batch{Subjects: []subject{{Name: "a", SID: "S-1-9-7"}, {Name: "b", SID: "S-1-9-7", Place: "f:2"}}}, "f:2: S-1-9-7 belongs to")
	refused(t, store, one(subject{Name: alice, SID: "S-1-9-7"}), "already has the SID")
	if _, err := Remove(t.Context(), store, alice, "nobody"); err == nil {
		t.Error("removed a subject that is not there")
	}
	interrupted, interrupt := context.WithCancel(t.Context())
	if err := store.change(interrupted, nil, nil, func(*facts) (edit, error) {
		interrupt()
		return edit{remove: []subject{first}}, nil
	}); err == nil {
		t.Error("an interrupted change succeeded")
	}
	interrupt()
	holds(t, store, alice+" [] map[a:[1 2]]")

	add(t, store, Batch{Subjects: []subject{{Name: "second name", SID: first.SID}}, ShareSIDs: true})
	remove(t, store, "second name")
	remove(t, store, alice, strings.ToUpper(alice))
	refused(t, store, Batch{Subjects: []subject{{Name: "bob", SID: first.SID}}, ShareSIDs: true}, "never given to another")
	refused(t, store, one(subject{Name: "bob", Groups: []string{first.SID}}), "never given to another")
	refused(t, store, Batch{Subjects: []subject{{Name: "bob"}}, Groups: []string{first.SID}}, "never given to another")
	if add(t, store, one(subject{Name: alice})).Added[0].SID == first.SID {
		t.Error("a name that came back got its old SID unasked")
	}
	remove(t, store, alice)
	add(t, store, one(subject{Name: alice, SID: first.SID}))
	refused(t, store, Batch{Retired: []subject{{Name: "x", SID: first.SID}}}, "is retired there")
	add(t, store, Batch{Retired: []subject{{Name: "x", SID: "S-1-9-8"}}})
	refused(t, store, one(subject{Name: "y", SID: "S-1-9-8"}), "never given to another")

	bare := subject{Name: "bare", SID: NoSID, Attributes: map[string][]string{"entry": {"uid=b"}}}
	refused(t, store, Batch{Subjects: []subject{bare}, Groups: []string{"S-1-9-500"}}, "needs a SID")
	if s := add(t, store, one(bare)).Added[0]; s.SID != "" {
		t.Errorf("got %+v", s)
	}
	holds(t, store, alice+" [] map[]", "bare [] map[entry:[uid=b]]")
	removals(t, store)
}

// find looks a name up as a server would.
func find(t *testing.T, store Store, name string) string {
	t.Helper()
	if database, ok := store.(*Postgres); ok {
		found, err := database.Find(t.Context(), subjects.Key(name))
		if err != nil {
			return err.Error()
		}
		return fmt.Sprint(len(found), " found")
	}
	data, err := os.ReadFile(store.(File).Path)
	if err != nil {
		t.Fatal(err)
	}
	loaded, err := subjects.Load("map", data)
	if err != nil {
		t.Fatal(err)
	}
	if _, ok := loaded.Find(subjects.Key(name)); ok {
		return "1 found"
	} else if _, gone := loaded.Removed(subjects.Key(name)); gone {
		return subjects.ErrRemoved.Error()
	}
	return "0 found"
}

func finds(t *testing.T, store Store, want string, names ...string) {
	t.Helper()
	for _, name := range names {
		if got := find(t, store, name); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

// removals checks that no way of removing a name makes it a stranger's. It leaves the
// subjects as they were.
func removals(t *testing.T, store Store) {
	people := []subject{
		{Name: "/O=G/CN=own", SID: "S-1-9-20"}, {Name: "twin 1", SID: "S-1-9-21"}, {Name: "twin 2", SID: "S-1-9-21"},
		{Name: "no sid", SID: NoSID, Attributes: map[string][]string{"banned": {"yes"}}},
	}
	finds(t, store, "0 found", "twin 1")
	add(t, store, Batch{Subjects: people, ShareSIDs: true})
	remove(t, store, "twin 1")
	finds(t, store, "was removed", "twin 1")
	finds(t, store, "1 found", "twin 2")
	remove(t, store, "CN=own,O=G", "twin 2", "no sid")
	finds(t, store, "was removed", "cn=OWN, o=g", "twin 1", "twin 2", "no sid")
	finds(t, store, "0 found", "stranger")
	refused(t, store, one(subject{Name: "heir", SID: "S-1-9-21"}), "never given to another")

	again := Batch{Subjects: []subject{{Name: "CN=own,O=G"}, {Name: "twin 1", SID: "S-1-9-22"}, people[3]}, KeepOut: true}
	if done := add(t, store, again); len(done.KeptOut) != 3 || len(done.Added) != 0 {
		t.Errorf("an import of removed names gave %+v", done)
	}
	if done := add(t, store, Batch{Subjects: people[:1], KeepOut: true}); len(done.Returned) != 1 {
		t.Errorf("a name with its old SID gave %+v", done)
	}
	add(t, store, one(people[3]))
	finds(t, store, "1 found", "CN=own,O=G", "no sid")

	// Another map, in which one name was removed and came back, and one had a SID that is retired here.
	add(t, store, Batch{Subjects: []subject{{Name: "back"}}, Retired: []subject{{Name: "back", SID: "S-1-9-23"}, {Name: "far", SID: "S-1-9-21"}}, KeepOut: true})
	finds(t, store, "1 found", "back")
	remove(t, store, "back", "CN=own,O=G", "no sid")
	finds(t, store, "was removed", "far", "back", "CN=own,O=G", "no sid", "twin 2")
}

func TestAMapPastTheLimitIsNotRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "subjects.xml")
	if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Truncate(path, 1<<30+1)); err != nil {
		t.Fatal(err)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	refused(t, fileAt(path), one(subject{Name: "a"}), "larger than 1 GiB")
	_, err := fileAt(path).All(t.Context())
	if runtime.ReadMemStats(&after); err == nil || after.TotalAlloc-before.TotalAlloc > 64<<20 {
		t.Errorf("got %v after allocating %d bytes", err, after.TotalAlloc-before.TotalAlloc)
	}
}

func fileAt(path string) File { return File{path, journal.Author{Who: "test", Via: journal.CLI}} }

func TestFile(t *testing.T) { suite(t, fileAt(filepath.Join(t.TempDir(), "subjects.xml"))) }

func TestFileKeepsItsForm(t *testing.T) {
	utf16 := func(s string) string {
		return string(text.Encoding{UTF16: true, BOM: true}.Encode([]byte(strings.ReplaceAll(s, "\n", "\r\n"))))
	}
	const added = "  <Subject name=\"c\" sid=\"S-1-9-3\"/>\n"
	for before, want := range map[string]string{
		`<subjectmap/>`: "<subjectmap>\n" + added + "</subjectmap>",
		utf16("<SubjectMap>\n\t<!-- staff -->\n\t<Subject sid='S-1-9-1' name='a'/>\n\t<Subject name='b' sid='S-1-9-2' />\n</SubjectMap>\n"): utf16(
			"<SubjectMap>\n\t<!-- staff -->\n\t<Subject name='b' sid='S-1-9-2' />\n" + added + "  <Retired name=\"a\" sid=\"S-1-9-1\"/>\n</SubjectMap>\n"),
	} {
		dir := t.TempDir()
		testenv.WriteFiles(t, dir, map[string]string{"map": before})
		store := fileAt(filepath.Join(dir, "map"))
		add(t, store, one(subject{Name: "c", SID: "S-1-9-3"}))
		if len(before) > 20 {
			remove(t, store, "a")
		}
		if got, _ := os.ReadFile(store.Path); string(got) != want {
			t.Errorf("got %q\nwant %q", got, want)
		}
	}
}

func openPostgres(t testing.TB, address string) *Postgres {
	t.Helper()
	store, err := OpenPostgres(address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(store.Close)
	return store
}

func exec(t testing.TB, address string, statements ...string) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), address)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	for _, statement := range statements {
		if _, err := conn.Exec(t.Context(), statement); err != nil {
			t.Fatal(err)
		}
	}
}

func TestPostgres(t *testing.T) {
	server := testenv.StartPostgres(t)
	store := openPostgres(t, server.URL)
	add(t, store, Batch{Subjects: []subject{{Name: "dry"}}, DryRun: true})
	if _, err := store.Find(t.Context(), "bare"); err == nil || Misconfigured(err) {
		t.Errorf("an empty database gave %v", err)
	}
	suite(t, store)

	page, next, err := store.Page(t.Context(), "", 1)
	rest, end, _ := store.Page(t.Context(), next, 2)
	if err != nil || len(page) != 1 || len(rest) != 1 || page[0].Name == rest[0].Name || end != "" {
		t.Errorf("pages %v and %v, %v", page, rest, err)
	}

	if err := store.change(t.Context(), nil, nil, func(*facts) (edit, error) {
		server.Restart()
		return edit{remove: []subject{{Name: "bare"}}}, nil
	}); err == nil {
		t.Error("a change succeeded across a crash")
	}
	if found, err := store.Find(t.Context(), "bare"); err != nil || len(found) != 1 {
		t.Errorf("after a restart: %v, %v", found, err)
	}
	if found, err := store.Find(t.Context(), "'\x00"); err != nil || len(found) != 0 {
		t.Errorf("an odd name gave %v, %v", found, err)
	}

	exec(t, server.URL, `UPDATE azbridge_schema SET version = 99`)
	refused(t, store, one(subject{Name: "z"}), "schema version 99")
	if _, err := openPostgres(t, server.URL).Find(t.Context(), "bare"); !Misconfigured(err) {
		t.Errorf("a newer schema gave %v", err)
	}
	server.Stop()
	if _, err := store.Find(t.Context(), "bare"); err == nil {
		t.Error("a stopped server answered")
	}
	if _, err := OpenPostgres("postgres://a:hunter2@:x/"); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("a bad address gave %v", err)
	}
}

// BenchmarkPostgresLookup reports the cost of finding a random subject among a
// million as a multiple of that among ten thousand.
func BenchmarkPostgresLookup(b *testing.B) {
	server := testenv.StartPostgres(b)
	name := func(i int) string { return fmt.Sprintf("/C=US/O=Grid/OU=People/CN=User %07d", i) }
	sizes := [2]int{10_000, 1_000_000}
	var stores [2]*Postgres
	for i, size := range sizes {
		database := fmt.Sprint("size", size)
		exec(b, server.URL, "CREATE DATABASE "+database)
		address := strings.Replace(server.URL, "/postgres?", "/"+database+"?", 1)
		batch := Batch{Subjects: make([]subject, size), Groups: []string{"S-1-9-1-500"}}
		for n := range size {
			batch.Subjects[n].Name = name(n)
		}
		stores[i] = openPostgres(b, address)
		add(b, stores[i], batch)
		exec(b, address, "VACUUM ANALYZE", "CHECKPOINT")
	}
	var spent [2]time.Duration
	for b.Loop() {
		for i, size := range sizes {
			for range 20 {
				want := name(rand.IntN(size))
				start := time.Now()
				found, err := stores[i].Find(b.Context(), subjects.Key(want))
				if spent[i] += time.Since(start); err != nil || len(found) != 1 || found[0].Name != want {
					b.Fatalf("%s gave %v, %v", want, found, err)
				}
			}
		}
	}
	b.ReportMetric(float64(spent[0].Microseconds())/float64(20*b.N), "µs/lookup-10k")
	b.ReportMetric(float64(spent[1].Microseconds())/float64(20*b.N), "µs/lookup-1M")
	b.ReportMetric(float64(spent[1])/float64(spent[0]), "1M/10k")
}
