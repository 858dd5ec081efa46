// Package watch reads a set of files once and then notices when their content
// changes. It polls, because editors and Kubernetes replace files in ways that
// end a file-system watch.
package watch

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync"
	"time"
)

// MaxFileSize is the largest file that a [Set] reads.
const MaxFileSize = 1 << 30

// ErrUnsettled means that a file is still being written.
var ErrUnsettled = errors.New("is still being written")

// Set reads each file once, and remembers what it saw, even if the file was
// missing. It is safe for concurrent use.
type Set struct {
	// vet, if set, may refuse what was just read.
	vet func(path string, now state) error
	// expected is how the files stood just before the load, if they were watched.
	expected map[string]state

	mu    sync.Mutex
	files map[string]*file
}

type file struct {
	state
	data []byte
	err  error
}

// state is what is known of a file, or of a folder's list of names.
type state struct {
	stamp  stamp
	digest [sha256.Size]byte // zero if unreadable
	blank  bool
}

// ReadFile returns a file's content, the same each time. Do not change it.
func (s *Set) ReadFile(path string) ([]byte, error) {
	f := s.get(path)
	if f.err == nil && f.stamp.dir {
		return nil, fmt.Errorf("%s is a folder, not a file", path)
	}
	return f.data, f.err
}

// ReadDir returns the sorted names in a folder, the same each time.
func (s *Set) ReadDir(path string) ([]string, error) {
	f := s.get(path)
	if f.err == nil && !f.stamp.dir {
		return nil, fmt.Errorf("%s is a file, not a folder", path)
	}
	return strings.FieldsFunc(string(f.data), func(r rune) bool { return r == 0 }), f.err
}

// Release frees the content that was read. Reading it again is an error.
func (s *Set) Release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for path, f := range s.files {
		if f.err == nil {
			f.data, f.err = nil, fmt.Errorf("%s was read after loading had finished", path)
		}
	}
}

func (s *Set) get(path string) file {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f, ok := s.files[path]; ok {
		return *f
	}
	f := read(path)
	if f.err == nil && s.vet != nil {
		f.err = s.vet(path, f.state)
	}
	if f.err == nil && s.expected != nil && s.expected[path].stamp != f.stamp {
		f.err = s.stillAsRead()
	}
	if s.files == nil {
		s.files = map[string]*file{}
	}
	s.files[path] = &f
	return f
}

// stillAsRead fails if a file has been replaced since it was read. Files that are
// changed together during a slow load would else be loaded half old and half new.
func (s *Set) stillAsRead() error {
	for path, f := range s.files {
		if f.err == nil && !f.stamp.dir && stampOf(path) != f.stamp {
			return fmt.Errorf("%s %w: it changed during the reload", path, ErrUnsettled)
		}
	}
	return nil
}

// Unsettled reports whether a read failed with [ErrUnsettled].
func (s *Set) Unsettled() bool {
	_, found := s.unsettled()
	return found
}

func (s *Set) unsettled() (path string, found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for path, f := range s.files {
		if errors.Is(f.err, ErrUnsettled) {
			return path, true
		}
	}
	return "", false
}

func (s *Set) states() map[string]state {
	s.mu.Lock()
	defer s.mu.Unlock()
	states := make(map[string]state, len(s.files))
	for path, f := range s.files {
		states[path] = f.state
	}
	return states
}

func read(path string) file {
	f := file{state: state{stamp: stampOf(path)}}
	f.data, f.err = content(path, &f.stamp)
	if pathErr, ok := errors.AsType[*fs.PathError](f.err); ok {
		f.err = fmt.Errorf("cannot read %s: %w", path, pathErr.Err)
	}
	if f.err == nil {
		f.digest = sha256.Sum256(f.data)
		f.blank = len(bytes.Trim(f.data, " \t\r\n\x00\uFEFF\uFFFD")) == 0
	}
	return f
}

// content sets opened to the stamp of the file that it reads, which may have been
// renamed into place a moment ago.
func content(path string, opened *stamp) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		entries, err := os.ReadDir(path)
		var names []byte
		for _, entry := range entries {
			names = append(append(names, entry.Name()...), 0)
		}
		return names, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file", path)
	case info.Size() > MaxFileSize:
		return nil, fmt.Errorf("%s has %d bytes; the limit is %d", path, info.Size(), MaxFileSize)
	}
	in, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	if info, err = in.Stat(); err != nil {
		return nil, err
	}
	*opened = newStamp(info)
	data := bytes.NewBuffer(make([]byte, 0, min(info.Size(), MaxFileSize)+bytes.MinRead))
	if _, err = data.ReadFrom(io.LimitReader(in, MaxFileSize+1)); err != nil {
		return nil, err
	}
	// Only a write to this very file spoils the read. One renamed over it leaves it whole.
	after, err := in.Stat()
	if err == nil && (after.Size() != info.Size() || !after.ModTime().Equal(info.ModTime()) || data.Len() > MaxFileSize) {
		return nil, fmt.Errorf("%s %w", path, ErrUnsettled)
	}
	return data.Bytes(), err
}

// stamp is the metadata that changes when a file's content may have.
type stamp struct {
	exists, dir       bool
	size              int64
	modified, touched int64 // Unix nanoseconds; touched is the inode's change time
	inode             uint64
}

func stampOf(path string) stamp {
	info, err := os.Stat(path)
	if err != nil {
		return stamp{}
	}
	return newStamp(info)
}

func newStamp(info fs.FileInfo) stamp {
	s := stamp{exists: true, dir: info.IsDir(), size: info.Size(), modified: info.ModTime().UnixNano()}
	s.inode, s.touched = identity(info)
	return s
}

func (s stamp) age(now time.Time) time.Duration {
	return now.Sub(time.Unix(0, max(s.modified, s.touched)))
}
