package journal

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

var ann = Author{Who: "ann", Via: Console, KnownBy: "oidc", Why: "ticket <7>\n\"é\""}

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	if path := os.Getenv(editorVariable); path != "" {
		runEditor(path, os.Args[1], os.Args[2])
		return
	}
	m.Run()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func content(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

// addWord is an edit that adds a line to a file, and says so.
func addWord(path, word string) (Entry, error) {
	return Update(context.Background(), path, ann, func(old []byte, draft *Draft) ([]byte, error) {
		draft.What = []Change{{Text: word, Part: "role", List: "members", Member: word}}
		return slices.Concat(old, []byte(word+"\n")), nil
	})
}

func edited(t testing.TB, words ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	for _, word := range words {
		_, err := addWord(path, word)
		must(t, err)
	}
	return path
}

// story tells a journal in a few words: "a:made b:not-made! :outside changed".
func story(path string) (string, error) {
	var words []string
	status, err := Read(context.Background(), path, 0, func(e Entry) {
		word := ":" + string(e.State)
		if len(e.What) > 0 {
			word = e.What[0].Text + word
		}
		if e.Interrupted {
			word += "!"
		}
		words = append(words, word)
	})
	if status.ChangedOutside() {
		words = append(words, "changed")
	}
	return strings.Join(words, " "), err
}

func tells(t *testing.T, path, want string) {
	t.Helper()
	if got, err := story(path); got != want || err != nil {
		t.Errorf("the journal tells %q (%v), want %q", got, err, want)
	}
}

func TestAnEntryIsReadBackAsItWasReturned(t *testing.T) {
	path := edited(t, "a")
	made, err := addWord(path, "b")
	must(t, err)
	var last Entry
	status, err := Read(t.Context(), path, 0, func(e Entry) { last = e })
	must(t, err)
	if fmt.Sprint(last) != fmt.Sprint(made) || made.Seq != 2 || made.Author != ann || made.State != Made || made.What[0].Member != "b" ||
		made.Before != Sum([]byte("a\n")) || made.After != Sum([]byte("a\nb\n")) {
		t.Errorf("made %+v\nread %+v", made, last)
	}
	if want := (Status{Entries: 2, Head: made.Head, Recorded: made.After, Actual: made.After}); status != want {
		t.Errorf("got %+v, want %+v", status, want)
	}
}

func TestWhatChangesNothingIsNotRecorded(t *testing.T) {
	path, refusal := edited(t), errors.New("no")
	must(t, os.WriteFile(path, []byte("old"), 0o600))
	for _, want := range []error{nil, refusal} {
		if e, err := Update(t.Context(), path, ann, func(old []byte, _ *Draft) ([]byte, error) { return old, want }); !errors.Is(err, want) || e.Seq != 0 {
			t.Errorf("got %+v, %v", e, err)
		}
	}
	for _, by := range []Author{{}, {Who: "a"}, {Who: "a", Via: CLI, Why: strings.Repeat("é", MaxReason+1)}, {Who: "a", Via: CLI, Why: "\xff"}} {
		if _, err := Update(t.Context(), path, by, func([]byte, *Draft) ([]byte, error) { return []byte("new"), nil }); err == nil {
			t.Errorf("%.40v may edit", by)
		}
	}
	if _, err := os.Stat(path + Suffix); err == nil || string(content(t, path)) != "old" {
		t.Error("something was written")
	}
}

func TestAChangeMadeOutsideShows(t *testing.T) {
	path := edited(t, "a", "b")
	must(t, os.WriteFile(path, []byte("a\n"), 0o600)) // a backup comes back
	tells(t, path, "a:made b:made changed")
	_, err := addWord(path, "c")
	must(t, errors.Join(err, os.Remove(path)))
	tells(t, path, "a:made b:made :outside c:made changed")
	_, err = addWord(path, "d")
	must(t, err)
	tells(t, path, "a:made b:made :outside c:made :outside d:made")
}

func TestOneFileHasOneJournalWithItsAccess(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no modes")
	}
	path, link := edited(t), filepath.Join(t.TempDir(), "link")
	must(t, errors.Join(os.WriteFile(path, nil, 0o600), os.Chmod(path, 0o460), os.Symlink(path, link)))
	_, err := addWord(link, "a")
	_, again := addWord(path, "b")
	must(t, errors.Join(err, again))
	tells(t, link, "a:made b:made")
	if info, err := os.Stat(path + Suffix); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("the journal: %v, %v", info, err)
	}
}

