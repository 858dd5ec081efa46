package watch

import (
	"os"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

// asStranger runs a function as an account that may read the files but cannot lease them.
func asStranger(t *testing.T, run func()) {
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // the thread ends with the goroutine, and its identity with it
		const nobody = 65534
		_, _, errno := unix.RawSyscall(unix.SYS_SETRESUID, nobody, nobody, nobody)
		if errno != 0 {
			done <- errno
			return
		}
		run()
		done <- nil
	}()
	must(t, <-done)
}

func TestAnotherAccountsFileIsWithheldUntilItIsClosed(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can take another identity")
	}
	for name, prepare := range map[string]func(*site) string{
		"in place": func(s *site) string { return s.path("a") },
		"made anew": func(s *site) string {
			must(s.t, os.Remove(s.path("a")))
			return s.path("a")
		},
		"through a hard link in another folder": func(s *site) string {
			must(s.t, os.Mkdir(s.path("sub"), 0o755))
			must(s.t, os.Link(s.path("a"), s.path("sub/link")))
			return s.path("sub/link")
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := serve(t, map[string]string{"a": "one\ntwo\n", "b": "granted"})
			must(t, os.Chmod(s.path(".."), 0o755))
			writer, err := os.Create(prepare(s))
			must(t, err)
			_, err = writer.WriteString("one\n")
			must(t, err)
			s.write("b", "revoked")
			asStranger(t, func() { s.run(2*overdue, nil) })
			s.want(map[string]string{"a": "one\ntwo\n", "b": "revoked"}, "has not been closed")
			asStranger(t, func() { _ = s.load(s.Requested()) })
			s.want(map[string]string{"a": "one\ntwo\n", "b": "revoked"}, "has not been closed")

			must(t, writer.Close())
			asStranger(t, func() { s.run(2*overdue, nil) })
			s.want(map[string]string{"a": "one\n", "b": "revoked"}, "")
		})
	}
}

func TestAFileRenamedWhileOpenIsStillBeingWritten(t *testing.T) {
	s := serve(t, map[string]string{"a": "one"})
	writer, err := os.Create(s.path("new"))
	must(t, err)
	_, err = writer.WriteString("tw")
	must(t, err)
	must(t, os.Rename(s.path("new"), s.path("a")))
	if !s.events.written(s.path("a")) {
		t.Error("the rename hid its writer")
	}
	must(t, writer.Close())
	if s.events.written(s.path("a")) {
		t.Error("it counts as written after it was closed")
	}
}

func TestAWriterWhoseFileWasReplacedCountsNoMore(t *testing.T) {
	s := serve(t, map[string]string{"a": "one"})
	writer, err := os.Create(s.path("a"))
	must(t, err)
	defer writer.Close()
	if !s.events.written(s.path("a")) {
		t.Fatal("the writer was not seen")
	}
	s.rename("a", "two")
	_, err = writer.WriteString("late")
	must(t, err)
	s.run(2*Settle, nil)
	if s.events.written(s.path("a")) || len(s.events.open) != 2 {
		t.Errorf("events %v from the watches %v", s.events.last, s.events.open)
	}
}
