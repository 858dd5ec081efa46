package watch

import (
	"errors"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"
)

// site serves the files of a folder, on a clock that the test advances.
type site struct {
	Watcher
	t       *testing.T
	dir     string
	now     time.Time
	serving map[string]string
	// fault is the last load's error, or else what it withheld.
	fault error
}

func serve(t *testing.T, files map[string]string) *site {
	t.Parallel()
	s := &site{t: t, dir: t.TempDir(), serving: files}
	for name, content := range files {
		s.write(name, content)
	}
	t.Cleanup(s.Close)
	must(t, s.Start(t.Context(), slog.New(slog.DiscardHandler), s.load))
	// Far ahead, so that the times which the watcher takes by itself are long past.
	s.now = time.Now().Add(time.Hour)
	return s
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func linuxOnly(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux tells how a file is written")
	}
}

func (s *site) path(name string) string    { return filepath.Join(s.dir, name) }
func (s *site) write(name, content string) { write(s.t, s.path(name), content) }

func (s *site) rename(name, content string) {
	s.write(".new", content)
	must(s.t, os.Rename(s.path(".new"), s.path(name)))
}

func (s *site) load(set *Set) (err error) {
	next := map[string]string{}
	for name := range s.serving {
		data, fault := set.ReadFile(s.path(name))
		next[name], err = string(data), errors.Join(err, fault)
	}
	s.Loaded(set, err == nil)
	if !s.now.IsZero() {
		s.attempted = s.now
	}
	if s.fault = err; err == nil {
		s.serving, s.fault = next, set.Withheld()
	}
	return err
}

// run lets time pass, and calls each before every look.
func (s *site) run(span time.Duration, each func(tick int)) {
	for tick := range int(span / Interval) {
		if each != nil {
			each(tick)
		}
		if s.now = s.now.Add(Interval); s.Due(s.now) {
			_ = s.load(s.Noticed())
		}
	}
}

func (s *site) want(files map[string]string, fault string) {
	s.t.Helper()
	if !maps.Equal(s.serving, files) || (s.fault == nil) != (fault == "") || fault != "" && !strings.Contains(s.fault.Error(), fault) {
		s.t.Fatalf("serving %q with %v, want %q with %q", s.serving, s.fault, files, fault)
	}
}

func TestACutOrEmptiedFileKeepsItsContentWhileOthersChange(t *testing.T) {
	s := serve(t, map[string]string{"a": "one\ntwo\n", "b": "0"})
	for i, step := range [][2]string{{"one\ntw", "mid-line"}, {"", "become empty"}, {"on", "mid-line"}} {
		s.write("a", step[0])
		s.run(2*Settle, nil)
		s.want(map[string]string{"a": "one\ntwo\n", "b": strconv.Itoa(i)}, step[1])
		s.write("b", strconv.Itoa(i+1))
		s.run(2*Settle, nil)
		s.want(map[string]string{"a": "one\ntwo\n", "b": strconv.Itoa(i + 1)}, step[1])
	}
	s.write("a", "one\ntwo")
	s.run(2*Settle, nil)
	s.want(map[string]string{"a": "one\ntwo", "b": "3"}, "")
}

func TestACutOfAContentThatNeverServedIsRefused(t *testing.T) {
	s := serve(t, map[string]string{"a": "old\n", "b": "b"})
	s.write("a", "new and long\n")
	must(t, os.Remove(s.path("b")))
	s.run(2*Settle, nil)
	s.write("a", "new and")
	s.write("b", "b")
	s.run(2*Settle, nil)
	s.want(map[string]string{"a": "old\n", "b": "b"}, "mid-line")
}

func TestAFileThatIsRewrittenWithoutEndHoldsBackNoOther(t *testing.T) {
	s := serve(t, map[string]string{"busy": "whole", "b": "granted"})
	busy := func(tick int) { s.write("busy", "part "+s.now.String()) }
	s.run(2*patience, busy)
	s.write("b", "revoked")
	s.run(overdue+2*Settle, busy)
	if s.serving["b"] != "revoked" || s.serving["busy"] != "whole" || s.Stalled() == nil {
		t.Fatalf("serving %q; stalled: %v", s.serving, s.Stalled())
	}
	s.write("busy", "done")
	s.run(2*Settle, nil)
	s.want(map[string]string{"busy": "done", "b": "revoked"}, "")
}

func TestFilesThatChangeInTurnHoldBackNoOther(t *testing.T) {
	files := map[string]string{"b": "granted"}
	for i := range 40 {
		files[strconv.Itoa(i)] = "old"
	}
	s := serve(t, files)
	s.write("b", "revoked")
	s.run(longestWait+Settle, func(tick int) { s.write(strconv.Itoa(tick), "new") })
	if s.serving["b"] != "revoked" || s.serving["0"] != "new" {
		t.Errorf("serving %q", s.serving)
	}
}

