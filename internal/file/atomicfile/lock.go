package atomicfile

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/rogpeppe/go-internal/lockedfile"
)

// silence is how long a wait for a lock goes unmentioned.
const silence = time.Second

// lock waits for the lock of the file at path, which need not exist. The lock is
// on a hidden file beside it, which stays; it ends with the process at the latest.
func lock(ctx context.Context, path string) (unlock func(), err error) {
	if err := ctx.Err(); err != nil { // or the lock's file could be made after we have returned
		return nil, fmt.Errorf("locking %s: %w", path, err)
	}
	dir, name := filepath.Split(Resolve(path))
	lockPath := filepath.Join(dir, "."+name+".lock")
	if old, err := os.Stat(path); err == nil {
		if !old.Mode().IsRegular() {
			return nil, fmt.Errorf("%s is not a regular file", path)
		}
		makeLockFile(lockPath, path, old)
	}
	type outcome struct {
		unlock func()
		err    error
	}
	locked := make(chan outcome)
	go func() {
		unlock, err := lockedfile.MutexAt(lockPath).Lock()
		select {
		case locked <- outcome{unlock, err}:
		case <-ctx.Done():
			if err == nil {
				unlock()
			}
		}
	}()
	for notice := time.After(silence); ; {
		select {
		case got := <-locked:
			if got.err != nil {
				return nil, fmt.Errorf("locking %s: %w", path, got.err)
			}
			return got.unlock, nil
		case <-notice:
			slog.Warn(fmt.Sprintf("waiting for the lock %s, which another editor of %s holds", lockPath, path))
		case <-ctx.Done():
			return nil, fmt.Errorf("another process holds the lock %s: %w", lockPath, ctx.Err())
		}
	}
}

// makeLockFile gives a new lock file the access of the file that it guards, so that
// the first editor does not shut the others out. Locking reports what matters of a
// failure.
func makeLockFile(path, guarded string, like fs.FileInfo) {
	if file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = errors.Join(copyAccess(file, guarded, like), file.Chmod(like.Mode().Perm()|0o600), file.Close())
	}
}
