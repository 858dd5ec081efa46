//go:build unix

package atomicfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
)

// copyAccess gives file the owner, group and extended attributes of the one at path. It
// sets what it may, and then fails with errAccess: an ordinary user cannot give a file away.
func copyAccess(file *os.File, path string, old fs.FileInfo) error {
	var err error
	if stat, ok := old.Sys().(*syscall.Stat_t); ok {
		if err = file.Chown(int(stat.Uid), int(stat.Gid)); err != nil {
			_ = file.Chown(-1, int(stat.Gid)) // the first failure says enough
		}
		// A file system that has no owners shows the same for every file.
		if made, statErr := file.Stat(); statErr == nil {
			if now, ok := made.Sys().(*syscall.Stat_t); ok && now.Uid == stat.Uid && now.Gid == stat.Gid {
				err = nil
			}
		}
	}
	if err = cmp.Or(err, copyAttributes(file, path)); errors.Is(err, fs.ErrPermission) || unsupported(err) {
		return fmt.Errorf("%w (%w)", errAccess, err)
	}
	return err
}

// syncDir makes a rename survive a power cut.
func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := dir.Sync(); !unsupported(err) {
		return err
	}
	return nil
}

func unsupported(err error) bool {
	return errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL)
}

// MayWrite returns an error if a file or folder is there, and this account may not write to it.
func MayWrite(path string) error {
	const write = 2
	if err := syscall.Access(path, write); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return &fs.PathError{Op: "writing to", Path: path, Err: err}
	}
	return nil
}
