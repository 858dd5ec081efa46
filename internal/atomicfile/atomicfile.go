// Package atomicfile replaces files so that a reader, or a crash, finds the old
// content or the new and never a part. Writers that go through [Update] or [Lock]
// take turns, across processes.
package atomicfile

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/rogpeppe/go-internal/lockedfile"
	"github.com/rogpeppe/go-internal/robustio"
)

// Write replaces the file at path, or the one that it links to. An existing file
// keeps its mode and owner, and a new one gets perm.
func Write(path string, data []byte, perm fs.FileMode) error {
	if err := write(resolve(path), data, perm); err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return nil
}

// Update replaces a file's content with what change makes of it, under the
// file's lock. change gets nil if the file does not exist, and must not alter its
// argument. If it fails, or returns the same content, the file is left alone.
func Update(path string, perm fs.FileMode, change func(old []byte) ([]byte, error)) error {
	unlock, err := Lock(path)
	if err != nil {
		return err
	}
	defer unlock()
	old, err := robustio.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	data, err := change(old)
	if err != nil || bytes.Equal(data, old) {
		return err
	}
	return Write(path, data, perm)
}

// Lock waits for the lock of the file at path, which need not exist. The lock is
// on a hidden file beside it, which stays; it ends with the process at the latest.
func Lock(path string) (unlock func(), err error) {
	dir, name := filepath.Split(resolve(path))
	lockPath := filepath.Join(dir, "."+name+".lock")
	if old, err := os.Stat(path); err == nil {
		if !old.Mode().IsRegular() {
			return nil, fmt.Errorf("%s is not a regular file", path)
		}
		makeLockFile(lockPath, old)
	}
	unlock, err = lockedfile.MutexAt(lockPath).Lock()
	if err != nil {
		return nil, fmt.Errorf("locking %s: %w", path, err)
	}
	return unlock, nil
}

// makeLockFile gives a new lock file the access of the file that it guards, so that
// the first editor does not shut the others out. Locking reports what matters of a
// failure.
func makeLockFile(path string, like fs.FileInfo) {
	if file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = errors.Join(keepOwner(file, like), file.Chmod(like.Mode().Perm()|0o600), file.Close())
	}
}

func resolve(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}

func write(path string, data []byte, perm fs.FileMode) error {
	old, err := os.Stat(path)
	switch {
	case err == nil && !old.Mode().IsRegular():
		return errors.New("it is not a regular file")
	case err == nil:
		perm = old.Mode().Perm()
	case !errors.Is(err, fs.ErrNotExist):
		return err
	}
	temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	_, err = temp.Write(data)
	if err == nil && old != nil {
		err = keepOwner(temp, old)
	}
	if err = errors.Join(err, temp.Chmod(perm), temp.Sync(), temp.Close()); err == nil {
		err = robustio.Rename(temp.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(temp.Name()))
	}
	return syncDir(filepath.Dir(path))
}