func TestAnEditThatCannotBeRecordedIsNotMade(t *testing.T) {
	for name, spoil := range map[string]func(journal string) error{
		"a folder":       func(j string) error { return os.Mkdir(j, 0o700) },
		"a link":         func(j string) error { return os.Symlink("elsewhere", j) },
		"another's file": func(j string) error { return os.WriteFile(j, []byte("my notes"), 0o600) },
		"a later one":    func(j string) error { return os.WriteFile(j, []byte(`{"v":2,"new":1}`+"\n"), 0o600) },
	} {
		path := edited(t)
		must(t, errors.Join(os.WriteFile(path, []byte("old"), 0o600), spoil(path+Suffix)))
		if _, err := addWord(path, "a"); !errors.Is(err, ErrNotRecorded) || errors.Is(err, ErrDamaged) != (name == "another's file") || string(content(t, path)) != "old" {
			t.Errorf("%s: %v", name, err)
		}
		if _, err := story(path); err == nil {
			t.Errorf("%s is read", name)
		}
	}
}

func TestAWriteThatFails(t *testing.T) {
	defer func(was func(string)) { step = was }(step)
	for _, c := range []struct {
		after, blocked, want string
		made                 bool
	}{
		{"outside", Suffix, ":outside", false},       // the intent
		{"begun", "", ":outside b:not-made!", false}, // the file
		{"replaced", Suffix, ":outside b:made!", true},
	} {
		step = func(string) {}
		path := edited(t, "a")
		must(t, os.WriteFile(path, []byte("old"), 0o600))
		blocked := path + c.blocked
		step = func(name string) {
			if name == c.after {
				must(t, errors.Join(os.Rename(blocked, path+".aside"), os.Mkdir(blocked, 0o700)))
			}
		}
		entry, err := addWord(path, "b")
		must(t, errors.Join(os.Remove(blocked), os.Rename(path+".aside", blocked)))
		if (err == nil) != c.made || (entry.State == Made) != c.made || (string(content(t, path)) != "old") != c.made {
			t.Errorf("after %s: %+v, %v", c.after, entry, err)
		}
		tells(t, path, "a:made "+c.want)
	}
}

func TestAJournalMayBeSavedByAnEditor(t *testing.T) {
	for name, save := range map[string]func([]byte) []byte{
		"CRLF":        func(b []byte) []byte { return bytes.ReplaceAll(b, []byte("\n"), []byte("\r\n")) },
		"BOM":         func(b []byte) []byte { return append([]byte("\uFEFF"), b...) },
		"no last end": bytes.TrimSpace,
		"blank lines": func(b []byte) []byte { return append(b, "\n \n "...) },
		"zeros":       func(b []byte) []byte { return append(b, 0, 0, 0) },
	} {
		t.Run(name, func(t *testing.T) {
			path := edited(t, "a", "b")
			must(t, os.WriteFile(path+Suffix, save(content(t, path+Suffix)), 0o600))
			tells(t, path, "a:made b:made")
			_, err := addWord(path, "c")
			must(t, err)
			tells(t, path, "a:made b:made c:made")
		})
	}
}

