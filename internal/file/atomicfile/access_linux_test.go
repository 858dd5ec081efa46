package atomicfile_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/azbridge/azbridge/internal/file/atomicfile"
)

const accessList, editor, owner = "system.posix_acl_access", 4321, 1234

// listFor lets the owner and one user read and write, and nobody else.
func listFor(user uint32) []byte {
	const unset = ^uint32(0)
	list := binary.LittleEndian.AppendUint32(nil, 2)
	for _, e := range [][3]uint32{{1, 6, unset}, {2, 6, user}, {4, 0, unset}, {16, 6, unset}, {32, 0, unset}} {
		list = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(list, e[0]|e[1]<<16), e[2])
	}
	return list
}

func set(t *testing.T, path, name string, value []byte) {
	t.Helper()
	if err := unix.Setxattr(path, name, value, 0); errors.Is(err, errors.ErrUnsupported) {
		t.Skipf("this file system lacks %s", name)
	} else {
		must(t, err)
	}
}

func get(path, name string) []byte {
	value := make([]byte, 256)
	n, _ := unix.Getxattr(path, name, value)
	return value[:max(n, 0)]
}

func edit(path, content string) error {
	return atomicfile.Update(path, 0o644, func([]byte) ([]byte, error) { return []byte(content), nil })
}

func TestAnEditKeepsTheAccessListAndGainsNone(t *testing.T) {
	dir := t.TempDir()
	listed, plain := filepath.Join(dir, "listed"), filepath.Join(dir, "plain")
	must(t, errors.Join(os.WriteFile(listed, []byte("old"), 0o600), os.WriteFile(plain, []byte("old"), 0o640)))
	set(t, listed, accessList, listFor(editor))
	set(t, listed, "user.note", []byte("kept"))
	set(t, dir, "system.posix_acl_default", listFor(999))
	must(t, errors.Join(edit(listed, "new"), edit(plain, "new")))
	for _, path := range []string{listed, filepath.Join(dir, ".listed.lock")} {
		if got := get(path, accessList); !bytes.Equal(got, listFor(editor)) {
			t.Errorf("%s has the list %x", path, got)
		}
	}
	if note, gained := get(listed, "user.note"), get(plain, accessList); string(note) != "kept" || len(gained) > 0 {
		t.Errorf("the note is %q, and the plain file has the list %x", note, gained)
	}
}

func asEditor(run func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // the thread ends with the goroutine, and its identity with it
		if _, _, errno := unix.RawSyscall(unix.SYS_SETRESUID, editor, editor, editor); errno != 0 {
			done <- errno
			return
		}
		done <- run()
	}()
	return <-done
}

func TestAnEditByAnotherAccountKeepsTheOwner(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can take another identity")
	}
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	must(t, errors.Join(os.Chmod(filepath.Dir(dir), 0o755), os.Chmod(dir, 0o777), os.WriteFile(path, []byte("old"), 0o644), os.Chown(path, owner, owner)))
	holds := func(want string) {
		t.Helper()
		data, _ := os.ReadFile(path)
		info, _ := os.Stat(path)
		left, _ := filepath.Glob(filepath.Join(dir, ".*.tmp"))
		if stat := info.Sys().(*syscall.Stat_t); string(data) != want || stat.Uid != owner || stat.Gid != owner || left != nil {
			t.Errorf("%q, owned by %d:%d, beside %v", data, stat.Uid, stat.Gid, left)
		}
	}
	if err := asEditor(func() error { return edit(path, "new") }); err == nil || !strings.Contains(err.Error(), "as its owner") {
		t.Errorf("with no right to write the file: %v", err)
	}
	holds("old")
	set(t, path, accessList, listFor(editor))
	for _, content := range []string{"a longer one", "short"} {
		must(t, asEditor(func() error { return edit(path, content) }))
		holds(content)
	}
	must(t, edit(path, "by root"))
	holds("by root")

	must(t, os.Chmod(dir, 0o755))
	must(t, asEditor(func() error { return errors.Join(atomicfile.MayWrite(path), atomicfile.MayWrite(path+".absent")) }))
	if err := asEditor(func() error { return atomicfile.MayWrite(dir) }); !errors.Is(err, os.ErrPermission) {
		t.Errorf("of another's folder: %v", err)
	}
}