func TestAFileThatIsRenamedOverWithoutEndIsLoaded(t *testing.T) {
	linuxOnly(t)
	s := serve(t, map[string]string{"busy": "granted"})
	s.run(overdue+Settle, func(tick int) { s.rename("busy", "revoked "+strconv.Itoa(tick)) })
	if !strings.HasPrefix(s.serving["busy"], "revoked") || s.fault != nil {
		t.Errorf("serving %q, %v", s.serving, s.fault)
	}
}

func TestAPairStaysTogetherBesideABusyFile(t *testing.T) {
	s := serve(t, map[string]string{"busy": "", "a": "0", "b": "0"})
	const period = 37 // looks, so that the pair meets every phase of the busy file's loads
	s.run(12*period*Interval, func(tick int) {
		if s.serving["a"] != s.serving["b"] {
			t.Fatalf("look %d: serving %q", tick, s.serving)
		}
		s.rename("busy", strconv.Itoa(tick))
		switch version := strconv.Itoa(tick/period + 1); tick % period {
		case 10:
			s.rename("a", version)
		case 13:
			s.rename("b", version)
		}
	})
	if s.serving["a"] != "12" {
		t.Errorf("serving %q", s.serving)
	}
}

func TestABusyFolderLosesNoFileThatIsBeingWrittenAnew(t *testing.T) {
	s := serve(t, map[string]string{"crl": "list", "b": "granted"})
	load := func(set *Set) {
		if names, err := set.ReadDir(s.dir); err == nil && !strings.Contains(strings.Join(names, " "), "crl") {
			t.Errorf("the folder holds %q", names)
		}
		_ = s.load(set)
	}
	load(s.Requested())
	s.write("b", "revoked")
	for tick := range int((longestWait + Settle) / Interval) {
		if s.write("crl", "li"+strconv.Itoa(tick)); tick%3 != 1 {
			must(t, os.Remove(s.path("crl")))
		}
		if s.now = s.now.Add(Interval); s.Due(s.now) {
			load(s.Noticed())
		}
	}
	s.want(map[string]string{"crl": "list", "b": "revoked"}, "still being written")
}

func TestANewFileThatStaysOpenHoldsBackNoOtherInItsFolder(t *testing.T) {
	linuxOnly(t)
	s := serve(t, map[string]string{"old": "list"})
	var served []string
	loads := 0
	load := func(set *Set) {
		names, err := set.ReadDir(s.dir)
		for _, name := range names {
			_, fault := set.ReadFile(s.path(name))
			err = errors.Join(err, fault)
		}
		if s.Loaded(set, err == nil); err == nil {
			served, loads = names, loads+1
		}
		s.attempted = s.now
	}
	run := func(want string, wantLoads int) {
		t.Helper()
		time.Sleep(Settle) // a new file's age is by the real clock
		for range 2 * patience / Interval {
			if s.now = s.now.Add(Interval); s.Due(s.now) {
				load(s.Noticed())
			}
		}
		if strings.Join(served, " ") != want || loads != wantLoads {
			t.Fatalf("%q after %d loads, want %q after %d", served, loads, want, wantLoads)
		}
	}
	load(s.Requested())
	writer, err := os.Create(s.path("half"))
	must(t, err)
	s.write("whole", "list")
	if run("old whole", 2); s.Stalled() == nil {
		t.Error("the wait is not reported")
	}
	must(t, writer.Close())
	run("half old whole", 3)
}

func TestAFileOverItsLimitIsNeverRead(t *testing.T) {
	s := serve(t, map[string]string{"a": "1234"})
	limited := func(set *Set) {
		set.Limit(s.path("a"), 4)
		_ = s.load(set)
	}
	limited(s.Requested())
	s.want(map[string]string{"a": "1234"}, "")
	s.write("a", "12345")
	if s.Due(s.now) || !s.Due(s.now.Add(Settle)) || s.watched[s.path("a")].seen.digest != (state{}).digest {
		t.Error("the change should be due, with the file unread")
	}
	limited(s.Noticed())
	s.want(map[string]string{"a": "1234"}, "larger than 4 bytes")
}

func TestAStartWaitsForAWriterThatClosesBetweenLines(t *testing.T) {
	t.Parallel()
	s := &site{t: t, dir: t.TempDir(), serving: map[string]string{"a": ""}}
	defer s.Close()
	s.write("a", "one\n")
	written := stampOf(s.path("a"))
	must(t, s.Start(t.Context(), slog.New(slog.DiscardHandler), s.load))
	if age := written.age(time.Now()); age < Settle {
		t.Errorf("a file was loaded %v after it was written", age)
	}
}
