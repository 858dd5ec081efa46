package host

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"
)

const (
	// maxHashedDatabase keeps a load, which may carry a revocation, from waiting long for a hash.
	maxHashedDatabase = 256 << 20
	// databaseLook is the least time between two looks at a database.
	databaseLook = time.Second
	// databaseRest times what a look took must pass before the next, so that a database
	// which is always being written costs a twentieth of a core.
	databaseRest = 20
	// coarsestClock is the most by which a file system rounds a file's time.
	coarsestClock = 2 * time.Second
)

// sqliteFile follows the bytes of a database, which handlers read live. Asking SQLite for
// the rows would lock out the program that writes it.
type sqliteFile struct {
	path string

	mu   sync.Mutex
	seen [2]os.FileInfo // the database and its write-ahead log; nil if absent
	// settled is false if they could change again and keep their times.
	settled bool
	sum     string
}

// followDatabases publishes the revision, and does so anew whenever a database changes.
func (b *builder) followDatabases(paths map[string]string, fixed RevisionParts) {
	r, old := &b.revision, b.host.current.Load()
	r.databases = map[string]*sqliteFile{}
	for key, path := range paths {
		r.databases[key] = &sqliteFile{path: path}
		if old != nil && old.revision.databases[key] != nil && old.revision.databases[key].path == path {
			r.databases[key] = old.revision.databases[key]
		}
	}
	r.publish(fixed)
	if len(paths) == 0 || !b.host.opts.Watch {
		return
	}
	ctx, stop := context.WithCancel(b.host.life)
	b.holds = append(b.holds, stop)
	b.host.background.Go(func() {
		for wait := databaseLook; ; {
			select {
			case <-ctx.Done():
				return
			case <-time.After(wait):
			}
			start := time.Now()
			r.publish(fixed)
			wait = max(databaseLook, databaseRest*time.Since(start))
		}
	})
}

// digest returns the SHA-256 of the database followed by its log, or "" if they are too large.
func (f *sqliteFile) digest() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	path, err := filepath.EvalSymlinks(f.path) // the log lies beside the real file
	if err != nil {
		return unreadable
	}
	paths, same, settled, size := [2]string{path, path + "-wal"}, f.settled, true, int64(0)
	for i, was := range f.seen {
		now, err := os.Stat(paths[i])
		if err != nil {
			f.seen[i], same = nil, same && was == nil
			continue
		}
		same = same && was != nil && os.SameFile(was, now) && was.Size() == now.Size() && was.ModTime().Equal(now.ModTime())
		f.seen[i], size, settled = now, size+now.Size(), settled && time.Since(now.ModTime()).Abs() > coarsestClock
	}
	switch {
	case same:
	case size > maxHashedDatabase:
		f.sum = ""
	default:
		f.sum = f.hash(paths)
	}
	f.settled = settled && f.sum != unreadable
	return f.sum
}

// hash may meet a write halfway. The files' times then differ at the next look.
func (f *sqliteFile) hash(paths [2]string) string {
	sum := sha256.New()
	for i, info := range f.seen {
		if info == nil || !info.Mode().IsRegular() {
			continue
		}
		file, err := os.Open(paths[i])
		if err != nil {
			return unreadable
		}
		_, err = io.Copy(sum, io.LimitReader(file, info.Size()))
		if _ = file.Close(); err != nil { // it was only read
			return unreadable
		}
	}
	return hex.EncodeToString(sum.Sum(nil))
}