func TestDamageIsLoudAndLeavesAWayToEdit(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(lines []string) []string
		want  string
	}{
		"altered":   {func(l []string) []string { l[2] = strings.Replace(l[2], "ann", "bob", 1); return l }, ":3: the line was altered"},
		"removed":   {func(l []string) []string { return slices.Delete(l, 2, 4) }, ":3: the line does not follow"},
		"beheaded":  {func(l []string) []string { return l[2:] }, ":1: the line does not follow"},
		"reordered": {func(l []string) []string { return slices.Concat(l[:2], l[4:6], l[2:4]) }, ":3: the line does not follow"},
		"repeated":  {func(l []string) []string { return slices.Concat(l, l) }, ":7: the line does not follow"},
		"garbage":   {func(l []string) []string { return slices.Insert(l, 2, "<<<<<<< HEAD\n") }, ":3: this is not a line"},
		"too long":  {func(l []string) []string { return slices.Insert(l, 2, strings.Repeat("x", maxLine)+"\n") }, ":3: the line is longer"},
		"last, unended": {func(l []string) []string {
			l[5] = strings.TrimSpace(strings.Replace(l[5], "made", "not-made", 1))
			return l
		}, ":6: the line was altered"},
	} {
		t.Run(name, func(t *testing.T) {
			path := edited(t, "a", "b", "c")
			lines := slices.Collect(strings.Lines(string(content(t, path+Suffix))))
			must(t, os.WriteFile(path+Suffix, []byte(strings.Join(c.spoil(lines), "")), 0o600))
			if told, err := story(path); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), c.want) || !strings.Contains(told, "c:made") {
				t.Errorf("told %q, %v", told, err)
			}
			if _, err := addWord(path, "d"); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), "another name") {
				t.Errorf("the edit: %v", err)
			}
			must(t, os.Rename(path+Suffix, path+".kept"))
			_, err := addWord(path, "e")
			must(t, err)
			tells(t, path, "e:made")
		})
	}
}

func TestAJournalCutAtAnEntrysEndShowsAsAChangeOutside(t *testing.T) {
	path := edited(t, "a", "b")
	lines := slices.Collect(bytes.Lines(content(t, path+Suffix)))
	must(t, os.WriteFile(path+Suffix, slices.Concat(lines[:2]...), 0o600))
	tells(t, path, "a:made changed")
}

func TestMarksOutlastTheTailThatAnEditReads(t *testing.T) {
	path := edited(t)
	edit := func(mark, changes int) (entry Entry) {
		entry, err := Update(t.Context(), path, ann, func(old []byte, draft *Draft) ([]byte, error) {
			draft.Marks.Raise("id", mark)
			draft.What = slices.Repeat([]Change{{Text: strings.Repeat("\x01", 1000)}}, changes)
			return slices.Concat(old, []byte("x")), nil
		})
		must(t, err)
		return entry
	}
	edit(7, 1)
	if huge := edit(3, 1000); huge.More == 0 || huge.More+len(huge.What) != 1000 {
		t.Errorf("%d changes and %d more", len(huge.What), huge.More)
	}
	for range 12 {
		edit(0, 10)
	}
	// Damage beyond an edit's reach proves that the edit does not read it.
	spoilt := content(t, path+Suffix)
	spoilt[20] ^= 1
	must(t, os.WriteFile(path+Suffix, spoilt, 0o600))
	last := edit(0, 1)
	if draft, err := Preview(t.Context(), path); err != nil || draft.Marks["id"] != 7 {
		t.Errorf("got %+v, %v", draft, err)
	}
	if _, err := story(path); !errors.Is(err, ErrDamaged) {
		t.Errorf("the check: %v", err)
	}
	var seen []int
	status, err := Read(t.Context(), path, 10, func(e Entry) { seen = append(seen, e.Seq) })
	if err != nil || !status.Partial || status.ChangedOutside() || status.Head != last.Head || !slices.Equal(seen, []int{last.Seq}) {
		t.Errorf("the end alone: %+v, %v, %v", status, seen, err)
	}
}

func TestAServerGivesUpOnTheLock(t *testing.T) {
	path := edited(t)
	_, err := Update(t.Context(), path, ann, func([]byte, *Draft) ([]byte, error) {
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := Update(ended, path, ann, nil)
		return nil, err
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// FuzzJournal holds that an edit goes on from whatever is read as sound, and from nothing else.
func FuzzJournal(f *testing.F) {
	sound := content(f, edited(f, "a", "b")+Suffix)
	f.Add(sound)
	f.Add(sound[:len(sound)-30])
	f.Add([]byte("\uFEFF{\"v\":2}\r\n"))
	f.Fuzz(func(t *testing.T, journal []byte) {
		path := edited(t)
		must(t, os.WriteFile(path+Suffix, journal, 0o600))
		_, before := story(path)
		_, edit := addWord(path, "z")
		if told, after := story(path); len(journal) < tailSize && ((before == nil) != (edit == nil) || edit == nil && (after != nil || !strings.HasSuffix(told, "z:made"))) {
			t.Errorf("read: %v; edit: %v; then %q, %v", before, edit, told, after)
		}
	})
}
